"""The search for the discrete choices that make a segment's liability highest (SOP 2350.25, MI, AA 2.3)."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.projection import Flows
from calmlib.market.case import Case
from calmlib.methods.calm.directions import (
    ROUNDING,
    Found,
    adverse_and_timed,
    margins_effect,
    may_lead,
    with_change_timed_again,
    with_doubts_tested,
    with_highest_timed,
)
from calmlib.methods.calm.segment import Segment
from calmlib.methods.combinations import Combinations, Options, Trial

_CLOSE = 0.1  # of the lapse margins' effect: how far behind a rival's borrowed directions are still tested


class Searched(NamedTuple):
    found: Found
    trials: list[Trial]
    highest: np.ndarray  # by scenario, the liability on the choices that are most adverse in it


def search(
    segment: Segment,
    case: Case,
    progress: Callable[[str], None],
    scenario: str | None = None,
    by_kind: bool = True,
    each: Sequence[int] = (),
) -> Searched:
    """The choices with the highest liability: in `scenario`, or else in any that may be adopted.

    Unless the cash flows are wanted `by_kind`, only their net amount may be right. `each` gives the
    positions of the scenarios whose own `highest` is wanted too, though another scenario is higher.
    """
    among = case.scenarios.adoptable if scenario is None else [case.scenarios.index(scenario)]
    with segment.searching(case) as quick:
        best, trials, highest = _highest(quick, case, progress, among, list(each))
        again = quick.net_only and by_kind
    if again:
        best = Found(best.case, segment.run(best.case))
    found, adopted = best.outcome.solution.liability, best.case.choices.shared
    liability = float(found[among].max())
    trials = [t._replace(liability=liability) if t.option == adopted[t.choice] else t for t in trials]
    return Searched(best, trials, np.maximum(highest, found))


def _rivals_valued(segment: Segment, tried: Combinations[Found], bar: np.ndarray, close: np.ndarray) -> bool:
    """Give their own directions to the rivals that might then pass the `bar` in some scenario (SOP 2350.25).

    That is estimated from a gradient, for those that are `close` to it.
    """

    def gaps(found: Found) -> np.ndarray:
        return bar - found.outcome.solution.liability

    def doubted(_: Options, found: Found) -> bool:
        behind = gaps(found) + ROUNDING * found.outcome.solution.scale
        # The gradient is taken in every scenario, so that nothing new is compiled.
        return bool((gaps(found) < close).any()) and may_lead(segment, found.case, behind)

    return tried.value_rivals(lambda found: float(gaps(found).min()), doubted)


def _highest(
    segment: Segment, case: Case, progress: Callable[[str], None], among: Any, each: list[int]
) -> Searched:
    first = leader = adverse_and_timed(segment, case, among)

    def amounts(found: Found) -> np.ndarray:
        return found.outcome.solution.liability

    def light(found: Found) -> Found:
        """Drop the cash flows of all but the highest so far, since there may be hundreds of combinations."""
        nonlocal leader
        leader = found if amounts(found)[among].max() >= amounts(leader)[among].max() else leader
        return Found(found.case, found.outcome._replace(flows=Flows()))

    def in_full(options: Options) -> Found:
        if options == case.choices.shared:
            return first
        return light(adverse_and_timed(segment, first.case.choosing(shared=options), among))

    def like(options: Options, other: Found) -> Found:
        tried = other.case.choosing(shared=options)
        return light(with_highest_timed(segment, Found(tried, segment.run(tried)), among))

    def near(options: Options, held: Found) -> Found:
        changed = {name for name, option in options.items() if option != held.case.choices.shared[name]}
        return light(adverse_and_timed(segment, held.case.choosing(shared=options), among, changed))

    tried = Combinations(
        segment.linked_choices(), in_full, like, lambda x: progress(f"{segment.name}: {x}"), near
    )
    rounding = ROUNDING * float(first.outcome.solution.scale.max())
    adopted, trials, highest = tried.highest(case.choices.shared, amounts, rounding, among)
    if not all(choice.thorough for choice in tried.choices):
        close, bar = _CLOSE * margins_effect(segment, first), np.full(len(highest), np.inf)
        bar[among], bar[each] = amounts(tried.outcome(adopted))[among].max(), highest[each]
        if _rivals_valued(segment, tried, bar, close):
            adopted, trials, highest = tried.highest(adopted, amounts, rounding, among)
    best = tried.outcome(adopted)
    if best is not first:
        best = leader if leader.case is best.case else Found(best.case, segment.run(best.case))
    best = with_change_timed_again(segment, best)
    return Searched(with_doubts_tested(segment, best), trials, highest)
