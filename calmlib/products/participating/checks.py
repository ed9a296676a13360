"""Checks of participating and adjustable plans."""

from collections.abc import Iterator

import numpy as np

from calmlib.errors import Finding
from calmlib.products.files.statuses import PAID_UP, REDUCED_PAID_UP
from calmlib.products.participating.block import ParticipatingBlock, SharingBlock
from calmlib.products.schema.base import acts
from calmlib.products.shared.account_checks import anti_selection, declared_rates
from calmlib.products.shared.anniversaries import at_anniversary
from calmlib.products.shared.block import a_year_earlier
from calmlib.products.shared.treaties import over_retention
from calmlib.rules.restated import with_both_figures

_ROUNDED = 1  # a fund per 1,000 may be rounded to whole numbers


def dividends(block: ParticipatingBlock) -> Iterator[Finding]:
    plan, terms = f"Plan {block.name}", block.plan.dividends
    if terms.payout or acts(terms.scale) or acts(terms.minimum):
        message = f"{plan}: its dividends are projected as benefits, without transfers to shareholders."
        yield Finding("2320.35", "met", message)
    else:
        message = f"{plan} pays no dividends, since its payout is 0 and it has no scale or minimum."
        yield Finding("2320.35", "note", message)
    if terms.minimum is None:
        message = f"{plan}: dividends can be negative, which no policy allows. Give dividends.minimum."
        floor = {f"plans.{block.name}.dividends.minimum": 0}
        yield with_both_figures(Finding("2320.49", "departure", message), floor, "with none under zero")
    if terms.additions is None:
        message = f"{plan} takes all dividends in cash, which is right only if other options are equivalent."
        yield Finding("2320.39", "note", message)


def dividends_due(block: ParticipatingBlock) -> Iterator[Finding]:
    why = (
        "has an anniversary in the coming month, whose dividend counts as paid already. Unless the accounts "
        "provide for such dividends apart, add them to the segment's cash_flows at month 0."
    )
    yield from block.policies.findings(at_anniversary(block.policies), "issue_date", why)


def paid_up_funds(block: ParticipatingBlock) -> Iterator[Finding]:
    """With no premium to build it, the fund of a premium-paying policy takes up the whole contribution."""
    if block.policies.form == REDUCED_PAID_UP and block.plan.dividends.fund is not None:
        message = (
            f"Plan {block.name}: the dividends of reduced paid-up policies are worked from "
            f"plans.{block.name}.dividends.fund. If that is the fund of a policy that pays premiums, it is "
            "too small for them and grows too fast, and they may get no dividend at all. Give them a plan "
            "of their own, with the fund of paid-up cover."
        )
        yield Finding("2320.35", "note", message)


def funds_without_premiums(block: ParticipatingBlock) -> Iterator[Finding]:
    """A fund that grows by more than interest rests on premiums, and a policy with none can't build it."""
    plan, policies, terms = block.plan, block.policies, block.plan.dividends
    unpaid = ~block.has_premium() | policies.has_status(PAID_UP)
    if policies.form or terms.scale is not None or not terms.payout or not unpaid.any():
        return
    fund = block.by_policy_year(plan.cash_value if terms.fund is None else terms.fund)
    built = (fund > a_year_earlier(fund) * (1 + terms.interest.rate) + _ROUNDED) * block.premium_years()
    so_far = np.cumsum(np.concatenate([0 * built[:1], built]), 0)
    elapsed, column = policies["elapsed"], block.arranged.rate_class
    first, last = (
        np.minimum(x // 12, len(built) - 1) for x in (elapsed, elapsed + block.arranged.months - 1)
    )
    key = "cash_value" if terms.fund is None else "dividends.fund"
    why = (
        f"has no premium, but its dividends are worked from plans.{block.name}.{key}, which grows by more "
        "than interest, as the fund of a policy that pays premiums does. That growth is taken out of its "
        "contribution, so it may get no dividend at all. Give such policies a plan of their own, with the "
        "fund of paid-up cover, or give a policy on waiver its premium."
    )
    starved = unpaid & (so_far[last + 1, column] > so_far[first, column])
    yield from policies.findings(starved, "policy_id", why, "2320.35")


def mortality_offset_twice(block: SharingBlock) -> Iterator[Finding]:
    """Policyholders are charged for the margin on whole claims, of which a reinsurer repays its share too.

    On assumed business the direct insurer does set its scale by the whole claims.
    """
    treaty, share, policies = block.plan.reinsurance, block.experience.mortality, block.policies
    if not (treaty and treaty.kind == "yrt" and share and block.basis.margins) or block.plan.assumed:
        return
    amounts = policies["amount"] * policies["count"]
    ceded = treaty.share * float(over_retention(treaty, policies) @ amounts)
    if ceded and not block.not_passed_on():
        kept, terms = (
            1 - ceded / float(amounts.sum()),
            "dividends" if block.plan.participates else "adjustment",
        )
        key = f"plans.{block.name}.{terms}.mortality"
        message = (
            f"{key} passes on the change in whole claims, though the reinsurer bears {1 - kept:.0%} of it "
            "too. The two offsets together can cancel the mortality margin, or reverse it. If policyholders "
            f"share only the experience net of reinsurance, make it {max(share * kept, 0):.2f}."
        )
        net = {key: max(share * kept, 0.0)}
        yield with_both_figures(Finding("2320.49", "note", message), net, "with that share")


def improvement_kept(block: SharingBlock) -> Iterator[Finding]:
    """Today's basis has the expected improvement, so policyholders repay what the margin takes off it.

    Without a scale, a dividend is the whole contribution, and today's basis sets no level for it.
    """
    plan, basis = block.plan, block.basis
    if plan.participates:
        level, effect, acting = "dividend scale", "dividends fall", plan.dividends.scale is not None
    else:
        level, effect, acting = "premium", "premiums rise", bool(np.any(block.paying()))
    improves = plan.mortality.improvement != "none" and basis.rules.margins and "improvement" in basis.margins
    if not (acting and improves and block.experience.mortality) or block.not_passed_on():
        return
    key = f"plans.{block.name}.mortality.improvement"
    message = (
        f"Plan {block.name}: today's {level} is taken to anticipate the best estimate of mortality "
        f"improvement, so {effect} wherever the valuation assumes less. The liability then keeps more of "
        f"the gain from improvement than the rule set allows a plan with fixed terms. If today's {level} "
        f"rests on today's mortality, make {key} none."
    )
    year = basis.valuation_date.year
    if plan.mortality.improvement != "base" and (plan.mortality.base_year or year) != year:
        message += " The table is then brought up to date at the base rates, so adjust its multiplier."
        yield Finding("2350.06", "note", message)
    else:
        yield with_both_figures(Finding("2350.06", "note", message), {key: "none"}, "with none")


ADJUSTABLE_CHECKS = (declared_rates, anti_selection, mortality_offset_twice, improvement_kept)
CHECKS = (dividends, dividends_due, paid_up_funds, funds_without_premiums, *ADJUSTABLE_CHECKS)
