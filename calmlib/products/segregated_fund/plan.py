"""Segregated fund plans."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, StrictBool, Tag, model_validator

from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import Model, NonNegative, Number, Share, SharesByYear, Years, _listed
from calmlib.market.schema.scenarios import Key
from calmlib.market.schema.stochastic import Mix
from calmlib.products.files.statuses import IN_FORCE, PAID_UP
from calmlib.products.schema.base import Directions, PlanBase
from calmlib.products.schema.behaviour import Cliffs

Guarantee = Literal["maturity", "death", "withdrawal"]
Guaranteed = Annotated[list[Guarantee], Field(min_length=1)]
Level = Annotated[NonNegative, Field(le=5)]
Moneyness = Annotated[Key, Field(ge=0), plausible.MONEYNESS]
YearsLeft = Annotated[Key, Field(ge=0), plausible.TERM]
_POINTS = Field(min_length=2, max_length=8)
ByMoneyness = Annotated[dict[Moneyness, NonNegative], _POINTS]
ByYearsLeft = Annotated[dict[YearsLeft, NonNegative], _POINTS]
Trigger = Annotated[Number, Field(ge=1)]


def _one_or_several(value: Any) -> str:
    return "several" if isinstance(value, dict) else "one"


Ratios = Annotated[
    Annotated[Share, Tag("one")] | Annotated[dict[str, Share], Tag("several")], Discriminator(_one_or_several)
]
Threshold = Annotated[
    Annotated[Trigger, Tag("one")] | Annotated[dict[YearsLeft, Trigger], _POINTS, Tag("several")],
    Discriminator(_one_or_several),
]


class LifetimeWithdrawal(Model):
    """An income for life, which the insurer pays once the fund is exhausted."""

    rate: Annotated[Share, plausible.rate(0.01, 0.1, most=0.5)]
    """The yearly income, as a share of the withdrawal base. It is drawn monthly, in arrears."""
    from_age: Annotated[Years, plausible.END_AGE]
    """The age at which the income starts."""
    bonus: Annotated[Share | None, plausible.rate(0, 0.1, most=0.3)] = None
    """The compound rate at which the withdrawal base grows on each anniversary until the income starts."""


class Ratchet(Model):
    """An automatic increase of the guarantee base to the fund value, when the fund is higher."""

    every: Annotated[Years, plausible.years(1, 10, most=35)] = 1
    """Policy years between ratchets."""
    until_age: Annotated[Years | None, plausible.END_AGE] = None
    """The age at which the last ratchet takes place."""
    applies_to: Guaranteed | None = None
    """The guarantees whose base is raised. By default, all of the plan's guarantees."""


class Holders(Model):
    """Contract holders who behave alike."""

    share: Annotated[Share, plausible.SHARE]
    """The share of each row's contracts that belongs to this group."""
    threshold: Annotated[Threshold | None, plausible.rate(1, 3, most=20)] = None
    """The group resets once the ratio of the fund to the guarantee base exceeds this. Give one ratio, or
    ratios by years to maturity. Without a threshold, the group never resets."""


class Resets(Model):
    """Contract holders may elect to reset the guarantee base to the fund value (SOP 2350.48, 2350.49)."""

    holders: Annotated[list[Holders], Field(min_length=1, max_length=10)]
    """The groups of contract holders, which are projected separately. Their shares must add to 1."""
    per_year: Literal[1, 2, 4, 12] = 1
    """The number of evenly spaced opportunities to reset in each policy year."""
    until_age: Annotated[Years | None, plausible.END_AGE] = None
    """The age at the last opportunity to reset."""
    extends_term: StrictBool = True
    """Whether a reset starts a whole new term, which must end by the plan's `to_age`."""
    applies_to: Guaranteed | None = None
    """The guarantees whose base is raised. By default, all of the plan's guarantees."""
    alternatives: Annotated[list[NonNegative], BeforeValidator(_listed), plausible.FACTOR] = Field(default=[])
    """Multiples of the share who reset, to test. The highest liability is adopted (SOP 2350.43)."""

    @property
    def groups(self) -> list[Holders]:
        """The groups of holders. Testing alternatives needs one that never resets, so it may be added."""
        everyone = all(group.threshold is not None for group in self.holders)
        return [*self.holders, Holders(share=0)] if everyone and self.alternatives else self.holders

    @model_validator(mode="after")
    def _everyone(self) -> Self:
        total = sum(group.share for group in self.holders)
        if abs(total - 1) > 1e-9:
            raise ValueError(
                f"the holders' shares add to {total:g}; make them add to 1, with a group that has no "
                "threshold for those who never reset"
            )
        if all(group.threshold is None for group in self.holders):
            raise ValueError("give some holders a threshold, or remove the resets")
        return self


