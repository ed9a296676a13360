"""A large plan is laid out and projected in ways of its own. They give what a small plan's do."""

import numpy as np
import pandas as pd
import pytest
from builders import SULT
from kinds import PLANS, best_estimate, row

from calmlib.core.projection import STRIP_YEARS
from calmlib.products.mortality import rates
from calmlib.products.shared import layout


def drawn(kind, count):
    rng = np.random.default_rng(1)
    issued = (np.datetime64("2011-12") - rng.integers(0, 170, count)).astype("datetime64[D]")
    own = {"issue_date": issued, "issue_age": rng.integers(25, 70, count), "policy_id": np.arange(count)}
    return pd.DataFrame(row(kind) | own | {"amount": rng.integers(50_000, 200_000, count)})


def test_accounts_in_strips_have_the_flows_and_shares_of_small_chunks(build, monkeypatch):
    settings = {
        "segment": {"policies": drawn("universal_life", 300)},
        "plans": {"A": PLANS["universal_life"]},
    }
    small = build(**settings).value()
    monkeypatch.setattr(layout, "FEW_CHUNKS", 0)
    large = build(**settings).value()

    (chunk,) = large.model.method("s").blocks[0].layout.chunks
    years = chunk.tile[STRIP_YEARS].reshape(4, -1).max(1)
    assert years[0] > years[1] > years[2] > years[3] == 0
    np.testing.assert_allclose(best_estimate(large), best_estimate(small), rtol=1e-12, atol=1e-6)
    shares = [result.table("policies")["liability"] for result in (large, small)]
    np.testing.assert_allclose(*shares, rtol=1e-9)


@pytest.mark.parametrize("kind", ["life", "annuity"])
def test_mortality_in_slices_has_the_rates_and_gradient_of_the_whole_table(build, monkeypatch, kind):
    policies = drawn(kind, 25).assign(rating=np.linspace(1, 3, 25))
    policies = policies.assign(flat_extra=np.arange(25) % 3) if kind == "life" else policies
    by_age = {"file": [{"age": age, "rate": 0.5 + age / 200} for age in range(20, 131)]}
    mortality = {"table": SULT, "multiplier": by_age, "base_year": 2005}
    valuation = build({"policies": policies}, plans={"A": PLANS[kind] | {"mortality": mortality}})
    whole, keys = valuation.value(), ["plans.A.mortality", "plans.A.margins"]
    slopes = whole.gradient(keys)["gradient"]

    used, in_slices = [], rates._in_slices
    monkeypatch.setattr(rates, "_AT_ONCE", 8)
    monkeypatch.setattr(rates, "_LARGEST_SHARED", 0)
    monkeypatch.setattr(rates, "_in_slices", lambda *given: used.append(1) or in_slices(*given))
    sliced = valuation.replace({}).value()
    assert used
    assert sliced.liability == pytest.approx(whole.liability, rel=1e-13)
    assert np.count_nonzero(slopes) > 40
    np.testing.assert_allclose(sliced.gradient(keys)["gradient"], slopes, rtol=1e-10, atol=1e-8)
