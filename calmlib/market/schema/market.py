"""Market data at the valuation date."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, StrictBool, Tag, model_validator

from calmlib.io import plausible
from calmlib.io.schema.base import Model, Number, Positive, Rate, Share, WhenUsed
from calmlib.io.schema.sources import Text
from calmlib.market.schema.currencies import Code, Forwards, Ranges, Volatility
from calmlib.market.schema.scenarios import Key, OwnScenario, ScenarioSource, Shift, WorstPath
from calmlib.market.schema.sources import CurveSource, HistorySource
from calmlib.market.schema.stochastic import Index


class Averages(Model):
    """Moving averages of the 91-day and long rates, annual effective, over 60 and 120 months."""

    short_60: Annotated[Rate, plausible.INTEREST]
    """The average of the 91-day rate over the last 60 months."""
    short_120: Annotated[Rate, plausible.INTEREST]
    """The average of the 91-day rate over the last 120 months."""
    long_60: Annotated[Rate, plausible.INTEREST]
    """The average of the long rate over the last 60 months."""
    long_120: Annotated[Rate, plausible.INTEREST]
    """The average of the long rate over the last 120 months."""


def _form_of_history(value: Any) -> str:
    given = isinstance(value, dict) and any(str(key).startswith(("short_", "long_")) for key in value)
    return "averages" if given or isinstance(value, Averages) else "series"


RateHistory = Annotated[
    Annotated[Averages, Tag("averages")] | Annotated[HistorySource, Tag("series")],
    Discriminator(_form_of_history),
]
TermWeights = dict[
    Annotated[Key, Field(gt=0.25, lt=20), plausible.BOND_TERM],
    Annotated[Number, plausible.rate(-0.5, 1.5, -5, 5)],
]


class Inflation(Model):
    """Expense inflation: each scenario's long rate less a real rate, or a constant."""

    real_rate: Annotated[Rate | None, plausible.rate(-0.02, 0.06, -0.25, 0.25)] = None
    """The real rate of interest, which is subtracted from each scenario's long rate to give inflation."""
    floor: Annotated[Rate, plausible.FLOOR] = 0.0
    """The lowest rate of inflation. It applies only with `real_rate`."""
    rate: Annotated[Rate | None, plausible.INFLATION] = None
    """Constant inflation, the same in every scenario."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.real_rate is None) == (self.rate is None) or (self.rate is not None and self.floor):
            raise ValueError("give either real_rate, with a floor if you wish, or a constant rate")
        return self


class Currency(Model):
    """A foreign currency's market. An exchange rate is the price of one unit in the valuation's currency."""

    spot: Annotated[Positive, plausible.EXCHANGE_RATE]
    """The exchange rate at the valuation date."""
    curve: CurveSource
    """The currency's risk-free rates at the valuation date."""
    curve_shift: Shift | None = None
    """As `market.curve_shift`, for this currency's curve."""
    forwards: Annotated[Forwards | None, plausible.EXCHANGE_RATE] = None
    """Quoted forward exchange rates, by term in years. By default they are implied by the risk-free curves of
    the two currencies (SOP 2340.17)."""
    margin: Annotated[Share, Field(lt=1), plausible.rate(0, 0.5)] = 0.0
    """The margin for adverse deviations: the share by which every future exchange rate moves against the
    insurer (SOP 2340.19)."""
    volatility: Annotated[Volatility | None, plausible.rate(0, 0.3)] = None
    """The standard deviation of a year's change in the log of the exchange rate. Give a number, or a file of
    monthly rates with the columns `date` and `rate`."""
    history: RateHistory | None = None
    """The currency's past 91-day and long rates, from which its ranges of interest rates are found. With
    neither `history` nor `ranges`, the home currency's ranges apply."""
    ranges: Ranges | None = None
    """The currency's ranges of interest rates, in place of those that `history` would give."""
    independent: StrictBool = False
    """Whether the currency's interest rates are tested independently of those of a segment that holds assets
    in it. The pairing of scenarios with the highest liability is then used (SOP 2330.08)."""
    term_weights: TermWeights | None = None
    """As `market.term_weights`. By default they are fitted to `history`, or else are the home market's."""
    inflation: Inflation | None = None
    """The currency's inflation. By default, `market.inflation` is applied to this currency's rates."""

    @model_validator(mode="after")
    def _one_source_of_ranges(self) -> Self:
        if self.ranges is not None and isinstance(self.history, Averages):
            raise ValueError("give either ranges or the history's averages, which serve only to find them")
        return self


class Market(Model):
    """Rates and prices at the valuation date, and the scenarios that start from them."""

    curve: CurveSource
    """The risk-free rates at the valuation date."""
    curve_shift: Shift | None = None
    """A change that is added to the curve's annual effective spot rates: one number, or one for each term."""
    history: RateHistory | None = None
    """Ten years of past 91-day and long rates, or their four moving averages. The prescribed ranges of
    interest rates are found from them."""
    term_weights: TermWeights | None = None
    """For each term, where a scenario's rate lies between the short rate (0) and the long rate (1)."""
    inflation: Inflation = Inflation(rate=0.0)
    """The inflation of expenses and of indexed amounts (SOP 2330.02). By default there is none."""
    other_scenarios: StrictBool = True
    """Whether to value the rule set's scenarios beyond the prescribed ones (SOP 2330.30)."""
    scenario_file: ScenarioSource | None = None
    """The actuary's own scenarios, as rates in a file."""
    scenarios: dict[Text, OwnScenario] = Field(default={})
    """By name, the actuary's own scenarios, and changes to existing scenarios that aren't prescribed."""
    worst_path: WorstPath = WorstPath.usual()
    """Limits on the search for the rate path with the highest liability."""
    currencies: dict[Code, Annotated[Currency, WhenUsed()]] = Field(default={})
    """Foreign currencies, by their codes."""
    indices: dict[str, Index] = Field(default={})
    """Market indices for segregated funds, by name."""
