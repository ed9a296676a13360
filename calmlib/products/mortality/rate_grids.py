"""Rates by age in a CSV file or a workbook: in one column, or in a grid by duration or calendar year."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calmlib.errors import Faults, InputError
from calmlib.io import limits, plausible
from calmlib.io.files import Files
from calmlib.io.reading.column import spelled
from calmlib.io.reading.formats import open_sheet
from calmlib.io.reading.headers import find_column, header_score, read_header
from calmlib.io.reading.numbers import parse_number
from calmlib.io.reading.sheet import Sheet
from calmlib.io.reading.text import fold, quoted
from calmlib.io.schema.sources import Source
from calmlib.io.table import Column, Table, to_table
from calmlib.products.schema.sources import MortalityFile

_AGE = Column(
    "age",
    "whole",
    aliases=("x", "[x]", "issue_age", "ages", "âge à l'émission"),
    minimum=0,
    maximum=limits.AGE,
    within=plausible.Range(0, 135),
)
_ANY_AGE = replace(_AGE, aliases=(*_AGE.aliases, "attained_age", "att_age", "âge atteint"))
_Q = Column(
    "q",
    "rate",
    aliases=("qx", "rate", "mortality", "mortality_rate", "mort_rate", "taux"),
    minimum=0,
    maximum=1,
    within=plausible.SHARE,
)
_DURATION = Column(
    "duration",
    "whole",
    False,
    aliases=("policy_year", "dur", "durée"),
    minimum=0,
    maximum=limits.AGE,
    blank_ok=True,
    spellings=spelled(**{"": "u ult ultimate ultime"}),
    within=plausible.Range(0, 135),
)
_IMPROVEMENT = Column(
    "rate",
    "rate",
    aliases=("improvement", "improvement_rate", "mi", "taux"),
    minimum=-0.5,
    maximum=0.5,
    bare_limit=0.15,
    within=plausible.IMPROVEMENT,
)
_YEAR = Column(
    "year",
    "whole",
    False,
    aliases=("calendar_year", "année"),
    minimum=1800,
    maximum=2300,
    within=plausible.Range(1900, 2200),
)

_SELECT = re.compile(r"(?:duration|duree|dur|policyyear|year|yr|annee|d|q)?([0-9]{1,3})")
# q[x]+1 is the second policy year of issue age x, and q[x-1]+1 is that of attained age x.
_SYMBOL = re.compile(r"q_?\[x(?P<back>[-−–][0-9]{1,3})?\](?:\+(?P<years>[0-9]{1,3}))?")
_ULTIMATE = re.compile(r"ult.*|q_?\(?x\+[0-9]+\)?|[0-9]+(\+|&over|andover|etplus)")
_ATTAINED = re.compile(r"att(ained|d)?[._]?age|[aâ]geatteint|ult(imate)?[._]?age|x\+[0-9]+")


class Rates(NamedTuple):
    """Mortality rates as they were published, before any check of the table as a whole."""

    name: str
    select: dict[tuple[int, int], float]  # by issue age and policy year, from 1
    ultimate: dict[int, float]  # by attained age


def _compact(header: str) -> str:
    return "".join(header.casefold().split())


def _duration(header: str) -> int | None:
    if match := _SYMBOL.fullmatch(_compact(header)):
        return int(match["years"] or 0) + 1
    if (number := parse_number(header, "point")).is_integer() and 0 <= number <= limits.AGE:
        return int(number)
    match = _SELECT.fullmatch(read_header(header).key)
    return int(match[1]) if match and not re.search(r"[-+.,]", header) else None


def _open(source: Source, files: Files, columns: Sequence[Column]) -> Sheet:
    named = header_score(columns, source)

    def score(row: Sequence[str]) -> int:
        return 2 * named(row) + (named(row) and sum(map(bool, row)) > 1)

    return _lower_header(open_sheet(source, files, score, short_rows=True))


def _lower_header(sheet: Sheet) -> Sheet:
    """Join a header typed on two rows: "Issue age" beside "Duration", and 1, 2, 3 under "Duration"."""
    below = sheet.row(0) if len(sheet.rows) else []
    numbers = [cell for cell in below if cell.isdecimal()]
    counting = len(numbers) > 1 and int(numbers[1]) == int(numbers[0]) + 1
    if not counting or below[0].isdecimal() or sum(cell.isdecimal() for cell in sheet.header):
        return sheet
    header = [
        f"{top} {low}" if top and low.isalpha() else low or top
        for top, low in zip(sheet.header, below, strict=True)
    ]
    sheet = sheet.with_remarks("the header", [(sheet.rows[0] - 1, sheet.header)])
    return replace(sheet.take(np.arange(1, len(sheet.rows))), header=header)


def read_mortality_rates(source: MortalityFile, files: Files) -> Rates:
    sheet = _open(source, files, [_ANY_AGE, _Q, _DURATION])
    durations = {header: n for header in sheet.header if (n := _duration(header)) is not None}
    if durations and "q" not in source.headers:
        return _select_grid(sheet, source, files, durations)
    table = to_table(sheet, source, files, [_ANY_AGE, _Q, _DURATION])
    _refuse_repeats(table, ["age", "duration"])
    frame = table.frame
    rows = list(zip(frame["age"].tolist(), frame["duration"].tolist(), frame["q"].tolist(), strict=True))
    shift = _first_year_shift(frame["duration"].min(), table.label, files)
    select = {(age, int(duration) + shift): q for age, duration, q in rows if not np.isnan(duration)}
    if source.select_by and not select:
        raise InputError(
            f"{table.label}: `select_by` has no use, as the table has no select rates. Remove it."
        )
    rates = Rates(table.label, select, {age: q for age, duration, q in rows if np.isnan(duration)})
    says = _age_named(table.headers["age"])
    if select and is_by_attained_age(source, says, table.label, files.faults):
        return _from_attained_ages(rates, files.faults)
    if not says and not source.select_by:
        _note_if_like_attained_ages(rates, files.faults)
    return rates


def _age_named(header: str) -> str | None:
    """Which age a header says that its column holds, in the words of `select_by`."""
    if re.search(r"attained|att(d|n)?age|ageatt|currentage", name := fold(header)):
        return "attained_age"
    issue = re.search(r"iss(ue)?age|ageatissue|entry|emission|souscription", name) or "[x]" in header
    return "issue_age" if issue else None


def is_by_attained_age(source: MortalityFile, says: str | None, label: str, notes: Faults) -> bool:
    """Whether select rates are listed against the attained age: by `select_by`, or as the file `says`."""
    if source.select_by and says and source.select_by != says:
        notes.doubt(
            f"{label}: the file lists its select rates by {says.replace('_', ' ')}, but `select_by` is "
            f"{source.select_by}.",
            "Remove `select_by`, or give `insist: [select_by]` if the file is wrongly headed.",
            "select_by" in source.insist,
        )
    return (source.select_by or says) == "attained_age"


def on_issue_ages(select: dict[tuple[int, int], float]) -> dict[tuple[int, int], float]:
    """Rates by issue age and policy year, from those by attained age and policy year."""
    return {(age - year + 1, year): q for (age, year), q in select.items()}


def _from_attained_ages(rates: Rates, notes: Faults) -> Rates:
    """Convert to issue ages. If there are no ultimate rates, the last duration's rates serve as ultimate."""
    select, ultimate = rates.select, rates.ultimate
    if not ultimate and select:
        last = max(year for _, year in select)
        ultimate = {age: q for (age, year), q in select.items() if year == last}
        select = {(age, year): q for (age, year), q in select.items() if year < last}
        notes.note(
            f"{rates.name}: the table has no ultimate rates, so those of its last duration, policy year "
            f"{last}, apply in all later years too."
        )
    return Rates(rates.name, on_issue_ages(select), ultimate)


