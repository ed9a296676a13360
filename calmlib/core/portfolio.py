"""The inputs of the roll-forward: the assets, the strategy, and each year's prices and policy cash flows."""

from typing import NamedTuple

from jaxtyping import Bool, Float

from calmlib.core.arrays import at_least, at_most, ratio
from calmlib.core.assets import Lots, Offers, Purchases, accumulated, price_purchases
from calmlib.core.axes import Flag, OrNone, Scalar, Whole
from calmlib.core.items import Items
from calmlib.core.matching import Durations, durations
from calmlib.core.scenario import Scenario
from calmlib.core.shares import Shares, ShareYear, share_years, with_change
from calmlib.core.tax import Tax, TaxYear, tax_years
from calmlib.core.trading import Policy
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array
from calmlib.runtime.trees import take


class Schedule(NamedTuple):
    """The purchase mixes at each anniversary."""

    current: Float[Array, "anniversaries buyable"]
    ultimate: Float[Array, "anniversaries buyable"]
    bills: Float[Array, " kinds"]  # bought if the mix has no bonds and shares may not be bought


class Balancing(NamedTuple):
    """The asset that takes up the difference between the liability and the opening book value."""

    released: Float[Array, " lots"]  # 1 for the lots that are released first
    bought: Float[Array, " kinds"]  # 1 for the bond that is bought if there are too few assets


class Portfolio(NamedTuple):
    """The opening assets and the investment strategy. A field that is None adds nothing to the run time."""

    book: OrNone[Float[Array, " lots"]]  # at the valuation date; None if all are carried at market value
    purchases: Purchases
    policy: Policy
    borrowing_spread: Scalar
    pro_rata: Flag  # whether a share of the opening assets is held, or all of them
    schedule: Schedule | None = None
    balancing: Balancing | None = None
    shares: Shares | None = None
    tax: Tax | None = None
    loans: OrNone[Scalar] = None  # policy loans, which are held in full and replace the outgo at month 0
    overdrawn: OrNone[Float[Array, " lots"]] = None  # the negative cash that each lot's value is net of
    costs: Items | None = None  # of each purchase and sale, as a share of the price, by anniversary
    borrowing_floored: OrNone[Flag] = None  # whether borrowing costs at least what new bonds earn


class ScenarioInputs(NamedTuple):
    """One scenario, with the amounts that depend on it but not on the liability being solved for."""

    scenario: Scenario
    lots: Lots
    discount: Float[Array, "*scenarios _ kinds terms"]  # from `purchase_discounts`
    # capped: whether purchases of shares are limited to their proportion of the opening assets
    capped: OrNone[Bool[Array, " *scenarios"]] = None
    durations: OrNone[Float[Array, "*scenarios _ lots"]] = None
    reserves: OrNone[Float[Array, "*scenarios anniversaries"]] = None  # tax reserves
    # lent: policy loans outstanding, if the tax or the objective needs them
    lent: OrNone[Float[Array, "*scenarios anniversaries"]] = None


class Year(NamedTuple):
    """The prices and cash flows at each anniversary, which don't depend on what is held."""

    lots: Lots
    offers: Offers
    outgo: Float[Array, " *anniversaries"]  # the past year's net policy outgo, with interest
    interest: Float[Array, " *anniversaries"]  # the one-year rate of the year that ends
    borrowing_rate: Float[Array, " *anniversaries"]
    last: Bool[Array, " *anniversaries"]
    shares: ShareYear | None = None
    durations: Durations | None = None
    tax: TaxYear | None = None
    lent: OrNone[Float[Array, " *anniversaries"]] = None
    costs: Items | None = None


