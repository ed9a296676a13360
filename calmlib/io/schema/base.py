"""The building blocks of the valuation file's schema."""

import math
import re
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

_PER_CENT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*%\s*")


class Model(BaseModel):
    """A part of the valuation file. It is frozen, and refuses keys that it doesn't know.

    The text under each key describes it in the JSON Schema and the manual.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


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
