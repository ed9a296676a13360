"""Findings on foreign currencies."""

from collections.abc import Iterator

from calmlib.errors import Faults, Finding
from calmlib.scenarios.foreign import ForeignEconomy
from calmlib.valuation.assets import prices
from calmlib.valuation.checks import check
from calmlib.valuation.model import ON_LOAD, Model

_SLACK = 1e-12


def _refuse_unconverted(model: Model) -> None:
    """Conversion is a step of `Segment`. A valuer that has none would add up two currencies."""
    faults = Faults()
    for name in model.spec.segments:
        if model.economy_of(name) is not model.economy and not hasattr(model.valuer(name), "segment"):
            where = model.data.where(("segments", name, "currency"))
            faults.add(
                f"{where}: a foreign currency is not modelled for this kind of segment. Value it apart."
            )
    faults.raise_any()


ON_LOAD.append(_refuse_unconverted)


def _margin(model: Model, economy: ForeignEconomy) -> Iterator[Finding]:
    key, given = f"market.currencies.{economy.currency}", economy.market
    if "margins" not in model.rules:
        if given.margin or given.volatility is not None:
            yield Finding(
                model.rules.name, "note", f"{key}: {model.rules.name} uses no margin or volatility."
            )
        return
    rule, paragraph = model.rules.rule("currency_margin")
    low, high, stated = rule["low"], rule.get("high"), f"{key}.margin is {given.margin:g}"
    if given.margin < low - _SLACK:
        yield Finding(paragraph, "departure", f"{stated}, under the minimum of {low:g}.")
    elif high is not None and given.margin > high + _SLACK:
        message = f"{stated}, over the range {low:g} to {high:g}. Give the reason in the report."
        yield Finding(paragraph, "note", message)
    else:
        yield Finding(paragraph, "met", f"{stated}, at or over the minimum of {low:g}.")
    if economy.volatility is not None:
        message = "the provision is the larger of the margin's and that of a volatility of"
        yield Finding("2340.18", "met", f"{key}: {message} {economy.volatility:.2%}.")
    elif rule["volatility"]:
        yield Finding("2340.18", "note", f"{key} has no volatility, so only its margin is tested.")
    elif given.volatility is not None:
        yield Finding(
            paragraph, "note", f"{key}.volatility is not used: {model.rules.name} has only a margin."
        )


def _ranges(model: Model, economy: ForeignEconomy) -> Iterator[Finding]:
    key, given, name = f"market.currencies.{economy.currency}", economy.market, model.rules.name
    if "ranges" not in model.rules:
        if given.ranges is not None or given.history is not None:
            yield Finding(name, "note", f"{key}: {name} has no use for ranges or a history.")
    elif given.ranges is not None:
        unused = "" if economy.needs_history else f" {name} has no use for their ultimate rate."
        yield Finding("2330.16", "met", f"{key} has the actuary's own ranges.{unused}")
    elif not economy.needs_history:
        yield Finding("2330.16", "note", f"{key} takes the fixed ranges of {name}, whatever its history.")
    elif given.history is None:
        message = (
            f"{key} has no history or ranges, so it takes the ranges and ultimate rate of the home market."
        )
        yield Finding("2330.16", "note", message)
    else:
        yield Finding("2330.16", "met", f"{key} has ranges from its own history.")


@check(solved=False)
def currencies(model: Model) -> Iterator[Finding]:
    if not model.foreign:
        return
    exposed = {code for opening in prices.held(model) for code in opening.exchange.exposures}
    used = {model.economy_of(name).currency for name in model.spec.segments}
    used |= {code for assets in model.data.assets.values() for code in assets.frame["currency"].unique()}
    for code, economy in model.foreign.items():
        key, given = f"market.currencies.{code}", economy.market
        if code not in used:
            yield Finding("2340.16", "note", f"{key} is not used: no segment or asset is in {code}.")
            continue
        yield from _ranges(model, economy)
        if given.inflation is not None and given.inflation.rate is not None:
            yield Finding("2330.02", "note", f"{key}.inflation is constant, whatever the scenario.")
        if code not in exposed:
            message = "has no mismatch with another currency, so only its spot rate converts it"
            yield Finding("2340.16", "met", f"{key} {message}. No margin or forward rate applies.")
            continue
        source = "quoted forwards" if given.forwards else "the differential between the two risk-free curves"
        yield Finding("2340.17", "met", f"{key}: future exchange rates come from {source}.")
        yield from _margin(model, economy)
        if given.independent:
            yield Finding("2330.08", "met", f"{key}: its prescribed scenarios are tested independently.")
        else:
            message = "its scenarios are paired with the other currency's, as if the two stay correlated"
            yield Finding("2330.08", "note", f"{key}: {message}. Otherwise give `independent: true`.")
