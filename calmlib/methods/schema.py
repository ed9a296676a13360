"""The keys of the valuation file that describe one segment."""

from typing import Annotated

from pydantic import Field

from calmlib.assets.schema.regimes import BermudaSegment, NewYorkSegment, Vm22Segment
from calmlib.assets.schema.strategy import Strategy
from calmlib.assets.schema.tax import Tax
from calmlib.io import plausible
from calmlib.io.schema.base import AmountsByYear, Model, WhenUsed
from calmlib.io.schema.sources import Source, Text
from calmlib.methods.cte.guarantees.schema import Guarantees
from calmlib.products.imported import Unreported
from calmlib.products.schema.sources import PolicySource


class Segment(Model):
    """Policies, and the assets that support them (SOP 2320.09)."""

    policies: PolicySource | None = None
    cash_flows: Source | None = None
    """Policy cash flows that were projected in another system."""
    ibnr: Unreported | None = None
    assets: Source | None = None
    asset_flows: Source | None = None
    """Asset cash flows that were projected in another system, by scenario."""
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] | None = None
    """The currency of the policies, where it isn't the valuation's."""
    strategy: Strategy = Strategy.usual()
    """How the segment's assets are invested and sold."""
    tax: Annotated[Tax, WhenUsed()] | None = None
    """Income tax and alternative taxes. If this key is left out, the liability ignores them."""
    method: Text | None = None
    """The name of a valuation method of your own.

    By default, the rule set and the plans decide the method.
    """
    guarantees: Annotated[Guarantees, WhenUsed()] | None = None
    statutory_reserves: Annotated[AmountsByYear | None, plausible.TOTAL] = None
    """Reserves for cash flow testing, in the segment's currency: at the valuation date and each year end."""
    new_york: NewYorkSegment = NewYorkSegment.usual()
    bermuda: BermudaSegment = BermudaSegment.usual()
    vm22: Vm22Segment = Vm22Segment.usual()
