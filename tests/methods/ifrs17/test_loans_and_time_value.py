"""A variable loan's rate, and an interest guarantee's time value, are finance (B97(a), B128)."""

from dataclasses import fields

import numpy as np
import pytest
from builders import policy
from periods import YEAR_ENDS, Periods, line, market
from test_market_moves import COMMON, GROUP, OPENING, QUARTERS, RATE, SLOPING, adjustment, saver, two_closes

import calmlib
from calmlib.methods.ifrs17.balances import Closing
from calmlib.methods.ifrs17.scenarios import rate_moves
from calmlib.methods.ifrs17.schema import Rates

RATES = {"volatility": 0.01, "reversion": 0.1, "scenarios": 4}


def lender(rate):
    return COMMON | {"kind": "life", "loans": {"rate": rate, "variable": True}}


def interest(chosen, months):
    """The value of that much more than 5%, paid monthly on 10,000."""
    more = (1.05 + chosen) ** (1 / 12) - 1.05 ** (1 / 12)
    return 10_000 * more * (1.04 ** (-np.arange(1, months + 1) / 12)).sum()


@pytest.mark.parametrize(("rate", "chosen"), [(0.07, 0), (0.05, 0), (0.08, 0.01), (0.04, -0.01)])
def test_a_loan_rate_is_finance_as_far_as_it_follows_markets(tmp_path, rate, chosen):
    states = ((lender(x), {"loan": 10_000}, market(y)) for x, y in ((0.05, RATE), (rate, 0.06)))
    assert adjustment(two_closes(tmp_path, *states)) == pytest.approx(interest(chosen, 72), abs=1e-6)


def test_a_loan_rate_that_follows_markets_a_quarter_late(tmp_path):
    close, segment = (
        Periods(tmp_path, [*QUARTERS, "2023-06-30"]),
        {"policies": [policy(issue_date="2020-01-01", loan=10_000)]},
    )
    for rate, yields, given in ((0.05, RATE, OPENING), (0.05, 0.06, {}), (0.07, 0.06, {})):
        path = close.write(None, yields, None, given, segment, plans={"A": lender(rate)})
    assert adjustment(calmlib.load(path).value()) == pytest.approx(0, abs=1e-6)


def test_a_loan_on_a_sloping_curve(tmp_path):
    state = lender(0.05), {"loan": 10_000}, SLOPING
    assert adjustment(two_closes(tmp_path, state, state, QUARTERS)) == pytest.approx(0, abs=1e-6)


def guaranteed(tmp_path, months, markets, rows, rates=RATES):
    """A fund of 20,000 earns the one-year rate less 1%, and at least 3%."""
    plan, close = saver(0.03), Periods(tmp_path, YEAR_ENDS if months == 12 else QUARTERS)
    plan["crediting"]["minimum"] = 0.03
    plan["expense"] = {"per_policy": 100 * (months < 12)}
    old = policy(issue_date="2020-01-01", fund_value=20_000, single_premium=None)
    grown = old | {"fund_value": 20_000 * 1.03 ** (months / 12)}
    for own, given, model in (([old], OPENING, RATES), ([grown | x for x in rows], {}, rates)):
        settings = given | {"risk_neutral": {"rates": model}}
        path = close.write(
            segment={"policies": own},
            plans={"A": plan},
            market=markets,
            ifrs17=settings,
            stochastic={"seed": 1},
        )
    return calmlib.load(path).value()


@pytest.mark.parametrize(
    ("months", "markets", "rates"),
    [(12, market(RATE), RATES | {"volatility": 0.02}), (12, market(RATE), None), (3, SLOPING, RATES)],
)
def test_the_time_value_runs_off_as_finance(tmp_path, months, markets, rates):
    assert adjustment(guaranteed(tmp_path, months, markets, [{}], rates)) == pytest.approx(0, abs=1e-6)


def test_the_time_value_of_policies_that_have_gone_adjusts_the_margin(tmp_path):
    """Half of them go without a payment, so the margin gains half of what the last close expected to owe."""
    values = []
    for moved, deflator in rate_moves(Rates(**RATES), 1):
        credited = np.maximum(1.04 * np.exp(-moved[1:7, 1]) - 0.01, 1.03)
        values.append(20_600 * credited.prod() * deflator[84] / 1.04**6)
    result = guaranteed(tmp_path, 12, market(RATE), [{"count": 0.5}])
    assert adjustment(result) == pytest.approx(np.mean(values) / 2, abs=1e-6)


def test_the_time_value_of_a_new_contract(tmp_path):
    new = {"policy_id": "2", "issue_date": "2023-07-01", "single_premium": 20_000, "ifrs17_group": "N"}
    rows = [{"ifrs17_group": GROUP}, new | {"fund_value": 20_000 * 1.03**0.5}]
    result = guaranteed(tmp_path, 12, market(RATE), rows)
    assert line(result, "groups", "N")["csm"] > 0
    for group in (GROUP, "N"):
        moved = line(result, "movements", group, "estimates_that_adjust_the_margin")
        assert moved["csm"] == pytest.approx(0, abs=1e-6)


def test_a_stored_close_keeps_the_loan_rate_and_the_scenarios(tmp_path):
    segment = {"policies": [policy(issue_date="2020-01-01", loan=10_000)]}
    close = Periods(tmp_path, risk_neutral={"rates": RATES})
    result = close(None, RATE, None, OPENING, segment, plans={"A": lender(0.05)}, stochastic={"seed": 7})
    result.save(tmp_path / "saved")
    closing = calmlib.Result.restore(result.valuation, tmp_path / "saved").values["s"].closing
    assert closing.loan_rates["A"] == pytest.approx([0.05, RATE])
    assert closing.random_rates == RATES | {"seed": 7}


def test_a_close_from_before_these_were_kept_opens():
    stored = {x.name: {} for x in fields(Closing)[:6]}
    closing = Closing.restored(stored)
    assert closing.loan_rates == {} and closing.random_rates is None
