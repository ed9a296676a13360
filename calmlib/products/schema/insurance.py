"""The terms and margins that plans of life insurance share, whatever their kind."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from calmlib.io import plausible
from calmlib.io.schema.base import AmountsByYear, Model, NonNegative, Share, SharesByYear, Years
from calmlib.products.files.statuses import VALUED
from calmlib.products.schema.base import Directions, PlanBase
from calmlib.products.schema.expense import Expense
from calmlib.products.schema.features import Lending, PaidUpTerms, Rated


class LifeMargins(Model):
    mortality: Annotated[NonNegative, plausible.MORTALITY_MARGIN] = 0.0
    """The margin on mortality: k deaths per 1,000, divided by the curtate life expectancy (SOP 2350.07)."""
    lapse: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on lapses, as a share of the lapse rate (SOP 2350.25)."""
    expense: Annotated[NonNegative, plausible.MARGIN] = 0.0
    """The margin on expenses, as a share of each part of `expense` (SOP 2350.38)."""


class LifeTerms(PlanBase, Rated, Lending):
    """What every plan with a face amount, premiums and cash values has."""

    statuses: ClassVar[tuple[str, ...]] = VALUED

    term: Annotated[Years | None, plausible.TERM] = None
    """Years of cover. With neither this nor `to_age`, the cover is for life."""
    to_age: Annotated[Years | None, plausible.END_AGE] = None
    """The age at which the cover ends, on a policy anniversary."""
    premium_term: Annotated[Years | None, plausible.TERM] = None
    """The years for which premiums are payable. By default, they last as long as the cover."""
    maturity: Annotated[NonNegative, plausible.BENEFIT_SHARE] = 0.0
    """The share of the amount that is paid to those who survive to the end of the cover."""
    cash_value: Annotated[AmountsByYear, plausible.CASH_VALUE] = Field(default=[0.0])
    """The cash value per 1,000 of amount, at the end of each policy year."""
    lapse: Annotated[SharesByYear, plausible.LAPSE] = Field(default=[0.0])
    """The yearly lapse rate, by policy year."""
    expense: Expense = Expense.usual()
    """The cost of administering the policies."""
    commission: Annotated[AmountsByYear, plausible.COMMISSION] = Field(default=[0.0])
    """Commission as a share of the premium, by policy year."""
    premium_tax: Annotated[Share, plausible.PREMIUM_TAX] = 0.0
    """Premium tax as a share of the premium. It takes no margin (SOP 2350.38)."""
    reduced_paid_up: PaidUpTerms | None = None
    """The terms for policies with the status `reduced_paid_up`. Their `amount` is the reduced amount."""
    extended_term: PaidUpTerms | None = None
    """The terms for policies with the status `extended_term`, which are insured to their `expiry_date`."""
    margins: LifeMargins = LifeMargins.usual()
    """The margins for adverse deviations."""
    directions: Directions = Directions.usual()
    """The directions of the mortality and lapse margins."""

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        if self.term and self.to_age:
            raise ValueError("give term or to_age, not both")
        if self.maturity and not (self.term or self.to_age):
            raise ValueError("a maturity benefit needs a term or a to_age")
        if self.term and self.premium_term and self.premium_term > self.term:
            raise ValueError(f"premium_term {self.premium_term} is longer than the term {self.term}")
        return self
