"""The search for the choices that maximize guarantees less allowance (SOP 2350.25, 2350.44, AA 2.3)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from calmlib.assets.non_debt import CHANGE_YEAR, worst_by_trial
from calmlib.core.tail import tail_weights
from calmlib.market.case import Case
from calmlib.methods.combinations import Trial
from calmlib.methods.cte.guarantees.combinations import estimated, promising
from calmlib.methods.cte.guarantees.directions import MOST_ROUNDS, Gradients, lapse_directions
from calmlib.methods.cte.guarantees.projection import Outcome, Projection
from calmlib.methods.cte.guarantees.ranking import higher, scores
from calmlib.methods.cte.guarantees.rivals import with_rivals_directed
from calmlib.methods.cte.guarantees.term import escapes_screening, refined, with_best_term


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
                found = higher(projection.segment, found, projection.value(case, found))
            trials.append(Trial(choice.name, option, scores(projection.segment, found)[0]))
            best = higher(projection.segment, best, found)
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
    return higher(projection.segment, best, with_best_term(projection, best.case.choosing(chosen), best))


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
    return higher(projection.segment, best, found[worst.item()])


def _one_at_a_time(
    projection: Projection,
    start: Outcome,
    gradients: Gradients,
    sample: Projection,
    progress: Callable[[str], None],
) -> tuple[Outcome, list[Trial]]:
    """Each alternative in turn, then the lapse directions, until none of them raises the liability."""
    best, trials = _alternatives(projection, start)
    changed = best is not start
    for round_ in range(MOST_ROUNDS):
        settled = best
        if gradients.names:
            progress(f"{projection.segment.name}: lapse directions, round {round_ + 1}")
            settled = lapse_directions(best, gradients, sample)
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
    gradients, sample = Gradients(projection, names), projection.spanning(opening)
    on_sample = gradients if sample is projection else Gradients(sample, names)
    best, trials = _one_at_a_time(projection, opening, gradients, sample, progress)
    for _ in range(MOST_ROUNDS):
        progress(f"{segment.name}: choices in combination")
        combined, estimates = best, estimated(sample, best, names)
        for other in promising(estimates):
            combined = higher(segment, combined, with_best_term(projection, other, best))
        if combined is best:
            combined = with_rivals_directed(best, estimates, gradients, on_sample)
        if combined is best:
            break
        best, trials = _one_at_a_time(projection, combined, gradients, sample, progress)
    on_term = False
    if segment.settings.term == "maximize":
        progress(f"{segment.name}: term of the liabilities")
        better = refined(projection, best)
        on_term = escapes_screening(projection, better)
        if on_term or better.case.choices.shared != best.case.choices.shared:
            turned = projection.value(gradients.turned(better), better)
            best, trials = _alternatives(projection, higher(segment, better, turned), on_term)
    if (better := _worst_year_of_change(projection, best)) is not best:
        best, trials = _alternatives(projection, better, on_term)
    return best, trials
