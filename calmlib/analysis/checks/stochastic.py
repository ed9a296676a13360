"""Findings on the adopted CTE: its level, its precision, and its comparison with prescribed scenarios."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.wording import difference
from calmlib.analysis.restatement import raised_by
from calmlib.analysis.tables.interest import groups, methods
from calmlib.analysis.tables.stochastic import any_stochastic, samples
from calmlib.core.tail import cte
from calmlib.errors import Finding
from calmlib.market.stochastic.interest import InterestScenarios, is_stochastic
from calmlib.methods.cte.level import label
from calmlib.rules.restated import with_both_figures
from calmlib.rules.rule_sets import required
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

_FEW_YEARS = 0.1  # the share of projected years in which a sample may miss a prescribed rate by chance


def _in_range(model: Model, *levels: float) -> tuple[bool, str]:
    low, high = required(model.rules.cte_range).value.low, required(model.rules.cte_range).value.high
    inside = all(low - 1e-12 <= share <= high + 1e-12 for share in levels)
    return inside, f"{'within' if inside else 'outside'} {label(low)} to {label(high)}"


@check(solved=False)
def level_formula(model: Model) -> Iterator[Finding]:
    if (formula := model.spec.stochastic.cte_formula) and model.rules.cte_range is not None:
        inside, words = _in_range(model, *formula.moneyness.values())
        points = ", ".join(
            f"{label(share)} at {point:g}" for point, share in sorted(formula.moneyness.items())
        )
        message = (
            f"The level is a formula of moneyness ({points}), which {'stays' if inside else 'goes'} {words}."
        )
        yield Finding("GL 10", "met" if inside else "departure", message)


@check(solved=True)
def level(result: Result) -> Iterator[Finding]:
    for name, sample in samples(result) if result.model.rules.cte_range else ():
        inside, words = _in_range(result.model, sample.level)
        message = f"Segment {name}: the level is {label(sample.level)}, {words}."
        if inside:
            yield Finding("2320.51", "met", message)
            continue
        limits = required(result.model.rules.cte_range).value
        nearest = min(max(sample.level, limits.low), limits.high)
        changes = {"stochastic.cte": nearest, "stochastic.cte_formula": None}
        changes = {"stochastic.interest.cte": nearest} if name in methods(result.model) else changes
        yield with_both_figures(Finding("2320.51", "departure", message), changes, f"at {label(nearest)}")


@check(solved=True)
def level_as_before(result: Result) -> Iterator[Finding]:
    """A level is set in advance, and isn't changed without a reason."""
    if result.model.rules.cte_range and any_stochastic(result.model):
        before = result.valuation.previous
        if before is not None and any_stochastic(before.model):
            now, then = (
                (x.cte, x.cte_formula, x.interest.cte if x.interest else None)
                for x in (result.model.spec.stochastic, before.spec.stochastic)
            )
            if now == then:
                yield Finding("GL 10", "met", "The CTE level is set as in the previous valuation.")
            else:
                message = (
                    "The CTE level is not set as in the previous valuation. Disclose the change and why."
                )
                yield Finding("GL 10", "note", message)


@check(solved=True)
def precision(result: Result) -> Iterator[Finding]:
    if not any_stochastic(result.model):
        return
    paragraph = "2360.05" if result.model.rules.cte_range else result.model.rules.name.upper()
    rows: Any = result.table("precision").itertuples()
    for row in rows:
        message = (
            f"Segment {row.segment}: on {row.scenarios:,} scenarios, {label(row.level)} is good to "
            f"{row.error:,.0f} either way, at 95% confidence."
        )
        if np.isnan(row.materiality):
            yield Finding(paragraph, "note", f"{message} Give stochastic.materiality to have that tested.")
            continue
        message += f" A materiality of {row.materiality:,.0f} needs about {row.needed:,.0f} scenarios."
        if row.error > row.materiality:
            yield Finding(paragraph, "departure", message)
        elif row.scenarios < row.needed or row.error <= 1e-12 * row.materiality:
            doubt = "The scenarios are too few, or too much alike, for their error to be measured."
            yield Finding(paragraph, "note", f"{message} {doubt}")
        else:
            yield Finding(paragraph, "met", message)
    for name, sample in samples(result):
        if sample.unreduced is not None:
            reduced, full = (cte(x, sample.level) for x in (sample.liabilities, sample.unreduced))
            error = reduced - full
            message = (
                f"Segment {name}: reducing {len(sample.unreduced):,} scenarios to {len(sample.numbers):,} "
                f"changes {label(sample.level)} by {error:+,.0f}, from {full:,.0f} to {reduced:,.0f}."
            )
            material = abs(error) > (result.model.spec.stochastic.materiality or np.inf)
            yield Finding("2360.06", "departure" if material else "note", message)


