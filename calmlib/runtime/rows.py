"""Remembers a calculation row by row, so that rows which were seen before aren't calculated again."""

from collections.abc import Hashable
from typing import Any

from calmlib.runtime.digests import array_digest
from calmlib.runtime.lazy_jax import jax

_MOST_KEPT = 2048


class RowMemory:
    """Results by the content of all that they depend on. The arrays that it is shown mustn't be altered."""

    def __init__(self) -> None:
        self.results: dict[Hashable, Any] = {}
        self._latest: dict[Hashable, tuple[Any, Any]] = {}  # each argument's last array, with its hashes

    def _hashes(self, place: Hashable, array: Any, by_row: bool) -> Any:
        latest = self._latest.get(place)  # read only once, since another thread may replace it
        if latest is None or latest[0] is not array:
            self._latest[place] = latest = (
                array,
                list(map(array_digest, array)) if by_row else array_digest(array),
            )
        return latest[1]

    def keys(self, common: Any, by_row: Any) -> list[Hashable]:
        """A key for each row of the arrays `by_row`, given the arrays that the rows have in `common`."""
        if len(self.results) > _MOST_KEPT:
            self.results = {}
        (shared, first), (own, second) = jax.tree.flatten(common), jax.tree.flatten(by_row)
        start = b"".join(self._hashes(place, x, False) for place, x in enumerate(shared))
        columns = [self._hashes(~place, x, True) for place, x in enumerate(own)]
        return [(first, second, start, b"".join(row)) for row in zip(*columns, strict=True)]
