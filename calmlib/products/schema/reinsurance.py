"""Reinsurance treaties, and the part of a plan that names them."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from calmlib.io import plausible
from calmlib.io.schema.base import Model, Share, WhenUsed, Whole
from calmlib.io.schema.keyed import KeyedFactors
from calmlib.products.schema.term import Prices


class Treaty(Model):
    """A treaty that reinsures a share of each policy, or a share of the excess over a retention."""

    kind: Literal["coinsurance", "yrt"]
    """Coinsurance shares every premium and benefit. Yearly renewable term covers the net amount at risk."""
    share: Annotated[Share, plausible.SHARE] = 1.0
    """The reinsurer's share of the excess over the retention."""
    retention: Annotated[Whole, plausible.RETENTION] = 0
    """The amount of each policy that the direct insurer keeps in full."""
    allowance: Annotated[KeyedFactors, plausible.ALLOWANCE] = Field(default=[0.0])
    """The expense allowance, as a share of the reinsurance premium, by policy year."""
    premium: Annotated[KeyedFactors | None, plausible.FACTOR] = None
    """For `yrt`, the premium rates as a multiple of the plan's mortality table, by policy year."""
    rates: Annotated[Prices | None, plausible.PRICE] = None
    """For `yrt`, instead of `premium`: yearly rates per 1,000 at risk, multiplied by the policy's rating."""
    counterparty: str | None = None
    """The other insurer's name, for the report."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.model_fields_set & {"share", "retention"}:
            raise ValueError("give the treaty a share, a retention, or both")
        prices = (self.premium is not None) + (self.rates is not None)
        if self.kind == "yrt" and prices != 1:
            raise ValueError("give a yrt treaty either premium, a multiple of the mortality table, or rates")
        if self.kind == "coinsurance" and prices:
            raise ValueError("coinsurance takes its share of the policy's premium: remove premium and rates")
        return self


class Reinsurable(Model):
    """A plan of any kind inherits this to take coinsurance."""

    has_amount_at_risk: ClassVar[bool] = False  # whether its product gives `at_risk`, and so takes yrt

    reinsurance: Annotated[Treaty, WhenUsed()] | None = None
    """The treaty under which the plan is ceded."""
    assumed: Annotated[Treaty, WhenUsed()] | None = None
    """The treaty under which another insurer cedes the plan's policies to this one."""

    @model_validator(mode="after")
    def _treaties_suit(self) -> Self:
        kinds = {treaty.kind for treaty in (self.reinsurance, self.assumed) if treaty}
        if "yrt" in kinds and not self.has_amount_at_risk:
            raise ValueError("this kind of plan has no net amount at risk for yrt to cover: use coinsurance")
        if self.assumed and self.reinsurance and self.reinsurance.retention:
            raise ValueError("assumed business is retroceded by share only: remove reinsurance.retention")
        for name in ("commission", "premium_tax") if self.assumed else ():
            if getattr(self, name, 0) not in (0, [0]):
                raise ValueError(f"the direct insurer pays {name}: give what is repaid as assumed.allowance")
        return self
