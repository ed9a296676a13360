"""A segment of segregated fund plans: its contracts, hedges and allowance, before any scenario is run."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from calmlib.assets.investments import Investments
from calmlib.core.arrays import at_least
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults, suggestion
from calmlib.market.case import Alternative, Case, Choices
from calmlib.market.stochastic.returns import Returns
from calmlib.methods.aggregation import pro_rata
from calmlib.methods.cte.guarantees.factors import factor_amounts
from calmlib.methods.cte.guarantees.files import Schedule, read_schedule
from calmlib.methods.cte.guarantees.schema import Guarantees, Hedge
from calmlib.methods.cte.level import guarantee_level
from calmlib.methods.inputs import SegmentInputs
from calmlib.products.mortality.rates import SIGNS
from calmlib.products.shared.guarantees import GuaranteeBlock, guarantee_plans, years_for
from calmlib.runtime.precision import Array

_SEGMENT_KEYS = {"policies", "assets", "asset_flows", "currency", "strategy", "guarantees"}


class Group(NamedTuple):
    """Plans that have one term, one CTE and one floor (GL 7)."""

    name: str
    blocks: list[GuaranteeBlock]
    share: float  # its share of the segment's assets, hedges and allowance, pro rata to the guarantee base

    @property
    def term_name(self) -> str:
        return f"term in months, {self.name}"


class GuaranteeSegment:
    def __init__(self, inputs: SegmentInputs) -> None:
        self.inputs, self.name = inputs, inputs.name
        self.settings = inputs.settings.guarantees or Guarantees()
        self.whole_contract = self.settings.approach == "whole_contract"
        self.investments = Investments(inputs.assets)
        classes = guarantee_plans(inputs.basis)
        self.blocks = [
            classes[plan](inputs.basis, plan, policies)
            for plan, policies in inputs.plans.items()
            if plan in classes
        ]

    @cached_property
    def returns(self) -> Returns:
        return Returns(self.inputs.economy)

    @cached_property
    def groups(self) -> list[Group]:
        if self.settings.floor == "segment":
            return [Group("all plans", self.blocks, 1.0)]
        shares = pro_rata(1, [block.policies["count"] @ block.policies["amount"] for block in self.blocks])
        return [Group(block.name, [block], share) for block, share in zip(self.blocks, shares, strict=True)]

    @property
    def indices(self) -> list[str]:
        funds = [name for block in self.blocks for name in block.indices]
        return list(dict.fromkeys([*funds, *(hedge.index for hedge in self.settings.hedges)]))

    def expiry(self, hedge: Hedge) -> int:
        today = self.inputs.basis.valuation_date
        return 12 * (hedge.expiry.year - today.year) + hedge.expiry.month - today.month

    @property
    def hedged_months(self) -> int:
        return max(map(self.expiry, self.settings.hedges), default=0)

    @cached_property
    def months(self) -> int:
        """The number of months until the last cash flow that any scenario can have."""
        return max(self.hedged_months, *(block.months for block in self.blocks))

    @property
    def years(self) -> int:
        return years_for(self.months)

    @property
    def moneyness(self) -> Array:
        funds = sum(block.fund_values.sum() for block in self.blocks)
        return sum(block.guaranteed.sum() for block in self.blocks) / at_least(funds, 1e-30)

    @cached_property
    def level(self) -> Array:
        return guarantee_level(self.inputs, self.moneyness)

    @property
    def brought_forward(self) -> Schedule:
        allowance, day = self.settings.allowance, self.inputs.basis.valuation_date
        if allowance is None or allowance.brought_forward is None:
            return Schedule({}, {})
        return self.inputs.store.read(read_schedule, allowance.brought_forward, day, self.name)

    @property
    def scheduled(self) -> Array:
        """The allowance before any write-down at this valuation."""
        allowance = self.settings.allowance
        deferred = 0.0 if allowance is None or allowance.deferred is None else allowance.deferred
        return deferred + sum(balances[0] for balances in self.brought_forward.balances.values())

    @property
    def recovery_months(self) -> int:
        """The term as extended for the allowance (SOP 2320.23): to the end of its schedule."""
        if self.settings.allowance is None:
            return self.months
        earlier = (int(np.count_nonzero(x)) for x in self.brought_forward.balances.values())
        return max([12 * (self.settings.allowance.years or 0), *earlier])

    @cached_property
    def cohorts(self) -> dict[str, tuple[int, Array]]:
        """By date of first deferral: the months left in each part of the allowance, and its balance."""
        found = {name: (int(np.count_nonzero(x)), x[0]) for name, x in self.brought_forward.balances.items()}
        allowance = self.settings.allowance
        if allowance and allowance.deferred is not None and allowance.years:
            found[self.inputs.basis.valuation_date.isoformat()] = 12 * allowance.years, allowance.deferred
        return found

    @property
    def recovery_ends(self) -> list[int]:
        """The months in which the cohorts' schedules end, in order. The last is `recovery_months`."""
        return sorted({months for months, _ in self.cohorts.values()} | {self.recovery_months})

    def outlasting(self, months: int | np.ndarray) -> Array:
        """The scheduled balance of the cohorts whose schedules run for longer than that."""
        return sum(balance * (end > months) for end, balance in self.cohorts.values())

    def by_policy(self, parts: list[np.ndarray]) -> np.ndarray:
        """Each block's figures, in the order of the policy file."""
        whole = np.zeros(len(self.inputs.policies or ()))
        for block, part in zip(self.blocks, parts, strict=True):
            whole[block.policies.rows] = part
        return whole

    def risks(self) -> set[str]:
        """The risks whose margins can change the liability."""
        return self.investments.risks().union(*(block.risks() for block in self.blocks)) & self.inputs.margins

    def alternatives(self) -> list[Alternative]:
        found = [choice for block in self.blocks for choice in block.alternatives()]
        return list({choice.name: choice for choice in [*found, *self.investments.alternatives()]}.values())

    def case(self, choices: Choices) -> Case:
        """The case with these choices, in the base interest scenario."""
        return Case(self.inputs.economy.scenarios.take([0]), choices, self.inputs.margins)

    def opening_case(self) -> Case:
        """The case that the search starts from: first options, the contracts' whole term and no lapse margin.

        The choices on the assets start as those that are worst for claims of a tenth of the guarantees,
        spread evenly.
        """
        shared = {choice.name: choice.options[0] for choice in self.alternatives()}
        margins = [margin for block in self.blocks for margin in block.lapse_margins]
        signs = {x.name: np.full((1, len(x.bands), MOST_YEARS), SIGNS.get(x.direction, 0.0)) for x in margins}
        case = self.case(Choices(shared | {group.term_name: self.months for group in self.groups}, signs))
        monthly = sum(block.guaranteed.sum() for block in self.blocks) / 10 / self.months
        claims = monthly * (np.arange(12 * self.years + 1) <= self.months)
        return case.choosing(self.investments.time_change(case, claims[None]))

    def check(self) -> None:
        faults = Faults()
        self._check_segment(faults)
        self._check_indices(faults)
        steps = [self.investments.check, lambda: self.brought_forward]
        for step in [*steps, *(block.check for block in self.blocks)]:
            with faults.collecting():
                step()
        faults.raise_any()
        if not self.blocks:
            return
        if self.months > 12 * (MOST_YEARS - 2):
            faults.add(
                f"{self.inputs.where()}: it has flows for over {MOST_YEARS - 2} years, which is the limit."
            )
        for group in (group for group in self.groups if not group.share):
            faults.add(
                f"{self.inputs.where('guarantees', 'floor')}: plan {group.name} has no amount in force."
            )
        with faults.collecting():
            factor_amounts(self.inputs.basis, self.settings.factors, self.blocks)
        if self.inputs.markets.has_curve:
            with faults.collecting():
                self.returns.check(self.months)
        faults.raise_any()

    def _check_segment(self, faults: Faults) -> None:
        inputs, segment, currency = self.inputs, self.inputs.settings, self.inputs.markets.settings.currency
        unread = segment.policies is not None and inputs.policies is None
        if not self.blocks and not unread:
            faults.add(f"{self.inputs.where('guarantees')}: the segment has no policy of a segfund plan.")
        for plan, policies in self.inputs.plans.items():
            why = "is not a segfund plan, and segregated funds are valued apart. Move it to another segment."
            others = bool(self.blocks) and plan not in [block.name for block in self.blocks]
            policies.refuse(faults, np.full(len(policies), others), "plan", why)
        for key in sorted(segment.model_fields_set - _SEGMENT_KEYS):
            if getattr(segment, key) is not None:
                faults.add(
                    f"{self.inputs.where(key)}: a segment of segregated funds takes no {key}. Remove it."
                )
        if segment.currency not in (None, currency):
            faults.add(
                f"{self.inputs.where('currency')}: segregated funds are valued in {currency}. Value those in "
                f"{segment.currency} in a valuation file of their own."
            )
        for number, group in enumerate(inputs.aggregation):
            if self.name in group and len(group) > 1:
                faults.add(
                    f'{self.inputs.store.where(("aggregation", number))}: "{self.name}" adopts a CTE, not '
                    "one scenario. Take it out of the group; to offset guarantees, put them in one segment."
                )

    def _check_indices(self, faults: Faults) -> None:
        known, where = self.inputs.markets.settings.market.indices, self.inputs.store.where
        named = [
            (where(("plans", block.name, *keys)), name)
            for block in self.blocks
            for name, keys in block.indices.items()
        ]
        for number, hedge in enumerate(self.settings.hedges):
            named.append((self.inputs.where("guarantees", "hedges", number, "index"), hedge.index))
            if self.expiry(hedge) <= 0:
                place = self.inputs.where("guarantees", "hedges", number, "expiry")
                faults.add(f"{place}: {hedge.expiry} is not after the valuation date. Remove the hedge.")
        for place, name in named:
            if name not in known:
                faults.add(f'{place}: "{name}" is not in market.indices. {suggestion(name, known)}')
