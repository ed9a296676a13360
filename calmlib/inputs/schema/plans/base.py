"""What every kind of plan has."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from calmlib.errors import suggestion
from calmlib.inputs.schema.base import Model, NonNegative, Whole
from calmlib.inputs.schema.sources import MortalitySource

RiskClass = Literal["M", "F", "MN", "MS", "FN", "FS"]
Direction = Literal["auto", "up", "down"]


def _form_of_table(value: Any) -> str:
    return "by class" if isinstance(value, dict) and "file" not in value else "one table"


Tables = Annotated[
    Annotated[MortalitySource, Tag("one table")]
    | Annotated[dict[RiskClass, MortalitySource], Tag("by class")],
    Discriminator(_form_of_table),
]


class MortalityAssumption(Model):
    table: Tables
    """One table, or one for each of M and F, or of MN, MS, FN and FS (non-smokers and smokers)."""
    multiplier: NonNegative = 1.0
    base_year: Whole | None = None
    """The year that the table describes. Improvement brings it up to the valuation year."""
    improvement: Literal["base", "none"] = "base"
    """The best estimate of future improvement: the prescribed base rates, or none."""
    close: bool = False
    """Add a year with a rate of 1 to a table that ends without one."""


def _ascending(ages: list[int]) -> list[int]:
    if sorted(set(ages)) != ages:
        raise ValueError("give the ages in rising order, each once")
    return ages


class MortalityDirection(Model):
    mortality: Direction = "auto"


class Directions(MortalityDirection):
    lapse: Direction = "auto"
    lapse_bands: Annotated[list[Whole], AfterValidator(_ascending)] = Field(default=[])
    """Issue ages at which a new band starts. Each band gets its own lapse directions."""


class PlanBase(Model):
    line: str | None = None
    """The line of business, for the report."""
    mortality: MortalityAssumption
    margins: Model
    mortality_group: str | None = None
    """Plans of one group share a mortality direction. Without it, the segment's plans of this kind do."""
    considerations: dict[str, str] = Field(default={})
    """By margin: a significant consideration, which calls for at least the midpoint (SOP 2320.55)."""

    @model_validator(mode="after")
    def _considerations_name_margins(self) -> Self:
        known = type(self.margins).model_fields
        for name in self.considerations.keys() - known.keys():
            raise ValueError(f'considerations: "{name}" is not a margin. {suggestion(name, known)}')
        return self
