"""Where a file of policies or a mortality table comes from."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from calmlib.io import limits, plausible
from calmlib.io.schema.base import Whole
from calmlib.io.schema.sources import Source


class PolicySource(Source):
    """A file of policies, or an administration system's extract with a row for each coverage."""

    riders: StrictBool = True
    """Whether rows whose ids differ only in their last column are one policy and its riders."""
    pooled: StrictBool = False
    """For a folder of Parquet files: whether each file's policies are pooled as it is read, so that no
    process holds them all. No figure changes, but the table `policies` then shows pools."""


class MortalityFile(Source):
    """One mortality table: a file, "soa:<id>" or "soa:<name>"."""

    part: Annotated[Whole, Field(ge=1), plausible.ANY] | None = None
    """Which table to read, counting from 1, when an XTbML file or an SOA export holds several."""
    select: bool = True
    """False leaves out the select rates, and uses the ultimate ones from issue."""
    select_by: Literal["issue_age", "attained_age"] | None = None
    """The age that select rates are listed against. It is the issue age, unless the file says otherwise."""


def _age(value: Any) -> Any:
    """A dotted key, as in `--set`, gives the age as text."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value


JoiningAge = Annotated[Whole, Field(ge=1, le=limits.AGE), BeforeValidator(_age), plausible.AGE]


class MortalitySource(MortalityFile):
    """A mortality table or an improvement scale: a file, "soa:<id>" or "soa:<name>"."""

    from_age: dict[JoiningAge, MortalityFile] = Field(default_factory=dict)
    """For each attained age given, the mortality table that applies from that age, with its own settings."""
