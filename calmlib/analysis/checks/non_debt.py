"""Findings on shares and real estate: their assumptions, their margins and their limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calmlib.analysis.checks import check
from calmlib.analysis.checks.benchmarks import period_of
from calmlib.analysis.checks.rivals import Rise, Rivals, most_needed
from calmlib.analysis.restatement import raised_by
from calmlib.analysis.tables.assets import stories
from calmlib.assets.files.benchmark import Benchmark, read_benchmark
from calmlib.assets.investments import Investments
from calmlib.assets.non_debt import BEFORE_TRADES, CHANGE_YEAR, DIRECTION
from calmlib.assets.purchases import given_mixes
from calmlib.assets.schema.classes import RISK_FREE
from calmlib.assets.schema.shares import NonDebtClass
from calmlib.core.portfolio import gross_investments
from calmlib.errors import Faults, Finding, suggestion
from calmlib.io.paths import dotted
from calmlib.market.case import Case
from calmlib.methods.calm.method import Calm
from calmlib.methods.cte.guarantees.method import guarantee_segments
from calmlib.rules.margins import judge_margin
from calmlib.rules.restated import with_both_figures
from calmlib.rules.rule_sets import required
from calmlib.runtime.trees import take
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

_SLACK = 1e-9
_TIE, _SMALL = 1e-8, 1e-3  # of the liability
_NEW_MONEY = 0.1  # of the supporting assets: where more is lacking, the opening proportion says little


def _classes(model: Model) -> dict[str, NonDebtClass]:
    return {name: c for name, c in model.spec.asset_classes.items() if isinstance(c, NonDebtClass)}


def _benchmark(model: Model, asset_class: NonDebtClass) -> Benchmark | None:
    source = asset_class.benchmark
    return model.data.read(read_benchmark, source, model.spec.valuation_date) if source else None


def on_load(model: Model) -> None:
    faults, segments = Faults(), model.spec.segments
    for asset_class in _classes(model).values():
        with faults.collecting():
            _benchmark(model, asset_class)
    for number, shared in enumerate(model.spec.non_debt_limits):
        where = model.data.where(("non_debt_limits", number, "segments"))
        for name in dict.fromkeys(shared.segments):
            if name not in segments:
                faults.add(f'{where}: "{name}" is not a segment. {suggestion(name, segments)}')
            elif not isinstance(model.method(name), Calm):
                faults.add(f'{where}: "{name}" is valued by another method, and can\'t share a limit.')
            elif shared.segments.count(name) > 1:
                faults.add(f'{where}: "{name}" is named twice.')
    faults.raise_any()


def _judge_change(model: Model, key: str, asset_class: NonDebtClass) -> Finding:
    rule, shock = required(model.rules.non_debt_change), asset_class.shock
    sizes = rule.value
    low, high = (sizes.diversified,) * 2 if asset_class.diversified else (sizes.low, sizes.high)
    limits = f"the {low:.0%} for diversified shares" if low == high else f"the range {low:.0%} to {high:.0%}"
    if shock < low - _SLACK:
        finding = Finding(rule.paragraph, "departure", f"{key} is {shock:g}, under {limits}.")
        return with_both_figures(finding, {key: low})
    if shock > high + _SLACK:
        return Finding(
            "2350.04", "note", f"{key} is {shock:g}, over {limits}. Give the reason in the report."
        )
    return Finding(rule.paragraph, "met", f"{key} is {shock:g}, which meets {limits}.")


@check(solved=False)
def non_debt_margins(model: Model) -> Iterator[Finding]:
    for name, asset_class in _classes(model).items():
        for kind in ("income", "expense"):
            key, margin = f"asset_classes.{name}.{kind}_margin", getattr(asset_class, f"{kind}_margin")
            if getattr(asset_class, kind):
                yield from judge_margin(model.rules, kind, key, margin, asset_class.considerations.get(kind))
            elif margin or kind in asset_class.considerations:
                yield Finding("2320.53", "note", f"{key} has no effect: the class has no {kind}.")
        if model.rules.asset_values and asset_class.to_market < 1:
            message = f"asset_classes.{name}.to_market is not used: every asset is at market value."
            yield Finding(model.rules.asset_values.paragraph, "note", message)
        key = f"asset_classes.{name}.shock"
        if model.rules.non_debt_change:
            yield _judge_change(model, key, asset_class)
        elif asset_class.shock:
            yield Finding(
                model.rules.name, "note", f"{key} is not used: {model.rules.name} values best estimates."
            )


@check(solved=False)
def benchmarks(model: Model) -> Iterator[Finding]:
    for name, asset_class in _classes(model).items():
        assumed = asset_class.growth + asset_class.income
        stated = f"Asset class {name} is expected to return {assumed:.2%} a year"
        if (benchmark := _benchmark(model, asset_class)) is None:
            if model.rules.margins:
                yield Finding("2340.11", "note", f"{stated}, and has no benchmark to compare that with.")
            continue
        mean, first, last = benchmark
        history = f"its benchmark's geometric mean of {mean:.2%} from {first} to {last}"
        long_enough, notes = period_of(
            model, f"asset class {name}", first, last, asset_class.kind == "equity"
        )
        if assumed > mean + _SLACK:
            finding = Finding(
                "2340.11", "departure" if model.margins else "note", f"{stated}, over {history}."
            )
            lowered = {f"asset_classes.{name}.growth": float(mean - asset_class.income)}
            yield with_both_figures(finding, lowered) if model.margins else finding
        elif long_enough:
            yield Finding("2340.11", "met", f"{stated}, within {history}.")
        else:
            yield Finding("2340.11", "note", f"{stated}, within {history}, which is too short to show much.")
        yield from notes
        if (pd.Period(model.spec.valuation_date, "M") - last).n > 12:
            yield Finding("GL 11", "note", f"The benchmark of {name} ends in {last}. Update it each year.")


def _fall_before_sales(result: Result, name: str) -> Rise | None:
    """The rise if shares fall before the valuation date's trades, or None if those sell nothing."""
    paths = [story.account.path for story in result.once(stories) if story.segment == name]
    selling = np.array([path.non_debt is not None and path.sales[0] > 0 for path in paths])
    method, value = next(found[1:] for found in result.deterministic() if found[0] == name)
    if not selling[value.adoptable].any():
        return None
    early = {CHANGE_YEAR: np.full(len(paths), BEFORE_TRADES)}
    case, segment = method.case(value).choosing(early, {DIRECTION.name: "fall"}), method.segment
    solved = segment.run(case).solution if segment.shares_changes else segment.solve(case, value.flows.net)
    return Rivals(result, name).rise(selling * (solved.liability - value.liabilities))


