"""Checks of disability income plans."""

from collections.abc import Iterator

from calmlib.errors import Finding
from calmlib.products.disability.block import DisabilityBlock
from calmlib.products.shared.birthdays import ending_early
from calmlib.products.shared.health_checks import HEALTH_CHECKS


def open_claims(block: DisabilityBlock) -> Iterator[Finding]:
    why = (
        f"is on waiver, but plan {block.name} values it as a healthy life. Give its disabled_date, or if it "
        "has no claim for income, the status paid_up."
    )
    yield from block.policies.findings(block.undated_claims(), "status", why, "2350.14", "departure")


def instalments_due(block: DisabilityBlock) -> Iterator[Finding]:
    """A claim counts from the first of its month, so its instalment of the coming month is not projected."""
    plan, policies = block.plan, block.policies
    earlier = block.claim_months - 1 - plan.elimination  # the instalments before that one
    growth = (1 + (plan.indexation or 0.0)) ** (earlier.clip(0) // 12)
    amounts = (earlier >= 0) * growth * policies["count"] * policies["amount"] / 12
    why = (
        "starts a claim whose instalment on that day of the coming month counts as paid already. That leaves "
        f"out up to {amounts.sum():,.0f} on plan {block.name}, before reinsurance. Unless the accounts "
        "provide for income that has accrued, add it to the segment's cash_flows at month 0."
    )
    yield from policies.findings(amounts > 0, "disabled_date", why, "2320.02")


def benefit_ages(block: DisabilityBlock) -> Iterator[Finding]:
    yield from ending_early(block, block.plan.last_age)


CHECKS = (*HEALTH_CHECKS, open_claims, instalments_due, benefit_ages)