@check(solved=True)
def against_prescribed(result: Result) -> Iterator[Finding]:
    model, found = result.model, dict(samples(result))
    for group in groups(model) if model.rules.cte_range else ():
        values, prescribed = [result.values[name] for name in group], model.economy.prescribed
        who = f"Segment{'s' * (len(group) > 1)} {', '.join(group)}"
        named = np.sum([np.maximum(value.liabilities, value.extra["prescribed"]) for value in values], 0)
        drawn = np.sum([found[name].liabilities for name in group], 0)
        tested, tie = named[: len(prescribed)], 1e-9 * np.abs(named).max()
        covers = drawn.min() <= tested.min() + tie and drawn.max() >= tested.max() - tie
        message = (
            f"{who}: stochastic liabilities run from {drawn.min():,.0f} to {drawn.max():,.0f}, and "
            f"prescribed ones from {tested.min():,.0f} to {tested.max():,.0f}."
        )
        yield Finding("2330.32", "met" if covers else "departure", message)
        high = required(model.rules.cte_range).value.high
        if tested.max() > cte(drawn, high) + tie:
            message = (
                f"{who}: {prescribed[tested.argmax()]}, at {tested.max():,.0f}, is above {label(high)}, at "
                f"{cte(drawn, high):,.0f}. Review the interest model's parameters."
            )
            yield Finding("GL 3", "note", message)
        worst = np.where(values[0].adoptable, named, -np.inf).argmax()
        reported = sum(result.adopted[name].reported for name in group)
        yield _against_worst(result, who, values[0].scenarios[worst], named[worst] - reported, tie)
        if values[0].adopted == prescribed[0]:
            yield Finding(
                "GL 3", "note", f"{who}: the CTE is not above the base liability, which is reported."
            )


@check(solved=False)
def marked_scenarios(model: Model) -> Iterator[Finding]:
    """A scenario that is marked `adopt` can't set the liability of a segment that adopts a CTE."""
    economy, rules = model.economy, model.rules.every_scenario
    marked = [
        name
        for name, future in economy.futures.items()
        if future.adoptable
        and name not in economy.prescribed
        and not (name in rules and rules[name].value.adopt)
    ]
    for name in model.spec.segments if marked and model.rules.cte_range else ():
        if model.method(name).stochastic:
            use = "The CTE is only compared with" if name in methods(model) else "The segment isn't valued in"
            message = (
                f"Segment {name} adopts a CTE, so `adopt: true` on {', '.join(marked)} doesn't change its "
                f"liability. {use} {'those scenarios' if len(marked) > 1 else 'that scenario'}."
            )
            yield Finding("2320.51", "note", message)


def _against_worst(result: Result, who: str, worst: str, shortfall: float, tie: float) -> Finding:
    if shortfall <= tie:
        return Finding("GL 3", "met", f"{who}: the liability is no less than in the worst scenario, {worst}.")
    figures = raised_by(result, shortfall, tie).sentence("with that scenario")
    message = f"{who}: the liability is {difference(shortfall)} less than in scenario {worst}. {figures}"
    if reason := InterestScenarios(result.model.economy).settings.reason:
        return Finding("GL 3", "note", f"{message} The actuary's reason: {reason}")
    return Finding("GL 3", "departure", f"{message} Record why in stochastic.interest.reason.")


@check(solved=True)
def range_of_rates(result: Result) -> Iterator[Finding]:
    """In each projected year, the range of stochastic rates must cover every prescribed scenario's rate."""
    model, found = result.model, dict(samples(result))
    segments = [name for name in found if is_stochastic(model.economy, name)]  # segregated funds too
    if not segments:
        return
    years = max(max(-(-found[name].months // 12), 1) for name in segments)
    source = InterestScenarios(model.economy)
    if source.settings.file and (last := source.given.years[-1]) < years - 1:
        message = (
            f"{source.settings.file.label} ends at year {last:g}. Its last rates continue to year {years}."
        )
        yield Finding("data", "note", message)
    if not model.rules.cte_range:
        return
    rates = result.table("stochastic_rates")
    for name, rows in zip(
        ("short", "long"), (x for _, x in rates[rates["year"] <= years].groupby("term")), strict=True
    ):
        low, least = rows["lowest"].min(), rows["prescribed_lowest"].min()
        high, most = rows["highest"].max(), rows["prescribed_highest"].max()
        message = (
            f"To year {rows['year'].max()}, stochastic {name} rates run from {low:.2%} to {high:.2%}, and "
            f"prescribed ones from {least:.2%} to {most:.2%}."
        )
        under, over = rows["prescribed_lowest"] - rows["lowest"], rows["highest"] - rows["prescribed_highest"]
        missed = rows.loc[np.minimum(under, over) < -1e-9, "year"]
        if missed.empty:
            yield Finding("2320.08", "met", f"{message} They take in the prescribed rates of every year.")
        else:
            message += (
                f" They miss a prescribed rate in {len(missed)} of those years, first in year {missed.min()}."
            )
            reaches = low <= least + 1e-9 and high >= most - 1e-9
            slight = reaches and len(missed) <= _FEW_YEARS * rows["year"].max()
            finding = Finding("2320.08", "note" if slight else "departure", message)
            only_funds = name == "long" and not methods(model)  # other segments get both figures under GL 3
            base = {"stochastic.interest": None}
            yield with_both_figures(finding, base, "at the base scenario's rates") if only_funds else finding
