"""A fall in chosen funds comes in the worst of all years, on the directions adopted (SOP 2340.13)."""

import numpy as np
import pytest
from builders import SULT, flat
from kinds import PLANS, row

from calmlib.assets.non_debt import CHANGE_YEAR
from calmlib.methods.calm.search import search
from calmlib.methods.cte.by_scenario import case_of, draw, timed_again
from calmlib.runtime.precision import float64

SHARES = {"kind": "equity", "growth": 0.06, "income": 0.02, "income_margin": 0.1, "shock": 0.3}
LAPSE_SUPPORTED = PLANS["universal_life"] | {
    "term": 20,
    "lapse": 0.12,
    "margins": {"mortality": 7.5, "lapse": 0.2},
    "directions": {"mortality": "up"},
    "mortality": {"table": SULT, "multiplier": 10},
    "death_benefit": "increasing",
    "cost_of_insurance": {"kind": "level", "per_1000": 3},
    "chosen_funds": {"share": 1, "fee": 0.025, "non_debt": {"shares": 1}},
}
PATHS = [
    {"scenario": n, "year": 1, "term": term, "rate": n / 100} for n in range(1, 11) for term in (0.25, 20)
]


FEES = LAPSE_SUPPORTED | {"lapse": 0.02, "term": 34, "mortality": {"table": SULT}}
FEES |= {"directions": {"mortality": "up", "lapse": "up"}}
BUSINESS = {
    "lapse-supported": ({"A": LAPSE_SUPPORTED}, [{"premium": 2500, "amount": 300_000}]),
    # The short plan's fees are most exposed in year 2, and the long plan's in about year 10.
    "two peaks": (
        {"A": FEES, "B": FEES | {"term": 10, "premium_term": 7, "lapse": 0.08}},
        [{"premium": 30_000}, {"premium": 220_000, "policy_id": "2", "plan": "B"}],
    ),
}


def segment_of(build, business):
    plans, rows = BUSINESS[business]
    valuation = build(
        {"policies": [row("universal_life", fund_value=2000, **own) for own in rows]},
        plans=plans,
        asset_classes={"shares": SHARES},
        market=flat(0.05) | {"other_scenarios": False},
        stochastic={"interest": {"file": PATHS}},
    )
    return valuation.model.method("s").segment


def in_the_worst_year(segment, case):
    years = (np.full(len(case.scenarios), float(year)) for year in range(16))
    return np.max([segment.run(case.choosing({CHANGE_YEAR: x})).solution.liability for x in years], 0)


@float64
def test_in_the_prescribed_scenarios(build):
    segment = segment_of(build, "lapse-supported")
    found = search(segment, segment.opening_case(segment.economy.scenarios), lambda _: None).found
    worst = in_the_worst_year(segment, found.case)
    assert found.outcome.solution.liability == pytest.approx(worst, rel=1e-10)


@pytest.mark.parametrize("business", BUSINESS)
@float64
def test_in_stochastic_scenarios(build, business):
    segment = segment_of(build, business)
    shared = segment.opening_case(segment.economy.scenarios).choices.shared
    first = draw(segment, shared)
    worst = in_the_worst_year(segment, case_of(segment, np.arange(10), shared, first))
    assert (worst > first.liabilities + 0.01).any()
    assert timed_again(segment, shared, first).liabilities == pytest.approx(worst, rel=1e-10)
