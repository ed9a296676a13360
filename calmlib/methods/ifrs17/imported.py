"""The groups of a file of imported cash flows."""

from collections.abc import Iterator
from datetime import date

from calmlib.io.table import Table
from calmlib.methods.ifrs17.files import FlowRows
from calmlib.methods.ifrs17.period import Measured
from calmlib.methods.ifrs17.portfolios import Portfolios


def names_in(table: Table | None) -> list[str]:
    return [] if table is None else [str(name) for name in table.frame["group"].unique()]


def imported_groups(table: Table, portfolios: Portfolios, start: date | None) -> Iterator[Measured]:
    """`start` is the day before the period began. Claims incurred by then relate to past service."""
    held, flows = portfolios.settings.reinsurance, FlowRows(table.frame, start)
    for name in names_in(table):
        portfolio, rows = portfolios.of("groups", name), flows.by_group[name]
        incurred, earlier = flows.incurred[rows], flows.earlier[rows]
        yield Measured(
            portfolios.group(name, portfolio, held=name in held),
            portfolios.curves(portfolio),
            remaining=flows.estimates(rows[~incurred], flows.amount),
            financial=flows.estimates(rows, flows.financial),
            incurred=flows.estimates(rows[incurred & ~earlier], flows.amount),
            incurred_earlier=flows.estimates(rows[earlier], flows.amount),
            imported=True,
            covers=dict(held[name].covers) if name in held else {},
        )
