"""Findings on investment strategies, and on what they lead to."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.adoption import lowering
from calmlib.analysis.checks.rivals import Rivals, group_of, most_needed
from calmlib.analysis.restatement import both_figures, raised_by
from calmlib.analysis.tables.assets import Story, stories
from calmlib.assets.fixed_income.credit import spreads
from calmlib.assets.holdings import deferring
from calmlib.assets.purchases import given_mixes
from calmlib.assets.schema.classes import RISK_FREE
from calmlib.assets.schema.strategy import BalancingAsset, Purchase
from calmlib.assets.strategy_faults import classes_named
from calmlib.core.curves import LONGEST
from calmlib.core.portfolio import Portfolio, opening_market
from calmlib.core.roll_forward import Account
from calmlib.errors import Finding
from calmlib.methods.calm.method import Calm
from calmlib.methods.cte.guarantees.method import guarantee_segments
from calmlib.rules.restated import with_both_figures
from calmlib.runtime.trees import take
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

_LACKING = 0.05  # a shortfall over this share of the supporting assets gets a note


@check(solved=False)
def purchases(model: Model) -> Iterator[Finding]:
    rule = model.rules.ultimate_mix
    for name, segment in model.spec.segments.items():
        if segment.strategy.buy is None and not segment.method:
            yield Finding(
                "2330.04", "note", f"Segment {name} has no strategy.buy, so it buys one-year risk-free bonds."
            )
        longest, bonds = (
            rule.value.longest,
            [p for p in segment.strategy.ultimate or [] if p.term and p.share],
        )
        if (
            any(p.asset_class != RISK_FREE or (p.term or 0) > longest for p in bonds)
            and model.rules.margins is not None
        ):
            message = f"Segment {name}: the ultimate mix must be risk-free bonds of {longest} years or less."
            prescribed = [
                p.model_dump(by_alias=True)
                | ({"class": RISK_FREE, "term": min(p.term, longest)} if p.term else {})
                for p in segment.strategy.ultimate or []
            ]
            finding = Finding(rule.paragraph, "departure", message)
            yield with_both_figures(finding, {f"segments.{name}.strategy.ultimate": prescribed})


def _buys_risk_free(model: Model, name: str) -> bool:
    """Whether its own mixes have risk-free bonds, or the scenarios in which it is valued move to them."""
    strategy = model.spec.segments[name].strategy
    named = any(p.asset_class == RISK_FREE and p.share for _, mix in given_mixes(strategy) for p in mix)
    moves = any(future.ultimate_mix for future in model.economy_of(name).futures.values())
    return named or strategy.buy is None or (moves and isinstance(model.method(name), Calm))


@check(solved=False)
def risk_free_expense(model: Model) -> Iterator[Finding]:
    """The class risk_free exists without being named, and then costs nothing to manage (SOP 2350.35)."""
    classes: dict[str, Any] = model.spec.asset_classes
    costly = [name for name, given in classes.items() if given.expense]
    if not costly or "expense" in classes[RISK_FREE].model_fields_set:
        return
    if buyers := [
        name for name, x in model.spec.segments.items() if not x.method and _buys_risk_free(model, name)
    ]:
        least = min(costly, key=lambda name: classes[name].expense)
        message = (
            f"Purchases in {', '.join(buyers)} go into the class {RISK_FREE}, which has no investment "
            f"expense, though {least} has one. Give asset_classes.{RISK_FREE}.expense, even if it is 0."
        )
        same = {
            f"asset_classes.{RISK_FREE}.{key}": getattr(classes[least], key)
            for key in ("expense", "expense_margin")
        }
        yield with_both_figures(Finding("2350.35", "note", message), same, f"with the expense of {least}")


def _risks(model: Model, mix: list[Purchase] | None) -> np.ndarray:
    """A mix's mean credit spread, its mean term, and its part in shares and real estate."""
    classes: dict[str, Any] = model.spec.asset_classes
    rows = [
        (spreads(classes[p.asset_class])[0, min(p.term, LONGEST) - 1], p.term, 0) if p.term else (0, 0, 1)
        for p in mix or ()
    ]
    return np.array([p.share for p in mix]) @ np.array(rows) if mix else np.array([0, 1, 0])


