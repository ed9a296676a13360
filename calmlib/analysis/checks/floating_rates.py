"""A finding on floaters and swaps, whose rates are set at forward rates and not at the scenario's own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.adoption import lowering
from calmlib.analysis.checks.rivals import Rivals
from calmlib.analysis.restatement import raised_by
from calmlib.analysis.tables.assets import stories
from calmlib.analysis.tables.segfund import guaranteed
from calmlib.assets.files.kinds import DERIVATIVES
from calmlib.assets.holdings import OpeningAssets
from calmlib.core.arrays import padded
from calmlib.core.curves import TERMS
from calmlib.errors import Finding
from calmlib.market.case import Case
from calmlib.methods.calm.method import Calm
from calmlib.methods.cte.guarantees.balance import adopts_factors, total_weights, weighty_batches
from calmlib.methods.cte.guarantees.method import GuaranteeCte
from calmlib.methods.cte.guarantees.projection import Projection
from calmlib.methods.cte.guarantees.segment import Group
from calmlib.methods.method import SegmentValue
from calmlib.valuation.valuation import Result

_ROUNDS = 2  # the further assets that the lost interest calls for lose some of their own


def _interest(par: np.ndarray, period: int, months: np.ndarray) -> np.ndarray:
    """[scenarios, months]: the interest on 1 for the `period` that ends then, at its opening rate.

    That is the scenario's rate for the period's term, taken as linear between terms and anniversaries.
    """
    weight = np.interp(period / 12, TERMS[:2], [0.0, 1.0])
    rates = (1 - weight) * par[..., 0] + weight * par[..., 1]
    when_set = [np.interp((months - period) / 12, np.arange(len(row)), row) for row in rates]
    return (1 + np.array(when_set)) ** (period / 12) - 1


def _overcounted(opening: OpeningAssets, case: Case, held: np.ndarray) -> np.ndarray:
    """[scenarios, months]: the floating interest that is projected, less that at the scenarios' own rates.

    `held` is the share of each lot that is kept, [scenarios, anniversaries, lots].
    """
    found = np.zeros((len(held), 12 * held.shape[1] + 1))
    kept = opening.measured.legs_kept(opening.legs, case)
    for leg, promised, left in zip(opening.legs, opening.promised(case), kept, strict=True):
        if not leg.key.period:
            continue
        known, _, notional, _ = leg.terms[0]
        months = np.arange(min(len(notional), found.shape[1]))
        par, year = np.asarray(opening.exchange.scenarios(leg.paid_in, case).par), (months - 1).clip(0) // 12
        projected = (np.asarray(promised.flows) - known)[:, months]
        excess = projected - notional[months] * _interest(par, leg.key.period, months)
        excess *= 1.0 if leg.key.kind in DERIVATIVES else np.cumprod(left)[year] * leg.key.recovery
        found[:, months] += (
            excess * held[:, year, leg.key.lot] * opening.exchange.rates(leg.paid_in, case)[months]
        )
    return found


def _floats(opening: OpeningAssets) -> bool:
    return any(leg.key.period for leg in opening.legs)


def _rise_in_scenarios(result: Result, method: Calm, value: SegmentValue) -> float:
    """How far the highest liability that may be adopted would rise at the scenarios' own rates."""
    segment, net, case = method.segment, value.flows.net, method.case(value)
    held = np.array(
        [story.account.path.held for story in result.once(stories) if story.segment == segment.name]
    )
    lost = padded(_overcounted(segment.investments.opening, case, held)[:, : net.shape[1]], net.shape[1], 1)
    rises = (segment.discount_vectors(case, net) * lost).sum(1)
    return Rivals(result, segment.name).rise(rises).amount


def _rise_in_batch(projection: Projection, group: Group, case: Case, net: np.ndarray) -> np.ndarray:
    """By scenario, what a group's liability gains when the overcounted interest is added to its outgo."""
    segment, interest, length = projection.segment, projection.markets[0].interest, net.shape[1]
    investments, hedges = segment.investments, sum(hedge.book_value for hedge in segment.settings.hedges)
    paired = replace(case.take(np.zeros(len(interest), int)), scenarios=interest)
    outgo = net
    before = needed = projection.solve(group, case, 0, outgo).liability
    for _ in range(_ROUNDS):
        account = investments.account(paired, outgo / group.share, needed / group.share - hedges)
        lost = _overcounted(investments.opening, paired, np.asarray(account.path.held))[:, :length]
        running = np.arange(length) <= 12 * np.asarray(account.last_year)[:, None]
        outgo = net + group.share * padded(lost, length, 1) * running
        needed = projection.solve(group, case, 0, outgo).liability
    return needed - before


def _rise_in_tail(method: GuaranteeCte, value: SegmentValue) -> float:
    """How far a CTE of guarantees would rise, if the same scenarios stayed in its tail."""
    segment, stored, rise = method.segment, method.stored(value), 0.0
    weights = total_weights(segment, stored).by_scenario(stored, segment.level)[: len(segment.groups)]
    for numbers, shares in weighty_batches(method.projection(value).numbers, weights):
        projection = Projection(segment, numbers)
        outgo = projection.project(stored.case)
        for group, weight in zip(segment.groups, shares, strict=True):
            net = projection.net(group, outgo, 0, stored.case.choices.shared[group.term_name])
            rise += float(weight @ _rise_in_batch(projection, group, stored.case, net))
    return rise


def _rises(result: Result) -> Iterator[tuple[str, float]]:
    for name, method, value in result.deterministic():
        if _floats(method.segment.investments.opening):
            yield name, _rise_in_scenarios(result, method, value)
    for name, cte, value in guaranteed(result):
        if _floats(cte.segment.investments.opening) and not adopts_factors(cte.segment):
            yield name, _rise_in_tail(cte, value)


@check(solved=True)
def floating_rates(result: Result) -> Iterator[Finding]:
    """Forward rates may differ from the short rates that a scenario then has (SOP 2340.01)."""
    for name, rise in _rises(result) if result.model.margins else ():
        if lowering(result, name, rise):
            message = (
                f"Segment {name}: its floaters and swaps are reset at forward rates, on a curve that is flat "
                "in its first year. If they follow the scenario's own rate for their period, such as the "
                "91-day rate, import their flows by scenario or allow for the gap in quoted_margin."
            )
            both = raised_by(result, rise)
            yield Finding("2340.01", "note", f"{message} {both.sentence('(an estimate) at those rates')}")
