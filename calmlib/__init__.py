"""calmlib values a life insurer's policy liabilities by the Canadian asset liability method."""

import importlib
from typing import TYPE_CHECKING, Any

from calmlib.errors import CalculationError, InputError

if TYPE_CHECKING:
    from calmlib.inputs.json_schema import json_schema
    from calmlib.valuation.aggregation import aggregate
    from calmlib.valuation.clusters import cluster
    from calmlib.valuation.products.own import own_product
    from calmlib.valuation.result import Result
    from calmlib.valuation.valuation import Valuation, load
    from calmlib.workbook import open_run, run, verify
    from calmlib.workbook.exploring import explore

__version__ = "0.1.0"
__all__ = [
    "CalculationError",
    "InputError",
    "Result",
    "Valuation",
    "aggregate",
    "cluster",
    "explore",
    "json_schema",
    "load",
    "open_run",
    "own_product",
    "run",
    "verify",
]

# Imported on first use, so that `calm --help` doesn't wait for JAX.
_HOMES = {
    "Result": "valuation.result",
    "Valuation": "valuation.valuation",
    "aggregate": "valuation.aggregation",
    "cluster": "valuation.clusters",
    "explore": "workbook.exploring",
    "json_schema": "inputs.json_schema",
    "load": "valuation.valuation",
    "open_run": "workbook",
    "own_product": "valuation.products.own",
    "run": "workbook",
    "verify": "workbook",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'calmlib' has no attribute {name!r}")
    return getattr(importlib.import_module(f"calmlib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
