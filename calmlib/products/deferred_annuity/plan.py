"""Deferred annuities and guaranteed investment certificates."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import Model, NonNegative, Rate, Share, Years
from calmlib.io.schema.keyed import KeyedAmounts, KeyedShares
from calmlib.products.deferred_annuity.lapse_formula import LapseFormula
from calmlib.products.schema.base import AMOUNT_IS_NO_CLAIM
from calmlib.products.schema.declared import FUND_VALUE, Covered, DeclaredRate, Surrenders, named_apart
from calmlib.products.schema.features import Lending
from calmlib.products.schema.reinsurance import Reinsurable


class DepositRenewal(DeclaredRate):
    """The rate offered for a new guarantee period, before any minimum, and the share who renew."""

    always_floored: ClassVar[bool] = False

    minimum_years: Annotated[Years | None, plausible.TERM] = None
    """The years from issue in which renewals are guaranteed the `minimum`. By default, all renewals are."""
    share: Annotated[Share, plausible.SHARE] = 1.0
    """The share of policyholders who renew. The others take their fund, with no charge."""
    commission: Annotated[Share, plausible.rate(0, 0.05, most=0.2)] = 0.0
    """The commission on renewal, as a share of the fund renewed."""

    @model_validator(mode="after")
    def _has_minimum(self) -> Self:
        if self.minimum_years and self.minimum is None:
            raise ValueError("minimum_years needs a minimum")
        return self


class MarketValueAdjustment(Model):
    """Multiplies a surrender by ((1 + the policy's rate) / (1 + the rate on offer + spread)) ^ years left."""

    spread: Annotated[Rate, plausible.SPREAD] = 0.0
    """The spread that is added to the rate on offer for renewals."""
    limit: Annotated[Share | None, plausible.SHARE] = None
    """The largest adjustment either way, as a share of the fund."""
    upward: StrictBool = True
    """Whether the adjustment can raise the surrender value as well as lower it."""


class TakeUp(Model):
    """The rate at which policyholders take the guaranteed annuity."""

    share: Annotated[Share, plausible.SHARE] = 0.0
    """Of those who reach maturity, the share who take the annuity when the long rate is `at_the_money`."""
    sensitivity: Annotated[NonNegative, plausible.SENSITIVITY] = 0.0
    """The rise in `share` per unit that the long rate is below `at_the_money`. With 25, a long rate that is
    1% below adds 0.25."""


class Annuitization(TakeUp):
    """The option to turn the fund into a life annuity at maturity, at a guaranteed rate (SOP 2350.40)."""

    per_1000: Annotated[KeyedAmounts, plausible.per_1000(20, 250, least=1, most=1000)]
    """The guaranteed yearly income per 1,000 of fund, paid monthly in advance. The rate used is the one for
    the last policy year before the annuity starts."""
    at_the_money: Annotated[Rate | None, plausible.INTEREST] = None
    """The long rate at which the guaranteed annuity is worth the fund. A `sensitivity` needs it."""
    alternatives: Annotated[dict[str, TakeUp], AfterValidator(named_apart)] = Field(default={})
    """Other plausible take-up rates, by name. The one with the highest liability is adopted (SOP 2350.43)."""

    @model_validator(mode="after")
    def _has_reference(self) -> Self:
        take_ups: list[TakeUp] = [self, *self.alternatives.values()]
        responds = any("sensitivity" in one.model_fields_set for one in take_ups)
        if responds != (self.at_the_money is not None):
            raise ValueError("give at_the_money and a sensitivity together, or neither")
        return self


class DepositExpense(Model):
    """The cost of administering the policies."""

    per_policy: Annotated[NonNegative, plausible.PER_POLICY] = 0.0
    """The yearly expense per policy, at today's prices, both before and after annuitization."""
    of_fund: Annotated[Share, plausible.FUND_FEE] = 0.0
    """The yearly expense as a share of the fund."""
    per_claim: Annotated[NonNegative | None, plausible.PER_CLAIM] = None
    """The expense of each death claim before maturity, at today's prices."""
    per_lapse: Annotated[NonNegative | None, plausible.PER_POLICY] = None
    """The expense of each surrender during a guarantee period, at today's prices."""


class DepositMargins(Model):
    mortality: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on mortality, as the share by which the rates are reduced (SOP 2350.12)."""
    lapse: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on lapses, as a share of both the surrender and the non-renewal rate (SOP 2350.25)."""
    expense: Annotated[NonNegative, plausible.MARGIN] = 0.0
    """The margin on expenses, as a share of each part of `expense` (SOP 2350.38)."""


class DeferredAnnuityPlan(Covered, Surrenders, Reinsurable, Lending):
    """A single deposit, the policy's `amount`, that earns a rate guaranteed for one period after another.

    Policies give their `fund_value` and `credited_rate`, and their `renewal_date` if periods don't run
    from issue.
    """

    claim_note = AMOUNT_IS_NO_CLAIM
    takes_uniform_deaths: ClassVar[bool] = True
    columns: ClassVar[tuple[Column, ...]] = (
        FUND_VALUE,
        Column(
            "credited_rate",
            "rate",
            required=False,
            minimum=0,
            bare_limit=0.3,
            blank_ok=True,
            within=plausible.INTEREST,
        ),
        Column("renewal_date", "date", required=False, blank_ok=True),
    )

    kind: Literal["deferred_annuity"]
    period: Annotated[Years, plausible.years(1, 10, most=35)]
    """The guarantee period: the years for which each interest rate is guaranteed."""
    renewal: DepositRenewal | None = None
    """The terms of renewal. Without them, the fund is paid out when its current guarantee period ends."""
    surrender_charge: Annotated[KeyedShares, plausible.rate(0, 0.2)] = Field(default=[0.0])
    """The charge on surrender during a guarantee period, as a share of the sum taken, by policy year."""
    market_value_adjustment: MarketValueAdjustment | None = None
    """Adjusts surrender values for changes in interest rates. Without it, surrenders are at book value."""
    annuitization: Annuitization | None = None
    """The guaranteed annuity option. Without it, the fund is paid out at maturity."""
    lapse_formula: LapseFormula | None = None
    """For New York, the competitor's rate. By default, that of `dynamic_lapse`, or the five-year rate."""
    expense: DepositExpense = DepositExpense.usual()
    """The insurer's own expenses."""
    margins: DepositMargins = DepositMargins.usual()
    """The margins for adverse deviations."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.market_value_adjustment and not self.renewal:
            raise ValueError("a market_value_adjustment needs `renewal`, which gives the rate on offer")
        if self.annuitization and not (self.term or self.to_age):
            raise ValueError("annuitization is at maturity: give a term or a to_age")
        return self
