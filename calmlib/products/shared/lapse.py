"""Lapse rates with a margin whose direction varies by scenario, band and policy year (SOP 2350.25)."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from calmlib.core import decrements
from calmlib.core.arrays import at_least, vector, within
from calmlib.core.scenario import MOST_YEARS, Scenario
from calmlib.market.case import Case
from calmlib.products.schema.behaviour import Cliffs, DynamicLapse
from calmlib.products.shared.directed import DirectedRates
from calmlib.runtime.precision import Array, constant, xp

_WIDEST_GAP = 0.2  # taken as the most by which a scenario's rate differs from a dynamic lapse's reference


def band_names(edges: list[int]) -> list[str]:
    """The issue ages in each band."""
    if not edges:
        return ["all"]
    between = [f"{low} to {high - 1}" for low, high in pairwise(edges)]
    return [f"under {edges[0]}", *between, f"{edges[-1]} and over"]


def band_of(issue_age: np.ndarray, edges: list[int]) -> np.ndarray:
    return np.searchsorted(edges, issue_age, side="right")


def assumed_lapses(block: Any, given: Any = None, periods: Array = None) -> Array:
    """A block's yearly lapse rates, [policy years, classes], with any shocks that act in some years.

    By default the rates `given` are the plan's, and the `periods` at whose ends policies lapse are those of
    the premiums.
    """
    annual, classes = (
        block.by_policy_year(block.plan.lapse if given is None else given),
        block.arranged.classes,
    )
    return block.shock_years.lapses(annual, classes, classes["frequency"] if periods is None else periods)


def _for_a_period(direction: Array, annual: Array, margin: Array, periods: Array) -> Array:
    return decrements.per_period(decrements.with_directed_margin(annual, margin, direction), periods)


def _for_a_year(direction: Array, annual: Array, margin: Array) -> Array:
    return annual * (1 + margin * direction)


def lapse_rates(block: Any, case: Case, periods: Array | None) -> DirectedRates:
    """A block's expected lapses with their margin, for one of `periods` a year.

    With None they are yearly and not yet capped at 1, since a `lapse_factor` is still to be applied.
    """

    def made() -> DirectedRates:
        given = block.expected_lapses(), vector(case.margin("lapse", block.plan.margins.lapse))
        formula, more = (_for_a_year, ()) if periods is None else (_for_a_period, (periods,))
        return DirectedRates(block.basis.store, formula, (*given, *more), block.arranged.classes["band"])

    return block.by_margin("lapse", case, made)


def lapse_limits(block: Any, case: Case, periods: Array) -> DirectedRates:
    """A yearly lapse rate of 1 with its margin, for one of `periods` a year.

    It limits a dynamic rate, whose multiple could otherwise make up for a margin that is taken off.
    """

    def made() -> DirectedRates:
        given = block.by_policy_year([1.0]), vector(case.margin("lapse", block.plan.margins.lapse)), periods
        return DirectedRates(block.basis.store, _for_a_period, given, block.arranged.classes["band"])

    return block.by_margin("lapse", case, made, "limit")


class Exits(NamedTuple):
    """One way of leaving a plan whose rate bears the lapse margin."""

    rates: Array  # the best estimates for a year or a renewal: [years, classes], or one for all
    multiple: float = 1.0  # the highest that any scenario may apply
    periods: Array = 1  # the multiple is on the rate for one of this many periods a year
    risk: str = "lapse"  # that of the `Signs` which give its margin's directions


def highest_multiple(dynamic: Any) -> float:
    """The most by which a plan's `dynamic_lapse`, if it has one, is taken to multiply a rate."""
    if dynamic is None:
        return 1.0
    sensitivity, floor, cap = constant((dynamic.sensitivity, dynamic.floor, dynamic.cap))
    return float(np.clip(1 + abs(sensitivity) * _WIDEST_GAP, floor, cap))


def may_reach_one(exits: Iterable[Exits], margin: Array) -> np.ndarray:
    """By year, whether one of the `exits` may take everybody, with the `margin` up.

    Both of the margin's directions may then be peaks, which one gradient can't show.
    """
    loading, found = 1 + constant(margin), np.zeros(1, bool)
    for rates, multiple, periods, _ in exits:
        loaded = loading * np.atleast_2d(constant(rates))
        if multiple > 1:
            loaded = multiple * decrements.per_period(loaded, periods)
        found = found | (loaded >= 1).any(1)
    return found


def years_of_one(block: Any) -> dict[str, np.ndarray]:
    """For each of a block's margins whose direction is searched for, the years that `may_reach_one`."""
    searched = {name: signs.risk for name, signs in block.signs().items() if signs.direction == "auto"}
    exits = block.exits() if searched else []
    return {
        name: may_reach_one((x for x in exits if x.risk == risk), block.plan.margins.lapse)
        for name, risk in searched.items()
    }


def _factor(rate: Array, reference: Array, sensitivity: Array, threshold: Array, limits: Array) -> Array:
    gap = rate - reference
    felt = xp.where(gap >= 0, at_least(gap - threshold, 0.0), -at_least(-gap - threshold, 0.0))
    return within(1 + sensitivity * felt, *limits)


def lapse_factor(dynamic: DynamicLapse, scenarios: Scenario) -> Array:
    """The multiple of the lapse rate, [scenarios, projection years], from the rates as each year starts."""
    rate = scenarios.par[..., dynamic.term]
    reference = scenarios.opening[..., dynamic.term] if dynamic.reference is None else dynamic.reference
    limits = dynamic.floor, np.inf if dynamic.cap is None else dynamic.cap
    return _factor(rate, reference, dynamic.sensitivity, dynamic.threshold, limits)


def before_cliffs(cliffs: Cliffs, expiry: np.ndarray | None) -> np.ndarray:
    """The share of the lapse rate left after grading, [policy years, classes]. `expiry` is by class."""
    year, share = np.arange(MOST_YEARS)[:, None] + 1, np.ones((MOST_YEARS, 1))
    for cliff in cliffs.at:
        to_go = np.asarray(expiry if cliff == "expiry" else cliff) - year
        graded = np.clip((to_go - cliffs.zero + 1) / (cliffs.grade + 1), 0, 1)
        share = np.minimum(share, np.where(to_go < 0, 1, graded))
    return share
