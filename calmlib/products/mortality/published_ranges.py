"""The plausible ranges of the rates in XTbML files and the SOA's exports, which have no columns."""

from collections.abc import Mapping

import numpy as np

from calmlib.errors import Faults
from calmlib.io import plausible
from calmlib.io.ranges import Range
from calmlib.io.schema.sources import Source

_YOUNG, _OLD = range(5, 51), 75


def _judge(rates: Mapping[str, float], within: Range, source: Source, label: str, faults: Faults) -> None:
    """`rates` are by the words that say where each is. A table of the SOA's own is at most noted."""
    places, values = list(rates), np.array(list(rates.values()), float)
    as_published = str(source.file).startswith("soa:") and not source.unit
    for _, far, words in within.strays(values, lambda n: f"{label}: {values[n]:.6g} {places[n]} "):
        if far:
            remedy = "If it is right, give `insist: [rate]` among the file's settings."
            faults.doubt(words, remedy, as_published or "rate" in source.insist)
        else:
            faults.note(words)


def check_mortality(cells: list[tuple[int, float]], source: Source, label: str, faults: Faults) -> None:
    """`cells` are attained ages with their rates. A rate of 1 only ends a table, so it isn't judged."""
    highest: dict[int, float] = {}
    for age, q in cells:
        if q < 1:
            highest[age] = max(q, highest.get(age, 0.0))
    young = {f"at age {age}": q for age, q in highest.items() if age in _YOUNG}
    _judge(young, plausible.YOUNG_MORTALITY, source, label, faults)
    if old := [q for age, q in highest.items() if age >= _OLD]:
        _judge(
            {f"is the highest rate from age {_OLD}, and": max(old)},
            plausible.OLD_MORTALITY,
            source,
            label,
            faults,
        )


def check_improvement(
    rates: Mapping[tuple[int, ...], float], source: Source, label: str, faults: Faults
) -> None:
    """`rates` are by age, or by age and calendar year."""
    placed = {"at age " + " in ".join(map(str, key)): rate for key, rate in rates.items()}
    _judge(placed, plausible.IMPROVEMENT, source, label, faults)