@check(solved=True)
def adverse_change(result: Result) -> Iterator[Finding]:
    """Value the change at every anniversary, independently of the search that chose one."""
    if not _classes(result.model):
        return
    for (name, scenario), rows in result.table("non_debt_change").groupby(
        ["segment", "scenario"], sort=False
    ):
        chosen, worst = rows[rows["chosen"]].iloc[0], rows.loc[rows["liability"].idxmax()]
        stated = f"Segment {name}, {scenario}: a {chosen['direction']} at anniversary {chosen['year']}"
        tie = _TIE * abs(worst["liability"]) + _SLACK
        early, more = _fall_before_sales(result, str(name)), worst["liability"] - chosen["liability"]
        escapes = early is not None and early.amount > more + tie
        if early and escapes:
            both = raised_by(result, early.amount)
            message = (
                f"Segment {name}, {early.scenario}: shares or real estate are sold on the valuation date at "
                "today's prices, and so escape the change in value. Confirm that they could be sold at once."
            )
            yield Finding("2340.13", "note", f"{message} {both.sentence('with a fall before that sale')}")
        if more <= tie:
            if not escapes:
                yield Finding("2340.13", "met", f"{stated} is the most adverse change in non-debt values.")
        else:
            figures = raised_by(result, more).sentence("with that one")
            message = f"{stated} is assumed, but one at anniversary {worst['year']} would add {more:,.2f}."
            message += f" {figures}"
            yield Finding(
                "2340.13", "departure" if more > _SMALL * abs(worst["liability"]) else "note", message
            )


def _buying_at_most(investments: Investments, proportion: float) -> dict[str, Any]:
    """The strategy's mixes, with shares and real estate cut to that proportion and bonds taking the rest."""
    changes = {}
    for keys, mix in given_mixes(investments.strategy):
        wanted = sum(part.share for part in mix if not part.term)
        if wanted > proportion:
            parts = [part.model_dump(by_alias=True) for part in mix]
            if wanted > 1 - _SLACK:
                parts.append({"class": RISK_FREE, "term": 1, "share": 1.0})
            bonds = sum(part["share"] for part in parts if part["term"])
            changes[dotted(("segments", investments.segment, "strategy", *keys))] = [
                x | {"share": x["share"] * ((1 - proportion) / bonds if x["term"] else proportion / wanted)}
                for x in parts
            ]
    return changes


