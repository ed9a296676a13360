"""A table of rates with a column for each key."""

import re
from dataclasses import dataclass

import numpy as np

from calmlib.errors import Faults, InputError
from calmlib.inputs.files import Files
from calmlib.inputs.policies import SEXES, SMOKING
from calmlib.inputs.schema.keyed import RateTable
from calmlib.inputs.table import Column, Table, read_table

ANY = "*"
_NUMBER = r"(\d+(?:\.\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}\s*(?:(\+)|(?:-|–|\.\.|to)\s*{_NUMBER})?")
_KEYS = [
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


@dataclass(frozen=True, eq=False)
class KeyedTable:
    table: Table
    keys: list[str]
    bands: list[float]
    rates: np.ndarray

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


def read_keyed(source: RateTable, files: Files, kind: type[RateTable]) -> KeyedTable:
    """`kind` gives the limits of the rates. Every other column is a key."""
    low, high = kind.limits
    rate = Column(
        "rate",
        "number" if kind.in_money else "rate",
        aliases=("value", "factor", "multiplier", "taux"),
        minimum=low,
        maximum=high,
        bare_limit=high or 5,
    )
    table = read_table(source, files, [rate, *_KEYS], tags=True)
    keys = [column.name for column in _KEYS if column.name in table.given] + table.tags
    keyed, faults = KeyedTable(table, keys, source.bands, table.frame["rate"].to_numpy(float)), Faults()
    if source.bands and "band" not in keys:
        faults.add(f"{table.label}: `bands` is given, but the table has no column band. Remove it.")
    for key in ("duration", "claim_month", "claim_year"):
        if key in keys:
            table.check(faults, keyed.ranges(key)[0] == 0, key, "starts at 0, but the first is 1.")
    faults.raise_any()
    return keyed
