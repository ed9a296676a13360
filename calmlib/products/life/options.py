"""A life plan's policyholder options, as rates for the monthly calculation (SOP 2350.40-.43)."""

import numpy as np

from calmlib.core.arrays import vector, within
from calmlib.core.options import purchase_cost
from calmlib.core.projection import Rates
from calmlib.core.scenario import MOST_YEARS
from calmlib.market.case import Alternative, Case
from calmlib.products.schema.behaviour import AddedCover, ExtendedTerm, Option, Purchase
from calmlib.products.schema.declared import BEST_ESTIMATE
from calmlib.products.shared.block import Block
from calmlib.products.shared.uses import WIDER, Use
from calmlib.runtime.precision import Array, compiled, namespace


@compiled
def cost_of_cover(unlimited: Array, multiple: Array, interest: Array) -> Array:
    return purchase_cost(within(unlimited, 0.0, 1.0), multiple, interest)


class PlanOption:
    def __init__(self, block: Block, name: str, option: Option) -> None:
        self.block, self.name, self.option = block, name, option
        self.choice = f"use of {name.replace('_', ' ')}, plan {block.name}"
        tested = {f"alternative {n}": multiple for n, multiple in enumerate(option.alternatives, start=1)}
        self.multiples: dict[str, Array] = {BEST_ESTIMATE: 1.0} | tested

    def alternative(self) -> Alternative:
        options = tuple(self.multiples) if self.block.basis.margins else (BEST_ESTIMATE,)
        return Alternative(self.choice, options, thorough=True)

    def use(self) -> Use:
        key, given = f"plans.{self.block.name}.options.{self.name}", self.option.alternatives
        differs = any(multiple != 1 for multiple in given)
        choice = self.choice if differs and self.block.basis.margins else None
        return Use(key, choice, differs, {f"{key}.alternatives": [*given, *WIDER.values()]})

    def expected_use(self, chosen: str = BEST_ESTIMATE) -> Array:
        """The share of the cover on which the option is used, [policy years, classes]."""
        option = self.option
        rates = self.block.by_policy_year(option.rate) * self.multiples[chosen]
        rates = namespace(rates).where(rates <= 1, rates, 1.0)
        if option.until_age is not None:
            age_at_end = self.block.arranged.classes["issue_age"] + np.arange(MOST_YEARS)[:, None] + 1
            rates = rates * (age_at_end <= option.until_age)
        return rates * (option.size if isinstance(option, AddedCover) else 1.0)

    def rates(self, case: Case, may_lapse: Array) -> Rates:
        """An adopted alternative counts as a margin for `other`.

        A conversion ends the policy, so only those who may lapse convert (SOP 2350.24).
        """
        block, option, name = self.block, self.option, self.name
        rates = self.expected_use(
            case.choices.shared[self.choice] if "other" in case.margins else BEST_ESTIMATE
        )
        packed = Rates({}, {name: rates * vector(may_lapse) if name == "conversion" else rates}, {}, {})
        if isinstance(option, ExtendedTerm):
            packed.constant[f"{name}_mortality"] = vector(option.mortality)
        elif isinstance(option, Purchase) and option.cost is not None:
            packed.by_policy_year[f"{name}_cost"] = block.by_policy_year(option.cost) / 1000
        elif isinstance(option, Purchase):
            q = block.standard_mortality.unlimited(case)
            packed.by_life[f"{name}_cost"] = cost_of_cover(q, option.mortality, option.interest)[
                : block.years + 1
            ]
        return packed
