"""A stress test screens out scenarios and choices, and still gives the liability of a whole valuation."""

import numpy as np
import pytest
from builders import SULT, flat
from kinds import COVER, PLANS, row

from calmlib.methods.calm import screening, tangent
from calmlib.products.shared import two_stages

MARKET = flat(0.04) | {"worst_path": {"search": False}}
SHOCKS = {"lapses": {"lapse": 1.5}, "deaths": {"mortality": 0.6}, "rates": {"rates": 0.03}}
SCENARIOS = ["base", *(f"P{number}" for number in range(1, 10))]


def company(build, seed):
    """Two plans that pull against each other, so that the directions and the adopted scenario are close."""
    random, plans, rows = np.random.default_rng(seed), {}, []
    for name in "AB":
        plans[name] = PLANS["life"] | {
            "mortality": {"table": SULT, "multiplier": random.uniform(0.7, 1.2), "improvement": "none"},
            "lapse": list(random.uniform(0.01, 0.2, 4)),
            "cash_value": float(random.uniform(0, 600)),
            "maturity": float(random.uniform(0, 2)),
            "margins": {"mortality": 7.5, "lapse": random.uniform(0.05, 0.2), "expense": 0.05},
            "directions": {},
        }
        for n in range(3):
            terms = {"issue_age": int(random.integers(30, 70)), "premium": random.uniform(500, 12_000)}
            rows.append(row("life", policy_id=f"{name}{n}", plan=name, **terms))
    return build({"policies": rows}, plans=plans, market=MARKET)


def assert_as_whole_valuations(valuation):
    found = valuation.stress({name: {"shock": x} for name, x in SHOCKS.items()}, estimate=False)
    for test in found.itertuples():
        whole = valuation.shocked(**SHOCKS[test.test]).value()
        assert test.liability == pytest.approx(whole.liability, rel=1e-11)
        assert test.scenario == whole.adopted["s"].scenario


@pytest.mark.parametrize("seed", range(3))
def test_a_screened_test_equals_the_whole_valuation(build, seed):
    assert_as_whole_valuations(company(build, seed))


def test_first_directions_that_mislead_screen_nothing_out(build, monkeypatch):
    """They are all reversed here, so the adverse directions prove to be far above them."""
    first, valued = screening.first_directions, []

    def reversed_(segment, case):
        case, without, rise = first(segment, case)
        return case.choosing({name: -x for name, x in case.choices.by_scenario.items()}), without, rise

    def counted(segment, case, search=screening.adverse_directions):
        valued.append(len(case.scenarios))
        return search(segment, case)

    monkeypatch.setattr(screening, "_BENT", 0)
    monkeypatch.setattr(screening, "first_directions", reversed_)
    monkeypatch.setattr(screening, "adverse_directions", counted)
    assert_as_whole_valuations(company(build, 0))
    assert min(valued) < max(valued) == 10  # the base and the nine prescribed scenarios


def test_a_discount_vector_that_misleads_is_not_relied_on(build, monkeypatch):
    """With none at all, every combination looks like the first. The solves show that it doesn't."""
    monkeypatch.setattr(tangent.Segment, "discount_vectors", lambda _, case, net: 0 * net)
    assert_as_whole_valuations(company(build, 1))


def test_tests_share_first_stages_only_where_the_policies_are_projected_alike(build, monkeypatch):
    projected, project = [], two_stages._per_persister
    monkeypatch.setattr(two_stages, "_per_persister", lambda *given: projected.append(1) or project(*given))
    valuation = company(build, 2)

    def change(**shock):
        projected.clear()
        return valuation.stress({"test": {"shock": shock}}, estimate=False)["change"].item()

    change(rates=-0.01)
    shared = change(rates=0.0123)
    assert not projected
    two_stages.spares.forget()
    assert change(rates=0.0123) == shared
    assert projected
    assert abs(change(mortality=1.0001)) > 1e-3
    assert projected


def test_a_longer_term_that_outlasts_the_first_ones_cash_flows_is_valued(build):
    """Renewals at a loss belong in the term, though the shortest term's discount factors end before them."""
    renewal = {"every": 5, "premium": 0.2, "lapse": 0.1, "liability_term": "tested"}
    plan = COVER | {"kind": "life", "renewal": renewal, "directions": {}}
    book = {"policies": [row("life", premium=100)]}
    valuation = build(book, plans={"A": plan}, market=MARKET)
    found = valuation.stress({"test": {"shock": {"mortality": 1.1}}}, estimate=False)
    to_expiry = {"plans.A.renewal.liability_term": "contract", "plans.A.mortality.multiplier": 1.1}
    assert found["liability"].item() == pytest.approx(
        valuation.replace(to_expiry).value().liability, rel=1e-11
    )


def test_a_scenario_whose_first_directions_fall_far_short_is_not_screened_out(build):
    """In P3, the margin at the second renewal turns the direction at the first. In P1 it doesn't."""
    renewal = {"every": 5, "premium": [2.05, 0.01], "lapse": 0.8}
    plan = COVER | {"kind": "life", "lapse": 0, "renewal": renewal, "directions": {"mortality": "up"}}
    plan["margins"] = {"mortality": 7.5, "lapse": 0.2}
    flows = [{"month": 0, "amount": 2000 * (x == "P3"), "scenario": x} for x in SCENARIOS]
    book = {"policies": [row("life", premium=100, amount=1e7)], "cash_flows": flows}
    valuation = build(book, plans={"A": plan}, market=MARKET)
    found = valuation.stress({"test": {"shock": {"mortality": 1.001}}}, estimate=False)
    assert found["scenario"].item() == "P3"
    assert found["liability"].item() == pytest.approx(valuation.shocked(mortality=1.001).value().liability)
