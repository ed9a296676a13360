"""Large portfolios beside the peers, in one run: python benchmarks/speed.py [PART ...] [--scale 0.01]

It needs the `benchmark` extra. The parts are projection, valuation and size. Each figure comes from a process
of its own. Cold is the first call, with nothing compiled beforehand.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from typing import Any

import mix
import numpy as np
import term
from measure import Measure, alone, machine, measure

Work = Callable[[], Any]
AGREEMENT = 1e-10


def show(name: str, found: Measure, remark: str = "") -> None:
    times = f"ready {found.setup:6.1f} s  cold {found.cold:7.2f} s  warm {found.warm:7.3f} s"
    print(f"{name:<46}{times}  peak {found.peak:4.1f} GB  {remark}", flush=True)


def agree(name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    gap = np.abs(ours - theirs).max() / np.abs(theirs).max()
    if not gap < AGREEMENT:
        sys.exit(f"{name}: the monthly premiums and claims differ by {gap:.1e} of the largest.")


@cache
def lifelib_pass() -> float:
    found = measure(term.lifelib_pass)
    show("lifelib, one pass over its 10,000 rows", found)
    return found.warm


def projection(million: int) -> None:
    """lifelib and heavylight keep every month's arrays, so they get a tenth of the policies."""

    def rate(name: str, prepare: Any, count: int | None, *more: Any) -> tuple[float, np.ndarray]:
        found = measure(prepare, count, *more)
        speed = term.policy_months(count) / found.warm
        show(f"{name}, {count or 'its own'} policies", found, f"{speed / 1e6:,.1f} M policy-months/s")
        return speed, found.answer

    small, expected = rate("lifelib", term.lifelib, None)
    agree("lifelib's own points", rate("calmlib, pooled", term.ours, None, True)[1], expected)
    tenth = million // 10
    large, expected = rate("lifelib", term.lifelib, tenth)
    light, answer = rate("heavylight", term.heavylight, tenth)
    agree("heavylight", answer, expected)
    lifelib = max(small, large)
    for count in (tenth, million):
        scan, scanned = rate("plain scan", term.plain_scan, count)
        if count == tenth:
            agree("plain scan", scanned, expected)
        for pool in (False, True):
            ours, answer = rate(f"calmlib, {'pooled' if pool else 'no pooling'}", term.ours, count, pool)
            agree("calmlib", answer, scanned)
            peers = {"lifelib": lifelib, "heavylight": light, "the plain scan": scan}
            print("  " + ", ".join(f"{ours / speed:,.1f} × {peer}" for peer, speed in peers.items()))


def complete(load: Callable[[Any], Any], source: Any) -> Work:
    """Policies are read and pooled beforehand. All else is done afresh, down to each policy's liability."""
    loaded = load(source)
    return lambda: float(loaded.replace({}).value().table("policies")["liability"].sum())


@cache
def mix_folder(count: int) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    alone(mix.write_policies, count, folder.name)
    return folder


@cache
def _mix(count: int) -> float:
    found = measure(complete, mix.valuation, mix_folder(count).name)
    show(
        f"value(), {count:,} of the mix, pooled", found, f"{found.warm / lifelib_pass():.1f} × lifelib's pass"
    )
    return found.warm


def valuation(million: int) -> None:
    unit, found = lifelib_pass(), measure(complete, term.valuation, million)
    show(f"value(), {million:,} term policies, pooled", found, f"{found.warm / unit:.1f} × lifelib's pass")
    _mix(million)


def size(million: int) -> None:
    print(f"  {_mix(10 * million) / _mix(million):.1f} × the time for a tenth of the policies")


PARTS = {part.__name__: part for part in (projection, valuation, size)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--scale", type=float, default=1, help="of the numbers of policies")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    print(machine())
    for name in given.parts or PARTS:
        print(f"\n{name}")
        PARTS[name](round(1_000_000 * given.scale))
