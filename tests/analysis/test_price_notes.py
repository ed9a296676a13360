"""The amounts in the notes on assets' prices and on correlations, and the inputs that need no such note."""

import re

import numpy as np
import pytest
from breaking_prices import BOND, a_quarterly_floater_on_a_rising_curve, holding, two_indices
from builders import flat, flows
from funds import LOGNORMAL, TSX
from small_inputs import found

from calmlib.analysis.checks import assets, returns
from calmlib.market.stochastic.indices import Indices
from calmlib.market.stochastic.returns import Returns
from calmlib.runtime.precision import float64

SHARING = {"model": "rsln", "mu": TSX["mu"], "sigma": [0.02, 0.09], "regimes_with": "a"}


def notes(check, valuation):
    return float64(lambda: list(check(valuation.model)))()


def test_the_note_on_a_floater_estimates_the_liability_at_the_91_day_rate(build):
    """In P9, coupons at 1% a year accumulate at the one-year rate of 1.5%. The first is already set."""
    result = a_quarterly_floater_on_a_rising_curve(build).value()
    coupons = np.append(0.0025, np.full(39, 1.01**0.25 - 1))
    expected = 1e6 / (1 + coupons @ 1.015 ** (np.arange(39, -1, -1) / 4))
    [(_, message)] = found(result, "2340.01")
    estimate = float(re.search(r"as set, and ([\d,]+)", message)[1].replace(",", ""))
    assert result.adopted["s"].scenario == "P9"
    assert estimate - result.liability == pytest.approx(expected - result.liability, rel=0.05)


@pytest.mark.parametrize(("bond", "terms"), [({}, {"spread": 0}), ({"market_value": 2e6}, {})])
def test_a_stated_spread_or_a_market_value_needs_no_note(build, bond, terms):
    assert not notes(assets.missing_spreads, holding(build, BOND | bond, **terms))


@pytest.mark.parametrize("bond", [{}, {"maturity": "2036-01-31", "accrued": 0}])
def test_a_coupon_just_paid_or_a_stated_accrual_needs_no_note(build, bond):
    assert not notes(assets.accrued_income, holding(build, BOND | bond))


@pytest.mark.parametrize("second", [TSX, SHARING, LOGNORMAL])
def test_the_correlation_of_returns_is_that_of_the_scenarios(build, second):
    economy = two_indices(build, second).model.economy
    logs = np.log(float64(Returns(economy).factors)(["a", "b"], np.arange(1, 501), 120)).reshape(-1, 2)
    exact = float64(Indices(economy).return_correlation)("a", "b")
    assert exact == pytest.approx(np.corrcoef(logs.T)[0, 1], abs=0.01)


def test_indices_that_share_regimes_need_no_note(build):
    assert not notes(returns.diluted_correlations, two_indices(build, SHARING))


def test_a_group_with_a_reason_can_be_valued_apart(build):
    market = flat(0.05) | {"currencies": {"USD": {"spot": 1, "curve": flat(0.05)["curve"]}}}
    segments = {"a": {"cash_flows": flows(y1=1)}, "b": {"cash_flows": flows(y1=1), "currency": "USD"}}
    reporting = {"aggregation_reasons": {"a": "They are managed together."}}
    result = build(segments=segments, market=market, aggregation=[["a", "b"]], reporting=reporting).value()
    [(_, message)] = found(result, "AA 2.2.2")
    assert message.endswith("2 without the group.")