def last_year(net: Float[Array, " month_ends"]) -> Whole:
    """The first anniversary at or after the last policy flow."""
    return jnp.max(jnp.where(net != 0, (jnp.arange(len(net)) + 11) // 12, 0))


def opening_market(lots: Lots) -> Float[Array, " lots"]:
    """The market value of each lot at the valuation date, including any amount that it pays at once."""
    return lots.market[0] + lots.cash[0]


def _mixes(
    schedule: Schedule, scenario: Scenario, graded: Float[Array, "anniversaries kinds"]
) -> tuple[Float[Array, "anniversaries kinds"], Float[Array, "anniversaries classes"]]:
    """Each bond's part of the bond purchases, and each class of shares' part of all purchases.

    A scenario that moves to the ultimate mix buys the `graded` mix of bonds. That starts from today's mix,
    whatever mixes the strategy has for later years (SOP 2330.17).
    """
    current, ultimate = (mix[: len(scenario.ultimate)] for mix in schedule[:2])
    mix = current + scenario.ultimate[:, None] * (ultimate - current)
    bonds, shares = jnp.split(mix, [len(schedule.bills)], 1)
    bonds = jnp.where(scenario.ultimate[:, None] > 0, graded, bonds)
    return ratio(bonds, bonds.sum(1, keepdims=True), schedule.bills), shares


def gross_investments(portfolio: Portfolio, lots: Lots) -> Scalar:
    """The opening market value of all that is invested, with policy loans and before any debts."""
    market = opening_market(lots) + (0.0 if portfolio.overdrawn is None else portfolio.overdrawn)
    shares = 0.0 if portfolio.shares is None else portfolio.shares.market.sum()
    return at_least(market, 0.0).sum() + shares + (0.0 if portfolio.loans is None else portfolio.loans)


def _capped(
    portfolio: Portfolio, shares: Shares, course: ScenarioInputs, mix: Float[Array, "anniversaries classes"]
) -> Float[Array, "anniversaries classes"]:
    """Reinvestment in shares is at most their proportion at the valuation date (SOP 2330.12)."""
    proportion = ratio(shares.market.sum(), gross_investments(portfolio, course.lots))
    wanted = mix.sum(1, keepdims=True)
    return jnp.where(course.capped, mix * at_most(1.0, ratio(proportion, wanted, 1.0)), mix)


def timeline(portfolio: Portfolio, course: ScenarioInputs, net: Float[Array, " month_ends"]) -> Year:
    """The data for every anniversary, before any adverse change in the value of shares."""
    count, last = len(net) // 12, last_year(net)
    scenario, lots = take((course.scenario, course.lots), slice(count + 1))
    one_year = scenario.par[:-1, 1]
    offers = price_purchases(portfolio.purchases, scenario, course.discount)
    outgo = jnp.append(net[0], accumulated(net[1:].reshape(count, 12), one_year))
    interest, borrowing_rate = jnp.append(0, one_year), jnp.append(0, one_year + portfolio.borrowing_spread)
    years = Year(lots, offers, outgo, interest, borrowing_rate, jnp.arange(count + 1) == last)
    if course.lent is not None:
        years = years._replace(lent=course.lent)
    if portfolio.schedule is not None:
        bonds, shares = _mixes(portfolio.schedule, scenario, offers.mix)
        years = years._replace(offers=offers._replace(mix=bonds))
        if portfolio.shares is not None:
            shares = _capped(portfolio, portfolio.shares, course, shares)
            years = years._replace(shares=share_years(portfolio.shares, shares, last))
    if portfolio.costs is not None:
        years = years._replace(costs=take(portfolio.costs, slice(count + 1)))
    if portfolio.borrowing_floored is not None:
        earned = jnp.append(0, (years.offers.mix * offers.coupon).sum(1)[:-1])
        floor = jnp.where(portfolio.borrowing_floored, earned, -1.0)
        years = years._replace(borrowing_rate=at_least(borrowing_rate, floor))
    if portfolio.policy.matching is not None:
        held = course.durations[: count + 1]
        found = durations(portfolio.policy.matching, portfolio.purchases, years.offers, scenario, held, net)
        years = years._replace(durations=found)
    if portfolio.tax is not None:
        years = years._replace(tax=tax_years(portfolio.tax, course.reserves, lots.book, last))
    return years


def changed(portfolio: Portfolio, years: Year, change_year: OrNone[Scalar]) -> Year:
    """The same years, with the adverse change in the value of shares at that anniversary."""
    if portfolio.shares is None or years.shares is None:
        return years
    return years._replace(shares=with_change(portfolio.shares, years.shares, change_year))
