"""Signs that a period's files don't follow from the last close. Each such slip would pass into the margin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calmlib.analysis.ifrs17.groups import groups_of, methods_of
from calmlib.methods.ifrs17 import boundary
from calmlib.methods.ifrs17.actual import ActualFlows
from calmlib.methods.ifrs17.balances import Closed
from calmlib.methods.ifrs17.estimates import Amounts, Estimates
from calmlib.valuation.valuation import Result

_CERTAIN = ("premium", "expense", "acquisition")  # a small group may well have no claim in a period
_GROWN = 1.01  # the factor by which a group's cover and premiums are taken to have grown
_OTHER_SCALE = 10  # the factor by which coverage units are taken to have changed their measure


class Followed(NamedTuple):
    """A group that both valuations have."""

    closed: Closed
    before: Estimates  # for remaining coverage, at the previous valuation
    actual: ActualFlows

    @property
    def name(self) -> str:
        return self.closed.balance.group.name

    def _expected(self) -> tuple[Amounts, Amounts]:
        """What was expected in the period, and after it."""
        months = self.closed.months
        expected = boundary.moved(self.before, self.closed.splits, months)
        return expected.during(months).total(), expected.after(months).total()

    def is_stale(self) -> bool:
        """Whether its imported outgo is what it was, month for month, though the months have moved on."""
        old, new = (x.by_kind.outgo[2:] for x in (self.before, self.closed.balance.remaining))
        old, new = np.trim_zeros(old, "b"), np.trim_zeros(new, "b")
        return self.closed.imported and len(old) > 0 and np.array_equal(old, new)

    def missing_from_actual(self) -> list[str]:
        due, given = self._expected()[0], self.actual.kinds(self.name)
        return [kind for kind in _CERTAIN if given and kind not in given and abs(getattr(due, kind)) > 0.005]

    def missing_from_estimates(self) -> list[str]:
        now, rest = self.closed.balance.remaining, self._expected()[1]
        if not (self.closed.imported and now.has_cash_flows):
            return []
        kinds = zip(Amounts._fields[:-1], rest, now.total(), strict=False)
        return [kind for kind, expected, found in kinds if abs(expected) > 0.005 and not found]

    def has_grown(self) -> bool:
        """Whether it has more premiums, and more cover than even a period without exits would have left."""
        now, (due, rest), months = self.closed.balance.remaining, self._expected(), self.closed.months
        if not self.closed.imported or self.units_changed_scale():
            return False
        expected = boundary.moved(self.before, self.closed.splits, months)
        at_start, ahead, found = (
            x.during(12).total().coverage_units for x in (expected, expected.after(months), now)
        )
        received = (
            self.actual.given(self.name).total().premium if self.actual.has_rows(self.name) else due.premium
        )
        more_premiums = abs(received + now.total().premium) > _GROWN * abs(due.premium + rest.premium)
        return bool(more_premiums and found > _GROWN * max(at_start, ahead))

    def units_changed_scale(self) -> bool:
        """Whether the units to come and the period's units moved far apart, against those expected."""
        (due, rest), to_come = self._expected(), self.closed.balance.remaining.total().coverage_units
        provided = due.coverage_units
        if "coverage_units" in self.actual.kinds(self.name):
            provided = self.actual.given(self.name).total().coverage_units
        if min(to_come, provided, due.coverage_units, rest.coverage_units) <= 0:
            return False
        moved = to_come / rest.coverage_units * due.coverage_units / provided
        return bool(moved < 1 / _OTHER_SCALE or (moved > _OTHER_SCALE and not self.closed.recognized))


def followed(result: Result) -> Iterator[Followed]:
    methods = methods_of(result.model)
    for segment, closed in groups_of(result):
        before, name = methods[segment].before, closed.balance.group.name
        if closed.months and before is not None and name in before.groups:
            yield Followed(closed, before.groups[name].balance.remaining, methods[segment].actual)


def cede_new_groups(result: Result) -> list[str]:
    """The imported treaties of earlier periods that cover a group which is recognized today."""
    every = {closed.balance.group.name: closed for _, closed in groups_of(result)}
    new = {name for name, closed in every.items() if closed.imported and closed.recognized}
    return [name for name, closed in every.items() if closed.months and new & closed.covers.keys()]


def not_ended(result: Result) -> list[str]:
    """The groups listed as ended that still have cash flows to come, besides claims that have occurred."""
    settings = result.model.spec.ifrs17
    balances = (closed.balance for _, closed in groups_of(result))
    listed = settings.ended if settings else ()
    return [x.group.name for x in balances if x.group.name in listed and x.remaining.has_cash_flows]


def new_without_premiums(closed: Closed) -> bool:
    """Whether imported contracts were recognized with outgo alone, as business in force would be."""
    new = closed.recognized
    return bool(closed.imported and new and new.outgo and not new.premium)
