"""What a report is made of. Every text here is plain text: no writer reads markup in it.

A section's or an exhibit's title, in quotation marks in a paragraph or a note, becomes a link to it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from calmlib.report.language import language, tr


@dataclass(frozen=True)
class Column:
    """How one column of a table is headed and shown."""

    key: str
    label: str
    kind: Literal["text", "money", "rate", "number", "year"]
    decimals: int = 0
    total: bool = False
    counts: str = ""
    """Another column, which is true in the rows that are counts, and so have no decimals."""


def by_row(table: pd.DataFrame, column: Column) -> list[Column]:
    """How each of the column's cells is shown."""
    counts = table[column.counts] if column.counts else [False] * len(table)
    return [replace(column, decimals=0) if count else column for count in counts]


def text(key: str, label: str) -> Column:
    return Column(key, label, "text")


def money(key: str, label: str, *, total: bool = False) -> Column:
    """An amount in the valuation's currency. The report chooses the unit, and states it."""
    return Column(key, label, "money", total=total)


def rate(key: str, label: str, decimals: int = 2) -> Column:
    """A decimal, shown in per cent."""
    return Column(key, label, "rate", decimals)


def number(key: str, label: str, decimals: int = 0, *, total: bool = False) -> Column:
    return Column(key, label, "number", decimals, total)


def year(key: str, label: str) -> Column:
    """A year or a term: no separator for thousands, and decimals only where it has them."""
    return Column(key, label, "year")


@dataclass(frozen=True)
class Exhibit:
    """A numbered table. `name` is unique in the report, and names its sheet in the workbook."""

    name: str
    title: str
    table: pd.DataFrame
    columns: Sequence[Column]
    note: str = ""
    bold: Sequence[bool] = ()
    """One flag for each row, to mark the adopted scenario, say."""
    limit: int | None = 80
    """The most rows that a page shows. The workbook has them all, and the page says so."""

    def totals(self) -> dict[str, float]:
        """The total row. A column with no figure at all has no total."""
        if len(self.table) < 2:
            return {}
        return {c.key: float(self.table[c.key].sum(min_count=1)) for c in self.columns if c.total}


class Drawing(NamedTuple):
    """A named figure that is yet to be drawn. It needn't be, if the chain has already saved it."""

    draw: Callable[..., Figure]
    source: Any
    segment: str | None = None  # if it shows only that one

    @property
    def key(self) -> str:
        """Its name among the figures that have been saved."""
        return self.draw.__name__ if self.segment is None else f"{self.draw.__name__} of {self.segment}"

    def figure(self) -> Figure:
        return self.draw(self.source) if self.segment is None else self.draw(self.source, self.segment)


@dataclass(frozen=True)
class Chart:
    """A numbered figure. `name` is unique in the report, and names its files in figures/."""

    name: str
    title: str
    figure: Figure | Drawing
    note: str = ""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Commentary:
    """The actuary's own words, set apart from what the program writes."""

    text: str
    label: str = field(default_factory=lambda: tr("The actuary's commentary"))


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Headline:
    """A few amounts of money in large type, by label."""

    amounts: dict[str, float]


@dataclass(frozen=True)
class Blank:
    """Empty space for the actuary to write in, above a line for each label."""

    labels: Sequence[str]


Block = Exhibit | Chart | Heading | Paragraph | Commentary | Bullets | Headline | Blank


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block] = field(default_factory=list)


@dataclass(frozen=True)
class Units:
    """The currency, and the unit in which the pages show it."""

    currency: str
    divisor: int = 1
    decimals: int = 0

    @classmethod
    def suited_to(cls, amount: float, currency: str) -> "Units":
        """Cents for a textbook case, and thousands where whole amounts would crowd the page."""
        if abs(amount) >= 1e8:
            return cls(currency, divisor=1000)
        return cls(currency, decimals=2 if abs(amount) < 1e4 else 0)

    @property
    def label(self) -> str:
        return tr("{currency} thousands", currency=self.currency) if self.divisor == 1000 else self.currency


@dataclass(frozen=True)
class Document:
    """The whole report. Its first section is the front page, and gives the report its title."""

    company: str
    subtitle: str
    units: Units
    sections: Sequence[Section]
    language: str = field(default_factory=language)

    @property
    def title(self) -> str:
        return self.sections[0].title

    def numbers(self, kind: type[Exhibit] | type[Chart]) -> dict[str, int]:
        """The number of each exhibit, or of each figure, by name."""
        names = [b.name for section in self.sections for b in section.blocks if isinstance(b, kind)]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"More than one {kind.__name__} is named {sorted(repeated)}")
        return {name: position for position, name in enumerate(names, start=1)}
