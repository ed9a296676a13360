"""Yield curves. Rates are annual effective unless a function says that they are as quoted."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Real

from calmlib.core.arrays import scan
from calmlib.core.axes import Elementwise, Scalar
from calmlib.runtime.precision import Array, constant, xp

LONGEST = 30
# The terms that a scenario gives: the 91-day rate, then annual-coupon par yields.
TERMS = np.concatenate([[0.25], np.arange(1.0, LONGEST + 1)])
SHORT, LONG = 0, 20  # positions in TERMS


class Curve(NamedTuple):
    """Spot rates at ascending terms. They are linear between terms, and flat after `horizon`."""

    terms: Float[Array, " points"]
    spots: Float[Array, " points"]
    horizon: Scalar


def effective(quoted: Elementwise, periods: float) -> Elementwise:
    """The annual effective rate for one compounded `periods` times a year, or continuously."""
    return xp.expm1(quoted if np.isinf(periods) else periods * xp.log1p(quoted / periods))


def bootstrap(coupons: Float[Array, " times *batch"]) -> Float[Array, " times *batch"]:
    """Discount factors at successive coupon dates, from the coupon of the par bond that ends on each."""

    def next_date(
        annuity: Float[Array, " *batch"], coupon: Float[Array, " *batch"]
    ) -> tuple[Float[Array, " *batch"], Float[Array, " *batch"]]:
        factor = (1 - coupon * annuity) / (1 + coupon)
        return annuity + factor, factor

    return scan(next_date, xp.zeros_like(coupons[0]), coupons)


def spots_from_par(
    terms: Float[Array, " points"],
    quoted: Float[Array, " points"],
    dates: Float[Array, " times"],
    periods: float,
) -> Float[Array, " times"]:
    """Spot rates at a run of coupon `dates`. The first coupon is a short one if its date is early."""
    coupons = xp.interp(dates, terms, quoted) / periods
    stub = dates[0] * periods

    def next_date(later: Scalar, coupon: Scalar) -> tuple[Scalar, Scalar]:
        factor = (1 - ((1 + coupon) ** stub - 1) * first - coupon * later) / (1 + coupon)
        return later + factor, factor

    first = (1 + coupons[0]) ** -stub
    later = scan(next_date, np.zeros(()), coupons[1:]) if len(dates) > 1 else np.zeros(0)
    factors = xp.concatenate([first[None], later])
    return factors ** (-1 / dates) - 1


def with_horizon(terms: Float[Array, " points"], spots: Float[Array, " points"], earliest: float) -> Curve:
    """The horizon is the first term, `earliest` or later, at which the spot rate peaks (GL appendix B)."""
    candidates = xp.maximum(terms, earliest)
    candidates = xp.append(earliest, candidates)
    rates = xp.interp(candidates, terms, constant(spots))
    return Curve(terms, spots, xp.take(candidates, xp.argmax(rates >= rates.max() - 1e-14)))


def spot(curve: Curve, term: Elementwise) -> Elementwise:
    return xp.interp(xp.minimum(term, curve.horizon), curve.terms, curve.spots)


def discount(curve: Curve, term: Elementwise) -> Elementwise:
    return (1 + spot(curve, term)) ** -term


def forward(curve: Curve, year: Elementwise, term: Elementwise) -> Elementwise:
    """The spot rate for `term` years that today's curve implies `year` years from now (GL appendix B)."""
    return (discount(curve, year) / discount(curve, year + term)) ** (1 / term) - 1


def par_yields(spots: Float[Array, "*batch tenors"]) -> Float[Array, "*batch tenors"]:
    """A scenario's rates (the 91-day rate and the par yields), from spot rates at `TERMS`."""
    factors = (1 + spots[..., 1:]) ** -TERMS[1:]
    return xp.concatenate([spots[..., :1], (1 - factors) / xp.cumsum(factors, -1)], -1)


def forward_par(curve: Curve, years: Real[Array, " years"]) -> Float[Array, "years tenors"]:
    """The rates that today's curve implies at each of `years`."""
    return par_yields(forward(curve, years[:, None], TERMS))


def discount_factors(par: Float[Array, "*batch tenors"]) -> Float[Array, "*batch tenors-1"]:
    """Discount factors for terms of 1 to 30 years, from a scenario's rates."""
    return xp.moveaxis(bootstrap(xp.moveaxis(par[..., 1:], -1, 0)), 0, -1)


def priceable(par: Float[Array, "*batch tenors"]) -> Bool[Array, " *batch"]:
    """Whether a scenario's rates give positive discount factors at every term."""
    factors = discount_factors(par)
    return (xp.isfinite(factors) & (factors > 0)).all(-1) & (par[..., SHORT] > -1)


def spot_rates(par: Float[Array, "*batch tenors"]) -> Float[Array, "*batch tenors"]:
    """Spot rates at `TERMS`, from a scenario's rates."""
    return xp.concatenate([par[..., :1], discount_factors(par) ** (-1 / TERMS[1:]) - 1], -1)


def with_spots_moved(par: Float[Array, "*batch tenors"], change: Elementwise) -> Float[Array, "... tenors"]:
    """A scenario's rates after `change` is added to their spot rates. They can always be priced."""
    return par_yields(spot_rates(par) + change)


def scenario_spots(
    factors: Float[Array, "*batch terms"], times: Float[np.ndarray, " times"]
) -> Float[Array, "*batch times"]:
    """Spot rates at positive `times`, from the discount `factors` at whole terms.

    The factors are interpolated log-linearly, and the spot rate is level after 30 years.
    """
    logs = xp.log(xp.concatenate([xp.ones_like(factors[..., :1]), factors], -1))
    times = np.minimum(times, LONGEST)
    above = np.ceil(times).astype(int)
    between = logs[..., above] - (above - times) * (logs[..., above] - logs[..., above - 1])
    return xp.expm1(-between / times)


def flattened(
    par: Float[Array, "*#batch tenors"], share: Float[Array, "*#batch"]
) -> Float[Array, "*batch tenors"]:
    """A scenario's rates, with each par yield moved that `share` of the way to the long rate."""
    return par + share[..., None] * (TERMS >= 1) * (par[..., LONG, None] - par)


def flattening_needed(par: Float[Array, "*batch tenors"]) -> Float[Array, " *batch"]:
    """The `share` to give to `flattened`. It is zero for rates that can be priced as they are.

    Otherwise it is the smallest multiple of 0.05 that makes each discount factor at least half of what it
    would be on a flat curve.
    """
    shares = np.linspace(0, 1, 21)
    factors = discount_factors(flattened(par[..., None, :], shares))
    sound = (factors >= (1 + par[..., None, LONG, None]) ** -TERMS[1:] / 2).all(-1)
    return xp.where(priceable(par), 0.0, xp.take(shares, sound.argmax(-1)))
