"""The arithmetic on disability claims by duration."""

import numpy as np
import pytest

from calmlib.products.disability.slots import over_slots
from calmlib.runtime.precision import compiled


@pytest.mark.parametrize("slots", [1, 37, 128, 144, 481])
def test_every_duration_of_claim_is_counted_once(slots):
    claims = np.arange(1.0, slots + 1)[:, None, None] * np.array([[1.0, 3.0]])
    total = slots * (slots + 1) / 2
    assert compiled(lambda x: over_slots(x))(claims).tolist() == [[total, 3 * total]]
