"""Findings on the classes of fixed income assets, and on the assets held."""

from collections.abc import Iterator
from typing import Any

from calmlib.errors import Finding
from calmlib.inputs.asset_kinds import DERIVATIVES
from calmlib.inputs.schema.assets import DebtClass
from calmlib.standards.margins import judge_margin
from calmlib.valuation.assets import prices
from calmlib.valuation.assets.contracts import has_option
from calmlib.valuation.checks import check
from calmlib.valuation.model import Model

_FAR = 0.02  # of a quoted or fair value: a larger gap to the model's price calls for a look at the spread
_FAR_OF_NOTIONAL = 0.01  # the same for derivatives, whose values are near nothing


def _debt_classes(model: Model) -> Iterator[tuple[str, DebtClass]]:
    return ((name, given) for name, given in model.spec.asset_classes.items() if isinstance(given, DebtClass))


def _currencies(model: Model, name: str) -> set[str]:
    """Those in which a class is held or bought."""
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


def _default_margin(model: Model, name: str, given: DebtClass) -> Iterator[Finding]:
    key, own = f"asset_classes.{name}.default_margin", given.oecd_government
    consideration = given.considerations.get("default")
    judged = list(judge_margin(model.rules, "default", key, given.default_margin, consideration))
    if own is None or "margins" not in model.rules:
        yield from judged
    elif others := sorted(_currencies(model, name) - {own}):
        message = (
            f"Asset class {name} is held or bought in {', '.join(others)}, so it needs a default margin."
        )
        yield from (Finding("2340.06", "note", f"{message} Its government's own currency is {own}."), *judged)
    else:
        yield Finding("2340.06", "met", f"{key} may be zero: this is an OECD government's debt in {own}.")
        yield from (finding for finding in judged if finding.paragraph != "2340.06")


@check(solved=False)
def margins(model: Model) -> Iterator[Finding]:
    for name, given in _debt_classes(model):
        if given.has_default:
            yield from _default_margin(model, name, given)
        if given.expense:
            key, consideration = f"asset_classes.{name}.expense_margin", given.considerations.get("expense")
            yield from judge_margin(model.rules, "expense", key, given.expense_margin, consideration)
        for kind, assumed in (("default", given.has_default), ("expense", given.expense)):
            if not assumed and (getattr(given, f"{kind}_margin") or kind in given.considerations):
                key = f"asset_classes.{name}.{kind}_margin"
                yield Finding("2320.53", "note", f"{key} has no effect: the class has no {kind}.")
        if given.has_spread and not given.has_default:
            yield Finding("2340.02", "note", f"Asset class {name} earns a spread, but has no defaults.")


@check(solved=False)
def cycles(model: Model) -> Iterator[Finding]:
    for name, given in _debt_classes(model):
        key = f"asset_classes.{name}.cyclical_default"
        years = max((year for year, rate in enumerate(given.cyclical_default, 1) if rate), default=0)
        if years and "margins" not in model.rules:
            yield Finding(
                model.rules.name, "note", f"{key} is not used: {model.rules.name} has no provisions."
            )
        elif years:
            longest, paragraph = model.rules.rule("cycle_years")
            message = f"{key} runs to year {years}. A cyclical provision lasts {longest} years at most."
            yield Finding(paragraph, "met" if years <= longest else "departure", message)


@check(solved=False)
def contracts(model: Model) -> Iterator[Finding]:
    for segment, assets in model.data.assets.items():
        kinds = assets.frame["kind"]
        if count := has_option(assets.frame).sum():
            message = "each scenario's rates exercise the borrowers' options against the insurer"
            yield Finding("2340.09", "met", f"Segment {segment}: {message}, on {count:,} of its assets.")
        if count := kinds.isin(DERIVATIVES).sum():
            message = f"the flows of its derivatives, {count:,} in all, are in the projection"
            yield Finding("2320.13", "note", f"Segment {segment}: {message}, with no counterparty default.")
        if (kinds == "real_return").any() and model.economy_of(segment).inflation.rate is not None:
            message = "holds real-return bonds, but inflation is the same in every scenario."
            yield Finding("2330.02", "note", f"Segment {segment} {message}")


@check(solved=False)
def market_values(model: Model) -> Iterator[Finding]:
    """Assets are sold at the model's prices, so those should be near the market's."""
    for opening in prices.held(model):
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


@check(solved=False)
def derivative_values(model: Model) -> Iterator[Finding]:
    """A wrong direction, or a forward rate that is upside down, shows as a gap to the booked fair value."""
    for opening in prices.held(model):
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
