"""Mortality tables and improvement scales, checked as a whole."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from calmlib.errors import Faults, InputError
from calmlib.io import limits
from calmlib.io.files import Files
from calmlib.io.schema.sources import Source
from calmlib.io.soa import search_tables
from calmlib.products.mortality.jumps import note_jumps, note_step
from calmlib.products.mortality.published import open_publication, published_improvement, published_mortality
from calmlib.products.mortality.published_ranges import check_improvement, check_mortality
from calmlib.products.mortality.rate_grids import Rates, read_improvement_rates, read_mortality_rates
from calmlib.products.schema.sources import MortalityFile, MortalitySource

__all__ = ["ImprovementScale", "MortalityTable", "read_improvement", "read_mortality", "search_tables"]


@dataclass(frozen=True, eq=False)
class MortalityTable:
    name: str
    last_age: int  # whose rate is 1
    select_years: int
    grid: np.ndarray = field(repr=False)  # by issue age and by year from issue, each from 0 to the last age

    def rates(self, issue_ages: ArrayLike, years: int) -> np.ndarray:
        """q for each issue age and each policy year from issue: select, then ultimate.

        It is 1 after the table's end, and NaN where the table has no rate.
        """
        ages = np.asarray(issue_ages, dtype=np.int64)[..., None]
        q = self.grid[ages.clip(0, self.last_age), np.arange(years).clip(max=self.last_age)]
        return np.where((ages >= 0) & (ages <= self.last_age), q, np.nan)

    def shifted(self, older: bool) -> "MortalityTable":
        """The table for lives half a year `older`, or younger, with deaths uniform over each year of age.

        Lives of one age last birthday are half a year older than those of that age nearest birthday.
        """
        last = self.last_age + (not older)
        ages = np.arange(last + 1) - (not older)
        first, second = self.rates(ages, last + 1), self.rates(np.minimum(ages + 1, self.last_age), last + 1)
        grid = (first + (1 - first) * second) / (2 - first)
        grid[np.add.outer(np.arange(last + 1), np.arange(last + 1)) >= last] = 1
        name = f"{self.name}, converted to age {'last' if older else 'nearest'} birthday"
        return MortalityTable(name, last, self.select_years, grid)


@dataclass(frozen=True, eq=False)
class ImprovementScale:
    name: str
    first_age: int
    first_year: int | None  # None for a scale by age alone
    grid: np.ndarray = field(repr=False)  # by age and calendar year

    def rates(self, ages: ArrayLike, calendar_years: ArrayLike) -> np.ndarray:
        """The yearly rate at each age and year, which broadcast. Beyond the scale, its nearest rate."""
        rows = (np.asarray(ages, dtype=np.int64) - self.first_age).clip(0, self.grid.shape[0] - 1)
        columns = np.asarray(calendar_years, dtype=np.int64) - (self.first_year or 0)
        return self.grid[rows, columns.clip(0, self.grid.shape[1] - 1)]


class _Piece(NamedTuple):
    """One file's table, with what is needed to join it to another."""

    table: MortalityTable
    label: str
    ultimate: dict[int, float]
    issue_ages: Collection[int]  # that have select rates


def read_mortality(source: MortalitySource, files: Files, close: bool = False) -> MortalityTable:
    """A table that has no gap and ends in a rate of 1. With `close`, a year with that rate is added."""
    ages = sorted(source.from_age)
    faults, pieces = Faults(), []
    for part, stop in zip([source, *(source.from_age[age] for age in ages)], [*ages, None], strict=True):
        with faults.collecting():
            pieces.append(_read_piece(part, files, close, stop))
    faults.raise_any()
    table = pieces[0].table
    for age, later in zip(ages, pieces[1:], strict=True):
        table = _joined(table, age, later, files.faults)
    return table


def _read_piece(source: MortalityFile, files: Files, close: bool, stop: int | None) -> _Piece:
    """Read one table. If another takes over at age `stop`, this one is cut and closed at that age."""
    publication = open_publication(source, files)
    rates = (
        published_mortality(publication, source, files)
        if publication
        else read_mortality_rates(source, files)
    )
    label = f"{source.label} ({rates.name})" if publication else rates.name
    if not source.select:
        rates = _with_young_ages(rates, label, files.faults)
    rows: dict[int, dict[int, float]] = defaultdict(dict)  # by issue age, then attained age
    for (age, year), q in rates.select.items() if source.select else ():
        if age >= 0:
            rows[age][age + year - 1] = q
    _check_rates(rates, rows, label)
    if publication:
        cells = [cell for row in (rates.ultimate, *rows.values()) for cell in row.items()]
        check_mortality(cells, source, label, files.faults)
    select_years = max((max(row) - age + 1 for age, row in rows.items()), default=0)
    if stop is not None:
        _check_reaches(stop, [rates.ultimate, *rows.values()], label)
        rows = {age: cut for age, row in rows.items() if (cut := _before(stop, row))}
        ultimate = _before(stop, rates.ultimate) | {stop: 1.0}
    elif rates.ultimate:
        ultimate = _closed(rates.ultimate, close, label, files.faults)
    else:  # each issue age must run to the end by itself
        if len({max(row) for row in rows.values() if 1 not in row.values()}) > 1:
            raise InputError(
                f"{label}: the table has select rates, but no ultimate rates to follow them. Add them. "
                "If its ages are attained ages and its last duration is the ultimate, give "
                "`select_by: attained_age`."
            )
        rows = {age: _closed(row, close, f"{label}, issue age {age}", Faults()) for age, row in rows.items()}
        if close:
            files.faults.note(f"{label}: any issue age that stops short of a rate of 1 was closed with one.")
        ultimate = {max(map(max, rows.values())): 1.0}
        select_years = max(max(row) - age + 1 for age, row in rows.items())
    grid = _grid(rows, ultimate, select_years)
    _check_junctions(grid, rows, label)
    note_jumps(grid, {age: max(row) - age + 1 for age, row in rows.items()}, label, files.faults)
    name = f"{rates.name}, part {source.part}" if source.part else rates.name
    return _Piece(MortalityTable(name, max(ultimate), select_years, grid), label, ultimate, rows.keys())


