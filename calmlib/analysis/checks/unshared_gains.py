"""Gains of the first year and of the last, which a rate that follows the portfolio doesn't pass on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.accounts import declared_key
from calmlib.analysis.checks.rivals import LEAST, Rivals
from calmlib.analysis.restatement import raised_by
from calmlib.analysis.tables.assets import Story, stories
from calmlib.assets.non_debt import RISK
from calmlib.errors import Finding
from calmlib.market.case import Case
from calmlib.methods.calm.segment import Segment
from calmlib.products.shared.accounts import AccountBlock
from calmlib.valuation.valuation import Result

_ORDINARY = 0.001  # the portfolio rate may drift by this much in a year, as bonds mature
_SMALL = 0.001  # of the liability


def _mean_books(story: Story) -> np.ndarray:
    """Each year's time-weighted mean book value."""
    opening = np.append(story.account.opening_book - story.net[0], story.account.path.book[1:-1])
    return opening - story.net[1:].reshape(-1, 12) @ (np.arange(11, -1, -1) / 12)


def _first_and_usual(segment: Segment, base: Case, declared: float) -> tuple[float, float]:
    """The first year's portfolio rate with no change in shares, and the most of it that isn't a gain.

    That is the rate behind what is `declared` today, or the second year's before any fall in interest rates.
    """
    earned = segment.run(base.without(RISK)).earned if segment.investments.non_debt else base.earned
    one_year = base.scenarios.data.par[0, :2, 1]
    return float(earned[0, 0]), max(float(earned[0, 1] + max(one_year[0] - one_year[1], 0)), declared)


@check(solved=True)
def gains_kept(result: Result) -> Iterator[Finding]:
    """Today's rate holds for a year, and later rates follow their own years' income (SOP 2320.37)."""
    for name, method, value in result.deterministic() if result.model.margins else ():
        segment = method.segment
        rates = {
            declared_key(block): block.declared.rate + block.declared.spread
            for block in segment.business.followers
            if isinstance(block, AccountBlock) and block.declared
        }
        if not rates or name not in result.model.data.assets:
            continue
        own = [story for story in result.once(stories) if story.segment == name]
        if own[0].years < 2:
            continue
        case, means = method.case(value), np.array([_mean_books(story)[:2] for story in own])
        first, usual = _first_and_usual(segment, case.take([0]), min(rates.values()))
        if first - usual <= _ORDINARY or means.min() <= 0:
            continue
        gains, earned = (first - usual) * means[0, 0], np.array(case.earned)
        earned[:, 1] += gains * (1 + usual) / means[:, 1]
        shared = replace(case, earned=earned)
        liabilities = segment.solve(shared, segment.flows(shared).net).liability
        rise = Rivals(result, name).rise(liabilities - value.liabilities)
        if rise.amount >= LEAST:
            message = (
                f"Segment {name}: gains of about {gains:,.0f} are realized or released in the first year, "
                f"and lift its portfolio rate to {first:.2%}. They never reach policyholders, since today's "
                f"rate holds for that year under {', '.join(rates)}. If policyholders expect a share of "
                "them, add it to the segment's cash_flows."
            )
            figures = raised_by(result, rise.amount).sentence("with them in the second year's rate")
            yield Finding("2320.37", "note", f"{message} {figures}")


def _left_at_the_end(story: Story, followed: np.ndarray) -> float:
    """The present value of the last year's income beyond what the rate followed accounts for."""
    account, last = story.account, story.years - 1
    left = account.income[last] - followed[last] * _mean_books(story)[last]
    return float(left / np.prod(1 + account.interest[: last + 2]))


@check(solved=True)
def gains_at_the_end(result: Result) -> Iterator[Finding]:
    """The last assets are sold in a year of little book value, whose portfolio rate is partly ignored."""
    for name, method, value in result.deterministic() if result.model.margins else ():
        blocks = (x for x in method.segment.business.followers if isinstance(x, AccountBlock))
        if not any(x.declared and x.declared.pass_through and not x.not_passed_on() for x in blocks):
            continue
        own = (story for story in result.once(stories) if story.segment == name)
        left = [_left_at_the_end(*each) for each in zip(own, np.asarray(value.earned), strict=True)]
        rise = Rivals(result, name).rise(np.array(left))
        if rise.amount >= max(LEAST, _SMALL * abs(value.liabilities[rise.row])):
            message = (
                f"Segment {name}, {rise.scenario}: gains on the last sales of assets don't reach "
                "policyholders in full, since the last year's book value is too small for its portfolio rate "
                "to be followed. If they expect a share of them, add it to the segment's cash_flows."
            )
            figures = raised_by(result, rise.amount).sentence("if they get all of them")
            yield Finding("2320.37", "note", f"{message} {figures}")
