"""Dotted keys, such as `plans.T10.margins.lapse`: finding and changing what they name."""

import re
from collections.abc import Hashable, Iterator, Mapping
from functools import cache
from typing import Any

import pandas as pd
from pydantic import BaseModel

from calmlib.errors import InputError, suggestion
from calmlib.io.schema.keyed import RateTable
from calmlib.io.schema.sources import Source
from calmlib.runtime.precision import traced

Keys = tuple[Any, ...]
STAR = "*"  # in a dotted key, it stands for any name, or for any part of one

# Most settings are one of these, which are quick to test for.
_WORDS = frozenset((str, int, bool, type(None)))


@cache
def _field_names(model: type[BaseModel]) -> dict[str, str]:
    """By its key in the valuation file, the name of each field."""
    return {field.alias or name: name for name, field in model.model_fields.items()}


def children(node: Any) -> dict[Any, Any]:
    """A node's parts, under the names that the valuation file gives them."""
    if isinstance(node, BaseModel):
        return {key: getattr(node, name) for key, name in _field_names(type(node)).items()}
    if isinstance(node, Mapping):
        return dict(node)
    return dict(enumerate(node)) if isinstance(node, list | tuple) else {}


def label(key: Any) -> str:
    return f"{key:g}" if isinstance(key, float) else str(key)


def dotted(keys: Keys) -> str:
    return ".".join(map(label, keys))


def _next_key(node: Any, parts: list[str]) -> tuple[Any, list[str]]:
    """The longest existing key that `parts` start with, since a plan's name may itself hold a dot."""
    known = {label(key): key for key in children(node)}
    for length in range(len(parts), 0, -1):
        if ".".join(parts[:length]) in known:
            return known[".".join(parts[:length])], parts[length:]
    return parts[0], parts[1:]


def assigned(document: Any, key: str, value: Any) -> Any:
    """A copy of a valuation file's data with `value` at `key`. The result is not validated here."""

    def put(node: Any, parts: list[str]) -> Any:
        if not parts:
            return value
        first, rest = _next_key(node, parts)
        if isinstance(node, list):
            if not isinstance(first, int):
                raise InputError(
                    f'{key}: "{first}" is not a place in that list, which runs 0 to {len(node) - 1}.'
                )
            return [put(item, rest) if place == first else item for place, item in enumerate(node)]
        if isinstance(node, str | pd.DataFrame):  # a bare source is short for its `file`
            node = {"file": node}
        if node is not None and not isinstance(node, Mapping):
            raise InputError(f'{key}: there is no "{first}" inside the value {node!r}.')
        return {**(node or {}), first: put((node or {}).get(first), rest)}

    return put(document, key.split("."))


def locate(spec: Any, key: str) -> Keys:
    keys, node, parts = [], spec, key.split(".")
    while parts:
        first, parts = _next_key(node, parts)
        if first not in children(node):
            known = map(label, children(node))
            raise InputError(f'{key}: "{first}" is not in the valuation. {suggestion(first, known)}')
        keys.append(first)
        node = children(node)[first]
    return tuple(keys)


def matches(tree: Any, pattern: str) -> list[Keys]:
    """The places in the settings, or in a valuation file's data, that a dotted key with `*` can stand for."""

    def below(node: Any, parts: list[str]) -> Iterator[Keys]:
        if not parts:
            yield ()
            return
        parts_of, (first, rest) = children(node), _next_key(node, parts)
        found = [first] if first in parts_of else []
        if not found and STAR in parts[0]:
            shape = re.compile(".*".join(map(re.escape, parts[0].split(STAR))), re.DOTALL)
            found = [key for key in parts_of if shape.fullmatch(label(key))]
        yield from ((key, *keys) for key in found for keys in below(parts_of[key], rest))

    return list(below(tree, pattern.split(".")))


def up_to_last_star(pattern: str) -> tuple[str, str]:
    """A dotted key in two parts: to the end of its last name with a `*`, and the rest."""
    before, star, after = pattern.rpartition(STAR)
    end, _, rest = after.partition(".")
    return before + star + end, rest


def is_assumption(node: Any) -> bool:
    return isinstance(node, float) or (hasattr(node, "shape") and traced(node))


def assumptions(node: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """Every number that the liability has a sensitivity to. Whole numbers, such as terms, have none."""
    if is_assumption(node):
        yield keys, node
    elif isinstance(node, RateTable) and node.multiplier is not None:
        yield (*keys, "multiplier"), node.multiplier
    elif not isinstance(node, Source):
        for key, child in children(node).items():
            if type(child) not in _WORDS:
                yield from assumptions(child, (*keys, key))


def substituted(node: Any, values: Mapping[Keys, Any]) -> Any:
    """A copy of the settings with `values`, which JAX may be tracing, at their keys. Nothing is validated."""
    if () in values:
        return values[()]
    below: dict[Any, dict[Keys, Any]] = {}
    for keys, value in values.items():
        below.setdefault(keys[0], {})[keys[1:]] = value
    parts = children(node)
    changed = {key: substituted(parts[key], inner) for key, inner in below.items()}
    if isinstance(node, BaseModel):
        names = _field_names(type(node))
        return node.model_copy(update={names[key]: value for key, value in changed.items()})
    return parts | changed if isinstance(node, Mapping) else list((parts | changed).values())


def fingerprint(node: Any, numbers: bool = True, stated: bool = False) -> Any:
    """A hashable summary of part of the settings. Without `numbers`, it leaves out the assumptions' values.

    With `stated`, a key that is given its default differs from one that is left out.
    """
    if type(node) in _WORDS or (numbers and type(node) is float):
        return node
    if isinstance(node, pd.DataFrame):
        hashes = pd.util.hash_pandas_object(node, index=False).to_numpy()
        return tuple(map(str, node.columns)), hash(hashes.tobytes())
    if not numbers and isinstance(node, RateTable):
        node = node.model_copy(update={"multiplier": None})
    numbers = numbers or isinstance(node, Source)
    if not numbers and all(map(is_assumption, node if isinstance(node, list) and node else [node])):
        return "number"
    if isinstance(node, BaseModel):  # most of its keys are empty, or hold a word
        given = [
            (key, x)
            for key, name in _field_names(type(node)).items()
            if (x := getattr(node, name)) is not None
        ]
        parts = tuple(
            [(key, x if type(x) in _WORDS else fingerprint(x, numbers, stated)) for key, x in given]
        )
        return (*parts, frozenset(node.model_fields_set)) if stated else parts
    if isinstance(node, Mapping | list | tuple):
        return tuple([(key, fingerprint(child, numbers, stated)) for key, child in children(node).items()])
    return node if isinstance(node, Hashable) else repr(node)
