"""Group life and health plans."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import Model, Rate, Share, Years
from calmlib.io.schema.keyed import KeyedFactors
from calmlib.products.files.statuses import CLAIM_PENDING, IN_FORCE
from calmlib.products.schema.base import MortalityDirection
from calmlib.products.schema.health import RENEWAL_DATE, MorbidityMargins, MorbidityTerms


class Refund(Model):
    """At renewal, a share of each contract's surplus is refunded. The insurer bears any deficit."""

    share: Annotated[Share, plausible.SHARE]
    """The policyholder's share of the surplus."""
    retention: Annotated[Share, plausible.rate(0, 0.5)] = 0.0
    """The share of the premium that the insurer keeps for expenses, risk and profit."""


class GroupPlan(MorbidityTerms):
    """Group life and health cover, to the next renewal. A row is a certificate, or a class of them."""

    statuses = (IN_FORCE, CLAIM_PENDING)
    columns: ClassVar[tuple[Column, ...]] = (
        RENEWAL_DATE,
        Column("group_contract", required=False, blank_ok=True),
        Column(
            "experience_balance",
            "number",
            required=False,
            blank_ok=True,
            within=plausible.SIGNED_TOTAL,
            of_contract=True,
        ),
    )

    kind: Literal["group"]
    """The kind of plan."""
    renewal: Annotated[Years, Field(le=10), plausible.years(1, 5)] = 1
    """The years between renewals, counted from the issue date. A policy's `renewal_date` overrides it."""
    loss_ratio: Annotated[KeyedFactors, plausible.rate(0, 2, most=5)] = Field(default=[0.0])
    """Health claims as a share of the premium, at today's prices. The `amount` is also paid on death."""
    trend: Annotated[Rate, plausible.rate(-0.05, 0.2, -0.5, 0.5)] = 0.0
    """The yearly growth in health claims."""
    refund: Refund | None = None
    """The experience refund."""
    margins: MorbidityMargins = MorbidityMargins.usual()
    """The margins for adverse deviations. `incidence` acts on the health claims."""
    directions: MortalityDirection = MortalityDirection.usual()
    """The direction of the mortality margin."""

    @model_validator(mode="after")
    def _health_claims_exist(self) -> Self:
        if (self.trend or self.seasonality) and "loss_ratio" not in self.model_fields_set:
            raise ValueError("trend and seasonality act on health claims: give a loss_ratio, or remove them")
        return self
