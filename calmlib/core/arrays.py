"""Small array helpers: one-sided limits, safe division, and packing assumptions into fixed shapes."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from calmlib.core.precision import Array, namespace


def at_least(x: Array, floor: Array) -> Array:
    """The larger of the two. At a tie the slope is that of `x`, where `maximum` would halve it."""
    return jnp.where(x >= floor, x, floor)


def at_most(x: Array, cap: Array) -> Array:
    """The smaller of the two, with the slope of `x` at a tie."""
    return jnp.where(x <= cap, x, cap)


def within(x: Array, low: Array, high: Array) -> Array:
    return at_most(at_least(x, low), high)


def ratio(top: Array, bottom: Array, otherwise: Array = 0.0) -> Array:
    """`top / bottom`, or `otherwise` where `bottom` is nothing, with no NaN in the gradient."""
    usable = jnp.abs(bottom) > 1e-100
    return jnp.where(usable, top / jnp.where(usable, bottom, 1.0), otherwise)


def vector(values: Any) -> Array:
    """Numbers, some of which may be traced, as one float64 array."""
    return namespace(values).asarray(values, dtype=np.float64)


def continued(values: Sequence[Any], length: int) -> Array:
    """A list by year, with its last value repeated to `length`."""
    return vector(values)[np.minimum(np.arange(length), len(values) - 1)]


def padded(values: Array, length: int, axis: int = 0, mode: str = "constant") -> Array:
    """`values` lengthened along `axis`: with zeros, or with copies of its edge."""
    widths = [(0, 0)] * values.ndim
    widths[axis] = (0, length - values.shape[axis])
    return namespace(values).pad(values, widths, mode=mode)


def size_for(count: int, smallest: int, step: int = 4) -> int:
    """The first of `smallest`, `smallest × step`, … to hold `count`. Few sizes mean few compilations."""
    while smallest < count:
        smallest *= step
    return smallest


def take(tree: Any, index: Any) -> Any:
    """Index the leading axis of every array in `tree`."""
    return jax.tree.map(lambda x: x[index], tree)


def concatenate(trees: Sequence[Any]) -> Any:
    """Join trees of one structure along the leading axis."""
    return jax.tree.map(lambda *parts: namespace(parts).concatenate(parts), *trees)
