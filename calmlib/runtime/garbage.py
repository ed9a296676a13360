"""Collecting garbage less often while a valuation runs."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_SELDOM = 50_000  # new objects between collections. Python's default is 700


@contextmanager
def seldom_collected() -> Iterator[None]:
    """A valuation makes many small objects, and sweeping them would take a tenth of its time."""
    given = gc.get_threshold()
    if raised := 0 < given[0] < _SELDOM:
        gc.set_threshold(_SELDOM, *given[1:])
    try:
        yield
    finally:
        if raised:
            gc.set_threshold(*given)
