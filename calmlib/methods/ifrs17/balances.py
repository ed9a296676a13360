"""What a period's close hands to the next: each group's balances, its estimates and its locked-in curves."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple, Self

import numpy as np

from calmlib.market.case import Choices
from calmlib.methods.ifrs17.boundary import Split
from calmlib.methods.ifrs17.curves import Curves
from calmlib.methods.ifrs17.estimates import NOTHING, Amounts, Estimates
from calmlib.methods.ifrs17.ledger import Ledger, Position
from calmlib.runtime.precision import Array


class Group(NamedTuple):
    """What is settled when a group is recognized, and doesn't change (paragraph 24)."""

    name: str
    portfolio: str
    model: str = "general"
    oci: str = "none"
    held: bool = False  # whether it is a group of reinsurance contracts held
    cohort: int | None = None  # the calendar year of issue, if calmlib formed the group
    profitability: str = ""


@dataclass(frozen=True, eq=False)
class Balance:
    """A group at a valuation date. Its estimates and curves count months from that date."""

    group: Group
    discount: Array  # the current curve
    locked_in: Array  # the curve at which changes in estimates adjust the margin (B72(c))
    accretion: Array  # the curve at which the margin earns interest (B72(b))
    position: Position = field(default_factory=Position)
    remaining: Estimates = NOTHING  # for remaining coverage
    incurred: Estimates = NOTHING  # for incurred claims
    acquisition: Array = 0.0  # acquisition cash flows that have been paid, less those amortized (B125)
    oci: Array = 0.0  # the finance expenses that have accumulated in other comprehensive income
    effective_yield: float | None = None
    non_performance: Array = 0.0  # the yearly rate of loss that the estimates of recoveries include
    has_margin: bool = True  # False for business in force that was given no opening balance
    transition: str = ""  # how its opening balance was found, if it was in force before its first valuation

    @property
    def liability(self) -> Array:
        return self.position.liability


class NewContracts(NamedTuple):
    """The contracts that joined a group in the period, as they were expected to run when they joined."""

    by_month: dict[int, Estimates]  # by the month in which they joined, counted from the period's start
    curves: Curves  # at the period's start


@dataclass(frozen=True, eq=False)
class Closed:
    """One group's period."""

    balance: Balance
    opening: Position
    ledger: Ledger
    months: int = 0  # through which it was rolled: 0 if it is first measured at the valuation date
    covers: dict[str, Array] = field(default_factory=dict)  # as in `Measured`
    imported: bool = False
    funds_apart: bool = False
    recognized: Amounts | None = None  # the present values of its new contracts, each at its recognition
    working: dict[str, Array] = field(default_factory=dict)  # its steps, for the working paper
    splits: dict[str, Split] = field(default_factory=dict)  # by kind: imported flows on the valuation date
    # A stress test starts from these two. The second is as in `Measured`, for a group that has no period.
    new: NewContracts | None = None
    financial: Estimates = NOTHING


@dataclass(frozen=True, eq=False)
class Closing:
    """One segment's close. A run folder stores it, and the next period reads it as it is."""

    groups: dict[str, Closed]
    curves: dict[str, Curves]  # by portfolio
    choices: dict[str, Choices]  # by portfolio: the directions of its margins
    policy_ids: np.ndarray  # the ids as UTF-8, with a zero byte after each
    policy_groups: np.ndarray  # for each policy, the place of its group in `groups`
    policy_new: np.ndarray  # for each policy, whether its contract was recognized in the period
    start: str | None = None  # the day before the period began, or None at a first valuation
    late: int = 0  # the number of policies that are older than the period, but that the last close lacked
    # The places in `policy_ids` of the policies that had a pending claim, or a maturity due.
    policies_due: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    declared: dict[str, float] = field(default_factory=dict)  # by plan, its declared rate
    indicated: dict[str, float] = field(default_factory=dict)  # and what its rule gave for today's markets
    since_declared: dict[str, int] = field(default_factory=dict)  # and the months since it was declared
    inflation: dict[str, Any] | None = None  # the settings of `market.inflation`
    since_prices_rose: int = 0  # the months since expenses last rose with inflation
    loan_rates: dict[str, list[float]] = field(default_factory=dict)  # by plan, as in `LoanRate`
    # The settings of `risk_neutral.rates` and their seed. It is empty without them, and None in older closes.
    random_rates: dict[str, Any] | None = None

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        """From the plain lists, dictionaries and arrays that it was stored as."""
        typed: dict[str, Any] = {
            "groups": {name: _closed(group) for name, group in stored["groups"].items()},
            "curves": {name: Curves(*curves) for name, curves in stored["curves"].items()},
            "choices": {name: Choices(**choices) for name, choices in stored["choices"].items()},
        }
        return cls(**stored | typed)


def _closed(stored: dict[str, Any]) -> Closed:
    balance = Balance(**stored["balance"])
    typed: dict[str, Any] = {name: Estimates(**stored["balance"][name]) for name in ("remaining", "incurred")}
    new, financial = stored.get("new"), stored.get("financial")
    return replace(
        Closed(**stored),
        new=new and NewContracts({int(n): Estimates(**x) for n, x in new[0].items()}, Curves(*new[1])),
        financial=Estimates(**financial) if financial else NOTHING,
        balance=replace(balance, group=Group(*balance.group), position=Position(*balance.position), **typed),
        opening=Position(*stored["opening"]),
        ledger=Ledger({line: Position(*movement) for line, movement in stored["ledger"].items()}),
        recognized=stored["recognized"] and Amounts(*stored["recognized"]),
        splits={kind: Split(*split) for kind, split in stored.get("splits", {}).items()},
    )


class Previous(NamedTuple):
    """The previous valuation's close."""

    day: date
    segments: dict[str, Closing]


def no_previous() -> Previous | None:
    return None
