"""The payoff of a hedge, and discounting at the risk-free rates, in a batch of scenarios."""

from calmlib.core.arrays import at_least
from calmlib.runtime.precision import Array, xp


def hedge_payoff(factors: Array, strike: Array, dividend_yield: Array, put: bool) -> Array:
    """The payoff in each scenario on a notional of 1, given the index's monthly `factors` up to expiry."""
    gain = strike - xp.cumprod(factors, 1)[:, -1] * (1 - dividend_yield) ** (factors.shape[1] / 12)
    return at_least(gain, 0.0) if put else gain


def rolled_discount(one_year: Array) -> Array:
    """Discount factors for money that is reinvested at the `one_year` rates."""
    monthly = xp.repeat(xp.log1p(one_year), 12, axis=1) / 12
    return xp.exp(-xp.pad(xp.cumsum(monthly, 1), ((0, 0), (1, 0))))
