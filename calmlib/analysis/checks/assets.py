"""Findings on the classes of fixed income assets, and on the assets held."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import pandas as pd

from calmlib.analysis.checks import check
from calmlib.assets.files.kinds import DERIVATIVES
from calmlib.assets.fixed_income import prices
from calmlib.assets.fixed_income.contracts import has_option, principal
from calmlib.assets.schema.classes import RISK_FREE, DebtClass, by_term_and_year, every_rate
from calmlib.errors import Finding
from calmlib.rules.margins import judge_margin
from calmlib.rules.restated import with_both_figures
from calmlib.rules.rule_sets import required
from calmlib.valuation.model import Model

_FAR = 0.02  # of a quoted or fair value: a larger gap to the model's price calls for a look at the spread
_FAR_OF_NOTIONAL = 0.01  # the same, as a share of notional, for derivatives, whose values are near zero
_WITH_COUPONS = ("bond", "floater", "real_return", "mortgage")
_SOVEREIGN = 0.0025  # a spread over its own risk-free curve that a government's debt is unlikely to exceed


def _debt_classes(model: Model) -> Iterator[tuple[str, DebtClass]]:
    return ((name, given) for name, given in model.spec.asset_classes.items() if isinstance(given, DebtClass))


def _currencies(model: Model, name: str) -> set[str]:
    """The currencies in which a class is held or bought."""
    frames = (assets.frame for assets in model.data.assets.values())
    found = {code for frame in frames for code in frame.loc[frame["class"] == name, "currency"].unique()}
    buyers = (
        key for key, segment in model.spec.segments.items() if _buys(segment.strategy.model_dump(), name)
    )
    return found | {model.economy_of(segment).currency for segment in buyers}


def _buys(strategy: Any, name: str) -> bool:
    if isinstance(strategy, dict):
        return strategy.get("asset_class") == name or _buys(list(strategy.values()), name)
    return isinstance(strategy, list) and any(_buys(part, name) for part in strategy)


def _of_the_oecd(model: Model, currency: str) -> bool:
    members = required(model.rules.oecd_currencies).value
    return currency in members and (members[currency] or date.min) <= model.spec.valuation_date


def _default_margin(model: Model, name: str, given: DebtClass) -> Iterator[Finding]:
    key, own = f"asset_classes.{name}.default_margin", given.oecd_government
    consideration = given.considerations.get("default")
    judged = list(judge_margin(model.rules, "default", key, given.default_margin, consideration))
    if own is None or not model.rules.margins:
        yield from judged
    elif not _of_the_oecd(model, own):
        message = f"Asset class {name} needs a default margin: {own} is not the currency of an OECD member."
        yield from (Finding("2340.06", "note", message), *judged)
    elif others := sorted(_currencies(model, name) - {own}):
        message = (
            f"Asset class {name} is held or bought in {', '.join(others)}, so it needs a default margin."
        )
        yield from (Finding("2340.06", "note", f"{message} Its government's own currency is {own}."), *judged)
    else:
        low, spread = model.rules.margins.default.value.low, max(every_rate(given.spread))
        if spread > _SOVEREIGN and given.default_margin < low:
            message = (
                f"{key} is {given.default_margin:g}, as for an OECD government's debt in {own}, but the "
                f"class earns {spread:.2%} over the risk-free rate. Confirm that every issuer is one."
            )
            yield with_both_figures(Finding("2340.06", "note", message), {key: low}, "with the low margin")
        else:
            yield Finding("2340.06", "met", f"{key} may be zero: this is an OECD government's debt in {own}.")
        yield from (finding for finding in judged if finding.paragraph != "2340.06")


@check(solved=False)
def risk_free_currencies(model: Model) -> Iterator[Finding]:
    """The risk-free class has no defaults and no margin, in whatever currency it is held or bought."""
    if model.rules.oecd_currencies:
        used = _currencies(model, RISK_FREE) | {model.economy_of(x).currency for x in model.spec.segments}
        for code in sorted(code for code in used if not _of_the_oecd(model, code)):
            message = (
                f"Risk-free bonds in {code} bear no defaults, but that is not an OECD member's currency."
            )
            yield Finding("2340.06", "note", f"{message} Give them a class of their own if they can default.")


@check(solved=False)
def changing_spreads(model: Model) -> Iterator[Finding]:
    """The base and scenario 9 keep today's premiums for default risk in every year (SOP 2330.09.1, .29)."""
    for name, given in _debt_classes(model) if model.margins else ():
        by_term = by_term_and_year(given.spread)
        if any(len(set(rates)) > 1 for rates in by_term.values()):
            key = f"asset_classes.{name}.spread"
            message = f"{key} changes from year to year, so the scenarios don't keep today's credit spreads."
            today = {term: rates[0] for term, rates in by_term.items()}
            yield with_both_figures(Finding("2330.09.1", "note", message), {key: today}, departs_if="lower")


