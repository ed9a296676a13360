"""Checks of the plans that name a user's own product."""

from collections.abc import Iterator

import numpy as np

from calmlib.errors import Finding
from calmlib.market.case import Case
from calmlib.products.files.statuses import PAID_UP
from calmlib.products.own.block import OwnBlock
from calmlib.products.own.plan import OF_FUND
from calmlib.products.schema.base import acts
from calmlib.products.shared.account_checks import declared_rates
from calmlib.products.shared.anniversaries import at_anniversary
from calmlib.products.shared.cliffs import in_projection, not_graded
from calmlib.products.shared.solved import SolvedSegment

_LOST = 0.1  # the share of a surrender value that must be lost at expiry for a note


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
    if "expense" in gives and not formulas.follows("expense", "index"):
        message = f"{name}: its product never reads now.index for its expenses, which don't follow inflation."
        yield Finding("2350.32", "note", message)
    insures = "death" in gives and "premium" in gives
    if not block.plan.annuity and not insures and {"benefit", "survival"} & set(gives):
        lacks = "takes no premium" if "death" in gives else "nothing on death"
        message = (
            f"{name} pays while its lives survive and {lacks}, but takes the mortality margin and "
            "the direction of life insurance. If it is an annuity, give `annuity: true`."
        )
        yield Finding("2350.12", "note", message)


def fund_guarantees(block: OwnBlock) -> Iterator[Finding]:
    """A guarantee on a segregated fund needs stochastic returns, and an own product's fund has one path."""
    if block.fund_mix and block.basis.margins:
        message = (
            f"Plan {block.name}: its fund grows without volatility, apart from the one change in value, so a "
            "guarantee on that fund may seem to cost nothing. Value any guarantee on a segregated fund with "
            "a plan of kind segfund."
        )
        yield Finding("2320.01", "note", message)


def untested_term(block: OwnBlock) -> Iterator[Finding]:
    """Later spreads on a deposit don't count if the insurer may adjust its rate (SOP 2320.22, .27)."""
    formulas = block.formulas
    floats = any(name in formulas.now and formulas.reads(name) for name in ("credited", "short", "long"))
    if floats and "surrender" in formulas.month.shapes[1] and block.basis.margins:
        message = (
            f"Plan {block.name} follows interest rates and can be surrendered, but its term of the liability "
            "is not tested, so every later spread lowers the liability. If it is in substance a deposit "
            "whose rate the insurer adjusts, the term ends no later than the first adjustment that is free "
            "of constraint, and sooner if that gives more. Value it with a plan of kind deferred_annuity."
        )
        if formulas.cash_value:
            message += f" Its cash values are {block.cash_values().sum():,.0f}."
        yield Finding("2320.22", "note", message)


def paid_up_premiums(block: OwnBlock) -> Iterator[Finding]:
    """A benefit that is worked from past premiums is lost when the function is shown a premium of 0."""
    if block.formulas.reads_of_policy("premium"):
        policies = block.policies
        why = (
            f"is paid up, so the product of plan {block.name} reads its policy.premium as 0. If a benefit "
            "depends on past premiums, give them in one of the plan's policy_columns."
        )
        unseen = policies.has_status(PAID_UP) & (policies["premium"] > 0)
        yield from policies.findings(unseen, "status", why, "2320.02")


def anniversaries_due(block: OwnBlock) -> Iterator[Finding]:
    if block.formulas.follows_in_state("anniversary"):
        why = (
            "has an anniversary in the coming month, which counts as past. Any bonus or step-up that the "
            f"product of plan {block.name} makes on it must be in the opening state already."
        )
        yield from block.policies.findings(at_anniversary(block.policies), "issue_date", why, "2320.02")


def payments_due(block: OwnBlock, solved: SolvedSegment) -> Iterator[Finding]:
    """A policy month ends at month 0, though its payment to survivors truly falls in the coming month."""
    if "survival" in block.formulas.month.shapes[1]:
        amounts = block.survival_due(solved.shown.case)
        why = (
            "has a `survival` payment in the coming month, which counts as paid already. That leaves out "
            f"about {amounts[amounts > 0].sum():,.0f} on plan {block.name}, before reinsurance. Unless the "
            "accounts provide for it apart, add it to the segment's cash_flows at month 0."
        )
        yield from block.policies.findings(amounts > 0, "issue_date", why, "2320.02")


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


def _followed(block: OwnBlock) -> list[int]:
    """An own product's benefits show only when it is projected, so a few of its policies are followed."""
    policies = block.policies
    extremes = -policies["elapsed"], policies["elapsed"], block.arranged.months, policies["amount"]
    return sorted({int(np.argmax(by)) for by in extremes})


def cliffs(block: OwnBlock, solved: SolvedSegment) -> Iterator[Finding]:
    case = solved.tested.case
    if places := [place for row in _followed(block) for place in _projected_cliffs(block, case, row)]:
        yield not_graded(block, places)


def _loses_at_expiry(block: OwnBlock, case: Case, row: int) -> bool:
    """Whether a survivor is paid much less than a surrender in the last year was, unless that runs off."""
    months = block.trace(case, row).detail
    ends, lapsing = (np.flatnonzero(months[name] > 0) for name in ("matured", "lapses"))
    if not len(ends) or len(lapsing) < 2 or lapsing[-1] < ends[0] - 12:
        return False
    before, last = months["surrender"][lapsing[-2:]] / months["lapses"][lapsing[-2:]]
    fall = max(before - last, 0) / (lapsing[-1] - lapsing[-2]) * (ends[0] - lapsing[-1])
    paid = (months["maturity"] + months["survival"])[ends[0]] / months["matured"][ends[0]]
    return bool(last - fall - paid > _LOST * last)


def values_lost(block: OwnBlock, solved: SolvedSegment) -> Iterator[Finding]:
    """Nobody waits for a maturity that pays less than a surrender on its eve (SOP 2350.29)."""
    gives = "surrender" in block.formulas.month.shapes[1]
    if gives and any(_loses_at_expiry(block, solved.tested.case, row) for row in _followed(block)):
        message = (
            f"Plan {block.name}: its product pays less when the cover ends than on a surrender just before, "
            "which policyholders would not let happen. Have it return a `maturity` to match."
        )
        yield Finding("2350.29", "note", message)


CHECKS = (
    declared_rates,
    own_margins,
    unread_assumptions,
    fund_guarantees,
    untested_term,
    paid_up_premiums,
    anniversaries_due,
    own_code,
)
SOLVED_CHECKS = (cliffs, values_lost, payments_due)
