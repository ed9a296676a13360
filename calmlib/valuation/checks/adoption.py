"""Findings on the adopted scenarios and the provisions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from calmlib.errors import Finding
from calmlib.valuation.adoption import adopt
from calmlib.valuation.checks import check

if TYPE_CHECKING:
    from calmlib.valuation.result import Result


@check(solved=True)
def provisions(result: "Result") -> Iterator[Finding]:
    for name, value in result.values.items():
        if value.tested_risk != "interest":
            continue  # its base is a mean, which a margin that is adverse in the tail may rightly lower
        least = 1e-9 * max(np.abs(value.flows.net).sum(1).max(), abs(value.base))
        for risk, amount in value.provisions.items():
            if amount < -least:
                message = f"Segment {name}: the {risk} margin lowers the base liability by {-amount:,.0f}."
                yield Finding("2320.53", "departure", message)


@check(solved=True)
def one_scenario(result: "Result") -> Iterator[Finding]:
    """What one scenario for the whole company would save (SOP 2330.03)."""
    values = {name: value for name, value in result.values.items() if value.reported is None}
    if len(values) > 1 and result.model.margins:
        together = adopt(values, [list(values)])
        saving = sum(result.adopted[name].reported - adopted.reported for name, adopted in together.items())
        scenario = next(iter(together.values())).scenario
        if all(result.adopted[name].scenario == scenario for name in values):
            yield Finding("2330.03", "met", f"Every segment that adopts a scenario adopts {scenario}.")
        else:
            message = f"Segments adopt different scenarios. {scenario} for all would save {saving:,.0f}."
            yield Finding("2330.03", "note", message)