def _note_if_like_attained_ages(rates: Rates, notes: Faults) -> None:
    """By issue age, the rates of 1 that end a table lie on a diagonal. By attained age, they lie on a row."""
    ends = [age for (age, year), q in rates.select.items() if year == 1 and q == 1]
    if ends and rates.select.get((min(ends) - 1, 2), 1) < 1:
        notes.note(
            f"{rates.name}: the ages were read as issue ages, but the rates reach 1 along the row of age "
            f"{min(ends)}, as those of a table by attained age do. Say which they are with `select_by`."
        )


def _first_year_shift(first: float, label: str, files: Files) -> int:
    if first > 1:
        raise InputError(f"{label}: the durations start at {first:g}. The first policy year is 1.")
    if first == 0:
        files.faults.note(f"{label}: the durations start at 0, which was taken as the first policy year.")
    return int(first == 0)


def _refuse_repeats(table: Table, keys: list[str]) -> None:
    repeated = table.frame.duplicated(keys) & table.frame[keys[0]].notna()
    if fault := table.fault(repeated, keys[0], "has a rate in an earlier row too. A file holds one table."):
        raise InputError(fault)


def _refuse_others(table: Table, what: str) -> None:
    """Refuse an unrecognized column of a grid, which is more likely to hold rates than remarks."""
    if table.tags:
        raise InputError(
            f"{table.label}: the column {quoted(table.tags[0])} is not {what}. "
            "Rename it, or list it under `ignore`."
        )


