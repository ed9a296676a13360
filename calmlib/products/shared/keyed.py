"""Looks up keyed tables. The row that a policy takes is fixed, while the row's rate is an assumption."""

import functools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from calmlib.core.arrays import vector
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults, InputError, suggestion
from calmlib.io.paths import Keys, dotted
from calmlib.io.reading.text import fold, quoted
from calmlib.io.schema.keyed import RateTable
from calmlib.io.schema.numbers import settings
from calmlib.io.store import Numbers, Store
from calmlib.io.table import Table
from calmlib.products.basis import Basis
from calmlib.products.files.keyed import ANY, KeyedTable, read_keyed
from calmlib.products.shared.forms import PAID_UP_FORMS, plan_for
from calmlib.products.shared.layout import distinct
from calmlib.products.shared.policies import Policies
from calmlib.products.shared.table_slips import check_table
from calmlib.runtime.precision import Array, namespace

NO_ROW, TWO_ROWS = -1, -2


def tables_in(node: Any, keys: Keys = ()) -> Iterator[tuple[Keys, RateTable]]:
    """Every keyed table in part of the valuation file, with the keys that lead to it."""
    if isinstance(node, RateTable):
        yield keys, node
    elif isinstance(node, BaseModel | dict | list):
        named = vars(node) if isinstance(node, BaseModel) else node
        for key, child in enumerate(named) if isinstance(named, list) else named.items():
            if not (child is None or type(child) in (float, int, str, bool)):
                yield from tables_in(child, (*keys, key))


def read(basis: Basis, source: RateTable) -> KeyedTable:
    """The table as it is in its file, which no `multiplier` changes."""
    if id(source) not in basis.tables:
        as_written = source.model_copy(update={"multiplier": None})
        basis.tables[id(source)] = (
            source,
            basis.store.read(read_keyed, as_written, type(source), basis.policy_columns),
        )
    return basis.tables[id(source)][1]


def rates_of(basis: Basis, keys: Keys, source: RateTable) -> Array:
    """The rates of the table at `keys`, by row. They have gradients, labelled with the file's row numbers."""
    keyed = read(basis, source)
    basis.store.numbers.setdefault(keys, Numbers(keyed.table.rows, keyed.rates))
    if source.multiplier is None:
        return basis.numbers[keys]
    rates, (low, high) = basis.numbers[keys] * source.multiplier, source.limits
    rates = namespace(rates).where(rates >= low, rates, low)
    return rates if high is None else namespace(rates).where(rates <= high, rates, high)


def note_held_rates(basis: Basis, used: Collection[str]) -> None:
    """Add a note where a `multiplier` takes a table's rates past their limit."""
    for keys, source in tables_in(basis.plans, ("plans",)):
        if source.multiplier is not None and keys[1] in used:
            keyed = read(basis, source)
            held = rates_of(basis, keys, source)
            why = (
                f"times {dotted(keys)}.multiplier, {source.multiplier:g}, is past its limit, and is held "
                "there."
            )
            keyed.table.warn(basis.store.faults, held != keyed.rates * source.multiplier, "rate", why)


def check_ranges(basis: Basis, used: Collection[str]) -> None:
    """Check that the rates are plausible in the tables of the `used` plans, which are those with policies."""
    for setting in settings(basis.plans, ("plans",)):
        if isinstance(setting.value, RateTable) and setting.keys[1] in used:
            check_table(basis, setting, read(basis, setting.value), basis.store.faults)


def picked(rates: Array, rows: np.ndarray) -> Array:
    """The rate in each of `rows`, or 0 for a missing row, which the input checks show no policy reaches."""
    return namespace(rates).where(rows >= 0, vector(rates)[np.maximum(rows, 0)], 0.0)


def _of_policies(keyed: KeyedTable, key: str, policies: Policies) -> np.ndarray:
    if key == "band" and keyed.bands:
        return np.searchsorted(keyed.bands, policies["amount"], side="right") + 1
    if key == "issue_year":
        return policies["issue_date"].astype("datetime64[Y]").astype(int) + 1970
    table = policies.table
    columns = {fold(name): name for name in table.frame}
    # A header that the policy file has too holds that file's own codes.
    shared = next((name for name, header in table.headers.items() if header == key), None)
    if shared and key not in keyed.table.given and (fold(key) not in columns or shared == "status"):
        _require_pooled_by(table, shared, keyed)
        numeric = table.frame[shared].dtype.kind in "iuf" and shared not in ("frequency", "rating")
        return policies[shared] if numeric else table.written[shared].take(policies.rows).to_numpy(False)
    if fold(key) not in columns:
        hint = "Add it, or give the table `bands`." if key == "band" else suggestion(key, columns.values())
        raise InputError(
            f"{keyed.label}: the key {quoted(key)} is not a column of {policies.table.label}. {hint} "
            "Name a key under `columns`, as in `columns: {plan: HEADER}`, and any other column under "
            "`ignore`."
        )
    _require_pooled_by(table, columns[fold(key)], keyed)
    return policies[columns[fold(key)]]


