"""The search for the highest liability alone, which is all that a stress test needs.

Finding the lapse margins' directions exactly takes several gradients, in every scenario and for every
direction of mortality. The first gradient finds nearly all of their effect. So each combination is valued on
the first directions, and only the scenarios and combinations that come close to the highest are then valued
in full.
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
    placed,
    searched_margins,
    with_doubts_tested,
)
from calmlib.methods.calm.segment import Segment
from calmlib.methods.combinations import MANY_THOROUGH, Combinations, Options

_CLOSE = 0.25  # of the lapse margins' effect: how far behind the highest is still valued in full
_TRUSTED = 0.1  # of that distance. If the first directions prove to fall shorter, nothing is screened out


def can_be_screened(segment: Segment, case: Case) -> bool:
    """It needs directions to find, and no shares, whose worst year would have to be found with them."""
    shares = segment.investments.non_debt or any(block.fund_mix for block in segment.blocks)
    many = sum(x.thorough and len(x.options) > 1 for x in segment.alternatives()) > MANY_THOROUGH
    return bool(searched_margins(segment, case)) and not shares and not many


def _amounts(found: Found) -> np.ndarray:
    return found.outcome.solution.liability


def screened(segment: Segment, case: Case, progress: Callable[[str], None]) -> Found:
    """The choices with the highest liability. The scenarios that fall well short keep their first directions.

    Only the net amount of the cash flows is right.
    """
    among, thorough = case.scenarios.adoptable, [x.name for x in segment.alternatives() if x.thorough]
    starts: dict[tuple[Any, ...], tuple[Case, np.ndarray]] = {}  # these two are by the `thorough` options
    leaders: dict[tuple[Any, ...], Found] = {}

    def highest(found: Found) -> float:
        return float(_amounts(found)[among].max())

    with segment.searching(case) as quick:

        def roughly(options: Options, _: Any = None) -> np.ndarray:
            if (kin := tuple(options[name] for name in thorough)) not in starts:
                starts[kin] = first_directions(quick, case.choosing(shared=options))
            found = Found(tried := starts[kin][0].choosing(shared=options), quick.run(tried))
            leaders[kin] = max(leaders.get(kin, found), found, key=highest)
            return _amounts(found)

        def in_full(found: Found, least: float) -> Found:
            rows = np.flatnonzero(among & (_amounts(found) >= least))
            exact = with_doubts_tested(quick, adverse_directions(quick, found.case.take(rows)))
            return placed(found, rows, exact)

        tried = Combinations(
            segment.linked_choices(), roughly, roughly, lambda x: progress(f"{segment.name}: {x}")
        )
        tried.outcome(case.choices.shared)
        rounding = ROUNDING * float(next(iter(leaders.values())).outcome.solution.scale.max())
        tried.highest(case.choices.shared, lambda amounts: amounts, rounding, among)
        close = _CLOSE * max(float(rise[among].max()) for _, rise in starts.values()) + rounding
        top = max(map(highest, leaders.values()))
        best = max(
            (in_full(x, top - close) for x in leaders.values() if highest(x) >= top - close), key=highest
        )
        if highest(best) - top <= _TRUSTED * close:
            return best
        return max((in_full(x, -np.inf) for x in leaders.values()), key=highest)
