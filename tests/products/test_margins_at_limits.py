"""A rate that is held at 1 keeps a margin that is taken off it, or else gets a note."""

import numpy as np
import pandas as pd
import pytest
from builders import SULT, flat, policy
from funds import contract
from kinds import DECLARED, PLANS, row
from plain_lives import block_of, case_of
from small_inputs import guarantee, interest_paths

from calmlib.analysis.audit.policy import policy_sheets
from calmlib.analysis.audit.trace import Trace

MORTALITY = {"table": SULT, "improvement": "none"}
DEATHS = pd.read_csv(SULT, index_col=0).iloc[:, 0]
SAVER = policy(issue_date="2007-01-01", premium=1000, frequency=1)  # aged 50, with its sixth premium due
TRIPLED = {"lapse": 0.4, "dynamic_lapse": {"sensitivity": 100, "reference": 0.01, "cap": 3}}


def valued(build, plan, policy, **more):
    plans, market = {"A": {"mortality": MORTALITY} | plan}, flat(0.05) | {"other_scenarios": False}
    return build({"policies": [policy]}, plans=plans, market=market, standard="cia-2010", **more)


@pytest.mark.parametrize(
    "kind", [{"kind": "life"}, {"kind": "participating", "dividends": {"interest": DECLARED, "payout": 0}}]
)
def test_a_dynamic_multiple_does_not_make_up_for_the_lapse_margin(build, kind):
    """Three times 40% is held at 100%, so a margin of 10% leaves a tenth to pay the next premium."""
    valuation = valued(build, kind | TRIPLED | {"term": 7, "margins": {"lapse": 0.1}}, SAVER)
    case = case_of(valuation, "up")
    case = case.choosing({name: -signs for name, signs in case.choices.by_scenario.items()})
    premiums = block_of(valuation, "A").flows(case).premiums[0]
    assert premiums[12] == pytest.approx(1000 * (1 - DEATHS[50]) * 0.1, rel=1e-9)


@pytest.mark.parametrize(
    "lapses",
    [{"lapse": [0.5] * 6 + [1, 0]}, {"lapse": [0.5] * 6 + [0], "renewal": {"every": 7, "lapse": 1}}],
)
def test_a_lapse_rate_of_one_takes_its_margin_down_where_others_go_up(build, lapses):
    """Year 6 ends in a high cash value, and year 7 in none, with a maturity benefit a year later."""
    plan = {"kind": "life", "term": 8, "maturity": 1, "cash_value": [0] * 5 + [900, 0, 0]}
    result = valued(build, plan | lapses | {"margins": {"lapse": 0.1}}, SAVER).value()
    flows = result.table("cash_flows").query("scenario == 'base'")
    staying = (1 - DEATHS[50]) * (1 - 0.55) * (1 - DEATHS[51]) * (1 - 0.9)
    assert flows["premiums"].sum() == pytest.approx(1000 * (1 + (1 - DEATHS[50]) * 0.45 + staying), rel=1e-9)


@pytest.mark.parametrize(
    ("terms", "staying"),
    [
        ({"termination": 0.9, "termination_multiplier": 1.3}, 0.1 ** (1 / 12)),
        ({"termination": 0.8, "termination_per": "month", "termination_cycle": [1.5]}, 0.1),
    ],
)
def test_a_multiplier_or_a_cycle_does_not_make_up_for_the_termination_margin(build, terms, staying):
    plan = {"kind": "disability", "to_age": 65, "benefit_period": 2, "incidence": 0}
    claim = policy(issue_date="1992-01-01", issue_age=44, amount=12, disabled_date="2011-10-01")
    valuation = valued(build, plan | terms | {"margins": {"termination": 0.1}}, claim)
    paid = block_of(valuation, "A").flows(case_of(valuation, "up")).benefits[0]
    assert paid[1:7] == pytest.approx(staying ** np.arange(1, 7), rel=1e-9)


