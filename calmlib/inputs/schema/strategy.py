"""A segment's investment strategy (SOP 2330.04)."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from calmlib.inputs.schema.base import Model, Rate, Share, Years
from calmlib.inputs.schema.sources import Text


class Purchase(Model):
    asset_class: Text = Field(alias="class")
    term: Years
    """Years to maturity of the annual-coupon bonds bought."""
    share: Share


def _adds_to_one(mix: list[Purchase]) -> list[Purchase]:
    total = sum(purchase.share for purchase in mix)
    if abs(total - 1) > 1e-9:
        raise ValueError(f"the shares add to {total:.10g}; make them add to 1")
    return mix


Mix = Annotated[list[Purchase], AfterValidator(_adds_to_one)]


class Strategy(Model):
    buy: Mix | None = None
    """What spare cash buys. Without it, one-year risk-free bonds."""
    ultimate: Mix | None = None
    """The mix of scenarios 1 to 6 from year 20 (SOP 2330.17). By default `buy`, risk-free, to 20 years."""
    shortfall: Literal["sell", "borrow"] = "sell"
    borrowing_spread: Rate = 0.0
    """Cost of borrowing, over the one-year risk-free rate."""
    balancing: Literal["pro_rata", "cash"] = "pro_rata"
    """Hold a share of every asset, or all of them and a cash balance."""
