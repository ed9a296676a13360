"""A change in the rate of variable policy loans is finance as far as it follows markets (B97(a), B98)."""

from typing import Any, NamedTuple

from calmlib.products.market_moves import by_markets
from calmlib.runtime.precision import Array


class LoanRate(NamedTuple):
    """A plan's rate at a close."""

    rate: Array
    # The one-year rate that it reflects. That lags the market's until the insurer has passed a move on.
    followed: Array

    def then(self, rate: Array, expected_move: Array, one_year: Array) -> "LoanRate":
        """At a later close, which has that `rate` and that `one_year` rate in the market."""
        expected, indicated = self.rate + expected_move, self.rate + one_year - self.followed
        return LoanRate(rate, self.followed + expected_move + by_markets(rate, expected, indicated))


def has_variable_loans(block: Any) -> bool:
    return bool(getattr(getattr(block.plan, "loans", None), "variable", False))
