"""Rates that depend on a margin's direction, which varies by scenario, band and policy year.

The search for the adverse directions asks for these rates many times. Each of its directions is down, none or
up, so three tables hold the rates of every scenario, and the search only picks from them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.scenario import MOST_YEARS
from calmlib.io.store import Store
from calmlib.runtime.digests import digest
from calmlib.runtime.precision import Array, constant, traced, under_jax, with_gradient, xp
from calmlib.runtime.recent import Recent
from calmlib.runtime.tape import grad

_DIRECTIONS = np.array([-1.0, 0.0, 1.0])[:, None, None]
_TABLES_KEPT = 32
_Tables = tuple[np.ndarray, Callable[[], np.ndarray], np.ndarray]  # the first three fields of `ByDirection`


class Later(NamedTuple):
    """Stands in a case for directions that will be given later. A block then gives `ByDirection` tables."""

    name: str
    bands: int


def are_whole(signs: Array) -> bool:
    """Whether every direction is -1, 0 or 1."""
    return not under_jax(signs) and bool(((plain := constant(signs)) == np.sign(plain)).all())


@dataclass(frozen=True, eq=False)
class ByDirection:
    """A table by year for each of the three directions."""

    rates: np.ndarray  # [directions, years, columns]
    slopes: Callable[[], np.ndarray]  # of those rates, to the direction
    places: np.ndarray  # [years, columns]: where each rate's direction is among one scenario's, flattened
    names: Sequence[str] = ()  # of the arrays of directions, in the order in which they are flattened
    width: int = 0  # the number of directions in one scenario
    dtype = np.dtype(np.float64)

    def chosen(self, signs: Sequence[Array]) -> Array:
        """[scenarios, years, columns], given the arrays of directions, each [scenarios, bands, years]."""
        count, size, plain = len(signs[0]), self.places.size, constant(list(signs))
        flat = np.concatenate([x.reshape(count, -1) for x in plain], 1)
        picks = ((flat.astype(np.intp) + 1) * size).take(self.places, 1)
        picks += np.arange(size).reshape(self.places.shape)

        def pull_back(_: None, weights: np.ndarray) -> list[np.ndarray]:
            rows = (weights * self.slopes().take(picks)).reshape(count, -1)
            slopes = np.array([np.bincount(self.places.ravel(), row, flat.shape[1]) for row in rows])
            parts = np.split(slopes, np.cumsum([x[0].size for x in plain])[:-1], 1)
            return [part.reshape(x.shape) for part, x in zip(parts, plain, strict=True)]

        return with_gradient(lambda _: (self.rates.take(picks), None), pull_back, list(signs))


def _lagged(rates: Array, lag: int) -> Array:
    return xp.concatenate([0 * rates[:, :1], rates[:, :-1]], 1) if lag else rates


def _tables(formula: Callable[..., Array], given: Any, band: np.ndarray, lag: int) -> _Tables:
    each = np.broadcast_to(_DIRECTIONS, (len(_DIRECTIONS), MOST_YEARS, len(band)))
    slopes = cache(lambda: _lagged(grad(lambda x: formula(x, *given).sum(), each), lag))
    places = MOST_YEARS * band + np.maximum(np.arange(MOST_YEARS) - lag, 0)[:, None]
    return _lagged(formula(each, *given), lag), slopes, places


class DirectedRates:
    """Rates by [policy years, classes], which `formula(direction, *given)` works out one by one.

    `band` is each class's band. With a `lag` of 1, a year takes the rate of the year before, and the first 0.
    """

    def __init__(
        self, store: Store, formula: Callable[..., Array], given: Any, band: np.ndarray, lag: int = 0
    ) -> None:
        self._formula, self._given, self._band, self._lag = formula, given, band, lag
        self._recent = store.keep(DirectedRates, lambda _: Recent(_TABLES_KEPT))
        self._later: dict[Later, ByDirection] = {}

    @cached_property
    def _tables(self) -> _Tables:
        """Other plans, and valuations with other assumptions, often have the same lapse rates."""
        key = self._formula, self._lag, digest((self._given, self._band))
        return self._recent.get(key, lambda: _tables(self._formula, self._given, self._band, self._lag))

    def __call__(self, signs: Any) -> Array:
        """The rates in each scenario, for directions [scenarios, bands, policy years]."""
        if isinstance(signs, Later):
            if signs not in self._later:
                self._later[signs] = ByDirection(*self._tables, [signs.name], signs.bands * MOST_YEARS)
            return self._later[signs]
        if len(signs) < len(_DIRECTIONS) or traced(self._given) or not are_whole(signs):
            return _lagged(self._formula(xp.swapaxes(signs[:, self._band], 1, 2), *self._given), self._lag)
        return ByDirection(*self._tables).chosen([signs])
