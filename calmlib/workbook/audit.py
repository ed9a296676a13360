"""Verifying a run folder: its hashes, its notebooks, and every table computed again from its own inputs."""

import filecmp
import os
import shutil
import tempfile
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from calmlib.errors import InputError
from calmlib.methods.calm.worst_path import WORTHWHILE
from calmlib.valuation import storage
from calmlib.valuation.agreement import HALF_CENT
from calmlib.workbook.chain import WITH_PRODUCTS
from calmlib.workbook.errors import StepError
from calmlib.workbook.execution import execute_chain
from calmlib.workbook.folder import POLICIES, SOLVES, RunFolder, files_under
from calmlib.workbook.inputs import PRODUCTS, products_copy
from calmlib.workbook.manifest import read_manifest, versions
from calmlib.workbook.plan import Notebook, read_chain, read_notebook
from calmlib.workbook.progress import Display, Progress, display_for
from calmlib.workbook.project import installed
from calmlib.workbook.released import was_released
from calmlib.workbook.table_agreement import Rounding, first_difference
from calmlib.workbook.tables import StoredTables, read_table


@dataclass
class Verification:
    """What `verify` found. It is true when nothing differs."""

    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: int = 0
    tables: int = 0
    library_changed: bool = False  # calmlib has changed since the run, even if no figure has

    def __bool__(self) -> bool:
        return not self.differences


def verify(
    folder: str | os.PathLike[str], *, trust: bool = False, progress: Progress | None = None
) -> Verification:
    """Redo a finished run in a temporary folder, and compare. The run folder is only read.

    Its notebooks are code, so they run only if they are calmlib's own, or with `trust`.
    Its products file, if it has one, runs only with `trust`.
    """
    run = RunFolder(Path(folder).resolve())
    manifest = read_manifest(run)
    found = Verification(_changed_files(run, manifest["sha256"]), files=len(manifest["sha256"]))
    found.notes = [
        f"The run used {name} {manifest['versions'].get(name)}, and this check {version}."
        for name, version in versions().items()
        if manifest["versions"].get(name) != version and name != "calmlib_source"
    ]
    found.library_changed = manifest["versions"].get("calmlib_source") != versions()["calmlib_source"]
    try:
        names = [(run / f"notebooks/{step}.ipynb").stem for step in manifest["steps"]]
        chain = [_up_to_date(step) for step in read_chain(run / "notebooks", names)]
        has_products = products_copy(run) is not None
    except InputError as error:
        found.differences += error.faults
        return found
    unfamiliar = [line for step in chain if (line := _unfamiliar(step))]
    if has_products:
        unfamiliar.append(f"The run was valued with own products, whose code is in inputs/{PRODUCTS}.")
    if unfamiliar and not trust:
        advice = "Nothing was run. Read that code, and if you trust it, verify with --trust."
        found.differences += [*unfamiliar, advice]
        return found
    with tempfile.TemporaryDirectory(prefix="calm-verify-", ignore_cleanup_errors=True) as scratch:
        differences = _redo(run, RunFolder(Path(scratch).resolve()), chain, found, display_for(progress))
    if found.library_changed and differences and not found.differences:
        found.differences.append(
            "The library has changed since this run was made, and today's does not give the same results. "
            "Every file still matches the manifest, and a correction to calmlib would explain what follows. "
            "To verify the run as it was, use the calmlib that made it. For today's figures, run it again."
        )
    elif found.library_changed:
        found.notes.insert(0, "The library has changed since this run was made.")
    found.differences += differences
    return found


def _up_to_date(notebook: Notebook) -> Notebook:
    """Replace an earlier release's notebook with today's, because it checks that release's formulas."""
    path = installed("notebooks") / f"{notebook.name}.ipynb"
    if was_released(notebook) and path.is_file():
        return replace(notebook, content=read_notebook(path).content)
    return notebook


def _changed_files(run: RunFolder, hashes: dict[str, str]) -> list[str]:
    changed = [
        f"{name} {'has changed since the run' if (run / name).exists() else 'is missing'}."
        for name in run.changed(hashes)
    ]
    present = [
        run.name_of(path) for part in ("inputs", "notebooks", "tables") for path in files_under(run / part)
    ]
    return changed + [f"{name} is not in the manifest." for name in present if name not in hashes]


def _unfamiliar(notebook: Notebook) -> str | None:
    """Where the notebook's code first differs from the installed notebook's, if it does."""
    path = installed("notebooks") / f"{notebook.name}.ipynb"
    if not path.is_file():
        return f"Step {notebook.name} is not one of the installed notebooks."
    ours = read_notebook(path).code
    theirs = [cell for cell in notebook.content["cells"] if cell["cell_type"] == "code"]
    for source, cell in zip_longest(ours, theirs):
        if cell is None:
            return f"Step {notebook.name} lacks the last cells of the installed notebook."
        if source != "".join(cell["source"]):
            number, start = cell.get("execution_count") or " ", "".join(cell["source"])[:60]
            return f"Step {notebook.name}, cell [{number}] ({start!r}) differs from the installed notebook."
    return None


