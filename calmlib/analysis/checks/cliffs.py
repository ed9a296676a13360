"""Whether a plan's lapses stop before the cliffs in its benefits (SOP 2350.23)."""

from collections.abc import Iterator

from calmlib.analysis.checks import check
from calmlib.analysis.checks.plans import blocks_of
from calmlib.errors import Finding
from calmlib.products.shared.cliffs import RISES, not_graded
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
