"""Spreading the work: scenarios in batches of a few sizes, and chunks of policies over threads."""

import functools
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from calmlib.core.arrays import concatenate, take
from calmlib.core.precision import compiled, float64, traced
from calmlib.core.projection import Basis, Cells, Flows, Product, project

T = TypeVar("T")


def in_batches(function: Callable[[Any], T], by_scenario: Any) -> T:
    """Apply `function` along the leading axis, in batches of 1, 16 or 256, so that it is seldom compiled."""
    count = len(jax.tree.leaves(by_scenario)[0])
    size = 1 if count <= 2 else 16 if count < 256 else 256
    if count == size:
        return function(by_scenario)
    rows = np.minimum(np.arange(-(-count // size) * size), count - 1).reshape(-1, size)
    return take(concatenate([function(take(by_scenario, batch)) for batch in rows]), slice(count))


@functools.cache
def _threads() -> ThreadPoolExecutor:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(cores, thread_name_prefix="calmlib")


def over_chunks(task: Callable[..., T], chunks: Sequence[Any], *shared: Any) -> Iterable[T]:
    """`task(chunk, *shared)` for each chunk, in order."""
    if len(chunks) == 1 or traced(chunks, shared):
        return (task(chunk, *shared) for chunk in chunks)
    shared = float64(jax.device_put)(shared)
    return _threads().map(lambda chunk: task(chunk, *shared), chunks)


def _summed(parts: Iterable[T]) -> T:
    """Added in a fixed order, so that the total doesn't depend on the number of cores."""
    return functools.reduce(lambda total, part: jax.tree.map(lambda a, b: a + b, total, part), parts)


def _filled(fixed: Any, live: Any) -> Any:
    return jax.tree.map(lambda a, b: b if a is None else a, fixed, live, is_leaf=lambda x: x is None)


def _forward(product: Product, years: int, cells: Cells, fixed: Any, live: Any) -> Flows:
    return project(product, years, cells, *_filled(fixed, live))


def _backward(product: Product, years: int, cells: Cells, fixed: Any, live: Any, weights: Flows) -> Any:
    return jax.vjp(functools.partial(_forward, product, years, cells, fixed), live)[1](weights)[0]


_project = compiled(project, static=("product", "years"))
_pull_back = compiled(_backward, static=("product", "years"))


def project_chunks(product: Product, years: int, chunks: Sequence[Cells], *bases: Basis) -> Flows:
    """The chunks' flows together. A gradient goes back chunk by chunk too, which bounds its memory."""
    forward, backward = (functools.partial(task, product, years) for task in (_project, _pull_back))
    if not traced(bases):
        return _summed(over_chunks(forward, chunks, *bases))

    @jax.custom_vjp
    def flows(live: Any) -> Flows:
        return _summed(over_chunks(forward, chunks, *_filled(fixed, live)))

    def pull_back(live: Any, weights: Flows) -> Any:
        return (_summed(over_chunks(backward, chunks, fixed, live, weights)),)

    fixed = jax.tree.map(lambda x: None if traced(x) else x, bases)
    flows.defvjp(lambda live: (flows(live), live), pull_back)
    return flows(jax.tree.map(lambda x: x if traced(x) else None, bases))
