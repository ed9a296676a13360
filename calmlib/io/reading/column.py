"""What a reader expects of a column."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

from calmlib.io.ranges import Range

Kind = Literal["text", "number", "rate", "whole", "date", "choice", "flag"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind = "text"
    required: bool = True
    default: Any = None  # for every row, where an optional column is absent
    choices: Collection[Any] = ()  # the values allowed: needed for a choice, optional for a number
    aliases: Collection[str] = ()  # other headers that mean the same
    minimum: float | None = None
    maximum: float | None = None
    blank_ok: bool = False  # empty cells are missing values, not faults
    spellings: Mapping[str, str] = field(default_factory=dict, hash=False)  # usual words and their values
    what: str = ""  # ends the sentence '"T2O" is not ...' for a value outside the choices
    bare_limit: float = 1.0  # a larger rate with no stated unit is refused, as it may be in per cent
    unit: str | None = None  # of a rate whose publisher is known
    day_optional: bool = False  # a date may be a month alone
    means: str = ""  # for messages, what it holds if its name could mislead: "the premium for a year"
    yearly: bool = False  # whether the values are annual, so that a header such as "monthly" is refused
    otherwise: str = ""  # what is assumed if the column is absent, where that is not its `default`
    unless: str = ""  # another column which, if present, means that this one's default is not used
    excuses: Collection[str] = ()  # the values that leave a row out, so that its other cells go unchecked
    excuses_until: tuple[str, date] | None = None  # a date column, and the last date on which `excuses` apply
    # Earlier releases read a column of this name as a tag. It stays a tag unless its values are valid.
    once_a_tag: bool = False
    of_contract: bool = False  # an amount that belongs to the row's whole contract, and outlasts the row
    within: Range | None = (
        None  # the plausible range, which every column of numbers needs unless it has choices
    )

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "rate", "whole")


def spelled(**values: str) -> dict[str, str]:
    """`Column.spellings` from each value's words: spelled(M="male homme") gives M for either."""
    return {word: value for value, words in values.items() for word in words.split()}


FREQUENCIES = spelled(
    **{
        "1": "annual annually yearly annuel annuelle",
        "2": "semiannual semiannually halfyearly semestriel semestrielle",
        "4": "quarterly trimestriel trimestrielle",
        "12": "monthly mensuel mensuelle",
    }
)
