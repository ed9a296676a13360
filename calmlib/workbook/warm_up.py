"""What a kernel that the chain's notebooks share does while it waits for the first of them."""

import gc
import importlib

from calmlib.runtime import lazy_jax


def warm_up() -> None:
    gc.disable()  # importing makes no garbage
    importlib.import_module("calmlib.workbook.step").keep_between_steps()
    importlib.import_module("calmlib.report")
    lazy_jax.start()
    gc.freeze()
    gc.enable()
