"""The liabilities in stochastic scenarios, and stochastic interest."""

import numpy as np
import pandas as pd

from calmlib.methods.cte.level import label
from calmlib.report.context import Context, select
from calmlib.report.exhibits import (
    Block,
    Chart,
    Drawing,
    Exhibit,
    Heading,
    Paragraph,
    Section,
    money,
    number,
    text,
)
from calmlib.report.figures import stochastic

_AMOUNTS = (money("value", "Liability"), money("standard_error", "Standard error"))


def section(report: Context) -> Section | None:
    if not report.has("cte"):
        return None
    result, table = report.result, _measured(report.table("cte"))
    columns = [text("segment", "Segment"), text("measure", "Measure"), *_AMOUNTS]
    note = "Each segment stands alone. The chosen level is in bold."
    blocks: list[Block] = [
        Paragraph(
            "A conditional tail expectation, or CTE, is the mean liability in the worst scenarios: CTE(70) "
            "averages the worst 30%. Its standard error measures how much the CTE would vary with another "
            "set of as many scenarios. It doesn't measure error in the model."
        ),
        Exhibit("cte", "Conditional tail expectations", table, columns, note, list(table.chosen)),
        Chart(
            "stochastic_liabilities",
            "The liability by scenario",
            Drawing(stochastic.stochastic_liabilities, result),
        ),
        Chart("convergence", "The CTE as scenarios are added", Drawing(stochastic.convergence, result)),
        _precision(report),
    ]
    if report.has("reduction"):
        amounts = [money("reduced", "Reduced set"), money("full", "Full set"), money("error", "Error")]
        table = _measured(report.table("reduction"))
        blocks.append(
            Exhibit("reduction", "The error of scenario reduction", table, [*columns[:2], *amounts])
        )
    if report.has("stochastic_rates"):
        blocks += _interest(report)
    return Section("Stochastic valuation", blocks)


def _measured(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(measure=[label(level) if level else "Mean" for level in table.level])


def _precision(report: Context) -> Exhibit:
    table = report.table("precision")
    columns = [text("segment", "Segment"), number("scenarios", "Scenarios"), money("error", "Sampling error")]
    if table.materiality.notna().any():
        columns += [money("materiality", "Materiality"), number("needed", "Scenarios needed")]
    note = "The sampling error is on either side of the chosen CTE, at 95% confidence."
    return Exhibit("precision", "The number of scenarios", table, columns, note)


def _interest(report: Context) -> list[Block]:
    fan = Drawing(stochastic.stochastic_rates, report.result)
    blocks: list[Block] = [Heading("Interest"), Chart("stochastic_rates", "Stochastic risk-free rates", fan)]
    segment = text("segment", "Segment")
    if report.result.model.rules.cte_range:
        blocks.append(_against_prescribed(report))
    if report.has("cash_value_floor"):
        floor = [
            money("cash_value", "Cash value", total=True),
            number("scenarios_floored", "Scenarios floored"),
        ]
        columns = [segment, *floor, money("added", "Added by the floor", total=True)]
        blocks.append(
            Exhibit("cash_value_floor", "The cash value floor", report.table("cash_value_floor"), columns)
        )
    if report.has("group_cte"):
        columns = [text("segments", "Segments"), text("measure", "Measure"), *_AMOUNTS]
        columns.append(money("standalone", "Sum of own CTEs"))
        table = _measured(report.table("group_cte"))
        blocks.append(Exhibit("group_cte", "Segments added scenario by scenario", table, columns))
    if report.has("stochastic_guarantee_cost"):
        table = report.table("stochastic_guarantee_cost")
        columns = [segment, text("basis", "Basis"), money("liability", "With"), money("without", "Without")]
        columns += [money("cost", "Cost"), _AMOUNTS[1]]
        title, note = (
            "The cost of minimum interest guarantees",
            "The margins' directions are the same with and without the guarantees.",
        )
        blocks.append(Exhibit("stochastic_guarantee_cost", title, table, columns, note))
    return blocks


def _against_prescribed(report: Context) -> Exhibit:
    result, rows = report.result, []
    for name, _, value in result.deterministic():
        if value.sample is not None:
            named = np.maximum(value.liabilities, value.extra["prescribed"])
            prescribed = named[: len(result.model.economy.prescribed)]
            tails = select(report.table("cte"), segment=name).set_index("level").value
            worst = value.scenarios[prescribed.argmax()]
            rows.append((name, value.base, worst, prescribed.max(), tails[0.6], tails[0.8], value.reported))
    labels = ["Base", "Worst prescribed", "Its liability", "CTE(60)", "CTE(80)", "Reported"]
    columns = [(text if n in (0, 2) else money)(name, name) for n, name in enumerate(["Segment", *labels])]
    table = pd.DataFrame(rows, columns=["Segment", *labels])
    return Exhibit("against_prescribed", "Stochastic beside prescribed liabilities", table, columns)
