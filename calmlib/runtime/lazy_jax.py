"""Importing and starting JAX when it is first used. Reading and checking most inputs needs none of it.

The library takes `jax`, `jnp` and `lax` only from here, and doesn't use them while it is being imported.
"""

import functools
import os
import sys
import threading
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

from calmlib.runtime.importing import imported

__all__ = ["custom_jvp", "is_imported", "is_postponed", "is_tuned", "jax", "jnp", "lax", "postpone", "start"]

_STARTING = threading.Lock()
_TUNED_VERSIONS = ("0.10.",)
_COMPILER_FLAGS = {
    "--xla_cpu_use_fusion_emitters": "false",
    "--xla_cpu_parallel_codegen_split_count": "1",
    "--xla_cpu_prefer_vector_width": "512",
    # Compile each loop whole. Calling its operations one by one costs more than their arithmetic.
    "--xla_cpu_experimental_ynn_fusion_type": "",
    "--xla_backend_extra_options": f"xla_cpu_small_while_loop_byte_threshold={2**26}",
}
# By default JAX hands each call to another thread, which costs more than a small kernel does.
_HANDED_OVER = "jax_cpu_enable_async_dispatch"

_postponed = False


class _NoTracer:
    """Answers `isinstance(x, jax.core.Tracer)` before JAX is imported, when nothing can be one."""


class _StandIn(ModuleType):
    """Stands for one of JAX's modules, and imports it when it is first asked for anything."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__version__":  # `inspect` and `pickle` ask these of any module
            raise AttributeError(name)
        if name == "Tracer" and not is_imported():
            return _NoTracer
        if _postponed:
            start()
        setattr(self, name, found := getattr(imported(self.__name__), name))
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        """A function that is sent to a cluster takes along the modules that it names."""
        return _StandIn, (self.__name__,)


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
    from jax import lax
else:
    jax, jnp, lax = map(_StandIn, ("jax", "jax.numpy", "jax.lax"))
    jax.core = _StandIn("jax.core")


class custom_jvp:
    """As `jax.custom_jvp` with its `defjvps`, but it waits for the first call, and `code_key` can read it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._slopes = function, tuple[Callable[..., Any], ...]()

    def defjvps(self, *slopes: Callable[..., Any]) -> None:
        self._slopes = slopes

    @property
    def recipe(self) -> tuple[Any, ...]:
        return self._function, self._slopes

    def __call__(self, *args: Any) -> Any:
        function = jax.custom_jvp(self._function)
        function.defjvps(*self._slopes)
        return function(*args)


def is_imported() -> bool:
    """Until it is, no value can be one of JAX's arrays, or be traced."""
    return "jax" in sys.modules


def postpone() -> None:
    """Let even `float64` functions run without JAX, until they use it. From then on all of JAX is in float64.

    That setting is global, so this is only for a process of calmlib's own. Call `start` before a user's code.
    """
    global _postponed
    _postponed = _postponed or not is_imported()


def is_postponed() -> bool:
    return _postponed and not is_imported()


def is_tuned() -> bool:
    """Whether this is a version of JAX that is known to take our compiler flags."""
    return imported("jaxlib").__version__.startswith(_TUNED_VERSIONS)


@functools.cache
def start() -> None:
    """Before the first calculation, ask XLA for quicker compilation and loops.

    XLA reads its flags once, as it starts, so they are in the environment only until then. Flags that the
    user has set take priority. XLA stops the process at an unknown flag, so other versions of JAX get none.
    """
    with _STARTING:
        config, given = imported("jax").config, os.environ.get("XLA_FLAGS")
        if _postponed:
            config.update("jax_enable_x64", True)
        if is_tuned():
            wanted = [f"{flag}={x}" for flag, x in _COMPILER_FLAGS.items() if flag not in (given or "")]
            os.environ["XLA_FLAGS"] = " ".join([given or "", *wanted]).strip()
        handed_over = config.values.get(_HANDED_OVER)
        try:
            if handed_over:
                config.update(_HANDED_OVER, False)
            imported("jax.extend").backend.get_compile_options(1, 1)
            imported("jax").devices()
        finally:
            if handed_over:
                config.update(_HANDED_OVER, True)
            os.environ.pop("XLA_FLAGS", None)
            os.environ.update({} if given is None else {"XLA_FLAGS": given})
