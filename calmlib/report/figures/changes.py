"""The change from the previous valuation's liability to the current one."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from calmlib.analysis.comparison.experience import CAUSES
from calmlib.report.figures.margins import waterfall
from calmlib.report.figures.style import in_style, named
from calmlib.report.wording import label

_CAUSES = {
    "correction": "Correction",
    "expected_outgo": "Expected net policy outgo",
    "expected_tax": "Expected tax",
    "exchange": "Exchange rate of foreign segments",
    "contracts_ended": "Segregated funds: contracts ended",
    "transfers": "Policies added, but issued earlier",
    "funds": "Segregated funds: markets and time, not split",
    "beyond_scenario": "CTE or group share, beyond one scenario",
    "assets": "Assets, against expected",
    "terminations": "Terminations, against expected",
    "segments": "Segments added or removed",
    "premiums": "Premiums, against expected",
    "benefits": "Benefits, against expected",
    "expenses": "Expenses, against expected",
    "investment_income": "Investment income, against expected",
}


def in_order(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Sort the rows into the order in which the causes are measured, and put each cause into words."""
    places = {
        cause: place
        for place, cause in enumerate([*CAUSES, "segments", "correction", "assumption", "remainder"])
    }
    table = table.sort_values(column, key=lambda causes: causes.map(places).fillna(-1), kind="stable")
    pairs = zip(table[column], table["detail"].fillna(""), strict=True)
    words = [_CAUSES.get(cause, label(cause)) + f": {detail}" * bool(detail) for cause, detail in pairs]
    return table.assign(**{column: words})


def bridge(result: Any, table: pd.DataFrame, opening: float) -> Figure:
    amounts = in_order(table, "cause").groupby("cause", sort=False)["amount"].sum()
    with in_style():
        steps = [(str(cause), amount) for cause, amount in amounts.items() if abs(amount) >= 0.005]
        return waterfall(result, ("Previous liability", opening), steps, "Reported liability")


@named
def changes(result: Any) -> Figure:
    """The change in the liability since the valuation that `reporting.previous` names."""
    return bridge(result, result.table("changes"), result.table("previous_liabilities")["reported"].sum())