def _judge_cap(result: Result, name: str, investments: Investments, case: Case) -> Finding:
    """The cap is the proportion of the assets owned, which may be a small part of those that are needed."""
    held = float(investments.non_debt.market_values.sum())
    whole = float(gross_investments(investments.portfolio(case), take(investments.opening.lots(case), 0)))
    cap = f"their opening proportion, {held / whole if whole else 0:.1%}"
    message = f"Segment {name}: prescribed scenarios buy shares and real estate up to {cap}."
    account = most_needed(result, name)
    lacking = float(account.opening_book - account.owned)
    if held and lacking > _NEW_MONEY * (whole + lacking):
        proportion = float(held / (whole + lacking))
        if changes := _buying_at_most(investments, proportion):
            message += (
                f" But the segment lacks assets, and they are only {proportion:.1%} of those that it needs."
            )
            return with_both_figures(
                Finding("2330.12", "note", message), changes, "if it buys no more than that"
            )
    return Finding("2330.12", "met", message)


def _lifted_cap(model: Model, name: str) -> Finding:
    """Only in universal life, or in a user's own product, might the policyholders choose the investments."""
    message = (
        f"Segment {name} lifts the cap on buying shares and real estate. That needs policyholders to "
        "control the investments, or more of them not to lower the liability."
    )
    may_choose = any(model.spec.plans[plan].has_policy_funds for plan in model.plans_in(name))
    finding, capped = Finding("2330.13", "note", message), {f"segments.{name}.strategy.cap_at_opening": True}
    return with_both_figures(finding, capped, "with the cap", None if may_choose else "lower")


def _limit_settings(investments: Investments) -> Iterator[Finding]:
    name, non_debt = investments.segment, investments.non_debt
    if not non_debt:
        for key in sorted({"non_debt_limit", "non_debt_exit"} & investments.strategy.model_fields_set):
            yield Finding("2330.06", "note", f"Segment {name} has no shares or real estate for its {key}.")
    elif investments.inputs.rules.non_debt_reinvestment and not non_debt.limits:
        yield Finding("2330.06", "note", f"Segment {name} has shares or real estate, and no non_debt_limit.")


@check(solved=True)
def non_debt_holdings(result: Result) -> Iterator[Finding]:
    rules = result.model.rules
    for segment in guarantee_segments(result.model.methods):
        yield from _limit_settings(segment.investments)
    for name, method, value in result.deterministic():
        investments, capping = method.segment.investments, rules.non_debt_reinvestment is not None
        yield from _limit_settings(investments)
        if not (capping and investments.buying.non_debt):
            if "cap_at_opening" in investments.strategy.model_fields_set:
                why = "it buys no shares or real estate" if capping else f"{rules.name} has no such cap"
                yield Finding("2330.12", "note", f"Segment {name}: cap_at_opening is not used, since {why}.")
        elif investments.strategy.cap_at_opening:
            yield _judge_cap(result, name, investments, method.case(value, value.scenarios[0]))
        else:
            yield _lifted_cap(result.model, name)


def _judge_limit(who: str, rows: pd.DataFrame) -> Finding:
    """`rows` have a market value, investments and a limit, by scenario and year."""
    excess = rows["market_value"] - rows["limit"] * rows["investments"]
    over = rows[(excess > _SLACK * rows["investments"].max()) & (rows["limit"] < 1)]
    if over.empty:
        return Finding(
            "2330.06", "met", f"{who}: shares and real estate are within their limit in every year."
        )
    first = over.iloc[0]
    message = (
        f"{who}: shares and real estate are {first['proportion']:.1%} of the "
        f"investments in {first['scenario']} at year {first['year']}, over the limit of {first['limit']:.1%}."
    )
    return Finding("2330.06", "departure", message)


@check(solved=True)
def non_debt_limits(result: Result) -> Iterator[Finding]:
    """Segments are solved separately, so their holdings are added up here to test a shared limit."""
    if _classes(result.model):
        for name, rows in result.table("non_debt").groupby("segment", sort=False):
            if (rows["limit"] < 1).any():
                yield _judge_limit(f"Segment {name}", rows)
    if result.model.spec.non_debt_limits:
        for names, rows in result.table("shared_non_debt").groupby("segments", sort=False):
            finding = _judge_limit(f"Segments {names} together", rows)
            if finding.status == "departure":
                shared = result.model.spec.non_debt_limits
                changes = {
                    f"segments.{name}.strategy.non_debt_limit": None for x in shared for name in x.segments
                }
                finding = with_both_figures(finding, changes, "with each segment held to the shared limits")
            yield finding
