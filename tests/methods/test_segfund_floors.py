"""The lapse directions that are adverse only beyond the floor, on another term, or with a write-down."""

import numpy as np
import pytest
from builders import findings
from funds import PLAIN, contract, funds, imported

FEE, LAPSE, MARGIN = 0.01, 0.1, 0.2
PLAN = PLAIN | {"mer": FEE, "guarantee_fee": FEE, "lapse": LAPSE, "margins": {"lapse": MARGIN}}
OLD = {"policy_id": "old", "issue_date": "2006-12-01", "issue_age": 50, "maturity_date": "2016-11-30"}


def valued(build, plans, rows, **settings):
    """The funds earn nothing, but for a leap in the sixth year."""
    factors = np.ones((4, 192))
    factors[:, 65:68] = 1.55
    return funds(
        build, plans, rows, {"a": imported(factors)}, stochastic={"scenarios": 4}, **settings
    ).value()


def by_hand(fund, amount, sign, months=59):
    """The present values at 4% of a contract's claim and of 1% a year of its fund, which earns nothing."""
    month = np.arange(1, months + 1)
    staying, left = (1 - LAPSE * (1 + sign * MARGIN)) ** ((month - 1) / 12), (1 - FEE / 12) ** month
    fees = fund * left / (1 - FEE / 12) * FEE / 12 * staying * 1.04 ** (-month / 12)
    return max(amount - fund * left[-1], 0) * staying[-1] * 1.04 ** (-months / 12), fees.sum()


def net(*contract_and_sign):
    claim, fees = by_hand(*contract_and_sign)
    return claim - fees


def cohorts(young, **changes):
    """A claim on contracts in policy years 6 to 10, and fees from others in years 1 to 5."""
    new = {"amount": 1, "fund_value": young, "maturity_date": "2016-11-30"} | changes
    return [contract(**OLD, amount=200), contract(**new)]


def test_a_plan_at_its_floor_has_its_own_directions_beside_one_that_is_not(build):
    other = contract(**OLD | {"policy_id": "other", "plan": "B", "amount": 150})
    result = valued(build, {"A": PLAN, "B": PLAN}, [*cohorts(1530), other], floor="plan")
    assert max(net(100, 200, sign) + net(1530, 1, sign) for sign in (-1, 1)) < 0
    assert result.liability == pytest.approx(net(100, 200, -1) + net(1530, 1, 1) + net(100, 150, -1))


def test_directions_that_lift_only_a_shorter_term_over_the_floor(build):
    """Over the whole term, the fees of a contract in policy years 6 to 10 call for more lapses in them."""
    later = contract(policy_id="later", amount=1, fund_value=1530, maturity_date="2026-11-30")
    rows = [contract(**OLD, amount=200), later]
    result = valued(build, {"A": PLAN}, rows)
    assert result.liability == pytest.approx(net(100, 200, -1) + net(1530, 1, 1))


def test_directions_that_lift_the_guarantees_over_the_floor_beside_a_write_down(build):
    plan = PLAN | {"guarantee_fee": 0.009}
    result = valued(build, {"A": plan}, cohorts(1712), allowance={"deferred": 100, "years": 5})
    (claim, old), (_, young) = by_hand(100, 200, -1), by_hand(1712, 1, 1)
    assert claim > 0.9 * (old + young)
    assert result.liability == pytest.approx(claim - old - young)


def test_directions_that_write_down_an_allowance_beside_a_claim(build):
    """With no guarantee fee, the young contracts' lapses matter only once the allowance is written down."""
    plan = PLAN | {"guarantee_fee": 0, "expense": {"per_policy": 0.01}}
    (claim, old), (_, young) = by_hand(100, 200, -1), by_hand(1000, 1, 1)
    allowance = {"deferred": old + young + 1, "years": 5}
    result = valued(build, {"A": plan}, cohorts(1000), allowance=allowance)
    expenses = by_hand(1, 0, -1)[1] + by_hand(1, 0, 1)[1]  # nearly those of 1% a year of a fund of 1
    assert result.liability == pytest.approx(claim + expenses - old - young, abs=0.01)


def test_directions_that_put_another_term_ahead(build):
    """A small claim in the first month leads, unless the two cohorts' lapses go opposite ways."""
    soon = contract(policy_id="soon", amount=3, fund_value=0, maturity_date="2012-01-31")
    result = valued(build, {"A": PLAN}, [*cohorts(1600), soon])
    assert result.liability == pytest.approx(3 / 1.04 ** (1 / 12) + net(100, 200, -1) + net(1600, 1, 1))


def test_directions_that_put_a_term_ahead_that_is_not_the_nearest_rival(build):
    """A claim in the third month all but ties with the one in the first, and no directions help it."""
    soon = contract(policy_id="soon", amount=3, fund_value=0, maturity_date="2012-01-31")
    then = contract(policy_id="then", amount=2.85, fund_value=0, maturity_date="2012-03-31")
    result = valued(build, {"A": PLAN}, [*cohorts(1680), soon, then])
    claims = 3 / 1.04 ** (1 / 12) + 2.85 / 1.04 ** (3 / 12)
    assert result.liability == pytest.approx(claims + net(100, 200, -1) + net(1680, 1, 1))


@pytest.mark.parametrize("amount", [90, 92])
def test_a_term_that_only_the_assets_favour_has_its_own_directions(build, amount):
    """At risk-free rates the first month's claim leads. Investment expense puts the tenth year's ahead."""
    rows = [
        contract(policy_id="soon", amount=20, fund_value=0, maturity_date="2012-01-31"),
        contract(policy_id="fees", amount=1, fund_value=500, maturity_date="2026-11-30"),
        contract(policy_id="late", amount=amount, fund_value=1, maturity_date="2021-11-30"),
    ]
    valuation = funds(
        build, {"A": PLAN}, rows, {"a": imported(np.ones((4, 192)))}, stochastic={"scenarios": 4}
    )
    valuation = valuation.replace({"asset_classes": {"risk_free": {"expense": 0.00525}}})
    down = valuation.replace({"plans.A.directions.lapse": "down"}).value()
    assert down.table("guarantees").term[0] == 119
    assert valuation.value().liability >= down.liability * (1 - 1e-12)


@pytest.mark.parametrize(("count", "words"), [(0.1, "{:.2f}"), (1e-4, "less than 0.01")])
def test_a_departure_on_a_tiny_liability_never_gives_its_size_as_zero(build, count, words):
    plan = PLAN | {"directions": {"mortality": "up", "lapse": "up"}}
    result = valued(build, {"A": plan}, [contract(**OLD, amount=150, count=count / 2)])
    fall = count / 2 * (net(100, 150, 0) - net(100, 150, 1))
    assert f"lowers the liability by {words.format(fall)}." in findings(result, "departure")
