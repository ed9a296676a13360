"""Rivals that the search can't see from the choices that it holds, or from the first batch of scenarios."""

from itertools import product

import numpy as np
import pytest
from funds import PLAIN, contract, funds, imported

WHOLE = {"approach": "whole_contract", "term": "contract"}


def liability(build, plan, rows, factors, **settings):
    index, scenarios = {"a": imported(factors)}, {"scenarios": len(factors)}
    return funds(build, {"A": plan}, rows, index, stochastic=scenarios, **settings).value().liability


def by_trial(build, plan, years, *others, **settings):
    """The liability with no margin, for each pattern of lapse rates a fifth up or down in those `years`."""
    found = {}
    for signs in product((1, -1), repeat=len(years)):
        lapse = np.array(plan["lapse"], float)
        lapse[years] = np.minimum(lapse[years] * (1 + 0.2 * np.array(signs)), 1)
        plain = plan | {"lapse": lapse.tolist(), "margins": {}}
        found[signs] = liability(build, plain, *others, **settings)
    return found


def test_a_year_between_two_in_which_all_may_leave_has_its_own_direction(build):
    plan = PLAIN | {"lapse": [1, 0.5, 1], "surrender_charge": [0, 0.1, 0.3], "margins": {"lapse": 0.2}}
    plan |= {"expense": {"per_policy": 10}}
    inputs = [contract(maturity_date="2014-11-30")], np.ones((4, 192))
    each = by_trial(build, plan, [0, 1, 2], *inputs, **WHOLE)
    assert max(each, key=each.get) == (-1, 1, -1)
    assert liability(build, plan, *inputs, **WHOLE) == pytest.approx(each[-1, 1, -1], rel=1e-10)


def test_a_combination_that_is_costly_only_after_the_first_batch_of_scenarios(build):
    """In the last scenarios, index a soars in the first term and crashes in the second.

    Transfers alone remove the first claim, and a rollover alone earns fees. Together they cost much.
    """
    safe, risky = np.full((2, 384, 120), 1 / (1 - 0.02 / 12))
    safe[256:, 0] *= 0.99
    risky[256:, [6, 18]] *= 1.9, 0.3
    plan = PLAIN | {"term": 1, "to_age": 57, "funds": {"a": 0, "b": 1}, "guarantee_fee": 0.001, "rollover": 1}
    plan |= {"transfers": {"to": {"a": 1}, "rate": 0.5}}
    rows = [contract(fund_value=95, maturity_date="2012-11-30")]

    def valued(order):
        indices = {"a": imported(risky[order]), "b": imported(safe[order])}
        return funds(
            build, {"A": plan}, rows, indices, stochastic={"scenarios": 384}, term="contract"
        ).value()

    last, first = (valued(np.arange(384)[::step]) for step in (1, -1))
    assert last.table("guarantee_tests").assumed.all()
    assert last.liability == pytest.approx(first.liability, rel=1e-12)


def test_a_rollover_on_which_all_up_and_all_down_are_alike_has_its_own_directions(build):
    """More lapses lower the liability in year 3 by about as much as they raise it in year 4."""
    factors = np.ones((4, 192))
    factors[:, 34:36] = 1.7
    plan = PLAIN | {"term": 2, "to_age": 60, "rollover": 1, "surrender_charge": [0, 0, 0.02, 0]}
    plan |= {"lapse": [0, 0, 0.3, 0.5, 0], "margins": {"lapse": 0.2}, "expense": {"per_policy": 3.74}}
    inputs = [contract(maturity_date="2013-12-31")], factors
    each = by_trial(build, plan, [2, 3], *inputs, **WHOLE)
    assert each[1, 1] == pytest.approx(each[-1, -1]) and each[1, 1] < each[-1, 1] - 0.01
    assert liability(build, plan, *inputs, **WHOLE) == pytest.approx(max(each.values()), rel=1e-10)
