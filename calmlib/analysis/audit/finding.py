"""Finds the rows that a user means by a policy's id or its number, and joins their traces."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calmlib.errors import InputError
from calmlib.io.reading.checked import REASON
from calmlib.io.table import Table
from calmlib.products.files.statuses import policy_numbers


def _rows(table: Table, name: str) -> np.ndarray:
    """The row with that id, and any that name it under `rider_of`; or else the coverages of that number."""
    frame, numbers = table.frame, policy_numbers(table)
    if "policy_id" not in frame:
        return np.zeros(0, int)
    found = (frame["policy_id"] == name).to_numpy()
    if numbers is None and "rider_of" in table.given and "rider_of" in frame:
        found = found | (frame["rider_of"] == name).to_numpy()
    elif numbers is not None and not found.any():
        found = numbers.to_numpy(zero_copy_only=False) == name
    return np.flatnonzero(found)


def find_policy(files: Mapping[str, Table], name: str, segment: str | None) -> tuple[str, list[int]]:
    """The segment, and the positions of the policy's coverages in it, with the base policy first."""
    files = {key: table for key, table in files.items() if segment in (None, key)}
    found = {key: rows for key, table in files.items() if len(rows := _rows(table, name))}
    if len(found) > 1:
        raise InputError(f'"{name}" is a policy_id in the segments {", ".join(found)}. Name one.')
    for key, rows in found.items():
        frame = files[key].frame
        riders = frame["rider_of"].notna().to_numpy()[rows] if "rider_of" in files[key].given else 0 * rows
        return key, rows[np.argsort(riders, kind="stable")].tolist()
    for left_out in filter(None, (table.left_out for table in files.values())):
        for row in _rows(left_out, name)[:1]:
            reason = left_out.frame[REASON][row]
            why = "`where` leaves it out" if reason == "where" else f"its status is {reason}"
            raise InputError(f"{left_out.place(row)}: this policy is not valued, because {why}.")
    for table in (table for table in files.values() if table.pooled):
        raise InputError(
            f'"{name}" is not an id in the table policies, where the policies of {table.label} are pooled. '
            "`write_policies` gives each one's liability. To see a policy's months, explain a corner such as "
            '"(pool 1, corner 1)", or value the folder without `pooled`.'
        )
    place = "any segment" if segment is None else f'a segment named "{segment}"'
    raise InputError(f'"{name}" is not a policy_id in {place}. Give it as in the policy file.')


def one_after_another(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """The traces of a policy's coverages. If there are several, `policy_id` and `plan` come first."""
    if len(frames) == 1:
        return frames[0]
    first = ["policy_id", "plan"]
    frame = pd.concat(
        [x.assign(**{name: x.attrs[name] for name in first}) for x in frames], ignore_index=True
    )
    return frame[[*first, *(name for name in frame if name not in first)]]
