"""The roll-forward holding by holding, from which an auditor can add up each year's income."""

from typing import NamedTuple

from jaxtyping import Float

from calmlib.core.axes import OrNone, Scalar
from calmlib.core.items import Items, each, total
from calmlib.core.portfolio import Portfolio, ScenarioInputs, Year, changed, timeline
from calmlib.core.position import Position, a_year_on, market_values, opening_book, opening_position
from calmlib.core.roll_forward import anniversary, chosen_trades
from calmlib.core.trading import after_costs
from calmlib.runtime.lazy_jax import jnp, lax
from calmlib.runtime.precision import Array


class Ledger(NamedTuple):
    """All but `opening` and `opening_lots` are by anniversary."""

    opening: Position
    opening_lots: Float[Array, " lots"]  # the book value of the whole of each lot
    years: Year
    market: Items  # the market values before the trades
    sold: Items  # the share of each holding that is sold
    spent: Items  # on purchases, with their costs
    after: Position  # after the trades


def ledger(
    portfolio: Portfolio,
    course: ScenarioInputs,
    net: Float[Array, " month_ends"],
    change_year: OrNone[Scalar],
    book: Scalar,
    tax: Float[Array, " anniversaries"],
) -> Ledger:
    """Roll forward assets of that `book` value. The `tax` assessed at an anniversary is paid at the next."""
    portfolio = portfolio._replace(tax=None)
    years = changed(portfolio, timeline(portfolio, course, net), change_year)
    outgo = years.outgo + jnp.append(0.0, tax[:-1]) * (1 + years.interest)

    def one_year(position: Position, year: Year) -> tuple[Position, tuple[Items, Items, Items, Position]]:
        before, received, paid = a_year_on(position, year)
        market = market_values(before, year)
        trade, spent = chosen_trades(
            portfolio, before, year, after_costs(market, year.costs), total(received) - paid
        )
        sold = each(lambda kept, value: 1 - kept + 0 * value, trade.kept, market)
        after = anniversary(portfolio, position, year)[0]
        return after, (market, sold, spent, after)

    opening = opening_position(portfolio, years, book)
    steps = lax.scan(one_year, opening, years._replace(outgo=outgo))[1]
    return Ledger(opening, opening_book(portfolio, years)[0], years, *steps)
