"""Projects a segment's assets, and solves for the opening assets that end at zero (SOP 2320.02, 2320.40)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from calmlib.core import tax as taxes
from calmlib.core import trading
from calmlib.core.arrays import ratio
from calmlib.core.axes import OrNone, OrNumber, Scalar, Whole
from calmlib.core.items import Items, each, total
from calmlib.core.portfolio import (
    Portfolio,
    ScenarioInputs,
    Year,
    changed,
    last_year,
    opening_market,
    timeline,
)
from calmlib.core.position import (
    TAX,
    Position,
    a_year_on,
    carried_values,
    market_values,
    opening_book,
    opening_position,
    tax_gaps,
    traded,
)
from calmlib.core.root import bracketed_root, find_root
from calmlib.runtime.lazy_jax import jax, jnp, lax
from calmlib.runtime.precision import Array
from calmlib.runtime.trees import take


class Path(NamedTuple):
    """The assets after each anniversary's trades and tax, net of borrowing and excluding policy loans."""

    book: Float[Array, " *anniversaries"]
    market: Float[Array, " *anniversaries"]
    purchases: Float[Array, " *anniversaries"]
    sales: Float[Array, " *anniversaries"]
    borrowing: Float[Array, " *anniversaries"]
    held: Float[Array, "*anniversaries lots"]  # share of each opening lot that is still held
    investments: Float[Array, " *anniversaries"]  # market value of what is held
    liquid: Float[Array, " *anniversaries"]  # the cash balance if everything saleable were sold
    never_sold: OrNone[Float[Array, " *anniversaries"]] = None  # market value of what can't be sold
    limited: OrNone[Float[Array, " *anniversaries"]] = None  # market value of Bermuda's limited assets
    non_debt: OrNone[Float[Array, " *anniversaries"]] = None  # market value of shares and real estate
    forced: OrNone[Float[Array, " *anniversaries"]] = None  # sales of them required by their limit
    duration: OrNone[Float[Array, " *anniversaries"]] = None  # the bonds' dollar duration
    tax: taxes.Assessment | None = None


class Solution(NamedTuple):
    liability: Float[Array, " *scenarios"]  # after the carve-out of future tax
    residual: Float[Array, " *scenarios"]  # the surplus left, valued at the valuation date
    scale: Float[Array, " *scenarios"]  # the size of the amounts, against which the residual is judged


class Account(NamedTuple):
    path: Path
    income: Float[Array, "*scenarios years"]  # before tax
    earned: Float[Array, "*scenarios years"]  # the portfolio yield
    opening_book: OrNumber[Float[Array, " *scenarios"]]  # the liability, less any future tax asset
    opening_market: Float[Array, " *scenarios"]
    owned: Float[Array, " *scenarios"]  # the book value of all the segment's assets
    asset_flows: Float[Array, "*scenarios years+1"]  # from the opening fixed income assets, if none is sold
    last_year: Int[Array, " *scenarios"]
    interest: Float[Array, "*scenarios years+1"]  # the one-year rate of the year that ends
    limit: OrNone[Float[Array, "*scenarios years+1"]] = None  # the limit on shares and real estate
    policy_duration: OrNone[Float[Array, "*scenarios years+1"]] = None
    opening_reserve: OrNone[Float[Array, " *scenarios"]] = None  # the tax reserve


Goal = Callable[[Year, Path], Scalar]


def chosen_trades(
    portfolio: Portfolio, position: Position, year: Year, values: Items, cash: Scalar
) -> tuple[trading.Trade, Items]:
    """The anniversary's sales and borrowing, and its purchases."""
    policy, shares, mix = portfolio.policy, None, year.offers.mix
    trade = trading.cover(policy, values, cash, year.last)
    if year.shares is not None:
        trade, shares = trading.hold_limit(policy, values, year.shares, trade)
    if year.durations is not None:
        trade, mix = trading.match(policy, values, _durations(position, year), year.durations, trade)
    return trade, Items(jnp.zeros(()), trading.spare(trade) * mix, shares)


