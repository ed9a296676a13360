"""Closing a period: each group goes from its opening balance to its closing one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from calmlib.errors import CalculationError, Faults, InputError
from calmlib.methods.ifrs17 import boundary, premium_allocation, reinsurance
from calmlib.methods.ifrs17.actual import ActualFlows
from calmlib.methods.ifrs17.balances import Balance, Closed, NewContracts
from calmlib.methods.ifrs17.curves import blended, later
from calmlib.methods.ifrs17.estimates import NOTHING, Amounts
from calmlib.methods.ifrs17.general import RollForward
from calmlib.methods.ifrs17.ledger import Ledger, Position
from calmlib.methods.ifrs17.oci import at_locked_in_rates, with_effective_yield, with_oci
from calmlib.methods.ifrs17.opening import Openings, first_balance
from calmlib.methods.ifrs17.period import Elections, Measured, Period, Recovered
from calmlib.methods.ifrs17.schema import Ifrs17
from calmlib.methods.ifrs17.shared import post_incurred_claims, service_share
from calmlib.runtime.precision import Array, traced

_ROUNDING = 1e-10  # of the amounts that a group's figures come from


@dataclass(frozen=True, eq=False)
class Close:
    """The close of one segment's period."""

    settings: Ifrs17
    months: int  # in the period, or 0 at a first valuation
    before: Mapping[str, Closed] | None  # the segment's groups at the previous valuation, if there is one
    actual: ActualFlows
    openings: Openings
    unshocked: Mapping[str, Closed] = field(default_factory=dict)  # in a stress test, this close without it

    def groups(self, measured: Iterable[Measured]) -> dict[str, Closed]:
        """Reinsurance held follows the groups that it covers."""
        closed: dict[str, Closed] = {}
        faults, every = Faults(), list(measured)
        for held in (False, True):
            for now in (now for now in every if now.group.held == held):
                with faults.collecting():
                    close = self.shocked if now.group.name in self.unshocked else self.group
                    closed[now.group.name] = close(now, closed)
            faults.raise_any()
        return {now.group.name: closed[now.group.name] for now in every}

    def shocked(self, now: Measured, underlying: Mapping[str, Closed]) -> Closed:
        """Contracts are first measured without the shock, which is then a change at the valuation date."""
        base = self.unshocked[now.group.name]
        if base.covers and not now.imported and (base.new or not base.months):
            now = replace(now, covers=base.covers)
        if base.months:
            return self.group(replace(now, new=base.new), underlying)
        if now.group.model == "premium_allocation" or not base.balance.has_margin:  # no margin absorbs it
            return self.group(now, underlying)
        without, with_shock = (reinsurance.recovered(now.covers, x) for x in (self.unshocked, underlying))
        owed = now.incurred + now.incurred_earlier
        now = replace(now, new=None, financial=now.financial - base.financial, reported_late=NOTHING)
        now = replace(now, incurred=NOTHING, incurred_earlier=owed)
        closed = self.rolled(now, base.balance, 0, reinsurance.since(without, with_shock))
        ledger = Ledger(base.ledger)
        for line, movement in closed.ledger.items():
            ledger.post(line, **movement._asdict())
        return replace(base, balance=closed.balance, ledger=ledger)

    def group(self, now: Measured, underlying: Mapping[str, Closed]) -> Closed:
        name, recovered = now.group.name, reinsurance.recovered(now.covers, underlying)
        last = self.before[name].balance if self.before and name in self.before else None
        if name in self.openings.rows:
            if last and last.has_margin:
                why = (
                    "the previous valuation gives its opening balance. Remove this row, which is for groups "
                )
                raise self.openings.fault(name, why + "that have none.")
            return self.first(now, recovered, last.position if last else Position())
        if last:
            _check_unchanged(last, now)
            return self.rolled(now, last, self.months, recovered)
        if now.in_force:
            if not now.needs_no_opening and (self.before is not None or self.openings.rows):
                raise InputError(
                    f'Group "{name}" was in force before this period, but its opening balance is missing. '
                    "Give it a row in ifrs17.opening."
                )
            return self.first(now, recovered, Position())
        if now.new:
            return self.rolled(now, self.empty(now, now.new), self.months, recovered)
        new = NewContracts({0: now.remaining}, now.curves)  # it is recognized at the valuation date
        # Reinsurance that is bought today recovers no loss that was recognized before (B119C).
        recovered = Recovered(new=recovered.new if now.imported else 0.0)
        closed = self.rolled(replace(now, new=new, financial=NOTHING), self.empty(now, new), 0, recovered)
        return replace(closed, new=None, financial=now.financial)

    def empty(self, now: Measured, new: NewContracts) -> Balance:
        discount, accretion, _ = new.curves
        return Balance(
            now.group, discount, discount, accretion, non_performance=self.settings.non_performance
        )

    def first(self, now: Measured, recovered: Recovered, opening: Position) -> Closed:
        """A group that is in force, and is measured for the first time."""
        now, rate = replace(now, incurred=now.incurred + now.incurred_earlier), self.settings.non_performance
        financial = now.financial
        now = reinsurance.with_non_performance(now, rate, rate, 0)[0] if now.group.held else now
        balance = replace(first_balance(now, self.openings, recovered.closing), non_performance=rate)
        if not traced(balance.position) and balance.group.oci == "locked_in":
            balance = replace(balance, oci=at_locked_in_rates(balance))
        elif not traced(balance.position) and balance.group.oci == "effective_yield":
            balance = with_effective_yield(balance)
        ledger = Ledger(transition=balance.position.plus(opening, -1))
        return Closed(
            balance, opening, ledger, 0, now.covers, now.imported, now.funds_apart, financial=financial
        )

    def splits(self, now: Measured, opening: Balance, months: int) -> dict[str, boundary.Split]:
        """The imported flows on the valuation date, compared on the opening financial assumptions."""
        if not (months and now.imported):
            return {}
        closing = now.remaining - now.financial
        if now.group.held:
            closing = reinsurance.after_defaults(closing, opening.non_performance, months)
        return boundary.splits(opening.remaining, closing, self.actual.given(now.group.name), months)

    def period(self, now: Measured, opening: Balance, months: int, recovered: Recovered) -> Period:
        settings, defaults = self.settings, 0.0
        tranches = {month: x.delayed(month) for month, x in (now.new.by_month if now.new else {}).items()}
        if now.group.held:
            old = opening.non_performance
            now, defaults = reinsurance.with_non_performance(now, settings.non_performance, old, months)
            tranches = {month: reinsurance.after_defaults(x, old) for month, x in tranches.items()}
        expected = sum(tranches.values(), opening.remaining)
        if now.new and (units := expected.total().coverage_units) > 0:  # paragraphs 28 and B73
            share, curves = 1 - opening.remaining.total().coverage_units / units, now.new.curves
            opening = replace(
                opening,
                locked_in=blended(opening.locked_in, curves.discount, share),
                accretion=blended(opening.accretion, curves.accretion, share),
            )
        discount, portfolio = opening.discount, settings.portfolios.get(now.group.portfolio)
        elections = Elections(
            settings.coverage_units.discounted,
            settings.premium_experience == "current",
            bool(portfolio and portfolio.expense_acquisition),
        )
        recognized = {month: x.valued(discount / discount[month]) for month, x in tranches.items()}
        actual = self.actual.of(opening, now, expected, months)
        return Period(months, opening, now, expected, recognized, actual, elections, defaults, recovered)

    def rolled(self, now: Measured, last: Balance, months: int, recovered: Recovered) -> Closed:
        splits = self.splits(now, last, months)
        opening = replace(last, remaining=boundary.moved(last.remaining, splits, months))
        period, ledger = self.period(now, opening, months, recovered), Ledger()
        now, opening, working = period.now, period.opening, {}
        if now.group.model == "premium_allocation":
            position, acquisition = premium_allocation.roll_forward(period, ledger)
            working = {"loss_share_released": service_share(period)}
        else:
            general = RollForward(period, ledger)
            (position, acquisition), working = general.run(), general.working
            working["paid_in_advance"] = (opening.remaining - last.remaining).after(months).total().cash
        post_incurred_claims(period, ledger)
        incurred = now.incurred + now.incurred_earlier
        owed = incurred.valued(now.curves.discount)
        balance = replace(
            opening,
            discount=now.curves.discount,
            locked_in=later(opening.locked_in, months),
            accretion=later(opening.accretion, months),
            position=position._replace(incurred_value=owed.cash, incurred_risk=owed.risk_adjustment),
            remaining=now.remaining,
            incurred=incurred,
            acquisition=acquisition,
            non_performance=self.settings.non_performance,
        )
        if not traced(balance.position):  # OCI doesn't change the liability, so a gradient needs none
            balance = with_oci(period, last, balance, ledger, working.get("loss_share_of_finance", 0.0))
            _require_tie(last, balance, ledger)
        new = period.new if period.recognized else None
        kept = now.covers, now.imported, now.funds_apart
        return Closed(balance, last.position, ledger, months, *kept, new, working, splits, now.new)


