"""Renewable, joint, health and group plans, with their tables of rates."""

import numpy as np
import pandas as pd

from synthetic.bonds import Bonds, bonds
from synthetic.draws import random
from synthetic.policies import Sales, death_rate, drawn, premium_rate

COVERS = {
    "RT10": Sales("protection", 32, 2002, (25, 50), 300_000, term=10, paying=10, lapse=0.06),
    "LAST": Sales("protection", 32, 1992, (50, 68), 400_000, paying=70, lapse=0.01),
    "DI": Sales("benefits", 32, 1998, (28, 48), 30_000, paying=35, lapse=0.04),
    "CI": Sales("benefits", 32, 2000, (30, 50), 100_000, paying=35, lapse=0.03),
    "GROUP": Sales("benefits", 32, 2004, (25, 55), 60_000, paying=1),
    "PENSION": Sales("benefits", 32, 1996, (52, 65), 9_000),
}
BONDS = {"protection": Bonds(30, 5e6, (8, 30)), "benefits": Bonds(60, 18e6, (1, 30))}
CONTRACTS = 5  # of group cover
ALIKE = 4  # policies to a row


def spouses(rows: pd.DataFrame, rng: np.random.Generator) -> dict[str, np.ndarray | str]:
    female = (rows["sex"] == "F").to_numpy()
    gap = np.where(female, 2, -2) + rng.integers(-3, 4, len(rows))
    return {
        "second_sex": np.where(female, "M", "F"),
        "second_issue_age": pd.array(rows["issue_age"] + gap, "Int64"),
        "second_smoker": "N",
    }


def covered(plan: str, year: int) -> pd.DataFrame:
    """A plan's policies in force, with the premiums and columns of its kind."""
    rows, rng = drawn(plan, COVERS[plan]), random(f"{plan} terms")
    age, count = rows["issue_age"].to_numpy(), len(rows)
    rows["count"] = ALIKE
    if plan == "LAST":  # priced as one life, nine years younger
        rows = rows.assign(**spouses(rows, rng))
        rows["premium"] = rows["amount"] * premium_rate(COVERS[plan], age - 9, np.full(count, 0.7))
    elif plan == "PENSION":
        rows = rows.assign(**spouses(rows, rng))
    elif plan == "DI":
        rows["premium"], rows["rating"] = rows["amount"] * 0.022 * 1.04 ** (age - 30) + 60, 1.0
        onset = np.datetime64("2011-12-10") - rng.integers(0, 1500, count)
        claiming = (np.arange(count) % 10 == 0) & (onset > rows["issue_date"]) & ~rows["left"]
        rows["count"] = np.where(claiming, 2, ALIKE)
        rows["disabled_date"] = pd.Series(onset).where(claiming & (onset <= np.datetime64(f"{year}-12-31")))
    elif plan == "CI":
        habit = np.where(rows["smoker"] == "Y", 1.7, 1)
        rows["premium"], rows["rating"] = rows["amount"] * 0.009 * 1.075 ** (age - 30) * habit + 60, 1.0
    elif plan == "GROUP":  # a row is a class of like employees
        contract = rng.integers(0, CONTRACTS, count)
        started = np.datetime64("2004-02") + rng.permutation(80)[:CONTRACTS]
        rows["issue_date"] = started[contract].astype("datetime64[s]")
        rows["group_contract"], rows["count"] = [f"G{n + 1}" for n in contract], rng.integers(20, 150, count)
        rows["premium"], rows["frequency"], rows["rating"] = 1400.0, 12, 1.0
        rows["experience_balance"] = rng.normal(20, 50, (2, CONTRACTS))[2011 - year, contract].round()
    kept = ~rows["left"] if year == 2011 else rows["issue_date"].dt.year <= year
    return rows[kept].drop(columns="left").round({"premium": 2})


def rate_tables() -> dict[str, pd.DataFrame]:
    """Renewal premiums, and the incidence of disability and of critical illness."""
    keys = {"age": range(25, 81), "sex": ["M", "F"], "smoker": ["N", "Y"]}
    lives = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    age, female, smoker = lives["age"], lives["sex"] == "F", lives["smoker"] == "Y"
    risk = np.where(female, 0.7, 1) * np.where(smoker, 2, 1)
    renewal = 1600 * death_rate(age.to_numpy() + 5, risk)
    disability = 0.003 * 1.06 ** (age - 30) * np.where(female, 1.4, 1)
    illness = 0.0008 * 1.09 ** (age - 30) * np.where(smoker, 1.9, 1)
    return {
        "renewal-premiums": lives.assign(rate=renewal.round(2))[age >= 35],
        "disability-incidence": lives[["age", "sex"]].assign(rate=disability.round(5))[~smoker & (age < 65)],
        "illness-incidence": lives[["age", "smoker"]].assign(rate=illness.round(5))[~female & (age < 65)],
    }


def files(year: int) -> dict[str, pd.DataFrame]:
    made = rate_tables() if year == 2011 else {}
    for segment, portfolio in BONDS.items():
        rows = pd.concat([covered(plan, year) for plan, sales in COVERS.items() if sales.segment == segment])
        made |= {f"{segment}-policies": rows, f"{segment}-assets": bonds(segment, portfolio, year)}
    return made
