"""Finding the combination of choices with the highest liability (SOP 2320.25, 2350.43, MI).

Choices that act on the same policies are valued in every combination. The effects of the others nearly add
up within a scenario, so each scenario's highest combination is estimated from them, and is then valued.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import prod
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from calmlib.market.case import Alternative

T = TypeVar("T")
Options = Mapping[str, Any]  # by an alternative's name, the option that is taken
Linked = Sequence[Alternative]  # choices that act on the same policies, or on the same assets
FEW = 32  # a segment with no more combinations than this has every one valued
MOST_TOGETHER = 64  # combinations of one plan's choices. Beyond this, they are tried a set at a time
MANY_THOROUGH = 4  # with more such choices than this, a trial searches only the directions that it affects
MOST_DOUBTED = 3  # how many of the nearest rivals on borrowed directions are tested for better ones


class Trial(NamedTuple):
    """The liability that an option gave, with the other choices as they were adopted."""

    choice: str
    option: Any
    liability: float


class Highest(NamedTuple):
    options: Options
    trials: list[Trial]
    by_scenario: np.ndarray  # what each scenario's own highest combination is estimated to give


def linked(choices: Sequence[Alternative]) -> list[Linked]:
    """One plan's choices, or those on the assets, as the sets that act together."""
    parts = dict.fromkeys(choice.part for choice in choices if choice.part)
    return [[choice for choice in choices if choice.part in ("", part)] for part in parts or [""]]


def _count(choices: Iterable[Alternative]) -> int:
    return prod(len(choice.options) for choice in choices)


def _manageable(choices: Linked) -> list[Linked]:
    """Split into sets of at most `MOST_TOGETHER` combinations, but keep the two widest choices together."""
    sets: list[list[Alternative]] = [[]]
    for choice in sorted(choices, key=lambda choice: (not choice.thorough, -len(choice.options))):
        if len(sets[-1]) > 1 and _count([*sets[-1], choice]) > MOST_TOGETHER:
            sets.append([])
        sets[-1].append(choice)
    return list(sets)


def _connected(sets: Iterable[Linked]) -> list[list[Linked]]:
    """Group together the sets that have a choice in common."""
    gathered: list[list[Linked]] = []
    for one in filter(None, sets):
        joined = [group for group in gathered if any(choice in other for other in group for choice in one)]
        gathered = [group for group in gathered if group not in joined]
        gathered.append([*(other for group in joined for other in group), one])
    return gathered


