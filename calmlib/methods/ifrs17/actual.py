"""A group's actual cash flows in the period: from `ifrs17.actual`, or else as they were expected."""

from datetime import date

import numpy as np

from calmlib.core.arrays import at_least, at_most
from calmlib.errors import Faults, InputError, suggestion
from calmlib.io.table import Table
from calmlib.methods.ifrs17.balances import Balance
from calmlib.methods.ifrs17.estimates import KINDS, NOTHING, Estimates, only
from calmlib.methods.ifrs17.files import OF_UNDERLYING_ITEMS, FlowRows
from calmlib.methods.ifrs17.period import Actual, Measured
from calmlib.runtime.precision import Array

_NOT_CASH = ("risk_adjustment", "coverage_units")


def _part_of(whole: Array, amount: Array) -> Array:
    """The `amount`, kept between 0 and the `whole`, which may have either sign."""
    return at_least(at_most(amount, whole), 0.0) + at_most(at_least(amount, whole), 0.0)


class ActualFlows:
    def __init__(self, table: Table | None, start: date | None, months: int) -> None:
        self.table, self.start, self.months = table, start, months
        self._flows = None if table is None else FlowRows(table.frame, start)
        self._groups = self._flows.by_group if self._flows else {}

    def check(self, in_period: set[str], known: set[str]) -> None:
        """`in_period` names the groups that were rolled through the period, and `known` all of them."""
        table, faults = self.table, Faults()
        if table is None:
            return
        for name in sorted(self._groups.keys() - in_period):
            hint = suggestion(name, sorted(known))
            why = (
                "is first measured at the valuation date, so it has no actual flows in the period. Flows "
                "that are due then are month 0 of its own estimates."
                if name in known
                else f"is not a group of this valuation or the previous one. {hint}"
            )
            table.check(faults, table.frame["group"] == name, "group", why)
        why = f"is after the period, which has {self.months} months. Count months from {self.start}."
        table.check(faults, table.frame["month"] > self.months, "month", why)
        faults.raise_any()

    def has_rows(self, group: str) -> bool:
        return group in self._groups

    def kinds(self, group: str) -> set[str]:
        """The kinds of which the group has a row, even of 0."""
        return set(self._flows.kind[self._groups[group]]) if self._flows and self.has_rows(group) else set()

    def given(self, group: str) -> Estimates:
        """The group's rows, without the payments on claims of earlier periods."""
        flows, rows = self._flows, self._groups.get(group)
        if flows is None or rows is None:
            return NOTHING
        return flows.estimates(rows[~flows.earlier[rows]], flows.amount)

    def of(self, opening: Balance, now: Measured, expected: Estimates, months: int) -> Actual:
        due = expected.during(months)
        # Unreported claims are paid by the policies' own groups, whose expected claims already count in full.
        if not months or (now.only_claims and self._flows is None):
            return Actual(NOTHING)
        if self._flows is None:
            return self._as_expected(opening, now, due)
        flows, rows = self._flows, self._groups.get(now.group.name, np.zeros(0, int))
        given, earlier = set(flows.kind[rows]), flows.earlier[rows]
        underlying = {
            kind: float(flows.amount[rows[flows.kind[rows] == kind]].sum()) if kind in given else None
            for kind in OF_UNDERLYING_ITEMS
        }
        self._check_underlying(now, underlying)
        as_expected = due.times(only(*(kind for kind in _NOT_CASH if kind not in given)))
        return Actual(
            self.given(now.group.name) + as_expected,
            flows.estimates(rows, flows.financial) + now.transferred,
            float(flows.amount[rows[earlier]].sum()),
            float(flows.amount[rows[earlier & (flows.kind[rows] == "investment_component")]].sum()),
            **underlying,
        )

    def _check_underlying(self, now: Measured, given: dict[str, float | None]) -> None:
        assert self.table is not None
        group = now.group
        needed = {
            "underlying_return": group.model == "variable_fee" and not now.funds_apart,
            "underlying_income": group.oci == "underlying_items" and not now.funds_apart,
        }
        for kind, amount in given.items():
            if needed[kind] and amount is None:
                raise InputError(
                    f'{self.table.label}: group "{group.name}" is under the variable fee approach, so it '
                    f"needs a row of the kind {kind}, even if the amount is 0."
                )
            if amount is not None and not needed[kind]:
                raise InputError(
                    f'{self.table.label}: group "{group.name}" has no use for the kind {kind}. It is for the '
                    "variable fee approach, where the liability includes the underlying items. Remove it."
                )

    def _as_expected(self, opening: Balance, now: Measured, due: Estimates) -> Actual:
        """What is still owed on the period's claims is among those expected, but has not been paid."""
        unpaid = _part_of(due.amounts.sum(1), now.incurred.amounts.sum(1))
        unpaid = Estimates(unpaid[:, None] * only(*KINDS[:5])).delayed(self.months)
        earlier = opening.incurred.during(self.months).total().cash
        if not now.imported:  # a claim that the policy file still shows as pending has not been paid
            earlier = earlier - _part_of(earlier, (now.incurred_earlier - now.reported_late).total().cash)
        return Actual(due - unpaid + now.transferred, now.transferred, earlier_claims=earlier)
