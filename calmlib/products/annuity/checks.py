"""Checks of payout annuity plans."""

from collections.abc import Iterator

import numpy as np

from calmlib.errors import Finding
from calmlib.products.annuity.block import AnnuityBlock
from calmlib.products.shared.birthdays import ending_early, with_birth_dates


def income_ages(block: AnnuityBlock) -> Iterator[Finding]:
    """An income that starts or ends on a policy anniversary may be shorter than one set by birthdays."""
    policies, age = block.policies, block.plan.start_age
    if age:
        waiting = np.isnat(policies["income_date"]) & (
            12 * (age - policies["issue_age"]) > policies["elapsed"]
        )
        why = (
            f"doesn't start the income of plan {block.name}. That starts on the policy anniversary at age "
            f"{age}, which can be up to a year after the birthday. If the contract pays from the birthday, "
            "give the policy an income_date."
        )
        yield from policies.findings(waiting & with_birth_dates(block), "birth_date", why, "2320.02")
    yield from ending_early(block, block.plan.to_age)


CHECKS = (income_ages,)
