"""Rivals that lead only on lapse directions of their own (SOP 2350.25, 2320.22, GL 7).

The liability's gradient shows nothing of another behaviour of the holders, of another term, of a group that
is at its floor, or of an allowance that is recovered in full. Each is a rival, with its own gradient.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from calmlib.market.case import Case
from calmlib.methods.combinations import MOST_DOUBTED
from calmlib.methods.cte.guarantees.balance import Weights, added_back, allowance_decides, balance
from calmlib.methods.cte.guarantees.combinations import Estimated, other_behaviours
from calmlib.methods.cte.guarantees.directions import MOST_ROUNDS, Gradients
from calmlib.methods.cte.guarantees.projection import Outcome, Projection
from calmlib.methods.cte.guarantees.ranking import deciding_weights, higher, lead, least_gain, scores
from calmlib.methods.cte.guarantees.term import by_term, with_allowance, with_best_term

_REACH = 0.5  # the largest share of the claims and fees that other directions are taken to move
_ERRORS = 3  # the standard errors by which a sample may understate a rival


class Rival(NamedTuple):
    outcome: Outcome  # on borrowed lapse directions
    weights: Weights  # of the total that its own directions should raise
    behind: float  # how far that total is under the liability that is held


def _rival_terms(projection: Projection, held: Outcome, place: int) -> list[int]:
    """The terms that the least change in the flows of the group in that `place` would put ahead.

    They must pass the term that is held or, if the group is at its floor, that floor.
    """
    segment, group = projection.segment, projection.segment.groups[place]
    found, term = balance(segment, held), held.case.choices.shared[group.term_name]
    tails = by_term(projection, group, held.case, held.outgo, implied=False)
    amounts = with_allowance(segment, group, found.allowance, tails + found.tails[place] - tails[term])
    counted, months = found.guarantees[place] > 0, np.arange(len(tails))
    now = term if counted else 0
    gross = np.abs(np.diff(tails, prepend=tails[0])).cumsum()
    between, behind = np.abs(gross - gross[now]), amounts[now] * counted - amounts
    rises = np.diff(amounts, prepend=np.inf, append=-np.inf) > 0
    peaks = rises[:-1] & ~rises[1:] if segment.settings.term == "maximize" else months == segment.months
    peaks &= months >= min(segment.hedged_months, term)  # a hedge doesn't shorten the term
    near = np.flatnonzero(peaks & (between > 0) & (behind < _REACH * between))
    return near[np.argsort(behind[near] / between[near], kind="stable")][:MOST_DOUBTED].tolist()


def _beyond_limits(projection: Projection, held: Outcome, to_pass: float) -> Iterator[Rival]:
    """The rivals on the other side of each floor, of the allowance's cap, and on each group's next terms."""
    segment, found = projection.segment, balance(projection.segment, held)

    def rival(outcome: Outcome, counted: np.ndarray, written_down: bool) -> Rival:
        own, terms = balance(segment, outcome), outcome.case.choices.shared
        share = counted @ [added_back(segment, group, terms[group.term_name]) for group in segment.groups] - 1
        allowance = own.recoverable if written_down else segment.scheduled * (own.recoverable > 0)
        behind = to_pass - counted @ own.tails - share * allowance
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
        for term in _rival_terms(projection, held, place):
            other = projection.value(held.case.choosing(shared={group.term_name: term}), held)
            yield rival(other, np.maximum(counted, own), written_down)


def _sampling_error(sample: Projection, scenarios: int, one: Outcome, other: Outcome) -> float:
    """The standard error of the gap between two outcomes, in a `sample` of so many `scenarios`."""
    segment, size = sample.segment, len(sample.numbers)

    def excess(values: np.ndarray) -> np.ndarray:
        return np.maximum(values - np.quantile(values, segment.level), 0.0) / (1 - segment.level)

    first, second = (
        sum(map(excess, x.liabilities)) + excess(-x.recovery) * (segment.scheduled > 0) for x in (one, other)
    )
    return float(np.std(first - second) * np.sqrt(1 / size - 1 / scenarios))


def _close_behaviours(
    held: Outcome, estimates: list[Estimated], gradients: Gradients, sample: Gradients
) -> Iterator[Case]:
    """The holders' other behaviours that might lead, in all the scenarios and on their own directions.

    Reversing every direction changes a liability by twice the margins' effect. The effect on the liability
    that is held is added, and so is the error of the sample.
    """
    few, segment, scenarios = sample.projection, sample.projection.segment, len(gradients.projection.numbers)
    if not (others := other_behaviours(segment, estimates)):
        return
    like = few.value(held.case)
    for other in others:
        behind = lead(segment, estimates[0].scores, other.scores) - gradients.effect(held)
        own = with_best_term(few, other.case, like)
        behind -= _ERRORS * _sampling_error(few, scenarios, like, own)
        if behind < 0 or behind < 2 * sample.effect(own):
            yield other.case


def _rivals(
    held: Outcome, estimates: list[Estimated], gradients: Gradients, sample: Gradients
) -> Iterator[Rival]:
    """Each behaviour that is close, and what lies beyond the limits on it and on the one that is held."""
    projection, segment = gradients.projection, gradients.projection.segment
    to_pass = scores(segment, held)
    others = (
        with_best_term(projection, case, held)
        for case in _close_behaviours(held, estimates, gradients, sample)
    )
    for outcome in chain([held], others):
        if outcome is not held:
            yield Rival(
                outcome, deciding_weights(segment, outcome), lead(segment, to_pass, scores(segment, outcome))
            )
        if not allowance_decides(segment):
            yield from _beyond_limits(projection, outcome, to_pass[0])


def _with_changes(case: Case, old: Case, new: Case) -> Case:
    """The `case`, with each choice in which `new` differs from `old`."""
    was, now = old.choices, new.choices
    return case.choosing(
        {name: x for name, x in now.by_scenario.items() if not np.array_equal(x, was.by_scenario[name])},
        {name: x for name, x in now.shared.items() if x != was.shared[name]},
    )


def _directed(rival: Rival, gradients: Gradients) -> Outcome | None:
    """Follow a rival's gradient on its own term while it might yet lead. Return it if it then does."""
    projection, (outcome, weights, behind) = gradients.projection, rival
    segment, least = projection.segment, least_gain(projection.segment)

    def total(outcome: Outcome) -> float:
        found = balance(segment, outcome)
        return float(weights.groups @ found.tails + weights.recoverable * found.recoverable)

    for _ in range(MOST_ROUNDS):
        if behind < -least or gradients.gain(outcome, weights) <= behind + least:
            break
        before, outcome = outcome, projection.value(gradients.turned(outcome, weights), outcome)
        if (gain := total(outcome) - total(before)) <= 0:
            break
        behind -= gain
    return outcome if behind < -least else None


def with_rivals_directed(
    held: Outcome, estimates: list[Estimated], gradients: Gradients, sample: Gradients
) -> Outcome:
    """Give each rival its own directions, and keep the changes of each that raises the liability."""
    projection, segment, best = gradients.projection, gradients.projection.segment, held
    for rival in _rivals(held, estimates, gradients, sample):
        if (leading := _directed(rival, gradients)) is not None:
            on_term = projection.value(_with_changes(best.case, held.case, leading.case), leading)
            found = with_best_term(projection, on_term.case, on_term)
            costlier = scores(segment, on_term)[0] > scores(segment, found)[0] + least_gain(segment)
            best = higher(segment, best, on_term if costlier else found)
    return best
