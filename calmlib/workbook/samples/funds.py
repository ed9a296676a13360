"""A segregated fund contract, with the path of returns and the choices on which the library traced it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calmlib.methods.cte.guarantees.projection import Projection
from calmlib.products.files.statuses import PAID_UP
from calmlib.products.shared.guarantees import ASSUMED
from calmlib.products.shared.lapse import band_of
from calmlib.runtime.precision import float64
from calmlib.valuation.valuation import Result
from calmlib.workbook.samples.reach import out_of_reach


class Contract(NamedTuple):
    policy: pd.Series
    plan: Any
    paid_up: bool
    mortality: np.ndarray  # yearly rates with their margin, by policy year from the present one
    lapse_signs: np.ndarray  # by policy year from issue
    has_margins: bool
    assumed: set[str]  # which of rollover, transfers and deposits
    reset_multiple: float  # of the share of holders who reset
    growth: dict[str, np.ndarray]  # by index, each month's accumulation factor
    prices: np.ndarray  # by year
    out_of_reach: list[str]
    withdrawal_signs: np.ndarray  # as `lapse_signs`, for the partial withdrawals


@float64
def traced_contract(result: Result, segment: str, policy_id: object, scenario: int) -> Contract:
    """The inputs behind a segment's rows of the table `guarantee_trace`."""
    model = result.model
    method: Any = model.method(segment)
    case = method.stored(result.values[segment]).case
    block = next(block for block in method.blocks if block.policies.equal("policy_id", policy_id).any())
    row, chosen = int(block.policies.equal("policy_id", policy_id).argmax()), case.choices.shared
    policy = block.policies.table.frame.iloc[block.policies.rows[row]]
    market = Projection(method.segment, np.array([scenario])).markets[0]
    band = band_of(policy["issue_age"], block.plan.directions.lapse_bands)
    lapses, withdrawals = (np.asarray(signs)[band] for signs in block.signs_in(case))
    behaviours = ("rollover", "transfers", "deposits")
    return Contract(
        policy=policy,
        plan=block.plan,
        paid_up=bool(block.policies.has_status(PAID_UP)[row]),
        mortality=np.asarray(block.mortality.unlimited(case))[:, block.rows.insured.life[row]].clip(0, 1),
        lapse_signs=lapses,
        has_margins=bool(case.margins),
        assumed={name for name in behaviours if chosen.get(f"{name}, plan {block.name}") == ASSUMED},
        reset_multiple=float(block.reset_multiples.get(chosen.get(block.resets_name), 1.0)),
        growth={name: np.asarray(factors[0]) for name, factors in market.factors.items()},
        prices=np.asarray(market.interest.data.index[0]),
        out_of_reach=out_of_reach(model.rules, model.spec.shocks, block.plan),
        withdrawal_signs=withdrawals,
    )
