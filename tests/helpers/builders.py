"""Small valuations for tests, written from a few words."""

import copy
import json
from pathlib import Path

import pandas as pd

import calmlib
from calmlib.workbook import project
from calmlib.workbook.snapshot import to_yaml

CASES = Path(__file__).parents[1] / "cases"
EXAMPLE = Path(__file__).parents[2] / "parameters" / "valuation.yaml"
FULL = EXAMPLE.with_name("full.yaml")
# The Standard Ultimate Life Table of Dickson, Hardy and Waters, ages 20 to 130.
SULT = str(CASES / "textbook-annuity" / "table.csv")
PRESCRIBED = ["base", *(f"P{number}" for number in range(1, 10))]


def flat(rate):
    """A market that is flat at `rate`, and has been for ten years."""
    curve = {"file": [{"term": 1, "rate": rate}, {"term": 30, "rate": rate}]}
    return {
        "curve": curve | {"kind": "spot", "compounding": "annual"},
        "history": dict.fromkeys(["short_60", "short_120", "long_60", "long_120"], rate),
        "term_weights": {1: 0.17, 2: 0.34, 5: 0.63, 10: 0.83},
        "inflation": {"real_rate": 0.025},
    }


def flows(**by_year):
    """`flows(y5=1000)`: imported outgo on anniversaries."""
    return [{"month": 12 * int(year[1:]), "amount": amount} for year, amount in by_year.items()]


def zero(par, years, booked_at, **more):
    """A risk-free bond with no coupon, booked at the yield `booked_at`."""
    row = {"asset_id": f"Z{years}", "class": "risk_free", "par": par, "coupon": 0}
    return row | {"maturity": f"{2011 + years}-12-31", "book_value": par / (1 + booked_at) ** years} | more


def policy(**changes):
    row = {"policy_id": "1", "plan": "A", "sex": "M", "issue_date": "2007-01-01", "issue_age": 45}
    return row | {"amount": 100_000, "premium": 0, "frequency": 12} | changes


def by_scenario(result, segment="s"):
    table = result.table("scenario_liabilities")
    return table[table["segment"] == segment].set_index("scenario")["liability"]


def rates(valuation, scenario, term):
    table = valuation.table("scenario_rates")
    return table[(table.scenario == scenario) & (table.term == term)].rate.to_numpy()


def findings(result, status=None):
    """The checks table as one text, to look for words in."""
    table = result.table("checks")
    table = table if status is None else table[table["status"] == status]
    return "\n".join(table["paragraph"] + " " + table["message"])


def thinned_project(folder, example, *segments):
    """A new project on some of the example's segments, in which one policy of a large file stands for 4."""
    file, document = project.init(folder), example.only(*segments).document
    for name in document["segments"].keys() & {"life", "annuities"}:
        path = file.parent / "compact" / f"{name}-policies.csv"
        pd.read_csv(path)[::4].assign(count=4).to_csv(path, index=False)
        document["segments"][name]["policies"] = f"compact/{path.name}"
    file.write_text(to_yaml(document), encoding="utf-8")


class Builder:
    """Values at 2011-12-31 on a flat 5% curve. `segment` is short for one segment named `s`.

    Under the keys `file`, `policies`, `assets` and `cash_flows`, a list of rows becomes a CSV file.
    """

    def __init__(self, folder):
        self.folder, self.count = folder, 0

    def write(self, segment=None, **changes):
        self.count += 1
        folder = self.folder / f"v{self.count}"
        folder.mkdir()
        document = {"company": "Test Life", "valuation_date": "2011-12-31", "market": flat(0.05)}
        document |= {"segments": {"s": segment or {}}} | copy.deepcopy(changes)
        path = folder / "valuation.yaml"
        path.write_text(_yaml(self._files(document, folder)), encoding="utf-8")
        return path

    def __call__(self, segment=None, **changes):
        return calmlib.load(self.write(segment, **changes))

    def _files(self, node, folder, key=None):
        rows = isinstance(node, list) and node and isinstance(node[0], dict)
        if key in ("file", "policies", "assets", "cash_flows") and (rows or isinstance(node, pd.DataFrame)):
            name = (
                f"{key}.csv"
                if not (folder / f"{key}.csv").exists()
                else f"{key}{len(list(folder.iterdir()))}.csv"
            )
            pd.DataFrame(node).to_csv(folder / name, index=False)
            return name
        if isinstance(node, dict):
            return {name: self._files(child, folder, name) for name, child in node.items()}
        return [self._files(child, folder) for child in node] if isinstance(node, list) else node


def _yaml(node):
    """JSON, but with numbers as keys left as numbers."""
    if isinstance(node, dict):
        return "{" + ", ".join(f"{json.dumps(key)}: {_yaml(child)}" for key, child in node.items()) + "}"
    return "[" + ", ".join(map(_yaml, node)) + "]" if isinstance(node, list) else json.dumps(node)
