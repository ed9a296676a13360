"""The term of the liabilities: the date that maximizes them (SOP 2320.22, 2320.27)."""

import numpy as np

from calmlib.core.roll_forward import Solution
from calmlib.core.tail import cte, tail_weights
from calmlib.market.case import Case
from calmlib.methods.cte.guarantees.allowance import deciding_test, recoveries
from calmlib.methods.cte.guarantees.balance import added_back
from calmlib.methods.cte.guarantees.projection import Outcome, Outgo, Projection, revenue_of
from calmlib.methods.cte.guarantees.segment import Group, GuaranteeSegment
from calmlib.runtime.precision import Array
from calmlib.runtime.tape import grad


def _implied_discount(
    projection: Projection, group: Group, case: Case, outgo: dict[str, Outgo], batch: int
) -> Array:
    net = projection.net(group, outgo, batch, projection.segment.months)
    return grad(lambda x: projection.solve(group, case, batch, x).liability.sum(), net)


def _estimates(
    projection: Projection, group: Group, case: Case, outgo: dict[str, Outgo], implied: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The CTE for each term in months from 0: with the hedges' payments, and without them."""
    values, hedges = [], []
    for batch, market in enumerate(projection.markets):
        discount = _implied_discount(projection, group, case, outgo, batch) if implied else market.discount
        start, end = (x * discount for x in projection.parts(group, outgo, batch))
        values.append((np.cumsum(start + end, 1) - start)[:, : projection.segment.months + 1])
        hedges.append(group.share * (projection.hedges[batch] * discount).sum(1, keepdims=True))

    def tails(values: np.ndarray) -> np.ndarray:
        ordered = np.sort(values.T, 1)
        return (ordered * tail_weights(np.arange(1.0 * ordered.shape[1]), projection.segment.level)).sum(1)

    unhedged = tails(projection.joined(values))
    return tails(
        projection.joined(values) - projection.joined(hedges)
    ) if projection.segment.settings.hedges else unhedged, unhedged


def by_term(
    projection: Projection, group: Group, case: Case, outgo: dict[str, Outgo], implied: bool
) -> np.ndarray:
    """An estimate of the CTE for each term in months, from 0.

    It is at the risk-free rates or, if `implied`, at the discount factors of the whole term's solve.
    """
    return _estimates(projection, group, case, outgo, implied)[0]


def recoverable_of(segment: GuaranteeSegment, outgo: dict[str, Outgo], share: float = 1.0) -> float:
    """The amount that those plans' flows can recover, if they bear that `share` of the allowance."""
    tests = recoveries(segment, revenue_of(outgo), share)
    return -cte(-tests[deciding_test(segment, tests, share)], segment.level)


def allowance_of(segment: GuaranteeSegment, outgo: dict[str, Outgo]) -> float:
    """The allowance after any write-down."""
    return min(max(recoverable_of(segment, outgo), 0.0), segment.scheduled)


def with_allowance(
    segment: GuaranteeSegment, group: Group, allowance: float, tails: np.ndarray
) -> np.ndarray:
    """The CTE for each term in months from 0, plus the allowance that is added back to it (GL 7)."""
    return tails + added_back(segment, group, np.arange(len(tails))) * allowance


def _screened(
    projection: Projection, group: Group, case: Case, outgo: dict[str, Outgo], implied: bool
) -> int:
    """The term in months with the highest estimated liability.

    Hedges may lengthen the term, but must not bring in fees that the unhedged term leaves out (SOP 2320.23).
    So the months that are tried start at the unhedged term, or at the last hedge's expiry if that is sooner.
    """
    hedged, unhedged = _estimates(projection, group, case, outgo, implied)
    first = max(min(projection.segment.hedged_months, 1 + int(unhedged[1:].argmax())), 1)
    allowance = allowance_of(projection.segment, outgo)
    estimates = with_allowance(projection.segment, group, allowance, hedged)[first:]
    return first + int(estimates.argmax()) if estimates.max() > estimates[-1] else projection.segment.months


def _highest(
    projection: Projection,
    group: Group,
    case: Case,
    outgo: dict[str, Outgo],
    terms: list[int],
    allowance: float,
) -> tuple[int, Solution]:
    """Solve each term in full and return the costliest.

    The first wins a tie, as when all are floored at 0.
    """
    solved = {
        term: projection.supported(group, case.choosing(shared={group.term_name: term}), outgo)
        for term in dict.fromkeys(terms)
    }
    amounts = {
        term: max(
            cte(x.liability, projection.segment.level)
            + added_back(projection.segment, group, term) * allowance,
            0.0,
        )
        for term, x in solved.items()
    }
    best = max(amounts, key=amounts.__getitem__)
    return best, solved[best]


def _best_of(projection: Projection, case: Case, outgo: dict[str, Outgo], terms: list[list[int]]) -> Outcome:
    """The outcome with each group on the costliest of its `terms`."""
    segment, found = projection.segment, {}
    allowance = allowance_of(segment, outgo)
    for group, own in zip(segment.groups, terms, strict=True):
        found[group.term_name] = _highest(projection, group, case, outgo, own, allowance)
    case = case.choosing(shared={name: term for name, (term, _) in found.items()})
    return projection.outcome(case, outgo, [solution for _, solution in found.values()])


def with_best_term(
    projection: Projection, case: Case, like: Outcome | None = None, maximize: bool = False
) -> Outcome:
    """Value the case on its term of the liability. `maximize` overrides the segment's `term` setting."""
    segment, outgo = projection.segment, projection.project(case, like)
    terms = [[segment.months] for _ in segment.groups]
    if maximize or segment.settings.term == "maximize":
        terms = [
            [segment.months, _screened(projection, group, case, outgo, False)] for group in segment.groups
        ]
    return _best_of(projection, case, outgo, terms)


def refined(projection: Projection, held: Outcome) -> Outcome:
    """Look for a better term at the discount factors that the assets imply."""
    segment, case = projection.segment, held.case
    now = [case.choices.shared[group.term_name] for group in segment.groups]
    others = [_screened(projection, group, case, held.outgo, True) for group in segment.groups]
    if others == now:
        return held
    return _best_of(
        projection, case, held.outgo, [[segment.months, *pair] for pair in zip(now, others, strict=True)]
    )


def escapes_screening(projection: Projection, held: Outcome) -> bool:
    """Whether some group holds a term that `with_best_term` wouldn't try, as only the assets favour it."""
    segment, case = projection.segment, held.case
    return any(
        case.choices.shared[group.term_name]
        not in (segment.months, _screened(projection, group, case, held.outgo, False))
        for group in segment.groups
    )
