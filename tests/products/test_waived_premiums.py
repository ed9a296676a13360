"""Which premiums a waiver rider pays, and from when."""

import numpy as np
import pytest
from builders import by_scenario, findings
from kinds import COVER, PLANS, best_estimate, row

from calmlib.analysis.checks.solved import SegmentResult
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
    assert paid[1 + MONTHS] == pytest.approx(waived / 12 * 0.7 ** ((MONTHS + 1) / 12))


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


@pytest.mark.parametrize(("issued", "frequency"), [(1, 12), (1, 1), (2, 4), (12, 1)])
def test_a_note_gives_the_cost_of_waiving_premiums_as_they_fall_due(build, issued, frequency):
    """The claim has 26 months left. A yearly premium that was waived last month leaves nothing to add."""
    day = f"2007-{issued:02}-01"
    rider = {"plan": "W", "amount": 0, "premium": 0, "disabled_date": "2011-03-01", "count": 2}
    rows = [
        row("life", issue_date=day, premium=60_000, frequency=frequency, rider_of="", count=2),
        row("waiver", policy_id="2", issue_date=day, rider_of="1", **rider),
    ]
    plan = RIDER | {"benefit_period": 3, "margins": RIDER["margins"] | {"termination": 0.1}}
    result = build({"policies": rows}, plans={"A": PLANS["life"], "W": plan}).value()
    months, discount = np.arange(26), SegmentResult(result, "s").tested.discount
    worth = 120_000 * 0.73 ** (np.arange(27) / 12) * discount[:27]
    due = (months + 1 - issued) % (12 // frequency) == 0
    gap, notes = worth[months] @ due / frequency - worth[months + 1].sum() / 12, findings(result, "note")
    assert (gap > 0) == (issued != 12) == ("as they fall due" in notes)
    assert gap < 0 or f"would add {gap:,.0f} on the open claims of plan W" in notes


def test_the_claims_behind_that_note_end_as_those_that_are_valued(build):
    """With terminations by age and duration, a cycle, deaths that outnumber them, and a waiting period."""
    ends = [
        {"claim_age": ages, "claim_year": years, "rate": rate}
        for ages, first in (("0-48", 0.5), ("49+", 0.2))
        for years, rate in (("1-2", first), ("3+", 0.0))
    ]
    plan = RIDER | {"termination": {"file": ends}, "termination_cycle": [0.8], "elimination": 6}
    rider = {"plan": "W", "amount": 1200, "premium": 0}
    rows = [
        row("waiver", policy_id="1", disabled_date="2011-10-01", **rider),
        row(
            "waiver",
            policy_id="2",
            issue_date="2005-08-01",
            issue_age=40,
            disabled_date="2010-03-01",
            **rider,
        ),
    ]
    result = build({"policies": rows}, plans={"W": plan}).value()
    (block,), scenario = result.model.method("s").blocks, SegmentResult(result, "s").tested
    paid = 100 * block.open_claims_ahead(np.arange(2), scenario.case)[1].sum(1)
    value = result.values["s"]
    assert paid == pytest.approx(value.flows.benefits[0, 1 : len(paid) + 1])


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
