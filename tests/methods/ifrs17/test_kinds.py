"""Which of a policy's flows are claims, investment components and acquisition cash flows."""

import numpy as np
import pytest
from builders import policy
from periods import Periods, line, shows

import calmlib

Q, GROUP = 0.01, "s/A/2020/transition"
TABLE = {"file": [{"age": age, "q": Q if age < 90 else 1} for age in range(30, 91)]}
COMMON = {"term": 10, "mortality": {"table": TABLE, "improvement": "none"}, "margins": {}}
CHOSEN = COMMON | {
    "kind": "universal_life",
    "cost_of_insurance": {"kind": "yearly", "per_1000": 0},
    "crediting": {"rate": 0.01, "pass_through": 0},
    "chosen_funds": {"share": 0.6, "growth": 0.05, "fee": 0.01},
    "death_benefit": "increasing",
    "commission": 0.1,
    "reinsurance": {"kind": "coinsurance", "share": 0.4, "allowance": 0.15},
}
MONTH = np.arange(12)
ALIVE, DEATH = (1 - Q) ** (MONTH / 12), 1 - (1 - Q) ** (1 / 12)


def valued(tmp_path, plan, rows, **settings):
    rows = [policy(issue_date="2020-01-01", premium=1200) | row for row in rows]
    return Periods(tmp_path, **settings)(None, 0.04, segment={"policies": rows}, plans={"A": plan})


def first_year(result, group=GROUP):
    return result.table("ifrs17_cash_flows").set_index(["group", "year"]).loc[group, 1]


def test_commission_and_recoveries_beside_chosen_funds(tmp_path):
    """Rebalancing sends cash to the insurer, so the investment component is negative in most months."""
    result = valued(tmp_path, CHOSEN, [{"fund_value": 200_000}])
    shows(first_year(result), 1e-6, acquisition=10 * ALIVE.sum(), expense=0, claim=100_000 * Q)
    shows(first_year(result, GROUP + "/ceded"), 1e-6, claim=-40_000 * Q)


def test_the_allowance_on_a_single_premium_is_on_all_of_it(tmp_path):
    new = {"issue_date": "2022-01-01", "premium": 0, "fund_value": 10_000, "single_premium": 10_000}
    result = valued(tmp_path, CHOSEN, [new], start="2021-12-31")
    without = result.valuation.replace({"plans.A.reinsurance.allowance": 0}).value()
    premiums = [x.table("ifrs17_new_business").query("held")["premiums"].item() for x in (result, without)]
    assert premiums[1] - premiums[0] == pytest.approx(0.4 * 0.15 * 10_000)
    assert np.isfinite(result.gradient("plans.A.chosen_funds.share")["gradient"]).all()


def test_a_retention_takes_each_policys_own_claims(tmp_path):
    """Only the large policy is ceded. The small one, which is about to mature, mustn't dilute its claims."""
    plan = COMMON | {"kind": "life", "maturity": 1, "cash_value": [300]}
    plan |= {"reinsurance": {"kind": "coinsurance", "share": 1, "retention": 60_000}}
    small = {"policy_id": "2", "issue_date": "2013-07-01", "amount": 50_000}
    named = [row | {"ifrs17_group": "G"} for row in ({}, small)]
    flows = valued(tmp_path, plan, named).table("ifrs17_cash_flows").query("year == 1").iloc[-1]
    shows(flows, 1e-6, claim=-28_000 * Q, investment_component=-12_000 * Q)


