"""The stochastic models, and how equity returns compare with the calibration criteria."""

import numpy as np

from calmlib.report.context import Context
from calmlib.report.exhibits import Block, Chart, Drawing, Exhibit, Paragraph, Section, number, text
from calmlib.report.figures import stochastic


def section(report: Context) -> Section | None:
    blocks: list[Block] = []
    if report.has("random_numbers"):
        tests = report.table("random_numbers")
        blocks.append(
            Paragraph(
                f"Scenarios are drawn from seed {report.spec.stochastic.seed}, and each scenario depends "
                f"only on the seed and its scenario number. The random numbers pass {tests.passed.sum()} of "
                f"{len(tests)} statistical tests."
            )
        )
    if report.has("model_parameters"):
        blocks.append(_parameters(report))
    if report.has("calibration"):
        title = "Equity returns against the calibration criteria"
        blocks += [
            _calibration(report),
            Chart("calibration", title, Drawing(stochastic.calibration, report.result)),
        ]
    return Section("Stochastic models", blocks) if blocks else None


def _parameters(report: Context) -> Exhibit:
    table = report.table("model_parameters")
    columns = [text("model", "Model"), text("parameter", "Parameter"), number("stated", "Given or fitted", 5)]
    if table.months.notna().any():
        columns += [number("standard_error", "Standard error", 5), number("months", "Months fitted")]
    if (table.used != table.stated).any():
        columns.append(number("used", "After calibration", 5))
    note = "An index's parameters are for monthly log returns. Interest rate parameters are annual."
    return Exhibit("model_parameters", "Parameters of the stochastic models", table, columns, note)


def _calibration(report: Context) -> Exhibit:
    table = report.table("calibration")
    table["test"] = table.criterion.str.replace(r"^year \d+", "Annual", regex=True)
    table["room"] = (table.sampled - table.limit) * np.where(table.test.str.endswith("at least"), 1, -1)
    table = table.loc[table.groupby(["index", "test"], sort=False).room.idxmin()]
    table["met"] = np.where(table.passed & table.sampled_passed, "Yes", "No")
    table["value"] = table.value.where(table.exact)
    columns = [
        text("index", "Index"),
        text("test", "Criterion"),
        number("limit", "Limit", 3),
        number("value", "Model", 4),
        number("sampled", "Scenarios", 4),
        number("standard_error", "Standard error", 4),
        text("met", "Met"),
    ]
    note = (
        "Accumulation factors, gross of fees. A percentile must be at or under its limit. The mean and the "
        "standard deviation are tested in every projection year, and the least favourable year is shown."
    )
    return Exhibit(
        "calibration", "Calibration of equity returns", table, columns, note, list(table.met == "No")
    )
