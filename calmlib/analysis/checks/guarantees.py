"""Findings on segregated fund guarantees and on the allowance for acquisition expense."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.wording import difference
from calmlib.analysis.restatement import raised_by, revalued
from calmlib.analysis.tables.segfund import guaranteed
from calmlib.core import curves
from calmlib.errors import Finding
from calmlib.methods.cte.guarantees.balance import (
    Balance,
    adopts_factors,
    allowance_decides,
    balance,
    factors_decide,
)
from calmlib.methods.cte.guarantees.method import guarantee_segments
from calmlib.methods.cte.guarantees.ranking import least_gain, scores
from calmlib.methods.cte.guarantees.schema import Hedge
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment
from calmlib.methods.cte.guarantees.term import recoverable_of, with_best_term
from calmlib.products.shared.guarantees import FundFlows
from calmlib.rules.restated import with_both_figures
from calmlib.runtime.precision import compiled
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

_HEDGE_ROOM = 0.02  # of a hedge's notional: how far its book value may be outside what it can be worth
_discount = compiled(curves.discount)


@check(solved=False)
def methods(model: Model) -> Iterator[Finding]:
    for segment in guarantee_segments(model.methods):
        factors, named = segment.settings.factors, f"Segment {segment.name}"
        if segment.whole_contract and segment.brought_forward.guarantee_fees:
            message = f"{named} takes the whole contract approach, but was last valued by the bifurcated one."
            yield Finding("2320.10.2", "note", message)
        if factors and factors.adopt:
            stochastic = {f"segments.{segment.name}.guarantees.factors.adopt": False}
            if factors.approved_by:
                message = (
                    f"{named} adopts factors that, by the valuation file, {factors.approved_by} approved. "
                    "Confirm that they are the approved ones."
                )
            else:
                message = f"{named} adopts factors, but names no regulator in guarantees.factors.approved_by."
            finding = Finding("2320.10.1", "note" if factors.approved_by else "departure", message)
            yield with_both_figures(finding, stochastic, "by the stochastic method")


@check(solved=False)
def fees_in_factors(model: Model) -> Iterator[Finding]:
    """Factors may be net of fees, and a fee can't pay for the guarantees and recover the allowance too."""
    for segment in guarantee_segments(model.methods):
        if segment.whole_contract and allowance_decides(segment):
            message = (
                f"Segment {segment.name}: every fee goes to recover the allowance, and none of the allowance "
                "is added to the adopted factors. That is right only for factors that count no fees. If they "
                "are net of the guarantee fee, use guarantees.approach: bifurcated. If they are net of all "
                "fees, leave out the allowance."
            )
            apart = {f"segments.{segment.name}.guarantees.approach": "bifurcated"}
            yield with_both_figures(
                Finding("2320.10.2", "note", message), apart, "by the bifurcated approach"
            )


@check(solved=False)
def taxes_in_fees(model: Model) -> Iterator[Finding]:
    """The management expense ratio includes taxes on the fund, which are not the insurer's (SOP 2350.45)."""
    for segment in guarantee_segments(model.methods):
        for block in segment.blocks if segment.whole_contract or segment.settings.allowance else ():
            plan: Any = block.plan
            highest = max(plan.mer.values()) if isinstance(plan.mer, dict) else plan.mer
            if highest > plan.guarantee_fee and "of_fund" not in plan.expense.model_fields_set:
                message = (
                    f"Plan {block.name}: all of its mer counts as the insurer's revenue, though that ratio "
                    "includes the taxes charged to the fund. Give those taxes and the cost of managing the "
                    f"fund as plans.{block.name}.expense.of_fund, even if they are 0."
                )
                yield Finding("2350.45", "note", message)


def _worth(segment: GuaranteeSegment, hedge: Hedge) -> tuple[float, float]:
    """The least and the most that a hedge can be worth at today's risk-free rates, for 1 of notional."""
    years = segment.expiry(hedge) / 12
    strike = hedge.strike * float(_discount(segment.inputs.economy.curve, np.float64(years)))
    forward = strike - (1 - hedge.dividend_yield) ** years
    return (max(forward, 0.0), strike) if hedge.kind == "put" else (forward, forward)


