"""Tests that random numbers can't be told from truly random ones (SOP 2360.03)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calmlib.runtime.importing import special


class Test(NamedTuple):
    name: str
    statistic: float
    p_value: float  # the chance that truly random numbers would look as odd


def _mean_is_zero(name: str, terms: np.ndarray, variance: float = 1.0) -> Test:
    score = terms.mean() * np.sqrt(terms.size / variance)
    return Test(name, score, 2 * special().ndtr(-abs(score)))


def tests(uniforms: np.ndarray, other: np.ndarray | None = None) -> Iterator[Test]:
    """Test one stream [scenarios, draws] for randomness, and for independence from an `other` stream."""
    count, z = uniforms.size, special().ndtri(uniforms)
    gap = np.abs(np.sort(uniforms, None) - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    yield Test("distribution (Kolmogorov-Smirnov)", gap, special().kolmogorov(gap * np.sqrt(count)))
    yield _mean_is_zero("mean", z)
    yield _mean_is_zero("variance", z**2 - 1, 2)
    yield _mean_is_zero("skewness", z**3 - 3 * z, 6)
    yield _mean_is_zero("kurtosis", z**4 - 6 * z**2 + 3, 24)
    cells = (4 * uniforms[:, : uniforms.shape[1] // 2 * 2]).astype(int).reshape(-1, 2) @ [4, 1]
    misfit = ((np.bincount(cells, minlength=16) - len(cells) / 16) ** 2).sum() / (len(cells) / 16)
    yield Test("successive pairs (chi-square)", misfit, special().chdtrc(15, misfit))
    for lag in (1, 12):
        yield _mean_is_zero(f"correlation at lag {lag}", z[:, lag:] * z[:, :-lag])
    yield _mean_is_zero("correlation with the next scenario", z[1:] * z[:-1])
    if other is not None:
        yield _mean_is_zero(
            "correlation with the stream before", z[: len(other)] * special().ndtri(other[: len(z)])
        )
