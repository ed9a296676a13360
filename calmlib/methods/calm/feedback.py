"""Dividends depend on the portfolio rate, and that rate on the dividends, so we iterate until they agree."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from calmlib.assets.investments import Investments
from calmlib.core.crediting import HIGHEST, LOWEST, followed_rate
from calmlib.core.curves import LONG
from calmlib.core.fixed_point import FixedPoint, fixed_point
from calmlib.core.projection import Flows
from calmlib.core.roll_forward import Solution
from calmlib.errors import CalculationError
from calmlib.market.case import Case, Choices
from calmlib.methods.inputs import plain_value
from calmlib.products.business import Business
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import in_batches
from calmlib.runtime.precision import Array, compiled, traced, with_gradient
from calmlib.runtime.tape import vjp
from calmlib.runtime.trees import concatenate, take

SETTLED = 1e-12  # the largest discounted gap allowed between the portfolio rates assumed and earned
EXACT_GRADIENT, INDICATIVE_GRADIENT = 1e-10, 1e-6  # likewise for a gradient, as a share of its size
_followed_rate = compiled(followed_rate)


Recent = dict[
    str, np.ndarray
]  # by scenario, the portfolio rates last found, from which the next solve starts


class Supported(Protocol):
    """A segment's business, with the assets that support it."""

    name: str
    business: Business
    investments: Investments


class Round(NamedTuple):
    """One iteration: the cash flows and the liability for assumed portfolio rates."""

    flows: Flows
    solution: Solution
    earned: Array  # the portfolio rates that result


def _plain_case(case: Case) -> Case:
    parts = (case.scenarios.data, dict(case.choices.by_scenario), case.earned)
    data, by_scenario, earned = jax.tree.map(plain_value, parts)
    shared = {name: plain_value(option) for name, option in case.choices.shared.items()}
    scenarios = replace(case.scenarios, data=data)
    return replace(case, scenarios=scenarios, choices=Choices(shared, by_scenario), earned=earned)


def _round(segment: Supported, case: Case, fixed: Flows, earned: Array, held: Array = None) -> Round:
    case = replace(case, earned=earned)
    following = segment.business.flows(case, segment.business.followers)
    flows = Flows(*(one + other for one, other in zip(fixed, following, strict=True)))
    solution = segment.investments.solve(case, flows.net)
    account = segment.investments.account(case, flows.net, solution.liability if held is None else held)
    parts = (account.earned, account.path.book, account.opening_book, flows, case.scenarios.data.par[..., 1])
    return Round(flows, solution, in_batches(lambda batch: _followed_rate(*batch), parts))


def _start(case: Case, years: int, recent: Mapping[str, np.ndarray]) -> np.ndarray:
    """The first guess in each scenario: the rates last found, or else the case's, or else the long rates."""
    given = case.scenarios.data.par[:, :years, LONG] if case.earned is None else case.earned
    pairs = zip(case.scenarios.names, given, strict=True)
    return np.stack([recent.get(name, rates) for name, rates in pairs])


def _require(segment: Supported, case: Case, found: FixedPoint, tolerance: float, what: str) -> None:
    for row in np.flatnonzero(~(found.gap <= tolerance))[:1]:
        plans = ", ".join(block.name for block in segment.business.followers)
        raise CalculationError(
            f"Segment {segment.name}, scenario {case.scenarios.names[row]}: {what} didn't settle "
            f"(gap {found.gap[row]:.3g}). The flows of {plans} move the portfolio rate as much as it moves "
            "them. Give the declared rate more inertia, or have it follow new money rates."
        )


def _settle(segment: Supported, case: Case, fixed: Flows, recent: Recent, held: Array = None) -> Round:
    """Iterate until the portfolio rates converge, projecting only the scenarios that haven't yet."""
    last: list[Any] = [None] * len(case.scenarios)

    def image(earned: np.ndarray, rows: np.ndarray) -> np.ndarray:
        earned = earned.clip(LOWEST, HIGHEST)  # an extrapolation may overshoot what can be earned
        result = _round(segment, case.take(rows), take(fixed, rows), earned, take(held, rows))
        for place, row in enumerate(rows):
            last[row] = jax.tree.map(np.copy, take(result, slice(place, place + 1)))
        return result.earned

    discount = 1 / np.cumprod(1 + case.scenarios.data.par[:, : segment.business.years, LONG].clip(0), 1)
    found = fixed_point(image, _start(case, segment.business.years, recent), discount, SETTLED)
    _require(segment, case, found, SETTLED, "the portfolio rate")
    for name, rates in zip(case.scenarios.names, found.point, strict=True):
        recent[name] = rates
    return concatenate(last)._replace(earned=found.point.copy())


def _with_feedback(
    segment: Supported, case: Case, fixed: Flows, earned: np.ndarray, tolerance: float, direct: Any
) -> Any:
    """Add to the gradient the effect that passes through the portfolio rate.

    `direct` is one iteration's cash flows, liability and resulting rates, traced with the assumed rates
    fixed. By the implicit function theorem, the weight on the resulting rates solves a linear fixed point.
    """

    def outputs(rates: Array) -> Any:
        flows, solution, resulting = _round(segment, case, fixed, rates)
        return flows, solution.liability, resulting

    def pull_back(_: None, weights: Any) -> Any:
        on_flows, on_liability, on_rates = weights
        pull = vjp(outputs, earned)[1]

        def whole(weight: np.ndarray) -> np.ndarray:
            return on_rates + pull((on_flows, on_liability, weight))

        current = whole(np.zeros_like(earned))

        def image(weight: np.ndarray, rows: np.ndarray) -> np.ndarray:
            current[rows] = weight
            return whole(current)[rows]

        size = np.maximum(np.abs(current).max(1, keepdims=True), 1e-300)
        found = fixed_point(image, current, 1 / size, tolerance)
        _require(segment, case, found, tolerance, "the gradient")
        return on_flows, on_liability, found.point

    return with_gradient(lambda direct: ((*direct[:2], earned), None), pull_back, direct)


def follow(segment: Supported, twin: Supported, case: Case, recent: Recent, tolerance: float) -> Round:
    """The cash flows and the liability at which the portfolio rates assumed equal the rates earned.

    `twin` is the segment with plain numbers for any assumptions that are being differentiated.
    """
    plain = _plain_case(case)
    fixed = twin.business.fixed_flows(plain)
    found = _settle(twin, plain, fixed, recent)
    choices = (dict(case.choices.shared), dict(case.choices.by_scenario))
    if twin is segment and not traced(case.scenarios.data, choices):
        return found
    flows, solution, resulting = _round(segment, case, segment.business.fixed_flows(case), found.earned)
    direct = (flows, solution.liability, resulting)
    flows, liability, earned = _with_feedback(twin, plain, fixed, found.earned, tolerance, direct)
    return Round(flows, found.solution._replace(liability=liability), earned)


def flows_on(segment: Supported, case: Case, held: np.ndarray) -> Round:
    """The policy cash flows if the assets' book value is `held`, whether or not those assets are enough."""
    return _settle(segment, case, segment.business.fixed_flows(case), {}, held)