def _after_costs(
    portfolio: Portfolio, position: Position, year: Year, values: Items, cash: Scalar
) -> tuple[trading.Trade, Items, OrNone[Scalar]]:
    """The anniversary's sales and purchases, after any transaction costs, and the total of those costs."""
    proceeds = trading.after_costs(values, year.costs)
    trade, bought = chosen_trades(portfolio, position, year, proceeds, cash)
    if year.costs is None:
        return trade, bought, None
    bought = each(lambda spent, cost: spent / (1 + cost), bought, year.costs)
    on_sales = total(each(lambda value, net, kept: (value - net) * (1 - kept), values, proceeds, trade.kept))
    return trade, bought, on_sales + jnp.where(year.last, 0.0, total(bought, year.costs))


def _durations(position: Position, year: Year) -> Items:
    assert year.durations is not None
    return Items(position.units * year.durations.lots, (position.promised * year.durations.flows).sum(1))


def _held(values: Items, kept: Items, bought: Items, year: Year) -> Items:
    """Market values after the trades. Nothing is bought at the last anniversary."""
    return each(
        lambda value, share, new: value * share + jnp.where(year.last, 0.0, new), values, kept, bought
    )


def _with_loans(year: Year, book: Float[Array, " *anniversaries"]) -> Float[Array, " *anniversaries"]:
    return book if year.lent is None else book + year.lent


def _taxed(
    portfolio: Portfolio, position: Position, year: Year, path: Path, flows: tuple[Items, Items]
) -> tuple[Position, Path]:
    assert portfolio.tax and year.tax and position.tax
    gaps, values = (
        tax_gaps(position, year.tax.gap),
        carried_values(position, year.lots.book + year.tax.gap, TAX),
    )
    state, tax = taxes.assess(
        portfolio.tax, year.tax, position.tax, _with_loans(year, path.book), gaps, values, flows
    )
    path = path._replace(book=path.book - tax.paid, market=path.market - tax.paid, tax=tax)
    return position._replace(tax=state), path


def anniversary(portfolio: Portfolio, position: Position, year: Year) -> tuple[Position, Path]:
    """Add up the year's cash flows, invest the balance or cover the shortfall, and then assess the tax."""
    position, received, outgo = a_year_on(position, year)
    values, cash, policy = market_values(position, year), total(received) - outgo, portfolio.policy
    trade, bought, costs = _after_costs(portfolio, position, year, values, cash)
    borrowed, market = trading.spare(trade) - trade.cash, total(values) + cash
    if costs is not None:
        market -= costs
    position = traded(portfolio, position, year, trade.kept, bought)._replace(borrowed=borrowed)
    purchases = total(bought._replace(lots=None))
    path = Path(
        book=market if portfolio.book is None else total(carried_values(position, year.lots.book)) - borrowed,
        market=market,
        purchases=jnp.where(year.last, 0.0, purchases),
        sales=trade.sales,
        borrowing=jnp.where(year.last, 0.0, borrowed),
        held=position.units,
        investments=market + borrowed,
        liquid=cash + trading.realizable(policy, trading.after_costs(values, year.costs), year.last),
        never_sold=policy.never_sold and total(values, policy.never_sold),
        limited=policy.limited and total(_held(values, trade.kept, bought, year), policy.limited),
        non_debt=position.shares and position.shares.market.sum(),
        forced=trade.forced,
        duration=year.durations and total(_durations(position, year)),
    )
    if portfolio.tax is None:
        return position, path
    net_sales = each(lambda value, kept, new: value * (1 - kept) - new, values, trade.kept, bought)
    return _taxed(portfolio, position, year, path, (received, net_sales))


def carved_out(portfolio: Portfolio, years: Year, course: ScenarioInputs, book: Scalar) -> Scalar:
    """The liability that assets of that `book` value support, with the future tax asset (SOP 2320.47)."""
    if (tax := portfolio.tax) is None:
        return book
    if tax.recorded is not None:
        return book + tax.recorded
    gaps = tax_gaps(opening_position(portfolio, years, book), tax.gap[0])
    return book + taxes.future_tax_asset(tax, take(years.tax, 0), course.reserves[0], book, gaps)


