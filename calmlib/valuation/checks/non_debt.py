"""Findings on shares and real estate: their assumptions, their margins and their limits."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from calmlib.core.arrays import continued, take
from calmlib.core.portfolio import opening_market
from calmlib.core.scenario import YEARS
from calmlib.errors import Faults, Finding, suggestion
from calmlib.inputs.benchmark import Benchmark, read_benchmark
from calmlib.inputs.schema.shares import NonDebtClass
from calmlib.standards.margins import judge_margin
from calmlib.valuation.checks import check
from calmlib.valuation.model import ON_LOAD, Model
from calmlib.valuation.non_debt import CHANGE_YEAR, DIRECTION
from calmlib.valuation.tables import stacked
from calmlib.valuation.tables.assets import stories

if TYPE_CHECKING:
    from calmlib.valuation.result import Result

_SLACK = 1e-9


def _classes(model: Model) -> dict[str, NonDebtClass]:
    return {name: c for name, c in model.spec.asset_classes.items() if isinstance(c, NonDebtClass)}


def _benchmark(model: Model, asset_class: NonDebtClass) -> Benchmark | None:
    source = asset_class.benchmark
    return source and model.data.read(read_benchmark, source, model.spec.valuation_date)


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


@check(solved=True)
def non_debt_holdings(result: "Result") -> Iterator[Finding]:
    rules = result.model.rules
    for name, valuer, value in result.deterministic():
        investments, scenario = valuer.segment.investments, result.scenario_of(name)
        strategy, non_debt, case = investments.strategy, investments.non_debt, valuer.case(value, scenario)
        if not non_debt:
            for key in sorted(
                {"non_debt_limit", "non_debt_exit", "cap_at_opening"} & strategy.model_fields_set
            ):
                yield Finding(
                    "2330.06", "note", f"Segment {name} has no shares or real estate for its {key}."
                )
            continue
        if CHANGE_YEAR in case.choices.by_scenario:
            year, direction = case.choices.by_scenario[CHANGE_YEAR][0], case.choices.shared[DIRECTION.name]
            message = (
                f"Segment {name}, {scenario}: a {direction} at anniversary {year:.0f} is the most adverse."
            )
            yield Finding("2340.13", "met", message)
        if "non_debt_reinvestment" not in rules:
            continue
        if not non_debt.limits:
            yield Finding(
                "2330.06", "note", f"Segment {name} has shares or real estate, and no non_debt_limit."
            )
        if investments.buying.non_debt and strategy.cap_at_opening:
            held = result.model.spot_of(name) * float(non_debt.rows["market_value"].sum())
            whole = held + opening_market(take(investments.opening.lots(case), 0)).sum()
            cap = f"their opening proportion, {held / whole if whole else 0:.1%}"
            yield Finding(
                "2330.12",
                "met",
                f"Segment {name}: prescribed scenarios buy shares and real estate up to {cap}.",
            )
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
        f"{who}: shares and real estate are {first['market_value'] / first['investments']:.1%} of the "
        f"investments in {first['scenario']} at year {first['year']}, over the limit of {first['limit']:.1%}."
    )
    return Finding("2330.06", "departure", message)


@check(solved=True)
def non_debt_limits(result: "Result") -> Iterator[Finding]:
    """Segments are solved apart, so a shared limit is added up here."""
    if not _classes(result.model):
        return
    for name, rows in result.table("non_debt").groupby("segment", sort=False):
        if (rows["limit"] < 1).any():
            yield _judge_limit(f"Segment {name}", rows)
    for shared in result.model.spec.non_debt_limits:
        frames = [
            story.frame(
                market_value=np.zeros(len(path.book)) if path.non_debt is None else path.non_debt,
                investments=path.investments,
            )
            for story in result.once(stories)
            if story.segment in shared.segments and (path := story.account.path)
        ]
        rows = stacked(frames, ["scenario", "year", "market_value", "investments"])
        rows = rows.groupby(["scenario", "year"], sort=False, as_index=False).sum()
        limit = continued(shared.limit, len(YEARS))[rows["year"].to_numpy(int)]
        yield _judge_limit(f"Segments {', '.join(shared.segments)} together", rows.assign(limit=limit))
