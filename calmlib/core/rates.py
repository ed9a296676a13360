"""A mean-reverting model of the short and long risk-free rates (SOP 2330.32)."""

from typing import NamedTuple

from jaxtyping import Float

from calmlib.core.axes import Scalar
from calmlib.core.curves import LONG, SHORT, TERMS, Curve, par_yields, spot
from calmlib.core.scenario import YEARS, redrawn
from calmlib.runtime.lazy_jax import jnp, lax
from calmlib.runtime.precision import Array


class RateModel(NamedTuple):
    """Two factors revert to their means: the log of the long rate, and the log of short rate ÷ long rate.

    Both rates are spot rates with `shift` added.
    """

    mean: Float[Array, "2"]  # the long rate and the short rate to which the model reverts
    speed: Float[Array, "2"]  # per year
    volatility: Float[Array, "2"]  # per year
    correlation: Scalar
    shift: Scalar


def _factors(long: Scalar, short: Scalar, shift: Scalar) -> Float[Array, "2"]:
    return jnp.log(jnp.stack([long + shift, (short + shift) / (long + shift)]))


def _gathered(speed: Float[Array, " *shape"]) -> Float[Array, " *shape"]:
    """The average share of a year's shocks that remains at its end, if they decay at the rate `speed`."""
    return -jnp.expm1(-speed) / speed


def yearly_shocks(model: RateModel, normals: Float[Array, "years 2"]) -> Float[Array, "years 2"]:
    """Each year's shocks to the two factors, with exactly the distribution of the continuous process."""
    spread = jnp.sqrt(_gathered(2 * model.speed))
    rho = model.correlation * _gathered(model.speed.sum()) / spread.prod()
    second = rho * normals[:, 0] + jnp.sqrt(1 - rho**2) * normals[:, 1]
    return model.volatility * spread * jnp.stack([normals[:, 0], second], 1)


def draw_rates(
    model: RateModel, curve: Curve, weights: Float[Array, " tenors"], normals: Float[Array, "years 2"]
) -> Float[Array, "years+1 tenors"]:
    """One scenario's rates. The shape of today's curve fades at the second factor's speed of reversion."""
    today = spot(curve, TERMS)
    level = _factors(model.mean[0], model.mean[1], model.shift)
    start = _factors(today[LONG], today[SHORT], model.shift)

    def next_year(
        now: Float[Array, "2"], shock: Float[Array, "2"]
    ) -> tuple[Float[Array, "2"], Float[Array, "2"]]:
        following = level + (now - level) * jnp.exp(-model.speed) + shock
        return following, following

    path = jnp.vstack([start, lax.scan(next_year, start, yearly_shocks(model, normals))[1]])
    long, short = (jnp.exp(jnp.cumsum(path, 1)) - model.shift).T
    return par_yields(redrawn(today, short, long, weights, jnp.exp(-model.speed[1] * YEARS)))
