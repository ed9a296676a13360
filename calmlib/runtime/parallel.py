"""Spreading the work: scenarios in batches of a few sizes, and chunks of policies over threads or Dask."""

import functools
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from calmlib.runtime import clusters
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.machine import cores
from calmlib.runtime.precision import RUNNER, float64, run_here, traced, with_gradient
from calmlib.runtime.tape import vjp
from calmlib.runtime.threads import Shared
from calmlib.runtime.trees import concatenate, filled, split, take

T = TypeVar("T")
_MOST_AT_ONCE = 8  # the most segments or batches of scenarios run at once, since each takes memory
_FEW_CHUNKS = 8  # for more than this, it pays to hand JAX their common arguments only once
_CHUNKS_HELD = 4  # results for each core, before they are handed on


def width() -> int:
    """How many items `side_by_side` takes at once."""
    remote = clusters.active()
    return remote.width if remote else min(cores(), _MOST_AT_ONCE)


def side_by_side(function: Callable[[Any], T], items: Sequence[Any], most: int = 0) -> list[T]:
    """Apply `function` to each item, at `most` so many at once. On a cluster, the kernels run on its workers.

    While every core is at work the items go in turn, since threads that share a core slow each other down.
    """
    if len(items) < 2 or (most := most or width()) < 2:
        return list(map(function, items))
    remote = clusters.active()
    runner = RUNNER.get() or (remote.call if remote else run_here)
    return Shared(function, items, runner, most, remote is not None).results()


def each_recomputed(function: Callable[[Any], T], items: list[Any]) -> list[T]:
    """As `side_by_side`, for items that may be taped.

    Their gradient calculates each one again, and so holds the intermediate arrays of only a few at a time.
    """
    if not traced(items):
        return side_by_side(function, items)
    fixed, live = split(items, traced)

    def forward(live: list[Any]) -> tuple[list[T], list[Any]]:
        return side_by_side(function, filled(fixed, live)), live

    def backward(live: list[Any], weights: list[T]) -> list[Any]:
        def slopes(place: int) -> Any:
            return vjp(lambda x: function(filled(fixed[place], x)), live[place])[1](weights[place])

        return side_by_side(slopes, range(len(items)))

    return with_gradient(forward, backward, live)


def batches(count: int) -> np.ndarray:
    """Row numbers in batches of 1, 16 or 256, so that few sizes are compiled. The last row pads them."""
    size = 1 if count <= 2 else 16 if count < 256 else 256
    return np.minimum(np.arange(-(-count // size) * size), count - 1).reshape(-1, size)


def in_batches(function: Callable[[Any], T], by_scenario: Any) -> T:
    """Apply `function` along the leading axis, a batch at a time."""
    count = len(jax.tree.leaves(by_scenario)[0])
    rows, *others = batches(count)
    if count == len(rows):
        return function(by_scenario)

    def batch(rows: np.ndarray) -> T:
        return function(take(by_scenario, rows))

    first = batch(rows)  # the result shows whether a gradient is being traced, which rules out other threads
    rest = list(map(batch, others)) if traced(first, by_scenario) else side_by_side(batch, others)
    return take(concatenate([first, *rest]), slice(count))


def over_chunks(task: Callable[..., T], chunks: Sequence[Any], *shared: Any) -> Iterable[T]:
    """`task(chunk, *shared)` for each chunk, in order. A cluster is sent the task, so it must pickle."""
    if len(chunks) == 1 or traced(chunks, shared):
        return (task(chunk, *shared) for chunk in chunks)
    if remote := clusters.active():
        return chain.from_iterable(remote.map(task, chunks, shared, list))
    shared = float64(jax.device_put)(shared) if len(chunks) > _FEW_CHUNKS else shared
    step = _CHUNKS_HELD * cores()
    some = (chunks[start : start + step] for start in range(0, len(chunks), step))
    return chain.from_iterable(side_by_side(lambda chunk: task(chunk, *shared), x, cores()) for x in some)


def summed(parts: Iterable[T]) -> T:
    """Add the parts in a fixed order, so that the total doesn't depend on the number of cores."""
    return functools.reduce(lambda total, part: jax.tree.map(lambda a, b: a + b, total, part), parts)


def summed_over_chunks(task: Callable[..., T], chunks: Sequence[Any], *shared: Any) -> T:
    """The total of `over_chunks`. A cluster's workers add up their own parts first."""
    remote = clusters.active()
    if remote is None or len(chunks) == 1 or traced(chunks, shared):
        return summed(over_chunks(task, chunks, *shared))
    return summed(remote.map(task, chunks, shared, summed))


def spread(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """Apply `function` to each item, on the cluster if there is one. The results are in the items' order."""
    remote = clusters.active()
    if remote is None:
        return list(map(function, items))
    with ThreadPoolExecutor(remote.width) as threads:
        return list(threads.map(partial(remote.call, function), items))
