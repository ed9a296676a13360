"""Findings on cover that is valued to its next renewal."""

from collections.abc import Iterator

from calmlib.errors import Finding
from calmlib.valuation.checks import check
from calmlib.valuation.checks.plans import blocks_of
from calmlib.valuation.model import Model
from calmlib.valuation.products.health import MorbidityBlock


@check(solved=False)
def renewals(model: Model) -> Iterator[Finding]:
    for block in blocks_of(model):
        if isinstance(block, MorbidityBlock) and block.plan.renewal:
            message = (
                f"Plan {block.name} is valued to its next renewal, within {block.cover.max().clip(0)} "
                "months. That takes the insurer to be free to change its premiums then."
            )
            yield Finding("2320.27", "note", message)
            if at_once := int((block.to_renewal == 0).sum()):
                message = (
                    f"Plan {block.name}: {at_once:,} rows renew on the day after the valuation date, so no "
                    "more of their cover is valued. Where new terms are agreed, give a renewal_date."
                )
                yield Finding("2320.22", "note", message)
