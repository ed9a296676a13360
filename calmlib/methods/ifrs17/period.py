"""What is known of one group at the end of a period, before it is rolled forward."""

from dataclasses import dataclass, field
from typing import NamedTuple

from calmlib.core.arrays import at_least
from calmlib.methods.ifrs17.balances import Balance, Group, NewContracts
from calmlib.methods.ifrs17.curves import Curves
from calmlib.methods.ifrs17.estimates import NOTHING, Amounts, Estimates
from calmlib.runtime.precision import Array


@dataclass(frozen=True, eq=False)
class Measured:
    """A group's estimates at the valuation date."""

    group: Group
    curves: Curves
    remaining: Estimates = NOTHING
    # The part of `remaining` that changes in financial assumptions since the last valuation have added.
    financial: Estimates = NOTHING
    transferred: Estimates = NOTHING  # what they added to the period's transfers out of chosen funds
    incurred: Estimates = NOTHING  # what is still to be paid on claims that were incurred in the period
    incurred_earlier: Estimates = NOTHING  # and on those of earlier periods
    reported_late: Estimates = NOTHING  # the part of those whose policies were in force at the last close
    new: NewContracts | None = None
    in_force: bool = False  # whether it has contracts that were recognized before the period
    imported: bool = False
    funds_apart: bool = (
        False  # whether its underlying items are outside the liability, as segregated funds are
    )
    unearned_premium: Array | None = None  # under the premium allocation approach, if its policies show it
    covers: dict[str, Array] = field(default_factory=dict)  # the share recovered of each underlying group
    only_claims: bool = False  # whether it holds incurred claims alone, and so can have no margin

    @property
    def needs_no_opening(self) -> bool:
        return self.only_claims or self.unearned_premium is not None


class Actual(NamedTuple):
    """What happened to a group in the period. Months count from the period's start."""

    flows: Estimates  # all but the payments on claims of earlier periods
    financial: Estimates = NOTHING  # the part of `flows` that financial changes added
    earlier_claims: Array = 0.0  # the payments on claims of earlier periods
    earlier_investment: Array = 0.0  # the investment components among those payments
    underlying_return: Array | None = None  # the change in the fair value of the underlying items
    underlying_income: Array | None = None  # the part of that change which the entity shows in profit


class Elections(NamedTuple):
    """The accounting choices that the roll-forward needs."""

    discounted_units: bool = False
    premiums_are_current: bool = False
    expense_acquisition: bool = False


class Recovered(NamedTuple):
    """A reinsurance group's share of its underlying groups' loss components, and of their movements."""

    opening: Array = 0.0
    new: Array = 0.0
    finance: Array = 0.0
    released: Array = 0.0
    lost: Array = 0.0  # after recognition
    reversed: Array = 0.0
    # Its share of those groups' changes for future service, whether or not their margins bore them.
    adverse: Array = 0.0
    favourable: Array = 0.0
    in_oci: Array = 0.0  # the part of `finance` that is in other comprehensive income

    @property
    def closing(self) -> Array:
        return self.opening + self.new + self.finance - self.released + self.lost - self.reversed


@dataclass(frozen=True, eq=False)
class Period:
    """All that one group's roll-forward is given."""

    months: int
    opening: Balance
    now: Measured
    expected: Estimates  # the opening estimates and those of new contracts, from the period's start
    recognized: dict[int, Amounts]  # by month: the present values of the new contracts, at that month
    actual: Actual
    elections: Elections
    non_performance: Array = 0.0  # the change in the present value of reinsurers' expected defaults
    recovered: Recovered = field(default_factory=Recovered)

    @property
    def new(self) -> Amounts:
        return Amounts(*map(sum, zip(Amounts(), *self.recognized.values(), strict=True)))

    @property
    def investment_reported_late(self) -> Array:
        """The investment components of earlier periods' claims that were still in remaining coverage."""
        if self.now.imported:
            return 0.0
        known = self.opening.incurred.total().investment_component
        side = -1.0 if self.now.group.held else 1.0
        paid = side * at_least(side * (self.actual.earlier_investment - known), 0.0)
        return self.now.reported_late.total().investment_component + paid

    @property
    def investment_payable(self) -> Array:
        """The investment components that became payable in the period, whether or not they were paid."""
        unpaid = self.now.incurred.valued(self.now.curves.discount)
        paid = self.actual.flows.total()
        return paid.investment_component + unpaid.investment_component + self.investment_reported_late
