"""The one reader that every table goes through."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from calmlib.errors import Faults, Finding, InputError
from calmlib.io.files import Files
from calmlib.io.reading.checked import Table, stacked
from calmlib.io.reading.column import Column
from calmlib.io.reading.conversion import converted, excused_by
from calmlib.io.reading.formats import open_sheet, read_sheet
from calmlib.io.reading.headers import header_score
from calmlib.io.reading.identity import check_identity
from calmlib.io.reading.partitions import Partition, find_partitions, with_keys
from calmlib.io.reading.shaping import shaped
from calmlib.io.reading.sheet import Sheet
from calmlib.io.reading.totals import check_totals
from calmlib.io.schema.sources import Source

__all__ = ["Column", "Table", "read_table"]

_MESSAGES = 30  # for one table, which may have a column for each of 120 terms


def read_table(
    source: Source,
    files: Files,
    columns: Sequence[Column],
    *,
    identity: tuple[str, str] | None = None,
    tags: bool = False,
    faults: Faults | None = None,
    familiar: Collection[str] = (),
) -> Table:
    """Read and check a table. With `tags`, its other columns are kept as text.

    A `familiar` header has a meaning elsewhere, so it is never taken for a misspelling of one of `columns`.
    Given `faults`, bad cells are reported there and left missing, so that the caller can add its own checks.
    """
    if partitions := find_partitions(source, files):
        read = partial(read_partition, source, columns, identity, tags)
        table, found = _joined(list(files.spread(read, partitions)), source.label, files)
        return _finished(table, source, files, columns, found, faults)
    sheet = open_sheet(source, files, header_score(columns, source))
    sheet = replace(sheet, consulted=sheet.consulted | {name for name in sheet.header if name in familiar})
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
    table = converted(sheet, source, columns, identity, tags, found, files.faults)
    return _finished(table, source, files, columns, found, faults)


class _Part(NamedTuple):
    table: Table | None  # None if its columns can't be made out
    faults: list[str]
    notes: list[Finding]


def read_partition(
    source: Source, columns: Sequence[Column], identity: tuple[str, str] | None, tags: bool, part: Partition
) -> _Part:
    """Read one file of a folder, with the checks that need no other file. This may run on another machine."""
    files, found, table = Files(part.path.parent, {part.name: part.path}), Faults(), None
    source = source.model_copy(update={"file": part.name})
    with found.collecting():
        sheet = with_keys(read_sheet(source, files, header_score(columns, source)), part.keys)
        sheet = shaped(sheet, source, may_be_empty=True)
        table = converted(sheet, source, columns, identity, tags, found, files.faults)
    return _Part(table, found.messages + files.faults.messages, files.faults.findings)


def _joined(parts: list[_Part], label: str, files: Files) -> tuple[Table, Faults]:
    """The partitions one under another, and their faults."""
    found, tables = Faults(), [part.table for part in parts if part.table is not None]
    found.messages = [message for part in parts for message in part.faults]
    names = [{*table.given, *table.tags} for table in tables]
    unlike = next((n for n, own in enumerate(names) if own != names[0]), None)
    if unlike is not None:
        odd = names[unlike] ^ names[0]
        found.messages.insert(0, unlike_columns(tables[0].label, tables[unlike].label, odd))
    if unlike is not None or len(tables) < len(parts):
        raise InputError(*shortened(found.messages, label))
    notes = {
        note.message.removeprefix(table.label): note
        for table, part in zip(tables, parts, strict=True)
        for note in part.notes
    }
    files.faults.findings += notes.values()
    table = stacked(tables, label)
    if not len(table):
        raise InputError(f"{label}: no row meets `where`. Correct it.")
    return table, found


def unlike_columns(one: str, other: str, odd: Collection[str]) -> str:
    names = ", ".join(sorted(odd))
    return f"{one} and {other} have different columns: only one has {names}. Give every file the same."


def shortened(messages: list[str], label: str) -> list[str]:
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
    check_identity(table, source, found)
    if not found.messages:
        present = [column for column in columns if column.name in table.given]
        check_totals(source, table, present, files, found)
        check_ranges(table, source, present, files.faults)
    found.messages = shortened(found.messages, table.label)
    if faults is None:
        found.raise_any()
    else:
        faults.messages += found.messages
    return table


def check_ranges(table: Table, source: Source, columns: Sequence[Column], notes: Faults) -> None:
    excused = [excused_by(column, table.frame) for column in columns if column.excuses]
    for column in columns:
        if column.within is None:
            continue
        values = table.frame[column.name].to_numpy()
        values = np.where(np.any(excused, axis=0), np.nan, values) if excused else values
        for rows, far, words in column.within.strays(values):
            message = str(table.fault(rows, column.name, words))
            if far:
                remedy = f"If it is right, give `insist: [{column.name}]` among the file's settings."
                notes.doubt(message, remedy, column.name in source.insist)
            else:
                notes.note(message)
