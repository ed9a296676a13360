"""Finds the files that a valuation names, and remembers which ones were read."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from calmlib.errors import Faults, InputError
from calmlib.inputs import limits, soa

# Like `map`. It may send the function and the items to other machines.
Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


class Total(NamedTuple):
    """A file's count of rows or the sum of a column, and the user's control total (NaN without one)."""

    file: str
    item: str
    total: float
    control: float


class Files:
    """The files of one valuation. `moved` gives the place of those that aren't at `folder / name`."""

    def __init__(self, folder: Path, moved: Mapping[str, Path] | None = None, spread: Spread = map) -> None:
        self.folder, self.spread = Path(folder), spread
        self.moved = dict(moved or {})
        self.faults = Faults()
        self.used: dict[str, Path] = {}
        self.totals: list[Total] = []

    def place(self, name: str) -> Path:
        return Path(self.moved.get(name) or self.folder / name.replace("\\", "/"))

    def path(self, name: str) -> Path:
        """Where to read `name`: a path as written in the valuation file, or a table of the SOA collection."""
        if name.startswith(soa.PREFIX):
            name = soa.identify(name)
            path = Path(self.moved.get(name) or soa.path(name))
        else:
            path = self.place(name)
        check_file(path, name, limits.FILE_BYTES)
        self.used[name] = path
        return path


def check_file(path: Path, name: str, limit: int) -> None:
    """Refuse anything but an ordinary file that can be opened and holds 1 to `limit` bytes."""
    try:
        if not path.exists():
            raise InputError(f"{name}: there is no such file in {path.parent.resolve()}.{_near_file(path)}")
        if not path.is_file():
            raise InputError(f"{name}: this is a folder or a device. Give the name of a file.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{name}: the file can't be opened ({error.strerror}).") from None
    if size == 0:
        raise InputError(f"{name}: the file is empty.")
    if size > limit:
        raise InputError(
            f"{name}: the file holds {size / limits.MEGABYTE:,.1f} MB, "
            f"over the limit of {limit // limits.MEGABYTE:,} MB."
        )


def _near_file(path: Path) -> str:
    names = {item.name.casefold(): item.name for item in path.parent.glob("*")}
    near = difflib.get_close_matches(path.name.casefold(), names, n=1, cutoff=0.7)
    return f' Did you mean "{names[near[0]]}"?' if near else ""
