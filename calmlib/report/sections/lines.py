"""The liability by line of business and by other splits, and how it was allocated."""

from collections.abc import Iterator

import pandas as pd

from calmlib.analysis.allocation.parts import WHOLE
from calmlib.report.context import Context, select, spread
from calmlib.report.exhibits import (
    Block,
    Chart,
    Column,
    Drawing,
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

YEARS = (0, 1, 5, 10, 20, 40)
SPLITS = {
    "cohort": "Cohort",
    "tax_era": "Issued",
    "lapse_support": "Lapses",
}
CAPITAL = {
    "capital_mortality": "Mortality",
    "capital_morbidity": "Morbidity",
    "capital_pricing": "Pricing (C-2)",
    "capital_interest": "Interest (C-3)",
    "capital_lapse": "Lapse",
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
    return Section(
        "Liabilities by line", [*blocks, *_splits(report), *_allocation(report), *_projection(report)]
    )


def _splits(report: Context) -> Iterator[Exhibit]:
    table = report.table("splits").drop(columns="segment")
    sums = table.groupby(["split", "group"], sort=False, as_index=False).sum()
    sums = sums.sort_values("split", key=lambda names: pd.factorize(names)[0], kind="stable")
    group, whole = text("group", "Group"), "Each split adds up to the whole liability."
    if len(plans := select(sums, split="plan")) > 1:
        yield Exhibit("by_plan", "Liability by plan", plans, [text("group", "Plan"), *_amounts()])
    cohorts = " New business was issued in the last twelve months. Lapse-supported plans gain from lapses."
    for name, title, labels, note in (
        ("by_cohort", "Liability by cohort, tax era and lapse support", SPLITS, whole + cohorts),
        ("by_capital_class", "Liability by class for required capital", CAPITAL, whole),
    ):
        if len(rows := sums[sums["split"].isin(labels)]):
            rows = rows.assign(split=rows["split"].map(labels).mask(rows["split"].duplicated(), ""))
            yield Exhibit(name, title, rows, [text("split", "Split"), group, *_amounts(total=False)], note)
    for tag, rows in sums[~sums["split"].isin(["plan", *SPLITS, *CAPITAL])].groupby("split", sort=False):
        yield Exhibit(f"by tag {tag}", f"Liability by {tag}", rows, [group, *_amounts()], limit=40)


def _amounts(total: bool = True) -> list[Column]:
    headings = {"gross": "Gross", "ceded": "Ceded", "liability": "Net", "negative": "Negative liabilities"}
    headings["deficiency"] = "Cash value deficiencies"
    return [
        number("policies", "Policies", total=total),
        *(money(*pair, total=total) for pair in headings.items()),
    ]


def _allocation(report: Context) -> list[Block]:
    table = report.table("allocation")
    words = (
        "The method values segments, not policies. To allocate a segment's liability, each policy's cash "
        "flows in the segment's most adverse scenario are discounted at rates that reproduce the total, "
        "unless the allocation is a share of fund or cash values (AA 3.4). The cost of a guarantee is "
        "allocated to the product that gives it. A segregated fund contract takes its own contribution to "
        "the CTE."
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
        "The provision is for interest, or for guarantees. The margin is deducted from the discount rates. "
        "For a blend, that column shows the adverse scenario's weight; for an allocation by fund or cash "
        "value, it shows the share of that value held."
    )
    if guarantees := table["guarantees"].sum():
        note += f" Plans with guarantees of interest bear {report.amount(guarantees)} of the provision alone."
    shown = table.assign(method=table["method"].map(label), block=table["block"].replace(WHOLE, "All"))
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
    title, note = (
        "Projected liability of the business in force",
        "The projection uses the cash flows and discount rates of the allocation.",
    )
    if report.table("projected_liabilities")["segment"].nunique() < len(report.spec.segments):
        note += " Segregated fund guarantees are not projected."
    return [
        Exhibit("projected", title, table.rename_axis("line").reset_index(), columns, note),
        Chart("projected_liabilities", title, Drawing(allocation.projected_liabilities, report.result)),
    ]
