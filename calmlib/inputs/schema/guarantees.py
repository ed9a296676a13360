"""The schema of `segments.NAME.guarantees`: how a segment of segregated fund plans is valued."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, StrictBool, model_validator

from calmlib.inputs.schema.base import Model, NonNegative, Number, Positive, Share, Years
from calmlib.inputs.schema.stochastic import Text


class Allowance(Model):
    """The allowance for acquisition expense (SOP 2320.24)."""

    brought_forward: str | None = None
    """The `allowance` table of the last valuation, whose schedule is locked in."""
    deferred: NonNegative = 0.0
    """Acquisition expense that is first deferred at this valuation."""
    years: Years | None = None
    """The term over which `deferred` is written down."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.deferred and self.years is None:
            raise ValueError("give the years over which the deferred amount is written down")
        if self.brought_forward is None and self.years is None:
            raise ValueError("give deferred and years, or last valuation's table as brought_forward")
        return self


class Hedge(Model):
    """A put bought, or a future sold, that is held at the valuation date (SOP 2320.13.1)."""

    kind: Literal["put", "short_future"]
    index: str
    notional: Positive
    """The value of the underlying at the valuation date."""
    strike: Positive
    """As a share of the underlying's level at the valuation date."""
    expiry: date
    book_value: Number
    dividend_yield: Share = 0.0
    """Taken off the index's total return, for a contract on its price."""


class Factors(Model):
    """A factor-based approximation of the liability (SOP 2320.10.1)."""

    file: str
    """Columns `plan`, `moneyness`, `years` and `factor`."""
    adopt: StrictBool = False
    """Report the factors' amount. Otherwise it is only shown beside the stochastic one."""
    approved_by: Text | None = None
    """The regulator that approved the factors."""


class Guarantees(Model):
    """Choices for a segment of segregated fund plans."""

    approach: Literal["bifurcated", "whole_contract"] = "bifurcated"
    term: Literal["maximize", "contract"] = "maximize"
    """End the liabilities at the date that maximizes them (SOP 2320.22), or with the last contract."""
    allowance: Allowance | None = None
    hedges: list[Hedge] = Field(default_factory=list)
    factors: Factors | None = None
