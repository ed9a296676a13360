"""Tables that account for every row of the policy and asset files."""

from collections.abc import Mapping

import pandas as pd

from calmlib.analysis.tables import stacked, table
from calmlib.io.reading.checked import REASON, ROWS
from calmlib.io.table import Table
from calmlib.products.files.statuses import ENDED
from calmlib.products.pools.corners import AMOUNTS
from calmlib.valuation.valuation import Valuation


def _by_reason(files: Mapping[str, Table], amounts: list[str]) -> pd.DataFrame:
    rows = []
    for segment, read in files.items():
        groups = {} if read.left_out is None else dict(list(read.left_out.frame.groupby(REASON)))
        parts = {reason: groups[reason] for reason in ("where", *ENDED) if reason in groups}
        valued = read.frame.assign(amount=read.frame[AMOUNTS]) if read.pooled else read.frame
        for reason, frame in (parts | {"valued": valued}).items():
            sums = {name: float(frame[name].sum()) if name in frame else 0.0 for name in amounts}
            count = int(frame[ROWS].sum()) if read.pooled else len(frame)
            rows.append({"segment": segment, "reason": reason, "rows": count, **sums})
    return stacked([pd.DataFrame(rows)], ["segment", "reason", "rows", *amounts])


@table(solved=False, applies=lambda model: bool(model.data.policies))
def reconciliation(valuation: Valuation) -> pd.DataFrame:
    """Each policy file's rows and amounts: those left out by `where` or by their status, and those valued.

    The parts add up to the whole file. `amount` is the plain sum of the column, like a control total.
    """
    return _by_reason(valuation.data.policies, ["amount"])


@table(solved=False, applies=lambda model: bool(model.data.assets))
def asset_reconciliation(valuation: Valuation) -> pd.DataFrame:
    """Each asset file's rows, par and book values: those left out by `where`, and those valued."""
    return _by_reason(valuation.data.assets, ["par", "book_value"])
