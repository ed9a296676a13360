"""Findings under IFRS 17 on market moves that may have reached the contractual service margin."""

from collections.abc import Iterator

from calmlib.analysis.checks import check
from calmlib.analysis.ifrs17 import martingale
from calmlib.analysis.ifrs17.groups import methods_of, plans_with_finance
from calmlib.analysis.ifrs17.limits import held_back
from calmlib.errors import Finding
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result


@check(solved=False)
def time_value(model: Model) -> Iterator[Finding]:
    """After its first year each scenario has funds of its own, while the second projection has today's."""
    settings = model.spec.ifrs17
    if not (model.rules.ifrs17 and settings and settings.risk_neutral.rates):
        return
    if all(method.period <= 12 for method in methods_of(model).values()):
        return
    with_finance = plans_with_finance(model)
    for plan in (plan for plan in martingale.with_interest_guarantees(model) if plan in with_finance):
        message = (
            f"The period is over a year, so part of the time value of plan {plan}'s interest guarantees runs "
            "off through the contractual service margin, though it is finance. Close at least once a year."
        )
        yield Finding("IFRS 17.B97", "note", message)


@check(solved=False)
def variable_loans(model: Model) -> Iterator[Finding]:
    """An earlier version kept no loan rate, so the market's part in a new one can't be found."""
    lacking = {
        block.name
        for method in methods_of(model).values()
        for block in method.blocks
        if method.before and method.before.groups and block.name not in method.before.loan_rates
        if getattr(block, "has_loans", False)
    }
    for name, plan in plans_with_finance(model).items():
        if name in lacking and plan.loans.variable:
            message = (
                f"Plan {name} has variable policy loans, but the last close kept no variable rate for it. So "
                "any unexpected change in the rate adjusts the contractual service margin, even if it "
                "followed markets. If an earlier version made that close, value it again."
            )
            yield Finding("IFRS 17.B97", "note", message)


@check(solved=True)
def adjustable_premiums(result: Result) -> Iterator[Finding]:
    """The limits are multiples of today's premium, and those of the last close's premium aren't kept."""
    for plan, amount in held_back(result):
        message = (
            f"Plan {plan} has a new adjustment rate. Had markets not moved, its premiums would be held at "
            f"`lowest` or `highest` times the new premium, which changes their value by {amount:,.2f}. "
            "Check that you have restated both limits for the new premium. If not, part of what markets did "
            "has adjusted the contractual service margin, though it is finance."
        )
        yield Finding("IFRS 17.B97", "note", message)
