"""Expenses rise with inflation once a year, on the same date at every close.

A scenario's price index steps on each anniversary of the valuation date. Left so, every quarterly close would
put the next rise three months later, and the margin would take that as a gain.
"""

import copy
import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from calmlib.core.projection import Cells, Product, Rates, Step, ThisMonth, merged
from calmlib.market.case import Case
from calmlib.products.own.month import SHOWN
from calmlib.runtime.precision import Array

_INDICES = ("index", SHOWN + "index")
_NEXT, _GONE = "next ", "months since prices rose"


class PriceYear(NamedTuple):
    """Where a projection starts among the yearly rises."""

    gone: int = 0  # the months since the last rise
    rises: int = 0  # those between its start and the valuation date. The plans' expenses include them

    def earlier(self, months: int) -> "PriceYear":
        years, gone = divmod(self.gone - months, 12)
        return PriceYear(gone, self.rises - years)

    def restated(self, index: Array, months: int) -> Array:
        """By month, the factor that moves an amount from a scenario's own `index` to these dates."""
        month = np.arange(months)
        return index[np.minimum((month + self.gone) // 12, len(index) - 1)] / (
            index[month // 12] * index[self.rises]
        )


ON_THE_DATE = PriceYear()


@functools.cache
def rising_in_the_year(product: Product) -> Product:
    def month(cells: Cells, state: Any, now: ThisMonth) -> tuple[Any, Step]:
        rate = now.rate
        risen = now.month % 12 + rate[_GONE] >= 12
        prices = {name: jnp.where(risen, rate[_NEXT + name], rate[name]) for name in _INDICES if name in rate}
        return product.month(cells, state, now._replace(rate=rate | prices))

    return product._replace(month=month)


def _rates(block: Any, year: PriceYear, case: Case) -> tuple[Rates, Rates]:
    shared, own = block.net_rates(case)
    paths = {}
    for name in (name for name in _INDICES if name in own.by_year):
        index = own.by_year[name] / own.by_year[name][:, year.rises : year.rises + 1]
        paths |= {name: index, _NEXT + name: np.concatenate([index[:, 1:], index[:, -1:]], 1)}
    gone = Rates({}, {}, {}, {_GONE: np.array(float(year.gone))})
    return merged(shared, gone), merged(own, Rates({}, {}, paths, {}))


def in_price_year(block: Any, year: PriceYear) -> Any:
    """A copy of the block, whose rates and product have the rises on those dates."""
    if year == ON_THE_DATE or hasattr(block, "price_year"):
        return block
    twin = copy.copy(block)
    twin.price_year, twin.forms = year, {}
    twin.net_product = rising_in_the_year(block.net_product)
    twin.net_rates = functools.partial(_rates, block, year)
    return twin
