"""A `Valuation` holds inputs that have been read and checked. Its `Result` holds the liabilities."""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from calmlib.errors import InputError, reopening, suggestion
from calmlib.io.document import validate
from calmlib.io.paths import Keys, dotted
from calmlib.methods.method import SegmentValue
from calmlib.products.own.register import OwnProducts
from calmlib.runtime.clusters import cluster
from calmlib.runtime.code_key import library_hash
from calmlib.runtime.parallel import spread
from calmlib.runtime.precision import float64
from calmlib.valuation import gradients, periods, storage, subset
from calmlib.valuation.agreement import first_changed_figure
from calmlib.valuation.analyses import Analyses
from calmlib.valuation.dataset import Dataset
from calmlib.valuation.display import Heading, ShownResult
from calmlib.valuation.documents import applied, copied, read_layers, texts_in
from calmlib.valuation.file_faults import gaps_first, naming_what_ifs
from calmlib.valuation.function import LiabilityFunction
from calmlib.valuation.keys import content_key, differing_parts, reusable
from calmlib.valuation.model import Model
from calmlib.valuation.schema import Spec
from calmlib.valuation.signed import Signed
from calmlib.valuation.solved import Solved
from calmlib.valuation.stress_checks import check_reported
from calmlib.valuation.stressing import Stressing

_NO_FILE = "(a dictionary)"


class Loading(NamedTuple):
    """How a valuation was loaded. Valuations derived from it are loaded in the same way."""

    analyses: Analyses
    open_previous: Callable[[Path, "Loading"], "Valuation"]  # from a run folder
    products: OwnProducts | None = None
    reopened: bool = False  # from a finished run, so implausible inputs are not refused
    as_given: bytes | None = None  # the valuation file, with its comments


class Valuation(Stressing):
    """The checked inputs of a valuation.

    Make one with `calmlib.load`. It never changes: `replace` returns a new one.
    """

    signed: Signed | None = None  # for a previous valuation from a run folder, that run's figures

    @float64
    def __init__(
        self,
        path: Path,
        document: Mapping[str, Any],
        where: Callable[[Keys], str],
        overrides: Mapping[str, Any],
        moved: Mapping[str, Path] | None,
        earlier: Dataset | None,
        loading: Loading,
    ) -> None:
        self.path, self.overrides, self._analyses = path, dict(overrides), loading.analyses
        self._document, self._where, self._moved = document, where, moved
        with reopening() if loading.reopened else nullcontext():
            self.spec = validate(Spec, dict(document), self._locate)
            self.data = Dataset(
                self.spec, path.parent, self._locate, moved, earlier, spread, loading.products
            )
            self.model = Model(self.spec, self.data)
            self.model.previous = periods.PreviousClose(self)
            self.model.check()
            loading.analyses.check(self.model)
        self.loading = loading._replace(products=self.data.products)
        self._note_unused_products()
        self._result: Result | None = None
        self._inherited: Mapping[str, SegmentValue] = {}
        periods.check_on_loading(self)
        with reopening() if loading.reopened else nullcontext():
            check_reported(self.model, self._with)

    @cached_property
    def previous(self) -> "Valuation | None":
        """The valuation that `reporting.previous` names by its file or its run folder, or None.

        If its files have been moved, they are looked up under the names `previous:NAME`.
        """
        name, moved, prefix = self.spec.reporting.previous, self._moved or {}, "previous:"
        if name is None:
            return None
        files = {key.removeprefix(prefix): path for key, path in moved.items() if key.startswith(prefix)}
        loading, path = self.loading._replace(as_given=None), moved.get(prefix, self.path.parent / name)
        if path.is_dir() or path.name == "manifest.json":
            return loading.open_previous(path if path.is_dir() else path.parent, loading)
        return load_as(loading, path, {}, files)

    @float64
    def replace(self, changes: Mapping[str, Any]) -> "Valuation":
        """Return a new valuation with new values at some dotted keys.

        A `*` in a key stands for every name that has the rest of the key, as in `plans.*.margins.lapse`.
        Files that have already been read are normally not read again. But if the changes name a file, or
        alter how it is read, and that file has been edited since it was loaded, every file is read as it is
        now. An edit to any other file is ignored, with a warning. If this valuation has been valued, the
        segments that the changes don't affect aren't valued again.
        """
        edited = self.data.edited(texts_in(changes))
        try:
            other = varied(self, changes, afresh=any(edited.values()))
        except InputError:
            if not edited or any(edited.values()):
                raise
            return varied(self, changes, afresh=True)
        left_out = [name for name in edited if name in other.data.seen or name in other.data.folders]
        if left_out and not any(edited.values()):
            warnings.warn(
                f"{', '.join(left_out[:3])} changed after this valuation was loaded, and `replace` keeps "
                "what was read then. To value the files as they are now, load it again.",
                stacklevel=3,
            )
        return other

    def _with(self, changes: Mapping[str, Any]) -> "Valuation":
        return varied(self, changes, inherit=False)

    def _valued(self) -> "Result":
        return self._result or self.value()

    def only(self, *segments: str) -> "Valuation":
        """Return a valuation of just these segments and any that are grouped with them.

        Each segment reports the same liability as it does in the whole valuation.
        """
        kept = subset.with_groups(self.model, segments)
        if len(kept) == len(self.spec.segments):
            return self
        return varied(self, subset.changes_to_keep(self.model, self._document, kept))

    @float64
    def value(
        self,
        progress: Callable[[str], None] | None = None,
        *,
        workers: int | None = None,
        scheduler: Any = None,
    ) -> "Result":
        """Calculate the liability, and return the `Result`.

        This finds each margin's adverse direction, solves for the liability in each scenario and adopts one
        scenario. `progress` is called with a message at each step. `workers` and `scheduler` run the work in
        parallel, as in `calmlib.cluster`.
        """
        tell = progress or (lambda _: None)
        for name in self._inherited:
            tell(f"{name}: unchanged")
        with cluster(workers, scheduler):
            self._result = Result(self, self.model.value(self._inherited, tell))
        return self._result

    def gradient(
        self,
        parameters: Iterable[str] | str | None = None,
        *,
        workers: int | None = None,
        scheduler: Any = None,
    ) -> pd.DataFrame:
        """Return `Result.gradient`, calculating the liability first if that hasn't been done."""
        parameters = parameters if parameters is None or isinstance(parameters, str) else list(parameters)
        gradients.select(self.model, parameters)
        with cluster(workers, scheduler):
            return self._valued().gradient(parameters)

    def __repr__(self) -> str:
        spec = self.spec
        segments = ", ".join(spec.segments)
        return f"<Valuation {spec.company} at {spec.valuation_date}, {spec.standard}: {segments}>"


