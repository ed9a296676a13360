"""First-order estimates of stress tests. One gradient serves all the tests, however many there are."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from calmlib.analysis.stress.valuing import Trial
from calmlib.io.paths import Keys, children, fingerprint, substituted
from calmlib.io.schema.keyed import RateTable
from calmlib.io.schema.sources import Source
from calmlib.products.shocks import Shock, neutral
from calmlib.runtime.parallel import side_by_side
from calmlib.valuation.gradients import segment_slopes
from calmlib.valuation.model import Model
from calmlib.valuation.schema import Spec
from calmlib.valuation.solved import Solved

# The lists by year whose last value continues, so that two of different lengths can be compared.
_CONTINUING = frozenset(
    ("lapse", "commission", "cash_value", "incidence", "termination", "loss_ratio", "surrender_charge")
) | {"per_policy", "of_premium", "spread", "default", "downgrade"}
_IN_STEPS = frozenset(("history", "ranges"))  # they set the prescribed ranges, which are rounded
_NO_EFFECT = ("company", "reporting", "insist", "shocks")


class Move(NamedTuple):
    """A number, or a list of numbers, that a test sets to another."""

    keys: Keys
    old: Any
    new: Any


def _are_numbers(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(x, float) for x in node)


def _moves(old: Any, new: Any, keys: Keys) -> Iterator[Move | None]:
    """How two parts of the settings differ. None stands for a difference that has no gradient."""
    if fingerprint(old) == fingerprint(new):
        return
    if _IN_STEPS.intersection(keys) and keys[0] == "market":
        yield None
    elif isinstance(old, float) and isinstance(new, float):
        yield Move(keys, old, new)
    elif _are_numbers(old) and _are_numbers(new):
        yield Move(keys, old, new) if len(old) == len(new) or keys[-1] in _CONTINUING else None
    elif isinstance(old, RateTable) and fingerprint(old, numbers=False) == fingerprint(new, numbers=False):
        yield Move(
            (*keys, "multiplier"), *(1.0 if x.multiplier is None else x.multiplier for x in (old, new))
        )
    elif type(old) is type(new) and isinstance(old, BaseModel | dict | list) and not isinstance(old, Source):
        before, after = children(old), children(new)
        if before.keys() != after.keys():
            yield None
        for key in (key for key in before if key in after):
            yield from _moves(before[key], after[key], (*keys, key))
    else:
        yield None


def moves_between(old: Spec, new: Spec) -> list[Move] | None:
    """The numbers that differ, apart from the shocks; or None if anything else does, such as a file."""
    sections = ((name, part) for name, part in old if name not in _NO_EFFECT)
    found = [move for name, part in sections for move in _moves(part, getattr(new, name), (name,))]
    return None if None in found else list(filter(None, found))


def _lengthened(values: list[float], length: int) -> list[float]:
    return [*values, *values[-1:] * (length - len(values))]


class Linearized:
    """The valuation with a number for everything that the tests move, each at its unshocked value."""

    def __init__(self, result: Solved, tests: Sequence[tuple[Sequence[Move], Sequence[Shock]]]) -> None:
        spec, self.result = result.model.spec, result
        starts: dict[Keys, Any] = {}
        for move in (move for moves, _ in tests for move in moves):
            held = starts.setdefault(move.keys, move.old)
            starts[move.keys] = _lengthened(held, len(move.new)) if isinstance(held, list) else held
        self.start: dict[Keys, float] = {}
        self.steps: list[dict[Keys, float]] = []  # for each test, how far it moves each number
        entries = list(spec.shocks.also)
        for moves, shocks in tests:
            ends: dict[Keys, tuple[float, float]] = {}
            for keys, _, new in moves:
                if isinstance(old := starts[keys], list):
                    pairs = zip(old, _lengthened(new, len(old)), strict=True)
                    ends |= {(*keys, place): pair for place, pair in enumerate(pairs)}
                else:
                    ends[keys] = old, new
            for shock in shocks:
                sizes = {keys: (neutral(keys[0]), size) for keys, size in shock.sizes()}
                ends |= {("shocks", "also", len(entries), *keys): pair for keys, pair in sizes.items()}
                entries.append(substituted(shock, {keys: pair[0] for keys, pair in sizes.items()}))
            self.start |= {keys: old for keys, (old, _) in ends.items()}
            self.steps.append({keys: new - old for keys, (old, new) in ends.items()})
        self.model = Model(substituted(spec, starts | {("shocks", "also"): entries}), result.model.data)
        self.model.previous = result.model.previous
        self.model.shock_after_recognition(result.model, result.values)

    def changes(self, segment: str, scenario: str) -> np.ndarray:
        """For each test, the first-order change in a segment's liability in one scenario."""
        found = segment_slopes(self.model, segment, self.result.values[segment], self.start, scenario)
        slopes = dict(zip(self.start, found, strict=True))
        return np.array([sum(float(slopes[keys]) * x for keys, x in steps.items()) for steps in self.steps])


def _own_worst(result: Solved, segment: str) -> str:
    value = result.values[segment]
    return value.scenarios[int(np.where(value.adoptable, value.liabilities, -np.inf).argmax())]


def _sharing(result: Solved) -> list[list[str]]:
    """The groups that share the provision of one scenario, in proportion to their stand-alone provisions."""
    groups = (group for group in result.model.spec.aggregation if len(group) > 1)
    named = (group for group in groups if result.values[group[0]].reported is None)
    return [group for group in named if sum(result.adopted[name].standalone for name in group) > 0]


def estimates(line: Linearized, reached: Sequence[str]) -> dict[str, np.ndarray]:
    """By segment and test, the first-order change in the reported liability.

    Only the segments that some test has `reached` are differentiated.
    """
    result, nothing = line.result, np.zeros(len(line.steps))
    wanted = {name: [result.adopted[name].scenario] for name in result.values}
    for name in (name for group in _sharing(result) for name in group):
        wanted[name] += [result.values[name].scenarios[0], _own_worst(result, name)]
    pairs = list(
        dict.fromkeys((name, x) for name in wanted for x in wanted[name] if name in reached and line.start)
    )
    known = dict(zip(pairs, side_by_side(lambda pair: line.changes(*pair), pairs), strict=True))
    changes = {name: [known.get((name, x), nothing) for x in scenarios] for name, scenarios in wanted.items()}
    found = {name: by_scenario[0] for name, by_scenario in changes.items()}
    for group in _sharing(result):
        # Each reports its base, plus the group's provision times its share of the stand-alone provisions.
        adopted, base, worst = np.array([changes[name] for name in group]).swapaxes(0, 1)
        alone = np.array([[result.adopted[name].standalone] for name in group])
        provision = sum(result.adopted[name].reported - result.values[name].base for name in group)
        share, rise = alone / alone.sum(), worst - base
        shift = (rise - share * rise.sum(0)) / alone.sum()
        found |= dict(zip(group, base + share * (adopted - base).sum(0) + provision * shift, strict=True))
    return found


def estimated(
    result: Solved, trials: Mapping[str, tuple[Trial, Spec]], reached: Sequence[str]
) -> dict[tuple[str, str], float]:
    """By test and segment. A test is left out if it sets anything but numbers that have gradients."""
    tests = {}
    for name, (trial, spec) in trials.items():
        moves = moves_between(result.model.spec, spec) if trial.settings else []
        if moves is not None and not any(key.partition(".")[0] == "shocks" for key in trial.settings):
            tests[name] = moves, trial.shocks
    found = estimates(Linearized(result, list(tests.values())), reached)
    return {(name, segment): float(x[n]) for n, name in enumerate(tests) for segment, x in found.items()}
