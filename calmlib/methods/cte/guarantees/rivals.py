"""Rivals that lead only on lapse directions of their own (SOP 2350.25, 2320.22, GL 7).

The liability's gradient shows nothing of another behaviour of the holders, of another term, of a group that
is at its floor, or of an allowance that is recovered in full. Each is a rival, with its own gradient.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from calmlib.market.case import Case
from calmlib.methods.cte.guarantees.balance import Weights, added_back, allowance_decides, balance
from calmlib.methods.cte.guarantees.combinations import Estimated, other_behaviours
from calmlib.methods.cte.guarantees.directions import Gradients
from calmlib.methods.cte.guarantees.projection import Outcome, Projection
from calmlib.methods.cte.guarantees.ranking import deciding_weights, higher, lead, least_gain, scores
from calmlib.methods.cte.guarantees.segment import Group
from calmlib.methods.cte.guarantees.term import by_term, with_allowance, with_best_term

_REACH = 0.5  # the largest share of the claims and fees that other directions are taken to move


class Rival(NamedTuple):
    outcome: Outcome  # on borrowed lapse directions
    weights: Weights  # of the total that its own directions should raise
    behind: float  # how far that total is under the liability that is held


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


def _beyond_limits(projection: Projection, held: Outcome) -> Iterator[Rival]:
    """The rivals on the other side of each floor, of the allowance's cap, and on each group's next term."""
    segment, found = projection.segment, balance(projection.segment, held)

    def rival(outcome: Outcome, counted: np.ndarray, written_down: bool) -> Rival:
        own, terms = balance(segment, outcome), outcome.case.choices.shared
        share = counted @ [added_back(segment, group, terms[group.term_name]) for group in segment.groups] - 1
        allowance = own.recoverable if written_down else segment.scheduled * (own.recoverable > 0)
        behind = found.total - counted @ own.tails - share * allowance
        return Rival(outcome, Weights(counted, written_down * share), behind)

    counted, written_down = 1.0 * (np.array(found.guarantees) > 0), 0 < found.recoverable < segment.scheduled
    spare = max(found.recoverable - segment.scheduled, 0.0)
    reach = _REACH * found.recoverable * (segment.scheduled > 0)
    if spare < reach:
        yield rival(held, counted, not written_down)
    for place, group in enumerate(segment.groups):
        own = np.arange(len(counted)) == place
        if counted[place] and found.guarantees[place] + spare < reach:
            yield rival(held, counted * ~own, True)
        if term := _rival_term(projection, held, group, bool(counted[place])):
            other = projection.value(held.case.choosing(shared={group.term_name: term}), held)
            yield rival(other, np.maximum(counted, own), written_down)


def _behaviours(
    projection: Projection, held: Outcome, estimates: list[Estimated], gradients: Gradients
) -> Iterator[Rival]:
    """The holders' other behaviours that are close, since each changes what a lapse is worth.

    One is close if it is behind by less than the margins' effect plus the range of its own estimates, which
    shows their effect in any years that it adds.
    """
    segment = projection.segment
    for own in other_behaviours(segment, estimates) if gradients.names else ():
        close = gradients.effect(held) + np.ptp([x.scores for x in own], axis=0).max()
        if lead(segment, estimates[0].scores, own[0].scores) < close:
            other = with_best_term(projection, own[0].case, held)
            behind = lead(segment, scores(segment, held), scores(segment, other))
            yield Rival(other, deciding_weights(segment, other), behind)


def _with_changes(case: Case, old: Case, new: Case) -> Case:
    """The `case`, with each choice in which `new` differs from `old`."""
    was, now = old.choices, new.choices
    return case.choosing(
        {name: x for name, x in now.by_scenario.items() if not np.array_equal(x, was.by_scenario[name])},
        {name: x for name, x in now.shared.items() if x != was.shared[name]},
    )


def with_rivals_directed(
    projection: Projection, held: Outcome, estimates: list[Estimated], gradients: Gradients
) -> Outcome:
    """Give each rival its own directions if a gradient shows that it might then lead, and keep what gains."""
    segment, best = projection.segment, held
    limits = () if allowance_decides(segment) else _beyond_limits(projection, held)
    for outcome, weights, behind in chain(limits, _behaviours(projection, held, estimates, gradients)):
        if gradients.gain(outcome, weights) > behind + least_gain(segment):
            case = _with_changes(best.case, held.case, gradients.turned(outcome, weights))
            found = projection.value(case, best)
            best = higher(segment, best, higher(segment, found, with_best_term(projection, case, found)))
    return best