@float64
def varied(
    valuation: Valuation, changes: Mapping[str, Any], afresh: bool = False, inherit: bool = True
) -> Valuation:
    """Like `replace`, but only `changes` differ: files edited since loading are ignored unless `afresh`.

    With `inherit`, the new valuation takes over the values of the segments that the changes don't affect.
    """
    document, changes = applied(valuation._document, copied(changes))
    overrides = {key: value for key, value in valuation.overrides.items() if key not in changes} | changes
    earlier = None if afresh else valuation.data
    other = Valuation(
        valuation.path, document, valuation._where, overrides, valuation._moved, earlier, valuation.loading
    )
    if not periods.share_previous(valuation, other, afresh) and changes and inherit:
        values = valuation._result.values if valuation._result else valuation._inherited
        other._inherited = reusable(values, valuation.model, other.model)
    return other


def load_as(
    loading: Loading,
    path: str | PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any],
    files: Mapping[str, Path] | None = None,
) -> Valuation:
    overrides = copied(overrides)
    if isinstance(path, Mapping):
        (data, overrides), where = applied(copied(path), overrides), lambda keys: dotted(keys) or _NO_FILE
        return Valuation(Path.cwd() / _NO_FILE, data, where, overrides, files, None, loading)
    with naming_what_ifs(Path(path), overrides):
        file, document, data, changes = read_layers(Path(path), overrides)
        loading = loading._replace(as_given=file.read_bytes())
        with gaps_first(document):
            return Valuation(file.resolve(), data, document.where, changes, files, None, loading)


