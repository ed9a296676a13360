"""A finished run as a `Result`. Stored figures can always be read; anything else is checked first."""

from collections.abc import Callable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from calmlib.analysis.audit.reperformance import Reperformance
from calmlib.analysis.loading import ANALYSES
from calmlib.analysis.tables.registry import TABLES
from calmlib.errors import CalculationError, InputError, suggestion
from calmlib.methods.method import scale_of
from calmlib.runtime.code_key import library_hash
from calmlib.valuation import storage
from calmlib.valuation.agreement import first_changed_figure, liability_tolerance
from calmlib.valuation.display import Heading
from calmlib.valuation.keys import content_key
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result, Valuation
from calmlib.workbook.folder import SOLVES, RunFolder
from calmlib.workbook.inputs import DOCUMENT, INDEX, products_copy, read_yaml
from calmlib.workbook.loading import load_inputs
from calmlib.workbook.manifest import read_manifest
from calmlib.workbook.previous import as_adopted
from calmlib.workbook.reperformed import gathered
from calmlib.workbook.table_agreement import Rounding, first_difference
from calmlib.workbook.tables import StoredTables

T = TypeVar("T")
_STILL_OPEN = "Its liability and its stored tables can still be read."


class StoredResult(Result):
    """Make one with `calmlib.open_run`.

    Whatever has to be computed is computed by `reproduced()`, so that a run's stored figures are never
    mixed with those of a library that would value it differently.
    """

    def __init__(self, run: RunFolder, manifest: Mapping[str, Any], trust: bool) -> None:
        self._run, self._manifest, self._analyses = run, manifest, ANALYSES
        self._stored = StoredTables(run, hashes=manifest["sha256"])
        self._same_library = manifest["versions"].get("calmlib_source") == library_hash()
        self._document, self._index = read_yaml(run, DOCUMENT), read_yaml(run, INDEX)
        self.values, self._origin = storage.restore(run / SOLVES)
        self.adopted = as_adopted(self.values, self._document, self._stored)
        self._trust = trust
        self._confirmed: set[str] = set()

    @cached_property
    def _loaded(self) -> Valuation | InputError:
        """The inputs, or else an error, which is kept until they are needed."""
        if products_copy(self._run) and not self._trust:
            return InputError(
                f"{self._run.path} was valued with own products, and this needs their code, which has not "
                f"been run. Read {products_copy(self._run)}, and if you trust it, give --trust (trust=True "
                f"in Python). {_STILL_OPEN}"
            )
        try:
            return load_inputs(self._run, self._trust, reopened=True)
        except (InputError, CalculationError) as error:
            return self._refusal("its inputs are now refused", *str(error).splitlines())

    def _refusal(self, reason: str, *details: str) -> InputError:
        if self._same_library:
            start = f"The run in {self._run.path} can't be computed again here: {reason}."
        else:
            start = f"The library has changed since the run in {self._run.path} was made, and {reason}."
        advice = "For anything else, run the valuation again, or use the calmlib that made the run."
        return InputError(" ".join([start, *details, _STILL_OPEN, advice]))

    @cached_property
    def valuation(self) -> Valuation:  # type: ignore[override]
        """The run's own copy of the inputs, as today's library reads them."""
        if isinstance(self._loaded, InputError):
            raise InputError(*self._loaded.faults)
        return self._loaded

    @cached_property
    def model(self) -> Model:  # type: ignore[override]
        return self.reproduced().model

    @property
    def _heading(self) -> Heading:
        about = {key: self._manifest.get(key) or "" for key in ("company", "valuation_date", "standard")}
        currency = self._document.get("currency", "CAD")
        return Heading(**about, currency=currency, overrides=list(self._index["overrides"]))

    @cached_property
    def _unchanged(self) -> bool:
        """Whether the library, the inputs and any own products are those that gave the stored figures."""
        if not (self._same_library and isinstance(self._loaded, Valuation)):
            return False
        return self._origin.key == content_key(self._loaded.model)

    @cached_property
    def _outcome(self) -> Result | InputError:
        valuation = self.valuation
        if self._unchanged:
            return Result(valuation, self.values, self._stored)
        try:
            fresh = valuation.value()
        except (InputError, CalculationError) as error:
            return self._refusal("its inputs can no longer be valued", *str(error).splitlines())
        changed = self._first_changed_adoption(fresh) or first_changed_figure(self.values, fresh.values)
        return self._refusal(f"it now gives other figures: {changed}") if changed else fresh

    def _first_changed_adoption(self, fresh: Result) -> str | None:
        for name in (name for name in self.adopted if name in fresh.adopted):
            was, now = self.adopted[name], fresh.adopted[name]
            allowed = liability_tolerance(was.reported, scale_of(self.values[name]))
            if was.scenario != now.scenario or not abs(was.reported - now.reported) <= allowed:
                return (
                    f"segment {name} reported {was.reported:,.2f} in {was.scenario}, "
                    f"and would now report {now.reported:,.2f} in {now.scenario}"
                )
        return None

    def reproduced(self) -> Result:
        """The result as today's calmlib gives it. If calmlib has changed, it revalues and must agree."""
        if isinstance(self._outcome, InputError):
            raise InputError(*self._outcome.faults)
        return self._outcome

    def _reproducing(self, *tables: str) -> Result:
        """`reproduced()`, with these tables checked too, since a correction can change them but no total."""
        fresh = self.reproduced()
        for name in tables:
            if not self._unchanged and name in self._stored and name not in self._confirmed:
                redone = fresh.table(name)
                rounding = Rounding.of(fresh.values, redone if name == "roll_forward" else None)
                if difference := first_difference(self._stored[name], redone, rounding, grown=True):
                    raise self._refusal(f"it now gives other figures: {name}{difference.rstrip('.')}")
                self._confirmed.add(name)
        return fresh

    @property
    def table_names(self) -> list[str]:
        """The tables that were stored and, unless the library has changed, any others that apply."""
        names = {*self._stored, *(self.reproduced().table_names if self._unchanged else ())}
        return [name for name in TABLES if name in names]

    def table(self, name: str) -> pd.DataFrame:
        if name in self._stored:
            return self._stored[name]
        if name not in TABLES:
            raise InputError(f'"{name}" is not a table. {suggestion(name, self.table_names)}')
        return self.reproduced().table(name)

    @property
    def papers(self) -> list[Reperformance]:
        """What the run's notebooks re-performed, and what they did not."""
        return gathered(self._run)

    def explain(self, policy_id: object, segment: str | None = None) -> pd.DataFrame:
        return self._reproducing("policies").explain(policy_id, segment)

    def write_trace(
        self,
        path: str | PathLike[str],
        policy_id: object = None,
        segment: str | None = None,
        scenario: str | None = None,
    ) -> Path:
        shown = ["roll_forward", *["policies"] * (policy_id is not None)]
        return self._reproducing(*shown).write_trace(path, policy_id, segment, scenario)

    def write_policies(self, folder: str | PathLike[str]) -> Path:
        return self._reproducing("policies").write_policies(folder)

    def once(self, work: Callable[[Result], T]) -> T:
        return self.reproduced().once(work)


def open_run(folder: str | PathLike[str], *, trust: bool = False) -> StoredResult:
    """A finished run as a `Result`, from its stored tables: nothing is solved again and no notebook runs.

    The run's products file, if it has one, is run only with `trust`. The stored figures don't need it.
    """
    run = RunFolder(Path(folder).resolve())
    manifest = read_manifest(run)
    hashes = manifest["sha256"]
    used = {name: hashes[name] for name in hashes if name.startswith(("inputs/", "state/", "tables/"))}
    if changed := run.changed(used):
        raise InputError(*(f"{run / name} has changed since the run. See calm verify." for name in changed))
    result = StoredResult(run, manifest, trust)
    _ = result._loaded  # now, while the folder is known to be intact
    return result


def just_written(folder: Path) -> StoredResult:
    """A run that this process has just made, for a glance. Its inputs are loaded only if they are needed."""
    return StoredResult(RunFolder(folder), read_manifest(RunFolder(folder)), trust=True)
