"""A rule holds for every kind of plan: cliffs, paid-up lapses, the margins on shares, and options."""

import jax.numpy as jnp
import pandas as pd
import pytest
from builders import SULT, findings, flat, policy
from deposits import GIC, RENEWAL, annuity, deposit
from kinds import COVER, PLANS, row

import calmlib
from calmlib.analysis.checks.solved import SegmentResult
from calmlib.products.own import checks as own_checks
from calmlib.runtime.precision import float64

MARKET = flat(0.05) | {"other_scenarios": False}
JUMP, CHARGE = {"cash_value": [0] * 9 + [950]}, [0.08] * 10 + [0]
RETURNED = {"return_of_premium": {"on_surrender": [0] * 10 + [1]}, "cash_value": 0, "maturity": 0}


def one(build, kind, plan, **columns):
    return build({"policies": [row(kind, **columns)]}, plans={"A": PLANS[kind] | plan}, market=MARKET)


def said(valuation, paragraph):
    return [(found.status, found.message) for found in valuation.findings if found.paragraph == paragraph]


def monthly_flows(valuation):
    """Of the first block, in the base scenario and with no margin."""
    segment = valuation.model.method("s").segment
    case = segment.opening_case(segment.economy.scenarios).take([0]).without(*valuation.model.margins)
    return float64(segment.blocks[0].flows)(case)


@pytest.mark.parametrize(
    ("kind", "plan", "place"),
    [
        *((kind, JUMP, 10) for kind in ("life", "participating", "adjustable")),
        *((kind, {"cash_value": 0}, "expiry") for kind in ("life", "participating", "adjustable")),
        ("life", RETURNED, 10),
        ("critical_illness", {"return_of_premium": RETURNED["return_of_premium"]}, 10),
        ("critical_illness", {"return_of_premium": {"at_expiry": 1}}, "expiry"),
        ("universal_life", {"bonus": [0] * 9 + [0.03, 0]}, 10),
        ("universal_life", {"surrender_charge": {"of_fund": CHARGE}}, 10),
        ("universal_life", {"surrender_charge": {"per_1000": [40] * 10 + [0]}}, 10),
        ("deferred_annuity", {"surrender_charge": CHARGE}, 10),
        ("deferred_annuity", {"surrender_charge": 0.08}, "expiry"),
        ("deferred_annuity", {"surrender_charge": 0.08, "period": 10}, 10),
    ],
)
def test_a_cliff_is_found_and_only_its_own_year_meets_it(build, kind, plan, place):
    words = place if place == "expiry" else f"the end of policy year {place}"
    for cliffs, status in ((None, "note"), ({"at": 7}, "note"), ({"at": place}, "met")):
        (found,) = said(one(build, kind, plan | {"cliffs": cliffs}), "2350.23")
        assert found[0] == status and f"rises suddenly at {words}," in found[1]


@pytest.mark.parametrize("kind", PLANS)
def test_smooth_benefits_have_no_cliff(build, kind):
    smooth = {
        "universal_life": {"surrender_charge": {"per_1000": [30, 27, 24, 21, 18, 15, 12, 9, 6, 3, 0]}},
        "deferred_annuity": {"surrender_charge": [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01, 0]},
    }.get(kind, {})
    if "cash_value" in PLANS[kind]:
        smooth = {"cash_value": [1000 * year / 15 for year in range(1, 16)]}
    assert not said(one(build, kind, smooth), "2350.23")


def test_a_paid_up_policy_with_nothing_to_surrender_does_not_lapse(build):
    """Term to 100 with no premium: its base liability is that of a plain projection with no lapses."""
    plan = {"kind": "life", "to_age": 100, "maturity": 1, "lapse": 0.02, "mortality": {"table": SULT}}
    plan |= {"margins": {"mortality": 7.5, "lapse": 0.1}, "directions": {"lapse": "up"}}
    segment = {"policies": [policy(issue_date="2001-01-01", issue_age=40, frequency=1)]}
    segment["strategy"] = {"buy": [{"class": "risk_free", "term": 10, "share": 1}]}
    lapsing = build(segment, plans={"A": plan}, market=MARKET)
    assert lapsing.value().liability == lapsing.replace({"plans.A.lapse": 0}).value().liability
    assert lapsing.value().liability == pytest.approx(22_924, abs=0.5)


