"""Collecting garbage less often while the core is at work.

Tracing makes objects by the million, and few are garbage. At Python's usual pace, looking for it takes a
quarter of that time.
"""

import gc
import threading

_OBJECTS = 50_000  # that are made between two collections


class _Seldom:
    """A context for any number of threads. The last to leave puts the caller's setting back."""

    def __init__(self) -> None:
        self._lock, self._inside, self._usual = threading.RLock(), 0, 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._usual = gc.get_threshold()[0]
                gc.set_threshold(self._usual and max(self._usual, _OBJECTS))  # 0 means never
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                gc.set_threshold(self._usual)


seldom_collected = _Seldom()
