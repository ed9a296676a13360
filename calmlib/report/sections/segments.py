"""Each segment: its assets, its strategy, its liability in each scenario and its cash flows."""

from typing import Any

import pandas as pd

from calmlib.report.context import Context
from calmlib.report.exhibits import (
    Block,
    Chart,
    Exhibit,
    Heading,
    Paragraph,
    Section,
    money,
    number,
    text,
)
from calmlib.report.figures import segments
from calmlib.report.wording import listed, per_cent

ORDER = 40
MOST_DRAWN = 12  # segments: the figures grow with their number


def section(report: Context) -> Section | None:
    names = [name for name, *_ in report.result.deterministic()]
    blocks: list[Block] = []
    for name in names:
        blocks += [Heading(f"Segment {name}"), Paragraph(_outcome(report, name))]
        blocks += [Paragraph(_strategy(report.spec.segments[name].strategy)), *_assets(report, name)]
        blocks.append(_scenarios(report, name))
        if len(names) <= MOST_DRAWN:
            title = f"Segment {name}: its scenarios, and its flows in {segments.adopted(report.result)[name]}"
            blocks.append(Chart(f"segment {name}", title, segments.overview(report.result, name)))
    return Section("Segments", blocks) if blocks else None


def _outcome(report: Context, name: str) -> str:
    row = report.table("liabilities", segment=name).iloc[0]
    group = report.table("aggregation", segment=name)["group"].iloc[0]
    shared = "" if group == name else f" as one of the group {group}, whose provision it shares,"
    return (
        f"It adopts {row['scenario']}{shared} and reports {report.amount(row['reported'])}, against "
        f"{report.amount(row['base'])} in the base scenario."
    )


def _mix(purchases: list[Any]) -> str:
    return listed(
        f"{per_cent(p.share, 0 if round(100 * p.share, 6).is_integer() else 1)} "
        f"{f'{p.term}-year ' if p.term else ''}{p.asset_class}"
        for p in purchases
    )


def _strategy(strategy: Any) -> str:
    words = [f"Spare cash buys {_mix(strategy.buy) if strategy.buy else 'one-year risk-free bonds'}."]
    if strategy.ultimate:
        words.append(f"Scenarios that move to an ultimate mix end by buying {_mix(strategy.ultimate)}.")
    first = "borrowing" if strategy.shortfall == "borrow" else "sales at market value, and then by borrowing"
    words.append(
        f"A shortfall is met by {first} at the one-year rate plus {per_cent(strategy.borrowing_spread)}."
    )
    balancing = {"pro_rata": "the same share of every asset", "cash": "all the assets and a cash balance"}
    words.append(f"The liability is supported by {balancing.get(strategy.balancing, strategy.balancing)}.")
    return " ".join(words)


def _assets(report: Context, name: str) -> list[Block]:
    held = report.table("asset_summary", segment=name) if report.has("asset_summary") else pd.DataFrame()
    if held.empty:
        return [Paragraph("It has no file of opening assets.")]
    columns = [
        text("class", "Class"),
        number("assets", "Assets", total=True),
        money("par", "Par", total=True),
        money("book_value", "Book value", total=True),
    ]
    note = "As in the asset file, before accrued income, impairments and deferred gains."
    return [Exhibit(f"assets {name}", f"Segment {name}: assets", held, columns, note)]


def _scenarios(report: Context, name: str) -> Exhibit:
    tested = report.table("scenario_liabilities", segment=name)
    adopted = tested["scenario"] == report.result.adopted[name].scenario
    status = tested["adoptable"].map({True: "", False: "Shown only"}).mask(adopted, "Adopted")
    table = tested.assign(excess=tested["liability"] - tested["liability"].iloc[0], status=status)
    columns = [
        text("scenario", "Scenario"),
        text("status", "Status"),
        money("liability", "Liability"),
        money("excess", "Over the base"),
    ]
    note = f"The largest surplus left at the end of a solve is {tested['residual'].abs().max():,.2f}."
    title = f"Segment {name}: liability by scenario"
    return Exhibit(f"scenarios {name}", title, table, columns, note, bold=list(adopted))
