"""Encodings, and the comparison of names that people spell in many ways."""

import codecs
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calmlib.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLANKS = " \t\r\n\v\f\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_COMBINING = 0xCC  # starts the UTF-8 of an accent that is written apart
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x80[\x80-\xbf]")


def to_utf8(data: bytes, label: str, encoding: str | None = None) -> bytes:
    """A text file's bytes as UTF-8, without a byte order mark."""
    encoding = encoding or _encoding(data, label)
    if encoding:
        try:
            data = data.decode(encoding).encode("utf-8")
        except LookupError:
            raise InputError(f'{label}: "{encoding}" is not a known `encoding`.') from None
        except ValueError:
            raise InputError(
                f"{label}: the file is not text in {encoding}. Save it as UTF-8, or give its `encoding`."
            ) from None
    if b"\0" in data:
        raise InputError(f"{label}: the file is damaged, or is not text, an XLSX workbook or Parquet.")
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def _encoding(data: bytes, label: str) -> str | None:
    """None for UTF-8, which needs no conversion."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 or even.count(0) > len(even) / 2:
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        if not data.isascii():
            pa.array([data], pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        if b"\0" in data:
            return None
        if data.startswith(codecs.BOM_UTF8) or _UTF8_LETTER.search(data):
            raise InputError(
                f"{label}: the file mixes UTF-8 with another encoding. "
                "Save it as UTF-8, or give its `encoding`."
            ) from None
        return "windows-1252"
    return None


def _bytes(text: pa.Array) -> np.ndarray:
    """The bytes of a column's cells, end to end. Searching these is many times faster than cell by cell."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return np.empty(0, dtype=np.int8)
    start, end = np.frombuffer(offsets, np.int64)[[text.offset, text.offset + len(text)]]
    return np.frombuffer(data, np.int8)[start:end]


def holds(text: pa.Array, character: str) -> bool:
    """Whether any cell of a `large_string` column holds an ASCII character."""
    return bool((_bytes(text) == ord(character)).any())


def trimmed(text: pa.Array) -> pa.Array:
    """A `large_string` column without the spaces around its cells, and with one code for each é."""
    data = _bytes(text)
    if (data > ord(" ")).all():  # the bytes beyond ASCII are negative
        return text
    text = pc.utf8_trim(text, _BLANKS)
    if not (data.view(np.uint8) == _COMBINING).any():
        return text
    coded = text.dictionary_encode()
    return pa.array(map(composed, coded.dictionary.to_pylist()), text.type).take(coded.indices)


def composed(text: str) -> str:
    """Some systems write a letter and its accent apart. It looks the same, so it must compare the same."""
    return unicodedata.normalize("NFC", text)


def words(text: str) -> list[str]:
    """The words of a name, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def fold(text: str) -> str:
    """A name without its case, accents, spaces and punctuation: "Issue Date" is "issuedate"."""
    return "".join(words(text))


def quoted(text: object) -> str:
    """A cell as a message shows it: on one line, in quotes, and cut short if it is long."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)[:61])
    return f'"{shown}"' if len(shown) <= 60 else f'"{shown[:57]}…"'
