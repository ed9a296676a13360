"""Policies that have no premium left to pay, and amounts that are due at month 0, on every kind of plan."""

import pytest
from builders import flat
from gradients import assert_gradients
from kinds import DECLARED, PLANS, row

from calmlib.runtime.precision import float64

MARKET = flat(0.05) | {"other_scenarios": False}
NO_VALUE = {"cash_value": 0}
CONVERSION = {"options": {"conversion": {"rate": 0.05, "cost": 10}}}
YRT = {"reinsurance": {"kind": "yrt", "share": 0.8, "premium": 1}}


def one(build, kind, plan, **columns):
    return build({"policies": [row(kind, **columns)]}, plans={"A": PLANS[kind] | plan}, market=MARKET)


@float64
def net(valuation):
    """The net outgo by month, in the base scenario and with no margin."""
    segment = valuation.model.method("s").segment
    case = segment.opening_case(segment.economy.scenarios).take([0]).without(*valuation.model.margins)
    return segment.business.all_blocks[0].flows(case).net[0]


@pytest.mark.parametrize(
    "kind", ["life", "participating", "adjustable", "critical_illness", "accidental_death", "disability"]
)
def test_premium_rates_that_fall_to_zero_leave_a_paid_up_policy(build, kind):
    plan = NO_VALUE if "cash_value" in PLANS[kind] else {}

    def lapses(**terms):
        (block,) = one(build, kind, plan | terms).model.method("s").blocks
        return float64(block.expected_lapses)()[:15, 0].tolist()

    assert lapses(premium_rates=[20] * 8 + [0]) == [0.06] * 8 + [0] * 7
    assert lapses(premium_rates=[20] * 8 + [0], policy_fee=50) == [0.06] * 15
    keyed = {"file": [{"duration": "1-8", "rate": 20}, {"duration": "9+", "rate": 0}]}
    assert lapses(premium_rates=keyed) == [0.06] * 8 + [0] * 7


def test_a_renewal_at_no_premium_is_the_end_of_the_premium_term(build):
    plan, renewal = NO_VALUE | CONVERSION, {"every": 5, "lapse": 0.3, "premium": [9, 0]}
    free = one(build, "life", plan | {"renewal": renewal})
    ended = one(build, "life", plan | {"renewal": renewal | {"premium": [9, 9]}, "premium_term": 10})
    assert net(free) == pytest.approx(net(ended), rel=1e-12)


@pytest.mark.parametrize("status", ["paid_up", "waiver"])
def test_a_policy_that_may_not_lapse_does_not_convert(build, status):
    plain, converting = (net(one(build, "life", NO_VALUE | x, status=status)) for x in ({}, CONVERSION))
    assert converting == pytest.approx(plain, rel=1e-12)


ASSUMED = {"assumed": {"kind": "coinsurance", "share": 0.5}}
ADDITIONS = {"dividends": {"interest": DECLARED, "additions": {"share": 1, "interest": 0.04}}}


@pytest.mark.parametrize(
    ("kind", "plan", "columns", "due"),
    [
        ("life", NO_VALUE | {"return_of_premium": {"on_death": 1}}, {"frequency": 1}, 136_000 - 80_000),
        ("life", {"cash_value": 200} | ASSUMED, {}, 0.5 * (100_000 - 0.8 * 80_000)),
        ("universal_life", {"death_benefit": "increasing"}, {}, 100_000 - 0.8 * 80_000),
        ("universal_life", {"death_benefit": "level"}, {}, 100_000 - 0.8 * 80_000),
        ("participating", {"cash_value": 200} | ADDITIONS, {"additions": 10_000}, 100_000 - 0.8 * 72_000),
        ("adjustable", {"cash_value": 200}, {}, 100_000 - 0.8 * 80_000),
    ],
)
def test_a_pending_claim_recovers_only_its_amount_at_risk(build, kind, plan, columns, due):
    valuation = one(build, kind, plan | YRT, status="claim_pending", **columns)
    assert net(valuation) == pytest.approx([due], rel=1e-12)


@pytest.mark.parametrize(
    ("terms", "frequency", "dividend"),
    [
        ({"scale": 30}, 1, 3000),
        ({}, 1, (95_000 + 0.9 * 7200) * 1.04 - 100_000),
        ({"payout": 0.5}, 12, 0.5 * (95_000 * 1.04 + 0.9 * 7200 * (1 + 0.04 * 6.5 / 12) - 100_000)),
        ({"minimum": 70}, 1, 7000),
        ({"scale": 30, "additions": {"share": 1, "interest": 0.02}}, 1, 3000 + 10_000 * (1.04 / 1.02 - 1)),
    ],
)
def test_a_participating_policy_that_matures_now_has_its_last_dividend(build, terms, frequency, dividend):
    """Nobody dies, so the contribution is the opening fund and the net premiums with interest, less 1."""
    plan = {"dividends": {"interest": DECLARED} | terms, "cash_value": 950, "commission": 0.1}
    plan["mortality"] = PLANS["life"]["mortality"] | {"multiplier": 0}
    columns = {
        "issue_date": "1997-01-20",
        "frequency": frequency,
        "additions": 10_000 * ("additions" in terms),
    }
    due = 100_000 + columns["additions"] + dividend
    assert net(one(build, "participating", plan, **columns)) == pytest.approx([due], rel=1e-12)


@pytest.mark.parametrize(("base", "departs"), [("in_force", True), ("waiver", False)])
def test_a_rider_on_waiver_needs_its_date_while_its_policy_still_pays(build, base, departs):
    rider = row("waiver", policy_id="2", plan="W", rider_of="1", status="waiver", amount=0)
    plans = {"A": PLANS["life"], "W": PLANS["waiver"]}
    valuation = build({"policies": [row("life", status=base), rider]}, plans=plans)
    assert any(x[:2] == ("2350.14", "departure") for x in valuation.findings) == departs


def test_amounts_that_are_due_have_gradients(build):
    rows = [
        row("participating", issue_date="1997-01-20"),
        row("participating", policy_id="2", status="claim_pending"),
    ]
    valuation = build({"policies": rows}, plans={"A": PLANS["participating"] | YRT}, market=MARKET)
    assert_gradients(valuation, ["plans.A.dividends", "plans.A.cash_value"])
