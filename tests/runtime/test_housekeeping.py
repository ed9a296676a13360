"""What makes repeated work quicker: digests, short gradients, and less collection of garbage."""

import pickle

import jax
import numpy as np
import pytest
from builders import by_scenario, flows

from calmlib.core.arrays import continued, rows_of
from calmlib.runtime.digests import aligned, digest


def test_a_gradient_through_packed_numbers_can_be_differentiated_again():
    def cubes(x):
        return sum(rows_of(continued([x[0], 5.0, x[1]], 6) ** 3))

    with jax.enable_x64(True):
        at = np.array([2.0, 3.0])
        assert jax.grad(cubes)(at).tolist() == [3 * 2**2, 4 * 3 * 3**2]
        assert jax.hessian(cubes)(at).tolist() == [[6 * 2, 0], [0, 4 * 6 * 3]]


def test_a_valuation_of_imported_flows_can_be_pickled(build):
    valuation = build({"cash_flows": flows(y1=105)})
    base = by_scenario(pickle.loads(pickle.dumps(valuation)).value())["base"]
    assert base == pytest.approx(100)


def test_a_digest_follows_the_numbers_and_not_the_array():
    values = np.arange(6.0)
    kept, before = aligned(values), digest(values)
    values[5] = 0
    assert digest(kept) == digest(kept) == before != digest(values)
    assert len({digest(x) for x in (kept, kept.reshape(2, 3), kept.view(np.int64), [kept])}) == 4
    with pytest.raises(ValueError, match="read-only"):
        kept[0] = 1
