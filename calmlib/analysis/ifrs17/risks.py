"""The period measured again on other assumptions: sensitivities (128) and the confidence level (119)."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from calmlib.analysis.ifrs17.groups import groups_of, methods_of
from calmlib.errors import InputError
from calmlib.io.paths import Keys
from calmlib.methods.ifrs17.balances import Balance
from calmlib.methods.ifrs17.schema import RiskAdjustment
from calmlib.products.shocked import mortality_shocks, of_annuitants
from calmlib.products.shocks import Shock
from calmlib.runtime.importing import special
from calmlib.runtime.precision import Array
from calmlib.runtime.tape import grad
from calmlib.valuation.model import Model
from calmlib.valuation.solved import Solved

GROSS, NET = "before reinsurance", "after reinsurance"


def _changed(model: Model, changes: Mapping[str, Array]) -> Model:
    """The model with a share added to some best estimates, and with an amount added to interest `rates`."""
    numbers: dict[Keys, Array] = {}
    if multiples := {risk: 1 + change for risk, change in changes.items() if risk != "rates"}:
        numbers["shocks", "also"] = [*model.spec.shocks.also, Shock().model_copy(update=multiples)]
    if "rates" in changes:
        numbers["market", "curve"] = model.numbers["market", "curve"] + changes["rates"]
    return model.with_numbers(numbers)


def balances(result: Solved, changes: Mapping[str, Array] | None = None) -> list[Balance]:
    """Every group's closing balance. Contracts stay in their groups, and margins keep their directions."""
    if not changes:
        return [closed.balance for _, closed in groups_of(result)]
    model = _changed(result.model, changes)
    model.shock_after_recognition(result.model, result.values)
    methods = methods_of(model)
    return [x.balance for name, own in methods.items() for x in own.remeasured(result.values[name]).values()]


def _bases(result: Solved) -> list[str]:
    return [GROSS, NET] if any(balance.group.held for balance in balances(result)) else [GROSS]


def _on(basis: str, every: list[Balance]) -> list[Balance]:
    return [balance for balance in every if basis == NET or not balance.group.held]


def risks_of(model: Model) -> set[str]:
    blocks = [block for method in methods_of(model).values() for block in method.blocks]
    return {
        "rates",
        *(["expense"] if blocks else []),
        *(x for block in blocks for x in mortality_shocks(of_annuitants(block.plan, block.basis.blocks))),
        *(x for block in blocks for x in block.risks()),
    }


def sensitivities(result: Solved) -> Iterator[tuple[Any, ...]]:
    def totals(every: list[Balance]) -> np.ndarray:
        return np.sum([(x.liability, x.position.csm, x.oci) for x in every] or np.zeros((1, 3)), 0)

    settings = result.model.spec.ifrs17
    assert settings is not None
    for risk, size in settings.sensitivities.items():
        for change in (size, -size) if risk in risks_of(result.model) else ():
            moved = balances(result, {risk: change})
            for basis in _bases(result):
                liability, csm, oci = totals(_on(basis, moved)) - totals(_on(basis, balances(result)))
                yield risk, change, basis, liability - csm, csm, oci - liability + 0.0, -liability + 0.0


def covariance(settings: RiskAdjustment, where: str) -> np.ndarray:
    risks, sizes = list(settings.volatilities), np.array(list(settings.volatilities.values()))
    matrix = np.eye(len(risks))
    for one, others in settings.correlations.items():
        for other, correlation in others.items():
            matrix[risks.index(one), risks.index(other)] = matrix[risks.index(other), risks.index(one)] = (
                correlation
            )
    if len(risks) and np.linalg.eigvalsh(matrix).min() < 0:
        raise InputError(f"{where}: these correlations can't all hold at once. Make them smaller.")
    return matrix * np.outer(sizes, sizes)


class Confidence(NamedTuple):
    basis: str
    risk_adjustment: float
    deviation: float
    level: float
    revalued: float
    revalued_level: float


def confidence(result: Solved) -> Iterator[Confidence]:
    """The chance that the policies' present value turns out no higher than with its risk adjustment.

    The errors in the best estimates are normal, and the value is first taken to be linear in them. The
    policies are then valued at the likeliest errors that should use up the risk adjustment, as a check.
    """
    settings = result.model.spec.ifrs17
    assert settings is not None
    risks, matrix = list(settings.risk_adjustment.volatilities), covariance(settings.risk_adjustment, "")
    of_policies = {
        name
        for value in result.values.values()
        if value.closing
        for name, closed in value.closing.groups.items()
        if not closed.imported and closed.balance.group.model != "premium_allocation"
    }

    def total(basis: str, part: str, changes: Mapping[str, Array] | None = None) -> Array:
        own = (x for x in _on(basis, balances(result, changes)) if x.group.name in of_policies)
        return sum(getattr(balance.position, part) for balance in own)

    for basis in _bases(result):

        def value(errors: Array, basis: str = basis) -> Array:
            return total(basis, "present_value", dict(zip(risks, errors, strict=True))) + 0 * errors.sum()

        slopes, adjustment = grad(value, np.zeros(len(risks))), total(basis, "risk_adjustment")
        if deviation := float(np.sqrt(slopes @ matrix @ slopes)):
            score = adjustment / deviation
            errors = np.maximum(score * matrix @ slopes / deviation, -1.0)
            revalued = float(value(errors) - total(basis, "present_value"))
            checked = score * adjustment / revalued if revalued else score
            levels = special().ndtr([score, checked])
            yield Confidence(basis, adjustment, deviation, levels[0], revalued, levels[1])
