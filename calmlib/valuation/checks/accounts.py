"""Findings on participating and adjustable plans, universal life, deferred annuities and own products."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from calmlib.errors import Finding
from calmlib.inputs.schema.plans.life import acts
from calmlib.valuation.checks import check
from calmlib.valuation.checks.plans import blocks_of
from calmlib.valuation.model import Model
from calmlib.valuation.products.accounts import AccountBlock
from calmlib.valuation.products.deferred_annuity import DeferredAnnuityBlock
from calmlib.valuation.products.universal_life import UniversalLifeBlock
from calmlib.valuation.segment import plans_in

if TYPE_CHECKING:
    from calmlib.valuation.result import Result

# What prompts healthy lives to lapse, by kind of plan (SOP 2350.30).
_PROMPTS = {
    "participating": "a fall in dividends",
    "adjustable": "a rise in premiums",
    "universal_life": "an empty fund",
}


def account_blocks(model: Model, *kinds: str) -> Iterator[AccountBlock]:
    """Of those kinds, or of all."""
    blocks = (block for block in blocks_of(model) if isinstance(block, AccountBlock))
    return (block for block in blocks if not kinds or block.kind in kinds)


@check(solved=False)
def dividends(model: Model) -> Iterator[Finding]:
    for block in account_blocks(model, "participating"):
        plan, terms = f"Plan {block.name}", block.plan.dividends
        message = f"{plan}: policyholder dividends are benefits, and transfers to shareholders are left out."
        yield Finding("2320.35", "met", message)
        if terms.minimum is None:
            message = f"{plan}: dividends can be negative, which no policy allows. Give dividends.minimum."
            yield Finding("2320.49", "departure", message)
        if terms.additions is None:
            message = f"{plan} takes all dividends in cash, which suits only if its other options match it."
            yield Finding("2320.39", "note", message)


@check(solved=False)
def declared_rates(model: Model) -> Iterator[Finding]:
    for block in account_blocks(model):
        if (rate := block.declared) is None:
            continue
        plan, sharing = f"Plan {block.name}", block.kind in ("participating", "adjustable")
        paragraph = "2320.37" if block.kind == "participating" else "2320.49"
        if not rate.pass_through or rate.inertia == 1 or rate.step == 0:
            yield Finding(paragraph, "note", f"{plan}: its declared rate is the same in every scenario.")
        elif sharing and rate.pass_through == 1 and not rate.inertia and rate.step is None:
            message = (
                f"{plan} passes on every change in interest at once. Policyholders' reasonable expectations "
                "may call for inertia, a step or a lower pass_through."
            )
            yield Finding(paragraph, "note", message)
        else:
            yield Finding(paragraph, "met", f"{plan}: its declared rate follows each scenario.")


@check(solved=False)
def participating_funds(model: Model) -> Iterator[Finding]:
    spec = model.spec
    grouped = {name for group in spec.aggregation for name in group}
    for group in [*spec.aggregation, *([name] for name in spec.segments if name not in grouped)]:
        kinds = {spec.plans[plan].kind for name in group for plan in plans_in(model, name)}
        if "participating" in kinds and len(kinds) > 1:
            message = (
                f"{' + '.join(group)}: participating and other plans offset each other's interest risk, "
                "though a participating fund's assets may not be free to do so."
            )
            yield Finding("AA 2.2.2", "note", message)


def _bonus_cliffs(block: UniversalLifeBlock) -> list[int]:
    """The policy years whose bonus is more than the next one's."""
    bonus = block.plan.bonus if isinstance(block.plan.bonus, list) else []
    return [year for year, (this, later) in enumerate(pairwise(bonus), 1) if this > later]


@check(solved=False)
def lapses(model: Model) -> Iterator[Finding]:
    for block in account_blocks(model):
        plan, name = block.plan, f"Plan {block.name}"
        if block.kind in _PROMPTS:
            message = (
                f"{name}: any worsening of mortality, as healthy lives lapse after {_PROMPTS[block.kind]}, "
                "must be in its best estimate. None is added."
            )
            yield Finding("2350.30", "note", message)
        if not acts(plan.lapse):
            continue
        named = cliffs.at if (cliffs := getattr(plan, "cliffs", None)) else []
        bonuses = _bonus_cliffs(block) if isinstance(block, UniversalLifeBlock) else []
        if missed := [str(year) for year in bonuses if year not in named]:
            message = (
                f"{name}: its lapses don't grade to zero before the bonus of year {', '.join(missed)}. "
                "Give cliffs, or the experience that supports those lapses."
            )
            yield Finding("2350.23", "note", message)
        elif named:
            yield Finding("2350.23", "met", f"{name}: lapses are zero before each cliff named.")
        at_book = block.kind == "deferred_annuity" and not plan.market_value_adjustment
        if at_book and "lapse" not in plan.considerations and model.margins:
            message = (
                f"{name} has no market value adjustment. Where more surrenders raise the liability, that is "
                "a significant consideration: record it under considerations.lapse."
            )
            yield Finding("2350.26.1", "note", message)


