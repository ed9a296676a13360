"""An age is reached on a policy anniversary, and not on the birthday.

No single birth date is tested, since the policies of a pool may have different ones.
"""

import numpy as np

from calmlib.errors import Finding
from calmlib.products.shared.block import Block


def with_birth_dates(block: Block) -> np.ndarray:
    policies = block.policies
    given = "birth_date" in policies.table.given
    return ~np.isnat(policies["birth_date"]) if given else np.zeros(len(policies), bool)


def ending_early(block: Block, age: int | None) -> list[Finding]:
    """At an age last birthday, the anniversary never comes before the birthday."""
    policies, basis = block.policies, block.plan.mortality.age_basis
    if age and (basis == "nearest" or (basis is None and "issue_age" in policies.table.given)):
        why = (
            f"doesn't end the benefit of plan {block.name}. That ends on the policy anniversary at age "
            f"{age}, which at an age nearest birthday can be up to six months before the birthday. If the "
            "contract pays to the birthday, add those months to the segment's cash_flows."
        )
        return policies.findings(with_birth_dates(block), "birth_date", why, "2320.02")
    return []
