"""The projection of a block's chunks, with a gradient that goes back through them one by one."""

import functools
from collections.abc import Sequence
from typing import Any

import jax

from calmlib.core.digests import digest
from calmlib.core.precision import compiled, traced
from calmlib.core.projection import Basis, Cells, Flows, Product, project
from calmlib.valuation.parallel import summed_over_chunks

_MOST_KNOWN = 24


def _filled(fixed: Any, live: Any) -> Any:
    return jax.tree.map(lambda a, b: b if a is None else a, fixed, live, is_leaf=lambda x: x is None)


def _forward(product: Product, years: int, cells: Cells, fixed: Any, live: Any) -> Flows:
    shared, by_scenario = _filled(fixed, live)
    gathered = bool(jax.tree.leaves([basis.by_life for basis in live]))
    return project(product, years, cells, shared, by_scenario, gathered)


def _backward(product: Product, years: int, cells: Cells, fixed: Any, live: Any, weights: Flows) -> Any:
    return jax.vjp(functools.partial(_forward, product, years, cells, fixed), live)[1](weights)[0]


_project = compiled(project, static=("product", "years"))
_pull_back = compiled(_backward, static=("product", "years"))


def project_chunks(
    product: Product,
    years: int,
    chunks: Sequence[Cells],
    *bases: Basis,
    known: dict[Any, Flows] | None = None,
) -> Flows:
    """The chunks' flows together. A gradient goes back chunk by chunk too, which bounds its memory.

    `known` keeps the latest flows of these chunks, by a hash of every number that they came from.
    """
    forward, backward = (functools.partial(task, product, years) for task in (_project, _pull_back))

    def projected(bases: Any) -> Flows:
        if known is None or traced(bases):
            return summed_over_chunks(forward, chunks, *bases)
        key = product, digest(bases)
        earlier = known.pop(key, None)
        found = known[key] = earlier or summed_over_chunks(forward, chunks, *bases)
        for oldest in list(known)[:-_MOST_KNOWN]:
            known.pop(oldest, None)  # another batch's thread may have been first
        return found

    if not traced(bases):
        return projected(bases)

    @jax.custom_vjp
    def flows(live: Any) -> Flows:
        return projected(_filled(fixed, live))

    def pull_back(live: Any, weights: Flows) -> Any:
        return (summed_over_chunks(backward, chunks, fixed, live, weights),)

    fixed = jax.tree.map(lambda x: None if traced(x) else x, bases)
    flows.defvjp(lambda live: (flows(live), live), pull_back)
    return flows(jax.tree.map(lambda x: x if traced(x) else None, bases))
