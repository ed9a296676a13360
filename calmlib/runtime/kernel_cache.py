"""Keeping compiled kernels on disk, for the next process.

A stored kernel is loaded without being traced again. Its key is the library's source, the code that the
kernel reaches in memory, the shapes of its arguments, and the compiler with its settings and processor.
What has no such key, such as an own product's kernel, is traced, and then found in JAX's compilation cache.
"""

import functools
import hashlib
import os
import pickle
import platform
import shutil
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.compilation_cache.compilation_cache import reset_cache
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from calmlib.runtime.code_key import library_hash

_VERSIONS_KEPT = 8  # of the library and its compiler
_SETTINGS = (
    *("jax_disable_most_optimizations", "jax_default_matmul_precision", "jax_default_device"),
    *("jax_debug_nans", "jax_numpy_dtype_promotion"),
)


def _folder() -> str:
    return os.environ.get("CALMLIB_CACHE", str(Path.home() / ".cache" / "calmlib"))


def _hashed(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@functools.cache
def _version() -> str:
    device, processor = jax.devices()[0], np.show_config(mode="dicts").get("SIMD Extensions")
    compiler = (
        jax.__version__,
        jaxlib.__version__,
        os.environ.get("XLA_FLAGS"),
        device.client.platform_version,
    )
    return _hashed(library_hash(), compiler, platform.machine(), processor, device.device_kind)


def stored(key: str | None, compile_it: Callable[[], tuple[Any, Any]]) -> tuple[Any, Any]:
    """The compiled program with this `key`, and its results' structure: from disk, or else `compile_it`."""
    if key is None or not _folder():
        return compile_it()
    settings = [jax.config.values.get(name) for name in _SETTINGS]
    path = Path(_folder(), "kernels", _version(), _hashed(key, settings))
    with suppress(Exception):  # it is missing, or a kill or a full disk has cut it short
        (code, given, returned), results = pickle.loads(path.read_bytes())
        return deserialize_and_load(code, given, returned, execution_devices=jax.devices()[:1]), results
    program, results = compile_it()
    with suppress(OSError, ValueError, NotImplementedError):  # a cache is only a convenience
        _write(path, pickle.dumps((serialize(program), results)))
    return program, results


def _write(path: Path, content: bytes) -> None:
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
        for old in sorted(path.parents[1].iterdir(), key=os.path.getmtime)[:-_VERSIONS_KEPT]:
            shutil.rmtree(old, ignore_errors=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def share_compilations() -> None:
    """Give JAX a compilation cache in calmlib's folder, unless the user has given it one already."""
    folder = _folder()
    if folder and jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        reset_cache()  # JAX may have compiled something already, and noted that it has no cache
        # JAX has no public way to drop one entry. A version that moves this one still works, and only warns.
        with suppress(ImportError, AttributeError):
            from jax._src import compilation_cache

            read = compilation_cache.get_executable_and_time
            compilation_cache.get_executable_and_time = _repairing(read, Path(folder))


def _repairing(read: Callable[..., Any], folder: Path) -> Callable[..., Any]:
    """Wrap JAX's cache reader so that it removes an entry which a kill or a full disk has cut short.

    JAX never overwrites an entry. Once the entry is gone, JAX compiles the kernel and stores it again.
    """

    @functools.wraps(read)
    def repaired(cache_key: str, *args: Any, **kwargs: Any) -> Any:
        try:
            return read(cache_key, *args, **kwargs)
        except Exception:  # whichever library unpacks the entry has its own errors
            entry = folder / f"{cache_key}-cache"
            with suppress(OSError):  # on Windows, another process may still be writing it
                entry.unlink()
            return None, None

    return repaired
