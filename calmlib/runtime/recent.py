"""A small cache of the latest results."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from calmlib.runtime.precision import traced

T = TypeVar("T")


class Recent:
    """Keeps up to `size` results. Threads may share it, at the risk only of computing one twice."""

    def __init__(self, size: int) -> None:
        self._size, self._kept = size, dict[Hashable, Any]()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """The result for `key`, which `make` computes if need be. One that is being traced isn't kept."""
        found: Any = self._kept.get(key)
        if found is None and not traced(found := make()):
            self._kept = dict([*self._kept.items(), (key, found)][-self._size :])
        return found
