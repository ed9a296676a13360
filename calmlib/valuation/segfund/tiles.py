"""A plan's projection, tile by tile: a few contracts in a batch of scenarios, which fit a core's cache."""

import functools
from typing import Any

import jax
import numpy as np

from calmlib.core.arrays import padded
from calmlib.core.precision import Array, compiled, float64, namespace, traced
from calmlib.core.products.segfund import Contracts, Terms, Totals, project
from calmlib.valuation.parallel import over_chunks

CONTRACTS, SCENARIOS = 16, 256  # in a tile


def _split(tree: Any) -> tuple[Any, Any]:
    """The whole numbers, and the floats. Each has None in place of the other's leaves."""
    whole = jax.tree.map(lambda x: None if x.dtype.kind == "f" else x, tree)
    return whole, jax.tree.map(lambda x: x if x.dtype.kind == "f" else None, tree)


def _joined(whole: Any, floats: Any) -> Any:
    return jax.tree.map(lambda a, b: b if a is None else a, whole, floats, is_leaf=lambda x: x is None)


def _backward(terms: Terms, contracts: Contracts, growth: Array, weights: Totals) -> Any:
    whole, floats = _split((terms, contracts, growth))
    return jax.vjp(lambda x: project(*_joined(whole, x)), floats)[1](weights)[0]


_project, _pull_back = compiled(project), compiled(_backward)


def _columns(tree: Any, size: int) -> list[Any]:
    """`tree` cut along its last axis, with zeros to fill the last piece."""
    starts = range(0, jax.tree.leaves(tree)[0].shape[-1], size)
    return [jax.tree.map(lambda x, n=n: _filled(x[..., n : n + size], size), tree) for n in starts]


def _filled(x: Array, size: int) -> Array:
    return x if x.shape[-1] == size else padded(x, size, -1)


def _side_by_side(trees: list[Any], size: int | None = None) -> Any:
    return jax.tree.map(lambda *parts: namespace(parts).concatenate(parts, -1)[..., :size], *trees)


def _plus(total: Any, part: Any) -> Any:
    return part if total is None else jax.tree.map(lambda a, b: a + b, total, part)


@float64
def _batch(growth: Array, terms: Terms, tiles: list[Contracts]) -> Totals:
    growth = jax.device_put(growth)
    return functools.reduce(_plus, (_project(terms, tile, growth) for tile in tiles))


def _forward(terms: Terms, contracts: Contracts, growth: Array) -> Totals:
    batches = over_chunks(_batch, _columns(growth, SCENARIOS), terms, _columns(contracts, CONTRACTS))
    return _side_by_side(list(batches), growth.shape[1])


@float64
def _batch_back(batch: tuple[Array, Totals], terms: Terms, tiles: list[Contracts]) -> Any:
    batch, shared, own = jax.device_put(batch), None, []
    for tile in tiles:
        to_terms, to_tile, to_growth = _pull_back(terms, tile, *batch)
        shared = _plus(shared, (to_terms, to_growth))
        own.append(to_tile)
    assert shared is not None
    return (shared[0], _side_by_side(own)), shared[1]


def _reverse(terms: Terms, contracts: Contracts, growth: Array, weights: Totals) -> Any:
    """Only the scenarios in the tail have any weight in a CTE, and the others are passed over."""
    arguments = terms, contracts, growth, weights
    if traced(arguments):
        used = np.arange(growth.shape[1])
    else:
        terms, contracts, growth, weights = jax.tree.map(np.asarray, arguments)
        matters = np.any([x.any(0) for x in jax.tree.leaves(weights)], 0)
        used = np.flatnonzero(matters) if matters.any() else np.arange(1)
    batches = _columns(jax.tree.map(lambda x: x[:, used], (growth, weights)), SCENARIOS)
    parts = list(over_chunks(_batch_back, batches, terms, _columns(contracts, CONTRACTS)))
    place = np.full(growth.shape[1], len(used))
    place[used] = np.arange(len(used))
    to_growth = padded(_side_by_side([part[1] for part in parts], len(used)), len(used) + 1, 1)[:, place]
    return *functools.reduce(_plus, (part[0] for part in parts)), to_growth


def project_tiles(terms: Terms, contracts: Contracts, growth: Array) -> Totals:
    """`project` for whole tiles of contracts, added in a fixed order. A gradient goes back tile by tile."""
    if not traced(terms, contracts, growth):
        return _forward(terms, contracts, growth)
    whole, floats = _split((terms, contracts, growth))

    @jax.custom_vjp
    def totals(floats: Any) -> Totals:
        arguments = _joined(whole, floats)
        return _forward(*(arguments if traced(arguments) else jax.tree.map(np.asarray, arguments)))

    totals.defvjp(lambda x: (totals(x), x), lambda x, weights: (_reverse(*_joined(whole, x), weights),))
    return totals(floats)
