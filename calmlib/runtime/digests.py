"""Hashes of arrays, for telling whether they hold the same numbers as arrays seen before."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xxhash

from calmlib.runtime.lazy_jax import jax

_ALIGNMENT = 64  # bytes. JAX uses an array that starts at a multiple of this without copying it


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An array that JAX needn't copy."""
    room = np.zeros(math.prod(shape) * dtype.itemsize + _ALIGNMENT, np.uint8)
    start = -room.ctypes.data % _ALIGNMENT
    return room[start : start - _ALIGNMENT].view(dtype).reshape(shape)


def aligned(values: np.ndarray) -> np.ndarray:
    """A copy that can't be changed and that JAX needn't copy again, for a large table that is used often."""
    copy = aligned_zeros(values.shape, values.dtype)
    copy[...] = values
    copy.flags.writeable = False
    return copy


def array_digest(array: Any) -> bytes:
    """128 bits, so that two arrays never share one by chance. Stored results have a SHA-256 instead."""
    numbers = np.asarray(array, order="C")
    hashed = xxhash.xxh3_128(f"{numbers.dtype.str}{numbers.shape}".encode())
    hashed.update(numbers.data)
    return hashed.digest()


def digest(tree: Any) -> Hashable:
    """A hash that is equal for nested collections of arrays with the same structure and the same numbers."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, xxhash.xxh3_128_digest(b"".join(map(array_digest, leaves)))
