"""The assumptions, their margins against the prescribed ranges, and the margins' directions."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from calmlib.report.context import Context
from calmlib.report.exhibits import Block, Chart, Drawing, Exhibit, Heading, Paragraph, Section, money, text
from calmlib.report.figures import inputs, margins
from calmlib.report.wording import as_typed, label, per_cent

_ASSET_RISKS = {"default": "default", "expense": "investment_expense", "income": "investment_income"}
_ELSEWHERE = ("margins", "line", "considerations")


def section(report: Context) -> Section | None:
    blocks: list[Block] = []
    document = report.result.valuation.document
    for key, heading in (("plans", "Plans"), ("asset_classes", "Asset classes")):
        if rows := list(_given(document.get(key) or {})):
            table = pd.DataFrame(rows, columns=["assumption", "given", "names"])
            table = table.groupby(["assumption", "given"], sort=False, as_index=False).agg(", ".join)
            table = table.sort_values("assumption", key=lambda names: pd.factorize(names)[0], kind="stable")
            columns = [text("assumption", "Assumption"), text("names", heading), text("given", "As given")]
            note = "A list gives one value for each year, and its last value applies to all later years."
            blocks.append(
                Exhibit(f"assumptions_{key}", f"{heading}: assumptions", table, columns, note, limit=None)
            )
    if report.has("mortality_rates"):
        title = "Mortality of each plan's largest policy"
        blocks.append(Chart("mortality_rates", title, Drawing(inputs.mortality_rates, report.result)))
    blocks += [*_margins(report), *_directions(report)]
    return Section("Assumptions and margins", blocks) if blocks else None


def _given(entries: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Each setting's key, its value, and the plan or asset class that it belongs to."""
    for name, entry in entries.items():
        for key, value in (entry or {}).items():
            if key not in _ELSEWHERE:
                yield (
                    key,
                    as_typed(value)[1:-1] if isinstance(value, Mapping | list) else as_typed(value),
                    str(name),
                )


def _asset_margins(report: Context) -> Iterator[tuple[str, str, float, float, float, str]]:
    rules = report.result.model.rules
    for name, entry in report.spec.asset_classes.items():
        for risk in _ASSET_RISKS:
            if (
                (rule := rules.margin_range(risk))
                and getattr(entry, risk, None)
                and hasattr(entry, f"{risk}_margin")
            ):
                margin = getattr(entry, f"{risk}_margin")
                yield name, _ASSET_RISKS[risk], margin, rule.value.low, rule.value.high, rule.paragraph


def _margins(report: Context) -> list[Block]:
    keys = ["plan", "risk", "margin", "low", "high", "paragraph"]
    plans = report.table("margins")[keys].itertuples(index=False) if report.has("margins") else []
    rows = []
    for name, risk, margin, low, high, paragraph in [*plans, *_asset_margins(report)]:
        shown = [f"{x:g}/e" if low > 1 else per_cent(x, 1) for x in (margin, low, high)]
        place = "Under" if margin < low - 1e-12 else "Over" if margin > high + 1e-12 else "Within"
        rows.append((name, label(risk), *shown, paragraph, place))
    if not rows:
        return []
    table = pd.DataFrame(rows, columns=[*keys, "place"])
    table = (
        table.groupby([*keys[1:], "place"], sort=False)["plan"].agg(", ".join).reset_index()[table.columns]
    )
    table = table.sort_values("risk", key=lambda risks: pd.factorize(risks)[0], kind="stable")
    headings = ["Plans or classes", "Risk", "Margin", "Low", "High", "Paragraph", "In the range"]
    note = "The insurance mortality margin is deaths per 1,000, divided by the curtate life expectancy, e."
    columns, outside = list(map(text, table.columns, headings)), list(table["place"] != "Within")
    return [Exhibit("margins", "Margins against their ranges", table, columns, note, outside, limit=None)]


def _directions(report: Context) -> list[Block]:
    blocks: list[Block] = []
    if report.has("choices"):
        tested = report.table("choices")
        keys = ["segment", "choice"]
        taken = tested[tested["adopted"]].set_index(keys)
        others = tested[~tested["adopted"]].sort_values("liability").groupby(keys).last()
        table = taken.join(others.add_suffix("_other")).reset_index()
        table["gain"] = table["liability"] - table["liability_other"]
        columns = [
            text("segment", "Segment"),
            text("choice", "Choice"),
            text("option", "Adopted"),
            text("option_other", "Next highest"),
            money("gain", "Liability higher by"),
        ]
        blocks.append(Exhibit("choices", "Choices that are the same in every scenario", table, columns))
    if report.has("margin_directions") and report.table("margin_directions", risk="lapse")["gradient"].any():
        title = "Direction of the lapse margin in the adopted scenario"
        blocks.append(Chart("margin_directions", title, Drawing(margins.margin_directions, report.result)))
    words = (
        "Unless the valuation file fixes it, each margin is applied in the direction that raises the "
        "liability. Both directions of the mortality margin are valued in full. Lapse is tested by "
        "scenario, plan and policy year (SOP 2350.25)."
    )
    return (
        [Heading("Directions"), Paragraph(words), *blocks] if blocks and report.result.model.margins else []
    )
