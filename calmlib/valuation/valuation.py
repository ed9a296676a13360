"""A valuation: its inputs, read and checked, ready to be valued."""

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from calmlib.core.precision import float64
from calmlib.errors import Finding, InputError, suggestion
from calmlib.inputs.dataset import Dataset
from calmlib.inputs.document import read_document, validate
from calmlib.inputs.paths import Keys, assigned, dotted
from calmlib.inputs.schema.valuation import Spec, WhatIf
from calmlib.valuation import gradients, subset
from calmlib.valuation.checks import findings, under
from calmlib.valuation.clusters import cluster
from calmlib.valuation.display import ShownValuation
from calmlib.valuation.model import Model
from calmlib.valuation.parallel import side_by_side
from calmlib.valuation.reading import spread
from calmlib.valuation.result import Result
from calmlib.valuation.reuse import still_valid
from calmlib.valuation.tables import registered
from calmlib.valuation.valuers.base import SegmentValue

_DEEPEST = 20  # files that extend one another
_NO_FILE = "(a dictionary)"


class Valuation(ShownValuation):
    """Make one with `calmlib.load`. It never changes: `replace` gives another."""

    @float64
    def __init__(
        self,
        path: Path,
        document: Mapping[str, Any],
        where: Callable[[Keys], str],
        overrides: Mapping[str, Any],
        moved: Mapping[str, Path] | None = None,
        earlier: Dataset | None = None,
    ) -> None:
        self.path, self.overrides = path, dict(overrides)
        self._document, self._where, self._moved = document, where, moved
        self.spec = validate(Spec, dict(document), self._locate)
        self.data = Dataset(self.spec, path.parent, self._locate, moved, earlier, spread)
        self.model = Model(self.spec, self.data)
        self.model.check()
        self._result: Result | None = None
        self._inherited: Mapping[str, SegmentValue] = {}

    def _locate(self, keys: Keys) -> str:
        """Where the user gave a value: in the file, or in an override."""
        name = dotted(keys)
        given = any(f"{name}.".startswith(f"{key}.") for key in self.overrides)
        return f"override {name}" if given else self._where(keys)

    @property
    def document(self) -> dict[str, Any]:
        """A copy of the valuation file's data, with the overrides in it."""
        return copy.deepcopy(dict(self._document))

    @property
    def files(self) -> dict[str, Path]:
        """Each file that was read, by the name that the valuation file gives it."""
        return dict(self.data.files)

    @cached_property
    def previous(self) -> "Valuation | None":
        """The valuation that `reporting.previous` names. Its files, if moved, go by `previous:NAME`."""
        name, moved, prefix = self.spec.reporting.previous, self._moved or {}, "previous:"
        if name is None:
            return None
        files = {key.removeprefix(prefix): path for key, path in moved.items() if key.startswith(prefix)}
        return load(moved.get(prefix, self.path.parent / name), files=files)

    @cached_property
    @float64
    def findings(self) -> list[Finding]:
        """The checks that need no solve."""
        return under(self.model.rules, [*self.data.findings, *findings(self.model, solved=False)])

    @property
    def table_names(self) -> list[str]:
        """The tables that need no solve."""
        return [
            name for name, entry in registered().items() if not entry.solved and entry.applies(self.model)
        ]

    @float64
    def table(self, name: str) -> pd.DataFrame:
        """One of `table_names`. The others come from `value()`."""
        if name in self.table_names:
            return registered()[name].make(self)
        if name not in registered():
            raise InputError(f'"{name}" is not a table. {suggestion(name, self.table_names)}')
        if registered()[name].applies(self.model):
            raise InputError(f'The table "{name}" needs a solve: take it from valuation.value().')
        raise InputError(f'This valuation has nothing for the table "{name}".')

    @float64
    def replace(self, changes: Mapping[str, Any]) -> "Valuation":
        """Another valuation, with new values at some dotted keys. Other files aren't read again.

        If this one has been valued, the segments that the changes don't reach aren't valued again.
        """
        document = _with(self._document, changes)
        overrides = {key: value for key, value in self.overrides.items() if key not in changes} | dict(
            changes
        )
        other = Valuation(self.path, document, self._where, overrides, self._moved, self.data)
        if changes:
            values = self._result.values if self._result else self._inherited
            other._inherited = still_valid(values, self.model, other.model)
        return other

    def only(self, *segments: str) -> "Valuation":
        """Another valuation, of these segments and any that are grouped with them. Each reports as before."""
        kept = subset.with_groups(self.model, segments)
        if len(kept) == len(self.spec.segments):
            return self
        return self.replace(subset.changes_to_keep(self.model, self._document, kept))

    @float64
    def value(
        self,
        progress: Callable[[str], None] | None = None,
        *,
        workers: int | None = None,
        scheduler: Any = None,
    ) -> Result:
        """Find the adverse directions, solve each scenario and adopt one. `progress` hears of each step.

        `workers` and `scheduler` spread the work, as in `calmlib.cluster`.
        """
        tell = progress or (lambda _: None)
        for name in self._inherited:
            tell(f"{name}: unchanged")
        valuers = {
            name: self.model.valuer(name) for name in self.spec.segments if name not in self._inherited
        }
        with cluster(workers, scheduler):
            found = side_by_side(lambda valuer: valuer.value(tell), list(valuers.values()))
        values = {**self._inherited, **dict(zip(valuers, found, strict=True))}
        self._result = Result(self, {name: values[name] for name in self.spec.segments})
        return self._result

    def gradient(
        self,
        parameters: Iterable[str] | str | None = None,
        *,
        workers: int | None = None,
        scheduler: Any = None,
    ) -> pd.DataFrame:
        """As `Result.gradient`, valuing first if that hasn't been done."""
        parameters = parameters if parameters is None or isinstance(parameters, str) else list(parameters)
        gradients.select(self.model, parameters)
        with cluster(workers, scheduler):
            return (self._result or self.value()).gradient(parameters)

    def __repr__(self) -> str:
        spec = self.spec
        segments = ", ".join(spec.segments)
        return f"<Valuation {spec.company} at {spec.valuation_date}, {spec.standard}: {segments}>"


def _with(document: Any, changes: Mapping[str, Any]) -> Any:
    for key, value in changes.items():
        document = assigned(document, key, copy.deepcopy(value))
    return document


def load(
    path: str | PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    files: Mapping[str, Path] | None = None,
) -> Valuation:
    """Read and check a valuation file and its data. `InputError` lists every fault.

    A dictionary may stand for the file, with paths from the working folder, and a DataFrame for any data
    file. `overrides` are as for `Valuation.replace`. `files` says where files are that have moved, by their
    names in the valuation file.
    """
    if isinstance(path, Mapping):
        data = _with(copy.deepcopy(dict(path)), overrides or {})
        return Valuation(Path.cwd() / _NO_FILE, data, lambda x: dotted(x) or _NO_FILE, overrides or {}, files)
    file, layers = Path(path), [dict(overrides or {})]
    while "extends" in (document := read_document(file)).data:
        what_if = validate(WhatIf, document.data, document.where)
        if len(layers) > _DEEPEST:
            raise InputError(f"{document.where(('extends',))}: these files extend one another in a circle.")
        file, layers = file.parent / what_if.extends, [what_if.set, *layers]
    data = document.data
    for layer in layers:
        data = _with(data, layer)
    changes = {key: value for layer in layers for key, value in layer.items()}
    return Valuation(file.resolve(), data, document.where, changes, files)
