"""An amount for each item that a portfolio can hold."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from jaxtyping import Float

from calmlib.core.axes import OrNone, OrNumber
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array

# An amount for each item, or one for them all. An order of sale has a `ranks` axis in front.
PerItem: TypeAlias = OrNone[OrNumber[Float[Array, "..."]]]


class Items(NamedTuple):
    lots: PerItem  # the opening fixed income assets
    bonds: PerItem  # those bought later, by kind
    shares: PerItem = None  # shares and real estate, by class


def each(function: Callable[..., PerItem], *items: Items) -> Items:
    return jax.tree.map(function, *items)


def total(amounts: Items, weights: Items | None = None) -> OrNumber[Float[Array, "..."]]:
    """The sum over all items. `weights` may have an axis in front, which the sum keeps."""
    weighted = amounts if weights is None else each(lambda a, b: a * b, amounts, weights)
    first, *others = (part.sum(-1) for part in jax.tree.leaves(weighted))
    return sum(others, first)
