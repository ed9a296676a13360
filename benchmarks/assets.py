"""How the time of a valuation grows with the number of opening assets.

python benchmarks/assets.py [FEWEST MOST]

One segment has imported policy flows for 60 years, and is valued in every scenario with its provisions. The
bonds are synthetic. Their total is the same whatever their number.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import machine, timed

import calmlib

REPEATS = 5
VALUATION = """
valuation_date: 2011-12-31
market:
  curve: {file: curve.csv, kind: spot, compounding: annual}
  history: {short_60: 0.017, short_120: 0.023, long_60: 0.039, long_120: 0.045}
asset_classes:
  provincial: {spread: 0.007, default: 0.0002, default_margin: 0.5}
  corporate: {spread: 0.015, default: 0.002, default_margin: 0.5, expense: 0.001, expense_margin: 0.05}
segments:
  annuities:
    cash_flows: flows.csv
    assets: assets.csv
    strategy: {buy: [{class: corporate, term: 10, share: 0.5}, {class: provincial, term: 20, share: 0.5}]}
"""


def write(folder: Path, count: int, options: bool) -> Path:
    random, start = np.random.default_rng(1), np.datetime64("2011-12")
    months, par = random.integers(12, 361, count), 1e9 * random.dirichlet(np.full(count, 4))
    bonds = {
        "asset_id": np.arange(count),
        "class": random.choice(["risk_free", "provincial", "corporate"], count),
        "par": par.round(),
        "coupon": random.uniform(0.02, 0.07, count).round(4),
        "frequency": random.choice([1, 2, 4], count, p=[0.1, 0.8, 0.1]),
        "maturity": (start + months).astype("datetime64[D]"),
        "book_value": (par * random.uniform(0.95, 1.05, count)).round(2),
    }
    if options:
        bonds |= {
            "call_date": (start + random.integers(1, months)).astype("datetime64[D]"),
            "call_price": 101,
        }
    month = np.arange(1, 721)
    folder.mkdir()
    pd.DataFrame(bonds).to_csv(folder / "assets.csv", index=False)
    pd.DataFrame({"month": month, "amount": 7e6 * 0.9955**month}).to_csv(folder / "flows.csv", index=False)
    pd.DataFrame({"term": [1, 30], "rate": [0.01, 0.03]}).to_csv(folder / "curve.csv", index=False)
    (folder / "valuation.yaml").write_text(VALUATION, encoding="utf-8")
    return folder / "valuation.yaml"


def seconds(path: Path) -> np.ndarray:
    """To load and to value, once the kernels are compiled. Each run loads afresh, so no price is reused."""
    runs = []
    for _ in range(REPEATS + 1):
        loading, valuation = timed(lambda: calmlib.load(path))
        runs.append((loading, timed(valuation.value)[0]))
    return np.min(runs[1:], axis=0)


def main(fewest: int = 100, most: int = 10_000) -> None:
    counts = (fewest, round(np.sqrt(fewest * most)), most)
    print(machine())
    print(f"{'':12}{'bonds':>8}{'load, s':>10}{'value, s':>10}{'value, ×':>10}{'both, ×':>10}")
    with tempfile.TemporaryDirectory() as folder:
        for name, options in (("no options", False), ("callable", True)):
            times = [seconds(write(Path(folder) / f"{name} {count}", count, options)) for count in counts]
            for count, (load, value) in zip(counts, times, strict=True):
                alone, both = value / times[0][1], (load + value) / times[0].sum()
                print(f"{name:12}{count:8,}{load:10.3f}{value:10.3f}{alone:10.2f}{both:10.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
