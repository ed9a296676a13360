"""What is particular to reinsurance held: the reinsurer's default (63, 67), and recovered losses (66A)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calmlib.core.arrays import at_least
from calmlib.methods.ifrs17.balances import Closed
from calmlib.methods.ifrs17.curves import TERMS
from calmlib.methods.ifrs17.estimates import Estimates, by_slot, only
from calmlib.methods.ifrs17.ledger import Position
from calmlib.methods.ifrs17.period import Measured, Recovered
from calmlib.runtime.precision import Array

_RECOVERIES = only("claim", "investment_component")
_LINES = ("new_contracts", "interest", "loss_released", "losses", "transition", "estimates")


def after_defaults(estimates: Estimates, rate: Array, months_gone: int = 0) -> Estimates:
    """Recoveries, less the share that a yearly `rate` of loss takes by the time that they are due."""
    lost = -np.expm1(np.log1p(-rate) * (by_slot(TERMS, estimates.slots) + months_gone / 12))
    return estimates.times(1 - _RECOVERIES * lost)


def with_non_performance(now: Measured, rate: Array, old_rate: Array, months: int) -> tuple[Measured, Array]:
    """The estimates after expected defaults, and the change in those defaults' present value."""
    remaining = after_defaults(now.remaining, rate)
    as_before = after_defaults(now.remaining - now.financial, old_rate, months)
    change = (remaining - after_defaults(now.remaining, old_rate, months)).valued(now.curves.discount).cash
    claims: dict[str, Any] = {
        name: after_defaults(getattr(now, name), rate) for name in ("incurred", "incurred_earlier")
    }
    return replace(now, remaining=remaining, financial=remaining - as_before, **claims), change


def _rise_and_fall(change: Array) -> tuple[Array, Array]:
    fall = at_least(-change, 0.0)
    return change + fall, fall


def _losses(closed: Closed) -> Recovered:
    """The whole of one underlying group's loss component, and of its movements."""
    new, finance, released, changed, given, estimates = (closed.ledger.get(x, Position()) for x in _LINES)
    opening = closed.opening.loss_component + given.loss_component
    if closed.balance.group.model == "premium_allocation":
        # Its loss is found afresh at each close, so one movement holds the run-off and any new loss.
        run_off = opening * closed.working.get("loss_share_released", 0.0)
        rise, fall = (at_least(sign * (changed.loss_component + run_off), 0.0) for sign in (1, -1))
        if closed.recognized:
            return Recovered(opening, new=rise, released=run_off, reversed=fall)
        return Recovered(opening, released=run_off, lost=rise, reversed=fall, adverse=rise)
    cost = changed.liability + estimates.present_value + estimates.risk_adjustment
    return Recovered(
        opening,
        new.loss_component,
        finance.loss_component,
        -released.loss_component,
        *_rise_and_fall(changed.loss_component),
        *_rise_and_fall(cost),
        closed.ledger.get("into_oci", Position()).loss_component,
    )


def recovered(covers: Mapping[str, Array], underlying: Mapping[str, Closed]) -> Recovered:
    """The reinsured share of the underlying groups' loss components, and of their movements."""
    total = Recovered()
    for name, share in covers.items():
        if (closed := underlying.get(name)) is not None:  # or else it ended in an earlier period
            total = Recovered(*(x + share * y for x, y in zip(total, _losses(closed), strict=True)))
    return total


def since(unshocked: Recovered, shocked: Recovered) -> Recovered:
    """What a shock adds to the underlying losses."""
    cost = shocked.adverse - shocked.favourable - (unshocked.adverse - unshocked.favourable)
    changes = (*_rise_and_fall(shocked.closing - unshocked.closing), *_rise_and_fall(cost))
    return Recovered(unshocked.closing, 0.0, 0.0, 0.0, *changes)
