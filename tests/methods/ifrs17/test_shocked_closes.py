"""A shock at a group's first valuation is a change at that date, which follows its first recognition."""

import numpy as np
import pytest
from builders import policy
from funds import LOGNORMAL, PLAIN
from periods import Periods, line, market, rows, shows

import calmlib

RATE, GROUP = 0.04, "s/A/2020/transition"
TABLE = {"file": [{"age": x, "q": float(x == 90)} for x in range(30, 91)]}
TERM = {"kind": "life", "term": 5, "mortality": {"table": TABLE, "improvement": "none"}, "margins": {}}
TERM |= {"expense": {"per_policy": 120}, "directions": {"mortality": "up"}}
CLAIMS = rows(claim=[0, 1000], coverage_units=[1, 1])


def annuity(months, rate=RATE):
    """The value of 1 a year, paid monthly in advance."""
    return ((1 + rate) ** (-np.arange(months) / 12)).sum() / 12


def changes(result, **tests):
    return result.valuation.stress({name: {"shock": x} for name, x in tests.items()}).set_index("test")


@pytest.mark.parametrize("first", ["fair value", "given", "new"])
def test_a_change_in_rates_is_finance(tmp_path, first):
    given = {"fair value": {"fair_value": 1000}, "given": {"csm": 50, "locked_in_rate": 0.03}}.get(first)
    settings = {"opening": {"file": [{"group": "G"} | given]}} if given else {}
    result = Periods(tmp_path, **settings)(CLAIMS + ([] if given else rows(premium={0: -1000})), RATE)
    change = 1000 / 1.045**2 - 1000 / 1.04**2
    found = changes(result, up={"rates": 0.005}).loc["up"]
    shows(found, 1e-6, change=change, estimate=-2000 / 1.04**3 * 0.005)
    moved = result.table("ifrs17_sensitivities").query("change > 0").iloc[0]
    shows(moved, 1e-6, fulfilment_cash_flows=change, csm=0, profit=-change)


def test_a_given_margin_absorbs_a_shock_at_its_locked_in_rate(tmp_path):
    plan = TERM | {"reinsurance": {"kind": "coinsurance", "share": 0.4}}
    opening = [{"group": GROUP + end, "csm": 100, "locked_in_rate": 0.01} for end in ("", "/ceded")]
    result = Periods(tmp_path, opening={"file": opening})(
        None, RATE, segment={"policies": [policy(issue_date="2020-01-01", premium=300)]}, plans={"A": plan}
    )
    found = changes(result, small={"expense": 1.1}, large={"expense": 2})
    absorbed = 12 * (annuity(24) - annuity(24, 0.01))
    shows(found.loc["small"], 1e-6, change=absorbed, estimate=absorbed)
    shows(found.loc["large"], 1e-6, change=120 * annuity(24) - 100)  # the treaty pays no expenses
    reverse = result.valuation.reverse_stress(5, {"rates": 0.01})
    assert line(reverse.result, "groups", GROUP)["csm"] == pytest.approx(100)


def test_new_contracts_keep_their_groups_and_their_margins_at_issue(tmp_path):
    """Under the shock the second contract alone would be onerous, but its group's margin bears it."""
    new = [policy(policy_id=x, issue_date="2022-01-01", premium=x) for x in (130, 300)]
    close = Periods(tmp_path, start="2021-12-31")
    result = close(None, RATE, segment={"policies": new}, plans={"A": TERM})
    result.save(tmp_path / "saved")
    result = calmlib.Result.restore(result.valuation, tmp_path / "saved")
    found = changes(result, dearer={"expense": 1.5}, up={"rates": 0.01})
    shows(found.loc["dearer"], 1e-6, change=120 * annuity(48) / 5, estimate=120 * annuity(48) / 5)
    shows(found.loc["up"], 1e-6, change=-190 * (annuity(48, 0.05) - annuity(48)))
    moved = result.table("ifrs17_sensitivities").query("risk == 'expense' and change > 0").iloc[0]
    shows(moved, 1e-6, csm=-12 * annuity(48) * 4 / 5)


def test_a_fall_in_chosen_funds_is_finance(tmp_path):
    """The insurer earns only its fee, on funds that grow at the discount rate less that fee."""
    plan = TERM | {"kind": "universal_life", "expense": {}, "crediting": {"rate": 0.03, "pass_through": 0}}
    plan |= {"cost_of_insurance": {"kind": "yearly", "per_1000": 0}}
    plan |= {"chosen_funds": {"share": 1, "fee": 0.024, "growth": 0.03, "non_debt": {"shares": 0.5}}}
    close, shares = Periods(tmp_path), {"shares": {"kind": "equity", "growth": 0.05, "income": 0.02}}
    segment = {"policies": [policy(issue_date="2020-01-01", fund_value=50_000)]}
    given = {"opening": {"file": [{"group": GROUP, "csm": 5000, "locked_in_rate": RATE}]}}
    for months, settings in ((24, given), (12, {})):
        result = close(None, RATE, None, settings, segment, plans={"A": plan}, asset_classes=shares)
        lost = 0.15 * 50_000 * (1 - (1 - 0.002 / 1.04 ** (1 / 12)) ** months)
        shows(changes(result, fall={"equity": -0.3}).loc["fall"], 1e-6, change=lost, estimate=lost)


def test_a_fall_in_segregated_funds_costs_their_fees(tmp_path):
    plan = PLAIN | {"term": 5, "mortality": TERM["mortality"], "maturity_guarantee": 0.01}
    result = Periods(tmp_path, risk_neutral={"volatilities": {"a": 0}})(
        segment={"policies": [policy(issue_date="2020-01-01", fund_value=50_000)]},
        plans={"A": plan},
        market=market(RATE, indices={"a": LOGNORMAL}),
        stochastic={"scenarios": 8},
    )
    lost = 0.3 * 50_000 * (1 - (1 - 0.02 / 12) ** 24)
    shows(changes(result, fall={"equity": -0.3}).loc["fall"], 1e-6, change=lost, estimate=lost)
