"""Adjustable premiums whose limits bind in the projection that leaves out the period's market moves."""

import copy
from collections.abc import Iterator
from typing import Any

from calmlib.analysis.ifrs17.groups import closings, methods_of, plans_with_finance
from calmlib.core.arrays import vector
from calmlib.core.projection import Rates, merged
from calmlib.market.case import Case
from calmlib.methods.ifrs17.policies import PolicyGroups
from calmlib.products.participating.block import AdjustableBlock
from calmlib.valuation.valuation import Result

_NO_LIMIT = 1e6  # a multiple of the premium that no adjustment reaches


def _without_limits(block: Any) -> Any:
    def rates(case: Case) -> tuple[Rates, Rates]:
        shared, own = block.net_rates(case)
        limits = {"lowest": vector(-_NO_LIMIT), "highest": vector(_NO_LIMIT)}
        return merged(shared, Rates({}, {}, {}, limits)), own

    twin = copy.copy(block)
    twin.net_rates, twin.forms = rates, {}
    return twin


def _held_back(policies: PolicyGroups, block: AdjustableBlock) -> float:
    """The present value of the premiums that the limits add or take away, policy by policy."""
    curves = policies.opening_curves(policies.book.portfolio_of[block.name], policies.months)
    projection, _ = policies.unmoved.of(block)
    limited = projection.values(curves, curves.discount, False)
    projection.block = _without_limits(projection.block)
    return float(abs(projection.values(curves, curves.discount, False) - limited).sum())


def held_back(result: Result) -> Iterator[tuple[str, float]]:
    """Each adjustable plan whose rate changed in the period and whose limits bind, with their value."""
    with_finance = plans_with_finance(result.model)
    for segment, closing in closings(result).items():
        method, by_plan = methods_of(result.model)[segment], dict[str, float]()
        last = method.before.declared if method.before else {}
        for block in (x for x in method.blocks if isinstance(x, AdjustableBlock) and x.name in with_finance):
            if block.name in last and last[block.name] != float(block.declared.rate):
                amount = _held_back(method.policy_groups(closing.choices), block)
                by_plan[block.name] = by_plan.get(block.name, 0.0) + amount
        yield from ((name, amount) for name, amount in by_plan.items() if amount >= 0.005)
