"""A segment's business: its blocks of policies and its imported flows, projected together."""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from calmlib.core.projection import Flows
from calmlib.core.scenario import MOST_YEARS, horizon_for
from calmlib.errors import Faults
from calmlib.io.table import Table
from calmlib.market.case import Alternative, Case, Choices
from calmlib.market.economy import Scenarios
from calmlib.products.basis import Basis
from calmlib.products.imported import ImportedFlows, Unreported
from calmlib.products.mortality.rates import SIGNS
from calmlib.products.shared import loans
from calmlib.products.shared.block import Block
from calmlib.products.shared.blocks import blocks_for, by_plan
from calmlib.products.shared.chunks import added
from calmlib.products.shared.description import Signs
from calmlib.products.shared.due import DueBlock
from calmlib.products.shared.lapse import years_of_one
from calmlib.products.shared.loans import Lending
from calmlib.products.shared.policies import Policies
from calmlib.products.shared.together import Known, flows_together
from calmlib.products.shared.two_stages import TwoStages
from calmlib.runtime.precision import Array, traced

NEW_TAX_RULES = np.datetime64("1996-01-01")  # policies issued from this day have the later tax reserves


def _issued_before_1996(policies: Policies) -> Policies:
    return policies.select(policies["issue_date"] < NEW_TAX_RULES)


