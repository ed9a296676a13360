"""The search for the choices that maximize guarantees less allowance (SOP 2350.25, 2350.44, AA 2.3)."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from calmlib.assets.non_debt import CHANGE_YEAR, worst_by_trial
from calmlib.core.tail import tail_weights
from calmlib.market.case import Case
from calmlib.methods.calm.directions import gain_from_turning
from calmlib.methods.combinations import Trial
from calmlib.methods.cte.guarantees.balance import (
    Weights,
    adopted_balance,
    allowance_decides,
    balance,
    slopes,
    total_weights,
    unlimited_weights,
)
from calmlib.methods.cte.guarantees.combinations import Estimated, estimated, other_behaviours, promising
from calmlib.methods.cte.guarantees.projection import AS_GIVEN, Outcome, Projection
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment
from calmlib.methods.cte.guarantees.term import refined, with_best_term

_MOST_ROUNDS = 6
_ROUNDING = 1e-11  # an increase under this share of the funds and guarantees is taken as rounding


def least_gain(segment: GuaranteeSegment) -> float:
    return _ROUNDING * sum(block.fund_values.sum() + block.guaranteed.sum() for block in segment.blocks)


def scores(segment: GuaranteeSegment, outcome: Outcome) -> tuple[float, float]:
    """The liability; and, to break a tie, its amount before the floor and the allowance's cap."""
    if allowance_decides(segment):
        found = adopted_balance(segment, outcome)
        return float(found.total), float(-found.recoverable)
    found = balance(segment, outcome)
    return float(found.total), float(
        sum(found.tails) + unlimited_weights(segment).recoverable * found.recoverable
    )


def _lead(segment: GuaranteeSegment, one: tuple[float, float], other: tuple[float, float]) -> float:
    """By how much `one` is ahead, in the first of the `scores` that isn't a tie."""
    return next((a - b for a, b in zip(one, other, strict=True) if abs(a - b) > least_gain(segment)), 0.0)


def _higher(segment: GuaranteeSegment, best: Outcome, other: Outcome) -> Outcome:
    return other if _lead(segment, scores(segment, other), scores(segment, best)) > 0 else best


def deciding_weights(segment: GuaranteeSegment, outcome: Outcome) -> Weights:
    if allowance_decides(segment):
        return Weights(np.zeros(len(segment.groups)), -1.0)
    weights = total_weights(segment, outcome)
    return weights if weights.groups.any() or weights.recoverable else unlimited_weights(segment)


def lapse_slopes(projection: Projection, outcome: Outcome, names: list[str]) -> dict[str, np.ndarray]:
    signs = {name: outcome.case.choices.by_scenario[name] for name in names}
    weights = deciding_weights(projection.segment, outcome)
    return slopes(projection, outcome, weights, lambda x: (outcome.case.choosing(x), AS_GIVEN), signs)


class _Gradients:
    """The `lapse_slopes` to the directions that are searched for, taken only once for the same choices."""

    def __init__(self, projection: Projection, names: list[str]) -> None:
        self._projection, self.names = projection, names
        self._known: dict[tuple[Any, ...], dict[str, np.ndarray]] = {}

    def at(self, outcome: Outcome) -> dict[str, np.ndarray]:
        choices = outcome.case.choices
        arrays = ((name, x.tobytes()) for name, x in choices.by_scenario.items())
        if (key := (frozenset(choices.shared.items()), frozenset(arrays))) not in self._known:
            self._known[key] = lapse_slopes(self._projection, outcome, self.names)
        return self._known[key]

    def effect(self, outcome: Outcome) -> float:
        """About how much the margins add to the liability."""
        return float(sum(np.abs(x).sum() for x in self.at(outcome).values()))

    def gain(self, outcome: Outcome) -> float:
        """A high estimate of what an outcome on borrowed directions would gain from its own."""
        signs = outcome.case.choices.by_scenario
        return sum(gain_from_turning(x, signs[name]).item() for name, x in self.at(outcome).items())


