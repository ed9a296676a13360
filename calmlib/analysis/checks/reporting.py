"""Checks of the `reporting` settings while loading, and findings on the allocation."""

from collections.abc import Iterator

import numpy as np

from calmlib.analysis.allocation import characteristics
from calmlib.analysis.allocation.parts import BY_VALUES, WHOLE, allocators, has_guarantees, values_of
from calmlib.analysis.checks import check
from calmlib.errors import Faults, Finding, suggestion
from calmlib.io.table import Table
from calmlib.methods.calm.method import Calm
from calmlib.valuation.model import Model
from calmlib.valuation.reporting import Allocation
from calmlib.valuation.valuation import Result

MOST_CLASSES = 500  # the limit on blocks, or on pricing rates, since each is projected separately
_SMALL = 0.01  # of a block's liability: the most that counts as a small difference


def _check_names(model: Model, faults: Faults) -> None:
    spec, reporting = model.spec, model.spec.reporting
    columns = [name for table in model.data.policies.values() for name in characteristics.known(table)]
    grouped = [name for group in spec.aggregation if len(group) > 1 for name in group]
    for key, known, what in (
        ("allocation", spec.segments, "a segment"),
        ("actual", spec.segments, "a segment"),
        ("capital_classes", spec.plans, "a plan"),
        ("aggregation_reasons", grouped, "a segment in a group under `aggregation`"),
        ("splits", columns, "a column of any policy file"),
    ):
        for name in (name for name in getattr(reporting, key) if name not in known):
            where = model.data.where(("reporting", key))
            faults.add(f'{where}: "{name}" is not {what}. {suggestion(name, known)}')


def _check_pricing_rates(table: Table, column: str, where: str, faults: Faults) -> None:
    rates = characteristics.numbers_in(table, column)
    table.check(faults, ~(np.abs(rates) < 0.5), column, "is not a pricing rate. Write it as 0.045 or 4.5%.")
    if (count := len(np.unique(rates))) > MOST_CLASSES:
        faults.add(
            f'{where}: "{column}" has {count:,} different rates. Round them to {MOST_CLASSES} or fewer.'
        )


def _check_columns(model: Model, name: str, setting: Allocation, where: str, faults: Faults) -> None:
    table, priced = model.data.policies.get(name), setting.pricing_rates
    columns = list(table.frame.columns) if table else []
    known = characteristics.known(table) if table else []
    missing = [column for column in setting.blocks if column not in known]
    missing += [priced] if isinstance(priced, str) and priced not in columns else []
    for column in missing:
        faults.add(f'{where}: "{column}" is not a column of its policies. {suggestion(column, known)}')
    if missing or not table:
        return
    if isinstance(priced, str):
        _check_pricing_rates(table, priced, where, faults)
    if setting.method == "fund_value" and "fund_value" in columns:
        unread = ~np.isfinite(characteristics.numbers_in(table, "fund_value"))
        given = table.frame["fund_value"].notna() & (table.frame["fund_value"].astype(str) != "")
        table.check(faults, unread & given, "fund_value", "is not a number.")
    if setting.blocks:
        keys = [characteristics.classes(model.spec, name, table, column) for column in setting.blocks]
        if (count := table.frame.groupby(keys, observed=True).ngroups) > MOST_CLASSES:
            faults.add(f"{where}: that makes {count:,} blocks. Choose {MOST_CLASSES} or fewer.")


def _check_method(model: Model, name: str, setting: Allocation, faults: Faults) -> None:
    where, calm = model.data.where(("reporting", "allocation", name)), model.method(name)
    if not isinstance(calm, Calm):
        faults.add(f"{where}: this segment's method gives each contract its own share. Remove the entry.")
        return
    _check_columns(model, name, setting, where, faults)
    method, interest = setting.method, model.spec.stochastic.interest
    if method in BY_VALUES and not any(values_of(block, method).any() for block in calm.segment.blocks):
        faults.add(f"{where}: no policy of the segment has a {method} to share by. Choose another method.")
    if method == "blend" and interest is not None and name in (interest.segments or [name]):
        faults.add(f"{where}: a CTE has no most adverse scenario to blend (AA exhibit 1). Choose a margin.")


def on_load(model: Model) -> None:
    faults = Faults()
    _check_names(model, faults)
    for name, setting in model.spec.reporting.allocation.items():
        if name in model.spec.segments:
            _check_method(model, name, setting, faults)
    faults.raise_any()


@check(solved=False)
def settings(model: Model) -> Iterator[Finding]:
    reporting = model.spec.reporting
    if reporting.actual and reporting.previous is None:
        message = "reporting.actual is used only in a comparison, and reporting.previous names no valuation."
        yield Finding("AA 3.1", "note", message)
    for name, setting in reporting.allocation.items():
        calm = model.method(name)
        if setting.method in BY_VALUES and isinstance(calm, Calm):
            without = sum(
                block.policies.row_counts()[values_of(block, setting.method) == 0].sum()
                for block in calm.segment.blocks
            )
            if without:
                message = (
                    f"Segment {name} is allocated by {setting.method}, which {without:,} of its rows lack. "
                    "They get no liability, unless their whole block has none and is discounted instead."
                )
                yield Finding("AA 3.4", "note", message)
            if len(set(map(has_guarantees, calm.segment.blocks))) > 1 and "plan" not in setting.blocks:
                message = (
                    f"Segment {name} is allocated by {setting.method}, which spreads the cost of interest "
                    "guarantees over plans that have none. Add `blocks: [plan]` to keep it with its own."
                )
                yield Finding("AA 3.4", "note", message)


def _is_large(remainder: float, liability: float) -> bool:
    return abs(remainder) > max(_SMALL * abs(liability), 0.005)


def _spread(segment: str, block: str, method: str, remainder: float) -> Finding:
    message = (
        f"Segment {segment}, {block}: no margin makes {method} reproduce the liability, "
        f"so {remainder:,.0f} is spread over the policies by size."
    )
    return Finding("AA 3.4", "note", message)


@check(solved=True)
def remainders(result: Result) -> Iterator[Finding]:
    """Only a method that the actuary has chosen needs the allocation itself."""
    own = {name for name, segment in result.model.spec.segments.items() if segment.method}
    if not (result.model.spec.reporting.allocation or own):
        for name, allocator in result.once(allocators).items():
            remainder = allocator.flat_remainder() if name in result.model.data.policies else 0.0
            if _is_large(remainder, result.adopted[name].reported):
                yield _spread(name, WHOLE, allocator.setting.method, remainder)
        return
    for name, allocator in result.once(allocators).items():
        gradient = allocator.setting.method == "gradient"
        if gradient and abs((first := allocator.parts[0].units[0].discount[0]) - 1) > _SMALL:
            message = (
                f"Segment {name}: the gradient values 1 that is due today at {first:.3f}, the ratio of its "
                "assets' book to market value. So its policies' liabilities don't compare with cash values."
            )
            yield Finding("AA 3.4", "note", message)
    for row in result.table("allocation").itertuples():
        if not _is_large(row.remainder, row.liability):
            continue
        if row.segment in own:
            message = (
                f"Segment {row.segment}: its method is not proportional to its cash flows, so "
                f"{row.remainder:,.0f} is spread over the policies, and their liabilities are only rough."
            )
            yield Finding("AA 3.4", "note", message)
        elif row.method != "contribution":
            yield _spread(row.segment, row.block, row.method, row.remainder)
