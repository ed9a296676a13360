"""Verifying a run folder: its hashes, its notebooks, and every table computed again from its own inputs."""

import os
import shutil
import tempfile
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from calmlib.errors import InputError
from calmlib.workbook.chain import Progress, execute_chain
from calmlib.workbook.folder import RunFolder, files_under
from calmlib.workbook.kernel import StepError
from calmlib.workbook.manifest import read_manifest, versions
from calmlib.workbook.plan import Notebook, read_chain, read_notebook
from calmlib.workbook.project import installed
from calmlib.workbook.tables import StoredTables, read_table

TOLERANCE = 1e-10  # of the largest figure in the column
ROUNDING_COLUMNS = ("residual", "remainder", "difference")  # about zero, so measured against the whole table


@dataclass
class Verification:
    """What `verify` found. It is true when nothing differs."""

    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: int = 0
    tables: int = 0

    def __bool__(self) -> bool:
        return not self.differences


def verify(
    folder: str | os.PathLike[str], *, trust: bool = False, progress: Progress | None = None
) -> Verification:
    """Redo a finished run in a temporary folder, and compare. The run folder is only read.

    Its notebooks are code, so they run only if they match the installed ones, or with `trust`.
    """
    run = RunFolder(Path(folder).resolve())
    manifest = read_manifest(run)
    found = Verification(_changed_files(run, manifest["sha256"]), files=len(manifest["sha256"]))
    found.notes = [
        f"The run used {name} {manifest['versions'].get(name)}, and this check {version}."
        for name, version in versions().items()
        if manifest["versions"].get(name) != version
    ]
    try:
        names = [(run / f"notebooks/{step}.ipynb").stem for step in manifest["steps"]]
        chain = read_chain(run / "notebooks", names)
    except InputError as error:
        found.differences += error.faults
        return found
    if not trust and (unfamiliar := [line for step in chain if (line := _unfamiliar(step))]):
        advice = "No notebook was run. Read them, and if you trust their code, verify with --trust."
        found.differences += [*unfamiliar, advice]
        return found
    with tempfile.TemporaryDirectory(prefix="calm-verify-", ignore_cleanup_errors=True) as scratch:
        _redo(run, RunFolder(Path(scratch).resolve()), chain, found, progress or (lambda _: None))
    return found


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
    ours = [source for kind, source in read_notebook(path).cells if kind == "code"]
    theirs = [cell for cell in notebook.content["cells"] if cell["cell_type"] == "code"]
    for source, cell in zip_longest(ours, theirs):
        if cell is None:
            return f"Step {notebook.name} lacks the last cells of the installed notebook."
        if source != "".join(cell["source"]):
            number, start = cell.get("execution_count") or " ", "".join(cell["source"])[:60]
            return f"Step {notebook.name}, cell [{number}] ({start!r}) differs from the installed notebook."
    return None


def _redo(run: RunFolder, redo: RunFolder, chain: list[Notebook], found: Verification, say: Progress) -> None:
    redo.start()
    try:
        for path in files_under(run / "inputs"):
            (redo / run.name_of(path)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, redo / run.name_of(path))
        execute_chain(chain, redo, {}, say)
    except (InputError, StepError) as error:
        found.differences.append(f"The run can't be redone: {str(error).partition(chr(10) + 'See ')[0]}")
        return
    tables = StoredTables(redo)
    found.tables = len(tables)
    for name, entry in tables.entries.items():
        if difference := _compare(run / f"tables/{name}.csv", tables, name):
            found.differences.append(f"Step {entry['step']}, cell [{entry['cell']}]: {difference}")
    for path in files_under(run / "tables"):  # also those that a user's own notebook wrote itself
        twin = redo / run.name_of(path)
        if path.stem not in tables and not (twin.is_file() and twin.read_bytes() == path.read_bytes()):
            found.differences.append(f"{run.name_of(path)} is not what the notebooks write.")


def _compare(path: Path, tables: StoredTables, name: str) -> str | None:
    try:
        stored = read_table(path, tables.entries[name]["columns"])
    except (OSError, ValueError, TypeError) as error:
        return f"tables/{name}.csv can't be read: {error}"
    difference = first_difference(stored, tables[name])
    return difference and f"tables/{name}.csv{difference}"


def first_difference(stored: pd.DataFrame, redone: pd.DataFrame) -> str | None:
    """The first cell that differs, in words that follow the table's name. Rows count the header as 1."""
    if list(stored.columns) != list(redone.columns):
        return f" has the columns {list(stored.columns)}, and redone {list(redone.columns)}."
    if len(stored) != len(redone):
        return f" has {len(stored):,} rows, and redone {len(redone):,}."
    sizes = redone.select_dtypes("floating").astype(float).abs().replace(np.inf, 0).max().fillna(0)
    differs = np.zeros(stored.shape, dtype=bool)
    for position, name in enumerate(stored.columns):
        old, new = stored[name], redone[name]
        if name in sizes:
            allowed = TOLERANCE * (sizes.max() if name in ROUNDING_COLUMNS else sizes[name])
            same = np.isclose(old.astype(float), new.astype(float), rtol=0, atol=allowed, equal_nan=True)
        else:
            same = (
                old.astype("string").eq(new.astype("string")).fillna(old.isna() & new.isna()).to_numpy(bool)
            )
        differs[:, position] = ~same
    if not differs.any():
        return None
    row, column = np.argwhere(differs)[0]
    more = f" ({differs.sum() - 1:,} more cells)" if differs.sum() > 1 else ""
    values = f"stored {stored.iat[row, column]}, redone {redone.iat[row, column]}"
    return f", row {row + 2}, {stored.columns[column]}: {values}.{more}"