@calmlib.own_product("limited pay")
def limited_pay(policy, state, now):
    premium = policy.premium * now.premium_due * now.paying * (now.policy_month < 144)
    return state, {"premium": premium, "surrender": now.value, "maturity": policy.amount}


OWN = COVER | {"kind": "own", "mortality": {"table": SULT, "multiplier": 0}}


@pytest.mark.parametrize(
    ("assumptions", "columns", "lapses"),
    [
        ({}, {}, 6),  # on the anniversaries that start policy years 7 to 12
        ({"paying": [1] * 8 + [0]}, {}, 2),
        ({}, {"premium": 0}, 0),
        ({}, {"status": "waiver"}, 0),
        ({"value": 1}, {"premium": 0}, 9),
    ],
)
def test_an_own_product_lapses_only_with_a_premium_to_pay_or_a_value(build, assumptions, columns, lapses):
    plan = OWN | {"product": "limited pay", "assumptions": {"paying": 1, "value": 0} | assumptions}
    rows = [policy(**{"premium": 500, "frequency": 1} | columns)]
    benefits = monthly_flows(build({"policies": rows}, plans={"A": plan}, market=MARKET)).benefits[0]
    assert benefits[120] == pytest.approx(100_000 * 0.94**lapses, rel=1e-12)


SHARES = {"kind": "equity", "diversified": True, "growth": 0.06, "income": 0.02, "income_margin": 0.1}
SHARES |= {"shock": 0.3}
WITH_MARGINS = 0.8 * 0.06 + 0.9 * 0.02


def with_funds(build, funds, fund_value, **plan):
    plan = PLANS["universal_life"] | {"death_benefit": "increasing", "lapse": 0} | plan
    plan["chosen_funds"] = {"share": 1, "fee": 0.025} | funds
    rows = [row("universal_life", premium=0, fund_value=fund_value)]
    return build({"policies": rows}, plans={"A": plan}, market=MARKET, asset_classes={"shares": SHARES})


def test_shares_in_chosen_funds_take_their_margins_and_fall_at_the_worst_time(build):
    """The insurer lives on its fee, so the worst fall comes at once: it is as if the fund were 30% less."""
    result = with_funds(build, {"non_debt": {"shares": 1}}, 100_000).value()
    fallen = with_funds(build, {"growth": WITH_MARGINS, "non_debt": {}}, 70_000).value()
    plain = with_funds(build, {"growth": 0.08, "non_debt": {}}, 100_000).value()
    assert result.liability == pytest.approx(fallen.liability, rel=1e-11)
    assert result.values["s"].best_estimate == pytest.approx(plain.values["s"].best_estimate, rel=1e-11)
    assert result.values["s"].provisions["non_fixed_income"] > 0.3 * abs(plain.liability)
    tested = result.table("non_debt_change")
    assert tested["chosen"].tolist() == (tested["year"] == 0).tolist() and tested["liability"].idxmax() == 0


def test_a_mix_of_shares_and_other_funds(build):
    mixed = with_funds(build, {"non_debt": {"shares": 0.5}, "growth": 0.03}, 100_000).value()
    fallen = with_funds(build, {"growth": (WITH_MARGINS + 0.03) / 2, "non_debt": {}}, 85_000).value()
    assert mixed.liability == pytest.approx(fallen.liability, rel=1e-11)


def test_funds_of_an_unstated_kind_get_the_liability_as_shares(build):
    result = with_funds(build, {"growth": 0.08}, 100_000).value()
    fallen = with_funds(build, {"growth": 0.064, "non_debt": {}}, 70_000).value()
    assert f"{result.liability:,.0f} as set, and {fallen.liability:,.0f} if they are" in findings(
        result, "note"
    )


@pytest.mark.parametrize(
    ("funds", "words"),
    [
        ({"non_debt": {"share": 1}}, 'Did you mean "shares"'),
        ({"non_debt": {"shares": 0.5}}, "give the growth"),
        ({"non_debt": {"shares": 1}, "growth": 0.05}, "remove growth"),
        ({"non_debt": {"shares": 0.7, "land": 0.7}}, "more than the whole fund"),
    ],
)
def test_a_wrong_mix_is_refused(build, funds, words):
    with pytest.raises(calmlib.InputError, match=words):
        with_funds(build, funds, 1000)


@calmlib.own_product("matching gift", opening=lambda policy: policy.amount)
def matching_gift(policy, fund, now):
    fund = fund * (1 + now.fund_change) * (1 + now.fund_return) ** (1 / 12)
    return fund, {"maturity": 0.1 * fund}


