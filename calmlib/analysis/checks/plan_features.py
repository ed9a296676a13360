"""Findings on features that several kinds of plan have: a tested term, policy loans and reinsurance."""

from collections.abc import Iterator
from itertools import compress, product

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.plans import blocks_of
from calmlib.analysis.checks.solved import InScenario
from calmlib.errors import Finding
from calmlib.market.case import Alternative
from calmlib.products.files.statuses import WAIVER
from calmlib.products.schema.base import acts
from calmlib.products.shared.block import Block
from calmlib.products.shared.treaties import assumed_share, over_retention, treaties_of
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

_LEAST = 0.5  # a smaller amount would be printed as 0


def terms_of(block: Block) -> dict[int, Alternative]:
    """By band, the terms of the liability that a block of any kind tests."""
    renewing = getattr(block, "renewals", None)
    return renewing.terms() if renewing else {}


def _terms_tested(block: Block) -> int:
    return max((len(term.options) for term in terms_of(block).values()), default=0)


def _gain_by_policy(block: Block, scenario: InScenario) -> float:
    """What the scenario's liability would gain if each policy took the term that costs most in it."""
    case, longest = scenario.case, {term.name: term.options[-1] for term in terms_of(block).values()}
    discount, names = scenario.discount_toward(block, case.choosing(shared=longest)), list(longest)
    adopted = largest = block.present_values(case, discount)
    for taken in range(_terms_tested(block)):
        if any(case.choices.shared[name] != taken for name in names):
            tried = case.choosing(shared=dict.fromkeys(names, taken))
            largest = np.maximum(largest, block.present_values(tried, discount))
    return float((largest - adopted).sum())


def _terms_in_group(result: Result, group: list[str], blocks: dict[str, list[Block]]) -> Iterator[Finding]:
    """The policies may agree on a term in the adopted scenario, and differ in one that is nearly as high."""
    values, tested = [result.values[name] for name in group], result.tested_in(group[0])
    totals = dict(zip(values[0].scenarios, np.sum([x.liabilities for x in values], 0), strict=True))
    rivals = compress(values[0].scenarios, values[0].adoptable) if values[0].reported is None else ()
    gains: dict[str, list[tuple[Block, float]]] = {name: [] for name in (tested, *rivals)}
    for scenario, segment in product(gains, (name for name in group if blocks.get(name))):
        solved = InScenario(result, segment, scenario)
        gains[scenario] += [(block, _gain_by_policy(block, solved)) for block in blocks[segment]]
    rises = {name: totals[name] - totals[tested] + sum(x for _, x in own) for name, own in gains.items()}
    worst = max(rises, key=lambda name: rises[name] + _LEAST * (name == tested))
    advice = "If that is material, test more alike groups, with renewal.age_bands or separate plans."
    for block, gain in gains[worst]:
        if gain < _LEAST:
            message = f"Plan {block.name}: no other term gives any of its policies a larger liability."
            yield Finding("2320.22", "met", message)
        elif worst == tested:
            message = (
                f"Plan {block.name}: choosing the term policy by policy would add about {gain:,.0f} to "
                f"the liability of {result.liability:z,.0f}. {advice}"
            )
            yield Finding("2320.22", "note", message)
    if worst != tested:
        plans = list(dict.fromkeys(block.name for block, gain in gains[worst] if gain > 0))
        message = (
            f"Plan{'s' * (len(plans) > 1)} {', '.join(plans)}: choosing the term policy by policy would add "
            f"about {rises[worst]:,.0f} to the liability of {result.liability:z,.0f}, since {worst} would "
            f"then be adopted in place of {tested}. {advice}"
        )
        yield Finding("2320.22", "note", message)


@check(solved=True)
def terms_by_policy(result: Result) -> Iterator[Finding]:
    """The term is set policy by policy, so a band may share one term only if its policies are alike."""
    blocks = {
        name: [block for block in method.segment.blocks if _terms_tested(block) > 1]
        for name, method, _ in result.deterministic()
    }
    groups = {name: tuple(group) for group in result.model.spec.aggregation for name in group}
    # Segments that adopt a CTE are each tested in a scenario of their own.
    tested = (
        groups.get(name, (name,)) if result.values[name].reported is None else (name,)
        for name in blocks
        if blocks[name]
    )
    for group in dict.fromkeys(tested):
        yield from _terms_in_group(result, list(group), blocks)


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
