"""The tape's gradients, against JAX's own for the same arithmetic."""

import jax
import numpy as np
import pytest

from calmlib.core.arrays import at_least, continued, padded, ratio, vector
from calmlib.runtime import tape
from calmlib.runtime.precision import compiled, constant, xp

X = np.random.default_rng(1).uniform(0.5, 1.5, (3, 4))
ROWS = np.array([[2, 0], [2, 2]])
OPERATIONS = {
    "arithmetic": lambda x: (2 - x) * x[0] / (x[:, :1] + 1) + -x,
    "powers": lambda x: x**3 + 2.0**x + x ** x[0] + x ** np.arange(4),
    "logarithms": lambda x: xp.exp(x) + xp.expm1(xp.log1p(x) / 12) * xp.log(x) + abs(x - 1),
    "ties": lambda x: xp.maximum(x, X[1]) + 3 * xp.minimum(X[2], x) + at_least(x, X[0]) + ratio(x, x - X[0]),
    "products": lambda x: x @ x.T @ x[:, 0] + x[0] @ x[1] + x[0] @ x.T + (X[:, None] @ x.T).sum((0, 1)),
    "sums": lambda x: x.sum(0) * x.sum(1, keepdims=True) + x.sum() + xp.cumsum(x, 1) + xp.cumprod(x, -1),
    "indexing": lambda x: x[ROWS] * x[::-1][1] + xp.take(x, ROWS, -1).sum() * xp.take(x, ROWS, 0),
    "shapes": lambda x: x.reshape(6, 2).T.ravel() * (x.swapaxes(0, 1) * x.transpose(1, 0)).ravel(),
    "joining": lambda x: xp.concatenate([x, X, x[:1]]) * xp.stack([x[0]] * 6 + [X[1]]),
    "repeats": lambda x: xp.tile(x, (2, 1)) * x.repeat(2, 0) * xp.broadcast_to(x[0], (6, 4)),
    "padding": lambda x: padded(x, 6, -1) + padded(x, 6, 1, "edge") * continued([x[0, 0], 2.0, x[1, 1]], 6),
    "between": lambda x: xp.interp(np.linspace(-1, 4, 9), np.arange(4.0), x[1]),
    "left to JAX": lambda x: xp.sqrt(x) * x.min(0),
    "constant": lambda x: constant(x) * x + xp.floor(x),
    "a kernel": lambda x: compiled(lambda a, b, n: (a * b[0] ** n, a > 1), ("n",))(x, vector([x[0]]), 2)[0],
}


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_a_gradient_is_the_one_that_jax_finds(operation):
    with jax.enable_x64(True):
        found, pull_back = tape.vjp(operation, X)
        weights = np.random.default_rng(2).normal(size=found.shape)
        expected, slope = jax.jit(lambda x: (operation(x), jax.vjp(operation, x)[1](weights)[0]))(X)
        assert found == pytest.approx(np.asarray(expected), rel=1e-13)
        assert pull_back(weights) == pytest.approx(np.asarray(slope), rel=1e-12, abs=1e-13)


def test_adding_in_place_changes_no_other_array():
    def total(x):
        plain, same = np.ones(4), x
        plain += x[0]
        x *= 2
        return (plain + x + same).sum()

    assert tape.grad(total, X).tolist() == [[6] * 4, [3] * 4, [3] * 4]


@pytest.mark.parametrize("slip", [np.asarray, float, jax.numpy.sum, lambda x: tape.grad(x.__mul__, 1.0)])
def test_a_gradient_is_never_lost_in_silence(slip):
    with pytest.raises(TypeError):
        tape.grad(slip, 2.0)
