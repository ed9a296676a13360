"""A segment's opening bonds, pooled by class: their promised flows and their book values by year."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np
import pandas as pd

from calmlib.core.arrays import size_for, vector
from calmlib.core.assets import Credit, Holdings, Lots, price_holdings
from calmlib.core.precision import Array, compiled
from calmlib.errors import InputError
from calmlib.inputs.table import Table
from calmlib.valuation.case import Alternative, Case
from calmlib.valuation.layout import horizon_for
from calmlib.valuation.parallel import in_batches

if TYPE_CHECKING:
    from calmlib.valuation.model import Model

_price = compiled(jax.vmap(price_holdings, (None, 0)))


class Pools(NamedTuple):
    classes: list[str]  # by lot; spare lots are risk-free and empty
    flows: np.ndarray  # [lots, years, 12]
    book: np.ndarray  # [years + 1, lots]


def book_values(assets: Table) -> np.ndarray:
    """As in the financial statements (SOP 2320.12)."""
    frame = assets.frame
    return (frame["book_value"] + frame["accrued"] - frame["impairment"] - frame["deferred_gain"]).to_numpy()


def promised_flows(assets: Table, years: int) -> np.ndarray:
    """[bonds, months 1 to 12 × years]. Coupons fall at whole periods before maturity."""
    par, coupon, frequency, months = (
        assets.frame[name].to_numpy()[:, None] for name in ("par", "coupon", "frequency", "months")
    )
    left = months - np.arange(1, 12 * years + 1)
    return par * (((left >= 0) & (left * frequency % 12 == 0)) * coupon / frequency + (left == 0))


def amortized(flows: np.ndarray, book: np.ndarray) -> np.ndarray:
    """Book values at each anniversary, [years + 1, bonds], at the constant yield that today's imply."""
    times, force = np.arange(1, flows.shape[1] + 1) / 12, np.zeros(len(book))
    for _ in range(100):  # Newton's method on the log of the price, which is convex in the force of interest
        present = flows * np.exp(-force[:, None] * times)
        step = np.log(present.sum(1) / book) * present.sum(1) / (present @ times)
        force += step
        if np.abs(step).max() < 1e-14:
            break
    within_year = (flows.reshape(len(book), -1, 12) * np.exp(-force[:, None, None] * times[:12])).sum(2)
    values = np.zeros((within_year.shape[1] + 1, len(book)))
    for year in range(within_year.shape[1] - 1, 0, -1):
        values[year] = within_year[:, year] + values[year + 1] * np.exp(-force)
    values[0] = book
    return values


def pool(assets: Table | None) -> Pools:
    if assets is None or assets.frame.empty:
        return Pools(["risk_free"] * 4, np.zeros((4, 1, 12)), np.zeros((2, 4)))
    book = book_values(assets)
    why = "leaves no positive book value, after accrued income, impairment and deferred gain. Correct it."
    if fault := assets.fault(book <= 0, "book_value", why):
        raise InputError(fault)
    years = horizon_for(int(assets.frame["months"].max()))
    flows = promised_flows(assets, years)
    classes, lot = np.unique(assets.frame["class"].to_numpy(str), return_inverse=True)
    inside = lot == np.arange(size_for(len(classes), 4))[:, None]
    names = [*map(str, classes), *["risk_free"] * (len(inside) - len(classes))]
    return Pools(names, (inside @ flows).reshape(-1, years, 12), amortized(flows, book) @ inside.T)


class Lot(NamedTuple):
    asset_class: str
    saleable: bool


class OpeningAssets:
    """The fixed income assets that a segment holds at the valuation date."""

    def __init__(self, model: "Model", segment: str) -> None:
        self.model, self.segment = model, segment
        self.table = model.data.assets.get(segment)

    @cached_property
    def _pooled(self) -> Pools:
        return self.model.data.keep((pool, id(self.table)), lambda _: pool(self.table))

    def check(self) -> None:
        _ = self._pooled

    @property
    def pools(self) -> list[Lot]:
        return [Lot(name, True) for name in self._pooled.classes]

    @property
    def rows(self) -> pd.DataFrame:
        if self.table is None:
            return pd.DataFrame(columns=["asset_id", "class", "kind", "lot", "book", "tax_value"])
        frame = self.table.frame
        lot = [self._pooled.classes.index(name) for name in frame["class"]]
        return frame.assign(lot=lot, book=book_values(self.table), tax_value=np.nan)

    @property
    def non_debt(self) -> pd.DataFrame:
        return pd.DataFrame(columns=["asset_id", "class", "kind", "market_value", "book", "tax_value"])

    def risks(self) -> set[str]:
        return {"default", "expense"}

    def alternatives(self) -> list[Alternative]:
        return []

    def credit(self, names: Sequence[str], terms: Sequence[int], case: Case) -> Credit:
        classes = [self.model.spec.asset_classes[name] for name in names]
        lost = [
            c.default * (1 + case.margin("default", c.default_margin))
            + c.expense * (1 + case.margin("expense", c.expense_margin))
            for c in classes
        ]
        return Credit(vector([c.spread for c in classes]), 1 - vector(lost))

    def book(self, case: Case) -> Array:
        return self._pooled.book[0]

    def lots(self, case: Case) -> Lots:
        pooled = self._pooled
        holdings = Holdings(pooled.flows, pooled.book, self.credit(pooled.classes, [], case))
        return in_batches(lambda batch: _price(holdings, batch), case.scenarios.data)
