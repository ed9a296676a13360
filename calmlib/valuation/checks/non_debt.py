"""Findings on shares and real estate: their assumptions, their margins and their limits."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from calmlib.core.arrays import take
from calmlib.core.portfolio import opening_market
from calmlib.errors import Faults, Finding, suggestion
from calmlib.inputs.benchmark import Benchmark, read_benchmark
from calmlib.inputs.schema.shares import NonDebtClass
from calmlib.standards.margins import judge_margin
from calmlib.valuation.checks import check
from calmlib.valuation.model import ON_LOAD, Model
from calmlib.valuation.valuers.deterministic import Deterministic

if TYPE_CHECKING:
    from calmlib.valuation.result import Result

_SLACK = 1e-9
_TIE, _SMALL = 1e-8, 1e-3  # of the liability


def _classes(model: Model) -> dict[str, NonDebtClass]:
    return {name: c for name, c in model.spec.asset_classes.items() if isinstance(c, NonDebtClass)}


def _benchmark(model: Model, asset_class: NonDebtClass) -> Benchmark | None:
    source = asset_class.benchmark
    return model.data.read(read_benchmark, source, model.spec.valuation_date) if source else None


def _load(model: Model) -> None:
    faults, segments = Faults(), model.spec.segments
    for asset_class in _classes(model).values():
        with faults.collecting():
            _benchmark(model, asset_class)
    for number, shared in enumerate(model.spec.non_debt_limits):
        where = model.data.where(("non_debt_limits", number, "segments"))
        for name in dict.fromkeys(shared.segments):
            if name not in segments:
                faults.add(f'{where}: "{name}" is not a segment. {suggestion(name, segments)}')
            elif not isinstance(model.valuer(name), Deterministic):
                faults.add(f'{where}: "{name}" values guarantees. Give it a non_debt_limit of its own.')
            elif shared.segments.count(name) > 1:
                faults.add(f'{where}: "{name}" is named twice.')
    faults.raise_any()


ON_LOAD.append(_load)


def _judge_change(model: Model, key: str, asset_class: NonDebtClass) -> Finding:
    rule, shock = model.rules.rule("non_debt_change"), asset_class.shock
    low, high = (rule.value["diversified" if asset_class.diversified else end] for end in ("low", "high"))
    limits = f"the {low:.0%} for diversified shares" if low == high else f"the range {low:.0%} to {high:.0%}"
    if shock < low - _SLACK:
        return Finding(rule.paragraph, "departure", f"{key} is {shock:g}, under {limits}.")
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
        if "asset_values" in model.rules and asset_class.to_market < 1:
            message = f"asset_classes.{name}.to_market is not used: every asset is at market value."
            yield Finding(model.rules.rule("asset_values").paragraph, "note", message)
        key = f"asset_classes.{name}.shock"
        if "non_debt_change" in model.rules:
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
            if "margins" in model.rules:
                yield Finding("2340.11", "note", f"{stated}, and has no benchmark to hold that against.")
            continue
        within = assumed <= benchmark.mean + _SLACK
        mean, first, last = benchmark
        history = f"its benchmark's geometric mean of {mean:.2%} from {first} to {last}"
        status = "met" if within else "departure" if "margins" in model.rules else "note"
        yield Finding("2340.11", status, f"{stated}, {'within' if within else 'over'} {history}.")  # type: ignore[arg-type]
        if (pd.Period(model.spec.valuation_date, "M") - last).n > 12:
            yield Finding("GL 11", "note", f"The benchmark of {name} ends in {last}. Update it each year.")


@check(solved=True)
def adverse_change(result: "Result") -> Iterator[Finding]:
    """Every anniversary is valued again, apart from the search that chose one."""
    if not _classes(result.model):
        return
    for (name, scenario), rows in result.table("non_debt_change").groupby(
        ["segment", "scenario"], sort=False
    ):
        chosen, worst = rows[rows["chosen"]].iloc[0], rows.loc[rows["liability"].idxmax()]
        stated = f"Segment {name}, {scenario}: a {chosen['direction']} at anniversary {chosen['year']}"
        if (more := worst["liability"] - chosen["liability"]) <= _TIE * abs(worst["liability"]) + _SLACK:
            yield Finding("2340.13", "met", f"{stated} is the most adverse change in non-debt values.")
        else:
            message = f"{stated} is assumed, but one at anniversary {worst['year']} would add {more:,.2f}."
            yield Finding(
                "2340.13", "departure" if more > _SMALL * abs(worst["liability"]) else "note", message
            )


@check(solved=True)
def non_debt_holdings(result: "Result") -> Iterator[Finding]:
    rules = result.model.rules
    for name, valuer, value in result.deterministic():
        investments = valuer.segment.investments
        strategy, non_debt = investments.strategy, investments.non_debt
        if not non_debt:
            for key in sorted({"non_debt_limit", "non_debt_exit"} & strategy.model_fields_set):
                message = f"Segment {name} has no shares or real estate for its {key}."
                yield Finding("2330.06", "note", message)
        capping = "non_debt_reinvestment" in rules
        if "cap_at_opening" in strategy.model_fields_set and not (capping and investments.buying.non_debt):
            why = "it buys no shares or real estate" if capping else f"{rules.name} has no such cap"
            yield Finding("2330.12", "note", f"Segment {name}: cap_at_opening is not used, since {why}.")
        if not (non_debt and capping):
            continue
        if not non_debt.limits:
            message = f"Segment {name} has shares or real estate, and no non_debt_limit."
            yield Finding("2330.06", "note", message)
        if investments.buying.non_debt and strategy.cap_at_opening:
            held = result.model.spot_of(name) * float(non_debt.rows["market_value"].sum())
            lots = investments.opening.lots(valuer.case(value, value.scenarios[0]))
            whole = held + opening_market(take(lots, 0)).sum()
            cap = f"their opening proportion, {held / whole if whole else 0:.1%}"
            message = f"Segment {name}: prescribed scenarios buy shares and real estate up to {cap}."
            yield Finding("2330.12", "met", message)
        elif investments.buying.non_debt:
            message = (
                f"Segment {name} lifts the cap on buying shares and real estate. That needs policyholders to "
                "control the investments, or more of them not to lower the liability."
            )
            yield Finding("2330.13", "note", message)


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
def non_debt_limits(result: "Result") -> Iterator[Finding]:
    """Segments are solved apart, so a shared limit is added up here."""
    if _classes(result.model):
        for name, rows in result.table("non_debt").groupby("segment", sort=False):
            if (rows["limit"] < 1).any():
                yield _judge_limit(f"Segment {name}", rows)
    if result.model.spec.non_debt_limits:
        for names, rows in result.table("shared_non_debt").groupby("segments", sort=False):
            yield _judge_limit(f"Segments {names} together", rows)
