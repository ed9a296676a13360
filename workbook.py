"""Set up the workbook and launch it. Needs only Python 3.11 or later.

    python workbook.py run     the year-end chain on the example company, into outputs/
    python workbook.py test    linter, type checker, tests and notebooks (more words go to pytest alone)
    python workbook.py lab     JupyterLab on the notebooks

Any other words go to `calm`: try `python workbook.py calm --help`.
The first use makes .venv from the pinned versions in requirements.txt.
"""

import hashlib
import os
import platform
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
STAMP = ENVIRONMENT / "installed-pins"
UV = "uv==0.13.15"

CHECKS = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy", "--num-workers", "2"],
    # In order, so that the longest tests start early.
    ["pytest", "-q", "-n", "2", "--dist", "loadfile", "--no-loadscope-reorder", "--durations", "15"],
]


# Compiling frees memory and takes it again all the time. On Linux, these have the C library keep it.
KEEPING_MEMORY = {
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TOP_PAD_": str(2**26),
}
# Two tests run at once, so further threads and pools of memory would only compete.
ONE_CORE_EACH = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}


def module(*words: str, folder: Path | None = None) -> int:
    """Run a module with the environment's Python, and give its exit status."""
    variables = {
        "UV_SYSTEM_CERTS": "1",  # a company's proxy is often trusted only by the system's store
        **os.environ,
        "PATH": os.pathsep.join([str(SCRIPTS), os.environ.get("PATH", "")]),
        "VIRTUAL_ENV": str(ENVIRONMENT),
    }
    process = subprocess.Popen([str(PYTHON), "-m", *words], cwd=folder, env=variables)
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:  # the child got it too: let it tidy up
            continue


def pins() -> str:
    """Changes when the environment must be made again: other versions, another Python, a moved folder."""
    digest = hashlib.sha256(os.fsencode(ROOT) + f"{sys.version_info[:2]}".encode())
    for name in ("requirements.txt", "pyproject.toml"):
        digest.update((ROOT / name).read_bytes())
    return digest.hexdigest()


def unsupported(system: str, processor: str, is_64_bit: bool) -> str | None:
    """What to do instead, if JAX's compiled part, jaxlib, has no build for this Python."""
    processor = processor.lower()
    if system == "darwin" and processor != "arm64":
        return (
            "an Intel Mac, or an Intel build of Python on any Mac. On Apple silicon, install the arm64 or "
            "universal2 build of Python. On an Intel Mac, use Linux in a container or a virtual machine."
        )
    if system == "win32" and processor == "arm64":
        return "Windows on ARM. Use Linux under WSL 2, which has one."
    if not is_64_bit:
        return "a 32-bit Python. Install the 64-bit build of Python."
    return None


def this_python() -> tuple[str, str, bool]:
    """On Windows, `platform` names the machine's processor, which an emulated Python is not built for."""
    processor = sysconfig.get_platform().removeprefix("win-") if os.name == "nt" else platform.machine()
    return sys.platform, processor, sys.maxsize > 2**32


def install() -> bool:
    """Install with uv, which is quick, or else with pip, which knows a company's own package settings."""
    wanted = ["-q", "-r", "requirements.txt", "-e", "."]
    with_uv = ["uv", "pip", "install", "--python", str(PYTHON), "--compile-bytecode", *wanted]
    if module("pip", "install", "-q", UV) == 0 and module(*with_uv, folder=ROOT) == 0:
        return True
    print("uv could not install the packages. Trying pip, which takes a few minutes.", file=sys.stderr)
    return module("pip", "install", *wanted, folder=ROOT) == 0


def set_up() -> None:
    if PYTHON.exists() and STAMP.exists() and STAMP.read_text(encoding="utf-8") == pins():
        return
    if reason := unsupported(*this_python()):
        sys.exit(f"Nothing was installed. calmlib computes with JAX, whose jaxlib has no build for {reason}")
    print(f"Installing the pinned versions into {ENVIRONMENT}. This happens once.", file=sys.stderr)
    ours = STAMP.exists()  # an environment that the user made keeps its other packages
    try:
        venv.create(ENVIRONMENT, clear=ours, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Could not make {ENVIRONMENT}: {error}\nOn Debian or Ubuntu, install python3-venv.")
    if not install():
        sys.exit("The packages could not be installed: see the messages above, then try again.")
    module("compileall", "-q", "calmlib", folder=ROOT)  # or each kernel might compile it again
    STAMP.write_text(pins(), encoding="utf-8")


def test(words: list[str]) -> int:
    """Run every check, even after one fails, so that all the faults show at once."""
    failed = []
    os.environ.update({**KEEPING_MEMORY, **ONE_CORE_EACH, **os.environ})
    for check in [["pytest", *words]] if words else CHECKS:
        print(f"\n== {' '.join(check)}", flush=True)
        if module(*check, folder=ROOT) != 0:
            failed.append(" ".join(check))
    print("\nFailed: " + "; ".join(failed) if failed else "\nAll passed.")
    return 1 if failed else 0


def main(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is what an older Python meets first
        sys.exit(f"The workbook needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    set_up()
    command, rest = words[0], words[1:]
    if command == "test":
        return test(rest)
    if command == "lab":
        return module("jupyterlab", "--LabApp.default_url=/lab/tree/notebooks", *rest, folder=ROOT)
    return module("calmlib", *(rest if command == "calm" else words))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