def _require_pooled_by(table: Table, column: str, keyed: KeyedTable) -> None:
    if table.pooled and column not in table.pooled_by:
        raise InputError(
            f"{keyed.label}: the policies of {table.label} could not be pooled by its key {quoted(column)}. "
            "Name the table's keys under `columns`, or remove `pooled`."
        )


class Profiles:
    """Groups policies by the keys that never change, and finds the table rows open to each group."""

    def __init__(
        self, keyed: KeyedTable, policies: Policies, moving: Collection[str], apart: list[np.ndarray]
    ) -> None:
        """`rows` matches the `moving` keys, which change over time. `apart` splits the groups further."""
        self.keyed = keyed
        self.fixed = {key: _of_policies(keyed, key, policies) for key in keyed.keys if key not in moving}
        self._ranges = {key: keyed.ranges(key) for key in keyed.keys if key in moving}
        codes, matches = [], []
        for key, values in self.fixed.items():
            code, match = self._matches(key, values)
            codes.append(code)
            matches.append(match)
        self.of, self.first = distinct([np.zeros(len(policies), int), *codes, *apart])
        self._open = np.ones((len(self.first), len(keyed.rates)), bool)
        for code, match in zip(codes, matches, strict=True):
            self._open &= match[code[self.first]]

    @property
    def open_rows(self) -> np.ndarray:
        """Whether each row of the table is open to any of the policies."""
        return np.asarray(self._open.any(0))

    def _matches(self, key: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A code for each policy's value, and which rows each code matches."""
        if values.dtype.kind == "b":
            values = np.where(values, "Y", "N")
        if values.dtype.kind not in "iuf":
            code, texts = pd.factorize(pd.Series(values).fillna("").astype(str).str.strip())
            cells = self.keyed.cells(key)
            return code, (texts.to_numpy(str)[:, None] == cells) | (cells == ANY)
        low, high = self.keyed.ranges(key)
        passed = np.searchsorted(np.unique(low), values, "right"), np.searchsorted(np.unique(high), values)
        code, first = distinct([*passed, np.isnan(values)])
        return code, (low <= values[first, None]) & (values[first, None] <= high) | (low == -np.inf)

    def rows(self, profile: int, points: Mapping[str, np.ndarray]) -> np.ndarray:
        """The row at each of the `points`, whose arrays broadcast; or `NO_ROW`, or `TWO_ROWS`."""
        found = np.full(np.broadcast_shapes(*(x.shape for x in points.values())), NO_ROW)
        for row in np.flatnonzero(self._open[profile]):
            inside = np.ones(found.shape, bool)
            for key, (low, high) in self._ranges.items():
                inside &= (low[row] <= points[key]) & (points[key] <= high[row])
            found[inside] = np.where(found[inside] == NO_ROW, row, TWO_ROWS)
        return found

    def why(self, policy: int, row: int, point: Mapping[str, Any]) -> str:
        """The error message for a policy that matches no row, or more than one, at a `point`."""
        values = {key: x[policy] for key, x in self.fixed.items()} | dict(point)
        shown = {key: quoted(x) if isinstance(x, str) else x for key, x in values.items()}
        place = ", ".join(f"{key} {shown[key]}" for key in self.keyed.keys) or "any policy"
        if row == TWO_ROWS:
            spare = ", ".join(map(quoted, self.keyed.spare))
            hint = (
                f" If one of {spare} is a key, name it under `columns`, as in `duration: HEADER`."
                if spare
                else ""
            )
            return (
                f"finds more than one rate in {self.keyed.label} for {place}. Make its rows distinct.{hint}"
            )
        return f"finds no rate in {self.keyed.label} for {place}. Add a row, or widen one, as in 10+."


class Lookup(NamedTuple):
    column: np.ndarray  # by policy
    rows: np.ndarray  # [policy years from issue, columns] the row of the table


class Years(NamedTuple):
    """The policy years, from 0, in which each policy needs a rate."""

    first: np.ndarray
    last: np.ndarray
    every: int = 1
    offset: int = 0  # only the years for which year % every == offset


def _rows_by_year(keyed: KeyedTable, policies: Policies, count: int) -> tuple[Profiles, Lookup]:
    """Each policy's row of the table in the first `count` policy years."""
    issue_age, years = policies["issue_age"], np.arange(count)
    profiles = Profiles(keyed, policies, ("age", "duration"), [issue_age] if "age" in keyed.keys else [])
    by_profile = [
        profiles.rows(profile, {"age": issue_age[policy] + years, "duration": years + 1})
        for profile, policy in enumerate(profiles.first)
    ]
    rows, column = np.unique(by_profile, axis=0, return_inverse=True)
    return profiles, Lookup(column.ravel()[profiles.of], rows.T)


def _kept_rows(store: Store, keyed: KeyedTable, policies: Policies, count: int = MOST_YEARS) -> Lookup:
    return store.keep(
        (_rows_by_year, keyed, policies, count), lambda _: _rows_by_year(keyed, policies, count)[1]
    )


def look_up(
    keyed: KeyedTable, policies: Policies, needed: Years, faults: Faults, store: Store | None = None
) -> Lookup:
    """The policies' rows of the table, which a `store` keeps. A missing row that is `needed` is a fault."""
    first, last = needed.first, needed.last
    count = max(MOST_YEARS, last.max() + 1)
    found = _kept_rows(store, keyed, policies, count) if store else _rows_by_year(keyed, policies, count)[1]
    column, rows = found.column, found.rows.T
    lacking = (rows < 0) & (np.arange(count) % needed.every == needed.offset)
    gaps = np.pad(np.cumsum(lacking, axis=1), [(0, 0), (1, 0)])
    profiles = functools.cache(lambda: _rows_by_year(keyed, policies, count)[0])

    def why(policy: int) -> str:
        year = first[policy] + lacking[column[policy], first[policy] :].argmax()
        point = {"age": policies["issue_age"][policy] + year, "duration": year + 1}
        return profiles().why(policy, rows[column[policy], year], point)

    policies.refuse(faults, gaps[column, last + 1] > gaps[column, np.minimum(first, last + 1)], "plan", why)
    return found


def during(policies: Policies, source: RateTable, months: np.ndarray) -> Years:
    """The policy years of the next `months`, and the past ones if the table needs them."""
    elapsed = policies["elapsed"]
    last = np.maximum(elapsed + months - 1, 0) // 12
    return Years(np.where(months > 0, elapsed // 12 * (not source.from_issue), last + 1), last)


Needs = Callable[[Keys, RateTable, np.ndarray], Years]  # given a table's keys within its plan, and the months


class PlanTables:
    """A plan's keyed tables, as rate classes and as entries of `Rates.by_policy_year`."""

    def __init__(self, basis: Basis, name: str, policies: Policies, needs: Needs) -> None:
        """Only the tables that policies of this form use are looked up."""
        self.basis, self.policies, self.needs = basis, policies, needs
        plan = basis.plans[name]
        used = {
            id(source)
            for keys, source in tables_in(plan_for(plan, policies.form))
            if keys[0] not in PAID_UP_FORMS
        }
        found = tables_in(plan, ("plans", name))
        self.sources = {keys: source for keys, source in found if source.for_block and id(source) in used}

    def rate_classes(self, months: np.ndarray, faults: Faults) -> dict[str, np.ndarray]:
        """Each policy's rate class in each table. A missing rate within its `months` is a fault."""
        classes = {}
        for keys, source in self.sources.items():
            with faults.collecting():
                keyed, needed = read(self.basis, source), self.needs(keys[2:], source, months)
                classes[dotted(keys)] = look_up(keyed, self.policies, needed, faults, self.basis.store).column
        return classes

    def by_policy_year(self, source: RateTable, classes: Mapping[str, np.ndarray]) -> Array:
        """[policy years from issue, rate classes], given the block's `Arranged.classes`."""
        keys, found = self._found(source)
        return picked(rates_of(self.basis, keys, source), found.rows[:MOST_YEARS, classes[dotted(keys)]])

    def unlisted(self, source: RateTable, classes: Mapping[str, np.ndarray]) -> np.ndarray:
        """Where `by_policy_year` is 0 only because the table has no row, as it may not for past years."""
        keys, found = self._found(source)
        return found.rows[:MOST_YEARS, classes[dotted(keys)]] < 0

    def by_policy(self, source: RateTable, year: np.ndarray) -> Array:
        """Each policy's rate in one policy `year` of its own, counted from 0."""
        keys, found = self._found(source)
        rows = found.rows[np.clip(year, 0, MOST_YEARS - 1), found.column]
        return picked(rates_of(self.basis, keys, source), np.where(year < 0, NO_ROW, rows))

    def _found(self, source: RateTable) -> tuple[Keys, Lookup]:
        keys = next(keys for keys, other in self.sources.items() if other is source)
        return keys, _kept_rows(self.basis.store, read(self.basis, source), self.policies)
