"""Linear interpolation at a value that may be differentiated."""

import numpy as np

from calmlib.core.arrays import within
from calmlib.runtime.precision import Array, constant


def weights_at(x: Array, points: np.ndarray) -> Array:
    """The weight of each of the rising `points`, on a last axis. Beyond them, the nearest has it all."""
    if len(points) == 1:
        return np.ones((*np.shape(x), 1))
    above = np.searchsorted(points, constant(x), "right").clip(1, len(points) - 1)
    low, high, unit = points[above - 1], points[above], np.eye(len(points))
    part = ((within(x, points[0], points[-1]) - low) / (high - low))[..., None]
    return (1 - part) * unit[above - 1] + part * unit[above]