def _with_young_ages(rates: Rates, label: str, notes: Faults) -> Rates:
    """Fill in young ages where the ultimate rates start late, as the 2001 CSO's do at age 25.

    The select rates of issue age 0 are used, since at each of those ages they are the furthest from
    selection.
    """
    first = min(rates.ultimate, default=0)
    young: dict[int, float] = {}
    while (0, first - len(young)) in rates.select:
        age = first - len(young) - 1
        young[age] = rates.select[0, age + 1]
    if young:
        notes.note(
            f"{label}: the ultimate rates start at age {first}, so those of ages {min(young)} to {first - 1} "
            "were taken from the select rates of issue age 0."
        )
    return rates._replace(ultimate=young | rates.ultimate)


def _before(stop: int, rates: dict[int, float]) -> dict[int, float]:
    return {age: q for age, q in rates.items() if age < stop}


def _check_reaches(stop: int, rows: list[dict[int, float]], label: str) -> None:
    """A table must bring lives as far as the age at which the next one takes over."""
    ages = [age for row in rows for age in row]
    certain = [age for row in rows for age, q in row.items() if q == 1 and age < stop]
    if min(ages) >= stop:
        raise InputError(
            f"{label}: the table starts at age {min(ages)}, so none of it would be used before `from_age` "
            f"{stop}. Give the table of the younger ages as `file`, and that of the older under `from_age`."
        )
    if certain:
        raise InputError(
            f"{label}: the rate is 1 at age {min(certain)}, so nobody would reach `from_age` {stop}. "
            f"Join the tables at age {min(certain)} or earlier."
        )
    if max(ages) < stop - 1:
        raise InputError(
            f"{label}: the table stops at age {max(ages)}, which leaves a gap before `from_age` {stop}. "
            f"Join the tables at age {max(ages) + 1} or earlier, or complete this one."
        )


def _joined(earlier: MortalityTable, age: int, later: _Piece, notes: Faults) -> MortalityTable:
    """The rates of `earlier` at attained ages under `age`, and those of `later` from it."""
    last = later.table.last_age
    if last < age:
        raise InputError(f"{later.label}: the table ends at age {last}, before its `from_age`, {age}.")
    issue = np.arange(last + 1)
    attained = np.add.outer(issue, issue)
    grid = np.where(attained < age, earlier.rates(issue, last + 1), later.table.grid)
    crossing = np.flatnonzero(~np.isnan(grid[issue[:age], age - 1 - issue[:age]]))  # issue ages that reach it
    unselected = [x for x in crossing if x not in later.issue_ages and np.isnan(grid[x, age - x :]).any()]
    for x in unselected:
        grid[x, age - x : last - x] = [later.ultimate.get(at, np.nan) for at in range(age, last)]
    for x in crossing:
        for year in np.flatnonzero(np.isnan(grid[x]) & (attained[x] >= age))[:1]:
            raise InputError(
                f"{later.label}: the table takes over at age {age}, but has no rate at age {x + year}"
                f"{f' for issue age {x}' if later.issue_ages else ''}, which leaves a gap. "
                "Join the tables at a later age, or complete this one."
            )
    if unselected:
        notes.note(
            f"{later.label}: the table has no select rates for issue ages {unselected[0]} to "
            f"{unselected[-1]}, so those lives take its ultimate rates from age {age}."
        )
    select_years = max(earlier.select_years, later.table.select_years)
    note_step(grid, crossing, age, bool(select_years), f"{earlier.name}, joined to {later.label}", notes)
    grid.setflags(write=False)
    name = f"{earlier.name}, and from age {age} {later.table.name}"
    return MortalityTable(name, last, select_years, grid)


def _gaps(points: Collection[int]) -> str:
    missing = sorted(set(range(min(points), max(points))) - set(points)) if points else []
    return ", ".join(map(str, missing[:5])) + (f" and {len(missing) - 5} more" if len(missing) > 5 else "")


