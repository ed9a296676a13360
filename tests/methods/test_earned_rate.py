"""Flows that follow the portfolio rate: the fixed point, its gradient, and what passing it on is worth."""

from dataclasses import replace

import numpy as np
import pytest
from account_plans import PLANS, policies
from builders import PRESCRIBED, Builder, zero

import calmlib
from calmlib.core import fixed_point
from calmlib.products.business import Business

STRATEGY = {"buy": [{"class": "risk_free", "term": 10, "share": 1}]}
ASSETS = [zero(30_000, 3, 0.055), zero(90_000, 12, 0.06), zero(120_000, 25, 0.045)]
PASSED_ON = {"interest": {"rate": 0.05}, "mortality": 1, "expense": 1, "minimum": None}


@pytest.fixture(scope="module")
def par(tmp_path_factory):
    segment = {"policies": policies("PAR"), "assets": ASSETS, "strategy": STRATEGY}
    plan = PLANS["PAR"] | {"dividends": PLANS["PAR"]["dividends"] | PASSED_ON | {"payout": 1}}
    return Builder(tmp_path_factory.mktemp("par"))(segment, plans={"PAR": plan})


def opened(valuation):
    segment = valuation.model.method("s").segment
    case = segment.opening_case(segment.economy.scenarios)
    return segment, case.take([case.scenarios.index(name) for name in PRESCRIBED])


def spread(valuation, **interest):
    segment, case = opened(
        valuation.replace({f"plans.PAR.dividends.interest.{k}": v for k, v in interest.items()})
    )
    return np.ptp(segment.run(case).solution.liability)


def test_passing_interest_on_removes_the_range_and_inertia_widens_it(par):
    full, slow, slower = (spread(par, inertia=inertia) for inertia in (0, 0.7, 0.9))
    fixed = spread(par, pass_through=0)
    assert full < 0.05 * fixed
    assert full < slow < slower < fixed
    assert full < spread(par, step=0.001) < fixed


def test_the_rates_followed_are_the_rates_earned(par):
    segment, case = opened(par)
    flows, solution, followed = segment.run(case)
    account = segment.investments.account(case, flows.net, solution.liability)
    np.testing.assert_allclose(followed[:, :20], account.earned[:, :20], atol=1e-10)
    np.testing.assert_allclose(segment.flows(replace(case, earned=followed)).net, flows.net, atol=1e-8)
    assert np.ptp(followed[:, 15]) > 0.03


def test_plain_iteration_finds_the_same_liability(par):
    segment, case = opened(par)
    case, earned = case.only("P2"), np.full((1, segment.business.years), 0.02)
    for _ in range(40):
        net = segment.flows(replace(case, earned=earned)).net
        liability = segment.investments.solve(case, net).liability
        earned = segment.investments.account(case, net, liability).earned.clip(0, 0.3)
    # It lacks the fall-back for the last years' thin book value, which is worth little.
    assert segment.run(case).solution.liability == pytest.approx(liability, rel=1e-4)


def test_it_takes_few_projections_and_one_when_nothing_has_changed(par, monkeypatch):
    segment, case = opened(par)
    calls, flows = [], Business.flows
    monkeypatch.setattr(Business, "flows", lambda *given: calls.append(1) or flows(*given))
    segment = segment.remembering()
    first = segment.run(case)
    cold = len(calls)
    again = segment.run(case)
    assert cold <= 16 and len(calls) == cold + 1
    np.testing.assert_allclose(again.solution.liability, first.solution.liability, rtol=1e-14)


def test_a_book_value_under_zero_follows_the_one_year_rate(build):
    """High charges make the liability negative at first, and then it crosses zero."""
    plan = PLANS["YEARLY"] | {"charges": {"of_premium": 0.45}, "chosen_funds": None}
    row = policies("YEARLY")[0] | {"premium": 9000, "fund_value": 100, "chosen_share": None}
    segment, case = opened(build({"policies": [row], "strategy": STRATEGY}, plans={"YEARLY": plan}))
    _, solution, followed = segment.run(case)
    assert (solution.liability < -5000).all()
    np.testing.assert_array_equal(followed[:, 0], case.scenarios.data.par[:, 0, 1])
    assert np.abs(followed[:, 15] - case.scenarios.data.par[:, 15, 1]).max() > 0.01


def test_no_convergence_is_an_error(par, monkeypatch):
    monkeypatch.setattr(fixed_point, "MOST_ROUNDS", 2)
    segment, case = opened(par)
    with pytest.raises(
        calmlib.CalculationError, match=r"scenario base: the portfolio rate didn't settle.*PAR"
    ):
        segment.run(case)


def test_acceleration_solves_a_map_that_plain_iteration_leaves():
    matrices = np.array([[[-1.5, 0.2], [0.3, 0.4]], [[0.1, 0], [0, 0.2]]])

    def image(points, rows):
        return np.einsum("rij,rj->ri", matrices[rows], points) + 1

    found = fixed_point.fixed_point(image, np.zeros((2, 2)), np.ones((2, 2)), 1e-12)
    np.testing.assert_allclose(found.point, np.linalg.inv(np.eye(2) - matrices).sum(2), atol=1e-11)
