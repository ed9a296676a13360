"""What a block of guarantees on funds offers to a method that values it in scenarios of returns."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.scenario import MOST_YEARS
from calmlib.io.paths import Keys
from calmlib.market.case import Alternative, Case
from calmlib.market.economy import Scenarios
from calmlib.products.basis import Basis
from calmlib.products.mortality.rates import PlanMortality
from calmlib.products.shared.policies import Policies
from calmlib.products.shared.recent import Recent
from calmlib.runtime.precision import Array

SCENARIOS = 256  # the number of scenarios in a batch
LEFT_OUT, ASSUMED = "left out", "assumed"  # the options of a choice that tests a behaviour of the holders


class MarketPaths(NamedTuple):
    """A batch of scenarios."""

    interest: Scenarios  # one for each of them, or one for all
    factors: Mapping[str, Array]  # by index: gross monthly factors, [scenarios, months]
    discount: Array  # [interest scenarios, months from 0] at the one-year risk-free rates


class Scaling(NamedTuple):
    """Factors on the policy data, which exist so that gradients can be taken with respect to them."""

    fund: Array = 1.0
    count: Array = None  # by row of the segment's policy file


class FundFlows(NamedTuple):
    """The insurer's cash flows, [scenarios, months from 0], each positive in its usual direction."""

    claims: Array
    expenses: Array  # per policy. They fall at the start of a month, and the other flows at its end
    guarantee_fees: Array
    other_fees: Array  # the rest of the management expense ratio, and surrender charges
    fund_expenses: Array


class Projected(NamedTuple):
    """A block's contracts in a batch of scenarios."""

    contracts: Array  # [months, scenarios] the number in force at the start of each month
    fund: Array  # [months, scenarios] their funds at that time
    gross: Array  # [months, scenarios] the funds' accumulation factors before fees
    flows: FundFlows


class LapseMargin(NamedTuple):
    """A block's lapse margin. Its directions, +1 or -1, are an array [1, bands, policy years]."""

    name: str  # of that array in `Choices.by_scenario`
    bands: list[str]
    direction: str  # auto, up or down
    acts: bool  # whether there are lapses or withdrawals for it to act on
    policy_years: np.ndarray  # the policy years that are projected, counted from 0
    risk: str = "lapse"  # as the table `margin_directions` names it


class GuaranteeBlock(ABC):
    """The contracts of one plan in one segment. An array "by row" has an entry for each of its `policies`."""

    def __init__(self, basis: Basis, name: str, policies: Policies) -> None:
        self.basis, self.name, self.policies = basis, name, policies
        self.plan: Any = basis.plans[name]

    @abstractmethod
    def check(self) -> None:
        """Prepare the contracts, and raise an `InputError` that lists their faults."""

    @property
    def all_may_leave(self) -> bool:
        """Whether lapses or withdrawals reach 100% in some year with their margin up."""
        return False

    @property
    @abstractmethod
    def indices(self) -> dict[str, Keys]:
        """The market indices that the funds follow, each with the key of the plan that names it."""

    @property
    @abstractmethod
    def months(self) -> int:
        """The number of months until the last cash flow that any scenario can have."""

    @property
    @abstractmethod
    def months_to_maturity(self) -> np.ndarray:
        """By row, the months until the present term ends, or until the mortality table does."""

    @property
    @abstractmethod
    def fund_values(self) -> np.ndarray:
        """By row, the total fund value."""

    @property
    @abstractmethod
    def guarantee_fee(self) -> Array:
        """The yearly share of the fund that pays for the guarantees."""

    @property
    @abstractmethod
    def guarantees(self) -> dict[str, Array]:
        """By guarantee and by row, the total guaranteed amount or, for a lifetime income, the total base."""

    @property
    @abstractmethod
    def guaranteed(self) -> Array:
        """The amounts of the guarantee that drives the holders' behaviour."""

    @property
    @abstractmethod
    def mortality(self) -> PlanMortality:
        """The plan's mortality, with its choices."""

    @property
    @abstractmethod
    def lapse_margin(self) -> LapseMargin:
        """The plan's lapse margin."""

    @property
    def lapse_margins(self) -> list[LapseMargin]:
        """That margin, and any part of it that has directions of its own."""
        return [self.lapse_margin]

    @abstractmethod
    def risks(self) -> set[str]:
        """The risks whose margins can change the flows."""

    @abstractmethod
    def ranges(self) -> dict[str, str]:
        """For each margin that has an assumption to act on, the name of its range in the rule set."""

    @abstractmethod
    def behaviours(self) -> dict[str, bool]:
        """For each tested behaviour of holders, by the name of its choice, whether it may be adopted."""

    @abstractmethod
    def holders_choices(self) -> list[Alternative]:
        """The choices of how the holders behave."""

    def alternatives(self) -> list[Alternative]:
        return [*self.mortality.alternatives(), *self.holders_choices()]

    @abstractmethod
    def key(self, case: Case) -> Hashable:
        """Two cases that have the same key have the same cash flows."""

    @abstractmethod
    def project(
        self, case: Case, markets: Sequence[MarketPaths], scaling: Scaling, recent: Recent
    ) -> Iterator[Projected]:
        """Project the contracts in each batch of scenarios in turn, for `years_for(months)` years.

        The block may keep its work in `recent`, and reuse it for a later case.
        """

    @abstractmethod
    def anticipate(self, case: Case, markets: Sequence[MarketPaths], recent: Recent) -> None:
        """Prepare, in `recent`, to project the case on each mortality basis that may be asked for next.

        Those are each of the mortality choices, and the bases without the margins on mortality.
        """


def years_for(months: int) -> int:
    """A number of years that covers `months`, rounded up so that JAX seldom has to compile again."""
    return min(-(-months // 192) * 16, MOST_YEARS)


def guarantee_plans(basis: Basis) -> dict[str, type[GuaranteeBlock]]:
    """The plans of the valuation file whose blocks are guarantees, each with the class of its block."""
    classes = {name: basis.blocks[plan.kind] for name, plan in basis.plans.items()}
    return {name: block for name, block in classes.items() if issubclass(block, GuaranteeBlock)}
