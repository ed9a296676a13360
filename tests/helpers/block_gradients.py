"""Comparing one block's gradients with central differences. It needs no solve, so little is compiled."""

import numpy as np
import pytest

from calmlib.runtime.precision import float64
from calmlib.runtime.tape import grad
from calmlib.valuation import gradients


@float64
def assert_block_gradients(valuation, case, plan, keys):
    """Of the flows' value at 5%: for each of the plan's `keys`, along a random mix of all its numbers."""
    model, rng = valuation.model, np.random.default_rng(0)
    groups = {key: gradients.select(model, [f"plans.{plan}.{key}"]) for key in keys}
    every = {place: np.array(x, float) for group in groups.values() for place, x in group.items()}

    def value(numbers):
        blocks = model.with_numbers(numbers).method("s").segment.blocks
        net = next(block for block in blocks if block.name == plan).flows(case).net[0]
        return net @ 1.05 ** (-np.arange(len(net)) / 12)

    found = grad(lambda numbers: value(dict(zip(every, numbers, strict=True))), list(every.values()))
    slopes = dict(zip(every, map(np.asarray, found), strict=True))
    for key, group in groups.items():
        steps = {
            place: 1e-5 * np.maximum(np.abs(x), 0.01) * rng.uniform(0.5, 1.5, np.shape(x))
            for place, x in group.items()
        }
        up, down = (value({place: every[place] + way * steps[place] for place in group}) for way in (1, -1))
        assert up != down, f"{key} has no effect"
        change = sum((slopes[place] * steps[place]).sum() for place in group)
        assert change == pytest.approx((up - down) / 2, rel=1e-6, abs=1e-14 * abs(up)), key
