"""Findings on investment strategies, and on what they lead to."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from calmlib.errors import Finding
from calmlib.inputs.schema.assets import RISK_FREE
from calmlib.valuation.checks import check
from calmlib.valuation.model import Model
from calmlib.valuation.strategy_faults import classes_named
from calmlib.valuation.tables.assets import Story, stories

if TYPE_CHECKING:
    from calmlib.valuation.result import Result

_LACKING = 0.05  # of the supporting assets: a larger lack gets a note


@check(solved=False)
def purchases(model: Model) -> Iterator[Finding]:
    rule = model.rules.rule("ultimate_mix")
    for name, segment in model.spec.segments.items():
        if segment.strategy.buy is None:
            yield Finding(
                "2330.04", "note", f"Segment {name} has no strategy.buy, so it buys one-year risk-free bonds."
            )
        longest, bonds = (
            rule.value["longest"],
            [p for p in segment.strategy.ultimate or [] if p.term and p.share],
        )
        if (
            any(p.asset_class != RISK_FREE or (p.term or 0) > longest for p in bonds)
            and "margins" in model.rules
        ):
            message = f"Segment {name}: the ultimate mix must be risk-free bonds of {longest} years or less."
            yield Finding(rule.paragraph, "departure", message)


@check(solved=False)
def overruled(model: Model) -> Iterator[Finding]:
    """Settings that the rule set leaves no room for."""
    rules = model.rules
    for name, segment in model.spec.segments.items():
        key, strategy = f"segments.{name}.strategy", segment.strategy
        if (
            "borrowing" in rules
            and not rules["borrowing"]
            and (strategy.shortfall != "sell" or strategy.borrowing_spread)
        ):
            message = f"{key}: shortfalls are met by sales, so the settings for borrowing are not used."
            yield Finding(rules.rule("borrowing").paragraph, "note", message)
        if strategy.ultimate and not any(f.ultimate_mix for f in model.economy_of(name).futures.values()):
            yield Finding(rules.name, "note", f"{key}.ultimate is not used: no scenario moves to that mix.")
        if "as_held" in rules and "balancing" in strategy.model_fields_set and strategy.balancing != "cash":
            message = f"{key}.balancing is not used: the assets are projected as they are held."
            yield Finding(rules.rule("as_held").paragraph, "note", message)


@check(solved=True)
def idle_classes(result: "Result") -> Iterator[Finding]:
    """Settings for a class that the segment neither holds nor buys."""
    for name, valuer, _ in result.deterministic():
        investments = valuer.segment.investments
        for keys, asset_class in classes_named(result.model, name):
            if asset_class not in investments.classes:
                why = f"the segment neither holds nor buys {asset_class}"
                yield Finding("2330.04", "note", f"segments.{name}.{keys[0]}.{keys[1]}: {why}.")


def _by_segment(result: "Result") -> Iterator[tuple[str, Iterator[Story]]]:
    return groupby(result.once(stories), lambda story: story.segment)


def _longest_borrowing(story: Story) -> int:
    path = story.account.path
    least = 1e-9 * np.abs(path.book[: story.years]).max()
    flags = ((path.borrowing > least) & (path.investments > least))[: story.years]
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flags.astype(int), [0]])))
    return int((edges[1::2] - edges[::2]).max(initial=0))


@check(solved=True)
def borrowing(result: "Result") -> Iterator[Finding]:
    """Borrowing is to be short term. It counts only while there are assets to sell."""
    if "borrowing_years" not in result.model.rules:
        return
    years, paragraph = result.model.rules.rule("borrowing_years")
    for name, found in _by_segment(result):
        what = f"borrows for over {years} years while it holds assets"
        if long := [story.scenario for story in found if _longest_borrowing(story) > years]:
            yield Finding(paragraph, "departure", f"Segment {name} {what}, in {', '.join(long)}.")
        else:
            yield Finding(paragraph, "met", f"Segment {name} never {what}.")


@check(solved=True)
def surplus_assets(result: "Result") -> Iterator[Finding]:
    """Holding every asset against a smaller liability draws the unrealized gains of the rest into it."""
    model = result.model
    for story in result.once(stories):
        name, account = story.segment, story.account
        at_book = "as_held" not in model.rules and "asset_values" not in model.rules
        in_cash = at_book and model.spec.segments[name].strategy.balancing == "cash"
        owned, needed = account.owned, account.opening_book
        if in_cash and story.scenario == result.scenario_of(name) and owned > max(needed, 0):
            gains = (account.opening_market - needed) * (1 - max(needed, 0) / owned)
            message = (
                f"Segment {name} holds {owned - needed:,.2f} more assets than its liability. Balancing in "
                f"cash draws their unrealized gains, {gains:,.2f}, into it."
            )
            yield Finding("2320.40", "note", message)


@check(solved=True)
def lacking_assets(result: "Result") -> Iterator[Finding]:
    """What the segment doesn't own is assumed to be bought today, at today's rates."""
    for story in result.once(stories) if "as_held" not in result.model.rules else ():
        owned, needed = float(story.account.owned), float(story.account.opening_book)
        if story.scenario == result.scenario_of(story.segment) and 0 < owned < (1 - _LACKING) * needed:
            message = (
                f"Segment {story.segment} holds assets of {owned:,.0f}, and needs {needed:,.0f} in "
                f"{story.scenario}. The other {needed - owned:,.0f} is taken as new money."
            )
            yield Finding("2320.40", "note", message)
