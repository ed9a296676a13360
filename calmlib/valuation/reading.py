"""Where the partitions of a table are read: on the workers of the active cluster, or else here."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from calmlib.valuation import clusters

T = TypeVar("T")


def spread(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`function` of each item, in order."""
    remote = clusters.active()
    if remote is None:
        return list(map(function, items))
    with ThreadPoolExecutor(remote.width) as threads:
        return list(threads.map(partial(remote.call, function), items))
