"""Findings under the rule sets of Bermuda, New York and VM-22."""

from collections.abc import Iterator

from calmlib.analysis.checks import check
from calmlib.analysis.tables.assets import stories
from calmlib.analysis.tables.surplus import as_held
from calmlib.assets.schema.classes import DebtClass, every_rate
from calmlib.core.curves import TERMS
from calmlib.errors import Faults, Finding
from calmlib.methods.cte.guarantees.method import GuaranteeCte
from calmlib.rules.rule_sets import required
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result


def on_load(model: Model) -> None:
    """Guarantees on funds would be valued by the Canadian method, which these rules don't define."""
    faults, rules = Faults(), model.rules
    for name in model.spec.segments if not model.margins else ():
        if isinstance(model.method(name), GuaranteeCte):
            where = model.data.where(("segments", name))
            faults.add(f"{where}: {rules.name} has no scenarios for segregated funds. Leave the segment out.")
    faults.raise_any()


@check(solved=False)
def scope(model: Model) -> Iterator[Finding]:
    if model.rules.wording:
        message = (
            "This rule set follows a transcription of part of the rule. Confirm it against the official text."
        )
        yield Finding(model.rules.name, "note", message)


@check(solved=False)
def canadian_improvement(model: Model) -> Iterator[Finding]:
    """Note the use of Canadian improvement rates, a default that is easily mistaken for no improvement."""
    plans = [name for name, plan in model.spec.plans.items() if plan.mortality.improvement == "base"]
    if plans and not model.margins:
        message = (
            f"Mortality improves at the Canadian base rates of 2011 in {', '.join(plans)}. Give "
            "mortality.improvement a scale, or none, if that isn't your best estimate."
        )
        yield Finding(model.rules.name, "note", message)


@check(solved=False)
def long_terms(model: Model) -> Iterator[Finding]:
    """A scenario holds rates to 30 years, and prices longer flows at the last of them."""
    if model.margins or max(model.data.curve.elements) <= TERMS[-1]:
        return
    frames = {name: assets.frame for name, assets in model.data.assets.items()}
    longer = [name for name, frame in frames.items() if (frame["months"] > 12 * TERMS[-1]).any()]
    message = "The curve's terms past 30 years set its forward rates, but no asset's price"
    if longer:
        message += f": in {', '.join(longer)}, flows past 30 years are priced at the 30-year spot rate"
    at_market = longer and model.rules.asset_values is not None
    yield Finding(model.rules.name, "departure" if at_market else "note", f"{message}.")


@check(solved=False)
def groups(model: Model) -> Iterator[Finding]:
    spec, rules = model.spec, model.rules
    for group in (group for group in spec.aggregation if len(group) > 1 and not model.margins):
        names, reasoned = " + ".join(group), bool(spec.reporting.aggregation_reasons.keys() & set(group))
        if rules.cte:
            message = f"aggregation is not used for {names}: every segment is added, scenario by scenario."
            yield Finding(rules.cte.paragraph, "note", message)
            continue
        paragraph = (rules.fungibility or required(rules.as_held)).paragraph
        what = "are declared fungible" if rules.fungibility else "are tested together"
        why = "with a recorded reason." if reasoned else "with no reason: see reporting.aggregation_reasons."
        yield Finding(paragraph, "met" if reasoned else "note", f"Segments {names} {what}, {why}")


@check(solved=False)
def credit_costs(model: Model) -> Iterator[Finding]:
    if not model.rules.credit_costs:
        return
    paragraph = model.rules.credit_costs.paragraph
    for name, given in model.spec.asset_classes.items():
        if isinstance(given, DebtClass) and given.has_spread:
            costs = {"default": given.default, "downgrade": given.downgrade}
            if missing := [key for key, rates in costs.items() if not any(every_rate(rates))]:
                message = f"Asset class {name} earns a spread, with no {' or '.join(missing)} cost given."
                yield Finding(paragraph, "note" if given.has_default else "departure", message)
            else:
                yield Finding(paragraph, "met", f"Asset class {name} has its default and downgrade costs.")


@check(solved=True)
def limited_assets(result: Result) -> Iterator[Finding]:
    if "limited_assets" not in result.table_names:
        return
    limit, paragraph = (
        required(result.model.rules.limited_share).value,
        required(result.model.rules.limited_share).paragraph,
    )
    for name, rows in result.table("limited_assets").groupby("segment", sort=False):
        most = rows.loc[rows["share"].idxmax()]
        message = (
            f"Segment {name}: limited assets reach {most['share']:.1%} of the portfolio, in "
            f"{most['scenario']} at year {most['year']}. They must stay under {limit:.0%}."
        )
        yield Finding(paragraph, "met" if most["share"] < limit else "departure", message)


@check(solved=False)
def reserves_given(model: Model) -> Iterator[Finding]:
    for name, segment in model.spec.segments.items():
        key = f"segments.{name}.statutory_reserves"
        if segment.statutory_reserves and not as_held(model):
            yield Finding(model.rules.name, "note", f"{key} is not used: it is for cash flow testing.")
        elif as_held(model) and not segment.statutory_reserves:
            message = f"Without {key}, interim surplus is the whole book value of the assets."
            yield Finding(required(model.rules.as_held).paragraph, "note", message)


@check(solved=True)
def deficits(result: Result) -> Iterator[Finding]:
    """A deficit is a result of the test, for the actuary to judge, so it is a note and not a departure."""
    if not as_held(result.model):
        return
    paragraph = required(result.model.rules.as_held).paragraph
    ends = {story.segment: story.years for story in result.once(stories)}
    for name, rows in result.table("cash_flow_tests").groupby("segment", sort=False):
        for column, what in (("additional_ending", "an ending"), ("additional_interim", "an interim")):
            if short := list(rows.loc[rows[column] > 0, "scenario"]):
                message = (
                    f"Segment {name} has {what} deficit in {', '.join(short)}. "
                    f"Further assets of {rows[column].max():,.0f} would remove it."
                )
                yield Finding(paragraph, "note", message)
            else:
                yield Finding(paragraph, "met", f"Segment {name} has {what} surplus in every scenario.")
        given, end = result.model.spec.segments[str(name)].statutory_reserves or [0.0], ends[str(name)]
        key = f"segments.{name}.statutory_reserves"
        if len(given) < end and given[-1]:
            why = f"ends at year {len(given) - 1}, and its last amount is held until year {end}"
            yield Finding(paragraph, "note", f"{key} {why}.")
        elif any(given[end:]):
            yield Finding(
                paragraph, "note", f"{key} is all released with the last policy flow, in year {end}."
            )


@check(solved=True)
def cash_value_floor(result: Result) -> Iterator[Finding]:
    if "cash_value_floor" not in result.table_names:
        return
    paragraph = required(result.model.rules.cash_value_floor).paragraph
    for row in result.table("cash_value_floor").itertuples():
        if row.scenarios_floored:
            message = (
                f"Segment {row.segment}: its cash value of {row.cash_value:,.0f} is the floor in "
                f"{row.scenarios_floored:,} scenarios, and adds {row.added:,.0f} to the reserve."
            )
            yield Finding(paragraph, "note", message)
