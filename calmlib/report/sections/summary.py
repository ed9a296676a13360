"""The front page: the liability, the provisions, the adopted scenarios and every departure."""

import pandas as pd

from calmlib.report.context import Context
from calmlib.report.exhibits import (
    Block,
    Bullets,
    Exhibit,
    Heading,
    Headline,
    Paragraph,
    Section,
    money,
    rate,
    text,
)
from calmlib.report.wording import counted, label

ORDER = 0


def section(report: Context) -> Section:
    totals = report.table("liabilities")
    if not report.result.model.margins:
        return _without_margins(report, totals)
    best_estimate, reported = totals.best_estimate.sum(), totals.reported.sum()
    headline = {
        "Reported liability, net of reinsurance": reported,
        "Best estimate": best_estimate,
        "Provisions for adverse deviations": reported - best_estimate,
    }
    blocks = [Headline(headline), _by_segment(totals), *_by_risk(report), *departures(report)]
    return Section("Valuation of policy liabilities by the Canadian asset liability method", blocks)


def _without_margins(report: Context, totals: pd.DataFrame) -> Section:
    """Other rule sets value best-estimate flows, and provide for interest by their scenarios alone."""
    base, reported, rules = totals.base.sum(), totals.reported.sum(), report.result.model.rules
    headline = {
        "Reported liability, net of reinsurance": reported,
        "Base scenario": base,
        "Excess over the base": reported - base,
    }
    blocks = [Headline(headline), _by_segment(totals, "best_estimate"), *departures(report)]
    return Section(f"Valuation of policy liabilities: {rules.content.get('title', rules.name)}", blocks)


def _by_segment(totals: pd.DataFrame, without: str = "") -> Exhibit:
    columns = [
        text("segment", "Segment"),
        text("scenario", "Adopted scenario"),
        money("best_estimate", "Best estimate", total=True),
        money("base", "Base scenario", total=True),
        money("reported", "Reported", total=True),
        money("gross", "Before reinsurance", total=True),
    ]
    columns = [column for column in columns if column.key != without]
    return Exhibit("liabilities", "Liability by segment", totals, columns, limit=None)


def _by_risk(report: Context) -> list[Block]:
    amounts = report.table("provisions").groupby("risk", sort=False).amount.sum()
    amounts = amounts[amounts.abs() >= 0.005]
    if amounts.empty:
        return [Paragraph("The liability holds no provision for adverse deviations.")]
    shares = amounts / amounts.sum() if amounts.sum() else float("nan")
    table = pd.DataFrame({"risk": amounts.index.map(label), "amount": amounts, "share": shares})
    columns = [text("risk", "Risk"), money("amount", "Provision", total=True), rate("share", "Share", 1)]
    return [Exhibit("provisions", "Provisions for adverse deviations", table, columns)]


def departures(report: Context) -> list[Block]:
    """Every departure in full, and a count of the other findings."""
    checks = report.table("checks")
    found = checks[checks.status == "departure"]
    notes = counted((checks.status == "note").sum(), "note")
    tally = f"The {counted(len(checks), 'check')} found {counted(len(found), 'departure')}"
    tally += f", and left {notes} for the actuary. See “Checks”."
    items = [f"{row.paragraph}: {row.message}" for row in found.itertuples()]
    return [Heading("Departures from the standards"), Paragraph(tally), *([Bullets(items)] if items else [])]