def _lapse_directions(projection: Projection, start: Outcome, gradients: _Gradients) -> Outcome:
    """Set each lapse direction by its gradient's sign until none changes.

    Also try all up and all down, with any withdrawals going the same way and the opposite way. Near a
    rate of 1 both directions may be peaks, so the gradients are then followed from each of those too.
    """
    segment, held, names = projection.segment, start.case.choices.by_scenario, gradients.names
    seen = {b"".join(held[name].tobytes() for name in names)}
    best, last = start if all(held[name].all() for name in names) else None, start

    def tried(signs: dict[str, np.ndarray], likely: bool = False) -> bool:
        nonlocal best, last
        if (pattern := b"".join(signs[name].tobytes() for name in names)) in seen:
            return False
        seen.add(pattern)
        if likely:
            projection.anticipate(start.case.choosing(signs))
        last = with_best_term(projection, start.case.choosing(signs), start)
        best = last if best is None else _higher(segment, best, last)
        return True

    def follow_gradients() -> None:
        for _ in range(_MOST_ROUNDS):
            signs = {name: np.where(slope >= 0, 1.0, -1.0) for name, slope in gradients.at(last).items()}
            if not tried(signs, likely=True):
                break

    follow_gradients()
    all_may_leave = any(block.all_may_leave for block in segment.blocks)
    apart = {margin.name for block in segment.blocks for margin in block.lapse_margins[1:]}
    for lapses, withdrawals in product((1.0, -1.0), repeat=2):
        signs = {name: np.full_like(held[name], withdrawals if name in apart else lapses) for name in names}
        if tried(signs) and all_may_leave:
            follow_gradients()
    assert best is not None
    return best


def _with_rivals_directed(
    projection: Projection, held: Outcome, estimates: list[Estimated], gradients: _Gradients
) -> Outcome:
    """Give their own lapse directions to the holders' other behaviours, if they might then lead.

    A rollover, a transfer or a reset changes what a lapse is worth, so it may need other directions than
    those that are `held` (SOP 2350.25). A behaviour is close if it is behind by less than the margins' effect
    plus the range of its own estimates, which shows their effect in any years that it adds.
    """
    segment, best = projection.segment, held
    for own in other_behaviours(segment, estimates) if gradients.names else ():
        close = gradients.effect(held) + np.ptp([x.scores for x in own], axis=0).max()
        if _lead(segment, estimates[0].scores, own[0].scores) >= close:
            continue
        rival = with_best_term(projection, own[0].case, held)
        behind = _lead(segment, scores(segment, best), scores(segment, rival))
        if gradients.gain(rival) > behind + least_gain(segment):
            best = _higher(segment, best, _lapse_directions(projection, rival, gradients))
    return best


def _alternatives(projection: Projection, best: Outcome) -> tuple[Outcome, list[Trial]]:
    trials = []
    projection.anticipate(best.case)
    for choice in (choice for choice in projection.segment.alternatives() if len(choice.options) > 1):
        start = best
        for option in choice.options:
            case = start.case.choosing(shared={choice.name: option})
            found = (
                start
                if option == start.case.choices.shared[choice.name]
                else with_best_term(projection, case, start)
            )
            trials.append(Trial(choice.name, option, scores(projection.segment, found)[0]))
            best = _higher(projection.segment, best, found)
    return best, trials


def tail_flows(projection: Projection, outcome: Outcome) -> np.ndarray:
    """[months from 0]: the net outgo, averaged over the scenarios in each group's tail."""
    total, terms = np.zeros(projection.length), outcome.case.choices.shared
    for group, liabilities in zip(projection.segment.groups, outcome.liabilities, strict=True):
        net = [
            projection.net(group, outcome.outgo, n, terms[group.term_name])
            for n in range(len(projection.batches))
        ]
        total += tail_weights(liabilities, projection.segment.level) @ projection.joined(net)
    return total


