"""First stages of the projection that are not in use. Writing over one is far quicker than making one."""

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from calmlib.core import persistency
from calmlib.core.persistency import PerPersister
from calmlib.products.shared.chunks import Job
from calmlib.runtime.precision import compiled

_MOST_BYTES = 4e8  # most first stages take 5 MB

_room = compiled(persistency.room, static=("years", "tiles", "names"), in_place=True)


class Form(NamedTuple):
    """What the shape of a chunk's first stage depends on."""

    years: int
    tiles: int
    names: tuple[str, ...]

    @classmethod
    def of(cls, job: Job) -> "Form":
        tiles = len(job.chunks[0].tile["elapsed"])
        return cls(job.horizon, tiles, tuple(sorted(job.rates[1].by_policy_year)))

    @property
    def bytes(self) -> int:
        arrays = 4 * 2 ** len(self.names)
        return 8 * arrays * self.years * 12 * self.tiles


class Spares:
    """Each is held with a key of all that it depends on, and is handed to one user at a time."""

    def __init__(self) -> None:
        self._held: list[tuple[Form, Hashable, PerPersister]] = []  # the oldest first
        self._lock, self._bytes, self._sparing = threading.Lock(), 0, False

    @contextmanager
    def sparing(self) -> Iterator[None]:
        """Write over only the oldest of many, for a batch of valuations that may need the same ones."""
        self._sparing = True
        try:
            yield
        finally:
            self._sparing = False

    def take(self, form: Form, key: Hashable) -> tuple[PerPersister, bool]:
        """Arrays of that `form`, and whether they already hold the first stage that has that `key`."""
        with self._lock:
            alike = [place for place, held in enumerate(self._held) if held[0] == form]
            same = [place for place in alike if self._held[place][1] == key]
            if self._sparing:
                alike = alike[:1] if self._bytes > _MOST_BYTES / 2 else []
            if same or alike:
                self._bytes -= form.bytes
                return self._held.pop((same or alike)[-1])[2], bool(same)
        return _room(*form), False

    def give(self, form: Form, key: Hashable, amounts: PerPersister) -> None:
        with self._lock:
            self._held.append((form, key, amounts))
            self._bytes += form.bytes
            while self._bytes > _MOST_BYTES:
                self._bytes -= self._held.pop(0)[0].bytes

    def forget(self) -> None:
        """Keep the arrays only to write over, so that a benchmark's repeated work is done again."""
        with self._lock:
            self._held = [(form, None, amounts) for form, _, amounts in self._held]


spares = Spares()
