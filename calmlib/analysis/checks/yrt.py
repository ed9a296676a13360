"""Findings on the terms of a yearly renewable term treaty that the valuation file can't state.

Its rates are valued as guaranteed for the whole cover, and its premiums as paid monthly.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.solved import InScenario, SegmentResult
from calmlib.errors import Finding
from calmlib.products.shared.block import Block
from calmlib.products.shared.treaties import treaties_of
from calmlib.valuation.valuation import Result

_LEAST = 0.5  # a smaller amount would be printed as 0


def _under_yrt(result: Result, side: str) -> Iterator[tuple[Block, InScenario]]:
    """Each block that is assumed, or ceded, on yearly renewable term, with the scenario to measure it in."""
    for name, method, _ in result.deterministic() if result.model.margins else ():
        solved = SegmentResult(result, name)
        for block in method.segment.blocks:
            treaty = treaties_of(block.plan).get(side)
            if treaty is not None and treaty.kind == "yrt":
                yield block, solved.tested


def _later_gain(outgo: np.ndarray, discount: np.ndarray) -> float:
    """The most that ending the monthly `outgo` on a later anniversary would add to its present value."""
    remaining = np.cumsum((outgo * discount)[::-1])[::-1]
    return float(np.max(-remaining[13::12], initial=0.0))


@check(solved=True)
def assumed_rates(result: Result) -> Iterator[Finding]:
    """Where the reinsurer may change its rates, profits after that adjustment don't count (SOP 2320.22)."""
    for block, scenario in _under_yrt(result, "assumed"):
        outgo = scenario.segment.flows(scenario.case, [block]).net[0]
        if (gain := _later_gain(outgo, scenario.discount)) >= _LEAST:
            message = (
                f"Plan {block.label} is assumed on yearly renewable term, whose rates are valued as "
                f"guaranteed. That counts profits of about {gain:,.0f} after the coming year. If the "
                "reinsurer may change its rates, the term of the liability leaves those out: test it with a "
                "life plan's renewal.liability_term, or add them back in the segment's cash_flows."
            )
            yield Finding("2320.22", "note", message)


@check(solved=True)
def assumed_premiums(result: Result) -> Iterator[Finding]:
    """A premium that was paid for a year in advance is not received again month by month."""
    for block, scenario in _under_yrt(result, "assumed"):
        flows = scenario.segment.flows(replace(scenario.case, gross=True), [block])
        if (premiums := float(flows.premiums[0, :12].sum())) >= _LEAST:
            message = (
                f"Plan {block.label} receives its treaty's premiums monthly, {premiums:,.0f} in the coming "
                "year. If the treaty's are paid yearly in advance, those up to each policy's anniversary "
                "have been received already: add that unearned part to the segment's cash_flows at month 0."
            )
            yield Finding("2320.02", "note", message)


@check(solved=True)
def ceded_rates(result: Result) -> Iterator[Finding]:
    """A reinsurer that may raise its rates wouldn't go on bearing losses (SOP 2320.02)."""
    for block, scenario in _under_yrt(result, "ceded"):
        net, gross = (
            scenario.segment.flows(replace(scenario.case, gross=gross), [block]).net[0]
            for gross in (False, True)
        )
        if (gain := _later_gain(net - gross, scenario.discount)) >= _LEAST:
            message = (
                f"Plan {block.label} is ceded on yearly renewable term, whose rates are valued as "
                f"guaranteed. With margins, the reinsurer loses about {gain:,.0f} after the coming year, and "
                "the liability is that much lower. If it may raise its rates, give those it would charge."
            )
            yield Finding("2320.02", "note", message)
