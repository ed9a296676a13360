"""Findings on assumed reinsurance, where the direct insurer sets what the reinsurer can't (SOP 2350.22)."""

from collections.abc import Iterator

from calmlib.analysis.checks import check
from calmlib.analysis.checks.accounts import account_blocks, declared_key
from calmlib.analysis.checks.plans import blocks_of
from calmlib.errors import Finding
from calmlib.products.files.statuses import IN_FORCE
from calmlib.products.schema.base import acts
from calmlib.products.shared.block import Block
from calmlib.products.shared.treaties import treaties_of
from calmlib.rules.restated import with_both_figures
from calmlib.valuation.model import Model

_ILLUSTRATED_TERM = 10  # years: the risk-free yield that stands in for the direct insurer's portfolio rate
_PAY_WITH_NO_AMOUNT = ("group", "deferred_annuity", "universal_life", "own")  # a waiver has its own note


def _assumed_by(block: Block, kind: str) -> bool:
    treaty = treaties_of(block.plan).get("assumed")
    return treaty is not None and treaty.kind == kind


@check(solved=False)
def direct_premiums(model: Model) -> Iterator[Finding]:
    """Yearly renewable term earns its premiums on a policy that seems paid up, and that never lapses."""
    for block in (block for block in blocks_of(model) if _assumed_by(block, "yrt")):
        effects = []
        if "lapse" in block.ranges():
            effects.append("doesn't lapse while it has nothing to surrender")
        if acts(getattr(getattr(block.plan, "expense", None), "of_premium", None)):
            effects.append("costs no expense.of_premium")
        why = (
            f"is taken to mean that the direct insurer's policy is paid up. It then {' and '.join(effects)}, "
            f"though plan {block.name} goes on earning the treaty's premiums, which lowers the liability of "
            "a profitable treaty. Give the policyholder's premium, or the status paid_up."
        )
        unpriced = ~block.has_premium() & block.policies.has_status(IN_FORCE) & bool(effects)
        yield from block.policies.findings(unpriced, "premium", why, "2350.22")


@check(solved=False)
def retentions_without_amounts(model: Model) -> Iterator[Finding]:
    """A retention is compared with the row's `amount`, though health claims and funds don't depend on it."""
    for block in (block for block in blocks_of(model) if block.kind in _PAY_WITH_NO_AMOUNT):
        for side in (side for side, treaty in treaties_of(block.plan).items() if treaty.retention):
            why = (
                f"is what the retention of plan {block.name} is compared with, so none of this row's "
                f"premiums and benefits are {side}. If the treaty covers them, put the row on a plan whose "
                "treaty has only a share."
            )
            yield from block.policies.findings(block.policies["amount"] == 0, "amount", why, "2320.02")


@check(solved=False)
def options_left_out(model: Model) -> Iterator[Finding]:
    """Yearly renewable term shares only death claims, and an option's cost is not one."""
    for block in (block for block in blocks_of(model) if _assumed_by(block, "yrt")):
        if names := [name for name, option in getattr(block.plan, "options", ()) if option]:
            message = (
                f"Plan {block.name} is assumed on yearly renewable term, so the cost of its options "
                f"({', '.join(names)}) is left with the direct insurer. If the treaty also covers the "
                "insurance that they buy, add the reinsurer's loss on it to the segment's cash_flows."
            )
            yield Finding("2350.41", "note", message)


@check(solved=False)
def rates_set_by_others(model: Model) -> Iterator[Finding]:
    """Only what the insurer can itself pass on to policyholders needs no provision (SOP 2320.49)."""
    for block in account_blocks(model):
        rate = block.declared
        if _assumed_by(block, "coinsurance") and rate and rate.follows == "portfolio" and rate.pass_through:
            key = declared_key(block)
            message = (
                f"{key} follows the portfolio rate of the reinsurer's own assets, so policyholders bear the "
                "losses and margins on them. Unless the direct insurer sets its rate by those assets, give "
                "`follows: new_money`."
            )
            market = {f"{key}.follows": "new_money", f"{key}.term": _ILLUSTRATED_TERM}
            basis = f"if it follows the {_ILLUSTRATED_TERM}-year risk-free rate"
            yield with_both_figures(Finding("2320.49", "note", message), market, basis)


@check(solved=False)
def expenses_passed_on(model: Model) -> Iterator[Finding]:
    """The direct insurer sets dividends and premiums by its own expenses, not the reinsurer's."""
    for block in account_blocks(model):
        experience = getattr(block, "experience", None)
        if not (_assumed_by(block, "coinsurance") and experience and experience.expense):
            continue
        if "expense" in block.ranges():
            key = declared_key(block).removesuffix("interest") + "expense"
            message = (
                f"{key} has policyholders bear the margin and the inflation on the plan's `expense`, which "
                "for assumed business is the reinsurer's own. Unless the direct insurer passes that expense "
                "on, make it 0."
            )
            basis = "if the reinsurer bears its own expenses"
            yield with_both_figures(Finding("2320.49", "note", message), {key: 0}, basis)