def supporting_book(portfolio: Portfolio, years: Year, course: ScenarioInputs, liability: Scalar) -> Scalar:
    """The inverse of `carved_out`."""
    if portfolio.tax is None:
        return liability
    scale = jnp.abs(liability) + jnp.abs(course.reserves[0])
    return find_root(lambda book: carved_out(portfolio, years, course, book) - liability, liability, scale)[0]


def roll_forward(portfolio: Portfolio, years: Year, course: ScenarioInputs, book: Scalar) -> Path:
    """Start with assets of that `book` value, and project them year by year."""
    position = opening_position(portfolio, years, book)
    if (tax := portfolio.tax) is not None:
        values, gaps = (
            carried_values(position, portfolio.book + tax.gap[0], TAX),
            tax_gaps(position, tax.gap[0]),
        )
        liability = carved_out(portfolio, years, course, book)
        state = taxes.opening_state(tax, course.reserves[0], book, liability, values, gaps)
        position = position._replace(tax=state)
    return lax.scan(lambda now, year: anniversary(portfolio, now, year), position, years)[1]


def ending_surplus(years: Year, path: Path) -> Scalar:
    """The surplus after the last policy cash flow, which the solve brings to zero (SOP 2320.40)."""
    return jnp.where(years.last, path.market, 0.0).sum()


def _lowest(
    years: Year, amounts: Float[Array, " anniversaries"], counted: OrNumber[Bool[Array, " anniversaries"]]
) -> Scalar:
    running = jnp.arange(len(amounts)) < jnp.argmax(years.last)
    return amounts[jnp.argmin(jnp.where((running & counted) | years.last, amounts, jnp.inf))]


def lowest_surplus(years: Year, path: Path) -> Scalar:
    """The lowest surplus at any year end. Bringing it to zero ensures that there is never a deficit."""
    return _lowest(years, _with_loans(years, path.book), jnp.arange(len(path.book)) > 0)


def lowest_liquidity(years: Year, path: Path) -> Scalar:
    """The lowest cash balance that sales could reach. If it is zero, nothing need be borrowed."""
    # If only unsaleable assets are held, a year with no cash flow has no liquidity, but needs none.
    return _lowest(years, path.liquid + (0.0 if path.never_sold is None else 1e-11 * path.never_sold), True)


def solve(
    portfolio: Portfolio,
    course: ScenarioInputs,
    net: Float[Array, " month_ends"],
    change_year: OrNone[Scalar],
    objective: Goal,
) -> tuple[Solution, Scalar]:
    """The liability whose assets bring `objective` to zero for monthly `net` outgo, and their book value."""
    years = changed(portfolio, timeline(portfolio, course, net), change_year)
    present = years.outgo / jnp.cumprod(1 + years.interest)
    lots, owned = opening_book(portfolio, years)
    scale = jnp.abs(present).sum() + jnp.abs(lots).sum() + (owned - lots.sum())
    if portfolio.tax is not None:
        scale += jnp.abs(course.reserves[0]) + jnp.abs(portfolio.tax.permanent[0])

    def left(book: Scalar) -> Scalar:
        return objective(years, roll_forward(portfolio, years, course, book))

    book, residual = bracketed_root(left, present.sum(), scale)
    return Solution(carved_out(portfolio, years, course, book), residual, scale), book


def slopes(
    portfolio: Portfolio,
    course: ScenarioInputs,
    net: Float[Array, " month_ends"],
    change_year: OrNone[Scalar],
    book: Scalar,
    objective: Goal,
    places: tuple[int, ...],
) -> list[Float[Array, "..."]]:
    """The gradient of the solved liability with respect to some of the arrays in the first three arguments.

    `places` are the positions of those arrays once the arguments are flattened. We use the implicit function
    theorem: the `book` value moves so as to keep `objective` at zero.
    """
    leaves, structure = jax.tree.flatten((portfolio, course, net))

    def given(values: list[Float[Array, "..."]]) -> tuple[Portfolio, Year, ScenarioInputs]:
        new = dict(zip(places, values, strict=True))
        held, own, outgo = jax.tree.unflatten(structure, [new.get(n, leaf) for n, leaf in enumerate(leaves)])
        return held, changed(held, timeline(held, own, outgo), change_year), own

    def left(values: list[Float[Array, "..."]], book: Scalar) -> Scalar:
        held, years, own = given(values)
        return objective(years, roll_forward(held, years, own, book))

    values = [leaves[place] for place in places]
    of_left, left_by_book = jax.grad(left, (0, 1))(values, book)
    if portfolio.tax is None:
        return [-slope / left_by_book for slope in of_left]
    direct, by_book = jax.grad(lambda x, book: carved_out(*given(x), book), (0, 1))(values, book)
    return [own - by_book * slope / left_by_book for own, slope in zip(direct, of_left, strict=True)]


