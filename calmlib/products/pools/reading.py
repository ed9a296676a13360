"""Reads a folder of policies one file at a time. Of each file, only its pools and its totals are kept."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calmlib.errors import Faults, Finding, InputError, reopening
from calmlib.io.files import Files, Spread
from calmlib.io.reading.checked import REASON, ROWS, stacked
from calmlib.io.reading.conversion import ID_PART
from calmlib.io.reading.identity import check_identity
from calmlib.io.reading.partitions import Partition, find_partitions
from calmlib.io.reading.totals import tie_totals, totals_of
from calmlib.io.table import Column, Table, check_ranges, read_partition, shortened, unlike_columns
from calmlib.products.files.policies import IDENTITY, checked_policies, columns_to_read
from calmlib.products.files.statuses import nothing_in_force
from calmlib.products.pools import ids
from calmlib.products.pools.corners import POOL, pooled
from calmlib.products.pools.rule import WHOLE, Pooling
from calmlib.products.schema.sources import PolicySource
from calmlib.products.shared.policies import LARGEST
from calmlib.runtime.parallel import width

_OF_A_ROW = re.compile(r'\(policy .*?\),|(?<=: )"[^"]*"|\([\d,]+ more rows?\)|[\d\s,]')
_IN_ONE_FILE = (
    "names no base policy in this file. To be pooled, a rider must be in the same file as its base policy. "
    "Export the files by policy number or, if this column is only a tag, list it under `tags`."
)


class Reader(NamedTuple):
    """The arguments of `read_policies`, and the rule for pooling. Its methods may run on another machine."""

    source: PolicySource
    valuation_date: date
    plans: Mapping[str, str | None]
    extra: Sequence[Column]
    currency: str
    claims: Mapping[str, str]
    pooling: Pooling

    @property
    def columns(self) -> list[Column]:
        return columns_to_read(self.plans, self.valuation_date, self.extra)

    def cells(self, part: Partition) -> Table:
        """A file that has been read before, as far as its ids."""
        with reopening():
            read = read_partition(self.source, self.columns, IDENTITY, True, part)
        if read.table is None or read.faults:
            raise InputError(*read.faults)
        return read.table

    def valued(self, table: Table, faults: Faults, notes: Faults) -> Table:
        """Check a file's policies, and keep those that are valued. There may be none."""
        linked = "rider_of" in table.given
        if linked:
            own = [x.frame["policy_id"] for x in (table, table.left_out) if x is not None]
            named = table.frame["rider_of"]
            table.check(faults, named.notna() & ~named.isin(pd.concat(own)), "rider_of", _IN_ONE_FILE)
        if len(table):
            checked_policies(table, self.source, faults, notes, *self[1:-1], may_be_empty=True)
        if linked and "rider_of" not in table.given and "rider_of" not in (x.name for x in self.extra):
            raise InputError(f"{table.label}: the column rider_of {_IN_ONE_FILE}")
        if len(table):
            table.frame[WHOLE] = self.pooling.whole(table)
        return table

    def policies(self, part: Partition) -> Table:
        """The valued rows of a file that has been read before."""
        with reopening():
            return self.valued(self.cells(part), Faults(), Faults())


@dataclass(kw_only=True)
class Pools(Table):
    """A folder's policies as the corners of their pools, with what is needed to read the files again."""

    reader: Reader
    partitions: list[Partition]


@dataclass
class _Summary:
    """What comes back from one file."""

    found: Faults
    columns: set[str] | None = None
    totals: Any = None
    spans: Any = None
    corners: Table | None = None
    left_out: pd.DataFrame | None = None


def _left_out(frame: pd.DataFrame) -> pd.DataFrame:
    """By reason: the rows, their total amount, and their greatest premium, which shows if any has one."""
    ways = {ROWS: "sum", "amount": "sum", "premium": "max", "modal_premium": "max"}
    return frame.groupby(REASON, as_index=False).agg({x: way for x, way in ways.items() if x in frame})


def _summarized(reader: Reader, part: Partition) -> _Summary:
    source, columns, notes, faults = reader.source, reader.columns, Faults(), Faults()
    table, faults.messages, notes.findings = read_partition(source, columns, IDENTITY, True, part)
    summary = _Summary(notes)
    with notes.collecting():
        if table is not None:
            summary.columns = {*table.given, *table.tags}
            check_identity(table, source, faults)
            if not faults.messages:
                present = [column for column in columns if column.name in table.given]
                summary.totals = totals_of(source, table, present, faults)
                summary.spans = ids.spans(table, source.riders)
                check_ranges(table, source, present, notes)
            table = reader.valued(table, faults, notes)
        faults.raise_any()
        assert table is not None
        if table.left_out is not None:
            summary.left_out = _left_out(table.left_out.frame.assign(**{ROWS: 1}))
        if len(table):
            table.frame[LARGEST] = table.frame["amount"] * table.frame["count"]
            summary.corners = pooled(table, reader.pooling)
    return summary


