"""A finding on floaters and swaps, whose rates are set at forward rates and not at the scenario's own."""

from collections.abc import Iterator

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.adoption import lowering
from calmlib.analysis.restatement import BothFigures
from calmlib.analysis.tables.assets import stories
from calmlib.assets.files.kinds import DERIVATIVES
from calmlib.assets.holdings import OpeningAssets
from calmlib.core.arrays import padded
from calmlib.core.curves import TERMS
from calmlib.errors import Finding
from calmlib.market.case import Case
from calmlib.valuation.valuation import Result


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


@check(solved=True)
def floating_rates(result: Result) -> Iterator[Finding]:
    """Forward rates may differ from the short rates that a scenario then has (SOP 2340.01)."""
    for name, method, value in result.deterministic() if result.model.margins else ():
        segment, net = method.segment, value.flows.net
        if not any(leg.key.period for leg in segment.investments.opening.legs):
            continue
        case = method.case(value)
        held = np.array([story.account.path.held for story in result.once(stories) if story.segment == name])
        lost = padded(
            _overcounted(segment.investments.opening, case, held)[:, : net.shape[1]], net.shape[1], 1
        )
        rises = (segment.discount_vectors(case, net) * lost).sum(1)
        liabilities = np.where(value.adoptable, value.liabilities, -np.inf)
        rise = float((liabilities + rises).max() - liabilities.max())
        if lowering(result, name, rise):
            message = (
                f"Segment {name}: its floaters and swaps are reset at forward rates, on a curve that is flat "
                "in its first year. If they follow the scenario's own rate for their period, such as the "
                "91-day rate, import their flows by scenario or allow for the gap in quoted_margin."
            )
            both = BothFigures(result.liability, result.liability + rise, 0.0)
            yield Finding("2340.01", "note", f"{message} {both.sentence('(an estimate) at those rates')}")
