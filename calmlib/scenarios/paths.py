"""The rules by which a rule set's scenarios are drawn. Each gives rates by year and term."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from calmlib.core import scenario as shapes
from calmlib.core.arrays import ratio
from calmlib.core.curves import LONG, SHORT, Curve, forward_par
from calmlib.core.precision import Array
from calmlib.core.scenario import YEARS
from calmlib.scenarios.market import Bounds


class Start(NamedTuple):
    """What the rules start from."""

    curve: Curve
    bounds: Bounds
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


def to_bound(start: Start, first: float, bound: str, year: int) -> Array:
    """A step in the first year, then a uniform transition to one end of the range (SOP 2330.18)."""
    short, long = (getattr(start.bounds, f"{term}_{bound}") for term in ("short", "long"))
    return shapes.graded(first * start.today, shapes.between(short, long, start.weights), 1, year)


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


RULES: dict[str, Callable[..., Array]] = {
    "level": level,
    "forward": forward,
    "to_bound": to_bound,
    "cycle": cycle,
    "twisting_cycle": twisting_cycle,
}
