"""Which group each policy is in: by portfolio, year of issue and profitability, and then fixed (14 to 24)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calmlib.errors import Faults, as_seen, suggestion
from calmlib.io.table import Table
from calmlib.methods.ifrs17.balances import Closing, Group
from calmlib.products.shared.layout import distinct

OWN_GROUP = "ifrs17_group"  # a column of the policy file, for groups that were formed elsewhere
# `profitable` contracts have no significant possibility of becoming onerous (16(b)). Those in `transition`
# were in force before the first valuation, and aren't tested.
CLASSES = ONEROUS, PROFITABLE, REMAINING, TRANSITION = "onerous", "profitable", "remaining", "transition"
_LATE_JOINS = (REMAINING, TRANSITION, PROFITABLE, ONEROUS)


class Rows(NamedTuple):
    """What decides the group of each row of a policy file."""

    portfolio: np.ndarray  # its place in a list of the portfolios' names
    cohort: np.ndarray
    new: np.ndarray  # whether its contract began in the period
    profitability: np.ndarray  # its place in `CLASSES`


class Assignment(NamedTuple):
    groups: list[Group]
    numbers: np.ndarray  # by row, its group's place in `groups`
    new: np.ndarray


def profitability(value: np.ndarray, risk: np.ndarray, multiple: float) -> np.ndarray:
    """Each contract's class, from its present value and its risk adjustment at issue (16, 19, 47)."""
    onerous, safe = value + risk > 0, value + multiple * risk < 0
    return np.select(
        [onerous, safe], [CLASSES.index(x) for x in (ONEROUS, PROFITABLE)], CLASSES.index(REMAINING)
    )


def _terminated(table: Table) -> pa.Array:
    ids = pa.array(table.frame["policy_id"], pa.large_string())
    ids = ids.combine_chunks() if isinstance(ids, pa.ChunkedArray) else ids
    return pc.binary_join_element_wise(ids, *(pa.scalar(x, pa.large_string()) for x in ("", "\0")))


def packed_ids(table: Table | None) -> np.ndarray:
    """As `Closing.policy_ids` holds them."""
    if table is None:
        return np.zeros(0, np.uint8)
    ids = _terminated(table)
    return np.frombuffer(ids.buffers()[2], np.uint8)[: pc.sum(pc.binary_length(ids)).as_py()].copy()


def previous_rows(table: Table, before: Closing) -> np.ndarray:
    """By row, the policy's place among those of the previous valuation, or -1."""
    offsets = np.append(0, np.flatnonzero(before.policy_ids == 0) + 1).astype(np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(np.ascontiguousarray(before.policy_ids))]
    known = pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)
    return pc.index_in(_terminated(table), known).fill_null(-1).to_numpy()


def previous_groups(table: Table, before: Closing) -> np.ndarray:
    """By row, the place of the policy's group among those of the previous valuation, or -1."""
    return np.append(before.policy_groups, -1)[previous_rows(table, before)]


def refuse_look_alikes(table: Table, column: str, faults: Faults) -> None:
    """Two names that look the same would divide a group in two, unseen."""
    first: dict[str, str] = {}
    for name in map(str, table.frame[column].dropna().unique()):
        if (other := first.setdefault(as_seen(name), name)) != name:
            why = f"would be a group of its own. {suggestion(name, [other])} Make them the same."
            table.check(faults, table.frame[column] == name, column, why)


class _Grouping:
    def __init__(self, table: Table, segment: str, portfolios: list[str], rows: Rows) -> None:
        self.table, self.segment, self.portfolios, self.rows = table, segment, portfolios, rows
        self.places: dict[str, int] = {}
        self.details: list[tuple[int | None, str]] = []  # each group's cohort and profitability
        self.numbers = np.full(len(table), -1)

    def place(self, name: str, cohort: int | None = None, kind: str = "") -> int:
        if name not in self.places:
            self.places[name] = len(self.places)
            self.details.append((cohort, kind))
        return self.places[name]

    def keep(self, before: Closing) -> None:
        """A contract stays in its group, unless its policy has moved to another portfolio's plan."""
        last, groups = previous_groups(self.table, before), [x.balance.group for x in before.groups.values()]
        portfolio = pd.Index(self.portfolios).get_indexer([*(group.portfolio for group in groups), None])
        stays = (last >= 0) & ~self.rows.new & (portfolio[last] == self.rows.portfolio)
        places = np.full(len(groups), -1)
        for number in np.unique(last[stays]):
            places[number] = self.place(
                groups[number].name, groups[number].cohort, groups[number].profitability
            )
        self.numbers[stays] = places[last[stays]]

    def take_named(self, faults: Faults) -> None:
        if OWN_GROUP not in self.table.given:
            return
        refuse_look_alikes(self.table, OWN_GROUP, faults)
        codes, names = pd.factorize(self.table.frame[OWN_GROUP].replace("", None))
        given = np.array([*(self.place(str(name)) for name in names), -1])[codes]
        why = "is not the group that the policy was in at the previous valuation. Groups are fixed (24)."
        self.table.check(faults, (given >= 0) & (self.numbers >= 0) & (given != self.numbers), OWN_GROUP, why)
        self.numbers = np.where(given >= 0, given, self.numbers)

    def form_rest(self, before: Closing | None) -> np.ndarray:
        """Gives the rows that are older than the period, but that the previous valuation didn't have."""
        rows, rest = self.rows, np.flatnonzero(self.numbers < 0)
        if not len(rest):
            return rest
        codes, first = distinct([x[rest] for x in (rows.portfolio, rows.cohort, rows.profitability)])
        places = np.zeros(len(first), int)
        order = np.lexsort([x[rest[first]] for x in (rows.profitability, rows.cohort, rows.portfolio)])
        for code, row in zip(order, rest[first[order]], strict=True):
            cohort, kind = int(rows.cohort[row]), CLASSES[rows.profitability[row]]
            stem = f"{self.segment}/{self.portfolios[rows.portfolio[row]]}/{cohort}"
            if before is not None and kind == TRANSITION:
                kind = next((x for x in _LATE_JOINS if f"{stem}/{x}" in before.groups), kind)
            places[code] = self.place(f"{stem}/{kind}", cohort, kind)
        self.numbers[rest] = places[codes]
        return rest[~rows.new[rest]] if before is not None else rest[:0]


def assign(
    table: Table,
    segment: str,
    portfolios: list[str],
    rows: Rows,
    before: Closing | None,
    make_group: Callable[[str, str], Group],
) -> tuple[Assignment, np.ndarray]:
    """Each row's group, and the rows that were reported late. `make_group` takes a name and a portfolio."""
    grouping, faults = _Grouping(table, segment, portfolios, rows), Faults()
    if before is not None:
        grouping.keep(before)
    grouping.take_named(faults)
    late, numbers = grouping.form_rest(before), grouping.numbers
    portfolio = np.zeros(len(grouping.places), int)
    portfolio[numbers] = rows.portfolio
    why = "has policies of several portfolios. Divide it, or list their plans under one portfolio."
    table.check(faults, portfolio[numbers] != rows.portfolio, OWN_GROUP, why)
    faults.raise_any()
    groups = [
        make_group(name, portfolios[own])._replace(cohort=cohort, profitability=kind)
        for name, own, (cohort, kind) in zip(grouping.places, portfolio, grouping.details, strict=True)
    ]
    return Assignment(groups, numbers, rows.new), late
