"""The one reader that every table goes through."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calmlib.errors import Faults, Finding, InputError, suggestion
from calmlib.inputs.files import Files
from calmlib.inputs.reading import convert
from calmlib.inputs.reading.column import Column
from calmlib.inputs.reading.convert import Why
from calmlib.inputs.reading.formats import open_sheet
from calmlib.inputs.reading.headers import header_score, match_columns, read_header
from calmlib.inputs.reading.numbers import decimal_mark
from calmlib.inputs.reading.partitions import Partition, find_partitions, with_keys
from calmlib.inputs.reading.sheet import Cells, Sheet, more_rows
from calmlib.inputs.reading.text import fold, holds, quoted
from calmlib.inputs.reading.totals import check_totals
from calmlib.inputs.schema.sources import EVERY_COLUMN, Source

__all__ = ["Column", "Table", "read_table"]

_MESSAGES = 30  # for one table, which may have a column for each of 120 terms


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

    def __len__(self) -> int:
        return len(self.frame)

    def fault(self, mask: Any, column: str, why: Why) -> str | None:
        """A message on the first row of `mask` that counts the others, or None if there is none.

        `why` follows the cell's value. It may be a function of the first row's position.
        """
        mask = np.asarray(mask, dtype=bool)
        if not mask.any():
            return None
        first = int(mask.argmax())
        reason = why if isinstance(why, str) else why(first)
        value = self._value(column, first)
        shown = quoted(value) if value else "the cell"
        return f"{self.place(first)}, {column}: {shown} {reason}{more_rows(mask.sum())}"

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

    def derive(self, name: str, values: Any) -> None:
        """Add a computed column. A tag of the same name is kept under another."""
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


def read_table(
    source: Source,
    files: Files,
    columns: Sequence[Column],
    *,
    identity: tuple[str, str] | None = None,
    tags: bool = False,
    faults: Faults | None = None,
) -> Table:
    """Read and check a table. With `tags`, its other columns are kept as text.

    Given `faults`, bad cells are reported there and left missing, so that the caller can add its own checks.
    """
    if partitions := find_partitions(source, files):
        read = partial(_read_partition, source, columns, identity, tags)
        table, found = _joined(list(files.spread(read, partitions)), source.label, files)
        return _finished(table, source, files, columns, found, faults)
    sheet = open_sheet(source, files, header_score(columns, source))
    return to_table(sheet, source, files, columns, identity=identity, tags=tags, faults=faults)


def to_table(
    sheet: Sheet,
    source: Source,
    files: Files,
    columns: Sequence[Column],
    *,
    identity: tuple[str, str] | None = None,
    tags: bool = False,
    faults: Faults | None = None,
) -> Table:
    """`read_table` for a sheet that is already open."""
    found = Faults()
    table = _converted(sheet, source, files, columns, identity, tags, found)
    return _finished(table, source, files, columns, found, faults)


class _Part(NamedTuple):
    table: Table | None  # None if its columns can't be made out
    faults: list[str]
    notes: list[Finding]


def _read_partition(
    source: Source, columns: Sequence[Column], identity: tuple[str, str] | None, tags: bool, part: Partition
) -> _Part:
    """All the work that needs no other partition. It may run on another machine."""
    files, found, table = Files(part.path.parent, {part.name: part.path}), Faults(), None
    source = source.model_copy(update={"file": part.name})
    with found.collecting():
        sheet = with_keys(open_sheet(source, files, header_score(columns, source)), part.keys)
        table = _converted(sheet, source, files, columns, identity, tags, found)
    return _Part(table, found.messages, files.faults.findings)


def _joined(parts: list[_Part], label: str, files: Files) -> tuple[Table, Faults]:
    """The partitions one under another, and their faults."""
    found, tables = Faults(), [part.table for part in parts if part.table is not None]
    found.messages = [message for part in parts for message in part.faults]
    names = [{*table.given, *table.tags} for table in tables]
    unlike = next((n for n, own in enumerate(names) if own != names[0]), None)
    if unlike is not None:
        found.messages.insert(
            0,
            f"{tables[0].label} and {tables[unlike].label} have different columns: only one has "
            f"{', '.join(sorted(names[unlike] ^ names[0]))}. Give every file the same.",
        )
    if unlike is not None or len(tables) < len(parts):
        raise InputError(*_shortened(found.messages, label))
    notes = {
        note.message.removeprefix(table.label): note
        for table, part in zip(tables, parts, strict=True)
        for note in part.notes
    }
    files.faults.findings += notes.values()
    first, starts = tables[0], np.cumsum([0, *map(len, tables[:-1])]).tolist()
    return Table(
        pd.concat([table.frame for table in tables], ignore_index=True),
        label,
        first.given,
        first.tags,
        np.concatenate([table.rows for table in tables]),
        first.identity,
        {name: pa.concat_arrays([table.written[name] for table in tables]) for name in first.written},
        {start: table.label for start, table in zip(starts, tables, strict=True)},
    ), found


def _converted(
    sheet: Sheet,
    source: Source,
    files: Files,
    columns: Sequence[Column],
    identity: tuple[str, str] | None,
    tags: bool,
    found: Faults,
) -> Table:
    """Each cell as a value. Bad cells go to `found`; a fault in the columns themselves is raised."""
    layout = match_columns(sheet, source, columns, found)
    if not found.messages and not len(sheet.rows):
        found.add(f"{sheet.label}: there are no rows under the header.")
    present = [column for column in columns if column.name in layout.found]
    headers = {name: sheet.header[n] for name, n in layout.found.items()}
    units = _units(sheet.label, source, present, headers, found)
    complete = not found.messages
    others = layout.others if tags else {}
    written = {name: sheet.columns[n].text for name, n in layout.found.items()}
    table = Table(pd.DataFrame(), sheet.label, set(written), list(others), sheet.rows, identity, written)

    cells = {name: sheet.columns[n] for name, n in layout.found.items()}
    values = _convert(table, cells, present, source, units, sheet.delimiter, found)
    if not complete:
        _check_identity(table, source, found)
        raise InputError(*found.messages)
    values = {c.name: values[c.name] if c.name in values else _absent(c, len(sheet.rows)) for c in columns}
    values |= {name: convert.as_text(sheet.columns[n].text) for name, n in others.items()}
    table.frame = pd.DataFrame(values, copy=False)
    if layout.others and not tags:
        files.faults.note(
            f"{sheet.label}: these columns were not read: {', '.join(map(quoted, layout.others))}."
        )
    _note_defaults(table, source, columns, files.faults)
    return table


def _note_defaults(table: Table, source: Source, columns: Sequence[Column], notes: Faults) -> None:
    """A tag that holds figures may be one of our columns, under a name that we don't know."""
    declared = {fold(tag) for tag in source.tags}
    samples = {tag: table.frame[tag].iloc[:100] for tag in table.tags if fold(tag) not in declared}
    figures = [tag for tag, cells in samples.items() if cells.str.fullmatch(r"[$\d][\d\s.,$]*").any()]
    absent = [c for c in columns if c.numeric and c.default is not None and c.name not in table.given]
    if figures and absent:
        taken = ", ".join(f"{column.name} {column.default:g}" for column in absent)
        notes.note(
            f"{table.label}: {', '.join(map(quoted, figures))} hold figures but are only tags. These were "
            f"taken for every row: {taken}. Name a column under `columns`, or a true tag under `tags`."
        )


