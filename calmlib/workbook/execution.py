"""Executing a chain's notebooks with Papermill, side by side where they don't depend on one another.

calmlib's own notebooks share two kernels, so that the library is imported and the inputs are read only once
in each. Every notebook starts with an empty namespace. Any other notebook has a new kernel to itself.
"""

import contextlib
import json
import logging
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from calmlib.errors import InputError
from calmlib.runtime.machine import cores
from calmlib.workbook.errors import StepError, Stopped
from calmlib.workbook.folder import DRAWN_AHEAD, RunFolder, write_text
from calmlib.workbook.inputs import PRODUCTS_VARIABLE
from calmlib.workbook.kernel import START_SECONDS, Kernel, started_ahead
from calmlib.workbook.parameters import assigned_names
from calmlib.workbook.plan import COMPARING_STEPS, LAST_STEP, READS, SIDE_STEPS, Notebook, is_installed
from calmlib.workbook.progress import Display, StepProgress

logging.getLogger("papermill").addHandler(logging.NullHandler())  # calmlib reports the errors itself


def declared_parameters(notebook: Notebook) -> set[str]:
    cells = [cell for cell in notebook.content["cells"] if "parameters" in cell["metadata"].get("tags", [])]
    return assigned_names("".join(cells[0]["source"])) if cells else set()


class Kernels:
    """Executes notebooks from any thread, each of which has kernels of its own, and can stop them all."""

    def __init__(self, folder: RunFolder, parameters: dict[str, Any]) -> None:
        self.folder = folder
        self.parameters = {"run_folder": ".."} | parameters  # relative, so that the folder can be moved
        self.stopping = threading.Event()
        self._running: dict[tuple[int, bool], Kernel] = {}  # by thread, and whether it is shared
        self._busy, self._counting = set[Kernel](), threading.Lock()

    @contextlib.contextmanager
    def _at_work(self, kernel: Kernel) -> Iterator[None]:
        def count(change: Callable[[Kernel], None]) -> None:
            with self._counting:
                change(kernel)
                for each in self._busy:
                    each.leave_a_core(len(self._busy) > 1)

        count(self._busy.add)
        try:
            yield
        finally:
            count(self._busy.discard)

    def stop(self) -> None:
        self.stopping.set()
        for kernel in list(self._running.values()):
            kernel.kill()

    def close(self, *shared: bool) -> None:
        """End this thread's kernels of those kinds."""
        for kind in shared:
            if kernel := self._running.pop((threading.get_ident(), kind), None):
                kernel.close()

    def _kernel(self, shared: bool) -> Kernel:
        key = threading.get_ident(), shared
        if key not in self._running:
            self._running[key] = (shared and started_ahead()) or Kernel(shared)
        self.give_way()
        return self._running[key]

    def give_way(self) -> None:
        if self.stopping.is_set():
            raise Stopped

    def work_ahead(self, task: str = "check_ahead") -> None:
        """Let this thread's shared kernel start on the last step's work, unless that is for a cluster."""
        kernel = self._running.get((threading.get_ident(), True))
        if kernel and "scheduler" not in self.parameters:
            with self._at_work(kernel):
                kernel.work_ahead(task)
            if not kernel.is_alive():  # the last step gets a new one
                self.close(True)

    def execute(self, notebook: Notebook, progress: StepProgress) -> None:
        """Execute a notebook, and save it."""
        kernel, path = (
            self._kernel(is_installed(notebook)),
            self.folder / f"notebooks/{notebook.name}.ipynb",
        )
        try:
            with self._at_work(kernel):
                executed = self._executed(notebook, kernel, path.parent, progress)
        except StepError:
            raise
        except RuntimeError as error:
            self.give_way()
            raise StepError(f"{notebook.name} lost its kernel, perhaps for lack of memory: {error}") from None
        finally:
            self.close(False)
        executed["metadata"]["papermill"].update(input_path=None, output_path=None)  # in a scratch folder
        write_text(path, json.dumps(executed, indent=1, ensure_ascii=False, sort_keys=True) + "\n")
        _raise_any_error(notebook.name, executed, path)

    def _executed(self, notebook: Notebook, kernel: Kernel, folder: Path, progress: StepProgress) -> Any:
        import papermill  # slow, so imported only while the kernel is starting

        def cell_starts(cell_index: int, **_: Any) -> None:
            self.give_way()
            progress.at_cell(cell_index)

        folder.mkdir(exist_ok=True)
        products = self.parameters.get("products")
        kernel.prepare(folder, {PRODUCTS_VARIABLE: str((folder / products).resolve()) if products else ""})
        copy, declared = Path(kernel.scratch.name, "step.ipynb"), declared_parameters(notebook)
        copy.write_text(json.dumps(notebook.content), encoding="utf-8")
        place = str(copy).replace("{", "{{").replace("}", "}}")  # Papermill takes a path for a template
        with contextlib.suppress(papermill.PapermillExecutionError):  # it is raised later, in our words
            papermill.execute_notebook(
                place,
                place,
                {name: value for name, value in self.parameters.items() if name in declared},
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=START_SECONDS,
                stdout_file=progress,
                km=kernel,
                on_cell_start=cell_starts,
            )
        return json.loads(copy.read_text(encoding="utf-8"))


