"""Payout annuity plans."""

from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import Model, NonNegative, Rate, Share, Whole, Years
from calmlib.io.schema.keyed import KeyedRates
from calmlib.products.schema.base import AMOUNT_IS_NO_CLAIM, MortalityDirection, PlanBase
from calmlib.products.schema.expense import ExpenseAmount
from calmlib.products.schema.reinsurance import Reinsurable


class AnnuityExpense(Model):
    per_policy: Annotated[ExpenseAmount, plausible.PER_POLICY] = 0.0
    """The yearly expense per policy, at today's prices: a number, a list by policy year or a keyed table."""


class AnnuityMargins(Model):
    mortality: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on mortality, as the share by which the rates are reduced (SOP 2350.12)."""
    expense: Annotated[NonNegative, plausible.MARGIN] = 0.0
    """The margin on expenses, as a share of `per_policy` (SOP 2350.38)."""


class Indexation(Model):
    """The yearly increase in the income: `rate` plus a share of inflation. A number is short for `rate`."""

    rate: Annotated[KeyedRates, plausible.INFLATION] = Field(default=[0.0])
    """The fixed part of the increase, by policy year. A year's rate applies at the end of that year."""
    of_inflation: Annotated[NonNegative, plausible.rate(0, 1.5, most=5)] = 0.0
    """The share of the scenario's inflation rate that is added to the increase."""
    floor: Annotated[Rate | None, plausible.FLOOR] = None
    """The minimum increase in any year."""
    cap: Annotated[Rate | None, plausible.CAP] = None
    """The maximum increase in any year."""
    in_deferral: bool = False
    """Whether the income is also indexed during the deferral period."""

    @model_validator(mode="before")
    @classmethod
    def _bare(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Indexation) else {"rate": value}

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError(f"the floor {self.floor:g} is above the cap {self.cap:g}")
        return self


class AnnuityPlan(PlanBase, Reinsurable):
    """A payout annuity on one life or two. It may be immediate or deferred, level or indexed, and payable for
    life, for a temporary period or for a term certain."""

    claim_note = AMOUNT_IS_NO_CLAIM
    ended_note = (
        "leaves the row out, though instalments may still be guaranteed, or due to a survivor. If so, give "
        "it the status in_force, and first_alive: N."
    )
    pays_annuity = True
    takes_uniform_deaths = True
    is_traditional: ClassVar[bool] = True
    columns: ClassVar[tuple[Column, ...]] = (
        Column("income_date", "date", required=False, blank_ok=True, day_optional=True),
    )

    runs_off_by_age: ClassVar[bool] = True
    kind: Literal["annuity"]
    """The kind of plan."""
    guarantee: Annotated[Whole, plausible.years(0, 35, most=59)] = 0
    """The guarantee period: the years, from the start of the income, in which payments are certain."""
    deferral: Annotated[Years | None, plausible.years(1, 50)] = None
    """The years from issue to the start of the income. A policy's `income_date` overrides it."""
    start_age: Annotated[Years | None, plausible.END_AGE] = None
    """The age at which the income starts, on a policy anniversary, in place of `deferral`."""
    term: Annotated[Years | None, plausible.years(1, 59)] = None
    """The years for which the income is payable. With neither this nor `to_age`, it is payable for life. If
    this equals `guarantee`, the plan is an annuity certain."""
    to_age: Annotated[Years | None, plausible.END_AGE] = None
    """The first life's age at which the income ends, on a policy anniversary."""
    timing: Literal["advance", "arrears"] = "advance"
    """Whether each instalment is paid at the start of its period or at the end."""
    indexation: Indexation | None = None
    """How the income grows."""
    survivor: Annotated[Share | None, plausible.SHARE] = None
    """For a joint and survivor annuity, the share of the income that continues after a death."""
    reduces_on: Literal["annuitant", "either"] = "annuitant"
    """Whether the income falls to the `survivor` share on the first life's death only, or on either's."""
    expense: AnnuityExpense = AnnuityExpense.usual()
    """The cost of administration."""
    margins: AnnuityMargins = AnnuityMargins.usual()
    """The margins for adverse deviations."""
    directions: MortalityDirection = MortalityDirection.usual()
    """The direction that selects the mortality improvement scenario."""

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        for one, other in (("deferral", "start_age"), ("term", "to_age")):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"give {one} or {other}, not both")
        if self.term and self.guarantee > self.term:
            raise ValueError(f"the guarantee {self.guarantee} is longer than the term {self.term}")
        if self.survivor is None and self.reduces_on != "annuitant":
            raise ValueError("reduces_on is for two lives: give the survivor share too")
        return self

    @property
    def two_lives(self) -> bool:
        return self.survivor is not None

    def may_still_pay(self, ended: pd.DataFrame, day: date) -> pd.Series | bool:
        """A deferred income may have started at any time, so its guarantee is taken to be running."""
        certain = ended["issue_date"].fillna(pd.Timestamp(day)) + pd.DateOffset(years=self.guarantee)
        deferred = bool(self.deferral or self.start_age) | (
            "income_date" in ended and ended["income_date"].notna()
        )
        guaranteed = bool(self.guarantee) & ((certain > pd.Timestamp(day)) | deferred)
        survivor = bool(self.survivor) & ("second_alive" not in ended or ~ended["second_alive"].isin(["N"]))
        return (ended["status"] == "died") & (guaranteed | survivor)
