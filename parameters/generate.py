"""Writes the examples' synthetic data: at 2011-12-31 and a year before, and for the other regimes.

Run `python parameters/generate.py [FOLDER]`. The seed is fixed, so the files come out the same.
"""

import sys
from pathlib import Path

from synthetic import accounts, assets, branch, closed, compact, covers, funds, policies, regimes

YEAR_ENDS = {2011: ".", 2010: "2010"}  # and their folders
PARTS = (policies, assets, branch, closed, covers, accounts, funds)


def write(folder: Path) -> None:
    made = [(place, part.files(year)) for year, place in YEAR_ENDS.items() for part in PARTS]
    made += [(f"compact/{place}", compact.files(year)) for year, place in YEAR_ENDS.items()]
    for place, files in [*made, ("regimes", regimes.files())]:
        (folder / place).mkdir(parents=True, exist_ok=True)
        for name, frame in files.items():
            frame.to_csv(folder / place / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
