"""The search for the discrete choices that make a segment's liability highest (SOP 2350.25, MI, AA 2.3)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from calmlib.valuation.case import Case
from calmlib.valuation.segment import Outcome, Segment

_MOST_ROUNDS = 12
_ROUNDING = 1e-13  # a gain under this share of the problem's scale is no gain


class Found(NamedTuple):
    case: Case
    outcome: Outcome

    @property
    def standalone(self) -> float:
        return float(self.outcome.solution.liability[self.case.scenarios.adoptable].max())

    def beats(self, other: "Found") -> bool:
        return self.standalone > other.standalone + _ROUNDING * float(other.outcome.solution.scale.max())


class Trial(NamedTuple):
    """The stand-alone liability that an option gave, with the other choices as they were adopted."""

    choice: str
    option: Any
    liability: float


def _best_of(best: Found | None, other: Found) -> Found:
    """Scenario by scenario, the choices and outcome with the higher liability."""
    if best is None:
        return other
    held = best.outcome.solution
    higher = other.outcome.solution.liability > held.liability + _ROUNDING * held.scale

    def pick(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        return np.where(higher.reshape(-1, *[1] * (old.ndim - 1)), new, old)

    old, new = ((dict(found.case.choices.by_scenario), found.outcome) for found in (best, other))
    by_scenario, outcome = jax.tree.map(pick, old, new)
    return Found(best.case.choosing(by_scenario), outcome)


def _with_adverse_assets(segment: Segment, found: Found) -> Found:
    chosen = segment.investments.choose(found.case, found.outcome.flows.net)
    held = found.case.choices.by_scenario
    if all(name in held and np.array_equal(held[name], value) for name, value in chosen.items()):
        return found
    case = found.case.choosing(chosen)
    return Found(case, segment.run(case))


def _follow_gradients(segment: Segment, case: Case, names: list[str]) -> Found:
    """Start with no margin, turn each sign the way its gradient points, and repeat until none changes."""
    best, seen = None, set()
    outcome, slopes = segment.slopes(case, names)
    for _ in range(_MOST_ROUNDS):
        signs = {name: np.where(slope >= 0, 1.0, -1.0) for name, slope in slopes.items()}
        gain = sum((slopes[n] * (signs[n] - case.choices.by_scenario[n])).sum((1, 2)) for n in names)
        pattern = b"".join(sign.tobytes() for sign in signs.values())
        if best is not None and (pattern in seen or np.all(gain <= _ROUNDING * outcome.solution.scale)):
            break
        seen.add(pattern)
        case = case.choosing(signs)
        outcome, slopes = segment.slopes(case, names)
        best = _best_of(best, Found(case, outcome))
    assert best is not None
    return best


def _searched(segment: Segment, case: Case) -> list[str]:
    signs = segment.signs() if "lapse" in case.margins else {}
    return [name for name, sign in signs.items() if sign.direction == "auto"]


def adverse_directions(segment: Segment, case: Case) -> Found:
    """The choices that vary by scenario. Margins are finite and interact, so the best result is kept."""
    names = _searched(segment, case)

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
    """Turn each scenario's weakest sign: where a gradient is all but nothing, curvature decides."""
    names = _searched(segment, found.case)
    if not names:
        return found
    held, slopes = found.case.choices.by_scenario, segment.slopes(found.case, names)[1]
    sizes = np.concatenate([np.abs(slopes[name]).reshape(len(found.case.scenarios), -1) for name in names], 1)
    least = np.where(sizes > 0, sizes, np.inf).min(1)[:, None, None]
    case = found.case.choosing({n: np.where(np.abs(slopes[n]) == least, -held[n], held[n]) for n in names})
    return _best_of(found, Found(case, segment.run(case)))


def search(segment: Segment, case: Case, progress: Callable[[str], None]) -> tuple[Found, list[Trial]]:
    """Change one alternative at a time, and keep a change that raises the liability, until none does."""
    results: dict[tuple[Any, ...], Found] = {}

    def tried(case: Case, thorough: bool, best: Found) -> Found:
        key = tuple(case.choices.shared.items())
        if key not in results:
            found = None if thorough else Found(case, segment.run(case))
            results[key] = adverse_directions(segment, case) if found is None or found.beats(best) else found
        return results[key]

    case = replace(case, projected={})
    best = results[tuple(case.choices.shared.items())] = adverse_directions(segment, case)
    while True:
        before, trials = best, []
        for choice in (choice for choice in segment.alternatives() if len(choice.options) > 1):
            progress(f"{segment.name}: {choice.name}")
            for option in choice.options:
                found = tried(best.case.choosing(shared={choice.name: option}), choice.thorough, best)
                trials.append(Trial(choice.name, option, found.standalone))
                best = found if found.beats(best) else best
        if best is before:
            break
    best = _with_doubts_tested(segment, best)
    adopted = best.case.choices.shared
    return best._replace(case=replace(best.case, projected=None)), [
        t._replace(liability=best.standalone) if t.option == adopted[t.choice] else t for t in trials
    ]
