"""Reinsurance, ceded and assumed."""

import kinds
import numpy as np
import plain
import pytest
from builders import SULT, Builder, policy
from plain_life import Projection

import calmlib
from calmlib.report.context import Context
from calmlib.report.sections import reinsurance
from calmlib.runtime.precision import float64

PLAN = {
    "kind": "life",
    "term": 20,
    "maturity": 1,
    "cash_value": [40 * year for year in range(1, 21)],
    "mortality": {"table": SULT},
    "lapse": 0.04,
    "expense": {"per_policy": 60},
    "margins": {"mortality": 7.5, "lapse": 0.1, "expense": 0.05},
}
FIXED = {"directions": {"mortality": "up", "lapse": "up"}}
ROWS = [policy(premium=3500), policy(policy_id="2", amount=40_000, premium=1500, issue_age=52, frequency=1)]
HALF = {"kind": "coinsurance", "share": 0.5, "allowance": 0.1}


def flows(valuation):
    """Premiums, benefits and expenses in the base scenario, with every margin up."""
    segment = valuation.model.method("s").segment
    return np.array(float64(segment.flows)(segment.opening_case(segment.economy.scenarios).take([0])))[:, 0]


@pytest.fixture(scope="module")
def direct(tmp_path_factory):
    return Builder(tmp_path_factory.mktemp("direct"))({"policies": ROWS}, plans={"A": PLAN | FIXED})


def test_full_coinsurance_leaves_only_the_retained_expenses(direct):
    result = direct.replace({"plans.A.reinsurance": {"kind": "coinsurance", "share": 1}}).value()
    net, whole = result.values["s"].flows, direct.value().values["s"]
    assert np.abs([net.premiums, net.benefits]).max() < 1e-9
    assert net.expenses == pytest.approx(whole.flows.expenses)
    assert result.values["s"].base == pytest.approx(net.expenses[0] @ 1.05 ** -(np.arange(385) / 12))

    row = result.table("liabilities").iloc[0]
    assert row.gross == pytest.approx(whole.liabilities[whole.scenarios.index(row.scenario)])
    table = result.table("reinsurance").set_index("basis")
    assert list(table["gross"]) == pytest.approx([whole.best_estimate, whole.base, row.gross])
    assert list(table["net"]) == pytest.approx([row.best_estimate, row.base, row.reported])
    assert table["ceded"].to_numpy() == pytest.approx((table["gross"] - table["net"]).to_numpy())


def test_what_one_insurer_cedes_another_assumes(direct):
    treaty = HALF | {"retention": 50_000}
    ceding = flows(direct.replace({"plans.A.reinsurance": treaty}))
    assuming = flows(direct.replace({"plans.A.assumed": treaty, "plans.A.expense.per_policy": 0}))
    assert ceding + assuming == pytest.approx(flows(direct))

    expected, plan = np.zeros_like(assuming), PLAN | {"assumed": treaty, "expense": {}}
    table = lambda age, year: plain.makeham(age + year)  # noqa: E731
    projection = Projection(table, plan, ROWS[0], "up", lambda _: 1, lambda _: 1, None)
    for amounts, by_month in zip(expected, projection.flows.values(), strict=True):
        amounts[list(by_month)] = list(by_month.values())
    assert assuming == pytest.approx(expected, rel=1e-9, abs=1e-9)  # the smaller policy is all retained


def test_treaties_and_the_report(direct):
    result = direct.replace({"plans.A.reinsurance": HALF | {"counterparty": "Test Re"}}).value()
    row, scenario = result.table("treaties").iloc[0], result.scenario_of("s")
    assert (row.amount, row.reinsured, row.counterparty) == (140_000, 70_000, "Test Re")
    assert row.expenses == pytest.approx(0.1 * row.premiums)
    # With no assets the liability is its flows at their own discount factors, and half are ceded.
    kept = result.values["s"].flows.expenses[result.values["s"].scenarios.index(scenario)]
    method = result.model.method("s")
    net = result.values["s"].flows.net[[result.values["s"].scenarios.index(scenario)]]
    discount = method.segment.discount_vectors(method.case(result.values["s"], scenario), net)[0]
    assert row.benefits - row.premiums + kept @ discount == pytest.approx(result.liability)

    words, *exhibits = reinsurance.section(Context(result)).blocks
    assert "lowers the reported liability" in words.text
    assert [exhibit.name for exhibit in exhibits] == ["reinsurance", "treaties", "treaty_values"]
    assert reinsurance.section(Context(direct.value())) is None


@pytest.mark.parametrize(("share", "direction"), [(0.2, "up"), (1.0, "down")])
def test_heavy_reinsurance_turns_the_mortality_direction(build, share, direction):
    """Once the reinsurer pays the claims, longer lives only mean more of its premiums."""
    treaty = {"kind": "yrt", "share": share, "premium": 1.5}
    plan = PLAN | {"maturity": 0, "cash_value": 0, "reinsurance": treaty}
    result = build({"policies": [policy(premium=150)]}, plans={"A": plan}).value()
    assert result.values["s"].choices.shared["mortality direction, life"] == direction


def test_a_retention_above_every_policy_is_noted(direct):
    notes = direct.replace({"plans.A.reinsurance": HALF | {"retention": 100_000}}).findings
    assert any("nothing is ceded" in note.message for note in notes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reinsurance": {"kind": "coinsurance"}}, "a share, a retention, or both"),
        ({"reinsurance": {"kind": "yrt", "share": 0.5}}, "either premium"),
        ({"reinsurance": HALF | {"premium": 1}}, "remove premium"),
        ({"assumed": HALF, "commission": 0.1}, "the direct insurer pays commission"),
        ({"assumed": HALF, "reinsurance": HALF | {"retention": 5}}, "by share only"),
    ],
)
def test_refused(build, changes, words):
    with pytest.raises(calmlib.InputError, match=words):
        build({"policies": ROWS}, plans={"A": PLAN | changes})


CHOSEN = {"chosen_funds": {"share": 0.8, "non_debt": {}, "growth": 0.05, "fee": 0.02}}


@pytest.mark.parametrize(
    ("treaties", "share"),
    [
        ({"assumed": HALF | {"retention": 20_000}}, 0.1 * 0.5 * 0.8),
        ({"reinsurance": HALF}, -0.1 * 0.5),
        ({"assumed": HALF, "reinsurance": HALF | {"allowance": 0.04}}, 0.5 * (0.1 - 0.5 * 0.04)),
    ],
)
def test_an_allowance_is_on_the_whole_premium_whatever_goes_to_chosen_funds(build, treaties, share):
    """Nobody leaves, and only the first policy pays: 600 a month for the 123 months that it has left."""
    plan = kinds.PLANS["universal_life"] | CHOSEN | treaties | {"lapse": 0}
    plan["mortality"] = plan["mortality"] | {"multiplier": 0}
    rows = [kinds.row("universal_life", policy_id=x, status=x) for x in ("in_force", "paid_up", "waiver")]
    expenses = kinds.best_estimate(build({"policies": rows}, plans={"A": plan}).value())[2]
    assert expenses == pytest.approx(share * 600 * (np.arange(400) < 123), abs=1e-9)
