"""Goes back from the pools to their policies. Each file is read again, on the cluster if there is one."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calmlib.io.files import edited_since_loading
from calmlib.io.reading.partitions import Partition
from calmlib.io.table import Table
from calmlib.products.pools.corners import CORNER, POOL, bounds, counts_at_corners, leading, numbered
from calmlib.products.pools.reading import Pools, Reader, in_turns
from calmlib.products.pools.rule import WHOLE
from calmlib.runtime.parallel import spread

Measure = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]


class Members(NamedTuple):
    """One file's policies."""

    file: int  # its place in the folder
    table: Table
    pool: np.ndarray
    amounts: np.ndarray  # [figures, policies]
    rates: np.ndarray  # [figures, policies]: those that are the same throughout a pool


class _Job(NamedTuple):
    file: int
    part: Partition
    keys: pd.DataFrame  # by pool, as are the last axes of the others
    ends: np.ndarray
    units: np.ndarray  # [figures, corners, pools] for one policy
    rates: np.ndarray
    pools: np.ndarray


def _on_file(reader: Reader, work: Callable[[Members], Any], job: _Job) -> Any:
    table = reader.policies(job.part)
    if not len(table):
        return None
    place = numbered(pd.concat([job.keys, reader.pooling.keys(table)]))[len(job.keys) :]
    if place.max() >= len(job.keys):
        raise edited_since_loading(job.part.name)
    amounts = np.zeros((len(job.units), len(table)))
    for corner, counts in enumerate(counts_at_corners(table.frame, place, job.ends)):
        amounts += job.units[:, corner].take(place, axis=1) * counts
    return work(Members(job.file, table, job.pools[place], amounts, job.rates.take(place, axis=1)))


def over_members(
    pools: Pools, amounts: np.ndarray, rates: np.ndarray, work: Callable[[Members], Any]
) -> Iterator[Any]:
    """`work` on each file that has a valued row. `amounts` and `rates` are [figures, the table's rows].

    The `amounts` must be linear in the amount and the premium.
    """
    frame = pools.frame
    pool, corner, count = (frame[name].to_numpy() for name in (POOL, CORNER, "count"))
    first, ends = np.flatnonzero(leading(pool)), bounds(frame, pool)
    units = np.zeros((len(amounts), 4, len(first)))
    units[:, corner, pool] = amounts / np.where(count > 0, count, np.inf)
    keys, whole = pools.reader.pooling.keys(pools).take(first), frame[WHOLE].to_numpy()[first]
    numbers = {part.name: number for number, part in enumerate(pools.partitions)}
    files = np.array([numbers[name] for name in pools.parts.values()])
    file = files[np.searchsorted(list(pools.parts), first, "right") - 1]

    def job(number: int) -> _Job:
        """A file needs every pool, but only its own rows of those that are kept whole."""
        own = np.flatnonzero(~whole | (file == number))
        mine = keys.take(own).assign(**{WHOLE: whole[own] * whole[own].cumsum()})
        return _Job(
            number, pools.partitions[number], mine, ends[..., own], units[..., own], rates[:, first[own]], own
        )

    def with_jobs(task: Callable[[_Job], Any], some: Sequence[int]) -> list[Any]:
        return spread(task, list(map(job, some)))

    answers = in_turns(with_jobs, partial(_on_file, pools.reader, work), range(len(numbers)))
    return (answer for answer in answers if answer is not None)


def _positive_by_pool(measure: Measure, members: Members) -> tuple[np.ndarray, np.ndarray]:
    place, pools = pd.factorize(members.pool)
    found = measure(members.amounts, members.rates)
    return pools, np.array([np.bincount(place, np.maximum(figure, 0)) for figure in found])


def positive_parts(pools: Pools, amounts: np.ndarray, rates: np.ndarray, measure: Measure) -> np.ndarray:
    """[figures, rows]: the figures that `measure` gives, floored at zero policy by policy.

    The corners give that sum if no figure changes sign within a pool. Otherwise the files are read again, and
    each pool's sum is shared among its corners by their counts.
    """
    pool, count = pools.frame[POOL].to_numpy(), pools.frame["count"].to_numpy()
    figures = np.array(measure(amounts, rates))
    if not any((np.bincount(pool, x > 0) * np.bincount(pool, x < 0)).any() for x in figures):
        return np.maximum(figures, 0)
    sums, total = np.zeros((len(figures), pool.max() + 1)), np.bincount(pool, count)
    for some, found in over_members(pools, amounts, rates, partial(_positive_by_pool, measure)):
        sums[:, some] += found
    return sums[:, pool] * count / np.where(total > 0, total, 1)[pool]
