"""The part of the finance expenses that goes to other comprehensive income (88 to 90, B130 to B134)."""

from dataclasses import replace

import numpy as np

from calmlib.errors import InputError
from calmlib.methods.ifrs17.balances import Balance
from calmlib.methods.ifrs17.curves import TERMS, factors_of, later
from calmlib.methods.ifrs17.estimates import by_slot
from calmlib.methods.ifrs17.ledger import Ledger
from calmlib.methods.ifrs17.period import Period
from calmlib.methods.ifrs17.shared import rolled

_MOST_STEPS = 60


def at_locked_in_rates(balance: Balance) -> float:
    """The amount accumulated under B131: the value at current rates less that at locked-in rates."""
    return (balance.remaining + balance.incurred).valued(balance.discount - balance.locked_in).cash


def _pays_later(balance: Balance) -> bool:
    return bool((balance.remaining + balance.incurred).by_kind.cash[2:].any())


def with_effective_yield(balance: Balance) -> Balance:
    """Find the constant rate at which the estimates are worth their carrying amount less the OCI (B132)."""
    if not _pays_later(balance):
        return replace(balance, effective_yield=0.0)
    flows = (balance.remaining + balance.incurred).by_kind.cash
    terms, position = by_slot(TERMS, len(flows)), balance.position
    wanted = position.present_value + position.incurred_value - balance.oci
    force = -np.log(balance.discount[120]) / 10
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):  # Newton's method
            values = flows * np.exp(-force * terms)
            if abs(values.sum() - wanted) <= 1e-13 * np.abs(values).sum() and abs(force) < 0.5:
                return replace(balance, effective_yield=float(np.expm1(force)))
            force += np.clip((values.sum() - wanted) / (values @ terms), -0.02, 0.02)
    raise InputError(
        f'Group "{balance.group.name}": no constant rate allocates its finance expenses, as can happen when '
        "premiums and benefits nearly offset. Give its portfolio `oci: locked_in`."
    )


def _by_effective_yield(period: Period, closing: Balance, ledger: Ledger) -> float:
    """Profit bears interest at the opening yield, and new contracts' interest at their own rates."""
    opening, months = period.opening, period.months
    if not _pays_later(closing):
        return 0.0
    brought_forward, level = opening.remaining + opening.incurred, factors_of(opening.effective_yield or 0.0)
    in_profit = rolled(brought_forward, months, level).cash - brought_forward.valued(level).cash
    in_profit += rolled(period.expected - opening.remaining, months, opening.discount).cash - period.new.cash
    finance = ledger.total("finance_expenses")
    return opening.oci + finance.present_value + finance.incurred_value - in_profit


def _on_incurred_claims(balance: Balance) -> float:
    """The part of the accumulated amount that is in the liability for incurred claims."""
    if balance.group.oci == "underlying_items":
        return 0.0
    locked = balance.group.oci == "locked_in"
    in_profit = balance.locked_in if locked else factors_of(balance.effective_yield or 0.0)
    return balance.incurred.valued(balance.discount - in_profit).cash


def _on_loss_component(period: Period, ledger: Ledger, share: float) -> float:
    """Its finance, less its `share` of that which profit bears on the outflows (51(c))."""
    finance, opening, months = ledger.total("finance_expenses").loss_component, period.opening, period.months
    if not finance:
        return 0.0
    if opening.group.held:
        return finance * period.recovered.in_oci / period.recovered.finance
    locked = opening.group.oci == "locked_in"
    curve = opening.locked_in if locked else factors_of(opening.effective_yield or 0.0)
    in_profit = rolled(opening.remaining, months, curve).outgo - opening.remaining.valued(curve).outgo
    new = rolled(period.expected - opening.remaining, months, curve if locked else opening.discount)
    in_profit += new.outgo - period.new.outgo
    if locked:  # a constant yield spreads changes in the flows too
        in_profit += period.now.financial.valued(later(curve, months)).outgo
    return finance - share * in_profit


def with_oci(period: Period, last: Balance, closing: Balance, ledger: Ledger, loss_share: float) -> Balance:
    """Post the period's transfer from profit, and give `closing` with the amount that has accumulated.

    `last` is the opening balance as it was stored, before new contracts changed its locked-in curve.
    `loss_share` is the loss component's share of the finance on the outflows.
    """
    choice, before, actual = closing.group.oci, period.opening.oci, period.actual
    if choice == "none":
        return closing
    if choice == "locked_in":
        closing = replace(closing, oci=at_locked_in_rates(closing))
    elif choice == "effective_yield":
        closing = with_effective_yield(replace(closing, oci=_by_effective_yield(period, closing, ledger)))
    else:  # profit bears just what the underlying items brought to it (B134)
        returned, income = actual.underlying_return, actual.underlying_income
        closing = replace(
            closing, oci=before + (0.0 if returned is None or income is None else returned - income)
        )
    incurred = _on_incurred_claims(closing) - _on_incurred_claims(last)
    remaining = closing.oci - before - incurred
    loss = _on_loss_component(period, ledger, loss_share)
    ledger.post("out_of_profit", present_value=-remaining, incurred_value=-incurred, loss_component=-loss)
    ledger.post("into_oci", present_value=remaining, incurred_value=incurred, loss_component=loss)
    return closing
