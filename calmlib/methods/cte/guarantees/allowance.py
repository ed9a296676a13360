"""The allowance for acquisition expense: its tests, and the schedule carried forward (SOP 2320.24, GL 7)."""

import numpy as np

from calmlib.core.arrays import at_least, padded
from calmlib.core.tail import cte
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment
from calmlib.products.shared.guarantees import FundFlows
from calmlib.runtime.precision import Array, constant


def _first_schedule(segment: GuaranteeSegment, mean: FundFlows, amount: float, months: int) -> np.ndarray:
    """Amortize in proportion to the mean net revenue, or in a straight line if there is none."""
    mean = FundFlows(*(padded(x[: months + 1], months + 1) for x in mean))
    revenue = (mean.other_fees - mean.fund_expenses)[1:]
    if segment.whole_contract:
        revenue = revenue + mean.guarantee_fees[1:] - mean.expenses[:-1]
    pattern = np.maximum(revenue, 0) if (revenue > 0).any() else np.ones(months)
    left = np.append(np.cumsum(pattern[::-1])[::-1], 0.0)
    return amount * (left / left[0])


def recoveries(segment: GuaranteeSegment, revenue: list[Array], share: float = 1.0) -> list[Array]:
    """The most that can be held in each scenario, given the net `revenue` up to each of `recovery_ends`.

    Revenue after a cohort's schedule has ended doesn't recover it (SOP 2320.24), so each earlier end has its
    own test, in which the cohorts that outlast it count in full. `share` is the part of the allowance tested.
    """
    earlier = zip(segment.recovery_ends[:-1], revenue[:-1], strict=True)
    return [*(at_least(x, 0.0) + share * segment.outlasting(end) for end, x in earlier), revenue[-1]]


def deciding_test(segment: GuaranteeSegment, tests: Array, share: float = 1.0) -> int:
    """The place of the test that writes the most down or, if none fails, of the last."""
    if len(tests) == 1:
        return 0
    amounts = [-cte(-np.asarray(constant(x)), constant(segment.level)) for x in tests]
    lowest = int(np.argmin(amounts))
    return lowest if amounts[lowest] < share * constant(segment.scheduled) else len(tests) - 1


def _kept(segment: GuaranteeSegment, tests: Array) -> dict[int, float]:
    """By the month in which a schedule ends, the share of it that is not written down.

    The cohorts that end by the date of the tightest test bear its shortfall alike. The later ones then share
    the revenue that is left.
    """
    ends = segment.recovery_ends
    later = np.array([segment.outlasting(end) for end in ends], float)
    owed = segment.scheduled - later
    revenue = np.maximum([-cte(-x, segment.level) for x in tests] - later, 0.0)
    kept = np.zeros(len(ends))
    first = 0
    while first < len(ends):
        shares = np.divide(revenue, owed, out=np.ones(len(ends)), where=owed > 0)[first:].clip(0, 1)
        last = first + int(shares.argmin())
        kept[first : last + 1] = shares.min()
        revenue, owed, first = revenue - shares.min() * owed[last], owed - owed[last], last + 1
    return dict(zip(ends, kept, strict=True))


def schedules(segment: GuaranteeSegment, mean: FundFlows, tests: Array) -> dict[str, np.ndarray]:
    """Each cohort's balance at each month from now. A write-down reduces all its balances in proportion."""
    found, settings = dict(segment.brought_forward.balances), segment.settings.allowance
    if settings and settings.deferred is not None and settings.years:
        cohort = segment.inputs.basis.valuation_date.isoformat()
        found[cohort] = _first_schedule(segment, mean, settings.deferred, 12 * settings.years)
    kept = _kept(segment, tests)
    found = {cohort: kept[segment.cohorts[cohort][0]] * x for cohort, x in found.items()}
    return {cohort: x[: np.count_nonzero(x) + 1] for cohort, x in found.items()}
