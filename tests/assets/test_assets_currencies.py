"""Foreign assets, foreign segments and the currency provision. USD is at 1.25 and 3%, and CAD at 5%."""

import numpy as np
import pandas as pd
import pytest
from asset_builders import NOTHING, asset, day, notes, seen, with_dollars
from builders import PRESCRIBED, by_scenario, flat, flows
from gradients import assert_gradients

from calmlib import InputError
from calmlib.report.context import Context
from calmlib.report.sections import holdings

STRIP = asset("strip", 60, currency="USD", book_value=800)
SEGMENT = {"assets": [STRIP], "cash_flows": flows(y5=1000)}
FORWARD = 1.25 * (1.05 / 1.03) ** 5
MATCHED = 1000 * 1000 / (1000 * FORWARD)  # the book value of the strips that pay the claim at that rate


def provision(result):
    return result.table("provisions").set_index("risk")["amount"]["currency"]


def test_the_margin_moves_the_forward_rate_against_the_insurer(build):
    result = build(SEGMENT, market=with_dollars()).value()
    assert by_scenario(result).to_numpy() == pytest.approx(MATCHED / 0.95)
    assert provision(result) == pytest.approx(MATCHED / 0.95 - MATCHED)
    rates = result.table("exchange_rates").query("year == 5").set_index("path")["rate"]
    assert rates.to_dict() == pytest.approx(
        {"forward": FORWARD, "down": 0.95 * FORWARD, "up": 1.05 * FORWARD}
    )


def test_a_short_position_takes_the_other_direction(build):
    sold = asset("currency_forward", 60, currency="USD", direction="sell", forward_rate=FORWARD, book_value=0)
    result = build({"assets": [sold], "cash_flows": flows(y5=1000)}, market=with_dollars()).value()
    assert provision(result) == pytest.approx(0.05 * 1000 * FORWARD / 1.05**5)


@pytest.mark.parametrize(
    ("volatility", "standard", "left"),
    [(0.1, "cia-2011", np.exp(-0.1 * 5**0.5)), (0.01, "cia-2011", 0.95), (0.1, "cia-2005", 0.95)],
)
def test_the_provision_is_the_larger_of_the_adverse_scenario_and_the_minimum(
    build, volatility, standard, left
):
    result = build(SEGMENT, market=with_dollars(volatility=volatility), standard=standard).value()
    assert provision(result) == pytest.approx(MATCHED / left - MATCHED)


def test_a_perfect_hedge_has_no_provision(build):
    """Part of the assets is sold in year 2, and the hedge is unwound in step."""
    sold = asset("currency_forward", 60, currency="USD", direction="sell", forward_rate=1.3, book_value=0)
    owed = {"cash_flows": flows(y2=400, y9=1500)}
    hedged = build(owed | {"assets": [STRIP, sold]}, market=with_dollars(volatility=0.1)).value()
    at_home = build(owed | {"assets": [asset("strip", 60, par=1300)]}).value()
    assert provision(hedged) == 0
    assert by_scenario(hedged).to_numpy() == pytest.approx(by_scenario(at_home).to_numpy(), rel=1e-12)


def test_quoted_forwards_come_before_the_differential(build):
    valuation = build(SEGMENT, market=with_dollars(forwards={2: 1.2, 4: 1.1}))
    rates = valuation.table("exchange_rates").query("path == 'forward'")["rate"].to_numpy()
    assert rates[[0, 2, 3, 4, 5]] == pytest.approx([1.25, 1.2, 1.32**0.5, 1.1, 1.1 * 1.05 / 1.03])
    assert seen(valuation).cash["P1"][5] == pytest.approx(1000 * rates[5])


def test_volatility_comes_from_a_monthly_history(build):
    rows = [{"date": day(-n), "rate": 1.25 * np.exp(0.02 * (n % 2))} for n in range(37)]
    rates = build(SEGMENT, market=with_dollars(volatility={"file": rows})).table("exchange_rates")
    rate = rates.query("year == 5 and path == 'up by volatility'")["rate"].item()
    assert rate == pytest.approx(FORWARD * np.exp(0.02 * np.sqrt(36 / 35 * 12 * 5)))
    with pytest.raises(InputError, match="no rate for 2011-09"):
        build(SEGMENT, market=with_dollars(volatility={"file": rows[:3] + rows[4:]}))


def test_a_foreign_segment_is_its_own_valuation_at_spot(build):
    own = flat(0.03) | {"term_weights": {5: 0.3}, "inflation": {"real_rate": 0.01}}
    rows = [asset(), asset("real_return", 100, index_ratio=1.1)]
    segment = {"assets": rows, "cash_flows": flows(y3=800, y25=4000)}
    alone = build(segment, market=own, currency="USD").value()
    abroad = build(segment | {"currency": "USD"}, market=with_dollars(**own)).value()
    assert by_scenario(abroad).to_numpy() == pytest.approx(1.25 * by_scenario(alone).to_numpy(), rel=1e-11)
    assert provision(abroad) == 0
    pd.testing.assert_frame_equal(
        abroad.table("foreign_bounds").drop(columns="currency"), alone.table("bounds")
    )


def test_a_foreign_segment_holds_home_assets(build):
    segment = {"currency": "USD", "assets": [STRIP | {"currency": "CAD"}], "cash_flows": flows(y5=500)}
    result = build(segment, market=with_dollars()).value()
    assert by_scenario(result)["base"] == pytest.approx(800 * 500 * 1.05 * FORWARD / 1000)


