"""Importing the library, which makes half a million objects and no garbage."""

import gc
import importlib
import sys
from types import ModuleType


def imported(name: str) -> ModuleType:
    """Import a module without the garbage collector, which would take a fifth of the time."""
    if name in sys.modules or not gc.isenabled():
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        if not gc.get_freeze_count():  # count the new objects as old ones, which are seldom swept
            gc.freeze()
            gc.unfreeze()
        gc.enable()


def special() -> ModuleType:
    """SciPy's special functions, which most valuations don't need."""
    return imported("scipy.special")