@pytest.mark.parametrize("more", [{}, {"stochastic": {"interest": {"file": interest_paths([0.02], [0.07])}}}])
def test_a_lapse_rate_of_one_stays_where_leaving_at_once_costs_most(build, more):
    """The cash value runs off over year 7. So a rate of 1 costs more than 90%, though 95% costs less."""
    plan = {"kind": "life", "term": 8, "maturity": 1, "cash_value": [0] * 5 + [300, 0, 0]}
    monthly = SAVER | {"frequency": 12}
    by_hand = valued(build, plan | {"lapse": [0.45] * 6 + [1, 0], "margins": {}}, monthly, **more).value()
    found = valued(build, plan | {"lapse": [0.5] * 6 + [1, 0], "margins": {"lapse": 0.1}}, monthly, **more)
    assert found.value().liability == pytest.approx(by_hand.liability, rel=1e-9)
    stressed = found.stress({"slight": {"shock": {"mortality": 1 + 1e-10}}}, estimate=False)
    assert stressed["liability"].item() == pytest.approx(by_hand.liability, rel=1e-9)


@pytest.mark.parametrize("kind", ["universal_life", "deferred_annuity"])
def test_an_account_whose_dynamic_lapses_pass_one_keeps_its_margin(build, kind):
    """Ten times the monthly 17% is held at 100%, so a margin of 10% leaves a tenth each month."""
    plan = PLANS[kind] | {"lapse": 0.9, "dynamic_lapse": {"sensitivity": 1000, "spread": 0.05, "cap": 10}}
    plan |= {"mortality": MORTALITY | {"multiplier": 0}, "margins": {"lapse": 0.1}}
    valuation = valued(build, plan | {"directions": {"mortality": "up", "lapse": "down"}}, row(kind))
    assert list(valuation.value().explain("1")["in_force"][:3]) == pytest.approx([1, 0.1, 0.01])


def test_the_workbook_works_the_highest_lapse_rate_from_the_margin(build):
    plan = {"kind": "life", "term": 7, "margins": {"lapse": 0.1}, "directions": {"lapse": "down"}}
    sheets = policy_sheets(Trace(valued(build, plan | TRIPLED, SAVER).value(), "1"))
    (limit,) = (x for sheet in sheets for x in sheet.entries.values() if x.label.startswith("Highest lapse"))
    assert limit.formula.values == pytest.approx(0.9)


def leaving(key, rates):
    return {key: rates if key == "lapse" else {"rate": rates, "amount": 1}}


@pytest.mark.parametrize(
    ("key", "by_hand"), [("lapse", [0, 0.9, 0.22]), ("partial_withdrawals", [0, 0.81, 0.22])]
)
@pytest.mark.parametrize("nearly", [1, 1 - 1e-9])
def test_a_fund_that_everybody_leaves_takes_its_margin_down(build, key, by_hand, nearly):
    """The new contracts' guarantee is in the money in year 2. The old ones only pay fees, from year 15."""
    old = contract(policy_id="2", issue_date="1997-06-01", issue_age=40, fund_value=400, count=500)

    def liability(first, second, later, margin):
        plan = leaving(key, [first, second, *[0] * 10, later]) | {"margins": {"lapse": margin}}
        plan |= {"term": 25, "guarantee_fee": 0.01}
        return (
            guarantee(build, plan=plan, policies=[contract(fund_value=40, count=10_000), old])
            .value()
            .liability
        )

    assert liability(0, nearly, 0.2, 0.1) == pytest.approx(liability(*by_hand, 0), rel=1e-7)


def test_a_funds_multiples_do_not_make_up_for_the_lapse_margin(build):
    """Ten times the monthly 17% is held at 100%, so a margin of 10% leaves a tenth each month."""
    plan = {"lapse": 0.9, "lapse_by_moneyness": {1: 10, 2: 10}, "margins": {"lapse": 0.1}}
    result = guarantee(
        build, plan=plan, policies=[contract(maturity_date="2012-03-31", fund_value=40)]
    ).value()
    assert list(result.table("guarantee_trace")["contracts"][:3]) == pytest.approx([1, 0.1, 0.01])


def test_a_dynamic_rate_of_one_stays_where_leaving_at_once_costs_most(build):
    """Three times 15% is 45%, and three times 40% is held at 1, which costs more than 90%."""
    plan = {"kind": "life", "term": 8, "maturity": 1, "cash_value": [0] * 5 + [300, 0, 0]}
    monthly, dynamic = SAVER | {"frequency": 12}, TRIPLED | {"lapse": [0.15] * 6 + [0.4, 0]}
    by_hand = valued(build, plan | {"lapse": [0.405] * 6 + [1, 0], "margins": {}}, monthly).value()
    found = valued(build, plan | dynamic | {"margins": {"lapse": 0.1}}, monthly).value()
    assert found.values["s"].base == pytest.approx(by_hand.values["s"].base, rel=1e-9)
