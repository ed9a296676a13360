"""A segment's opening bonds, pooled by class: their promised flows and their book values by year."""

from typing import NamedTuple

import numpy as np

from calmlib.core.arrays import size_for
from calmlib.errors import InputError
from calmlib.inputs.table import Table
from calmlib.valuation.layout import horizon_for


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
