"""A table whose cells have been read as values, and which can still point to their rows in the file."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from calmlib.errors import Faults
from calmlib.io.reading.convert import Why
from calmlib.io.reading.numbers import parse_numbers
from calmlib.io.reading.sheet import Cells, more_rows
from calmlib.io.reading.text import quoted

REASON = "(reason)"  # the column that says why a row was left out
ROWS = "(rows)"  # in a pooled table, the column of how many of the file's rows each row accounts for


@dataclass
class Table:
    """A checked table, which can still point to the row of the file that a value came from."""

    frame: pd.DataFrame
    label: str
    given: set[str]  # the columns that are in the file
    tags: list[str]
    rows: np.ndarray = field(repr=False)
    identity: tuple[str, str] | None = None  # the column that names a row, and what a row is
    written: dict[str, pa.Array] = field(default_factory=dict, repr=False)  # the cells as typed
    parts: dict[int, str] = field(default_factory=dict, repr=False)  # a folder's files, by first position
    headers: dict[str, str] = field(default_factory=dict, repr=False)  # of the columns that are `given`
    units: dict[str, str | None] = field(default_factory=dict, repr=False)  # of the rates, where stated
    consulted: frozenset[str] = frozenset()  # the headers that expressions have read
    mark: str | None = None  # the decimal mark
    left_out: "Table | None" = field(default=None, repr=False)  # rows that aren't used, with their `REASON`
    pooled: bool = False  # whether a row may stand for many of the file's
    pooled_by: frozenset[str] = frozenset()  # the columns that keyed tables may then look up

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def row_counts(self) -> np.ndarray:
        """How many of the file's rows each row accounts for."""
        return self.frame[ROWS].to_numpy() if self.pooled else np.ones(len(self.rows), np.int64)

    def fault(self, mask: Any, column: str, why: Why) -> str | None:
        """A message about the first row of `mask`, with a count of the others; or None if no row is marked.

        `why` follows the cell's value in the message. It may be a function of the first row's position.
        """
        mask = np.asarray(mask, dtype=bool)
        if not mask.any():
            return None
        first = int(mask.argmax())
        reason = why if isinstance(why, str) else why(first)
        value = self._value(column, first)
        shown = quoted(value) if value else "the cell"
        return f"{self.place(first)}, {column}: {shown} {reason}{more_rows(self.row_counts[mask].sum())}"

    def place(self, position: int) -> str:
        """The file, the row and the row's id."""
        name = self._value(self.identity[0], position) if self.identity else ""
        owner = f" ({self.identity[1]} {quoted(name)[1:-1]})" if self.identity and name else ""
        return f"{self.file_of(position)}, row {self.rows[position]}{owner}"

    def file_of(self, position: int) -> str:
        return next((name for first, name in reversed(self.parts.items()) if first <= position), self.label)

    def _value(self, column: str, position: int) -> str:
        if column in self.written:
            return self.written[column][position].as_py()
        value = self.frame[column].iloc[position] if column in self.frame else None
        return "" if pd.isna(value) else str(value.date() if isinstance(value, pd.Timestamp) else value)

    def blank(self, column: str) -> np.ndarray:
        """The rows that have nothing in a column, as opposed to a value that couldn't be read."""
        if column not in self.written:
            return np.ones(len(self.rows), dtype=bool)
        return Cells(self.written[column]).blank & self.frame[column].isna().to_numpy()

    def numbers(self, tag: str) -> np.ndarray:
        """A tag's cells as numbers, or NaN."""
        return parse_numbers(Cells(pa.array(self.frame[tag], pa.large_string())), self.mark).values

    def set_aside(self, mask: np.ndarray, reasons: Any) -> None:
        """Move some rows to `left_out`. `reasons` has one for each of them."""
        gone = self.taken(np.flatnonzero(mask))
        gone.frame[REASON] = reasons
        kept = self.taken(np.flatnonzero(~mask))
        self.frame, self.rows, self.written, self.parts = kept.frame, kept.rows, kept.written, kept.parts
        self.left_out = gone if self.left_out is None else stacked([self.left_out, gone], self.label)

    def taken(self, positions: np.ndarray) -> "Table":
        return replace(
            self,
            frame=self.frame.take(positions).reset_index(drop=True),
            rows=self.rows[positions],
            written={name: cells.take(positions) for name, cells in self.written.items()},
            parts={int(np.searchsorted(positions, first)): name for first, name in self.parts.items()},
            left_out=None,
        )

    def derive(self, name: str, values: Any) -> None:
        """Add a computed column. A tag of the same name is renamed, and kept."""
        if name in self.tags:
            self.tags[self.tags.index(name)] = f"{name} (tag)"
            self.frame[f"{name} (tag)"] = self.frame[name]
        self.frame[name] = values

    def check(self, faults: Faults, mask: Any, column: str, why: Why) -> None:
        """Add the fault, if there is one."""
        if message := self.fault(mask, column, why):
            faults.add(message)

    def warn(self, faults: Faults, mask: Any, column: str, why: Why) -> None:
        """Note values that are possible but implausible."""
        if message := self.fault(mask, column, why):
            faults.note(message)


def stacked(tables: list[Table], label: str) -> Table:
    """The tables one under another. Only the columns that all of them have keep their cells as typed."""
    starts = np.cumsum([0, *map(len, tables[:-1])]).tolist()
    names = [name for name in tables[0].written if all(name in table.written for table in tables)]
    left_out = [table.left_out for table in tables if table.left_out is not None]
    return replace(
        tables[0],
        frame=pd.concat([table.frame for table in tables], ignore_index=True),
        label=label,
        rows=np.concatenate([table.rows for table in tables]),
        written={name: pa.concat_arrays([table.written[name] for table in tables]) for name in names},
        parts={
            start + first: name
            for start, table in zip(starts, tables, strict=True)
            for first, name in (table.parts or {0: table.label}).items()
        },
        left_out=stacked(left_out, label) if left_out else None,
    )
