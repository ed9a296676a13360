"""A Jupyter kernel of the current Python interpreter, which can execute one notebook after another."""

import contextlib
import os
import queue
import signal
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager
from jupyter_core.utils import run_sync

from calmlib.runtime.machine import BESIDE_VARIABLE, cores
from calmlib.workbook.errors import StepError

LONGEST_SOCKET_FOLDER = 80  # the system allows a socket's whole path about 100 characters
START_SECONDS = 600
_PACKAGE = Path(__file__).resolve().parents[1]
_BESIDE = "beside"
_WARM_UP = "from calmlib.workbook.warm_up import warm_up; warm_up()"
_WORK_AHEAD = "from calmlib.workbook import warm_up; warm_up.{}()"

_spare: list["Kernel"] = []


class _Client(AsyncKernelClient):
    """Stays connected from one notebook to the next."""

    _ready = False

    def start_channels(self, *args: Any, **kwargs: Any) -> None:
        if not self._ready:
            super().start_channels(*args, **kwargs)

    async def wait_for_ready(self, timeout: float | None = None) -> None:  # type: ignore[override]
        if not self._ready:
            await super().wait_for_ready(timeout)
            self._ready = True


class Kernel(KernelManager):
    """It ignores installed kernels, which could be another interpreter's. Only one thread may execute in it.

    A `shared` kernel imports calmlib as it starts, and keeps the valuation from one step to the next.
    """

    def __init__(self, shared: bool) -> None:
        super().__init__(client_factory=_Client)
        self.shared, self._client = shared, None
        self.scratch = tempfile.TemporaryDirectory(prefix="calm", ignore_cleanup_errors=True)
        folder = Path(self.scratch.name)
        self.connection_file = str(folder / "kernel.json")
        if os.name == "posix" and len(os.fsencode(folder)) < LONGEST_SOCKET_FOLDER:
            self.transport, self.ip = "ipc", str(folder / "kernel")  # private, and no race for ports
        self.start_kernel(cwd=str(folder), env=_environment(folder))

    @property
    def kernel_spec(self) -> KernelSpec:
        launch = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        options = ["--IPKernelApp.log_level=ERROR", "--HistoryManager.enabled=False"]
        if self.shared:  # with a cache of outputs, IPython would sweep all objects before each notebook
            options += [f"--IPKernelApp.exec_lines={_WARM_UP}", "--InteractiveShell.cache_size=0"]
        return KernelSpec(argv=launch + options, language="python", display_name="Python 3")

    def client(self, **options: Any) -> Any:
        self._client = self._client or super().client(**options)  # type: ignore[assignment]
        return self._client

    def prepare(self, working_folder: Path, variables: dict[str, str]) -> None:
        """Forget the last notebook's names and its numbers of cells, and move to the next one's folder."""
        client = self.client()
        client.start_channels()
        run_sync(client.wait_for_ready)(START_SECONDS)
        code = (
            f"import os; os.chdir({str(working_folder)!r}); os.environ.update({variables!r}); "
            "get_ipython().reset()"
        )
        reply = run_sync(client.execute_interactive)(code, silent=True, timeout=START_SECONDS)["content"]
        if reply["status"] != "ok":
            raise StepError(f"A kernel could not be prepared: {reply.get('evalue')}")

    def leave_a_core(self, leave: bool) -> None:
        """Tell the kernel whether another one is at work. Threads that share a core slow each other down."""
        sign = Path(self.scratch.name, _BESIDE)
        with contextlib.suppress(OSError):
            sign.touch() if leave else sign.unlink()

    def work_ahead(self, task: str) -> None:
        """Run a function of `warm_up` for the last notebook. Any error is left for that notebook to meet."""
        client = self.client()
        request = client.execute(_WORK_AHEAD.format(task), silent=True, stop_on_error=False)
        while self.is_alive():
            with contextlib.suppress(queue.Empty):
                if run_sync(client.get_shell_msg)(timeout=0.5)["parent_header"].get("msg_id") == request:
                    return

    def kill(self) -> None:
        """End the kernel at once, with any workers that it started. Any thread may do so."""
        process = getattr(self.provisioner, "process", None)
        if process is not None and process.poll() is None:
            with contextlib.suppress(OSError):
                if sys.platform == "win32":
                    process.kill()
                else:
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def close(self) -> None:
        self.kill()
        if self._client is not None:
            self._client.stop_channels()
        self.cleanup_resources()
        self.scratch.cleanup()


# Large arrays come and go all the time. On Linux, keeping their memory saves asking the system for it again.
# So does having few pools of it, since what one thread has freed is then there for the next.
_KEEPING_MEMORY = {
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TOP_PAD_": str(2**26),
    "MALLOC_ARENA_MAX": str(max(1, cores() - 1)),
}


def _environment(scratch: Path) -> dict[str, str]:
    """The kernel imports this copy of calmlib, and none of the user's IPython start-up files."""
    paths = [os.path.abspath(path) for path in os.environ.get("PYTHONPATH", "").split(os.pathsep) if path]
    if (_PACKAGE.parent / "pyproject.toml").is_file():
        paths.insert(0, str(_PACKAGE.parent))
    own = {"IPYTHONDIR": str(scratch), BESIDE_VARIABLE: str(scratch / _BESIDE)}
    return _KEEPING_MEMORY | os.environ | own | {"PYTHONPATH": os.pathsep.join(paths)}


@contextlib.contextmanager
def starting_ahead() -> Iterator[None]:
    """Start the shared kernels now, so that they import calmlib while this process reads the inputs."""
    try:
        for _ in range(min(cores(), 2)):
            _spare.append(Kernel(shared=True))
        yield
    finally:
        while _spare:
            _spare.pop().close()


def started_ahead() -> Kernel | None:
    with contextlib.suppress(IndexError):  # two threads ask
        return _spare.pop(0)
    return None
