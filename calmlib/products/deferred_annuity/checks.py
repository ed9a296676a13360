"""Checks of deferred annuity plans."""

from collections.abc import Iterator

import numpy as np

from calmlib.core.curves import LONG
from calmlib.errors import Finding
from calmlib.market.economy import Economy
from calmlib.products.deferred_annuity.annuity_cliff import annuity_values, leaves_in_last_year
from calmlib.products.deferred_annuity.block import DeferredAnnuityBlock
from calmlib.products.schema.base import acts
from calmlib.products.shared.account_checks import declared_rates
from calmlib.products.shared.cliffs import OF_FUND
from calmlib.rules.restated import with_both_figures

_NO_LIMIT = 1.0  # a `step` that never binds, but that has every renewal tested


def deposit_terms(block: DeferredAnnuityBlock) -> Iterator[Finding]:
    if not block.plan.renewal:
        return
    if len(block.renewals.terms()[0].options) == 1:
        message = (
            f"Plan {block.name}: no renewal is taken into the term of the liability, since no guarantee "
            "binds the insurer at a renewal. Its `renewal` is used only for a market value adjustment."
        )
        yield Finding("2320.27", "note", message)


def slow_rates(block: DeferredAnnuityBlock) -> Iterator[Finding]:
    """Reasonable expectations are a constraint at a renewal, but competition is not (SOP 2320.18)."""
    rate, key = block.plan.renewal, f"plans.{block.name}.renewal"
    if rate is None or not block.basis.rules.margins or not block.renewals.cut_short():
        return
    if rate.inertia or rate.pass_through < 1:
        message = (
            f"{key} follows interest rates slowly or only in part, but the term of the liability ends at the "
            "first renewal that has no guarantee. If policyholders reasonably expect such rates, later "
            "renewals are constrained too: give a `step` or a lasting `minimum`, and they will be tested."
        )
        finding = Finding("2320.18", "note", message)
        yield with_both_figures(finding, {f"{key}.step": _NO_LIMIT}, "with every renewal tested")


def surrenders_at_book(block: DeferredAnnuityBlock) -> Iterator[Finding]:
    plan = block.plan
    at_book = acts(plan.lapse) and not plan.market_value_adjustment
    if at_book and "lapse" not in plan.considerations and block.basis.margins:
        message = (
            f"Plan {block.name} has no market value adjustment. Where more surrenders raise the liability, "
            "that is a significant consideration: record it under considerations.lapse."
        )
        yield Finding("2350.26.1", "note", message)


def term_in_other_regimes(block: DeferredAnnuityBlock) -> Iterator[Finding]:
    if block.basis.rules.wording:
        message = (
            f"Plan {block.name} takes in a renewal only where a guarantee makes that raise the liability."
        )
        yield Finding(block.basis.rules.name, "note", message)


def guaranteed_annuities(block: DeferredAnnuityBlock, economy: Economy) -> Iterator[Finding]:
    """The annuity is valued at the lowest long rate that any prescribed scenario has at its maturity."""
    if not (block.plan.annuitization and block.basis.margins):
        return
    lowest = np.asarray(economy.scenarios.data.par)[: len(economy.prescribed), :, LONG].min(0)
    values = annuity_values(block, lowest)
    facing = values >= 1 + OF_FUND
    facing[facing] = leaves_in_last_year(block, np.flatnonzero(facing))
    why = (
        "may surrender or fail to renew in the year before its guaranteed annuity under plan "
        f"{block.name}, which is worth up to {values[facing].max(initial=0):.0%} of the fund at the "
        "prescribed scenarios' lowest long rate. That is a cliff. Give `cliffs: {at: expiry}`, which grades "
        "surrenders but not renewal.share, or record the experience that supports those rates."
    )
    yield from block.policies.findings(facing, "policy_id", why, "2350.23")


CHECKS = (declared_rates, surrenders_at_book, deposit_terms, slow_rates, term_in_other_regimes)
MARKET_CHECKS = (guaranteed_annuities,)
