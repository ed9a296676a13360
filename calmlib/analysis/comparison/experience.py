"""The change in the liability on the old assumptions, due to time, assets, policies and markets."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from calmlib.analysis.allocation import discounts
from calmlib.analysis.allocation.parts import Allocator, allocators
from calmlib.analysis.comparison import portions
from calmlib.assets.non_debt import CHANGE_YEAR
from calmlib.core.arrays import padded
from calmlib.core.projection import Flows
from calmlib.core.scenario import horizon_for
from calmlib.errors import InputError
from calmlib.market.case import Case
from calmlib.methods.calm.method import Calm
from calmlib.runtime.trees import take
from calmlib.valuation.valuation import Result

UNWIND = ("expected_interest", "expected_outgo")
# In the order in which they are measured. Every segment has a row for the usual ones.
CAUSES = (
    *UNWIND,
    "expected_tax",
    "exchange",
    "assets",
    "terminations",
    "contracts_ended",
    "transfers",
    "new_business",
    "markets",
    "funds",
    "beyond_scenario",
)
USUAL = (*UNWIND, "assets", "terminations", "new_business", "markets")


class Expected(NamedTuple):
    """What the old valuation expected for the period, in its adopted scenario unless stated otherwise."""

    interest: float  # before tax
    outgo: float
    tax: float  # the rise in the future tax asset, less the tax paid
    later: np.ndarray  # net outgo by month from the new date
    base_interest: float
    best_estimate: Flows  # totals


NOTHING = Expected(0.0, 0.0, 0.0, np.zeros(1), 0.0, Flows())


def _in_advance(allocator: Allocator, case: Case, month: int) -> np.ndarray:
    """For each kind of cash flow at `month`, the share that starts the next month and is still to come."""
    value, blocks = allocator.value, allocator.segment.blocks
    opening = allocator.spot * sum((portions.in_advance(block, case, month) for block in blocks), np.zeros(3))
    whole = np.array(value.flows)[:, value.scenarios.index(case.scenarios.names[0]), month]
    return np.divide(opening, whole, out=np.zeros(3), where=whole != 0)


def expected(old: Result, name: str, months: int) -> Expected:
    value, scenario = old.values[name], old.scenario_of(name)
    row, allocator = value.scenarios.index(scenario), old.once(allocators).get(name)
    length = max(value.flows.net.shape[1], months + 1)
    past = np.tile(1.0 * (np.arange(length) <= months) * (months > 0), (3, 1))
    if allocator and 0 < months < value.flows.net.shape[1]:
        past[:, months] -= _in_advance(allocator, allocator.method.case(value, scenario), months)

    def split(flows: Flows, share: np.ndarray) -> Flows:
        return Flows(*padded(np.array(flows), length, 1) * share)

    def interest_and_tax(row: int) -> tuple[float, float]:
        if allocator is None or not months:
            return 0.0, 0.0
        factors = padded(discounts.discount(allocator.rates(row)), length, mode="edge")
        paid, opening = split(take(value.flows, row), past).net, value.liabilities[row]
        by_year = allocator.balances(row).taxed
        tax = float(np.interp(months / 12, np.arange(len(by_year)), by_year))
        return (opening - paid @ factors) / factors[months] - opening + paid.sum() - tax, tax

    paid, later = (split(take(value.flows, row), share).net for share in (past, 1 - past))
    best_estimate = Flows(*(x.sum() for x in split(value.best_estimate_flows, past)))
    interest, tax = interest_and_tax(row)
    return Expected(interest, paid.sum(), tax, later[months:], interest_and_tax(0)[0], best_estimate)


def _only_in(result: Result, other: Result, name: str) -> np.ndarray:
    """Which rows of the segment's policy file have an id that isn't in the other result's file."""
    ours, theirs = (each.model.data.policies.get(name) for each in (result, other))
    if ours is None or theirs is None:
        return np.ones(len(ours or ()), bool)
    if ours is not theirs and (ours.pooled or theirs.pooled):
        raise InputError(
            f"Segment {name}: the change by cause matches each policy's id, which pools don't keep. Value "
            "both sides without `pooled`."
        )
    return ~ours.frame["policy_id"].isin(theirs.frame["policy_id"]).to_numpy()


def _entrants(old: Result, new: Result, name: str, months: int) -> dict[str, np.ndarray]:
    """The rows with a new id. Any issued before the old valuation date was bought, moved or renumbered."""
    fresh, table = _only_in(new, old, name), new.model.data.policies.get(name)
    earlier = table.frame["elapsed"].to_numpy() > months if table and months else np.zeros_like(fresh)
    return {"transfers": fresh & earlier, "new_business": fresh & ~earlier}


