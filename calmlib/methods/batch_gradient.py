"""A sum over batches of scenarios, whose gradient needs the memory of one batch only."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from calmlib.methods.inputs import SegmentInputs
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array, under_jax, with_gradient
from calmlib.runtime.tape import value_and_grad


def summed(
    inputs: SegmentInputs, work: Callable[[SegmentInputs, Any], Array], batches: Sequence[Any]
) -> Array:
    """Sum `work(inputs, batch)` over the batches. `work` must take every assumption from its `inputs`."""
    live = inputs.differentiated
    if not live:
        return sum(work(inputs, batch) for batch in batches)

    def part(batch: Any, values: list[Array]) -> Array:
        return 1.0 * work(inputs.with_numbers(dict(zip(live, values, strict=True))), batch)

    def with_slopes(values: list[Array]) -> tuple[Array, list[Array]]:
        of = _by_jax if under_jax(list(live.values())) else value_and_grad
        parts = (of(functools.partial(part, batch), values) for batch in batches)
        return functools.reduce(lambda a, b: jax.tree.map(lambda x, y: x + y, a, b), parts)

    return with_gradient(
        with_slopes, lambda slopes, weight: [weight * x for x in slopes], list(live.values())
    )


def _by_jax(function: Callable[[Any], Array], values: Any) -> tuple[Array, Any]:
    return jax.value_and_grad(function)(values)
