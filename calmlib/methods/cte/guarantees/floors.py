"""Lapse directions that are adverse only beyond a floor, the allowance's cap or the term (GL 7, SOP 2320.22).

The liability's gradient shows nothing of a group that is at its floor, of an allowance that is recovered in
full, or of another term. So the directions are also found as if each limit had been crossed (SOP 2350.25).
"""

from collections.abc import Iterator

import numpy as np

from calmlib.market.case import Choices
from calmlib.methods.cte.guarantees.balance import Weights, added_back, allowance_decides, balance, slopes
from calmlib.methods.cte.guarantees.projection import AS_GIVEN, Outcome, Projection
from calmlib.methods.cte.guarantees.segment import Group
from calmlib.methods.cte.guarantees.term import by_term, with_allowance

_REACH = 0.5  # the largest share of the claims and fees that other directions are taken to move
_CURVATURE = 2.0  # the most that turning directions is taken to add, as a multiple of the gradient's figure

Side = tuple[Outcome, np.ndarray, bool]  # with 1 for each group that counts, and whether there's a write-down


def _rival_term(projection: Projection, held: Outcome, group: Group, counted: bool) -> int | None:
    """The term that the least change in a group's flows would put ahead, if any is within reach.

    It must pass the term that is held if the group is `counted`, and otherwise the floor.
    """
    segment = projection.segment
    tails = by_term(projection, group, held.case, held.outgo, implied=False)
    amounts, months = with_allowance(segment, group, held.outgo, tails), np.arange(len(tails))
    term = held.case.choices.shared[group.term_name]
    now = term if counted else 0
    gross = np.abs(np.diff(tails, prepend=tails[0])).cumsum()
    between, behind = np.abs(gross - gross[now]), amounts[now] * counted - amounts
    rises = np.diff(amounts, prepend=np.inf, append=-np.inf) > 0
    peaks = rises[:-1] & ~rises[1:] if segment.settings.term == "maximize" else months == segment.months
    peaks &= months >= min(segment.hedged_months, term)  # a hedge doesn't shorten the term
    near = np.flatnonzero(peaks & (between > 0) & (behind < _REACH * between))
    return int(near[np.argmin(behind[near] / between[near])]) if len(near) else None


def _other_sides(projection: Projection, held: Outcome) -> Iterator[Side]:
    segment, found = projection.segment, balance(projection.segment, held)
    counted, written_down = 1.0 * (np.array(found.guarantees) > 0), 0 < found.recoverable < segment.scheduled
    spare = max(found.recoverable - segment.scheduled, 0.0)
    reach = _REACH * found.recoverable * (segment.scheduled > 0)
    if spare < reach:
        yield held, counted, not written_down
    for place, group in enumerate(segment.groups):
        own = np.arange(len(counted)) == place
        if counted[place] and found.guarantees[place] + spare < reach:
            yield held, counted * ~own, True
        if term := _rival_term(projection, held, group, bool(counted[place])):
            rival = projection.value(held.case.choosing(shared={group.term_name: term}), held)
            yield rival, np.maximum(counted, own), written_down


def _changes(projection: Projection, held: Outcome, side: Side, names: list[str]) -> Choices | None:
    """The directions and the term that differ on that side of the limits, if they might give more."""
    segment, (outcome, counted, written_down) = projection.segment, side
    found, case = balance(segment, outcome), outcome.case
    added = [added_back(segment, group, case.choices.shared[group.term_name]) for group in segment.groups]
    of_allowance = counted @ added - 1
    allowance = found.recoverable if written_down else segment.scheduled * (found.recoverable > 0)
    signs = {name: case.choices.by_scenario[name] for name in names}
    weights = Weights(counted, written_down * of_allowance)
    gradient = (
        slopes(projection, outcome, weights, lambda x: (case.choosing(x), AS_GIVEN), signs) if names else {}
    )
    turned = {name: gradient[name] * signs[name] < 0 for name in names}
    gain = sum(2 * np.abs(gradient[name][turned[name]]).sum() for name in names)
    if counted @ found.tails + of_allowance * allowance + _CURVATURE * gain <= balance(segment, held).total:
        return None
    return Choices(
        {name: term for name, term in case.choices.shared.items() if term != held.case.choices.shared[name]},
        {name: np.where(x, -signs[name], signs[name]) for name, x in turned.items() if x.any()},
    )


def beyond_limits(projection: Projection, held: Outcome, names: list[str]) -> Iterator[Choices]:
    """The changes to a term, and to the directions `names`, that are worth valuing: one for each limit."""
    for side in () if allowance_decides(projection.segment) else _other_sides(projection, held):
        if (changes := _changes(projection, held, side, names)) is not None:
            yield changes