class Business:
    """One segment's policy cash flows, whatever the valuation method.

    They are converted to the valuation's currency at the `spot` exchange rate.
    """

    def __init__(
        self,
        basis: Basis,
        policies: Table | None,
        imported: ImportedFlows | None = None,
        ibnr: Unreported | None = None,
        spot: Array = 1.0,
    ) -> None:
        self.basis, self.policies, self.imported, self.ibnr, self.spot = basis, policies, imported, ibnr, spot
        self._known: Known | None = None
        self.two_stages: TwoStages | None = None

    def remembering(self) -> Self:
        """A copy that caches each block's recent cash flows, for a search that changes one plan at a time."""
        _ = self.blocks  # so that the copy shares them
        twin = copy.copy(self)
        twin._known = Known()
        return twin

    def searching(self, case: Case) -> Self:
        """As `remembering`, for a search that starts at `case` and needs only the net outgo.

        The net outgo of the blocks that have `two_stages` is all counted under the benefits.
        """
        twin, staged = self.remembering(), TwoStages(self.basis.store, self.blocks, case)
        twin.two_stages = staged if staged.blocks else None
        return twin

    @cached_property
    def all_blocks(self) -> list[Block]:
        """All the blocks, which together hold every row that is valued."""
        return blocks_for(self.basis, self.policies)

    @cached_property
    def blocks(self) -> list[Block]:
        """The blocks that are projected month by month."""
        return [block for block in self.all_blocks if not isinstance(block, DueBlock)]

    @cached_property
    def due(self) -> list[DueBlock]:
        """The blocks that have only an amount due at month 0."""
        return [block for block in self.all_blocks if isinstance(block, DueBlock)]

    @cached_property
    def before_1996(self) -> list[Block]:
        """The policies that were issued before 1996, by plan."""

        def old(block: Block) -> Policies:
            key = (_issued_before_1996, block.policies)
            return self.basis.store.keep(key, lambda _: _issued_before_1996(block.policies))

        return [block.of(old(block)) for block in self.all_blocks if len(old(block))]

    @property
    def followers(self) -> list[Block]:
        """The blocks whose cash flows depend on the portfolio yield."""
        return [block for block in self.blocks if block.follows_earned_rate]

    @property
    def has_other_flows(self) -> bool:
        """Whether there are imported cash flows or unreported claims, which belong to no policy."""
        return bool(self.imported or self.ibnr)

    @cached_property
    def years(self) -> int:
        of_imported = horizon_for(self.imported.months if self.imported else 0)
        return max([of_imported, *(block.years for block in self.blocks)])

    @cached_property
    def loans(self) -> float:
        """The balance of the policy loans that are projected, in the segment's currency."""
        plans = by_plan(self.basis, self.policies)
        lent = [rows for name, rows in plans.items() if loans.projected(self.basis.plans[name], rows)]
        return float(sum(loans.balances(rows).sum() for rows in lent))

    def unreported(self, margins: frozenset[str]) -> Array:
        """The claims incurred but not reported. Their margin counts under the risk `other`."""
        return self.ibnr.amount * (1 + self.ibnr.margin * ("other" in margins)) if self.ibnr else 0.0

    def check(self) -> None:
        faults = Faults()
        for block in self.all_blocks:
            with faults.collecting():
                block.check()
        faults.raise_any()

    def check_imported(self, scenarios: Scenarios) -> None:
        if self.imported:
            self.imported.check(scenarios, self._prescribed, self.basis.store.faults)
            if not self.basis.margins:
                self.imported.require_best_estimates(self.basis.rules.name)

    @property
    def _prescribed(self) -> list[str]:
        return list(self.basis.rules.scenarios)

    def risks(self) -> set[str]:
        """The risks whose margins can change the cash flows."""
        found = {risk for block in self.blocks for risk in block.risks()}
        return (
            found | (self.imported.risks() if self.imported else set()) | ({"other"} if self.ibnr else set())
        )

    def alternatives(self) -> list[Alternative]:
        return [choice for block in self.blocks for choice in block.alternatives()]

    def signs(self, choices: set[str] | None = None) -> dict[str, Signs]:
        """The margins that have directions by scenario: in every block, or in those with any of `choices`."""
        blocks = [x for x in self.blocks if choices is None or not choices.isdisjoint(x.choice_names[0])]
        return {name: signs for block in blocks for name, signs in block.signs().items()}

    @cached_property
    def years_all_may_leave(self) -> dict[str, np.ndarray]:
        """For each margin whose direction is searched for, the policy years in which a rate may reach 1."""
        return {name: years for block in self.blocks for name, years in years_of_one(block).items()}

    @cached_property
    def all_may_leave(self) -> bool:
        return any(years.any() for years in self.years_all_may_leave.values())

    def opening_case(self, scenarios: Scenarios) -> Case:
        """The case that the search starts from.

        Each choice takes its first option. A margin whose direction has yet to be found is left at zero.
        """
        shared = {choice.name: choice.options[0] for choice in self.alternatives()}
        signs = {
            name: np.full((len(scenarios), len(signs.bands), MOST_YEARS), SIGNS.get(signs.direction, 0.0))
            for name, signs in self.signs().items()
        }
        return Case(scenarios, Choices(shared, signs), self.basis.margins)

    def flows(self, case: Case, blocks: list[Block] | None = None) -> Flows:
        """The cash flows, [scenarios, months], of the whole business or of the given `blocks` alone.

        If any of the blocks depends on the portfolio yield, the case must give that yield.
        """
        return self._summed(case, self.all_blocks if blocks is None else blocks, blocks is None)

    def fixed_flows(self, case: Case) -> Flows:
        """The cash flows that don't depend on the portfolio yield."""
        return self._summed(case, [block for block in self.all_blocks if not block.follows_earned_rate], True)

    def lending(self, case: Case, blocks: list[Block]) -> Lending:
        """The cash flows and balances of policy loans, for `blocks` that all have loans."""
        parts = [block.loan_flows(case, self._known) for block in blocks]
        return Lending.of(self._at_spot(case, parts))

    def _summed(self, case: Case, blocks: list[Block], imported: bool) -> Flows:
        parts = []
        if self.two_stages and imported:  # the whole business
            blocks = [block for block in blocks if block not in self.two_stages.blocks]
            nothing = np.zeros((len(case.scenarios), 1))
            parts.append(Flows(nothing, self.two_stages.net_outgo(case), nothing))
        joined = [(block.net_product, block) for block in blocks if block.class_constants is not None]
        parts += flows_together(self.basis.store, joined, case, self._known)
        parts += [block.flows(case, self._known) for block in blocks if block.class_constants is None]
        if self.imported and imported:
            parts.append(self.imported.flows(case, self.years, self._prescribed))
        if self.ibnr and imported:
            nothing = np.zeros((len(case.scenarios), 1))
            parts.append(Flows(nothing, nothing + self.unreported(case.margins), nothing))
        return self._at_spot(case, parts)

    def _at_spot(self, case: Case, parts: list[Flows]) -> Flows:
        total = added(parts, (len(case.scenarios), 12 * self.years + 1))
        return total if not traced(self.spot) and self.spot == 1 else Flows(*(x * self.spot for x in total))
