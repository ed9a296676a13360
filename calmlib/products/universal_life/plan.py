"""Universal life plans."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import Model, NonNegative, Rate, Share, SharesByYear, Years
from calmlib.io.schema.keyed import KeyedAmounts, KeyedFactors, KeyedShares
from calmlib.products.schema.base import AMOUNT_IS_NO_CLAIM
from calmlib.products.schema.declared import (
    FUND_VALUE,
    Covered,
    DeclaredRate,
    NonDebtMix,
    Surrenders,
    named_apart,
)
from calmlib.products.schema.expense import Expense
from calmlib.products.schema.features import Lending, Rated
from calmlib.products.schema.insurance import LifeMargins
from calmlib.products.schema.reinsurance import Reinsurable


class CostOfInsurance(Model):
    """The monthly charge on the net amount at risk."""

    kind: Literal["yearly", "level"]
    """Whether the rate changes `yearly` or stays `level` at the first policy year's rate. A policy's
    `level_cost`, per 1,000, overrides a level rate."""
    per_1000: Annotated[KeyedAmounts | None, plausible.PRICE] = None
    """The yearly charge per 1,000 of net amount at risk, by policy year."""
    of_table: Annotated[NonNegative | None, plausible.FACTOR] = None
    """For `yearly`, a multiple of the plan's mortality table, with any rating. It is added to `per_1000`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.kind == "yearly" and self.per_1000 is None and self.of_table is None:
            raise ValueError("a yearly cost needs per_1000, of_table or both")
        if self.kind == "level" and self.of_table is not None:
            raise ValueError("a level cost doesn't follow the table: give per_1000, or the column level_cost")
        if self.kind == "level" and isinstance(self.per_1000, list) and len(self.per_1000) > 1:
            raise ValueError("a level cost has one rate: give a number, or a table by issue_age")
        return self


def _under_one(loads: list[float]) -> list[float]:
    if max(loads) >= 1:
        raise ValueError("give shares under 1")
    return loads


class Charges(Model):
    of_premium: Annotated[SharesByYear, AfterValidator(_under_one), plausible.SHARE] = Field(default=[0.0])
    """The premium load: the share of each premium that is not credited to the fund, by policy year."""
    per_policy: Annotated[NonNegative, plausible.PER_POLICY] = 0.0
    """The yearly charge per policy, which is deducted monthly."""


class SurrenderCharge(Model):
    of_fund: Annotated[KeyedShares, plausible.SHARE] = Field(default=[0.0])
    """The charge as a share of the fund, by policy year. It also applies to partial withdrawals."""
    per_1000: Annotated[KeyedAmounts, plausible.per_1000(0.1, 100, most=1000)] = Field(default=[0.0])
    """The charge per 1,000 of amount, by policy year."""


class Withdrawals(Model):
    """Partial withdrawals, which also reduce a level death benefit (SOP 2350.25)."""

    rate: Annotated[KeyedShares, plausible.SHARE]
    """The share of policyholders who withdraw in a year, by policy year."""
    amount: Annotated[KeyedShares, plausible.SHARE]
    """The share of the fund that each of them takes."""


class Funding(Model):
    paid: Annotated[KeyedFactors, plausible.FACTOR] = Field(default=[1.0])
    """The premium paid, as a multiple of the policy's planned premium, by policy year. A policy on waiver
    is credited its whole planned premium instead."""
    top_up: Annotated[Share, plausible.SHARE] = 0.0
    """The share of policyholders who pay the charges month by month if their fund runs out. Others lapse."""


class FlexiblePremiums(Funding):
    alternatives: Annotated[dict[str, Funding], AfterValidator(named_apart)] = Field(default={})
    """Other plausible patterns, by name. The one with the highest liability is adopted (SOP 2350.43)."""


