"""Findings under IFRS 17, and the faults in its settings that concern more than one segment."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.ifrs17 import martingale, slips
from calmlib.analysis.ifrs17.groups import closings, groups_of, methods_of, plans_with_finance
from calmlib.analysis.ifrs17.risks import covariance
from calmlib.errors import Faults, Finding, InputError, suggestion
from calmlib.methods.ifrs17.unmoved import follows_prices
from calmlib.products.shared.contracts import renews_as_new
from calmlib.rules.reading import is_file, rule_set_names
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

# The other methods' checks that are about the data, and so apply here too.
_OF_DATA = {
    *("extracts.contradictions", "extracts.ended_rows", "extracts.pending_claims", "extracts.policy_loans"),
    *("extracts.riders_that_outlast", "plans.premiums_given", "plans.assumptions", "plans.shocks"),
    *("mortality.unused_dates", "premiums.premium_steps", "regimes.settings_of_others"),
}
_UNUSED = {
    "": ("aggregation", "non_debt_limits", "asset_classes"),
    "market": (
        "history",
        "term_weights",
        "other_scenarios",
        "scenario_file",
        "scenarios",
        "worst_path",
        "currencies",
    ),
    "stochastic": ("cte", "cte_formula", "materiality", "calibration", "reduce_to", "chunk", "interest"),
    "reporting": ("allocation", "splits", "capital_classes", "aggregation_reasons", "studies"),
}
_OF_SEGMENTS = ("assets", "asset_flows", "strategy", "tax", "guarantees", "statutory_reserves")


def keeps(function: Callable[..., Any]) -> bool:
    """Whether a check runs under IFRS 17."""
    module = function.__module__.rpartition(".")[2]
    return function.__module__.startswith(__name__) or f"{module}.{function.__name__}" in _OF_DATA


def refuse(result: Result, what: str, remedy: str) -> None:
    if result.model.rules.ifrs17:
        raise InputError(f"{what} is not built for IFRS 17. {remedy}")


def on_load(model: Model) -> None:
    spec, settings, faults = model.spec, model.spec.ifrs17, Faults()
    assert settings is not None
    where, previous = model.data.where, spec.reporting.previous
    for keys, wrong, why in (
        (
            ("ifrs17", "start"),
            settings.start and previous,
            "the period starts at reporting.previous. Remove it.",
        ),
        (
            ("ifrs17", "actual"),
            settings.actual and not (settings.start or previous),
            "actual flows need a period. Give reporting.previous, or ifrs17.start.",
        ),
        (
            ("reporting", "actual"),
            spec.reporting.actual,
            "IFRS 17 needs them by group. Give ifrs17.actual instead.",
        ),
        (
            ("ifrs17", "bridge"),
            settings.bridge and settings.bridge not in rule_set_names() and not is_file(settings.bridge),
            f'"{settings.bridge}" is not a rule set. {suggestion(settings.bridge, rule_set_names())}',
        ),
    ):
        if wrong:
            faults.add(f"{where(keys)}: {why}")
    for name in settings.risk_neutral.volatilities.keys() - spec.market.indices.keys():
        place = where(("ifrs17", "risk_neutral", "volatilities"))
        faults.add(f'{place}: "{name}" is not in market.indices. {suggestion(name, spec.market.indices)}')
    with_funds = [name for name, plan in spec.plans.items() if getattr(plan, "chosen_funds", None)]
    for name in (name for name in settings.fund_returns if name not in with_funds):
        place = where(("ifrs17", "fund_returns"))
        faults.add(f'{place}: "{name}" is not a plan with chosen_funds. {suggestion(name, with_funds)}')
    with faults.collecting():
        next(iter(methods_of(model).values())).portfolios.check_names("plans", set(spec.plans))
    with faults.collecting():
        covariance(settings.risk_adjustment, where(("ifrs17", "risk_adjustment", "correlations")))
    faults.raise_any()


def _named(names: Iterable[str]) -> str:
    every = list(names)
    return ", ".join(every[:4]) + f" and {len(every) - 4:,} more" * (len(every) > 4)


def _note(paragraph: str, message: str) -> Finding:
    return Finding(f"IFRS 17.{paragraph}", "note", message)


@check(solved=False)
def unused_settings(model: Model) -> Iterator[Finding]:
    """One file runs under any rule set, so note what this one has no use for."""
    spec, settings = model.spec, model.spec.ifrs17
    if not model.rules.ifrs17:
        if settings is not None:
            yield Finding(
                model.rules.name, "note", f"{model.rules.name} has no use for the settings under ifrs17."
            )
        return
    assert settings is not None
    parts = {key: getattr(spec, key) if key else spec for key in _UNUSED}
    idle = [
        f"{key}.{x}".lstrip(".")
        for key, part in parts.items()
        for x in _UNUSED[key]
        if x in part.model_fields_set
    ]
    idle += [
        f"segments.{name}.{x}"
        for name, own in spec.segments.items()
        for x in _OF_SEGMENTS
        if x in own.model_fields_set
    ]
    if idle and not settings.bridge:
        yield Finding(model.rules.name, "note", f"{model.rules.name} has no use for {', '.join(idle)}.")
    held = settings.reinsurance or any(getattr(plan, "reinsurance", None) for plan in spec.plans.values())
    for key, given, used, why in (
        *(
            (x, x in settings.model_fields_set, model.data.policies, "there are no policies")
            for x in ("risk_adjustment", "profitable_after", "start")
        ),
        ("non_performance", settings.non_performance, held, "no reinsurance is held"),
        (
            "risk_neutral.rates",
            settings.risk_neutral.rates,
            martingale.with_interest_guarantees(model),
            "no plan guarantees interest",
        ),
        (
            "risk_neutral.volatilities",
            settings.risk_neutral.volatilities,
            martingale.indices_of(model),
            "there is no segregated fund",
        ),
    ):
        if given and not used:
            yield Finding(model.rules.name, "note", f"ifrs17.{key} has no effect, since {why}.")


@check(solved=False)
def period(model: Model) -> Iterator[Finding]:
    settings = model.spec.ifrs17
    if model.rules.ifrs17 and settings and (model.previous() or settings.start) and settings.actual is None:
        message = "ifrs17.actual is not given, so the period's cash flows are taken to have been as expected."
        yield _note(
            "105", f"{message} The results have no experience adjustments, and won't tie to the ledger."
        )


@check(solved=False)
def guarantees(model: Model) -> Iterator[Finding]:
    settings = model.spec.ifrs17
    if not (model.rules.ifrs17 and settings):
        return
    if (plans := martingale.with_interest_guarantees(model)) and not settings.risk_neutral.rates:
        message = (
            f"The interest guarantees of {_named(plans)} are valued at the forward rates alone, which "
            "leaves out their time value. Give ifrs17.risk_neutral.rates."
        )
        yield Finding("IFRS 17.B76", "departure", message)
    returns = next(iter(methods_of(model).values())).book.returns
    for name in martingale.indices_of(model):
        if name not in settings.risk_neutral.volatilities and not returns.is_mix(name):
            message = (
                f"Index {name} takes its model's volatility, {float(returns.volatility(name)):.1%} a year."
            )
            yield _note("B44", f"{message} Give the one that option prices imply in ifrs17.risk_neutral.")
    used = dict.fromkeys(plan for segment in model.spec.segments for plan in model.plans_in(segment))
    if chosen := [name for name in used if getattr(model.spec.plans[name], "chosen_funds", None)]:
        message = (
            f"The chosen funds of {_named(chosen)} earn the forward rates, in place of their own growth."
        )
        yield _note("B74", f"{message} They are held apart, and their value is not in the liability.")
    if tests := list(martingale.martingale_tests(model)):
        failed = [f"{test.asset} in year {test.year}" for test in tests if not test.passed]
        message = (
            f"The risk-neutral scenarios fail the martingale test for {_named(failed)}. Use more of them."
        )
        passed = f"The risk-neutral scenarios pass all {len(tests)} martingale tests."
        yield Finding("IFRS 17.B48", "departure" if failed else "met", message if failed else passed)


@check(solved=False)
def market_moves(model: Model) -> Iterator[Finding]:
    """The policy file holds what markets did in the period, which only these settings can tell apart."""
    settings = model.spec.ifrs17
    if not (model.rules.ifrs17 and settings):
        return
    plans = plans_with_finance(model)
    chosen = [name for name, plan in plans.items() if getattr(plan, "chosen_funds", None)]
    indexed = [name for name, plan in plans.items() if follows_prices(plan)]
    wrongly = "any difference adjusts the contractual service margin, though it is finance"
    if names := [name for name in chosen if name not in settings.fund_returns]:
        message = f"The chosen funds of {_named(names)} are taken to have earned what was expected"
        yield _note("B97", f"{message}, so {wrongly}. Give the period's return in ifrs17.fund_returns.")
    if indexed and settings.actual_inflation is None:
        message = f"The incomes of {_named(indexed)} are taken to have been indexed as expected"
        yield _note("B128", f"{message}, so {wrongly}. Give ifrs17.actual_inflation.")
    idle = [f"fund_returns.{name}" for name in settings.fund_returns if name not in chosen]
    for key in idle + ["actual_inflation"] * (settings.actual_inflation is not None and not indexed):
        message = (
            f"ifrs17.{key} has no effect, since it reaches no policies in a period under the general model."
        )
        yield Finding(model.rules.name, "note", message)


@check(solved=True)
def openings(result: Result) -> Iterator[Finding]:
    """Business that the previous valuation didn't measure."""
    if names := [x.balance.group.name for _, x in groups_of(result) if not x.balance.has_margin]:
        message = (
            f"There is no opening balance for {_named(names)}, so the contractual service margin is empty "
            "and the liability is the fulfilment cash flows alone. No revenue or profit is shown for them. "
            "Give their margins or their fair values in ifrs17.opening."
        )
        yield _note("C3", message)
    for segment, closing in closings(result).items():
        if closing.late:
            message = (
                f"Segment {segment}: {closing.late:,} of its policies began before the period, but were not "
                "in their portfolios at the previous valuation. They join their cohorts as changes in "
                "estimates."
            )
            yield _note("28", message)


