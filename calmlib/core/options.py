"""The cost of a right to buy permanent insurance at standard rates, with no evidence of health."""

from typing import Any

from jaxtyping import Float

from calmlib.core.arrays import at_most
from calmlib.core.axes import Elementwise, Scalar
from calmlib.runtime.lazy_jax import jnp, lax
from calmlib.runtime.precision import Array


def whole_life(
    q: Float[Array, "years lives"], interest: Scalar
) -> tuple[Float[Array, "years lives"], Float[Array, "years lives"]]:
    """The whole life insurance A and annuity-due ä at each future age, from annual rates that end in 1."""

    def year_before(
        later: tuple[Float[Array, " lives"], Float[Array, " lives"]], rate: Float[Array, " lives"]
    ) -> tuple[Any, Any]:
        insurance, annuity = later
        values = (rate + (1 - rate) * insurance) / (1 + interest), 1 + (1 - rate) * annuity / (1 + interest)
        return values, values

    nothing = jnp.zeros_like(q[0])
    return lax.scan(year_before, (nothing, nothing), q, reverse=True)[1]


def purchase_cost(
    q: Float[Array, "years lives"], multiple: Elementwise, interest: Scalar
) -> Float[Array, "years lives"]:
    """The cost of 1 of cover bought at each policy year's end: A' - P ä', where P is the net premium on `q`.

    Primed values use the buyers' mortality, which is `multiple` times `q`.
    """
    insurance, annuity = whole_life(q, interest)
    impaired_insurance, impaired_annuity = whole_life(at_most(multiple * q, 1.0), interest)
    cost = impaired_insurance - insurance / annuity * impaired_annuity
    return jnp.concatenate([cost[1:], cost[-1:]])
