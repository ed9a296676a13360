"""Whether a life plan's options allow for those who may take them (SOP 2350.41-.42).

After a renewal, they come from the lives who stayed at it, and aren't the healthiest of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calmlib.core.curves import LONG
from calmlib.errors import Finding
from calmlib.products.life.block import LifeBlock
from calmlib.products.life.options import PlanOption, cost_of_cover
from calmlib.products.schema.behaviour import ExtendedTerm, Purchase
from calmlib.products.shared.layout import distinct
from calmlib.products.shared.solved import SolvedSegment
from calmlib.rules.restated import with_both_figures

_CHEAP = 0.9  # of our estimate of an option's cost: a given cost that is nearer may rest on other interest


class _Holders(NamedTuple):
    """The policies that have an option, without repeats. Each grid is [years from now, policies]."""

    life: np.ndarray
    rate_class: np.ndarray
    policy_year: np.ndarray  # a grid, from 0
    takes: np.ndarray  # a grid: whether some take the option in that year


def _holders(block: LifeBlock, option: PlanOption) -> _Holders:
    arranged, elapsed = block.arranged, block.policies["elapsed"]
    life, year, count = arranged.insured.life, elapsed // 12, (elapsed % 12 + arranged.months) // 12
    rows = distinct([life, year, count, arranged.rate_class])[1]
    ahead = np.arange(len(block.mortality.insured.lives.table))[:, None]
    use, classes = np.asarray(option.expected_use()), arranged.rate_class[rows]
    years = np.minimum(year[rows] + ahead, len(use) - 1)
    return _Holders(life[rows], classes, years, (use[years, classes] > 0) & (ahead < count[rows]))


def conversions_left_out(block: LifeBlock) -> Iterator[Finding]:
    """A policy that may not lapse doesn't convert, whatever rate its plan gives (SOP 2350.41)."""
    for option in (x for x in block.options if x.name == "conversion"):
        policies, column, elapsed = block.policies, block.arranged.rate_class, block.policies["elapsed"]
        used, end = np.asarray(option.expected_use()) > 0, (elapsed + block.arranged.months) // 12
        left_out = np.zeros(len(policies), bool)
        for first, barred in block.years_without_lapses():
            years = np.cumsum(np.pad(used & barred, [(1, 0), (0, 0)]), 0)
            left_out |= years[end.clip(max=len(used)), column] > years[first.clip(max=len(used)), column]
        why = (
            f"doesn't convert in the years when it has no premium to pay and nothing to surrender, though "
            f"plans.{block.name}.options.conversion gives a rate for them. That leaves out the cost of "
            f"converting any of {(policies['count'] * policies['amount'])[left_out].sum():,.0f} of cover. "
            "Those who are disabled, or whose option is about to end, may well convert: if so, add that cost "
            "to the segment's cash_flows."
        )
        yield from policies.findings(left_out, "policy_id", why, "2350.41")


def _multiples(block: LifeBlock) -> np.ndarray:
    """The multiple to which anti-selection raises mortality, [years from now, lives]."""
    raised, standard = (
        np.asarray(x.insured.lives.table) for x in (block.mortality, block.standard_mortality)
    )
    return np.divide(raised, standard, out=np.ones(raised.shape), where=standard > 0)


def _worst(block: LifeBlock, holders: _Holders) -> float:
    """The highest such multiple in a year when the option is taken."""
    return round(float(np.max(_multiples(block)[:, holders.life][holders.takes], initial=1.0)), 2)


def _selected_options(block: LifeBlock) -> list[PlanOption]:
    return list(block.options) if block.mortality is not block.standard_mortality else []


def healthy_buyers(block: LifeBlock) -> Iterator[Finding]:
    for option in _selected_options(block):
        given, key = option.option, f"plans.{block.name}.options.{option.name}.mortality"
        if not isinstance(given, Purchase | ExtendedTerm) or given.mortality is None:
            continue
        if (worst := _worst(block, _holders(block, option))) > given.mortality:
            advice = "Raise it, or give a `cost` by policy year."
            if isinstance(given, ExtendedTerm):
                advice = "Raise it, unless the cash value buys that insurance at prices that allow for this."
            message = (
                f"{key} is {given.mortality:g} times the mortality before anti-selection, but the lives who "
                f"have the option die at up to {worst:g} times that rate after a renewal. So those who take "
                f"it count as healthier than those who don't. {advice}"
            )
            basis = f"at {worst:g} times for all who take it"
            yield with_both_figures(Finding("2350.42", "note", message), {key: worst}, basis)


def _costs_if_like_the_rest(
    block: LifeBlock, holders: _Holders, q: np.ndarray, interest: float
) -> np.ndarray:
    """A grid of the cost of 1 of cover, if its buyers die like the lives who had the option.

    Their extra mortality wears off as that of those lives does, and no later renewal adds to it.
    """
    multiples, costs = _multiples(block), np.zeros(holders.takes.shape)
    for year in np.flatnonzero((holders.takes & (multiples[:, holders.life] > 1)).any(1)):
        later = multiples.copy()
        later[year:] = np.minimum.accumulate(multiples[year:])
        costs[year] = np.asarray(cost_of_cover(q, later, np.float64(interest)))[year, holders.life]
    return costs * holders.takes


def cheap_options(block: LifeBlock, solved: SolvedSegment) -> Iterator[Finding]:
    """A given `cost` is compared with that of the plan's own anti-selection, at today's long rate."""
    for option in _selected_options(block):
        if not isinstance(option.option, Purchase) or option.option.cost is None:
            continue
        case, holders = solved.tested.case.without("mortality", "improvement"), _holders(block, option)
        interest = max(round(float(case.scenarios.data.par[0, 0, LONG]), 4), 0.0)
        q = block.standard_mortality.unlimited(case)
        needed = 1000 * _costs_if_like_the_rest(block, holders, q, interest)
        given = np.asarray(block.by_policy_year(option.option.cost))[holders.policy_year, holders.rate_class]
        if (short := _CHEAP * needed - given).max() > 0:
            place = np.unravel_index(short.argmax(), short.shape)
            key, worst = f"plans.{block.name}.options.{option.name}", _worst(block, holders)
            message = (
                f"{key}.cost is {given[place]:g} per 1,000 in policy year {holders.policy_year[place] + 1}. "
                "But buyers who die like the other lives who stayed at a renewal would cost up to "
                f"{needed[place]:,.0f}, at {interest:.2%} interest. Confirm that it allows for that."
            )
            changes = {f"{key}.cost": None, f"{key}.mortality": worst, f"{key}.interest": interest}
            basis = f"at {worst:g} times the plan's mortality for all who take it"
            yield with_both_figures(Finding("2350.42", "note", message), changes, basis)
