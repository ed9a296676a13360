"""New York: the surplus in each scenario, and the assets that would remove a deficit."""

from calmlib.report.context import Context
from calmlib.report.exhibits import Block, Chart, Drawing, Exhibit, Paragraph, Section, money, text, year
from calmlib.report.figures import surplus
from calmlib.report.sections.aggregation import reasons

NEEDS_RULE = "as_held"


def section(report: Context) -> Section:
    words = (
        "All the assets are projected as they are held. Surplus is their book value, net of borrowing, less "
        "the statutory reserves. At the end of the projection the assets are sold, so the ending surplus is "
        "at market value. Present values are at each scenario's one-year rates. Additional assets are cash "
        "at the valuation date, invested according to the strategy. Their amount is found by repeating the "
        "projection."
    )
    keys = [text("segment", "Segment"), text("scenario", "Scenario")]
    tests, added = report.table("cash_flow_tests"), report.table("additional_assets")
    blocks: list[Block] = [Paragraph(words)]
    for when, title, addition in (("ending", "Ending", "ending"), ("lowest", "Lowest interim", "interim")):
        columns = [year(f"{when}_year", "Year"), money(f"{when}_surplus", "Surplus")]
        columns += [money(f"{when}_present_value", "Present value")]
        columns += [money(f"additional_{addition}", "Additional assets")]
        blocks.append(Exhibit(f"{when}_surplus", f"{title} surplus", tests, [*keys, *columns]))
    columns = [
        text("segments", "Segments"),
        text("ending_scenario", "Worst at the end"),
        money("additional_ending", "For ending deficits", total=True),
        text("interim_scenario", "Worst in between"),
        money("additional_interim", "For every deficit", total=True),
    ]
    note = (
        "Segments that are tested together offset each other at the end of the projection, but not in the "
        "interim years."
    )
    blocks += [
        Exhibit("additional_assets", "Additional assets", added, columns, note),
        Chart(
            "surplus",
            "The present value of the surplus at each year end",
            Drawing(surplus.surplus, report.result),
        ),
        *reasons(report, "Why {} are tested together"),
    ]
    return Section("Cash flow tests", blocks)
