"""From the old liability to the new one on the old assumptions: time, assets, policies and markets."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from calmlib.core.arrays import padded, take
from calmlib.core.projection import Flows
from calmlib.valuation.allocation import discounts
from calmlib.valuation.allocation.parts import Allocator, allocators, reconciled
from calmlib.valuation.case import Case
from calmlib.valuation.layout import horizon_for
from calmlib.valuation.products.policies import Policies
from calmlib.valuation.valuers.deterministic import Deterministic

if TYPE_CHECKING:
    from calmlib.valuation.result import Result

CAUSES = ("expected_interest", "expected_outgo", "assets", "terminations", "new_business", "markets")


class Expected(NamedTuple):
    """What the old valuation expected of the period, in its adopted scenario unless it says otherwise."""

    interest: float
    outgo: float
    later: np.ndarray  # net outgo by month from the new date
    base_interest: float
    best_estimate: Flows  # totals


NOTHING = Expected(0.0, 0.0, np.zeros(1), 0.0, Flows())


def _in_advance(allocator: Allocator, case: Case, month: int) -> np.ndarray:
    """By kind of flow, the share of that at `month` that opens the next month, and so is still to come.

    Premiums and expenses do. Benefits do as far as the block also pays them on the valuation date.
    """
    opening, value = np.zeros(3), allocator.value
    for block in allocator.segment.blocks:
        premiums, benefits, expenses = (x[0] for x in allocator.segment.flows(case, [block]))
        annuity = block.mortality_kind == "annuity" and benefits[0] > 0
        opening += premiums[month], benefits[month] if annuity else min(benefits[[0, month]]), expenses[month]
    whole = np.array(value.flows)[:, value.scenarios.index(case.scenarios.names[0]), month]
    return np.divide(opening, whole, out=np.zeros(3), where=whole != 0)


def expected(old: "Result", name: str, months: int) -> Expected:
    value, scenario = old.values[name], old.scenario_of(name)
    row, allocator = value.scenarios.index(scenario), old.once(allocators).get(name)
    length = max(value.flows.net.shape[1], months + 1)
    past = np.tile(1.0 * (np.arange(length) <= months) * (months > 0), (3, 1))
    if allocator and 0 < months < value.flows.net.shape[1]:
        past[:, months] -= _in_advance(allocator, allocator.valuer.case(value, scenario), months)

    def split(flows: Flows, share: np.ndarray) -> Flows:
        return Flows(*padded(np.array(flows), length, 1) * share)

    def interest(row: int) -> float:
        if allocator is None or not months:
            return 0.0
        factors = padded(discounts.discount(allocator.rates(row)), length, mode="edge")
        paid, opening = split(take(value.flows, row), past).net, value.liabilities[row]
        return (opening - paid @ factors) / factors[months] - opening + paid.sum()

    paid, later = (split(take(value.flows, row), share).net for share in (past, 1 - past))
    best_estimate = Flows(*(x.sum() for x in split(value.best_estimate_flows, past)))
    return Expected(interest(row), paid.sum(), later[months:], interest(0), best_estimate)


def _only_in(result: "Result", other: "Result", name: str) -> np.ndarray:
    """Which rows of the segment's policy file have an id that the other result's lacks."""
    ours, theirs = (each.model.data.policies.get(name) for each in (result, other))
    if ours is None or theirs is None:
        return np.ones(len(ours or ()), bool)
    return ~ours.frame["policy_id"].isin(theirs.frame["policy_id"]).to_numpy()


def _carried_on(before: Case, case: Case, years: int) -> Case:
    """The new `case`, in what is left of the old scenario after `years`, and with the old directions."""
    data = jax.tree.map(
        lambda path: padded(np.asarray(path)[:, years:], path.shape[1], 1, "edge"), before.scenarios.data
    )
    held = case.choices.by_scenario
    same = {k: x for k, x in before.choices.by_scenario.items() if k in held and x.shape == held[k].shape}
    shared = {key: option for key, option in before.choices.shared.items() if key in case.choices.shared}
    return replace(case.choosing(same, shared), scenarios=replace(case.scenarios, data=data))


def _in_old_scenario(old: "Result", new: "Result", name: str, later: np.ndarray, months: int) -> list[float]:
    """With the new assets: the liability of the expected flows, of the policies that stayed, and of all."""
    was: Any = old.model.valuer(name)
    valuer: Any = new.model.valuer(name)
    scenario, segment, fresh = old.scenario_of(name), valuer.segment, _only_in(new, old, name)
    row = scenario if scenario in new.values[name].scenarios else new.scenario_of(name)
    case = _carried_on(
        was.case(old.values[name], scenario), valuer.case(new.values[name], row), round(months / 12)
    )
    outcome = segment.run(case)
    case = replace(case, earned=outcome.earned)
    written = [
        type(block)(block.model, block.name, Policies(block.policies.table, rows))
        for block in segment.blocks
        if len(rows := block.policies.rows[fresh[block.policies.rows]])
    ]
    stayed = outcome.flows.net - segment.flows(case, written).net
    length = max(stayed.shape[1], 12 * horizon_for(np.flatnonzero(later).max(initial=0)) + 1)
    nets = (padded(later[:length], length)[None], stayed)
    solved = [segment.investments.solve(case, net).liability[0] for net in nets[: 1 + bool(written)]]
    return [
        solved[0],
        solved[-1] if written else outcome.solution.liability[0],
        outcome.solution.liability[0],
    ]


def _held_by(result: "Result", name: str, rows: np.ndarray) -> float:
    valuer: Any = result.model.valuer(name)
    shares = np.asarray(valuer.contract_shares(result.values[name]), float)
    return float(reconciled(shares, result.adopted[name].reported)[rows].sum())


def causes(
    old: "Result", new: "Result", name: str, months: int, differing: set[str], unwind: Expected
) -> dict[str, float]:
    """`new` has the old assumptions. `differing` says which of markets, policies and assets changed.

    Markets come last, and take the move from the old scenario to a new set drawn from today's curve.
    """
    found = dict.fromkeys(CAUSES, 0.0) | {
        "expected_interest": unwind.interest,
        "expected_outgo": -unwind.outgo,
    }
    differing = {"markets", "policies", "assets"} if months else differing
    scenarios = all(isinstance(result.model.valuer(name), Deterministic) for result in (old, new))
    if scenarios and ("policies" in differing or len(differing) > 1):
        value = old.values[name]
        start = value.liabilities[value.scenarios.index(old.scenario_of(name))] + sum(found.values())
        steps = np.diff([start, *_in_old_scenario(old, new, name, unwind.later, months)])
        found["assets"] = steps[0] * ("assets" in differing)
        found["terminations"], found["new_business"] = steps[1:] * ("policies" in differing)
    elif "policies" in differing:
        found["terminations"] = -_held_by(old, name, _only_in(old, new, name))
        found["new_business"] = _held_by(new, name, _only_in(new, old, name))
    if last := "markets" if "markets" in differing else "assets" if differing == {"assets"} else None:
        found[last] = new.adopted[name].reported - old.adopted[name].reported - sum(found.values())
    return found
