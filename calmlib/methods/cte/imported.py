"""Policy cash flows from another system that differ by stochastic scenario."""

from dataclasses import replace

import numpy as np

from calmlib.core.projection import Flows
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults
from calmlib.io.table import Table
from calmlib.market.case import Case
from calmlib.market.economy import Scenarios
from calmlib.products.imported import EVERY, ImportedFlows


def _part(table: Table, rows: np.ndarray) -> Table:
    written = {name: cells.filter(rows) for name, cells in table.written.items()}
    return replace(table, frame=table.frame[rows], rows=table.rows[rows], written=written)


class NumberedFlows(ImportedFlows):
    """A stochastic scenario's flows are the rows for `all` plus those with its number."""

    def __init__(self, table: Table) -> None:
        numbered = table.frame["scenario"].str.fullmatch(r"[0-9]{1,9}").to_numpy(bool)
        super().__init__(_part(table, ~numbered))
        self.months = int(table.frame["month"].max())
        self.numbered = _part(table, numbered)
        self.numbers = self.numbered.frame["scenario"].to_numpy(int)

    @property
    def by_scenario(self) -> bool:
        return bool(len(self.numbers)) or super().by_scenario

    def check(self, scenarios: Scenarios, required: list[str], notes: Faults) -> None:
        super().check(scenarios, required, notes)
        faults, table = Faults(), self.numbered
        late = table.frame["month"] > 12 * (MOST_YEARS - 2)
        table.check(faults, late, "month", f"is past the longest projection, {MOST_YEARS - 2} years.")
        if len(table) and not self.table.frame["scenario"].isin([EVERY, required[0]]).any():
            faults.add(f"{table.label}, scenario: no rows for {required[0]}. Add them, or rows for all.")
        elif len(table) and required[0] not in self.named:
            notes.note(f"{table.label}: the named scenarios take only the rows for `all`.", "2320.54")
        faults.raise_any()

    def check_numbers(self, count: int, notes: Faults) -> None:
        faults, table = Faults(), self.numbered
        outside = (self.numbers < 1) | (self.numbers > count)
        table.check(faults, outside, "scenario", f"is not among the scenarios 1 to {count}.")
        for gap in np.setdiff1d(np.arange(1, count + 1), self.numbers)[: min(len(table), 1)]:
            faults.add(f"{table.label}, scenario: no rows for {gap}. Give rows for every number, or none.")
        faults.raise_any()
        if not len(table) and self.named - {"best_estimate"}:
            message = f"{table.label} differs by scenario, but every stochastic one takes the base's flows."
            notes.note(f"{message} Give rows by scenario number.", "2320.54")

    def flows(self, case: Case, years: int, required: list[str]) -> Flows:
        names = case.scenarios.names
        if not len(self.numbers) or not case.scenarios.stochastic:
            return super().flows(case, years, required)
        wanted, rows = np.unique(np.array(names, int), return_inverse=True)
        here = np.isin(self.numbers, wanted)
        own, common = self.numbered.frame[here], self.table.frame[self.table.frame["scenario"] == EVERY]

        def by_month(sign: int) -> np.ndarray:
            amounts = np.zeros((len(wanted), 12 * years + 1))
            places = np.searchsorted(wanted, self.numbers[here]), own["month"].to_numpy()
            np.add.at(amounts, places, np.maximum(sign * own["amount"].to_numpy(), 0))
            shared = np.bincount(common["month"], np.maximum(sign * common["amount"], 0), 12 * years + 1)
            return (amounts + shared)[rows]

        return Flows(by_month(-1), by_month(1), np.zeros((len(names), 12 * years + 1)))
