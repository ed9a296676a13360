"""The net outgo of the blocks that can be projected in two stages, as `core.persistency` describes.

The search for the adverse directions values the same policies again and again, with other directions in a few
scenarios. So the first stage is kept until a plan's choices change, and the second runs only for the
scenarios whose directions are new.
"""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from calmlib.core import persistency
from calmlib.core.persistency import Chunk, Group
from calmlib.core.projection import Cells, Rates, Tables
from calmlib.io.store import Store
from calmlib.market.case import Case
from calmlib.products.shared.block import Block
from calmlib.products.shared.chunks import Job
from calmlib.products.shared.directed import ByDirection
from calmlib.products.shared.packs import by_tile
from calmlib.products.shared.spares import Form, spares
from calmlib.products.shared.together import RatesOf, Unit, job_for, rates_without_directions, units_of
from calmlib.runtime.digests import aligned, aligned_zeros, digest
from calmlib.runtime.parallel import side_by_side
from calmlib.runtime.precision import Array, compiled, traced, with_gradient

_GROUPS = (4, 4)  # in one call of a kernel: the groups, and the scenarios in each
_AT_ONCE = _GROUPS[0] * _GROUPS[1]
_MOST_BYTES = 3e8  # of first stages that a segment keeps. Any others are projected whenever they are needed
_MOST_ROWS = 256  # of results that are kept for each pack or large block

_per_persister = compiled(persistency.per_persister, static=("product", "tables", "names"), in_place=True)
_net_outgo, _direction_slopes = compiled(persistency.net_outgo), compiled(persistency.direction_slopes)


class _Prepared(NamedTuple):
    chunk: Chunk
    slopes: Callable[[], dict[str, np.ndarray]]  # of its rates, to the directions
    places: dict[str, np.ndarray]  # [policy years from now, tiles]: where each rate's direction is
    form: Form
    key: Hashable  # all that the first stage depends on


class _Asked(NamedTuple):
    """One calculation, with a row for each scenario."""

    case: Case
    rates: RatesOf
    signs: dict[str, np.ndarray]  # flattened
    labels: list[Hashable]  # equal for scenarios with the same price index and the same weights
    weights: np.ndarray | None = None


def _prepared(job: Job, cells: Cells) -> _Prepared:
    shared, own = job.rates
    tables: Tables = "laid out" if job.laid_out else "whole"
    directed: dict[str, ByDirection] = own.by_policy_year
    form, key = Form.of(job), (job.product, tables, digest((cells, shared)))
    amounts, known = spares.take(form, key)
    if not known:
        amounts = _per_persister(job.product, tables, form.names, cells, shared, amounts)

    def laid_out(table: np.ndarray) -> np.ndarray:
        return table if job.laid_out else by_tile(table, cells, job.horizon)

    rates = {name: aligned(laid_out(x.rates)) for name, x in directed.items()}
    return _Prepared(
        Chunk(amounts, rates, cells.tile["elapsed"] % 12, cells.years),
        functools.cache(lambda: {name: aligned(laid_out(x.slopes())) for name, x in directed.items()}),
        {name: laid_out(x.places)[: cells.years + 1] for name, x in directed.items()},
        form,
        key,
    )


def _in_groups(by_row: np.ndarray, length: int) -> np.ndarray:
    """Rows, lengthened with zeros along their first axis, as the groups of one call."""
    whole = aligned_zeros((_AT_ONCE, length, *by_row.shape[2:]), by_row.dtype)
    whole[: len(by_row), : by_row.shape[1]] = by_row[:, :length]
    return whole.reshape(*_GROUPS, *whole.shape[1:])


def _groups(own: _Prepared, horizon: int, signs: np.ndarray, index: np.ndarray) -> Group:
    return Group(
        np.arange(0, _AT_ONCE, _GROUPS[1]) < len(signs),
        {name: _in_groups(signs.take(places, 1), horizon + 1) for name, places in own.places.items()},
        _in_groups(index, horizon),
    )


def _outgo(own: _Prepared, horizon: int, signs: np.ndarray, index: np.ndarray, _: None) -> np.ndarray:
    return _net_outgo(own.chunk, _groups(own, horizon, signs, index)).reshape(_AT_ONCE, -1)[: len(signs)]


def _slopes(own: _Prepared, horizon: int, signs: np.ndarray, index: np.ndarray, weights: Any) -> np.ndarray:
    groups = _groups(own, horizon, signs, index)._replace(weights=_in_groups(weights, 12 * horizon + 1))
    found = np.zeros(signs.shape)
    for name, slopes in _direction_slopes(own.chunk, own.slopes(), groups).items():
        places = own.places[name].ravel()
        for total, row in zip(found, slopes.reshape(_AT_ONCE, -1), strict=False):
            total += np.bincount(places, row[: len(places)], len(total))
    return found


