"""Random numbers from a fixed seed."""

import zlib

import numpy as np

SEED = 2011


def random(name: str) -> np.random.Generator:
    """Each plan and portfolio has a stream of its own, so that adding one changes no other."""
    return np.random.default_rng([SEED, zlib.crc32(name.encode())])
