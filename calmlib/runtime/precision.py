"""Runs the core's functions compiled and in float64, without changing the caller's JAX settings.

A function that has been compiled in this way is called a kernel.
"""

import functools
import inspect
import os
import threading
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from types import ModuleType
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from calmlib.errors import CalculationError
from calmlib.runtime import lazy_jax
from calmlib.runtime.code_key import code_key
from calmlib.runtime.kernel_cache import stored
from calmlib.runtime.lazy_jax import jax, jnp
from calmlib.runtime.tape import Taped, record, untaped

# A NumPy array, a JAX array or a tracer. The core takes all three.
Array: TypeAlias = Any
F = TypeVar("F", bound=Callable[..., Any])


def _unoptimized() -> bool:
    return jax.config.read("jax_disable_most_optimizations")


def _options() -> dict[str, Any]:
    """The first level of optimization compiles a third sooner than the default, for slightly slower code."""
    chosen = "xla_backend_optimization_level" in os.environ.get("XLA_FLAGS", "")
    tuned = lazy_jax.is_tuned() and jax.default_backend() == "cpu"
    return {"xla_backend_optimization_level": 1} if tuned and not (_unoptimized() or chosen) else {}


_PLAIN = frozenset((np.ndarray, np.float64, float, int, bool, str, type(None)))  # quicker to test for


def _any_of(kinds: Any, trees: tuple[Any, ...]) -> bool:
    for tree in trees:
        if type(tree) not in _PLAIN:
            for x in jax.tree_util.tree_leaves(tree):
                if type(x) not in _PLAIN and isinstance(x, kinds):
                    return True
    return False


def traced(*trees: Any) -> bool:
    """Whether any of these values is being differentiated, or compiled by JAX."""
    return lazy_jax.is_imported() and _any_of((jax.core.Tracer, Taped), trees)


def under_jax(*trees: Any) -> bool:
    """Whether JAX is tracing any of these values, as it does inside a kernel and in a user's `jax.grad`."""
    return lazy_jax.is_imported() and _any_of(jax.core.Tracer, trees)


def namespace(*trees: Any) -> ModuleType:
    """NumPy, where it is quicker, and its JAX twin for values that JAX is tracing."""
    return jnp if under_jax(*trees) else np


class _Either:
    """NumPy's functions for plain and taped arrays, and JAX's for those that JAX is tracing."""

    recipe = "NumPy or JAX"

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)

        def either(*args: Any, **kwargs: Any) -> Any:
            return getattr(jnp if under_jax(*args) else np, name)(*args, **kwargs)

        setattr(self, name, either)
        return either


xp = _Either()


def on_host(tree: Any) -> Any:
    """The same values, as NumPy arrays wherever they aren't being traced."""

    def hosted(x: Any) -> Any:
        stays = isinstance(x, (np.ndarray, jax.core.Tracer, Taped))
        return np.asarray(x) if not stays and isinstance(x, jax.Array) else x

    return jax.tree.map(hosted, tree)


def constant(tree: Any) -> Any:
    """The same values, with no gradient."""
    if not lazy_jax.is_imported():
        return tree
    return on_host(jax.lax.stop_gradient(tree)) if under_jax(tree) else untaped(tree)


def with_gradient(
    forward: Callable[[Any], tuple[Any, Any]], backward: Callable[[Any, Any], Any], argument: Any
) -> Any:
    """Apply a function whose gradient is written out, to arrays of floats that may be traced.

    `forward(argument)` gives the result and whatever the gradient needs. `backward` takes that and the
    result's weights, and gives the argument's.
    """
    if under_jax(argument):
        step = jax.custom_vjp(lambda x: forward(on_host(x))[0])
        step.defvjp(lambda x: forward(on_host(x)), lambda kept, weights: (backward(kept, on_host(weights)),))
        return step(argument)
    result, kept = forward(untaped(argument))
    live = {place: x for place, x in enumerate(jax.tree.leaves(argument)) if isinstance(x, Taped)}
    structure = jax.tree.structure(result)

    def pull_back(weights: list[np.ndarray]) -> list[Array]:
        slopes = jax.tree.leaves(backward(kept, jax.tree.unflatten(structure, weights)))
        return [slopes[place] for place in live]

    return record(list(live.values()), result, pull_back) if live else result


def float64(function: F) -> F:
    """Run `function` in double precision. A caller's float32 trace would spoil that, so refuse it."""

    @functools.wraps(function)
    def entered(*args: Any, **kwargs: Any) -> Any:
        if lazy_jax.is_postponed():
            return function(*args, **kwargs)
        lazy_jax.start()
        if jax.enable_x64.value:
            return function(*args, **kwargs)
        if under_jax(args, kwargs):
            raise CalculationError(
                "calmlib computes in float64: put your own jit, grad or vmap inside "
                "`with jax.enable_x64(True):`."
            )
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return cast(F, entered)


# If set, this function runs each kernel, given the kernel and its arguments. It may use another machine.
RUNNER: ContextVar[Callable[..., Any] | None] = ContextVar("runner", default=None)


