"""Findings on the adopted scenarios and the provisions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from calmlib.errors import Finding
from calmlib.valuation.adoption import adopt
from calmlib.valuation.checks import check
from calmlib.valuation.model import Model
from calmlib.valuation.segment import plans_in

if TYPE_CHECKING:
    from calmlib.valuation.result import Result


@check(solved=True)
def provisions(result: "Result") -> Iterator[Finding]:
    for name, value in result.values.items():
        if value.tested_risk != "interest":
            # Its base is a mean, which a margin that is adverse in the tail may rightly lower.
            alone = result.table("provisions").query("segment == @name").set_index("risk")["standalone"]
            for risk, amount in alone[alone < -1e-6 * alone.abs().max()].items():
                message = (
                    f"Segment {name}: the {risk} margin lowers the reported liability by {-amount:,.0f}."
                )
                yield Finding("2320.53", "departure", message)
            continue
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


@check(solved=False)
def groups(model: Model) -> Iterator[Finding]:
    """Offsets need one interest environment, funds that can circulate, and a reason to last (AA 2.2.2)."""
    spec = model.spec
    for group in (group for group in spec.aggregation if len(group) > 1 and model.margins):
        title = f"The group {' + '.join(group)}"
        kinds = {spec.plans[plan].kind == "participating" for name in group for plan in plans_in(model, name)}
        currencies = sorted({spec.segments[name].currency or spec.currency for name in group})
        if len(kinds) > 1:
            message = f"{title} offsets participating against non-participating business."
            yield Finding("AA 2.2.2", "departure", message)
        if len(currencies) > 1:
            yield Finding("AA 2.2.2", "departure", f"{title} mixes the currencies {', '.join(currencies)}.")
        if spec.reporting.aggregation_reasons.keys() & set(group):
            yield Finding("AA 2.2.2", "met", f"{title} has a recorded reason why its offsets will last.")
        else:
            message = f"{title} needs a reason why its offsets will last: see reporting.aggregation_reasons."
            yield Finding("AA 2.2.2", "note", message)
