"""Own products whose liability is too low, though their formulas are the contract's."""

import jax.numpy as jnp
from breaking import breaks
from builders import policy
from kinds import COMMON, DECLARED
from rolling import CLASSES

import calmlib


def own(build, product, *rows, classes=None, **plan):
    plan = COMMON | {"kind": "own", "product": product, "term": 15, "margins": {}} | plan
    return build({"policies": list(rows)}, plans={"A": plan}, asset_classes=classes or {})


@calmlib.own_product("yearly arrears")
def yearly_arrears(policy, state, now):
    return state, {"survival": policy.amount * now.share * now.anniversary}


@breaks("own.payments_due", "2320.02", "note", "leaves out about 15,000 on plan A")
def an_own_income_in_arrears(build):
    """Three policies end their fifth year in January, and are owed half of 10,000. The other isn't due."""
    rows = policy(issue_date="2007-01-15", amount=10_000, count=3)
    later = rows | {"policy_id": "2", "issue_date": "2007-02-15"}
    assumptions = {"share": [1, 1, 1, 1, 0.5, 1]}
    return own(build, "yearly arrears", rows, later, annuity=True, assumptions=assumptions).value()


@calmlib.own_product("deposit", opening=lambda policy: policy.amount, cash_value=lambda policy: policy.amount)
def deposit(policy, fund, now):
    fund = fund * (1 + now.credited) ** (1 / 12) * (1 + 0.01 * now.anniversary)
    return fund, {"death": fund, "surrender": fund, "maturity": fund}


@breaks("own.untested_term", "2320.22", "note", "Its cash values are 100,000")
@breaks("own.anniversaries_due", "2320.02", "note", "must be in the opening state")
def an_own_deposit_with_a_spread(build):
    return own(build, "deposit", policy(), annuity=True, crediting=DECLARED | {"spread": 0.025})


@calmlib.own_product("maturity guarantee", opening=lambda policy: policy.amount)
def maturity_guarantee(policy, fund, now):
    fund = fund * (1 + now.fund_change) * (1 + now.fund_return) ** (1 / 12)
    return fund, {"maturity": jnp.maximum(policy.amount - fund, 0)}


@breaks("own.fund_guarantees", "2320.01", "note", "may seem to cost nothing")
def an_own_guarantee_on_a_fund(build):
    classes = {"shares": CLASSES["shares"]}
    return own(build, "maturity guarantee", policy(), classes=classes, non_debt={"shares": 1})


@calmlib.own_product("four premiums returned")
def four_premiums_returned(policy, state, now):
    premium = policy.premium * now.premium_due * (now.policy_month < 48)
    return state, {"premium": premium, "death": policy.amount, "maturity": 4 * policy.premium}


@breaks("own.paid_up_premiums", "2320.02", "note", "reads its policy.premium as 0")
def an_own_return_of_premiums_that_is_paid_up(build):
    return own(build, "four premiums returned", policy(premium=7200, status="paid_up"))


@calmlib.own_product("indexed with a refund")
def indexed_with_a_refund(policy, state, now):
    refund = policy.amount * jnp.maximum(10 - now.policy_month / 12, 0)
    return state, {"benefit": policy.amount / 12 * now.index, "death": refund, "expense": 10.0}


@breaks("own.unread_assumptions", "2350.12", "note", "survive and takes no premium")
@breaks("own.unread_assumptions", "2350.32", "note", "never reads now.index for its expenses")
def an_own_annuity_with_a_refund_and_level_expenses(build):
    return own(build, "indexed with a refund", policy())


@calmlib.own_product("savings with no maturity")
def savings_with_no_maturity(policy, state, now):
    return state, {"death": policy.amount, "surrender": policy.amount * now.policy_month / 180}


@breaks("own.values_lost", "2350.29", "note", "pays less when the cover ends than on a surrender")
def an_own_value_that_is_lost_at_expiry(build):
    return own(build, "savings with no maturity", policy(), lapse=0.05)