def in_turns(spread: Spread, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """`work` on each item. Only as many answers are held at once as keep the workers busy."""
    step = width()
    for start in range(0, len(items), step):
        yield from spread(work, items[start : start + step])


def _merged(tables: list[Table], label: str, pooling: Pooling) -> Table:
    table = stacked(tables, label)
    table.given = set().union(*(each.given for each in tables))  # a file with no rider may lack `rider_of`
    return pooled(table, pooling)


def _once_each(findings: list[Finding], label: str) -> Iterator[Finding]:
    """Notes that differ only in their file, row, values or counts are given once."""
    alike: dict[str, list[Finding]] = {}
    for finding in findings:
        words = re.sub(rf"{re.escape(label)}.*?(?=: |, row )", "", finding.message)
        alike.setdefault(_OF_A_ROW.sub("", words), []).append(finding)
    for first, *others in alike.values():
        more = f" Further notes like this one on the folder's files: {len(others):,}." * bool(others)
        yield first._replace(message=first.message + more)


def read_pooled(source: PolicySource, files: Files, *arguments: Any) -> Pools:
    """Like `read_policies`. The `arguments` are the further fields of a `Reader`."""
    reader, label, faults = Reader(source, *arguments), source.label, Faults()
    parts, summaries, tables = partitions_of(source, files), list[_Summary](), list[Table]()
    for summary in in_turns(files.spread, partial(_summarized, reader), parts):
        summaries.append(replace(summary, corners=None))
        first = summaries[0].columns
        if first and summary.columns and summary.columns != first:
            faults.add(unlike_columns(parts[0].name, parts[len(summaries) - 1].name, first ^ summary.columns))
        faults.messages += summary.found.messages
        if summary.corners is not None and not faults.messages:
            tables.append(summary.corners)
            if sum(map(len, tables)) > 4 * len(tables[0]):
                tables = [_merged(tables, label, reader.pooling)]
    if all(summary.totals for summary in summaries) and not faults.messages:
        spans = [(part, summary.spans) for part, summary in zip(parts, summaries, strict=True)]
        ids.check_ids(spans, reader.cells, files.spread, faults)
    if not faults.messages:
        totals = {name: math.fsum(x.totals[name] for x in summaries) for name in summaries[0].totals}
        tie_totals(source, label, totals, files, faults)
    if faults.messages:
        raise InputError(*shortened(list(dict.fromkeys(faults.messages)), label))
    files.faults.findings += _once_each([note for x in summaries for note in x.found.findings], label)
    gone = [summary.left_out for summary in summaries if summary.left_out is not None]
    left_out = _left_out(pd.concat(gone)) if gone else None
    if not tables:
        ended = left_out is not None and (left_out[REASON] != "where").any()
        raise InputError(nothing_in_force(label) if ended else f"{label}: no row meets `where`. Correct it.")
    table = _named(_merged(tables, label, reader.pooling), reader.pooling)
    if left_out is not None:
        table.left_out = Table(left_out, label, set(), [], np.zeros(len(left_out), int), pooled=True)
    whole = int(table.frame[WHOLE].sum())
    rows, pools = table.row_counts.sum() - whole, table.frame[POOL].max() + 1 - whole
    files.faults.note(
        f"{label}: {rows:,} rows are valued in {pools:,} pools, and {whole:,} one by one. The table policies "
        "shows each pool's corners in place of its policies, whose own liabilities `write_policies` gives."
    )
    return Pools(**vars(table), reader=reader, partitions=parts)


def _named(table: Table, pooling: Pooling) -> Table:
    """Give each corner an id that shows what it is, and clear the cells that belong to one policy only."""
    frame, whole = table.frame, table.frame[WHOLE].to_numpy()
    pool, corner = ((x + 1).astype("str") for x in (frame[POOL], frame.groupby(POOL).cumcount()))
    frame["policy_id"] = frame["policy_id"].where(whole, "(pool " + pool + ", corner " + corner + ")")
    if "rider_of" in table.given:
        frame["rider_of"] = frame["rider_of"].where(whole | frame["rider_of"].isna(), "(pooled)")
    for tag in (tag for tag in table.tags if not pooling.uses(table, tag)):
        frame[tag] = frame[tag].where(whole, "")
    for name in (name for name in table.written if name.startswith(ID_PART[:6])):
        table.written[name] = pc.if_else(pa.array(whole), table.written[name], "(pooled)")
    table.pooled_by = frozenset(name for name in frame if pooling.uses(table, name))
    return table


def partitions_of(source: PolicySource, files: Files) -> list[Partition]:
    if parts := find_partitions(source, files):
        return parts
    if isinstance(source.file, str):
        files.path(source.file)
    raise InputError(
        f"{source.label}: `pooled` is for a folder of Parquet files, and this is not a folder. Remove the "
        "setting, or name the folder."
    )


def headers_of(source: PolicySource, files: Files) -> list[str]:
    """The headers of the folder's first file, and those that the settings give."""
    import pyarrow.parquet  # slow to import, and seldom needed

    part = partitions_of(source, files)[0]
    with part.path.open("rb") as stream:
        names = pyarrow.parquet.read_schema(stream).names
    return [*(name.strip() for name in names), *part.keys, *source.headers.values()]
