"""The policies of one plan in one segment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calmlib.errors import Faults, Finding, Status
from calmlib.io.table import Table
from calmlib.products.files.policies import OF_A_LIFE, SECOND
from calmlib.products.files.statuses import IN_FORCE, PAID_UP

LARGEST = "(largest)"  # in a pooled table, the column of the greatest amount × count in each row's pool


@dataclass(frozen=True, eq=False)
class Policies:
    table: Table
    rows: np.ndarray  # their positions in the segment's table
    form: str = ""  # the status of rows that aren't valued as the rest of their plan is
    ending: bool = False  # their cover ends at month 0, and they are seen as they were in its last month

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> np.ndarray:
        held = self.table.frame[column]
        values = (
            held.values[self.rows] if isinstance(held.values, np.ndarray) else held.take(self.rows).to_numpy()
        )
        return values - 1 if self.ending and column == "elapsed" else values

    def select(self, rows: np.ndarray | slice, **changes: Any) -> "Policies":
        """The policies selected by a mask, or by their positions in this object."""
        return replace(self, rows=self.rows[rows], **changes)

    def optional(self, column: str, empty: float = 0.0) -> np.ndarray:
        """A numeric column that the file may lack. Missing values are replaced by `empty`."""
        if column not in self.table.given:
            return np.full(len(self), empty)
        return np.nan_to_num(self[column], nan=empty)

    def has_status(self, *statuses: str) -> np.ndarray:
        if "status" not in self.table.given:
            return np.full(len(self), IN_FORCE in statuses)
        return self.table.frame["status"].take(self.rows).isin(statuses).to_numpy()

    def row_counts(self) -> np.ndarray:
        """How many of the file's rows each row accounts for, which is 1 unless they were pooled."""
        return self.table.row_counts[self.rows]

    def sizes(self) -> np.ndarray:
        """The amounts by which the largest policy is chosen."""
        return self[LARGEST] if self.table.pooled else self["amount"] * self["count"]

    def premiums(self) -> np.ndarray:
        """The yearly premium of each row, which is 0 for one that is paid up."""
        return self["premium"] * ~self.has_status(PAID_UP)

    def months_through(self, column: str) -> np.ndarray:
        """As `months_until`, but a date on a month's last day counts as the start of the next month."""
        dates = self[column].astype("datetime64[D]")
        return self.months_until(column) + (
            (dates + 1).astype("datetime64[M]") > dates.astype("datetime64[M]")
        )

    def equal(self, column: str, value: object) -> np.ndarray:
        """Which policies have `value` in `column`. For text, this is far faster than using `self[column]`."""
        return (self.table.frame[column].take(self.rows) == value).to_numpy(bool)

    def months_until(self, column: str) -> np.ndarray:
        """The months from the valuation date to the start of each date's month, or 0 for an empty date."""
        dates, issued = (self[name].astype("datetime64[M]") for name in (column, "issue_date"))
        return np.where(np.isnat(dates), 0, (dates - issued).astype(np.int64) - self["elapsed"])

    def alive(self, life: str) -> np.ndarray:
        """Whether the `first` or the `second` life is alive, as it is unless the file says otherwise."""
        column = f"{life}_alive"
        return ~self.equal(column, "N") if column in self.table.frame else np.ones(len(self), bool)

    def with_second_life(self) -> np.ndarray:
        """Which policies give both a sex and an age for a second life."""
        if SECOND + "sex" not in self.table.frame:
            return np.zeros(len(self), bool)
        sexed = self.equal(SECOND + "sex", "M") | self.equal(SECOND + "sex", "F")
        return sexed & ~np.isnan(self[SECOND + "issue_age"].astype(float))

    def refuse(self, faults: Faults, mask: np.ndarray, column: str, why: str | Callable[[int], str]) -> None:
        """Record a fault for the policies in `mask`. `why` may depend on the first one's position here."""
        if mask.any():
            whole = np.zeros(len(self.table.frame), bool)
            whole[self.rows] = mask
            reason = why if isinstance(why, str) else why(int(mask.argmax()))
            faults.add(str(self.table.fault(whole, column, reason)))

    def findings(
        self, mask: np.ndarray, column: str, why: str, paragraph: str = "data", status: Status = "note"
    ) -> list[Finding]:
        """A finding that names the policies in `mask`, if there are any."""
        found = Faults()
        self.refuse(found, mask, column, why)
        return [Finding(paragraph, status, message) for message in found.messages]


class SecondLives(Policies):
    """The same policies, with the second life's sex, age and smoker status in place of the first's."""

    def __getitem__(self, column: str) -> np.ndarray:
        values = super().__getitem__(_of_second(column))
        if column == "rating":
            return np.where(np.isnan(values), 1.0, values)  # an empty rating is standard
        return values.astype(np.int64) if column == "issue_age" else values

    def optional(self, column: str, empty: float = 0.0) -> np.ndarray:
        return np.full(len(self), empty)  # a flat extra is on the first life

    def equal(self, column: str, value: object) -> np.ndarray:
        return super().equal(_of_second(column), value)

    def refuse(self, faults: Faults, mask: np.ndarray, column: str, why: str | Callable[[int], str]) -> None:
        super().refuse(faults, mask, _of_second(column), why)


def _of_second(column: str) -> str:
    return SECOND + column if column in OF_A_LIFE else column
