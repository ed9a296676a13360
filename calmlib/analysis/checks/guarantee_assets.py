"""Findings on the assets that support segregated fund guarantees, and on the rates that they earn."""

from collections.abc import Iterator

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.restatement import BothFigures
from calmlib.analysis.tables.segfund import guaranteed
from calmlib.core.arrays import ratio
from calmlib.errors import Finding
from calmlib.market.stochastic.interest import is_stochastic
from calmlib.methods.cte.guarantees.balance import adopts_factors, balance
from calmlib.methods.cte.guarantees.method import GuaranteeCte, guarantee_segments
from calmlib.methods.cte.guarantees.segment import Group, GuaranteeSegment
from calmlib.methods.method import SegmentValue
from calmlib.rules.restated import with_both_figures
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result


def _by_cte(model: Model) -> list[GuaranteeSegment]:
    """Factors take no account of a segment's assets."""
    return [segment for segment in guarantee_segments(model.methods) if not adopts_factors(segment)]


def _following(method: GuaranteeCte, value: SegmentValue) -> dict[str, float]:
    """By index, the segment's liability if its assets earned that index's returns, with the choices held."""
    segment, projection, held = method.segment, method.projection(value), method.stored(value)
    outgo, hedges = projection.project(held.case), sum(x.book_value for x in segment.settings.hedges)

    def needed(group: Group, index: str, batch: int) -> np.ndarray:
        net = projection.net(group, outgo, batch, held.case.choices.shared[group.term_name])
        growth = np.cumprod(projection.markets[batch].factors[index], 1)
        return net[:, 0] + ratio(net[:, 1:], growth).sum(1) + group.share * hedges

    def total(index: str) -> float:
        batches = range(len(projection.batches))
        amounts = [projection.joined([needed(group, index, n) for n in batches]) for group in segment.groups]
        return float(balance(segment, held._replace(liabilities=np.array(amounts))).total)

    return {index: total(index) for index in segment.indices}


@check(solved=True)
def shares_behind_guarantees(result: Result) -> Iterator[Finding]:
    """What is correlated with a scenario must follow it, but the segment's own shares don't (SOP 2320.54)."""
    for name, method, value in guaranteed(result):
        investments = method.segment.investments
        classes = list(dict.fromkeys([*investments.opening.non_debt["class"], *investments.buying.non_debt]))
        if not classes or adopts_factors(method.segment):
            continue
        index, highest = max(_following(method, value).items(), key=lambda pair: pair[1])
        figures = BothFigures(
            result.liability, result.liability + highest - result.adopted[name].reported, 0.0
        )
        message = (
            f"Segment {name} supports its guarantees with {', '.join(classes)}, whose returns are the same "
            "in every scenario. So those assets don't fall when the funds do, which is when the guarantees "
            "cost most (see also SOP 2360.15). Support the guarantees with debt investments. "
            + figures.sentence(f"if all the segment's assets follow the index {index}")
        )
        shares = "equity" in {result.model.spec.asset_classes[x].kind for x in classes}
        yield Finding("2320.54", "departure" if shares else "note", message)


@check(solved=False)
def borrowing_for_guarantees(model: Model) -> Iterator[Finding]:
    for segment in _by_cte(model):
        if segment.investments.strategy.shortfall != "sell":
            message = (
                f"Segment {segment.name} borrows to pay for its guarantees, and may do so for years while it "
                "holds assets. That isn't tested in its scenarios. Confirm that the borrowing is short term."
            )
            selling = {"shortfall": "sell", "borrowed_share": None, "borrowing_limit": None}
            changes = {f"segments.{segment.name}.strategy.{key}": value for key, value in selling.items()}
            yield with_both_figures(
                Finding("2330.14", "note", message), changes, "if it sells assets instead"
            )


@check(solved=False)
def interest_for_guarantees(model: Model) -> Iterator[Finding]:
    for segment in _by_cte(model):
        if not is_stochastic(model.economy, segment.name):
            message = (
                f"Segment {segment.name}: every scenario of returns has the base scenario's interest rates, "
                "so its guarantees have no provision for interest rate risk. To test that risk, value the "
                "segment with stochastic.interest."
            )
            yield Finding("2360.15", "note", message)