@check(solved=False)
def hedges(model: Model) -> Iterator[Finding]:
    """A hedge's payoffs lower the liability and its book value raises it, so the two must be consistent."""
    for segment in guarantee_segments(model.methods):
        factors, named = segment.settings.factors, f"Segment {segment.name}"
        if segment.settings.hedges and factors and factors.adopt:
            yield Finding(
                "2320.13.1", "note", f"{named} adopts factors, which take no account of its hedges."
            )
            continue
        for number, hedge in enumerate(segment.settings.hedges):
            low, high = _worth(segment, hedge)
            key = f"segments.{segment.name}.guarantees.hedges.{number}"
            if low - _HEDGE_ROOM <= hedge.book_value / hedge.notional <= high + _HEDGE_ROOM:
                message = f"{named} counts its hedges to their expiry, and no later ones."
                yield Finding("2320.13.1", "met", f"{message} The book value of {key} is a possible price.")
                continue
            nearest = hedge.notional * min(max(hedge.book_value / hedge.notional, low), high)
            message = (
                f"{key} has a book value of {hedge.book_value:,.0f}, but at today's rates it is worth "
                f"{'at least' if nearest > hedge.book_value else 'at most'} {nearest:,.0f}. Check its "
                "strike, its dividend yield and its book value."
            )
            finding = Finding("2320.13.1", "note", message)
            yield with_both_figures(finding, {f"{key}.book_value": nearest}, "with that book value")


def _earlier_fees(result: Result, segment: GuaranteeSegment) -> dict[str, float]:
    """The earlier guarantee fees, from the allowance brought forward and from the previous valuation."""
    fees: dict[str, float] = {}
    previous = result.valuation.previous
    for earlier in guarantee_segments(previous.model.methods) if previous else []:
        if not earlier.whole_contract:
            fees |= {block.name: block.guarantee_fee for block in earlier.blocks}
    return fees | segment.brought_forward.guarantee_fees


@check(solved=True)
def fee_split(result: Result) -> Iterator[Finding]:
    for segment in (
        segment for segment in guarantee_segments(result.model.methods) if not segment.whole_contract
    ):
        earlier = _earlier_fees(result, segment)
        for block in (block for block in segment.blocks if block.name in earlier):
            was, now = earlier[block.name], block.guarantee_fee
            stated = f"Plan {block.name}: the guarantee's fee is {now:.4%}"
            if abs(now - was) > 1e-12:
                message = f"{stated}, but was {was:.4%} at the last valuation."
                finding = Finding("2320.08.2", "departure", message)
                yield with_both_figures(finding, {f"plans.{block.name}.guarantee_fee": was})
            else:
                yield Finding("2320.08.2", "met", f"{stated}, as it was at the last valuation.")


def _unprovided_expenses(result: Result, segment: GuaranteeSegment, found: Balance) -> float:
    """The expenses on the funds that neither their fees nor the liability cover, over the contracts' term.

    The allowance is tested only to its schedule's end, so any later losses call for a longer projection.
    """
    name, mean = segment.name, FundFlows(*result.values[segment.name].extra["mean streams"])
    net = mean.other_fees - mean.fund_expenses
    if segment.whole_contract:
        net = net + mean.guarantee_fees - np.roll(mean.expenses, 1)  # these fall as the month starts
    later = net[segment.recovery_months + 1 :]
    if -later.clip(max=0).sum() <= least_gain(segment):
        return float(-found.recoverable)
    other = revalued(result, {f"segments.{name}.guarantees.allowance": None})
    assert other is not None
    ((_, method, value),) = guaranteed(other)
    whole_term = balance(method.segment, method.stored(value)).recoverable
    return float(max(-found.recoverable, found.allowance - whole_term))


@check(solved=True)
def recoverability(result: Result) -> Iterator[Finding]:
    for name, method, value in guaranteed(result):
        segment, found = method.segment, balance(method.segment, method.stored(value))
        if segment.settings.allowance:
            stated = f"Segment {name}: of the allowance of {segment.scheduled:,.0f}"
            if found.allowance < segment.scheduled:
                lost = segment.scheduled - found.allowance
                message = f"{stated}, {lost:,.0f} can't be recovered, and is written down."
                yield Finding("2320.24", "note", message)
            else:
                message = f"{stated}, all can be recovered from net revenue of {found.recoverable:,.0f}."
                yield Finding("2320.24", "met", message)
        provided = segment.whole_contract and not adopts_factors(segment)
        if (excess := 0.0 if provided else _unprovided_expenses(result, segment, found)) <= least_gain(
            segment
        ):
            continue
        stated = (
            f"Segment {name}: expenses on the funds exceed the fees left for them by {difference(excess)}"
        )
        if adopts_factors(segment):
            message = (
                f"{stated}, and nothing is held beside the adopted factors. Unless the factors allow for "
                "that loss, provide for it apart, or value the whole contract without them."
            )
            figures = raised_by(result, excess).sentence("with that loss")
            status: Any = "note" if segment.whole_contract else "departure"
            yield Finding("2320.10.2", status, f"{message} {figures}")
        else:
            message = (
                f"{stated}, which the bifurcated approach doesn't provide for. "
                "Use guarantees.approach: whole_contract."
            )
            whole = {f"segments.{name}.guarantees.approach": "whole_contract"}
            yield with_both_figures(Finding("2320.10.2", "departure", message), whole, "by that approach")