@check(solved=True)
def estimates(result: Result) -> Iterator[Finding]:
    """Groups whose figures suggest that something was left out."""
    settings, every = result.model.spec.ifrs17, [closed for _, closed in groups_of(result)]
    if not (every and settings):
        return
    actual = next(iter(methods_of(result.model).values())).actual
    tests: list[tuple[str, Callable[[Any, Any], Any], str]] = [
        (
            "105",
            lambda x, _: (
                settings.actual
                and x.months
                and not actual.has_rows(x.balance.group.name)
                and "expected_claims" in x.ledger
            ),
            "ifrs17.actual has no rows for {}, so nothing is taken to have been received or paid.",
        ),
        (
            "B119",
            lambda _, x: (
                x.group.model == "general"
                and x.remaining.has_cash_flows
                and not x.remaining.total().coverage_units
            ),
            "There are future cash flows but no coverage units for {}, so no margin can be left for later "
            "periods.",
        ),
        (
            "37",
            lambda _, x: not x.group.held and x.position.risk_adjustment < -0.005,
            "The risk adjustment of {} is negative, since margins take the directions that are adverse for "
            "a whole portfolio.",
        ),
        (
            "88",
            lambda _, x: settings.oci != "none" and x.group.oci == "none",
            f"ifrs17.oci, {settings.oci}, doesn't apply to {{}}, whose finance expenses are all in profit.",
        ),
    ]
    for paragraph, test, message in tests:
        if names := [closed.balance.group.name for closed in every if test(closed, closed.balance)]:
            yield _note(paragraph, message.replace("{}", _named(names)))
    if not (settings.risk_adjustment.volatilities and result.model.data.policies):
        remedy = " Give ifrs17.risk_adjustment.volatilities." * bool(result.model.data.policies)
        yield _note(
            "119",
            f"The confidence level of the risk adjustment must be disclosed, and is not computed.{remedy}",
        )


