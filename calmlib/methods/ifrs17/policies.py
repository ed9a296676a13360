"""The groups of a segment's policies: forming them, and estimating each one's fulfilment cash flows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from calmlib.core.arrays import ratio
from calmlib.errors import Faults
from calmlib.market.case import Choices
from calmlib.methods.ifrs17 import due, grouping
from calmlib.methods.ifrs17.balances import Closing, Group, NewContracts
from calmlib.methods.ifrs17.book import Book, Issued
from calmlib.methods.ifrs17.curves import UNDISCOUNTED, Curves
from calmlib.methods.ifrs17.dates import months_between
from calmlib.methods.ifrs17.estimates import KINDS, NOTHING, Estimates, only
from calmlib.methods.ifrs17.grouping import CLASSES, TRANSITION, Assignment, Rows
from calmlib.methods.ifrs17.period import Measured
from calmlib.methods.ifrs17.prices import ON_THE_DATE, PriceYear
from calmlib.methods.ifrs17.projection import ByGroup, PolicyProjection, Projection, part_of
from calmlib.methods.ifrs17.risk import PARTS, in_parts, margin_weights, risk_released
from calmlib.methods.ifrs17.scenarios import Path
from calmlib.methods.ifrs17.time_value import TimeValue
from calmlib.methods.ifrs17.unmoved import UnmovedMarkets, follows_prices
from calmlib.products.by_state import in_several_states
from calmlib.products.shared import contracts
from calmlib.products.shared.due import DueBlock
from calmlib.products.shared.expenses import expected_expenses
from calmlib.products.shared.guarantees import GuaranteeBlock
from calmlib.products.shared.treaties import assumed_share, treaties_of
from calmlib.runtime.precision import Array

CEDED = "/ceded"  # ends the name of the reinsurance group of each group that is reinsured
_CASH = only(*KINDS[:5])


def _due_at_once(groups: np.ndarray, **by_row: Array) -> ByGroup:
    """Amounts by kind and row that are due as the next month starts."""
    first = np.array([0.0, 1.0])
    return {
        group: Estimates.of(**{kind: (1.0 * (groups == group) @ x) * first for kind, x in by_row.items()})
        for group in np.unique(groups).tolist()
    }


def _ceded(gross: Estimates, net: Estimates, plan: Any) -> Estimates:
    """The treaty's flows. Allowances reduce its premiums (86(b)), and coinsurance shares any repayments."""
    own, moved = gross.by_kind, (net - gross).by_kind
    repaid = moved.investment_component * (plan.reinsurance.kind == "coinsurance")
    return Estimates.of(
        premium=moved.premium + moved.expense + moved.acquisition,
        claim=moved.claim + (moved.investment_component - repaid),
        investment_component=repaid,
        risk_adjustment=moved.risk_adjustment,
        coverage_units=own.coverage_units,
    )


