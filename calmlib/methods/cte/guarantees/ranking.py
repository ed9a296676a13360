"""Which of two outcomes of the guarantees is the costlier (AA 2.3)."""

import numpy as np

from calmlib.methods.cte.guarantees.balance import (
    Weights,
    adopted_balance,
    allowance_decides,
    balance,
    total_weights,
    unlimited_weights,
)
from calmlib.methods.cte.guarantees.projection import Outcome
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment

_ROUNDING = 1e-11  # an increase under this share of the funds and guarantees is taken as rounding


def least_gain(segment: GuaranteeSegment) -> float:
    return _ROUNDING * sum(block.fund_values.sum() + block.guaranteed.sum() for block in segment.blocks)


def scores(segment: GuaranteeSegment, outcome: Outcome) -> tuple[float, float]:
    """The liability; and, to break a tie, its amount before the floor and the allowance's cap."""
    if allowance_decides(segment):
        found = adopted_balance(segment, outcome)
        return float(found.total), float(-found.recoverable)
    found = balance(segment, outcome)
    return float(found.total), float(
        sum(found.tails) + unlimited_weights(segment).recoverable * found.recoverable
    )


def lead(segment: GuaranteeSegment, one: tuple[float, float], other: tuple[float, float]) -> float:
    """By how much `one` is ahead, in the first of the `scores` that isn't a tie."""
    return next((a - b for a, b in zip(one, other, strict=True) if abs(a - b) > least_gain(segment)), 0.0)


def higher(segment: GuaranteeSegment, best: Outcome, other: Outcome) -> Outcome:
    return other if lead(segment, scores(segment, other), scores(segment, best)) > 0 else best


def deciding_weights(segment: GuaranteeSegment, outcome: Outcome) -> Weights:
    if allowance_decides(segment):
        return Weights(np.zeros(len(segment.groups)), -1.0)
    weights = total_weights(segment, outcome)
    return weights if weights.groups.any() or weights.recoverable else unlimited_weights(segment)
