"""Where a valuation finds the user's own products: in a products file, or in this session's register."""

import os
import sys
import traceback
from collections.abc import Hashable
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from calmlib.errors import InputError, suggestion
from calmlib.io import limits
from calmlib.io.files import check_file
from calmlib.products.own.month import Formulas, Recorded
from calmlib.runtime import lazy_jax
from calmlib.runtime.precision import float64

_MODULE = "calmlib_products_file"  # no worker can import it, so a cluster is sent the functions themselves
_SESSION: dict[str, Formulas] = {}
_SESSION_METHODS: dict[str, type] = {}
# The products of the file that is being run. They are kept apart from the session's, and from other files'.
_IN_FILE: ContextVar["_Registered | None"] = ContextVar("products", default=None)


def register(name: str, formulas: Formulas) -> None:
    in_file = _IN_FILE.get()
    if in_file is not None and name in in_file.products:
        raise ValueError(f'the product "{name}" is registered twice. Give each product its own name.')
    (_SESSION if in_file is None else in_file.products)[name] = formulas


def register_method(name: str, method: type) -> None:
    in_file = _IN_FILE.get()
    if in_file is not None and name in in_file.methods:
        raise ValueError(f'the method "{name}" is registered twice. Give each method its own name.')
    (_SESSION_METHODS if in_file is None else in_file.methods)[name] = method


class _Registered(NamedTuple):
    products: dict[str, Formulas]
    methods: dict[str, type]


class ProductsFile(NamedTuple):
    """A Python file that registers products, with the very bytes that were run."""

    path: Path
    source: bytes


class OwnProducts:
    """The products of one valuation, and of those that `replace` makes from it, as they were when loaded."""

    def __init__(self, file: str | os.PathLike[str] | None = None) -> None:
        self.file: ProductsFile | None = None
        self.formulas: dict[str, Formulas] = {}
        self.methods: dict[str, type] = {}
        self.recorded: dict[Hashable, Recorded] = {}  # by a product's name and those of its inputs
        if file is not None:
            path = Path(file)
            check_file(path, path.name or str(file), limits.YAML_BYTES)
            self.file = ProductsFile(path.resolve(), path.read_bytes())
            lazy_jax.start()  # the file may import JAX itself
            self.formulas, self.methods = _run(self.file)

    def named(self, name: str, where: str) -> Formulas:
        """Find a product by name. With a products file only that counts, as a run keeps no other code."""
        if name in self.formulas:
            return self.formulas[name]
        if self.file is not None:
            raise InputError(
                f'{where}: "{name}" is not registered in {self.file.path.name}. '
                f"{suggestion(name, self.formulas)}"
            )
        if name not in _SESSION:
            raise InputError(
                f'{where}: "{name}" is not registered. {suggestion(name, _SESSION)} A valuation file runs no '
                "code: name the Python file that holds the product with --products (products= in Python or "
                "in a notebook), or call calmlib.own_product before calmlib.load."
            )
        return self.formulas.setdefault(name, _SESSION[name])

    def method(self, name: str, where: str) -> type:
        """A method of the user's own, which is found as a product is."""
        known = self.methods if self.file else _SESSION_METHODS | self.methods
        if name not in known:
            raise InputError(
                f'{where}: "{name}" is not a registered method. {suggestion(name, known)} Name the Python '
                "file that holds it with --products, or call calmlib.own_method before calmlib.load."
            )
        return self.methods.setdefault(name, known[name])

    def overlaid(self, other: "OwnProducts") -> "OwnProducts":
        """These products, with the other's in place of any that have the same name."""
        both = OwnProducts()
        both.formulas = self.formulas | other.formulas
        both.methods = self.methods | other.methods
        ours = {key: x for key, x in self.recorded.items() if x.formulas in both.formulas.values()}
        both.recorded = ours | other.recorded
        return both


def line_of(error: BaseException, file: str) -> int | None:
    """The last line of that file that was being run when the error was raised."""
    if isinstance(error, SyntaxError) and error.filename == file:
        return error.lineno
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return lines[-1] if lines else None


@float64  # or an array that the file makes as it runs would be in single precision
def _run(file: ProductsFile) -> _Registered:
    found = _Registered({}, {})
    module, token = ModuleType(_MODULE), _IN_FILE.set(found)
    module.__file__ = str(file.path)
    sys.modules[_MODULE] = module  # a dataclass looks for its module while it is being defined
    try:
        exec(compile(file.source, file.path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        line = line_of(error, str(file.path))
        said = error.msg if isinstance(error, SyntaxError) else " ".join(str(error).split())
        advice = "Correct the file."
        if isinstance(error, ImportError | FileNotFoundError):
            advice = "A run keeps only this one file, so it must need nothing but installed packages."
        place = file.path.name + (f", line {line}" if line else "")
        raise InputError(f"{place}: {type(error).__name__}: {said.rstrip('.')}. {advice}") from None
    finally:
        _IN_FILE.reset(token)
        sys.modules.pop(_MODULE, None)
    if not any(found):
        raise InputError(
            f"{file.path.name}: this file registers no product. "
            'Write @calmlib.own_product("NAME") above the function for each product\'s month.'
        )
    return found
