"""A branch in the United States, with that country's curve."""

import numpy as np
import pandas as pd

from synthetic.assets import bond
from synthetic.draws import random

# The US Treasury's par yields on each year's last trading day, in per cent.
USD_TERMS = [0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30]
USD_YIELDS = {
    2011: [0.02, 0.06, 0.12, 0.25, 0.36, 0.83, 1.35, 1.89, 2.57, 2.89],
    2010: [0.12, 0.19, 0.29, 0.61, 1.02, 2.01, 2.71, 3.3, 4.13, 4.34],
}


def us_policies(year: int) -> pd.DataFrame:
    """A closed block of annuities, in US dollars."""
    rng, count = random("us"), 200
    issued = np.datetime64("1998-01") + rng.integers(0, 132, count)
    columns = {
        "policy_id": [f"US-{number:05d}" for number in range(1, count + 1)],
        "plan": "SPIA",
        "sex": rng.choice(["F", "M"], count),
        "issue_date": issued.astype("datetime64[D]"),
        "issue_age": rng.integers(60, 73, count),
        "amount": 120 * np.ceil(50 * rng.lognormal(0, 0.6, count)).astype(int),
    }
    return pd.DataFrame(columns)[(rng.random(count) > 0.03) | (year < 2011)]


def us_assets(year: int) -> pd.DataFrame:
    rows = [
        bond(f"UB{n:03d}", name, 1e4 * (150 - 5 * n), coupon, f"{2011 + 2 * n}-05-15", year)
        for n, (name, coupon) in enumerate([("corporate", 0.053), ("risk_free", 0.042)] * 6, 1)
    ]
    return pd.DataFrame(rows).drop(columns=["kind", "frequency"]).convert_dtypes()


def files(year: int) -> dict[str, pd.DataFrame]:
    curve = pd.DataFrame({"term": USD_TERMS, "rate": np.round(np.array(USD_YIELDS[year]) / 100, 4)})
    return {"usd-curve": curve, "us-policies": us_policies(year), "us-assets": us_assets(year)}
