"""From the scenarios' liabilities to the balance sheet: the CTE, the allowance and the floor (GL 7)."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.arrays import ratio
from calmlib.core.tail import cte, tail_weights
from calmlib.market.case import Case
from calmlib.methods.cte.guarantees.factors import factor_amounts
from calmlib.methods.cte.guarantees.projection import Outcome, Projection
from calmlib.methods.cte.guarantees.segment import Group, GuaranteeSegment
from calmlib.products.shared.guarantees import SCENARIOS, Scaling
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array, namespace
from calmlib.runtime.tape import grad


class Balance(NamedTuple):
    tails: list[Array]  # by group: the CTE of its scenarios' liabilities
    guarantees: list[Array]  # by group: its liability for the guarantees
    recoverable: Array
    allowance: Array

    @property
    def total(self) -> Array:
        """The allowance is a negative policy liability."""
        return sum(self.guarantees) - self.allowance


def added_back(segment: GuaranteeSegment, group: Group, term: int | np.ndarray) -> Array:
    """The share of the allowance added back to a group whose liability counts the fees that recover it.

    It counts all those of a cohort once its term, in months, reaches the end of that cohort's schedule. A
    shorter term is the costliest only if the fees after it recover the other cohorts, so they aren't added.
    """
    ended: Array = term >= min(segment.recovery_months, segment.months)
    if segment.whole_contract and len(segment.recovery_ends) > 1:
        ended = 1 - (1 - ended) * ratio(segment.outlasting(term), segment.scheduled)
    return group.share * segment.whole_contract * ended


def _added_back(segment: GuaranteeSegment, case: Case) -> list[float]:
    return [added_back(segment, group, case.choices.shared[group.term_name]) for group in segment.groups]


def balance(segment: GuaranteeSegment, outcome: Outcome, mean: bool = False) -> Balance:
    """The balances at the adopted CTE level or, with `mean`, the base, which has no floor (SOP 2360.16)."""
    level, scheduled = 0.0 if mean else segment.level, segment.scheduled
    xp = namespace(level, scheduled)
    tails, recoverable = [cte(x, level) for x in outcome.liabilities], -cte(-outcome.recovery, level)
    allowance = xp.where(recoverable >= scheduled, scheduled, xp.where(recoverable > 0, recoverable, 0.0))
    amounts = [
        x + share * allowance for x, share in zip(tails, _added_back(segment, outcome.case), strict=True)
    ]
    return Balance(
        tails, amounts if mean else [xp.where(x > 0, x, 0.0) for x in amounts], recoverable, allowance
    )


def by_factors(segment: GuaranteeSegment) -> list[Array]:
    """Each group's liability for the guarantees, by the factors."""
    amounts = factor_amounts(segment.inputs.basis, segment.settings.factors, segment.blocks)
    totals = [sum(amounts[block.name].sum() for block in group.blocks) for group in segment.groups]
    return [namespace(x).where(x > 0, x, 0.0) for x in totals]


def adopts_factors(segment: GuaranteeSegment) -> bool:
    return segment.settings.factors is not None and segment.settings.factors.adopt


def allowance_decides(segment: GuaranteeSegment) -> bool:
    """Whether factors fix the guarantees' liability, so that a choice can change only the allowance."""
    return adopts_factors(segment) and bool(segment.scheduled > 0)


def factors_decide(segment: GuaranteeSegment) -> bool:
    """Whether factors fix the whole liability, so that no choice can change it."""
    return adopts_factors(segment) and not allowance_decides(segment)


def adopted_balance(segment: GuaranteeSegment, outcome: Outcome) -> Balance:
    found = balance(segment, outcome)
    return found._replace(guarantees=by_factors(segment)) if adopts_factors(segment) else found


class Weights(NamedTuple):
    """The derivatives of some total with respect to each CTE in it."""

    groups: np.ndarray
    recoverable: float

    def by_scenario(self, outcome: Outcome, level: float) -> np.ndarray:
        """Each scenario's weight: a row for each group, and then one for each test of the allowance."""
        rows = [w * tail_weights(x, level) for w, x in zip(self.groups, outcome.liabilities, strict=True)]
        tests = np.zeros(outcome.recoveries.shape)
        tests[outcome.deciding] = self.recoverable * tail_weights(-outcome.recovery, level)
        return np.array([*rows, *tests])


def total_weights(segment: GuaranteeSegment, outcome: Outcome, factors: bool = False) -> Weights:
    """The weights for the segment's liability. `factors` says that factors replace the guarantees' CTE."""
    found = balance(segment, outcome)
    counted = 1.0 * (np.array(found.guarantees) > 0) * (not factors)
    written_down = 0 < found.recoverable < segment.scheduled
    return Weights(counted, written_down * (counted @ _added_back(segment, outcome.case) - 1))


def unlimited_weights(segment: GuaranteeSegment) -> Weights:
    """The weights before the floor and the allowance's cap, for use where those make the gradient zero."""
    return Weights(np.ones(len(segment.groups)), -float(segment.scheduled > 0 and not segment.whole_contract))


Batch = tuple[np.ndarray, np.ndarray]  # scenario numbers, and their weights


def weighty_batches(numbers: np.ndarray, weights: np.ndarray) -> Iterator[Batch]:
    """The scenarios with nonzero weight, in full batches. A gradient takes one at a time to limit memory."""
    used = np.flatnonzero(weights.any(0))
    for start in range(0, len(used), SCENARIOS):
        rows = used[start : start + SCENARIOS]
        filled = np.resize(rows, SCENARIOS)
        yield numbers[filled], weights[:, filled] * (np.arange(SCENARIOS) < len(rows))


def weighted(outcome: Outcome, weights: np.ndarray) -> Array:
    groups = len(outcome.liabilities)
    return (outcome.liabilities * weights[:groups]).sum() + (outcome.recoveries * weights[groups:]).sum()


def slopes(
    projection: Projection,
    outcome: Outcome,
    weights: Weights,
    vary: Callable[[Any], tuple[Case, Scaling]],
    at: Any,
) -> Any:
    """The gradient of a weighted total to the arrays `at`, from which `vary` makes a case and scaling."""
    total = jax.tree.map(np.zeros_like, at)
    by_scenario = weights.by_scenario(outcome, projection.segment.level)
    for numbers, rows in weighty_batches(projection.numbers, by_scenario):

        def part(x: Any, numbers: np.ndarray = numbers, rows: np.ndarray = rows) -> Array:
            case, scaling = vary(x)
            return weighted(Projection(projection.segment, numbers).value(case, scaling=scaling), rows)

        total = jax.tree.map(np.add, total, grad(part, at))
    return total
