"""A product that the user supplies as a function."""

from collections import defaultdict

import jax.numpy as jnp
import numpy as np
import plain_accounts
import pytest
from account_plans import BASE, RATE, assert_block_gradients, block_of, one_case
from builders import Builder, findings, policy

import calmlib


@calmlib.own_product(
    "plain saver", opening=lambda policy: policy.fund_value, cash_value=lambda p: p.fund_value
)
def saver(policy, fund, now):
    premium = policy.premium * now.premium_due
    fund = (fund + premium) * (1 + now.credited) ** (1 / 12)
    return fund, {
        "premium": premium,
        "commission": 0.03 * premium,
        "expense": 5 * now.index,
        "benefit": 2.0,
        "death": jnp.maximum(policy.amount, fund),
        "surrender": fund * (1 - now.penalty),
        "maturity": fund,
        "survival": now.anniversary * now.gift,
        "lapse": now.lapse * jnp.where(now.long > now.short + 0.01, 2, 1),
    }


PLAN = BASE | {
    "kind": "own",
    "product": "plain saver",
    "term": 20,
    "policy_columns": ["fund_value"],
    "assumptions": {"penalty": [0.1, 0.05], "gift": 40},
    "margin_on": ["penalty", "gift"],
    "crediting": RATE | {"follows": "new_money", "term": 10, "minimum": 0.044},
    "margins": {"mortality": 8, "lapse": 0.15, "expense": 0.05, "other": 0.1},
}
ROWS = [
    policy(premium=1200, fund_value=7000, amount=20_000, count=2),
    policy(policy_id="2", premium=900, fund_value=1000, frequency=1, count=1, issue_date="2011-03-01"),
]


@pytest.fixture(scope="module")
def valuation(tmp_path_factory):
    return Builder(tmp_path_factory.mktemp("own"))({"policies": ROWS}, plans={"A": PLAN})


