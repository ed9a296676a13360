"""Mortality and lapse rates with their margins. Here `years` are policy years from the current one."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from calmlib.core.arrays import at_most, ratio, scan
from calmlib.core.axes import Elementwise, OrNone, Scalar, Whole
from calmlib.runtime.precision import Array, xp


class Lives(NamedTuple):
    """Each distinct life that a plan covers."""

    table: Float[Array, "years lives"]  # the table's rates, which end in 1
    rating: Float[Array, " lives"]
    cohort: Int[Array, " lives"]  # its column of the improvement factors, which depend mainly on age


class Mortality(NamedTuple):
    """The assumptions that turn a table's rates into those of one valuation basis."""

    multiplier: Scalar | Float[Array, "years lives"]
    to_date: Float[Array, "table_years cohorts"]  # improvement from the base year to the valuation date
    future: Float[Array, "years cohorts"]  # improvement after the valuation date
    k: Scalar  # the insurance margin, with its sign
    cut: Scalar  # the annuity margin
    extra: OrNone[Float[Array, "years lives"]] = None  # flat extras, which take no improvement or margin


def improvement(
    rates: Float[Array, " years *batch"], early: Scalar, late: Scalar, turn: Whole
) -> Float[Array, " years *batch"]:
    """The cumulative improvement factor at the start of each year, from yearly improvement `rates`.

    The rates are multiplied by `early` for the first `turn` years, and by `late` after that (MI).
    """

    years = np.arange(len(rates) - 1).reshape(-1, *[1] * (rates.ndim - 1))
    kept = 1 - xp.where(years < turn, early, late) * rates[:-1]
    return xp.cumprod(xp.concatenate([np.ones((1, *rates.shape[1:])), kept]), 0)


def current_rates(lives: Lives, basis: Mortality) -> Float[Array, "years lives"]:
    """q at the valuation date, before future improvement and margins. A table's rate of 1 stays 1."""
    q = lives.table * basis.multiplier * lives.rating * basis.to_date[:, lives.cohort]
    return xp.where(lives.table < 1, at_most(q, 1.0), 1.0)


def curtate_expectation(q: Float[Array, "years lives"]) -> Float[Array, "years lives"]:
    """The curtate expectation of life at each future age."""

    def year_before(
        later: Float[Array, " lives"], survival: Float[Array, " lives"]
    ) -> tuple[Float[Array, " lives"], Float[Array, " lives"]]:
        expectation = survival * (1.0 + later)
        return expectation, expectation

    return scan(year_before, np.zeros(q.shape[1:]), 1 - q, reverse=True)


def with_margins(
    q: Float[Array, "years lives"],
    expectation: Float[Array, "years lives"],
    cohort: Int[Array, " lives"],
    basis: Mortality,
) -> Float[Array, "years lives"]:
    """The `current_rates` with improvement and margins, before they are limited to the range 0 to 1.

    The insurance margin adds k per 1,000 divided by the curtate expectation of life (SOP 2350.07). The
    annuity margin takes off a share of q (SOP 2350.12).
    """
    margin = ratio(basis.k, 1000 * expectation)
    margin = margin if basis.extra is None else margin + basis.extra
    return xp.where(q < 1, q * (1 - basis.cut) * basis.future[:, cohort] + margin, 1.0)


def per_period(annual: Elementwise, periods: Elementwise) -> Elementwise:
    """The rate for each of `periods` equal parts of a year that is equivalent to the decrement `annual`.

    At an annual rate of 1 the derivative is infinite, so we use 0 instead.
    """
    certain = annual >= 1
    return xp.where(certain, 1.0, -xp.expm1(xp.log1p(-xp.where(certain, 0.0, annual)) / periods))


def with_margin(rate: Elementwise, margin: Elementwise) -> Elementwise:
    """A decrement rate times one plus its signed margin, and at most 1 (SOP 2350.25)."""
    return at_most(rate * (1 + margin), 1.0)


def short_of_certain(rate: Elementwise, direction: Elementwise) -> Elementwise:
    """A margin's `direction`, but halfway down for a `rate` of 1 whose direction has yet to be found.

    If everybody left, no gradient would show the search what those who stay go on to cost.
    """
    return direction - 0.5 * ((rate >= 1) & (xp.abs(direction) < 1))


def with_directed_margin(rate: Elementwise, margin: Elementwise, direction: Elementwise) -> Elementwise:
    """As `with_margin`, for a margin whose `direction` may be searched for."""
    return with_margin(rate, margin * short_of_certain(rate, direction))


def may_lapse(premium: Elementwise, surrender_value: Elementwise) -> Elementwise:
    """A policy with no premium to pay and nothing to surrender doesn't lapse (SOP 2350.24)."""
    return (premium > 0) | (surrender_value > 0)
