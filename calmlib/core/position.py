"""The assets held: at the valuation date, after a year has passed, and after an anniversary's trades."""

from typing import NamedTuple

from jaxtyping import Float

from calmlib.core.arrays import ratio, within
from calmlib.core.assets import running
from calmlib.core.axes import Scalar
from calmlib.core.items import Items
from calmlib.core.portfolio import Portfolio, Year, opening_market
from calmlib.core.shares import ShareHolding, after_trades, revalued
from calmlib.core.tax import TaxState
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array

BOOK, TAX = 0, 1  # the rows of `ShareHolding.carried`


class Position(NamedTuple):
    units: Float[Array, " lots"]  # the share held of each opening lot
    promised: Float[Array, "kinds terms"]  # the cash flows of purchased bonds, by years ahead
    principal: Float[Array, "kinds terms"]  # the part of those that repays principal
    borrowed: Scalar
    shares: ShareHolding | None = None
    tax: TaxState | None = None


def market_values(position: Position, year: Year) -> Items:
    bonds = (position.promised * year.offers.discount).sum(1)
    return Items(position.units * year.lots.market, bonds, position.shares and position.shares.market)


def carried_values(position: Position, lots: Float[Array, " lots"], basis: int = BOOK) -> Items:
    """The book or tax values of the holdings, given the value of one unit of each lot."""
    shares = position.shares and position.shares.carried[basis]
    return Items(position.units * lots, position.principal.sum(1), shares)


def tax_gaps(position: Position, lots: Float[Array, " lots"]) -> Items:
    """Tax values less book values, given that gap for one unit of each lot."""
    shares = position.shares and position.shares.carried[TAX] - position.shares.carried[BOOK]
    return Items(position.units * lots, jnp.zeros(len(position.principal)), shares)


def _one_year_on(flows: Float[Array, "kinds terms"]) -> Float[Array, "kinds terms"]:
    return jnp.pad(flows[:, 1:], ((0, 0), (0, 1)))


def a_year_on(position: Position, year: Year) -> tuple[Position, Items, Scalar]:
    """Move on a year. Returns the holdings before trades, the cash from each item, and the cash outgo."""
    promised, principal = (flows * year.offers.kept[:, None] for flows in position[1:3])
    received = Items(position.units * year.lots.cash, promised[:, 0])
    outgo = year.outgo + position.borrowed * (1 + year.borrowing_rate)
    position = position._replace(promised=_one_year_on(promised), principal=_one_year_on(principal))
    if position.shares is not None and year.shares is not None:
        received = received._replace(shares=position.shares.market * year.shares.income)
        outgo += position.shares.market @ year.shares.expense
        position = position._replace(shares=revalued(position.shares, year.shares))
    if position.tax is not None:
        outgo += position.tax.due * (1 + year.interest)
    return position, received, outgo


def _new_bonds(
    portfolio: Portfolio, coupon: Float[Array, " kinds"], amounts: Float[Array, " kinds"]
) -> tuple[Float[Array, "kinds terms"], Float[Array, "kinds terms"]]:
    """The promised flows and the repayments of bonds bought at par."""
    purchases = portfolio.purchases
    flows = coupon[:, None] * running(purchases) + purchases.repaid
    return amounts[:, None] * flows, amounts[:, None] * purchases.repaid


def traded(portfolio: Portfolio, position: Position, year: Year, kept: Items, bought: Items) -> Position:
    promised, principal = _new_bonds(portfolio, year.offers.coupon, bought.bonds)
    return position._replace(
        units=position.units * kept.lots,
        promised=position.promised * kept.bonds[..., None] + promised,
        principal=position.principal * kept.bonds[..., None] + principal,
        shares=position.shares and after_trades(position.shares, kept.shares, bought.shares),
    )


def opening_book(portfolio: Portfolio, years: Year) -> tuple[Float[Array, " lots"], Scalar]:
    """The opening book value of each lot, and of the whole portfolio."""
    lots = opening_market(years.lots) if portfolio.book is None else portfolio.book
    shares = 0.0 if portfolio.shares is None else portfolio.shares.carried[BOOK].sum()
    return lots, lots.sum() + shares + (0.0 if portfolio.loans is None else portfolio.loans)


def opening_position(portfolio: Portfolio, years: Year, book: Scalar) -> Position:
    """Opening holdings with that total `book` value. No more than the whole of any existing asset is held."""
    lots, owned = opening_book(portfolio, years)
    loans = 0.0 if portfolio.loans is None else portfolio.loans
    book, owned = book - loans, owned - loans
    balancing, nothing = portfolio.balancing, jnp.zeros_like(portfolio.purchases.repaid)
    named = 0.0 if balancing is None else balancing.released @ lots
    others = owned - named
    share = jnp.where(portfolio.pro_rata & (others > 0), within(ratio(book, others), 0.0, 1.0), 1.0)
    units, cash, bonds = jnp.full_like(lots, share), book - share * others, (nothing, nothing)
    if balancing is not None:
        first = jnp.where(named > 0, within(ratio(cash, named), 0.0, 1.0), 1.0)
        units, cash = jnp.where(balancing.released, first, units), cash - first * named
        amounts = jnp.where(book > owned, cash, 0.0) * balancing.bought
        cash -= amounts.sum()
        if years.costs is not None:
            amounts /= 1 + years.costs.bonds[0]
        # Delay the flows by a year, because year 0, like every anniversary, brings them a year nearer.
        bonds = tuple(jnp.roll(x, 1, 1) for x in _new_bonds(portfolio, years.offers.coupon[0], amounts))  # type: ignore[assignment]
    shares = portfolio.shares and ShareHolding(
        share * portfolio.shares.market,
        share * portfolio.shares.carried,
        None if portfolio.shares.drop is None else jnp.zeros_like(portfolio.shares.market),
    )
    # Opening cash is a negative debt, on which no interest has yet accrued.
    return Position(units, *bonds, -cash - loans, shares)
