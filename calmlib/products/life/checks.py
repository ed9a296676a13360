"""Checks of life insurance plans."""

from collections.abc import Iterator

import numpy as np

from calmlib.errors import Finding
from calmlib.products.life.block import LifeBlock
from calmlib.products.life.options import PlanOption
from calmlib.products.schema.base import acts
from calmlib.products.schema.behaviour import Purchase
from calmlib.products.shared.anniversaries import rates_due
from calmlib.products.shared.layout import distinct
from calmlib.rules.restated import with_both_figures


def renewals(block: LifeBlock) -> Iterator[Finding]:
    if not block.renewals:
        return
    plan, renewal = f"Plan {block.name}", block.renewals.renewal
    if renewal.first_unconstrained and block.renewals.cut_short():
        message = (
            f"{plan}: its term ends by renewal {renewal.first_unconstrained}, where the insurer is "
            "said to be unconstrained. That doesn't hold if the policyholder may renew without its consent."
        )
        whole = {f"plans.{block.name}.renewal.first_unconstrained": None}
        yield with_both_figures(Finding("2320.21", "note", message), whole, "with every renewal tested")
    if not block.renewals.tested:
        message = (
            f"{plan} is valued through every renewal, profitable or not, as suits individual policies "
            "that their holders may prolong. For others, give renewal.liability_term: tested."
        )
        yield Finding("2320.21", "note", message)
    if not renewal.anti_selection:
        yield Finding("2350.30", "note", f"{plan} renews, but has no renewal.anti_selection.")
    elif np.any(block.mortality.insured.lives.table > block.standard_mortality.insured.lives.table):
        yield Finding("2350.27", "met", f"{plan}: anti-selective lapse raises its mortality at renewals.")
    else:
        message = (
            f"{plan}: its renewal.anti_selection adds nothing to mortality. To have an effect it needs a "
            "selective share above 0, renewal lapses over the underlying rate, and lower select rates."
        )
        yield Finding("2350.27", "note", message)
    if acts(renewal.lapse) and block.renewals.under_ordinary():
        message = f"{plan}: a renewal.lapse is under the year's ordinary lapse rate, which is used instead."
        yield Finding("2350.19", "note", message)


def options_due(block: LifeBlock) -> Iterator[Finding]:
    """An option on an anniversary in the coming month is treated as having just been exercised."""
    policies = block.policies
    due = ("conversion",) if policies.ending else ("conversion", "added_cover")  # none is added at expiry
    for option in (x for x in block.options if x.name in due):
        cover = rates_due(block, option.expected_use()) * policies["count"] * policies["amount"]
        why = (
            f"has an anniversary in the coming month, on which {option.name} counts as exercised already. "
            f"That leaves out its cost on {cover.sum():,.0f} of cover. Unless the accounts provide for it "
            "apart, add it to the segment's cash_flows at month 0."
        )
        yield from policies.findings(cover > 0, "issue_date", why, "2350.40")


def _worst_among_buyers(block: LifeBlock, option: PlanOption) -> float:
    """The highest multiple to which anti-selection raises mortality, in a year when the option is taken."""
    arranged, elapsed = block.arranged, block.policies["elapsed"]
    life, year, count = arranged.insured.life, elapsed // 12, (elapsed % 12 + arranged.months) // 12
    rows = distinct([life, year, count, arranged.rate_class])[1]
    raised, standard = (
        np.asarray(x.insured.lives.table)[:, life[rows]] for x in (block.mortality, block.standard_mortality)
    )
    ahead = np.arange(len(raised))[:, None]
    use = np.asarray(option.expected_use())
    taken = use[np.minimum(year[rows] + ahead, len(use) - 1), arranged.rate_class[rows]] > 0
    taken &= (ahead < count[rows]) & (standard > 0)
    return float(np.max(raised[taken] / standard[taken], initial=1.0))


def healthy_buyers(block: LifeBlock) -> Iterator[Finding]:
    """Those who buy cover come from the lives who stayed at a renewal, and aren't the healthiest of them."""
    for option in block.options if block.mortality is not block.standard_mortality else ():
        given, key = option.option, f"plans.{block.name}.options.{option.name}.mortality"
        if not isinstance(given, Purchase) or given.mortality is None:
            continue
        if (worst := round(_worst_among_buyers(block, option), 2)) > given.mortality:
            message = (
                f"{key} is {given.mortality:g} times the mortality before anti-selection, but the lives who "
                f"have the option die at up to {worst:g} times that rate after a renewal. So those who take "
                "it count as healthier than those who don't. Raise it, or give a `cost` by policy year."
            )
            basis = f"at {worst:g} times for all who take it"
            yield with_both_figures(Finding("2350.42", "note", message), {key: worst}, basis)


CHECKS = (renewals, options_due, healthy_buyers)
MATURITY_CHECKS = (options_due,)
