"""Checks plain data against the schema, and words pydantic's errors for the person who typed the file."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from calmlib.errors import InputError, suggestion
from calmlib.io.schema.base import schema_of_part

M = TypeVar("M", bound=BaseModel)

_ADVICE = {
    "model_type": "give keys and values",
    "model_attributes_type": "give keys and values",
    "dict_type": "give keys and values",
    "list_type": "give a list, in [square brackets]",
    "tuple_type": "give a list, in [square brackets]",
    "string_type": "give text, in quotes if it looks like a number",
    "bool_parsing": "give true or false",
    "bool_type": "give true or false",
    "greater_than": "it must be over {gt}",
    "greater_than_equal": "it must be at least {ge}",
    "less_than": "it must be under {lt}",
    "less_than_equal": "it must be at most {le}",
    "too_short": "give at least {min_length}",
    "too_long": "give at most {max_length} values",
}


@dataclass(frozen=True)
class _Place:
    """An error's place in the user's terms, without the names that pydantic gives to a union's members."""

    keys: tuple = ()
    known: tuple[str, ...] = ()  # the keys allowed beside the last one
    branch: tuple = ()  # the keys of the first plain union on the way, and the member tried


def dotted(keys: tuple) -> str:
    return ".".join(map(str, keys))


def validate(model: type[M], data: dict, where: Callable[[tuple], str]) -> M:
    """`data` as a `model`, or an InputError with every fault. `where` names the place of a key."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors: list[Any] = failure.errors(include_url=False)
    schema = model.__pydantic_core_schema__
    placed = [(error, _place(schema, error["loc"])) for error in errors]
    placed = _without_echoes(_likeliest(placed))
    faults = [f"{where(place.keys)}: {_explain(error, place)}" for error, place in placed]
    raise InputError(*dict.fromkeys(faults))


def _place(schema: Any, location: tuple) -> _Place:
    return next(_walk(schema, location, _Place(), {}), _Place(keys=location))


def _walk(schema: Any, rest: tuple, place: _Place, shared: dict[str, Any]) -> Iterator[_Place]:
    """Follow an error's location down the schema, and yield each reading of it that reaches its end."""
    kind = schema["type"]
    shared.update({item["ref"]: item for item in schema.get("definitions", [])})
    if not rest or rest == ("[key]",):
        yield place
    elif full := schema_of_part(schema):
        yield from _walk(full, rest, place, shared)
    elif kind == "definition-ref":
        yield from _walk(shared[schema["schema_ref"]], rest, place, shared)
    elif kind == "tagged-union":
        if rest[0] in schema["choices"]:
            yield from _walk(schema["choices"][rest[0]], rest[1:], place, shared)
    elif kind == "union":
        place = replace(place, branch=place.branch or (place.keys, rest[0]))
        for choice in schema["choices"]:
            yield from _walk(choice[0] if isinstance(choice, tuple) else choice, rest[1:], place, shared)
    elif kind == "model-fields":
        fields = {_alias(name, field): field for name, field in schema["fields"].items()}
        place = replace(place, keys=(*place.keys, rest[0]), known=tuple(fields))
        yield from _walk(fields.get(rest[0], {"type": "any"}), rest[1:], place, shared)
    elif kind in ("dict", "list", "tuple", "set", "frozenset"):
        inner = schema.get("values_schema") or schema.get("items_schema") or {"type": "any"}
        for item in inner if isinstance(inner, list) else [inner]:
            yield from _walk(item, rest[1:], replace(place, keys=(*place.keys, rest[0])), shared)
    elif inner := schema.get("schema") or schema.get("python_schema") or schema.get("lax_schema"):
        yield from _walk(inner, rest, place, shared)


def _alias(name: str, field: Any) -> str:
    alias = field.get("validation_alias")
    return alias if isinstance(alias, str) else name


def _likeliest(placed: list[tuple[Any, _Place]]) -> list[tuple[Any, _Place]]:
    """A plain union fails once for each member. Keep the member that the user came closest to."""
    depths: dict[tuple, list[int]] = defaultdict(list)
    for _, place in placed:
        if place.branch:
            depths[place.branch].append(len(place.keys))
    best: dict[tuple, tuple] = {}
    for branch in sorted(depths, key=lambda b: (len(b[0]) == max(depths[b]), len(depths[b]))):
        best.setdefault(branch[0], branch)
    return [(error, place) for error, place in placed if not place.branch or place.branch in best.values()]


def _without_echoes(placed: list[tuple[Any, _Place]]) -> list[tuple[Any, _Place]]:
    """Report a misspelt key as one fault, and not as both an unknown key and a missing one."""
    hints = {
        (place.keys[:-1], suggestion(place.keys[-1], place.known))
        for error, place in placed
        if error["type"] == "extra_forbidden"
    }
    return [
        (error, place)
        for error, place in placed
        if error["type"] != "missing"
        or (place.keys[:-1], suggestion(place.keys[-1], place.keys[-1:])) not in hints
    ]


def _shown(value: Any) -> str:
    if value is None:
        return "an empty value"
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    text = f'"{value}"' if isinstance(value, str) else " ".join(str(value).split())
    text = text.lower() if isinstance(value, bool) else text
    return text if len(text) <= 60 else f"{text[:57]}…"


def _explain(error: Any, place: _Place) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "missing":
        return "this key is required, but is missing."
    if kind in ("extra_forbidden", "invalid_key"):
        return f'"{place.keys[-1]}" is not a known key. {suggestion(place.keys[-1], place.known)}'
    if kind == "union_tag_not_found" and isinstance(value, dict) and "(" not in context["discriminator"]:
        return f"the key {context['discriminator']} is required, but is missing.".replace("'", '"')
    if kind == "union_tag_invalid":
        kinds = re.findall(r"'([^']*)'", context["expected_tags"])
        return f'"{context["tag"]}" is not a known kind. {suggestion(context["tag"], kinds)}'
    if kind == "literal_error":
        choices = [a or b for a, b in re.findall(r"'([^']*)'|(-?\d[\d.]*)", context["expected"])]
        if isinstance(value, str) and value in choices:
            return f"{_shown(value)} is text. Write the number without quotes."
        return f"{_shown(value)} is not allowed. {suggestion(value, choices)}"
    advice = _advice(error).rstrip(".")
    end = "" if advice.endswith("?") else "."
    if kind == "value_error" and isinstance(value, dict | BaseModel):
        return f"{advice}{end}"
    return f"{_shown(value)} is not allowed: {advice}{end}"


def _advice(error: Any) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind.startswith("date_"):
        return "give a date that exists, as 2011-12-31"
    if context.get("pattern") == "^[A-Z]{3}$":
        return "give a currency's three capital letters, such as CAD"
    if kind not in _ADVICE:
        return error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    advice = _ADVICE[kind].format(**{k: f"{v:,g}" if isinstance(v, float) else v for k, v in context.items()})
    if context.get("lt", context.get("le")) == 1 and isinstance(value, int | float) and 1 <= value <= 100:
        advice += f". For a percentage, write {value:g}%"
    return advice
