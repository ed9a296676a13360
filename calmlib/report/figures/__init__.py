"""The report's figures, by name. Any module in this folder may add one with `@named`."""

import importlib
import pkgutil
from collections.abc import Callable
from functools import cache
from typing import Any

from matplotlib.figure import Figure

from calmlib.errors import InputError, suggestion
from calmlib.report.figures.style import DRAWINGS


def figure(name: str, source: Any, **options: Any) -> Figure:
    """Draw one of `figure_names()` from a `Result`, or from a `Valuation` if it needs no solve.

    Figures by segment show every segment, or the one given as `segment=`.
    """
    if name not in _drawings():
        raise InputError(f'"{name}" is not a figure. {suggestion(name, _drawings())}')
    return _drawings()[name](source, **options)


def figure_names() -> list[str]:
    return sorted(_drawings())


@cache
def _drawings() -> dict[str, Callable[..., Figure]]:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return DRAWINGS