@check(solved=False)
def later_mixes(model: Model) -> Iterator[Finding]:
    """The base and the prescribed scenarios follow the insurer's current strategy (SOP 2330.05, .09.1)."""
    for name, segment in model.spec.segments.items():
        if not (segment.strategy.later and model.margins):
            continue
        key, today = f"segments.{name}.strategy.later", _risks(model, segment.strategy.buy)
        if any((_risks(model, later.buy) > today + 1e-9).any() for later in segment.strategy.later):
            message = (
                f"{key} takes more credit risk, longer terms or more shares than the segment buys today."
            )
            finding = Finding("2330.05", "note", message)
            yield with_both_figures(finding, {key: []}, "with today's mix in every year", departs_if="lower")
        else:
            message = f"{key} changes the mix in later years. Confirm that today's investment policy does so."
            yield Finding("2330.05", "note", message)


@check(solved=False)
def borrowing_cost(model: Model) -> Iterator[Finding]:
    for name, segment in model.spec.segments.items():
        if segment.strategy.borrowing_spread < 0 and model.rules.borrowing_years is not None:
            key = f"segments.{name}.strategy.borrowing_spread"
            finding = Finding(
                "2330.14", "note", f"{key} is negative: loans cost less than the risk-free rate."
            )
            yield with_both_figures(finding, {key: 0}, "at the risk-free rate", departs_if="lower")


@check(solved=False)
def overruled(model: Model) -> Iterator[Finding]:
    """Note the strategy's settings that the rule set overrides."""
    rules = model.rules
    for name, segment in model.spec.segments.items():
        key, strategy = f"segments.{name}.strategy", segment.strategy
        if (
            rules.borrowing is not None
            and not rules.borrowing.value
            and (strategy.shortfall != "sell" or strategy.borrowing_spread)
        ):
            message = f"{key}: shortfalls are met by sales, so the settings for borrowing are not used."
            yield Finding(rules.borrowing.paragraph, "note", message)
        if strategy.ultimate and not any(f.ultimate_mix for f in model.economy_of(name).futures.values()):
            yield Finding(rules.name, "note", f"{key}.ultimate is not used: no scenario moves to that mix.")
        if rules.as_held and "balancing" in strategy.model_fields_set and strategy.balancing != "cash":
            message = f"{key}.balancing is not used: the assets are projected as they are held."
            yield Finding(rules.as_held.paragraph, "note", message)


@check(solved=True)
def idle_classes(result: Result) -> Iterator[Finding]:
    """Settings for a class that the segment neither holds nor buys."""
    for name, method, _ in result.deterministic():
        investments = method.segment.investments
        for keys, asset_class in classes_named(result.model.assets_of(name)):
            if asset_class not in investments.classes:
                why = f"the segment neither holds nor buys {asset_class}"
                yield Finding("2330.04", "note", f"segments.{name}.{keys[0]}.{keys[1]}: {why}.")


def _by_segment(result: Result) -> Iterator[tuple[str, Iterator[Story]]]:
    return groupby(result.once(stories), lambda story: story.segment)


def _longest_borrowing(story: Story) -> int:
    path = story.account.path
    least = 1e-9 * np.abs(path.book[: story.years]).max()
    flags = ((path.borrowing > least) & (path.investments > least))[: story.years]
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(int), [0]])))
    return int((edges[1::2] - edges[::2]).max(initial=0))


@check(solved=True)
def borrowing(result: Result) -> Iterator[Finding]:
    """Borrowing is to be short term. It counts only while there are assets to sell."""
    if not result.model.rules.borrowing_years:
        return
    years, paragraph = result.model.rules.borrowing_years.value, result.model.rules.borrowing_years.paragraph
    for name, found in _by_segment(result):
        what = f"borrows for over {years} years while it holds assets"
        if long := [story.scenario for story in found if _longest_borrowing(story) > years]:
            finding = Finding(paragraph, "departure", f"Segment {name} {what}, in {', '.join(long)}.")
            selling = {"shortfall": "sell", "borrowed_share": None, "borrowing_limit": None}
            changes = {f"segments.{name}.strategy.{key}": value for key, value in selling.items()}
            sells = result.model.spec.segments[name].strategy.shortfall == "sell"
            yield finding if sells else with_both_figures(finding, changes, "if it sells assets instead")
        else:
            yield Finding(paragraph, "met", f"Segment {name} never {what}.")