def test_two_foreign_currencies_each_move_against_the_segment(build):
    market = with_dollars()
    market["currencies"]["EUR"] = market["currencies"]["USD"] | {"spot": 1.5, "margin": 0.1}
    segment = {"currency": "USD", "assets": [STRIP | {"currency": "EUR"}], "cash_flows": flows(y5=500)}
    result = build(segment, market=market).value()
    assert by_scenario(result)["base"] == pytest.approx(1.25 * 500 * 0.8 * 1.05 / 0.9)


def test_the_report_shows_assets_options_and_currencies(build):
    called = asset(coupon=0.19, call_date=day(24), call_price=100, book_value=1200)
    result = build(SEGMENT | {"assets": [STRIP, called]}, market=with_dollars()).value()
    blocks = {block.name: block for block in holdings.section(Context(result)).blocks}
    assert blocks["opening_assets"].table["book_value"].tolist() == [1200, 1000]
    assert blocks["option_exercise"].table[["assets", "held", "in_base"]].to_numpy().tolist() == [
        [1, 1200, 1200]
    ]
    summary = result.table("asset_summary")
    assert dict(zip(summary["currency"], summary["book_value"], strict=True)) == {"CAD": 1200, "USD": 800}
    assert {"exchange_rates", "foreign_bounds"} <= set(blocks)


def test_foreign_scenarios_take_own_ranges_and_follow_the_actuarys(build):
    ranges = {"short_lower": 0.005, "long_lower": 0.02, "ultimate": 0.025}
    own = {
        "scenarios": {"jump": {"long": {1: 0.07}, "short": {1: 0.07}}, "wide": {"like": "P2", "spread": 3}}
    }
    rates = build(SEGMENT, market=with_dollars(ranges=ranges) | own).table("foreign_rates")
    long = rates.query("term == 20").set_index(["scenario", "year"])["rate"]
    wanted = {("P1", 20): 0.02, ("P2", 20): 0.09, ("wide", 20): 0.09, ("base", 40): 0.025, ("jump", 2): 0.05}
    assert long[list(wanted)].to_dict() == pytest.approx(wanted)


def test_independent_rates_are_tested_in_every_pairing(build):
    """The strip is sold in year 3 at its own currency's rates, and a later premium is invested at home."""
    strip = asset("strip", 240, currency="USD", par=4000, book_value=3200)

    def liabilities(independent, **owed):
        segment = {"assets": [strip], "cash_flows": flows(**owed)}
        return by_scenario(build(segment, market=with_dollars(independent=independent)).value())[PRESCRIBED]

    paired, apart = (liabilities(flag, y3=900, y4=-500, y30=2000) for flag in (False, True))
    assert apart["base"] == pytest.approx(paired["base"])
    assert apart.max() > paired.max() + 100
    assert liabilities(True, y3=900).max() == pytest.approx(liabilities(False, y3=900).max())


@pytest.mark.parametrize(
    ("changes", "standard", "status", "words"),
    [
        ({"margin": 0.04}, "cia-2011", "departure", "2340.19 market.currencies.USD.margin is 0.04"),
        ({"margin": 0.6}, "cia-2005", "note", "over the range 0.05 to 0.5"),
        ({}, "cia-2011", "note", "has no volatility"),
        ({}, "cia-2011", "note", "has no history"),
        ({"inflation": {"rate": 0.02}}, "cia-2011", "note", "Inflation in USD is a constant 2.00%"),
        ({"volatility": 0.1}, "cia-2005", "note", "volatility is not used"),
    ],
)
def test_findings(build, changes, standard, status, words):
    assert words in notes(build(SEGMENT, market=with_dollars(**changes), standard=standard), status)


def test_an_unknown_currency_is_refused(build):
    with pytest.raises(InputError, match=r'"EUR" is not under market\.currencies'):
        build({"cash_flows": NOTHING, "currency": "EUR"})
    with pytest.raises(InputError, match="the valuation's own currency"):
        build({"cash_flows": NOTHING}, market=with_dollars(), currency="USD")


def test_a_faulty_history_is_not_also_called_missing(build):
    market = with_dollars() | {"history": {"file": [{"date": "2011-12-28", "V122531": 1, "V122544": 2}]}}
    with pytest.raises(InputError, match=r"file\d*\.csv") as raised:
        build(SEGMENT, market=market)
    assert "needs a history" not in str(raised.value)


def test_gradients_through_every_kind(build):
    credit = {"spread": {2: 0.01, 10: [0.02, 0.015]}, "default": [0.003, 0.002], "cyclical_default": [0.001]}
    rows = [
        asset(months=200, coupon=0.07, call_date=day(66), call_price=101),
        asset("floater", 100, quoted_margin=0.01, currency="USD"),
        asset("real_return", 150, coupon=0.02, index_ratio=1.1),
    ]
    segment = {"assets": [row | {"class": "c"} for row in rows], "cash_flows": flows(y2=1500, y18=5000)}
    market = with_dollars(0.0337, 0.0463, volatility=0.08, forwards={3: 1.3})
    valuation = build(segment, market=market, asset_classes={"c": credit})
    usd = [f"market.currencies.USD.{key}" for key in ("spot", "curve", "volatility", "forwards")]
    assert_gradients(
        valuation, [*usd, *(f"asset_classes.c.{key}" for key in credit), "market.inflation.real_rate"]
    )


@pytest.mark.parametrize(("months", "noted"), [(12, True), (120, False)])
def test_a_short_hedge_under_a_flat_margin_gets_a_note(build, months, noted):
    hedge = asset("currency_forward", months, direction="sell", forward_rate=1.25, book_value=0)
    rows = [row | {"currency": "USD"} for row in (asset("strip", 120), hedge)]
    valuation = build({"assets": rows, "cash_flows": NOTHING}, standard="cia-2005", market=with_dollars(0.05))
    assert ("GL 8 Segment s: its currency forwards end in month" in notes(valuation, "note")) == noted
