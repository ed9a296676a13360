"""A sum over batches of scenarios, whose gradient needs the memory of one batch only."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax

from calmlib.core.precision import Array, traced
from calmlib.inputs.paths import assumptions
from calmlib.valuation.model import Model


def summed(model: Model, work: Callable[[Model, Any], Array], batches: Sequence[Any]) -> Array:
    """The sum of `work(model, batch)`. `work` must take every assumption from the model that it is given."""
    live = {keys: x for keys, x in [*assumptions(model.spec), *model.numbers.items()] if traced(x)}
    if not live:
        return sum(work(model, batch) for batch in batches)

    def part(batch: Any, values: list[Array]) -> Array:
        return 1.0 * work(model.with_numbers(dict(zip(live, values, strict=True))), batch)

    def with_slopes(values: list[Array]) -> tuple[Array, list[Array]]:
        parts = (jax.value_and_grad(functools.partial(part, batch))(values) for batch in batches)
        return functools.reduce(lambda a, b: jax.tree.map(lambda x, y: x + y, a, b), parts)

    total = jax.custom_vjp(lambda values: with_slopes(values)[0])
    total.defvjp(with_slopes, lambda slopes, weight: ([weight * slope for slope in slopes],))
    return total(list(live.values()))
