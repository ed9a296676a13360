"""Lapse rates with a margin whose direction varies by scenario, band and policy year (SOP 2350.25)."""

from itertools import pairwise

import jax.numpy as jnp
import numpy as np

from calmlib.core import decrements
from calmlib.core.precision import Array, compiled


def band_names(edges: list[int]) -> list[str]:
    """The issue ages in each band."""
    if not edges:
        return ["all"]
    between = [f"{low} to {high - 1}" for low, high in pairwise(edges)]
    return [f"under {edges[0]}", *between, f"{edges[-1]} and over"]


def band_of(issue_age: np.ndarray, edges: list[int]) -> np.ndarray:
    return np.searchsorted(edges, issue_age, side="right")


@compiled
def lapse_rates(annual: Array, margin: Array, signs: Array, band: Array, periods: Array) -> Array:
    """Rates for one period, [scenarios, policy years, classes], from `annual` [policy years, classes]."""
    direction = jnp.swapaxes(signs[:, band], 1, 2)
    return decrements.per_period(decrements.with_margin(annual, margin * direction), periods)