@pytest.mark.parametrize("kind", ["life", "critical_illness"])
def test_premiums_returned_on_surrender_are_a_cash_value(tmp_path, kind):
    plan = COMMON | {"kind": kind, "lapse": 0.1, "return_of_premium": {"on_surrender": 0.5, "on_death": 1}}
    plan |= {} if kind == "life" else {"incidence": 0, "death_benefit": 1}
    in_force, paid = ALIVE * 0.9 ** (MONTH / 12), 3600 + 100 * (MONTH + 1)
    leaving = in_force * (1 - (0.9 * (1 - Q)) ** (1 / 12))
    result = valued(tmp_path, plan, [{"status": "in_force"}, {"policy_id": "2", "status": "claim_pending"}])
    pending = 103_600 if kind == "life" else 100_000
    claim = DEATH * in_force @ (100_000 + paid / 2) + pending - 1800
    shows(first_year(result), 1e-6, claim=claim, investment_component=leaving @ paid / 2 + 1800)


def test_paid_up_additions_are_insurance_beyond_their_cash_value(tmp_path):
    dividends = {"interest": {"rate": 0.04, "pass_through": 0}, "payout": 0}
    dividends |= {"additions": {"share": 1, "interest": 0.03}}
    plan = COMMON | {"kind": "participating", "maturity": 1, "dividends": dividends}
    values = [1.0]
    for _ in range(7):
        values.insert(0, (Q + (1 - Q) * values[0]) / 1.03)
    value = values[0] + (values[1] - values[0]) * (MONTH + 1) / 12
    pending = {"policy_id": "2", "status": "claim_pending", "amount": 110_000}
    result = valued(
        tmp_path, plan, [row | {"additions": 10_000} for row in ({"status": "in_force"}, pending)]
    )
    repaid = 10_000 * (DEATH * ALIVE @ value + values[0])
    shows(first_year(result), 1e-6, claim=110_000 * (1 + Q) - repaid, investment_component=repaid)


def test_an_own_product(tmp_path):
    @calmlib.own_product("refunding", cash_value=lambda policy: 0.2 * policy.amount)
    def refunding(policy, state, now):
        paid = {"premium": 100.0, "expense": 4.0, "commission": 10.0, "benefit": 7.0}
        return state, paid | {"death": policy.amount, "surrender": 0.2 * policy.amount}

    plan, half = (
        COMMON | {"kind": "own", "product": "refunding"},
        {"A": {"plans": ["A"], "attributable": 0.5}},
    )
    rows = [{"status": "in_force"}, {"policy_id": "2", "status": "claim_pending"}]
    result, months = valued(tmp_path, plan, rows, portfolios=half), ALIVE.sum()
    shows(first_year(result), 1e-6, expense=2 * months, acquisition=10 * months)
    shows(
        first_year(result), 1e-6, claim=80_000 * (1 + Q) + 7 * months, investment_component=20_000 * (1 + Q)
    )
    shows(line(result, "groups", GROUP), 1e-6, incurred_claims=100_000)


def test_the_retroceded_share_of_a_single_premium(tmp_path):
    """Half of an annuity is assumed, and 40% of that is passed on. Defaults reduce only the recoveries."""
    plan = COMMON | {"kind": "annuity", "margins": {"mortality": 0.5}, "directions": {"mortality": "down"}}
    plan |= {"assumed": {"kind": "coinsurance", "share": 0.5, "allowance": 0.03}}
    plan |= {"reinsurance": {"kind": "coinsurance", "share": 0.4, "allowance": 0.05}}
    new = {"issue_date": "2022-01-01", "premium": 0, "amount": 12_000, "single_premium": 110_000}
    result = valued(tmp_path, plan, [new], start="2021-12-31", non_performance=0.01)
    issued, held = (x for _, x in result.table("ifrs17_new_business").sort_values("held").iterrows())
    month = np.arange(120)
    value, loaded, paid = (
        500 * (x / 1.04) ** (month / 12) @ np.ones(120) for x in (1 - Q, 1 - Q / 2, (1 - Q) * 0.99)
    )
    shows(issued, 1e-6, premiums=-55_000 * 0.97, csm=55_000 * 0.97 - loaded)
    shows(held, 1e-6, premiums=22_000 * 0.95, risk_adjustment=-0.4 * (loaded - value))
    shows(held, 1e-6, csm=0.4 * (paid + loaded - value) - 22_000 * 0.95)
