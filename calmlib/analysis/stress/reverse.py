"""The reverse stress test: the smallest combination of shocks that raises the liability by a stated amount.

A combination has some number of units of each shock, and its size is the root of the sum of their squares.
Each round values a combination in full, takes its gradient, and moves to the smallest combination that would
be enough if the liability were linear from there.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from calmlib.analysis.stress.adverse import fixed_shocks
from calmlib.analysis.stress.valuing import liabilities
from calmlib.errors import CalculationError, InputError
from calmlib.io.paths import Keys, substituted
from calmlib.products.shocks import MULTIPLES, OF_VALUES, Shock, neutral
from calmlib.runtime.precision import float64
from calmlib.valuation.gradients import slopes_of
from calmlib.valuation.solved import Solved
from calmlib.valuation.stress_tests import Tests, further
from calmlib.valuation.valuation import Result, Valuation, varied

COLUMNS = ["shock", "unit", "units", "size", "share", "distance", "change"]
_TOLERANCE = 1e-6  # of the increase
_SETTLED = 2e-3  # of the combination's size. The size itself is then right to about the square of this
_MOST_ROUNDS, _MOST_HALVINGS, _MOST_ALONG = 12, 6, 24
_LIMITS = dict.fromkeys(MULTIPLES, (0.0, 19.0)) | dict.fromkeys(OF_VALUES, (-0.99, 1.9))
_LIMITS |= dict.fromkeys(("rates", "inflation", "spreads"), (-0.2, 0.2))
_LIMITS |= {"extra_deaths": (0.0, 190.0), "mass_lapse": (0.0, 0.99)}


class ReverseStressResult(NamedTuple):
    """The combination that was found, with the full valuation that confirms it."""

    table: pd.DataFrame  # a row for each shock
    distance: float  # the root of the sum of the squares of the units
    change: float  # the rise in the liability, from `result`
    result: Result  # of the valuation with the combined shocks

    def __repr__(self) -> str:
        rows = self.table[["shock", "units", "size", "share"]].to_string(index=False)
        return f"{rows}\nA distance of {self.distance:.4g} raises the liability by {self.change:,.2f}."


class _Point(NamedTuple):
    units: np.ndarray
    change: float
    solved: Solved


class _Search:
    def __init__(self, result: Result, units: Tests, increase: float, tell: Callable[[str], None]) -> None:
        self.result, self.increase, self.tell = result, increase, tell
        self.units = [fixed_shocks(test) for test in units.values()]
        self.low, self.high = np.array([self._limits(shocks) for shocks in self.units]).T

    @staticmethod
    def _steps(shock: Shock) -> dict[Keys, float]:
        return {keys: size - neutral(keys[0]) for keys, size in shock.sizes()}

    def _limits(self, shocks: list[Shock]) -> tuple[float, float]:
        """The fewest and the most units that keep every size within its limits."""
        steps = ((keys[0], step) for shock in shocks for keys, step in self._steps(shock).items() if step)
        ends = np.sort([(np.array(_LIMITS[name]) - neutral(name)) / step for name, step in steps])
        return ends[:, 0].max(), ends[:, 1].min()

    def scaled(self, units: np.ndarray) -> list[list[Shock]]:
        def times(shock: Shock, count: float) -> Shock:
            sizes = {keys: neutral(keys[0]) + count * step for keys, step in self._steps(shock).items()}
            return substituted(
                shock, {keys: float(np.clip(x, *_LIMITS[keys[0]])) for keys, x in sizes.items()}
            )

        return [[times(x, count) for x in shocks] for shocks, count in zip(self.units, units, strict=True)]

    def valuation(self, units: np.ndarray, inherit: bool = False) -> Valuation:
        base, shocks = self.result.valuation, [x for shocks in self.scaled(units) for x in shocks]
        return varied(base, further(base.spec.shocks, shocks), inherit=inherit)

    def at(self, units: np.ndarray) -> _Point:
        solved = liabilities(self.result, self.valuation(units))
        change = solved.liability - self.result.liability
        if units.any():
            self.tell(f"A distance of {np.linalg.norm(units):.4f} changes the liability by {change:,.2f}")
        return _Point(units, change, solved)

    def towards(self, point: _Point, units: np.ndarray) -> _Point:
        """Go only part of the way if the whole of it can't be valued."""
        for _ in range(_MOST_HALVINGS):
            try:
                return self.at(units)
            except (InputError, CalculationError):
                units = (point.units + units) / 2
        return self.at(units)

    def gradient(self, point: _Point) -> np.ndarray:
        """The rise in the liability for each further unit."""
        place, sizes, steps = len(self.result.model.spec.shocks.also), dict[Keys, float](), []
        for number, (units, shocks) in enumerate(zip(self.units, self.scaled(point.units), strict=True)):
            for unit, shock in zip(units, shocks, strict=True):
                sizes |= {("shocks", "also", place, *keys): size for keys, size in shock.sizes()}
                steps += [(number, step) for step in self._steps(unit).values()]
                place += 1
        owners, lengths = zip(*steps, strict=True)
        slopes = np.bincount(owners, np.array(slopes_of(point.solved, sizes)) * lengths, len(self.units))
        if not np.isfinite(slopes).all():
            raise CalculationError("The reverse stress test met a gradient that is not finite.")
        return slopes

    def smallest(self, slopes: np.ndarray, needed: float) -> np.ndarray:
        """The smallest combination within the limits that brings `slopes @ units` nearest to `needed`."""
        free, units = slopes != 0, np.zeros(len(slopes))
        while free.any():
            wanted = slopes * (needed - slopes[~free] @ units[~free]) / (slopes[free] @ slopes[free])
            units = np.where(free, wanted.clip(self.low, self.high), units)
            if (units == wanted)[free].all():
                break
            free &= units == wanted
        return units

    def is_close(self, point: _Point) -> bool:
        return abs(point.change - self.increase) <= _TOLERANCE * self.increase

    def find(self) -> tuple[np.ndarray, np.ndarray]:
        """The units of the combination, and the gradient there."""
        point, enough = self.at(np.zeros(len(self.units))), []
        for _ in range(_MOST_ROUNDS):
            slopes = self.gradient(point)
            units = self.smallest(slopes, max(self.increase - point.change + slopes @ point.units, 0.0))
            moved = np.linalg.norm(units - point.units)
            if self.is_close(point) and moved <= _SETTLED * np.linalg.norm(units):
                return point.units, slopes
            if not moved or (point.change >= self.increase and not units.any()):
                break
            point = self.towards(point, units)
            enough += [point] * (point.change >= self.increase)
        point = self.along(min(enough, key=lambda x: float(np.linalg.norm(x.units)), default=point))
        return point.units, self.gradient(point)

    def along(self, point: _Point) -> _Point:
        """Scale one combination until it is just enough. This serves where the rounds don't settle."""
        low = _Point(0 * point.units, 0.0, self.result)
        for _ in range(_MOST_HALVINGS):
            further_out = (2 * point.units).clip(self.low, self.high)
            if point.change >= self.increase or np.array_equal(further_out, point.units):
                break
            low, point = point, self.towards(point, further_out)
        if point.change < self.increase and not self.is_close(point):
            reached = f"The largest rise that it reached is {max(point.change, low.change):,.2f}."
            why = reached if point.units.any() else "No small amount of any of them raises it."
            raise InputError(
                f"The reverse stress test found no combination of these shocks that raises the liability by "
                f"{self.increase:,.2f}. {why} Give a smaller increase, or other shocks."
            )
        for turn in range(_MOST_ALONG):
            if self.is_close(point) or np.linalg.norm(point.units - low.units) <= 1e-4 * np.linalg.norm(
                point.units
            ):
                break
            share = 0.5 if turn % 2 else (self.increase - low.change) / (point.change - low.change)
            tried = self.at(low.units + share * (point.units - low.units))
            low, point = (
                (low, tried) if tried.change >= self.increase or self.is_close(tried) else (tried, point)
            )
        return point


@float64
def reverse_stress(
    result: Result, increase: float, units: Tests, progress: Callable[[str], None] | None = None
) -> ReverseStressResult:
    search = _Search(result, units, increase, progress or (lambda _: None))
    counts, slopes = search.find()
    shocked = search.valuation(counts, inherit=True)
    shocked.model.shock_after_recognition(result.model, result.values)
    confirmed = shocked.value()
    change, distance = confirmed.liability - result.liability, float(np.linalg.norm(counts))
    if change < increase - 2 * _TOLERANCE * increase:
        raise CalculationError(
            f"A full valuation of the reverse stress test gives a rise of only {change:,.2f}."
        )
    parts = counts * slopes
    table = {
        "shock": list(units),
        "unit": [test.described() for test in units.values()],
        "units": counts + 0.0,
        "size": [
            "; ".join(filter(None, (x.described() for x in shocks))) for shocks in search.scaled(counts)
        ],
        "share": parts / (parts.sum() or np.nan) + 0.0,
        "distance": distance,
        "change": change,
    }
    return ReverseStressResult(pd.DataFrame(table, columns=COLUMNS), distance, change, confirmed)
