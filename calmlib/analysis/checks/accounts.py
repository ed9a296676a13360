"""Findings on the segments that hold participating funds or minimum guarantees."""

from collections.abc import Iterator
from typing import Any

from calmlib.analysis.checks import check
from calmlib.analysis.checks.plans import blocks_of
from calmlib.analysis.restatement import both_figures
from calmlib.assets.non_debt import CHANGE_YEAR
from calmlib.errors import Finding
from calmlib.io.paths import Keys, children, dotted
from calmlib.methods.method import SegmentValue
from calmlib.products.shared.accounts import AccountBlock
from calmlib.products.shared.policies import Policies
from calmlib.rules.restated import with_both_figures
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result


def account_blocks(model: Model) -> Iterator[AccountBlock]:
    return (block for block in blocks_of(model) if isinstance(block, AccountBlock))


def declared_key(block: AccountBlock) -> str:
    """The dotted key of the plan's declared rate."""
    places: list[tuple[Keys, Any]] = [(("plans", block.name), block.plan)]
    for keys, node in places:
        if node is block.declared:
            return dotted(keys)
        places += [((*keys, key), child) for key, child in children(node).items()]
    raise TypeError(f"Plan {block.name} declares no rate")


def _only_riders(policies: Policies, hosts: set[str]) -> bool:
    """Whether every row is a rider on one of the policies with those ids."""
    table = policies.table
    return "rider_of" in table.given and bool(table.frame["rider_of"].iloc[policies.rows].isin(hosts).all())


@check(solved=False)
def participating_funds(model: Model) -> Iterator[Finding]:
    """A participating fund needs its own segment. Its policies' riders belong to it (SOP 2320.36)."""
    for name in model.spec.segments:
        plans = model.plans_in(name)
        sharing = [plan for plan in plans if model.spec.plans[plan].participates]
        if not sharing:
            continue
        hosts = {policy for plan in sharing for policy in plans[plan]["policy_id"]}
        if others := [plan for plan in plans if plan not in sharing and not _only_riders(plans[plan], hosts)]:
            message = (
                f"Segment {name}: participating and other plans ({', '.join(others)}) share its assets, and "
                "so offset each other's interest risk. Give the participating fund a segment of its own, or "
                "if they are riders on its policies, say so in the column rider_of."
            )
            yield Finding("AA 2.2.2", "departure", message)
        if name in model.data.cash_flows:
            message = (
                f"Segment {name} has participating plans and imported cash flows. Confirm that those flows "
                "belong to the participating fund, since they offset its interest risk."
            )
            yield Finding("AA 2.2.2", "note", message)


def _follows_shares(block: AccountBlock, value: SegmentValue) -> bool:
    """Whether a fall in shares may reach the rate. In the year that is adopted it often doesn't."""
    return block.follows_earned_rate and CHANGE_YEAR in value.choices.by_scenario


@check(solved=True)
def negative_rates(result: Result) -> Iterator[Finding]:
    """A rate with no minimum charges losses to policyholders' funds, terminal dividends or premiums."""
    for name, method, value in result.deterministic() if result.model.margins else ():
        for block in (block for block in method.segment.blocks if isinstance(block, AccountBlock)):
            rate = block.declared
            if rate is None or rate.minimum is not None or rate.rate < 0 or not block.credits_a_balance:
                continue
            renewals = getattr(block, "renewals", None)
            if renewals and not renewals.constrained:  # a deposit that is repaid, and not renewed
                continue
            years = -(-int(block.arranged.months.max()) // 12)
            lowest = block.declared_rates(method.case(value))[:, :years].min(1)
            key, scenario = declared_key(block), value.scenarios[int(lowest.argmin())]
            floored = {f"{key}.minimum": 0}
            if lowest.min() < 0:
                falls = f"falls to {lowest.min():.2%} in {scenario} of segment {name}"
            elif _follows_shares(block, value) and both_figures(result, floored).lower:
                falls = f"would go under zero in segment {name} if shares or real estate fell in another year"
            else:
                continue
            message = (
                f"{key} has no minimum, and {falls}, which {block.under_zero}. Give the "
                "minimum that the contract guarantees, or that policyholders reasonably expect."
            )
            yield with_both_figures(Finding("2320.49", "note", message), floored, "with no rate under zero")


@check(solved=True)
def guarantees(result: Result) -> Iterator[Finding]:
    for name, method, _ in result.deterministic():
        if not any(getattr(block, "has_guarantees", False) for block in method.segment.blocks):
            continue
        if method.stochastic:
            yield Finding("GL 12", "met", f"Segment {name}: its minimums are valued stochastically.")
            continue
        costs = result.table("guarantee_cost")
        costs = costs[costs["segment"] == name].set_index("scenario")["cost"]
        message = (
            f"Segment {name}: minimum rates, dividend floors and guaranteed annuities cost "
            f"{costs[result.scenario_of(name)]:z,.0f} in the adopted scenario, and at most "
            f"{costs.max():z,.0f} in any. Stochastic interest may show that they cost more."
        )
        yield Finding("GL 12", "note", message)