def _check_unchanged(last: Balance, now: Measured) -> None:
    for setting in ("model", "oci", "held", "portfolio"):
        if (was := getattr(last.group, setting)) != (given := getattr(now.group, setting)):
            raise InputError(
                f'Group "{now.group.name}" had {setting} {was} at the previous valuation, and now has '
                f"{given}. That is fixed when a group is recognized. Restore it, or restate the earlier "
                "valuations."
            )


def _require_tie(opening: Balance, closing: Balance, ledger: Ledger) -> None:
    """The movements are each computed for themselves, and must lead to the balance that was measured."""
    gaps = np.array(opening.position.plus(ledger.total()).plus(closing.position, -1), float)
    flows = (np.abs(x.amounts[:-1]).sum() for x in (opening.remaining, closing.remaining))
    scale = sum(flows) + sum(np.abs(np.array(movement, float)).sum() for movement in ledger.values())
    if not (np.abs(gaps) <= _ROUNDING * scale).all():
        part = int(np.argmax(np.nan_to_num(np.abs(gaps), nan=np.inf)))
        raise CalculationError(
            f'Group "{closing.group.name}": its movements miss its closing {Position._fields[part]} by '
            f"{gaps[part]:.6g}."
        )


def _plain(amounts: Iterable[Array]) -> list[float]:
    return [float(amount) + 0.0 for amount in amounts]


def to_store(closed: Closed) -> Closed:
    """The same period, in plain numbers and without its empty rows."""
    balance = closed.balance
    acquisition, oci, rate = _plain([balance.acquisition, balance.oci, balance.non_performance])
    balance = replace(
        balance,
        position=Position(*_plain(balance.position)),
        remaining=balance.remaining.trimmed(),
        incurred=balance.incurred.trimmed(),
        acquisition=acquisition,
        oci=oci,
        non_performance=rate,
    )
    return replace(
        closed,
        balance=balance,
        ledger=Ledger(
            {line: Position(*_plain(moved)) for line, moved in closed.ledger.items() if any(moved)}
        ),
        new=closed.new
        and closed.new._replace(by_month={n: x.trimmed() for n, x in closed.new.by_month.items()}),
        financial=closed.financial.trimmed(),
        covers={name: float(share) for name, share in closed.covers.items()},
        recognized=closed.recognized and Amounts(*_plain(closed.recognized)),
        working={name: float(share) for name, share in closed.working.items()},
    )