def _check_rates(rates: Rates, rows: dict[int, dict[int, float]], label: str) -> None:
    if not rates.ultimate and not rows:
        raise InputError(f"{label}: the table has no {'ultimate ' if rates.select else ''}rates.")
    cells = [cell for row in (rates.ultimate, *rows.values()) for cell in row.items()]
    if max(age for age, _ in cells) > limits.AGE:
        raise InputError(f"{label}: the table runs past the limit of age {limits.AGE}.")
    faults = Faults()
    if wrong := [(age, q) for age, q in cells if not 0 <= q <= 1]:
        faults.add(
            f"{label}: {wrong[0][1]:g} at age {wrong[0][0]} is not a rate from 0 to 1. "
            "If the rates are per 1,000, give `unit: per_1000`."
        )
    if gaps := _gaps(rates.ultimate):
        faults.add(f"{label}: the table has a gap, with no rate at age {gaps}. Give a rate for every age.")
    if broken := [age for age, row in rows.items() if _gaps(row)]:
        years = _gaps([age - broken[0] + 1 for age in rows[broken[0]]])
        faults.add(
            f"{label}: the select rates have a gap, at issue age {broken[0]} in policy year {years}"
            + (f", and at {len(broken) - 1} more issue ages." if len(broken) > 1 else ".")
        )
    faults.raise_any()


def _closed(rates: dict[int, float], close: bool, label: str, notes: Faults) -> dict[int, float]:
    """The rates up to the first that is 1."""
    last = min((age for age, q in rates.items() if q == 1), default=None)
    if last is not None:
        if any(0 < q < 1 for age, q in rates.items() if age > last):
            raise InputError(f"{label}: the rate is 1 at age {last}, but lower at a later age. Correct it.")
        return {age: q for age, q in rates.items() if age <= last}
    last = max(rates)
    if not close:
        raise InputError(
            f"{label}: the table stops at age {last} with a rate of {rates[last]:.6g}, not 1, "
            "so later claims would be lost. Complete it, or give the plan's mortality `close: true` "
            f"for a rate of 1 at age {last + 1}."
        )
    notes.note(f"{label}: the table stops at age {last}, and was closed with a rate of 1 at age {last + 1}.")
    return rates | {last + 1: 1.0}


def _grid(rows: dict[int, dict[int, float]], ultimate: dict[int, float], select_years: int) -> np.ndarray:
    last = max(ultimate)
    attained = np.add.outer(np.arange(last + 1), np.arange(last + 1))
    grid = np.array([ultimate.get(age, np.nan) for age in range(2 * last + 1)])[attained]
    for age in range(last + 1):
        row = rows.get(age, {})
        years = max(row) - age + 1 if row else select_years
        grid[age, :years] = [row.get(age + year, np.nan) for year in range(min(years, last + 1))]
        if row and row[max(row)] == 1:
            grid[age, years:] = 1
    grid[attained >= last] = 1
    grid.setflags(write=False)
    return grid


def _check_junctions(grid: np.ndarray, rows: dict[int, dict[int, float]], label: str) -> None:
    """Every issue age's select rates must lead on to an ultimate rate."""
    for age, row in rows.items():
        if max(row) + 1 < len(grid) and np.isnan(grid[age, max(row) + 1 - age]):
            raise InputError(
                f"{label}: the table has a gap. The select rates of issue age {age} end at age {max(row)}, "
                f"and there is no ultimate rate at age {max(row) + 1}."
            )


def read_improvement(source: Source, files: Files) -> ImprovementScale:
    """Yearly rates of mortality improvement by age, or by age and calendar year."""
    for name in ("select", "select_by", "from_age"):
        default = MortalitySource.model_fields[name].get_default(call_default_factory=True)
        if getattr(source, name, default) != default:
            raise InputError(f"{source.label}: `{name}` has no use for an improvement scale. Remove it.")
    publication = open_publication(source, files)
    rates = (
        published_improvement(publication, source) if publication else read_improvement_rates(source, files)
    )
    label = f"{source.label} ({publication.name})" if publication else source.label
    places = np.array([(*key, 0)[:2] for key in rates], dtype=np.int64).reshape(-1, 2)
    if not rates or places[:, 0].max() > limits.AGE or np.ptp(places[:, 1]) > 500:
        raise InputError(f"{label}: the scale has no rates, or its ages or years are out of range.")
    first = places.min(axis=0)
    grid = np.full(np.ptp(places, axis=0) + 1, np.nan)
    grid[tuple((places - first).T)] = list(rates.values())
    wrong = np.isnan(grid) | (np.abs(grid) > 0.5)
    if wrong.any():
        age, year = np.argwhere(wrong)[0] + first
        what = (
            "a gap, with no rate" if np.isnan(grid[wrong][0]) else f"{grid[wrong][0]:g}, not a yearly rate,"
        )
        raise InputError(f"{label}: the scale has {what} at age {age}{f' in {year}' if year else ''}.")
    if publication:
        check_improvement(rates, source, label, files.faults)
    grid.setflags(write=False)
    return ImprovementScale(
        publication.name if publication else label, int(first[0]), int(first[1]) or None, grid
    )
