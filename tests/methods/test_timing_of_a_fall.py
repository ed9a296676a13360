"""A fall in chosen funds comes in the worst of all years, on the directions adopted (SOP 2340.13)."""

import numpy as np
import pytest
from builders import SULT, flat
from kinds import PLANS, row

from calmlib.assets.non_debt import CHANGE_YEAR, DIRECTION
from calmlib.core.tail import cte
from calmlib.methods.calm.search import search
from calmlib.methods.cte.by_scenario import case_of, combinations, draw, timed_again
from calmlib.runtime.precision import float64

GROWTH = "growth direction, plan A"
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


def with_bonuses(build, by_year, **changes):
    """A rise costs most just before a bonus on the fund, and a fall just after one."""
    plan = FEES | {"term": 20, "bonus": [by_year.get(year, 0) for year in range(1, 22)]}
    return build(
        {"policies": [row("universal_life", fund_value=50_000, premium=0)]},
        plans={"A": plan},
        asset_classes={"shares": SHARES},
        market=flat(0.05) | {"other_scenarios": False},
        **changes,
    )


@float64
def test_a_rise_is_judged_in_its_own_worst_year(build):
    segment = with_bonuses(build, dict.fromkeys(range(15, 22), 0.05)).model.method("s").segment
    case = segment.opening_case(segment.economy.scenarios)
    found = search(segment, case, lambda _: None).found
    rise = case.choosing(shared={DIRECTION.name: "rise", GROWTH: "up"})
    assert found.outcome.solution.liability == pytest.approx(in_the_worst_year(segment, rise), rel=1e-10)


@float64
def test_choices_that_a_grid_of_years_puts_behind_are_timed_in_the_tail(build):
    stochastic = {"interest": {"file": PATHS}, "cte": 0.7}
    method = with_bonuses(build, {9: 0.15, 15: 0.09, 18: 0.105}, stochastic=stochastic).model.method("s")
    segment = method.segment
    start = segment.opening_case(segment.economy.scenarios).choices.shared
    tried = combinations(segment, start, lambda _: None)
    best = method._highest_cte(tried, start, 0.0)[0]
    on_the_grid = max(tried.valued(), key=lambda pair: cte(pair[1].liabilities, 0.7))[0]
    right, wrong = (
        np.sort(in_the_worst_year(segment, case_of(segment, np.arange(10), x, None)))[-3:].mean()
        for x in (best, on_the_grid)
    )
    assert (best[DIRECTION.name], best[GROWTH]) == ("fall", "up")
    assert right > wrong + 50
