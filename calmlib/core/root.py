"""The root of a rising function of one number, with its derivative by the implicit function theorem."""

from collections.abc import Callable
from typing import NamedTuple

from calmlib.core.arrays import ratio
from calmlib.core.axes import Flag, Scalar, Whole
from calmlib.runtime.lazy_jax import jnp, lax

Objective = Callable[[Scalar], Scalar]
MOST_STEPS = 300
TOLERANCE = 1e-13  # this and the next two are shares of the problem's scale
_FIRST_STEP = 1e-2
_NEAR = 1e-9  # the slope between points that are closer than this is mostly rounding


class _Search(NamedTuple):
    following: Scalar
    x: Scalar  # the last point that was tried
    y: Scalar
    slope: Scalar
    low: Scalar
    high: Scalar
    steps: Whole


def bracketed_root(objective: Objective, guess: Scalar, scale: Scalar) -> tuple[Scalar, Scalar]:
    """The root, and the residual: how much further the last point tried would have to move to reach zero.

    It takes secant steps, and bisects when a step would leave the bracket. Neither needs a derivative, so
    `objective` is compiled only once, which saves more time than a step or two. The result can't be
    differentiated.
    """

    def step(last: _Search) -> _Search:
        x, y, size = last.following, objective(last.following), scale + jnp.abs(last.following)
        low, high = jnp.where(y <= 0, x, last.low), jnp.where(y >= 0, x, last.high)
        slope = jnp.where(jnp.abs(x - last.x) > _NEAR * size, ratio(y - last.y, x - last.x), last.slope)
        secant, closed = x - ratio(y, slope, jnp.inf), jnp.isfinite(high - low)
        outward = x - jnp.sign(y) * size * jnp.where(last.steps == 0, _FIRST_STEP, 1.0)
        # Secants can hop between two kinks for ever, so later on every other step bisects.
        trusted = (secant >= low) & (secant <= high) & ((last.steps < 16) | (last.steps % 2 == 0))
        trusted &= jnp.abs(secant - x) < 1e3 * size  # further than that, the function is flat here
        following = jnp.where(trusted, secant, jnp.where(closed, (low + high) / 2, outward))
        return _Search(following, x, y, slope, low, high, last.steps + 1)

    def unsettled(last: _Search) -> Flag:
        moving = jnp.abs(last.following - last.x) > TOLERANCE * (scale + jnp.abs(last.following))
        return (moving | (last.steps == 0)) & (last.steps < MOST_STEPS)

    far, nothing = jnp.full_like(guess, jnp.inf), jnp.zeros_like(guess)
    found = lax.while_loop(unsettled, step, _Search(guess, guess, nothing, nothing, -far, far, 0))
    return found.following, ratio(found.y, found.slope, found.y)


def find_root(objective: Objective, guess: Scalar, scale: Scalar) -> tuple[Scalar, Scalar]:
    """As `bracketed_root`, with the root's derivative to whatever `objective` depends on."""

    def search(f: Objective, start: Scalar) -> tuple[Scalar, Scalar]:
        return bracketed_root(f, start, scale)

    guess, scale = lax.stop_gradient((guess, scale))
    return lax.custom_root(objective, guess, search, lambda g, y: y / g(jnp.ones_like(y)), has_aux=True)
