"""The cash flows and values of fixed income assets in one scenario of their own currency, before losses.

Cash flows start at month 0. The value at an anniversary is that of the cash flows after it. Every pricing
function takes the scenario and its `discounts`, which all the assets of a class share.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from calmlib.core.assets import Promised, risky_discount
from calmlib.core.axes import OrNone, Scalar, Whole
from calmlib.core.curves import discount_factors, scenario_spots
from calmlib.core.scenario import Scenario
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array
from calmlib.runtime.trees import take


class Options(NamedTuple):
    """Loans that the borrower may end on one date in each of some years. Month 0 is the anniversary."""

    flows: Float[Array, "loans years 12"]  # if the loan runs to its end
    ending: Float[Array, "loans years 13"]  # the year's flows if it is ended in that year, with the penalty
    allowed: Bool[Array, "loans years"]
    at_once: Bool[Array, "loans years"]  # whether that date is the anniversary itself
    book: Float[Array, "loans years+1"]  # while the loan is outstanding


class Exercise(NamedTuple):
    """When each loan's option is exercised, and its market value at the start of each year."""

    ended: Float[Array, "loans years"]  # 1 in the year in which an option ends the loan
    goes_on: Float[Array, "loans years"]  # 1 in the years before that
    market: Float[Array, "loans years"]


def _ahead(monthly: Float[Array, " month_ends"]) -> Float[Array, "anniversaries month_ends-1"]:
    """For each anniversary, the amounts in the months after it."""
    months = len(monthly) - 1
    return jnp.pad(monthly, (0, months))[np.arange(0, months + 1, 12)[:, None] + np.arange(1, months + 1)]


def _times(years: int) -> Float[np.ndarray, " months"]:
    return np.arange(1, 12 * years + 1) / 12


def discounts(
    scenario: Scenario,
    spread: Float[Array, "_ terms"],
    years: int,
    own: OrNone[Scalar] = None,
    beyond: OrNone[Float[Array, "anniversaries ahead"]] = None,
) -> Float[Array, "anniversaries ahead"]:
    """Discount factors from each anniversary to the months after it, for a class with that `spread`.

    `own` is one asset's adjustment to the spread. `beyond` is how far the spot rates past 30 years are above
    the 30-year rate; without it they are level.
    """
    scenario, spread = take((scenario, spread), slice(years + 1))
    return risky_discount(
        scenario, spread[:, None], _times(years), [x for x in (own, beyond) if x is not None]
    )[:, 0]


def fixed(
    scenario: Scenario,
    discount: Float[Array, "anniversaries ahead"],
    flows: Float[Array, " month_ends"],
    book: Float[Array, " anniversaries"],
) -> Promised:
    return Promised(flows, (_ahead(flows) * discount).sum(1), book)


def indexed(
    scenario: Scenario,
    discount: Float[Array, "anniversaries ahead"],
    real: Float[Array, " month_ends"],
    book: Float[Array, " anniversaries"],
) -> Promised:
    """Cash flows indexed to prices. A market value assumes that the coming year's inflation continues."""
    years = len(book) - 1
    index = scenario.index[: years + 1]
    growth = jnp.append(index[1:] / index[:-1], 1.0)
    expected = index[:, None] * growth[:, None] ** _times(years)
    market = (_ahead(real) * expected * discount).sum(1)
    return Promised(real * jnp.append(1.0, expected[:-1, :12]), market, book * index)


def floating(
    scenario: Scenario,
    discount: Float[Array, "anniversaries ahead"],
    flows: Float[Array, " month_ends"],
    book: Float[Array, " anniversaries"],
    notional: Float[Array, " month_ends"],
    period: Whole,
    beyond: OrNone[Float[Array, "anniversaries ahead"]] = None,
) -> Promised:
    """Fixed `flows`, and in each month the risk-free interest on `notional` for the `period` before it.

    A rate is set when its period starts, at the forward rate on the last anniversary's curve.
    """
    years = len(book) - 1
    times = _times(years)
    spots = scenario_spots(discount_factors(scenario.par[: years + 1]), times)
    logs = jnp.pad(times * jnp.log1p(spots if beyond is None else spots + beyond), ((0, 0), (1, 0)))
    months = np.arange(12 * years + 1)
    forward = jnp.expm1(logs - logs[:, jnp.maximum(months - period, 0)])
    year_set = jnp.maximum(months - period, 0) // 12
    paid = flows + notional * forward[year_set, months - 12 * year_set]
    expected = jnp.where(months[1:] < period, _ahead(paid), _ahead(flows) + _ahead(notional) * forward[:, 1:])
    return Promised(paid, (expected * discount).sum(1), book)


def exercise(discount: Float[Array, "anniversaries ahead"], options: Options) -> Exercise:
    """Borrowers choose the date that makes their loans worth least to the insurer (SOP 2340.09).

    They choose again at each anniversary, on its curve. The market value is that of the choice.
    """
    years = options.allowed.shape[1]
    now, later = np.arange(years)[:, None], np.arange(years)
    discount = jnp.pad(discount, ((0, 0), (1, 0)), constant_values=1.0)
    months = 12 * np.maximum(later - now, 0)[..., None] + np.arange(13)
    discount = discount[now[..., None], months] * (later >= now)[..., None]  # [now, later, 13]

    each_year = jnp.einsum("alm,nlm->anl", options.flows, discount[..., 1:])
    before = each_year @ (now < later).astype(float)
    if_ended = before + jnp.einsum("alm,nlm->anl", options.ending, discount)
    if_ended = jnp.where(options.allowed[:, None] & (later >= now), if_ended, jnp.inf)
    worth = jnp.concatenate([each_year.sum(-1, keepdims=True), if_ended], -1)
    # The borrower must gain more than a rounding error, or a loan at exactly its price would go either way.
    choice = jnp.argmin(worth * np.append(1 - 1e-12, np.ones(years)), -1)
    market = jnp.take_along_axis(worth, choice[..., None], -1)[..., 0]

    chosen = choice == later + 1
    running = jnp.cumsum(chosen, 1) == chosen
    return Exercise(1.0 * (running & chosen), 1.0 * (running & ~chosen), market)


def optional(scenario: Scenario, discount: Float[Array, "anniversaries ahead"], options: Options) -> Promised:
    """The total of loans with options, with the penalties that their exercise brings (SOP 2340.10)."""
    ended, goes_on, market = exercise(discount, options)
    paid = (goes_on[..., None] * options.flows + ended[..., None] * options.ending[..., 1:]).sum(0)
    at_once = jnp.pad((ended * options.ending[..., 0]).sum(0)[:, None], ((0, 0), (0, 11)))
    held = goes_on + ended * ~options.at_once
    values = (jnp.append((held * value).sum(0), 0.0) for value in (market, options.book[:, :-1]))
    return Promised(jnp.append(0.0, paid) + jnp.append(at_once, 0.0), *values)
