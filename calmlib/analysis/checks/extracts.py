"""Notes on data in a policy file that its plans don't use, or that they contradict."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calmlib.analysis.checks import check
from calmlib.analysis.checks.plans import blocks_of
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Finding
from calmlib.io.reading.checked import REASON
from calmlib.products.files.premiums import gives_premiums
from calmlib.products.files.statuses import (
    CLAIM_PENDING,
    ENDED,
    EXTENDED_TERM,
    IN_FORCE,
    REDUCED_PAID_UP,
    has_status,
)
from calmlib.products.pools.rule import WHOLE
from calmlib.products.schema.base import acts
from calmlib.products.shared import loans
from calmlib.products.shared.block import Block
from calmlib.products.shared.forms import PAID_UP_FORMS
from calmlib.products.shared.policies import Policies
from calmlib.valuation.model import Model


def _ahead(block: Block, rows: np.ndarray, given: Any, back: int = 0) -> np.ndarray:
    """[years, rows]: a list or a keyed table, from `back` years ago. Its last year of cover continues."""
    elapsed, months = block.policies["elapsed"][rows], block.arranged.months[rows]
    last = np.minimum((elapsed + months - 1) // 12, MOST_YEARS - 1)
    years = np.clip(elapsed // 12 + np.arange(-back, months.max() // 12 + 2)[:, None], 0, last)
    return np.asarray(block.by_policy_year(given))[years, block.arranged.rate_class[rows]]


def _value_may_run_out(block: Block) -> bool:
    """True of a fund, of a surrender value that falls, and of a death or maturity benefit under the loan."""
    plan, policies = block.plan, block.policies
    if plan.has_policy_funds:
        return True
    rows = np.flatnonzero(policies.optional("loan") > 0)
    returned = getattr(plan, "return_of_premium", None)
    for given in (getattr(plan, "cash_value", None), returned and returned.on_surrender):
        if given is not None and (np.diff(_ahead(block, rows, given, back=1), axis=0) < 0).any():
            return True
    shares = getattr(plan, "death_benefit", None)
    least = 1.0 if shares is None else _ahead(block, rows, shares).min(0)
    if hasattr(plan, "maturity") and (plan.term or plan.to_age):
        least = np.minimum(least, plan.maturity)
    return bool((policies.optional("loan")[rows] > least * policies["amount"][rows]).any())


@check(solved=False)
def policy_loans(model: Model) -> Iterator[Finding]:
    for segment in model.spec.segments:
        for name, policies in model.plans_in(segment).items():
            plan, balance = model.spec.plans[name], loans.balances(policies).sum()
            if balance and getattr(plan, "loans", None) is None:
                remedy = (
                    f"Give plans.{name}.loans.rate." if hasattr(plan, "loans") else "Its kind takes no loans."
                )
                if getattr(plan, "assumed", None):
                    remedy = "The direct insurer holds them."
                message = f"Plan {name}: its loans of {balance:,.2f} are listed, but not projected. {remedy}"
                yield Finding("data", "note", message)
            elif not balance and getattr(plan, "loans", None):
                yield Finding(
                    "data", "note", f"plans.{name}.loans has no effect: no policy in {segment} has a loan."
                )
    for block in blocks_of(model):
        if block.has_loans:
            if _value_may_run_out(block):
                message = (
                    f"Plan {block.name}: its loans are taken to be repaid in full when a policy ends, though "
                    "it may then have nothing to pay them from. If so, give loans.repayment."
                )
                yield Finding("2340.01", "note", message)
            if block.follows_earned_rate:
                message = (
                    f"Plan {block.name}: the portfolio rate that it follows leaves out the policy loans, so "
                    "none of their gain or loss reaches policyholders. If it should, adjust the plan's "
                    "spread by the loans' effect in the table policy_loans."
                )
                yield Finding("2320.37", "note", message)
            why = "is over the cash value, so a lapse would not repay it in full, as the valuation assumes."
            yield from block.policies.findings(
                loans.balances(block.policies) > block.cash_values() + 0.005, "loan", why
            )


@check(solved=False)
def paid_up_cover(model: Model) -> Iterator[Finding]:
    statuses = {(block.name, block.policies.form) for block in blocks_of(model)}
    for name, plan in model.spec.plans.items():
        for form in (REDUCED_PAID_UP, EXTENDED_TERM):
            if getattr(plan, form, None) and (name, form) not in statuses:
                yield Finding(
                    "data", "note", f"plans.{name}.{form} has no effect: no policy has that status."
                )
        terms = getattr(plan, REDUCED_PAID_UP, None)
        if (name, REDUCED_PAID_UP) in statuses and not (terms and terms.cash_value) and acts(plan.cash_value):
            message = (
                f"Plan {name}: reduced paid-up policies take the plan's own cash values per 1,000. Those of "
                f"paid-up cover are usually higher: give plans.{name}.reduced_paid_up.cash_value."
            )
            yield Finding("data", "note", message)
    for block in (block for block in blocks_of(model, due=True) if block.policies.form in PAID_UP_FORMS):
        if getattr(model.spec.plans[block.name], "return_of_premium", None):
            why = (
                f"is valued without the return_of_premium of plan {block.name}. If the contract keeps that "
                "benefit, or turns it into a paid-up endowment, give the row a plan that pays it."
            )
            yield from block.policies.findings(np.ones(len(block.policies), bool), "status", why, "2320.02")
    for block in (block for block in blocks_of(model) if block.policies.form == EXTENDED_TERM):
        plan, policies = model.spec.plans[block.name], block.policies
        to_maturity = block.months_of_cover(plan, policies) >= block.months_of_cover(
            plan, policies.select(slice(None), form="")
        )
        why = (
            "reaches the plan's maturity. Any pure endowment that goes with the extended term is not valued."
        )
        option = getattr(getattr(plan, "options", None), EXTENDED_TERM, None)
        if option and option.mortality > 1:
            standard = (
                f"is valued on the mortality of plan {block.name}, though its option assumes that those who "
                "take extended term are worse risks. To allow for that here too, give the row a rating."
            )
            yield from policies.findings(policies["rating"] <= 1, "status", standard, "2350.27")
        for column in sorted({"additions", "terminal_dividend", "loan"} & policies.table.given):
            lost = "is not valued: extended term insurance is for the row's amount alone."
            yield from policies.findings(policies.optional(column) > 0, column, lost)
        yield from policies.findings(to_maturity & (plan.maturity > 0), "expiry_date", why)


@check(solved=False)
def contradictions(model: Model) -> Iterator[Finding]:
    for block in blocks_of(model):
        policies, plan = block.policies, block.plan
        if "expiry_date" in policies.table.given and policies.form != EXTENDED_TERM and not plan.pays_annuity:
            ends = getattr(plan, "term", None) or getattr(plan, "to_age", None)
            gap = np.abs(policies.months_until("expiry_date") - block.months_of_cover(plan, policies))
            why = f"is not when the cover of plan {block.name} ends. The plan's own end was used."
            yield from policies.findings(
                ~np.isnat(policies["expiry_date"]) & (gap > 1) & bool(ends), "expiry_date", why
            )
        if "expiry_date" in policies.table.given and plan.pays_annuity and (plan.term or plan.to_age):
            later = policies.months_until("expiry_date") > block.arranged.months + 1
            why = f"is after the income of plan {block.name} ends. The plan's own end was used."
            yield from policies.findings(later, "expiry_date", why)
        if getattr(plan, "premium_rates", None) is not None:
            rows = np.arange(len(policies))
            rated, stated = block.premiums_ahead(rows, np.zeros((1, len(rows)), int))[0], policies["premium"]
            far = (
                (stated > 0)
                & (rated > 0)
                & policies.has_status(IN_FORCE)
                & (np.abs(stated - rated) > 0.1 * rated)
            )
            if policies.table.pooled and (unsure := far & ~policies[WHOLE]).any():
                far &= ~unsure  # a corner's premium and amount may come from different policies
                message = (
                    f"Plan {block.name}: its pooled policies' premiums were not compared one by one with its "
                    "premium_rates, which were used. To compare them, check a file without `pooled`."
                )
                yield Finding("data", "note", message)
            why = f"is not within a tenth of what plans.{block.name}.premium_rates gives, which was used."
            yield from policies.findings(far, "premium", why)
        if block.priced:
            why = (
                f"is taken to mean that it pays none under plan {block.name}, even after a renewal, as on "
                "waiver. If it will pay, give its premium."
            )
            yield from policies.findings(~block.has_premium() & policies.has_status(IN_FORCE), "premium", why)
        if getattr(plan, "premium_rates", None) is not None and gives_premiums(policies.table):
            why = (
                f"is valued as paying what plans.{block.name}.premium_rates gives. If it pays nothing, give "
                "it the status paid_up or waiver."
            )
            yield from policies.findings((rated > 0) & (stated == 0), "premium", why)


@check(solved=False)
def ended_rows(model: Model) -> Iterator[Finding]:
    """A status that ends the cover needn't end the benefits (SOP 2320.02)."""
    for segment, table in model.data.policies.items():
        if table.left_out is None or not (ended := table.left_out.frame[REASON].isin(ENDED)).any():
            continue
        frame = table.left_out.frame
        for name, plan in ((name, plan) for name, plan in model.spec.plans.items() if plan.ended_note):
            if table.pooled and name in model.plans_in(segment):
                message = (
                    f"{table.label} is pooled, so its rows that have ended were not searched for benefits "
                    f"that plan {name} still owes. To search them, check a file without `pooled`."
                )
                yield Finding("2320.02", "note", message)
            elif not table.pooled and (own := ended & frame["plan"].isin([name])).any():
                owed = own & plan.may_still_pay(frame, model.spec.valuation_date)
                if named := table.left_out.fault(owed, "status", plan.ended_note):
                    yield Finding("2320.02", "note", named)