class ChosenFunds(Model):
    """Funds that policyholders choose. They are matched unit for unit, outside the segment's assets."""

    share: Annotated[Share, plausible.SHARE]
    """The constant share of the account that is in these funds. A policy's `chosen_share` overrides it."""
    non_debt: NonDebtMix | None = None
    """The share of these funds in each equity or real estate class, or `{}` for none (SOP 2340.11-.14)."""
    growth: Annotated[Rate | None, plausible.GROWTH] = None
    """The yearly return, before the fee, on the part of these funds that is not listed under `non_debt`."""
    over_risk_free: StrictBool = False
    """Whether `growth` is added to the scenario's one-year rate."""
    fee: Annotated[Share, plausible.rate(0, 0.05, most=0.2)] = 0.0
    """The insurer's yearly fee, as a share of these funds."""

    @model_validator(mode="after")
    def _all_have_a_return(self) -> Self:
        rest = sum((self.non_debt or {}).values()) < 1 - 1e-9
        if rest and self.growth is None:
            raise ValueError("give the growth of the funds, or of the part that is not under non_debt")
        if not rest and (self.growth is not None or self.over_risk_free):
            raise ValueError("non_debt has all the funds, so remove growth and over_risk_free")
        return self


class UniversalLifeMargins(LifeMargins):
    withdrawal_rate: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on the partial withdrawal rate, as a share of that rate (SOP 2350.25)."""
    withdrawal_amount: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on the amount withdrawn, as a share of that amount (SOP 2350.25)."""
    growth: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on the chosen funds' `growth`, as a share of that return (SOP 2350.01)."""


class UniversalLifePlan(Covered, Surrenders, Reinsurable, Rated, Lending):
    """Insurance whose charges are taken monthly from an account. Policies give their `fund_value`."""

    has_policy_funds = True
    claim_note = AMOUNT_IS_NO_CLAIM
    has_amount_at_risk: ClassVar[bool] = True
    takes_uniform_deaths: ClassVar[bool] = True
    takes_joint_lives: ClassVar[bool] = True
    columns: ClassVar[tuple[Column, ...]] = (
        FUND_VALUE,
        Column(
            "level_cost",
            "number",
            required=False,
            minimum=0,
            maximum=1000,
            blank_ok=True,
            within=plausible.PRICE,
        ),
        Column(
            "chosen_share",
            "rate",
            required=False,
            minimum=0,
            maximum=1,
            blank_ok=True,
            within=plausible.SHARE,
        ),
    )

    insures_a_fund: ClassVar[bool] = True
    kind: Literal["universal_life"]
    premium_term: Annotated[Years | None, plausible.TERM] = None
    """Years of planned premiums. Without it, they last as long as the cover."""
    death_benefit: Literal["level", "increasing"] = "level"
    """`level` pays the greater of the amount and the fund. `increasing` pays their sum."""
    cost_of_insurance: CostOfInsurance
    """The monthly charge for the insurance."""
    charges: Charges = Charges.usual()
    """The other charges, which are deducted from premiums and from the fund."""
    crediting: DeclaredRate
    """The interest on the part of the account that the insurer's own assets support."""
    surrender_charge: SurrenderCharge = SurrenderCharge.usual()
    """The charge that is deducted from the fund on surrender."""
    bonus: Annotated[KeyedShares, plausible.rate(0, 0.1)] = Field(default=[0.0])
    """The persistency bonus: a share of the fund that is added at the end of each policy year."""
    premiums: FlexiblePremiums = FlexiblePremiums.usual()
    """The premiums that policyholders choose to pay."""
    withdrawals: Withdrawals | None = None
    """Partial withdrawals from the fund. By default, there are none."""
    chosen_funds: ChosenFunds | None = None
    """Funds that policyholders choose. Without them, the whole account is credited the declared rate."""
    expense: Expense = Expense.usual()
    """The insurer's own expenses."""
    commission: Annotated[KeyedFactors, plausible.COMMISSION] = Field(default=[0.0])
    """Commission as a share of the premium, by policy year."""
    premium_tax: Annotated[Share, plausible.PREMIUM_TAX] = 0.0
    """Premium tax as a share of the premium."""
    margins: UniversalLifeMargins = UniversalLifeMargins.usual()
    """The margins for adverse deviations."""
