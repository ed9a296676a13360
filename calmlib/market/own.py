"""The actuary's own scenarios: interpolated, changed from another scenario, or imported (SOP 2330.30)."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from calmlib.core import scenario as shapes
from calmlib.core.arrays import continued, vector
from calmlib.core.curves import LONG, SHORT, TERMS
from calmlib.core.scenario import YEARS
from calmlib.market.files.scenario_file import GivenRates
from calmlib.market.schema.scenarios import OwnScenario
from calmlib.market.today import by_term
from calmlib.runtime.precision import Array, compiled, namespace


class Future(NamedTuple):
    """One scenario, before its inflation is added."""

    par: Array
    spread: Array
    ultimate_mix: bool
    adoptable: bool
    source: str  # the paragraph that asks for it, or where the user gave it


def spread_path(multiples: list[Any]) -> Array:
    """The multiple of today's credit spreads by year, which is 1 in year 0."""
    return continued([1.0, *multiples], len(YEARS))


def _linear(at: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The matrix that takes values at `points` to values `at`: linear between, and flat outside."""
    return np.stack([np.interp(at, points, unit) for unit in np.eye(len(points))], 1)


def from_file(given: GivenRates, today: Array, weights: Array) -> Array:
    """Interpolate a file's rates to every year and term. If the file has only the short and long rates, the
    other terms follow the term weights. Otherwise they are linear between the file's terms."""
    if given.terms.tolist() == TERMS[[SHORT, LONG]].tolist():
        rates = given.rates[..., :1] + weights * np.diff(given.rates)
    else:
        rates = given.rates @ _linear(TERMS, given.terms).T
    by_year = _linear(YEARS, np.append(0, given.years))
    return by_year[:, :1] * today + by_year[:, 1:] @ rates


def _through(points: Mapping[float, Any] | None, otherwise: Array) -> Array:
    if points is None:
        return otherwise
    years = sorted(points)
    rates = vector([otherwise[0], *(points[year] for year in years)])
    return namespace(rates).interp(YEARS, np.array([0, *years]), rates)


@partial(compiled, plain=True)
def _changed(
    par: Array, ends: Array, weights: Array, kept: Array, times: Array, shift: Array, share: Array
) -> Array:
    drawn = shapes.redrawn(par, ends[0], ends[1], weights, kept)
    return shapes.from_today(par[0], drawn + share[:, None] * ((times - 1) * drawn + shift))


def _rates(par: Array, own: OwnScenario, weights: Array) -> Array:
    """The scenario's par yields. With `short` or `long`, the curve grades to the shape of the term weights by
    the first year that is given."""
    ends = _through(own.short, par[:, SHORT]), _through(own.long, par[:, LONG])
    years = [*(own.short or ()), *(own.long or ())]
    kept = 1 - shapes.progress(0, min(years)) if years else np.ones_like(YEARS)
    times = vector(1.0 if own.times is None else own.times)
    shift = by_term(own.shift or {1.0: 0.0}, TERMS)
    return _changed(par, ends, weights, kept, times, shift, shapes.progress(0, own.over or 1))


def changed(start: Future, own: OwnScenario, weights: Array) -> Future:
    return Future(
        _rates(start.par, own, weights) if own.moves_rates else start.par,
        start.spread if own.spread is None else spread_path(own.spread),
        start.ultimate_mix if own.ultimate_mix is None else own.ultimate_mix,
        start.adoptable if own.adopt is None else own.adopt,
        start.source if own.only_marks else "market.scenarios",
    )