def _adverse_assets(projection: Projection, best: Outcome) -> Outcome:
    """Make the choices on the assets, such as the year in which shares fall, worst for the tail's flows."""
    chosen = projection.segment.investments.time_change(best.case, tail_flows(projection, best)[None])
    held = best.case.choices.by_scenario
    if all(name in held and np.array_equal(held[name], value) for name, value in chosen.items()):
        return best
    return _higher(projection.segment, best, with_best_term(projection, best.case.choosing(chosen), best))


def _worst_year_of_change(projection: Projection, best: Outcome) -> Outcome:
    """Find the year in which a change in the value of shares costs most (SOP 2340.13).

    The tail's mean flows give only an estimate, because each scenario has its own flows. So the years around
    the estimate, and a grid of others, are valued in full.
    """
    if CHANGE_YEAR not in best.case.choices.by_scenario:
        return best
    found = {best.case.choices.by_scenario[CHANGE_YEAR].item(): best}

    def totals(years: np.ndarray) -> np.ndarray:
        if years.item() not in found:
            found[years.item()] = projection.value(best.case.choosing({CHANGE_YEAR: years}), best)
        return np.array([scores(projection.segment, found[years.item()])[0]])

    months = max(
        projection.segment.hedged_months,
        *(best.case.choices.shared[x.term_name] for x in projection.segment.groups),
    )
    worst = worst_by_trial(totals, best.case.choices.by_scenario[CHANGE_YEAR], np.array([-(-months // 12)]))
    return _higher(projection.segment, best, found[worst.item()])


def _one_at_a_time(
    projection: Projection, start: Outcome, gradients: _Gradients, progress: Callable[[str], None]
) -> tuple[Outcome, list[Trial]]:
    """Each alternative in turn, then the lapse directions, until none of them raises the liability."""
    best, trials = _alternatives(projection, start)
    changed = best is not start
    for round_ in range(_MOST_ROUNDS):
        settled = best
        if gradients.names:
            progress(f"{projection.segment.name}: lapse directions, round {round_ + 1}")
            settled = _lapse_directions(projection, best, gradients)
        settled = _adverse_assets(projection, settled)
        if settled is best and not changed:
            break
        best, trials = _alternatives(projection, settled)
        if not (changed := best is not settled):
            break
    return best, trials


def search(projection: Projection, progress: Callable[[str], None]) -> tuple[Outcome, list[Any]]:
    """One choice at a time, and then in combination, until nothing raises the liability."""
    segment = projection.segment
    case: Case = segment.opening_case()
    auto = [block for block in segment.blocks if block.lapse_margin.direction == "auto"]
    names = [
        margin.name
        for b in auto
        for margin in b.lapse_margins
        if margin.acts and "lapse" in b.risks() and "lapse" in case.margins
    ]
    idle = {
        margin.name: 1 + case.choices.by_scenario[margin.name]
        for b in auto
        for margin in b.lapse_margins
        if margin.name not in names
    }
    progress(f"{segment.name}: mortality and holders' behaviour")
    projection.anticipate(case.choosing(idle))
    opening = _adverse_assets(projection, with_best_term(projection, case.choosing(idle)))
    gradients = _Gradients(projection, names)
    best, trials = _one_at_a_time(projection, opening, gradients, progress)
    for _ in range(_MOST_ROUNDS):
        progress(f"{segment.name}: choices in combination")
        combined, estimates = best, estimated(projection, best.case, names)
        for other in promising(estimates):
            combined = _higher(segment, combined, with_best_term(projection, other, best))
        if combined is best:
            combined = _with_rivals_directed(projection, best, estimates, gradients)
        if combined is best:
            break
        best, trials = _one_at_a_time(projection, combined, gradients, progress)
    if segment.settings.term == "maximize":
        progress(f"{segment.name}: term of the liabilities")
        better = refined(projection, best)
        if better.case.choices.shared != best.case.choices.shared:
            best, trials = _alternatives(projection, better)
    if (better := _worst_year_of_change(projection, best)) is not best:
        best, trials = _alternatives(projection, better)
    return best, trials
