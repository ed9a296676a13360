"""Tables of the assets' roll-forward."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from calmlib.core.arrays import take
from calmlib.valuation.tables import stacked, table

if TYPE_CHECKING:
    from calmlib.valuation.result import Result


def _by_year(net: np.ndarray) -> np.ndarray:
    """Monthly flows by the anniversary that ends their year. Month 0 belongs to the first."""
    totals = np.append(0.0, net[1:].reshape(-1, 12).sum(1))
    totals[1] += net[0]
    return totals


def _years(result: "Result") -> list[pd.DataFrame]:
    frames = []
    for name, valuer, value in result.deterministic():
        accounts = valuer.segment.investments.account(valuer.case(value), value.flows.net, value.liabilities)
        for row, scenario in enumerate(value.scenarios):
            account = take(accounts, row)
            path = account.path
            columns = {
                "year": np.arange(len(path.book)),
                "book_value": np.append(value.liabilities[row], path.book[1:]),
                "market_value": np.append(account.opening_market, path.market[1:]),
                "income": np.append(0.0, account.income),
                "outgo": _by_year(value.flows.net[row]),
                "purchases": path.purchases,
                "sales": path.sales,
                "borrowing": path.borrowing,
                "portfolio_rate": np.append(np.nan, account.earned),
                "assets": account.asset_flows,
            }
            frame = pd.DataFrame({"segment": name, "scenario": scenario, **columns})
            frames.append(frame.iloc[: max(int(account.last_year), 1) + 1])
    return frames


@table("06_calm")
def roll_forward(result: "Result") -> pd.DataFrame:
    """The supporting assets at each anniversary. Book value is last year's, plus income, less outgo."""
    columns = [
        "book_value",
        "market_value",
        "income",
        "purchases",
        "sales",
        "borrowing",
        "portfolio_rate",
        "outgo",
    ]
    return stacked(result.once(_years), ["segment", "scenario", "year", *columns])


@table("06_calm")
def asset_flows(result: "Result") -> pd.DataFrame:
    """By year: what the supporting opening assets pay if none is sold, beside the net policy outgo."""
    frames = (frame.iloc[1:].rename(columns={"outgo": "policies"}) for frame in result.once(_years))
    return stacked(frames, ["segment", "scenario", "year", "assets", "policies"])
