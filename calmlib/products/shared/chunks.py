"""Projects a block one chunk of policies at a time, and calculates gradients in the same way."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from calmlib.core.arrays import linear, padded
from calmlib.core.projection import Cells, Flows, Product, Rates, project
from calmlib.runtime.digests import digest
from calmlib.runtime.parallel import summed_over_chunks
from calmlib.runtime.precision import compiled, traced, with_gradient

Known = dict[Any, Any]  # one block's latest results
_MOST_KNOWN = 32


def _filled(fixed: Any, live: Any) -> Any:
    return jax.tree.map(lambda a, b: b if a is None else a, fixed, live, is_leaf=lambda x: x is None)


def _forward(product: Product, years: int, cells: Cells, fixed: Any, live: Any) -> Flows:
    shared, by_scenario = _filled(fixed, live)
    in_rows = bool(jax.tree.leaves([rates.by_life for rates in live]))
    return project(product, years, cells, shared, by_scenario, in_rows)


def _backward(product: Product, years: int, cells: Cells, fixed: Any, live: Any, weights: Flows) -> Any:
    return jax.vjp(functools.partial(_forward, product, years, cells, fixed), live)[1](weights)[0]


_project = compiled(project, static=("product", "years"))
_pull_back = compiled(_backward, static=("product", "years"))


def project_chunks(
    product: Product,
    years: int,
    chunks: Sequence[Cells],
    *rates: Rates,
    known: Known | None = None,
) -> Flows:
    """The total cash flows of the chunks. Gradients are also taken chunk by chunk, to limit memory.

    `known` keeps the latest results for these chunks, by a hash of every number that they came from.
    """
    forward, backward = (functools.partial(task, product, years) for task in (_project, _pull_back))

    def summed(task: Any, *given: Any) -> Any:
        if known is None or traced(given):
            return summed_over_chunks(task, chunks, *given)
        key = product, task.func, digest(given)
        earlier = known.pop(key, None)
        found = known[key] = earlier or summed_over_chunks(task, chunks, *given)
        for oldest in list(known)[:-_MOST_KNOWN]:
            known.pop(oldest, None)  # another batch's thread may have removed it already
        return found

    if not traced(rates):
        return summed(forward, *rates)

    fixed = jax.tree.map(lambda x: None if traced(x) else x, rates)
    return with_gradient(
        lambda live: (summed(forward, *_filled(fixed, live)), live),
        lambda live, weights: summed(backward, fixed, live, weights),
        jax.tree.map(lambda x: x if traced(x) else None, rates),
    )


def added(parts: Sequence[Flows], shape: tuple[int, int]) -> Flows:
    """The total, [scenarios, months], of flows that end in different months."""

    def total(parts: Sequence[Flows]) -> Flows:
        kinds = ((padded(part[kind], shape[1], 1) for part in parts) for kind in range(3))
        return Flows(*(sum(each, np.zeros(shape)) for each in kinds))

    def to_each(weights: Flows) -> list[Flows]:
        return [Flows(*(weight[:, : part.premiums.shape[1]] for weight in weights)) for part in parts]

    return linear(total, to_each, list(parts))
