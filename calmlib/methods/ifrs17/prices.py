"""Expenses rise with inflation once a year, on the same date at every close.

A scenario's price index steps on each anniversary of the valuation date. Left so, every quarterly close would
put the next rise three months later, and the margin would take that as a gain.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.projection import Cells, Product, Rates, Step, ThisMonth, merged
from calmlib.market.case import Case
from calmlib.products.own.month import SHOWN
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array

INDICES = ("index", SHOWN + "index")
NEXT, _GONE = "after the step, ", "months since prices rose"
PAST = "months since other rates stepped"


class PriceYear(NamedTuple):
    """Where a projection starts among the yearly rises."""

    gone: int = 0  # the months since the last rise
    rises: int = 0  # those between its start and the valuation date. The plans' expenses include them
    factors: Array = None  # by year, on the scenario's price index

    def earlier(self, months: int) -> "PriceYear":
        years, gone = divmod(self.gone - months, 12)
        return PriceYear(gone, self.rises - years)

    def as_expected(self, opening: Array, implied: Array, months: int) -> "PriceYear":
        """With the rises of the `opening` index, for markets that it implied for so many `months` later.

        Each rise follows the long rate of a year's start, so the `implied` index has slightly different ones.
        """
        year = np.minimum(self.earlier(months).rises - self.rises + np.arange(len(opening)), len(opening) - 1)
        return self._replace(factors=opening[year] / opening[year[0]] / implied)

    def prices(self, own: Array) -> Array:
        """From a scenario's `own` price index, by year from the last rise. It is 1 at the valuation date."""
        index = own if self.factors is None else own * self.factors
        return index / index[..., self.rises : self.rises + 1]

    def restated(self, index: Array, months: int) -> Array:
        """By month, the factor that moves an amount from a scenario's own `index` to these dates."""
        month = np.arange(months)
        return self.prices(index)[np.minimum((month + self.gone) // 12, len(index) - 1)] / index[month // 12]


ON_THE_DATE = PriceYear()


@functools.cache
def rising_in_the_year(product: Product) -> Product:
    def month(cells: Cells, state: Any, now: ThisMonth) -> tuple[Any, Step]:
        rate = now.rate
        stepped = {}
        for name in (name for name in rate if NEXT + name in rate):
            gone = rate[_GONE if name in INDICES else PAST]
            stepped[name] = jnp.where(now.month % 12 + gone >= 12, rate[NEXT + name], rate[name])
        return product.month(cells, state, now._replace(rate=rate | stepped))

    return product._replace(month=month)


def _rates(block: Any, year: PriceYear, case: Case) -> tuple[Rates, Rates]:
    shared, own = block.net_rates(case)
    paths: dict[str, Array] = {}
    for name in (name for name in INDICES if name in own.by_year):
        index = year.prices(own.by_year[name])
        paths |= {name: index, NEXT + name: np.concatenate([index[:, 1:], index[:, -1:]], 1)}
    gone = Rates({}, {}, {}, {_GONE: np.array(float(year.gone))})
    return merged(shared, gone), merged(own, Rates({}, {}, paths, {}))


def with_steps(block: Any, rates: Callable[[Case], tuple[Rates, Rates]]) -> Any:
    """A copy of the block with these `rates`, some of which step within the projection year."""
    twin = copy.copy(block)
    twin.on_own_dates, twin.forms = getattr(block, "on_own_dates", block), {}
    twin.net_product, twin.net_rates = rising_in_the_year(twin.on_own_dates.net_product), rates
    return twin


def in_price_year(block: Any, year: PriceYear) -> Any:
    """A copy of the block, whose rates and product have the rises on those dates."""
    block = getattr(block, "on_own_dates", block)
    if year.factors is None and year == ON_THE_DATE:
        return block
    return with_steps(block, functools.partial(_rates, block, year))
