"""Runs compiled calculations on a Dask cluster. The search among choices is light, and runs locally."""

import functools
import logging
import threading
import zlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from calmlib.errors import CalculationError, InputError
from calmlib.runtime.digests import digest
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import float64, on_host
from calmlib.version import __version__

CONNECT_SECONDS = 4
WORKER_SECONDS = 120  # how long work may wait for a cluster that has no worker
_PARCEL = 16  # the most chunks in one task. It is fixed, so that totals don't depend on the cluster's size
_MOST_SENT = 512  # sequences of chunks that the cluster is asked to keep
_LARGE, _MOST_BYTES = 2**17, 2**28  # bytes: an array this large is sent only once; the most that is kept

_open: list["Remote"] = []


class _Sealed:
    """A wrapper that stops Dask from looking for tasks inside its content, as it does in lists and tuples."""

    def __init__(self, content: Any) -> None:
        self.content = on_host(content)  # a JAX array would be unpickled in single precision


@functools.lru_cache(256)
@float64
def _unpickled(task: bytes) -> Callable[..., Any]:
    """Unpickle a function only once, since JAX would compile each new copy again."""
    import cloudpickle

    return cloudpickle.loads(task)


def _kept(sealed: _Sealed) -> _Sealed:
    return sealed


def _filled(job: _Sealed, *arrays: _Sealed) -> Any:
    """Reassemble the content that `Remote._packed` split up."""
    structure, leaves, places = job.content
    sent = {place: array.content for place, array in zip(places, arrays, strict=True)}
    return structure.unflatten(sent.get(place, leaf) for place, leaf in enumerate(leaves))


@float64
def _project_parcel(parcel: _Sealed, *job: _Sealed) -> Any:
    task, shared, combine = _filled(*job)
    shared = jax.device_put(shared)
    return on_host(combine(_unpickled(task)(chunk, *shared) for chunk in parcel.content))


def _run_kernel(*job: _Sealed) -> Any:
    kernel, args, kwargs = _filled(*job)
    return _unpickled(kernel)(*args, **kwargs)


def _versions() -> str:
    """The versions of calmlib and JAX, with a checksum of the source to tell edited copies apart."""
    source = sorted(Path(__file__).parents[1].rglob("*.py"))
    mark = zlib.crc32("".join(path.read_text(encoding="utf-8") for path in source).encode())
    return f"calmlib {__version__} ({mark:08x}) with JAX {jax.__version__}"


