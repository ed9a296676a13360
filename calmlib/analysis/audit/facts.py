"""What a trace says of a policy in words: its row of the policy file, and the tables that it is valued on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calmlib.analysis.audit.sheets import TEXT, Sheet
from calmlib.analysis.audit.trace import Coverage
from calmlib.analysis.audit.words import words
from calmlib.io.table import Table
from calmlib.products.mortality.improvement import own_scale
from calmlib.products.mortality.lives import read_tables, table_numbers
from calmlib.products.shared.keyed import tables_in
from calmlib.products.shared.policies import SecondLives
from calmlib.products.shared.treaties import treaties_of

_SEXES, _SMOKING = {"M": "Male", "F": "Female"}, {"Y": "Smoker", "N": "Non-smoker"}
_DISCOUNTING = {
    "flat_margin": "The base scenario's portfolio rates, less a flat margin",
    "rising_margin": "The base scenario's portfolio rates, less a margin that rises for 20 years",
    "blend": "A blend of the portfolio rates of the base and of the most adverse scenario",
    "pricing": "The pricing rates, less a flat margin",
    "gradient": "The discount factors that CALM implies",
    "fund_value": "In proportion to the fund value",
    "cash_value": "In proportion to the cash value",
}
_TREATIES = {"coinsurance": "Coinsurance", "yrt": "Yearly renewable term"}


def _text(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return "" if pd.isna(value) else f"{value:.15g}" if isinstance(value, float) else str(value)  # type: ignore[call-overload]


def record_sheet(table: Table, row: int, sheet: Sheet) -> Sheet:
    """Every column that the policy file gives for that row."""
    names = [name for name in table.frame if name in table.given or name in table.tags]
    sheet.note = f"From {table.label}, which is pooled." if table.pooled else f"From {table.place(row)}."
    sheet.given("Column of the file", [table.headers.get(name, name) for name in names], TEXT)
    sheet.given("Taken as", ["A tag" if name in table.tags else words(name) for name in names], TEXT)
    sheet.given("Value", [_text(value) for value in table.frame.iloc[row][names]], TEXT)
    return sheet


def about(trace: Coverage) -> Iterator[tuple[str, str]]:
    policy, plan = trace.policy, trace.block.plan
    yield "Company", trace.result.model.spec.company
    yield "Segment", trace.segment
    yield "Plan", trace.block.name
    yield "Kind of plan", words(plan.kind)
    if "status" in trace.block.policies.table.given:
        yield "Status", words(policy["status"])
    yield "Life", ", ".join(filter(None, [_SEXES[policy["sex"]], _SMOKING.get(policy["smoker"])]))
    yield "Issue date", _text(policy["issue_date"])
    yield "Age at issue", _text(policy["issue_age"])
    yield "Currency", trace.result.model.economy_of(trace.segment).currency
    for side, treaty in treaties_of(plan).items():
        other = f", with {treaty.counterparty}" if treaty.counterparty else ""
        yield f"Reinsurance {side}", _TREATIES[treaty.kind] + other


def _mortality(trace: Coverage) -> Iterator[tuple[str, str]]:
    block, assumption = trace.block, trace.block.plan.mortality
    tables, own = read_tables(block.basis, assumption), block.policies.select(np.array([trace.position]))
    sources = list(assumption.table.values()) if isinstance(assumption.table, dict) else [assumption.table]
    lives = {"Mortality table": own}
    if (own.with_second_life() & own.alive("second")).all():
        lives["Second life's mortality table"] = SecondLives(own.table, own.rows)
    for label, life in lives.items():
        number = int(table_numbers(life, tables)[0])
        name, source = list(tables.values())[number].name, sources[number].label
        yield label, name if source in name else f"{name} ({source})"
    if assumption.base_year:
        yield "The table's base year", str(assumption.base_year)
    prescribed, scale = f"As prescribed by {block.basis.rules.name}", own_scale(block.basis, assumption)
    expected = scale.scales[int(trace.policy["sex"] == "F")].name if scale else prescribed
    yield "Future improvement, best estimate", "None" if assumption.improvement == "none" else expected
    if "improvement" in trace.case.margins:
        is_own = trace.case.choices.shared[block.mortality.improvement_name] == "own"
        yield "Future improvement, with margin", "The plan's own scale" if is_own else prescribed
    if "mortality" in trace.case.margins:
        direction = trace.case.choices.shared[block.mortality.direction_name]
        yield "Adverse direction of mortality", {"up": "Higher", "down": "Lower"}[direction]


def basis(trace: Coverage) -> Iterator[tuple[str, str]]:
    """Its tables by name, and how its share of the segment's liability is found."""
    yield "Standard", trace.block.basis.rules.name
    if not trace.is_due:
        yield from _mortality(trace)
        for keys, table in tables_in(trace.block.plan):
            yield f"Table for the {' '.join(map(str, keys)).replace('_', ' ')}", table.label
    yield "Scenario", trace.case.scenarios.names[0]
    yield "Allocation of the segment's liability", _DISCOUNTING[trace.part.method]
