"""Findings on life plans' renewals, lapses and options, and on reinsurance."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from calmlib.errors import Finding
from calmlib.inputs.schema.plans.life import acts
from calmlib.valuation.case import Alternative
from calmlib.valuation.checks import check
from calmlib.valuation.checks.plans import blocks_of
from calmlib.valuation.model import Model
from calmlib.valuation.products.block import Block
from calmlib.valuation.products.life import LifeBlock
from calmlib.valuation.products.treaties import over_retention, treaties_of

if TYPE_CHECKING:
    from calmlib.valuation.result import Result


def life_blocks(model: Model) -> Iterator[LifeBlock]:
    return (block for block in blocks_of(model) if isinstance(block, LifeBlock))


def terms_of(block: Block) -> dict[int, Alternative]:
    """By band, the terms of the liability that a block of any kind tests."""
    renewals = getattr(block, "renewals", None)
    return renewals.terms() if renewals else {}


@check(solved=False)
def renewals(model: Model) -> Iterator[Finding]:
    for block in life_blocks(model):
        if not block.renewals:
            continue
        plan, renewal = f"Plan {block.name}", block.renewals.renewal
        if block.renewals.tested:
            yield Finding("2320.22", "met", f"{plan}: the term that gives the largest liability is adopted.")
        else:
            message = (
                f"{plan} is valued through every renewal, profitable or not, as suits individual policies "
                "that their holders may prolong. For others, give renewal.liability_term: tested."
            )
            yield Finding("2320.21", "note", message)
        if renewal.anti_selection:
            yield Finding("2350.27", "met", f"{plan} allows for anti-selective lapse at its renewals.")
        else:
            yield Finding("2350.30", "note", f"{plan} renews, but has no renewal.anti_selection.")
        if acts(renewal.lapse) and block.renewals.under_ordinary():
            message = f"{plan}: a renewal.lapse is under the year's ordinary lapse rate, which stands."
            yield Finding("2350.19", "note", message)


@check(solved=True)
def terms_by_policy(result: "Result") -> Iterator[Finding]:
    """The term belongs to each policy, so a band may take one term only if its policies are alike."""
    for name, valuer, value in result.deterministic():
        for block in valuer.segment.blocks:
            terms = list(terms_of(block).values())
            if (count := max((len(term.options) for term in terms), default=0)) < 2:
                continue
            case = valuer.case(value, result.scenario_of(name))
            net = value.flows.net[[value.scenarios.index(result.scenario_of(name))]]
            discount = valuer.segment.discount_vectors(case, net)[0]
            adopted = largest = block.present_values(case, discount)
            for taken in range(count):
                tried = case.choosing(shared={term.name: taken for term in terms})
                largest = np.maximum(largest, block.present_values(tried, discount))
            if (gain := (largest - adopted).sum()) >= 0.5:
                message = (
                    f"Plan {block.name}: choosing the term policy by policy would add about {gain:,.0f}. "
                    "If that is material, test more alike groups, with renewal.age_bands or separate plans."
                )
                yield Finding("2320.22", "note", message)


@check(solved=False)
def options(model: Model) -> Iterator[Finding]:
    for block in life_blocks(model):
        for option in block.options:
            key = f"plans.{block.name}.options.{option.name}"
            tested = any(multiple != 1 for multiple in option.multiples.values())
            if not model.margins:
                if tested:
                    message = f"{key}.alternatives is not used: {model.rules.name} values best estimates."
                    yield Finding(model.rules.name, "note", message)
            elif tested:
                yield Finding("2350.43", "met", f"{key}: the use with the highest liability is adopted.")
            else:
                yield Finding("2350.43", "departure", f"{key} has no alternatives, and so no provision.")


@check(solved=False)
def treaties(model: Model) -> Iterator[Finding]:
    for block in blocks_of(model):
        for side, treaty in treaties_of(block.plan).items():
            if not (treaty.share * over_retention(treaty, block.policies)).any():
                message = f"Plan {block.name}: nothing is {side}, given its treaty's share and retention."
                yield Finding("data", "note", message)
