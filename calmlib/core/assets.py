"""The cash flows and values of the assets in one scenario. None of them depends on how much is held."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from calmlib.core.axes import Elementwise, OrNone
from calmlib.core.curves import LONGEST, TERMS, discount_factors, scenario_spots
from calmlib.core.scenario import Scenario
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array
from calmlib.runtime.trees import take


class Credit(NamedTuple):
    """The credit spreads and losses of each kind of asset."""

    spread: OrNone[Float[Array, "anniversaries kinds terms"]]  # the roll-forward has no need of it
    # left: the share left after the past year's defaults and investment expense
    left: Float[Array, "anniversaries kinds"]

    @property
    def kept(self) -> Float[Array, " kinds"]:
        return self.left[1]


class Promised(NamedTuple):
    """The cash flows and values of some opening assets, in their own currency and before losses."""

    flows: Float[Array, " month_ends"]
    market: Float[Array, " anniversaries"]  # just after the anniversary's cash flows
    book: Float[Array, " anniversaries"]


class Purchases(NamedTuple):
    """The kinds of annual-coupon bond that may be bought."""

    repaid: Float[Array, "kinds terms"]  # 1 in the year of maturity
    current: Float[Array, " kinds"]  # each kind's share of today's purchase mix
    ultimate: Float[Array, " kinds"]  # and of the ultimate mix
    credit: Credit


class Lots(NamedTuple):
    """The cash flows and values of one unit of each lot held at the valuation date, after its losses.

    `settle` returns a single lot, without the `lots` axis.
    """

    # cash: the past year's flows with interest; at year 0, what is paid at once
    cash: Float[Array, "*anniversaries #lots"]
    market: Float[Array, "*anniversaries #lots"]
    book: Float[Array, "*anniversaries #lots"]


class Offers(NamedTuple):
    """The terms on which each kind of bond can be bought."""

    mix: Float[Array, "*anniversaries kinds"]
    coupon: Float[Array, "*anniversaries kinds"]  # the rate that prices the bond at par
    discount: Float[Array, "*anniversaries kinds terms"]  # discount factors, with the spread
    # kept: the share of purchased bonds left after the past year's losses
    kept: Float[Array, "*anniversaries kinds"]


def accumulated(
    flows: Float[Array, "*batch years 12"], one_year: Float[Array, " years"]
) -> Float[Array, "*batch years"]:
    """Monthly cash flows, accumulated with interest to the end of their year."""
    force = jnp.log1p(one_year)  # a power for each month would take a tenth of a solve's time
    return (flows * jnp.exp(force[:, None] * (np.arange(11, -1, -1) / 12))).sum(-1)


def risky_discount(
    scenario: Scenario,
    spread: Float[Array, "anniversaries kinds terms"],
    times: Float[np.ndarray, " times"],
    added: Sequence[Elementwise] = (),
) -> Float[Array, "anniversaries kinds times"]:
    """Discount factors at the spot rate, plus the spread and any rates that are `added`.

    Spreads are interpolated linearly between terms.
    """
    spots: Array = sum(added, scenario_spots(discount_factors(scenario.par), times))
    by_time = np.stack([np.interp(times, TERMS[1:], unit) for unit in np.eye(LONGEST)])
    return (1 + spots[:, None, :] + scenario.spread[:, None, None] * (spread @ by_time)) ** -times


def settle(
    promised: Promised,
    one_year: Float[Array, " _"],
    kept: Float[Array, " anniversaries"],
    exchange: Float[Array, " month_ends"],
) -> Lots:
    """Deduct the losses from promised flows and values, and convert them at the monthly `exchange` rates.

    `one_year` is the segment's own one-year rate. A market value is net of the losses to date; future losses
    are allowed for by the spread.
    """
    years = len(promised.book) - 1
    left = jnp.cumprod(kept[: years + 1])
    monthly = left[:-1, None] * kept[1 : years + 1, None] ** (np.arange(1, 13) / 12)
    flows = promised.flows * exchange
    cash = jnp.append(flows[0], accumulated(flows[1:].reshape(years, 12) * monthly, one_year[:years]))
    values = (value * left * exchange[::12] for value in (promised.market, promised.book))
    return Lots(*(jnp.pad(x, (0, len(kept) - 1 - years)) for x in (cash, *values)))


def purchase_discounts(
    scenario: Scenario,
    spread: Float[Array, "_ kinds terms"],
    longest: int,
    years: int,
    added: Sequence[Elementwise] = (),
) -> Float[Array, "anniversaries kinds times"]:
    """Each kind of bond's discount factors for whole terms, at the anniversaries from 0 to `years`."""
    return risky_discount(
        take(scenario, slice(years + 1)), spread[: years + 1], np.arange(1.0, longest + 1), added
    )


def price_purchases(
    purchases: Purchases, scenario: Scenario, discount: Float[Array, "anniversaries kinds times"]
) -> Offers:
    credit = take(purchases.credit, slice(len(scenario.par)))
    coupon = (1 - (discount * purchases.repaid).sum(-1)) / (discount * running(purchases)).sum(-1)
    mix = purchases.current + scenario.ultimate[:, None] * (purchases.ultimate - purchases.current)
    return Offers(mix, coupon, discount, credit.left)


def running(purchases: Purchases) -> Float[Array, "kinds terms"]:
    """1 in each year in which a bond pays a coupon, and 0 after it matures."""
    return purchases.repaid @ np.tri(purchases.repaid.shape[1])
