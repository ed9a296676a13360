"""Life insurance plans."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from calmlib.io import plausible
from calmlib.io.schema.base import AmountsByYear
from calmlib.io.schema.keyed import AmountTable, KeyedAmounts, KeyedFactors, KeyedShares, _form
from calmlib.products.schema.base import acts
from calmlib.products.schema.behaviour import Cliffs, DynamicLapse, Options
from calmlib.products.schema.insurance import LifeTerms
from calmlib.products.schema.reinsurance import Reinsurable
from calmlib.products.schema.term import Renewal, ReturnOfPremium


class ScaleTable(AmountTable):
    """A keyed table of the premium's relative size, which must be above zero."""

    limits = (1e-6, None)


def _positive(scale: list[float]) -> list[float]:
    if min(scale) <= 0:
        raise ValueError("give numbers above 0. Premiums stop at the premium_term")
    return scale


PremiumScale = Annotated[
    Annotated[AmountsByYear, AfterValidator(_positive), Tag("numbers")] | Annotated[ScaleTable, Tag("table")],
    Discriminator(_form),
]


class LifePlan(LifeTerms, Reinsurable):
    """Term, renewable term, term to 100, whole life, limited pay and endowment insurance."""

    is_traditional: ClassVar[bool] = True
    has_amount_at_risk: ClassVar[bool] = True
    takes_joint_lives: ClassVar[bool] = True
    takes_uniform_deaths: ClassVar[bool] = True

    kind: Literal["life"]
    """The kind of plan."""
    cash_value: Annotated[KeyedAmounts, plausible.CASH_VALUE] = Field(default=[0.0])  # type: ignore[assignment]
    """The cash value per 1,000 of amount at the end of each policy year: a list or a keyed table."""
    lapse: Annotated[KeyedShares, plausible.LAPSE] = Field(default=[0.0])  # type: ignore[assignment]
    """The yearly lapse rate: a list by policy year or a keyed table."""
    commission: Annotated[KeyedFactors, plausible.COMMISSION] = Field(default=[0.0])  # type: ignore[assignment]
    """Commission as a share of the premium: a list by policy year or a keyed table."""
    death_benefit: Annotated[KeyedFactors | None, plausible.rate(0, 5, most=20)] = None
    """The share of the amount that is paid on death, by policy year. By default, all of it."""
    premium_scale: Annotated[PremiumScale | None, plausible.ANY] = None
    """The premium's relative size by policy year. A policy's `premium` is the one at the valuation date."""
    renewal: Renewal | None = None
    """The terms of renewal, for renewable term or any other plan whose premium is reset at intervals."""
    return_of_premium: ReturnOfPremium | None = None
    """Benefits that are a share of the premiums paid."""
    dynamic_lapse: DynamicLapse | None = None
    """Makes lapse rates depend on each scenario's interest rates."""
    cliffs: Cliffs | None = None
    """Grades lapse rates to zero before a cliff, which is a sudden rise in the policyholder's benefits."""
    options: Options = Options.usual()
    """The policyholder's options: conversion, added cover and extended term."""

    @model_validator(mode="after")
    def _features_agree(self) -> Self:
        renewal, returned, ends = self.renewal, self.return_of_premium, self.term or self.to_age
        priced, selection = renewal and renewal.premium is not None, renewal and renewal.anti_selection
        purchases = filter(None, (self.options.conversion, self.options.added_cover))
        for wrong, why in (
            (selection and self.two_lives, "anti_selection is not modelled for joint lives"),
            (
                self.two_lives and any(option.cost is None for option in purchases),
                "for joint lives, give an option's cost in place of its mortality and interest",
            ),
            (priced and self.premium_scale, "give renewal.premium or premium_scale, not both"),
            (
                priced and returned,
                "return_of_premium needs past premiums: give premium_scale in place of renewal.premium",
            ),
            (
                renewal and self.term and renewal.every >= self.term,
                "the term ends before the first renewal: give the whole cover as term or to_age",
            ),
            (
                selection and selection.underlying is None and not isinstance(self.lapse, list),
                "with a table of lapse rates, give renewal.anti_selection.underlying",
            ),
            (
                returned and returned.at_expiry and not ends,
                "return_of_premium.at_expiry needs a term or a to_age",
            ),
            (
                self.cliffs and "expiry" in self.cliffs.at and not ends,
                "a cliff at expiry needs a term or a to_age",
            ),
            (
                (self.cliffs or self.dynamic_lapse) and not acts(self.lapse),
                "cliffs and dynamic_lapse act on the lapse rates: give lapse",
            ),
            (
                self.options.extended_term and not (acts(self.cash_value) and acts(self.lapse)),
                "extended term is bought with the cash value of a lapse: give cash_value and lapse",
            ),
        ):
            if wrong:
                raise ValueError(why)
        return self
