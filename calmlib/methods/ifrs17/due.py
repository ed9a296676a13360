"""Pending claims and maturities that are due: what is owed on them, and which contract they belong to."""

from typing import Any

import numpy as np

from calmlib.core.arrays import ratio, within
from calmlib.products.shared import contracts, loans
from calmlib.products.shared.by_kind import has_cash_values
from calmlib.products.shared.due import DueBlock
from calmlib.products.shared.treaties import assumed_share, treaties_of
from calmlib.runtime.precision import Array


def insured_share(block: DueBlock) -> Array:
    """By row, the share of the amount due that is a claim. The rest is an investment component (85)."""
    plan, contract, whole = block.plan, block.in_force, np.ones(len(block.policies))
    assumed = treaties_of(plan).get("assumed")
    cash_values = has_cash_values(contract)
    fund = contracts.insures_a_fund(plan) or hasattr(plan, "annuitization")
    if not (cash_values or fund) or (assumed and assumed.kind == "yrt"):
        return whole
    if block.policies.ending or not (cash_values or plan.has_amount_at_risk):
        return 0 * whole
    if plan.has_amount_at_risk and not getattr(plan, "return_of_premium", None):
        additions = contract.additions_at_risk() if hasattr(contract, "additions_at_risk") else 0.0
        return within(ratio(contract.claims_at_risk() + additions, contract.claims(), 1.0), 0.0, 1.0)
    return 1 - within(ratio(contract.cash_values(), block.amounts(True), 0.0), 0.0, 1.0)


def held_apart(block: DueBlock, gross: bool) -> Array:
    """By row, the chosen funds in a pending claim. They stay outside the liability until they are paid."""
    plan, policies = block.plan, block.policies
    if policies.ending or not getattr(plan, "chosen_funds", None):  # a maturity already leaves them out
        return np.zeros(len(policies))
    contract: Any = block.in_force
    ceded = None if gross else treaties_of(plan).get("ceded")
    return contract.held_apart() * (1 - assumed_share(ceded, policies) if ceded else 1.0)


def lent(block: DueBlock) -> np.ndarray:
    """By row, the policy loans that will be kept out of the amount due. Reinsurers have no share of them."""
    return loans.balances(block.policies) * loans.projected(block.plan, block.policies)


def owed(block: DueBlock, gross: bool) -> Array:
    """By row, what the amount due adds to the liability."""
    return block.amounts(gross) - held_apart(block, gross) - lent(block)


def months_in_contract(block: DueBlock, was_due: np.ndarray, period: int) -> np.ndarray:
    """By row, the months since the claim's own contract began. Cover doesn't renew after a claim.

    `was_due` marks the rows that were pending at the last close, which was `period` months ago.
    """
    policies, contract = block.policies, block.in_force
    age = contracts.months_in_contract(contract)
    if policies.ending or not contracts.renews_as_new(contract):
        return age
    since = -policies.months_until("status_date") if "status_date" in policies.table.given else 0
    since, term = np.maximum(since, was_due * (period + 1)), 12 * block.plan.renewal
    own = np.minimum(age + term * -(np.minimum(age - since, 0) // term), policies["elapsed"])
    return np.where(own > period, own, age)
