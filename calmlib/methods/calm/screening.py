"""The search for the highest liability alone, which is all that a stress test needs.

Finding the lapse margins' directions exactly takes several gradients, in every scenario and for every
direction of mortality. The first gradient finds nearly all of their effect. So each combination is valued on
the first directions, or only estimated if it is far behind. The scenarios and combinations that come close to
the highest are then valued in full.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from calmlib.market.case import Case
from calmlib.methods.calm.directions import (
    ROUNDING,
    Found,
    adverse_directions,
    first_directions,
    may_lead,
    placed,
    searched_margins,
    with_doubts_tested,
)
from calmlib.methods.calm.segment import Segment
from calmlib.methods.calm.tangent import Estimate, Tangent
from calmlib.methods.combinations import MANY_THOROUGH, MOST_DOUBTED, Combinations, Options

_CLOSE = 0.25  # of the lapse margins' effect: how far behind the highest is still valued in full
# Margins interact, as where one at a later renewal turns the direction at an earlier one. The first gradient
# then mispredicts the liability, and turning that direction can add twice as much as it missed.
_BENT = 2.5  # times that error is close too
_TRUSTED = 0.1  # of that distance. If the first directions prove to fall shorter, nothing is screened out


def can_be_screened(segment: Segment, case: Case) -> bool:
    """It needs directions to find, and no shares, whose worst year would have to be found with them.

    Nor may a lapse rate reach 1, where one gradient can't show which direction is higher.
    """
    shares = segment.investments.non_debt or any(block.fund_mix for block in segment.blocks)
    many = sum(x.thorough and len(x.options) > 1 for x in segment.alternatives()) > MANY_THOROUGH
    return bool(searched_margins(segment, case)) and not (shares or many or segment.business.all_may_leave)


def _amounts(found: Found) -> np.ndarray:
    return found.outcome.solution.liability


def _highest(found: Found) -> float:
    return float(_amounts(found)[found.case.scenarios.adoptable].max())


class _Rough:
    """Values combinations on first directions. Those with the same `thorough` options share them."""

    def __init__(self, segment: Segment, case: Case) -> None:
        self._segment, self._among = segment, case.scenarios.adoptable
        self._thorough = [x.name for x in segment.alternatives() if x.thorough]
        self._directed: dict[tuple[Any, ...], Case] = {}
        self._predicted: dict[tuple[Any, ...], np.ndarray] = {}  # of a kin's first case, until it is valued
        self.close = 0.0  # how far behind the highest is still valued in full
        self.first = self._compared(Found(tried := self._with_directions(case), segment.run(tried)))
        self.leaders = {self._kin(case): self.first}  # the highest of the combinations that share directions
        self.rivals: list[Found] = []  # the highest of the others
        self._tangent = Tangent(segment, self.first) if segment.net_only and not segment.loans else None

    def _kin(self, case: Case) -> tuple[Any, ...]:
        return tuple(case.choices.shared[name] for name in self._thorough)

    def _with_directions(self, case: Case) -> Case:
        if (kin := self._kin(case)) not in self._directed:
            self._directed[kin], without, rise = first_directions(self._segment, case)
            self._predicted[kin] = without + rise
            self.close = max(self.close, _CLOSE * float(rise[self._among].max()))
        return self._directed[kin].choosing(shared=case.choices.shared)

    def _compared(self, found: Found, solved: np.ndarray | bool = True) -> Found:
        """Widen what is close, if the scenarios that were `solved` are far from the gradient's prediction."""
        if (predicted := self._predicted.pop(self._kin(found.case), None)) is not None:
            errors = np.abs(_amounts(found) - predicted)[self._among & solved]
            self.close = max(self.close, _BENT * float(errors.max(initial=0.0)))
        return found

    def _near(self, estimate: Estimate) -> np.ndarray:
        return estimate.liability + estimate.doubt >= max(map(_highest, self.leaders.values())) - self.close

    def _valued(self, case: Case) -> Found:
        if self._tangent is None:
            return self._compared(Found(case := self._with_directions(case), self._segment.run(case)))
        if self._kin(case) in self._directed or self._near(self._tangent.estimate(case)).any():
            case = self._with_directions(case)
        near = self._near(estimate := self._tangent.estimate(case))
        return self._compared(Found(case, self._tangent.outcome(case, estimate, near)), near)

    def may_pass_leader(self, rival: Found) -> np.ndarray:
        """The scenarios in which other directions might take a rival past the leader of its kin."""
        leader = self.leaders[self._kin(rival.case)]
        doubt = self._tangent.doubt_between(leader, rival) if self._tangent else np.inf
        return _amounts(rival) + doubt >= _amounts(leader)

    def amounts(self, options: Options, _: Any = None) -> np.ndarray:
        found = self._valued(self.first.case.choosing(shared=options))
        kin = self._kin(found.case)
        pair = self.leaders.get(kin, found), found
        self.leaders[kin], behind = sorted(pair, key=_highest, reverse=True)
        if all(
            x.case.choices.shared != behind.case.choices.shared for x in (self.leaders[kin], *self.rivals)
        ):
            self.rivals = sorted([*self.rivals, behind], key=_highest, reverse=True)[:MOST_DOUBTED]
        return _amounts(found)


def _rows_from(found: Found, least: float) -> np.ndarray:
    return np.flatnonzero(found.case.scenarios.adoptable & (_amounts(found) >= least))


def _in_full(segment: Segment, found: Found, least: float) -> Found:
    rows = _rows_from(found, least)
    return placed(
        found, rows, with_doubts_tested(segment, adverse_directions(segment, found.case.take(rows)))
    )


def screened(segment: Segment, case: Case, progress: Callable[[str], None]) -> Found:
    """The choices with the highest liability. The scenarios that fall well short have only rough figures.

    Only the net amount of the cash flows is right.
    """
    with segment.searching(case) as quick:
        rough = _Rough(quick, case)
        tried = Combinations(
            segment.linked_choices(), rough.amounts, rough.amounts, lambda x: progress(f"{segment.name}: {x}")
        )
        rounding = ROUNDING * float(rough.first.outcome.solution.scale.max())
        tried.highest(case.choices.shared, lambda amounts: amounts, rounding, case.scenarios.adoptable)
        leaders, close = rough.leaders.values(), rough.close + rounding
        top = max(map(_highest, leaders))
        best = max(
            (_in_full(quick, x, top - close) for x in leaders if _highest(x) >= top - close), key=_highest
        )
        if _highest(best) - top > _TRUSTED * close:
            best, close = max((_in_full(quick, x, -np.inf) for x in leaders), key=_highest), np.inf
        for rival in rough.rivals:
            rows = _rows_from(rival, top - close)
            behind = _highest(best) + rounding - _amounts(rival)[rows]
            if rough.may_pass_leader(rival)[rows].any() and may_lead(quick, rival.case.take(rows), behind):
                best = max(best, _in_full(quick, rival, top - close), key=_highest)
        return best
