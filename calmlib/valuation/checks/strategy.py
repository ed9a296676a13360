"""Findings on investment strategies, and on what they lead to."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from calmlib.errors import Finding
from calmlib.inputs.schema.assets import RISK_FREE
from calmlib.valuation.checks import check
from calmlib.valuation.model import Model

if TYPE_CHECKING:
    from calmlib.valuation.result import Result


@check(solved=False)
def purchases(model: Model) -> Iterator[Finding]:
    rule = model.rules.rule("ultimate_mix")
    for name, segment in model.spec.segments.items():
        if segment.strategy.buy is None:
            yield Finding(
                "2330.04", "note", f"Segment {name} has no strategy.buy, so it buys one-year risk-free bonds."
            )
        longest = rule.value["longest"]
        if any(
            p.share and (p.asset_class != RISK_FREE or p.term > longest)
            for p in segment.strategy.ultimate or []
        ):
            message = f"Segment {name}: the ultimate mix must be risk-free bonds of {longest} years or less."
            yield Finding(rule.paragraph, "departure", message)


def _longest_run(flags: np.ndarray) -> int:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(int), [0]])))
    return int((edges[1::2] - edges[::2]).max(initial=0))


@check(solved=True)
def borrowing(result: "Result") -> Iterator[Finding]:
    """Borrowing is to be short term. It counts only while there are assets to sell."""
    rule, years = result.model.rules.rule("borrowing_years"), result.table("roll_forward")
    for name, rows in years.groupby("segment", sort=False):
        least = 1e-9 * rows["book_value"].abs().max()
        # Year 0 shows the assets before its trades. Later years show them after, net of borrowing.
        held = np.where(
            rows["year"] == 0, rows["market_value"] - rows["sales"], rows["market_value"] + rows["borrowing"]
        )
        both = rows.assign(both=(rows["borrowing"] > least) & (held > least)).groupby("scenario", sort=False)[
            "both"
        ]
        long = [str(scenario) for scenario, flags in both if _longest_run(flags.to_numpy()) > rule.value]
        if long:
            where = ", ".join(long)
            message = f"Segment {name} borrows for over {rule.value} years while it holds assets, in {where}."
            yield Finding(rule.paragraph, "departure", message)
        else:
            yield Finding(
                rule.paragraph,
                "met",
                f"Segment {name} never borrows for over {rule.value} years while it holds assets.",
            )


@check(solved=True)
def surplus_assets(result: "Result") -> Iterator[Finding]:
    """Holding every asset against a smaller liability draws the unrealized gains of the rest into it."""
    years = result.table("roll_forward")
    for name, valuer, value in result.deterministic():
        investments, scenario = valuer.segment.investments, result.scenario_of(name)
        book, liability = (
            investments.opening.book(valuer.case(value)).sum(),
            value.liabilities[value.scenarios.index(scenario)],
        )
        if investments.strategy.balancing == "cash" and book > 0 and liability < book:
            opening = years[(years["segment"] == name) & (years["scenario"] == scenario)].iloc[0]
            gains = (opening["market_value"] - opening["book_value"]) * (1 - max(liability, 0) / book)
            message = (
                f"Segment {name} holds {book - liability:,.2f} more assets than its liability. Balancing in "
                f"cash draws their unrealized gains, {gains:,.2f}, into it."
            )
            yield Finding("2320.40", "note", message)
