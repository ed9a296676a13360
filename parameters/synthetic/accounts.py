"""The participating fund, and the plans with adjustable premiums or accounts."""

import numpy as np
import pandas as pd

from synthetic.bonds import Bonds, bonds
from synthetic.draws import random
from synthetic.policies import Sales, drawn, premium_rate

ACCOUNTS = {
    "PAR": Sales("par", 128, 1984, (25, 50), 100_000, term=30, paying=30, maturity=1, lapse=0.02),
    "ADJ": Sales("savings", 100, 1994, (25, 50), 50_000, term=20, paying=20, maturity=1, lapse=0.03),
    "UL": Sales("universal", 128, 1996, (35, 60), 200_000, paying=70, lapse=0.015),
    "GIC5": Sales("savings", 128, 1998, (40, 65), 40_000, term=20, lapse=0.04),
}
BONDS = {
    "par": Bonds(30, 5.6e6, (1, 22)),
    "universal": Bonds(20, 2.8e6, (10, 30)),
    "savings": Bonds(40, 9.5e6, (0, 9)),
}


def with_balances(plan: str, year: int) -> pd.DataFrame:
    """A plan's policies in force, with what each has built up since its issue."""
    sales = ACCOUNTS[plan]
    rows, rng = drawn(plan, sales), random(f"{plan} balances")
    years = ((pd.Timestamp(year, 12, 31) - rows["issue_date"]).dt.days / 365.25).clip(lower=0)
    if plan == "PAR":  # priced cautiously, which is where its dividends come from
        rows["premium"] *= 1.3
        rows["additions"] = 0.004 * rows["amount"] * years // 1
        rows["terminal_dividend"] = 0.00005 * rows["amount"] * years**2
    elif plan == "ADJ":
        rows["premium"] *= 1.1
    elif plan == "UL":  # some pay little more than the charges, and some save
        risk = np.where(rows["sex"] == "F", 0.7, 1) * np.where(rows["smoker"] == "Y", 2, 1) * rows["rating"]
        rows["level_cost"] = 1000 * premium_rate(sales, rows["issue_age"].to_numpy(), risk.to_numpy())
        charges = rows["level_cost"] * rows["amount"] / 1000 + 96
        saved = charges * rng.choice([0.03, 0.4, 1.0], len(rows), p=[0.5, 0.3, 0.2])
        rows["premium"], rows["frequency"] = (charges + saved) / 0.98, 12
        rows["fund_value"] = saved * (1.03**years - 1) / 0.03
    else:  # each period's rate is that of the year in which it began
        began = rows["issue_date"].dt.year + 5 * (years // 5)
        rows["credited_rate"] = np.interp(began, [2005, 2008, 2011], [0.035, 0.04, 0.03]).round(4)
        rows["fund_value"] = rows["amount"] * 1.035**years
    kept = ~rows["left"] if year == 2011 else rows["issue_date"].dt.year <= year
    money = dict.fromkeys(["premium", "terminal_dividend", "level_cost", "fund_value"], 2)
    return rows[kept].drop(columns="left").round(money)


def files(year: int) -> dict[str, pd.DataFrame]:
    made = {}
    for segment, portfolio in BONDS.items():
        plans = [with_balances(plan, year) for plan, sales in ACCOUNTS.items() if sales.segment == segment]
        made |= {
            f"{segment}-policies": pd.concat(plans),
            f"{segment}-assets": bonds(segment, portfolio, year),
        }
    return made