def _shortened(messages: list[str], label: str) -> list[str]:
    extra = len(messages) - _MESSAGES
    return [*messages[:_MESSAGES], f"{label}: there are {extra:,} more faults."] if extra > 1 else messages


def _finished(
    table: Table,
    source: Source,
    files: Files,
    columns: Sequence[Column],
    found: Faults,
    faults: Faults | None,
) -> Table:
    """The checks that need every row."""
    _check_identity(table, source, found)
    if not found.messages:
        present = [column for column in columns if column.name in table.given]
        check_totals(source, table.label, table.frame, present, files, found)
    found.messages = _shortened(found.messages, table.label)
    if faults is None:
        found.raise_any()
    else:
        faults.messages += found.messages
    return table


def _units(
    label: str, source: Source, columns: list[Column], headers: dict[str, str], faults: Faults
) -> dict[str, str | None]:
    """The unit of each rate: from `unit`, its header or its publisher. They must agree."""
    rates = [column.name for column in columns if column.kind == "rate"]
    for name in source.unit:
        if name not in rates and not (rates and name == EVERY_COLUMN):
            hint = suggestion(name, rates) if rates else "The file has none, so remove it."
            faults.add(f"{label}: `unit` is for columns of rates. {hint}")
    units = {}
    for column in columns:
        header = headers[column.name]
        stated, setting = (
            read_header(header).unit,
            source.unit.get(column.name, source.unit.get(EVERY_COLUMN)),
        )
        if column.kind == "rate":
            units[column.name] = setting or stated or column.unit
            if setting and stated and setting != stated:
                faults.add(f"{label}: the header {quoted(header)} contradicts `unit: {setting}`.")
        elif stated and column.numeric and column.name not in source.columns:
            faults.add(f"{label}: the header {quoted(header)} gives a unit, but {column.name} is not a rate.")
    return units


