"""Which premiums a waiver rider pays, and from when."""

import numpy as np
import pytest
from builders import by_scenario
from kinds import COVER, PLANS, best_estimate, row
from plain_lives import block_of, case_of

from calmlib.products.waiver.checks import deposits_on_claim

RENEWING = COVER | {"kind": "life", "term": 20, "lapse": 0, "renewal": {"every": 10, "premium": 40}}
RIDER = PLANS["waiver"] | {"term": 20, "benefit_period": 15, "lapse": 0, "incidence": 0}
MONTHS = np.arange(158)  # what is left of the claim


@pytest.mark.parametrize("added", ["2002-04-01", "2003-03-01"])
def test_a_rider_waives_each_premium_from_the_month_in_which_it_changes(build, added):
    """The first policy renews in 3 months and ends in 123. Its term rider does so 5 months later."""
    rider = {"plan": "W", "amount": 0, "premium": 0, "disabled_date": "2010-03-01"}
    rows = [
        row("life", issue_date="2002-04-01", premium=1000, rider_of=""),
        row("life", policy_id="2", issue_date="2002-09-01", premium=300, amount=50_000, rider_of="1"),
        row("waiver", policy_id="3", issue_date=added, rider_of="1", **rider),
        row("life", policy_id="4", issue_date="2002-04-01", premium=700, rider_of=""),
        row("waiver", policy_id="5", issue_date=added, rider_of="4", **rider),
    ]
    plans = {"A": RENEWING | {"mortality": RENEWING["mortality"] | {"multiplier": 0}}, "W": RIDER}
    paid = best_estimate(build({"policies": rows}, plans=plans).value())[1]

    def premiums(renews, before, after):
        return np.where(renews > MONTHS, before, after) * (renews + 120 > MONTHS)

    waived = premiums(3, 1000, 4000) + premiums(8, 300, 2000) + premiums(3, 700, 4000)
    assert paid[MONTHS] == pytest.approx(waived / 12 * 0.7 ** (MONTHS / 12))


@pytest.mark.parametrize(
    ("where", "status", "noted"),
    [
        ("plan <> 'C'", "in_force", True),
        ("plan <> 'A'", "in_force", True),
        ("plan <> 'C'", "paid_up", False),
        ("plan = 'W'", "in_force", False),  # it then takes its own amount
        ("plan <> 'W'", "in_force", False),
    ],
)
def test_a_coverage_that_is_left_out_of_the_riders_segment_gets_a_note(build, where, status, noted):
    rows = [
        row("life", rider_of="", status="in_force"),
        row("critical_illness", policy_id="2", plan="C", rider_of="1", status=status),
        row("waiver", policy_id="3", plan="W", rider_of="1", status="in_force", amount=8000),
    ]
    plans = {"A": PLANS["life"], "C": PLANS["critical_illness"], "W": PLANS["waiver"]}
    valuation = build({"policies": {"file": rows, "where": where}}, plans=plans)
    assert any("waives the premiums of only some" in x.message for x in valuation.findings) == noted


def benefits(valuation, plan):
    return block_of(valuation, plan).flows(case_of(valuation, None)).benefits[0]


