"""Segregated funds, and a block of payments certain."""

import json

import numpy as np
import pandas as pd

from synthetic.draws import random

MODEL_POINTS = 48
# A synthetic unit value of the fund, net of fees, at each year-end from 2001.
UNIT_VALUES = [1.0, 0.89, 1.06, 1.17, 1.38, 1.54, 1.63, 1.19, 1.5, 1.68, 1.55]
DEFERRED = {2005: 0.9e6, 2006: 1.1e6, 2007: 1.3e6, 2008: 1.0e6, 2009: 0.9e6, 2010: 1.1e6}  # by year of sale
# By segment: the par of each bond in a ladder, and the years in which they mature.
LADDERS = {"funds": (800_000, range(2013, 2021)), "settlements": (1_500_000, range(2012, 2020))}


def unit_value(months_ago: np.ndarray | int) -> np.ndarray:
    return np.interp(120 - months_ago, 12 * np.arange(len(UNIT_VALUES)), UNIT_VALUES)


def fund_contracts(year: int) -> pd.DataFrame:
    """Model points: each row stands for `count` contracts, of which some left during 2011."""
    rng, size, back = random("GIF"), MODEL_POINTS, 12 * (2011 - year)
    elapsed = rng.integers(1, 118, size)  # months, at the end of 2011
    issued = np.datetime64("2012-01") - elapsed
    age = rng.integers(66 - elapsed // 12, 70)
    deposit = 1000 * np.ceil(45 * rng.lognormal(0, 0.5, size))
    count, stayed = rng.integers(60, 130, size), rng.uniform(0.88, 0.98, size)
    # Some holders reset at the peak of 2007, which raised their guarantee and began a new term.
    reset = (rng.random(size) < 0.4) & (unit_value(48) > 1.15 * unit_value(elapsed)) & (elapsed > 48)
    reset &= age + (elapsed - 48) / 12 <= 70
    columns = {
        "policy_id": [f"GIF-{number:05d}" for number in range(1, size + 1)],
        "plan": "GIF",
        "sex": rng.choice(["M", "F"], size),
        "issue_date": issued.astype("datetime64[D]") + rng.integers(0, 28, size),
        "issue_age": age,
        "amount": (deposit * np.where(reset, unit_value(48) / unit_value(elapsed), 1)).round(2),
        "fund_value": (deposit * unit_value(back) / unit_value(elapsed)).round(2),
        "maturity_date": np.where(reset, "2017-12-31", ""),
        "premium": rng.choice([0, 1200, 2400], size, p=[0.8, 0.12, 0.08]),
        "count": count if back else np.round(count * stayed).astype(int),
    }
    return pd.DataFrame(columns)[elapsed > back]


def allowance() -> pd.DataFrame:
    """Each year's acquisition expense, written down over seven years from the middle of that year."""
    left, fees = [1, 0.82, 0.65, 0.5, 0.36, 0.23, 0.11, 0], json.dumps({"GIF": 0.005})
    rows = [
        (f"{sold}-06-30", f"{sold + years}-06-30", round(amount * share), fees)
        for sold, amount in DEFERRED.items()
        for years, share in enumerate(left)
    ]
    return pd.DataFrame(rows, columns=["cohort", "date", "balance", "guarantee_fees"])


def settlements(year: int) -> pd.DataFrame:
    """Yearly payments, which fall away until 2025."""
    years = np.arange(2011, 2026)
    amounts = np.round(
        np.linspace(1.5e6, 0.6e6, len(years)) * random("settlements").uniform(0.9, 1.1, 15), -3
    )
    return pd.DataFrame({"month": 12 * (years - year), "amount": amounts.astype(int)})[years > year]


def ladder(segment: str) -> pd.DataFrame:
    """Government bonds bought at par before 2011, so both year-ends hold them at par."""
    par, years = LADDERS[segment]
    coupons = np.round(random(f"{segment} bonds").uniform(0.03, 0.045, len(years)) / 0.0025) * 0.0025
    columns = {
        "asset_id": [f"{segment[0].upper()}G{year}" for year in years],
        "class": "risk_free",
        "par": par,
        "coupon": coupons.round(4),
        "maturity": [f"{year}-12-31" for year in years],
        "book_value": par,
    }
    return pd.DataFrame(columns)


def files(year: int) -> dict[str, pd.DataFrame]:
    made = {"funds-policies": fund_contracts(year), "settlements-flows": settlements(year)}
    made |= {f"{segment}-assets": ladder(segment) for segment in LADDERS}
    return made | ({"funds-allowance": allowance()} if year == 2011 else {})
