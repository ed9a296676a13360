"""The schedule of the allowance for acquisition expense, as it is carried forward (SOP 2320.24, GL 7)."""

import numpy as np

from calmlib.core.arrays import padded
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment
from calmlib.products.shared.guarantees import FundFlows


def _first_schedule(segment: GuaranteeSegment, mean: FundFlows, amount: float, months: int) -> np.ndarray:
    """Amortize in proportion to the mean net revenue, or in a straight line if there is none."""
    mean = FundFlows(*(padded(x[: months + 1], months + 1) for x in mean))
    revenue = (mean.other_fees - mean.fund_expenses)[1:]
    if segment.whole_contract:
        revenue = revenue + mean.guarantee_fees[1:] - mean.expenses[:-1]
    pattern = np.maximum(revenue, 0) if (revenue > 0).any() else np.ones(months)
    left = np.append(np.cumsum(pattern[::-1])[::-1], 0.0)
    return amount * (left / left[0])


def schedules(segment: GuaranteeSegment, mean: FundFlows, allowance: float) -> dict[str, np.ndarray]:
    """Each cohort's balance at each month from now. A write-down reduces all of them in proportion."""
    found, settings = dict(segment.brought_forward.balances), segment.settings.allowance
    if settings and settings.deferred is not None and settings.years:
        cohort = segment.inputs.basis.valuation_date.isoformat()
        found[cohort] = _first_schedule(segment, mean, settings.deferred, 12 * settings.years)
    kept = allowance / segment.scheduled if segment.scheduled else 0.0
    return {cohort: kept * x[: np.count_nonzero(kept * x) + 1] for cohort, x in found.items()}
