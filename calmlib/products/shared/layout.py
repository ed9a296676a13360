"""Pools a plan's policies and arranges them in arrays. Pooling is exact, since cash flows are linear in size.

A cell holds policies that differ only in size. A tile holds cells, its members, that share a duration and a
rate class. A chunk is a fixed number of tiles, which are projected together.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calmlib.core.arrays import padded
from calmlib.core.projection import STRIP, STRIP_YEARS, Cells
from calmlib.core.scenario import horizon_for

Shape = tuple[int, int]  # members, tiles
TILED: tuple[Shape, ...] = ((8, 128), (64, 64))
# For products whose every policy has a state of its own in each scenario. It is projected strip by strip.
SINGLE: tuple[Shape, ...] = ((1, 4 * STRIP),)
# The overhead of projecting one tile and of starting one chunk, in units of the work for one cell.
_TILE_COST, _CHUNK_COST = 24, 1500
SMALL: Shape = (1, 64)  # for a plan whose cells fit in a few such chunks, which other plans may then share
FEW_CHUNKS = 8


def distinct(columns: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of `columns`. Gives each row's number, and the first row with each number."""
    codes, count = np.zeros((), np.int64), 1
    for column in columns:
        if column.dtype.kind in "iub" and np.ptp(column.astype(np.int64)) < 2**20:
            part = column.astype(np.int64) - int(column.min())
        else:
            part = pd.factorize(column, use_na_sentinel=False)[0]
        if count >= 2**31:
            codes = pd.factorize(codes)[0]
            count = int(codes.max()) + 1
        codes, count = codes * (int(part.max()) + 1) + part, count * (int(part.max()) + 1)
    codes, found = pd.factorize(codes)
    first = np.empty(len(found), np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return codes, first


@dataclass(frozen=True, eq=False)
class Layout:
    chunks: list[Cells]
    years: int
    place: np.ndarray  # each policy's cell, among all the chunks' cells flattened
    size: Mapping[str, np.ndarray]  # each policy's own sizes
    tile_years: np.ndarray  # for each tile that is used, the years until its flows end
    small: bool  # whether it can share chunks with other plans

    def by_policy(self, units: Sequence[Mapping[str, np.ndarray]], only: str | None = None) -> np.ndarray:
        """Each policy's amount, from each chunk's amounts for one unit of each size, or of `only` one."""
        total, part = np.zeros(len(self.place)), np.empty(len(self.place))
        for name in (name for name in self.size if only in (None, name)):
            np.take(np.stack([unit[name] for unit in units]), self.place, out=part, mode="clip")
            total += np.multiply(part, self.size[name], out=part)
        return total

    def alone(self, policy: int) -> Cells:
        """A chunk that holds just one policy."""
        members, tiles = self.chunks[0].member["life"].shape
        number, cell = divmod(int(self.place[policy]), members * tiles)
        chunk, (member, tile) = self.chunks[number], divmod(cell, tiles)
        return Cells(
            {name: values[policy].reshape(1, 1) for name, values in self.size.items()},
            {name: values[member : member + 1, tile : tile + 1] for name, values in chunk.member.items()},
            {name: values[tile : tile + 1] for name, values in chunk.tile.items()},
            chunk.years,
        )


def _cheapest(shapes: Sequence[Shape], group_sizes: np.ndarray) -> Shape:
    def chunks(shape: Shape) -> float:
        return np.ceil(np.ceil(group_sizes / shape[0]).sum() / shape[1])

    def cost(shape: Shape) -> float:
        return chunks(shape) * (shape[1] * (shape[0] + _TILE_COST) + _CHUNK_COST)

    return SMALL if chunks(SMALL) <= FEW_CHUNKS else min(shapes, key=cost)


def _slots(
    group: np.ndarray, months: np.ndarray, shapes: Sequence[Shape]
) -> tuple[np.ndarray, np.ndarray, Shape]:
    """Each cell's tile and its place there. Tiles are sorted by term, so those of a chunk end together."""
    order, counts = np.lexsort((-months, group)), np.bincount(group)
    shape = _cheapest(shapes, counts)
    member = (np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)) % shape[0]
    by_length = np.argsort(np.argsort(-months[order][member == 0], kind="stable"))
    back = np.argsort(order)
    return by_length[np.cumsum(member == 0) - 1][back], member[back], shape


def lay_out(
    size: Mapping[str, np.ndarray],
    member: Mapping[str, np.ndarray],
    tile: Mapping[str, np.ndarray],
    months: np.ndarray,
    shapes: Sequence[Shape] = TILED,
    pool: bool = True,
) -> Layout:
    """Arrange policies, given by their arrays for `Cells` and the `months` within which their flows end."""
    group = distinct(tile.values())[0]
    cell, first = distinct([group, months, *member.values()]) if pool else (np.arange(len(group)),) * 2
    tile_of, member_of, (members, tiles) = _slots(group[first], months[first], shapes)
    count = int(tile_of.max()) // tiles + 1
    slot = (tile_of // tiles * members + member_of) * tiles + tile_of % tiles
    # A spare slot has no size. It copies a real policy, so that its arithmetic stays finite.
    leader = np.full(count * tiles, first[np.argmax(tile_of)])
    leader[tile_of[member_of == 0]] = first[member_of == 0]
    source = np.repeat(leader.reshape(count, 1, tiles), members, 1)
    source.reshape(-1)[slot] = first
    place = slot[cell]

    sizes = {
        name: np.bincount(place, values, source.size).reshape(source.shape) for name, values in size.items()
    }
    tile_years = -(-months[leader[: tile_of.max() + 1]] // 12)
    in_strips = (
        padded(tile_years, count * tiles).reshape(count, tiles) if (members, tiles) in SINGLE else None
    )
    chunks = [
        Cells(
            {name: values[number] for name, values in sizes.items()},
            {name: _narrow(values[rows]) for name, values in member.items()},
            {name: _narrow(values[rows[0]]) for name, values in tile.items()}
            | ({} if in_strips is None else {STRIP_YEARS: _narrow(in_strips[number])}),
            np.int32(-(-months[rows].max() // 12)),
        )
        for number, rows in enumerate(source)
    ]
    return Layout(chunks, horizon_for(int(months.max())), place, size, tile_years, (members, tiles) == SMALL)


def _narrow(values: np.ndarray) -> np.ndarray:
    return values.astype(np.int32) if values.dtype.kind in "iu" else values
