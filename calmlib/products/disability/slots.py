"""Arithmetic on claims by duration, written so that the compiler does it quickly."""

from typing import TypeAlias, TypeVar

from jaxtyping import Float

from calmlib.core.axes import ByCell
from calmlib.core.projection import SUMMED_AT_ONCE, ThisMonth
from calmlib.runtime.lazy_jax import custom_jvp, jax, jnp, lax
from calmlib.runtime.precision import Array

T = TypeVar("T")
BySlot: TypeAlias = Float[Array, " slots #members #tiles"]
_MOST_PARTS = 8  # each is compiled apart


def once(now: ThisMonth, amounts: T) -> T:
    """The same `amounts`, which would otherwise be worked out again for every slot and scenario.

    The compiler stores whatever passes through a branch, and so it does with their gradients.
    """
    return lax.cond(now.month >= 0, lambda: amounts, lambda: jax.tree.map(jnp.zeros_like, amounts))


@custom_jvp
def over_slots(claims: BySlot) -> ByCell:
    """The total of all durations."""
    if len(claims) > _MOST_PARTS * SUMMED_AT_ONCE:
        whole = len(claims) // SUMMED_AT_ONCE * SUMMED_AT_ONCE
        folded = claims[:whole].reshape(SUMMED_AT_ONCE, -1, *claims.shape[1:]).sum(0)
        return over_slots(folded) + claims[whole:].sum(0)
    return sum(claims[k : k + SUMMED_AT_ONCE].sum(0) for k in range(0, len(claims), SUMMED_AT_ONCE))


over_slots.defjvps(lambda change, *_: change.sum(0))


def a_month_older(claims: BySlot, new: ByCell) -> BySlot:
    """Each claim in the next slot, and the `new` ones in the first. Those in the last are dropped."""
    is_first = (jnp.arange(len(claims)) == 0)[:, None, None]
    return lax.pad(claims, 0.0, [(1, -1, 0), (0, 0, 0), (0, 0, 0)]) + is_first * new
