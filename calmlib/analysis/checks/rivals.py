"""What a change would add to the reported liability, in whichever scenario would then be adopted.

An effect that is nothing in the adopted scenario may lift another scenario above it (SOP 2320.50).
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from calmlib.analysis.tables.assets import stories
from calmlib.core.roll_forward import Account
from calmlib.methods.method import SegmentValue
from calmlib.valuation.valuation import Result

LEAST = 0.5  # a smaller amount would be printed as 0


class Rise(NamedTuple):
    amount: float
    row: int  # of the scenario that would be the highest
    scenario: str
    overtakes: bool  # whether that is another scenario than the one in which the segment is tested


def group_of(result: Result, segment: str) -> tuple[str, ...]:
    """The segments that adopt one scenario with it. One that adopts a CTE is tested alone."""
    groups = result.model.spec.aggregation if result.values[segment].reported is None else ()
    return next((tuple(group) for group in groups if segment in group), (segment,))


def most_needed(result: Result, segment: str) -> Account:
    """Of the scenarios that may be adopted, the roll-forward of the one that needs the most assets."""
    accounts = (story.account for story in result.once(stories) if story.segment == segment)
    return max(compress(accounts, result.values[segment].adoptable), key=lambda x: float(x.opening_book))


def _on_own_choices(value: SegmentValue) -> np.ndarray:
    return value.liabilities if value.highest is None or value.reported is not None else value.highest


class Rivals:
    """The scenarios that a segment, or its group, may adopt, and how far each is `behind` the highest.

    Each counts on the choices that are most adverse in it. An effect that depends on the choices needs those
    that were adopted to be `held` instead.
    """

    def __init__(self, result: Result, segment: str, held: bool = False) -> None:
        result = result.reproduced()
        value, group = result.values[segment], [result.values[x] for x in group_of(result, segment)]
        self.scenarios, self.tested = value.scenarios, value.scenarios.index(result.tested_in(segment))
        highest = np.sum([x.liabilities for x in group], 0)[value.adoptable].max()
        totals = np.sum([x.liabilities if held else _on_own_choices(x) for x in group], 0)
        self.behind = np.where(value.adoptable, np.maximum(highest - totals, 0), np.inf)
        self.behind[self.tested] = 0

    def rise(self, effects: np.ndarray) -> Rise:
        """The rise in the reported liability if each scenario's liability gains its one of `effects`."""
        rises = effects - self.behind
        row = int(rises.argmax()) if rises.max() >= rises[self.tested] + LEAST else self.tested
        return Rise(float(rises[row]), row, self.scenarios[row], row != self.tested)
