"""A table of rates with a column for each key."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from calmlib.errors import Faults, InputError
from calmlib.io import plausible
from calmlib.io.files import Files
from calmlib.io.ranges import DAYS, MONTHS, Range
from calmlib.io.reading.text import fold, quoted
from calmlib.io.schema.keyed import RateTable
from calmlib.io.table import Column, Table, read_table
from calmlib.products.files.policies import SEXES, SMOKING

ANY = "*"
_NUMBER = r"(\d+(?:\.\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}\s*(?:(\+)|(?:-|–|\.\.|to)\s*{_NUMBER})?")
KEYS = [
    Column("plan", required=False, once_a_tag=True),
    Column("age", required=False, aliases=("attained_age", "âge atteint")),
    Column("issue_age", required=False, aliases=("age_at_issue", "âge à l'émission")),
    Column("duration", required=False, aliases=("policy_year", "durée")),
    Column("sex", required=False, aliases=("gender", "sexe"), spellings=SEXES),
    Column("smoker", required=False, aliases=("smoker_status", "fumeur"), spellings=SMOKING),
    Column("band", required=False),
    Column("amount", required=False, aliases=("face_amount",)),
    Column("issue_year", required=False),
    Column("claim_month", required=False),
    Column("claim_year", required=False),
    Column("claim_age", required=False, aliases=("age_at_disability",)),
]
_YEARS = Range(0, 135, most=200, slips=(MONTHS,))
# The plausible range of each key that is a number. Its cells are text, since they may be ranges themselves.
KEY_RANGES = {
    **dict.fromkeys(("age", "issue_age", "claim_age", "duration", "claim_year"), _YEARS),
    "claim_month": Range(0, 1620, most=2400, slips=(DAYS,)),
    "issue_year": replace(plausible.CALENDAR_YEAR, low=1900),
    "amount": replace(plausible.AMOUNT, low=2000),
}


@dataclass(frozen=True, eq=False)
class KeyedTable:
    table: Table
    keys: list[str]
    bands: list[float]
    rates: np.ndarray  # before any `multiplier`
    spare: list[str]  # the columns that are neither keys nor the rates

    @property
    def label(self) -> str:
        return self.table.label

    def cells(self, key: str) -> np.ndarray:
        return self.table.frame[key].fillna("").str.strip().to_numpy(str)

    def ranges(self, key: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's lowest and highest value of a key that is a number. Both ends are included."""
        texts, row = np.unique(self.cells(key), return_inverse=True)
        low, high = np.array([_range(text) for text in texts])[row].T
        why = f"is not a number, a range such as 30-39, an open range such as 10+, or {ANY} for any."
        if fault := self.table.fault(~(low <= high), key, why):
            raise InputError(fault)
        return low, high


def _range(text: str) -> tuple[float, float]:
    if text == ANY:
        return -np.inf, np.inf
    match = _RANGE.fullmatch(text)
    if not match:
        return np.nan, np.nan
    return float(match[1]), np.inf if match[2] else float(match[3] or match[1])


def read_keyed(
    source: RateTable, files: Files, kind: type[RateTable], known: Collection[str] | None = None
) -> KeyedTable:
    """Read a keyed table. `kind` gives the limits of its rates, and `known` the policy columns.

    Any other column is also a key, unless it holds figures, such as the rates for another setting, or an
    expression has used it. Rows that are then duplicates are reported when a policy looks them up.
    """
    low, high = kind.limits
    rate = Column(
        "rate",
        "number" if kind.in_money else "rate",
        aliases=("value", "factor", "multiplier", "taux"),
        minimum=low,
        maximum=high,
        bare_limit=high or 5,
        within=plausible.ANY,  # the rates are checked later, against the range of each key that uses them
    )
    ours = {column.name for column in (rate, *KEYS)}
    named = [name for name in (*source.headers, *source.values) if fold(name) in map(fold, known or ())]
    further = [Column(name, required=False) for name in dict.fromkeys(named) if name not in ours]
    table = read_table(source, files, [rate, *KEYS, *further], tags=True, familiar=known or ())
    keys = [column.name for column in (*KEYS, *further) if column.name in table.given]
    others = [tag for tag in table.tags if tag not in table.headers.values()]
    spare = [] if known is None else [tag for tag in others if _is_spare(table, source, tag, known)]
    keys += [tag for tag in others if tag not in spare]
    keyed, faults = (
        KeyedTable(table, keys, source.bands, table.frame["rate"].to_numpy(float), spare),
        Faults(),
    )
    if passed := [quoted(tag) for tag in spare if tag not in table.consulted]:
        files.faults.note(
            f"{table.label}: for the rates in {quoted(table.headers['rate'])}, the keys are "
            f"{', '.join(keys) or 'none'}. These columns of figures are not keys: {', '.join(passed)}."
        )
    if source.bands and "band" not in keys:
        faults.add(f"{table.label}: `bands` is given, but the table has no column band. Remove it.")
    for key in ("duration", "claim_month", "claim_year"):
        if key in keys:
            table.check(faults, keyed.ranges(key)[0] == 0, key, "starts at 0, but the first is 1.")
    faults.raise_any()
    for key in (key for key in keys if key in KEY_RANGES):
        _check_key(keyed, key, source, files.faults)
    return keyed


def _check_key(keyed: KeyedTable, key: str, source: RateTable, notes: Faults) -> None:
    """A cell such as 65-999 is plausible if any of its numbers is, so we judge the one that is nearest."""
    within, (low, high) = KEY_RANGES[key], keyed.ranges(key)
    if within.of_largest:  # an open range would hide that the bands are all in thousands
        high = np.where(np.isinf(high), low, high)
    nearest = np.where(np.isinf(low), np.nan, np.minimum(high, np.maximum(low, within.high)))
    for rows, far, words in within.strays(nearest):
        message = str(keyed.table.fault(rows, key, words))
        if far:
            remedy = f"If it is right, give `insist: [{key}]` among the file's settings."
            notes.doubt(message, remedy, key in source.insist)
        else:
            notes.note(message)


def _is_spare(table: Table, source: RateTable, tag: str, known: Collection[str]) -> bool:
    if fold(tag) in map(fold, (*known, *source.tags)):
        return False
    figures = ~np.isnan(table.numbers(tag)) | (table.frame[tag] == "")
    return tag in table.consulted or bool(figures.all())
