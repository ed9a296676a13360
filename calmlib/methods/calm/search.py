"""The search for the discrete choices that make a segment's liability highest (SOP 2350.25, MI, AA 2.3)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from calmlib.assets.non_debt import CHANGE_YEAR
from calmlib.core.projection import Flows
from calmlib.market.case import Case, Choices
from calmlib.methods.calm.segment import Outcome, Segment
from calmlib.methods.combinations import Combinations, Options, Trial
from calmlib.runtime.parallel import batches

_MOST_ROUNDS = 12
_ROUNDING = 1e-13  # an increase under this share of the problem's scale is taken as rounding


class Found(NamedTuple):
    case: Case
    outcome: Outcome


class Searched(NamedTuple):
    found: Found
    trials: list[Trial]
    highest: np.ndarray  # by scenario, the liability on the choices that are most adverse in it


def _best_of(best: Found, other: Found) -> Found:
    """Scenario by scenario, the choices and outcome with the higher liability."""
    held = best.outcome.solution
    higher = other.outcome.solution.liability > held.liability + _ROUNDING * held.scale

    def pick(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        return old if old is new else np.where(higher.reshape(-1, *[1] * (old.ndim - 1)), new, old)

    old, new = ((dict(found.case.choices.by_scenario), found.outcome) for found in (best, other))
    by_scenario, outcome = jax.tree.map(pick, old, new)
    return Found(best.case.choosing(by_scenario), outcome)


def _with_adverse_assets(segment: Segment, found: Found) -> Found:
    chosen = segment.time_change(found.case, found.outcome.flows.net)
    held = found.case.choices.by_scenario
    if all(name in held and np.array_equal(held[name], value) for name, value in chosen.items()):
        return found
    case = found.case.choosing(chosen)
    return Found(case, segment.run(case))


def _follow_gradients(segment: Segment, case: Case, names: list[str]) -> Found:
    """Start with no margin, set each direction by its gradient's sign, and repeat until none changes."""
    best, rows, seen = None, np.arange(len(case.scenarios)), set[tuple[Any, bytes]]()
    outcome, slopes = segment.slopes(case, names)
    for _ in range(_MOST_ROUNDS):
        signs = {name: np.where(slope >= 0, 1.0, -1.0) for name, slope in slopes.items()}
        gain = sum((slopes[n] * (signs[n] - case.choices.by_scenario[n])).sum((1, 2)) for n in names)
        patterns = list(
            zip(rows, map(bytes, np.concatenate([x > 0 for x in signs.values()], 1)), strict=True)
        )
        new = np.array([pattern not in seen for pattern in patterns])
        if best is not None and (not new.any() or np.all(gain <= _ROUNDING * outcome.solution.scale)):
            break
        seen.update(patterns)
        case = case.choosing(signs)
        if len(batches(new.sum())) < len(batches(len(rows))):  # the others would only repeat themselves
            rows, case = rows[new], case.take(np.flatnonzero(new))
        outcome, slopes = segment.slopes(case, names)
        best = (
            Found(case, outcome)
            if best is None
            else _best_of(best, _placed(best, rows, Found(case, outcome)))
        )
    assert best is not None
    return best


