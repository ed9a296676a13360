"""Packages whose modules register themselves, so that a new table, check or product is one new file."""

import functools
import importlib
import pkgutil


@functools.cache
def discover(package: str) -> None:
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")
