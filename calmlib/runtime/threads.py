"""Working through a list in several threads at once, without more of them than there are cores."""

import functools
import itertools
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, Generic, TypeVar

from calmlib.runtime.precision import RUNNER, float64

T = TypeVar("T")
_MOST_THREADS = 1024  # one is started only if none is idle
_at_work: set[Hashable] = set()  # the threads that have an item in hand, and those that are about to


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="calmlib")


class Shared(Generic[T]):
    """Items that the calling thread takes in turn. Other threads join it as soon as a core is free.

    `runner` runs their kernels. If that is done `elsewhere`, they don't wait for one of this machine's cores.
    """

    def __init__(
        self,
        function: Callable[[Any], T],
        items: Sequence[Any],
        runner: Callable[..., Any],
        width: int,
        elsewhere: bool,
    ) -> None:
        self._function, self._items, self._runner = float64(function), items, runner
        self._width, self._elsewhere, self._places = width, elsewhere, itertools.count()
        self._found: dict[int, T] = {}
        self._errors: dict[int, Exception] = {}
        self._end = len(items)  # the items from here on aren't wanted
        self._joined: dict[object, Future[None]] = {}

    def results(self) -> list[T]:
        """In the items' order. After an error or Ctrl-C, the later items stop at their next kernel."""
        me = threading.get_ident()
        was_at_work = me in _at_work
        _at_work.add(me)
        try:
            copy_context().run(self._take_items, self._invite)
            _at_work.discard(me)
            self._await_others()
        except BaseException:
            self._end = 0
            self._await_others()
            raise
        finally:
            (_at_work.add if was_at_work else _at_work.discard)(me)
        if self._errors:
            raise self._errors[min(self._errors)]
        return [self._found[place] for place in range(len(self._items))]

    def _invite(self, place: int) -> None:
        while len(self._joined) < min(self._width - 1, self._end - place - 1) and (
            self._elsewhere or len(_at_work) < self._width
        ):
            _at_work.add(seat := object())
            self._joined[seat] = _pool().submit(copy_context().run, self._join, seat)

    def _join(self, seat: object) -> None:
        _at_work.add(threading.get_ident())
        _at_work.discard(seat)
        try:
            self._take_items(lambda _: None)
        finally:
            _at_work.discard(threading.get_ident())

    def _await_others(self) -> None:
        begun = [future for future in self._joined.values() if not future.cancel()]
        _at_work.difference_update(self._joined)
        for future in wait(begun).done:
            future.result()

    def _take_items(self, before_each: Callable[[int], None]) -> None:
        while (place := next(self._places)) < self._end:
            before_each(place)
            RUNNER.set(functools.partial(self._run_kernel, place))
            try:
                self._found[place] = self._function(self._items[place])
            except Exception as error:
                self._errors[place], self._end = error, min(self._end, place)

    def _run_kernel(self, place: int, /, *args: Any, **kwargs: Any) -> Any:
        if place >= self._end:
            raise CancelledError
        return self._runner(*args, **kwargs)
