"""Gradients through the arithmetic that lies between kernels, by the chain rule in NumPy.

JAX differentiates each kernel. It could also follow the arithmetic that packs assumptions into the kernels'
arrays, but it would compile every addition on its own and spend a millisecond on each. So `grad` gives a
function `Taped` arrays, which note each operation on a tape, and then reads the tape backwards.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from calmlib.runtime.lazy_jax import jax, jnp

_numbers = itertools.count()


class _Entry(NamedTuple):
    """One operation. `pull_back` takes a weight for each output, and gives a slope for each input."""

    inputs: list[int]
    outputs: list[tuple[int, tuple[int, ...]]]  # each one's number and shape
    pull_back: Callable[[list[np.ndarray]], Sequence[Any]]


def _method(function: Any) -> Callable[..., Any]:
    return lambda self, *args, **kwargs: function(self, *args, **kwargs)


class Taped(NDArrayOperatorsMixin):
    """An array that is being differentiated. NumPy's functions take it, but can't make it plain."""

    __slots__ = ("number", "tape", "value")
    dtype = np.dtype(np.float64)

    def __init__(self, value: Any, tape: list[_Entry]) -> None:
        self.value, self.tape, self.number = np.asarray(value, np.float64), tape, next(_numbers)

    shape = property(lambda self: self.value.shape)
    ndim = property(lambda self: self.value.ndim)
    size = property(lambda self: self.value.size)
    T = property(np.transpose)
    sum, mean, min, max, cumsum = map(_method, (np.sum, np.mean, np.min, np.max, np.cumsum))
    ravel, swapaxes, clip, repeat = map(_method, (np.ravel, np.swapaxes, np.clip, np.repeat))

    def reshape(self, *shape: Any) -> "Taped":
        return _step(self.value.reshape(*shape), (self, lambda weight: weight.reshape(self.shape)))

    def transpose(self, *axes: int) -> "Taped":
        return _rearranged(lambda x: x.transpose(*axes), self)

    def __getitem__(self, index: Any) -> "Taped":
        parts = index if isinstance(index, tuple) else (index,)
        if any(isinstance(part, np.ndarray | list) for part in parts):  # an element may be taken twice
            return _rearranged(lambda x: x[index], self)

        def placed(weight: np.ndarray) -> np.ndarray:
            slope = np.zeros(self.shape)
            slope[index] = weight
            return slope

        return _step(self.value[index], (self, placed))

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator["Taped"]:
        return (self[row] for row in range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.value)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError(
            "An array that is being differentiated can't be made plain: its gradient would be lost."
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: Any, **_: Any) -> Any:
        """The result is always a new array, so `a += b` only gives the name `a` to it."""
        if method != "__call__":
            return NotImplemented
        values = [untaped(x) for x in given]
        result = ufunc(*values)
        if result.dtype == bool or ufunc in (np.floor, np.ceil, np.sign):
            return result
        if ufunc is np.matmul:
            return _product(result, *given)
        if ufunc not in _SLOPES:
            return through_jax(getattr(jnp, ufunc.__name__), *given)
        rules = (functools.partial(rule, result, *values) for rule in _SLOPES[ufunc])
        return _step(result, *zip(given, rules, strict=True))

    def __array_function__(self, function: Any, _: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if function in _PLAIN:
            return function(*untaped(args), **kwargs)
        if function in _REARRANGING:
            return _rearranged(lambda x: function(x, *args[1:], **kwargs), args[0])
        if function in _FUNCTIONS:
            return _FUNCTIONS[function](*args, **kwargs)
        twin = getattr(jnp.linalg if "linalg" in function.__module__ else jnp, function.__name__)
        return through_jax(functools.partial(twin, **kwargs), *args)


def untaped(tree: Any) -> Any:
    """The same numbers, as constants."""
    if isinstance(tree, Taped | np.ndarray | float):
        return tree.value if isinstance(tree, Taped) else tree
    return jax.tree.map(lambda x: x.value if isinstance(x, Taped) else x, tree)


def _tape_of(arrays: Sequence[Taped]) -> list[_Entry]:
    if any(x.tape is not arrays[0].tape for x in arrays):
        raise TypeError("Arrays from two gradients can't be combined.")
    return arrays[0].tape


def _is_float(value: Any) -> bool:
    return np.result_type(getattr(value, "dtype", value)).kind == "f"


def record(inputs: Sequence[Taped], results: Any, pull_back: Callable[[list[np.ndarray]], Any]) -> Any:
    """Note that `results` came from `inputs`. Its arrays of floats become taped, and each gets a weight."""
    tape = _tape_of(inputs)
    leaves, structure = jax.tree.flatten(results)
    leaves = [Taped(x, tape) if _is_float(x) else x for x in leaves]
    outputs = [(x.number, x.shape) for x in leaves if isinstance(x, Taped)]
    tape.append(_Entry([x.number for x in inputs], outputs, pull_back))
    return jax.tree.unflatten(structure, leaves)


def _summed_to(shape: tuple[int, ...], slope: np.ndarray) -> np.ndarray:
    """Undo broadcasting."""
    if slope.shape == shape:
        return slope
    extra = slope.ndim - len(shape)
    axes = (*range(extra), *(extra + axis for axis, length in enumerate(shape) if length == 1))
    return slope.sum(axes).reshape(shape)


def _step(result: Any, *operands: tuple[Any, Callable[[np.ndarray], Any]]) -> Taped:
    """Record a `result`, given each operand with the function from the result's weight to its own."""
    live = [(x, x.shape, rule) for x, rule in operands if isinstance(x, Taped)]

    def pull_back(weights: list[np.ndarray]) -> list[np.ndarray]:
        return [_summed_to(shape, np.asarray(rule(weights[0]))) for _, shape, rule in live]

    found = Taped(result, _tape_of([x for x, *_ in live]))
    found.tape.append(_Entry([x.number for x, *_ in live], [(found.number, found.shape)], pull_back))
    return found


