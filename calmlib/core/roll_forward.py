"""The roll-forward of a segment's assets, and the solve for those that end at zero (SOP 2320.02, 2320.40)."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from calmlib.core.arrays import at_most, ratio, take, within
from calmlib.core.assets import (
    Lots,
    Offers,
    Purchases,
    accumulated,
    price_purchases,
    running,
)
from calmlib.core.precision import Array
from calmlib.core.root import find_root
from calmlib.core.scenario import Scenario


class Portfolio(NamedTuple):
    """The opening assets and the investment strategy."""

    book: Array  # [lots] at the valuation date
    purchases: Purchases
    sells: Array  # whether a shortfall is met by sales before borrowing
    borrowing_spread: Array
    pro_rata: Array  # whether a share of the opening assets is held, or all of them


class Year(NamedTuple):
    """What happens at each anniversary, whatever is held."""

    lots: Lots
    offers: Offers
    outgo: Array  # the year's net policy flows, accumulated to its end
    interest: Array  # the one-year rate of the year that ends
    borrowing_rate: Array
    last: Array


class Position(NamedTuple):
    units: Array  # [lots] of the opening assets
    promised: Array  # [kinds, terms] flows of the bonds bought, by years ahead
    principal: Array  # [kinds, terms] the repayments among them
    borrowed: Array


class Path(NamedTuple):
    """By anniversary, after its trades. Values are net of borrowing."""

    book: Array
    market: Array
    purchases: Array
    sales: Array
    borrowing: Array
    held: Array  # share of each opening lot that is still held


class Solution(NamedTuple):
    liability: Array
    residual: Array  # the surplus left, valued at the valuation date
    scale: Array  # the size of the problem, to judge the residual by


class Account(NamedTuple):
    path: Path
    income: Array  # [years]
    earned: Array  # [years] the portfolio rate
    opening_market: Array
    asset_flows: Array  # by anniversary, from the opening assets if none is sold
    last_year: Array


Goal = Callable[[Year, Path], Array]


def last_year(net: Array) -> Array:
    """The first anniversary at or after the last policy flow."""
    return jnp.max(jnp.where(net != 0, (jnp.arange(len(net)) + 11) // 12, 0))


def timeline(portfolio: Portfolio, scenario: Scenario, lots: Lots, net: Array) -> Year:
    years = len(net) // 12
    one_year = scenario.par[:years, 1]
    until = slice(years + 1)
    lots = take(lots, until)
    offers = price_purchases(portfolio.purchases, take(scenario, until))
    outgo = jnp.append(net[0], accumulated(net[1:].reshape(years, 12), one_year))
    interest, borrowing_rate = jnp.append(0, one_year), jnp.append(0, one_year + portfolio.borrowing_spread)
    return Year(lots, offers, outgo, interest, borrowing_rate, jnp.arange(years + 1) == last_year(net))


def _one_year_on(flows: Array) -> Array:
    return jnp.pad(flows[:, 1:], ((0, 0), (0, 1)))


def anniversary(portfolio: Portfolio, position: Position, year: Year) -> tuple[Position, Path]:
    """Gather the year's flows into one cash balance, then invest it or cover it (SOP 2330.12, 2330.14)."""
    purchases = portfolio.purchases
    promised, principal = (flows * purchases.credit.kept[:, None] for flows in position[1:3])
    received = position.units @ year.lots.cash + promised[:, 0].sum()
    cash = received - year.outgo - position.borrowed * (1 + year.borrowing_rate)
    promised, principal = _one_year_on(promised), _one_year_on(principal)
    market = position.units @ year.lots.market + (promised * year.offers.discount).sum()

    surplus = jnp.where(cash >= 0, cash, 0.0)
    shortfall = surplus - cash
    sales = jnp.where(portfolio.sells | year.last, at_most(shortfall, market), 0.0)
    kept, borrowed = 1 - ratio(sales, market), shortfall - sales
    bought = (surplus * year.offers.mix)[:, None]
    promised = promised * kept + bought * (
        year.offers.coupon[:, None] * running(purchases) + purchases.repaid
    )
    principal, units = principal * kept + bought * purchases.repaid, position.units * kept

    book = units @ year.lots.book + principal.sum() - borrowed
    path = Path(book, market + cash, surplus, sales, borrowed, units)
    return Position(units, promised, principal, borrowed), path


def opening_share(portfolio: Portfolio, liability: Array) -> Array:
    """The share of the opening assets that supports `liability`. No asset is invented: it is at most 1."""
    book = portfolio.book.sum()
    return jnp.where(portfolio.pro_rata & (book > 0), within(ratio(liability, book), 0.0, 1.0), 1.0)


def roll_forward(portfolio: Portfolio, years: Year, liability: Array) -> Path:
    """Hold assets with a book value of `liability`, and follow them through the years."""
    book = portfolio.book
    share, nothing = opening_share(portfolio, liability), jnp.zeros_like(portfolio.purchases.repaid)
    # Opening cash is a negative debt, on which no interest has yet accrued.
    position = Position(jnp.full_like(book, share), nothing, nothing, share * book.sum() - liability)
    return lax.scan(lambda now, year: anniversary(portfolio, now, year), position, years)[1]


def ending_surplus(years: Year, path: Path) -> Array:
    return jnp.where(years.last, path.market, 0.0).sum()


def solve(
    portfolio: Portfolio, scenario: Scenario, lots: Lots, net: Array, objective: Goal = ending_surplus
) -> Solution:
    """The book value of the assets that bring `objective` to zero, for monthly `net` policy outgo."""
    years = timeline(portfolio, scenario, lots, net)
    present = years.outgo / jnp.cumprod(1 + years.interest)
    scale = jnp.abs(present).sum() + jnp.abs(portfolio.book).sum()

    def left(liability: Array) -> Array:
        return objective(years, roll_forward(portfolio, years, liability))

    return Solution(*find_root(left, present.sum(), scale), scale)


def earned_rate(book: Array, liability: Array, net: Array) -> tuple[Array, Array]:
    """Book income by year, with realized gains, and its rate on the year's time-weighted mean book value."""
    opening, months = jnp.append(liability - net[0], book[1:-1]), net[1:].reshape(-1, 12)
    income = book[1:] - opening + months.sum(1)
    return income, ratio(income, opening - months @ (np.arange(11, -1, -1) / 12))


def account(portfolio: Portfolio, scenario: Scenario, lots: Lots, net: Array, liability: Array) -> Account:
    """The whole story of one solved scenario."""
    years = timeline(portfolio, scenario, lots, net)
    path = roll_forward(portfolio, years, liability)
    opening = opening_share(portfolio, liability) * (years.lots.market[0] - years.lots.book[0]).sum()
    unsold = opening_share(portfolio, liability) * years.lots.cash.sum(1)
    return Account(path, *earned_rate(path.book, liability, net), liability + opening, unsold, last_year(net))
