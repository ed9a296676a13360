"""The `reporting` part of the valuation file. Nothing in it changes a segment's liability."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from calmlib.io import plausible
from calmlib.io.schema.base import Model, Number, RatesByYear, WhenUsed
from calmlib.io.schema.sources import Names
from calmlib.valuation.stress_tests import NamedOrFile, ReverseStress
from calmlib.valuation.studies import StudySettings

Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Method = Literal["flat_margin", "rising_margin", "blend", "gradient", "pricing", "fund_value", "cash_value"]


class Allocation(Model):
    """How one segment's liability is allocated to its policies (AA 3.4)."""

    method: Method = "flat_margin"
    """The discount rates or other basis of the allocation.

    `flat_margin` and `rising_margin` use the base scenario's portfolio rates less a margin. `blend` mixes the
    base and the most adverse scenario's rates. `gradient` uses the discount factors that CALM implies, and
    `pricing` the pricing rates less a margin. `fund_value` and `cash_value` give every policy the same share
    of that value.
    """
    pricing_rates: Annotated[RatesByYear | Words | None, plausible.INTEREST] = None
    """For `pricing`: rates by projection year, or the column of the policy file with each policy's rate."""
    blocks: list[Words] = Field(default_factory=list)
    """Characteristics, such as `plan` and `cohort`, that divide the segment into blocks.

    Each block is tested alone, and the interest provision is shared in proportion to the results (AA exhibit
    1).
    """

    @model_validator(mode="after")
    def _rates_only_for_pricing(self) -> Self:
        if (self.method == "pricing") != (self.pricing_rates is not None):
            raise ValueError("give pricing_rates with the method pricing, and with no other")
        if len(set(self.blocks)) < len(self.blocks):
            raise ValueError("name each of the blocks' characteristics once")
        return self


class CapitalClasses(Model):
    """A plan's class for each component of required capital (AA 3.1), in the actuary's words."""

    mortality: Words | None = None
    """The class for mortality risk, such as the length of the guarantee."""
    morbidity: Words | None = None
    """The class for morbidity risk, such as the length of the benefit period."""
    pricing: Words | None = None
    """The class for interest pricing risk, C-2."""
    interest: Words | None = None
    """The class for interest rate environment risk, C-3."""
    lapse: Words | None = None
    """The class for lapse risk, where it differs from the lapse support that the valuation finds."""


class NewBusiness(Model):
    """The part of a segment's actual flows that comes from policies issued since the previous valuation."""

    premiums: Annotated[Number, plausible.SIGNED_TOTAL]
    """Their premiums, including single premiums."""
    benefits: Annotated[Number, plausible.SIGNED_TOTAL]
    """Their claims, surrenders and annuity payments."""
    expenses: Annotated[Number, plausible.SIGNED_TOTAL]
    """Their expenses, including acquisition expenses, commission and premium tax."""


class Actual(Model):
    """A segment's flows since the previous valuation, net of reinsurance and in the valuation's currency."""

    premiums: Annotated[Number, plausible.SIGNED_TOTAL]
    """Premiums, including new business. For segregated funds, give the fees that the valuation counts."""
    benefits: Annotated[Number, plausible.SIGNED_TOTAL]
    """Claims, surrenders, annuity payments and dividends."""
    expenses: Annotated[Number, plausible.SIGNED_TOTAL]
    """Expenses, including commission and premium tax."""
    investment_income: Annotated[Number, plausible.SIGNED_TOTAL]
    """Income on the assets that support the liability, after defaults and investment expense."""
    new_business: NewBusiness | None = None
    """The part of these flows that is new business's. Without it, only its premiums are estimated."""
    surrenders: Annotated[Number | None, plausible.SIGNED_TOTAL] = None
    """The part of `benefits` that was paid on surrenders, other than those of new business."""
    died: Names | None = None
    """The ids of the policies that ended by death, if the policy file has no `status` that says so."""


class Reporting(Model):
    """Settings for the allocation, the comparison with the previous valuation, and the report's text."""

    language: Literal["en", "fr"] = "en"
    """The language of the report and its figures, with that language's formats for numbers and dates."""
    allocation: dict[str, Allocation] = Field(default_factory=dict)
    """How each segment's liability is allocated to its policies, by segment name."""
    splits: list[Words] = Field(default_factory=list)
    """Columns of the policy files by which the report also shows the liability."""
    capital_classes: dict[str, CapitalClasses] = Field(default_factory=dict)
    """Each plan's classes for required capital, by plan name."""
    aggregation_reasons: dict[str, Words] = Field(default_factory=dict)
    """Why an aggregation group's offsets will last (AA 2.2.2), under the name of any one of its segments."""
    previous: Words | None = None
    """The previous valuation's run folder, whose figures are taken as they were signed; or its file."""
    actual: dict[str, Actual] = Field(default_factory=dict)
    """Each segment's actual cash flows since the previous valuation, for the sources of earnings."""
    studies: dict[str, Annotated[StudySettings, WhenUsed()]] = Field(default_factory=dict)
    """Experience studies of mortality and lapses, by a name of your own."""
    stress_tests: NamedOrFile | None = None
    """Stress tests for the report, by name; or the name of a YAML file of them."""
    reverse_stress: ReverseStress | None = None
    """A reverse stress test for the report."""
    commentary: dict[str, Words] = Field(default_factory=dict)
    """The actuary's commentary, by section of the report. Any other key becomes a heading of its own."""
    judgements: dict[str, Words] = Field(default_factory=dict)
    """The actuary's judgements, by paragraph of the standards, such as `SOP 2320.31`."""
