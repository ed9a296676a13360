"""Taking from and joining nested collections of arrays, along their first axis."""

from collections.abc import Callable, Sequence
from typing import Any

from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import namespace


def take(tree: Any, index: Any) -> Any:
    """Index the leading axis of every array in `tree`."""
    return jax.tree.map(lambda x: x[index], tree)


def split(tree: Any, is_live: Callable[[Any], bool]) -> tuple[Any, Any]:
    """Two copies: one with None for each live array, and one with None for each of the others."""
    fixed = jax.tree.map(lambda x: None if is_live(x) else x, tree)
    return fixed, jax.tree.map(lambda x: x if is_live(x) else None, tree)


def filled(fixed: Any, live: Any) -> Any:
    """The inverse of `split`."""
    return jax.tree.map(lambda a, b: b if a is None else a, fixed, live, is_leaf=lambda x: x is None)


def concatenate(trees: Sequence[Any]) -> Any:
    """Join trees of one structure along the leading axis."""
    return jax.tree.map(lambda *parts: namespace(parts).concatenate(parts), *trees)
