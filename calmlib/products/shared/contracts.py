"""A block's policies as contracts: when each began, where it ends, and how it stood when it was issued."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from calmlib.io.paths import Keys, assumptions, substituted
from calmlib.io.schema.keyed import RateTable
from calmlib.io.table import Table
from calmlib.products.basis import Basis
from calmlib.products.files.statuses import IN_FORCE
from calmlib.products.shared.guarantees import GuaranteeBlock
from calmlib.products.shared.policies import Policies
from calmlib.runtime.precision import Array, constant

SINGLE_PREMIUM = "single_premium"  # a column of the policy file, for one policy
_EMPTY_AT_ISSUE = ("loan", "additions", "terminal_dividend", "experience_balance")


def renews_as_new(block: Any) -> bool:
    """Whether the block's cover stops at the next renewal, so that each renewal starts a new contract."""
    return hasattr(block, "to_renewal") and bool(block.plan.renewal)


def months_in_contract(block: Any) -> np.ndarray:
    """By row, the months since the contract began. A claim in payment stays with its own contract."""
    policies = block.policies
    elapsed = policies["elapsed"] + policies.ending
    if not renews_as_new(block):
        return elapsed
    renewed = np.clip(12 * block.plan.renewal - block.to_renewal + policies.ending, 1, elapsed)
    if "disabled_date" not in policies.table.given:
        return renewed
    return np.where(np.isnat(policies["disabled_date"]), renewed, elapsed)


def boundary(block: Any) -> dict[str, Any]:
    """The choices that take in every renewal at which the insurer can't yet reprice the risk in full."""
    renewals = getattr(block, "renewals", None)
    return {term.name: term.options[-1] for term in renewals.terms().values()} if renewals else {}


def past_boundary(block: Any) -> np.ndarray:
    """The rows that have been renewed since the insurer was first free to reprice them."""
    renewal = getattr(block.plan, "renewal", None)
    free = getattr(renewal, "first_unconstrained", None)
    return block.policies["elapsed"] > (12 * renewal.every * free if renewal and free else np.inf)


def on_market_rates(plans: Mapping[str, Any]) -> Mapping[str, Any]:
    """The plans, with any funds that policyholders choose earning the scenario's one-year rate."""
    terms = {"non_debt": None, "growth": 0.0, "over_risk_free": True}
    changes: dict[Keys, Any] = {
        (name, "chosen_funds", key): value
        for name, plan in plans.items()
        if getattr(plan, "chosen_funds", None)
        for key, value in terms.items()
    }
    return substituted(plans, changes) if changes else plans


def shocks_to_funds(basis: Basis) -> dict[str, Array]:
    """By plan, the change that shocks to shares and real estate make in today's value of its chosen funds."""
    changes: dict[str, Array] = {}
    for name, plan in basis.plans.items():
        for held, share in (getattr(getattr(plan, "chosen_funds", None), "non_debt", None) or {}).items():
            kind = getattr(basis.asset_classes.get(held), "kind", None)
            if (
                kind in ("equity", "real_estate")
                and (factor := basis.shocks.factor([kind], held)) is not None
            ):
                changes[name] = changes.get(name, 0.0) + share * (factor - 1)
    return changes


def with_share_of_expenses(plan: Any, share: Array) -> Any:
    """The plan with only that share of its `expense`, and of the expenses of its paid-up forms."""
    changes: dict[Keys, Array] = {}
    for form in ((), ("reduced_paid_up",), ("extended_term",)):
        owner = getattr(plan, form[0], None) if form else plan
        for name, given in dict(getattr(owner, "expense", None) or {}).items():
            keys = (*form, "expense", name)
            changes |= {place: number * share for place, number in assumptions(given, keys)}
            if isinstance(given, RateTable) and given.multiplier is None:
                changes[*keys, "multiplier"] = share
    return substituted(plan, changes) if changes else plan


def single_premiums(policies: Policies) -> np.ndarray:
    """By row, the single premium of one policy, or NaN where none is given."""
    return policies.optional(SINGLE_PREMIUM, np.nan)


def takes_only_single_premiums(plan: Any) -> bool:
    return not hasattr(plan, "premium_tax")


def runs_off_by_age(block: Any) -> bool:
    """Whether deaths alone end its policies, so that their ages matter more than their durations."""
    return getattr(block.plan, "runs_off_by_age", False)


def insures_a_fund(plan: Any) -> bool:
    """Whether premiums go into a fund, after the plan's `charges`, and a claim includes that fund."""
    return getattr(plan, "insures_a_fund", False)


def first_load(plan: Any) -> Array:
    """The share of a premium in the first year that doesn't reach the fund."""
    return plan.charges.of_premium[0] if insures_a_fund(plan) else 0.0


def _first_funds(plan: Any, policies: Policies) -> Array:
    return np.nan_to_num(single_premiums(policies)) * (1 - first_load(plan))


def funds_at_issue(block: Any) -> dict[str, Array]:
    """For a block of contracts `as_issued`, any column that follows an assumption, with its gradient."""
    return {"fund_value": _first_funds(block.plan, block.policies)} if insures_a_fund(block.plan) else {}


def as_issued(block: Any, rows: np.ndarray) -> Table:
    """Some of the block's rows as they were when their contracts began.

    A fund is then its single premium less any load. Guarantees start from it, and there is no other balance.
    """
    policies, age = block.policies.select(rows), months_in_contract(block)[rows]
    table = policies.table.taken(policies.rows)
    frame = table.frame
    frame["elapsed"] = frame["elapsed"] - age
    if "status" in frame:
        frame["status"] = IN_FORCE
    for column in (column for column in _EMPTY_AT_ISSUE if column in table.given):
        frame[column] = 0.0
    if "disabled_date" in table.given:
        frame["disabled_date"] = frame["disabled_date"].where(np.zeros(len(frame), bool))
    if "fund_value" in frame and "fund_value" not in table.tags:
        frame["fund_value"] = constant(_first_funds(block.plan, policies))
    if isinstance(block, GuaranteeBlock):  # resets, deposits and withdrawals have moved the guarantees
        frame["amount"] = frame["fund_value"]
        frame["death_base"] = frame["withdrawal_base"] = np.nan
    # With no date for it, a renewal would be taken to be due at once.
    period = getattr(getattr(block, "renewals", None), "period", None)
    if renews_as_new(block) or period:
        issued = policies["issue_date"].astype("datetime64[M]")
        months = np.full(len(frame), period) if period else policies["elapsed"] + block.to_renewal[rows]
        first = pd.Series((issued + months.astype("timedelta64[M]")).astype("datetime64[s]"))
        frame["renewal_date"] = frame["renewal_date"].fillna(first)
    return table


def earns_evenly(block: Any) -> bool:
    """Whether the block's contracts give a few years' cover for a level premium, with nothing owed later."""
    plan = block.plan
    later = (getattr(plan, key, None) for key in ("refund", "termination", "return_of_premium", "assumed"))
    return renews_as_new(block) and not block.priced and not any(later)