def _impaired_classes(model: Model) -> set[str]:
    frames = (assets.frame for assets in model.data.assets.values())
    return {name for frame in frames for name in frame.loc[frame["recovery"] < 1, "class"].unique()}


@check(solved=False)
def margins(model: Model) -> Iterator[Finding]:
    """The loss on an impaired asset takes its class's default margin, as later defaults do (SOP 2340.03)."""
    impaired = _impaired_classes(model)
    if RISK_FREE in impaired and model.rules.margins:
        message = (
            f"An asset of the class {RISK_FREE} has a recovery under 100%, and its loss takes no margin. "
            "Move it to a class with a default_margin."
        )
        yield Finding("2340.06", "departure", message)
    for name, given in _debt_classes(model):
        loses = given.has_default or name in impaired - {RISK_FREE}
        if loses:
            yield from _default_margin(model, name, given)
        if given.expense:
            key, consideration = f"asset_classes.{name}.expense_margin", given.considerations.get("expense")
            yield from judge_margin(model.rules, "expense", key, given.expense_margin, consideration)
        for kind, assumed in (("default", loses), ("expense", given.expense)):
            if not assumed and (getattr(given, f"{kind}_margin") or kind in given.considerations):
                key = f"asset_classes.{name}.{kind}_margin"
                yield Finding("2320.53", "note", f"{key} has no effect: the class has no {kind}.")
        tabled = given.rating and (model.rules.bermuda or model.rules.vm22)  # they have checks of their own
        if given.has_spread and not given.has_default and not tabled:
            yield Finding("2340.02", "note", f"Asset class {name} earns a spread, but has no defaults.")