class PartialWithdrawals(Model):
    """Partial withdrawals, which reduce every guarantee in proportion. The lapse margin applies to both their
    rate and their amount (SOP 2350.25)."""

    rate: Annotated[SharesByYear, plausible.SHARE]
    """The share of holders who withdraw, by policy year."""
    amount: Annotated[Share, plausible.SHARE]
    """The share of the fund that each of those holders withdraws."""


class Transfers(Model):
    """Transfers between funds that gradually change the asset mix. Their effect is tested (SOP 2350.46)."""

    to: Mix
    """The mix that money moves to."""
    rate: Annotated[Share, plausible.SHARE]
    """The share of the remaining gap between the current mix and `to` that is closed each year."""
    adopt: StrictBool = True
    """Whether transfers are assumed if they raise the liability. If false, their effect is only reported."""


class Deposits(Model):
    """Future optional deposits to test (SOP 2350.47). They add to the fund and to every guarantee base."""

    share: Annotated[NonNegative, plausible.BENEFIT_SHARE] = 1.0
    """The share of each contract's `premium` that is deposited, at its `frequency`."""
    years: Annotated[Years | None, plausible.TERM] = None
    """The years from the valuation date for which deposits continue. By default, until the contract ends."""
    adopt: StrictBool = True
    """Whether deposits are assumed if they raise the liability. If false, their effect is only reported."""


class FundExpense(Model):
    """The insurer's own expenses."""

    per_policy: Annotated[NonNegative, plausible.PER_POLICY] = 0.0
    """The yearly expense per policy, at today's prices. It is charged to the guarantee."""
    of_fund: Annotated[Share, plausible.FUND_FEE] = 0.0
    """The yearly expense as a share of the fund. It is met from the part of the management expense ratio that
    is left after `guarantee_fee`. Include the taxes in that ratio, which otherwise count as revenue."""


class FundMargins(Model):
    """The margins. Fund returns take none, as their provision comes from the CTE (SOP 2320.52, 2320.53)."""

    mortality: Annotated[NonNegative, plausible.EITHER_MORTALITY_MARGIN] = 0.0
    """The margin on mortality. It is k, as for insurance (SOP 2350.07), unless the plan has a lifetime
    withdrawal guarantee. It is then the share taken off the rates, as for annuities (SOP 2350.12)."""
    lapse: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin as a share of the lapse rate, and of partial withdrawals' rate and amount (SOP 2350.25)."""
    expense: Annotated[NonNegative, plausible.MARGIN] = 0.0
    """The margin on expenses, as a share of `per_policy` and `of_fund` (SOP 2350.38)."""


