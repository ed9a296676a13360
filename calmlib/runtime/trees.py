"""Taking from and joining nested collections of arrays, along their first axis."""

from collections.abc import Sequence
from typing import Any

from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import namespace


def take(tree: Any, index: Any) -> Any:
    """Index the leading axis of every array in `tree`."""
    return jax.tree.map(lambda x: x[index], tree)


def concatenate(trees: Sequence[Any]) -> Any:
    """Join trees of one structure along the leading axis."""
    return jax.tree.map(lambda *parts: namespace(parts).concatenate(parts), *trees)