@pytest.mark.parametrize(
    ("issued", "frequency", "rider"),
    [
        (1, 12, {}),
        (1, 1, {}),
        (2, 4, {}),
        (12, 1, {"frequency": 12}),
        (2, 2, {"issue_date": "2008-06-01"}),
        (3, 1, {"rider_of": "", "amount": 60_000}),
    ],
)
def test_an_open_claim_pays_each_premium_as_it_falls_due(build, issued, frequency, rider):
    """The claim has 26 months left."""
    dates = {"issue_date": f"2007-{issued:02}-01", "frequency": frequency, "count": 2}
    claim = {"plan": "W", "amount": 0, "premium": 0, "disabled_date": "2011-03-01", "rider_of": "1"}
    rows = [
        row("life", premium=60_000, rider_of="", **dates),
        row("waiver", policy_id="2", **dates | claim | rider),
    ]
    plans = {"A": PLANS["life"], "W": RIDER | {"benefit_period": 3}}
    months = np.arange(36)
    due = ((months + 1 - issued) % (12 // frequency) == 0) * (months < 26)
    paid = benefits(build({"policies": rows}, plans=plans), "W")
    assert paid[months] == pytest.approx(120_000 / frequency * due * 0.7 ** (months / 12))


def test_future_claims_cost_what_a_disability_plan_loses_by_waiving_its_own_premiums(build):
    """The rider is billed monthly from its issue, and the cover yearly from its contract's renewal."""
    cover = PLANS["disability"] | {"lapse": 0, "elimination": 3, "incidence": 0.05, "renewal": 5}
    rider = cover | {"kind": "waiver"}
    plans = {"A": cover | {"waiver": False}, "B": cover, "W": rider}
    dates = {"renewal_date": "2016-08-01", "frequency": 1, "rider_of": ""}
    rows = [
        row("disability", **dates),
        row("disability", policy_id="2", plan="B", **dates),
        row("waiver", policy_id="3", plan="W", amount=0, **dates | {"frequency": 12, "rider_of": "1"}),
    ]
    valuation = build({"policies": rows}, plans=plans)
    whole, net = (block_of(valuation, x).flows(case_of(valuation, None)).premiums[0, :55] for x in "AB")
    assert np.flatnonzero(whole - net > 1).tolist() == [7, 19, 31, 43]
    assert benefits(valuation, "W")[:55] == pytest.approx(whole - net, abs=1e-8)


@pytest.mark.parametrize(
    "premiums", [{"paid": 0.5}, {"paid": 1.5}, {"alternatives": {"stopped": {"paid": 0}}}], ids=str
)
def test_universal_life_on_waiver_is_credited_its_whole_planned_premium(build, premiums):
    """With no deaths, charges or interest, each fund is paid in 123 months with its deposits."""
    plan = PLANS["universal_life"] | {"lapse": 0, "premiums": premiums, "margins": {}}
    plan |= {"cost_of_insurance": {"kind": "yearly", "per_1000": 0}}
    plan |= {"crediting": plan["crediting"] | {"rate": 0, "pass_through": 0}}
    plan |= {"mortality": plan["mortality"] | {"multiplier": 0}}
    rows = [
        row("universal_life", count=1, status="waiver"),
        row("universal_life", policy_id="2", count=10, status="in_force"),
    ]
    result = build({"policies": rows}, plans={"A": plan}).value()

    # Deposits that earn nothing are profitable, so it costs most if those who pay them stop.
    paid = 600 * premiums.get("paid", 0)
    owed = (11 * 20_000 + 123 * (600 + 10 * paid)) * 1.05 ** (-123 / 12)
    received = 10 * paid * (1.05 ** (-np.arange(123) / 12)).sum()
    assert by_scenario(result)["base"] == pytest.approx(owed - received)


@pytest.mark.parametrize(
    ("paid", "status", "disabled", "noted"),
    [
        ([1] * 9 + [0.7], "in_force", "2010-03-01", True),
        ([1] * 9 + [0.7], "waiver", "2010-03-01", False),
        ([1] * 9 + [0.7], "in_force", "", False),
        ([0.7] * 4 + [1] * 11 + [0], "in_force", "2010-03-01", False),  # only in the past, and after expiry
    ],
)
def test_a_note_names_universal_life_that_is_credited_less_than_its_rider_pays(
    build, paid, status, disabled, noted
):
    rider = row("waiver", policy_id="2", plan="W", rider_of="1", amount=0, disabled_date=disabled)
    rows = [one | {"status": status} for one in (row("universal_life"), rider)]
    plans = {"A": PLANS["universal_life"] | {"premiums": {"paid": paid}}, "W": PLANS["waiver"]}
    (block,) = (x for x in build({"policies": rows}, plans=plans).model.method("s").blocks if x.name == "W")
    assert bool(list(deposits_on_claim(block))) == noted
