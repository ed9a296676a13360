"""Numbers, dates and names as the pages show them."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Mapping

_MONTHS = "January February March April May June July August September October November December"
_LABELS = {
    "improvement": "Mortality improvement",
    "default": "Asset default",
    "interest": "Interest rate",
    "non_fixed_income": "Shares and real estate",
}


def figures(value: float, decimals: int = 0) -> str:
    """A number with separators and a true minus sign. What rounds to zero has no sign."""
    return f"{value:z,.{decimals}f}".replace("-", "−")


def per_cent(value: float, decimals: int = 2) -> str:
    return figures(100 * value, decimals) + "%"


def long_date(date: datetime.date) -> str:
    """In English, whatever the machine's locale."""
    return f"{date.day} {_MONTHS.split()[date.month - 1]} {date.year}"


def label(key: str) -> str:
    """One of the library's own keys, such as a risk, as a heading. Users' names are shown as typed."""
    words = key.replace("_", " ")
    return _LABELS.get(key, words[:1].upper() + words[1:])


def listed(items: Iterable[object]) -> str:
    """`a, b and c`."""
    *rest, last = [str(item) for item in items] or [""]
    return f"{', '.join(rest)} and {last}" if rest else last


def as_typed(value: object) -> str:
    """A value of the valuation file, on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {as_typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_typed, value)) + "]"
    if hasattr(value, "columns"):
        return "a DataFrame"
    return str(value).lower() if isinstance(value, bool) else str(value)


def counted(count: float, singular: str, plural: str | None = None) -> str:
    return f"{count:,.0f} {singular if count == 1 else plural or singular + 's'}"


def safe_names(names: Iterable[str], length: int, reserved: Iterable[str] = ()) -> dict[str, str]:
    """A name for a file or a sheet from each name: plain characters, distinct even if case is ignored."""
    taken, chosen = {name.lower() for name in reserved}, {}
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")[:length] or "unnamed"
        candidate, copy = stem, 1
        while candidate in taken:
            copy += 1
            candidate = f"{stem[: length - len(str(copy)) - 1]}_{copy}"
        taken.add(candidate)
        chosen[name] = candidate
    return chosen
