"""Shares and real estate: how much is held, and when their value is assumed to change (SOP 2340.13)."""

from calmlib.report.context import Context
from calmlib.report.exhibits import Block, Chart, Drawing, Exhibit, Section, money, rate, text, year
from calmlib.report.figures import shares
from calmlib.report.sections.tax import in_adopted


def section(report: Context) -> Section | None:
    if not report.has("non_debt"):
        return None
    years = in_adopted(report, "non_debt").groupby(["segment", "scenario"], sort=False, as_index=False)
    table = years.agg({"market_value": "first", "proportion": "max", "forced_sales": "sum"})
    columns = [
        text("segment", "Segment"),
        text("scenario", "Scenario"),
        money("market_value", "Held after today's trades", total=True),
        rate("proportion", "Highest share", 1),
        money("forced_sales", "Forced sales, all years", total=True),
    ]
    if report.has("non_debt_change"):
        chosen = report.table("non_debt_change", chosen=True)[["segment", "direction", "year"]]
        table = table.merge(chosen, "left", on="segment")
        columns += [text("direction", "Change in value"), year("year", "At year")]
    note = "At market value, in the supporting assets."
    blocks: list[Block] = [
        Exhibit("non_debt", "Shares and real estate", table, columns, note),
        Chart(
            "non_debt", "Their share, and the timing of the change", Drawing(shares.non_debt, report.result)
        ),
    ]
    return Section("Shares and real estate", blocks)
