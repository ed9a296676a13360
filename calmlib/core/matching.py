"""Matching of dollar durations, which measure the fall in value per unit rise in all spot rates."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from calmlib.core.arrays import ratio, within
from calmlib.core.assets import Offers, Purchases, running
from calmlib.core.axes import Flag, Scalar
from calmlib.core.curves import discount_factors, scenario_spots
from calmlib.core.scenario import Scenario
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array


class Matching(NamedTuple):
    long: Float[Array, " kinds"]  # 1 for the bonds at the long end of their mix
    rebalances: Flag  # whether bonds are sold when investing the spare cash can't close the duration gap


class Ends(NamedTuple):
    """The two mixes between which purchases are split. Each adds to 1."""

    short: Float[Array, "*anniversaries kinds"]
    long: Float[Array, "*anniversaries kinds"]


class Durations(NamedTuple):
    """The dollar durations of the assets and of the policies, and the mixes that can close the gap."""

    lots: Float[Array, "*anniversaries lots"]  # of one unit of each opening lot
    flows: Float[Array, "*anniversaries kinds terms"]  # of a promised flow of 1
    offers: Float[Array, "*anniversaries kinds"]  # of a purchase of 1
    policies: Float[Array, " *anniversaries"]  # of the policy flows still to come, at risk-free rates
    ends: Ends


def _on_anniversaries(net: Float[Array, " month_ends"], count: int) -> Float[Array, "anniversaries ahead"]:
    """For each anniversary, the later monthly flows, each split between the anniversaries around it."""
    months, late = net[1:].reshape(count, 12), np.arange(1, 13) / 12
    split = months @ late + jnp.append(months[1:] @ (1 - late), 0.0)
    return jnp.pad(split, (0, count))[np.arange(count + 1)[:, None] + np.arange(count)]


def _ends(matching: Matching, mix: Float[Array, "*anniversaries kinds"]) -> Ends:
    """The mix's short bonds and its long bonds. If either group is empty, the whole mix takes its place."""
    groups = mix * (1 - matching.long), mix * matching.long
    return Ends(*(ratio(group, group.sum(-1, keepdims=True), mix) for group in groups))


def graded_ends(
    matching: Matching,
    purchases: Purchases,
    mix: Float[Array, "anniversaries kinds"],
    moved: Float[Array, " anniversaries"],
) -> Ends:
    """The ends of each year's `mix`, which has `moved` that far from today's to the ultimate (SOP 2330.17).

    Each end moves at that pace, so that no split between them can delay the move to risk-free bonds.
    """
    current, ultimate = purchases.current, purchases.ultimate
    new = moved[:, None] * ultimate.sum()
    weight = ratio(new, new + (1 - moved[:, None]) * current.sum())
    start = _ends(matching, jnp.where(moved[:, None] > 0, ratio(current, current.sum(), mix), mix))
    finish = _ends(matching, ratio(ultimate, ultimate.sum()))
    return Ends(*(a + weight * (b - a) for a, b in zip(start, finish, strict=True)))


def durations(
    matching: Matching,
    purchases: Purchases,
    offers: Offers,
    scenario: Scenario,
    lots: Float[Array, "anniversaries lots"],
    net: Float[Array, " month_ends"],
) -> Durations:
    terms, ahead = np.arange(1.0, purchases.repaid.shape[1] + 1), np.arange(1.0, len(scenario.par))
    flows = terms * offers.discount ** (1 + 1 / terms)
    bought = offers.coupon[..., None] * running(purchases) + purchases.repaid
    spots = scenario_spots(discount_factors(scenario.par), ahead)
    policies = _on_anniversaries(net, len(ahead)) * ahead * (1 + spots) ** (-ahead - 1)
    ends = graded_ends(matching, purchases, offers.mix, scenario.ultimate)
    return Durations(lots, flows, (bought * flows).sum(-1), policies.sum(-1), ends)


def share_to_switch(
    matching: Matching, year: Durations, spare: Scalar, needed: Scalar, market: Scalar, duration: Scalar
) -> Scalar:
    """The smallest share of the bonds held that must be sold and reinvested to reach the `needed` duration.

    The bonds have that `market` value and `duration`. The proceeds buy only short bonds or only long ones.
    """
    short, long = (end @ year.offers for end in year.ends)
    gap = needed - within(needed, spare * short, spare * long)
    gained = market * jnp.where(gap > 0, long, short) - duration
    return jnp.where(matching.rebalances & (market > 0), within(ratio(gap, gained), 0.0, 1.0), 0.0)


def matched_mix(year: Durations, spare: Scalar, needed: Scalar) -> Float[Array, " kinds"]:
    """The blend of short and long bonds that gives the `spare` cash the `needed` duration, or the nearest."""
    (short, long), offers = year.ends, year.offers
    tilt = ratio(needed - spare * short @ offers, spare * (long - short) @ offers)
    return short + within(tilt, 0.0, 1.0) * (long - short)
