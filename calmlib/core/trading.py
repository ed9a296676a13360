"""One anniversary's trades: spare cash is invested, and a shortfall is covered (SOP 2330.12, 2330.14)."""

from typing import NamedTuple

from jaxtyping import Float

from calmlib.core.arrays import at_least, at_most, ratio, within
from calmlib.core.axes import Flag, OrNone, Scalar
from calmlib.core.items import Items, each, total
from calmlib.core.matching import Durations, Matching, matched_mix, share_to_switch
from calmlib.core.shares import ShareYear, forced_sale, purchases_within
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array


class Policy(NamedTuple):
    """The investment policy. A field that is None is not in use, and adds nothing to the run time."""

    sold_share: Scalar  # the share of a shortfall that is met by sales; the rest is borrowed
    borrowing_limit: OrNone[Scalar] = None  # as a share of the investments
    order: Items | None = None  # 1 where an item (column) is sold in that rank (row); None sells all pro rata
    never_sold: Items | None = None  # 1 for the items that are not sold even at the end
    matching: Matching | None = None
    limited: Items | None = None  # 1 for the items whose share of the portfolio is reported


class Trade(NamedTuple):
    kept: Items  # the share of each holding that is not sold
    cash: Scalar  # the balance: spare cash, or borrowing if it is negative
    sales: Scalar
    forced: OrNone[Scalar] = None  # the part of the sales required by the limit on shares


def saleable(policy: Policy, values: Items) -> Items:
    """1 for the items that may be sold."""
    if policy.order is None:
        return each(lambda _: jnp.ones(()), values)
    return each(lambda ranks: ranks.sum(0), policy.order)


def realizable(policy: Policy, values: Items, last: Flag) -> Scalar:
    """The proceeds of selling everything that may be sold."""
    at_end = total(values) - (0.0 if policy.never_sold is None else total(values, policy.never_sold))
    return jnp.where(last, at_end, at_least(total(values, saleable(policy, values)), 0.0))


def _sell(policy: Policy, values: Items, wanted: Scalar) -> tuple[Items, Scalar]:
    """Raise the `wanted` cash from each rank in turn, selling the same share of every item within a rank."""
    if policy.order is None:
        market = total(values)
        sales = at_most(wanted, at_least(market, 0.0))
        return each(lambda _: 1 - ratio(sales, market), values), sales
    ranks = at_least(total(values, policy.order), 0.0)
    sold = ratio(within(wanted - (jnp.cumsum(ranks) - ranks), 0.0, ranks), ranks)
    return each(lambda members: 1 - sold @ members, policy.order), sold @ ranks


def cover(policy: Policy, values: Items, cash: Scalar, last: Flag) -> Trade:
    """Sell assets to cover a shortfall, and borrow the rest. At the `last` anniversary, sell what is left."""
    shortfall = jnp.where(cash >= 0, 0.0, -cash)
    wanted = shortfall * policy.sold_share
    if (limit := policy.borrowing_limit) is not None:
        wanted = at_least(wanted, shortfall - limit / (1 - limit) * at_least(total(values) - shortfall, 0.0))
    kept, sales = _sell(policy, values, wanted)
    left = each(jnp.zeros_like, kept) if policy.never_sold is None else policy.never_sold
    sales = jnp.where(last, realizable(policy, values, last), sales)
    return Trade(each(lambda end, now: jnp.where(last, end, now), left, kept), cash + sales, sales)


def after_costs(values: Items, costs: Items | None) -> Items:
    """What selling each item would bring in."""
    return values if costs is None else each(lambda value, cost: value - cost * jnp.abs(value), values, costs)


def spare(trade: Trade) -> Scalar:
    return jnp.where(trade.cash >= 0, trade.cash, 0.0)


def hold_limit(
    policy: Policy, values: Items, year: ShareYear, trade: Trade
) -> tuple[Trade, Float[Array, " classes"]]:
    """Sell shares that are over the limit, or buy shares up to it. The remaining cash goes into bonds."""
    held, may_sell = values.shares * trade.kept.shares, saleable(policy, values).shares
    investments, available = total(values, trade.kept) + spare(trade), (held * may_sell).sum()
    forced = forced_sale(held.sum(), investments, spare(trade) - trade.cash, year.limit)
    forced = jnp.where(year.limit < 1, at_most(forced, available), 0.0)
    bought = purchases_within(year, spare(trade), held.sum(), investments)
    kept = trade.kept._replace(shares=trade.kept.shares * (1 - may_sell * ratio(forced, available)))
    return Trade(kept, trade.cash + forced - bought.sum(), trade.sales + forced, forced), bought


def match(
    policy: Policy, values: Items, held: Items, year: Durations, trade: Trade
) -> tuple[Trade, Float[Array, " kinds"]]:
    """The trade and the mix that bring the `held` bonds' duration nearest to the policies'."""
    assert policy.matching is not None
    kept, may_sell = trade.kept._replace(shares=None), saleable(policy, values)._replace(shares=None)
    movable = each(jnp.multiply, kept, may_sell)
    market, duration = total(values._replace(shares=None), movable), total(held, movable)
    needed = year.policies - total(held, kept)
    share = share_to_switch(policy.matching, year, spare(trade), needed, market, duration)
    share = jnp.where(trade.cash < -1e-9 * market, 0.0, share)  # sales would only repay borrowing
    kept = each(lambda now, part: now - share * part, kept, movable)._replace(shares=trade.kept.shares)
    trade = trade._replace(kept=kept, cash=trade.cash + share * market, sales=trade.sales + share * market)
    return trade, matched_mix(year, spare(trade), needed + share * duration)
