"""Rates that follow markets change once a year, on the dates on which the last close expected them to.

A scenario's rates step on each anniversary of the valuation date, and some are measured from that date's
yields. So the curve that the last close implied for today gives other yearly rates than that close projected.
The second projection has the last close's, so that the difference is finance (B97(a)).
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from calmlib.core.projection import Rates, merged
from calmlib.market.case import Case
from calmlib.methods.ifrs17.prices import INDICES, NEXT, PAST, with_steps
from calmlib.runtime.precision import Array, constant, traced

_LAST_INFLATION = "last_inflation"  # that of an increase which is due on the day after the valuation date
Paths = Mapping[str, Array]


def market_paths(block: Any, case: Case) -> Paths:
    """The block's rates that follow the case's markets, each [1, years]."""
    by_year = getattr(block, "on_own_dates", block).net_rates(case)[1].by_year
    return {name: x for name, x in by_year.items() if name not in INDICES}  # prices have their own dates


def _factors(opening: Paths, implied: Paths, months: int) -> Paths:
    """By year, what turns 1 plus each `implied` rate into 1 plus the one that was expected."""

    def factor(name: str, first: int) -> Array:
        year = np.minimum(first + np.arange(implied[name].shape[1]), opening[name].shape[1] - 1)
        return (1 + opening[name][:, year]) / (1 + implied[name])

    found = {name: factor(name, months // 12) for name in opening}
    if months % 12:
        found |= {NEXT + name: factor(name, months // 12 + 1) for name in opening}
    elif "inflation" in opening:
        found[_LAST_INFLATION] = factor("inflation", months // 12 - 1)
    return found


def _rates(block: Any, factors: Paths, months: int, case: Case) -> tuple[Rates, Rates]:
    shared, own = block.net_rates(case)
    paths = {}
    for name, factor in factors.items():
        source = "inflation" if name == _LAST_INFLATION else name.removeprefix(NEXT)
        paths[name] = (1 + own.by_year[source]) * factor - 1
    past = Rates({}, {}, {}, {PAST: np.array(float(months % 12))})
    return merged(shared, past), merged(own, Rates({}, {}, paths, {}))


def as_last_projected(block: Any, opening: Paths, implied: Paths, months: int) -> Any:
    """A copy of the block that has the `opening` rates from so many `months` on, in place of the `implied`.

    Any other difference from the `implied` rates is kept, such as the insurer's own change in a rate.
    """
    factors = _factors(opening, implied, months)
    if not traced(factors) and all(abs(constant(x) - 1).max() < 1e-13 for x in factors.values()):
        return block
    return with_steps(block, functools.partial(_rates, block, factors, months))
