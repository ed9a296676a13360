"""Checks that no two files of a folder have the same policy, without gathering every id in one process."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calmlib.errors import Faults
from calmlib.io.files import Spread
from calmlib.io.reading.partitions import Partition
from calmlib.io.reading.text import quoted
from calmlib.io.table import Table
from calmlib.products.files.statuses import policy_numbers

BUCKET = 2**24  # the most ids whose hashes are gathered at once
_SUSPECTS = 100  # the most equal hashes whose ids are compared at once
_WHY = {
    "id": "is also in {}. Give each row an id of its own.",
    "number": "has other coverages in {}. To be pooled, a policy's coverages must be in one file. "
    "Export the files by policy number or, if each row is a policy of its own, give `riders: false`.",
}


class Span(NamedTuple):
    """A file's first and last id in two orders: as words, and by length first, as numbers are."""

    rows: int
    ends: list[tuple[Any, Any]]


def _names(table: Table, what: str) -> tuple[pa.Array, np.ndarray]:
    """The ids or the policy numbers, and their rows. A base policy counts even if `where` leaves it out."""
    if what == "id":
        return pa.array(table.frame["policy_id"], pa.large_string()), table.rows
    parts = [part for part in (table, table.left_out) if part is not None]
    return pa.concat_arrays([policy_numbers(x) for x in parts]), np.concatenate([x.rows for x in parts])


def _span(names: pa.Array) -> Span:
    lengths = pc.binary_length(names)
    short, long = (x.as_py() for x in pc.min_max(lengths).values())
    first, last = (names.filter(pc.equal(lengths, length)) for length in (short, long))
    as_numbers = (short, pc.min(first).as_py()), (long, pc.max(last).as_py())
    return Span(len(names), [(pc.min(names).as_py(), pc.max(names).as_py()), as_numbers])


def spans(table: Table, riders: bool) -> dict[str, Span]:
    """The span of a file's ids, and of its policy numbers if those link riders to their base policies."""
    by_number = riders and "rider_of" not in table.given and policy_numbers(table) is not None
    found = {what: _names(table, what)[0] for what in ("id", "number")[: 1 + by_number]}
    return {what: _span(names) for what, names in found.items() if len(names)}


def _hashed(names: pa.Array) -> np.ndarray:
    return pd.util.hash_array(names.to_numpy(zero_copy_only=False), categorize=False)


def _bucket(read: Callable[[Partition], Table], what: str, number: int, of: int, part: Partition) -> Any:
    hashes = _hashed(pc.unique(_names(read(part), what)[0]))
    return hashes[hashes % np.uint64(of) == number]


def _places(read: Callable[[Partition], Table], what: str, hashes: Any, part: Partition) -> dict[str, str]:
    names, rows = _names(read(part), what)
    found = np.flatnonzero(np.isin(_hashed(names), hashes))[::-1]
    return {names[n].as_py(): f"{part.name}, row {rows[n]}" for n in found}


def check_ids(
    found: Sequence[tuple[Partition, dict[str, Span]]],
    read: Callable[[Partition], Table],
    spread: Spread,
    faults: Faults,
) -> None:
    """Where the files' spans overlap, the files are read again, for one bucket of hashes at a time."""
    for what, why in _WHY.items():
        parts, own = [part for part, x in found if what in x], [x[what] for _, x in found if what in x]
        orders = (sorted(span.ends[order] for span in own) for order in (0, 1))
        if any(all(one[1] < other[0] for one, other in pairwise(ends)) for ends in orders):
            continue
        buckets = -(-sum(span.rows for span in own) // BUCKET)
        for number in range(buckets):
            hashes = np.concatenate(list(spread(partial(_bucket, read, what, number, buckets), parts)))
            hashes.sort()
            equal = np.unique(hashes[1:][hashes[1:] == hashes[:-1]])
            for start in range(0, len(equal), _SUSPECTS):  # two different ids may have the same hash
                seen: dict[str, str] = {}
                for places in spread(partial(_places, read, what, equal[start : start + _SUSPECTS]), parts):
                    for name, place in reversed(places.items()):
                        if seen.setdefault(name, place) != place:
                            return faults.add(f"{place}, policy_id: {quoted(name)} {why.format(seen[name])}")
