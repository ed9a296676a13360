"""Checks that the plans with morbidity share."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calmlib.errors import Finding
from calmlib.io.reading.text import fold
from calmlib.products.shared import keyed
from calmlib.products.shared.health import HealthBlock, MorbidityBlock
from calmlib.rules.restated import with_both_figures
from calmlib.rules.rule_sets import required


def _with_whole_cover(block: MorbidityBlock, finding: Finding) -> Finding:
    """Add the liability to the end of the cover, if the plan has one, as for individuals (SOP 2320.21)."""
    ends = getattr(block.plan, "term", None) or getattr(block.plan, "to_age", None)
    if not ends or not np.isnat(block.policies["renewal_date"]).all():
        return finding
    return with_both_figures(finding, {f"plans.{block.name}.renewal": None}, "to the end of the cover")


def renewals(block: MorbidityBlock) -> Iterator[Finding]:
    if block.plan.renewal:
        message = (
            f"Plan {block.name} is valued to its next renewal, within {block.cover.max().clip(0)} "
            "months. That assumes that the insurer is free to change its premiums then."
        )
        if np.isnat(block.policies["renewal_date"]).any():
            message += (
                " Rows with no renewal_date count their renewals and premium dates from their own issue "
                "dates, moved back to the first of the month. If they follow a group contract's instead, "
                "give its renewal_date."
            )
        yield _with_whole_cover(block, Finding("2320.27", "note", message))
        if at_once := int((block.to_renewal == 0).sum()):
            message = (
                f"Plan {block.name}: {at_once:,} rows renew on the day after the valuation date, so no "
                "more of their cover is valued. Where new terms are agreed, give a renewal_date."
            )
            yield Finding("2320.22", "note", message)


def renewals_within_a_month(block: MorbidityBlock) -> Iterator[Finding]:
    """Cover ends at the nearest start of a month, which can understate the liability whichever way it is."""
    policies = block.policies
    ends = ~np.isnat(policies["renewal_date"]) & (block.cover == block.to_renewal)
    billed = ends & (block.to_renewal > policies.months_through("renewal_date"))
    premiums = (policies["premium"] * policies["count"])[billed].sum() / 12
    counted = f", up to {premiums:,.0f} in all" if premiums else ""
    why = (
        f"is after the 15th, so plan {block.name} values the whole of that month, and counts a month's "
        f"premium that is not due before the renewal{counted}. That is usually more than the extra days' "
        "claims. If it matters, add the difference to the segment's cash_flows."
    )
    yield from policies.findings(billed & block.has_premium(), "renewal_date", why, "2320.27")
    day = pd.DatetimeIndex(policies["renewal_date"]).day
    why = (
        f"is early in a month, so plan {block.name} leaves out the claims of that month's days before it, "
        "though their premium is counted or has been paid. If they matter, add them to the segment's "
        "cash_flows."
    )
    yield from policies.findings(ends & (day > 1) & (day <= 15), "renewal_date", why, "2320.27")
    from_issue = np.isnat(policies["renewal_date"]) & (block.cover == block.to_renewal)
    late = from_issue & (pd.DatetimeIndex(policies["issue_date"]).day > 1)
    why = (
        f"is after the 1st, but with no renewal_date plan {block.name} ends the cover as the month of "
        "renewal starts. That leaves out the claims of up to 30 days, though their premium is counted or has "
        "been paid. If they matter, add them to the segment's cash_flows."
    )
    yield from policies.findings(late, "issue_date", why, "2320.27")


def certificates(block: MorbidityBlock) -> Iterator[Finding]:
    """A certificate renews, and is billed, with its contract. Its own issue date may be any day."""
    policies = block.policies
    if "group_contract" in policies.table.given:
        renews = pd.Series(block.to_renewal).groupby(policies["group_contract"])
        why = (
            f"has rows that renew in different months under plan {block.name}. A row with no renewal_date "
            "takes its renewal and its premium dates from its own issue date, which may leave out cover or "
            "count a premium that has been paid. Give each row its contract's renewal_date."
        )
        differs = (renews.transform("nunique") > 1).to_numpy()
        yield from policies.findings(differs, "group_contract", why, "2320.27")


def cycles(block: MorbidityBlock) -> Iterator[Finding]:
    for name in ("incidence_cycle", "termination_cycle") if block.basis.rules.cycle_years else ():
        factors = getattr(block.plan, name, None) or ()
        if years := max((year for year, factor in enumerate(factors, 1) if factor != 1), default=0):
            longest, paragraph = (
                required(block.basis.rules.cycle_years).value,
                required(block.basis.rules.cycle_years).paragraph,
            )
            message = f"plans.{block.name}.{name} runs to year {years}. A cycle lasts {longest} at most."
            if years <= longest:
                yield Finding(paragraph, "met", message)
            else:
                shorter = {f"plans.{block.name}.{name}": list(factors[:longest])}
                yield with_both_figures(Finding(paragraph, "departure", message), shorter)


def ratings(block: HealthBlock) -> Iterator[Finding]:
    if count := int((block.policies["rating"] != 1).sum()):
        table = block.plan.incidence
        if isinstance(table, list) or "rating" not in map(fold, keyed.read(block.basis, table).keys):
            message = (
                f"Plan {block.name}: the rating of {count:,} rows multiplies their mortality, and not "
                "their incidence. To rate that too, give the incidence table a column rating."
            )
            yield Finding("2350.14", "note", message)


HEALTH_CHECKS = (renewals, renewals_within_a_month, cycles, ratings)
GROUP_CHECKS = (renewals, renewals_within_a_month, certificates)
