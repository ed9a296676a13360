"""A liability as a straight-line function of the net outgo, which shows the scenarios that need no solve."""

from typing import NamedTuple

import numpy as np

from calmlib.assets.non_debt import last_years
from calmlib.core.projection import Flows
from calmlib.market.case import Case
from calmlib.methods.calm.directions import ROUNDING, Found
from calmlib.methods.calm.segment import Outcome, Segment

# Other outgo leads to other trades and other lapse directions. They are allowed to alter the effect of each
# month's change in outgo by this share.
_LEEWAY = 0.5


class Estimate(NamedTuple):
    flows: Flows
    liability: np.ndarray
    doubt: np.ndarray


class Tangent:
    """Estimates other cases of a search from the discount vectors of one that was `found`."""

    def __init__(self, segment: Segment, found: Found) -> None:
        self._segment, self._held = segment, found.outcome.solution
        self._net = found.outcome.flows.net
        self._discount = segment.discount_vectors(found.case, self._net)
        slight = {x.name for block in segment.blocks for x in block.mortality.alternatives()}
        self._others = {name: x for name, x in found.case.choices.shared.items() if name not in slight}

    def estimate(self, case: Case) -> Estimate:
        """Its doubt is infinite unless the case differs in mortality alone, and ends in the same year.

        Another term, or another use of an option, brings outgo that the discount vectors and the lapse
        directions know nothing of. After the last cash flow, the vectors are zero.
        """
        flows = self._segment.business.flows(case)
        change = self._discount * (flows.net - self._net)
        doubt = _LEEWAY * np.abs(change).sum(1) + ROUNDING * self._held.scale
        alike = all(case.choices.shared[name] == x for name, x in self._others.items())
        unknown = np.where(alike & (last_years(flows.net) == last_years(self._net)), 0.0, np.inf)
        return Estimate(flows, self._held.liability + change.sum(1), doubt + unknown)

    def outcome(self, case: Case, estimate: Estimate, wanted: np.ndarray) -> Outcome:
        """Solve the scenarios that are `wanted`. The others keep their estimates, unless these prove poor."""
        flows, solution = estimate.flows, self._held
        if wanted.any():  # the other rows are given the outgo that has been solved for already
            solution = self._segment.solve(case, np.where(wanted[:, None], flows.net, self._net))
        if np.any(wanted & (np.abs(solution.liability - estimate.liability) > estimate.doubt)):
            return Outcome(flows, self._segment.solve(case, flows.net))
        liability = np.where(wanted, solution.liability, estimate.liability)
        return Outcome(flows, solution._replace(liability=liability))