def _convert(
    table: Table,
    cells: dict[str, Cells],
    columns: list[Column],
    source: Source,
    units: dict[str, str | None],
    delimiter: str,
    faults: Faults,
) -> dict[str, Any]:
    cells = {
        c.name: convert.recode(cells[c.name], source.values.get(c.name, {}), c.spellings) for c in columns
    }
    mark = source.decimal or decimal_mark([cells[c.name] for c in columns if c.numeric], delimiter)

    def report(name: str, mask: np.ndarray, why: Why) -> None:
        table.check(faults, mask, name, why)

    values = {}
    for column in columns:
        own, refuse = cells[column.name], partial(report, column.name)
        if not column.blank_ok:
            fill = f' Fill it in, or say what it means with `values: {{{column.name}: {{"": VALUE}}}}`.'
            refuse(own.blank, "is empty." + ("" if column.required else fill))
        if column.numeric:
            values[column.name] = convert.to_number(own, column, mark, units.get(column.name), refuse)
        elif column.kind == "date":
            values[column.name] = convert.to_date(own, column, source, refuse)
        elif column.kind == "choice":
            values[column.name] = convert.to_choice(own, column, refuse)
        elif column.kind == "flag":
            values[column.name] = convert.to_flag(own, column, refuse)
        else:
            values[column.name] = convert.to_text(own, column)
    return values


def _absent(column: Column, length: int) -> Any:
    """The default of an optional column, or missing values if it has none."""
    if column.kind == "date":
        return np.full(length, column.default or "NaT", dtype="datetime64[s]")
    if column.kind in ("text", "choice"):
        return convert.as_text(pa.repeat(pa.scalar(column.default, pa.large_string()), length))
    if column.kind == "flag":
        return np.full(length, bool(column.default))
    if column.default is None:
        return np.full(length, np.nan)
    return np.full(length, column.default, dtype=np.int64 if column.kind == "whole" else float)


def _all_differ(ids: pa.Array) -> bool:
    """Hashing text is slow, so first see whether the ids are in order, or are different whole numbers."""
    if pc.all(pc.less(ids[:-1], ids[1:])).as_py():
        return True
    with suppress(pa.ArrowInvalid):
        ids[:100].cast(pa.int64())  # a failing cast is slow, so try a few cells first
        if np.diff(np.sort(ids.cast(pa.int64()).to_numpy())).all():
            return True
    return len(pc.unique(ids)) == len(ids)


def _check_identity(table: Table, source: Source, faults: Faults) -> None:
    if not table.identity or (name := table.identity[0]) not in table.written:
        return
    cells = convert.recode(Cells(table.written[name]), source.values.get(name, {}), {})
    ids = cells.text
    if holds(ids, "+"):
        rounded = pc.match_substring_regex(ids, r"^\d[.,]\d+E\+\d+$").to_numpy(zero_copy_only=False)
        table.check(
            faults, rounded, name, "is an id that a spreadsheet has rounded. Export the column as text."
        )
    if _all_differ(ids):
        return
    repeated = convert.as_text(ids).duplicated().to_numpy() & ~cells.blank

    def why(position: int) -> str:
        first = pc.index(ids, ids[position]).as_py()
        file = f"{table.file_of(first)}, " if table.parts else ""
        return f"is a duplicate of {file}row {table.rows[first]}."

    table.check(faults, repeated, name, why)
