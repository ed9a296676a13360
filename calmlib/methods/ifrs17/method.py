"""The method of `standard: ifrs-17`: a segment's groups, measured and rolled forward from the last close."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np

from calmlib.core.arrays import padded
from calmlib.core.projection import Flows
from calmlib.errors import CalculationError, Faults, InputError, suggestion
from calmlib.io.table import Table
from calmlib.market.case import Choices
from calmlib.methods.ifrs17 import continuity, files, imported, signs
from calmlib.methods.ifrs17.actual import ActualFlows
from calmlib.methods.ifrs17.balances import Closed, Closing, Previous
from calmlib.methods.ifrs17.book import Book
from calmlib.methods.ifrs17.close import Close, to_store
from calmlib.methods.ifrs17.dates import months_between
from calmlib.methods.ifrs17.estimates import NOTHING, Estimates
from calmlib.methods.ifrs17.grouping import Assignment, packed_ids
from calmlib.methods.ifrs17.opening import Openings
from calmlib.methods.ifrs17.period import Measured
from calmlib.methods.ifrs17.policies import CEDED, PolicyGroups
from calmlib.methods.ifrs17.portfolios import Portfolios
from calmlib.methods.ifrs17.prices import PriceYear
from calmlib.methods.ifrs17.schema import Ifrs17
from calmlib.methods.ifrs17.time_value import to_keep
from calmlib.methods.inputs import SegmentInputs
from calmlib.methods.method import Method, Progress, SegmentValue
from calmlib.products.shared.due import DueBlock
from calmlib.runtime.precision import Array, under_jax
from calmlib.runtime.trees import take

_NO_POLICIES = Assignment([], np.zeros(0, int), np.zeros(0, bool))


class Ifrs17Method(Method):
    taped = True

    @classmethod
    def applies(cls, inputs: SegmentInputs) -> bool:
        return inputs.rules.ifrs17 is not None

    @property
    def settings(self) -> Ifrs17:
        if self.inputs.ifrs17 is None:
            raise InputError(
                f"{self.inputs.store.where(('standard',))}: {self.inputs.rules.name} needs a discount curve. "
                "Give at least `ifrs17: {discount: {illiquidity_premium: 0}}`."
            )
        return self.inputs.ifrs17

    @property
    def day(self) -> date:
        return self.inputs.basis.valuation_date

    @cached_property
    def portfolios(self) -> Portfolios:
        return Portfolios(self.settings, self.inputs.economy)

    @cached_property
    def book(self) -> Book:
        return Book(self.inputs, self.portfolios)

    @property
    def blocks(self) -> list[Any]:
        return [block for block in self.book.blocks if not isinstance(block, DueBlock)]

    @property
    def previous(self) -> Previous | None:
        return self.inputs.previous()

    @property
    def before(self) -> Closing | None:
        """The segment's previous close. It is empty if the previous valuation lacked the segment."""
        if self.previous is None:
            return None
        empty = Closing({}, {}, {}, packed_ids(None), *_NO_POLICIES[1:])
        return self.previous.segments.get(self.name, empty)

    @property
    def unshocked(self) -> Closing | None:
        """In a stress test, this close without the shock; unless the test has other policies."""
        closing = self.inputs.unshocked.get(self.name)
        same = closing is not None and np.array_equal(closing.policy_ids, self._ids)
        return closing if same else None

    @cached_property
    def _ids(self) -> np.ndarray:
        return packed_ids(self.inputs.policies)

    @property
    def start(self) -> date | None:
        return self.previous.day if self.previous else self.settings.start

    @property
    def period(self) -> int:
        """The number of months in the period."""
        return months_between(self.start, self.day) if self.start else 0

    @property
    def since_prices_rose(self) -> int:
        """In months. They rise on each anniversary of the first period's start, or of the first close."""
        closings = self.previous.segments.values() if self.previous else ()
        return (next((x.since_prices_rose for x in closings), 0) + self.period) % 12

    def _read(self, reader: Any, source: Any, *arguments: Any) -> Table | None:
        return None if source is None else self.inputs.store.read(reader, source, *arguments)

    @cached_property
    def actual(self) -> ActualFlows:
        return ActualFlows(
            self._read(files.read_actual, self.settings.actual, self.day), self.start, self.period
        )

    @cached_property
    def openings(self) -> Openings:
        curves = self._read(files.read_locked_in, self.settings.locked_in, self.day)
        return Openings(self._read(files.read_opening, self.settings.opening), curves, self.day)

    def check(self) -> None:
        inputs, faults = self.inputs, Faults()
        if inputs.settings.currency not in (None, inputs.markets.settings.currency):
            faults.add(
                f"{inputs.where('currency')}: exchange differences on groups (paragraph 30) are not built. "
                f"Value the business in {inputs.settings.currency} in a valuation file of its own."
            )
        if inputs.settings.method:
            faults.add(f"{inputs.where('method')}: IFRS 17 takes no method of your own. Remove it.")
        steps: list[Callable[[], object]] = [
            self.book.check,
            lambda: self.openings,
            self._check_actual,
        ]
        if inputs.markets.has_curve:
            steps += [
                lambda: [self.portfolios.curves(name) for name in self.book.names],
                self._check_imported,
            ]
        for step in steps:
            with faults.collecting():
                step()
        faults.raise_any()

    def _check_actual(self) -> None:
        source = self.settings.actual
        if source is not None and (table := self._read(files.read_actual, source, self.day)) is not None:
            names = table.frame["group"].astype(str)
            held = names.isin(list(self.settings.reinsurance)) | names.str.endswith(CEDED)
            signs.doubt_actual(table, held, "amount" in source.insist, self.inputs.store.faults)

    def _check_imported(self) -> None:
        table, source, held = (
            self.inputs.cash_flows,
            self.inputs.settings.cash_flows,
            self.settings.reinsurance,
        )
        if table is None or source is None:
            return
        faults, names = Faults(), imported.names_in(table)
        for name in names:
            self.portfolios.curves(portfolio := self.portfolios.of("groups", name))
            self.portfolios.group(name, portfolio, held=name in held)
        of_treaties = table.frame["group"].isin(list(held))
        signs.doubt_estimates(table, of_treaties, "amount" in source.insist, self.inputs.store.faults)
        issued = [name for name in names if name not in held]
        for name in (name for name in names if name in held):
            for other in (other for other in held[name].covers if other not in issued):
                where = self.inputs.store.where(("ifrs17", "reinsurance", name, "covers"))
                faults.add(
                    f'{where}: "{other}" is not a group issued in {table.label}. {suggestion(other, issued)}'
                )
        faults.raise_any()

    def policy_groups(self, choices: Mapping[str, Choices]) -> PolicyGroups:
        prices = PriceYear(self.since_prices_rose)
        return PolicyGroups(self.book, choices, self.before, self.start, self.period, self.unshocked, prices)

    def _unreported(self) -> Iterator[Measured]:
        """The segment's claims incurred but not reported belong to no policy, so they form a group."""
        if ibnr := self.inputs.settings.ibnr:
            name, due = f"{self.name}/unreported claims", np.array([0.0, 1.0])
            claims = Estimates.of(claim=ibnr.amount * due, risk_adjustment=ibnr.amount * ibnr.margin * due)
            group, curves = self.portfolios.group(name, name), self.portfolios.curves(name)
            yield Measured(group, curves, incurred=claims, in_force=self.before is None, only_claims=True)

    def measured(self, policies: PolicyGroups, assigned: Assignment) -> list[Measured]:
        flows = self.inputs.cash_flows
        return [
            *(imported.imported_groups(flows, self.portfolios, self.start) if flows is not None else ()),
            *(policies.measured(assigned) if self.inputs.policies is not None else ()),
            *self._unreported(),
        ]

    def closed(self, measured: list[Measured]) -> dict[str, Closed]:
        before = self.before
        continuity.refuse_repeats([now.group.name for now in measured])
        if before is not None:
            measured += continuity.ended(before, measured, self.period, self.portfolios, self.inputs.policies)
        earlier, unshocked = (
            before.groups if before else None,
            self.unshocked.groups if self.unshocked else {},
        )
        return Close(self.settings, self.period, earlier, self.actual, self.openings, unshocked).groups(
            measured
        )

    def value(self, progress: Progress) -> SegmentValue:
        choices = {}
        for portfolio in self.book.names:
            progress(f"{self.name}: margin directions of {portfolio}")
            choices[portfolio] = self.book.adverse_choices(portfolio)
        progress(f"{self.name}: groups")
        policies = self.policy_groups(choices)
        if self.unshocked:  # groups are fixed when their contracts are recognized (24)
            assigned, late = _assignment(self.unshocked), self.unshocked.late
        else:
            assigned, rows = policies.assign() if self.inputs.policies is not None else (_NO_POLICIES, ())
            late = len(rows)
        groups = {
            name: to_store(closed) for name, closed in self.closed(self.measured(policies, assigned)).items()
        }
        places = {name: place for place, name in enumerate(groups)}
        numbers = np.array([places.get(group.name, -1) for group in assigned.groups], np.int32)
        curves = {name: self.portfolios.curves(name) for name in self.book.names}
        ids, start = self._ids, self.start.isoformat() if self.start else None
        due = np.flatnonzero(self.book.by_row(lambda block: isinstance(block, DueBlock)))
        closing = Closing(
            groups, curves, choices, ids, numbers[assigned.numbers], assigned.new, start, late, due
        )
        declaring = [block for block in self.blocks if getattr(block, "declared", None)]
        closing = replace(
            closing,
            declared={x.name: float(x.declared.rate) for x in declaring},
            since_declared={x.name: policies.unmoved.since_declared(x) for x in declaring},
            indicated=policies.unmoved.indicated(),
            inflation=dict(self.inputs.economy.inflation),
            since_prices_rose=self.since_prices_rose,
            loan_rates=policies.unmoved.loan_rates(),
            random_rates=to_keep(self.settings.risk_neutral.rates, self.inputs.economy),
        )
        return _record(closing)

    def group(self, methods: Mapping[str, Method]) -> list[str]:
        """The segments share the files of actual flows and opening balances, so they close together."""
        return list(methods)

    def value_group(self, members: Sequence[Self], progress: Progress) -> list[SegmentValue]:
        continuity.require_segments(self.previous, [member.name for member in members])
        earlier = (
            [name for x in self.previous.segments.values() for name in x.groups] if self.previous else []
        )
        flows = [name for member in members for name in imported.names_in(member.inputs.cash_flows)]
        self.portfolios.check_names("groups", {*flows, *earlier})
        continuity.check_ended(earlier, self.portfolios)
        values = [member.value(progress) for member in members]
        groups = [closed for value in values if value.closing for closed in value.closing.groups.values()]
        names = [closed.balance.group.name for closed in groups]
        continuity.refuse_repeats(names)
        faults = Faults()
        with faults.collecting():
            self.actual.check({x.balance.group.name for x in groups if x.months}, set(names))
        with faults.collecting():
            self.openings.check_groups(set(names))
        faults.raise_any()
        return values

    def measured_as(self, value: SegmentValue) -> list[Measured]:
        """The estimates on this method's assumptions, with the groups and directions of `value`."""
        closing = value.closing
        assert closing is not None
        return self.measured(self.policy_groups(closing.choices), _assignment(closing))

    def remeasured(self, value: SegmentValue) -> dict[str, Closed]:
        return self.closed(self.measured_as(value))

    def liability(self, value: SegmentValue, adopted: str, without: str | None = None) -> Array:
        if under_jax(dict(self.inputs.differentiated)):
            raise CalculationError("Under IFRS 17 the liability is no JAX function. Use `gradient` instead.")
        return sum(closed.balance.liability for closed in self.remeasured(value).values())

    def ceded(self, value: SegmentValue, adopted: str) -> float:
        groups = value.closing.groups.values() if value.closing else ()
        return -sum(closed.balance.liability for closed in groups if closed.balance.group.held)