@check(solved=True)
def surplus_assets(result: Result) -> Iterator[Finding]:
    """Balancing in cash brings the unrealized gains on surplus assets into the liability."""
    model = result.model
    for story in result.once(stories):
        name, account = story.segment, story.account
        at_book = not model.rules.as_held and not model.rules.asset_values
        in_cash = at_book and model.spec.segments[name].strategy.balancing == "cash"
        owned, needed = account.owned, account.opening_book
        if not in_cash or story.scenario != result.tested_in(name):
            continue
        if owned > max(needed, 0):
            gains = (account.opening_market - needed) * (1 - max(needed, 0) / owned)
            message = (
                f"Segment {name} holds {owned - needed:,.2f} more assets than its liability. Balancing in "
                f"cash draws their unrealized gains, {gains:,.2f}, into it."
            )
            yield Finding("2320.40", "note", message)
        elif owned > 0 and (len(group_of(result, name)) > 1 or result.values[name].reported is not None):
            # A group or a CTE may count a scenario in which the segment needs fewer assets than in this one.
            key = f"segments.{name}.strategy.balancing"
            if (figures := both_figures(result, {key: "pro_rata"})).lower:
                message = (
                    f"Segment {name} has surplus assets in other scenarios than {story.scenario}. Balancing "
                    "in cash draws their unrealized gains into the liability."
                )
                yield Finding(
                    "2320.40", "note", f"{message} {figures.sentence('with a share of each asset')}"
                )


@check(solved=True)
def surplus_loans(result: Result) -> Iterator[Finding]:
    """Policy loans are held in full, so what those beyond the liability earn is drawn into it."""
    for name, method, value in result.deterministic() if result.model.margins else ():
        if not (segment := method.segment).loans:
            continue
        loans, case = float(segment.loans * segment.business.spot), method.case(value)
        needed = np.array([x.account.opening_book for x in result.once(stories) if x.segment == name])
        if needed[value.adoptable].min() >= loans or (lent := segment.lending(case)) is None:
            continue
        gains = -(segment.discount_vectors(case, value.flows.net) * lent.flows.net).sum(1)
        # The share of the loans that would equal the liability, if only its own gain counted.
        supporting = np.clip((needed + gains) / (loans + gains), 0, 1)
        rise = Rivals(result, name).rise(gains * (1 - supporting)).amount
        if lowering(result, name, rise):
            message = (
                f"Segment {name} has policy loans of {loans:,.0f}, which is more than its liability, and "
                "borrows to hold them all. What the excess earns over that borrowing lowers the liability. "
                "If the excess supports surplus instead, provide for that gain in the segment's cash_flows."
            )
            both = raised_by(result, rise)
            yield Finding("2320.40", "note", f"{message} {both.sentence('(an estimate) without that gain')}")


def _shares_held(portfolio: Portfolio, account: Account) -> np.ndarray:
    """By lot, the share that supports the liability before any trade, as `opening_position` finds it."""
    loans = 0.0 if portfolio.loans is None else portfolio.loans
    released = np.zeros_like(portfolio.book) if portfolio.balancing is None else portfolio.balancing.released
    needed, named = account.opening_book - loans, released @ portfolio.book
    others = account.owned - loans - named
    share = np.clip(needed / others, 0, 1) if portfolio.pro_rata and others > 0 else 1.0
    return np.where(released, np.clip((needed - share * others) / named, 0, 1) if named > 0 else 1.0, share)


@check(solved=True)
def derivatives_left_out(result: Result) -> Iterator[Finding]:
    """Surplus assets take their share of the derivatives, and of any loss that the books don't show."""
    for name, method, value in result.deterministic() if result.model.margins else ():
        investments, scenario = method.segment.investments, result.tested_in(name)
        derivative = np.array([lot.derivative for lot in investments.opening.pools])
        if not derivative.any():
            continue
        case = method.case(value, scenario)
        portfolio, lots = investments.portfolio(case), investments.opening.lots(case.without("currency"))
        accounts = (story.account for story in result.once(stories) if story.segment == name)
        shares = np.array([derivative * (1 - _shares_held(portfolio, account)) for account in accounts])
        losses = shares @ (portfolio.book - opening_market(take(lots, 0)))
        rise = Rivals(result, name).rise(losses)
        if lowering(result, name, rise.amount):
            left_out, loss, where = (
                shares[rise.row],
                losses[rise.row],
                f" in {rise.scenario}" * rise.overtakes,
            )
            message = (
                f"Segment {name} needs only part of its assets{where}, so {left_out.max():.0%} of its "
                f"derivatives is left with surplus. That part is worth {loss:,.0f} less than its book value. "
                "If the derivatives hedge the policies, provide for that loss in the segment's cash_flows."
            )
            both = raised_by(result, rise.amount)
            yield Finding("2320.13", "note", f"{message} {both.sentence('with that loss added')}")


