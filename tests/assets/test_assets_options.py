"""Calls, prepayments and extensions."""

import numpy as np
import pytest
from asset_builders import NOTHING, asset, day, holding, seen
from builders import PRESCRIBED, by_scenario, flat, flows


@pytest.mark.parametrize("month", [36, 42])
def test_a_bond_deep_in_the_money_values_like_one_maturing_at_its_call(build, month):
    rich = {"coupon": 0.19, "book_value": 1300}
    called, short = (
        build({"assets": [row], "cash_flows": flows(y2=1000, y15=1200)}).value()
        for row in (
            asset(months=240, call_date=day(month), call_price=100, **rich),
            asset(months=month, **rich),
        )
    )
    assert by_scenario(called).to_numpy() == pytest.approx(by_scenario(short).to_numpy(), rel=1e-12)
    books = (result.table("roll_forward")["book_value"].to_numpy() for result in (called, short))
    assert next(books) == pytest.approx(next(books), abs=1e-7)
    assert set(called.table("option_exercise")["last_month"]) == {month}


def test_a_call_far_out_of_the_money_changes_nothing(build):
    cheap = asset(coupon=0.002, book_value=700)
    plain, callable_ = (
        holding(build, cheap),
        holding(build, cheap | {"call_date": day(30), "call_price": 105}),
    )
    for ours, theirs in zip(callable_, plain, strict=True):
        assert np.array([*ours.values()]) == pytest.approx(np.array([*theirs.values()]), abs=1e-8)


def plain_call(rates, coupon, price, first, last, maturity):
    """The year in which the issuer of an annual bond calls it, by trying every date at each anniversary."""
    for year in range(first, last + 1):
        factors = []
        for rate in rates.query("year == @year and term >= 1")["rate"]:
            factors.append((1 - rate * sum(factors)) / (1 + rate))
        later = [(end, price) for end in range(year + 1, last + 1)] + [(maturity, 1)]
        if price < min(
            coupon * sum(factors[: end - year]) + paid * factors[end - year - 1] for end, paid in later
        ):
            return year
    return None


@pytest.mark.parametrize("last", [19, 4])
def test_each_scenario_calls_when_it_pays_the_issuer(build, last):
    row = asset(months=240, frequency=1, call_date=day(24), last_call_date=day(12 * last), call_price=102)
    valuation = build({"assets": [row | {"coupon": 0.055}], "cash_flows": NOTHING})
    ours, rates, years = seen(valuation), valuation.table("scenario_rates"), set()
    for name in PRESCRIBED:
        year = plain_call(rates[rates["scenario"] == name], 0.055, 1.02, 2, last, 20)
        expected = [0] + [55] * ((year or 20) - 1) + [1075 if year else 1055] + [0] * (21 - (year or 20))
        assert ours.flows[name][:253:12] == pytest.approx(expected), name
        years.add(year)
    assert None in years
    assert len(years) > 1


def test_a_call_between_coupons_pays_accrued_interest_and_prices_to_worst(build):
    ours = holding(build, asset(coupon=0.12, call_date=day(8), call_price=103))
    assert ours.flows["base"][[6, 8]] == pytest.approx([60, 1050])
    assert ours.market["base"][:2] == pytest.approx([60 / 1.05**0.5 + 1050 / 1.05 ** (8 / 12), 0])


def test_a_bond_that_is_callable_already_goes_at_once(build):
    row = asset(coupon=0.12, call_date=day(-20), call_price=101, book_value=1005)
    result = build({"assets": [row], "cash_flows": flows(y1=2100)}).value()
    assert by_scenario(result)["base"] == pytest.approx(2000 - 5)


def test_a_prepayment_brings_its_penalty_which_can_deter_it(build):
    row = asset("mortgage", 120, frequency=12, coupon=0.09, prepayment_date=day(24))
    rate = 0.09 / 12
    payment = 1000 * rate / (1 - (1 + rate) ** -120)
    balance = payment * (1 - (1 + rate) ** -96) / rate
    paid = holding(build, row | {"penalty": 0.01, "penalty_months": 3}).flows["base"]
    assert paid[24] == pytest.approx(payment + balance * (1.01 + 3 * rate))
    assert not paid[25:].any()
    assert holding(build, row | {"penalty": 0.19}).flows["base"][1:121] == pytest.approx(payment)


def test_a_borrower_extends_when_rates_are_high(build):
    row = asset(months=54, coupon=0.08, extension_date=day(114), extension_coupon=0.06, penalty=0.01)
    result = build({"assets": [row], "cash_flows": NOTHING}).value()
    paid = seen(result.valuation).flows
    assert paid["P1"][[54, 60, 114]] == pytest.approx([1040, 0, 0])
    assert paid["P3"][[54, 60, 114]] == pytest.approx([50, 30, 1030])
    exercised = result.table("option_exercise").set_index("scenario")
    assert exercised.loc[["P1", "P3"], ["exercised", "last_month"]].to_numpy().tolist() == [
        [False, 54],
        [True, 114],
    ]


def test_a_mortgage_that_is_extended_on_an_anniversary_pays_its_fee_a_month_later(build):
    row = asset(
        "mortgage", 60, frequency=12, amortization_months=240, extension_date=day(120), penalty_months=2
    )
    payment = 1000 * 0.005 / (1 - 1.005**-240)
    at_five, at_ten = (payment * (1 - 1.005**-left) / 0.005 for left in (180, 120))
    paid = holding(build, row).flows
    assert paid["P1"][[60, 61, 120]] == pytest.approx([payment + at_five, 0, 0])
    assert paid["P3"][[60, 61, 120]] == pytest.approx([payment, payment + 0.01 * at_five, payment + at_ten])


def test_the_borrower_refinances_at_its_own_spread(build):
    row = asset(coupon=0.07, frequency=1, call_date=day(12), call_price=100, **{"class": "c"})
    paid = holding(build, row, asset_classes={"c": {"spread": 0.015}}).flows
    assert [paid["base"][12], paid["spreads_200"][12]] == pytest.approx([1070, 70])


def test_a_premium_bond_that_is_not_called_stays_at_its_call_price(build):
    row = asset(
        months=240, frequency=1, book_value=1100, call_date=day(12), last_call_date=day(12), call_price=100
    )
    assert holding(build, row, market=flat(0.09)).book["base"][1:20] == pytest.approx(1000)


def test_many_loans_pay_what_they_do_in_smaller_sets(build):
    rows = [
        asset(asset_id=n, months=100 + 5 * n, coupon=0.04 + n / 1000, call_date=day(n), call_price=101)
        for n in range(40)
    ]
    together, first, second = (holding(build, *some) for some in (rows, rows[:15], rows[15:]))
    for whole, one, other in zip(together, first, second, strict=True):
        assert whole["P4"] == pytest.approx(one["P4"] + other["P4"])


def test_an_extendible_bond_has_the_defaults_of_its_extended_term(build):
    classes = {"corporate": {"spread": 0.015, "default": {2: 0.001, 15: 0.01}}}
    row = asset(months=24, coupon=0.03, frequency=1, extension_date=day(180), extension_coupon=0.03)
    found = holding(build, row | {"class": "corporate"}, asset_classes=classes)
    assert found.cash["base"][15] == pytest.approx(1030 * 0.99**15)
