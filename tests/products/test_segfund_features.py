"""Every feature of the contracts against the plain implementation; directions, provisions and gradients."""

import numpy as np
import pytest
from builders import Builder, findings
from funds import INCOME, INCOME_CONTRACTS, RATES, RICH, RICH_CONTRACTS, TSX, funds, imported
from gradients import assert_gradients
from plain import death_rates
from plain_funds import contract_flows, tail_mean

import calmlib
from calmlib.workbook import examples

pytestmark = pytest.mark.optimized

RANDOM = np.random.default_rng(3)
RETURNS = {
    "a": np.exp(RANDOM.normal(0.005, 0.06, (12, 192))),
    "b": np.exp(RANDOM.normal(0.003, 0.01, (12, 192))),
}
PLANS, POLICIES = {"R": RICH, "I": INCOME}, RICH_CONTRACTS + INCOME_CONTRACTS
DISCOUNT, PRICES = 1.04 ** (-np.arange(193) / 12), 1.015 ** np.arange(16)
ALLOWANCE = {"deferred": 90_000.0, "years": 6}


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    return Builder(tmp_path_factory.mktemp("funds"))


@pytest.fixture(scope="module")
def valuation(make):
    indices = {name: imported(factors) for name, factors in RETURNS.items()}
    return funds(make, PLANS, POLICIES, indices, stochastic={"scenarios": 12}, term="contract")


@pytest.fixture(scope="module")
def result(valuation):
    return valuation.value()


def plain_flows(result, policies=POLICIES, margins=True, toggled=None):
    """By kind of flow, [scenarios, months], with the result's choices."""
    choices, total = result.values["s"].choices, {}
    for policy in policies:
        name = policy["plan"]
        plan, kind = PLANS[name], "annuity" if name == "I" else "life"
        direction = choices.shared[f"mortality direction, {kind}"] if margins else None
        assert choices.shared[f"improvement, {kind}"] == "prescribed"
        q = death_rates(lambda age, year: RATES[age + year], plan | {"kind": kind}, policy, direction)
        tests = ("rollover", "transfers", "deposits") if name == "R" else ()
        assumed = [x for x in tests if (choices.shared[f"{x}, plan R"] == "assumed") != (x == toggled)]
        keys = f"lapse, {name}", "withdrawal, R" if name == "R" else f"lapse, {name}"
        signs = np.array([choices.by_scenario[key][0, 0] for key in keys]) if margins else None
        for number in range(12):
            returns = {index: factors[number] for index, factors in RETURNS.items()}
            flows = contract_flows(
                plan, policy, q, returns, PRICES, assumed, signs, 0.05 * margins * (name == "R")
            )
            for key, x in flows.items():
                total.setdefault(key, np.zeros((12, 193)))[number] += x
    return total


def cost(flows):
    return (flows["claims"] + flows["expenses"] - flows["guarantee_fees"]) @ DISCOUNT


def test_every_flow_and_every_scenario(result):
    flows = plain_flows(result)
    assert result.values["s"].sample.liabilities == pytest.approx(cost(flows), rel=1e-9)
    assert result.liability == pytest.approx(tail_mean(cost(flows), 0.7), rel=1e-9)
    yearly = result.table("guarantee_flows")
    for kind, x in flows.items():
        assert yearly[kind].sum() == pytest.approx(x.mean(0).sum(), rel=1e-9), kind
    monthly = result.table("cash_flows").query("scenario == 'base'")
    assert monthly.benefits.to_numpy() == pytest.approx(flows["claims"].mean(0)[: len(monthly)], abs=1e-6)


def test_one_contract_is_traced_in_the_worst_scenario(result):
    trace, worst = result.table("guarantee_trace"), cost(plain_flows(result)).argmax()
    row = max(POLICIES, key=lambda row: plain_flows(result, [row])["claims"][worst].sum())
    assert (trace.policy_id[0], trace.scenario[0]) == (row["policy_id"], worst + 1)
    assert trace.contracts[0] == pytest.approx(row["count"])
    for kind, x in plain_flows(result, [row]).items():
        months = trace.month - (kind == "expenses")
        assert trace[kind].to_numpy() == pytest.approx(x[worst, months], abs=1e-7), kind
        assert trace[kind].sum() == pytest.approx(x[worst].sum())


def test_provisions_add_up_from_the_plain_best_estimate(result):
    row, provisions = result.table("liabilities").iloc[0], result.table("provisions").set_index("risk")
    assert row.best_estimate == pytest.approx(cost(plain_flows(result, margins=False)).mean(), rel=1e-9)
    assert row.base == pytest.approx(cost(plain_flows(result)).mean(), rel=1e-9)
    assert provisions.amount["guarantee"] == pytest.approx(row.reported - row.base)
    assert provisions.amount.sum() == pytest.approx(row.reported - row.best_estimate)
    assert (provisions.standalone[["mortality", "lapse", "expense"]] > 0).all()


def test_behaviour_is_assumed_only_where_it_raises_the_liability(result):
    tests = result.table("guarantee_tests")
    assert tests.test.tolist() == ["rollover", "transfers", "deposits"]
    for _, row in tests.iterrows():
        other = tail_mean(cost(plain_flows(result, toggled=row.test)), 0.7)
        assert row["without" if row.assumed else "with"] == pytest.approx(other, rel=1e-9)
        assert other < result.liability


