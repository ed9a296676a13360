"""What sets one policy apart from another, so that the two can't share a pool."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calmlib.errors import InputError
from calmlib.io.files import Files
from calmlib.io.paths import fingerprint
from calmlib.io.reading.text import fold
from calmlib.io.table import Table
from calmlib.products.files.keyed import read_keyed
from calmlib.products.files.statuses import CLAIM_PENDING, has_status, is_rider
from calmlib.products.registry import PRODUCTS
from calmlib.products.shared.keyed import tables_in
from calmlib.products.shared.treaties import treaties_of

SIZES = ("amount", "premium")
WHOLE = "(whole)"  # the column that marks the rows that are not pooled
_OF_ONE_ROW = ("policy_id", "count", "rider_of")
_DERIVED = ("elapsed", "issue_age", "second_issue_age")
# These affect a figure only through another column, such as `elapsed`, or only in a row that is kept whole.
_INDIRECT = ("issue_date", "birth_date", "second_birth_date", "status_date", "modal_premium", "fee")


class Pooling(NamedTuple):
    """The names of columns are folded, as a keyed table's keys are when they are looked up."""

    linear: dict[str, float]  # for each plan that pools, the amount up to which its flows are linear in it
    reported: list[str]  # the columns that a split or an allocation uses
    cuts: dict[str, list[float]]  # for each key of a keyed table, the numbers at which another row applies

    def uses(self, table: Table, column: str) -> bool:
        return fold(column) in self.reported or not self.cuts.keys().isdisjoint(_names(table, column))

    def whole(self, table: Table) -> np.ndarray:
        """The rows that stay as they are. A policy's coverages stay together, since one may read another."""
        frame = table.frame
        if any(self.uses(table, name) for name in _OF_ONE_ROW if name in frame):
            return np.ones(len(table), bool)
        whole = ~frame["plan"].isin(self.linear).to_numpy() | has_status(table, CLAIM_PENDING)
        if "loan" in table.given:
            whole |= frame["loan"].gt(0).to_numpy()
        if "rider_of" in table.given and whole.any():
            owners = pd.factorize(frame["rider_of"].fillna(frame["policy_id"]))[0]
            whole = np.isin(owners, owners[whole])
        return whole

    def keys(self, table: Table) -> pd.DataFrame:
        """By row, the values that every policy of its pool has. A row that is kept whole has its own."""
        frame, keys = table.frame, {}
        apart = {*_OF_ONE_ROW, *SIZES, *_INDIRECT, *table.tags, "expiry_date"}
        for name in (name for name in frame if name not in _OF_ONE_ROW and name not in SIZES):
            if self.uses(table, name) or (name not in apart and name in {*table.given, *_DERIVED}):
                keys[name] = frame[name]
            if name in table.written and fold(table.headers.get(name, "")) in self.cuts:
                keys[f"({name} as typed)"] = table.written[name].to_pandas()
        for name in SIZES:
            cuts = [cut for key in _names(table, name) for cut in self.cuts.get(key, ())]
            side = np.searchsorted(np.unique([np.nextafter(0, 1), *cuts]), frame[name].to_numpy(), "right")
            keys[name] = frame[name] if name in self.reported else side
        if retentions := {plan: most for plan, most in self.linear.items() if most < np.inf}:
            keys["(over retention)"] = frame["amount"] * (frame["amount"] > frame["plan"].map(retentions))
        if "expiry_date" in table.given:  # its month counts, and whether it is that month's last day
            days = frame["expiry_date"].to_numpy("datetime64[D]")
            keys |= {f"(expiry {n})": (days + n).astype("datetime64[M]") for n in (0, 1)}
        whole = frame[WHOLE].to_numpy()
        keys |= {"count": frame["count"] > 0, "rider_of": is_rider(table), WHOLE: whole * whole.cumsum()}
        return pd.DataFrame(keys, copy=False)


def _names(table: Table, column: str) -> set[str]:
    return {fold(column), fold(table.headers.get(column, column))}


def pooling_for(
    plans: Mapping[str, Any], reported: Iterable[str], files: Files, columns: Collection[str]
) -> Pooling:
    """The rule for these plans. `columns` has the names and the headers of the policy file's columns."""
    linear, cuts = {}, dict[str, list[float]]()
    for name, plan in plans.items():
        if getattr(PRODUCTS[plan.kind].block, "linear", False):
            # Over a retention, the share of a policy that is reinsured depends on its amount.
            linear[name] = min((x.retention or np.inf for x in treaties_of(plan).values()), default=np.inf)
    sources = (source for _, source in tables_in(dict(plans)))
    for source in {(type(source), fingerprint(source)): source for source in sources}.values():
        if source.bands:
            cuts.setdefault("amount", []).extend(source.bands)
        with suppress(InputError):  # a table's faults are reported when a policy looks it up
            keyed = read_keyed(source, files, type(source), columns)
            for key in keyed.keys:
                found = cuts.setdefault(fold(key), [])
                with suppress(InputError):  # its cells are words
                    low, high = keyed.ranges(key)
                    found += [*low.tolist(), *np.nextafter(high, np.inf).tolist()]
    return Pooling(linear, sorted(set(map(fold, reported))), {key: sorted(set(x)) for key, x in cuts.items()})
