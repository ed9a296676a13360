"""The policies of one plan in one segment."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calmlib.errors import Faults
from calmlib.inputs.policies import OF_A_LIFE, SECOND
from calmlib.inputs.table import Table


@dataclass(frozen=True, eq=False)
class Policies:
    table: Table
    rows: np.ndarray  # their positions in the segment's table

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table.frame[column].take(self.rows).to_numpy()

    def equal(self, column: str, value: object) -> np.ndarray:
        """Which have `value` in `column`. For text this is far quicker than comparing `self[column]`."""
        return (self.table.frame[column].take(self.rows) == value).to_numpy(bool)

    def months_until(self, column: str) -> np.ndarray:
        """From the valuation date to the first day of the month of a date; 0 where it is empty."""
        dates, issued = (self[name].astype("datetime64[M]") for name in (column, "issue_date"))
        return np.where(np.isnat(dates), 0, (dates - issued).astype(np.int64) - self["elapsed"])

    def alive(self, life: str) -> np.ndarray:
        """Whether the `first` or the `second` life is alive, as it is unless the file says otherwise."""
        column = f"{life}_alive"
        return ~self.equal(column, "N") if column in self.table.frame else np.ones(len(self), bool)

    def with_second_life(self) -> np.ndarray:
        """Which give both a sex and an age for a second life."""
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


class SecondLives(Policies):
    """The same policies, with the second life's sex, age and habit in place of the first's."""

    def __getitem__(self, column: str) -> np.ndarray:
        values = super().__getitem__(_of_second(column))
        if column == "rating":
            return np.where(np.isnan(values), 1.0, values)  # an empty rating is standard
        return values.astype(np.int64) if column == "issue_age" else values

    def equal(self, column: str, value: object) -> np.ndarray:
        return super().equal(_of_second(column), value)

    def refuse(self, faults: Faults, mask: np.ndarray, column: str, why: str | Callable[[int], str]) -> None:
        super().refuse(faults, mask, _of_second(column), why)


def _of_second(column: str) -> str:
    return SECOND + column if column in OF_A_LIFE else column
