"""A rate that is held at 1 keeps a margin that is taken off it, or else gets a note."""

import numpy as np
import pandas as pd
import pytest
from builders import SULT, flat, policy
from kinds import DECLARED
from plain_lives import block_of, case_of

MORTALITY = {"table": SULT, "improvement": "none"}
DEATHS = pd.read_csv(SULT, index_col=0).iloc[:, 0]
SAVER = policy(issue_date="2007-01-01", premium=1000, frequency=1)  # aged 50, with its sixth premium due
TRIPLED = {"lapse": 0.4, "dynamic_lapse": {"sensitivity": 100, "reference": 0.01, "cap": 3}}


def valued(build, plan, row):
    plans, market = {"A": {"mortality": MORTALITY} | plan}, flat(0.05) | {"other_scenarios": False}
    return build({"policies": [row]}, plans=plans, market=market, standard="cia-2010")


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
