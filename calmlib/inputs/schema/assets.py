"""Asset classes."""

from typing import Literal, Self

from pydantic import Field, model_validator

from calmlib.inputs.schema.base import Model, NonNegative, Rate, Share

RISK_FREE = "risk_free"


class DebtClass(Model):
    """A class of fixed income assets."""

    kind: Literal["debt"] = "debt"
    spread: Rate = 0.0
    """Yield over the risk-free spot rate."""
    default: Share = 0.0
    """Share of a holding lost each year."""
    default_margin: NonNegative = 0.0
    """As a share of `default` (SOP 2340.06)."""
    expense: Share = 0.0
    """Investment expense, as a share of the holding each year."""
    expense_margin: NonNegative = 0.0
    """As a share of `expense` (SOP 2350.38)."""
    considerations: dict[Literal["default", "expense"], str] = Field(default={})
    """Significant considerations. Each calls for a margin of at least the midpoint (SOP 2320.55)."""

    @model_validator(mode="after")
    def _something_is_left(self) -> Self:
        if self.default * (1 + self.default_margin) + self.expense * (1 + self.expense_margin) >= 1:
            raise ValueError(
                "defaults and expenses take the whole holding each year; give decimals, as 0.002"
            )
        return self


AssetClass = DebtClass