@check(solved=False)
def riders_that_outlast(model: Model) -> Iterator[Finding]:
    """A rider is projected on its own plan's terms, though most end with their base policy (SOP 2320.21)."""
    for segment, table in model.data.policies.items():
        if "rider_of" not in table.given or table.pooled:
            continue
        blocks, ends = [x for x in model.method(segment).blocks if isinstance(x, Block)], np.zeros(len(table))
        for block in blocks:
            ends[block.policies.rows] = block.arranged.months
        base = pd.Index(table.frame["policy_id"]).get_indexer(table.frame["rider_of"])
        for block in blocks:
            policies, own = block.policies, base[block.policies.rows]
            rows, after = np.arange(len(policies)), ends[own].astype(int)
            if (later := (own >= 0) & (after > 0) & (after < ends[policies.rows])).any():
                later &= block.premiums_ahead(rows, after[None])[0] > 0
                why = (
                    f"goes on paying premiums under plan {block.name} after its base policy's cover has "
                    "ended. If the rider ends with it, give the rider a plan with that term."
                )
                yield from policies.findings(later, "policy_id", why, "2320.21")


def _base_is_pending(policies: Policies) -> np.ndarray:
    """By row, whether it is a rider on a policy that has a claim pending."""
    table = policies.table
    if "rider_of" not in table.given:
        return np.zeros(len(policies), bool)
    pending = table.frame["policy_id"][has_status(table, CLAIM_PENDING)]
    return table.frame["rider_of"].iloc[policies.rows].isin(pending).to_numpy()


def _claim_expenses(plan: Any) -> str:
    """The keys under which the plan has an expense of settling claims."""
    expense = getattr(plan, "expense", None)
    return " or ".join(key for key in ("per_claim", "of_claims") if acts(getattr(expense, key, None)))


@check(solved=False)
def pending_claims(model: Model) -> Iterator[Finding]:
    for segment in model.spec.segments:
        for name, policies in model.plans_in(segment).items():
            if why := model.spec.plans[name].claim_note.format(plan=name):
                yield from policies.findings(policies.has_status(CLAIM_PENDING), "amount", why)
            plan, pending = model.spec.plans[name], policies.has_status(CLAIM_PENDING)
            if not plan.claim_is_for:
                why = (
                    f"is valued at nothing under plan {name}, which follows its policy's claim. For a claim "
                    "to have premiums waived, give the other coverages the status waiver."
                )
                yield from policies.findings(
                    pending & ~_base_is_pending(policies), "status", why, "2350.14", "departure"
                )
            elif keys := _claim_expenses(plan):
                why = f"takes no plans.{name}.expense.{keys}. If that is material, add it to the ibnr."
                yield from policies.findings(pending, "status", why, "2350.31")
