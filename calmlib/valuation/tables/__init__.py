"""The named tables. Each is a function in this package, registered with `@table`."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from calmlib.valuation.discovery import discover

F = TypeVar("F", bound=Callable[..., pd.DataFrame])


class Entry(NamedTuple):
    make: Callable[..., pd.DataFrame]
    step: str  # the notebook that writes it
    solved: bool  # whether it takes a `Result`; otherwise a `Valuation`
    applies: Callable[[Any], bool]  # given the `Model`


TABLES: dict[str, Entry] = {}


def table(
    step: str, *, solved: bool = True, applies: Callable[[Any], bool] = lambda _: True
) -> Callable[[F], F]:
    """Register a table under its function's name. The docstring describes it to users."""

    def register(make: F) -> F:
        TABLES[make.__name__] = Entry(make, step, solved, applies)
        return make

    return register


def registered() -> dict[str, Entry]:
    """Every table, in the order of the chain."""
    discover(__name__)
    return dict(sorted(TABLES.items(), key=lambda item: item[1].step))


def stacked(frames: Iterable[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """The frames one under another, with these columns even if there is no row."""
    parts = [frame for frame in frames if len(frame)]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)
