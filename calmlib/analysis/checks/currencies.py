"""Findings on foreign currencies."""

from collections.abc import Iterator

import numpy as np

from calmlib.analysis.checks import check
from calmlib.errors import Faults, Finding
from calmlib.io.schema.sources import Source
from calmlib.market.foreign import ForeignEconomy
from calmlib.market.stochastic.interest import is_stochastic
from calmlib.market.today import prescribed_bounds
from calmlib.methods.cte.guarantees.method import guarantee_segments
from calmlib.rules.restated import with_both_figures
from calmlib.rules.rule_sets import required
from calmlib.valuation.model import Model

_SLACK = 1e-12
_FAR_RANGE = 0.01  # a gap between the actuary's own bound and the rule set's that calls for a restatement
_UNHEDGED_MONTHS = 12  # by which assets may outlast their forwards without a note
_FAR_FORWARD = 0.01  # a yearly gap between a quoted forward rate and the two curves' differential


def on_load(model: Model) -> None:
    """Only a method with a `segment` converts currencies, so any other can't value a foreign one."""
    faults = Faults()
    for name in model.spec.segments:
        if model.economy_of(name) is not model.economy and not hasattr(model.method(name), "segment"):
            where = model.data.where(("segments", name, "currency"))
            faults.add(
                f"{where}: a foreign currency is not modelled for this kind of segment. Value it apart."
            )
    faults.raise_any()


def _margin(model: Model, economy: ForeignEconomy) -> Iterator[Finding]:
    key, given = f"market.currencies.{economy.currency}", economy.market
    if not model.rules.margins:
        if given.margin or given.volatility is not None:
            yield Finding(
                model.rules.name, "note", f"{key}: {model.rules.name} uses no margin or volatility."
            )
        return
    rule, paragraph = (
        required(model.rules.currency_margin).value,
        required(model.rules.currency_margin).paragraph,
    )
    low, high, stated = rule.low, rule.high, f"{key}.margin is {given.margin:g}"
    if given.margin < low - _SLACK:
        finding = Finding(paragraph, "departure", f"{stated}, under the minimum of {low:g}.")
        yield with_both_figures(finding, {f"{key}.margin": low})
    elif high is not None and given.margin > high + _SLACK:
        message = f"{stated}, over the range {low:g} to {high:g}. Give the reason in the report."
        yield Finding(paragraph, "note", message)
    else:
        yield Finding(paragraph, "met", f"{stated}, at or over the minimum of {low:g}.")
    if economy.volatility is not None:
        message = "the provision is the larger of the margin's and that of a volatility of"
        message = f"{key}: {message} {economy.volatility:.2%}"
        if isinstance(given.volatility, Source) and economy.volatility > 0:
            yield Finding("2340.18", "met", f"{message}, which is its history's.")
        else:
            yield Finding("2340.18", "note", f"{message}. Confirm that this reflects the rate's history.")
    elif rule.volatility:
        yield Finding("2340.18", "note", f"{key} has no volatility, so only its margin is tested.")
    elif given.volatility is not None:
        yield Finding(
            paragraph, "note", f"{key}.volatility is not used: {model.rules.name} has only a margin."
        )


def _own_ranges(model: Model, economy: ForeignEconomy, key: str) -> Finding:
    """Compare the actuary's ranges with those from the currency's history, or else the home market's."""
    averages = model.data.rate_averages.get(economy.keys) if economy.needs_history else None
    usual = prescribed_bounds(averages, model.rules) if averages else economy.home.bounds
    message = f"{key} has the actuary's own ranges. Confirm that the history of its rates supports them."
    if not economy.needs_history:
        message += f" {model.rules.name} has no use for their ultimate rate."
    finding, removed = Finding("2330.16", "note", message), {f"{key}.ranges": None}
    if np.nanmax(np.abs(np.subtract(economy.bounds, usual))) <= _FAR_RANGE + _SLACK:
        return finding
    if averages:
        return with_both_figures(finding, removed, "with the ranges of its history", departs_if="lower")
    return with_both_figures(finding, removed, "with the home market's ranges")


def _forwards(economy: ForeignEconomy, key: str) -> Finding:
    quoted = economy.market.forwards
    if not quoted:
        message = "future exchange rates come from the differential between the two risk-free curves"
        return Finding("2340.17", "met", f"{key}: {message}.")
    terms = np.array(list(quoted))
    parity = economy.spot * economy.differential(terms)
    gaps = np.abs(np.log(np.array(list(quoted.values())) / parity)) / np.maximum(terms, 1)
    if gaps.max() <= _FAR_FORWARD:
        return Finding("2340.17", "met", f"{key}: future exchange rates come from quoted forwards.")
    term = terms[gaps.argmax()]
    message = (
        f"{key}.forwards gives {quoted[term]:g} at {term:g} years, where the two risk-free curves give "
        f"{parity[gaps.argmax()]:.4g}. Confirm the quotation, and which way round it is."
    )
    basis = "with the curves' forward rates"
    return with_both_figures(Finding("2340.17", "note", message), {f"{key}.forwards": None}, basis)


