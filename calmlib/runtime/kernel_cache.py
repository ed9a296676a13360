"""Keeping compiled kernels on disk, for the next process.

A program is stored under the hash of what JAX traced. A small further entry leads to it from the library's
source, the code that the kernel reaches in memory and the shapes of its arguments, so that the next process
needn't even trace it. An own product's kernel has no such entry. Each compiler and processor has its own.
"""

import functools
import hashlib
import logging
import os
import pickle
import platform
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from calmlib.runtime.code_key import library_hash
from calmlib.runtime.importing import imported
from calmlib.runtime.lazy_jax import jax

_SERIALIZING = "jax.experimental.serialize_executable"
_SETTINGS = (
    *("jax_disable_most_optimizations", "jax_default_matmul_precision", "jax_default_device"),
    *("jax_debug_nans", "jax_numpy_dtype_promotion"),
)


@functools.cache
def _compiler() -> tuple[Any, ...]:
    device, processor = jax.devices()[0], np.show_config(mode="dicts").get("SIMD Extensions")
    versions = jax.__version__, imported("jaxlib").__version__, device.client.platform_version
    return versions, os.environ.get("XLA_FLAGS"), platform.machine(), processor, device.device_kind


def _load(path: Path) -> Any:
    """The stored program, or None if it is missing, or a kill or a full disk has cut it short."""
    with suppress(Exception):  # whichever library unpacks it has its own errors
        code, given, returned = pickle.loads(path.read_bytes())
        return imported(_SERIALIZING).deserialize_and_load(
            code, given, returned, execution_devices=jax.devices()[:1]
        )


@functools.cache
def _warn_once(folder: Path, why: str | None) -> None:
    logging.getLogger(__name__).warning(
        f"Compiled kernels can't be kept in {folder} ({why}), so every run will compile them again. "
        "Set CALMLIB_CACHE to a folder that can be written to."
    )


def _keep(path: Path, content: Callable[[], Any]) -> None:
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(pickle.dumps(content()))
    except OSError as error:
        _warn_once(path.parents[1], error.strerror)
    except (ValueError, NotImplementedError, AttributeError, pickle.PicklingError):
        pass  # some programs and devices can't be stored
    else:
        with suppress(OSError):  # on Windows, another process may be reading the same program
            draft.replace(path)
    with suppress(OSError):
        draft.unlink(missing_ok=True)


def stored(key: str | None, trace: Callable[[], tuple[Any, Any]], options: dict[str, Any]) -> tuple[Any, Any]:
    """The compiled program with this `key`, if it has one, and the structure of its results.

    `trace` gives the lowered program and that structure. A user who has given JAX a compilation cache keeps
    it in place of this one, since a program that JAX has loaded from it can't be stored again.
    """
    folder = os.environ.get("CALMLIB_CACHE", str(Path.home() / ".cache" / "calmlib"))
    if not folder or jax.config.values["jax_compilation_cache_dir"]:
        lowered, results = trace()
        return lowered.compile(options), results

    def path(kind: str, *parts: Any) -> Path:
        settings = _compiler(), options, [jax.config.values.get(name) for name in _SETTINGS]
        return Path(folder, kind, hashlib.sha256(repr((settings, parts)).encode()).hexdigest()[:40])

    entry = path("kernels", key, library_hash())
    with suppress(Exception):
        name, results = pickle.loads(entry.read_bytes())
        if program := _load(Path(folder, "programs", name)):
            return program, results
    lowered, results = trace()
    place = path("programs", text := lowered.as_text())
    if not (program := _load(place)):
        program = lowered.compile(options)
        _keep(place, lambda: imported(_SERIALIZING).serialize(program))
    # A program that calls another library, such as LAPACK, crashes unless lowering it has loaded that one.
    if key is not None and "custom_call" not in text:
        _keep(entry, lambda: (place.name, results))
    return program, results
