"""A result's groups, and the sums of their postings."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from calmlib.methods.ifrs17.balances import Closed, Closing
from calmlib.methods.ifrs17.estimates import by_slot
from calmlib.methods.ifrs17.ledger import LINES, Position
from calmlib.methods.ifrs17.method import Ifrs17Method
from calmlib.valuation.model import Model
from calmlib.valuation.solved import Solved

_HELD_ACCOUNTS = {
    "remaining_coverage": "reinsurance_remaining_coverage",
    "loss_component": "reinsurance_loss_recovery",
    "incurred_claims": "reinsurance_incurred_claims",
    "revenue": "reinsurance_premiums",
    "service_expenses": "reinsurance_recoveries",
    "finance_expenses": "reinsurance_finance",
}


def methods_of(model: Model) -> dict[str, Ifrs17Method]:
    return {name: method for name, method in model.methods.items() if isinstance(method, Ifrs17Method)}


def plans_with_finance(model: Model) -> dict[str, Any]:
    """The plans whose policies go through a period under the general model, as a treaty always does."""
    return {
        block.name: block.plan
        for method in methods_of(model).values()
        for block in method.blocks
        if method.period
        and (
            method.book.group("", method.book.portfolio_of[block.name]).model == "general"
            or getattr(block, "reinsured", False)
        )
    }


def closings(result: Solved) -> dict[str, Closing]:
    return {name: value.closing for name, value in result.values.items() if value.closing}


def groups_of(result: Solved) -> Iterator[tuple[str, Closed]]:
    """Each group's segment, and its period."""
    return (
        (name, closed) for name, closing in closings(result).items() for closed in closing.groups.values()
    )


def presented_as(result: Solved) -> dict[str, tuple[str, str]]:
    """By group, whether its portfolio was an `asset` or a `liability` at the opening, and at the close (78).

    A portfolio may span segments. Its reinsurance held is presented apart from its contracts issued.
    """
    every = [closed for _, closed in groups_of(result)]
    totals: dict[tuple[str, bool], np.ndarray] = defaultdict(lambda: np.zeros(2))
    for closed in every:
        group = closed.balance.group
        totals[group.portfolio, group.held] += closed.opening.liability, closed.balance.liability
    sides = {}
    for group in (closed.balance.group for closed in every):
        opening, closing = ("asset" if x < 0 else "liability" for x in totals[group.portfolio, group.held])
        sides[group.name] = opening, closing
    return sides


def reconciliation(closed: Closed, view: str) -> dict[str, Position]:
    """The opening balance and the movements, under the lines of a `view`, which is a field of `Line`."""
    lines = {"opening": closed.opening}
    for name, line in LINES.items():
        if name in closed.ledger and (heading := getattr(line, view)):
            lines[heading] = lines.get(heading, Position()).plus(closed.ledger[name])
    return lines


def journal_entries(closed: Closed) -> Iterator[tuple[str, str, float]]:
    """Each posting as its line, an account and a debit, which is negative for a credit."""
    names = _HELD_ACCOUNTS if closed.balance.group.held else {}
    for line in (line for line in LINES if line in closed.ledger):
        moved = closed.ledger[line]
        debits = {
            LINES[line].account: moved.liability,
            "remaining_coverage": moved.loss_component - moved.remaining_coverage,
            "loss_component": -moved.loss_component,
            "incurred_claims": -moved.incurred_claims,
        }
        rounding = 1e-12 * max(map(abs, moved))
        for account, debit in debits.items():
            if account and abs(debit) > rounding:
                yield line, names.get(account, account), debit


class MarginYear(NamedTuple):
    year: int
    opening: float
    interest: float
    released: float


def margin_run_off(closed: Closed, discounted: bool) -> Iterator[MarginYear]:
    """The margin year by year, if all goes as expected and periods are years (paragraph 109).

    Under the variable fee approach it earns no interest of its own.
    """
    balance, margin = closed.balance, closed.balance.position.csm
    units = balance.remaining.by_kind.coverage_units
    units = units * by_slot(balance.locked_in, len(units)) if discounted else units
    # Imported units that begin in month 0 are in advance, so those of an anniversary start the next year.
    in_advance = closed.imported and bool(units[:2].any())
    by_year = np.bincount(np.maximum(np.arange(len(units)) - (not in_advance), 0) // 24, units)
    left, curve = np.cumsum(by_year[::-1])[::-1], balance.accretion
    for year in np.flatnonzero(left > 0).tolist() if margin else ():
        interest = (
            margin * (curve[12 * year] / curve[12 * year + 12] - 1) * (balance.group.model == "general")
        )
        released = (margin + interest) * by_year[year] / left[year]
        yield MarginYear(year + 1, margin, interest, released)
        margin += interest - released