class SegfundPlan(PlanBase):
    """A segregated fund contract with guarantees. A policy's `amount` is its guarantee base."""

    statuses = (IN_FORCE, PAID_UP)
    columns: ClassVar[tuple[Column, ...]] = (
        Column("fund_value", "number", False, minimum=0, blank_ok=True, within=plausible.POLICY_MONEY),
        Column("death_base", "number", False, minimum=0, blank_ok=True, within=plausible.POLICY_MONEY),
        Column("withdrawal_base", "number", False, minimum=0, blank_ok=True, within=plausible.POLICY_MONEY),
        Column("maturity_date", "date", False, blank_ok=True, day_optional=True),
    )

    kind: Literal["segfund"]
    """The kind of plan."""
    term: Annotated[Years | None, plausible.TERM] = None
    """Years from issue, a reset or a rollover to maturity. A policy's `maturity_date` overrides it."""
    to_age: Annotated[Years | None, plausible.END_AGE] = None
    """The age by which the contract matures. With neither this nor `term`, it lasts for life."""
    funds: Mix
    """The share of the fund in each index named in `market.indices`. The mix is rebalanced monthly."""
    mer: Annotated[Ratios, plausible.rate(0, 0.05, most=0.2)] = 0.0
    """The yearly management expense ratio, with taxes: one for all funds, or one by fund (SOP 2350.45)."""
    guarantee_fee: Annotated[Share, plausible.FUND_FEE] = 0.0
    """The part of `mer` that pays for the guarantees."""
    maturity_guarantee: Annotated[Level | None, plausible.GUARANTEE] = None
    """The share of the base that is guaranteed at maturity."""
    death_guarantee: Annotated[Level | None, plausible.GUARANTEE] = None
    """The share of the base that is guaranteed on death."""
    withdrawal_guarantee: LifetimeWithdrawal | None = None
    """A guaranteed income for life."""
    ratchet: Ratchet | None = None
    """Automatic increases of the guarantee base to the fund value."""
    resets: Resets | None = None
    """Increases of the guarantee base that contract holders may elect."""
    lapse: Annotated[SharesByYear, plausible.LAPSE] = Field(default=[0.0])
    """Yearly lapse rates by policy year, before `lapse_by_moneyness` and `lapse_by_years_left` apply."""
    lapse_by_moneyness: Annotated[ByMoneyness | None, plausible.FACTOR] = None
    """Multiples of the monthly lapse rate, by the ratio of guaranteed amount to fund (SOP 2350.19.1)."""
    lapse_by_years_left: Annotated[ByYearsLeft | None, plausible.FACTOR] = None
    """Multiples of the monthly lapse rate, by years to maturity (SOP 2350.19.1)."""
    cliffs: Cliffs | None = None
    """Lapse rates grade to zero before these policy years end (SOP 2350.23). `expiry` is the maturity."""
    partial_withdrawals: PartialWithdrawals | None = None
    """Withdrawals that leave the contract in force."""
    rollover: Annotated[Share | None, plausible.SHARE] = None
    """The share of maturing contracts that start a new term. It is assumed only where it raises the
    liability (SOP 2350.44)."""
    transfers: Transfers | None = None
    """Fund transfers to test."""
    deposits: Deposits | None = None
    """Future deposits to test."""
    expense: FundExpense = FundExpense.usual()
    """Maintenance expense."""
    commission: Annotated[Share, plausible.FUND_FEE] = 0.0
    """The yearly trailer commission, as a share of the fund. It is met as `expense.of_fund` is."""
    surrender_charge: Annotated[SharesByYear | None, plausible.rate(0, 0.2)] = None
    """The share of the fund kept on lapse, by policy year. It is used to recover acquisition expense."""
    margins: FundMargins = FundMargins.usual()
    """Margins for adverse deviations."""
    directions: Directions = Directions.usual()
    """The directions of the mortality and lapse margins."""

    @property
    def levels(self) -> dict[str, Any]:
        """For each guarantee that the plan has, the share of its base that is promised."""
        income = None if self.withdrawal_guarantee is None else self.withdrawal_guarantee.rate
        every = {"maturity": self.maturity_guarantee, "death": self.death_guarantee, "withdrawal": income}
        return {name: level for name, level in every.items() if level is not None}

    @property
    def fund_names(self) -> list[str]:
        return list(dict.fromkeys([*self.funds, *(self.transfers.to if self.transfers else ())]))

    @model_validator(mode="after")
    def _guarantees_agree(self) -> Self:
        if not self.levels:
            raise ValueError("give a maturity_guarantee, a death_guarantee or a withdrawal_guarantee")
        for key, feature in (("ratchet", self.ratchet), ("resets", self.resets)):
            for name in (feature and feature.applies_to) or ():
                if name not in self.levels:
                    raise ValueError(f"{key}.applies_to: the plan has no {name}_guarantee")
        if self.withdrawal_guarantee and self.margins.mortality > 1:
            raise ValueError(
                "margins.mortality: with a withdrawal_guarantee it is the share taken off the mortality "
                "rate, such as 0.1"
            )
        if self.withdrawal_guarantee and (self.term or self.maturity_guarantee is not None):
            raise ValueError(
                "a maturity would end the lifetime income. Remove term and maturity_guarantee, or value them "
                "in a plan of their own"
            )
        if self.withdrawal_guarantee and self.rollover is not None:
            raise ValueError("a plan with a withdrawal_guarantee doesn't roll over; remove rollover")
        return self

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        groups = self.resets.holders if self.resets else []
        dated = {
            "maturity_guarantee": self.maturity_guarantee is not None,
            "lapse_by_years_left": self.lapse_by_years_left is not None,
            "a threshold by years to maturity": any(isinstance(group.threshold, dict) for group in groups),
        }
        dated["a cliff at expiry"] = at_expiry = self.cliffs is not None and "expiry" in self.cliffs.at
        if at_expiry and (self.rollover is not None or (self.resets and self.resets.extends_term)):
            raise ValueError(
                "resets and rollovers move the maturity, so a cliff at expiry has no set year. Make "
                "lapse_by_years_left grade to zero instead, as in {1: 0, 3: 1}"
            )
        for what in (what for what, used in dated.items() if used and not (self.term or self.to_age)):
            raise ValueError(f"{what} needs a term or a to_age")
        if self.rollover is not None and not (self.term and self.to_age):
            raise ValueError("rollover needs a term, and a to_age by which the last one ends")
        if self.resets and self.resets.extends_term and not (self.term and self.to_age):
            raise ValueError(
                "resets that extend the term need a term, and a to_age by which the last one ends; "
                "or give resets.extends_term: false"
            )
        return self

    @model_validator(mode="after")
    def _fees_agree(self) -> Self:
        ratios = self.mer if isinstance(self.mer, dict) else dict.fromkeys(self.fund_names, self.mer)
        if ratios.keys() != set(self.fund_names):
            raise ValueError(f"mer: give one ratio, or one for each of {', '.join(self.fund_names)}")
        if self.guarantee_fee > min(ratios.values()):
            raise ValueError("guarantee_fee is a part of mer, so it can't be larger")
        return self
