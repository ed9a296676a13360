"""Stochastic interest on a 100-year segment: its time beside the prescribed scenarios', and its memory.

python benchmarks/stochastic.py [SCENARIOS]

The policies and bonds are synthetic. Peak memory is that of the whole process, on Linux or macOS.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import calmlib

POLICIES, BONDS = 2000, 100
VALUATION = """
valuation_date: 2011-12-31
market:
  curve: {file: curve.csv, kind: spot, compounding: annual}
  history: {short_60: 1.7%, short_120: 2.3%, long_60: 3.9%, long_120: 4.5%}
  term_weights: {1: 0.17, 2: 0.34, 5: 0.63, 10: 0.83}
  inflation: {real_rate: 2%}
  other_scenarios: false
asset_classes:
  corporate: {spread: 1.5%, default: 0.2%, default_margin: 50%}
plans:
  WL:
    kind: life
    mortality: {table: {M: "soa:887", F: "soa:886"}, base_year: 2000}
    lapse: [0.06, 0.04, 0.02]
    expense: {per_policy: 50}
    margins: {mortality: 7.5, lapse: 10%, expense: 5%}
segments:
  life:
    policies: policies.csv
    assets: assets.csv
    strategy: {buy: [{class: corporate, term: 10, share: 0.5}, {class: risk_free, term: 30, share: 0.5}]}
"""
MODEL = {
    "long": {"mean": 0.045, "speed": 0.06, "volatility": 0.16},
    "short": {"mean": 0.028, "speed": 0.3, "volatility": 0.22},
}


def write(folder: Path) -> Path:
    random = np.random.default_rng(1)
    amount, age = 1000 * random.integers(25, 500, POLICIES), random.integers(15, 60, POLICIES)
    policies = {
        "policy_id": np.arange(POLICIES),
        "plan": "WL",
        "sex": random.choice(["M", "F"], POLICIES),
        "issue_date": np.datetime64("2011-12-31") - random.integers(0, 20 * 365, POLICIES),
        "issue_age": age,
        "amount": amount,
        "premium": (amount * 0.0015 * 1.05**age).round(2),
    }
    bonds = {
        "asset_id": np.arange(BONDS),
        "class": random.choice(["risk_free", "corporate"], BONDS),
        "par": 400_000,
        "coupon": 0.05,
        "maturity": [f"{year}-12-31" for year in random.integers(2013, 2042, BONDS)],
        "book_value": 400_000,
    }
    curve = {"term": [0.25, 10, 30], "rate": [0.009, 0.02, 0.026]}
    for name, columns in {"policies": policies, "assets": bonds, "curve": curve}.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    (folder / "valuation.yaml").write_text(VALUATION, encoding="utf-8")
    return folder / "valuation.yaml"


def timed(valuation: calmlib.Valuation) -> tuple[calmlib.Result, float]:
    start = time.perf_counter()
    return valuation.value(), time.perf_counter() - start


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        plain = calmlib.load(write(Path(folder)))
        plain.replace({"stochastic": {"scenarios": 16, "interest": MODEL}}).value()  # to compile
        _, prescribed = timed(plain)
        result, seconds = timed(plain.replace({"stochastic": {"scenarios": count, "interest": MODEL}}))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    years, tail = result.table("cash_flows")["month"].max() / 12, result.table("cte").query("chosen").iloc[0]
    print(f"{POLICIES:,} policies for {years:.0f} years, with each scenario's own lapse directions")
    print(f"10 prescribed scenarios: {prescribed:.1f} s")
    print(f"{count:,} stochastic ones: {seconds:.1f} s, {seconds / prescribed:.0f} times as long")
    print(f"CTE(70) {tail['value']:,.0f}, standard error {tail['standard_error']:,.0f}")
    print(f"Peak memory: {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
