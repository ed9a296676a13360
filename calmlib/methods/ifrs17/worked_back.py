"""The gradient through policies' funds and incomes, where these are worked back on the assumptions.

A new contract's fund is its single premium less the load, and a fund without the period's market moves
depends on the rate that was expected. The policies are laid out on plain numbers. This adds zeros to their
cells, which carry the gradient.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from calmlib.core.reinsurance import EXCESS
from calmlib.products.shared.by_kind import Grouped
from calmlib.products.shared.treaties import treaties_of
from calmlib.runtime.precision import Array, constant, traced, with_gradient

_MEMBERS = {"fund_value": "fund", "chosen_share": "chosen", "credited_rate": "rate"}


def _by_cell(by_row: Array, place: np.ndarray, cells: int) -> Array:
    return with_gradient(lambda x: (np.bincount(place, x, cells), None), lambda _, x: x[place], by_row)


def following(grouped: Grouped, block: Any, columns: Mapping[str, Array]) -> Grouped:
    """`grouped`, with the gradient of these `columns`. The block's policies have their values already."""
    if not traced(columns):
        return grouped
    zeros = {name: np.where(np.isnan(constant(x)), 0.0, x - constant(x)) for name, x in columns.items()}
    place, ends = grouped.place, np.cumsum([chunk.member["life"].size for chunk in grouped.chunks])
    rows = np.bincount(place)[place]  # those of a cell are alike, so it takes their mean
    member = {_MEMBERS[name]: x / rows for name, x in zeros.items() if name in _MEMBERS}
    size = {}
    if "amount" in zeros:  # an annuity's income
        size = {"amount": zeros["amount"] * block.policies["count"]}
        for treaty in (treaty for treaty in treaties_of(block.plan).values() if treaty.retention):
            size[EXCESS + "amount"] = size["amount"] * (block.policies["amount"] > treaty.retention)
    added = [{name: _by_cell(x, place, ends[-1]) for name, x in part.items()} for part in (size, member)]

    def plus(own: dict[str, Array], extra: dict[str, Array], end: int) -> dict[str, Array]:
        return own | {
            name: own[name] + x[end - own[name].size : end].reshape(own[name].shape)
            for name, x in extra.items()
        }

    twin = copy.copy(grouped)
    twin.chunks = [
        chunk._replace(size=plus(chunk.size, added[0], end), member=plus(chunk.member, added[1], end))
        for chunk, end in zip(grouped.chunks, ends, strict=True)
    ]
    return twin
