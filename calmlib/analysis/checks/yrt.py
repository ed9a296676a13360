"""Findings on the terms of a yearly renewable term treaty that the valuation file can't state.

Its rates are valued as guaranteed for the whole cover, and its premiums as paid monthly.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.rivals import LEAST, Rivals
from calmlib.core.projection import Flows
from calmlib.errors import Finding
from calmlib.market.case import Case
from calmlib.methods.calm.method import Calm
from calmlib.methods.calm.segment import Segment
from calmlib.products.shared.block import Block
from calmlib.products.shared.treaties import treaties_of
from calmlib.valuation.valuation import Result

_Outgo = Callable[[Segment, Block, Case], Flows]  # what a treaty adds to the segment's cash flows


def _assumed(segment: Segment, block: Block, case: Case) -> Flows:
    return segment.flows(case, [block])


def _ceded(segment: Segment, block: Block, case: Case) -> Flows:
    net, gross = (segment.flows(replace(case, gross=gross), [block]) for gross in (False, True))
    return Flows(*(a - b for a, b in zip(net, gross, strict=True)))


class _Valued:
    """A segment that has such a treaty."""

    def __init__(self, result: Result, method: Calm) -> None:
        self.segment, self.value = method.segment, result.values[method.name]
        self.case, self.rivals = method.case(self.value), Rivals(result, method.name, held=True)
        self._turned: dict[tuple[str, str], np.ndarray] = {}

    @cached_property
    def _discount(self) -> np.ndarray:
        return self.segment.discount_vectors(self.case, self.value.flows.net)

    def _later_gains(self, flows: Flows) -> np.ndarray:
        """By scenario, the most that ending the monthly `flows` on a later anniversary would add.

        That day's claims belong to the year that ends, and its premiums and expenses to the next.
        """
        remaining = np.cumsum((flows.net * self._discount)[:, ::-1], 1)[:, ::-1]
        return np.max((flows.benefits * self._discount - remaining)[:, 12::12], 1, initial=0.0)

    def later_gain(self, block: Block, outgo: _Outgo) -> tuple[float, float, str]:
        """The rise in the reported liability without the treaty's later gain, that gain, and where it is.

        The other direction of mortality may have been passed over only because the treaty gains on it.
        """
        gains, name = self._later_gains(outgo(self.segment, block, self.case)), block.mortality.direction_name
        rise, held = self.rivals.rise(gains), self.case.choices.shared[name]
        found = rise.amount, gains[rise.row], f" in {rise.scenario}" * rise.overtakes
        directions = next(x.options for x in block.mortality.alternatives() if x.name == name)
        for other in (x for x in directions if x != held):
            case = self.case.choosing(shared={name: other})
            if (gains := self._later_gains(outgo(self.segment, block, case))).max() < found[0] + LEAST:
                continue
            if (name, other) not in self._turned:
                self._turned[name, other] = self.segment.run(case).solution.liability - self.value.liabilities
            if (rise := self.rivals.rise(gains + self._turned[name, other])).amount >= found[0] + LEAST:
                found = rise.amount, gains[rise.row], f" in {rise.scenario} with mortality {other}"
        return found


def _under_yrt(result: Result, side: str) -> Iterator[tuple[Block, _Valued]]:
    """Each block that is assumed, or ceded, on yearly renewable term, with its segment."""
    for _, method, _ in result.deterministic() if result.model.margins else ():
        valued = None
        for block in method.segment.blocks:
            treaty = treaties_of(block.plan).get(side)
            if treaty is not None and treaty.kind == "yrt":
                valued = valued or _Valued(result.reproduced(), method)
                yield block, valued


@check(solved=True)
def assumed_rates(result: Result) -> Iterator[Finding]:
    """Where the reinsurer may change its rates, profits after that adjustment don't count (SOP 2320.22)."""
    for block, valued in _under_yrt(result, "assumed"):
        rise, gain, where = valued.later_gain(block, _assumed)
        if rise >= LEAST:
            where += f", without which the liability would be about {rise:,.0f} higher" * bool(where)
            message = (
                f"Plan {block.label} is assumed on yearly renewable term, whose rates are valued as "
                f"guaranteed. That counts profits of about {gain:,.0f} after the coming year{where}. If "
                "the reinsurer may change its rates, the term of the liability leaves those out: test it "
                "with a life plan's renewal.liability_term, or add them back in the segment's cash_flows."
            )
            yield Finding("2320.22", "note", message)


@check(solved=True)
def assumed_premiums(result: Result) -> Iterator[Finding]:
    """A premium that was paid for a year in advance is not received again month by month."""
    for block, valued in _under_yrt(result, "assumed"):
        flows = valued.segment.flows(replace(valued.case.take([valued.rivals.tested]), gross=True), [block])
        if (premiums := float(flows.premiums[0, :12].sum())) >= LEAST:
            message = (
                f"Plan {block.label} receives its treaty's premiums monthly, {premiums:,.0f} in the coming "
                "year. If the treaty's are paid yearly in advance, those up to each policy's anniversary "
                "have been received already: add that unearned part to the segment's cash_flows at month 0."
            )
            yield Finding("2320.02", "note", message)


@check(solved=True)
def ceded_rates(result: Result) -> Iterator[Finding]:
    """A reinsurer that may raise its rates wouldn't go on bearing losses (SOP 2320.02)."""
    for block, valued in _under_yrt(result, "ceded"):
        rise, gain, where = valued.later_gain(block, _ceded)
        if rise >= LEAST:
            lower = f"about {rise:,.0f}" if where else "that much"
            message = (
                f"Plan {block.label} is ceded on yearly renewable term, whose rates are valued as "
                f"guaranteed. With margins, the reinsurer loses about {gain:,.0f} after the coming year"
                f"{where}, and the liability is {lower} lower. If it may raise its rates, give those it "
                "would charge."
            )
            yield Finding("2320.02", "note", message)
