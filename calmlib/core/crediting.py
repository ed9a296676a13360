"""The portfolio yield that dividends and credited rates follow, and the rates that are declared from it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from calmlib.core.arrays import at_most, ratio, within
from calmlib.core.axes import CellValue, Elementwise, Scalar
from calmlib.core.projection import Flows, ThisMonth
from calmlib.runtime.lazy_jax import jnp, lax
from calmlib.runtime.precision import Array, xp

# A mean book value counts as small ("thin") if it is below the sum of these two shares: one of the year's
# gross policy cash flows, and one of the peak book value.
THIN_OF_FLOWS, THIN_OF_PEAK = 0.25, 0.001
LOWEST, HIGHEST = -0.5, 1.0


class Policy(NamedTuple):
    """The insurer's policy for changing a declared rate. A limit that doesn't apply is infinite."""

    rate: Scalar  # today's
    spread: Scalar
    pass_through: Scalar
    inertia: Scalar
    step: Scalar
    minimum: Scalar
    maximum: Scalar


def _by_year(monthly: Float[Array, "scenarios month_ends"]) -> Float[Array, "scenarios years 12"]:
    return monthly[:, 1:].reshape(len(monthly), -1, 12)


def followed_rate(
    earned: Float[Array, "scenarios years"],
    book: Float[Array, "scenarios years+1"],
    opening_book: Float[Array, " scenarios"],
    flows: Flows,
    one_year: Float[Array, "scenarios _"],
) -> Float[Array, "scenarios years"]:
    """The portfolio yield, blended into the one-year rate as the book value of the assets becomes small.

    Income divided by a book value near or below zero is not a rate of return that an insurer would credit.
    """
    opening = jnp.concatenate([(opening_book - flows.net[:, 0])[:, None], book[:, 1:-1]], 1)
    mean = opening - _by_year(flows.net) @ (np.arange(11, -1, -1) / 12)
    gross = sum(_by_year(jnp.abs(part)).sum(2) for part in flows)
    thin = THIN_OF_FLOWS * gross + THIN_OF_PEAK * jnp.abs(mean).max(1, keepdims=True)
    depth = within(ratio(mean, thin), 0.0, 1.0)
    weight = depth**2 * (3 - 2 * depth)
    return weight * within(earned, LOWEST, HIGHEST) + (1 - weight) * one_year[:, : earned.shape[1]]


def declared_rates(
    policy: Policy, followed: Float[Array, "scenarios years"]
) -> Float[Array, "scenarios years"]:
    """Today's declared rate, which then moves toward its target each year (SOP 2320.37, 2320.49)."""

    def year(
        last: Float[Array, " scenarios"], earned: Float[Array, " scenarios"]
    ) -> tuple[Float[Array, " scenarios"], Float[Array, " scenarios"]]:
        target = policy.rate + policy.pass_through * (earned - policy.spread - policy.rate)
        change = within((1 - policy.inertia) * (target - last), -policy.step, policy.step)
        rate = within(last + change, policy.minimum, policy.maximum)
        return rate, rate

    today = jnp.full(len(followed), policy.rate)
    return jnp.vstack([today, lax.scan(year, today, followed.T[1:])[1]]).T


def monthly(annual: Elementwise) -> Elementwise:
    """The interest for a month at an annual effective rate."""
    return xp.expm1(xp.log1p(annual) / 12)


def computed_once(value: Float[Array, " *shape"]) -> Float[Array, " *shape"]:
    """`value` divided by 1, so that it is computed only once.

    The XLA compiler repeats cheap arithmetic wherever its result is used, but it never repeats a division.
    """
    return value / jnp.isfinite(value)


def responding(lapse: CellValue, credited: CellValue, now: ThisMonth) -> CellValue:
    """The month's lapse rate. A dynamic one rises as the market rate exceeds the `credited` rate."""
    if "market" not in now.rate:
        return lapse
    rate = now.rate
    gap = rate["market"] - rate.get("reference", credited)
    beyond = gap - within(gap, -rate["threshold"], rate["threshold"])
    multiple = within(1 + rate["sensitivity"] * beyond, rate["least_lapse"], rate["most_lapse"])
    return at_most(rate["lapse_limit"], lapse * multiple)
