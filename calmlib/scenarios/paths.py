"""The rules by which a rule set's scenarios are drawn. Each gives rates by year and term."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from calmlib.core import curves
from calmlib.core import scenario as shapes
from calmlib.core.arrays import at_least, at_most, ratio
from calmlib.core.curves import LONG, SHORT, TERMS, Curve, forward_par
from calmlib.core.precision import Array, compiled
from calmlib.core.scenario import YEARS
from calmlib.standards.rules import RuleSet

_NOT_RATES = ("rule", "spread", "ultimate_mix", "adopt")


class Start(NamedTuple):
    """What the rules start from."""

    curve: Curve
    bounds: Any  # `Bounds`, or None where the rule set has no ranges
    weights: Array

    @property
    def today(self) -> Array:
        return forward_par(self.curve, YEARS[:1])[0]


def level(start: Start) -> Array:
    return start.today


def forward(start: Start, until: int, ultimate_from: int, times: float = 1.0) -> Array:
    """Forward rates, then a uniform transition to the ultimate rate (SOP 2330.09.1)."""
    implied = forward_par(start.curve, jnp.minimum(YEARS, until))
    return times * shapes.graded(implied, start.bounds.ultimate, until, ultimate_from)


def implied(start: Start) -> Array:
    """Forward rates for ever (GL 4)."""
    return forward_par(start.curve, YEARS)


def to_bound(start: Start, bound: str, year: int, first: float | None = None) -> Array:
    """A uniform transition to one end of the range, perhaps after a step in the first year (SOP 2330.18)."""
    short, long = (getattr(start.bounds, f"{term}_{bound}") for term in ("short", "long"))
    last = shapes.between(short, long, start.weights)
    if first is None:
        return shapes.graded(start.today, last, 0, year)
    return shapes.graded(first * start.today, last, 1, year)


def cycle(start: Start, up_first: bool, step: float, steps: int, short: float, year: int) -> Array:
    """The long rate cycles, and the short rate moves to a fixed share of it (SOP 2330.20, 2330.21)."""
    today = start.today
    long = shapes.long_cycle(today[LONG], start.bounds.long_lower, step, steps, up_first)
    early = today[SHORT] + shapes.progress(0, year) * (short * long[year] - today[SHORT])
    return shapes.between(jnp.where(year > YEARS, early, short * long), long, start.weights)


def twisting_cycle(
    start: Start,
    up_first: bool,
    step: float,
    steps: int,
    lowest_ratio: float,
    ratio_step: float,
    ratio_steps: int,
) -> Array:
    """The long rate cycles, and so does the short rate's share of it (SOP 2330.24)."""
    today = start.today
    long = shapes.long_cycle(today[LONG], start.bounds.long_lower, step, steps, up_first)
    share = shapes.ratio_cycle(
        ratio(today[SHORT], today[LONG], 1.0), lowest_ratio, ratio_step, ratio_steps, up_first
    )
    return shapes.between(share * long, long, start.weights)


def _through(points: dict[float, float], at: np.ndarray) -> np.ndarray:
    return np.interp(at, list(points), list(points.values()))


def stressed_forward(start: Start, change: dict[float, float], by_year: dict[float, float]) -> Array:
    """Forward spot rates, plus a share by year of a change by term (BMA 28)."""
    spots = curves.forward(start.curve, YEARS[:, None], TERMS)
    return curves.par_yields(spots + _through(by_year, YEARS)[:, None] * _through(change, TERMS))


def stressed_level(start: Start, by_year: dict[float, float], floor_term: int, floor_share: float) -> Array:
    """Today's yields plus a change by year. A fall stops where one term's is at its floor (NYCRR 95.10)."""
    today = start.today
    deepest = at_most((floor_share - 1) * today[floor_term], 0.0)
    return today + at_least(_through(by_year, YEARS), deepest)[:, None]


RULES: dict[str, Callable[..., Array]] = {
    "level": level,
    "forward": forward,
    "implied": implied,
    "stressed_forward": stressed_forward,
    "stressed_level": stressed_level,
    "to_bound": to_bound,
    "cycle": cycle,
    "twisting_cycle": twisting_cycle,
}


def _moved(par: Array, change: Array) -> Array:
    """Par yields plus `change`. In a year where those can't be priced, the spot rates take it instead."""
    plain = par + change
    return jnp.where(curves.priceable(plain)[:, None], plain, curves.with_spots_moved(par, change))


def listed(rules: RuleSet) -> dict[str, dict[str, Any]]:
    """The settings of a rule set's scenarios: the base, the prescribed ones, then the others."""
    groups = (rules.group(key) for key in ("scenarios", "other_scenarios"))
    return {name: rule.value for group in groups for name, rule in group.items()}


def _draw(start: Start, rules: RuleSet) -> Array:
    drawn: dict[str, Array] = {}
    for name, entry in listed(rules).items():
        if "rule" in entry:
            settings = {key: value for key, value in entry.items() if key not in _NOT_RATES}
            later = RULES[entry["rule"]](start, **settings)
        elif "short" in entry:
            later = _moved(drawn[entry["like"]], shapes.between(entry["short"], entry["long"], start.weights))
        else:
            later = drawn[entry["like"]]
        drawn[name] = shapes.from_today(start.today, later)
    return jnp.stack(list(drawn.values()))


# The rates of every scenario that is `listed`: [scenarios, years, TERMS].
draw = compiled(_draw, static=("rules",))
