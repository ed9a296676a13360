"""The lapse margins' directions that follow from the gradient of the guarantees' liability (SOP 2350.25)."""

from itertools import product
from typing import Any

import numpy as np

from calmlib.market.case import Case
from calmlib.methods.calm.directions import gain_from_turning
from calmlib.methods.cte.guarantees.balance import Weights, slopes
from calmlib.methods.cte.guarantees.projection import AS_GIVEN, Outcome, Projection
from calmlib.methods.cte.guarantees.ranking import deciding_weights, higher
from calmlib.methods.cte.guarantees.term import with_best_term
from calmlib.products.shared.guarantees import LapseMargin

MOST_ROUNDS = 6


def lapse_slopes(
    projection: Projection, outcome: Outcome, names: list[str], weights: Weights | None = None
) -> dict[str, np.ndarray]:
    """The gradient of the total with those `weights`, which by default is the amount that ranks outcomes."""
    signs = {name: outcome.case.choices.by_scenario[name] for name in names}
    weights = weights or deciding_weights(projection.segment, outcome)
    return slopes(projection, outcome, weights, lambda x: (outcome.case.choosing(x), AS_GIVEN), signs)


class Gradients:
    """The `lapse_slopes` to the directions that are searched for, each taken only once."""

    def __init__(self, projection: Projection, names: list[str]) -> None:
        self.projection, self.names = projection, names
        self._known: dict[tuple[Any, ...], dict[str, np.ndarray]] = {}

    def at(self, outcome: Outcome, weights: Weights | None = None) -> dict[str, np.ndarray]:
        if not self.names:
            return {}
        choices, weights = (
            outcome.case.choices,
            weights or deciding_weights(self.projection.segment, outcome),
        )
        arrays = frozenset((name, x.tobytes()) for name, x in choices.by_scenario.items())
        key = frozenset(choices.shared.items()), arrays, *weights.groups, weights.recoverable
        if key not in self._known:
            self._known[key] = lapse_slopes(self.projection, outcome, self.names, weights)
        return self._known[key]

    def effect(self, outcome: Outcome) -> float:
        """About how much the margins add to the liability."""
        return float(sum(np.abs(x).sum() for x in self.at(outcome).values()))

    def gain(self, outcome: Outcome, weights: Weights) -> float:
        """A high estimate of what an outcome on borrowed directions would gain from its own."""
        signs = outcome.case.choices.by_scenario
        return sum(gain_from_turning(x, signs[name]).item() for name, x in self.at(outcome, weights).items())

    def turned(self, outcome: Outcome, weights: Weights | None = None) -> Case:
        """The outcome's case, with each direction reversed that goes against its gradient."""
        signs, found = outcome.case.choices.by_scenario, self.at(outcome, weights)
        return outcome.case.choosing(
            {name: np.where(x * signs[name] < 0, -signs[name], signs[name]) for name, x in found.items()}
        )


def _from_last_year(sample: Projection, case: Case, margins: list[LapseMargin]) -> Case:
    """Hold the `margins` down, then turn each direction up if that gains, from the last year to the first.

    Once everybody has left, no gradient shows that some should stay. This way each year is judged while some
    are still in force, and after the later years have their directions.
    """
    down = {margin.name: -np.ones_like(case.choices.by_scenario[margin.name]) for margin in margins}
    best = with_best_term(sample, case.choosing(down))
    places = [
        (year, x.name, band) for x in margins for band in range(len(x.bands)) for year in x.policy_years
    ]
    for year, name, band in sorted(places, reverse=True):
        signs = best.case.choices.by_scenario[name].copy()
        signs[0, band, year] = 1.0
        best = higher(sample.segment, best, with_best_term(sample, best.case.choosing({name: signs}), best))
    return best.case


def lapse_directions(start: Outcome, gradients: Gradients, sample: Projection) -> Outcome:
    """Set each lapse direction by its gradient's sign until none changes.

    Also try all up and all down, with any withdrawals going the same way and the opposite way. Near a
    rate of 1 both directions may be peaks, so the gradients are then followed from each of those too,
    and from the directions that are found year by year on the `sample`.
    """
    projection, names = gradients.projection, gradients.names
    segment, held = projection.segment, start.case.choices.by_scenario
    seen = {b"".join(held[name].tobytes() for name in names)}
    best, last = start if all(held[name].all() for name in names) else None, start

    def tried(signs: dict[str, np.ndarray], likely: bool = False) -> bool:
        nonlocal best, last
        if (pattern := b"".join(signs[name].tobytes() for name in names)) in seen:
            return False
        seen.add(pattern)
        if likely:
            projection.anticipate(start.case.choosing(signs))
        last = with_best_term(projection, start.case.choosing(signs), start)
        best = last if best is None else higher(segment, best, last)
        return True

    def follow_gradients() -> None:
        for _ in range(MOST_ROUNDS):
            signs = {name: np.where(slope >= 0, 1.0, -1.0) for name, slope in gradients.at(last).items()}
            if not tried(signs, likely=True):
                break

    follow_gradients()
    emptying = [
        x for block in segment.blocks if block.all_may_leave for x in block.lapse_margins if x.name in names
    ]
    apart = {margin.name for block in segment.blocks for margin in block.lapse_margins[1:]}
    for lapses, withdrawals in product((1.0, -1.0), repeat=2):
        signs = {name: np.full_like(held[name], withdrawals if name in apart else lapses) for name in names}
        if tried(signs) and emptying:
            follow_gradients()
    assert best is not None
    if emptying and tried(dict(_from_last_year(sample, best.case, emptying).choices.by_scenario)):
        follow_gradients()
    return best
