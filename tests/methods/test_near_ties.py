"""A choice that a short cut of the search puts just behind is still adopted, if in truth it is ahead."""

from itertools import product

import numpy as np
import pytest
from builders import SULT, flat
from kinds import PLANS, row

from calmlib.core.tail import cte
from calmlib.methods.calm.directions import adverse_directions, with_doubts_tested
from calmlib.methods.calm.search import search
from calmlib.methods.cte.by_scenario import draw
from calmlib.runtime.precision import float64

MARKET = flat(0.05) | {"other_scenarios": False}
PATHS = [{"scenario": n, "year": 1, "term": t, "rate": n / 100} for n in range(1, 11) for t in (0.25, 20)]


def fees_and_bonuses(term, bonuses, cost, **funds):
    return PLANS["universal_life"] | {
        "term": term,
        "bonus": [bonuses.get(year, 0) for year in range(1, term + 2)],
        "death_benefit": "increasing",
        "cost_of_insurance": {"kind": "level", "per_1000": cost},
        "chosen_funds": {"share": 1} | funds,
        "margins": {"mortality": 7.5, "lapse": 0.2},
    }


def either_growth(build, bonus, **more):
    """Faster growth adds about as much to the fees as to the bonus, but turns some years' lapse margin."""
    plan = fees_and_bonuses(14, {13: bonus}, 2.0174, fee=0.028588, non_debt={}, growth=0.079)
    plan |= {"lapse": 0.0796, "directions": {"mortality": "up"}, "margins": plan["margins"] | {"growth": 0.2}}
    policies = [row("universal_life", amount=61_093, premium=1500, fund_value=43_309)]
    return build({"policies": policies}, plans={"A": plan}, market=MARKET, **more)


def every_case(segment):
    named = [[(choice.name, option) for option in choice.options] for choice in segment.alternatives()]
    case = segment.opening_case(segment.economy.scenarios)
    return [case.choosing(shared=dict(options)) for options in product(*named)]


def on_own_directions(segment):
    """By scenario, the highest liability of any combination."""
    found = (with_doubts_tested(segment, adverse_directions(segment, case)) for case in every_case(segment))
    return np.max([x.outcome.solution.liability for x in found], 0)


@float64
def test_a_rival_on_borrowed_lapse_directions_is_given_its_own(build):
    valuation = either_growth(build, 0.16877)
    highest = on_own_directions(valuation.model.method("s").segment).max()
    assert valuation.value().liability == pytest.approx(highest, rel=1e-10)


@float64
def test_so_is_a_rival_in_a_stress_test(build):
    valuation, shock = either_growth(build, 0.16877), {"mortality": 1 + 1e-7}
    highest = on_own_directions(valuation.shocked(**shock).model.method("s").segment).max()
    found = valuation.stress({"test": {"shock": shock}}, estimate=False)
    assert found["liability"].item() == pytest.approx(highest, rel=1e-10)


@float64
def test_so_is_a_rival_in_another_scenario_that_a_group_or_a_floor_may_adopt(build):
    segment = either_growth(build, 0.16873).model.method("s").segment
    case = segment.opening_case(segment.economy.scenarios)
    searched = search(segment, case, lambda _: None, "base", each=[1])
    assert searched.highest[1] == pytest.approx(on_own_directions(segment)[1], rel=1e-10)


@float64
def test_so_is_a_rival_for_the_highest_cte(build):
    valuation = either_growth(build, 0.1609, stochastic={"interest": {"file": PATHS, "cte": 0.7}})
    segment = valuation.model.method("s").segment
    highest = max(cte(draw(segment, case.choices.shared).liabilities, 0.7) for case in every_case(segment))
    assert valuation.value().liability == pytest.approx(highest, rel=1e-10)


@float64
def test_a_rise_that_is_worst_in_another_year_of_another_scenario_is_adopted(build):
    """A rise has a peak before each bonus. A fall gives 2,543, and so wins if only one peak is tried."""
    bonuses = {7: 0.1156, 8: 0.0802, 18: 0.1357, 26: 0.1947, 30: 0.168}
    plan = fees_and_bonuses(30, bonuses, 3.7615, fee=0.0207, non_debt={"shares": 1})
    shares = {"kind": "equity", "growth": 0.0401, "income": 0.02, "income_margin": 0.1, "shock": 0.3083}
    valuation = build(
        {"policies": [row("universal_life", amount=96_081, premium=1500, fund_value=73_683)]},
        plans={"A": plan | {"lapse": 0.0944, "mortality": {"table": SULT}}},
        asset_classes={"shares": shares},
        market=MARKET,
    )
    # The highest of all the combinations, with the change in each of the years, in each of the scenarios.
    assert valuation.value().liability == pytest.approx(2647.6958, abs=1e-3)
