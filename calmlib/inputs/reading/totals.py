"""Control totals, which tie a file to figures that the user takes from the ledger or the source system."""

import math
from collections.abc import Sequence

import pandas as pd

from calmlib.errors import Faults, Finding, suggestion
from calmlib.inputs.files import Files, Total
from calmlib.inputs.reading.column import Column
from calmlib.inputs.reading.text import quoted
from calmlib.inputs.schema.sources import Source


def check_totals(
    source: Source, label: str, frame: pd.DataFrame, columns: Sequence[Column], files: Files, faults: Faults
) -> None:
    """Record the count of rows and the sum of each amount, and compare those that have a control total."""
    summed = [c.name for c in columns if c.kind == "number" or (c.numeric and c.name in source.totals)]
    totals = {"rows": float(len(frame))} | {name: float(frame[name].sum()) for name in summed}
    for name in source.totals:
        if name not in totals:
            hint = suggestion(name, totals)
            faults.add(f"{label}: {quoted(name)} under `totals` is not a numeric column of the file. {hint}")
    for name, total in totals.items():
        control = source.totals.get(name, math.nan)
        if (record := Total(label, name, total, control)) not in files.totals:
            files.totals.append(record)
        what = "the number of rows" if name == "rows" else f"the sum of {name}"
        if math.isclose(total, control, rel_tol=1e-14, abs_tol=0.005):
            tied = Finding("data", "met", f"{label}: {what} ties to its control total, {_figure(control)}.")
            if tied not in files.faults.findings:
                files.faults.findings.append(tied)
        elif name in source.totals:
            faults.add(
                f"{label}: {what} is {_figure(total)}, but its control total is {_figure(control)}: "
                f"a difference of {_figure(total - control)}."
            )


def _figure(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")
