"""The `ifrs17` part of the valuation file. Every accounting choice is one of these settings."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from calmlib.io import plausible
from calmlib.io.schema.base import Model, NonNegative, Number, Rate, Share, Years
from calmlib.io.schema.sources import Names, Source, Text
from calmlib.market.schema.sources import CurveSource
from calmlib.market.schema.stochastic import Correlation, Count
from calmlib.methods.ifrs17.dates import month_end

Measurement = Literal["general", "variable_fee", "premium_allocation"]
Oci = Literal["none", "locked_in", "effective_yield", "underlying_items"]
Risk = Literal[
    "mortality", "insurance_mortality", "annuity_mortality", "improvement", "morbidity", "lapse", "expense"
]
Account = Literal[
    "remaining_coverage",
    "loss_component",
    "incurred_claims",
    "reinsurance_remaining_coverage",
    "reinsurance_loss_recovery",
    "reinsurance_incurred_claims",
    "cash",
    "revenue",
    "service_expenses",
    "finance_expenses",
    "reinsurance_premiums",
    "reinsurance_recoveries",
    "reinsurance_finance",
    "oci",
    "equity",
]


class Ultimate(Model):
    rate: Annotated[Rate, plausible.INTEREST]
    """The annual spot rate at `term` and beyond. It includes any illiquidity premium."""
    term: Annotated[Years, plausible.TERM]
    """The term, in years, at which the spot rate reaches `rate`."""


class Discount(Model):
    """A discount curve: the risk-free curve plus an illiquidity premium (B80), or a curve given whole."""

    illiquidity_premium: Annotated[Rate | None, plausible.SPREAD] = None
    """What is added to each annual spot rate, up to the last observable term."""
    curve: CurveSource | None = None
    """A curve to use in place of `market.curve`, such as a published reference curve."""
    last_observable: Annotated[Years | None, plausible.TERM] = None
    """The longest term, in years, at which the curve is used. By default, its last term."""
    ultimate: Ultimate | None = None
    """Beyond the last observable term, spot rates move in a straight line to this. Without it, they stay
    level."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.illiquidity_premium is None and self.curve is None:
            raise ValueError("give an illiquidity_premium, even if it is 0, or a whole curve")
        if self.ultimate and self.last_observable and self.ultimate.term <= self.last_observable:
            raise ValueError("the ultimate term must come after last_observable")
        return self


class CoverageUnits(Model):
    discounted: StrictBool = False
    """Whether coverage units are discounted when the margin is shared between periods (B119)."""


class Acquisition(Model):
    """Acquisition cash flows that are paid at issue, besides the plans' commissions (B65(e))."""

    per_policy: Annotated[NonNegative, plausible.PER_CLAIM] = 0.0
    """The amount for each new policy."""
    of_premium: Annotated[NonNegative, plausible.BENEFIT_SHARE] = 0.0
    """A share of the annual premium, and of any single premium."""


class Portfolio(Model):
    """Contracts that have similar risks and are managed together (paragraph 14)."""

    plans: Names = Field(default=[])
    """Its plans. A plan that no portfolio lists is a portfolio by itself."""
    groups: Names = Field(default=[])
    """Its groups of imported flows. A group that no portfolio lists is a portfolio by itself."""
    model: Measurement | None = None
    """By default, `variable_fee` for participating plans and segregated funds, and otherwise `general`."""
    illiquidity_premium: Annotated[Rate | None, plausible.SPREAD] = None
    """A premium of its own, in place of that of `ifrs17.discount`."""
    discount: Discount | None = None
    """A whole basis of its own, in place of `ifrs17.discount`."""
    accretion: Discount | None = None
    """Where `discount` reflects returns on underlying items, the curve for cash flows that don't vary with
    them. It is locked in to accrete the margin (B72(b))."""
    oci: Oci | None = None
    """Its own choice, in place of `ifrs17.oci`."""
    coverage_units: Literal["amount", "count", "premium"] | None = None
    """What measures a month's service on a policy in force. By default, its `amount`."""
    attributable: Annotated[Share, plausible.SHARE] = 1.0
    """The share of its plans' `expense` that is directly attributable to the portfolio (B65, B66(d))."""
    acquisition: Acquisition = Acquisition.usual()
    expense_acquisition: StrictBool = False
    """Under `premium_allocation`, whether acquisition cash flows are expenses when paid (59(a))."""
    discount_claims: StrictBool = True
    """Under `premium_allocation`, whether incurred claims are discounted (59(b))."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        given, allocated = self.model_fields_set, self.model == "premium_allocation"
        of_policies = given & {"coverage_units", "attributable", "acquisition"}
        for wrong, why in (
            (bool(self.plans) == bool(self.groups), "list either its plans or its imported groups"),
            (self.discount and "illiquidity_premium" in given, "give its premium inside its own discount"),
            (self.groups and of_policies, f"imported flows already include {', '.join(sorted(of_policies))}"),
            (
                given & {"expense_acquisition", "discount_claims"} and not allocated,
                "expense_acquisition and discount_claims need model: premium_allocation",
            ),
            (
                allocated and (self.coverage_units or self.accretion),
                "premium_allocation earns premiums with time, so remove coverage_units and accretion",
            ),
        ):
            if wrong:
                raise ValueError(why)
        return self


class Held(Model):
    """An imported group of reinsurance contracts held. Its premiums are positive, its recoveries negative."""

    covers: Annotated[dict[Text, Share], plausible.SHARE] = Field(default={})
    """For each underlying group, the share of its claims that is expected to be recovered (B119D)."""


class RiskAdjustment(Model):
    """The risk adjustment of policies (paragraph 37). Imported flows bring their own."""

    method: Literal["margins", "cost_of_capital"] = "margins"
    """With `margins` it is the present value of the plans' margins, in their adverse directions."""
    rate: Annotated[Share | None, plausible.rate(0.01, 0.2)] = None
    """For `cost_of_capital`, the yearly cost of holding capital."""
    capital: Annotated[NonNegative | None, plausible.FACTOR] = None
    """For `cost_of_capital`, the capital at each date as a multiple of the value of the margins then."""
    volatilities: Annotated[dict[Risk, Share], plausible.SHARE] = Field(default={})
    """For the confidence level (paragraph 119): the standard deviation of a lasting error in each best
    estimate, as a share of it."""
    correlations: dict[Risk, dict[Risk, Correlation]] = Field(default={})
    """The correlations between those errors, as in `{mortality: {lapse: 0.25}}`. Any other pair's is 0."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if [self.rate is not None, self.capital is not None] != [self.method == "cost_of_capital"] * 2:
            raise ValueError("give rate and capital with the method cost_of_capital, and with no other")
        pairs = [frozenset((one, other)) for one, others in self.correlations.items() for other in others]
        if len(set(pairs)) < len(pairs) or any(len(pair) < 2 for pair in pairs):
            raise ValueError("give one correlation for each pair of different risks")
        for risk in sorted(set().union(*pairs) - self.volatilities.keys()):
            raise ValueError(f"{risk} has a correlation, so give its volatility")
        return self


class Rates(Model):
    """Risk-neutral interest rates, for minimum crediting rates and other guarantees of interest."""

    volatility: Annotated[Share, plausible.rate(0, 0.03, most=0.1)]
    """The standard deviation of a year's change in the one-year rate."""
    reversion: Annotated[Share, plausible.SHARE]
    """The share of the rate's distance from its mean that is closed each year."""
    scenarios: Annotated[Count, plausible.SCENARIOS] = 500
    """The number of scenarios. They take `stochastic.seed`."""