def test_a_rollover_that_earns_more_than_it_costs_is_left_out(valuation):
    dear = valuation.replace(
        {"plans.R.mer": 0.05, "plans.R.guarantee_fee": 0.05, "plans.R.maturity_guarantee": 0.3}
    )
    assert dear.value().values["s"].choices.shared["rollover, plan R"] == "left out"


def test_a_test_that_is_only_shown(valuation, result):
    shown = valuation.replace({"plans.R.transfers.adopt": False}).value()
    row = shown.table("guarantee_tests").set_index("test").loc["transfers"]
    assert not row.assumed and row["with"] > row["without"] == shown.liability < result.liability
    assert "Not assumed; give the reason" in findings(shown, "note")


def test_each_contract_bears_its_own_flows_in_the_tail(result):
    order = np.argsort(-cost(plain_flows(result)))
    weights = np.array([1, 1, 1, 0.6]) / 3.6
    expected = [cost(plain_flows(result, [policy]))[order[:4]] @ weights for policy in POLICIES]
    assert result.model.method("s").contract_shares(result.values["s"], "CTE") == pytest.approx(
        expected, rel=1e-8
    )


def test_directions_follow_their_gradients_and_beat_fixed_ones(valuation, result):
    table = result.table("margin_directions").query("gradient != 0")
    assert ((table.gradient > 0) == (table.direction == "up")).all()
    assert table.query("risk == 'mortality'").set_index("plan").direction.to_dict() == {
        "R": "up",
        "I": "down",
    }
    for key, way, words in (
        ("lapse", "up", "lowers the liability"),
        ("mortality", "down", "mortality up would"),
    ):
        fixed = valuation.replace({f"plans.R.directions.{key}": way}).value()
        assert fixed.liability < result.liability
        assert words in findings(fixed, "departure")


def test_the_notebook_of_margins_reverses_no_direction_of_a_fund(result):
    directions = result.table("margin_directions")
    assert directions.query("risk == 'lapse'").gradient.any()
    assert examples.largest_lapse_cell(result, directions) is None


def test_the_allowance_and_the_guarantee_share_one_lapse_direction(valuation, result):
    """Fewer lapses cost the guarantee more, but an allowance that isn't recovered loses by more of them."""
    short = valuation.replace({"segments.s.guarantees.allowance": ALLOWANCE}).value()
    flows = plain_flows(short)
    recoverable = -tail_mean(((flows["fund_expenses"] - flows["other_fees"]) * DISCOUNT)[:, :73].sum(1), 0.7)
    assert 0 < recoverable < ALLOWANCE["deferred"]
    assert short.liability == pytest.approx(tail_mean(cost(flows), 0.7) - recoverable, rel=1e-9)
    signs = [x.values["s"].choices.by_scenario["lapse, R"][0, 0, 1:12] for x in (result, short)]
    assert (signs[1] > 0).sum() > (signs[0] > 0).sum()


def test_the_whole_contract_counts_every_flow(valuation):
    changes = {
        "segments.s.guarantees.approach": "whole_contract",
        "segments.s.guarantees.allowance": ALLOWANCE,
    }
    result = valuation.replace(changes).value()
    flows = plain_flows(result)
    total = tail_mean(cost(flows) + (flows["fund_expenses"] - flows["other_fees"]) @ DISCOUNT, 0.7)
    assert result.liability == pytest.approx(total, rel=1e-9)
    held = result.table("allowance_test").allowance.item()
    assert result.table("guarantees").liability.item() == pytest.approx(total + held)


def test_a_stored_result_gives_the_same_tables(valuation, result, tmp_path):
    result.save(tmp_path)
    restored = calmlib.Result.restore(valuation, tmp_path)
    for name in ("liabilities", "guarantees", "guarantee_flows", "guarantee_tests"):
        assert restored.table(name).equals(result.table(name))


def test_gradients(make):
    put = {
        "kind": "put",
        "index": "a",
        "notional": 5e4,
        "strike": 0.9,
        "expiry": "2014-06-30",
        "book_value": 4e3,
    }
    indices = {"a": TSX, "b": {"model": "lognormal", "mu": 0.003, "sigma": 0.01}}
    valuation = funds(
        make, PLANS, POLICIES, indices, stochastic={"scenarios": 23}, allowance=ALLOWANCE, hedges=[put]
    )
    rich = (
        *(
            "funds.a",
            "mer.b",
            "guarantee_fee",
            "maturity_guarantee",
            "death_guarantee",
            "resets.holders.0.share",
        ),
        *(
            "lapse.3",
            "lapse_by_moneyness.1",
            "lapse_by_years_left.2",
            "partial_withdrawals.amount",
            "rollover",
        ),
        *("transfers.rate", "deposits.share", "expense", "commission", "surrender_charge.1", "margins"),
    )
    others = ["plans.I.withdrawal_guarantee", "plans.I.mortality.multiplier", "segments.s.guarantees.hedges"]
    market = ["market.indices.a.sigma", "market.indices.b.mu", "stochastic.cte"]
    assert_gradients(valuation, [*(f"plans.R.{key}" for key in rich), *others, *market], rel=1e-5)
