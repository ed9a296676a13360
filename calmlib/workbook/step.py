"""`Step`, through which a notebook reads from and writes to its run folder."""

import functools
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calmlib.analysis.audit.reperformance import Reperformance
from calmlib.analysis.tables.registry import TABLES
from calmlib.errors import CalculationError, InputError, suggestion
from calmlib.runtime.clusters import cluster
from calmlib.runtime.garbage import collect_seldom
from calmlib.valuation.valuation import Result, Valuation
from calmlib.workbook import overviews, paper
from calmlib.workbook.draft import fingerprint, open_folder
from calmlib.workbook.folder import POLICIES, SOLVES, UNFINISHED, RunFolder, files_under, move
from calmlib.workbook.inputs import PRODUCTS_VARIABLE, products_copy
from calmlib.workbook.loading import load_inputs
from calmlib.workbook.opened import open_run
from calmlib.workbook.parameters import cells_run, refuse_unknown_parameters, run_by_papermill
from calmlib.workbook.plan import IFRS17_STEP, LAST_STEP, SOLVING_STEP, STEP_OF
from calmlib.workbook.progress import StepProgress, display_for, in_notebook
from calmlib.workbook.project import project_folder
from calmlib.workbook.reperformed import gathered
from calmlib.workbook.tables import StoredTables, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# In a kernel that one run's steps share, by folder: what has been loaded, and then solved.
_kept: dict[Path, Valuation | Result] | None = None


def keep_between_steps() -> None:
    """From now on a folder's inputs are loaded only once in this process, so they must not change."""
    global _kept
    _kept = {}


def kept_results() -> Iterator[tuple[RunFolder, Result]]:
    """The results that this kernel has kept, as the last step would get them."""
    for path, kept in (_kept or {}).items():
        if isinstance(kept, Result):
            yield (folder := RunFolder(path)), kept.with_tables(StoredTables(folder, without_step=LAST_STEP))


def _in_project(path: str | None) -> str | None:
    """A relative path starts from the project's folder, unless it leads somewhere from the notebook's own."""
    if not path or Path(path).exists() or Path(path).parts[0] == "..":
        return path
    return path if project_folder() == Path.cwd() else str(project_folder() / path)


