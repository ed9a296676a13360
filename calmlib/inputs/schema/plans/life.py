"""Life insurance plans."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from calmlib.inputs.schema.base import AmountsByYear, Model, NonNegative, Share, SharesByYear, Years
from calmlib.inputs.schema.plans.base import Directions, PlanBase
from calmlib.inputs.schema.plans.reinsurance import Reinsurable


class Expense(Model):
    per_policy: NonNegative = 0.0
    """A year, at today's prices."""
    of_premium: Share = 0.0


class LifeMargins(Model):
    mortality: NonNegative = 0.0
    """k: deaths per 1,000, over the curtate expectation of life (SOP 2350.07)."""
    lapse: Share = 0.0
    """As a share of the lapse rate (SOP 2350.25)."""
    expense: NonNegative = 0.0
    """As a share of `per_policy` and `of_premium` (SOP 2350.38)."""


class LifeTerms(PlanBase):
    """What every plan with a face amount, premiums and cash values has."""

    term: Years | None = None
    """Years of cover. With neither this nor `to_age`, the cover is for life."""
    to_age: Years | None = None
    premium_term: Years | None = None
    """Years of premiums. Without it, premiums last as long as the cover."""
    maturity: NonNegative = 0.0
    """Share of the amount that is paid to those who survive the cover."""
    cash_value: AmountsByYear = Field(default=[0.0])
    """Per 1,000 of amount, at the end of each policy year."""
    lapse: SharesByYear = Field(default=[0.0])
    expense: Expense = Expense()
    commission: AmountsByYear = Field(default=[0.0])
    """As a share of the premium, by policy year."""
    premium_tax: Share = 0.0
    margins: LifeMargins
    directions: Directions = Directions()

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        if self.term and self.to_age:
            raise ValueError("give term or to_age, not both")
        if self.maturity and not (self.term or self.to_age):
            raise ValueError("a maturity benefit needs a term or a to_age")
        if self.term and self.premium_term and self.premium_term > self.term:
            raise ValueError(f"premium_term {self.premium_term} is longer than the term {self.term}")
        return self


class LifePlan(LifeTerms, Reinsurable):
    """Term, term to 100, whole life, limited pay and endowment insurance."""

    has_amount_at_risk: ClassVar[bool] = True

    kind: Literal["life"]
