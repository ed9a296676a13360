"""The path of interest rates, within limits, that makes a segment's liability highest (SOP 2330.30-31).

Each step of the ascent heads for the corner of the limits that the gradient points to, which is a small
linear programme (the method of Frank and Wolfe). It finds a peak, though perhaps not the highest.

Many paths may give one liability. Such ties are broken by rule, never by rounding, so that every machine
finds the same path: a rate that has no effect stays where it is, and of equal liabilities the first is kept.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calmlib.core import curves
from calmlib.core import scenario as shapes
from calmlib.core.curves import LONG, SHORT
from calmlib.errors import CalculationError
from calmlib.market.case import Case
from calmlib.market.economy import Economy
from calmlib.methods.calm.directions import adverse_directions
from calmlib.methods.calm.segment import Segment
from calmlib.rules.rule_sets import required
from calmlib.runtime.precision import Array, compiled, float64
from calmlib.runtime.tape import grad

_ENDS = [SHORT, LONG]
_MOST_STEPS = 25
_STRIDES = (1, 1 / 3, 1 / 10, 1 / 30)  # fractions of the way to the corner, tried in turn
WORTHWHILE = 1e-6  # a step that adds less than this share of the liability is the last
_SLACK = 1e-12
_TIE = 1e-10  # liabilities, or slopes, that differ by less than this share of the amounts involved are equal
_SOLVER_SEES = 1e-7  # the linear programme treats a slope under this share of the steepest as zero

_redrawn = compiled(shapes.redrawn, plain=True)
_priceable = compiled(curves.priceable, plain=True)


class Limits(NamedTuple):
    """The limits on a path of the short and the long rate. A path has the shape [years, 2]."""

    today: np.ndarray
    low: np.ndarray
    high: np.ndarray
    move: float

    @classmethod
    def of(cls, economy: Economy) -> "Limits":
        """The prescribed ranges, widened to take in today's rates."""
        today, bounds = economy.scenarios.data.par[0, 0, _ENDS], economy.bounds
        move = economy.spec.market.worst_path.yearly_move or required(economy.rules.yearly_move).value
        low = np.minimum(today, [bounds.short_lower, bounds.long_lower])
        return cls(today, low, np.maximum(today, [bounds.short_upper, bounds.long_upper]), move)

    def held(self, path: np.ndarray) -> np.ndarray:
        """A path that follows this one as closely as the limits allow, year by year."""
        kept = np.clip(path, self.low, self.high)
        for year in range(1, len(kept)):
            kept[year] = np.clip(kept[year], kept[year - 1] - self.move, kept[year - 1] + self.move)
        return kept

    def allow(self, path: np.ndarray) -> bool:
        return bool(np.abs(self.held(path) - path).max() < _SLACK)

    def corner(self, path: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """The worst path if the liability were linear in the rates. A rate with no effect is unchanged."""
        from scipy.optimize import linprog

        corner, moves = path.copy(), np.diff(np.eye(len(path)), axis=0)
        for end in np.flatnonzero(slope[1:].any(0)):
            ranges = [(self.today[end],) * 2] + [(self.low[end], self.high[end])] * len(moves)
            gain, most = slope[:, end] / np.abs(slope[:, end]).max(), np.full(2 * len(moves), self.move)
            gain = np.where(np.abs(gain) < _SOLVER_SEES, 0.0, gain.astype(np.float32))
            best = linprog(-gain, np.vstack([moves, -moves]), most, bounds=ranges).x
            corner[:, end] = self._nearest(
                path[:, end], best, fixed=(gain != 0) | (np.arange(len(path)) == 0)
            )
        return self.held(corner)

    def _nearest(self, rates: np.ndarray, best: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """`best` in the `fixed` years, and in the others as near to `rates` as the yearly move allows."""
        reach = self.move * np.abs(np.arange(len(rates))[:, None] - np.flatnonzero(fixed))
        return np.clip(rates, (best[fixed] - reach).max(1), (best[fixed] + reach).min(1))


class Worst(NamedTuple):
    path: np.ndarray  # [years, 2] the short and the long rate, until the last policy flow
    liability: float
    start: str  # the scenario that the ascent started from
    prescribed: dict[str, tuple[float, bool]]  # the liability, and whether its path is within the limits
    like: str  # the scenario whose purchase mix and spreads every path is valued with


def _with_rates(segment: Segment, case: Case, par: Array, like: int = 0) -> Case:
    """The case on other interest rates, with matching inflation, and one scenario's mix and spreads."""
    held, rows = case.scenarios.data, np.full(len(case.scenarios), like)
    data = segment.economy.assemble(case.scenarios.names, par, held.spread[rows], held.ultimate[rows]).data
    return replace(case, scenarios=replace(case.scenarios, data=data))


class _Ascent:
    """A gradient ascent from one scenario, whose curve keeps its shape between the short and long rates."""

    def __init__(self, segment: Segment, start: Case, limits: Limits, tie: float) -> None:
        self.segment, self.start, self.limits, self.tie = segment, start, limits, tie

    def rates(self, path: Array) -> Array:
        par, weights = self.start.scenarios.data.par[0], self.segment.economy.weights
        ends = path[np.minimum(np.arange(len(par)), len(path) - 1)]
        return _redrawn(par, ends[:, 0], ends[:, 1], weights, np.ones(len(par)))[None]

    def case(self, path: Array) -> Case:
        return _with_rates(self.segment, self.start, self.rates(path))

    def liability(self, path: Array) -> Array:
        return self.segment.run(self.case(path)).solution.liability[0]

    def tried(self, path: np.ndarray) -> float:
        """The path's liability, or minus infinity if bonds can't be priced or the assets can't run off."""
        try:
            return float(self.liability(path)) if _priceable(self.rates(path)).all() else -np.inf
        except CalculationError:
            return -np.inf

    def climb(self, path: np.ndarray) -> tuple[float, np.ndarray]:
        height = self.tried(path)
        for _ in range(_MOST_STEPS if np.isfinite(height) else 0):
            slope = grad(self.liability, path)
            slope = np.where(np.abs(slope) < self.tie, 0.0, slope)
            way, before = self.limits.corner(path, slope) - path, height
            for stride in _STRIDES if (slope * way).sum() > WORTHWHILE * abs(height) else ():
                if (reached := self.tried(path + stride * way)) > height + self.tie:
                    height, path = reached, path + stride * way
                    break
            if height - before <= WORTHWHILE * abs(before):
                break
        return height, path


def _first_highest(liabilities: Array, tie: float) -> int:
    return int(np.argmax(np.asarray(liabilities) >= np.max(liabilities) - tie))


@float64
def worst_path(segment: Segment, case: Case, like: int) -> Worst:
    """Search for the worst path.

    `case` holds the prescribed scenarios, and the ascents start from the worst of those with low rates and
    the worst of those with high rates. Every path has the purchase mix and spreads of the scenario at `like`,
    so that its liability differs from that scenario's by the rates alone.
    """
    segment = segment.remembering()
    limits, names = Limits.of(segment.economy), case.scenarios.names
    case = _with_rates(segment, case, case.scenarios.data.par, like)
    found = adverse_directions(segment, case)
    case, liabilities = replace(found.case, earned=found.outcome.earned), found.outcome.solution.liability
    months = np.flatnonzero(found.outcome.flows.net.any(0)).max(initial=1)
    paths = case.scenarios.data.par[:, : max(-(-months // 12), 1) + 1, _ENDS]
    inside = np.array([limits.allow(path) for path in paths])

    tie = _TIE * float(found.outcome.solution.scale.max())
    by_level = np.argsort(paths[:, :, 1].mean(1).round(12), kind="stable")
    starts = [rows[_first_highest(liabilities[rows], tie)] for rows in np.array_split(by_level, 2)]
    peaks: list[tuple[float, np.ndarray, _Ascent]] = []
    for row in dict.fromkeys([*starts, _first_highest(np.where(inside, liabilities, -np.inf), tie)]):
        if row in starts or (inside[row] and liabilities[row] > max(peak[0] for peak in peaks) + tie):
            ascent = _Ascent(segment, case.take([row]), limits, tie)
            peaks.append((*ascent.climb(limits.held(paths[row])), ascent))
    height, path, ascent = peaks[_first_highest([peak[0] for peak in peaks], tie)]
    if not np.isfinite(height):
        raise CalculationError(
            f"Segment {segment.name}: no path within the limits could be valued. "
            "Raise market.worst_path.yearly_move, or set its search to false."
        )
    turned = adverse_directions(segment, ascent.case(path)).outcome.solution.liability[0]
    prescribed = dict(zip(names, zip(liabilities.tolist(), inside.tolist(), strict=True), strict=True))
    return Worst(path, max(height, float(turned)), ascent.start.scenarios.names[0], prescribed, names[like])
