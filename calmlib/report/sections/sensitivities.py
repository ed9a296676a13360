"""Sensitivities and key-rate durations."""

from calmlib.report.context import Context
from calmlib.report.exhibits import (
    Block,
    Chart,
    Drawing,
    Exhibit,
    Paragraph,
    Section,
    money,
    number,
    rate,
    text,
    year,
)
from calmlib.report.figures import sensitivities


def section(report: Context) -> Section:
    words = (
        "These are first-order sensitivities of the reported liability. They assume that the adopted "
        "scenarios, the margins' directions and the prescribed ranges don't change. A large move can change "
        "any of those, so test it with a full valuation."
    )
    blocks: list[Block] = [Paragraph(words)]
    table = report.table("sensitivities", contractual=False)
    table = table[table["change"].abs() >= 0.005].sort_values("change", key=abs, ascending=False)
    if not table.empty:
        liability = abs(report.result.liability) or float("nan")
        pairs = zip(table["lowest"], table["highest"], strict=True)
        given = [f"{low:,.4g}" if low == high else f"{low:,.4g} to {high:,.4g}" for low, high in pairs]
        table = table.assign(given=given, share=table["change"] / liability)
        columns = [
            text("parameter", "Assumption"),
            text("given", "Value"),
            money("change", "Change"),
            rate("share", "Of the liability"),
        ]
        title = "Change in the liability when an assumption rises by a tenth of itself"
        blocks.append(Chart("sensitivities", title, Drawing(sensitivities.sensitivities, report.result)))
        blocks.append(Exhibit("sensitivities", title, table, columns, limit=20))
    columns = [
        year("term", "Key term (years)"),
        money("change", "Change for one basis point", total=True),
        number("duration", "Duration (years)", 2, total=True),
    ]
    note = (
        f"The shifts apply to today's risk-free {report.spec.currency} curve, as quoted. The liability is "
        "the book value of its supporting assets, so these durations measure the mismatch with the assets "
        "held, not the duration of the policy cash flows."
    )
    note += " Foreign curves are not shifted." * bool(report.spec.market.currencies)
    blocks.append(Exhibit("key_rates", "Key-rate durations", report.table("key_rates"), columns, note))
    return Section("Sensitivities", blocks)
