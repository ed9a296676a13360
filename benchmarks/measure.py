"""Timing a piece of work in a process of its own, with nothing compiled beforehand."""

import gc
import multiprocessing
import os
import platform
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import psutil

WARM_RUNS = 3
PATIENCE = 10  # seconds of warm runs after which no other is started

Prepare = Callable[..., Callable[[], Any]]


class Measure(NamedTuple):
    setup: float  # seconds to make the inputs ready
    cold: float  # seconds for the first call, compilation included
    warm: float  # the least of the later calls
    peak: float  # the process's largest resident memory, in GB
    answer: Any


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = work()
    return time.perf_counter() - start, answer


def peak_memory() -> float:
    if platform.system() == "Windows":
        return psutil.Process().memory_info().peak_wset / 1e9
    if platform.system() == "Linux":  # where `getrusage` would count the parent's peak too
        with open("/proc/self/status", encoding="ascii") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def forget_results() -> None:
    """calmlib keeps parts of its latest projections, which repeated work must not find."""
    if kept := sys.modules.get("calmlib.products.shared.spares"):
        kept.spares.forget()


def _measure(prepare: Prepare, arguments: tuple[Any, ...]) -> Measure:
    gc.set_threshold(50_000)  # as the `calm` command does
    setup, work = timed(lambda: prepare(*arguments))
    cold, answer = timed(work)
    warm: list[float] = []
    while len(warm) < WARM_RUNS and sum(warm) < PATIENCE:
        gc.collect()  # or the peak would count what the last run left
        forget_results()
        warm.append(timed(work)[0])
    return Measure(setup, cold, min(warm), peak_memory(), answer)


def alone(function: Callable[..., Any], *arguments: Any, cache: str | None = None) -> Any:
    """Call `function` in a new process, whose compilation cache is empty unless one is named."""
    with tempfile.TemporaryDirectory() as empty:
        os.environ["CALMLIB_CACHE"] = cache or empty
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            return process.submit(function, *arguments).result()


def measure(prepare: Prepare, *arguments: Any, cache: str | None = None) -> Measure:
    """`prepare(*arguments)` gives the work to be timed."""
    return alone(_measure, prepare, arguments, cache=cache)


def machine() -> str:
    cores, memory = psutil.cpu_count(), psutil.virtual_memory().total / 1e9
    system = f"{platform.system()} {platform.machine()}"
    return f"{system}, {cores} cores, {memory:.0f} GB, Python {platform.python_version()}"
