"""The building blocks of the valuation file's schema."""

import math
import re
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import CoreSchema, core_schema

_PER_CENT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*%\s*")


class Model(BaseModel):
    """A part of the valuation file. It is frozen, and refuses keys that it doesn't know.

    The text under each key describes it in the JSON Schema and the manual.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @classmethod
    def usual(cls) -> Self:
        """The part with no key given, as another's default. Unlike `cls()`, it doesn't build the schema."""
        return cls.model_construct()


class WhenUsed:
    """Marks a part, or a union of parts by their `kind`, whose schema is built only if a file has it."""

    def __get_pydantic_core_schema__(self, source: Any, _: Any) -> CoreSchema:
        def apart(part: type[Model]) -> CoreSchema:
            return core_schema.no_info_plain_validator_function(
                lambda value: part.model_validate(value), metadata={"part": part}
            )

        if not get_args(source):
            return apart(source)
        kinds = {
            x: apart(part)
            for part in get_args(source)
            for x in get_args(part.model_fields["kind"].annotation)
        }
        return core_schema.tagged_union_schema(kinds, "kind", from_attributes=True)


def schema_of_part(schema: Any) -> Any:
    """The full schema for which `WhenUsed` has left this one, or None if this is any other schema."""
    if part := schema.get("metadata", {}).get("part"):
        part.model_rebuild()
        return part.__pydantic_core_schema__
    return None


def _number(value: Any) -> float:
    if isinstance(value, str) and (match := _PER_CENT.fullmatch(value)):
        return float(Decimal(match[1]) / 100)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError("give a number, such as 0.045, or a percentage, such as 4.5%")
    return float(value)


def _whole(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer():
        raise ValueError("give a whole number")
    return int(float(value))


def _listed(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
Rate = Annotated[float, Field(gt=-1, lt=1), BeforeValidator(_number)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Years = Annotated[int, Field(ge=1, le=150), BeforeValidator(_whole)]

# A list by year starts at year 1 and its last value continues. One number stands for all years.
_BY_YEAR = Field(min_length=1, max_length=150)
SharesByYear = Annotated[list[Share], _BY_YEAR, BeforeValidator(_listed)]
RatesByYear = Annotated[list[Rate], _BY_YEAR, BeforeValidator(_listed)]
AmountsByYear = Annotated[list[NonNegative], _BY_YEAR, BeforeValidator(_listed)]
