"""Checks of deferred annuity plans."""

from collections.abc import Iterator

from calmlib.errors import Finding
from calmlib.products.deferred_annuity.block import DeferredAnnuityBlock
from calmlib.products.schema.base import acts
from calmlib.products.shared.account_checks import declared_rates


def deposit_terms(block: DeferredAnnuityBlock) -> Iterator[Finding]:
    if not block.plan.renewal:
        return
    if len(block.renewals.terms()[0].options) == 1:
        message = (
            f"Plan {block.name}: no renewal is taken into the term of the liability, since no guarantee "
            "binds the insurer at a renewal. Its `renewal` is used only for a market value adjustment."
        )
        yield Finding("2320.27", "note", message)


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


CHECKS = (declared_rates, surrenders_at_book, deposit_terms, term_in_other_regimes)