def _assignment(closing: Closing) -> Assignment:
    groups = [closed.balance.group for closed in closing.groups.values()]
    return Assignment(groups, closing.policy_groups, closing.policy_new)


def _record(closing: Closing) -> SegmentValue:
    """The segment's totals, net of reinsurance, in the form that every method gives them."""
    balances = [closed.balance for closed in closing.groups.values()]
    positions = [balance.position for balance in balances]
    value = float(sum(x.present_value + x.incurred_value + x.premium_allocation for x in positions))
    risk = float(sum(x.risk_adjustment + x.incurred_risk for x in positions))
    total = sum((balance.remaining + balance.incurred for balance in balances), NOTHING)
    by_month = Estimates(
        padded(total.amounts, total.slots + total.slots % 2, 1).reshape(7, -1, 2).sum(2)
    ).by_kind
    flows = Flows(
        -by_month.premium,
        by_month.claim + by_month.investment_component,
        by_month.expense + by_month.acquisition,
    )
    shared = {
        f"{name}, portfolio {x}": option
        for x, own in closing.choices.items()
        for name, option in own.shared.items()
    }
    return SegmentValue(
        scenarios=("base",),
        adoptable=np.ones(1, bool),
        liabilities=np.array([value + risk]),
        residuals=np.zeros(1),
        flows=take(flows, np.newaxis),
        choices=Choices(shared),
        best_estimate=value,
        best_estimate_flows=flows,
        provisions={"non_financial": risk},
        reported=float(sum(x.liability for x in positions)),
        adopted="base",
        tested_risk="csm",
        closing=closing,
    )
