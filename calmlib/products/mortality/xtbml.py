"""XTbML, the format in which the Society of Actuaries publishes tables of any kind."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from calmlib.errors import InputError
from calmlib.io import limits
from calmlib.io.files import check_file
from calmlib.io.reading.numbers import parse_number
from calmlib.io.reading.text import quoted, to_utf8

_POINT = re.compile(r"\s*[0-9]{1,6}\s*")  # on an axis
AXES = {"duation": "duration", "years": "year"}  # as a few of the published files spell them


@dataclass(frozen=True)
class Part:
    """One of a file's tables. `values` has a key for each filled cell: its place on each axis."""

    description: str
    axes: tuple[str, ...]
    values: dict[tuple[int, ...], float]
    scaled: bool


@dataclass(frozen=True)
class Publication:
    name: str
    content: str  # such as "Insured Lives Mortality"
    parts: tuple[Part, ...]
    identity: str = ""  # its number in the SOA's collection


def is_xml(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(200).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def read_xtbml(path: Path, label: str) -> Publication:
    """Every table of a file, whatever its axes and however ragged."""
    check_file(path, label, limits.XML_BYTES)
    return _parse(path.read_bytes(), label)


@lru_cache(maxsize=32)
def _parse(data: bytes, label: str) -> Publication:
    text = to_utf8(data, label).decode("utf-8").lstrip()
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(f"{label}: an XTbML file has no DOCTYPE or entities. Remove them.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{label}: the XML is damaged ({error}).") from None
    parts = tuple(_part(table, label) for table in root.iterfind("{*}Table"))
    if not parts:
        raise InputError(f"{label}: this XML is not an XTbML table.")
    name, content, identity = (_field(root, key) for key in ("TableName", "ContentType", "TableIdentity"))
    return Publication(name or label, content, parts, identity)


def _field(element: Element, name: str) -> str:
    return " ".join(element.findtext(f".//{{*}}{name}", "").split())


def _part(table: Element, label: str) -> Part:
    names = [_field(axis, "AxisName").casefold() for axis in table.iterfind("{*}MetaData/{*}AxisDef")]
    firsts = [_field(axis, "MinScaleValue") for axis in table.iterfind("{*}MetaData/{*}AxisDef")]

    def where(place: tuple[str, ...]) -> str:
        return f"{label}, {', '.join(f'{name} {at}' for name, at in zip(names, place, strict=False))}"

    values = {}
    for place, text in _cells(table):
        place += tuple(firsts[len(place) :])  # an axis with one point is left out of the values
        if len(place) != len(names) or not all(map(_POINT.fullmatch, place)):
            raise InputError(f"{where(place)}: the value doesn't lie on the table's axes.")
        key, value = tuple(map(int, place)), parse_number(text, "point")
        if value != value or key in values:
            raise InputError(
                f"{where(place)}: {quoted(text)} is {'given twice' if key in values else 'not a number'}."
            )
        values[key] = value
    axes = tuple(AXES.get(name, name) for name in names)
    return Part(
        _field(table, "TableDescription"), axes, values, _field(table, "ScalingFactor") not in ("", "0")
    )


def _cells(table: Element) -> Iterator[tuple[tuple[str, ...], str]]:
    pending: list[tuple[Element, tuple[str, ...]]] = [(values, ()) for values in table.iterfind("{*}Values")]
    while pending:
        element, place = pending.pop()
        place = (*place[:3], element.attrib["t"]) if "t" in element.attrib else place
        pending += [(child, place) for child in reversed(element)]
        if element.tag.endswith("Y") and (text := (element.text or "").strip()):
            yield place, text
