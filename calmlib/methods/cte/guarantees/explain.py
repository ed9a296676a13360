"""Analysis of the guarantees by gradients: margin directions, contracts' shares and market exposure."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calmlib.core.tail import cte
from calmlib.io.paths import Keys
from calmlib.market.case import Case
from calmlib.market.stochastic.indices import PARAMETERS
from calmlib.methods.aggregation import pro_rata
from calmlib.methods.cte.guarantees.balance import (
    Weights,
    adopted_balance,
    adopts_factors,
    slopes,
    weighted,
    weighty_batches,
)
from calmlib.methods.cte.guarantees.directions import lapse_slopes
from calmlib.methods.cte.guarantees.factors import factor_amounts
from calmlib.methods.cte.guarantees.projection import AS_GIVEN, Outcome, Projection
from calmlib.methods.cte.guarantees.ranking import deciding_weights
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment
from calmlib.methods.inputs import SegmentInputs
from calmlib.products.shared.guarantees import GuaranteeBlock, LapseMargin, Projected, Scaling
from calmlib.runtime.precision import Array
from calmlib.runtime.tape import grad

STEP = 0.05  # of a central difference, as a share of what is moved


def _lapse_rows(plan: str, margin: LapseMargin, case: Case, gradient: np.ndarray) -> pd.DataFrame:
    years = margin.policy_years
    columns = np.minimum(years, gradient.shape[2] - 1)
    up = case.choices.by_scenario[margin.name][0][:, columns].ravel() >= 0
    return pd.DataFrame(
        {
            "risk": margin.risk,
            "plan": plan,
            "band": np.repeat(margin.bands, len(years)),
            "policy_year": np.tile(years + 1, len(margin.bands)),
            "direction": np.where(up, "up", "down"),
            "gradient": gradient[0][:, columns].ravel(),
        }
    )


def directions(projection: Projection, outcome: Outcome) -> list[pd.DataFrame]:
    """Rows for `margin_directions`.

    The mortality gradient is taken midway between up and down, for all the plans that share one direction.
    """
    segment, case = projection.segment, outcome.case
    held = case.choices.by_scenario
    lapsing = [(b.name, x) for b in segment.blocks for x in b.lapse_margins if x.acts and x.name in held]
    found = lapse_slopes(projection, outcome, [margin.name for _, margin in lapsing]) if lapsing else {}
    frames = [_lapse_rows(plan, margin, case, found[margin.name]) for plan, margin in lapsing]

    middle = {block.mortality.direction_name: np.zeros(()) for block in segment.blocks}
    weights = deciding_weights(segment, outcome)
    found = slopes(projection, outcome, weights, lambda x: (case.choosing(shared=x), AS_GIVEN), middle)
    for name, gradient in found.items():
        plans = ", ".join(block.name for block in segment.blocks if block.mortality.direction_name == name)
        row = {"risk": "mortality", "plan": plans, "band": "all", "direction": case.choices.shared[name]}
        frames.append(pd.DataFrame([row | {"gradient": float(gradient)}]))
    return [frame.assign(scenario=case.scenarios.names[0]) for frame in frames]


def contract_shares(projection: Projection, outcome: Outcome) -> np.ndarray:
    """Allocate to each contract its own flows in the tail. The rest and the allowance go by fund value."""
    segment, found = projection.segment, adopted_balance(projection.segment, outcome)
    funds = segment.by_policy([block.fund_values for block in segment.blocks])
    if adopts_factors(segment):
        own = segment.by_policy(
            list(factor_amounts(segment.inputs.basis, segment.settings.factors, segment.blocks).values())
        )
    else:
        weights = Weights(1.0 * (np.array(found.guarantees) > 0), 0.0)
        own = slopes(
            projection, outcome, weights, lambda x: (outcome.case, Scaling(count=x)), np.ones(len(funds))
        )
    shares = -pro_rata(float(found.allowance), funds)
    for group, amount in zip(segment.groups, found.guarantees, strict=True):
        if amount > 0:
            rows = np.concatenate([block.policies.rows for block in group.blocks])
            shares[rows] += own[rows] + pro_rata(amount - own[rows].sum(), funds[rows])
    return shares


def trace(projection: Projection, outcome: Outcome) -> pd.DataFrame:
    """The monthly projection of the policy row with the largest claims in the costliest scenario."""
    segment, scenario = projection.segment, projection.numbers[outcome.liabilities.sum(0).argmax()]
    markets = Projection(segment, np.array([scenario])).markets
    every = np.ones(len(segment.blocks[0].policies.table))

    def projected(block: GuaranteeBlock, counts: Array) -> Projected:
        return next(block.project(outcome.case, markets, Scaling(count=counts), projection.recent))

    def claimed(counts: Array) -> Array:
        return sum(projected(block, counts).flows.claims[0].sum() for block in segment.blocks)

    claims = grad(claimed, every)
    block = max(segment.blocks, key=lambda block: claims[block.policies.rows].max())
    row = np.lexsort((block.guaranteed, claims[block.policies.rows]))[-1]
    contracts, fund, gross, flows = projected(
        block, every * (np.arange(len(every)) == block.policies.rows[row])
    )
    columns = {
        "policy_id": block.policies["policy_id"][row],
        "plan": block.name,
        "scenario": scenario,
        "month": np.arange(1, len(gross) + 1),
        "contracts": contracts[:, 0],
        "fund": fund[:, 0],
        "gross_return": gross[:, 0] - 1,
        **{name: x[0, :-1] if name == "expenses" else x[0, 1:] for name, x in flows._asdict().items()},
    }
    return pd.DataFrame(columns).query("contracts > 0")


def _underlying(segment: GuaranteeSegment) -> list[str]:
    """The indices with a volatility of their own that the funds and hedges are made from."""
    indices, names = segment.returns.indices, list(segment.indices)
    for name in names:
        names += [part for part in indices.parts(name) if part not in names]
    return [name for name in names if indices.given[name].model in PARAMETERS]


def _with_volatility(segment: GuaranteeSegment, name: str, multiple: Array) -> SegmentInputs:
    """The inputs with each regime's sigma scaled by `multiple`, and its mean log return unchanged."""
    indices, keys = segment.returns.indices, ("market", "indices", name)
    index, used = indices.given[name], indices.parameters(name)
    is_sigma = np.array([parameter.startswith("sigma") for parameter in PARAMETERS[index.model]])
    moved = indices.stated(name) + (multiple - 1) * used * is_sigma
    values: dict[Keys, Any] = {(*keys, "history"): moved}
    if not index.history and index.model == "lognormal":
        values = {(*keys, "sigma"): moved[1]}
    elif not index.history:
        values = {(*keys, "sigma", regime): moved[2 + regime] for regime in (0, 1)}
    return segment.inputs.with_numbers(values)


