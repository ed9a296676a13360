"""A closed block of permanent insurance, with shares, real estate and their benchmarks."""

import numpy as np
import pandas as pd

from synthetic.bonds import Bonds, bonds
from synthetic.draws import random
from synthetic.policies import Sales, drawn

CLOSED = {
    "T100": Sales("closed", 500, 1986, (35, 60), 100_000, paying=70, lapse=0.01),
}
LAST_SOLD = 2000
BONDS = Bonds(40, 11e6, (3, 30))
NON_DEBT = [  # asset, class, kind, market value at 2011, tax value as a share of it
    ("CS01", "shares", "equity", 1.4e6, 1.0),
    ("CP01", "property", "real_estate", 0.9e6, 0.6),
]
INDICES = {"share": (1956, 0.09, 0.16), "property": (1985, 0.08, 0.07)}  # since, mean, volatility


def closed_policies(year: int) -> pd.DataFrame:
    every = pd.concat([drawn(plan, sales) for plan, sales in CLOSED.items()])
    kept = (every["issue_date"].dt.year <= LAST_SOLD) & ~(every["left"] & (year == 2011))
    return every[kept].drop(columns="left").assign(policy_id="C" + every["policy_id"])


def closed_assets(year: int) -> pd.DataFrame:
    """Bonds are taxed on their book values, shares at market, and real estate on its cost."""
    debt = bonds("closed", BONDS, year).assign(kind="bond")
    debt["tax_value"] = (debt["book_value"] + debt["accrued"]).round(2)
    rows = pd.DataFrame(NON_DEBT, columns=["asset_id", "class", "kind", "market_value", "tax_value"])
    cost = rows["market_value"] * rows["tax_value"]
    rows["market_value"] *= 1 if year == 2011 else np.array([1.1, 0.95])
    rows["book_value"] = rows["market_value"]
    rows["tax_value"] = cost.where(rows["kind"] == "real_estate", rows["market_value"])
    return pd.concat([debt.astype({"par": "Int64"}), rows.round(2)])


def total_returns(name: str) -> pd.DataFrame:
    """An index at each December, whose geometric mean to 2011 is the one stated."""
    since, mean, volatility = INDICES[name]
    noise = random(f"{name} index").normal(0, volatility, 2011 - since)
    levels = 100 * np.exp(np.cumsum(np.append(0, np.log1p(mean) + noise - noise.mean())))
    months = [f"{year}-12" for year in range(since, 2012)]
    return pd.DataFrame({"month": months, "total_return_index": levels.round(2)})


def files(year: int) -> dict[str, pd.DataFrame]:
    indices = {f"{name}-index": total_returns(name) for name in INDICES if year == 2011}
    return {"closed-policies": closed_policies(year), "closed-assets": closed_assets(year), **indices}