@check(solved=False)
def assets_of_guarantees(model: Model) -> Iterator[Finding]:
    """Guarantees have no one roll-forward to test, so the settings that could matter are noted."""
    for segment in guarantee_segments(model.methods):
        investments, key = segment.investments, f"segments.{segment.name}.strategy"
        if investments.strategy.balancing == "cash" and segment.name in model.data.assets:
            message = f"{key}.balancing is cash, which draws any gains on surplus assets into the liability."
            yield with_both_figures(
                Finding("2320.40", "note", message),
                {f"{key}.balancing": "pro_rata"},
                "with a share of each asset",
            )
        if investments.non_debt.limits and not all(x.saleable for x in investments.non_debt.holdings):
            message = f"Segment {segment.name}: shares that can't be sold may stay over its limit, untested."
            yield Finding("2330.06", "note", message)


@check(solved=True)
def lacking_assets(result: Result) -> Iterator[Finding]:
    """Supporting assets that the segment doesn't own are assumed to be bought today, at today's rates."""
    for story in result.once(stories) if not result.model.rules.as_held else ():
        owned, needed = float(story.account.owned), float(story.account.opening_book)
        if story.scenario == result.tested_in(story.segment) and 0 < owned < (1 - _LACKING) * needed:
            message = (
                f"Segment {story.segment} holds assets of {owned:,.0f}, and needs {needed:,.0f} in "
                f"{story.scenario}. The other {needed - owned:,.0f} is taken as new money."
            )
            yield Finding("2320.40", "note", message)


@check(solved=False)
def deferred_gains(model: Model) -> Iterator[Finding]:
    """A gain or loss deferred on an asset that has been sold stays with its segment (SOP 2320.11)."""
    for name, assets in model.data.assets.items() if model.margins else ():
        named, key = model.spec.segments[name].strategy.balancing, f"segments.{name}.strategy.balancing"
        rows = assets.frame
        if isinstance(named, BalancingAsset) and named.asset in set(rows.loc[deferring(rows), "asset_id"]):
            message = f"{key} removes {named.asset} first, and with it a deferred gain or loss."
            instead = {"class": named.asset_class, "term": named.term} if named.asset_class else "pro_rata"
            finding = Finding("2320.11", "note", message)
            yield with_both_figures(finding, {key: instead}, "if that stays", departs_if="lower")


@check(solved=True)
def balancing_bond(result: Result) -> Iterator[Finding]:
    """At the valuation date, new money goes into the mix that the insurer is then buying (SOP 2330.17)."""
    model, rolled = result.model, {story.segment for story in result.once(stories)}
    for name, segment in model.spec.segments.items():
        named, key = segment.strategy.balancing, f"segments.{name}.strategy.balancing"
        if not (model.margins and isinstance(named, BalancingAsset) and named.asset_class):
            continue
        mix = {(p.asset_class, p.term) for p in segment.strategy.buy or () if p.share} or {(RISK_FREE, 1)}
        enough = name in rolled and (most := most_needed(result, name)).opening_book <= most.owned
        enough &= result.values[name].reported is None  # a CTE's tail may need more than any one scenario
        if mix != {(named.asset_class, named.term)} and not enough:
            message = (
                f"{key} makes up a lack of assets with {named.term}-year bonds of {named.asset_class}, and "
                "not with the mix that the segment buys."
            )
            instead = {"asset": named.asset} if named.asset else "pro_rata"
            finding = Finding("2330.17", "note", message)
            yield with_both_figures(finding, {key: instead}, "with that mix", departs_if="lower")
