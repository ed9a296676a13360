"""The root of a rising function of one number, with its derivative by the implicit function theorem."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from calmlib.core.arrays import ratio
from calmlib.core.precision import Array

Objective = Callable[[Array], Array]
MOST_STEPS = 200
TOLERANCE = 1e-13  # of the problem's scale


def value_and_slope(objective: Objective, x: Array) -> tuple[Array, Array]:
    return jax.jvp(objective, (x,), (jnp.ones_like(x),))


def _newton_in_bracket(objective: Objective, guess: Array, scale: Array) -> Array:
    """Newton's steps, or a bisection when one leaves the bracket."""

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, low, high, _, count = state
        y, slope = value_and_slope(objective, x)
        low, high = jnp.where(y <= 0, x, low), jnp.where(y >= 0, x, high)
        newton = x - ratio(y, slope, jnp.inf)
        outward = x - jnp.sign(y) * (scale + jnp.abs(x))
        fallback = jnp.where(jnp.isfinite(high - low), (low + high) / 2, outward)
        # Newton can hop between two kinks for ever, so later on every other step bisects.
        trusted = (
            (newton >= low) & (newton <= high) & jnp.isfinite(newton) & ((count < 12) | (count % 2 == 0))
        )
        following = jnp.where(trusted, newton, fallback)
        return following, low, high, jnp.abs(following - x), count + 1

    def unsettled(state: tuple[Array, ...]) -> Array:
        return (state[3] > TOLERANCE * (scale + jnp.abs(state[0]))) & (state[4] < MOST_STEPS)

    far = jnp.full_like(guess, jnp.inf)
    return lax.while_loop(unsettled, step, (guess, -far, far, far, 0))[0]


def find_root(objective: Objective, guess: Array, scale: Array) -> tuple[Array, Array]:
    """The root, and the residual: how far the root would have to move to take up what is left."""

    def search(f: Objective, start: Array) -> tuple[Array, Array]:
        x = _newton_in_bracket(f, start, scale)
        y, slope = value_and_slope(f, x)
        return x, ratio(y, slope, y)

    guess, scale = lax.stop_gradient((guess, scale))
    return lax.custom_root(objective, guess, search, lambda g, y: y / g(jnp.ones_like(y)), has_aux=True)