class RiskNeutral(Model):
    """The scenarios in which guarantees are valued (B48, B76)."""

    volatilities: Annotated[dict[Text, Share], plausible.rate(0, 0.6)] = Field(default={})
    """By index, the yearly volatility that option prices imply. By default, that of the index's model."""
    rates: Rates | None = None


class Ifrs17(Model):
    """The settings of `standard: ifrs-17`. Paragraphs are those of the standard."""

    discount: Discount
    coverage_units: CoverageUnits = CoverageUnits.usual()
    actual: Source | None = None
    """The period's actual cash flows by `group` and `kind`, with months from the previous valuation."""
    fund_returns: Annotated[dict[Text, Rate], plausible.rate(-0.5, 0.6)] = Field(default={})
    """By universal life plan, the return on its chosen funds over the whole period, before their fee."""
    actual_inflation: Annotated[Rate | None, plausible.INFLATION] = None
    """The yearly rate of inflation on which the period's increases in indexed annuities were based."""
    portfolios: dict[Text, Portfolio] = Field(default={})
    risk_adjustment: RiskAdjustment = RiskAdjustment.usual()
    risk_neutral: RiskNeutral = RiskNeutral.usual()
    oci: Oci = "none"
    """How finance expenses are split between profit and other comprehensive income (paragraphs 88, 89)."""
    premium_experience: Literal["future", "current"] = "future"
    """Whether premiums that differ from those expected relate to future service (B96(a)) or to current."""
    profitable_after: Annotated[Number, Field(ge=1), plausible.Range(1, 20)] = 3.0
    """A new contract has no significant possibility of becoming onerous (paragraph 19) if it would still
    not be onerous with this multiple of its risk adjustment."""
    reinsurance: dict[Text, Held] = Field(default={})
    """The imported groups that are reinsurance contracts held."""
    non_performance: Annotated[Share, Field(lt=1), plausible.CREDIT_LOSS] = 0.0
    """The yearly rate at which recoveries are expected to be lost to reinsurers' default (paragraph 63)."""
    opening: Source | None = None
    """Balances at this valuation date, for groups in force that no previous valuation has measured."""
    locked_in: Source | None = None
    """The locked-in curves of the groups in `opening`: columns `group`, `date`, `term` and `rate`."""
    start: Annotated[date, BeforeValidator(month_end)] | None = None
    """With no previous valuation, the day before the period began. Policies issued since are new."""
    ended: Names = Field(default=[])
    """Groups of the previous valuation whose contracts have all ended, sooner than was expected."""
    accounts: dict[Account, Text] = Field(default={})
    """Your ledger's name or number for each account of the journal."""
    sensitivities: Annotated[dict[Risk | Literal["rates"], Rate], plausible.rate(-0.5, 0.5)] = Field(
        default={
            "insurance_mortality": 0.05,
            "annuity_mortality": 0.05,
            "morbidity": 0.05,
            "lapse": 0.1,
            "expense": 0.05,
            "rates": 0.005,
        }
    )
    """The changes that are tested up and down (paragraph 128): a share of each best estimate, and an
    addition to interest `rates`."""
    bridge: Text | None = None
    """A Canadian rule set, such as `cia-2011`. The table `ifrs17_bridge` then starts from its liability."""
