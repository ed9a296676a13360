"""What markets did during a period, for a block to take out of its policies' rows again."""

from typing import NamedTuple

from calmlib.core.arrays import at_least, at_most, within
from calmlib.market.case import Case
from calmlib.runtime.precision import Array


class Declared(NamedTuple):
    """A plan's declared rate over the period."""

    expected: Array  # by year from the period's start, in the markets that were then implied
    indicated: Array  # what the plan's rule gives for today's markets


class MarketMoves(NamedTuple):
    months: int  # in the period
    opening: Case  # the best estimates from the period's start, in the markets that were then implied
    declared: Declared | None
    fund_return: Array | None  # over the whole period, on the plan's chosen funds, before their fee
    inflation: Array | None  # the yearly rate on which the period's increases were based


class Unmoved(NamedTuple):
    """A block's rows, had markets done as expected."""

    columns: dict[str, Array]  # those that would differ
    transferred: Array | None = None  # by row, what markets added to the transfers out of chosen funds


def by_markets(rate: Array, expected: Array, indicated: Array) -> Array:
    """The part of a change in a declared rate that follows markets. The rest is the insurer's own choice."""
    change, most = rate - expected, indicated - expected
    # If the rule indicates no change, an unchanged rate is at both limits, and has no gradient here.
    return within(change, at_most(most, 0.0), at_least(most, 0.0)) * (abs(most) > 1e-12)
