"""Participating and adjustable life insurance plans."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import Model, NonNegative, Rate, Share
from calmlib.io.schema.keyed import KeyedAmounts, KeyedFactors
from calmlib.products.schema.base import AMOUNT_IS_NO_CLAIM
from calmlib.products.schema.declared import DeclaredRate, Surrenders
from calmlib.products.schema.insurance import LifeTerms
from calmlib.products.schema.reinsurance import Reinsurable


class Experience(Model):
    """How much of a scenario's experience is passed to policyholders (SOP 2320.49)."""

    interest: DeclaredRate
    """The interest rate credited to the policy's `fund`."""
    mortality: Annotated[Share, plausible.SHARE] = 0.0
    """The share of the difference between valuation and best estimate mortality that is passed on."""
    expense: Annotated[Share, plausible.SHARE] = 0.0
    """The share of expense margins and of expense inflation that is passed on."""
    fund: Annotated[KeyedAmounts | None, plausible.CASH_VALUE] = None
    """The fund that earns `interest`, per 1,000 at each policy year's end. By default, the cash value."""


class Additions(Model):
    """Paid-up additions (SOP 2320.39)."""

    share: Annotated[Share, plausible.SHARE]
    """The share of annual dividends that buys paid-up additions. The rest is paid in cash."""
    interest: Annotated[Rate, plausible.INTEREST]
    """The interest rate in the additions' single premium, which is also their cash value. That premium uses
    best estimate mortality."""


class Dividends(Experience):
    """Dividends to policyholders. Transfers to shareholders are not policy cash flows (SOP 2320.35)."""

    scale: Annotated[KeyedAmounts | None, plausible.per_1000(0.2, 200, most=2000)] = None
    """The current dividend scale, per 1,000 by policy year, to which changes in experience are added. Without
    a scale, the dividend is the policy's whole contribution: its fund, premiums and interest, less claims,
    expenses and the closing fund."""
    payout: Annotated[Share, plausible.SHARE] = 1.0
    """The policyholders' share of the contribution or, with a `scale`, of the changes in experience."""
    minimum: Annotated[KeyedAmounts | None, plausible.per_1000(0.2, 200, most=2000)] = Field(default=[0.0])
    """The minimum dividend, per 1,000 by policy year. Null allows negative dividends, for testing."""
    terminal: Annotated[Share, plausible.SHARE] = 0.0
    """The share of each dividend held back, with interest, until death, surrender or maturity."""
    additions: Additions | None = None
    """Paid-up additions bought with annual dividends. Without this key, the dividends are paid in cash."""


class SharingTerms(Surrenders, LifeTerms, Reinsurable):  # type: ignore[misc]  # its `lapse` may be keyed
    """The keys that participating and adjustable plans have in common."""

    has_amount_at_risk: ClassVar[bool] = True

    cash_value: Annotated[KeyedAmounts, plausible.CASH_VALUE] = Field(default=[0.0])  # type: ignore[assignment]
    """The cash value per 1,000 of amount, at the end of each policy year."""
    commission: Annotated[KeyedFactors, plausible.COMMISSION] = Field(default=[0.0])  # type: ignore[assignment]
    """Commission as a share of the premium, by policy year."""


class ParticipatingPlan(SharingTerms):
    """Life insurance whose annual and terminal dividends vary with the scenario (SOP 2320.35-.39)."""

    participates = True
    claim_note = AMOUNT_IS_NO_CLAIM
    columns: ClassVar[tuple[Column, ...]] = (
        Column(
            "additions", "number", required=False, minimum=0, blank_ok=True, within=plausible.POLICY_MONEY
        ),
        Column(
            "terminal_dividend",
            "number",
            required=False,
            minimum=0,
            blank_ok=True,
            within=plausible.POLICY_MONEY,
        ),
    )

    kind: Literal["participating"]
    dividends: Dividends
    """How dividends are set and paid."""


class Adjustment(Experience):
    """The change in premium on each anniversary, for the gap between last year's experience and today's."""

    lowest: Annotated[Share, plausible.SHARE] = 0.0
    """The minimum premium, as a share of the policy's `premium`."""
    highest: Annotated[NonNegative, Field(ge=1), plausible.rate(1, 10, most=100)]
    """The guaranteed maximum premium, as a multiple of the policy's `premium`."""


class AdjustablePlan(SharingTerms):
    """Life insurance whose premiums vary with the scenario, within limits (SOP 2320.49)."""

    kind: Literal["adjustable"]
    adjustment: Adjustment
    """How premiums are adjusted."""
