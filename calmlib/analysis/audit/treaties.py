"""The formulas of a policy's reinsurance, for any kind of plan."""

from collections.abc import Iterator
from typing import Any

from calmlib.analysis.audit.decrements import Deaths
from calmlib.analysis.audit.formulas import IF, MAX, ZERO, Formula
from calmlib.analysis.audit.months import Months
from calmlib.analysis.audit.sheets import MONEY
from calmlib.analysis.audit.trace import Coverage
from calmlib.core.projection import Flows
from calmlib.core.reinsurance import COLLECTED
from calmlib.products.shared.treaties import treaties_of


def _share(months: Months, side: str, treaty: Any) -> Formula:
    terms, amount = months.terms, months.named["amount"]
    share = terms.given(
        f"Share {side}" + ", of the excess over the retention" * bool(treaty.retention), treaty.share
    )
    if not treaty.retention:
        return share
    retention = terms.given("Retention on each policy", treaty.retention, MONEY)
    return terms.worked(f"Share of the policy {side}", share * (1 - retention / MAX(amount, retention)))


def _yearly_term(
    months: Months, trace: Coverage, side: str, treaty: Any, deaths: Deaths
) -> tuple[Formula, Formula]:
    """The month's premium and claims for 1 at risk."""
    (_, sheet, x), rates = months, trace.rates
    if treaty.premium is None:
        yearly = sheet.given(f"Rate a year per 1,000 at risk {side}", 12_000 * rates[f"{side} scale"])
        joint = trace.block.plan.mortality.joint
        rating = sheet.given("Rating of the two lives", rates[f"{side} rate"]) if joint else x["rating"]
        premium = yearly * rating / 12_000
    else:
        table = sheet.given(f"Monthly rate of the table, for the premium {side}", rates[f"{side} rate"])
        sheet.derive(table, deaths.rated)
        premium = table * sheet.given(f"Multiple of the table {side}", rates[f"{side} scale"])
    if "flat_extra" in x:
        premium += x["flat_extra"] / 12
    mortality = trace.block.plan.mortality
    if mortality.joint or mortality.within_year == "uniform":  # the rate differs from month to month
        lives = x["in_force"] - x.get("exhausted", 0)
        return premium, IF(lives > ZERO, x["deaths"] / lives, 0)
    return premium, x["death"]


def _columns(
    months: Months,
    side: str,
    when: str,
    amounts: tuple[Formula, Formula],
    allowance: Formula,
    collected: Formula | None,
) -> Iterator[Formula]:
    """`amounts` are the premiums and benefits. The allowance is on the premiums, or on those `collected`."""
    premiums, benefits = amounts

    def column(kind: str, amounts: Formula) -> Formula:
        return (
            ZERO if amounts is ZERO else months.sheet.worked(f"{kind} {side} at the {when}", amounts, MONEY)
        )

    yield (paid := column("Premiums", premiums))
    yield column("Benefits", benefits)
    yield column("Allowances", (paid if collected is None else collected) * allowance)


def reinsured(
    months: Months, trace: Coverage, deaths: Deaths, start: Flows, end: Flows
) -> tuple[Flows, Flows]:
    """The flows at the month's start and end: the share that is assumed, less the share that is ceded."""
    at_risk, collected = months.named.get("at_risk", ZERO), months.named.get(COLLECTED)
    for side, treaty in treaties_of(trace.block.plan).items():
        share, rates = _share(months, side, treaty), trace.rates[f"{side} allowance"]
        allowance = months.sheet.given(f"Allowance on premiums {side}", rates) if rates.any() else ZERO
        subject = [flows[:2] for flows in (start, end)]
        if treaty.kind == "yrt":
            premium, claims = _yearly_term(months, trace, side, treaty, deaths)
            subject = [(at_risk * premium, ZERO), (ZERO, at_risk * claims)]
        bases = (None, None) if collected is None or treaty.kind == "yrt" else (share * collected, ZERO)
        first, last = (
            Flows(*_columns(months, side, when, (share * premiums, share * benefits), allowance, base))
            for when, (premiums, benefits), base in zip(("start", "end"), subject, bases, strict=True)
        )
        pairs = (start, first), (end, last)
        if side == "assumed":  # the reinsurer has its own expenses, and pays the allowances
            start, end = (part._replace(expenses=own.expenses + part.expenses) for own, part in pairs)
            at_risk, collected = at_risk * share, bases[0]
        else:
            start, end = (Flows(*(a - b for a, b in zip(*pair, strict=True))) for pair in pairs)
    return start, end