@check(solved=False)
def accrued_income(model: Model) -> Iterator[Finding]:
    """The whole of the next coupon is received, so the part already earned is in the book value."""
    for segment, assets in model.data.assets.items() if model.margins else ():
        rows = assets.frame[assets.frame["kind"].isin(_WITH_COUPONS)]
        if "accrued" in assets.given or rows.empty:
            continue
        yearly = principal(rows)[:, 0] * rows["coupon"]
        spots = rows["currency"].map({code: economy.spot for code, economy in model.economies.items()})
        if (earned := (spots * yearly * (-rows["months"] % (12 // rows["frequency"])) / 12).sum()) >= 0.5:
            message = (
                f"Segment {segment}: its asset file has no column `accrued`, but about {earned:,.0f} of the "
                "coming coupons has been earned. Unless book_value includes that, the liability is too low "
                "by its share of it. Give the column, even if it holds zeros."
            )
            yield Finding("2320.12", "note", message)


def _unquoted_classes(model: Model) -> set[str]:
    """The classes of the assets that have no market value to compare with calmlib's price."""
    frames = (x.frame[x.frame["market_value"].isna()] for x in model.data.assets.values())
    priced = (x[(x["kind"] != "cash") & (x["carried_at"] != "fair_value")] for x in frames)
    return {name for frame in priced for name in frame["class"].unique()}


@check(solved=False)
def missing_spreads(model: Model) -> Iterator[Finding]:
    """An asset that can default is sold at a yield with a premium for that risk (SOP 2330.01, .11)."""
    held = _unquoted_classes(model) if model.margins else set()
    for name, given in _debt_classes(model):
        if name in held and given.has_default and "spread" not in given.model_fields_set:
            message = (
                f"Asset class {name} has defaults but no spread, so its assets are sold at the price of "
                f"risk-free ones. Give asset_classes.{name}.spread, even if it is 0 or none is bought."
            )
            yield Finding("2330.01", "note", message)


@check(solved=False)
def cycles(model: Model) -> Iterator[Finding]:
    for name, given in _debt_classes(model):
        key = f"asset_classes.{name}.cyclical_default"
        years = max((year for year, rate in enumerate(given.cyclical_default, 1) if rate), default=0)
        if years and not model.rules.margins:
            yield Finding(
                model.rules.name, "note", f"{key} is not used: {model.rules.name} has no provisions."
            )
        elif years:
            longest, paragraph = (
                required(model.rules.cycle_years).value,
                required(model.rules.cycle_years).paragraph,
            )
            message = f"{key} runs to year {years}. A cyclical provision lasts {longest} years at most."
            finding = Finding(paragraph, "met" if years <= longest else "departure", message)
            cut = {key: given.cyclical_default[:longest]}
            yield finding if years <= longest else with_both_figures(finding, cut)
            if min(given.cyclical_default) < 0:
                message = (
                    f"{key} is negative in some years, and so offsets the default margin. Confirm the cycle."
                )
                adverse = {key: [max(rate, 0.0) for rate in given.cyclical_default]}
                yield with_both_figures(Finding(paragraph, "note", message), adverse, "without those years")


@check(solved=False)
def contracts(model: Model) -> Iterator[Finding]:
    for segment, assets in model.data.assets.items():
        kinds = assets.frame["kind"]
        if count := has_option(assets.frame).sum():
            message = (
                f"Segment {segment}: each scenario's rates exercise the borrowers' options against the "
                f"insurer, on {count:,} of its assets. The options have no time value when those are sold."
            )
            yield Finding("2340.09", "note", message)
        if count := kinds.isin(DERIVATIVES).sum():
            message = (
                f"Segment {segment}: the flows of its derivatives, {count:,} in all, are in the projection, "
                "with no counterparty default. Where only a share of its assets is needed, only that share "
                "of the derivatives counts."
            )
            yield Finding("2320.13", "note", message)


@check(solved=False)
def fixed_prepayments(model: Model) -> Iterator[Finding]:
    """A `prepayment_rate` is used as it is given, so any margin must be in it (SOP 2320.06, 2350.01)."""
    for segment, assets in model.data.assets.items() if model.rules.margins else ():
        if count := (assets.frame["prepayment_rate"] > 0).sum():
            message = (
                f"Segment {segment}: the prepayment_rate on {count:,} of its mortgages takes no margin, and "
                "is the same in every scenario. Include a margin of 5% to 20% in the rate, in the direction "
                "that raises the liability. If borrowers would prepay more as interest rates fall, give a "
                "prepayment_date too, or import the flows by scenario."
            )
            yield Finding("2350.01", "note", message)


def _partly_quoted(segment: str, rows: pd.DataFrame) -> Iterator[Finding]:
    """Assets are priced in pools, so one with no market value leaves its whole pool untested."""
    rows = rows[(rows["carried_at"] != "fair_value") & (rows["kind"] != "cash")]
    for (name, kind, _), quotes in rows.groupby(["class", "kind", "currency"])["market_value"]:
        if 0 < (missing := quotes.isna().sum()) < len(quotes):
            message = (
                f"Segment {segment}, class {name}, kind {kind}: with no market_value on {missing:,} of its "
                f"{len(quotes):,} assets, the others' aren't compared with the prices at which they are "
                "sold. Give each one a value, or move those without one to a class of their own."
            )
            yield Finding("2320.12", "note", message)


@check(solved=False)
def market_values(model: Model) -> Iterator[Finding]:
    """Assets are sold at the model's prices, so those should be near the market's."""
    for opening in model.holdings():
        rows = opening.rows[~opening.rows["kind"].isin(DERIVATIVES)]
        if not (rows["market_value"].notna() | (rows["carried_at"] == "fair_value")).any():
            continue
        values = prices.opening_values(opening)
        fair = values["book_value"].where(values["carried_at"] == "fair_value")
        values = values.assign(given=values["quoted_value"].fillna(fair))[~values["kind"].isin(DERIVATIVES)]
        far = (values["market_value"] - values["given"]).abs() > _FAR * values["given"].abs()
        for row in values[far].to_dict("records"):
            yield Finding(
                "2320.12",
                "note",
                f"Segment {opening.segment}, class {row['class']}, kind {row['kind']}: the curve and the "
                f"spread give a market value of {row['market_value']:,.0f}, against {row['given']:,.0f} in "
                "the file. Sales and later fair values are at the model's prices, so check the spread.",
            )
        yield from _partly_quoted(opening.segment, rows)


@check(solved=False)
def derivative_values(model: Model) -> Iterator[Finding]:
    """A wrong direction, or a forward rate that is upside down, shows as a gap to the booked fair value."""
    for opening in model.holdings():
        rows = opening.rows[opening.rows["kind"].isin(DERIVATIVES)]
        if rows.empty:
            continue
        values = prices.opening_values(opening).groupby(["kind", "currency"])[["market_value", "book_value"]]
        for (kind, code), group in rows.groupby(["kind", "currency"]):
            market, book = values.get_group((kind, code)).sum()
            notional = group["par"].sum() * model.economies[str(code)].spot
            if abs(market - book) > max(_FAR_OF_NOTIONAL * notional, _FAR * abs(book)):
                yield Finding(
                    "2320.13",
                    "note",
                    f"Segment {opening.segment}, kind {kind} in {code}: the model gives a value of "
                    f"{market:,.0f}, against a book value of {book:,.0f}. Unless they are off the balance "
                    "sheet, check their directions and rates.",
                )