def _placed(whole: Found, rows: np.ndarray, part: Found) -> Found:
    """`whole`, with the choices and the outcome of `part` in those `rows`."""
    if len(rows) == len(whole.case.scenarios):
        return part

    def put(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        both = old.copy()
        both[rows] = new
        return both

    old, new = ((dict(found.case.choices.by_scenario), found.outcome) for found in (whole, part))
    by_scenario, outcome = jax.tree.map(put, old, new)
    return Found(whole.case.choosing(by_scenario), outcome)


def _searched(segment: Segment, case: Case, changed: set[str] | None = None) -> list[str]:
    """The margins whose directions are to be found: all, or those of the plans with `changed` choices."""
    signs = segment.business.signs(changed) if "lapse" in case.margins else {}
    return [name for name, sign in signs.items() if sign.direction == "auto"]


def adverse_directions(segment: Segment, case: Case, changed: set[str] | None = None) -> Found:
    """Find the choices that vary by scenario, such as the lapse margins' directions.

    A gradient can mislead, because margins are finite and interact, so the highest liability found is kept.
    With `changed`, plans that have none of those choices keep the case's directions.
    """
    segment, names = segment.remembering(), _searched(segment, case, changed)

    def uniform(case: Case, sign: float) -> Case:
        return case.choosing({name: np.full_like(case.choices.by_scenario[name], sign) for name in names})

    def valued(case: Case) -> Found:
        return _with_adverse_assets(segment, Found(case, segment.run(case)))

    best = valued(uniform(case, 1.0))
    if names:
        followed = _with_adverse_assets(segment, _follow_gradients(segment, uniform(best.case, 0.0), names))
        best = _best_of(_best_of(followed, best), valued(uniform(best.case, -1.0)))
    return best


def _with_doubts_tested(segment: Segment, found: Found) -> Found:
    """Try reversing each scenario's direction with the smallest gradient, where curvature may outweigh it."""
    names = _searched(segment, found.case)
    if not names:
        return found
    held, slopes = found.case.choices.by_scenario, segment.slopes(found.case, names)[1]
    sizes = np.concatenate([np.abs(slopes[name]).reshape(len(found.case.scenarios), -1) for name in names], 1)
    least = np.where(sizes > 0, sizes, np.inf).min(1)[:, None, None]
    case = found.case.choosing({n: np.where(np.abs(slopes[n]) == least, -held[n], held[n]) for n in names})
    return _best_of(found, Found(case, segment.run(case)))


def _with_change_timed_again(segment: Segment, found: Found) -> Found:
    """Search again, on the final choices, for the worst year for a fall in shares.

    Where the fall affects the policy cash flows, its year was found on the first choices only.
    """
    held = found.case.choices
    if CHANGE_YEAR not in held.by_scenario or not segment.shares_changes:
        return found
    others = {name: chosen for name, chosen in held.by_scenario.items() if name != CHANGE_YEAR}
    case = replace(found.case, choices=Choices(held.shared, others))
    return _best_of(found, _with_adverse_assets(segment, Found(case, found.outcome)))


def search(
    segment: Segment, case: Case, progress: Callable[[str], None], scenario: str | None = None
) -> Searched:
    """The choices with the highest liability: in `scenario`, or else in any that may be adopted."""
    among = case.scenarios.adoptable if scenario is None else [case.scenarios.index(scenario)]
    segment = segment.remembering(flows=True)
    first = leader = adverse_directions(segment, case)

    def amounts(found: Found) -> np.ndarray:
        return found.outcome.solution.liability

    def light(found: Found) -> Found:
        """Drop the cash flows of all but the highest so far, since there may be hundreds of combinations."""
        nonlocal leader
        leader = found if amounts(found)[among].max() > amounts(leader)[among].max() else leader
        return found._replace(outcome=found.outcome._replace(flows=Flows()))

    def in_full(options: Options) -> Found:
        if options == case.choices.shared:
            return first
        return light(adverse_directions(segment, first.case.choosing(shared=options)))

    def like(options: Options, other: Found) -> Found:
        tried = other.case.choosing(shared=options)
        return light(Found(tried, segment.run(tried)))

    def near(options: Options, held: Found) -> Found:
        changed = {name for name, option in options.items() if option != held.case.choices.shared[name]}
        return light(adverse_directions(segment, held.case.choosing(shared=options), changed))

    tried = Combinations(
        segment.linked_choices(), in_full, like, lambda x: progress(f"{segment.name}: {x}"), near
    )
    rounding = _ROUNDING * float(first.outcome.solution.scale.max())
    adopted, trials, highest = tried.highest(case.choices.shared, amounts, rounding, among)
    best = tried.outcome(adopted)
    if best is not first:
        best = leader if leader.case is best.case else Found(best.case, segment.run(best.case))
        best = _with_change_timed_again(segment, best)
    best = _with_doubts_tested(segment, best)
    liability = float(amounts(best)[among].max())
    return Searched(
        best,
        [t._replace(liability=liability) if t.option == adopted[t.choice] else t for t in trials],
        np.maximum(highest, amounts(best)),
    )
