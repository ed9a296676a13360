"""Small array helpers: floors and caps, safe division, and packing assumptions into fixed shapes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Shaped

from calmlib.core.axes import Elementwise, Whole
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array, namespace, traced, under_jax, with_gradient, xp
from calmlib.runtime.tape import Taped


def at_least(x: Elementwise, floor: Elementwise) -> Elementwise:
    """The larger of the two. At a tie the derivative is that of `x`, whereas `maximum` would halve it."""
    return xp.where(x >= floor, x, floor)


def at_most(x: Elementwise, cap: Elementwise) -> Elementwise:
    """The smaller of the two. At a tie the derivative is that of `x`."""
    return xp.where(x <= cap, x, cap)


def within(x: Elementwise, low: Elementwise, high: Elementwise) -> Elementwise:
    return at_most(at_least(x, low), high)


def without_nan(x: Elementwise) -> Elementwise:
    """0 in place of each NaN, with the gradient of the others."""
    return xp.where(xp.isnan(x), 0.0, x)


def ratio(top: Elementwise, bottom: Elementwise, otherwise: Elementwise = 0.0) -> Elementwise:
    """`top / bottom`, or `otherwise` where `bottom` is practically zero, with no NaN in the gradient."""
    usable = xp.abs(bottom) > 1e-100
    return xp.where(usable, top / xp.where(usable, bottom, 1.0), otherwise)


def scan(
    step: Callable[[Any, Any], Any], start: Any, rows: Shaped[Array, " rows *shape"], reverse: bool = False
) -> Any:
    """What `step` gives for each row in turn, as the second result of `lax.scan`. NumPy can run it too."""
    if under_jax(start, rows):
        return jax.lax.scan(step, start, rows, reverse=reverse)[1]
    found = []
    for row in rows[::-1] if reverse else rows:
        start, result = step(start, row)
        found.append(result)
    return (np.stack if traced(start, rows) else np.array)(found[::-1] if reverse else found)


def linear(function: Callable[[Any], Any], transpose: Callable[[Any], Any], argument: Any) -> Any:
    """Apply a linear `function`, whose gradient is found by its `transpose`, as a single step."""
    if not traced(argument):
        return function(argument)
    return with_gradient(lambda x: (function(x), None), lambda _, weights: transpose(weights), argument)


def vector(values: Any) -> Float[Array, "..."]:
    """Numbers, some of which may be traced, as one float64 array."""
    if isinstance(values, Taped):
        return values
    if isinstance(values, jax.core.Tracer) and values.dtype == np.float64 and not values.weak_type:
        return values
    if not (isinstance(values, list | tuple) and traced(values)):
        return namespace(values).asarray(values, dtype=np.float64)
    live = {place: vector(x) for place, x in enumerate(values) if traced(x)}

    def stacked(given: dict[int, Float[Array, "..."]]) -> Float[Array, "..."]:
        return namespace(given).asarray([given.get(n, x) for n, x in enumerate(values)], dtype=np.float64)

    return linear(stacked, lambda weights: {place: weights[place] for place in live}, live)


def rows_of(values: Float[Array, " rows *shape"]) -> list[Float[Array, " *shape"]]:
    return linear(list, lambda rows: namespace(rows).stack(rows), values)


def continued(values: Sequence[Any] | Float[Array, " _"], length: int) -> Float[Array, "years ..."]:
    """A list by year, with its last value repeated to `length`."""
    rows = np.minimum(np.arange(length), len(values) - 1)
    return linear(lambda x: x[rows], lambda x: (np.arange(len(values))[:, None] == rows) @ x, vector(values))


def padded(
    values: Shaped[Array, "..."], length: int, axis: int = 0, mode: str = "constant"
) -> Shaped[Array, "..."]:
    """`values` lengthened along `axis`: with zeros, or with copies of its edge."""
    if values.shape[axis] == length and traced(values):
        return values
    if mode != "constant" or isinstance(values, jax.core.Tracer):
        widths = [(0, 0)] * values.ndim
        widths[axis] = (0, length - values.shape[axis])
        return xp.pad(values, widths, mode=mode)
    start = tuple(map(slice, values.shape))

    def lengthened(x: Array) -> Array:  # an annotation with axes would take longer than the copy
        longer = np.zeros((*x.shape[:axis], length, *x.shape[axis:][1:]), x.dtype)
        longer[start] = x
        return longer

    return linear(lengthened, lambda weights: weights[start], values)


def size_for(count: Whole, smallest: int, step: int = 4) -> int:
    """The first of `smallest`, `smallest × step`, … that is at least `count`.

    JAX compiles again for each new array size, so we use only a few sizes.
    """
    while smallest < count:
        smallest *= step
    return smallest
