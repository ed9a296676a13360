"""What the assets pay and are worth in one scenario. None of it depends on how much is held."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from calmlib.core.arrays import take
from calmlib.core.curves import discount_factors, scenario_spots
from calmlib.core.precision import Array
from calmlib.core.scenario import Scenario


class Credit(NamedTuple):
    """By lot or by kind of purchase."""

    spread: Array
    kept: Array  # the share that is left after a year's defaults and investment expense


class Holdings(NamedTuple):
    """The opening assets, as lots. Bonds of one class, which have no options, are one lot."""

    flows: Array  # [lots, years, 12] promised, at the end of each month
    book: Array  # [years + 1, lots] before losses
    credit: Credit


class Purchases(NamedTuple):
    """The kinds of annual-coupon bond that may be bought."""

    repaid: Array  # [kinds, terms] 1 in the year of maturity
    current: Array  # [kinds] shares
    ultimate: Array  # [kinds] shares
    credit: Credit


class Lots(NamedTuple):
    """By anniversary and lot, for one unit held at the start and after its losses."""

    cash: Array  # the year's flows, accumulated to the anniversary that ends it
    market: Array
    book: Array


class Offers(NamedTuple):
    """By anniversary and kind of purchase."""

    mix: Array
    coupon: Array  # that prices the bond at par
    discount: Array  # [years, kinds, terms] with the spread
    kept: Array  # the share of bought bonds that is left after the year that ends


def accumulated(flows: Array, one_year: Array) -> Array:
    """Flows [..., years, 12] with interest to the end of their year."""
    return (flows * (1 + one_year[:, None]) ** (np.arange(11, -1, -1) / 12)).sum(-1)


def risky_discount(scenario: Scenario, spread: Array, times: np.ndarray) -> Array:
    """Discount factors at spot plus spread: [years, lots, times]."""
    spots = scenario_spots(discount_factors(scenario.par), times)
    return (1 + spots[:, None, :] + (scenario.spread[:, None] * spread)[..., None]) ** -times


def price_holdings(holdings: Holdings, scenario: Scenario) -> Lots:
    """A market value counts the losses to date, and leaves future ones to the spread."""
    lots, years, _ = holdings.flows.shape
    later = len(scenario.par) - 1 - years
    scenario = take(scenario, slice(years + 1))
    times, kept = np.arange(1, 12 * years + 1) / 12, holdings.credit.kept
    promised = holdings.flows.reshape(lots, -1)

    received = (promised * kept[:, None] ** times).reshape(holdings.flows.shape)
    cash = jnp.pad(accumulated(received, scenario.par[:-1, 1]).T, ((1, 0), (0, 0)))
    ahead = 12 * np.arange(years + 1)[:, None] + np.arange(12 * years)
    remaining = jnp.pad(promised, ((0, 0), (0, 12 * years)))[:, ahead].swapaxes(0, 1)
    market = (remaining * risky_discount(scenario, holdings.credit.spread, times)).sum(-1)
    left = kept ** np.arange(years + 1)[:, None]
    return Lots(*(jnp.pad(x, ((0, later), (0, 0))) for x in (cash, market * left, holdings.book * left)))


def price_purchases(purchases: Purchases, scenario: Scenario) -> Offers:
    terms = np.arange(1.0, purchases.repaid.shape[1] + 1)
    discount = risky_discount(scenario, purchases.credit.spread, terms)
    coupon = (1 - (discount * purchases.repaid).sum(-1)) / (discount * running(purchases)).sum(-1)
    mix = purchases.current + scenario.ultimate[:, None] * (purchases.ultimate - purchases.current)
    return Offers(mix, coupon, discount, jnp.broadcast_to(purchases.credit.kept, mix.shape))


def running(purchases: Purchases) -> Array:
    """[kinds, terms]: 1 in each year that pays a coupon."""
    return jnp.cumsum(purchases.repaid[:, ::-1], 1)[:, ::-1]
