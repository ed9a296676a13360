"""Spreading the work: scenarios in batches of a few sizes, and chunks of policies over threads or Dask."""

import functools
import hashlib
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import chain
from typing import Any, TypeVar

import jax
import numpy as np

from calmlib.core.arrays import concatenate, take
from calmlib.core.precision import RUNNER, compiled, float64, run_here, traced
from calmlib.core.projection import Basis, Cells, Flows, Product, project
from calmlib.valuation import clusters

T = TypeVar("T")
_MOST_KNOWN = 24
_MOST_AT_ONCE = 8  # segments, or batches of one segment's scenarios, each of which takes memory


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_cores(), thread_name_prefix="calmlib")


def width() -> int:
    """How many items `side_by_side` takes at once."""
    remote = clusters.active()
    return remote.width if remote else min(_cores(), _MOST_AT_ONCE)


def side_by_side(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`function` of each item, several at once. On a cluster their kernels run on its workers.

    After an error or Ctrl-C, those that are under way stop at their next kernel.
    """
    remote, stopping = clusters.active(), threading.Event()
    if width() < 2 or len(items) < 2:
        return [function(item) for item in items]
    runner = RUNNER.get() or (remote.call if remote else run_here)

    def run_kernel(*args: Any, **kwargs: Any) -> Any:
        if stopping.is_set():
            raise CancelledError
        return runner(*args, **kwargs)

    def work(item: Any) -> T:
        RUNNER.set(run_kernel)
        return float64(function)(item)

    with ThreadPoolExecutor(width()) as threads:
        try:
            return list(threads.map(work, items))
        finally:
            stopping.set()


def in_batches(function: Callable[[Any], T], by_scenario: Any) -> T:
    """Apply `function` along the leading axis, in batches of 1, 16 or 256, so that it is seldom compiled."""
    count = len(jax.tree.leaves(by_scenario)[0])
    size = 1 if count <= 2 else 16 if count < 256 else 256
    if count == size:
        return function(by_scenario)

    def batch(rows: np.ndarray) -> T:
        return function(take(by_scenario, rows))

    rows, *others = np.minimum(np.arange(-(-count // size) * size), count - 1).reshape(-1, size)
    first = batch(rows)  # it shows whether a gradient is being traced, which only this thread can do
    rest = list(map(batch, others)) if traced(first, by_scenario) else side_by_side(batch, others)
    return take(concatenate([first, *rest]), slice(count))


def over_chunks(task: Callable[..., T], chunks: Sequence[Any], *shared: Any) -> Iterable[T]:
    """`task(chunk, *shared)` for each chunk, in order. A cluster is sent the task, so it must pickle."""
    if len(chunks) == 1 or traced(chunks, shared):
        return (task(chunk, *shared) for chunk in chunks)
    if remote := clusters.active():
        return chain.from_iterable(remote.map(task, chunks, shared, list))
    shared = float64(jax.device_put)(shared)
    return _threads().map(lambda chunk: task(chunk, *shared), chunks)


def _summed(parts: Iterable[T]) -> T:
    """Added in a fixed order, so that the total doesn't depend on the number of cores."""
    return functools.reduce(lambda total, part: jax.tree.map(lambda a, b: a + b, total, part), parts)


def summed_over_chunks(task: Callable[..., T], chunks: Sequence[Any], *shared: Any) -> T:
    """The total of `over_chunks`. A cluster's workers add up their own parts first."""
    remote = clusters.active()
    if remote is None or len(chunks) == 1 or traced(chunks, shared):
        return _summed(over_chunks(task, chunks, *shared))
    return _summed(remote.map(task, chunks, shared, _summed))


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


def _digest(tree: Any) -> tuple[Any, bytes]:
    leaves, structure = jax.tree.flatten(tree)
    digest = hashlib.sha256()
    for leaf in map(np.ascontiguousarray, leaves):
        digest.update(f"{leaf.dtype}{leaf.shape}".encode())
        digest.update(leaf.data)
    return structure, digest.digest()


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
        key = product, _digest(bases)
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
