"""The lives and tables of each plan at load, and findings on improvement and its minimums."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.restatement import both_figures
from calmlib.errors import Faults, Finding
from calmlib.products.files.policies import OF_A_LIFE, SECOND
from calmlib.products.mortality.improvement import own_scale
from calmlib.products.mortality.rates import PlanMortality
from calmlib.products.shared.keyed import rates_of, tables_in
from calmlib.products.shared.policies import Policies
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result


def _refuse_wrong_lives(name: str, plan: Any, policies: Policies, faults: Faults) -> None:
    first, second = policies.alive("first"), policies.alive("second")
    if plan.two_lives:
        why = (
            f"covers two lives. Give {SECOND}sex, and {SECOND}issue_age or {SECOND}birth_date; "
            f"or {SECOND}alive N if that life has died."
        )
        policies.refuse(faults, second & ~policies.with_second_life(), "plan", why)
    else:
        why = f"is of a second life, but plan {name} covers one. Empty the cell, or use a plan for two lives."
        for column in {SECOND + column for column in (*OF_A_LIFE, "alive")} & policies.table.given:
            policies.refuse(faults, ~policies.table.blank(column)[policies.rows], column, why)
    if not plan.pays_annuity:  # an annuity may still owe guaranteed instalments
        ended = ~(first | second) if plan.mortality.joint == "last" else ~first | (~second & plan.two_lives)
        why = "has no cover left after the death that first_alive or second_alive records. Remove the policy."
        policies.refuse(faults, ended, "plan", why)


def on_load(model: Model) -> None:
    """Read every plan's scales and keyed tables, so that faults are found now and rates have gradients."""
    faults = Faults()
    for name, plan in model.spec.plans.items():
        with faults.collecting():
            own_scale(model.basis, plan.mortality)
        for keys, source in tables_in(plan, ("plans", name)):
            with faults.collecting():
                rates_of(model.basis, keys, source)
    for segment in model.spec.segments:
        for name, policies in model.plans_in(segment).items():
            _refuse_wrong_lives(name, model.spec.plans[name], policies, faults)
    faults.raise_any()


@check(solved=False)
def unused_dates(model: Model) -> Iterator[Finding]:
    """A policy file has the columns of all the plans, so a row may hold a date that its plan ignores."""
    columns = {name: getattr(plan, "columns", ()) for name, plan in model.spec.plans.items()}
    dates = {name: {column.name for column in own if column.kind == "date"} for name, own in columns.items()}
    for segment in model.spec.segments:
        for name, policies in model.plans_in(segment).items():
            for column in sorted(set().union(*dates.values()) & policies.table.given - dates[name]):
                if count := int((~policies.table.blank(column)[policies.rows]).sum()):
                    yield Finding(
                        "data", "note", f"Plan {name} has no use for the {column} of {count:,} rows."
                    )


@check(solved=False)
def improvement_settings(model: Model) -> Iterator[Finding]:
    rules = model.rules
    for name, plan in model.spec.plans.items():
        assumption, directions = plan.mortality, getattr(plan, "directions", None)
        if not model.margins and assumption.foreign:
            message = f"plans.{name}.mortality.foreign is not used: {rules.name} values best estimates."
            yield Finding(rules.name, "note", message)
        one_way = plan.pays_annuity and not rules.improvement_scenarios and not assumption.foreign
        if getattr(directions, "mortality", "auto") != "auto" and (one_way or not model.margins):
            message = f"plans.{name}.directions.mortality is not used: {rules.name} has no such direction."
            yield Finding(rules.name, "note", message)
        if assumption.foreign and assumption.foreign.margin and assumption.improvement == "none":
            message = f"plans.{name}.mortality.foreign.margin has no effect: the plan has no improvement."
            yield Finding("MI", "note", message)
        first = min(assumption.base_year or np.inf, model.spec.valuation_date.year) + 1
        for scale in own.scales if (own := own_scale(model.basis, assumption)) else ():
            if (scale.first_year or 0) > first:
                message = (
                    f"{scale.name} starts in {scale.first_year}, so that year's rates apply from {first}."
                )
                yield Finding("2350.05", "note", f"Plan {name}: {message}")


def _mortalities(model: Model, segment: str) -> list[PlanMortality]:
    return [block.mortality for block in model.method(segment).blocks]


def _experience_counts(model: Model, segment: str, kind: str) -> tuple[str, str | None]:
    """The paragraph that sets the minimum, and why experience can't justify less, if it can't."""
    rules = model.rules
    if rules.improvement_scenarios:
        return "MI", None
    if kind != "annuity":
        return "2350.06", f"{rules.name} leaves out improvement that lowers the liability, in every country."
    if model.economy_of(segment).currency == "USD":
        return "2350.11", f"{rules.name} gives annuities in the United States the Canadian scale (GL 2)."
    return "2350.11", None


def _against_canadian_rates(result: Result, segment: str, plans: list[PlanMortality]) -> Finding:
    changes: dict[str, Any] = {f"plans.{plan.name}.mortality.foreign": None for plan in plans}
    if result.model.rules.improvement_scenarios:
        changes |= {f"plans.{plan.name}.directions.mortality": "auto" for plan in plans if plan.fixed}
    figures = both_figures(result, changes)
    paragraph, no_exception = _experience_counts(result.model, segment, plans[0].kind)
    subject = f"Segment {segment}: the improvement rates of its foreign {plans[0].family} plans give"
    both = figures.sentence("with Canadian rates")
    if not figures.lower:
        return Finding(paragraph, "met", f"{subject} no less than Canadian rates. {both}")
    message = f"{subject} {figures.restated - figures.as_set:,.0f} less than Canadian rates. {both}"
    reasons = [(plan.plan.mortality.foreign.experience or "").strip() for plan in plans]
    if no_exception:
        return Finding(paragraph, "departure", f"{message} {no_exception} Remove mortality.foreign.")
    if all(reasons):
        return Finding(paragraph, "note", f"{message} Experience: {' '.join(dict.fromkeys(reasons))}")
    advice = (
        "Raise foreign.margin, or if experience supports the lower figure, cite it in foreign.experience."
    )
    return Finding(paragraph, "departure", f"{message} {advice}")


@check(solved=True)
def foreign_improvement(result: Result) -> Iterator[Finding]:
    """Compare a segment's foreign insurance, and separately its foreign annuities, with Canadian rates."""
    for name in result.values if result.model.margins else ():
        foreign = [one for one in _mortalities(result.model, name) if one.plan.mortality.foreign]
        for family in dict.fromkeys(one.family for one in foreign):
            yield _against_canadian_rates(result, name, [one for one in foreign if one.family == family])
