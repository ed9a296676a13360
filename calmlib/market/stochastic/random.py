"""Random numbers that depend only on the seed, their use, the scenario and the month (SOP 2360.04)."""

import hashlib

import numpy as np

from calmlib.runtime.importing import special


def uniforms(seed: int, stream: str, numbers: np.ndarray, count: int) -> np.ndarray:
    """[scenarios, count], strictly between 0 and 1.

    Philox is a function of a key and a counter. The key is the seed and the stream's name, and each scenario
    has its own range of the counter, so no draw depends on which others are made.
    """
    name = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:8], "little")
    generator = np.random.Philox(key=np.array([seed, name], np.uint64))
    state, bits = generator.state, np.empty((len(numbers), count), np.uint64)
    for row, number in enumerate(numbers):
        state["state"]["counter"][1] = number
        generator.state = state
        bits[row] = generator.random_raw(count)
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52


def normals(seed: int, stream: str, numbers: np.ndarray, count: int) -> np.ndarray:
    return special().ndtri(uniforms(seed, stream, numbers, count))
