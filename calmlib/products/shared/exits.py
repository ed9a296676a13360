"""Which policies are assumed to be given up by their holders, and under which of a plan's keys."""

from typing import Any, NamedTuple

import numpy as np

from calmlib.products.shared.block import Block
from calmlib.runtime.precision import Array


class Exit(NamedTuple):
    key: str  # in the plan
    given: Any  # its rates, as a list or a keyed table
    taken: np.ndarray  # by row, whether any policy leaves this way


def in_years_to_come(block: Block, marked: Array, on_anniversary: bool = False) -> np.ndarray:
    """By row, whether any of its projected years is `marked`, [policy years, classes].

    With `on_anniversary`, a year counts only if it has yet to start.
    """
    elapsed, column = block.policies["elapsed"], block.arranged.rate_class
    counts = np.cumsum(np.pad(np.asarray(marked) > 0, [(1, 0), (0, 0)]), 0)
    first, end = (elapsed + 11 * on_anniversary) // 12, (elapsed + block.arranged.months + 11) // 12
    return counts[end.clip(max=len(marked)), column] > counts[first.clip(max=len(marked)), column]


def exits(block: Block, years: Array) -> list[Exit]:
    """Each way of leaving that the plan has, and who takes it in the marked `years`."""
    ways = []
    if "lapse" in block.ranges():
        ways.append(Exit("lapse", block.plan.lapse, in_years_to_come(block, block.expected_lapses() * years)))
    for key, (given, rates) in getattr(block, "anniversary_exits", dict)().items():
        ways.append(Exit(key, given, in_years_to_come(block, rates * years, on_anniversary=True)))
    return ways