class _Queue:
    """Hands out each notebook once those that it reads have been executed.

    The `main` kernel solves, and the other compares with last year. Either takes the side steps. The first
    to run out of notebooks takes the last step, and works ahead on it while the other finishes.
    """

    def __init__(self, chain: list[Notebook], stopping: threading.Event) -> None:
        self._apart = set(COMPARING_STEPS if cores() > 1 else ())  # those that the main kernel leaves
        self._waiting, self._unfinished = list(chain), {notebook.name for notebook in chain}
        self._awaited = {name for x in chain if x.name in READS for name in x.after} | self._apart
        self._last = next((x for x in chain if x.name == LAST_STEP and is_installed(x)), None)  # until taken
        self._stopping, self._changed = stopping, threading.Condition()

    def _open_to(self, main: bool) -> list[Notebook]:
        return [x for x in self._waiting if x.name in SIDE_STEPS or main != (x.name in self._apart)]

    def _next(self, main: bool) -> Notebook | None:
        """Wait for this kernel's next notebook. Those that hold up others come first."""
        with self._changed:
            while (mine := self._open_to(main)) and not self._stopping.is_set():
                if ready := [notebook for notebook in mine if self._unfinished.isdisjoint(notebook.after)]:
                    first = min(
                        ready, key=lambda x: (main and x.name in SIDE_STEPS, x.name not in self._awaited)
                    )
                    self._waiting.remove(first)
                    return first
                self._changed.wait(0.5)
        return None

    def _takes_last(self, main: bool) -> bool:
        """Give this kernel the last step, if it has nothing else to do and must wait for the other."""
        last = self._last
        if last is None or last not in self._waiting or self._unfinished.isdisjoint(last.after):
            return False
        if any(x is not last for x in self._open_to(main)):
            return False
        self._last = None
        self._apart |= set() if main else {LAST_STEP}
        return True

    def only_last_is_left(self) -> bool:
        with self._changed:
            return self._unfinished == {LAST_STEP} and not self._stopping.is_set()

    def turns(self, main: bool, work_ahead: Callable[[], None]) -> Iterator[Notebook]:
        while notebook := self._next(main):
            yield notebook
            with self._changed:
                self._unfinished.remove(notebook.name)
                is_early = self._takes_last(main)
                self._changed.notify_all()
            if is_early:
                work_ahead()


def execute_chain(
    chain: list[Notebook],
    folder: RunFolder,
    parameters: dict[str, Any],
    display: Display,
    done: Callable[[str], None] = lambda _: None,
) -> None:
    """Execute the notebooks, and call `done` after each. The first failure stops them all."""
    kernels = Kernels(folder, parameters)
    queue = _Queue(chain, kernels.stopping)
    display.expect([notebook.name for notebook in chain])

    def work(main: bool) -> None:
        try:
            for notebook in queue.turns(main, kernels.work_ahead):
                started, progress = (
                    time.monotonic(),
                    StepProgress(display, notebook.name, len(notebook.cells)),
                )
                progress.write("started")
                kernels.execute(notebook, progress)
                done(notebook.name)
                progress.end(f"done in {time.monotonic() - started:.1f} s")
            if queue.only_last_is_left():
                kernels.work_ahead("draw_ahead")
        finally:
            kernels.close(True, False)

    with contextlib.closing(display), ThreadPoolExecutor(2) as pool:
        try:
            futures = [pool.submit(work, main) for main in (True, False)[: cores()]]
            while True:  # a wait without a limit would not see Ctrl-C on Windows
                ended, going = wait(futures, timeout=0.5, return_when=FIRST_EXCEPTION)
                if not going or any(future.exception() for future in ended):
                    break
        finally:
            kernels.stop()
    shutil.rmtree(folder / DRAWN_AHEAD, ignore_errors=True)
    for error in (future.exception() for future in futures):
        if error is not None and not isinstance(error, Stopped):
            raise error


def _errors(executed: Any) -> Iterator[tuple[str, Any]]:
    """Every error shown, also those that Papermill lets pass: `sys.exit(0)`, and any inside a widget."""
    for cell in executed["cells"]:
        for output in cell.get("outputs", []):
            if output["output_type"] == "error":
                yield f"cell [{cell['execution_count']}]", output
    for states in executed["metadata"].get("widgets", {}).values():
        for widget in states["state"].values():
            for output in widget["state"].get("outputs", []):
                if output["output_type"] == "error":
                    yield "a widget", output


def _raise_any_error(name: str, executed: Any, path: Path) -> None:
    for place, error in _errors(executed):
        if error["ename"] == InputError.__name__:
            raise InputError(*error["evalue"].splitlines())
        raise StepError(f"{name} failed in {place}: {error['ename']}: {error['evalue']}\nSee {path}")
    if any(cell["metadata"].get("papermill", {}).get("status") != "completed" for cell in executed["cells"]):
        raise StepError(f"{name} stopped before its last cell.\nSee {path}")
