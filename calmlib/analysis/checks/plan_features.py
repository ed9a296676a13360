"""Findings on features that several kinds of plan have: a tested term, policy loans and reinsurance."""

from collections.abc import Iterator

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.plans import blocks_of
from calmlib.analysis.checks.rivals import LEAST, Rivals, group_of
from calmlib.errors import Finding
from calmlib.market.case import Alternative, Case
from calmlib.methods.calm.method import Calm
from calmlib.methods.method import SegmentValue
from calmlib.products.files.statuses import WAIVER
from calmlib.products.schema.base import acts
from calmlib.products.shared.block import Block
from calmlib.products.shared.treaties import assumed_share, over_retention, treaties_of
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result


def terms_of(block: Block) -> dict[int, Alternative]:
    """By band, the terms of the liability that a block of any kind tests."""
    renewing = getattr(block, "renewals", None)
    return renewing.terms() if renewing else {}


def _terms_tested(block: Block) -> int:
    return max((len(term.options) for term in terms_of(block).values()), default=0)


class _Terms:
    """What a block's liability would gain if each policy took the term that costs most in a scenario."""

    def __init__(self, method: Calm, value: SegmentValue, block: Block) -> None:
        segment, self.block, self.case = method.segment, block, method.case(value)
        terms, shared = terms_of(block).values(), value.choices.shared
        every = ({term.name: taken for term in terms} for taken in range(_terms_tested(block)))
        self.others = [one for one in every if any(shared[name] != one[name] for name in one)]
        held, *tried = (segment.flows(x, [block]) for x in self._cases(self.case))
        # The implied factors are zero after the segment's last flow, which a longer term may outlast.
        toward = np.mean([flows.net - held.net for flows in tried], 0) / 2
        self.discount = segment.discount_vectors(self.case, value.flows.net + toward)
        # The gain comes out of the premiums, benefits and expenses that another term adds or leaves out.
        moved = sum(np.abs(a - b) for flows in tried for a, b in zip(flows, held, strict=True))
        self.most = (moved * np.abs(self.discount)).sum(1)

    def _cases(self, case: Case) -> list[Case]:
        return [case, *(case.choosing(shared=one) for one in self.others)]

    def gain(self, row: int) -> float:
        cases = self._cases(self.case.take([row]))
        values = [self.block.present_values(case, self.discount[row]) for case in cases]
        return float((np.max(values, 0) - values[0]).sum())


def _terms_in_group(result: Result, segment: str, blocks: list[_Terms]) -> Iterator[Finding]:
    """The policies may agree on a term in the adopted scenario, and differ in one that is nearly as high."""
    rivals = Rivals(result, segment, held=True)
    gains = np.zeros((len(rivals.scenarios), len(blocks)))
    within_reach = (sum(x.most for x in blocks) > rivals.behind) & (result.values[segment].reported is None)
    for row in {rivals.tested, *np.flatnonzero(within_reach)}:
        gains[row] = [x.gain(row) for x in blocks]
    rise = rivals.rise(gains.sum(1))
    by_block = [(x.block, gain) for x, gain in zip(blocks, gains[rise.row], strict=True)]
    advice = "If that is material, test more alike groups, with renewal.age_bands or separate plans."
    for block, gain in by_block:
        if gain < LEAST:
            message = f"Plan {block.name}: no other term gives any of its policies a larger liability."
            yield Finding("2320.22", "met", message)
        elif not rise.overtakes:
            message = (
                f"Plan {block.name}: choosing the term policy by policy would add about {gain:,.0f} to "
                f"the liability of {result.liability:z,.0f}. {advice}"
            )
            yield Finding("2320.22", "note", message)
    if rise.overtakes:
        plans = list(dict.fromkeys(block.name for block, gain in by_block if gain > 0))
        message = (
            f"Plan{'s' * (len(plans) > 1)} {', '.join(plans)}: choosing the term policy by policy would add "
            f"about {rise.amount:,.0f} to the liability of {result.liability:z,.0f}, since {rise.scenario} "
            f"would then be adopted in place of {result.tested_in(segment)}. {advice}"
        )
        yield Finding("2320.22", "note", message)


@check(solved=True)
def terms_by_policy(result: Result) -> Iterator[Finding]:
    """The term is set policy by policy, so a band may share one term only if its policies are alike."""
    groups: dict[tuple[str, ...], list[_Terms]] = {}
    for name, method, value in result.deterministic():
        for block in (block for block in method.segment.blocks if _terms_tested(block) > 1):
            groups.setdefault(group_of(result, name), []).append(_Terms(method, value, block))
    for group, blocks in groups.items():
        yield from _terms_in_group(result, group[0], blocks)


@check(solved=False)
def loan_repayments(model: Model) -> Iterator[Finding]:
    for block in blocks_of(model) if model.margins else ():
        if block.has_loans and acts(block.plan.loans.repayment):
            message = f"plans.{block.name}.loans.repayment takes no margin. Give it with one, if it matters."
            yield Finding("2350.01", "note", message)
        elif block.has_loans and not block.plan.loans.variable:
            message = (
                f"Plan {block.name}: nobody repays a loan early, whatever interest rates do. Where its fixed "
                "rate is over the market's, that lowers the liability by the effect in the table "
                "policy_loans. Give loans.repayment, or the experience that supports none."
            )
            yield Finding("2340.08", "note", message)


@check(solved=False)
def treaties(model: Model) -> Iterator[Finding]:
    for block in blocks_of(model):
        for side, treaty in treaties_of(block.plan).items():
            if not (treaty.share * over_retention(treaty, block.policies)).any():
                message = f"Plan {block.name}: nothing is {side}, given its treaty's share and retention."
                yield Finding("data", "note", message)
            elif side == "ceded" and treaty.kind == "coinsurance":
                waived = block.policies.has_status(WAIVER) * assumed_share(treaty, block.policies)
                premiums = block.policies["premium"]
                if getattr(block.plan, "premium_rates", None) is not None:
                    premiums = block.stated_premiums(np.arange(len(waived)), block.policies["elapsed"] // 12)
                owed = waived * premiums * block.policies["count"]
                why = (
                    f"pays the coinsurer of plan {block.name} no premium, which is right only if the treaty "
                    f"covers the waiver too. If not, add {owed.sum():,.0f} a year to `cash_flows`."
                )
                yield from block.policies.findings(waived > 0, "status", why, "2320.02")