@check(solved=True)
def follows_the_last_close(result: Result) -> Iterator[Finding]:
    """Slips that give figures which reconcile, and are wrong."""
    groups = list(slips.followed(result))
    if names := [x.name for x in groups if x.is_stale()]:
        message = (
            f"The imported outgo of {_named(names)} is the previous valuation's, month for month. Give "
            "current estimates, with their months counted from this valuation date."
        )
        yield Finding("IFRS 17.33", "departure", message)
    if names := [f"{x.name} ({kind})" for x in groups for kind in x.missing_from_estimates()]:
        message = f"The imported flows no longer have these kinds, which were still to come: {_named(names)}."
        yield _note("B96", f"{message} Their whole amount is taken as a change in estimates.")
    if names := [f"{x.name} ({kind})" for x in groups for kind in x.missing_from_actual()]:
        message = f"ifrs17.actual has no rows of these kinds, which were expected: {_named(names)}."
        yield _note("105", f"{message} They are taken to be 0. If that is right, give a row of 0.")
    if names := [x.name for x in groups if x.has_grown()]:
        message = (
            f"The cover and the premiums of {_named(names)} have grown, as if contracts had been added. They "
            "would be taken as a change in estimates, so they would not be shown as new business, and the "
            "group's margin would absorb any loss on them. Give new contracts a group of their own."
        )
        yield _note("28", message)
    if names := [x.name for x in groups if x.units_changed_scale()]:
        message = (
            f"The coverage units to come of {_named(names)} have moved more than tenfold against those of "
            "the period. If their measure has changed, the period's release is wrong: give the period's "
            "units on the new measure in ifrs17.actual."
        )
        yield _note("B119", message)
    if names := [x.balance.group.name for _, x in groups_of(result) if slips.new_without_premiums(x)]:
        message = (
            f"These groups are recognized as new, but have no premiums: {_named(names)}. Put any premium "
            "that has been paid in month 0. For business in force, give reporting.previous or ifrs17.opening."
        )
        yield _note("38", message)
    if names := slips.not_ended(result):
        message = (
            f"These groups are listed under ifrs17.ended, but still have cash flows: {_named(names)}. They "
            "are measured as usual. Remove their policies or flows if they have ended, or else take them "
            "off the list."
        )
        yield _note("74", message)
    if names := slips.cede_new_groups(result):
        message = (
            f"This reinsurance was recognized earlier, but covers a new group: {_named(names)}. Any flows "
            "that were added to it are a change in estimates, and their margin starts to be released in this "
            "period. Give the new cessions a group of their own."
        )
        yield _note("66", message)


