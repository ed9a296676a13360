"""What was valued, and how it ties to the ledger."""

from collections.abc import Iterator

import pandas as pd

from calmlib.report.context import Context
from calmlib.report.exhibits import Block, Chart, Drawing, Exhibit, Paragraph, Section, money, number, text
from calmlib.report.figures import inputs
from calmlib.report.wording import counted

MOST_TOTALS = 30


def section(report: Context) -> Section:
    blocks: list[Block] = list(_reconciliations(report))
    if report.has("in_force"):
        plans = report.table("in_force")
        columns = [
            text("segment", "Segment"),
            text("plan", "Plan"),
            number("rows", "Rows", total=True),
            number("policies", "Policies", total=True),
            *([number("riders", "Riders", total=True)] if plans.get("riders", pd.Series()).any() else []),
            money("amount", "Amount"),
            money("premium", "Premium a year", total=not report.has_other_currencies),
        ]
        note = "The amount is the face amount of insurance, the income a year, or a guarantee's base."
        note += " Each segment is in its own currency." * report.has_other_currencies
        blocks.append(Exhibit("in_force", "Policies in force", plans, columns, note))
        if len(plans) > 1 and not report.has_other_currencies:
            blocks.append(
                Chart("in_force", "Policies and premiums by plan", Drawing(inputs.in_force, report.result))
            )
    return Section("Data and control totals", [*blocks, *_control_totals(report)])


def _reason(reason: str) -> str:
    return {"valued": "Valued", "where": "Less: left out by the condition"}.get(reason, f"Less: {reason}")


def _reconciliations(report: Context) -> Iterator[Block]:
    """Reconcile each file as it was received, through each exclusion, to the rows that are valued."""
    for name, key, title, amounts in (
        ("reconciliation", "policies", "Policy files", {"amount": "Amount"}),
        ("asset_reconciliation", "assets", "Asset files", {"par": "Par value", "book_value": "Book value"}),
    ):
        if not report.has(name) or (key == "assets" and (report.table(name)["reason"] == "valued").all()):
            continue
        parts, conditions = [], []
        for segment, rows in report.table(name).groupby("segment", sort=False):
            whole = {"segment": segment, "line": "In the file", **rows[["rows", *amounts]].sum()}
            if len(rows) == 1:
                parts.append(pd.DataFrame([whole | {"line": "In the file, and all valued"}]))
            else:
                parts += [pd.DataFrame([whole]), rows.assign(line=rows["reason"].map(_reason))]
            if where := getattr(report.spec.segments[segment], key).where:
                conditions.append(f" The condition for {segment} is: {where}.")
        table = pd.concat(parts, ignore_index=True)
        columns = [text("segment", "Segment"), text("line", "Rows of the file"), number("rows", "Rows")]
        columns += [number(amount, heading) for amount, heading in amounts.items()]
        note = "Plain sums of the file's column, in its own currency." + "".join(conditions)
        bold = list(table["line"] == "Valued")
        yield Exhibit(
            name, f"{title}: from the rows received to those valued", table, columns, note, bold, None
        )


def _control_totals(report: Context) -> list[Block]:
    totals = report.table("control_totals")
    tied = totals["control"].notna()
    words = (
        f"{counted(tied.sum(), 'control total')} from the ledger or a source system, given in the valuation "
        "file, agreed with the data as read. A file that disagrees with its control total is refused."
        if tied.any()
        else "The valuation file gives no control total, so nothing here has been tied to the ledger. To "
        "give control totals, add the key totals to each file's settings."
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