def _rearranged(function: Callable[[Any], np.ndarray], arrays: Any) -> Taped:
    """Apply a `function` that only moves and copies elements, or adds zeros, to an array or a list of them.

    Applied to the elements' positions, it shows where each one went.
    """
    many = isinstance(arrays, list | tuple)
    listed = list(arrays) if many else [arrays]
    live = [x for x in listed if isinstance(x, Taped)]

    def pull_back(weights: list[np.ndarray]) -> list[np.ndarray]:
        starts = np.cumsum([1, *(np.size(untaped(x)) for x in listed)])
        spans = [slice(*ends) for ends in itertools.pairwise(starts)]
        places = [np.r_[span].reshape(np.shape(untaped(x))) for x, span in zip(listed, spans, strict=True)]
        slopes = np.bincount(
            np.ravel(function(places if many else places[0])), weights[0].ravel(), starts[-1]
        )
        pairs = zip(listed, spans, strict=True)
        return [slopes[span].reshape(x.shape) for x, span in pairs if isinstance(x, Taped)]

    values = [untaped(x) for x in listed]
    return record(live, np.asarray(function(values if many else values[0]), np.float64), pull_back)


def _product(result: np.ndarray, left: Any, right: Any) -> Taped:
    """A matrix product, in which a vector is a row on the left and a column on the right."""
    a, b = np.asarray(untaped(left)), np.asarray(untaped(right))
    rows, columns = a if a.ndim > 1 else a[None], b if b.ndim > 1 else b[:, None]
    shape = (*np.broadcast_shapes(rows.shape[:-2], columns.shape[:-2]), rows.shape[-2], columns.shape[-1])

    def to_right(weight: np.ndarray) -> np.ndarray:
        return _summed_to(columns.shape, rows.mT @ weight.reshape(shape)).reshape(b.shape)

    return _step(result, (left, lambda weight: weight.reshape(shape) @ columns.mT), (right, to_right))


def _sum(x: Taped, axis: Any = None, keepdims: bool = False) -> Taped:
    kept = x.value.sum(axis, keepdims=True)
    result = kept if keepdims else kept.squeeze(axis)
    return _step(result, (x, lambda weight: np.broadcast_to(weight.reshape(kept.shape), x.shape)))


def _sums_from_end(values: np.ndarray, axis: int) -> np.ndarray:
    return np.flip(np.flip(values, axis).cumsum(axis), axis)


def _cumsum(x: Taped, axis: int = 0) -> Taped:
    return _step(x.value.cumsum(axis), (x, lambda weight: _sums_from_end(weight, axis)))


def _concatenate(arrays: Sequence[Any], axis: int = 0) -> Taped:
    values = [untaped(x) for x in arrays]
    cuts = np.cumsum([x.shape[axis] for x in values[:-1]], dtype=int)
    live = {place: x for place, x in enumerate(arrays) if isinstance(x, Taped)}

    def pull_back(weights: list[np.ndarray]) -> list[np.ndarray]:
        parts = np.split(weights[0], cuts, axis)
        return [parts[place] for place in live]

    return record(list(live.values()), np.concatenate(values, axis, dtype=np.float64), pull_back)


def _cumprod(x: Taped, axis: int = 0) -> Taped:
    if not x.value.all():
        return through_jax(functools.partial(jnp.cumprod, axis=axis), x)
    result = x.value.cumprod(axis)
    return _step(result, (x, lambda weight: _sums_from_end(weight * result, axis) / x.value))


def _above(a: Any, b: Any) -> np.ndarray:
    return (np.sign(a - b) + 1) / 2


def _take(x: Taped, places: np.ndarray, axis: int) -> Taped:
    if axis != -1:
        return _rearranged(lambda values: np.take(values, places, axis), x)

    def placed(weight: np.ndarray) -> np.ndarray:
        everywhere = np.arange(0, x.size, x.shape[-1])[:, None] + places.ravel() % x.shape[-1]
        return np.bincount(everywhere.ravel(), weight.ravel(), x.size).reshape(x.shape)

    return _step(np.take(x.value, places, -1), (x, placed))