def plain_saver(row, world, net):
    """With both assumptions' margins up."""
    q, rates = plain_accounts.dying(PLAN, row, "up"), plain_accounts.declared(PLAN["crediting"], world)
    alive, fund, gap = row["count"], row["fund_value"], 12 // row["frequency"]
    for month, year, k, last in plain_accounts.months_of(PLAN, row):
        premium, curve = (k % gap == 0) * row["premium"] / row["frequency"], world.yields[month // 12]
        net[month] += alive * (2 + 5.25 * world.index[month // 12] - 0.97 * premium)
        fund = (fund + premium) * (1 + plain_accounts.by_month(rates[month // 12]))
        net[month + 1] += alive * (q(year) * max(fund, row["amount"]) + (1 - q(year)) * 44 * (k == 11))
        alive *= 1 - q(year)
        rate = plain_accounts.lapsing(PLAN, world, month, year, row["frequency"], None)
        leaving = alive * (1 if last else ((k + 1) % gap == 0) * rate * (1 + (curve[20] > curve[0] + 0.01)))
        net[month + 1] += leaving * fund * (1 if last else 0.945 if year else 0.89)
        alive -= leaving


def test_it_equals_a_plain_implementation_and_conserves_lives(valuation):
    segment, block = block_of(valuation, "A")
    (case, world), net = one_case(segment), defaultdict(float)
    for row in ROWS:
        plain_saver(row, world, net)
    found = block.flows(case).net[0]
    np.testing.assert_allclose(found, [net[month] for month in range(len(found))], atol=1e-8)
    lives = block.movements(case)
    assert sum(lives[way].sum() for way in ("deaths", "lapses", "matured")) == pytest.approx(3)
    assert list(block.cash_values()) == [14_000, 1000]


def test_every_setting_has_its_gradient(valuation):
    assert_block_gradients(valuation, "A")


def test_it_gets_margins_and_their_directions(valuation):
    result = valuation.replace({"plans.A.directions.lapse": "down"}).value()
    shared, provisions = result.values["s"].choices.shared, result.table("provisions").set_index("risk")
    assert (shared["penalty direction, plan A"], shared["gift direction, plan A"]) == ("down", "up")
    assert (provisions["amount"][["interest", "mortality", "lapse", "expense", "other"]] > 0).all()
    assert 'own product "plain saver"' in findings(result, "note")


def test_an_annuity_takes_the_annuity_margin(valuation):
    annuity = valuation.replace({"plans.A.annuity": True, "plans.A.margins.mortality": 0.1})
    segment, block = block_of(annuity, "A")
    case, _ = one_case(segment)
    margined, best = (block.movements(x)["deaths"][0] for x in (case, case.without("mortality")))
    assert margined / best == pytest.approx(0.9, rel=1e-3)


@pytest.mark.parametrize(
    ("month", "words"),
    [
        (lambda policy, state, now: (state, {"premum": 1}), 'Did you mean "premium"'),
        (lambda policy, state, now: (state, {"death": max(policy.amount, 1)}), "jax.numpy.where"),
        (lambda policy, state, now: (state, {"death": policy.face}), "`policy` has amount"),
        (lambda policy, state, now: {"death": 1}, "its next state and a dict"),
        (lambda policy, state, now: (1, {}), "same form"),
        (lambda policy, state, now: (state, {"death": jnp.ones(2)}), "one number"),
        (None, "is not registered"),
    ],
)
def test_a_faulty_product_is_refused_on_loading(build, month, words):
    if month:
        calmlib.own_product("faulty")(month)
    with pytest.raises(calmlib.InputError, match=words):
        build({"policies": ROWS}, plans={"A": PLAN | {"product": "faulty" if month else "unknown"}})


def test_a_lapse_that_is_no_share_is_an_error(build):
    calmlib.own_product("wild")(lambda policy, state, now: (state, {"lapse": now.month / 10, "death": 1}))
    segment, block = block_of(build({"policies": ROWS}, plans={"A": PLAN | {"product": "wild"}}), "A")
    with pytest.raises(calmlib.CalculationError, match=r"by month 1[23] the product \"wild\""):
        block.flows(one_case(segment)[0])


def test_whole_numbers_divide_in_double_precision(build):
    calmlib.own_product("thirds")(lambda policy, state, now: (state, {"benefit": (now.policy_month + 1) / 7}))
    segment, block = block_of(build({"policies": ROWS[:1]}, plans={"A": PLAN | {"product": "thirds"}}), "A")
    assert block.flows(one_case(segment)[0]).net[0, 0] == pytest.approx(2 * 61 / 7, rel=1e-14)


def test_a_valuation_keeps_its_functions_through_replace(build):
    calmlib.own_product("edited")(lambda policy, state, now: (state, {"expense": 10.0}))
    loaded = build({"policies": ROWS}, plans={"A": PLAN | {"product": "edited"}})
    between = loaded.replace({"company": "Other Life"})
    calmlib.own_product("edited")(lambda policy, state, now: (state, {"expense": 20.0}))
    assert block_of(between.replace({}), "A")[1].formulas is block_of(loaded, "A")[1].formulas


def test_paid_up_and_waiver_pay_no_premium_but_a_waived_one_is_credited(build):
    rows = [ROWS[0] | {"policy_id": status, "status": status} for status in ("in_force", "waiver", "paid_up")]
    rows.append(ROWS[0] | {"policy_id": "none", "status": "in_force", "premium": 0})
    segment, block = block_of(build({"policies": rows}, plans={"A": PLAN}), "A")
    case = segment.opening_case(segment.economy.scenarios).only("base")
    paying, waived, paid_up, none = (block.trace(case, row) for row in range(4))
    assert np.any(paying.start.premiums) and not np.any([waived.start.premiums, paid_up.start.premiums])
    np.testing.assert_allclose(
        [waived.end.benefits, paid_up.end.benefits], [paying.end.benefits, none.end.benefits]
    )
