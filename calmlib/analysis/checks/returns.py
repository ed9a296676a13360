"""Findings on the stochastic models, their calibration and their random numbers (SOP 2360, EC)."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from calmlib.analysis.checks import check
from calmlib.analysis.checks.benchmarks import period_of
from calmlib.analysis.tables import returns as tables
from calmlib.errors import Finding
from calmlib.market.stochastic.indices import PARAMETERS, Indices
from calmlib.market.stochastic.interest import InterestScenarios, is_stochastic
from calmlib.market.stochastic.returns import FEWEST_MONTHS, Returns
from calmlib.methods.cte.guarantees.method import guarantee_segments
from calmlib.rules.restated import with_both_figures
from calmlib.rules.rule_sets import required
from calmlib.valuation.model import Model

_FITTING = 0.001  # a yearly tolerance, since a fitted model's mean is not exactly its history's
_RANDOM = 0.001  # the least deviation of a year's return that counts as random
_DILUTED = 0.05  # by which the correlation of returns may fall short of the one given for shocks
_SAMPLED = 64  # scenarios, to see whether an index is random


def _misses(rows: pd.DataFrame, column: str) -> str:
    first = rows.iloc[0]
    more = f", and {len(rows) - 1} more" if len(rows) > 1 else ""
    return f"{first['criterion']} ({first[column]:.4f} against {first['limit']:g}){more}"


@check(solved=False)
def calibration(model: Model) -> Iterator[Finding]:
    if not tables.is_calibrated(model):
        return
    if model.spec.valuation_date < (start := required(model.rules.equity_calibration).value.start):
        yield Finding("EC", "note", f"The calibration criteria apply from {start}, and are used here early.")
    if update := model.spec.stochastic.calibration:
        parts = [f"a mean of {update.mean[0]:g} to {update.mean[1]:g}"] if update.mean else []
        parts += [] if update.deviation is None else [f"a deviation of at least {update.deviation:g}"]
        message = f"The criteria are updated to {' and '.join(parts)}: {update.reason}"
        finding = Finding("2360.11", "note", message)
        if tables.projected_months(model) and any(
            getattr(index, "calibrate", False) for index in model.spec.market.indices.values()
        ):
            basis = "if calibrated to the promulgated figures"
            finding = with_both_figures(finding, {"stochastic.calibration": None}, basis)
        yield finding
    for name, rows in tables.calibration_of(model).groupby("index", sort=False):
        exact = rows["exact"].all()
        if exact and len(failed := rows[~rows["passed"]]):
            message = f"Index {name}: the model misses the calibration criteria: {_misses(failed, 'value')}."
            finding = Finding("2360.01", "departure", message)
            calibrated = {f"market.indices.{name}.calibrate": True}
            may = tables.projected_months(model) and Indices(model.economy).leader(name) == name
            yield with_both_figures(finding, calibrated, "with the model calibrated") if may else finding
        elif len(failed := rows[~rows["sampled_passed"]]):
            errors = ((failed["sampled"] - failed["limit"]).abs() / failed["standard_error"]).max()
            message = (
                f"Index {name}: the scenarios in use miss the calibration criteria, by up to {errors:.1f} "
                f"standard errors: {_misses(failed, 'sampled')}."
            )
            advice = " The model meets them. Run more scenarios, or calibrate it with calibration_room."
            yield Finding("2360.01", "departure", message + advice * int(exact))
        else:
            tested = "the model and the scenarios in use" if exact else "the imported scenarios"
            criteria = f"all {len(rows)} calibration criteria{', as updated' * bool(update)}"
            yield Finding("2360.01", "met", f"Index {name}: {tested} meet {criteria}.")


@check(solved=False)
def histories(model: Model) -> Iterator[Finding]:
    indices = Indices(model.economy)
    for name in indices.of_model(*PARAMETERS):
        index = indices.given[name]
        if index.calibrate and (indices.parameters(name) != indices.stated(name)).any():
            pairs = zip(PARAMETERS[index.model], indices.stated(name), indices.parameters(name), strict=True)
            moves = ", ".join(f"{key} {before:.5f} to {after:.5f}" for key, before, after in pairs)
            yield Finding("2360.01", "note", f"Index {name} is calibrated: {moves}.")
        if model.rules.history_multiple and (months := tables.projected_months(model)):
            needed = model.rules.history_multiple.value * months
            wanted = f"A projection of {months} months calls for {needed}."
            if not index.history:
                given = f"Index {name} has given parameters: confirm how many months of history they rest on."
                yield Finding("2360.10", "note", f"{given} {wanted}")
                continue
            past = indices.past(name)
            fitted = f"Index {name} is fitted to {len(past.logs)} months, {past.first} to {past.last}."
            yield Finding("2360.10", "met" if len(past.logs) >= needed else "departure", f"{fitted} {wanted}")


@check(solved=False)
def benchmarks(model: Model) -> Iterator[Finding]:
    """Compare each index's mean return with its benchmark's. Both are mean monthly factors, annualized."""
    returns, today = Returns(model.economy), pd.Period(model.spec.valuation_date, "M")
    for name in returns.indices.given:
        if (past := returns.indices.benchmark(name)) is None:
            continue
        assumed, found = returns.mean_factor(name) ** 12 - 1, np.exp(past.logs).mean() ** 12 - 1
        within = assumed <= found + _FITTING
        message = (
            f"Index {name} has a mean return of {assumed:.2%} a year, {'within' if within else 'over'} the "
            f"arithmetic mean of {found:.2%} from {past.first} to {past.last}."
        )
        limited = name in returns.indices.equities and model.rules.margins is not None
        first, last = (pd.Period(month, "M") for month in (past.first, past.last))
        long_enough, notes = period_of(model, f"index {name}", first, last, limited)
        doubt = "departure" if limited and not within else "note"
        yield Finding("GL 11", "met" if within and long_enough else doubt, message)  # type: ignore[arg-type]
        yield from notes
        if (today - pd.Period(past.last, "M")).n > 12:
            message = f"Index {name}: its history ends in {past.last}, over a year before the valuation date."
            yield Finding("2360.11", "note", message)


def _underlying(indices: Indices, names: list[str]) -> list[str]:
    """The underlying indices, with returns of their own, from which the named ones are made."""
    found = list(names)
    for name in found:
        found += [part for part in indices.parts(name) if part not in found]
    return [name for name in found if indices.given[name].model != "mix"]


@check(solved=False)
def stochastic_indices(model: Model) -> Iterator[Finding]:
    """Guarantees are valued stochastically, so the returns of every index behind them must vary."""
    for segment in guarantee_segments(model.methods):
        returns, numbers = segment.returns, segment.returns.every[:_SAMPLED]
        paired = is_stochastic(model.economy, segment.name)
        par = InterestScenarios(model.economy).rates(numbers) if paired else None
        for name in _underlying(returns.indices, segment.indices):
            index, monthly = (
                returns.indices.given[name],
                returns.factors([name], numbers, FEWEST_MONTHS, par, True),
            )
            yearly = monthly.reshape(len(numbers), -1, 12).prod(2)
            deviation, stated = yearly.std(0).mean(), f"Segment {segment.name}: index {name}"
            follows_rates = index.model in ("bond", "money_market")
            advice = "Put the segment on stochastic.interest." if follows_rates else "Give it a volatility."
            if deviation < _RANDOM:
                message = f"{stated} earns the same in every scenario, so its risk has no provision. {advice}"
                yield Finding("2360.08", "departure", message)
            elif follows_rates and not paired:
                message = f"{stated} varies only by its sigma, since interest follows the base scenario."
                yield Finding("2360.08", "note", f"{message} Confirm that sigma covers changes in yields.")
            else:
                yield Finding("2360.08", "met", f"{stated} has returns that differ between the scenarios.")
            if getattr(index, "kind", None) != "equity":
                message = (
                    f"{stated} is not equity, so no calibration criteria test it. Confirm its mean return of "
                    f"about {yearly.mean() - 1:.1%} a year, and its deviation of about {deviation:.1%}."
                )
                yield Finding("2320.08.1", "note", message)


@check(solved=False)
def correlations(model: Model) -> Iterator[Finding]:
    indices = Indices(model.economy)
    imported = set(indices.of_model("imported"))
    moving = [
        name
        for name in indices.of_model(*PARAMETERS, "bond")
        if getattr(indices.given[name], "sigma", 1) != 0
    ]
    pairs = [pair for pair in combinations([*moving, *sorted(imported)], 2) if not imported.issuperset(pair)]
    if unstated := [f"{a} and {b}" for a, b in pairs if indices.correlation(a, b) is None]:
        message = f"With no correlation given, these have independent shocks: {'; '.join(unstated)}."
        yield Finding("2360.13", "note", message)
    elif pairs:
        message = "Every pair of indices has a stated correlation. Confirm that their history supports it."
        yield Finding("2360.13", "note", message)
    for first, others in model.spec.stochastic.correlations.items():
        for second in (name for name, correlation in others.items() if correlation < 0):
            if first in indices.equities and second in indices.equities:
                key = f"stochastic.correlations.{first}.{second}"
                message = f"{key} is negative, so that one equity index tends to rise when the other falls."
                yield with_both_figures(Finding("2360.13", "note", message), {key: 0}, "with no correlation")


@check(solved=False)
def diluted_correlations(model: Model) -> Iterator[Finding]:
    """A history shows the correlation of returns, which may be more than the same figure for shocks gives."""
    indices = Indices(model.economy)
    for first, second in combinations(indices.of_model(*PARAMETERS), 2):
        stated = indices.correlation(first, second) or 0.0
        if stated > _DILUTED and (found := indices.return_correlation(first, second)) < stated - _DILUTED:
            message = (
                f"The shocks of {first} and {second} have a correlation of {stated:g}, but their monthly "
                f"returns have only {found:.2f}, since a change of regime in one isn't matched in the other. "
                "If the figure given is that of their returns, raise it or let them share regimes "
                "with regimes_with."
            )
            yield Finding("2360.13", "note", message)


@check(solved=False)
def random_numbers(model: Model) -> Iterator[Finding]:
    if tables.streams(model):
        tests, seed = tables.random_numbers_of(model), model.spec.stochastic.seed
        for row in tests[~tests["passed"]].itertuples():
            message = f"With seed {seed}, {row.stream} fails the test of {row.test} (p = {row.p_value:.1e})."
            yield Finding("2360.03", "departure", f"{message} One seed in a thousand fails. Take another.")
        if tests["passed"].all():
            yield Finding("2360.03", "met", f"The random numbers of seed {seed} pass all {len(tests)} tests.")


@check(solved=False)
def interest_model(model: Model) -> Iterator[Finding]:
    if not tables.uses_interest(model):
        return
    source = InterestScenarios(model.economy)
    if source.settings.history:
        fit = source.fit
        if (fit.values[2:4] < 2 * fit.errors[2:4]).any():
            message = (
                f"The {fit.months + 1} months of {source.settings.history.label} show mean reversion only "
                "weakly: a speed is within two standard errors of zero. Review the fitted means."
            )
            yield Finding("GL 3", "note", message)


@check(solved=False)
def unused_settings(model: Model) -> Iterator[Finding]:
    spec, settings = model.spec, model.spec.stochastic
    funds, rates = bool(tables.projected_months(model)), tables.uses_interest(model)
    own_level = settings.interest is not None and settings.interest.cte is not None
    own_count = settings.interest is not None and settings.interest.scenarios is not None
    used = {
        "scenarios": (rates and not own_count) or spec.market.indices,
        "chunk": rates or spec.market.indices,
        "seed": tables.streams(model) or (funds and settings.reduce_to),
        "cte": (funds and not settings.cte_formula) or (rates and not own_level and not model.rules.cte),
        "cte_formula": funds,
        "materiality": funds or rates,
        "calibration": tables.is_calibrated(model),
        "reduce_to": funds,
        "interest": rates,
    }
    idle = [key for key, use in used.items() if key in settings.model_fields_set and not use]
    idle = [f"stochastic.{key}" for key in idle if getattr(settings, key) is not None]
    if settings.interest and model.rules.cte is not None:
        idle += [f"stochastic.interest.{key}" for key in ("cte", "reason") if getattr(settings.interest, key)]
    if settings.interest and settings.interest.cash_values and not model.rules.cash_value_floor:
        idle.append("stochastic.interest.cash_values")
    if idle:
        message = f"Under {model.rules.name}, nothing in this valuation uses {', '.join(idle)}."
        yield Finding("data", "note", message)
