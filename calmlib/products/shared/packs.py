"""Packs: chunks that several small plans of one kind share, so that they are projected together.

A pack's rates are looked up beforehand for each of its cells and tiles, and every constant assumption is
given for each tile. Its kernel is therefore the same however many plans, lives and rate classes there are.
"""

import functools
import operator
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.arrays import padded
from calmlib.core.projection import Cells, Rates
from calmlib.products.shared.directed import ByDirection
from calmlib.products.shared.layout import Layout
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array, xp

_LEAST_HORIZON = 96  # years. Short plans take the long ones' kernel, which skips the years that they lack
_COMMON = "index"  # the one path by year that is the same for every plan
_BY_LIFE = "living"  # the one constant whose last axis is the lives


class _Part(NamedTuple):
    """One plan's tiles in a pack."""

    plan: int  # its place among the layouts that were packed
    life: np.ndarray  # [members, tiles] the plan's own numbers for its lives
    rate_class: np.ndarray  # [tiles] and for its rate classes
    policy_years: np.ndarray  # [years from now, tiles], from 0


@dataclass(frozen=True, eq=False)
class Pack:
    cells: Cells
    horizon: int
    parts: list[_Part] = field(repr=False)

    @property
    def plans(self) -> list[int]:
        return [part.plan for part in self.parts]

    def laid_out(self, by_plan: Sequence[Rates], by_class: Collection[str], latest: dict[Any, Any]) -> Rates:
        """The pack's rates, from those of each of its `plans`.

        The constants named in `by_class` have the plan's rate classes as their last axis. `latest` keeps each
        table as it was last laid out, with the plans' tables that it came from.
        """
        first = by_plan[0]
        assert all(mine.keys() == own.keys() for x in by_plan for mine, own in zip(first, x, strict=True))

        def table(kind: str, name: str) -> Array:
            sources = [getattr(rates, kind)[name] for rates in by_plan]
            if (kind, name) not in latest or not all(map(operator.is_, sources, latest[kind, name][0])):
                latest[kind, name] = sources, self._table(kind, name, sources, name in by_class)
            return latest[kind, name][1]

        return Rates(*({name: table(kind, name) for name in getattr(first, kind)} for kind in Rates._fields))

    def _table(self, kind: str, name: str, sources: Sequence[Any], by_class: bool) -> Array:
        if kind == "by_life":
            return padded(self._gathered(sources, _of_lives), self.horizon + 1, -3)
        if kind == "by_policy_year":
            return self._directed(sources) if isinstance(sources[0], ByDirection) else self._by_year(sources)
        if kind == "by_year":
            return sources[0] if name == _COMMON else self._gathered(sources, _for_each_tile)
        if name == _BY_LIFE:
            lives = self._gathered(sources, lambda x, part: x[..., part.life])
            return lives.reshape(*lives.shape[:-2], -1)
        return self._gathered(sources, _of_classes if by_class else _for_each_tile)

    def _gathered(self, sources: Iterable[Array], pick: Callable[[Array, _Part], Array]) -> Array:
        picked = [pick(source, part) for source, part in zip(sources, self.parts, strict=True)]
        return picked[0] if len(picked) == 1 else xp.concatenate(picked, -1)

    def _by_year(self, sources: Iterable[Array]) -> Array:
        return padded(self._gathered(sources, _of_policy_years), self.horizon + 1, -2)

    def _directed(self, sources: Sequence[ByDirection]) -> ByDirection:
        starts = np.cumsum([0, *(x.width for x in sources)])
        return ByDirection(
            self._by_year(x.rates for x in sources),
            functools.cache(lambda: self._by_year(x.slopes() for x in sources)),
            self._by_year(x.places + start for x, start in zip(sources, starts, strict=False)),
            [name for x in sources for name in x.names],
            starts[-1],
        )


def _of_lives(table: Array, part: _Part) -> Array:
    return table[..., : len(part.policy_years), :][..., part.life]


def _of_policy_years(table: Array, part: _Part) -> Array:
    years, classes = table.shape[-2:]
    places = np.minimum(part.policy_years, years - 1) * classes + np.minimum(part.rate_class, classes - 1)
    return xp.take(table.reshape(*table.shape[:-2], -1), places, -1)


def by_tile(table: Array, cells: Cells, horizon: int) -> Array:
    """A large block's table by policy year and class, laid out by policy year from now and by tile."""
    policy_years = cells.tile["elapsed"] // 12 + np.arange(horizon + 1)[:, None]
    return _of_policy_years(table, _Part(0, cells.member["life"], cells.tile["rate_class"], policy_years))


def _of_classes(values: Array, part: _Part) -> Array:
    return values[..., part.rate_class]


def _for_each_tile(values: Array, part: _Part) -> Array:
    return values[..., None].repeat(len(part.rate_class), -1)


def _spans(layouts: Sequence[Layout], width: int) -> Iterator[list[tuple[int, slice]]]:
    """Fill packs of `width` tiles with the plans' tiles. The longest plans go first, to end together."""
    held: list[tuple[int, slice]] = []
    room = width
    for plan in sorted(range(len(layouts)), key=lambda plan: -layouts[plan].tile_years[0]):
        start, count = 0, len(layouts[plan].tile_years)
        while start < count:
            stop = min(start + room, count)
            held.append((plan, slice(start, stop)))
            start, room = stop, room - (stop - start)
            if not room:
                yield held
                held, room = [], width
    if held:
        yield held


def packed(layouts: Sequence[Layout]) -> list[Pack]:
    """Pack small layouts that have the same horizon and the same arrays."""
    members, width = layouts[0].chunks[0].member["life"].shape
    whole = [jax.tree.map(lambda *x: np.concatenate(x, -1), *(c[:3] for c in own.chunks)) for own in layouts]
    ends = [max(int(chunk.years) for chunk in layout.chunks) for layout in layouts]
    packs = []
    for spans in _spans(layouts, width):
        years = max(min(int(layouts[plan].tile_years[tiles][0]), ends[plan]) for plan, tiles in spans)
        picks = [np.r_[tiles] for _, tiles in spans]
        used = sum(map(len, picks))
        # A spare tile has no size. It copies a real one, so that its arithmetic stays finite.
        picks[-1] = np.append(picks[-1], np.full(width - used, picks[-1][-1]))
        pieces, parts = [], []
        for (plan, _), pick in zip(spans, picks, strict=True):
            pieces.append(piece := jax.tree.map(lambda x, pick=pick: x[..., pick], whole[plan]))
            policy_years = piece[2]["elapsed"] // 12 + np.arange(years + 1)[:, None]
            parts.append(_Part(plan, piece[1]["life"], piece[2]["rate_class"], policy_years))
        size, member, tile = jax.tree.map(lambda *x: np.concatenate(x, -1), *pieces)
        cells = Cells(
            {name: x * (np.arange(width) < used) for name, x in size.items()},
            member | {"life": np.arange(members * width, dtype=np.int32).reshape(members, width)},
            tile | {"rate_class": np.arange(width, dtype=np.int32)},
            np.int32(years),
        )
        packs.append(Pack(cells, max(layouts[0].years, _LEAST_HORIZON), parts))
    return packs
