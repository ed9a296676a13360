"""Projects a plan tile by tile. A tile is a few contracts in a batch of scenarios, and fits a CPU's cache."""

import functools
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from calmlib.products.segregated_fund.month import Contracts, Terms, Totals, project
from calmlib.runtime.parallel import over_chunks
from calmlib.runtime.precision import Array, compiled, namespace, traced

CONTRACTS = 16  # in a tile
_MOST_TASKS = 16


def _split(tree: Any) -> tuple[Any, Any]:
    """The whole numbers, and the floats. Each has None in place of the other's leaves."""
    whole = jax.tree.map(lambda x: None if x.dtype.kind == "f" else x, tree)
    return whole, jax.tree.map(lambda x: x if x.dtype.kind == "f" else None, tree)


def _joined(whole: Any, floats: Any) -> Any:
    both = jax.tree.map(lambda a, b: b if a is None else a, whole, floats, is_leaf=lambda x: x is None)
    return both if traced(both) else jax.tree.map(np.asarray, both)


def _backward(terms: Terms, contracts: Contracts, growth: Array, weights: Totals) -> Any:
    whole, floats = _split((terms, contracts, growth))
    return jax.vjp(lambda x: project(*_joined(whole, x)), floats)[1](weights)[0]


_project, _pull_back = compiled(project), compiled(_backward)


def _tasks(contracts: Contracts) -> list[list[Contracts]]:
    """Group the tiles into tasks. The groups depend only on the contracts, so sums don't vary with cores."""
    starts = np.arange(0, len(contracts.dates["last"]), CONTRACTS)
    return [
        [jax.tree.map(lambda x, n=n: x[..., n : n + CONTRACTS], contracts) for n in run]
        for run in np.array_split(starts, min(len(starts), _MOST_TASKS))
    ]


def _summed(parts: Iterable[Any]) -> Any:
    return functools.reduce(lambda total, part: jax.tree.map(lambda a, b: a + b, total, part), parts)


def _run(tiles: list[Contracts], terms: Terms, growth: Array) -> Totals:
    return _summed(_project(terms, tile, growth) for tile in tiles)


def _forward(terms: Terms, contracts: Contracts, growth: Array) -> Totals:
    return _summed(over_chunks(_run, _tasks(contracts), terms, growth))


def _run_back(tiles: list[Contracts], terms: Terms, growth: Array, weights: Totals) -> Any:
    own = []

    def shared(tile: Contracts) -> Any:
        to_terms, to_tile, to_growth = _pull_back(terms, tile, growth, weights)
        own.append(to_tile)
        return to_terms, to_growth

    return _summed(map(shared, tiles)), own


def _reverse(terms: Terms, contracts: Contracts, growth: Array, weights: Totals) -> Any:
    shared, own = zip(*over_chunks(_run_back, _tasks(contracts), terms, growth, weights), strict=True)
    to_terms, to_growth = _summed(shared)
    tiles = [tile for run in own for tile in run]
    return to_terms, jax.tree.map(lambda *x: namespace(x).concatenate(x, -1), *tiles), to_growth


def project_tiles(terms: Terms, contracts: Contracts, growth: Array) -> Totals:
    """`project` for whole tiles of contracts. A gradient goes back tile by tile, which bounds its memory."""
    if not traced(terms, contracts, growth):
        return _forward(terms, contracts, growth)
    whole, floats = _split((terms, contracts, growth))
    totals = jax.custom_vjp(lambda x: _forward(*_joined(whole, x)))

    def pull_back(x: Any, weights: Totals) -> tuple[Any]:
        terms, contracts, growth = _joined(whole, x)
        return (_reverse(terms, contracts, growth, weights),)

    totals.defvjp(lambda x: (totals(x), x), pull_back)
    return totals(floats)