def _select_grid(sheet: Sheet, source: MortalityFile, files: Files, durations: dict[str, int]) -> Rates:
    """A row for each age and a column for each duration, then the ultimate rate.

    By issue age, that rate follows the row's last duration. By attained age, it is for the row's own age.
    """
    if len(set(durations.values())) < len(durations):
        raise InputError(f"{sheet.label}: two columns are for the same duration. A file holds one table.")
    own = find_column(sheet, source, _AGE)
    own = find_column(sheet, source, _ANY_AGE) if own is None else own
    symbols = filter(None, (_SYMBOL.fullmatch(_compact(header)) for header in durations))
    says = "attained_age" if any(symbol["back"] for symbol in symbols) else None
    says = says or (None if own is None else _age_named(sheet.header[own]))
    by_attained_age = is_by_attained_age(source, says, sheet.label, files.faults)
    others = [h for n, h in enumerate(sheet.header) if n != own and h not in durations]
    attained = (
        None if by_attained_age else next((h for h in others if _ATTAINED.fullmatch(_compact(h))), None)
    )
    others = [h for h in others if h != attained]
    ultimate = next((h for h in others if _ULTIMATE.fullmatch(_compact(h))), None)
    if by_attained_age and not ultimate:
        ultimate = next((h for h in others if fold(h) == "qx"), None)
    columns = [replace(_Q, name=h, aliases=(), blank_ok=True) for h in (*durations, ultimate) if h]
    columns += [replace(_AGE, name=attained, aliases=(), blank_ok=True)] if attained else []
    source = source.model_copy(update={"columns": {c.name: c.name for c in columns} | source.columns})
    table = to_table(sheet, source, files, [replace(_ANY_AGE, blank_ok=bool(attained)), *columns], tags=True)
    _refuse_others(table, "a duration, the ultimate rate or its attained age")
    _refuse_repeats(table, ["age"])
    frame, shift = table.frame, _first_year_shift(min(durations.values()), sheet.label, files)
    faults = Faults()
    table.check(faults, frame["age"].isna() & frame[list(durations)].notna().any(axis=1), "age", "is empty.")
    later = 0 if by_attained_age else max(durations.values()) + shift
    ages = frame[attained] if attained else frame["age"] + later
    if attained and ultimate:
        _refuse_repeats(table, [attained])
        table.check(faults, ages.isna() & frame[ultimate].notna(), attained, "is empty.")
    faults.raise_any()
    if ultimate and not attained and not by_attained_age:
        _check_ultimate_follows(table, max(durations, key=lambda h: durations[h]), ultimate)
    select = {
        (int(frame["age"][row]), n + shift): q
        for h, n in durations.items()
        for row, q in frame[h].dropna().items()
    }
    ultimates = {int(ages[row]): q for row, q in frame[ultimate].dropna().items()} if ultimate else {}
    rates = Rates(sheet.label, select, ultimates)
    if by_attained_age:
        return _from_attained_ages(rates, files.faults)
    if not says and not source.select_by:
        _note_if_like_attained_ages(rates, files.faults)
    return rates


def _check_ultimate_follows(table: Table, last: str, ultimate: str) -> None:
    """An ultimate column typed against the row's own age would be read many years too late."""
    both = table.frame[[last, ultimate]].dropna()
    if (both[ultimate] < both[last]).sum() > len(both) / 2:
        raise InputError(
            f"{table.label}: most rates under {ultimate} are below the select rate before them, "
            "so they can't be for the year that follows it. "
            'Add a column "attained age" with the age of each.'
        )


def read_improvement_rates(source: Source, files: Files) -> dict[tuple[int, ...], float]:
    """Rates by (age,) or by (age, calendar year)."""
    sheet = _open(source, files, [_ANY_AGE, _IMPROVEMENT, _YEAR])
    years = [header for header in sheet.header if re.fullmatch(r"(19|2[01])[0-9]{2}\+?", header)]
    if years and "rate" not in source.headers:
        columns = [replace(_IMPROVEMENT, name=year, aliases=()) for year in years]
        table = to_table(sheet, source, files, [_ANY_AGE, *columns], tags=True)
        _refuse_others(table, "a calendar year")
        _refuse_repeats(table, ["age"])
        ages = table.frame["age"].tolist()
        return {
            (age, int(h[:4])): rate for h in years for age, rate in zip(ages, table.frame[h], strict=True)
        }
    table = to_table(sheet, source, files, [_ANY_AGE, _IMPROVEMENT, _YEAR])
    keys = ["age", "year"] if "year" in table.given else ["age"]
    _refuse_repeats(table, keys)
    return dict(zip(table.frame[keys].itertuples(index=False, name=None), table.frame["rate"], strict=True))
