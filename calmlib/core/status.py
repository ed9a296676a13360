"""Mortality within a policy year: uniform deaths, and the first or last death of two independent lives."""

import functools
from typing import Any, TypeAlias

from jaxtyping import Float

from calmlib.core.arrays import at_most, ratio
from calmlib.core.axes import Elementwise, Named, OrNone
from calmlib.core.projection import Cells, Product, Step, ThisMonth
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array

_Alive: TypeAlias = OrNone[Float[Array, "2 members tiles"]]  # each of two joint lives


def uniform_month(monthly: Elementwise, policy_month: Elementwise) -> Elementwise:
    """The month's rate if deaths are uniform over the year, from the `monthly` rate at a constant force."""
    q = 1 - (1 - monthly) ** 12
    return q / (12 - policy_month % 12 * q)


def status_rate(
    alive: Float[Array, " 2 *shape"], death: Float[Array, " 2 *shape"], last: bool
) -> Float[Array, " *shape"]:
    """The probability that a joint life or `last` survivor status fails now, if it has not already."""
    if not last:
        return death[0] + death[1] - death[0] * death[1]
    both, only = alive[0] * alive[1], alive * (1 - alive[::-1])
    return ratio(both * death[0] * death[1] + (only * death).sum(0), both + only.sum(0), 1.0)


def yearly_status_rates(
    living: Float[Array, "2 lives"], q: Float[Array, "2 years lives"], last: bool
) -> Float[Array, "years lives"]:
    """The status's annual rates, from each life's `q` and whether that life is `living` at the start."""
    survival = jnp.cumprod(jnp.concatenate([living[:, None], 1 - q[:, :-1]], 1), 1)
    return status_rate(survival, q, last)


@functools.cache
def by_month(product: Product, joint: str | None, uniform: bool) -> Product:
    """`product`, with death rates that change from month to month of a policy year.

    For `joint` lives, `death` comes in as the year's average for the status, and each month gets its own.
    """

    def opening(cells: Cells, constant: Named) -> tuple[Any, _Alive]:
        alive = constant["living"][:, cells.member["life"]] if joint else None
        return product.opening(cells, constant), alive

    def month(cells: Cells, states: tuple[Any, _Alive], now: ThisMonth) -> tuple[tuple[Any, _Alive], Step]:
        (state, alive), rate = states, dict(now.rate)
        for name in {"first_death" if joint else "death", "second_death"} & rate.keys() if uniform else ():
            rate[name] = uniform_month(rate[name], now.policy_month)
        if joint:
            death = jnp.stack([rate["first_death"], rate["second_death"]])
            loading = ratio(rate["death"], rate["status_death"], 1.0)  # adjustments made to the average
            rate["death"] = at_most(loading * status_rate(alive, death, joint == "last"), 1.0)
            alive = alive * (1 - death)
        state, step = product.month(cells, state, now._replace(rate=rate))
        return (state, alive), step

    own = product.in_force
    return Product(opening, month, None if own is None else lambda states: own(states[0]))
