"""Shares and real estate: their returns, the one adverse change in value, and the limit on them."""

from typing import NamedTuple

from jaxtyping import Float

from calmlib.core.arrays import at_least, at_most, ratio
from calmlib.core.axes import Elementwise, OrNone, Scalar, Whole
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array


class Shares(NamedTuple):
    """The holdings and assumptions for each class. The rates include their margins."""

    market: Float[Array, " classes"]
    carried: Float[Array, "2 classes"]  # book values, then tax values
    to_market: Float[Array, "2 classes"]  # the share of the gap to market value that is closed each year
    growth: Float[Array, " classes"]
    income: Float[Array, " classes"]
    expense: Float[Array, " classes"]
    change: Float[Array, " classes"]  # the one-time change in market value (SOP 2340.13)
    limit: Float[Array, " anniversaries"]  # as a share of the investments, after each anniversary's trades
    exit: Scalar  # none are held in this many years before the last policy cash flow
    # drop: a fall in value as each holding is bought, or today, after which it earns nothing for a year
    drop: OrNone[Scalar] = None


class ShareYear(NamedTuple):
    """The year's return on 1 of market value at the last anniversary, and the next mix and limit."""

    value: Float[Array, "*anniversaries classes"]
    income: Float[Array, "*anniversaries classes"]
    expense: Float[Array, "*anniversaries classes"]
    to_market: Float[Array, "*anniversaries 2 classes"]
    mix: Float[Array, "*anniversaries classes"]  # share of the spare cash that each class takes
    limit: Float[Array, " *anniversaries"]
    new_value: OrNone[Float[Array, "*anniversaries classes"]] = (
        None  # in place of `value`, for what was just bought
    )


class ShareHolding(NamedTuple):
    market: Float[Array, " classes"]
    carried: Float[Array, "2 classes"]
    new: OrNone[Float[Array, " classes"]] = None  # the part of `market` bought at the last anniversary


def share_years(shares: Shares, mix: Float[Array, "anniversaries classes"], last_year: Whole) -> ShareYear:
    """The `ShareYear` at every anniversary, with no adverse change. Nothing has been earned by year 0."""
    years = jnp.arange(len(mix))
    elapsed = (years > 0)[:, None]
    limit = jnp.where(years >= last_year - shares.exit, 0.0, shares.limit[: len(mix)])
    growth, income, expense = (elapsed * rate for rate in (shares.growth, shares.income, shares.expense))
    found = ShareYear(1 + growth, income, expense, elapsed[..., None] * shares.to_market, mix, limit)
    if shares.drop is None:
        return found
    value = found.value.at[0].set(1 - shares.drop).at[1].set(1 - shares.income)
    return found._replace(value=value, new_value=1 - shares.drop - income)


def with_change(shares: Shares, years: ShareYear, year: Scalar) -> ShareYear:
    """The adverse change follows the trades of anniversary `year`, so it affects the next income too.

    With a `year` of -1, it comes before the trades of the valuation date.
    """
    factor = 1 + (jnp.arange(len(years.limit)) == year + 1)[:, None] * shares.change
    return years._replace(
        value=years.value * factor, income=years.income * factor, expense=years.expense * factor
    )


def revalued(held: ShareHolding, year: ShareYear) -> ShareHolding:
    market = held.market * year.value
    if year.new_value is not None:
        market += held.new * (year.new_value - year.value)
    return ShareHolding(market, held.carried + year.to_market * (market - held.carried), held.new)


def after_trades(held: ShareHolding, kept: Elementwise, bought: Float[Array, " classes"]) -> ShareHolding:
    market, carried = (x * kept + bought for x in held[:2])
    return ShareHolding(market, carried, None if held.new is None else bought)


def forced_sale(held: Scalar, investments: Scalar, borrowed: Scalar, limit: Scalar) -> Scalar:
    """The sale that restores the limit (SOP 2330.06). Repaying borrowing reduces the investments."""
    excess = held - limit * investments
    reinvested = excess + limit * borrowed
    return jnp.where(excess > 0, at_most(reinvested, ratio(excess, 1 - limit, reinvested)), 0.0)


def purchases_within(
    year: ShareYear, spare: Scalar, held: Scalar, investments: Scalar
) -> Float[Array, " classes"]:
    """Each class's purchases: its part of the spare cash, reduced if necessary to stay within the limit."""
    wanted = spare * year.mix.sum()
    room = at_least(year.limit * investments - held, 0.0)
    return spare * year.mix * jnp.where((wanted > room) & (year.limit < 1), ratio(room, wanted), 1.0)
