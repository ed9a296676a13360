"""Checks of waiver of premium plans."""

from collections.abc import Iterator

import numpy as np

from calmlib.errors import Finding
from calmlib.products.files.statuses import WAIVER
from calmlib.products.own.block import OwnBlock
from calmlib.products.shared.health_checks import HEALTH_CHECKS
from calmlib.products.waiver.block import WaiverBlock


def premiums_waived(block: WaiverBlock) -> Iterator[Finding]:
    for name in dict.fromkeys(x.block.name for x in block.covered if isinstance(x.block, OwnBlock)):
        message = (
            f"Plan {block.name} waives the premium in the policy file on plan {name}, whatever that plan's "
            "product charges in later years."
        )
        yield Finding("2350.14", "note", message)


def open_claims(block: WaiverBlock) -> Iterator[Finding]:
    """Coverages that are on waiver themselves pay no premiums, which leaves their rider nothing to add."""
    policies = block.policies
    why = (
        f"is on waiver, but plan {block.name} values it as a healthy life, so the premiums that it is now "
        "waiving are not provided for. Give its disabled_date."
    )
    undated = policies.has_status(WAIVER) & np.isnat(policies["disabled_date"])
    if undated.any():
        undated &= (block.waived[:, : len(policies)] > 0).any(0)
    yield from policies.findings(undated, "status", why, "2350.14", "departure")


def amounts(block: WaiverBlock) -> Iterator[Finding]:
    why = "is not used: the rider waives the premiums of its policy's other coverages."
    yield from block.policies.findings(~block.alone & (block.policies["amount"] > 0), "amount", why)
    why = "is taken as the year's premiums that it waives: no other coverage of its policy is valued."
    yield from block.policies.findings(block.alone, "amount", why)


CHECKS = (*HEALTH_CHECKS, premiums_waived, open_claims, amounts)
