"""Tables of the allocation to blocks and policies."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from calmlib.analysis.allocation import provisions
from calmlib.analysis.allocation.characteristics import line_of
from calmlib.analysis.allocation.parts import BY_VALUES, NO_PLAN, WHOLE, Unit, allocators
from calmlib.analysis.allocation.policies import allocated
from calmlib.analysis.tables import stacked, table
from calmlib.io.table import Table
from calmlib.methods.horizon import last_years
from calmlib.products.files.statuses import IN_FORCE, is_rider
from calmlib.valuation.valuation import Result

NO_POLICY = "(no policy)"
_PART = 2**16  # rows
COLUMNS = [
    *("policy_id", "segment", "plan", "liability", "cash_value", "gross", "net_cash_value", "line"),
    *("count", "policies", "status"),
]


def _repeated(text: str, count: int) -> Any:
    """A column of one text. Its parts are all the same array, so it takes almost no time or memory."""
    part = pa.repeat(pa.scalar(text, pa.large_string()), min(count, _PART))
    return pd.array(pa.chunked_array([part] * (count // _PART + 1))[:count], dtype="str")


def _lines(result: Result, segment: str, count: int) -> Any:
    """Each row's line of business. The rows beyond the policy file's have no plan."""
    plans = result.model.plans_in(segment)
    lines = [line_of(result.model.spec, segment, plan) for plan in [*plans, NO_PLAN]]
    if len(set(lines)) == 1:
        return _repeated(lines[0], count)
    codes = np.full(count, len(plans))
    for code, policies in enumerate(plans.values()):
        codes[policies.rows] = code
    return pd.array(lines, dtype="str").take(codes)


def described(read: Table) -> pd.DataFrame:
    frame = read.frame[["policy_id", "plan", "count"]]
    status = read.frame["status"] if "status" in read.given else _repeated(IN_FORCE, len(frame))
    riders = is_rider(read)
    return frame.assign(policies=frame["count"] * ~riders if riders.any() else frame["count"], status=status)


@table()
def policies(result: Result) -> pd.DataFrame:
    """Each policy row's share of the reported liability.

    `policies` is the row's `count`, or 0 for a rider. Imported cash flows and claims incurred but not
    reported share one row, which has no policy. Policies that were read with `pooled` are shown as the
    corners of their pools, with ids such as `(pool 7, corner 1)`.
    """
    frames, spec = [], result.model.spec
    for name, shares in result.once(allocated).items():
        read = result.model.data.policies.get(name)
        rows = [] if read is None else [described(read)]
        if (
            name in result.model.data.cash_flows
            or spec.segments[name].ibnr
            or shares.liability[-1]
            or not read
        ):
            rows.append(
                pd.DataFrame(
                    {
                        "policy_id": [NO_POLICY],
                        "plan": NO_PLAN,
                        "count": 0.0,
                        "policies": 0.0,
                        "status": "none",
                    }
                )
            )
        frame = pd.concat(rows, ignore_index=True)
        added = {
            key: getattr(shares, key)[: len(frame)]
            for key in ("liability", "cash_value", "gross", "net_cash_value")
        }
        added |= {"segment": _repeated(name, len(frame)), "line": _lines(result, name, len(frame))}
        frames.append(pd.DataFrame({**frame, **added}, copy=False))
    return stacked(frames, COLUMNS)


@table()
def allocation(result: Result) -> pd.DataFrame:
    """Each block's share of the interest provision, and the margin that reproduces its liability.

    `margin` is deducted from the discount rates. For `blend` it is instead the adverse scenario's weight, and
    for `fund_value` or `cash_value` the share of that value. `remainder` is the liability that the method
    left unallocated, which is spread in proportion to the policies' absolute amounts. `guarantees` is the
    part of a CTE's provision that only the plans with interest guarantees bear.
    """
    rows, discounted = [], result.once(allocators)
    for name, shares in result.once(allocated).items():
        if name not in discounted:
            adopted, base = result.adopted[name], result.values[name].base
            amounts = (base, adopted.standalone, adopted.reported - base, adopted.reported)
            rows.append(
                (name, WHOLE, "contribution", adopted.scenario, *amounts, np.nan, *shares.remainders, 0.0)
            )
            continue
        allocator = discounted[name]
        for part, remainder in zip(allocator.parts, shares.remainders, strict=True):
            margin = allocator.share_of_values(part) if part.method in BY_VALUES else part.margin
            amounts = (part.base, part.standalone, part.provision, part.liability)
            scenario = allocator.case.scenarios.names[0]
            rows.append(
                (name, part.name, part.method, scenario, *amounts, margin, remainder, part.guarantees)
            )
    columns = ["segment", "block", "method", "scenario", "base", "standalone", "provision", "liability"]
    return pd.DataFrame(rows, columns=[*columns, "margin", "remainder", "guarantees"])


def _last_year(net: np.ndarray) -> int:
    return int(last_years(net[None])[0])


@table()
def allocation_rates(result: Result) -> pd.DataFrame:
    """By block and year: the base portfolio rate, and the allocation's rate and year-end discount factor.

    Where policies have pricing rates of their own, the discount factor is the mean of those rates' factors.
    """
    frames = []
    for name, allocator in result.once(allocators).items():
        for part in allocator.parts:
            years = max(_last_year(unit.net) for unit in part.units)
            factors = np.mean([unit.discount[: 12 * years + 1 : 12] for unit in part.units], axis=0)
            columns = {"year": np.arange(1, years + 1), "base_rate": allocator.base_rates[:years]}
            columns |= {"rate": factors[:-1] / factors[1:] - 1, "discount": factors[1:]}
            frames.append(pd.DataFrame({"segment": name, "block": part.name, **columns}))
    return stacked(frames, ["segment", "block", "year", "base_rate", "rate", "discount"])


def _run_off(unit: Unit, liability: float) -> np.ndarray:
    """The value of future flows at each anniversary. Any difference from `liability` runs off with them."""
    months = 12 * np.arange(_last_year(unit.net) + 1)

    def ahead(flows: np.ndarray) -> np.ndarray:
        later = np.append((flows * unit.discount)[::-1].cumsum()[::-1], 0)
        return np.append(later[0], later[months[1:] + 1] / unit.discount[months[1:]])

    value, size = ahead(unit.net), ahead(np.abs(unit.net))
    return value + (liability - value[0]) * (size / size[0] if size[0] else 1.0)


@table()
def projected_liabilities(result: Result) -> pd.DataFrame:
    """Each plan's liability at future anniversaries, on the allocation's cash flows and discount rates."""
    frames, shares = [], result.once(allocated)
    for name, allocator in result.once(allocators).items():
        for unit in (unit for part in allocator.parts for unit in allocator.for_projection(part)):
            today = shares[name].liability[unit.block.policies.rows if unit.block else -1].sum()
            path = _run_off(unit, today)
            if lent := unit.block and allocator.segment.lending(allocator.case, [unit.block]):
                path[1:] += lent.balances[0, 1 : len(path)]  # the flows alone give it net of loans
            row = {"segment": name, "line": line_of(result.model.spec, name, unit.plan), "plan": unit.plan}
            frames.append(pd.DataFrame({**row, "year": np.arange(len(path)), "liability": path}))
    keys = ["segment", "line", "plan", "year"]
    return stacked(frames, [*keys, "liability"]).groupby(keys, sort=False, as_index=False).sum()


@table()
def line_provisions(result: Result) -> pd.DataFrame:
    """Provisions for adverse deviations by line of business. They add up to the segment's."""
    frames = []
    for name, rows in result.table("policies").groupby("segment", sort=False):
        reported = rows.groupby("line", sort=False)["liability"].sum()
        for risk, amounts in provisions.by_line(result, str(name), reported).items():
            frames.append(
                pd.DataFrame({"segment": name, "line": reported.index, "risk": risk, "amount": amounts})
            )
    return stacked(frames, ["segment", "line", "risk", "amount"])