@check(solved=True)
def on_the_valuation_date(result: Result) -> Iterator[Finding]:
    """Where the two files differ, calmlib has had to judge what is paid in advance."""
    judged = [
        f"{closed.balance.group.name}, {kind}: {split.in_advance:,.2f} of {split.expected:,.2f}, where month "
        f"0 is {split.month_0:,.2f}"
        for _, closed in groups_of(result)
        for kind, split in sorted(closed.splits.items())
        if not np.isclose(split.month_0, split.expected, rtol=1e-6, atol=0.005)
    ]
    if judged:
        more = f"; and {len(judged) - 8:,} more" * (len(judged) > 8)
        message = (
            "Some flows that were expected on the valuation date differ from month 0 of the new estimates. "
            "These parts are taken to be in advance, and so to start the next period, while any rest ends "
            f"this one. {'; '.join(judged[:8])}{more}. Check them, since they affect revenue and the margin."
        )
        yield _note("B124", message)


@check(solved=True)
def cohorts(result: Result) -> Iterator[Finding]:
    """Only a fair value at transition lets a group span more than a year (C23)."""
    for segment, closing in closings(result).items():
        if not len(numbers := closing.policy_groups):
            continue
        ages, groups = methods_of(result.model)[segment].book.ages, list(closing.groups.values())
        oldest, newest = np.zeros(len(groups), int), np.full(len(groups), ages.max())
        np.maximum.at(oldest, numbers, ages)
        np.minimum.at(newest, numbers, ages)
        own = (groups[number].balance for number in np.flatnonzero(oldest - newest >= 12))
        wide = [x.group.name for x in own if x.group.cohort is None and x.transition != "fair value"]
        message = f"These groups have contracts that were issued more than a year apart: {_named(wide)}."
        passed = f"No group of segment {segment} spans more than a year of issue, unless by fair value."
        yield Finding("IFRS 17.22", "departure" if wide else "met", message if wide else passed)


@check(solved=True)
def simplified(result: Result) -> Iterator[Finding]:
    """The premium allocation approach is open without a test only to cover of a year or less."""
    longer = []
    for segment, closed in groups_of(result):
        group, units = closed.balance.group, closed.balance.remaining.by_kind.coverage_units
        blocks = [] if closed.imported else methods_of(result.model)[segment].book.blocks_of(group.portfolio)
        years = [block.plan.renewal for block in blocks if renews_as_new(block)]
        if group.model == "premium_allocation" and (units[25:].any() or max(years, default=1) > 1):
            longer.append(group.name)
    if longer:
        message = (
            f"The cover of {_named(longer)} runs for more than a year. Show that the premium allocation "
            "approach is close to the general model, and that it needs no interest (56), which is not "
            "built."
        )
        yield _note("53", message)