def _redo(
    run: RunFolder, redo: RunFolder, chain: list[Notebook], found: Verification, say: Display
) -> list[str]:
    """The differences between the run's tables and those that are computed again from its inputs."""
    redo.start()
    try:
        for path in files_under(run / "inputs"):
            (redo / run.name_of(path)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, redo / run.name_of(path))
        execute_chain(chain, redo, WITH_PRODUCTS if products_copy(redo) else {}, say)
    except (InputError, StepError) as error:
        refused = "its inputs are now refused. " * (found.library_changed and isinstance(error, InputError))
        return [f"The run can't be redone: {refused}{str(error).partition(chr(10) + 'See ')[0]}"]
    tables = StoredTables(redo)
    differences = _compare_tables(run, tables, found)
    for path in files_under(run / "tables"):  # also those that a user's own notebook wrote itself
        twin = redo / run.name_of(path)
        if path.parent == run / POLICIES and twin.is_file():
            differences += _compare_policies(run.name_of(path), path, twin, tables, found.library_changed)
        elif path.stem not in tables and not (twin.is_file() and twin.read_bytes() == path.read_bytes()):
            differences.append(f"{run.name_of(path)} is not what the notebooks write.")
    return differences


def _rounding(tables: StoredTables) -> Rounding:
    solves = tables.folder / SOLVES
    return Rounding.of(storage.restore(solves)[0] if solves.is_dir() else {}, tables.get("roll_forward"))


def _compare_policies(name: str, path: Path, twin: Path, tables: StoredTables, grown: bool) -> list[str]:
    """Compare one file of the policies that were pooled."""
    if filecmp.cmp(path, twin, shallow=False):
        return []
    try:
        stored = pd.read_parquet(path)
    except (OSError, ValueError) as error:
        return [f"{name} can't be read: {error}"]
    difference = first_difference(
        stored, pd.read_parquet(twin), _rounding(tables).in_table("policies"), grown
    )
    return [name + difference] if difference else []


def _compare_tables(run: RunFolder, tables: StoredTables, found: Verification) -> list[str]:
    """Compare the tables. What a later calmlib adds is only noted; a changed figure is a difference."""
    grown, rounding = found.library_changed, _rounding(tables)
    differences, added, longer = {}, [], []
    for name, entry in tables.entries.items():
        path = run / f"tables/{name}.csv"
        if grown and not path.exists():  # the manifest shows whether the run ever had it
            added.append(name)
            continue
        found.tables += 1
        try:
            stored, redone = read_table(path, entry["columns"]), tables[name]
        except (OSError, ValueError, TypeError) as error:
            difference: str | None = f" can't be read: {error}"
        else:
            if grown and name == "checks" and list(stored.columns) == list(redone.columns):
                found.notes += _changed_findings(stored, redone)
                continue
            if grown and name == "worst_liabilities":
                stored = _same_peaks(stored, redone, found.notes)
            difference = first_difference(stored, redone, rounding.in_table(name), grown)
            longer += [name] * (grown and not difference and redone.size > stored.size)
        if difference:
            differences[name] = f"Step {entry['step']}, cell [{entry['cell']}]: tables/{name}.csv{difference}"
    if grown and "worst_liabilities" not in differences and "worst_path" in differences:
        del differences["worst_path"]
        found.notes.append("The table worst_path now shows another path that gives the same liability.")
    if added:
        found.notes.append(
            f"These tables are new since the run, so it has none to compare: {', '.join(added)}."
        )
    if longer:
        found.notes.append(f"These tables now have more rows or columns than the run's: {', '.join(longer)}.")
    return list(differences.values())


def _same_peaks(stored: pd.DataFrame, redone: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Accept worst-path liabilities that differ by no more than the precision of the search."""
    stored = stored.copy()
    now = redone[redone["scenario"] == "worst"].set_index("segment")["liability"]
    for row in stored.index[(stored["scenario"] == "worst") & stored["segment"].isin(now.index)]:
        segment, was = stored["segment"][row], stored["liability"][row]
        if abs(now[segment] - was) <= WORTHWHILE * abs(was):
            stored.loc[row, "liability"] = now[segment]
            if abs(now[segment] - was) >= HALF_CENT:
                notes.append(
                    f"In segment {segment}, the search for the worst path stopped at {was:,.2f}, and now "
                    f"stops at {now[segment]:,.2f}. That is within its precision."
                )
    return stored


def _changed_findings(stored: pd.DataFrame, redone: pd.DataFrame) -> list[str]:
    """Notes on the findings that a later calmlib adds, drops or rewords. Departures are quoted in full."""
    before, now = (list(table.itertuples(index=False)) for table in (stored, redone))
    new, gone = [row for row in now if row not in before], [row for row in before if row not in now]
    if not (new or gone):
        return []
    return [
        f"Today's checks differ from the run's. New or reworded findings: {len(new)}. Gone: {len(gone)}.",
        *(
            f"{words} {row.paragraph}: {row.message}"
            for words, rows in (
                ("Today's checks find a departure from", new),
                ("The run had a departure from", gone),
            )
            for row in rows
            if row.status == "departure"
        ),
    ]