def _merged(static: tuple[int, ...], fixed: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    """All the arguments, from the `fixed` ones at the places `static`, and the `others`."""
    args = list(others)
    for place, value in zip(static, fixed, strict=False):
        args.insert(place, value)
    return args


def _pulled_back(
    function: Callable[..., Any], static: tuple[int, ...], fixed: Any, live: Any, others: Any, weights: Any
) -> list[Array]:
    """The gradient to the arrays at the places `live`, given a weight for each of the result's floats."""
    leaves, structure = jax.tree.flatten(others)

    def floats(values: list[Array]) -> list[Array]:
        given = dict(zip(live, values, strict=True))
        args = jax.tree.unflatten(structure, [given.get(place, x) for place, x in enumerate(leaves)])
        found = map(jnp.asarray, jax.tree.leaves(function(*_merged(static, fixed, args))))
        return [x for x in found if x.dtype.kind == "f"]

    return jax.vjp(floats, [leaves[place] for place in live])[1](weights)[0]


def _classes(structure: Any) -> list[Any]:
    """The kinds of collection, with their keys, that a nested collection of arrays is made of."""
    node = structure.node_data()
    return [node, *map(_classes, structure.children())]


def _as_arrays(found: Any) -> Any:
    """The result of a plain kernel, with each number as an array. Arrays and tuples of them need no JAX."""
    if found is None or isinstance(found, Taped):
        return found
    if isinstance(found, np.ndarray | np.generic | float | int):
        return np.asarray(found)
    if isinstance(found, tuple):
        return getattr(found, "_make", tuple)(map(_as_arrays, found))
    return jax.tree.map(lambda x: x if isinstance(x, Taped) else np.asarray(x), found)


class _Kernel:
    """`static` gives the places of the arguments that aren't arrays. Each value of them is compiled apart."""

    def __init__(
        self,
        function: Callable[..., Any],
        static: tuple[int, ...],
        plain: bool = False,
        heavy: bool = False,
        in_place: bool = False,
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._static, self._plain, self._heavy = function, static, plain, heavy
        self._in_place = in_place
        self._programs: dict[Any, Any] = {}
        self._compiling: dict[Any, threading.Lock] = {}

    @functools.cached_property
    def _traceable(self) -> Callable[..., Any]:
        return float64(jax.jit(self._function, static_argnums=self._static))

    @property
    def recipe(self) -> tuple[Any, ...]:
        return self._function, self._static, self._plain, self._heavy, self._in_place

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kernel, self.recipe

    def _split(self, args: Sequence[Any]) -> tuple[tuple[Any, ...], list[Any]]:
        fixed = tuple(args[place] for place in self._static if place < len(args))
        return fixed, [x for place, x in enumerate(args) if place not in self._static]

    def __call__(self, *args: Any) -> Any:
        if self._plain and not lazy_jax.is_imported():
            return self._in_numpy(args)
        (fixed, others), tracers = self._split(args), (jax.core.Tracer, Taped)
        leaves = enumerate(jax.tree.leaves(others))
        live: dict[int, Any] = {n: x for n, x in leaves if type(x) not in _PLAIN and isinstance(x, tracers)}
        if live and under_jax(live):
            return on_host(self._traceable(*args))
        if self._plain:
            return self._in_numpy(args)
        if not live:
            return (RUNNER.get() or run_here)(self, *args)
        others, places = untaped(others), tuple(live)
        backward = functools.partial(_backward, self._function, self._static, fixed, places, others)
        return record(list(live.values()), self(*_merged(self._static, fixed, others)), backward)

    def _in_numpy(self, args: Sequence[Any]) -> Any:
        with np.errstate(all="ignore"):  # as in JAX. The callers test for rates that can't be priced
            return _as_arrays(self._function(*args))

    @float64
    def run(self, *args: Any) -> Any:
        fixed, others = self._split(args)
        leaves, structure = jax.tree.flatten(others)
        leaves = [np.float64(x) if type(x) is float else x for x in leaves]
        how = fixed, structure, _unoptimized()
        key = how, *[(x.shape, x.dtype) if hasattr(x, "dtype") else type(x) for x in leaves]
        if key not in self._programs:
            with self._compiling.setdefault(key, threading.Lock()):
                if key not in self._programs:
                    self._programs[key] = self._program(fixed, structure, leaves, repr(key[1:]))
        program, results = self._programs[key]
        found = program(*leaves)
        return results.unflatten(jax.block_until_ready(found) if self._in_place else map(np.asarray, found))

    def _program(self, fixed: tuple[Any, ...], structure: Any, leaves: list[Any], shapes: str) -> Any:
        def trace() -> tuple[Any, Any]:
            results = []

            def flat(*given: Array) -> list[Array]:
                found = self._function(*_merged(self._static, fixed, jax.tree.unflatten(structure, given)))
                results.append(jax.tree.structure(found))
                return jax.tree.leaves(found)

            flat.__name__ = getattr(self._function, "__name__", "kernel")
            last = sum(part.num_leaves for part in structure.children()[-1:]) * self._in_place
            overwritten = range(len(leaves) - last, len(leaves))
            return jax.jit(flat, keep_unused=True, donate_argnums=tuple(overwritten)).lower(*leaves), results[
                0
            ]

        return stored(code_key(self, fixed, _classes(structure), shapes), trace, self.options(*fixed))

    def options(self, *fixed: Any) -> dict[str, Any]:
        """The compiler's options, given the arguments that aren't arrays."""
        return {} if self._heavy else _options()


_backward = _Kernel(_pulled_back, (0, 1, 2, 3))


def run_here(kernel: _Kernel, /, *args: Any) -> Any:
    return kernel.run(*args)


def compiled(
    function: F,
    static: tuple[str, ...] = (),
    plain: bool = False,
    heavy: bool = False,
    in_place: bool = False,
) -> F:
    """`function` as a kernel: compiled, in float64, and handing out NumPy arrays.

    A `plain` function is small, and written for NumPy too. It is compiled only if JAX is tracing it.
    A `heavy` one runs on enough data to repay the compiler's full optimization.
    One that works `in_place` hands out JAX's own arrays, and overwrites those in its last argument.
    """
    names = list(inspect.signature(function).parameters)
    return cast(F, _Kernel(function, tuple(sorted(map(names.index, static))), plain, heavy, in_place))
