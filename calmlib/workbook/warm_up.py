"""What a kernel that the chain's notebooks share does while it has none of them to execute."""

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


def check_ahead() -> None:
    """In the kernel that is waiting for the last step, make that step's checks now. The result keeps them."""
    from calmlib.workbook.step import kept_results

    for _, result in kept_results():
        result.table("checks")


def draw_ahead() -> None:
    """In the other kernel, draw some of that step's figures."""
    from calmlib.workbook import overviews
    from calmlib.workbook.step import kept_results

    for folder, result in kept_results():
        overviews.draw(folder, result)
