"""Hashes of calmlib's code, which tell whether something that it stored earlier still holds."""

import functools
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, NoneType
from typing import Any, get_origin

import numpy as np

_PACKAGE = Path(__file__).resolve().parents[1]
_NOT_SOURCE = ("__pycache__", "_workbook", "Thumbs.db", "desktop.ini")
_LIBRARIES = {"jax", "jaxlib", "jaxtyping", "numpy", *sys.stdlib_module_names}


def _source(folder: str) -> Iterator[bytes]:
    for entry in os.scandir(folder):
        if not entry.name.startswith((".", "~$")) and entry.name not in _NOT_SOURCE:
            yield from _source(entry.path) if entry.is_dir() else [Path(entry).read_bytes()]


@functools.cache
def library_hash() -> str:
    """The hash of calmlib's own files, rule sets included. It tells apart edited copies of one version."""
    hashes = sorted(hashlib.sha256(content).hexdigest() for content in _source(str(_PACKAGE)))
    return hashlib.sha256(repr(hashes).encode()).hexdigest()


class _Unknown(Exception):
    """The code reaches something that can't be described, such as a user's own function."""


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(x) for x in code.co_consts if isinstance(x, CodeType)))


def _reached(function: FunctionType) -> list[Any]:
    """What a function of calmlib's reads from its module, and from the other modules that it names."""
    names = sorted(_names(function.__code__))
    own = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [x for x in own if isinstance(x, ModuleType) and x.__name__.startswith("calmlib")]
    return own + [vars(module)[name] for module in modules for name in names if name in vars(module)]


def _described(x: Any, seen: dict[int, Any]) -> Any:
    def each(*parts: Any) -> list[Any]:
        return [_described(part, seen) for part in parts]

    if x is None or x is ... or isinstance(x, str | bytes | int | float | slice | np.generic):
        return x
    if isinstance(x, np.ndarray):
        return x.dtype.str, x.shape, hashlib.sha256(x.tobytes()).digest()
    if isinstance(x, tuple | list | dict):
        return each(type(x), *(x.items() if isinstance(x, dict) else x))
    if isinstance(x, set | frozenset):
        return sorted(map(repr, each(*x)))
    if isinstance(x, CodeType):
        return x.co_code, x.co_names, each(*x.co_consts)
    if isinstance(x, functools.partial):
        return each(x.func, x.args, x.keywords)
    if isinstance(x, property):
        return each(x.fget)
    if isinstance(x, ModuleType):
        return x.__name__
    if x is Any or x is NoneType or get_origin(x) or type(x).__module__.startswith("jaxtyping"):
        return "a type"
    if hasattr(type(x), "recipe") and not isinstance(x, type):  # all that the object's behaviour depends on
        return each(x.recipe)
    home = x.__globals__["__name__"] if isinstance(x, FunctionType) else getattr(x, "__module__", None)
    package, name = str(home).partition(".")[0], (home, getattr(x, "__qualname__", None))
    if id(x) in seen:
        return name, list(seen).index(id(x))
    seen[id(x)] = x
    if isinstance(x, FunctionType) and package == "calmlib":
        closure = [cell.cell_contents for cell in x.__closure__ or ()]
        return name, each(x.__code__, x.__defaults__, closure, _reached(x))
    if package == "calmlib" and isinstance(x, type):
        ours = (own for own in vars(x).values() if isinstance(own, property) or _is_ours(own))
        return name, each(getattr(x, "_fields", ()), getattr(x, "_field_defaults", ()), *ours)
    if package == "calmlib" and hasattr(x, "cache_info"):
        return each(x.__wrapped__)
    # A library's function is known by its name, unless it wraps another's, as `jax.vmap(f)` does.
    owner = str(getattr(x, "__module__", None))
    if owner.partition(".")[0] in _LIBRARIES and getattr(sys.modules.get(owner), str(name[1]), None) is x:
        return name
    raise _Unknown(repr(x))


def _is_ours(x: Any) -> bool:
    """Whether a class's attribute is a function that someone wrote, and not one that Python generated."""
    return isinstance(x, FunctionType) and x.__code__.co_filename.endswith(".py") and x.__name__[0] != "_"


def code_key(*parts: Any) -> str | None:
    """A hash of these functions and values, with all the code and constants that they reach in memory.

    It therefore changes if a function has been replaced or reloaded in this session. It is None if they
    reach anything that isn't calmlib's or a library's, such as an own product.
    """
    try:
        return hashlib.sha256(repr(_described(parts, {})).encode()).hexdigest()
    except _Unknown:
        return None
