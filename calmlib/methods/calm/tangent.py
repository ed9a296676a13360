"""A liability as a straight-line function of the net outgo, which shows the scenarios that need no solve."""

from typing import NamedTuple

import numpy as np

from calmlib.core.projection import Flows
from calmlib.market.case import Case
from calmlib.methods.calm.directions import ROUNDING, Found
from calmlib.methods.calm.segment import Outcome, Segment
from calmlib.methods.horizon import last_years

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
        self._ends = last_years(self._net)
        self._discount = segment.discount_vectors(found.case, self._net)
        slight = {x.name for block in segment.blocks for x in block.mortality.alternatives()}
        self._others = {name: x for name, x in found.case.choices.shared.items() if name not in slight}

    def estimate(self, case: Case) -> Estimate:
        """Its doubt is infinite unless the case differs in mortality alone, and ends in the same year.

        Another term, or another use of an option, brings outgo that the discount vectors and the lapse
        directions know nothing of. After the last cash flow, the vectors are zero.
        """
        flows = self._segment.business.flows(case)
        liability = self._held.liability + (self._discount * (flows.net - self._net)).sum(1)
        return Estimate(flows, liability, self._doubt(self._net, case, flows.net))

    def _doubt(self, start: np.ndarray, case: Case, net: np.ndarray) -> np.ndarray:
        doubt = _LEEWAY * np.abs(self._discount * (net - start)).sum(1) + ROUNDING * self._held.scale
        alike = all(case.choices.shared[name] == x for name, x in self._others.items())
        return np.where(alike & (last_years(net) == self._ends), doubt, np.inf)

    def doubt_between(self, one: Found, other: Found) -> np.ndarray:
        """By scenario, how far other directions may alter the gap between two cases that share theirs."""
        (first, a), (second, b) = ((x.case, x.outcome.flows.net) for x in (one, other))
        return np.maximum(self._doubt(b, first, a), self._doubt(a, second, b))

    def outcome(self, case: Case, estimate: Estimate, wanted: np.ndarray) -> Outcome:
        """Solve the scenarios that are `wanted`. The others keep their estimates, unless these prove poor."""
        flows, solution = estimate.flows, self._held
        if wanted.any():  # the other rows are given the outgo that has been solved for already
            solution = self._segment.solve(case, np.where(wanted[:, None], flows.net, self._net))
        if np.any(wanted & (np.abs(solution.liability - estimate.liability) > estimate.doubt)):
            return Outcome(flows, self._segment.solve(case, flows.net))
        liability = np.where(wanted, solution.liability, estimate.liability)
        return Outcome(flows, solution._replace(liability=liability))