def _where(condition: Any, a: Any, b: Any) -> Taped:
    return _step(
        np.where(condition, untaped(a), untaped(b)),
        (a, lambda weight: np.where(condition, weight, 0.0)),
        (b, lambda weight: np.where(condition, 0.0, weight)),
    )


def _interp(at: np.ndarray, points: np.ndarray, values: Taped) -> Taped:
    at, points = np.asarray(at), np.asarray(points)
    return np.stack([np.interp(at, points, unit) for unit in np.eye(len(points))], -1) @ values


# For each operand: its weight, from the result, the operands and the result's weight.
_SLOPES: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda y, a, b, w: w, lambda y, a, b, w: w),
    np.subtract: (lambda y, a, b, w: w, lambda y, a, b, w: -w),
    np.multiply: (lambda y, a, b, w: w * b, lambda y, a, b, w: w * a),
    np.divide: (lambda y, a, b, w: w / b, lambda y, a, b, w: -w * y / b),
    np.power: (lambda y, a, b, w: w * b * a ** (b - (b != 0)), lambda y, a, b, w: w * y * np.log(a)),
    # At a tie each operand takes half, as in JAX.
    np.maximum: (lambda y, a, b, w: w * _above(a, b), lambda y, a, b, w: w * _above(b, a)),
    np.minimum: (lambda y, a, b, w: w * _above(b, a), lambda y, a, b, w: w * _above(a, b)),
    np.negative: (lambda y, a, w: -w,),
    np.absolute: (lambda y, a, w: np.where(a >= 0, w, -w),),
    np.exp: (lambda y, a, w: w * y,),
    np.expm1: (lambda y, a, w: w * (y + 1),),
    np.log: (lambda y, a, w: w / a,),
    np.log1p: (lambda y, a, w: w / (1 + a),),
}
_FUNCTIONS: dict[Any, Any] = {
    np.sum: _sum,
    np.cumsum: _cumsum,
    np.cumprod: _cumprod,
    np.where: _where,
    np.interp: _interp,
    np.take: _take,
    np.concatenate: _concatenate,
}
_PLAIN = {np.shape, np.ndim, np.size, np.zeros_like, np.ones_like, np.argmax, np.argmin}
_REARRANGING = {
    *(np.stack, np.pad, np.tile, np.repeat, np.broadcast_to, np.take_along_axis),
    *(np.ravel, np.reshape, np.transpose, np.swapaxes, np.moveaxis),
}


def through_jax(function: Callable[..., Any], *args: Any) -> Any:
    """Apply a JAX function that isn't a kernel, such as a user's own, to arguments that may be taped."""
    leaves, structure = jax.tree.flatten(args)
    live = {place: x for place, x in enumerate(leaves) if isinstance(x, Taped)}
    if not live:
        return function(*args)

    def of(values: dict[int, Any]) -> Any:
        return function(
            *jax.tree.unflatten(structure, [values.get(place, x) for place, x in enumerate(leaves)])
        )

    result, pull = jax.vjp(of, untaped(live))
    return record(list(live.values()), result, lambda weights: list(pull(weights[0])[0].values()))


def vjp(function: Callable[[Any], Any], argument: Any) -> tuple[Any, Callable[[Any], Any]]:
    """As `jax.vjp`: the result, and a function from its weights to the argument's. A weight may be None."""
    tape: list[_Entry] = []
    given = jax.tree.map(lambda x: Taped(x, tape), argument)
    result = function(given)
    entries = tape.copy()
    tape.clear()  # the arrays and the tape refer to one another, which would keep them all in memory

    @np.errstate(all="ignore")  # as in JAX. The callers test the gradient for being finite
    def pull_back(weights: Any) -> Any:
        found: dict[int, np.ndarray] = {}

        def add(number: int, slope: Any) -> None:
            found[number] = found[number] + slope if number in found else np.asarray(slope)

        def start(weight: Any, x: Any) -> None:
            if weight is not None and isinstance(x, Taped):
                add(x.number, np.broadcast_to(np.float64(weight), x.shape))

        jax.tree.map(start, weights, result, is_leaf=lambda x: x is None)
        for inputs, outputs, pull in reversed(entries):
            if any(number in found and found[number].any() for number, _ in outputs):
                slopes = pull([found.pop(n) if n in found else np.zeros(shape) for n, shape in outputs])
                for number, slope in zip(inputs, slopes, strict=True):
                    add(number, slope)
        return jax.tree.map(lambda x: np.array(found.get(x.number, np.zeros(x.shape))), given)

    return untaped(result), pull_back


def value_and_grad(function: Callable[[Any], Any], argument: Any) -> tuple[Any, Any]:
    """The result and its gradient. If the result is a pair, the gradient is that of its first part."""
    result, pull_back = vjp(function, argument)
    return result, pull_back((1.0, None) if isinstance(result, tuple) else 1.0)


def grad(function: Callable[[Any], Any], argument: Any) -> Any:
    """The gradient of a function that gives one number, with the structure of `argument`."""
    return value_and_grad(function, argument)[1]
