"""Control totals, which tie a file to figures that the user takes from the ledger or the source system."""

import math
from collections.abc import Sequence

import numpy as np

from calmlib.errors import Faults, Finding, suggestion
from calmlib.io.files import Files, Total
from calmlib.io.reading.checked import Table
from calmlib.io.reading.column import Column
from calmlib.io.reading.text import quoted
from calmlib.io.schema.sources import Source


def check_totals(
    source: Source, table: Table, columns: Sequence[Column], files: Files, faults: Faults
) -> None:
    tie_totals(source, table.label, totals_of(source, table, columns, faults), files, faults)


def totals_of(source: Source, table: Table, columns: Sequence[Column], faults: Faults) -> dict[str, float]:
    """The count of rows and the sum of each amount.

    The totals cover the whole file, including rows that are left out. A control total may be named by the
    file's own header.
    """
    parts = [table] if table.left_out is None else [table, table.left_out]
    summed = {
        c.name: c.name for c in columns if c.kind == "number" or (c.numeric and c.name in source.totals)
    }
    summed |= {
        table.headers[c.name]: c.name
        for c in columns
        if c.kind == "number" and table.headers[c.name] in source.totals
    }
    totals = {"rows": float(sum(map(len, parts)))}
    totals |= {item: sum(float(part.frame[name].sum()) for part in parts) for item, name in summed.items()}
    for tag in (tag for tag in table.tags if tag in source.totals and tag not in totals):
        totals[tag] = sum(_sum_of_tag(part, tag, faults) for part in parts)
    return totals


def tie_totals(source: Source, label: str, totals: dict[str, float], files: Files, faults: Faults) -> None:
    """Record the totals, and compare those that have a control total."""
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


def _sum_of_tag(table: Table, tag: str, faults: Faults) -> float:
    values = table.numbers(tag)
    unread = np.isnan(values) & (table.frame[tag] != "")
    table.check(faults, unread, tag, "is not a number, so it can't be totalled.")
    return float(np.nansum(values))


def _figure(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")