class Combinations(Generic[T]):
    """Searches the combinations of choices, and caches the outcome of each.

    `in_full` values a combination and finds its own directions by scenario. `like` values it with the
    directions of another outcome that has the same `thorough` choices. A combination is valued in full before
    it is adopted. `near` values it like the combination that is held, but finds again the directions of the
    plans whose choices differ. It stands in for `in_full` in the trials of a segment with many such plans.
    """

    def __init__(
        self,
        sets: Iterable[Linked],
        in_full: Callable[[Options], T],
        like: Callable[[Options, T], T],
        progress: Callable[[str], None],
        near: Callable[[Options, T], T] | None = None,
    ) -> None:
        self._in_full, self._like, self._progress = in_full, like, progress
        open_sets = [[choice for choice in one if len(choice.options) > 1] for one in sets]
        self.choices = list({choice.name: choice for one in open_sets for choice in one}.values())
        self._sets = [
            part
            for one in ([self.choices] if _count(self.choices) <= FEW else open_sets)
            for part in _manageable([self._named(choice.name) for choice in one])
        ]
        self._outcomes: dict[tuple[Any, ...], tuple[Options, T]] = {}
        self._complete: set[tuple[Any, ...]] = set()
        self._borrowed: set[tuple[Any, ...]] = set()  # valued only by `like`
        self._lenders: dict[tuple[Any, ...], T] = {}
        self._told: set[str] = set()
        self._near = near if sum(choice.thorough for choice in self.choices) > MANY_THOROUGH else None
        self._held: T | None = None

    def _named(self, name: str) -> Alternative:
        return next(choice for choice in self.choices if choice.name == name)

    def outcome(self, options: Options, in_full: bool = True) -> T:
        key = tuple(options[choice.name] for choice in self.choices)
        kin = tuple(options[choice.name] for choice in self.choices if choice.thorough)
        if self._near and self._held is not None and not in_full and kin not in self._lenders:
            self._lenders[kin] = self._near(options, self._held)
            self._outcomes[key] = options, self._lenders[kin]
        elif key not in self._complete and (in_full or kin not in self._lenders):
            self._outcomes[key] = options, self._in_full(options)
            self._complete.add(key)
            self._borrowed.discard(key)
            self._lenders.setdefault(kin, self._outcomes[key][1])
        elif key not in self._outcomes:
            self._outcomes[key] = options, self._like(options, self._lenders[kin])
            self._borrowed.add(key)
        return self._outcomes[key][1]

    def valued(self) -> list[tuple[Options, T]]:
        """Every combination that has been valued, with its outcome."""
        return list(self._outcomes.values())

    def value_rivals(self, behind: Callable[[T], float], may_lead: Callable[[Options, T], bool]) -> bool:
        """Value in full the nearest rivals that may be `behind` only because their directions are borrowed.

        Returns whether there were any, in which case the `highest` may now be another.
        """
        borrowed = [pair for key, pair in self._outcomes.items() if key in self._borrowed]
        nearest = sorted(borrowed, key=lambda pair: behind(pair[1]))[:MOST_DOUBTED]
        rivals = [options for options, outcome in nearest if may_lead(options, outcome)]
        for options in rivals:
            self.outcome(options)
        return bool(rivals)

    def _estimate(
        self, sets: Sequence[Linked], held: Options, amounts: Callable[[T], np.ndarray], rounding: float
    ) -> tuple[np.ndarray, list[Options]]:
        """By scenario: the highest amount from changing the choices in `sets`, and the changes."""
        start = amounts(self.outcome(held, in_full=False))
        total, changes = start, [dict[str, Any]() for _ in start]
        for group in _connected(sets):
            choice = Counter(choice for one in group for choice in one).most_common(1)[0][0]
            if choice.name not in self._told:
                self._told.add(choice.name)
                self._progress(choice.name)
            rest = [[other for other in one if other != choice] for one in group]
            best, taken = np.full(len(start), -np.inf), [dict[str, Any]() for _ in start]
            for option in choice.options:
                change = {choice.name: option}
                found, further = self._estimate(rest, {**held, **change}, amounts, rounding)
                for row in np.flatnonzero(found > best + rounding):
                    best[row], taken[row] = found[row], {**change, **further[row]}
            total = total + (best - start)
            changes = [old | new for old, new in zip(changes, taken, strict=True)]
        return total, list(changes)

    def highest(
        self, start: Options, amounts: Callable[[T], np.ndarray], rounding: float, among: Any = slice(None)
    ) -> Highest:
        """Find the options that maximize the largest of the `amounts` at the positions `among`.

        An increase under `rounding` is ignored, and a tie goes to the earlier option.
        """

        def score(options: Options, in_full: bool = True) -> float:
            return float(amounts(self.outcome(options, in_full))[among].max())

        best = start
        while True:
            held, level, self._held = best, score(best), self.outcome(best)
            estimates, changes = self._estimate(self._sets, held, amounts, rounding)
            rows = np.arange(len(estimates))[among]
            hopes: list[tuple[float, Options]] = [(estimates[row], {**held, **changes[row]}) for row in rows]
            hopes = sorted(hopes, key=lambda hope: -hope[0])
            hopes += [(score(options, False), options) for options, _ in self._outcomes.values()]
            for hope, options in hopes:
                if hope > level + rounding and score(options) > level + rounding:
                    best, level = options, score(options)
            if best is held:
                break
        trials = [
            Trial(choice.name, option, score({**best, choice.name: option}, False))
            for choice in self.choices
            for option in choice.options
        ]
        known = [amounts(outcome) for _, outcome in self._outcomes.values()]
        return Highest(best, trials, np.max([estimates, *known], axis=0))
