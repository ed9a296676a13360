"""What users wait for, against our targets: python benchmarks/targets.py [PART ...]

It needs the `benchmark` extra, and prints the table in docs/performance.md. A pass is lifelib's projection
of its own 10,000 rows, timed again for each part. Cold is with an empty cache of kernels.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import accounts
import companies
import mix
import speed
import term
from measure import alone, machine, measure, peak_memory, timed

Work = Callable[[], Any]
MILLION = 1_000_000
PASSES: list[float] = []  # the seconds of each pass that was timed
FROM_CSV = "import calmlib, sys; calmlib.load(sys.argv[1]).value().table('policies')"

scratch = tempfile.TemporaryDirectory(prefix="calm-benchmark-")
KERNELS = os.environ.get("CALMLIB_CACHE") or f"{scratch.name}/kernels"  # for the work that is timed warm


def place(name: str) -> Path:
    Path(scratch.name, name).mkdir(exist_ok=True)
    return Path(scratch.name, name)


@cache
def one_pass() -> float:
    PASSES.append(measure(term.lifelib_pass).warm)
    return PASSES[-1]


def row(
    work: str, found: float, target: float, unit: str = "", seconds: float = 0, least: bool = False
) -> None:
    met = found >= target if least else found <= target
    shown = f"{found:,.{0 if found >= 30 else 1 if found >= 1 else 2}f}{unit}"
    cells = work, f"{seconds:,.{0 if seconds >= 10 else 2}f}" if seconds else "", shown, f"{target:g}{unit}"
    print("|", " | ".join([*cells, "yes" if met else "no"]), "|", flush=True)


def passes(work: str, seconds: float, target: float) -> None:
    row(work, seconds / one_pass(), target, seconds=seconds)


def python(kernels: str | Path, *words: Any) -> float:
    """The seconds that a new process takes."""
    command, variables = [sys.executable, *map(str, words)], os.environ | {"CALMLIB_CACHE": str(kernels)}
    return timed(lambda: subprocess.run(command, env=variables, check=True, capture_output=True))[0]


def calm_run(file: Path, kernels: str | Path) -> float:
    return python(kernels, "-m", "calmlib", "run", file, "--out", place("runs") / "run", "--overwrite")


def small() -> None:
    file, kernels = companies.write(place("small"), 3, 100), place("empty")
    checked = min(python(kernels, "-m", "calmlib", "check", file) for _ in range(3))
    if any(kernels.iterdir()):
        sys.exit("calm check compiled a kernel.")
    cold, warm = calm_run(file, kernels), calm_run(file, kernels)
    passes("`calm run`, 300 life policies in three plans", warm, 15)
    passes("The same, cold", cold, 30)
    passes("`calm check` on them, which compiles nothing", checked, 1.5)


def first() -> None:
    passes(
        "The README's first run, cold, after the install",
        calm_run(mix.EXAMPLE / "valuation.yaml", place("none")),
        60,
    )


def full() -> None:
    calm_run(mix.EXAMPLE / "full.yaml", KERNELS)
    passes("`calm run` on the full company", calm_run(mix.EXAMPLE / "full.yaml", KERNELS), 70)


def what_if(file: Path) -> Work:
    import calmlib

    loaded, multipliers = calmlib.load(file), itertools.count(0.8, 0.01)
    keys = [f"plans.{name}.mortality.multiplier" for name in loaded.spec.plans]
    return lambda: loaded.replace(dict.fromkeys(keys, next(multipliers))).value().liability


def replace() -> None:
    found = measure(what_if, companies.like_an_extract(place("extract")), cache=KERNELS)
    passes("`replace` of mortality and `value()`, 301 policies in seven plans", found.warm, 0.3)


def valuing(file: Path, *tables: str) -> Work:
    """Each valuation starts afresh from inputs that have been read and checked."""
    import calmlib

    loaded = calmlib.load(file)
    fresh = [loaded.replace({}) for _ in range(4)]
    return lambda: [len(result.table(name)) for result in [fresh.pop().value()] for name in tables]


def plans() -> None:
    file = companies.write(place("plans"), 200, 10)
    passes("`value()` of 2,000 policies in 200 plans", measure(valuing, file, cache=KERNELS).warm, 3)
    row(
        "Its memory, with the sensitivities",
        measure(valuing, file, "sensitivities", cache=KERNELS).peak,
        1.5,
        " GB",
    )


def groups() -> None:
    files = (companies.write(place(f"groups{count}"), count, 10, grouped=True) for count in (10, 100))
    few, many = (measure(valuing, file, cache=KERNELS).warm for file in files)
    row("100 plans beside 10, each its own `mortality_group`", many / few, 12, " ×", many)


def million() -> None:
    found = measure(speed.complete, term.valuation, MILLION, cache=KERNELS)
    passes("`value()` of 1 M term policies, with each one's share", found.warm, 0.5)
    file = alone(term.write, MILLION, str(place("million")), "csv")
    seconds = min(python(KERNELS, "-c", FROM_CSV, file) for _ in range(2))
    passes("1 M term policies from CSV to `policies`, in a new process", seconds, 8)


def savings() -> None:
    peer, *ours = accounts.compare().values()
    for name, found in zip(("Universal life", "Participating"), ours, strict=True):
        row(
            f"{name}: speed beside lifelib's savings model",
            peer.warm / found.warm,
            250,
            " ×",
            found.warm,
            True,
        )


def adopted(folder: str, differentiate: bool) -> Work:
    from calmlib.valuation import gradients

    result = mix.valuation(folder).value()
    return (
        (lambda: len(result.gradient())) if differentiate else lambda: float(gradients.reported(result, {}))
    )


def gradient() -> None:
    folder = speed.mix_folder(MILLION).name
    value, slopes = (measure(adopted, folder, flag, cache=KERNELS) for flag in (False, True))
    work = f"The gradient to {slopes.answer} assumptions, beside the adopted scenario, 1 M policies"
    row(work, slopes.warm / value.warm, 4, " ×", slopes.warm)


def _once(load: Callable[[int], Any], count: int) -> tuple[float, float]:
    """The seconds and the peak memory of one long valuation, after a short one that compiles."""
    load(256).value()
    return timed(load(count).value)[0], peak_memory()


def _funds(scenarios: int) -> Any:
    import segfund

    return segfund.load(place("funds"), 10_000, scenarios)


def in_interest_scenarios(scenarios: int) -> Any:
    import stochastic

    import calmlib

    settings = {"stochastic": {"scenarios": scenarios, "interest": stochastic.MODEL}}
    return calmlib.load(stochastic.write(place("interest")), settings)


def funds() -> None:
    seconds, peak = alone(_once, _funds, 5000, cache=KERNELS)
    passes(f"10,000 segregated fund contracts in 5,000 scenarios, in {peak:.1f} GB", seconds, 200)


def interest() -> None:
    seconds, peak = alone(_once, in_interest_scenarios, 10_000, cache=KERNELS)
    passes(f"10,000 interest scenarios on 2,000 policies, in {peak:.1f} GB", seconds, 150)


PARTS = (small, first, full, replace, plans, groups, million, savings, gradient, funds, interest)

if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    print(f"{machine()}\n")
    print("| Work | Seconds | Passes, or as shown | Target | Met |\n|---|--:|--:|--:|---|")
    for name in chosen:
        one_pass.cache_clear()  # a shared machine's speed drifts
        parts[name]()
    if PASSES:
        print(f"\nA pass took from {min(PASSES):.2f} to {max(PASSES):.2f} s.")