def shortest_year(
    portfolio: Portfolio,
    course: ScenarioInputs,
    net: Float[Array, " month_ends"],
    change_year: Scalar,
    book: Scalar,
    scale: Scalar,
    objective: Goal,
) -> Scalar:
    """The year in which the adverse change in share values leaves assets of that `book` value most deficient.

    In a tie, `change_year` is kept.
    """
    years = timeline(portfolio, course, net)
    candidates = jnp.arange(len(years.last) - 1)

    def left(year: Whole) -> Scalar:
        return objective(years, roll_forward(portfolio, changed(portfolio, years, year), course, book))

    surplus = jax.vmap(left)(candidates)
    worst = jnp.argmin(jnp.where(candidates < last_year(net), surplus, jnp.inf))
    short = surplus[worst] < surplus[change_year.astype(int)] - 1e-12 * (scale + jnp.abs(surplus).max())
    return jnp.where(short, worst, change_year)


def earned_rate(
    book: Float[Array, " anniversaries"],
    opening_book: Scalar,
    net: Float[Array, " month_ends"],
    tax: OrNumber[Float[Array, " anniversaries-1"]],
) -> tuple[Float[Array, " anniversaries-1"], Float[Array, " anniversaries-1"]]:
    """Book income by year, with realized gains, and its rate on the year's time-weighted mean book value."""
    opening, months = jnp.append(opening_book - net[0], book[1:-1]), net[1:].reshape(-1, 12)
    income = book[1:] - opening + months.sum(1) + tax
    return income, ratio(income, opening - months @ (np.arange(11, -1, -1) / 12))


def with_cash_apart(account: Account, net: Float[Array, " month_ends"], cash: Scalar) -> Account:
    """The same account, with `cash` that earns nothing and is held to the end."""
    path = account.path._replace(book=account.path.book + cash, market=account.path.market + cash)
    book = account.opening_book + cash
    earned = earned_rate(path.book, book, net, 0.0)[1]
    return account._replace(
        path=path, earned=earned, opening_book=book, opening_market=account.opening_market + cash
    )


def account(
    portfolio: Portfolio,
    course: ScenarioInputs,
    net: Float[Array, " month_ends"],
    change_year: OrNone[Scalar],
    liability: OrNone[Scalar],
) -> Account:
    """The full projection of one scenario, from a solved `liability` or, if None, from the assets held."""
    years = changed(portfolio, timeline(portfolio, course, net), change_year)
    lots, owned = opening_book(portfolio, years)
    book = owned if liability is None else supporting_book(portfolio, years, course, liability)
    path, start = roll_forward(portfolio, years, course, book), opening_position(portfolio, years, book)
    gains = start.units @ (opening_market(years.lots) - lots)
    if start.shares is not None:
        gains += (start.shares.market - start.shares.carried[0]).sum()
    # Tax at year 0 arises only where the segment ends there, and counts in its first year.
    tax = 0.0 if path.tax is None else path.tax.paid[1:].at[0].add(path.tax.paid[0])
    return Account(
        path,
        *earned_rate(path.book, book, net, tax),
        opening_book=book,
        opening_market=book + gains,
        owned=owned,
        asset_flows=years.lots.cash @ start.units,
        last_year=last_year(net),
        interest=years.interest,
        limit=years.shares and years.shares.limit,
        policy_duration=years.durations and years.durations.policies,
        opening_reserve=portfolio.tax
        and course.reserves[0] + portfolio.tax.follows * carved_out(portfolio, years, course, book),
    )
