"""A pool's corners: its least or its greatest amount, with its least or its greatest premium.

A policy's count is shared among the four corners so that its amount and its premium are their weighted means.
Any figure that is linear in the amount and the premium is then the same for the corners as for the policies.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calmlib.io.reading.checked import ROWS
from calmlib.io.table import Table
from calmlib.products.pools.rule import SIZES, Pooling
from calmlib.products.shared.layout import distinct
from calmlib.products.shared.policies import LARGEST

POOL, CORNER = "(pool)", "(corner)"  # both count from 0
AMOUNTS = "(amounts)"  # the plain sum of the amounts, which the reconciliation shows


def numbered(keys: pd.DataFrame) -> np.ndarray:
    """Number the distinct rows, in the order in which they first appear."""
    return distinct(x.to_numpy() if x.dtype.kind in "iufbM" else x.array for _, x in keys.items())[0]


def leading(pool: np.ndarray) -> np.ndarray:
    """Which rows of a pooled table are the first of their pools."""
    return np.diff(pool, prepend=-1) > 0


def bounds(frame: pd.DataFrame, pool: np.ndarray) -> np.ndarray:
    """[amount and premium, least and greatest, pools]"""
    found = np.tile([[np.inf], [-np.inf]], (2, 1, pool.max() + 1))
    for (least, greatest), name in zip(found, SIZES, strict=True):
        np.minimum.at(least, pool, frame[name].to_numpy())
        np.maximum.at(greatest, pool, frame[name].to_numpy())
    return found


def counts_at_corners(frame: pd.DataFrame, pool: np.ndarray, ends: np.ndarray) -> Sequence[np.ndarray]:
    """By corner, the part of each row's count that it takes. `ends` are the pools' `bounds`."""
    shares = []
    for (least, greatest), name in zip(ends, SIZES, strict=True):
        span = np.where(greatest > least, greatest - least, np.inf)
        share = (frame[name].to_numpy() - least[pool]) / span[pool]
        shares.append((1 - share, share))
    count = frame["count"].to_numpy()
    return [count * by_amount * by_premium for by_amount in shares[0] for by_premium in shares[1]]


def pooled(table: Table, pooling: Pooling) -> Table:
    """The corners of the table's pools. Corners can be pooled again, with those of other files.

    A corner's other cells, and its place in the files, are those of the pool's largest policy. A corner with
    no count is left out, unless the whole pool has none. A pool's first row holds its `ROWS` and `AMOUNTS`.
    """
    frame, pool = table.frame, numbered(pooling.keys(table))
    ends, sizes = bounds(frame, pool), frame[LARGEST].to_numpy()
    counts = np.stack([np.bincount(pool, x) for x in counts_at_corners(frame, pool, ends)], axis=1)
    most, largest = np.zeros(len(counts)), np.full(len(counts), len(table))
    np.maximum.at(most, pool, sizes)
    tied = np.flatnonzero(sizes == most[pool])
    np.minimum.at(largest, pool[tied], tied)
    order = np.argsort(largest)
    kept = counts[order] > 0
    kept[:, 0] |= ~kept.any(axis=1)
    number, corner = np.nonzero(kept)
    which = order[number]
    corners = table.taken(largest[which])
    corners.frame = corners.frame.assign(
        amount=ends[0, corner // 2, which],
        premium=ends[1, corner % 2, which],
        count=counts[which, corner],
        **{
            ROWS: np.bincount(pool, table.row_counts).astype(np.int64)[which] * leading(number),
            AMOUNTS: np.bincount(pool, frame.get(AMOUNTS, frame["amount"]))[which] * leading(number),
            POOL: number,
            CORNER: corner,
        },
    )
    corners.pooled = True
    return corners
