"""Contracts are shared among tasks, and a projection is reused, without changing any figure."""

import numpy as np
import pytest
from funds import contract
from random_funds import random_funds
from small_inputs import guarantee

from calmlib.methods.cte.guarantees.projection import Projection
from calmlib.products.segregated_fund import tiles
from calmlib.products.shared.recent import Recent
from calmlib.runtime.precision import float64

pytestmark = pytest.mark.optimized


def test_more_contracts_than_one_task_holds_each_bear_their_own_claim(build):
    """The funds halve in ten years, and each contract is topped up to 100 at its own maturity."""
    funds, years = 20.0 + np.arange(131), 8 + np.arange(131) % 3
    policies = [
        contract(policy_id=n, fund_value=funds[n], maturity_date=f"{2011 + years[n]}-12-31")
        for n in range(131)
    ]
    result = guarantee(build, [0.5] * 4, {"mer": 0}, policies).value()
    expected = (100 - funds * 0.5 ** (years / 10)) / 1.04**years
    assert result.liability == pytest.approx(expected.sum())
    assert result.model.method("s").contract_shares(result.values["s"], "CTE") == pytest.approx(expected)


@float64
def test_one_projection_serves_every_mortality_basis_to_the_last_bit(build, monkeypatch):
    segment = random_funds(build, 1).model.method("s").segment
    case, numbers = segment.opening_case(), segment.returns.numbers
    cases = [
        case,
        case.choosing(shared={"mortality direction, life": "down"}),
        case.without("improvement"),
        case.without("improvement", "mortality", "expense"),
    ]
    alone = [Projection(segment, numbers).value(x).liabilities for x in cases]
    assert len({x.tobytes() for x in alone}) == len(cases)

    together = Projection(segment, numbers)
    together.anticipate(case)
    monkeypatch.setattr(tiles, "_project", lambda *_: pytest.fail("The contracts were projected again."))
    np.testing.assert_array_equal([together.value(x).liabilities for x in cases], alone)


def test_the_projection_used_longest_ago_is_dropped():
    recent = Recent(most_bytes=160)
    recent.add("first", np.zeros(10))
    recent.add("second", np.zeros(10))
    recent.get("first")
    recent.add("third", np.zeros(10))
    assert [key for key in ("first", "second", "third") if recent.get(key) is None] == ["second"]