def market_exposure(projection: Projection, outcome: Outcome) -> Iterator[tuple[str, str, float, float]]:
    """The change in the CTE before its floor for a rise of 1%, by gradient and by central difference."""
    segment, level = projection.segment, projection.segment.level
    weights = Weights(np.ones(len(segment.groups)), 0.0).by_scenario(outcome, level)

    def valued(index: str, multiple: Array, numbers: np.ndarray) -> Outcome:
        moved = GuaranteeSegment(_with_volatility(segment, index, multiple)) if index else segment
        return Projection(moved, numbers).value(
            outcome.case, scaling=AS_GIVEN if index else Scaling(fund=multiple)
        )

    def slope(index: str, numbers: np.ndarray, rows: np.ndarray) -> float:
        return float(grad(lambda x: weighted(valued(index, x, numbers), rows), 1.0))

    for index in ["", *_underlying(segment)]:
        gradient = sum(slope(index, *batch) for batch in weighty_batches(projection.numbers, weights))
        up, down = (valued(index, 1 + step, projection.numbers).liabilities for step in (STEP, -STEP))
        difference = sum(cte(high, level) - cte(low, level) for high, low in zip(up, down, strict=True))
        yield "volatility" if index else "fund level", index, gradient / 100, difference / (2 * STEP) / 100
