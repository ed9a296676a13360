"""Today's curve, the prescribed ranges and the term weights: what scenarios are made from."""

import math
from decimal import ROUND_HALF_UP, Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from calmlib.core import curves
from calmlib.core.arrays import vector
from calmlib.core.curves import TERMS, Curve
from calmlib.errors import InputError
from calmlib.market.files.history import History
from calmlib.market.schema.sources import CurveSource
from calmlib.rules.rule_sets import RuleSet
from calmlib.rules.values import FixedRanges, RateRange
from calmlib.runtime.precision import Array, compiled, namespace, traced, xp

PERIODS = {"annual": 1, "semiannual": 2, "quarterly": 4, "continuous": math.inf}


class Bounds(NamedTuple):
    short_lower: float
    short_upper: float
    long_lower: float
    long_upper: float
    ultimate: float  # NaN where the rule set has none


def _coupon_dates(terms: tuple[float, ...], periods: float) -> list[np.ndarray]:
    """Schedules of coupon dates, such that every quoted bond matures on a date in one of them."""
    longest = {round(term * periods % 1, 9) % 1: term for term in terms}
    return [
        term - np.arange(math.ceil(round(term * periods, 9)))[::-1] / periods for term in longest.values()
    ]


def _build_curve(quoted: Array, terms: tuple[float, ...], kind: str, periods: float, horizon: float) -> Curve:
    knots = np.array(terms)
    if kind == "spot":
        return curves.with_horizon(knots, curves.effective(quoted, periods), horizon)
    runs = _coupon_dates(terms, periods)
    spots = xp.concatenate([curves.spots_from_par(knots, quoted, dates, periods) for dates in runs])
    dates = np.concatenate(runs)
    return curves.with_horizon(np.sort(dates), spots[np.argsort(dates)], horizon)


_compiled_curve = compiled(_build_curve, static=("terms", "kind", "periods", "horizon"), plain=True)


def build_curve(source: CurveSource, terms: np.ndarray, quoted: Array, horizon: float, where: str) -> Curve:
    """Annual effective spot rates from a curve as quoted (GL appendix B)."""
    periods = PERIODS[source.compounding]
    if source.kind == "par" and math.isinf(periods):
        raise InputError(
            f"{where}: par yields can't be continuous. Give how often the bonds pay their coupons."
        )
    curve = _compiled_curve(quoted, tuple(map(float, terms)), source.kind, periods, float(horizon))
    if traced(curve):  # the terms aren't differentiated, so they stay a NumPy array
        dates = terms if source.kind == "spot" else np.concatenate(_coupon_dates(tuple(terms), periods))
        return curve._replace(terms=np.sort(dates))
    if not np.isfinite(curve.spots).all():
        term = curve.terms[~np.isfinite(curve.spots)][0]
        raise InputError(
            f"{where}: these yields leave no positive discount factor at term {term:g}. Check them."
        )
    return curve


def by_term(changes: dict[float, Any], terms: np.ndarray) -> Array:
    """Changes at some terms, made linear between them and flat outside."""
    given = sorted(changes)
    values = vector([changes[term] for term in given])
    return namespace(values).interp(terms, np.array(given), values)


@partial(compiled, plain=True)
def _shifted(curve: Curve, terms: Array, changes: Array, horizon: Array) -> Curve:
    return curves.with_horizon(terms, xp.interp(terms, curve.terms, curve.spots) + changes, horizon)


def shifted_curve(curve: Curve, shift: dict[float, Any], horizon: float) -> Curve:
    """The curve with `shift` added to its spot rates. The horizon is found again."""
    terms = np.union1d(curve.terms, list(shift))
    return _shifted(curve, terms, by_term(shift, terms), float(horizon))


def _rounded(rate: float, unit: float) -> float:
    """Round to the nearest `unit`, with halves up, ignoring floating-point error in the last digits."""
    units = Decimal(f"{rate / unit:.9f}").quantize(Decimal(1), ROUND_HALF_UP)
    return float(units * Decimal(str(unit)))


def prescribed_bounds(averages: dict[str, float], rules: RuleSet) -> Bounds:
    """The ranges of SOP 2330.15.1 to 2330.15.3, and the ultimate rate of SOP 2330.09.1."""
    rule = rules.moving_ranges
    assert rule is not None
    unit, width = rule.rounding, rule.width
    mean = {name: (averages[f"{name}_60"] + averages[f"{name}_120"]) / 2 for name in ("short", "long")}

    def limits(name: str, usual: RateRange) -> tuple[float, float]:
        lower = min(usual.lower, _rounded(rule.lower_share * mean[name], unit))
        upper = max(usual.upper, _rounded(rule.upper_share * mean[name], unit))
        if lower < usual.lower:
            return lower, _rounded(lower + width, unit)
        return _rounded(upper - width, unit), upper

    return Bounds(*limits("short", rule.short), *limits("long", rule.long), _rounded(mean["long"], unit))


def fixed_bounds(rule: FixedRanges) -> Bounds:
    """Ranges that don't depend on the history (GL 3)."""
    short, long = rule.short, rule.long
    return Bounds(short.lower, short.upper, long.lower, long.upper, math.nan)


def fitted_weights(history: History | None) -> dict[float, float]:
    """Fit each term's weight by least squares: its excess over the short rate, divided by the long rate's."""
    if history is None:
        return {}
    rates = history.monthly
    slope = rates[20.0] - rates[0.25]
    weights = {}
    for term in (term for term in rates.columns if 0.25 < term < 20):
        known = slope[rates[term].notna()]
        if (known != 0).any():
            weights[float(term)] = float((rates[term] - rates[0.25])[known.index] @ known / (known @ known))
    return weights


def term_weights(given: dict[float, Any]) -> Array:
    """Each scenario term's place between the short rate and the long rate (SOP 2330.18)."""
    if not given:
        return np.minimum(np.log(4 * TERMS) / np.log(80), 1)
    terms = sorted(given)
    weights = vector([0.0, *(given[term] for term in terms), 1.0])
    return namespace(weights).interp(TERMS, np.array([0.25, *terms, 20.0]), weights)
