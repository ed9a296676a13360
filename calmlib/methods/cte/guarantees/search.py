"""The search for the choices that maximize guarantees less allowance (SOP 2350.25, 2350.44, AA 2.3)."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from calmlib.assets.non_debt import CHANGE_YEAR, worst_by_trial
from calmlib.core.tail import tail_weights
from calmlib.market.case import Case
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
from calmlib.methods.cte.guarantees.combinations import promising
from calmlib.methods.cte.guarantees.floors import beyond_limits
from calmlib.methods.cte.guarantees.projection import AS_GIVEN, Outcome, Projection
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment
from calmlib.methods.cte.guarantees.term import escapes_screening, refined, with_best_term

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


def _higher(segment: GuaranteeSegment, best: Outcome, other: Outcome) -> Outcome:
    for held, found in zip(scores(segment, best), scores(segment, other), strict=True):
        if abs(found - held) > least_gain(segment):
            return other if found > held else best
    return best


def deciding_weights(segment: GuaranteeSegment, outcome: Outcome) -> Weights:
    if allowance_decides(segment):
        return Weights(np.zeros(len(segment.groups)), -1.0)
    weights = total_weights(segment, outcome)
    return weights if weights.groups.any() or weights.recoverable else unlimited_weights(segment)


def lapse_slopes(projection: Projection, outcome: Outcome, names: list[str]) -> dict[str, np.ndarray]:
    signs = {name: outcome.case.choices.by_scenario[name] for name in names}
    weights = deciding_weights(projection.segment, outcome)
    return slopes(projection, outcome, weights, lambda x: (outcome.case.choosing(x), AS_GIVEN), signs)


def _lapse_directions(projection: Projection, start: Outcome, names: list[str]) -> Outcome:
    """Set each lapse direction by its gradient's sign until none changes.

    Also try all up and all down, with any withdrawals going the same way and the opposite way. Near a
    rate of 1 both directions may be peaks, so the gradients are then followed from each of those too.
    """
    segment, held = projection.segment, start.case.choices.by_scenario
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
            gradient = lapse_slopes(projection, last, names)
            signs = {name: np.where(slope >= 0, 1.0, -1.0) for name, slope in gradient.items()}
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


def _alternatives(
    projection: Projection, best: Outcome, on_term: bool = False
) -> tuple[Outcome, list[Trial]]:
    """With `on_term`, each alternative is valued on the term that is held, as well as on its own."""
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
            if on_term and found is not start:
                found = _higher(projection.segment, found, projection.value(case, found))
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
    projection: Projection, start: Outcome, names: list[str], progress: Callable[[str], None]
) -> tuple[Outcome, list[Trial]]:
    """Each alternative in turn, then the lapse directions, until none of them raises the liability."""
    best, trials = _alternatives(projection, start)
    changed = best is not start
    for round_ in range(_MOST_ROUNDS):
        if names:
            progress(f"{projection.segment.name}: lapse directions, round {round_ + 1}")
        settled = _adverse_assets(projection, _lapse_directions(projection, best, names) if names else best)
        if settled is best and not changed:
            break
        best, trials = _alternatives(projection, settled)
        if not (changed := best is not settled):
            break
    return best, trials


def _across_limits(projection: Projection, held: Outcome, names: list[str]) -> Outcome:
    """Take any lapse directions that raise the liability beyond a floor or a cap, or on a rival term."""
    segment, best = projection.segment, held
    for changes in beyond_limits(projection, held, names):
        found = projection.value(best.case.choosing(changes.by_scenario, changes.shared), best)
        found = _higher(segment, found, with_best_term(projection, found.case, found))
        if scores(segment, found)[0] > scores(segment, best)[0] + least_gain(segment):
            best = found
    return best


def _directions_on_term(projection: Projection, held: Outcome, names: list[str]) -> Outcome:
    """Follow the gradient once on the term that is held, which the earlier directions weren't found for."""
    gradient, signs = lapse_slopes(projection, held, names) if names else {}, held.case.choices.by_scenario
    turned = {name: np.where(x * signs[name] < 0, -signs[name], signs[name]) for name, x in gradient.items()}
    return _higher(projection.segment, held, projection.value(held.case.choosing(turned), held))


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
    best, trials = _one_at_a_time(projection, opening, names, progress)
    for _ in range(_MOST_ROUNDS):
        progress(f"{segment.name}: choices in combination")
        combined = best
        for other in promising(projection, best.case, names):
            combined = _higher(segment, combined, with_best_term(projection, other, best))
        if combined is best and (combined := _across_limits(projection, best, names)) is best:
            break
        best, trials = _one_at_a_time(projection, combined, names, progress)
    on_term = False
    if segment.settings.term == "maximize":
        progress(f"{segment.name}: term of the liabilities")
        better = refined(projection, best)
        on_term = escapes_screening(projection, better)
        if on_term or better.case.choices.shared != best.case.choices.shared:
            best, trials = _alternatives(projection, _directions_on_term(projection, better, names), on_term)
    if (better := _worst_year_of_change(projection, best)) is not best:
        best, trials = _alternatives(projection, better, on_term)
    return best, trials