class Remote:
    """A connection to a cluster. Data is sent as tasks, so the scheduler can replace a lost worker's data."""

    def __init__(self, client: Any) -> None:
        self.client, self._lock = client, threading.Lock()
        self._sent: OrderedDict[tuple[int, ...], tuple[Sequence[Any], list[Any]]] = OrderedDict()
        self._arrays: OrderedDict[Hashable, tuple[int, Any]] = OrderedDict()  # their sizes and futures
        self._require_workers()
        try:
            found = set(client.run(_versions).values())
        except ImportError as error:
            raise InputError(f"The cluster's workers need {_versions()}: {error}") from None
        if found != {_versions()}:
            raise InputError(f"The cluster's workers have {', '.join(found)}. Give them {_versions()}.")
        self.width = 2 * sum(client.nthreads().values())

    def _require_workers(self) -> None:
        from distributed.exceptions import WorkerStartTimeoutError

        try:
            self.client.wait_for_workers(1, WORKER_SECONDS)
        except WorkerStartTimeoutError:
            raise CalculationError(f"The Dask cluster has had no worker for {WORKER_SECONDS} s.") from None
        except OSError as error:
            raise CalculationError(f"The Dask scheduler no longer answers: {error}") from None

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.client.submit(function, *arguments, pure=False)

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        while True:
            try:
                return future.result(CONNECT_SECONDS)
            except TimeoutError:
                self._require_workers()
            except (KilledWorker, FutureCancelledError) as error:
                raise CalculationError(f"The Dask cluster lost the work: {error}") from None

    def _parcels(self, chunks: Sequence[Any]) -> list[Any]:
        """Send the chunks once, in parcels. A local reference stops Python from reusing the chunks' ids."""
        key, size = tuple(map(id, chunks)), min(_PARCEL, -(-len(chunks) // 4))
        with self._lock:
            if key not in self._sent:
                parts = (list(chunks[start : start + size]) for start in range(0, len(chunks), size))
                self._sent[key] = list(chunks), [self._submit(_kept, _Sealed(part)) for part in parts]
            self._sent.move_to_end(key)
            if len(self._sent) > _MOST_SENT:
                self._sent.popitem(last=False)
            return self._sent[key][1]

    def _array(self, array: np.ndarray) -> Any:
        """Send an array once, identified by its hash. The least recently used arrays are dropped."""
        key = digest(array)
        with self._lock:
            if key not in self._arrays:
                self._arrays[key] = array.nbytes, self._submit(_kept, _Sealed(array))
            self._arrays.move_to_end(key)
            future = self._arrays[key][1]
            while sum(size for size, _ in self._arrays.values()) > _MOST_BYTES:
                self._arrays.popitem(last=False)
            return future

    def _packed(self, *content: Any) -> tuple[_Sealed, list[Any]]:
        """Split `content` into its small parts, and a future for each of its large arrays."""
        leaves, structure = jax.tree.flatten(on_host(content))
        large = {
            place: x for place, x in enumerate(leaves) if isinstance(x, np.ndarray) and x.nbytes >= _LARGE
        }
        small = [None if place in large else leaf for place, leaf in enumerate(leaves)]
        return _Sealed((structure, small, list(large))), [self._array(x) for x in large.values()]

    def map(
        self, task: Callable[..., Any], chunks: Sequence[Any], shared: Any, combine: Callable[[Iterable], Any]
    ) -> list[Any]:
        """For each parcel of chunks, in order: `combine` of its `task(chunk, *shared)`."""
        import cloudpickle

        small, arrays = self._packed(cloudpickle.dumps(task), shared, combine)
        job = self._submit(_kept, small)
        futures = [self._submit(_project_parcel, parcel, job, *arrays) for parcel in self._parcels(chunks)]
        return [self._result(future) for future in futures]

    def call(self, kernel: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        import cloudpickle

        small, arrays = self._packed(cloudpickle.dumps(kernel), args, kwargs)
        return self._result(self._submit(_run_kernel, small, *arrays))


def active() -> Remote | None:
    return _open[-1] if _open else None


def _connect(workers: int | None, scheduler: Any, stack: ExitStack) -> Any:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("A cluster needs Dask: pip install distributed.") from None
    if isinstance(scheduler, Client):
        return scheduler
    if workers is not None:
        private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        private |= {"worker_dashboard_address": "127.0.0.1:0"}
        local = LocalCluster(n_workers=workers, threads_per_worker=1, silence_logs=logging.ERROR, **private)
        scheduler = stack.enter_context(local)
    try:
        return stack.enter_context(Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f'scheduler: no Dask scheduler answers at "{scheduler}" ({error}). '
            "Start one with `dask scheduler`, and give its address, as in tcp://127.0.0.1:8786."
        ) from None


@contextmanager
def connected(workers: int | None, scheduler: Any) -> Iterator[Remote]:
    if workers is not None and scheduler is not None:
        raise InputError("workers starts a cluster and scheduler uses one: give only one of them.")
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers: {workers!r} is not a number of workers. Give 1 or more.")
    with ExitStack() as stack:
        yield Remote(_connect(workers, scheduler, stack))


@contextmanager
def cluster(workers: int | None = None, scheduler: Any = None) -> Iterator[None]:
    """Inside this block, valuations, tables and gradients are spread over a Dask cluster.

    `workers` starts that many on the loopback address. `scheduler` is the address of an existing cluster, or
    a `distributed.Client`, which is left open. With neither, nothing changes.
    """
    with ExitStack() as stack:
        if workers is not None or scheduler is not None:
            remote = stack.enter_context(connected(workers, scheduler))
            _open.append(remote)
            stack.callback(_open.remove, remote)
        yield
