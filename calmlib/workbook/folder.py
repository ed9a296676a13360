"""The layout of a run folder, and writing to it so that no file is ever seen half written."""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from calmlib.errors import InputError
from calmlib.io.files import file_hash

FORMAT = 1
_LITTER = ("__pycache__", "Thumbs.db", "desktop.ini")
MANIFEST = "manifest.json"
MARKER = "state/calmlib-run"
SOLVES = "state/solves"
POLICIES = "tables/policies"  # every policy's row, where the table of that name shows pools
SUBFOLDERS = ("inputs", "notebooks", "tables", "figures", "state")
UNFINISHED = ".unfinished"  # ends the name of whatever is still being written
DRAWN_AHEAD = f"state/figures{UNFINISHED}"  # holds figures for the report, until the chain ends
TURNS = "state/.lock"
_PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)  # seconds


def data_hash(data: object) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()


def move(source: Path, target: Path) -> None:
    """Replace `target` with `source` in one step.

    Windows refuses while either is open. Our own kernels share a lock, but a virus scanner or a file indexer
    may open a new file for a moment, so the move is tried a few times.
    """
    for pause in _PAUSES:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(source, target)


def write_text(path: Path, text: str) -> None:
    """Write the whole file or, on a kill or a full disk, leave what was there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + UNFINISHED)
    with draft.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write(text)
        stream.flush()
        os.fsync(stream.fileno())
    move(draft, path)


def write_json(path: Path, data: object) -> None:
    write_text(path, json.dumps(data, indent=1, ensure_ascii=False, default=str) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} can't be read ({error}). Restore it, or run again.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path} is not as calmlib wrote it. Restore it, or run again.")
    return data


def stays_inside(name: str) -> bool:
    """Whether a relative name leads, on every system, to a place under the folder that it starts from."""
    return not any(p.anchor or ".." in p.parts for p in (PurePosixPath(name), PureWindowsPath(name)))


def files_under(folder: Path) -> Iterator[Path]:
    """Files in a fixed order, without the litter that JupyterLab, Python, Excel and file browsers leave."""
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        if path.is_file() and not any(part.startswith((".", "~$")) or part in _LITTER for part in parts):
            yield path


@dataclass(frozen=True)
class RunFolder:
    """A folder that a run writes to. It is finished once it has a manifest."""

    path: Path

    def __truediv__(self, name: str) -> Path:
        if not stays_inside(name):
            raise InputError(f'{self.path}: "{name}" is outside the run folder, so it is not used.')
        return self.path / name

    @property
    def started(self) -> bool:
        return (self / MARKER).is_file()

    @property
    def finished(self) -> bool:
        return self.started and (self / MANIFEST).is_file()

    @property
    def empty(self) -> bool:
        return not self.path.is_file() and not any(path.is_file() for path in self.path.rglob("*"))

    def start(self) -> None:
        (self / MARKER).parent.mkdir(parents=True, exist_ok=True)
        (self / MARKER).write_text("This folder was written by calmlib.\n", encoding="utf-8")

    def turn(self) -> AbstractContextManager[object]:
        """The lock to hold while reading, replacing or removing a file that other kernels use too.

        Windows refuses to replace a file that is open, and to open one that is being replaced. The lock
        prevents both. A finished run needs no lock, since none of its files is replaced.
        """
        if self.finished or not self.started:
            return nullcontext()
        from filelock import FileLock  # slow to import, and a check needs none

        return FileLock(self / TURNS, is_singleton=True, poll_interval=0.005)

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.path).as_posix()

    def hashes(self, subfolder: str) -> dict[str, str]:
        return {self.name_of(path): file_hash(path) for path in files_under(self / subfolder)}

    def changed(self, hashes: dict[str, str]) -> list[str]:
        """The named files that are missing, or no longer have these hashes."""
        return [
            name
            for name, expected in hashes.items()
            if not (self / name).is_file() or file_hash(self / name) != expected
        ]

    def record(self, step: str) -> dict[str, Any]:
        """What a step wrote: `files`, `tables` and, once the chain has seen it end, `key` and `hashes`."""
        path = self / f"state/{step}.json"
        with self.turn():
            return {"files": [], "tables": {}} | (read_json(path) if path.exists() else {})

    def write_record(self, step: str, record: dict[str, Any]) -> None:
        with self.turn():
            write_json(self / f"state/{step}.json", record)

    def recorded_steps(self) -> list[str]:
        with self.turn():
            return sorted(path.stem for path in (self / "state").glob("[!.]*.json"))

    def forget(self, step: str) -> None:
        """Remove all that a step wrote."""
        with self.turn():
            for name in [*self.record(step)["files"], f"notebooks/{step}.ipynb", f"state/{step}.json"]:
                (self / name).unlink(missing_ok=True)
