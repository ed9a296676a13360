"""Guarantees in risk-neutral scenarios, against closed forms."""

import numpy as np
import pytest
from builders import findings, policy
from funds import INCOME, LOGNORMAL, PLAIN
from kinds import PLANS, row
from periods import Periods, line, market, shows
from scipy.stats import norm

from calmlib.methods.ifrs17.scenarios import rate_moves
from calmlib.methods.ifrs17.schema import Rates
from scripts.freeze import lost_columns


def test_a_maturity_guarantee_is_a_put_option(tmp_path):
    """The fee is a dividend of the fund. With 4,096 scenarios the put's standard error is about 2%."""
    contract = policy(issue_date="2018-01-01", issue_age=55, amount=100_000, fund_value=90_000)
    result = Periods(tmp_path, risk_neutral={"volatilities": {"a": 0.2}})(
        segment={"policies": [contract]},
        plans={"A": PLAIN},
        market=market(0.03, indices={"a": LOGNORMAL}),
        stochastic={"scenarios": 4096},
    )
    fund, strike, spread = 90_000 * (1 - 0.02 / 12) ** 60, 100_000 / 1.03**5, 0.2 * np.sqrt(5)
    upper = np.log(fund / strike) / spread + spread / 2
    put = strike * norm.cdf(spread - upper) - fund * norm.cdf(-upper)
    months = result.explain("1")
    assert months["claim"] @ months["discount"] == pytest.approx(put, rel=0.04)
    assert -months["premium"] @ months["discount"] == pytest.approx(90_000 - fund, rel=0.01)
    group = line(result, "groups", "s/A/2018/transition")
    assert group["model"] == "variable_fee" and group["present_value"] == pytest.approx(
        months["present_value"].sum()
    )
    assert "pass all 2 martingale tests" in findings(result, "met")


def test_the_rates_price_an_option_on_a_bond():
    """A call, expiring in five years, on a bond of one year more. Its strike is the forward price."""
    rates = Rates(volatility=0.01, reversion=0.1, scenarios=6000)
    payoffs = [cash[60] * max(np.expm1(moved[5, 1]), 0) for moved, cash in rate_moves(rates, 1)]
    spread = 0.01 * np.sqrt((0.9 ** (2 * np.arange(5))).sum())
    assert np.mean(payoffs) == pytest.approx(2 * norm.cdf(spread / 2) - 1, rel=0.04)


def test_a_minimum_rate_has_a_time_value(tmp_path):
    """A fund that is credited with the one-year rate, reset once, with a minimum: it holds one floorlet."""
    renewal = {"rate": 0.03, "follows": "new_money", "term": 1, "minimum": 0.03}
    plan = PLANS["deferred_annuity"] | {"term": 3, "period": 1, "lapse": 0, "renewal": renewal, "margins": {}}
    deposit = row("deferred_annuity", issue_date="2022-01-01", fund_value=100_000)
    values = []
    for risk_neutral in ({}, {"rates": {"volatility": 0.01, "reversion": 0.1, "scenarios": 100}}):
        (folder := tmp_path / str(len(values))).mkdir()
        result = Periods(folder, risk_neutral=risk_neutral)(
            None, 0.03, segment={"policies": [deposit]}, plans={"A": plan}
        )
        values.append(result.values["s"].best_estimate)
        assert ("their time value" in findings(result, "departure")) == (not risk_neutral)
    assert values[0] == pytest.approx(100_000)
    assert values[1] - values[0] == pytest.approx(100_000 * 0.01 * norm.pdf(0), rel=0.2)
    tests = result.table("ifrs17_martingale")
    assert tests["passed"].all() and not lost_columns({"ifrs17_martingale": list(tests)})


def test_an_exhausted_fund_earns_its_margin_while_it_pays_its_income(tmp_path):
    """Nobody dies for two years, and then all do at once. The units are the instalments still to come."""
    table = {"file": [{"age": age, "q": float(age == 72)} for age in range(60, 73)]}
    plan = {key: INCOME[key] for key in ("kind", "funds", "mer")} | {"margins": {}}
    plan |= {
        "withdrawal_guarantee": {"rate": 0.06, "from_age": 65},
        "mortality": {"table": table, "improvement": "none"},
    }
    contract, name = policy(issue_date="2018-01-01", issue_age=65, fund_value=0), "s/A/2018/transition"
    close = Periods(tmp_path)
    for settings in ({"opening": {"file": [{"group": name, "csm": 300}]}}, {}):
        result = close(
            segment={"policies": [contract]},
            plans={"A": plan},
            market=market(0.0, indices={"a": LOGNORMAL}),
            stochastic={"scenarios": 8},
            ifrs17=settings,
        )
    shows(line(result, "groups", name), 1e-6, present_value=6000, csm=300 * sum(range(13)) / sum(range(25)))
