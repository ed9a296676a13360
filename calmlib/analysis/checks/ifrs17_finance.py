"""Findings under IFRS 17 on market moves that may have reached the contractual service margin."""

from collections.abc import Iterator

from calmlib.analysis.checks import check
from calmlib.analysis.ifrs17 import martingale
from calmlib.analysis.ifrs17.groups import plans_with_finance
from calmlib.analysis.ifrs17.limits import held_back
from calmlib.errors import Finding
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result


@check(solved=False)
def time_value(model: Model) -> Iterator[Finding]:
    """The second projection's scenarios spread out from today, and the last close's from its own date."""
    settings = model.spec.ifrs17
    if not (model.rules.ifrs17 and settings and settings.risk_neutral.rates):
        return
    with_finance = plans_with_finance(model)
    for plan in (plan for plan in martingale.with_interest_guarantees(model) if plan in with_finance):
        message = (
            f"The time value of plan {plan}'s interest guarantees runs off as time passes. That part of its "
            "change adjusts the contractual service margin, though it is finance."
        )
        yield Finding("IFRS 17.B97", "note", message)


@check(solved=False)
def variable_loans(model: Model) -> Iterator[Finding]:
    """The last close's loan rate isn't kept, so the market's part in a new one can't be found."""
    for name, plan in plans_with_finance(model).items():
        if getattr(getattr(plan, "loans", None), "variable", False):
            message = (
                f"Plan {name} has variable policy loans. Any change in their rate since the last close "
                "adjusts the contractual service margin, though it is finance as far as it followed markets."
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
