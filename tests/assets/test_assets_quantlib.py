"""Flows and prices beside QuantLib's. Its dates start a month, on 30/360, so months are twelfths."""

import numpy as np
import pytest
from asset_builders import NOTHING, asset, seen, sloped

ql = pytest.importorskip("QuantLib")
DAYS, CALENDAR = ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
CLASSES = {"corporate": {"spread": 0.012}}


def date(month):
    return ql.Date(1, 1, 2012) + ql.Period(month, ql.Months)


def schedule(end, period, start=None):
    start = -(-end % period) if start is None else start
    return ql.Schedule([date(month) for month in range(start, end + 1, period)])


def curve(valuation, scenario="base", year=0, spread=0.0):
    """QuantLib's own bootstrap of a scenario's par yields at one anniversary."""
    ql.Settings.instance().evaluationDate = date(12 * year)
    rates = valuation.table("scenario_rates").query("scenario == @scenario and year == @year and term >= 1")
    at_par = ql.QuoteHandle(ql.SimpleQuote(100))
    bonds = [
        ql.FixedRateBondHelper(
            at_par, 0, 100, schedule(12 * (year + term), 12, 12 * year), [rate], DAYS, ql.Unadjusted
        )
        for term, rate in enumerate(rates["rate"], 1)
    ]
    risk_free = ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(date(12 * year), bonds, DAYS))
    added = ql.QuoteHandle(ql.SimpleQuote(spread))
    return ql.YieldTermStructureHandle(
        ql.ZeroSpreadedTermStructure(risk_free, added, ql.Compounded, ql.Annual)
    )


def index(valuation, period, set_in, rate):
    ql.IndexManager.instance().clearHistories()
    made = ql.IborIndex(
        "test",
        ql.Period(period, ql.Months),
        0,
        ql.CADCurrency(),
        CALENDAR,
        ql.Unadjusted,
        False,
        DAYS,
        curve(valuation),
    )
    made.addFixing(date(set_in), rate)
    return made


def monthly(leg):
    amounts = np.zeros(385)
    for flow in leg:
        amounts[DAYS.dayCount(date(0), flow.date()) // 30] += flow.amount()
    return amounts


def price(leg, discount):
    return ql.CashFlows.npv(leg, discount, False)


def held(build, row):
    valuation = build({"assets": [row], "cash_flows": NOTHING}, market=sloped(), asset_classes=CLASSES)
    return valuation, seen(valuation)


@pytest.mark.parametrize(("months", "frequency"), [(125, 2), (84, 1), (200, 4), (355, 12)])
def test_a_bond_today_and_in_a_later_year(build, months, frequency):
    valuation, ours = held(build, asset(months=months, frequency=frequency, **{"class": "corporate"}))
    leg = ql.FixedRateBond(
        0, 1000, schedule(months, 12 // frequency), [0.06], DAYS, ql.Unadjusted
    ).cashflows()
    assert ours.flows["base"] == pytest.approx(monthly(leg), abs=1e-9)
    for scenario, year, spread in (("base", 0, 0.012), ("P5", 4, 0.012), ("P8", 6, 0.0132)):
        expected = price(leg, curve(valuation, scenario, year, spread))
        assert ours.market[scenario][year] == pytest.approx(expected, rel=1e-9)


def test_book_values_follow_the_yield(build):
    _, ours = held(build, asset(months=125, book_value=1040, accrued=5, impairment=12, deferred_gain=3))
    leg = ql.FixedRateBond(0, 1000, schedule(125, 6), [0.06], DAYS, ql.Unadjusted).cashflows()
    found = ql.CashFlows.yieldRate(leg, 1030, DAYS, ql.Compounded, ql.Annual, False, date(0), date(0), 1e-13)
    rate = ql.InterestRate(found, DAYS, ql.Compounded, ql.Annual)
    expected = [ql.CashFlows.npv(leg, rate, False, date(12 * year), date(12 * year)) for year in range(11)]
    assert ours.book["P2"][:11] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("months", "frequency"), [(100, 4), (63, 2), (41, 1)])
def test_a_floater(build, months, frequency):
    """The base scenario follows today's forwards, so its flows are those that QuantLib forecasts."""
    row = asset("floater", months, frequency=frequency, coupon=0.019, quoted_margin=0.007)
    valuation, ours = held(build, row | {"class": "corporate"})
    period = 12 // frequency
    rates = index(valuation, period, -(-months % period), 0.012)
    leg = ql.FloatingRateBond(
        0, 1000, schedule(months, period), rates, DAYS, ql.Unadjusted, spreads=[0.007]
    ).cashflows()
    assert ours.flows["base"] == pytest.approx(monthly(leg), abs=1e-7)
    assert ours.market["base"][0] == pytest.approx(price(leg, curve(valuation, spread=0.012)), rel=1e-9)
    assert ours.market["base"][2] == pytest.approx(
        price(
            [ql.SimpleCashFlow(x, date(m)) for m, x in enumerate(ours.flows["base"])],
            curve(valuation, "base", 2, 0.012),
        )
    )


def test_a_mortgage(build):
    valuation, ours = held(build, asset("mortgage", 240, frequency=12, **{"class": "corporate"}))
    balances = ql.sinkingNotionals(ql.Period(20, ql.Years), ql.Monthly, 0.06, 1000)
    dates = ql.sinkingSchedule(date(0), ql.Period(20, ql.Years), ql.Monthly, CALENDAR)
    leg = ql.AmortizingFixedRateBond(0, balances, dates, [0.06], DAYS, ql.Unadjusted).cashflows()
    assert ours.flows["base"] == pytest.approx(monthly(leg), abs=1e-8)
    assert ours.market["P3"][5] == pytest.approx(price(leg, curve(valuation, "P3", 5, 0.012)), rel=1e-9)


def test_a_swap(build):
    terms = {"coupon": 0.03, "floating_frequency": 4, "floating_rate": 0.013, "quoted_margin": 0.002}
    valuation, ours = held(build, asset("swap", 118, direction="pay_fixed", book_value=0, **terms))
    rates = index(valuation, 3, -2, 0.011)
    swap = ql.VanillaSwap(
        ql.Swap.Payer, 1000, schedule(118, 6), 0.03, DAYS, schedule(118, 3), rates, 0.002, DAYS, ql.Unadjusted
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve(valuation)))
    assert ours.flows["base"] == pytest.approx(
        monthly(swap.floatingLeg()) - monthly(swap.fixedLeg()), abs=1e-7
    )
    assert ours.market["base"][0] == pytest.approx(swap.NPV(), abs=1e-7)
