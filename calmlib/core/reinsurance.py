"""Reinsurance of any product: a treaty's premiums, claims and allowances are added to the product's month.

For yearly renewable term, the product must put `at_risk` in its `Step.detail`. That is the net amount at risk
of each cell's policies in force at the start of the month.
"""

import functools
from typing import Any, Literal, NamedTuple

from calmlib.core.axes import Named
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth

EXCESS = "excess "  # the prefix in `Cells.size` for the part of each size that is above the retention
COLLECTED = "premiums_collected"  # in `Step.detail`, where the flows show only a part of the premiums paid


class Form(NamedTuple):
    """A treaty's structure. Its rates are in `ThisMonth.rate`, under names that start with its `side`."""

    side: Literal["ceded", "assumed"]
    yrt: bool
    retention: bool


def _excess(cells: Cells) -> Cells:
    sizes = {name.removeprefix(EXCESS): x for name, x in cells.size.items() if name.startswith(EXCESS)}
    return cells._replace(size=sizes)


def treaty_flows(form: Form, subject: Step, now: ThisMonth) -> tuple[Flows, Flows]:
    """The reinsurer's flows at the month's start and end. Its expenses are the allowances that it pays."""
    share, allowance = (now.rate[f"{form.side} {name}"] for name in ("share", "allowance"))
    start, end = subject.start, subject.end
    if form.yrt:
        at_risk = subject.detail["at_risk"]
        premiums = (at_risk * now.rate[f"{form.side} rate"]).sum(0) * now.rate[f"{form.side} scale"]
        if "flat_extra" in now.rate:  # the reinsurer bears the extra deaths, and is paid for them
            premiums += (at_risk * now.rate["flat_extra"]).sum(0) / 12
        start, end = Flows(premiums), Flows(benefits=(at_risk * now.rate["death"]).sum(0))

    def shared(flows: Flows) -> Flows:
        return Flows(share * flows.premiums, share * flows.benefits, share * flows.premiums * allowance)

    if COLLECTED in subject.detail and not form.yrt:
        allowed = share * subject.detail[COLLECTED] * allowance
        return shared(start)._replace(expenses=allowed), shared(end)._replace(expenses=0 * allowed)
    return shared(start), shared(end)


def _ceding(own: Flows, treaty: Flows) -> Flows:
    return Flows(*(whole - part for whole, part in zip(own, treaty, strict=True)))


def _assuming(own: Flows, treaty: Flows) -> Flows:
    return treaty._replace(expenses=own.expenses + treaty.expenses)


@functools.cache
def reinsured(product: Product, form: Form) -> Product:
    """`product` net of ceded reinsurance or, for assumed reinsurance, the reinsurer's share of it."""

    def parts(cells: Cells) -> list[Cells]:
        return [cells, _excess(cells)] if form.retention else [cells]

    def opening(cells: Cells, constant: Named) -> list[Any]:
        return [product.opening(part, constant) for part in parts(cells)]

    def month(cells: Cells, states: list[Any], now: ThisMonth) -> tuple[list[Any], Step]:
        months = [product.month(part, state, now) for part, state in zip(parts(cells), states, strict=True)]
        whole, subject = months[0][1], months[-1][1]
        start, end = treaty_flows(form, subject, now)
        detail = whole.detail | {
            f"{form.side}_premiums": start.premiums + end.premiums,
            f"{form.side}_benefits": start.benefits + end.benefits,
        }
        if form.side == "assumed" and "at_risk" in detail:
            detail["at_risk"] = now.rate["assumed share"] * subject.detail["at_risk"]
        if form.side == "assumed" and COLLECTED in detail:  # what a retrocession's allowance is paid on
            whole_premiums = now.rate["assumed share"] * subject.detail[COLLECTED]
            detail[COLLECTED] = start.premiums if form.yrt else whole_premiums
        join = _ceding if form.side == "ceded" else _assuming
        return [state for state, _ in months], Step(join(whole.start, start), join(whole.end, end), detail)

    own = product.in_force
    return Product(opening, month, None if own is None else lambda states: own(states[0]))
