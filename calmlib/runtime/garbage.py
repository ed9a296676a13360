"""Collecting garbage less often. Importing, tracing and valuing make many objects, and few are garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_SELDOM = 50_000  # new objects between collections. Python's default is 700


def collect_seldom() -> None:
    """Raise the collector's threshold, unless it is higher already or the user has turned it off."""
    if 0 < gc.get_threshold()[0] < _SELDOM:
        gc.set_threshold(_SELDOM)


@contextmanager
def seldom_collected() -> Iterator[None]:
    """As `collect_seldom`, for a while. Sweeping would otherwise take a tenth of a valuation's time."""
    given = gc.get_threshold()
    collect_seldom()
    raised = gc.get_threshold() != given
    try:
        yield
    finally:
        if raised:
            gc.set_threshold(*given)
