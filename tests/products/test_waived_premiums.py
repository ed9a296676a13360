"""Which premiums a waiver rider pays, and from when."""

import numpy as np
import pytest
from kinds import COVER, PLANS, best_estimate, row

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
