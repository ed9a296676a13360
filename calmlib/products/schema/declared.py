"""Keys shared by plans with dividends or account values: declared rates, and lapses that respond to them."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import Model, Rate, Share, Years
from calmlib.io.schema.keyed import KeyedShares
from calmlib.products.schema.base import Directions, PlanBase, acts
from calmlib.products.schema.behaviour import Cliffs, DynamicLapse

BEST_ESTIMATE = "best estimate"
FUND_VALUE = Column(
    "fund_value", "number", required=False, minimum=0, blank_ok=True, within=plausible.POLICY_MONEY
)
Term = Annotated[Years, Field(le=30)]


def _at_most_all(shares: dict[str, float]) -> dict[str, float]:
    if sum(shares.values()) > 1 + 1e-9:
        raise ValueError(f"the shares add up to {sum(shares.values()):g}, which is more than the whole fund")
    return shares


NonDebtMix = Annotated[dict[str, Annotated[Share, plausible.SHARE]], AfterValidator(_at_most_all)]


class DeclaredRate(Model):
    """An interest rate that the insurer sets each year, within policyholders' reasonable expectations."""

    always_floored: ClassVar[bool] = True  # whether the minimum applies to every rate, including today's

    rate: Annotated[Rate, plausible.INTEREST]
    """Today's rate, which holds for the first year from the valuation date."""
    follows: Literal["portfolio", "new_money"] = "portfolio"
    """What the declared rate follows: the yield that the segment's assets earn in the year (`portfolio`), or
    the scenario's risk-free yield at the start of the year (`new_money`)."""
    term: Annotated[Term | None, plausible.years(1, 30)] = None
    """For `new_money`, the term in years of the risk-free yield."""
    spread: Annotated[Rate, plausible.SPREAD] = 0.0
    """The spread that the insurer deducts from the yield that it follows."""
    pass_through: Annotated[Share, plausible.SHARE] = 1.0
    """The share of a change from today's rate that is passed on (SOP 2320.49). With 0 the rate is fixed."""
    inertia: Annotated[Share, plausible.SHARE] = 0.0
    """The share of each year's indicated change in the rate that is deferred (SOP 2320.37)."""
    step: Annotated[Share | None, plausible.rate(0, 0.05)] = None
    """The largest change in the declared rate in one year."""
    minimum: Annotated[Rate | None, plausible.FLOOR] = None
    """The guaranteed minimum rate, or the lowest rate that policyholders reasonably expect."""
    maximum: Annotated[Rate | None, plausible.CAP] = None
    """The highest rate that would be declared."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.follows == "new_money") != (self.term is not None):
            raise ValueError("give a term with `follows: new_money`, and only with it")
        if self.always_floored and self.minimum is not None and self.rate < self.minimum:
            raise ValueError(f"today's rate {self.rate:g} is under the minimum {self.minimum:g}")
        if self.maximum is not None and self.rate > self.maximum:
            raise ValueError(f"today's rate {self.rate:g} is over the maximum {self.maximum:g}")
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError(f"the minimum {self.minimum:g} is over the maximum {self.maximum:g}")
        return self


class CreditedLapse(DynamicLapse):
    """Surrenders that rise when market rates exceed the policy's credited rate (SOP 2350.19)."""

    reference: Annotated[Rate | None, plausible.INTEREST] = None
    """The market rate at which lapse rates are unadjusted. By default, the credited rate at the time."""
    spread: Annotated[Rate, plausible.SPREAD] = 0.0
    """The spread that competitors pay over the risk-free rate."""


def check_cliffs(plan: Any) -> None:
    if plan.cliffs and not acts(plan.lapse):
        raise ValueError("cliffs act on the lapse rates: give lapse")
    if plan.cliffs and "expiry" in plan.cliffs.at and not (plan.term or plan.to_age):
        raise ValueError("a cliff at expiry needs a term or a to_age")


class Surrenders(Model):
    """The part of a plan that says when its policies are surrendered."""

    lapse: Annotated[KeyedShares, plausible.LAPSE] = Field(default=[0.0])
    """Yearly lapse rates, by policy year."""
    dynamic_lapse: CreditedLapse | None = None
    """Makes lapse rates depend on interest rates. Without it, they don't depend on the scenario."""
    cliffs: Cliffs | None = None
    """Grades lapse rates to zero before the policy years that end in a bonus or a fall in charges."""

    @model_validator(mode="after")
    def _has_rates(self) -> Self:
        if (self.cliffs or self.dynamic_lapse) and not acts(self.lapse):
            raise ValueError("cliffs and dynamic_lapse act on the lapse rates: give lapse")
        check_cliffs(self)
        return self


class Covered(PlanBase):
    """A plan that ends after a term, at an age or at death, and whose policies may lapse."""

    term: Annotated[Years | None, plausible.TERM] = None
    """Years from issue to maturity. With neither this nor `to_age`, the policy is for life."""
    to_age: Annotated[Years | None, plausible.END_AGE] = None
    """The age at maturity."""
    directions: Directions = Directions.usual()
    """The directions of the margins."""

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if self.term and self.to_age:
            raise ValueError("give term or to_age, not both")
        return self


def named_apart(alternatives: dict[str, Model]) -> dict[str, Model]:
    if BEST_ESTIMATE in alternatives:
        raise ValueError(f'"{BEST_ESTIMATE}" names the assumption itself: rename the alternative')
    return alternatives
