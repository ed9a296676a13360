"""How far a segment's cash flows run."""

import numpy as np

from calmlib.runtime.precision import Array


def last_years(net: Array) -> np.ndarray:
    """For each row of monthly flows, the first anniversary at or after the last of them."""
    flowing = net != 0
    return flowing.any(1) * ((net.shape[1] - 1 - flowing[:, ::-1].argmax(1) + 11) // 12)
