"""Checks of the plans that name a user's own product."""

from collections.abc import Iterator

import numpy as np

from calmlib.errors import Finding
from calmlib.market.case import Case
from calmlib.products.own.block import OwnBlock
from calmlib.products.own.plan import OF_FUND
from calmlib.products.schema.base import acts
from calmlib.products.shared.account_checks import declared_rates
from calmlib.products.shared.cliffs import in_projection, not_graded
from calmlib.products.shared.solved import SolvedSegment


def own_margins(block: OwnBlock) -> Iterator[Finding]:
    """calmlib can put margins only on the assumptions that it passes to an own product's function."""
    if not block.basis.margins:
        return
    if block.gives_lapse:
        message = (
            f"Plan {block.name}: its product gives its own lapse. That has a margin only as far as it is "
            "built from now.lapse or from margin_on, and the product must itself stop the lapses of a "
            "paid-up policy with nothing to surrender."
        )
        yield Finding(
            "2350.25", "note" if acts(block.plan.lapse) or block.plan.margin_on else "departure", message
        )
    if bare := [name for name in block.plan.assumptions if name not in block.plan.margin_on]:
        message = (
            f"Plan {block.name} has no margin on {', '.join(bare)}. Name under margin_on each that is an "
            "estimate, and not a term of the contract."
        )
        yield Finding("2350.01", "note", message)


def unread_assumptions(block: OwnBlock) -> Iterator[Finding]:
    """The prescribed changes affect an own product only through the values that its function reads."""
    formulas, name = block.formulas, f"Plan {block.name}"
    gives = formulas.month.shapes[1]
    if block.fund_mix and block.basis.margins:
        for unread in (x for x in OF_FUND if not formulas.reads(x)):
            message = f"{name} has non_debt, but its product never reads now.{unread}, which has the margin."
            yield Finding("2340.13", "departure", message)
    if "expense" in gives and not formulas.reads("index"):
        message = f"{name}: its product never reads now.index, so its expenses don't follow inflation."
        yield Finding("2350.32", "note", message)
    if not block.plan.annuity and "death" not in gives and {"benefit", "survival"} & set(gives):
        message = (
            f"{name} pays while its lives survive and nothing on death, but takes the mortality margin and "
            "the direction of life insurance. If it is an annuity, give `annuity: true`."
        )
        yield Finding("2350.12", "note", message)


def own_code(block: OwnBlock) -> Iterator[Finding]:
    file = block.basis.own_products.file
    kept = (
        "in the products file, which a run copies"
        if file
        else "not among the inputs: keep it with the working papers"
    )
    message = (
        f'Plan {block.name} is valued by the user\'s own product "{block.plan.product}". Its code is {kept}.'
    )
    yield Finding("data", "note", message)


def _projected_cliffs(block: OwnBlock, case: Case, row: int) -> Iterator[str]:
    """The cliffs just before which a policy lapses, from its projected surrender and maturity values."""
    months, elapsed = block.trace(case, row).detail, block.policies["elapsed"][row]
    values = np.full((elapsed + len(months["lapses"])) // 12 + 2, np.nan)
    for month in np.flatnonzero(months["lapses"] > 0):
        values[(elapsed + month) // 12] = months["surrender"][month] / months["lapses"][month]
    expiry = None
    for month in np.flatnonzero(months["matured"] > 0):
        year = (elapsed + month) // 12
        expiry = year if np.isnan(values[year]) else year + 1
        values[expiry] = months["maturity"][month] / months["matured"][month]
    for year in np.flatnonzero(in_projection(values, block.policies["premium"][row])):
        yield "expiry" if year == expiry else f"the end of policy year {year}"


def cliffs(block: OwnBlock, solved: SolvedSegment) -> Iterator[Finding]:
    """An own product's benefits show only when it is projected, so a few of its policies are followed."""
    policies = block.policies
    extremes = -policies["elapsed"], policies["elapsed"], block.arranged.months, policies["amount"]
    rows = sorted({int(np.argmax(by)) for by in extremes})
    if places := [place for row in rows for place in _projected_cliffs(block, solved.tested.case, row)]:
        yield not_graded(block, places)


CHECKS = (declared_rates, own_margins, unread_assumptions, own_code)
SOLVED_CHECKS = (cliffs,)
