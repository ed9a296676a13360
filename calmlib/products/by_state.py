"""The value of margins that move lives from one state to another, and not only out of force.

Disability's margins change who is active and who is disabled at a later date. Those on mortality change who
is alive while a guarantee or a survivor keeps a policy in force. A valuation at that date starts from the
lives that the best estimates left in each state. So both bases are projected side by side, and the difference
in lives is handed to the projection that has the margins. This is exact where the flows are linear in the
state. On two lives it leaves out terms in the square of the margins.
"""

import functools
from typing import Any

import numpy as np

from calmlib.core import projection
from calmlib.core.arrays import padded
from calmlib.core.axes import Named
from calmlib.core.projection import Cells, Product, Rates, Step, ThisMonth
from calmlib.market.case import Case
from calmlib.products.shared.block import Block
from calmlib.products.shared.by_kind import Grouped
from calmlib.products.shared.contracts import runs_off_by_age
from calmlib.runtime.lazy_jax import jax, jnp
from calmlib.runtime.parallel import over_chunks
from calmlib.runtime.precision import Array, compiled
from calmlib.runtime.trees import take

_BEST = "best "  # the prefix of the rates that have no margins


def in_several_states(block: Any) -> bool:
    plan = block.plan
    if runs_off_by_age(block):
        return bool(plan.guarantee or plan.two_lives)
    return hasattr(block, "claim_months") or plan.mortality.joint == "last"


def _side_by_side(block: Block, best: Case, loaded: Case) -> Rates:
    without, with_margins = (
        projection.merged(shared, take(own, 0)) for shared, own in map(block.net_rates, (best, loaded))
    )
    renamed = Rates(*({_BEST + name: x for name, x in part.items()} for part in without))
    return projection.merged(with_margins, renamed)


def _best(rate: Named) -> Named:
    return {name.removeprefix(_BEST): x for name, x in rate.items() if name.startswith(_BEST)}


def _plus(state: Any, other: Any, times: Array = 1.0) -> Any:
    """Dates and flags are the same on both bases."""
    return jax.tree.map(lambda x, y: x + times * y if jnp.result_type(x).kind == "f" else x, state, other)


def _with_added(
    product: Product, years: int, cells: Cells, rates: Rates, discount: Array, added: Array
) -> tuple[Array, Array]:
    """The value with margins if, in each month, that share of the difference in lives is `added`.

    Also gives by month the value of what the difference would add to the flows at the month's start.
    """

    def opening(cells: Cells, constant: Named) -> tuple[Any, Any]:
        return product.opening(cells, _best(constant)), product.opening(cells, constant)

    def month(cells: Cells, states: tuple[Any, Any], now: ThisMonth) -> tuple[Any, Step]:
        best, loaded = states
        after, step = product.month(cells, _plus(loaded, _plus(best, loaded, -1.0), added[now.month]), now)
        at_start = product.month(cells, best, now)[1].start.net - step.start.net
        best = product.month(cells, best, now._replace(rate=_best(now.rate)))[0]
        return (best, after), step._replace(detail={"at_start": at_start})

    steps = projection.months(Product(opening, month), years, True, cells, rates)
    value = steps.start.net @ discount[:-1] + steps.end.net @ discount[1:]
    return value, steps.detail["at_start"] * discount[:-1]


def _gaps(product: Product, years: int, cells: Cells, rates: Rates, discount: Array) -> Array:
    value = functools.partial(_with_added, product, years, cells, rates, discount)
    before, at_start = jax.grad(value, has_aux=True)(jnp.zeros(12 * years))
    return jnp.stack([before, before - at_start])


def _by_cell(product: Product, years: int, cells: Cells, rates: Rates, discount: Array) -> dict[str, Array]:
    """For one unit of each size, the sum of the second row of `_gaps`."""

    def total(size: dict[str, Array]) -> Array:
        value = functools.partial(_with_added, product, years, cells._replace(size=size), rates, discount)
        _, before, at_start = jax.jvp(value, [jnp.zeros(12 * years)], [jnp.ones(12 * years)], has_aux=True)
        return before - at_start.sum()

    return jax.grad(total)(cells.size)


_gaps_kernel, _by_cell_kernel = (compiled(x, static=("product", "years")) for x in (_gaps, _by_cell))


def _for(block: Block, discount: Array) -> Array:
    return padded(discount[: 12 * block.years + 1], 12 * block.years + 1)


def value_gaps(grouped: Grouped, block: Block, best: Case, loaded: Case, discount: Array) -> dict[int, Array]:
    """By group, what the later flows with margins gain by starting from the lives that are expected.

    These are present values, [2, months]: just before the flows at the start of each month, and just after.
    """
    task = functools.partial(_gaps_kernel, block.net_product, block.years)
    gaps = over_chunks(task, grouped.chunks, _side_by_side(block, best, loaded), _for(block, discount))
    return grouped.totals(gaps)


def summed_gaps(block: Block, best: Case, loaded: Case, discount: np.ndarray) -> np.ndarray:
    """By row, the sum over all months of the second of the `value_gaps`."""
    task, layout = functools.partial(_by_cell_kernel, block.net_product, block.years), block.layout
    units = list(over_chunks(task, layout.chunks, _side_by_side(block, best, loaded), _for(block, discount)))
    return layout.by_policy(units)
