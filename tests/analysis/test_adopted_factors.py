"""What the checks say beside adopted factors, which replace the stochastic liability for guarantees."""

import numpy as np
import pytest
from builders import findings
from funds import MORTALITY, PLAIN, contract, funds, imported

pytestmark = pytest.mark.optimized

PLAN = PLAIN | {"guarantee_fee": 0.005}
GRID = [{"plan": "A", "moneyness": m, "years": y, "factor": 0.05} for m in (0, 3) for y in (0, 20)]
MONTHS = np.arange(1, 121)
FUNDS = 1000 * (1 - 0.02 / 12) ** (MONTHS - 1) / 12 * 1.04 ** (-MONTHS / 12)  # the value of 1 a year on them


def by_factors(build, plan, rows, adopt=True, **settings):
    factors = {"table": {"file": GRID}, "adopt": adopt, "approved_by": "OSFI"}
    index, two = {"a": imported(np.ones((2, 120)))}, {"scenarios": 2}
    return funds(build, {"A": plan}, rows, index, stochastic=two, factors=factors, **settings).value()


@pytest.mark.parametrize(
    ("approach", "status", "fees"), [("bifurcated", "departure", 0.015), ("whole_contract", "note", 0.02)]
)
def test_a_loss_on_the_funds_is_reported_under_either_approach(build, approach, status, fees):
    result = by_factors(build, PLAN | {"commission": 0.03}, [contract(fund_value=1000)], approach=approach)
    loss = (0.03 - fees) * FUNDS.sum()
    assert result.liability == pytest.approx(50)
    assert f"by {loss:,.0f}, and nothing is held beside the adopted factors" in findings(result, status)
    assert "so the liability is zero" not in findings(result)


def test_a_loss_after_the_allowance_has_ended_is_reported_too(build):
    """The expense per policy stays, while the fees fall with the fund."""
    plan, allowance = PLAN | {"expense": {"per_policy": 19}}, {"deferred": 0.5, "years": 1}
    result = by_factors(
        build, plan, [contract(fund_value=1000)], approach="whole_contract", allowance=allowance
    )
    assert result.liability == pytest.approx(49.5)
    assert "nothing is held beside the adopted factors" in findings(result, "note")


@pytest.mark.parametrize("adopt", [True, False])
def test_choices_that_cant_change_the_liability_are_no_departure(build, adopt):
    plan = PLAN | {"lapse": 0.15, "mortality": MORTALITY, "margins": {"lapse": 0.2, "mortality": 7.5}}
    plan |= {"directions": {"mortality": "up", "lapse": "up"}}
    rows = [
        contract(amount=2000, fund_value=1000, maturity_date="2013-12-31"),
        contract(policy_id="2", fund_value=5000),
    ]
    departures = findings(by_factors(build, plan, rows, adopt, term="contract"), "departure")
    for words in ("ending before the last contract", "mortality down would add", "lapse margin is fixed up"):
        assert (words in departures) != adopt
