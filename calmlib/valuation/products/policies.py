"""The policies of one plan in one segment."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calmlib.errors import Faults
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

    def refuse(self, faults: Faults, mask: np.ndarray, column: str, why: str | Callable[[int], str]) -> None:
        """Record a fault for the policies in `mask`. `why` may depend on the first one's position here."""
        if mask.any():
            whole = np.zeros(len(self.table.frame), bool)
            whole[self.rows] = mask
            reason = why if isinstance(why, str) else why(int(mask.argmax()))
            faults.add(str(self.table.fault(whole, column, reason)))
