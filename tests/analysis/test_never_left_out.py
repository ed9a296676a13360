"""Amounts that a status, or a cliff that grades only lapses, would otherwise drop with nothing said."""

import pytest
from funds import PLAIN, contracts, funds
from kinds import PLANS, row

CLIFF = {"cliffs": {"at": "expiry", "zero": 3}}
CONVERSION = {"options": {"conversion": {"rate": 0.05, "cost": 20}}}


def said(valuation, words):
    return [finding.status for finding in valuation.findings if words in finding.message]


def at_cliffs(valuation):
    return [finding.status for finding in valuation.findings if finding.paragraph == "2350.23"]


@pytest.mark.parametrize(
    ("kind", "cliff", "leaving", "key"),
    [
        ("life", {"cash_value": 0, "maturity": 1}, CONVERSION, "options.conversion.rate"),
        (
            "universal_life",
            {"surrender_charge": {"of_fund": 0.2}},
            {"withdrawals": {"rate": 0.3, "amount": 0.3}},
            "withdrawals.rate",
        ),
    ],
)
def test_others_who_leave_before_a_cliff_are_noted(build, kind, cliff, leaving, key):
    plan = {name: x for name, x in PLANS[kind].items() if name != "withdrawals"} | cliff | CLIFF
    graded, not_graded = (build({"policies": [row(kind)]}, plans={"A": plan | x}) for x in ({}, leaving))
    assert at_cliffs(graded) == ["met"]
    assert at_cliffs(not_graded) == said(not_graded, f"Cliffs don't grade {key}") == ["note"]


@pytest.mark.parametrize(
    ("plan", "rate"),
    [({}, 0.05), ({"premium_term": 10, "cash_value": 0}, [0.05] * 10 + [0]), ({"premium_term": 10}, 0.05)],
)
def test_conversions_that_are_all_valued_get_no_note(build, plan, rate):
    plan = PLANS["life"] | plan | {"options": {"conversion": {"rate": rate, "cost": 20}}}
    assert not said(build({"policies": [row("life")]}, plans={"A": plan}), "doesn't convert")


@pytest.mark.parametrize("lapse", [0, 0.05])
def test_partial_withdrawals_before_a_maturity_guarantee_are_noted(build, lapse):
    plan = PLAIN | CLIFF | {"lapse": lapse, "partial_withdrawals": {"rate": 0.3, "amount": 0.3}}
    assert at_cliffs(funds(build, {"A": plan}, contracts("A", {}))) == ["note"]


@pytest.mark.parametrize(("status", "valued"), [("expired", True), ("lapsed", True), ("died", False)])
def test_a_riders_open_claim_outlasts_its_base_policy(build, status, valued):
    claim = row("disability", policy_id="2", plan="D", rider_of="1", disabled_date="2010-03-01")
    rows = [row("life", status=status), claim | {"status": "in_force"}]
    rows.append(row("life", policy_id="3", status="in_force"))
    valuation = build({"policies": rows}, plans={"A": PLANS["life"], "D": PLANS["disability"]})
    assert ("2" in set(valuation.data.policies["s"].frame["policy_id"])) == valued
    assert said(valuation, "is valued as an open claim") == ["note"] * valued


def test_a_rider_that_a_death_claim_ends_is_noted(build):
    rider = row("critical_illness", policy_id="2", plan="C", rider_of="1", status="in_force")
    plans = {"A": PLANS["life"], "C": PLANS["critical_illness"] | {"death_benefit": 1}}
    valuation = build({"policies": [row("life", status="claim_pending"), rider]}, plans=plans)
    assert said(valuation, "If it has a death benefit") == ["note"]


@pytest.mark.parametrize(("status", "noted"), [("claim_pending", 1), ("lapsed", 1), ("in_force", 0)])
def test_a_contracts_balance_on_a_row_that_is_not_in_force_is_noted(build, status, noted):
    rows = [
        row("group", policy_id=n, group_contract="X", status=given, experience_balance=balance)
        for n, (given, balance) in enumerate([(status, 200_000), ("in_force", 0)])
    ]
    valuation = build({"policies": rows}, plans={"A": PLANS["group"] | {"refund": {"share": 0.75}}})
    assert said(valuation, "move it to a row that is") == ["note"] * noted
