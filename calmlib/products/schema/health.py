"""What the plans with morbidity share: their expenses, their margins and their incidence."""

from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import AmountsByYear, Model, NonNegative, Share, Years
from calmlib.io.schema.keyed import KeyedFactors, KeyedShares
from calmlib.products.schema.base import Directions, PlanBase
from calmlib.products.schema.expense import CoverExpense, Expense
from calmlib.products.schema.features import Rated
from calmlib.products.schema.reinsurance import Reinsurable

RENEWAL_DATE = Column("renewal_date", "date", required=False, blank_ok=True)


def _twelve(factors: list[float]) -> list[float]:
    if len(factors) != 12:
        raise ValueError("give twelve factors, from January to December")
    if abs(sum(factors) / 12 - 1) > 0.005:
        raise ValueError(f"the factors must average 1, not {sum(factors) / 12:.4g}")
    return factors


class GroupExpense(CoverExpense):
    of_claims: Annotated[Share, plausible.rate(0, 0.2)] = 0.0
    """The cost of handling claims, as a share of the claims paid."""


class HealthExpense(GroupExpense, Expense):
    """The cost of administering health policies and handling their claims."""


class MorbidityMargins(Model):
    mortality: Annotated[NonNegative, plausible.MORTALITY_MARGIN] = 0.0
    """The margin on mortality: k deaths per 1,000, divided by the curtate life expectancy (SOP 2350.07)."""
    incidence: Annotated[NonNegative, plausible.MARGIN] = 0.0
    """The margin on claim incidence, as the share by which the rates are increased (SOP 2350.17)."""
    expense: Annotated[NonNegative, plausible.MARGIN] = 0.0
    """The margin on expenses, as a share of each part of `expense` (SOP 2350.38)."""


class IllnessMargins(MorbidityMargins):
    lapse: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on lapses, as a share of the lapse rate (SOP 2350.25)."""


class MorbidityTerms(PlanBase, Reinsurable):
    """What every plan with morbidity has."""

    seasonality: Annotated[list[NonNegative], AfterValidator(_twelve), plausible.FACTOR] | None = None
    """Factors on the incidence of claims, from January to December. They average 1."""
    expense: GroupExpense = GroupExpense.usual()
    """The cost of administration."""
    commission: Annotated[KeyedFactors, plausible.COMMISSION] = Field(default=[0.0])
    """Commission as a share of the premium, by policy year."""
    premium_tax: Annotated[Share, plausible.PREMIUM_TAX] = 0.0
    """Premium tax as a share of the premium."""


class HealthTerms(MorbidityTerms, Rated):
    """What disability and critical illness plans share."""

    mortality_family = "health"
    takes_uniform_deaths = True
    columns: ClassVar[tuple[Column, ...]] = (RENEWAL_DATE,)

    term: Annotated[Years | None, plausible.TERM] = None
    """The years of cover. If `term`, `to_age` and `renewal` are all omitted, the cover is for life."""
    to_age: Annotated[Years | None, plausible.END_AGE] = None
    """The age at which the cover ends, on a policy anniversary."""
    renewal: Annotated[Years | None, plausible.RENEWAL] = None
    """For group cover: the years between renewals. The cover is valued to the next one (SOP 2320.27)."""
    premium_term: Annotated[Years | None, plausible.TERM] = None
    """The years for which premiums are payable. By default, they last as long as the cover."""
    expense: HealthExpense = HealthExpense.usual()
    """The cost of administration."""
    incidence: Annotated[KeyedShares, plausible.INCIDENCE]
    """The yearly rate of new claims, by policy year."""
    incidence_multiplier: Annotated[NonNegative, plausible.MULTIPLE] = 1.0
    """The expected incidence rates, as a multiple of `incidence`."""
    incidence_cycle: Annotated[AmountsByYear | None, plausible.MULTIPLE] = None
    """Factors on incidence rates, by year from the valuation date. Years past the list take 1 (GL 9)."""
    lapse: Annotated[KeyedShares, plausible.LAPSE] = Field(default=[0.0])
    """The yearly lapse rate, by policy year. Nobody lapses while disabled or paid up."""
    directions: Directions = Directions.usual()
    """The directions of the mortality and lapse margins."""

    @model_validator(mode="after")
    def _cover_agrees(self) -> Self:
        if self.term and self.to_age:
            raise ValueError("give term or to_age, not both")
        if self.term and self.premium_term and self.premium_term > self.term:
            raise ValueError(f"premium_term {self.premium_term} is longer than the term {self.term}")
        return self