def _carried_on(before: Case, case: Case, years: int) -> Case:
    """The new `case`, in what is left of the old scenario after `years`, and with the old directions."""
    data = jax.tree.map(
        lambda path: padded(np.asarray(path)[:, years:], path.shape[1], 1, "edge"), before.scenarios.data
    )
    held = case.choices.by_scenario
    same = {k: x for k, x in before.choices.by_scenario.items() if k in held and x.shape == held[k].shape}
    if CHANGE_YEAR in same:
        same[CHANGE_YEAR] = np.maximum(same[CHANGE_YEAR] - years, 0)
    shared = {key: option for key, option in before.choices.shared.items() if key in case.choices.shared}
    return replace(case.choosing(same, shared), scenarios=replace(case.scenarios, data=data))


def _in_old_scenario(old: Result, new: Result, name: str, later: np.ndarray, months: int) -> dict[str, float]:
    """The liability on the new assets after each cause, from the expected flows to all the new flows."""
    was: Any = old.model.method(name)
    method: Any = new.model.method(name)
    scenario, segment = old.scenario_of(name), method.segment
    row = scenario if scenario in new.values[name].scenarios else new.scenario_of(name)
    case = _carried_on(
        was.case(old.values[name], scenario), method.case(new.values[name], row), round(months / 12)
    )
    outcome = segment.run(case)
    case = replace(case, earned=outcome.earned)

    def solved(net: np.ndarray) -> float:
        return float(segment.investments.solve(case, net).liability[0])

    net, liability, backwards = outcome.flows.net, float(outcome.solution.liability[0]), {}
    for cause, rows in reversed(_entrants(old, new, name, months).items()):
        backwards[cause] = liability
        if rows.any():
            entering = [(block, rows[block.policies.rows]) for block in segment.business.all_blocks]
            net = net - segment.flows(case, [portions.only(*pair) for pair in entering if pair[1].any()]).net
            liability = solved(net)
    length = max(net.shape[1], 12 * horizon_for(np.flatnonzero(later).max(initial=0)) + 1)
    backwards |= {"terminations": liability, "assets": solved(padded(later[:length], length)[None])}
    return dict(reversed(backwards.items()))


def _in_scenario(result: Result, name: str) -> float:
    value = result.values[name]
    return float(value.liabilities[value.scenarios.index(result.scenario_of(name))])


def _by_scenario(
    old: Result, new: Result, name: str, months: int, differing: set[str], unwind: Expected
) -> dict[str, float]:
    """The change by cause for a segment valued by CALM.

    Its reported liability is one scenario's, plus whatever a CTE or an aggregation group adds.
    """
    level = _in_scenario(old, name) + unwind.interest - unwind.outgo + unwind.tax
    exchange = float(new.model.spot_of(name) / old.model.spot_of(name))
    found, level = {"exchange": level * (exchange - 1)}, level * exchange
    for cause, after in _in_old_scenario(old, new, name, exchange * unwind.later, months).items():
        found[cause] = (after - level) * (("assets" if cause == "assets" else "policies") in differing)
        level = after
    before, now = (each.adopted[name].reported - _in_scenario(each, name) for each in (old, new))
    return found | {"beyond_scenario": now - before if abs(now - before) > 1e-12 * abs(level) else 0.0}


def _by_contract(old: Result, new: Result, name: str, months: int) -> dict[str, float]:
    """For segregated funds: the shares of the liability of the contracts that came and went."""

    def shares(result: Result) -> np.ndarray:
        policies = result.table("policies")
        return policies.loc[policies["segment"] == name, "liability"].to_numpy()

    ended, entrants = _only_in(old, new, name), _entrants(old, new, name, months)
    found = {"contracts_ended": -float(shares(old)[ended].sum())} if ended.any() else {}
    if any(rows.any() for rows in entrants.values()):
        now = shares(new)
        found |= {cause: float(now[rows].sum()) for cause, rows in entrants.items()}
    return found


def causes(
    old: Result, new: Result, name: str, months: int, differing: set[str], unwind: Expected
) -> dict[str, float]:
    """A segment's change in liability by cause.

    `new` is valued on the old assumptions, and `differing` says which of markets, policies and assets
    changed. Markets come last, and take the move from the old scenario to a new set built on today's curve.
    """
    found = dict.fromkeys(CAUSES, 0.0)
    found |= {
        "expected_interest": unwind.interest,
        "expected_outgo": -unwind.outgo,
        "expected_tax": unwind.tax,
    }
    differing = {"markets", "policies", "assets"} if months else differing
    last = "markets" if "markets" in differing else "assets" if differing == {"assets"} else None
    if "policies" in differing or len(differing) > 1:
        by_scenario = [isinstance(result.model.method(name), Calm) for result in (old, new)]
        if all(by_scenario):
            found |= _by_scenario(old, new, name, months, differing, unwind)
        elif any(by_scenario):
            last = None  # the segment holds other business now, and its change is left as a remainder
        else:
            found, last = found | _by_contract(old, new, name, months), "funds"
    if last:
        found[last] = new.adopted[name].reported - old.adopted[name].reported - sum(found.values())
    return {cause: amount for cause, amount in found.items() if amount or cause in USUAL}