class Step:
    """One notebook of the chain: its valuation and result, and the tables and figures that it writes.

    With `run_folder` alone it reads that folder's inputs. Otherwise it works on a draft of `valuation_file`
    (by default parameters/valuation.yaml), in `run_folder` or outputs/draft.
    In a finished run it replaces no file. `products` is a Python file of own products. A run folder's copy
    of one is run only if `products` names it, or a file that is the same.
    """

    def __init__(
        self,
        name: str,
        run_folder: str | None = None,
        valuation_file: str | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        products: str | None = None,
    ) -> None:
        refuse_unknown_parameters(name)
        collect_seldom()
        self.name = name
        run_folder, valuation_file, products = map(_in_project, (run_folder, valuation_file, products))
        self._folder = open_folder(run_folder, valuation_file, products)
        self._fingerprint = fingerprint(self._folder)
        self._record: dict[str, Any] = {"files": [], "tables": {}, "figures": {}}
        self._tables: dict[str, pd.DataFrame] = {}  # a notebook may ask for one again for every segment
        self._compared = 0  # figures, since the last part that was recorded as re-performed
        self._cluster = ExitStack()  # open until the step finishes
        self._cluster.enter_context(cluster(workers, scheduler))
        self._opened: Result | None = None
        self.valuation: Valuation
        if self._folder.finished:
            self._opened = open_run(self.folder, trust=self._trusts(products)).reproduced()
            self.valuation = self._opened.valuation
        elif kept := (_kept or {}).get(self.folder):
            self.valuation = kept.valuation if isinstance(kept, Result) else kept
        else:
            # A run's inputs stay as they are, but another notebook may replace a draft's.
            with nullcontext() if self._fingerprint is None else self._turn():
                self.valuation = load_inputs(self._folder, self._trusts(products))
            self._keep(self.valuation)
        self._solving = IFRS17_STEP if self.valuation.model.rules.ifrs17 else SOLVING_STEP
        if name in STEP_OF.values() and (name == IFRS17_STEP) != (self._solving == IFRS17_STEP):
            standard = self.valuation.spec.standard
            raise InputError(f"The notebook {name} is not for {standard}. Start from {self._solving}.")

    def _keep(self, found: Valuation | Result) -> None:
        if _kept is not None and self._fingerprint is None and not self._folder.finished:
            _kept[self.folder] = found

    def _trusts(self, products: str | None) -> bool:
        """Whether the folder has a products file. Raises unless the user named a file with that code."""
        copy = products_copy(self._folder)
        if copy is None:
            if products:
                raise InputError(f"products: the run in {self.folder} has no products file. Leave it out.")
            return False
        named = products or os.environ.get(PRODUCTS_VARIABLE)
        if not (named and Path(named).is_file() and Path(named).read_bytes() == copy.read_bytes()):
            other = f' "{named}" is not that code.' if named else ""
            raise InputError(
                f"{self.folder} was valued with own products, and this notebook needs their code.{other} "
                f"Read {copy}, and if you trust it, give that path as the parameter products."
            )
        return True

    @property
    def folder(self) -> Path:
        return self._folder.path

    @cached_property
    def result(self) -> Result:
        """The result that earlier steps saved. The solving step, or the first to ask, calculates it."""
        self._refuse_stale()
        solving = self.name == self._solving
        if self._opened and not solving:
            return self._opened
        if not solving and self._folder.record(self._solving).get("solved"):
            stored = StoredTables(self._folder, without_step=self.name)
            if isinstance(kept := (_kept or {}).get(self.folder), Result):
                return kept.with_tables(stored)
            with self._turn():
                self._keep(result := Result.restore(self.valuation, self._folder / SOLVES, stored))
            return result
        self._keep(result := self._solve())
        record = self._record if solving else self._folder.record(self._solving)
        with self._writing(self._solving, record) as scratch:
            (scratch / SOLVES).mkdir(parents=True)
            result.save(scratch / SOLVES)
        record["solved"] = True
        self._save(self._solving, record)
        return result

    def _solve(self) -> Result:
        """Show each event once: as a printed line under Papermill, and otherwise on a bar."""
        if run_by_papermill() or not in_notebook():
            return self.valuation.value(
                progress=functools.cache(lambda line: print(f"{line}\n", end="", flush=True))
            )
        display = display_for(None)
        display.expect([self.name])
        result = self.valuation.value(progress=(progress := StepProgress(display, self.name, 0)).write)
        progress.end("done")
        return result

    def has(self, table: str) -> bool:
        """Whether a table applies to this valuation. A name that no table has is an error."""
        if table not in TABLES:
            raise InputError(f'{self.name}: "{table}" is not a table. {suggestion(table, TABLES)}')
        return TABLES[table].applies(self.valuation.model)

    def table(self, name: str) -> pd.DataFrame:
        """A table of the library's. One that belongs to this step is written to tables/."""
        solved = self.has(name) and TABLES[name].solved
        if name not in self._tables:
            # A result reads any table that another step has stored, even one that needs no result.
            source = self.result if solved or "result" in vars(self) else self.valuation
            self._tables[name] = source.table(name)
        frame = self._tables[name].copy()
        if (
            STEP_OF[TABLES[name].stage] == self.name
            and name not in self._record["tables"]
            and self._keeps(name)
        ):
            self.write_table(name, frame)
        return frame

    def _keeps(self, table: str) -> bool:
        """Whether to write a table. Adding a newer table to a finished run would make it fail `verify`."""
        return not self._folder.finished or (self._folder / f"tables/{table}.csv").exists()

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        """Write a table to tables/, for `calm verify` to compare."""
        with self.writing() as scratch:
            columns = write_table(frame, RunFolder(scratch) / f"tables/{name}.csv")
            self._record["tables"][name] = {"columns": columns, "cell": len(cells_run()) - 1}

    def show(self, table: str | pd.DataFrame, rows: int = 12, money: bool = False) -> None:
        """Display a DataFrame, perhaps all of `money`, or a named table if it applies to this valuation."""
        if not isinstance(table, str):
            paper.show_table(table, rows, money=money)
        elif self.has(table):
            paper.show_table(self.table(table), rows, name=table)
        else:
            paper.say(f"The table {table} does not apply to this valuation.")

    def show_rest(self, rows: int = 8) -> None:
        """Display, each under its description, this step's tables that the notebook hasn't yet used."""
        rest = self._unwritten(self.name)
        for name in rest:
            paper.say(" ".join((TABLES[name].make.__doc__ or name).replace("`", "").split()))
            self.show(name, rows)
        if not rest:
            paper.say("This valuation has no further table for this step.")

    def _unwritten(self, step: str | None) -> list[str]:
        written = {*self._record["tables"], *StoredTables(self._folder, without_step=self.name)}
        wanted = (name for name, entry in TABLES.items() if step in (STEP_OF[entry.stage], None))
        return [name for name in wanted if name not in written and self.has(name)]

    def figure(self, name: str, figure: "Figure | None" = None, **options: Any) -> None:
        """Display a figure and write it to figures/: the one given, or the report's of that name."""
        from calmlib.report.figures import registry, style

        source = self.valuation if self.name < SOLVING_STEP else self.result
        for_report = (
            figure is None and not options and name in registry.REPORTED and not self._folder.finished
        )
        file = f"figures/{self.name}/{name}.png"
        with self.writing() as scratch:
            path = RunFolder(scratch) / file
            path.parent.mkdir(parents=True)
            drawn = self.drawn.get(name) if for_report else None
            if drawn and drawn.parent.name != self.name and drawn.is_file():  # by another step
                shutil.copyfile(drawn, path)
            else:
                figure = figure or registry.figure(name, source, **options)
                style.save(figure, path, path.with_suffix(".svg") if for_report else None)
                self._record["figures"][name] = file if for_report else None
            width = figure.get_figwidth() if figure else style.WIDTH
            paper.show_picture(path.read_bytes(), name, round(120 * width))

    @property
    def drawn(self) -> dict[str, Path]:
        """The report's figures that the steps have saved, by name."""
        records = (self._folder.record(step).get("figures", {}) for step in self._folder.recorded_steps())
        saved = {name: self._folder / file for record in records for name, file in record.items() if file}
        ahead = self.name == LAST_STEP and self.folder in (_kept or {})
        return saved | overviews.expected(self._folder, self.result) if ahead else saved

    def check(self, claim: str, holds: object) -> None:
        """Stop the chain unless the claim holds, in every element if it has several."""
        if not np.all(np.asarray(holds)):
            raise CalculationError(f"This does not hold: {claim}")
        paper.say(f"✓ {claim}")

    def agree(self, claim: str, worked: ArrayLike, library: ArrayLike, tolerance: float = 1e-9) -> None:
        """Stop the chain unless the figures agree, to within `tolerance` times the library's largest."""
        ours, theirs = np.broadcast_arrays(np.asarray(worked, float), np.asarray(library, float))
        gaps = np.abs(ours - theirs).ravel()
        if not np.all(gaps <= tolerance * np.abs(theirs).max(initial=1)):
            worst = np.argmax(gaps)
            claim += f" (worked {ours.ravel()[worst]}, library {theirs.ravel()[worst]})"
            return self.check(claim, False)
        self.check(claim, True)

    def match(
        self, what: str, worked: ArrayLike, library: ArrayLike, tolerance: float = 1e-9, size: float = 0.0
    ) -> None:
        """As `agree`, but it says nothing if they do, and the figures must have the same shape.

        They may differ by `tolerance` times the library's largest, or times `size` if that is more.
        """
        ours, theirs = np.asarray(worked, float), np.asarray(library, float)
        if ours.shape != theirs.shape:
            self.check(f"{what}: {ours.size} figures were worked, and the library has {theirs.size}.", False)
        gaps = np.nan_to_num(np.abs(ours - theirs).ravel(), nan=np.inf, posinf=np.inf)
        largest = np.abs(theirs[np.isfinite(theirs)]).max(initial=max(size, 1))
        if (gaps > tolerance * largest).any():
            here, there = (f"{x.ravel()[np.argmax(gaps)]:,.12g}" for x in (ours, theirs))
            raise CalculationError(f"{what}: this notebook works out {here}, but the library has {there}.")
        self._compared += int(np.count_nonzero(theirs)) or min(theirs.size, 1)

    def reperformed(self, part: str, remark: str) -> None:
        """Record, for the report, that the figures just given to `match` re-perform a part."""
        if not self._compared:
            raise CalculationError(f"{part}: no figure was compared, so it can't be called re-performed.")
        self._enter(part, True, remark, self._compared)
        self._compared = 0
        paper.say(f"✓ {part}. {remark}")

    def not_reperformed(self, part: str, reason: str) -> None:
        """Record, for the report, a part that this notebook can't work."""
        self._enter(part, False, reason, 0)
        paper.say(f"Not re-performed: {part[0].lower()}{part[1:]}. {reason}")

    def does_not_apply(self, text: str) -> None:
        """Say that this valuation has nothing for the notebook to re-perform."""
        self._record.setdefault("papers", [])
        paper.say(text)

    def _enter(self, part: str, done: bool, remark: str, figures: int) -> None:
        """A cell that is run again replaces its entry."""
        others = [entry for entry in self._record.get("papers", []) if entry["part"] != part]
        self._record["papers"] = [*others, {"part": part, "done": done, "remark": remark, "figures": figures}]

    @property
    def papers(self) -> list[Reperformance]:
        """What every step so far has re-performed, and what it has not."""
        return gathered(self._folder, {self.name: self._record})

    def carry_forward(self, **figures: Any) -> None:
        """Keep figures that were worked by hand, as plain numbers, lists and dicts, for a later notebook."""
        self._record.setdefault("carried", {}).update(figures)

    def brought_forward(self, step: str, name: str) -> dict[str, Any]:
        """What an earlier step carried forward under that name. It is empty if that step hasn't finished."""
        record = self._folder.record(step)
        return record.get("carried", {}).get(name, {}) if record.get("complete") else {}

    def money(self, amount: float, currency: str | None = None) -> str:
        """An amount for a sentence, by default in the valuation's currency."""
        return f"{currency or self.valuation.spec.currency} {amount:z,.2f}"

    def say(self, text: str) -> None:
        """Display a sentence. Names from the user's files stay plain text."""
        paper.say(text)

    def finish(self) -> None:
        """Write this step's remaining tables, and list its files. The last step writes all that are left."""
        for name in self._unwritten(None if self.name in (LAST_STEP, IFRS17_STEP) else self.name):
            frame = self.table(name)
            if name not in self._record["tables"] and self._keeps(name):
                self.write_table(name, frame)
        pooled = any(table.pooled for table in self.valuation.data.policies.values())
        if pooled and self.name == STEP_OF[TABLES["policies"].stage] and not self._folder.finished:
            result = self.result
            with self.writing() as scratch:
                result.write_policies(scratch / POLICIES)
        for name, path in self.valuation.files.items():
            if not path.resolve().is_relative_to(self.folder):
                raise CalculationError(f'"{name}" was read from {path}: the run folder has no copy of it.')
        self._cluster.close()
        self._record["complete"] = True
        self._save(self.name, self._record)
        shown = [name for name in self._record["files"] if not name.startswith("state/")]
        verb = "This run is finished, so these were left as they are" if self._folder.finished else "Written"
        paper.say(f"{verb}: {', '.join(shown) or 'no file'}.")

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """An empty folder, whose files move to the same places in the run folder when the block ends."""
        with self._writing(self.name, self._record) as scratch:
            yield scratch

    @contextmanager
    def _writing(self, step: str, record: dict[str, Any]) -> Iterator[Path]:
        self._refuse_stale()
        scratch = RunFolder(self._folder / f"state/{self.name}{UNFINISHED}")
        shutil.rmtree(scratch.path, ignore_errors=True)
        scratch.path.mkdir()
        try:
            yield scratch.path
            names = [scratch.name_of(path) for path in files_under(scratch.path)]
            record["files"] = list(dict.fromkeys([*record["files"], *names]))
            with self._turn():
                self._save(step, record)  # first, so that every file is recorded under a step
                for name in names:
                    if not (self._folder.finished and (self._folder / name).exists()):
                        (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
                        move(scratch / name, self._folder / name)
        finally:
            shutil.rmtree(scratch.path, ignore_errors=True)

    def _save(self, step: str, record: dict[str, Any]) -> None:
        with self._turn():
            if not self._folder.finished:
                self._folder.write_record(step, record)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Lock the folder, and check that it still holds the inputs that this step loaded."""
        with self._folder.turn():
            self._refuse_stale()
            yield

    def _refuse_stale(self) -> None:
        if fingerprint(self._folder) != self._fingerprint:
            raise InputError(f"{self.folder} now holds other inputs. Run this notebook again from the top.")