def test_an_own_products_fund_takes_the_change_and_the_margins_that_cost_most(build):
    """It pays a tenth of a fund that it doesn't hold, so a rise is adverse (SOP 2340.14)."""
    plan = OWN | {"product": "matching gift", "non_debt": {"shares": 1}, "lapse": 0, "margins": {}}
    valuation = build(
        {"policies": [policy()]}, plans={"A": plan}, market=MARKET, asset_classes={"shares": SHARES}
    )
    value = valuation.value().values["s"]
    assert value.base == pytest.approx(10_000 * 1.3 * ((1 + 1.2 * 0.06 + 1.1 * 0.02) / 1.05) ** 10, rel=1e-10)
    assert value.best_estimate == pytest.approx(10_000 * (1.08 / 1.05) ** 10, rel=1e-10)


@calmlib.own_product("loyalty bonus")
def loyalty_bonus(policy, state, now):
    value = jnp.where(now.policy_month >= 120, 0.5, 0.01) * policy.amount
    return state, {"premium": policy.premium * now.premium_due, "surrender": value}


@float64
def test_an_own_product_takes_cliffs(build):
    for year, count in ((7, 1), (10, 0)):
        plan = OWN | {"product": "loyalty bonus", "cliffs": {"at": year}}
        result = build({"policies": [policy(premium=500)]}, plans={"A": plan}, market=MARKET).value()
        found = own_checks.cliffs(result.model.method("s").blocks[0], SegmentResult(result, "s"))
        assert len(list(found)) == count


def test_alternatives_on_the_cheaper_side_alone_are_a_departure_with_both_figures(build):
    cheaper = deposit(build, annuity(0.5, 200, fewer=0.2)).value()
    dearer = deposit(build, annuity(0.5, 200, more=0.6)).value()
    words = f"is {cheaper.liability:,.0f} as set, and {dearer.liability:,.0f} when a fifth more"
    assert words in findings(cheaper, "departure")
    assert f"is adopted, and adds {dearer.liability - cheaper.liability:,.0f}." in findings(dearer, "met")


def test_each_restatement_of_a_plan_can_be_loaded(build):
    """The settings that a finding would value with are valid, whatever form the plan's own have."""
    by_duration = {"file": [{"duration": "1+", "rate": 0.9}]}
    responding = {"annuitization": {"per_1000": 90, "share": 0.9, "sensitivity": 5, "at_the_money": 0.05}}
    conversion = {"conversion": {"rate": 0.01, "cost": 20}}
    renewal = {"every": 5, "liability_term": "tested", "first_unconstrained": 1}
    valuations = [
        (deposit(build, GIC | {"renewal": RENEWAL} | responding), {"2350.43"}),
        (one(build, "universal_life", {"premiums": {"paid": by_duration}}), {"2350.43"}),
        (one(build, "life", {"options": conversion, "renewal": renewal}), {"2350.43", "2320.21"}),
        (one(build, "disability", {"renewal": 1, "termination_cycle": [1.2] * 7}), {"2320.27", "GL 9"}),
    ]
    for valuation, paragraphs in valuations:
        asked = [x for x in valuation.findings if x.paragraph in paragraphs and hasattr(x, "restatement")]
        assert {found.paragraph for found in asked} == paragraphs
        for found in asked:
            assert valuation.replace(found.restatement.changes).spec != valuation.spec


@pytest.mark.parametrize(
    ("selection", "status"),
    [({}, "met"), ({"selective": 0}, "note"), ({"select_ratio": 1}, "note"), ({"underlying": 0.6}, "note")],
)
def test_anti_selection_is_met_only_if_it_raises_mortality(build, selection, status):
    selection = {"method": "vtp2", "selective": 0.8, "select_ratio": 0.4} | selection
    valuation = one(build, "life", {"renewal": {"every": 5, "lapse": 0.5, "anti_selection": selection}})
    assert [found[0] for found in said(valuation, "2350.27")] == [status]


def test_riders_may_share_a_participating_segment_and_other_policies_may_not(build):
    plans = {"A": PLANS["participating"], "B": PLANS["accidental_death"]}
    for rider_of, statuses in (("1", []), (None, ["departure"])):
        rows = pd.DataFrame([row("life"), row("life", policy_id="2", plan="B", rider_of=rider_of)])
        assert [found[0] for found in said(build({"policies": rows}, plans=plans), "AA 2.2.2")] == statuses
