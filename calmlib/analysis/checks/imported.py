"""Findings on the margins in policy cash flows that were projected in another system (SOP 2320.06, .53)."""

from collections.abc import Iterator

from calmlib.analysis.checks import check
from calmlib.analysis.checks.adoption import lowering, lowering_margins
from calmlib.analysis.restatement import raised_by
from calmlib.errors import Finding
from calmlib.methods.calm.method import Calm
from calmlib.methods.method import SegmentValue
from calmlib.products.imported import BEST_ESTIMATE
from calmlib.valuation.valuation import Result


def _added_by_margins(method: Calm, value: SegmentValue) -> float:
    """The base liability, less that with the imported best estimate and every other margin left in."""
    segment, case = method.segment, method.case(value, value.scenarios[0])
    business, net = segment.business, value.flows.net[:1]
    assert business.imported is not None
    loaded, plain = (
        business.imported.flows(x, business.years, segment.economy.prescribed).net
        for x in (case, case.without("other"))
    )
    margin = business.spot * (loaded - plain)
    held, without = (segment.solve(case, x).liability[0] for x in (net, net - margin))
    return float(held - without)


@check(solved=True)
def margins(result: Result) -> Iterator[Finding]:
    """calmlib adds no margin to imported flows, and can measure theirs only in the base scenario."""
    for name, method, value in result.deterministic() if result.model.margins else ():
        if (imported := method.segment.business.imported) is None:
            continue
        if BEST_ESTIMATE not in imported.named:
            message = (
                f"Segment {name}: no margin is added to its imported cash flows, and the file shows none. "
                "If they rest on assumptions such as mortality, lapses or expenses, confirm that they "
                f"include the margins, and give rows for the scenario {BEST_ESTIMATE} to have those measured."
            )
            yield Finding("2320.06", "note", message)
            continue
        added = _added_by_margins(method, value)
        if lowering(result, name, abs(added)) is None:
            message = (
                f"Segment {name}: its imported cash flows give the same liability as their {BEST_ESTIMATE} "
                "rows, so they have no provision. Confirm that none of their assumptions needs a margin."
            )
            yield Finding("2320.06", "note", message)
        elif added < 0 and not any(risk == "other" for risk, *_ in lowering_margins(result, name)):
            figures = raised_by(result, -added)
            message = (
                f"Segment {name}: the margins in its imported cash flows lower the base liability by "
                f"{-added:,.0f}. {figures.sentence('if that is added back')}"
            )
            yield Finding("2320.53", "departure" if lowering(result, name, -added) else "note", message)
