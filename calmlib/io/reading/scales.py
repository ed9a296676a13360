"""Scales and units that a file states in words, in English or French, and that its figures don't show."""

import re
from collections.abc import Sequence

import pyarrow.compute as pc

from calmlib.errors import Faults
from calmlib.io.reading.checked import Table
from calmlib.io.reading.column import Column
from calmlib.io.reading.headers import UNITS
from calmlib.io.reading.sheet import Sheet
from calmlib.io.reading.text import quoted
from calmlib.io.schema.sources import EVERY_COLUMN, Source

_MONEY = r"(?:\$(?: ?(?:ca|us|cad|usd)\b)?|[€£]|\b(?:cad|cdn|usd|dollars?)\b)"
_THOUSAND = r"1[ ,]?000(?:[ ,]?000)?(?![ ,.]?\d)"
# "2 millions" is an amount, and "5%" a rate. A year is no such figure.
_NO_FIGURE = r"(?<![\d.,])(?<!(?<!\d{3})\d[ '’])"
_NOT_PER = r"(?<!per )(?<!par )"
_SCALES = (
    rf"\b(?:(?:in|en) |{_NO_FIGURE})(?:thousands|millions|billions|milliers|milliards)\b",
    r"\b(?:in|en) (?:hundreds|centaines|cents|millier|million|milliard)\b",
    rf"{_MONEY},? ?(?:thousand|million|billion|k|m|mm|mn|mil|bn|['’]?000(?:['’]?s)?)\b",
    rf"{_NO_FIGURE}\b(?:(?:thousand|million|billion|k|m|g|000) ?{_MONEY}|[km](?:cad|usd)\b)",
    r"[(\[] ?(?:(?:thousand|million|billion|k)[)\]]|['’]?000(?:['’]?s)?\b)",
    rf"{_NO_FIGURE}(?:(?:['’]|\b(?:in|en) )000|\b(?:1,?)?000['’]?s)\b",
    rf"(?:\bx|[×*]|\b(?:in|en|units of|multiples of|unités de)) ?\$?{_THOUSAND}",
)
_IN_TITLE = re.compile(rf"{_NOT_PER}(?:{'|'.join(_SCALES)})", re.IGNORECASE)
_IN_HEADER = re.compile(
    rf"{_IN_TITLE.pattern}|{_NOT_PER}{_NO_FIGURE}\b(?:k|000|thousand|million)$", re.IGNORECASE
)
_UNITS = UNITS | {
    "percent": rf"{UNITS['percent']}|\b(pourcentages?|percentages)\b",
    "per_1000": rf"{UNITS['per_1000']}|\b1,?000 ?q|\bper \${_THOUSAND}",
}
_UNIT_IN_TITLE = {  # %20 is part of a web address
    unit: re.compile(rf"{_NO_FIGURE}(?:{pattern})(?![0-9a-f]{{2}})", re.IGNORECASE)
    for unit, pattern in _UNITS.items()
}
_PERIOD = re.compile(
    r"\b(?:(?:month|quarter|week)ly|daily|semi-? ?annual|mensuel|trimestriel|semestriel|mthly)\w*"
    r"|(?:\b(?:per|a|par) |/ ?)(?:month|mth|mo|mois|quarter|trimestre|week|semaine)\b",
    re.IGNORECASE,
)
_OTHER_BASE = re.compile(
    r"\b(?:per|par|pour) \$?(?:1|10|100|10[ ,]?000|100[ ,]?000|hundred|dollar)\b(?![ ,.]?\d)", re.IGNORECASE
)
_EACH_THOUSAND = re.compile(
    r"‰|(?<!\d)1[ ,]?000|\b(?:thousand|mille|mil)\b|(?:/|\b(?:per|par)\b) ?\$?(?:1?[km]|['’]?000)\b",
    re.IGNORECASE,
)


def period_in(header: str) -> str | None:
    """The words in which a header says that its figures are for less than a year."""
    return _said(_PERIOD, header)


def base_in(header: str) -> str | None:
    """The words in which a header says that its figures are for each 1 or 100, and the like."""
    return _said(_OTHER_BASE, header)


