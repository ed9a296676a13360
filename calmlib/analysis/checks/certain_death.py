"""Findings on lives whose rating takes their mortality rate to 1 before their table ends."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.tables.segfund import guaranteed
from calmlib.errors import Finding
from calmlib.market.case import Case
from calmlib.products.files.policies import SECOND
from calmlib.products.shared.block import Block
from calmlib.products.shared.treaties import treaties_of
from calmlib.valuation.valuation import Result

_REMOTE = 1e-4  # a life that is less likely than this to reach the year gets no note


def _cases(result: Result) -> Iterator[tuple[Any, Case]]:
    """Each projected block, with the case of its reported liability."""
    if not result.model.margins:
        return
    for _, method, value in result.deterministic():
        yield from ((block, method.case(value)) for block in method.segment.blocks)
    for _, funds, value in guaranteed(result):
        yield from ((block, funds.stored(value).case) for block in funds.blocks)


def _anti_selected(plan: Any) -> bool:
    return bool(getattr(getattr(plan, "renewal", None), "anti_selection", None))


def _reaching(block: Any, case: Case, as_priced: bool = False) -> Iterator[tuple[np.ndarray, str]]:
    """For each life, the rows that may reach a year of cover whose rate is held at 1, and a column to name.

    `as_priced`, it is the table's rate times the rating that is 1, in a year that the life may survive.
    """
    insured = block.mortality.insured
    months = block.arranged.months if isinstance(block, Block) else insured.months
    selected = _anti_selected(block.plan)
    last = (block.policies["elapsed"] % 12 + months - 1) // 12
    for second, one in enumerate(filter(None, [insured, insured.second])):
        rates = np.asarray(block.mortality.unlimited(case, bool(second)))
        table = (block.arranged.insured if selected and not second else one).lives.table  # as published
        held = (table * one.lives.rating >= 1) & (rates < 1) if as_priced else (rates == 1) & (table < 1)
        alive = np.cumprod(np.vstack([np.ones(rates.shape[1]), 1 - rates[:-1].clip(0, 1)]), 0)
        held &= alive * (1 if insured.living is None else insured.living[second]) >= _REMOTE
        first, rating = np.where(held.any(0), held.argmax(0), len(rates)), SECOND * second + "rating"
        yield first[insured.life] <= last, rating if rating in block.policies.table.given else "issue_age"


@check(solved=True)
def margins_lost(result: Result) -> Iterator[Finding]:
    """A rate of 1 stays 1, which is prudent only where deaths cost the insurer money."""
    for block, case in _cases(result):
        mortality = block.mortality
        if mortality.family == "life" and case.choices.shared[mortality.direction_name] == "up":
            continue
        raised = "multiplier and anti-selection" if _anti_selected(block.plan) else "multiplier"
        why = (
            f"takes the mortality rate to 1, with plan {block.name}'s {raised}, before its table ends. The "
            "life then dies as that year starts, with no margin or improvement, so the liability is too low "
            "if a longer life costs more. Give it a table whose rates stay under 1, or rate up its age."
        )
        paragraph = "2350.12" if mortality.of_annuitants else "2350.07"
        for rows, column in _reaching(block, case):
            yield from block.policies.findings(rows, column, why, paragraph)


def _earns_by_table(plan: Any) -> bool:
    treaty, cost = treaties_of(plan).get("assumed"), getattr(plan, "cost_of_insurance", None)
    return bool(treaty and treaty.premium is not None) or bool(cost and cost.of_table)


@check(solved=True)
def charges_each_month(result: Result) -> Iterator[Finding]:
    """At a constant force a yearly rate of 1 is a monthly rate of 1, which survivors pay again and again."""
    for block, case in _cases(result):
        if _earns_by_table(block.plan):
            why = (
                f"takes the table's rate to 1 in a year that the life may survive. Plan {block.name} prices "
                "by that table, so it then earns a whole year's rate in every month, and the liability is "
                "too low. Give the prices per 1,000."
            )
            for rows, column in _reaching(block, case, as_priced=True):
                yield from block.policies.findings(rows, column, why, "2320.02")
