"""The valuation file's JSON Schema, which gives editors completion and help on each key.

The schema accepts every form that the file accepts, such as 4.5% for a number. `calm check` is stricter.
"""

import ast
import functools
import inspect
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from calmlib.io.schema.base import Model, schema_of_part
from calmlib.io.schema.numbers import declared
from calmlib.io.schema.sources import Source
from calmlib.market.schema.sources import HistorySource
from calmlib.rules.reading import rule_set_names
from calmlib.valuation.schema import Spec

Json = dict[str, Any]

PER_CENT = {"type": "string", "pattern": r"^\s*[-+]?(\d+\.?\d*|\.\d+)\s*%\s*$"}
CODE = {"type": ["number", "boolean", "null"]}  # YAML reads the name 1 as a number
FILE = {"type": "string", "minLength": 1, "title": "file"}
OWN_RULES = {"type": "string", "pattern": r"\.[Yy][Aa]?[Mm][Ll]$", "title": "file"}
PLAUSIBLE = "x-plausible"  # a key's plausible range, in words
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def _short_form(validator: str, full: Json) -> Json | None:
    """The short form that a key also accepts, found by the name of the validator that expands it."""
    if validator in ("_listed", "several"):
        return full["items"]
    if validator in ("_by_column", "_every_term"):
        return full["additionalProperties"]
    if validator in ("_whole", "_month_end", "_day", "_key", "_bare"):
        return None
    forms: dict[str, Any] = {"_number": PER_CENT, "_text": CODE, "_name_mark": {"enum": [".", ","]}}
    return forms.get(validator, {})


@functools.cache
def _descriptions(kind: type) -> dict[str, str]:
    """The text under each key in a class's source. Pydantic would look for it at every import."""
    if not kind.__module__.startswith("calmlib"):
        return {}
    body = ast.parse(inspect.getsource(kind)).body[0].body  # type: ignore[attr-defined]
    found = {key: text for parent in reversed(kind.__bases__) for key, text in _descriptions(parent).items()}
    for line, after in zip(body, [*body[1:], None], strict=True):
        if isinstance(line, ast.AnnAssign) and isinstance(line.target, ast.Name):
            text = after.value.value if isinstance(after, ast.Expr) else ""  # type: ignore[attr-defined]
            found[line.target.id] = inspect.cleandoc(text)
    return found


class _Generator(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> Json:
        full = self.generate_inner(schema["schema"])
        short = _short_form(schema["function"]["function"].__name__, full)
        if short is None:
            return full
        return {"anyOf": [full, short]}

    def function_plain_schema(self, schema: Any) -> Json:
        full = schema_of_part(schema)
        return self.generate_inner(full) if full else super().function_plain_schema(schema)

    def encode_default(self, dft: Any) -> Any:
        if isinstance(dft, Model):
            dft.model_rebuild()  # it may have been made by `usual`
        return super().encode_default(dft)

    def model_schema(self, schema: Any) -> Json:
        full, kind = super().model_schema(schema), schema["cls"]
        for name, field in kind.model_fields.items():
            if text := _descriptions(kind).get(name):
                full["properties"][field.alias or name]["description"] = text
        for key, ranges in declared(kind).items():
            words = [
                f"{start}{within}"
                for start, within in (("", ranges.values), ("KEY: ", ranges.labels))
                if within
            ]
            full["properties"][key][PLAUSIBLE] = "; ".join(words)
        if not hasattr(kind, "_bare"):
            return full
        if not issubclass(kind, Source):  # a bare value stands for its first key
            return {"anyOf": [full, next(iter(full["properties"].values()))]}
        files = {"anyOf": [FILE, {"type": "array", "items": FILE}]} if kind is HistorySource else FILE
        full["properties"]["file"] |= files
        return {"anyOf": [full, files]} if full["required"] == ["file"] else full

    def tagged_union_schema(self, schema: Any) -> Json:
        """The short forms of two members may overlap, so one match is enough."""
        members = super().tagged_union_schema(schema)
        return {"anyOf": members["oneOf"]}

    def dict_schema(self, schema: Any) -> Json:
        """A key in YAML may be a number, which JSON Schema has no word for."""
        values = self.generate_inner(schema["values_schema"]) if "values_schema" in schema else {}
        names = schema.get("keys_schema", {}).get("expected")
        return {"type": "object", "additionalProperties": values} | (
            {"propertyNames": {"enum": names}} if names else {}
        )

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: Any, parent_key: str | None = None) -> Any:
        """Keys keep the schema's order. A limit that was put on a converted value gets its JSON name."""
        if isinstance(value, list):
            return [self.sort(item) for item in value]
        if not isinstance(value, dict):
            return value
        return {_BOUNDS.get(key, key): self.sort(item) for key, item in value.items()}


def json_schema() -> Json:
    schema = Spec.model_json_schema(schema_generator=_Generator)
    schema["properties"]["standard"]["anyOf"] = [{"enum": rule_set_names()}, OWN_RULES]
    return {"$schema": _Generator.schema_dialect, **schema, "title": "calmlib valuation file"}
