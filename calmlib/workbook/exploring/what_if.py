"""One segment's what-if: the gradient's estimate, the full revaluation, and what changed between them."""

from typing import NamedTuple

import numpy as np

from calmlib.io.paths import Keys
from calmlib.rules.scenarios import Cycle, TwistingCycle
from calmlib.runtime.precision import float64
from calmlib.valuation import gradients
from calmlib.valuation.valuation import Result, varied
from calmlib.workbook.exploring.levers import Levers, Position

_ON_GRID = 3  # from this year, today's rates affect scenarios 3 to 6 only through the phase of the cycle


def total(result: Result, scenario: str | None) -> float:
    """The liability in one scenario, or with None the reported one."""
    if scenario is None:
        return result.liability
    return float(sum(x.liabilities[x.scenarios.index(scenario)] for x in result.values.values()))


class Revalued(NamedTuple):
    result: Result
    flags: list[str]  # the discrete changes, which the gradient's estimate leaves out


class WhatIf:
    """`year_end` holds the segment and any that are grouped with it. Every figure is their total."""

    def __init__(self, year_end: Result, segment: str) -> None:
        self.year_end, self.segment = year_end, segment
        valuation, value = year_end.valuation, year_end.values[segment]
        at_home = valuation.spec.segments[segment].currency in (None, valuation.spec.currency)
        self.levers = Levers(valuation, segment, drawable=value.reported is None and at_home)
        neutral = varied(valuation, self.levers.neutral)
        self.start = neutral.value() if self.levers.drawn else Result(neutral, year_end.values)
        self._slopes: dict[tuple[str, ...], dict[Keys, float]] = {}

    @property
    def scenarios(self) -> list[str]:
        """The scenarios that can be chosen. A segment of guarantees has no liability in a named scenario."""
        named = [value.scenarios for name, _, value in self.year_end.deterministic() if name == self.segment]
        return list(named[0]) if named else []

    def before(self, scenario: str | None) -> float:
        """The year-end figure. A drawn scenario has none, and takes that of its starting path."""
        return total(self.start if scenario and scenario == self.levers.drawn else self.year_end, scenario)

    def _held(self, scenario: str | None) -> tuple[str, ...]:
        return tuple(scenario or adopted.scenario for adopted in self.start.adopted.values())

    @float64
    def prepare(self, scenario: str | None) -> None:
        """Calculate the liability's derivative with respect to every lever, for `estimate`."""
        held, start = self._held(scenario), self.levers.start

        if held not in self._slopes:
            slopes = gradients.slopes_of(self.start, start, scenario or None)
            self._slopes[held] = dict(zip(start, map(float, slopes), strict=True))

    def estimate(self, position: Position, scenario: str | None) -> float | None:
        """A first-order estimate, with the adopted scenario and directions fixed. None before `prepare`."""
        slopes, start = self._slopes.get(self._held(scenario)), self.levers.start
        if slopes is None:
            return None
        moved = self.levers.numbers(position)
        return self.before(scenario) + sum(slopes[keys] * (moved[keys] - start[keys]) for keys in moved)

    def revalue(self, position: Position, scenario: str | None) -> Revalued:
        """A whole valuation, which searches for the directions and adopts a scenario again."""
        changes = self.levers.overrides(position)
        result = varied(self.year_end.valuation, changes).value() if changes else self.year_end
        flags = [flag for name in result.values for flag in _flags(self.start, result, name, scenario)]
        return Revalued(result, list(dict.fromkeys(flags)))


def _jumps(before: Result, after: Result, segment: str, scenario: str) -> bool:
    """Whether a cyclical scenario has jumped to another path (SOP 2330.20).

    After its first years, such a scenario can change with today's rates only by a jump.
    """
    rule = after.model.rules.scenarios.get(scenario)
    if rule is None or not isinstance(rule.value, Cycle | TwistingCycle):
        return False
    both = (result.model.economy_of(segment).scenarios for result in (before, after))
    old, new = (scenarios.data.par[scenarios.index(scenario), _ON_GRID:] for scenarios in both)
    return not np.allclose(old, new)


def _flags(before: Result, after: Result, segment: str, scenario: str | None) -> list[str]:
    old, new = before.values[segment], after.values[segment]
    adopted = before.adopted[segment].scenario, after.adopted[segment].scenario
    flags = [f"{segment} adopts {adopted[1]} in place of {adopted[0]}."] * (adopted[0] != adopted[1])
    for name, option in new.choices.shared.items():
        if (was := old.choices.shared.get(name, option)) != option:
            flags.append(f"In {segment}, the choice “{name}” turns from {was} to {option}.")
    for shown in dict.fromkeys([after.scenario_of(segment), scenario or after.scenario_of(segment)]):
        if _jumps(before, after, segment, shown):
            flags.append(f"{shown} takes another path: today's rates have crossed a point of its grid.")
        for name in (name for name in new.choices.by_scenario if name in old.choices.by_scenario):
            signs = [x.choices.by_scenario[name][x.scenarios.index(shown)] for x in (old, new)]
            if turned := int(np.sum(signs[0] != signs[1])):
                count = f" in {turned} of its policy years" if np.ndim(signs[0]) == 2 else ""
                flags.append(f"In {segment} under {shown}, the choice “{name}” changes{count}.")
    return flags