class PolicyGroups:
    """One period of a `book`. `months` is its length, and `before` the close that it starts from.

    In a stress test, `unshocked` is the same period's close without the shock.
    """

    def __init__(
        self,
        book: Book,
        choices: Mapping[str, Choices],
        before: Closing | None,
        start: date | None,
        months: int,
        unshocked: Closing | None = None,
        prices: PriceYear = ON_THE_DATE,
    ) -> None:
        self.book, self.choices, self.before, self.start, self.months = book, choices, before, start, months
        self.unshocked, self.prices = unshocked, prices
        self.unmoved = UnmovedMarkets(book, self._today, self.opening_curves, months, before, unshocked)
        self.time_value = TimeValue(self.unmoved)
        self.risk = book.settings.risk_adjustment
        self._curves: dict[tuple[str, int], Curves] = {}
        self._issued: list[Issued] | None = None
        # By the name of a field of `Measured`, or by the month of issue; then by group, and whether ceded.
        self._found: dict[str | int, dict[tuple[int, bool], Estimates]] = defaultdict(dict)

    def opening_curves(self, portfolio: str, month: int = 0) -> Curves:
        """The curves that those of the period's start imply for one of its months."""
        if (portfolio, month) not in self._curves:
            known = {
                name: x for own in (self.unshocked, self.before) if own for name, x in own.curves.items()
            }
            first = known.get(portfolio) or self.book.portfolios.curves(portfolio)
            self._curves[portfolio, month] = first.later(month)
        return self._curves[portfolio, month]

    def projection(self, block: Any) -> Projection:
        """A block of contracts as they were issued is projected without the period's market moves."""
        if not (age := self._age(block)):
            return self._today(block)
        projection = self.unmoved.projected(block, self.months - age)
        projection.worked_back = contracts.funds_at_issue(block)
        return projection

    def _age(self, block: Any) -> int:
        return months_between(block.basis.valuation_date, self.book.inputs.basis.valuation_date)

    def _today(self, block: Any, month: int = 0, paths: tuple[Path, Path] | None = None) -> Projection:
        """With a `month` of the period, it is for the markets that the opening curves implied then.

        `paths` are a scenario to take instead, from the period's start and from that month.
        """
        portfolio, prices = self.book.portfolio_of[block.name], self.prices.earlier(self._age(block))
        markets = self.unmoved.last_prices if follows_prices(block.plan) else self.book.markets
        if month % 12 and markets.economy.inflation.rate is None:
            both = paths or [markets.forward(self.opening_curves(portfolio, x)) for x in (0, month)]
            opening, implied = (path.scenario.data.index[0] for path in both)
            prices = prices.as_expected(opening, implied, month)
        return self.book.projection(block, self.choices[portfolio], prices)

    def issued(self, new: np.ndarray) -> list[Issued]:
        if self._issued is None:
            self._issued = list(self.book.issued(new, self.months))
        return self._issued

    def paid_at_issue(self, block: Any, gross: bool = True) -> dict[str, Array]:
        """By kind and row, the single premiums and the acquisition cash flows that no plan projects."""
        policies, faults = block.policies, Faults()
        single, count = contracts.single_premiums(policies), policies["count"]
        if contracts.takes_only_single_premiums(block.plan):
            why = (
                "was issued in the period, so it is tested at issue. Give its single_premium in that column."
            )
            policies.refuse(faults, np.isnan(single), "policy_id", why)
            faults.raise_any()
        single, costs = (
            count * np.nan_to_num(single),
            self.book.portfolios[self.book.portfolio_of[block.name]],
        )
        first = policies["elapsed"] == 0  # a renewal has no acquisition cost
        of_premium = costs.acquisition.of_premium * (single + count * policies["premium"])
        acquisition = (costs.acquisition.per_policy * count + of_premium) * first
        if isinstance(block, GuaranteeBlock):  # the deposit goes to the fund, which is outside the liability
            return {"acquisition": acquisition}
        single, plan, expense = single * first, block.plan, np.zeros(len(policies))

        def first_year(rates: Any) -> Array:
            return block.by_policy_year(rates)[0, block.arranged.rate_class]

        if single.any() and not contracts.takes_only_single_premiums(plan):  # it costs what any premium does
            of_premium = expected_expenses(block)["of_premium"]
            of_premium = of_premium[0, block.arranged.rate_class] if of_premium.ndim else of_premium
            expense = single * (of_premium + plan.premium_tax)
            acquisition = acquisition + single * first_year(plan.commission)
        premium = single
        if getattr(plan, "chosen_funds", None):  # reinsurers have no share of what goes to these funds
            chosen = ratio(block.held_apart(), block.fund_values())
            premium = premium - chosen * count * contracts.funds_at_issue(block)["fund_value"]
        allowances: Array = 0.0  # those that are paid, less those received. They are on the whole premium
        for side, treaty in treaties_of(plan).items():
            share = assumed_share(treaty, policies)
            allowed = share * single * first_year(treaty.allowance)
            if side == "assumed":
                single, premium, allowances = share * single, share * premium, allowed
            elif not gross:
                premium, allowances = (1 - share) * premium, allowances - allowed
        return {"premium": allowances - premium, "acquisition": acquisition, "expense": expense}

    def values(
        self, block: Any, curves: Curves, groups: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """By row, the present value and the risk adjustment, before reinsurance.

        The cost of capital depends a little on the rows' `groups`. By default they are taken as one.
        """
        if isinstance(block, DueBlock):
            return due.owed(block, True), np.zeros(len(block.policies))
        projection, discount = self.projection(block), curves.discount
        value = projection.values(curves, discount, False)
        if self.risk.method == "margins":
            return value, projection.values(curves, discount, True) - value
        weights = margin_weights(self.risk, discount)
        risk = -projection.values(curves, weights, False)
        if isinstance(projection, PolicyProjection) and in_several_states(block):
            gaps = margin_weights(self.risk, UNDISCOUNTED)[1] * projection.summed_gaps(curves)
            return value, risk + projection.values(curves, weights, True) + gaps
        parts = in_parts(block, np.zeros(len(value), int) if groups is None else groups)
        for part, flows in projection.loaded(parts, curves).items():
            rows, weights = parts == part, margin_weights(self.risk, discount, flows.survivors)
            own = projection if rows.all() else self.projection(part_of(block, rows))
            risk[rows] += own.values(curves, weights, True)
        return value, risk

    def _was_due(self, block: DueBlock) -> np.ndarray:
        """By row, whether its amount was already due at the last close."""
        if self.before is None or not len(self.before.policies_due):
            return np.zeros(len(block.policies), bool)
        rows = block.policies.table.taken(block.policies.rows)
        return np.isin(grouping.previous_rows(rows, self.before), self.before.policies_due)

    def _ages(self) -> np.ndarray:
        """By row, the months since its contract began."""
        ages = self.book.ages.copy()
        for block in (block for block in self.book.blocks if isinstance(block, DueBlock)):
            ages[block.policies.rows] = due.months_in_contract(block, self._was_due(block), self.months)
        return ages

    def assign(self) -> tuple[Assignment, np.ndarray]:
        """Each policy's group, and the rows that the previous valuation should have had."""
        book, day = self.book, self.book.inputs.basis.valuation_date
        assert book.table is not None
        ages = self._ages()
        new, classes = ages <= self.months, np.full(len(ages), CLASSES.index(TRANSITION))
        for month, block, rows in self.issued(new):
            value, risk = self.values(block, self.opening_curves(book.portfolio_of[block.name], month))
            value = value + sum(self.paid_at_issue(block).values())
            classes[rows] = grouping.profitability(value, risk, book.settings.profitable_after)
        portfolio = book.by_row(lambda block: book.names.index(book.portfolio_of[block.name]))
        described = Rows(portfolio, (12 * day.year + day.month - ages) // 12, new, classes)
        return grouping.assign(book.table, book.inputs.name, book.names, described, self.before, book.group)

    def _add(self, field: str | int, block: Any, gross: ByGroup, net: ByGroup | None) -> None:
        """The estimates are by part of a group, as `in_parts` numbers them."""
        found = self._found[field]
        for part, estimates in gross.items():
            group = part // PARTS
            found[group, False] = found.get((group, False), NOTHING) + estimates
            if net is not None:
                ceded = _ceded(estimates, net[part], block.plan)
                found[group, True] = found.get((group, True), NOTHING) + ceded

    def _fulfilment(self, projection: Projection, groups: np.ndarray, curves: Curves, gross: bool) -> ByGroup:
        flows = projection.loaded(groups, curves, gross)
        best = projection.expected(groups, curves, gross, flows)
        return {n: best[n] + risk_released(self.risk, flows[n], curves.discount) for n in best}

    def _has_finance(self, projection: Projection) -> bool:
        general = self.book.group("", self.book.portfolio_of[projection.block.name]).model == "general"
        return bool(self.months or self.unshocked) and (general or projection.reinsured)

    def _add_in_force(self, block: Any, groups: np.ndarray, new: np.ndarray | None = None) -> None:
        portfolio, projection = self.book.portfolio_of[block.name], self.projection(block)
        groups = in_parts(block, groups)
        curves, sides = self.book.portfolios.curves(portfolio), (True, False)[: 1 + projection.reinsured]
        now = [self._fulfilment(projection, groups, curves, gross) for gross in sides]
        self._add("remaining", block, now[0], now[1] if projection.reinsured else None)
        if self._has_finance(projection):
            self._add_financial(
                projection, groups, curves, now, np.zeros(len(groups), bool) if new is None else new
            )

    def _add_financial(
        self, today: Projection, groups: np.ndarray, curves: Curves, now: list[ByGroup], new: np.ndarray
    ) -> None:
        """`now` less the same policies' flows in the markets that the opening curves implied (B97(a))."""
        block, sides = today.block, (True, False)[: len(now)]
        implied = self.opening_curves(self.book.portfolio_of[block.name], self.months)
        unmoved, transferred = self.unmoved.of(block)
        assert isinstance(unmoved, PolicyProjection)
        then: Sequence[ByGroup | None]
        if self.time_value.applies(block):
            then = self.time_value.as_last_valued(block, unmoved, groups, new, sides)
        else:
            then = [unmoved.in_other_markets(groups, implied, today, curves, gross) for gross in sides]
        if then[0] is not None:
            for sign, (gross, *net) in ((1, now), (-1, then)):
                cash = [{n: x.times(sign * _CASH) for n, x in (side or {}).items()} for side in (gross, *net)]
                self._add("financial", block, cash[0], cash[1] if net else None)
        if transferred is not None:
            treaty = treaties_of(block.plan).get("ceded")
            kept = 1 - assumed_share(treaty, block.policies) if treaty else 1.0
            whole, own = (_due_at_once(groups, investment_component=-transferred * x) for x in (1.0, kept))
            self._add("transferred", block, whole, own if treaty else None)

    def _add_due(self, block: DueBlock, groups: np.ndarray) -> None:
        """Pending claims and maturities are incurred claims. Their cash values are investment components."""
        policies, insured, was_due = block.policies, due.insured_share(block), self._was_due(block)
        groups, late = groups * PARTS, np.zeros(len(policies), bool)
        if self.start and "status_date" in policies.table.given and not policies.ending:
            late = (policies["status_date"] <= np.datetime64(self.start)) & ~was_due
        sides = [(block.amounts(gross), due.held_apart(block, gross)) for gross in (True, False)]
        earlier = was_due | late
        for field, rows in (("incurred", ~earlier), ("incurred_earlier", earlier), ("reported_late", late)):
            gross, net = (
                _due_at_once(
                    groups, claim=x * insured * rows, investment_component=(x * (1 - insured) - apart) * rows
                )
                for x, apart in sides
            )
            self._add(field, block, gross, net if block.reinsured else None)
            self._add(field, block, _due_at_once(groups, investment_component=-due.lent(block) * rows), None)

    def _add_issued(self, issued: Issued, groups: np.ndarray) -> None:
        block, projection = issued.block, self.projection(issued.block)
        curves = self.opening_curves(self.book.portfolio_of[block.name], issued.month)
        groups, sides = in_parts(block, groups), []
        for gross in (True, False)[: 1 + projection.reinsured]:
            first = _due_at_once(groups, **self.paid_at_issue(block, gross))
            sides.append(
                {n: x + first[n] for n, x in self._fulfilment(projection, groups, curves, gross).items()}
            )
        self._add(issued.month, block, sides[0], sides[1] if projection.reinsured else None)
        if self._has_finance(projection) and self.time_value.applies(block):
            # The second projection has these contracts without it, so only its change is finance.
            gross_left, *net = (
                {n: x.after(self.months - issued.month).times(-_CASH) for n, x in side.items()}
                for side in self.time_value.at_issue(projection, groups, curves)
            )
            self._add("financial", block, gross_left, net[0] if net else None)

    def measured(self, assigned: Assignment) -> Iterator[Measured]:
        """Each group that has policies, followed by its reinsurance."""
        self._found.clear()
        for block in self.book.blocks:
            rows = block.policies.rows
            if isinstance(block, DueBlock):
                self._add_due(block, assigned.numbers[rows])
            else:
                self._add_in_force(block, assigned.numbers[rows], (assigned.new & (self.book.ages > 0))[rows])
        for issued in self.issued(assigned.new):
            self._add_issued(issued, assigned.numbers[issued.rows])
        old = np.bincount(assigned.numbers, ~assigned.new, len(assigned.groups))
        present = {key for found in self._found.values() for key in found}
        for number, ceded in sorted(present):
            yield self._group(assigned.groups[number], number, ceded, bool(old[number]))

    def of_policy(self, row: int) -> Estimates:
        """One row's estimates, before reinsurance."""
        block = next(block for block in self.book.blocks if row in block.policies.rows)
        policies = block.policies.select(block.policies.rows == row)
        self._found.clear()
        add = self._add_due if isinstance(block, DueBlock) else self._add_in_force
        add(type(block)(block.basis, block.name, policies), np.zeros(1, int))
        fields = ("remaining", "incurred", "incurred_earlier")
        return sum((self._found[field].get((0, False), NOTHING) for field in fields), NOTHING)

    def _group(self, group: Group, number: int, ceded: bool, in_force: bool) -> Measured:
        book, portfolio, curves = self.book, group.portfolio, self.book.portfolios.curves(group.portfolio)
        parts = {
            field: found[number, ceded] for field, found in self._found.items() if (number, ceded) in found
        }
        tranches = {month: x for month, x in parts.items() if isinstance(month, int)}
        fields: dict[str, Any] = {field: x for field, x in parts.items() if isinstance(field, str)}
        fields["new"] = NewContracts(tranches, self.opening_curves(portfolio)) if tranches else None
        if ceded:
            recovered, paid = (self._ahead(number, side).valued(curves.discount) for side in (True, False))
            # A deposit has no claims but its repayments.
            repaid = ratio(-recovered.investment_component, paid.investment_component)
            fields["covers"] = {group.name: ratio(-recovered.claim, paid.claim, repaid)}
            known = self.before.groups if self.before else {}
            if group.name in known and group.name + CEDED not in known and in_force:
                in_force, fields["new"] = False, None  # a new treaty on old policies starts today
            own = book.group(group.name + CEDED, portfolio, held=True)
            group = own._replace(cohort=group.cohort, profitability=group.profitability)
        elif group.model == "premium_allocation":  # its units are the annual premiums in force in each month
            ahead = fields.get("remaining", NOTHING).total()
            fields["unearned_premium"] = ahead.coverage_units / 12 + ahead.premium
        return Measured(group, curves, in_force=in_force, funds_apart=book.holds_funds(portfolio), **fields)

    def _ahead(self, number: int, ceded: bool) -> Estimates:
        """The flows to come, with those expected of the period's new contracts."""
        fields = (
            found for field, found in self._found.items() if field == "remaining" or isinstance(field, int)
        )
        return sum((found.get((number, ceded), NOTHING) for found in fields), NOTHING)
