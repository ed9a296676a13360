"""Where a benchmark's time goes: python benchmarks/profiles.py WORK [--lines 12]

The work runs warm and on one core, so that the parts add up. Each compiled kernel has a line, and the time
outside them goes to the innermost function of calmlib. `memory` shows the resident size after each stage,
and `tables` the time for each of the example's tables. It needs Linux.

With `--native`, Linux's `perf` divides the processor's time by the library that it was in. A kernel's
arithmetic is then told apart from the cost of calling it. The work `full` is the full company's whole run.
"""

import argparse
import gc
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from typing import Any

import accounts
import companies
import mix
import psutil
import speed
import stress
import targets
import term
from measure import alone, forget_results, machine, peak_memory, timed
from pyinstrument import Profiler

MILLION = 1_000_000
PLUMBING = ("precision.py", "arrays.py", "parallel.py", "threads.py")
LIBRARIES = {
    "arithmetic in kernels": r"JIT|libm\.",
    "arithmetic on arrays, and copying them": r"multiarray|blas|arrow|libc\.",
    "the system, mostly providing memory": r"kernel\.",
    "JAX's calls and loading": "jax|xla",
    "Python and the rest": "",
}

WORKS: dict[str, Callable[[], Callable[[], Any]]] = {
    "projection": lambda: term.ours(MILLION, False),
    "term": lambda: speed.complete(term.valuation, MILLION),
    "mix": lambda: speed.complete(mix.valuation, speed.mix_folder(MILLION).name),
    "universal_life": lambda: accounts.ours("universal_life", accounts.POLICIES),
    "participating": lambda: accounts.ours("participating", accounts.POLICIES),
    "gradient": lambda: targets.adopted(speed.mix_folder(MILLION).name, True),
    "replace": lambda: targets.what_if(companies.like_an_extract(targets.place("extract"))),
    "stress": lambda: stress.batch(companies.like_an_extract(targets.place("extract"))),
    "plans": lambda: targets.valuing(companies.write(targets.place("plans"), 200, 10)),
    "interest": lambda: targets.in_interest_scenarios(240).value,
}


def _outside_kernels(frame: Any, owner: str, seconds: Counter[str]) -> None:
    path = frame.file_path or ""
    if frame.function == "timed_kernel":
        return
    if f"{os.sep}calmlib{os.sep}" in path and not path.endswith(PLUMBING) and frame.function[0] != "<":
        owner = f"{os.path.basename(path)}: {frame.function}"
    seconds[owner] += frame.time - sum(child.time for child in frame.children)
    for child in frame.children:
        _outside_kernels(child, owner, seconds)


def profile(work: Callable[[], Any], lines: int) -> None:
    from calmlib.runtime import precision

    work()
    forget_results()
    kernels, calls, rest, call = Counter[str](), Counter[str](), Counter[str](), precision._Kernel.run

    def timed_kernel(kernel: Any, *args: Any) -> Any:
        seconds, result = timed(lambda: call(kernel, *args))
        within = [x.__name__ for x in args if callable(x) and hasattr(x, "__name__")][:1]
        name = " ".join([f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}", *within])
        kernels[name] += seconds
        calls[name] += 1
        return result

    precision._Kernel.run = timed_kernel
    with Profiler(interval=0.002) as profiler:
        whole = timed(work)[0]
    _outside_kernels(profiler.last_session.root_frame(), "other", rest)
    print(f"{whole:.3f} s, of which {kernels.total() / whole:.0%} in kernels")
    for name, seconds in (kernels + rest).most_common(lines):
        count = f"kernel, {calls[name]:,} calls" if name in calls else ""
        print(f"{seconds:8.3f} s {seconds / whole:4.0%}  {name:44}{count}")


def _by_library(*target: Any, meanwhile: Callable[[], Any] | None = None) -> None:
    data, shares = str(targets.place("perf") / "data"), Counter[str]()
    with subprocess.Popen(["perf", "record", "-q", "-o", data, *map(str, target)]) as perf:
        while meanwhile and perf.poll() is None:
            forget_results()
            meanwhile()
    report = subprocess.check_output(["perf", "report", "-i", data, "--sort", "dso", "-g", "none"], text=True)
    for share, library in re.findall(r"^ *([\d.]+)% +(\S+)", report, re.MULTILINE):
        shares[next(kind for kind, names in LIBRARIES.items() if re.search(names, library))] += float(share)
    for kind in LIBRARIES:
        print(f"{shares[kind]:4.0f}%  {kind}")


def native(name: str) -> None:
    if name == "full":
        run = [sys.executable, "-m", "calmlib", "run", mix.EXAMPLE / "full.yaml"]
        return _by_library("--", *run, "--out", targets.place("runs") / "full")
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    (work := WORKS[name]())()
    _by_library("-p", os.getpid(), "--", "sleep", 5, meanwhile=work)


def memory(count: int) -> None:
    def stage(name: str, work: Callable[[], Any]) -> Any:
        seconds, result = timed(work)
        held = psutil.Process().memory_info().rss / 1e9
        print(f"{name:24}{seconds:6.1f} s  holds {held:4.1f} GB  peak so far {peak_memory():4.1f} GB")
        return result

    with tempfile.TemporaryDirectory() as folder:
        alone(mix.write_policies, count, folder)
        loaded = stage("read and pool", lambda: mix.valuation(folder))
    result = stage("value()", loaded.value)
    stage("the table of policies", lambda: result.table("policies"))


def tables(lines: int) -> None:
    """What `calm run` computes, in one new process. Run it twice: the first time fills the cache."""
    import jax

    import calmlib

    preparing, stages = Counter[str](), {}
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: preparing.update({event: seconds * ("/core/compile/" in event)})
    )

    def stage(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
        preparing.clear()
        seconds, result = timed(lambda: work(*arguments))
        stages[name] = seconds, preparing.total()
        return result

    result = stage("value()", stage("load", calmlib.load, mix.EXAMPLE / "full.yaml").value)
    for name in result.table_names:
        stage(name, result.table, name)
    stages["all"] = tuple(map(sum, zip(*stages.values(), strict=True)))
    for name, (seconds, prepared) in sorted(stages.items(), key=lambda item: -item[1][0])[:lines]:
        print(f"{name:28}{seconds:7.1f} s, of which {prepared:5.1f} s tracing and compiling")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", choices=[*WORKS, "memory", "tables", "full"])
    parser.add_argument("--native", action="store_true")
    parser.add_argument("--lines", type=int, default=12)
    given = parser.parse_args()
    print(machine())
    gc.set_threshold(50_000)  # as the `calm` command does
    if given.work == "full" or (given.native and given.work in WORKS):
        native(given.work)
    elif given.work == "memory":
        memory(10 * MILLION)
    else:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        tables(given.lines) if given.work == "tables" else profile(WORKS[given.work](), given.lines)
