"""What a section of the report is built from."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from calmlib.report.exhibits import Units
from calmlib.report.wording import figures

if TYPE_CHECKING:
    from calmlib import Result


@dataclass(frozen=True)
class Context:
    result: "Result"
    previous: "Result | None" = None
    """Last year's result, if there is one."""

    @property
    def spec(self) -> Any:
        return self.result.valuation.spec

    @cached_property
    def units(self) -> Units:
        return Units.suited_to(self.table("liabilities").reported.abs().sum(), self.spec.currency)

    @property
    def has_other_currencies(self) -> bool:
        return any(part.currency not in (None, self.spec.currency) for part in self.spec.segments.values())

    def has(self, name: str) -> bool:
        """Whether the table applies to this valuation, and has any rows."""
        return name in self.result.table_names and not self.table(name).empty

    def table(self, name: str, **where: object) -> pd.DataFrame:
        """A named table, or those of its rows that have the given values."""
        return select(self.result.table(name), **where)

    def amount(self, value: float) -> str:
        """An amount in full with its currency, for a sentence."""
        return f"{self.units.currency}\u00a0{figures(value, self.units.decimals)}"


def select(table: pd.DataFrame, **where: object) -> pd.DataFrame:
    for column, value in where.items():
        table = table[table[column] == value]
    return table


def spread(table: pd.DataFrame, rows: str, columns: str, values: str) -> pd.DataFrame:
    """Sums of `values` with one key down the side and another across, each in order of appearance."""
    sums = table.groupby([rows, columns], sort=False)[values].sum(min_count=1).unstack()
    return sums.reindex(index=table[rows].unique(), columns=table[columns].unique())
