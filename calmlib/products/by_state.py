"""The value of margins that move lives from one state to another, as those of disability do.

Such margins change who is active and who is disabled at a later date, and not only how many are in force. A
valuation at that date starts from the lives that the best estimates left in each state. So both bases are
projected side by side, and the best estimates' lives are handed to the projection that has the margins. This
needs a product whose state is shares of lives, in which its cash flows are linear.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from calmlib.core import projection
from calmlib.core.arrays import padded
from calmlib.core.axes import Named
from calmlib.core.projection import Cells, Product, Rates, Step, ThisMonth
from calmlib.market.case import Case
from calmlib.products.shared.block import Block
from calmlib.products.shared.by_kind import Grouped
from calmlib.runtime.parallel import over_chunks
from calmlib.runtime.precision import Array, compiled
from calmlib.runtime.trees import take

_BEST = "best "  # the prefix of the rates that have no margins


def has_disabled_lives(block: Any) -> bool:
    return hasattr(block, "claim_months")


def _side_by_side(block: Block, best: Case, loaded: Case) -> Rates:
    without, with_margins = (
        projection.merged(shared, take(own, 0)) for shared, own in map(block.net_rates, (best, loaded))
    )
    renamed = Rates(*({_BEST + name: x for name, x in part.items()} for part in without))
    return projection.merged(with_margins, renamed)


def _best(rate: Named) -> Named:
    return {name.removeprefix(_BEST): x for name, x in rate.items() if name.startswith(_BEST)}


def _plus(state: Any, other: Any, times: Array = 1.0) -> Any:
    return jax.tree.map(lambda x, y: x + times * y, state, other)


def _value(steps: Step, discount: Array) -> Array:
    return steps.start.net @ discount[:-1] + steps.end.net @ discount[1:]


def _gaps(product: Product, years: int, cells: Cells, rates: Rates, discount: Array) -> Array:
    """The slope of the value to a share of the difference in lives, added in one month, is its worth."""

    def opening(cells: Cells, constant: Named) -> tuple[Any, Any]:
        return product.opening(cells, _best(constant)), product.opening(cells, constant)

    def value(added: Array) -> tuple[Array, Array]:
        def month(cells: Cells, states: tuple[Any, Any], now: ThisMonth) -> tuple[Any, Step]:
            best, loaded = states
            difference = _plus(best, loaded, -1.0)
            after, step = product.month(cells, _plus(loaded, difference, added[now.month]), now)
            at_start = product.month(cells, difference, now)[1].start.net
            best = product.month(cells, best, now._replace(rate=_best(now.rate)))[0]
            return (best, after), step._replace(detail={"at_start": at_start})

        steps = projection.months(Product(opening, month), years, True, cells, rates)
        return _value(steps, discount), steps.detail["at_start"]

    before, at_start = jax.grad(value, has_aux=True)(jnp.zeros(12 * years))
    return jnp.stack([before, before - at_start * discount[:-1]])


def _held(product: Product, years: int, cells: Cells, rates: Rates, discount: Array) -> dict[str, Array]:
    """Each month's expected lives join the projection with margins, just after the month's first flows."""

    def opening(cells: Cells, constant: Named) -> tuple[Any, Any]:
        best = product.opening(cells, _best(constant))
        return best, jax.tree.map(jnp.zeros_like, best)

    def month(cells: Cells, states: tuple[Any, Any], now: ThisMonth) -> tuple[Any, Step]:
        best, joined = states
        after, step = product.month(cells, _plus(joined, best), now)
        start = product.month(cells, joined, now)[1].start
        best = product.month(cells, best, now._replace(rate=_best(now.rate)))[0]
        return (best, after), step._replace(start=start)

    def value(size: dict[str, Array]) -> Array:
        own = cells._replace(size=size)
        return _value(projection.months(Product(opening, month), years, False, own, rates), discount)

    return jax.grad(value)(cells.size)


_gaps_kernel, _held_kernel = (compiled(x, static=("product", "years")) for x in (_gaps, _held))


def _for(block: Block, discount: Array) -> Array:
    return padded(discount[: 12 * block.years + 1], 12 * block.years + 1)


def value_gaps(grouped: Grouped, block: Block, best: Case, loaded: Case, discount: Array) -> dict[int, Array]:
    """By group, what the later flows with margins gain by starting from the lives that are expected.

    These are present values, [2, months]: just before the flows at the start of each month, and just after.
    """
    task = functools.partial(_gaps_kernel, block.net_product, block.years)
    gaps = over_chunks(task, grouped.chunks, _side_by_side(block, best, loaded), _for(block, discount))
    return grouped.totals(gaps)


def values_held(block: Block, best: Case, loaded: Case, discount: np.ndarray) -> np.ndarray:
    """By row, the sum over all months of the later flows with margins, on the lives then expected."""
    task, layout = functools.partial(_held_kernel, block.net_product, block.years), block.layout
    units = list(over_chunks(task, layout.chunks, _side_by_side(block, best, loaded), _for(block, discount)))
    by_size = (
        x * np.stack([unit[name] for unit in units]).ravel()[layout.place] for name, x in layout.size.items()
    )
    return sum(by_size, np.zeros(len(block.policies)))
