"""A store of the latest projections, within a limit on its memory."""

from collections.abc import Hashable
from typing import Any

from calmlib.runtime.lazy_jax import jax


class Recent:
    """Collections of arrays by key. When it is full, those that were used longest ago are dropped."""

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes, self._bytes = most_bytes, 0
        self._kept: dict[Hashable, tuple[Any, int]] = {}

    def get(self, key: Hashable) -> Any:
        """The arrays that are kept under `key`, or None."""
        if key not in self._kept:
            return None
        self._kept[key] = self._kept.pop(key)
        return self._kept[key][0]

    def add(self, key: Hashable, arrays: Any) -> None:
        """Keep `arrays` under a key that isn't in use."""
        size = sum(x.nbytes for x in jax.tree.leaves(arrays))
        self._kept[key], self._bytes = (arrays, size), self._bytes + size
        while self._bytes > self.most_bytes:
            self._bytes -= self._kept.pop(next(iter(self._kept)))[1]
