"""The worst path of interest rates that a search finds, beside the prescribed scenarios."""

from calmlib.report.context import Context
from calmlib.report.exhibits import Chart, Drawing, Exhibit, Paragraph, Section, money, text
from calmlib.report.figures.worst_path import worst_path
from calmlib.rules.rule_sets import required


def section(report: Context) -> Section | None:
    if not report.has("worst_liabilities"):
        return None
    table = report.table("worst_liabilities")
    worst = table[table.scenario == "worst"].set_index("segment").liability
    prescribed = table[table.scenario != "worst"]
    rows = prescribed.loc[prescribed.groupby("segment", sort=False).liability.idxmax()]
    rows = rows.assign(worst=rows.segment.map(worst), excess=rows.segment.map(worst) - rows.liability)
    columns = [
        text("segment", "Segment"),
        text("scenario", "Highest prescribed"),
        money("liability", "Its liability"),
        money("worst", "Worst path"),
        money("excess", "Excess"),
    ]
    move = report.spec.market.worst_path.yearly_move or required(report.result.model.rules.yearly_move).value
    words = (
        "A search moved the short and long rates in the direction that raises each segment's liability. "
        "They stay within the prescribed ranges, widened to include today's rates, and move by at most "
        f"{move:.2%} a year. The path shows what the prescribed scenarios leave untested (SOP 2330.30). It "
        "is not adopted."
    )
    note = "Every path is valued here with today's purchase mix and spreads."
    return Section(
        "The worst path of interest rates",
        [
            Paragraph(words),
            Exhibit("worst_liabilities", "The worst path beside the prescribed ones", rows, columns, note),
            Chart("worst_path", "The worst path that was found", Drawing(worst_path, report.result)),
        ],
    )
