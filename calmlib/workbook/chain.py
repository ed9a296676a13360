"""Running the chain of notebooks into a run folder."""

import copy
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from calmlib.errors import InputError
from calmlib.products.own.register import OwnProducts
from calmlib.valuation.keys import product_hashes
from calmlib.valuation.valuation import Result, Valuation, varied
from calmlib.workbook.draft import FINGERPRINT
from calmlib.workbook.errors import DepartureError, StepError
from calmlib.workbook.execution import declared_parameters, execute_chain
from calmlib.workbook.folder import MANIFEST, SUBFOLDERS, UNFINISHED, RunFolder, file_hash
from calmlib.workbook.inputs import PRODUCTS
from calmlib.workbook.loading import load
from calmlib.workbook.manifest import versions, write_manifest
from calmlib.workbook.opened import open_run
from calmlib.workbook.plan import IFRS17_STEP, SOLVING_STEP, Notebook, chain_for, step_keys, still_good
from calmlib.workbook.progress import Display, Progress, display_for
from calmlib.workbook.project import default_valuation_file, installed, project_folder
from calmlib.workbook.snapshot import Snapshot
from calmlib.workbook.tables import StoredTables
from calmlib.workbook.workplace import Workplace, locked

WITH_PRODUCTS = {"products": f"../inputs/{PRODUCTS}"}  # the parameter that lets a notebook run that file


def run(
    valuation: "str | os.PathLike[str] | Valuation | None" = None,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    notebooks: str | os.PathLike[str] | None = None,
    strict: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    products: str | os.PathLike[str] | None = None,
) -> Result:
    """Execute the chain on a valuation file, or a `Valuation`, as `calm run` does, and open the result.

    `products` is a Python file that registers own products. A `Valuation` brings the one it was loaded with.
    """
    if isinstance(valuation, Valuation):
        loaded = valuation.replace(dict(overrides)) if overrides else valuation
        loaded = loaded if products is None else _with_products(loaded, products)
    else:
        loaded = load(Path(valuation or default_valuation_file()), overrides, products=products)
    folder = execute(loaded, out, notebooks, strict, overwrite, resume, workers, scheduler, progress)
    return open_run(folder, trust=True)  # the only code in the folder is that which the caller gave


def execute(
    loaded: Valuation,
    out: str | os.PathLike[str] | None,
    notebooks: str | os.PathLike[str] | None,
    strict: bool,
    overwrite: bool,
    resume: bool,
    workers: int | None,
    scheduler: Any,
    progress: Progress | None,
) -> Path:
    """As `run`, but it returns the finished folder without opening it."""
    chain = chain_for(loaded.model, Path(notebooks or installed("notebooks")))
    if overwrite and resume:
        raise InputError("--overwrite starts again and --resume goes on: give only one of them.")
    folder = Path(out or project_folder() / "outputs" / str(loaded.spec.valuation_date)).resolve()
    with _cluster_parameters(chain, workers, scheduler) as parameters, locked(folder):
        place = Workplace(folder, overwrite, resume)
        try:
            _build(place.work, loaded, chain, parameters, resume, display_for(progress))
        except InputError:
            place.abandon()
            raise
        if strict:
            _refuse_departures(place.work)
        write_manifest(place.work, loaded, [notebook.name for notebook in chain])
        place.publish()
    return folder


def _with_products(valuation: Valuation, file: str | os.PathLike[str]) -> Valuation:
    """Reload the valuation with the products in `file`, which must compute the same as its current ones."""
    from_file = copy.copy(valuation)
    from_file.loading = valuation.loading._replace(products=OwnProducts(file))
    from_file = varied(from_file, {})
    before, now = product_hashes(valuation.model), product_hashes(from_file.model)
    if plans := [plan for plan in before if before[plan] != now[plan]]:
        raise InputError(
            f"products: {Path(file).name} does not compute for plan {plans[0]} what the valuation was loaded "
            "with. Load the valuation again, with calmlib.load(..., products=...)."
        )
    return from_file


@contextmanager
def _cluster_parameters(
    chain: list[Notebook], workers: int | None, scheduler: Any
) -> Iterator[dict[str, Any]]:
    """One cluster serves the whole run. The notebooks that declare `scheduler` are given its address."""
    if workers is None and scheduler is None:
        yield {}
        return
    from calmlib.runtime import clusters

    if not any("scheduler" in declared_parameters(notebook) for notebook in chain):
        raise InputError('No notebook of the chain has the parameter "scheduler", so none can use a cluster.')
    with clusters.connected(workers, scheduler) as remote:
        yield {"scheduler": remote.client.scheduler.address}


def _build(
    folder: RunFolder,
    valuation: Valuation,
    chain: list[Notebook],
    parameters: dict[str, Any],
    resume: bool,
    progress: Display,
) -> None:
    snapshot = Snapshot(valuation)
    snapshot.write(folder)
    parameters = parameters | WITH_PRODUCTS if snapshot.products else parameters
    keys = step_keys(chain, folder, (versions(), snapshot.code_key()))
    kept = still_good(chain, folder, keys) if resume else set()
    _clear(folder, kept)
    for name in sorted(kept):
        progress(f"{name}: unchanged")

    def seal(step: str) -> None:
        record = folder.record(step)
        if record.get("complete"):  # a notebook that doesn't say what it wrote is always redone
            names = [*record["files"], f"notebooks/{step}.ipynb"]
            hashes = {name: file_hash(folder / name) for name in names}
            folder.write_record(step, record | {"key": keys[step], "hashes": hashes})

    execute_chain([step for step in chain if step.name not in kept], folder, parameters, progress, seal)
    if not any(folder.record(step)["files"] for step in (SOLVING_STEP, IFRS17_STEP)):
        raise StepError(f"The chain ended without a valuation: it needs the notebook {SOLVING_STEP}.")


def _clear(folder: RunFolder, kept: set[str]) -> None:
    """Remove the files of earlier attempts, except those of the steps in `kept`."""
    for step in set(folder.recorded_steps()) - kept:
        folder.forget(step)
    for part in () if kept else ("notebooks", "tables", "figures"):  # with the files that no step recorded
        shutil.rmtree(folder / part, ignore_errors=True)
    for part in SUBFOLDERS:
        for path in list((folder / part).rglob(f"*{UNFINISHED}")):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    (folder / (MANIFEST + UNFINISHED)).unlink(missing_ok=True)
    (folder / FINGERPRINT).unlink(missing_ok=True)


def _refuse_departures(folder: RunFolder) -> None:
    tables = StoredTables(folder)
    if "checks" not in tables:
        raise StepError("--strict needs the checks table, and no notebook of the chain wrote it.")
    departures = tables["checks"].query("status == 'departure'")
    if len(departures):
        lines = [f"Departure from {row.paragraph}: {row.message}" for row in departures.itertuples()]
        advice = (
            f"The run in {folder.path} is left unfinished. To accept these departures, use --resume without "
            "--strict."
        )
        raise DepartureError("\n".join([*lines, advice]))
