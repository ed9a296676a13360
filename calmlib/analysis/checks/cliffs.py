"""Whether a plan's lapses stop before the cliffs in its benefits (SOP 2350.23)."""

from collections.abc import Iterator

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.plans import blocks_of
from calmlib.core.curves import LONG
from calmlib.errors import Finding
from calmlib.methods.calm.method import Calm
from calmlib.products.deferred_annuity.annuity_cliff import annuity_values, leaves_in_last_year
from calmlib.products.deferred_annuity.block import DeferredAnnuityBlock
from calmlib.products.shared.cliffs import OF_FUND, RISES, not_graded
from calmlib.valuation.model import Model


@check(solved=False)
def cliffs(model: Model) -> Iterator[Finding]:
    for block in blocks_of(model):
        if not (found := list(block.cliffs())):
            continue
        rates, column = block.leaving(), block.arranged.rate_class
        if lapsing := [cliff.place for cliff in found if rates[cliff.year, column[cliff.rows]].any()]:
            yield not_graded(block, lapsing)
        else:
            places = ", ".join(dict.fromkeys(cliff.place for cliff in found))
            yield Finding(
                "2350.23", "met", f"Plan {block.label}: {RISES} {places}, and nobody lapses just before."
            )


@check(solved=False)
def guaranteed_annuities(model: Model) -> Iterator[Finding]:
    """The annuity is valued at the lowest long rate that any prescribed scenario has at its maturity."""
    for name in model.spec.segments if model.margins else ():
        method, economy = model.method(name), model.economy_of(name)
        for block in method.segment.blocks if isinstance(method, Calm) else ():
            if not (isinstance(block, DeferredAnnuityBlock) and block.plan.annuitization):
                continue
            lowest = np.asarray(economy.scenarios.data.par)[: len(economy.prescribed), :, LONG].min(0)
            values = annuity_values(block, lowest)
            facing = values >= 1 + OF_FUND
            facing[facing] = leaves_in_last_year(block, np.flatnonzero(facing))
            why = (
                f"may surrender or fail to renew in the year before its guaranteed annuity under plan "
                f"{block.name}, which is worth up to {values[facing].max(initial=0):.0%} of the fund at the "
                "prescribed scenarios' lowest long rate. That is a cliff. Give `cliffs: {at: expiry}`, which "
                "grades surrenders but not renewal.share, or record the experience that supports those rates."
            )
            yield from block.policies.findings(facing, "policy_id", why, "2350.23")
