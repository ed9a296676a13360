"""Each policy's share of its segment's reported liability, net and gross of reinsurance."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calmlib.analysis.allocation.contracts import contracts
from calmlib.analysis.allocation.parts import (
    BY_VALUES,
    Allocator,
    Part,
    allocators,
    reconciled,
    retained,
    values_of,
)
from calmlib.io.files import edited_since_loading
from calmlib.methods.aggregation import pro_rata
from calmlib.products.pools.members import positive_parts
from calmlib.products.pools.reading import Pools
from calmlib.valuation.valuation import Result

_ROUNDING = 1e-12  # a remainder under this share of the amounts needs no second reading of pooled policies


class Allocated(NamedTuple):
    """By row of the segment's policy file, then one entry for its flows that belong to no policy."""

    liability: np.ndarray
    gross: np.ndarray
    cash_value: np.ndarray
    net_cash_value: np.ndarray  # less the reinsurer's share
    remainders: list[float]  # by part: what its method left to be spread
    # For pools, by row: the net and ceded amounts before any remainder, with the two cash values; and the
    # remainders' rates on the first two. Unlike the liabilities, these are linear in the amount and premium.
    linear: tuple[np.ndarray, ...] = ()


def _of_part(allocator: Allocator, part: Part, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The part's rows, and their liabilities before any remainder is spread."""
    rows = [unit.block.policies.rows if unit.block else np.array([last]) for unit in part.units]
    shared = part.method in BY_VALUES
    amounts = np.concatenate(
        [
            np.array([unit.net @ unit.discount])
            if unit.block is None
            else np.zeros(len(unit.block.policies))
            if shared
            else unit.block.present_values(allocator.case, allocator.spot * unit.discount)
            for unit in part.units
        ]
    )
    if shared:
        values = [values_of(unit.block, part.method) if unit.block else [0.0] for unit in part.units]
        amounts += pro_rata(part.liability - amounts.sum(), np.concatenate(values))
    return np.concatenate(rows), amounts


def _ceded(allocator: Allocator, ceded: np.ndarray) -> np.ndarray:
    """Fill in the value of each policy's ceded cash flows, and give the rows whose plan is reinsured."""
    reinsured = np.zeros(len(ceded), bool)
    for unit in (unit for part in allocator.parts for unit in part.units):
        if unit.block and unit.block.reinsured:
            gross, net = (
                unit.block.present_values(replace(allocator.case, gross=flag), allocator.spot * unit.discount)
                for flag in (True, False)
            )
            ceded[unit.block.policies.rows], reinsured[unit.block.policies.rows] = gross - net, True
    return np.flatnonzero(reinsured)


def with_remainders(amounts: np.ndarray, rates: np.ndarray) -> list[np.ndarray]:
    """The liability, the gross liability and the two cash values, from a policy's `Allocated.linear`."""
    liability, ceded = amounts[:2] + rates * np.abs(amounts[:2])
    return [liability, liability + ceded, amounts[2], amounts[3]]


def _both_signs(amounts: np.ndarray, _: np.ndarray) -> list[np.ndarray]:
    return [*amounts, *-amounts]


def _by_discounting(allocator: Allocator, pools: Pools | None, count: int, ceded: float) -> Allocated:
    """A remainder is spread in proportion to the policies' absolute amounts (AA 3.4)."""
    amounts, rates = np.zeros((4, count + 1)), np.zeros((2, count + 1))
    groups = []
    for part in allocator.parts:
        rows, own = _of_part(allocator, part, count)
        amounts[0][rows] = own
        groups.append((0, rows, part.liability - own.sum()))
    remainders = [remainder for _, _, remainder in groups]
    if len(rows := _ceded(allocator, amounts[1])):
        groups.append((1, rows, ceded - amounts[1, rows].sum()))
    for block in allocator.segment.blocks:
        if (values := block.cash_values()).any():
            amounts[2][block.policies.rows] = values = allocator.spot * values
            amounts[3][block.policies.rows] = values * retained(block)
    used = 1 + any(n for n, *_ in groups)  # the second row is for ceded amounts
    sizes, shares = np.abs(amounts[:used]), amounts[:used].copy()
    if pools and any(abs(left) > _ROUNDING * sizes[n][rows].sum() for n, rows, left in groups):
        parts = positive_parts(pools, amounts[:2, :count], rates[:, :count], _both_signs)
        sizes[:, :count] = (parts[:2] + parts[2:])[:used]
    for n, rows, left in groups:
        shares[n][rows] += pro_rata(left, sizes[n][rows])
        if pools:
            rates[n][rows] = left / (sizes[n][rows].sum() or np.inf)
    linear = (amounts[:, :count], rates[:, :count]) if pools else ()
    return Allocated(shares[0], shares.sum(0), amounts[2], amounts[3], remainders, linear)


def contract_liabilities(result: Result, name: str) -> np.ndarray:
    """Each contract's share of a segment that is not valued by CALM. No other segment is allocated."""
    return _by_method(result, name, 0.0).liability[:-1]


def _by_method(result: Result, name: str, ceded: float) -> Allocated:
    """A method other than CALM, such as a CTE, says what each contract contributes."""
    method = result.model.method(name)
    reported = result.adopted[name].reported
    shares = np.asarray(method.contract_shares(result.values[name], result.adopted[name].scenario), float)
    net = reconciled(shares, reported)
    columns = (net, reconciled(net, reported + ceded), method.cash_values())
    liability, gross, cash_value = (np.append(column, 0.0) for column in columns)
    linear: tuple[np.ndarray, ...] = ()
    if name in pools_of(result):  # its rows are all kept whole
        linear = np.array([net, columns[1] - net, columns[2], columns[2]]), np.zeros((2, len(net)))
    return Allocated(liability, gross, cash_value, cash_value, [reported - shares.sum()], linear)


def pools_of(result: Result) -> dict[str, Pools]:
    """The pooled policies, by segment. Their files may be read again, so they must not have changed."""
    data = result.model.data
    found = {name: table for name, table in data.policies.items() if isinstance(table, Pools)}
    for part in (part for pools in found.values() for part in pools.partitions):
        if data.seen[part.name].edited():
            raise edited_since_loading(part.name)
    return found


def allocated(result: Result) -> dict[str, Allocated]:
    """Each segment's allocation. Call it through `Result.once`, which caches it."""
    found, discounted = {}, result.once(allocators)
    for row in result.table("liabilities").itertuples():
        name, ceded = row.segment, row.gross - row.reported
        if name in result.once(contracts):
            net, gross = result.once(contracts)[name]
            found[name] = Allocated(net.reserve, gross.reserve, gross.cash_value, net.cash_value, [0.0])
        elif name in discounted:
            count = len(result.model.data.policies.get(name, ()))
            found[name] = _by_discounting(discounted[name], pools_of(result).get(name), count, ceded)
        else:
            found[name] = _by_method(result, name, ceded)
    return found