class _Staged:
    """A pack or a large block, with its latest results and the first stages of up to `room` chunks."""

    def __init__(self, unit: Unit, job: Job, laid_out: dict[Any, Any], room: int) -> None:
        self._unit, self._laid_out, self._room = unit, laid_out, room
        self.names = next(iter(job.rates[1].by_policy_year.values())).names
        self.months = job.months
        self._choices = list(dict.fromkeys(name for block in unit.blocks for name in block.choice_names[0]))
        self._bases: dict[Hashable, tuple[Job, dict[int, _Prepared]]] = {}  # the first and the latest
        self._rows: dict[Hashable, np.ndarray] = {}

    def release(self, keep: int = 0) -> None:
        while len(self._bases) > keep:
            for own in self._bases.popitem()[1][1].values():
                spares.give(own.form, own.key, own.chunk.amounts)

    def _calculated(self, stage: Any, asked: _Asked, basis: Hashable, signs: Any, rows: list[int]) -> Any:
        if basis not in self._bases:
            self.release(keep=1)
            self._bases[basis] = job_for(self._unit, asked.rates, self._laid_out), {}
        (job, kept), index = self._bases[basis], asked.case.scenarios.data.index[rows]
        given = job.horizon, signs[rows], index, None if asked.weights is None else asked.weights[rows]

        def of_chunk(place: int) -> np.ndarray:
            own = kept.get(place) or _prepared(job, job.chunks[place])
            found = stage(own, *given)
            if place < self._room:
                kept[place] = own
            else:
                spares.give(own.form, own.key, own.chunk.amounts)
            return found

        return sum(side_by_side(of_chunk, range(len(job.chunks))))

    def work(self, stage: Any, asked: _Asked) -> tuple[bool, Callable[[], np.ndarray]]:
        """Whether a `stage`'s result has rows that aren't known yet, and a function that gives it."""
        case, signs = asked.case, np.concatenate([asked.signs[name] for name in self.names], 1)
        basis = case.margins, case.gross, *map(case.choices.shared.get, self._choices)
        keys = [(basis, label, row.tobytes()) for label, row in zip(asked.labels, signs, strict=True)]
        if len(self._rows) > _MOST_ROWS:
            self._rows = {key: self._rows[key] for key in list(self._rows)[_MOST_ROWS // 2 :]}
        new = list({key: row for row, key in enumerate(keys) if key not in self._rows}.values())

        def result() -> np.ndarray:
            for start in range(0, len(new), _AT_ONCE):
                rows = new[start : start + _AT_ONCE]
                found = self._calculated(stage, asked, basis, signs, rows)
                self._rows.update(zip([keys[row] for row in rows], found, strict=True))
            return np.array([self._rows[key] for key in keys])

        return bool(new), result


def _has_two_stages(own: Rates) -> bool:
    """Whether the scenario reaches a block only through its lapse margins' directions and the price index."""
    directed = own.by_policy_year and all(isinstance(x, ByDirection) for x in own.by_policy_year.values())
    return bool(directed) and own.by_year.keys() == {"index"} and not (own.by_life or own.constant)


class TwoStages:
    """Projects those of the `blocks` that have two stages. Every direction must be -1, 0 or 1."""

    def __init__(self, store: Store, blocks: Sequence[Block], case: Case) -> None:
        rates, room = self._rates(case), _MOST_BYTES
        suited = [
            x for x in blocks if x.linear_in_lapses and not x.has_loans and _has_two_stages(rates(x)[1])
        ]
        self.blocks, self._parts = set(suited), list[_Staged]()
        for unit in units_of(store, [(block.net_product, block) for block in suited], case, rates):
            job = job_for(unit, rates, laid_out := dict[Any, Any]())
            size = 2 * Form.of(job).bytes  # for its first basis and its latest
            fitting = min(int(room // size), len(job.chunks))
            self._parts.append(_Staged(unit, job, laid_out, fitting))
            room -= fitting * size
        self._names = list(dict.fromkeys(name for part in self._parts for name in part.names))

    def release(self) -> None:
        """Give up the first stages, for the next search to write over."""
        for part in self._parts:
            part.release()

    @staticmethod
    def _rates(case: Case) -> RatesOf:
        return functools.cache(lambda block: rates_without_directions(block, case))

    def _each(self, stage: Any, asked: _Asked, parts: list[_Staged]) -> list[np.ndarray]:
        """Each part's result. Only those that have something to calculate are given a thread."""
        work = [part.work(stage, asked) for part in parts]
        found = iter(side_by_side(lambda result: result(), [result for new, result in work if new]))
        return [next(found) if new else result() for new, result in work]

    def net_outgo(self, case: Case) -> Array:
        """[scenarios, months]. It can be differentiated with respect to the directions alone."""
        count, given = len(case.scenarios), {name: case.choices.by_scenario[name] for name in self._names}
        live = {name: signs for name, signs in given.items() if traced(signs)}

        def forward(plain: dict[str, np.ndarray]) -> tuple[np.ndarray, _Asked]:
            signs = {name: x.reshape(count, -1).astype(np.int8) for name, x in (given | plain).items()}
            asked = _Asked(
                case, self._rates(case), signs, list(map(np.ndarray.tobytes, case.scenarios.data.index))
            )
            total = np.zeros((count, max(part.months for part in self._parts)))
            for part, outgo in zip(self._parts, self._each(_outgo, asked, self._parts), strict=True):
                total[:, : part.months] += outgo[:, : part.months]
            return total, asked

        def backward(asked: _Asked, weights: np.ndarray) -> dict[str, np.ndarray]:
            labels: list[Hashable] = list(zip(asked.labels, map(np.ndarray.tobytes, weights), strict=True))
            found = {name: np.zeros(asked.signs[name].shape) for name in live}
            parts = [part for part in self._parts if not live.keys().isdisjoint(part.names)]
            every = self._each(_slopes, asked._replace(labels=labels, weights=weights), parts)
            for part, slopes in zip(parts, every, strict=True):
                start = 0
                for name in part.names:
                    start, first = start + asked.signs[name].shape[1], start
                    if name in found:
                        found[name] += slopes[:, first:start]
            return {name: slopes.reshape(live[name].shape) for name, slopes in found.items()}

        return with_gradient(forward, backward, live)
