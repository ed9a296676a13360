"""Checks of life insurance plans."""

from collections.abc import Iterator

import numpy as np

from calmlib.errors import Finding
from calmlib.products.life.block import LifeBlock
from calmlib.products.life.option_checks import cheap_options, conversions_left_out, healthy_buyers
from calmlib.products.schema.base import acts
from calmlib.products.shared.anniversaries import rates_due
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


CHECKS = (renewals, options_due, conversions_left_out, healthy_buyers)
MATURITY_CHECKS = (options_due,)
SOLVED_CHECKS = (cheap_options,)