def money_in(header: str) -> str | None:
    """The sign or word by which a header says that its figures are money, unless they are for each 1,000."""
    return None if _said(_EACH_THOUSAND, header) else _said(re.compile(_MONEY, re.IGNORECASE), header)


def _said(pattern: re.Pattern[str], text: str) -> str | None:
    found = pattern.search(" ".join(text[:2000].replace("_", " ").split()))
    return found[0] if found else None


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + (", …" if len(names) > 8 else "")


def check_scales(
    sheet: Sheet, table: Table, source: Source, present: Sequence[Column], notes: Faults
) -> None:
    """Check scales stated in headers and titles against the `present` columns, except derived ones."""
    typed = [column for column in present if column.name not in source.derive]
    amounts = [column.name for column in typed if column.kind == "number"]
    for name in amounts:
        header = quoted(table.headers[name])
        if scale := _said(_IN_HEADER, table.headers[name]):
            notes.doubt(
                f"{sheet.label}: the header {header} says {quoted(scale)}, but {name} is read as typed.",
                f"Multiply it out with `derive`, as in `derive: {{{name}: '{header} * 1000'}}` for "
                f"thousands. If the amounts are not scaled, give `insist: [{name}]`.",
                name in source.insist,
            )
    for name in (column.name for column in typed if column.yearly):
        if period := period_in(table.headers[name]):
            header = quoted(table.headers[name])
            notes.doubt(
                f"{sheet.label}: the header {header} says {quoted(period)}, but {name} is for a year.",
                f"Annualize it with `derive`, as in `derive: {{{name}: '{header} * 12'}}`. If it is "
                f"annual already, give `insist: [{name}]`.",
                name in source.insist,
            )
    scales = [(where, scale) for where, text in sheet.remarks if (scale := _said(_IN_TITLE, text))]
    if scales and amounts:
        _doubt_amounts(table, source, amounts, *scales[0], notes)
    units = {
        unit: (where, words)
        for where, text in reversed(sheet.remarks)
        for unit, pattern in _UNIT_IN_TITLE.items()
        if (words := _said(pattern, text))
    }
    if scales and not any(column.kind == "number" for column in present):  # it can only be about the rates
        units.setdefault("per_1000", scales[0])
    if units and "decimal" not in units:
        _doubt_rates(table, source, typed, units, notes)


def _doubt_amounts(
    table: Table, source: Source, names: list[str], where: str, scale: str, notes: Faults
) -> None:
    """Refuse amounts under a title that states a scale. With `header_row`, this is only a note."""
    unsettled = [name for name in names if name not in source.insist]
    first = (unsettled or names)[0]
    example = f"derive: {{{first}: '{quoted(table.headers[first])} * 1000'}}"
    notes.doubt(
        f"{where} says {quoted(scale)}, but these columns are read as typed: {_listed(unsettled or names)}.",
        f"Multiply out each that is scaled, as in `{example}` for thousands, and list the others under "
        "`insist`.",
        not unsettled or bool(source.header_row),
    )


def _doubt_rates(
    table: Table, source: Source, columns: list[Column], units: dict[str, tuple[str, str]], notes: Faults
) -> None:
    """Refuse rates with no unit under a title that states one, since the title may be about other columns."""

    def bare(column: Column) -> bool:
        if column.kind != "rate" or column.default == 1:  # a multiple, such as a rating, has no such unit
            return False
        stated = table.units[column.name] != column.unit or {column.name, EVERY_COLUMN} & source.unit.keys()
        if stated or column.unit not in (None, "decimal"):
            return False
        signed = pc.match_substring(table.written[column.name], "%").to_numpy(zero_copy_only=False)
        return bool((~signed & (table.frame[column.name].abs() > 0)).any())

    if names := [column.name for column in columns if bare(column)]:
        unit, (where, words) = next(iter(units.items()))
        notes.doubt(
            f"{where} says {quoted(words)}, but these rates are read as decimals: {_listed(names)}.",
            f"Give their `unit`, such as `unit: {{{quoted(names[0])}: {unit}}}` for one column or "
            f"`unit: {unit}` for all. If they are decimals, give `unit: decimal`.",
        )
