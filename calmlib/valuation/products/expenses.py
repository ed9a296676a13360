"""A plan's expenses with their margin, packed for the core (SOP 2350.38)."""

from typing import Any

from calmlib.core.arrays import vector
from calmlib.core.precision import Array
from calmlib.core.projection import Basis
from calmlib.inputs.schema.keyed import RateTable
from calmlib.valuation.case import Case
from calmlib.valuation.products.block import Block


def _loaded(block: Block, case: Case, rate: Any) -> Array:
    rates = block.by_policy_year(rate) if isinstance(rate, list | RateTable) else rate
    return vector(rates * (1 + case.margin("expense", block.plan.margins.expense)))


def expense_basis(block: Block, case: Case) -> Basis:
    """Each part of the plan's `expense`. `of_premium` takes in commission and premium tax, with no margin."""
    plan, basis = block.plan, Basis({}, {}, {}, {})
    for name, given in plan.expense:
        rates = _loaded(block, case, given)
        if name == "of_premium":
            rates = rates + block.by_policy_year(plan.commission) + plan.premium_tax
        (basis.by_policy_year if rates.ndim else basis.constant)[name] = rates
    return basis
