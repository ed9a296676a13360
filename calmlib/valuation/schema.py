"""The valuation file as a whole."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from calmlib.assets.schema.classes import RISK_FREE, AssetClass, DebtClass
from calmlib.assets.schema.regimes import Bermuda, NewYork, RegimeSettings, Vm22
from calmlib.assets.schema.shares import SharedLimit
from calmlib.errors import suggestion
from calmlib.io.schema.base import Model, WhenUsed
from calmlib.io.schema.sources import Names, Text
from calmlib.market.data import MarketSettings
from calmlib.market.schema.market import Market
from calmlib.market.schema.stochastic import Stochastic
from calmlib.methods.ifrs17.dates import month_end
from calmlib.methods.ifrs17.schema import Ifrs17
from calmlib.methods.schema import Segment
from calmlib.products.registry import Plan
from calmlib.products.shocks import Shocks
from calmlib.rules.reading import is_file, rule_set_names
from calmlib.valuation.reporting import Reporting


def _known_standard(name: str) -> str:
    if name not in rule_set_names() and not is_file(name):
        raise ValueError(
            f"not a rule set, nor a file whose name ends in .yaml. {suggestion(name, rule_set_names())}"
        )
    return name


def _with_risk_free(classes: dict[str, AssetClass]) -> dict[str, AssetClass]:
    given = classes.get(RISK_FREE, DebtClass())
    for key in sorted(
        given.model_fields_set - {"expense", "expense_margin", "considerations", "transaction_cost"}
    ):
        if getattr(given, key) != getattr(DebtClass(), key, None):
            raise ValueError(f"{RISK_FREE} takes an expense and its margin, but no {key}; name another class")
    return {RISK_FREE: given} | classes


class Spec(Model):
    """A valuation file. Paths in it are relative to its folder."""

    format: Literal[1] = 1
    company: Text = ""
    valuation_date: Annotated[date, BeforeValidator(month_end)]
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] = "CAD"
    standard: Annotated[str, AfterValidator(_known_standard)] = "cia-2011"
    """The rule set: one of calmlib's by its name, or the path of a YAML file of your own."""
    market: Market
    asset_classes: Annotated[dict[Text, AssetClass], AfterValidator(_with_risk_free)] = Field(
        default={}, validate_default=True
    )
    plans: dict[Text, Plan] = Field(default={})
    segments: Annotated[dict[Text, Segment], Field(min_length=1)]
    aggregation: list[list[Text]] = Field(default=[])
    """Groups of segments that adopt one scenario together (AA 2.2), or that you declare fungible.

    A segment that is in no group stands alone.
    """
    non_debt_limits: list[SharedLimit] = Field(default=[])
    """Limits on shares and real estate that apply to several segments together (SOP 2330.06)."""
    shocks: Shocks = Shocks.usual()
    stochastic: Stochastic = Stochastic.usual()
    new_york: NewYork = NewYork.usual()
    bermuda: Bermuda = Bermuda.usual()
    vm22: Vm22 = Vm22.usual()
    ifrs17: Annotated[Ifrs17, WhenUsed()] | None = None
    reporting: Reporting = Reporting.usual()
    insist: Names = Field(default=[])
    """Dotted keys whose values you confirm as correct, though far outside their plausible ranges."""

    @property
    def market_settings(self) -> MarketSettings:
        proportionate = self.new_york.floor_rates == "proportionate"
        return MarketSettings(self.valuation_date, self.currency, self.market, self.stochastic, proportionate)

    def regime_settings(self, segment: str) -> RegimeSettings:
        own = self.segments[segment]
        regimes = self.new_york, own.new_york, self.bermuda, own.bermuda, self.vm22, own.vm22
        return RegimeSettings(self.market_settings, self.asset_classes, *regimes)


class WhatIf(Model):
    """A what-if file, which changes another file. Its paths are relative to the valuation file it extends."""

    format: Literal[1] = 1
    extends: str
    set: dict[str, Any] = Field(default={})
    """New values, by dotted key."""
