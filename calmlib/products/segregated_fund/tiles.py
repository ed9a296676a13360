"""Shares a plan's tiles among the threads, reuses recent projections, and connects their gradient."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from calmlib.core.arrays import padded
from calmlib.products.segregated_fund import kernels
from calmlib.products.segregated_fund.kernels import CONTRACTS, joined, split
from calmlib.products.segregated_fund.month import Contracts, Terms, Totals
from calmlib.products.shared.recent import Recent
from calmlib.runtime.digests import digest
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import over_chunks
from calmlib.runtime.precision import Array, compiled, traced, with_gradient
from calmlib.runtime.trees import take

_BASES = 5  # the most mortality bases in one projection: two directions on two scales, and the best estimate
_FEWEST_TILES, _MOST_TILES, _TASKS = 16, 64, 16  # the tiles in a task, and the number of tasks to aim for
_STRIP = 64  # scenarios in a tile. With more, a month's arrays don't fit the processor's nearest cache
_project = compiled(kernels.project)
_pull_back = compiled(kernels.pull_back, static=("decrements_only",))

Task = tuple[Contracts, Array]  # some contracts, and their death rates


def _tasks(contracts: Contracts, deaths: Array) -> list[Task]:
    """The tasks depend only on the number of contracts, so sums don't vary with the number of cores."""
    count = deaths.shape[-1]
    size = CONTRACTS * np.clip(count // CONTRACTS // _TASKS, _FEWEST_TILES, _MOST_TILES)
    return [take((contracts, deaths), np.s_[..., start : start + size]) for start in range(0, count, size)]


def _filled(task: Task) -> tuple[Task, Array]:
    """The task at the one size that is compiled, and the number of its tiles that are in use."""
    whole = jax.tree.map(lambda x: padded(x, CONTRACTS * _MOST_TILES, x.ndim - 1), task)
    return whole, np.int64(task[1].shape[-1] // CONTRACTS)


def _summed(parts: Iterable[Any]) -> Any:
    return functools.reduce(lambda total, part: jax.tree.map(np.add, total, part), parts)


def _strips(by_scenario: Any) -> list[Any]:
    """Arrays whose last axis is a batch of scenarios, cut into strips of a tile's width."""
    count = jax.tree.leaves(by_scenario)[0].shape[-1]
    return [take(by_scenario, np.s_[..., start : start + _STRIP]) for start in range(0, count, _STRIP)]


def _end_to_end(parts: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *x: np.concatenate(x, -1), *parts)


def _project_task(task: Task, terms: Terms, strips: list[Array]) -> list[Totals]:
    ((contracts, deaths), tiles), bases = _filled(task), task[1].shape[1]
    deaths = padded(deaths, _BASES, 1)
    found = (_project(terms, contracts, deaths, growth, tiles, np.int64(bases)) for growth in strips)
    return [take(totals, slice(bases)) for totals in found]


def _forward(terms: Terms, contracts: Contracts, deaths: Sequence[Array], growth: Array) -> list[Totals]:
    found = []
    for first in range(0, len(deaths), _BASES):
        some = deaths[first : first + _BASES]
        tasks = _tasks(contracts, np.stack(some, 1))
        strips = _summed(over_chunks(_project_task, tasks, terms, _strips(growth)))
        found += [_end_to_end(take(strips, basis)) for basis in range(len(some))]
    return found


def on_bases(
    terms: Terms, contracts: Contracts, deaths: Sequence[Array], growth: Array, recent: Recent
) -> list[Totals]:
    """The totals for each array of monthly death rates, [years, contracts], unless `recent` has them."""
    others = digest((terms, contracts, growth))
    keys = [(others, digest(death)) for death in deaths]
    found = {key: recent.get(key) for key in keys}
    new = {key: death for key, death in zip(keys, deaths, strict=True) if found[key] is None}
    for key, totals in zip(new, _forward(terms, contracts, list(new.values()), growth), strict=True):
        found[key] = totals
        recent.add(key, totals)
    return [found[key] for key in keys]


def _pull_back_task(
    decrements_only: bool, task: Task, terms: Terms, strips: list[tuple[Array, Totals]]
) -> Any:
    whole, tiles = _filled(task)
    found = [_pull_back(terms, *whole, *strip, tiles, decrements_only) for strip in strips]
    (to_terms, *own), to_growth = _summed(x[:-1] for x in found), [x[-1] for x in found]
    return (to_terms, to_growth), take(own, np.s_[..., : CONTRACTS * tiles])


def project_tiles(terms: Terms, contracts: Contracts, death: Array, growth: Array, recent: Recent) -> Totals:
    """The totals on one mortality basis. Its arguments may be differentiated."""
    if not traced(terms, contracts, death, growth):
        return on_bases(terms, contracts, [death], growth, recent)[0]
    whole, floats = split((terms, contracts, death, growth))
    amounts = [x for name, x in contracts.size.items() if name != "count"]
    decrements_only = not traced(terms, growth, amounts, contracts.threshold, contracts.rates.get("charge"))

    def forward(floats: Any) -> tuple[Totals, Any]:
        terms, contracts, death, growth = jax.tree.map(np.asarray, joined(whole, floats))
        return _forward(terms, contracts, [death], growth)[0], floats

    def backward(floats: Any, weights: Totals) -> Any:
        terms, contracts, death, growth = jax.tree.map(np.asarray, joined(whole, floats))
        task = functools.partial(_pull_back_task, decrements_only)
        strips = _strips((growth, weights))
        shared, own = zip(*over_chunks(task, _tasks(contracts, death), terms, strips), strict=True)
        to_terms, to_growth = _summed(shared)
        return to_terms, *_end_to_end(own), _end_to_end(to_growth)

    return with_gradient(forward, backward, floats)