@check(solved=False)
def options(model: Model) -> Iterator[Finding]:
    for block in (block for block in account_blocks(model) if block.option):
        key = f"plans.{block.name}.{block.option_key}"
        if block.tested_uses:
            yield Finding("2350.43", "met", f"{key}: the use with the highest liability is adopted.")
        elif block.option.alternatives:
            message = f"{key}.alternatives is not used: {model.rules.name} values best estimates."
            yield Finding(model.rules.name, "note", message)
        elif model.margins and block.kind == "deferred_annuity":
            yield Finding("2350.43", "departure", f"{key} has no alternatives, and so no provision.")
        elif model.margins:
            message = f"{key} has no alternatives. If policyholders choose what they pay, give some to test."
            yield Finding("2350.43", "note", message)


@check(solved=False)
def deposit_terms(model: Model) -> Iterator[Finding]:
    for block in account_blocks(model):
        if not isinstance(block, DeferredAnnuityBlock) or not block.plan.renewal:
            continue
        if len(block.renewals.terms()[0].options) > 1:
            message = f"Plan {block.name}: the term that gives the largest liability is adopted."
            yield Finding("2320.22", "met", message)
        else:
            message = (
                f"Plan {block.name}: no renewal is taken in, since no guarantee binds the insurer at one. "
                "Its `renewal` serves only a market value adjustment."
            )
            yield Finding("2320.27", "note", message)


@check(solved=False)
def left_outside(model: Model) -> Iterator[Finding]:
    for block in account_blocks(model):
        if block.kind == "universal_life" and block.plan.chosen_funds:
            message = (
                f"Plan {block.name}: its chosen funds, and the assets that match them, are outside the "
                "reported liability. The table account_values gives their amount."
            )
            yield Finding("2320.02", "note", message)
        if block.kind == "own":
            message = (
                f'Plan {block.name} is valued by the user\'s own product "{block.plan.product}". Its code is '
                "not among the inputs: keep it with the working papers."
            )
            yield Finding("data", "note", message)


@check(solved=True)
def lapse_support(result: "Result") -> Iterator[Finding]:
    """Whether a universal life plan gains from its lapses, with the portfolio rates held."""
    for name, valuer, value in result.deterministic():
        blocks = [block for block in valuer.segment.blocks if isinstance(block, UniversalLifeBlock)]
        blocks = [block for block in blocks if acts(block.plan.lapse) and "lapse" in result.model.margins]
        if not blocks:
            continue
        case = valuer.case(value, result.scenario_of(name))
        net = value.flows.net[[value.scenarios.index(result.scenario_of(name))]]
        discount = valuer.segment.discount_vectors(case, net)[0]
        for block in blocks:
            signs = np.ones_like(case.choices.by_scenario[key := f"lapse, {block.name}"])
            down, up = (
                valuer.segment.flows(case.choosing({key: sign * signs}), [block]).net[0] for sign in (-1, 1)
            )
            if (gain := (down - up) @ discount) > 0:
                message = (
                    f"Plan {block.name} is lapse-supported: its margin adds {gain:,.0f} more taken down than "
                    "up. Its ultimate lapse rates may be as low as those of term to 100."
                )
                yield Finding("GL 6", "note", message)


@check(solved=True)
def guarantees(result: "Result") -> Iterator[Finding]:
    for name, valuer, _ in result.deterministic():
        if not any(getattr(block, "has_guarantees", False) for block in valuer.segment.blocks):
            continue
        if valuer.stochastic:
            yield Finding("GL 12", "met", f"Segment {name}: its minimums are valued stochastically.")
            continue
        costs = result.table("guarantee_cost")
        costs = costs[costs["segment"] == name].set_index("scenario")["cost"]
        message = (
            f"Segment {name}: minimum rates, dividend floors and guaranteed annuities cost "
            f"{costs[result.scenario_of(name)]:z,.0f} in the adopted scenario, and at most "
            f"{costs.max():z,.0f} in any. Stochastic interest may show that they cost more."
        )
        yield Finding("GL 12", "note", message)
