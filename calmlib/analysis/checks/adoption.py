"""Findings on the adopted scenarios and the provisions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.rivals import Rivals
from calmlib.analysis.checks.wording import difference
from calmlib.analysis.restatement import raised_by
from calmlib.errors import Finding
from calmlib.methods.adoption import adopt
from calmlib.rules.restated import with_both_figures
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

_IMMATERIAL = 1e-4  # the share of a liability that a margin may remove without a departure
_NEAR_THE_MIDDLE = 1e-3  # a liability under its range's middle by no more than this share is only a note


def lowering(result: Result, name: str, fall: float) -> bool | None:
    """Whether it is material that a margin lowers a segment's liability by `fall`, or None if it doesn't."""
    # A liability near zero may be the small difference between large flows.
    flows = np.abs(result.values[name].flows.net).sum(1).max()
    material = bool(fall > _IMMATERIAL * max(abs(result.adopted[name].reported), 0.01 * flows))
    return material if material or fall >= 0.5 else None


def _rises_without_margins(result: Result) -> dict[tuple[str, str], float]:
    """By segment and risk, what removing the margin adds, in whichever scenario would then be adopted.

    The lapse margin is left out, since its direction is found, or else checked, in each scenario. So is
    `other`: an option's best estimate is among the uses tested, and imported flows have their own check.
    """
    rises = {}
    for name, method, value in result.deterministic():
        if value.reported is not None:
            continue
        segment, rows = method.segment.remembering(flows=True), np.flatnonzero(value.adoptable)
        case, rivals = method.case(value).take(rows), Rivals(result, name, held=True)
        for risk in sorted(segment.risks() - {"lapse", "other"}):
            effects = np.zeros(len(value.scenarios))
            effects[rows] = segment.run(case.without(risk)).solution.liability - value.liabilities[rows]
            rises[name, risk] = rivals.rise(effects).amount
    return rises


def lowering_margins(result: Result, name: str) -> Iterator[tuple[str, float, bool]]:
    """Each risk whose margin lowers a segment's reported liability, by how much, and if that is material."""
    value, rows = result.values[name], result.table("provisions")
    rows = rows[(rows["segment"] == name) & (rows["risk"] != value.tested_risk)]
    for risk, amount in zip(rows["risk"], rows["standalone"], strict=True):
        fall = result.once(_rises_without_margins).get((name, risk), -amount)
        if (material := lowering(result, name, fall)) is not None:
            yield risk, fall, material


@check(solved=True)
def provisions(result: Result) -> Iterator[Finding]:
    """Margins must raise the reported liability, even if another scenario would be adopted without them."""
    for name in result.values if result.model.margins else ():
        for risk, fall, material in lowering_margins(result, name):
            figures = raised_by(result, fall).sentence("without that margin")
            message = (
                f"Segment {name}: the {risk} margin lowers the reported liability by {difference(fall)}. "
                f"{figures}"
            )
            yield Finding("2320.53", "departure" if material else "note", message)


@check(solved=True)
def upper_range(result: Result) -> Iterator[Finding]:
    """We read the upper part of the range of all the scenarios valued as its upper half (SOP 2320.50)."""
    values, together = result.values, result.model.spec.aggregation
    alone = [[name] for name in values if not any(name in group for group in together)]
    for group in filter(None, [*together, *alone]) if result.model.margins else ():
        if any(values[name].reported is not None for name in group):
            continue
        totals = np.sum([values[name].liabilities for name in group], 0)
        reported, middle = (
            sum(result.adopted[name].reported for name in group),
            (totals.min() + totals.max()) / 2,
        )
        highest, size = values[group[0]].scenarios[totals.argmax()], np.abs(totals).max()
        stated = f"Segment{'s' * (len(group) > 1)} {' + '.join(group)}: the liability of {reported:z,.0f} is"
        span = (
            f"half of the scenarios' range, from {totals.min():z,.0f} to {totals.max():z,.0f} in {highest}."
        )
        if reported >= middle - 1e-9 * size:
            yield Finding("2320.50", "met", f"{stated} in the upper {span}")
        else:
            advice = (
                "Give a scenario in the upper half `adopt: true`, or leave out any that is not plausible."
            )
            near = middle - reported <= _NEAR_THE_MIDDLE * size
            yield Finding(
                "2320.50", "note" if near else "departure", f"{stated} in the lower {span} {advice}"
            )


@check(solved=True)
def one_scenario(result: Result) -> Iterator[Finding]:
    """What one scenario for the whole company would save (SOP 2330.03)."""
    values = {name: value for name, value in result.values.items() if value.reported is None}
    if len(values) > 1 and result.model.margins:
        # In one group, each segment would make the choices that are most adverse in the group's scenario.
        highest = {
            name: value if value.highest is None else replace(value, liabilities=value.highest)
            for name, value in values.items()
        }
        together = adopt(highest, [list(values)])
        saving = sum(result.adopted[name].reported - adopted.reported for name, adopted in together.items())
        scenario = next(iter(together.values())).scenario
        if all(result.adopted[name].scenario == scenario for name in values):
            yield Finding("2330.03", "met", f"Every segment that adopts a scenario adopts {scenario}.")
        else:
            message = f"Segments adopt different scenarios. {scenario} for all would save {saving:z,.0f}."
            yield Finding("2330.03", "note", message)


@check(solved=False)
def groups(model: Model) -> Iterator[Finding]:
    """Offsets need one interest environment, funds that can circulate, and a reason to last (AA 2.2.2)."""
    spec = model.spec
    for group in (group for group in spec.aggregation if len(group) > 1 and model.margins):
        title = f"The group {' + '.join(group)}"
        kinds = {spec.plans[plan].participates for name in group for plan in model.plans_in(name)}
        currencies = sorted({spec.segments[name].currency or spec.currency for name in group})
        reasons = {name: why for name, why in spec.reporting.aggregation_reasons.items() if name not in group}
        apart = {
            "aggregation": [other for other in spec.aggregation if other != group],
            "reporting.aggregation_reasons": reasons,
        }
        faults = [f"{title} offsets participating against non-participating business."] * (len(kinds) > 1)
        faults += [f"{title} mixes the currencies {', '.join(currencies)}."] * (len(currencies) > 1)
        for message in faults:
            yield with_both_figures(Finding("AA 2.2.2", "departure", message), apart, "without the group")
        if not any(spec.reporting.aggregation_reasons.get(name, "").strip() for name in group):
            message = f"{title} needs a reason why its offsets will last: see reporting.aggregation_reasons."
            yield Finding("AA 2.2.2", "note", message)
        elif kinds == {True} and any(name in model.data.cash_flows for name in group):
            message = (
                f"{title} offsets participating plans against imported flows. Confirm that those participate."
            )
            yield Finding("AA 2.2.2", "note", message)
        elif not faults:
            yield Finding("AA 2.2.2", "met", f"{title} has a recorded reason why its offsets will last.")
