"""What was valued, and how it ties to the ledger."""

import pandas as pd

from calmlib.report.context import Context
from calmlib.report.exhibits import Block, Chart, Exhibit, Paragraph, Section, money, number, text
from calmlib.report.figures import inputs
from calmlib.report.wording import counted

ORDER = 10
MOST_TOTALS = 30


def section(report: Context) -> Section:
    blocks: list[Block] = []
    if report.has("in_force"):
        plans = report.table("in_force")
        columns = [
            text("segment", "Segment"),
            text("plan", "Plan"),
            number("rows", "Rows", total=True),
            number("policies", "Policies", total=True),
            money("amount", "Amount"),
            money("premium", "Premium a year", total=not report.has_other_currencies),
        ]
        note = "The amount is the face amount of insurance, the income a year, or a guarantee's base."
        note += " Each segment is in its own currency." * report.has_other_currencies
        blocks.append(Exhibit("in_force", "Policies in force", plans, columns, note))
        if len(plans) > 1 and not report.has_other_currencies:
            blocks.append(Chart("in_force", "Policies and premiums by plan", inputs.in_force(report.result)))
    return Section("Data and control totals", [*blocks, *_control_totals(report)])


def _control_totals(report: Context) -> list[Block]:
    totals = report.table("control_totals")
    tied = totals["control"].notna()
    words = (
        f"{counted(tied.sum(), 'control total')} from the ledger or a source system, given in the valuation "
        "file, agreed with the data as read. A file that misses its control total is refused."
        if tied.any()
        else "The valuation file gives no control total, so nothing here has been tied to the ledger. "
        "Give them under each file's key totals."
    )
    shown = pd.concat([totals[tied], totals[~tied & (totals["total"] != 0)]])
    columns = [
        text("file", "File"),
        text("item", "Item"),
        number("total", "As read", 2),
        number("control", "Control total", 2),
        number("difference", "Difference", 2),
    ]
    table = shown.assign(difference=shown["total"] - shown["control"])
    note = "Counts of rows and plain sums of columns, in each file's own units."
    note += " Those with a control total come first." * bool(0 < tied.sum() < len(shown))
    limit = int(tied.sum()) if len(shown) > MOST_TOTALS and tied.any() else MOST_TOTALS
    return [Paragraph(words), Exhibit("control_totals", "Control totals", table, columns, note, limit=limit)]
