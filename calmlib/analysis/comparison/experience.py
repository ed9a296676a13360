"""The change in the liability on the old assumptions, due to time, assets, policies and markets."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from calmlib.analysis.allocation import discounts
from calmlib.analysis.allocation.parts import Allocator, allocators
from calmlib.analysis.allocation.policies import contract_liabilities
from calmlib.analysis.comparison import portions
from calmlib.assets.non_debt import CHANGE_YEAR
from calmlib.core.arrays import padded
from calmlib.core.projection import Flows
from calmlib.core.scenario import horizon_for
from calmlib.errors import InputError
from calmlib.market.case import Case
from calmlib.methods.calm.method import Calm
from calmlib.products.shared.block import Block
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.trees import take
from calmlib.valuation.valuation import Result, Valuation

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
    best_estimate: Flows  # totals


NOTHING = Expected(0.0, 0.0, 0.0, np.zeros(1), Flows())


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

    def interest_and_tax() -> tuple[float, float]:
        if allocator is None or not months:
            return 0.0, 0.0
        factors = padded(discounts.discount(allocator.rates(row)), length, mode="edge")
        paid, opening = split(take(value.flows, row), past).net, value.liabilities[row]
        by_year = allocator.balances(row).taxed
        tax = float(np.interp(months / 12, np.arange(len(by_year)), by_year))
        return (opening - paid @ factors) / factors[months] - opening + paid.sum() - tax, tax

    paid, later = (split(take(value.flows, row), share).net for share in (past, 1 - past))
    best_estimate = Flows(*(x.sum() for x in split(value.best_estimate_flows, past)))
    interest, tax = interest_and_tax()
    return Expected(interest, paid.sum(), tax, later[months:], best_estimate)


def _only_in(result: Result | Valuation, other: Result | Valuation, name: str) -> np.ndarray:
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


def entrants(
    old: Result | Valuation, new: Result | Valuation, name: str, months: int
) -> dict[str, np.ndarray]:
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


class Carried:
    """A segment's new assets in what is left of the old scenario, on which any policy flows can be valued.

    `later` is the outgo that the old valuation expected from the new date, at the new exchange rate.
    """

    def __init__(self, old: Result, new: Result, name: str, later: np.ndarray, months: int) -> None:
        was: Any = old.model.method(name)
        method: Any = new.model.method(name)
        scenario, self.segment, self.new = old.scenario_of(name), method.segment, new
        self.later = later * float(new.model.spot_of(name) / old.model.spot_of(name))
        row = scenario if scenario in new.values[name].scenarios else new.scenario_of(name)
        case = _carried_on(
            was.case(old.values[name], scenario), method.case(new.values[name], row), round(months / 12)
        )
        self.outcome, self.entrants = self.segment.run(case), entrants(old, new, name, months)
        self.case = replace(case, earned=self.outcome.earned)

    def _solved(self, net: np.ndarray) -> float:
        return float(self.segment.investments.solve(self.case, net).liability[0])

    def _flows_of(self, rows: np.ndarray, case: Case, blocks: list[Block]) -> np.ndarray:
        pairs = [(block, rows[block.policies.rows]) for block in blocks]
        return self.segment.flows(case, [portions.only(*pair) for pair in pairs if pair[1].any()]).net

    @property
    def _entered(self) -> np.ndarray:
        return np.any(list(self.entrants.values()), 0)

    def due(self) -> float:
        """What the policies that were already in force are owed at once."""
        return float(self._flows_of(~self._entered, self.case, self.segment.business.due)[0, 0])

    def of_later(self, later: np.ndarray, due: float = 0.0) -> float:
        """The liability for outgo by month from the new date, and an amount that is `due` at once."""
        months = np.flatnonzero(self.later).max(initial=0)
        length = max(self.outcome.flows.net.shape[1], 12 * horizon_for(months) + 1)
        return self._solved((padded(later[:length], length) + due * (np.arange(length) == 0))[None])

    def of_stayers(self, without: str) -> float:
        """The liability for the policies that were already in force, `without` one margin."""
        case, blocks = self.case.without(without), self.segment.business.all_blocks
        return self._solved(self.segment.flows(case).net - self._flows_of(self._entered, case, blocks))

    @cached_property
    def levels(self) -> dict[str, float]:
        """The liability after each cause, from the expected flows to all the new flows."""
        net, liability, backwards = self.outcome.flows.net, float(self.outcome.solution.liability[0]), {}
        for cause, rows in reversed(self.entrants.items()):
            backwards[cause] = liability
            if rows.any():
                net = net - self._flows_of(rows, self.case, self.segment.business.all_blocks)
                liability = self._solved(net)
        backwards |= {"terminations": liability, "assets": self.of_later(self.later)}
        return dict(reversed(backwards.items()))


def _in_scenario(result: Result, name: str) -> float:
    value = result.values[name]
    return float(value.liabilities[value.scenarios.index(result.scenario_of(name))])


def _by_scenario(
    old: Result, carried: Carried, name: str, differing: set[str], unwind: Expected
) -> dict[str, float]:
    """The change by cause for a segment valued by CALM.

    Its reported liability is one scenario's, plus whatever a CTE or an aggregation group adds.
    """
    new = carried.new
    level = _in_scenario(old, name) + unwind.interest - unwind.outgo + unwind.tax
    exchange = float(new.model.spot_of(name) / old.model.spot_of(name))
    found, level = {"exchange": level * (exchange - 1)}, level * exchange
    for cause, after in carried.levels.items():
        found[cause] = (after - level) * (("assets" if cause == "assets" else "policies") in differing)
        level = after
    before, now = (each.adopted[name].reported - _in_scenario(each, name) for each in (old, new))
    return found | {"beyond_scenario": now - before if abs(now - before) > 1e-12 * abs(level) else 0.0}


def _by_contract(old: Result, new: Result, name: str, months: int) -> dict[str, float]:
    """For segregated funds: the shares of the liability of the contracts that came and went."""
    ended, entering = _only_in(old, new, name), entrants(old, new, name, months)
    found = {"contracts_ended": -float(contract_liabilities(old, name)[ended].sum())} if ended.any() else {}
    if any(rows.any() for rows in entering.values()):
        now = contract_liabilities(new, name)
        found |= {cause: float(now[rows].sum()) for cause, rows in entering.items()}
    return found


def causes(
    old: Result, new: Result, name: str, months: int, differing: set[str], unwind: Expected
) -> tuple[dict[str, float], Carried | None]:
    """A segment's change in liability by cause, and what measured the causes, for a segment under CALM.

    `new` is valued on the old assumptions, and `differing` says which of markets, policies and assets
    changed. Markets come last, and take the move from the old scenario to a new set built on today's curve.
    """
    found, carried = dict.fromkeys(CAUSES, 0.0), None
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
            carried = Carried(old, new, name, unwind.later, months)
            found |= _by_scenario(old, carried, name, differing, unwind)
        elif any(by_scenario):
            last = None  # the segment holds other business now, and its change is left as a remainder
        else:
            found, last = found | _by_contract(old, new, name, months), "funds"
    if last:
        found[last] = new.adopted[name].reported - old.adopted[name].reported - sum(found.values())
    return {cause: amount for cause, amount in found.items() if amount or cause in USUAL}, carried
