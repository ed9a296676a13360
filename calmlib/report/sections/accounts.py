"""Plans with dividends or accounts: what policyholders hold, the rates declared, and what guarantees cost."""

import pandas as pd

from calmlib.report.context import Context, select
from calmlib.report.exhibits import Block, Chart, Drawing, Exhibit, Paragraph, Section, money, number, text
from calmlib.report.figures.accounts import declared_rates
from calmlib.report.wording import label

_NAMES = [text("segment", "Segment"), text("plan", "Plan")]
_DIVIDENDS = {
    "dividends": "Paid in cash",
    "additions_bought": "Spent on additions",
    "terminal_dividends": "Terminal dividends paid",
}
_SHOWN_YEARS = [0, 1, 2, 3, 4, 9, 14, 19, 29]


def section(report: Context) -> Section | None:
    if not report.has("account_values"):
        return None
    blocks = _values(report)
    if report.has("declared_rates"):
        note = "The lines are for the scenario named. A renewal rate is shown before its minimum."
        title = "Dividend, credited and renewal rates"
        blocks.append(Chart("declared_rates", title, Drawing(declared_rates, report.result), note))
    blocks += [*_dividends(report), *_guarantees(report), *_options(report)]
    return Section("Plans with dividends or accounts", blocks)


def _values(report: Context) -> list[Block]:
    values = report.table("account_values")
    apart = values.held_apart.sum()
    columns = [
        *_NAMES,
        text("kind", "Kind"),
        number("policies", "Policies", total=True),
        money("fund_value", "Fund value", total=True),
        *([money("held_apart", "Of which held apart", total=True)] if apart else []),
        money("cash_value", "Cash value", total=True),
    ]
    words = (
        "Each scenario has its own dividends, adjusted premiums and credited rates, where a plan has them."
    )
    if apart:
        words += (
            f" Funds of {report.amount(apart)} that policyholders chose are held apart. They are in neither "
            "the reported liability nor the cash values."
        )
    note = "Before reinsurance ceded. A plan with no account shows its cash value as its fund."
    shown = values.assign(kind=values.kind.map(label))
    return [Paragraph(words), Exhibit("account_values", "What policyholders hold", shown, columns, note)]


def _dividends(report: Context) -> list[Block]:
    rows = report.table("account_movements")
    rows = rows[rows["item"].isin(_DIVIDENDS) & rows.year.isin(_SHOWN_YEARS)]
    if rows.empty:
        return []
    shown = rows.assign(year=rows.year + 1).groupby(["year", "item"]).amount.sum().unstack().reset_index()
    columns = [number("year", "Year"), *(money(*pair) for pair in _DIVIDENDS.items() if shown[pair[0]].any())]
    note = (
        "In the adopted scenario, or the base where a CTE is adopted, and before reinsurance (SOP 2320.35)."
    )
    return [Exhibit("dividends", "Projected policyholder dividends", shown, columns, note)]


def _guarantees(report: Context) -> list[Block]:
    if not report.has("guarantee_cost"):
        return []
    rows = []
    for segment, costs in report.table("guarantee_cost").groupby("segment", sort=False):
        adopted = select(costs, scenario=report.result.scenario_of(str(segment))).cost.iloc[0]
        dearest = costs.iloc[costs.cost.argmax()]
        rows.append((segment, costs.cost.iloc[0], adopted, dearest.cost, dearest.scenario))
    columns = [
        _NAMES[0],
        money("base", "Base scenario"),
        money("adopted", "Adopted scenario"),
        money("most", "Largest cost"),
        text("scenario", "In scenario"),
    ]
    shown = pd.DataFrame(rows, columns=[column.key for column in columns])
    title = "The cost of minimum rates, dividend floors and guaranteed annuities"
    note = (
        "The cost is included in the liability. It is measured with the margins' directions and the terms "
        "of the liability unchanged. Where a CTE is adopted, the base is shown."
    )
    return [Exhibit("guarantee_cost", title, shown, columns, note)]


def _options(report: Context) -> list[Block]:
    if not report.has("account_options"):
        return []
    uses = report.table("account_options")
    columns = [*_NAMES, text("option", "Option"), text("use", "Use"), money("liability", "Liability")]
    note = "Each liability is for the whole segment. The largest, in bold, is adopted (SOP 2350.43)."
    title, shown = "Premium patterns and annuity take-ups tested", uses.assign(option=uses.option.map(label))
    return [Exhibit("account_options", title, shown, columns, note, list(uses.adopted))]