def _ranges(model: Model, economy: ForeignEconomy) -> Iterator[Finding]:
    key, given, name = f"market.currencies.{economy.currency}", economy.market, model.rules.name
    if not model.rules.ranges:
        if given.ranges is not None or given.history is not None:
            yield Finding(name, "note", f"{key}: {name} has no use for ranges or a history.")
    elif given.ranges is not None:
        yield _own_ranges(model, economy, key)
    elif not economy.needs_history:
        yield Finding("2330.16", "note", f"{key} takes the fixed ranges of {name}, whatever its history.")
    elif given.history is None:
        message = (
            f"{key} has no history or ranges, so it takes the ranges and ultimate rate of the home market."
        )
        yield Finding("2330.16", "note", message)
    else:
        yield Finding("2330.16", "met", f"{key} has ranges from its own history.")


def _holds_foreign_cash(model: Model, code: str) -> bool:
    """Whether some segment's cash is not in its own currency, and `code` is one of the two."""
    for name, assets in model.data.assets.items():
        own, cash = model.economy_of(name).currency, assets.frame[assets.frame["kind"] == "cash"]
        if (others := set(cash["currency"]) - {own}) and code in {own, *others}:
            return True
    return False


def _short_hedges(model: Model, code: str) -> Iterator[Finding]:
    """A margin that is the same at every date gains on a short forward what it loses on a long bond."""
    for opening in (x for x in model.holdings() if code in x.exchange.exposures):
        rows = opening.rows[opening.rows["currency"] != opening.currency]
        rows = rows if opening.currency == code else rows[rows["currency"] == code]
        ends, hedge = np.fmax(rows["months"], rows["extension_month"]), rows["kind"] == "currency_forward"
        if ends[hedge].max() + _UNHEDGED_MONTHS < ends[~hedge].max():
            message = (
                f"Segment {opening.segment}: its currency forwards end in month {ends[hedge].max():.0f}, and "
                f"the assets that they hedge in month {ends[~hedge].max():.0f}. The margin on {code} is the "
                "same at every date, so the two offset each other, and nothing is provided for a move after "
                "the forwards end. Unless they will be renewed, provide for that in the segment's cash_flows."
            )
            yield Finding(required(model.rules.currency_margin).paragraph, "note", message)


def _independence(model: Model, code: str) -> Iterator[Finding]:
    """Only prescribed scenarios are tried in every pairing. A stochastic one moves all currencies alike."""
    key = f"market.currencies.{code}"
    exposed = [x.segment for x in model.holdings() if code in x.exchange.exposures]
    if moved := [name for name in exposed if is_stochastic(model.economy, name)]:
        message = (
            f"{key} is independent, but in the stochastic interest scenarios of {', '.join(moved)} its rates "
            "move with the other currency's, so the CTE has no provision for their parting. Leave such "
            "segments out of stochastic.interest.segments, or provide for that risk apart."
        )
        yield Finding("2330.08", "departure", message)
    guarantees = {segment.name for segment in guarantee_segments(model.methods)}
    if untested := [name for name in exposed if name in guarantees and name not in moved]:
        message = (
            f"{key} is independent, but the guarantees of {', '.join(untested)} are valued in no prescribed "
            "scenario of either currency, so they have no provision for the two currencies' interest rates "
            "parting. Support them with assets in their own currency, or provide for that risk apart."
        )
        yield Finding("2330.08", "note", message)
    if not moved and not untested:
        yield Finding("2330.08", "met", f"{key}: its prescribed scenarios are tested independently.")


@check(solved=False)
def currencies(model: Model) -> Iterator[Finding]:
    if not model.foreign:
        return
    exposed = {code for opening in model.holdings() for code in opening.exchange.exposures}
    used = {model.economy_of(name).currency for name in model.spec.segments}
    used |= {code for assets in model.data.assets.values() for code in assets.frame["currency"].unique()}
    for code, economy in model.foreign.items():
        key, given = f"market.currencies.{code}", economy.market
        if code not in used:
            yield Finding("2340.16", "note", f"{key} is not used: no segment or asset is in {code}.")
            continue
        yield from _ranges(model, economy)
        if cash := _holds_foreign_cash(model, code):
            message = "is taken as converted at the spot rate today, so it has no margin for currency risk"
            yield Finding("2340.16", "note", f"{key}: cash that is held against another currency {message}.")
        if code not in exposed:
            if not cash:
                message = "has no mismatch with another currency, so only its spot rate converts it"
                yield Finding("2340.16", "met", f"{key} {message}. No margin or forward rate applies.")
            continue
        yield _forwards(economy, key)
        yield from _margin(model, economy)
        if model.rules.margins and economy.volatility is None:
            yield from _short_hedges(model, code)
        if given.independent:
            yield from _independence(model, code)
        else:
            message = "its scenarios are paired with the other currency's, as if the two stay correlated"
            yield Finding("2330.08", "note", f"{key}: {message}. Otherwise give `independent: true`.")
