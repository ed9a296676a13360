"""The liability if bonds that are carried at fair value are taxed at their amortized cost (SOP 2320.46).

The roll-forward moves such a bond's tax value with its market value. A check uses this to test the other
treatment, under which a change in interest rates gives rise to a new temporary difference.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from calmlib.assets.files.kinds import DERIVATIVES
from calmlib.assets.fixed_income.legs import Source, pool
from calmlib.assets.holdings import OpeningAssets, Pooled
from calmlib.assets.investments import Investments
from calmlib.assets.tax import Taxation
from calmlib.market.case import Case
from calmlib.runtime.precision import Array

_ROUNDING = 1e-4  # of a tax value: a smaller gap to the fair value doesn't show that it is a cost


def _with_tax_values(rows: pd.DataFrame) -> pd.Series:
    """The debt investments at fair value that have a tax value of their own."""
    debt = ~rows["kind"].isin(["cash", *DERIVATIVES])
    return debt & (rows["carried_at"] == "fair_value") & (rows["tax_value"].astype(float) > 0)


def may_be_taxed_at_cost(opening: OpeningAssets) -> bool:
    """Whether the tax value of a bond at fair value shows that it isn't taxed at that value."""
    if opening.rows.empty:
        return False
    rows = opening.rows[_with_tax_values(opening.rows)]
    gaps = rows["tax_value"] - rows["book"] - rows["deferred_gain"]
    return bool((gaps.abs() > _ROUNDING * rows["tax_value"]).any())


class _AtCost(OpeningAssets):
    """The same lots, in which those bonds are amortized from their tax values."""

    def __init__(self, held: OpeningAssets) -> None:
        super().__init__(held.inputs, held.apart)
        self.held = held

    @cached_property
    def _pooled(self) -> Pooled:
        rows = self.held.rows
        moved = _with_tax_values(rows)
        rows = rows.assign(
            book=rows["book"].mask(moved, rows["tax_value"]),
            carried_at=np.where(moved, "amortized_cost", rows["carried_at"]),
        )
        source = Source(rows, self.flows, self.inputs.markets.home.prescribed, self.currency)
        ranges = {name: self.treatment.term_range(name) for name in self.classes}
        return Pooled(self.held.pools, rows, pool(source, ranges))


class _InOneScenario(Taxation):
    """Taxation with the gaps between tax and book values that arise in the one scenario of `case`."""

    def __init__(self, usual: Taxation, at_cost: _AtCost, case: Case) -> None:
        super().__init__(usual.given, usual.spot, usual.opening)
        self.at_cost, self.case = at_cost, case

    def _gaps(self) -> Array:
        moved = (self.at_cost.lots(self.case).book - self.opening.lots(self.case).book)[0]
        others = Taxation(self.given, self.spot, self.at_cost)._gaps()
        return np.vstack([super()._gaps()[:1], (moved + others)[1:]])


def liabilities_at_cost(investments: Investments, cases: list[Case], net: np.ndarray) -> np.ndarray:
    """The liability in each of the `cases` of one scenario, for its row of monthly `net` outgo."""
    assert investments.taxation is not None
    found, at_cost = [], _AtCost(investments.opening)
    for case, outgo in zip(cases, net, strict=True):
        twin = investments.treated_by(investments.treatment)
        twin.taxation = _InOneScenario(investments.taxation, at_cost, case)
        found.append(twin.solve(case, outgo[None]).liability[0])
    return np.array(found)
