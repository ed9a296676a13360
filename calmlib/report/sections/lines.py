"""The liability by line of business and by other splits, and how it was allocated."""

import pandas as pd

from calmlib.report.context import Context, spread
from calmlib.report.exhibits import (
    Block,
    Chart,
    Column,
    Exhibit,
    Heading,
    Paragraph,
    Section,
    money,
    number,
    rate,
    text,
)
from calmlib.report.figures import allocation
from calmlib.report.wording import label

ORDER = 20
YEARS = (0, 1, 5, 10, 20, 40)
SPLITS = {
    "plan": "plan",
    "cohort": "cohort: new business was issued in the last twelve months",
    "tax_era": "date of issue, for tax",
    "lapse_support": "lapse support",
    "capital_mortality": "capital class: mortality",
    "capital_morbidity": "capital class: morbidity",
    "capital_pricing": "capital class: interest pricing risk (C-2)",
    "capital_interest": "capital class: interest rate environment risk (C-3)",
    "capital_lapse": "capital class: lapse",
}


def section(report: Context) -> Section:
    note = (
        "Negative liabilities and cash value deficiencies are found policy by policy, net of reinsurance. "
        "A deficiency is the cash value's excess over the liability, or over zero if that is more."
    )
    columns = [text("line", "Line"), *_amounts()]
    blocks: list[Block] = [
        Exhibit("lines", "Liability by line of business", report.table("lines"), columns, note)
    ]
    for name, rows in report.table("splits").groupby("split", sort=False):
        sums = rows.drop(columns=["split", "segment"]).groupby("group", sort=False, as_index=False).sum()
        title = f"Liability by {SPLITS.get(str(name), name)}"
        if len(sums) > 1 or name != "plan":
            blocks.append(Exhibit(f"by {name}", title, sums, [text("group", "Group"), *_amounts()]))
    return Section("Liabilities by line", [*blocks, *_allocation(report), *_projection(report)])


def _amounts() -> list[Column]:
    headings = {"gross": "Gross", "ceded": "Ceded", "liability": "Net", "negative": "Negative liabilities"}
    headings["deficiency"] = "Cash value deficiencies"
    return [
        number("policies", "Policies", total=True),
        *(money(*pair, total=True) for pair in headings.items()),
    ]


def _allocation(report: Context) -> list[Block]:
    table = report.table("allocation")
    words = (
        "The method values segments, not policies. To allocate a segment's liability, each policy's flows in "
        "the segment's most adverse scenario are discounted at rates that reproduce the total, unless the "
        "method is a share of values (AA 3.4). A guarantee's cost is thus in its own product's flows."
    )
    columns = [
        text("segment", "Segment"),
        text("block", "Block"),
        text("method", "Method"),
        money("base", "Base", total=True),
        money("standalone", "Provision alone", total=True),
        money("provision", "Provision allocated", total=True),
        rate("margin", "Margin", 3),
        money("remainder", "Spread by size", total=True),
    ]
    note = (
        "The provision is for interest, or for guarantees. The margin comes off the rates. For a blend it "
        "is the adverse scenario's weight, and for a fund or cash value, the share held."
    )
    shown = table.assign(method=table["method"].map(label))
    return [
        Heading("Allocation"),
        Paragraph(words),
        Exhibit("allocation", "Allocation to blocks", shown, columns, note),
    ]


def _projection(report: Context) -> list[Block]:
    if not report.has("projected_liabilities"):
        return []
    paths: pd.DataFrame = spread(report.table("projected_liabilities"), "line", "year", "liability").fillna(0)
    table = paths[[year for year in YEARS if year in paths]].rename(columns=lambda year: f"Year {year}")
    columns = [text("line", "Line"), *(money(name, name, total=True) for name in table.columns)]
    title, note = "Projected liability of the business in force", "On the allocation's flows and rates."
    if report.table("projected_liabilities")["segment"].nunique() < len(report.spec.segments):
        note += " Segregated fund guarantees are not projected."
    return [
        Exhibit("projected", title, table.rename_axis("line").reset_index(), columns, note),
        Chart("projected_liabilities", title, allocation.projected_liabilities(report.result)),
    ]