@check(solved=True)
def recovery_by_plan(result: Result) -> Iterator[Finding]:
    """An allowance is usually tested at the level of aggregation at which the term is found (GL 7)."""
    for name, method, value in guaranteed(result):
        segment, held = method.segment, method.stored(value)
        if len(segment.groups) > 1 and (allowance := balance(segment, held).allowance) > 0:
            outgo, apart = method.projection(value).project(held.case), 0.0
            for group in segment.groups:
                recoverable = recoverable_of(
                    segment, {x.name: outgo[x.name] for x in group.blocks}, group.share
                )
                apart += np.clip(recoverable, 0, group.share * segment.scheduled)
            if allowance - apart >= 0.5:
                message = (
                    f"Segment {name}: each plan has its own term and floor, but the allowance is tested on "
                    "the revenue of them all. If each plan had to recover its own share, a further "
                    f"{allowance - apart:,.0f} would be written down. To test so, give each a segment."
                )
                yield Finding("GL 7", "note", message)


def _both(result: Result, gain: float) -> str:
    return raised_by(result, gain).sentence()


@check(solved=True)
def terms(result: Result) -> Iterator[Finding]:
    """Adopted factors replace the CTE, and with it the term of the liability and the CTE's floor."""
    for name, method, value in guaranteed(result):
        if adopts_factors(method.segment):
            continue
        segment, outcome = method.segment, method.stored(value)
        found = balance(segment, outcome)
        for group, tail, amount in zip(segment.groups, found.tails, found.guarantees, strict=True):
            named, term = f"Segment {name}, {group.name}", value.choices.shared[group.term_name]
            if amount <= 0 and tail < 0:
                yield Finding("GL 7", "note", f"{named}: the CTE is {tail:,.0f}, so the liability is zero.")
            elif segment.settings.term == "maximize":
                message = f"{named}: a term of {term} months, of {segment.months}, maximizes the liability."
                yield Finding("2320.22", "met", message)
        if segment.settings.term == "contract":
            best = with_best_term(method.projection(value), outcome.case, maximize=True)
            if (gain := balance(segment, best).total - found.total) > least_gain(segment):
                message = f"Segment {name}: ending before the last contract would add {difference(gain)}."
                yield Finding("2320.22", "departure", f"{message} {_both(result, gain)}")
            else:
                yield Finding("2320.22", "met", f"Segment {name}: no earlier date gives a higher liability.")


@check(solved=True)
def fixed_directions(result: Result) -> Iterator[Finding]:
    """A direction that the user fixes is valued as given, and then tested for being adverse."""
    for _, method, value in guaranteed(result) if result.model.margins else ():
        if factors_decide(method.segment):
            continue
        segment, projection, held = method.segment, method.projection(value), method.stored(value)
        case, total = held.case, scores(segment, held)[0]
        for block in segment.blocks:
            if block.mortality.fixed:
                choice = block.mortality.direction_name
                other = "down" if case.choices.shared[choice] == "up" else "up"
                gain = scores(segment, projection.value(case.choosing(shared={choice: other})))[0] - total
                if gain > least_gain(segment):
                    message = (
                        f"Plan {block.name}: mortality {other} would add {difference(gain)} to the liability."
                    )
                    yield Finding("MI", "departure", f"{message} {_both(result, gain)}")
            if block.lapse_margin.acts and block.lapse_margin.direction != "auto":
                unsigned = case.choosing(
                    {block.lapse_margin.name: 0 * case.choices.by_scenario[block.lapse_margin.name]}
                )
                cost = total - scores(segment, projection.value(unsigned))[0]
                fixed = f"Plan {block.name}: its lapse margin is fixed {block.lapse_margin.direction}"
                if cost < -least_gain(segment):
                    finding = Finding(
                        "2350.25", "departure", f"{fixed}, and lowers the liability by {difference(-cost)}."
                    )
                else:
                    finding = Finding("2350.25", "note", f"{fixed}, so policy years aren't tested apart.")
                searched = {f"plans.{block.name}.directions.lapse": "auto"}
                yield with_both_figures(finding, searched, "with the most adverse directions")
