"""Named stress tests: their keys, their file, and the overrides that put a test's shocks in force."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, RootModel, Tag, model_validator

from calmlib.io import plausible
from calmlib.io.document import read_document, validate
from calmlib.io.files import Files
from calmlib.io.paths import Keys, dotted
from calmlib.io.schema.base import Model, Positive, Share
from calmlib.io.schema.sources import Text, several
from calmlib.io.store import Store
from calmlib.products.shocks import SCOPES, Shock, Shocks

Where = Callable[[Keys], str]


class StressShock(Shock):
    """A stress test's shocks. They are those of `shocks`, and one whose direction has to be found."""

    adverse_lapse: Annotated[Share | None, plausible.SHARE] = None
    """The share by which each plan's lapse rates rise or fall, whichever raises the liability."""


class StressTest(Model):
    """One stress test. With both keys, the settings are changed first, and then shocked."""

    shock: Annotated[list[StressShock], BeforeValidator(several)] = Field(default=[])
    """Shocks, as under `shocks`; or a list of them, each with its own segments, plans and years."""
    set: dict[str, Any] = Field(default={})
    """New values by dotted key, as in a what-if file. A `*` stands for any name."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.shock or self.set) or not all(shock.given for shock in self.shock):
            raise ValueError("give the test a `shock`, such as {mortality: 1.1}, or settings to `set`")
        return self

    def described(self) -> str:
        settings = (f"{key} set to {_shown(value)}" for key, value in self.set.items())
        return "; ".join([*settings, *filter(None, (shock.described() for shock in self.shock))])


def _shown(value: Any) -> str:
    return json.dumps(
        value, ensure_ascii=False, default=lambda x: "a table" if hasattr(x, "columns") else str(x)
    )


Named = Annotated[dict[Text, StressTest], Field(min_length=1)]
NamedOrFile = Annotated[
    Annotated[Named, Tag("named")] | Annotated[str, Field(min_length=1), Tag("a file")],
    Discriminator(lambda value: "a file" if isinstance(value, str) else "named"),
]


class ReverseStress(Model):
    """A search for the smallest combination of shocks that raises the liability by a stated amount."""

    increase: Annotated[Positive, plausible.TOTAL]
    """The rise in the total liability, in the valuation's currency."""
    units: Named
    """By name, each `shock` that may be combined, at the size that counts as one unit of it."""


class _Batch(RootModel):
    model_config = ConfigDict(defer_build=True)
    root: Named


class _Amount(Model):
    increase: Annotated[Positive, plausible.TOTAL]


class Tests(dict[str, StressTest]):
    """Checked tests by name. `where` gives the place at which the user wrote a test's key."""

    def __init__(self, tests: Mapping[str, StressTest], where: Where) -> None:
        super().__init__(tests)
        self.where = where


def _in_python(keys: Keys) -> str:
    return f"stress test {dotted(keys)}" if keys else "the stress tests"


def read_tests(given: Mapping[str, Any] | str | PathLike[str]) -> Tests:
    """Check tests that are given by name, or in a YAML file."""
    if isinstance(given, str | PathLike):
        document = read_document(Path(given), "a file of stress tests")
        return Tests(validate(_Batch, document.data, document.where).root, document.where)
    return Tests(validate(_Batch, given, _in_python).root, _in_python)  # type: ignore[arg-type]


def read_units(given: Mapping[str, Any] | str | PathLike[str]) -> Tests:
    """As `read_tests`, but a shock's own name with a size, such as `mortality: 1.1`, also makes a test."""

    def as_test(name: str, unit: Any) -> Any:
        is_test = isinstance(unit, Mapping) and not unit.keys().isdisjoint(StressTest.model_fields)
        return unit if is_test else {"shock": {name: unit}}

    return read_tests(
        {name: as_test(name, x) for name, x in given.items()} if isinstance(given, Mapping) else given
    )


def read_increase(increase: Any) -> float:
    return validate(_Amount, {"increase": increase}, dotted).increase


def _from_file(name: str, files: Files) -> Tests:
    return read_tests(files.path(name))


def listed_tests(given: Mapping[str, StressTest] | str | None, store: Store, *keys: str) -> Tests:
    """The tests at these keys under `reporting`. A file of them is an input, so a run folder keeps it."""
    if isinstance(given, str):
        return store.read(_from_file, given)
    return Tests(given or {}, lambda rest: store.where(("reporting", *keys, *rest)))


def as_data(shock: Shock) -> dict[str, Any]:
    """As a valuation file would give it."""
    return shock.model_dump(exclude_none=True, exclude={"also"})


def _is_scoped(shock: Shock) -> bool:
    return any(getattr(shock, key) is not None for key in SCOPES)


def further(held: Shocks, shocks: Iterable[Shock]) -> dict[str, Any]:
    """The override that lists these shocks after those that a valuation has."""
    return {"shocks.also": [*map(as_data, held.also), *map(as_data, shocks)]}


def adding(held: Shocks, shocks: Sequence[Shock]) -> dict[str, Any]:
    """The overrides that add these shocks: directly under `shocks` where that is free, or else as `also`."""
    if len(shocks) == 1 and not (
        _is_scoped(held) or _is_scoped(shocks[0]) or {*held.given} & {*shocks[0].given}
    ):
        return {f"shocks.{name}": size for name, size in as_data(shocks[0]).items()}
    return further(held, shocks) if shocks else {}


def shocks_among(shocks: Iterable[Shock], segments: Sequence[str]) -> Iterator[dict[str, Any]]:
    """As data, the shocks that reach any of these segments, with the other segments left out."""
    for shock in shocks:
        kept = [name for name in shock.segments or () if name in segments]
        if kept or shock.segments is None:
            yield as_data(shock) | ({"segments": kept} if kept else {})


def tests_among(tests: Mapping[str, StressTest], segments: Sequence[str]) -> dict[str, Any]:
    """As data, the tests for just these segments. A test that may set another segment's key is left out."""
    allowed = (
        "plans.",
        "market.",
        "asset_classes.",
        "standard.",
        *(f"segments.{name}." for name in segments),
    )
    found = {}
    for name, test in tests.items():
        shocks = list(shocks_among(test.shock, segments))
        if (shocks or test.set) and all(f"{key}.".startswith(allowed) for key in test.set):
            found[name] = {"shock": shocks, "set": test.set}
    return found