class Result(Solved, ShownResult):
    """The reported liability, and the tables behind it. Each table is computed when it is first asked for."""

    def __init__(
        self,
        valuation: Valuation,
        values: Mapping[str, SegmentValue],
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        super().__init__(valuation.model, values)
        self.valuation, self._analyses = valuation, valuation._analyses
        self._stored: Mapping[str, pd.DataFrame] = {} if tables is None else tables

    @property
    def table_names(self) -> list[str]:
        return [name for name, entry in self._analyses.tables.items() if entry.applies(self.model)]

    def table(self, name: str) -> pd.DataFrame:
        """Return a copy of the table with that name. `table_names` lists the names."""
        if name in self._stored:
            return self._stored[name].copy()
        if name not in self._analyses.tables:
            raise InputError(f'"{name}" is not a table. {suggestion(name, self.table_names)}')
        entry = self._analyses.tables[name]
        if not entry.solved or not entry.applies(self.model):
            return self.valuation.table(name)
        return self.once(entry.make).copy()

    def with_tables(self, tables: Mapping[str, pd.DataFrame]) -> "Result":
        """The same result, sharing what has been computed, but reading these tables as they were stored."""
        twin = copy.copy(self)
        twin._stored = tables
        return twin

    def gradient(self, parameters: Iterable[str] | str | None = None) -> pd.DataFrame:
        """The derivative of `liability` with respect to the assumptions at or under each dotted key.

        The default is every assumption. The derivatives assume that the adopted scenarios and the margins'
        directions don't change, and the column `held` names them.
        """
        return gradients.gradient(self.reproduced(), parameters)

    def function(self, parameters: Iterable[str] | str) -> LiabilityFunction:
        """`liability` as a pure JAX function of the assumptions at or under each dotted key."""
        return LiabilityFunction(self.reproduced(), parameters)

    @float64
    def explain(self, policy_id: object, segment: str | None = None) -> pd.DataFrame:
        """One policy's calculation month by month, from the mortality table's rate to its liability.

        The table's `attrs` describe the basis of the calculation.
        """
        return self._analyses.explain(self, policy_id, segment)

    @float64
    def write_trace(
        self,
        path: str | PathLike[str],
        policy_id: object = None,
        segment: str | None = None,
        scenario: str | None = None,
    ) -> Path:
        """Write an Excel workbook of live formulas that an auditor can follow.

        It holds the monthly calculation of the policy, if one is named, and the roll-forward of the segment's
        assets in `scenario`, by default the adopted one.
        """
        return self._analyses.write_trace(self, path, policy_id, segment, scenario)

    @float64
    def write_policies(self, folder: str | PathLike[str]) -> Path:
        """Write the table `policies` to a new folder as Parquet files, with a row for every policy.

        Pooled policies are read again, on the cluster if one is open, and each of their files gives one file.
        """
        return self._analyses.write_policies(self, folder)

    def compare(self, old: "Result") -> Any:
        """Explain the change in the liability since an `old` result.

        The comparison that is returned has the tables `changes` and `earnings`.
        """
        return self._analyses.compare(self, old)

    def save(self, folder: str | PathLike[str]) -> None:
        """Save the margins' directions and each scenario's liability and cash flows, for `restore`.

        Hashes of the inputs and of calmlib are saved with them.
        """
        result = self.reproduced()
        storage.save(result.values, storage.Origin(content_key(result.model), library_hash()), Path(folder))

    @classmethod
    def restore(
        cls,
        valuation: Valuation,
        folder: str | PathLike[str],
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> "Result":
        """Return the result that `save` stored for this valuation.

        Any `tables` that you pass aren't computed again. Results that were saved from other inputs are
        refused. Results from another version of calmlib are first computed again, and are refused unless they
        come out the same.
        """
        values, origin = storage.restore(Path(folder))
        if origin.key is not None and origin.library == library_hash():
            if parts := differing_parts(origin.key, content_key(valuation.model)):
                raise InputError(
                    f"The results in {folder} came from other inputs. There is a change in "
                    f"{', '.join(parts[:5])}. Value it again."
                )
            return cls(valuation, values, tables)
        fresh = valuation.value()
        if moved := first_changed_figure(values, fresh.values):
            raise InputError(
                f"The results in {folder} were saved by another version of calmlib, and either the library "
                f"or the inputs have changed since: {moved}. Value it again."
            )
        return cls(valuation, fresh.values, tables)

    @property
    def _heading(self) -> Heading:
        spec, overrides = self.valuation.spec, list(self.valuation.overrides)
        return Heading(spec.company, str(spec.valuation_date), spec.standard, spec.currency, overrides)

    def __repr__(self) -> str:
        about = self._heading
        return f"<Result {about.company} at {about.valuation_date}: {self.liability:,.2f} {about.currency}>"
