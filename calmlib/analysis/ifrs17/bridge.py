"""From the CALM liability of the same business to its liability under IFRS 17, one cause at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calmlib.analysis.ifrs17.groups import methods_of
from calmlib.errors import InputError
from calmlib.methods.calm.method import WorstScenario
from calmlib.methods.ifrs17.schema import Ifrs17, Portfolio
from calmlib.methods.method import Method, SegmentValue
from calmlib.products.shared.contracts import boundary
from calmlib.valuation.valuation import Result, Valuation, varied

_OF_ASSETS = ("default", "non_fixed_income", "currency")
# The causes that are settings of IFRS 17, in the order in which they are brought in.
_SETTINGS = {
    "attributable_expenses": ("attributable",),
    "portfolio_curves": ("discount", "illiquidity_premium", "discount_claims"),
    "interest_guarantees": (),
}


def under_calm(valuation: Valuation) -> Valuation:
    assert valuation.spec.ifrs17 is not None
    changes = {"standard": valuation.spec.ifrs17.bridge, "ifrs17": None, "reporting.previous": None}
    where = valuation.data.where(("ifrs17", "bridge"))
    try:
        calm = varied(valuation, changes)
    except InputError as error:
        raise InputError(
            *(f"{where}: under {changes['standard']}, {fault}" for fault in error.faults)
        ) from None
    if not calm.model.rules.margins:
        raise InputError(
            f"{where}: {changes['standard']} is not a Canadian rule set. Give one, such as cia-2011."
        )
    return calm


def _without(settings: Ifrs17, causes: list[str]) -> Ifrs17:
    usual = {key: Portfolio.model_fields[key].default for cause in causes for key in _SETTINGS[cause]}
    changes: dict[str, Any] = {
        "portfolios": {x: own.model_copy(update=usual) for x, own in settings.portfolios.items()}
    }
    if "interest_guarantees" in causes:
        changes["risk_neutral"] = settings.risk_neutral.model_copy(update={"rates": None})
    return settings.model_copy(update=changes)


def _asset_margins(method: Method, value: SegmentValue) -> float:
    """With the policies' margins still in place. CALM's own provisions are found after those are removed."""
    provisions = sum(value.provisions.get(risk, 0.0) for risk in _OF_ASSETS)
    if not (provisions and isinstance(method, WorstScenario)):
        return provisions
    case = method.case(value, value.scenarios[0])
    whole, without = (method.segment.run(x).solution.liability[0] for x in (case, case.without(*_OF_ASSETS)))
    return float(whole - without)


def _calm_steps(calm: Result, segment: str, discount: np.ndarray) -> Iterator[tuple[str, float]]:
    """The liability after each cause, as far as CALM's own best-estimate flows at the curve of IFRS 17."""
    value, method = calm.values[segment], calm.model.method(segment)
    yield "calm_liability", calm.adopted[segment].reported
    yield "scenario_provision", value.base
    yield "asset_margins", value.base - _asset_margins(method, value)
    yield "policy_margins", value.best_estimate
    flows = value.best_estimate_flows.net
    yield "discount_curve", (discounted := float(flows @ discount[: len(flows)]))
    if isinstance(method, WorstScenario):
        case = method.case(value, value.scenarios[0]).without(*calm.model.margins)
        terms = {name: option for block in method.blocks for name, option in boundary(block).items()}
        if any(case.choices.shared[name] != option for name, option in terms.items()):
            flows = method.segment.run(case.choosing(shared=terms)).flows.net[0]
            discounted = float(flows @ discount[: len(flows)])
        yield "contract_boundary", discounted
        yield "policy_loans", discounted - method.segment.loans


def _ifrs17_steps(result: Result, segment: str) -> Iterator[tuple[str, float]]:
    model, value, causes = result.model, result.values[segment], list(_SETTINGS)
    assert model.spec.ifrs17 is not None and value.closing is not None
    last, total = None, 0.0
    for number, cause in enumerate(["market_consistent_flows", *causes]):
        settings = _without(model.spec.ifrs17, causes[number:])
        if last is None or dict(settings.portfolios) != last[0] or settings.risk_neutral != last[1]:
            groups = methods_of(model.with_numbers({("ifrs17",): settings}))[segment].measured_as(value)
            each = ((x.remaining + x.incurred + x.incurred_earlier).valued(x.curves.discount) for x in groups)
            last, total = (settings.portfolios, settings.risk_neutral), float(sum(x.cash for x in each))
        yield cause, total
    balances = [closed.balance for closed in value.closing.groups.values()]
    values = [(x.remaining + x.incurred).valued(x.discount) for x in balances]
    yield "non_performance", sum(x.cash for x in values)
    yield "risk_adjustment", (fulfilment := sum(x.fulfilment for x in values))
    yield "csm", fulfilment + sum(x.position.csm for x in balances)
    yield "premium_allocation", result.adopted[segment].reported


def bridge(result: Result) -> Iterator[tuple[str, str, float, float]]:
    """Rows of a segment, a cause, its amount and the liability after it."""
    calm = under_calm(result.valuation).value()
    for segment, method in methods_of(result.model).items():
        before, discount = 0.0, method.portfolios.usual_curves.discount
        for cause, liability in [*_calm_steps(calm, segment, discount), *_ifrs17_steps(result, segment)]:
            yield segment, cause, liability - before, liability
            before = liability
