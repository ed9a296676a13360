"""Segregated funds: the mean of their fees, guarantee claims and expenses over risk-neutral returns.

The funds themselves are matched unit for unit by their own assets, and are left out of the liability.
"""

from collections.abc import Iterator

import numpy as np

from calmlib.core.scenario import MOST_YEARS
from calmlib.market.case import Choices
from calmlib.methods.ifrs17.curves import Curves
from calmlib.methods.ifrs17.estimates import NOTHING, Estimates, in_slots
from calmlib.methods.ifrs17.prices import ON_THE_DATE, PriceYear
from calmlib.methods.ifrs17.projection import Markets, Projection, part_of
from calmlib.methods.ifrs17.risk import Loaded
from calmlib.methods.ifrs17.scenarios import FundReturns
from calmlib.products.mortality.rates import SIGNS
from calmlib.products.shared.guarantees import SCENARIOS, GuaranteeBlock, MarketPaths, Scaling, years_for
from calmlib.products.shared.recent import Recent
from calmlib.runtime.precision import Array, constant
from calmlib.runtime.tape import grad

_KEPT_BYTES = 2**26


def settled_choices(block: GuaranteeBlock) -> dict[str, object]:
    """The holders behave as the plan expects, whether or not that raises the liability."""
    expected = {x.name: x.options[-1] for x in block.holders_choices() if x.name in block.behaviours()}
    return expected | {block.mortality.improvement_name: "own"}


def _lapses(block: GuaranteeBlock, sign: float) -> dict[str, np.ndarray]:
    margin = block.lapse_margin
    return {margin.name: np.full((1, len(margin.bands), MOST_YEARS), SIGNS.get(margin.direction, sign))}


def _outlasts_its_funds(block: GuaranteeBlock) -> bool:
    """Whether cover goes on without a fund. The guaranteed payments to come are then coverage units too."""
    return "withdrawal" in block.guarantees or not constant(block.fund_values).any()


class FundProjection(Projection):
    block: GuaranteeBlock

    def __init__(
        self,
        block: GuaranteeBlock,
        markets: Markets,
        choices: Choices,
        returns: FundReturns,
        prices: PriceYear = ON_THE_DATE,
    ) -> None:
        shared = {choice.name: choice.options[0] for choice in block.alternatives()}
        own = {**shared, **choices.shared, **settled_choices(block)}
        super().__init__(block, markets, Choices(own, {**_lapses(block, 1.0), **choices.by_scenario}))
        self.returns, self.prices = returns, prices

    def _batches(self, block: GuaranteeBlock, curves: Curves) -> Iterator[tuple[MarketPaths, np.ndarray]]:
        """Each batch of scenarios, with their weights in the mean. Funds grow at the discount rates."""
        months, count, discount = 12 * years_for(block.months), self.returns.count, curves.discount
        growth = discount[:months] / discount[1 : months + 1]
        for first in range(0, count, SCENARIOS):
            factors = {
                x: self.returns.surprises(x, first + 1, SCENARIOS, months) * growth for x in block.indices
            }
            paths = MarketPaths(self.markets.forward(curves).scenario, factors, discount[None, : months + 1])
            yield paths, (first + np.arange(SCENARIOS) < count) / count

    def _mean(self, block: GuaranteeBlock, curves: Curves, margins: bool, counts: Array = None) -> Estimates:
        return self._projected(block, curves, margins, counts)[0]

    def _projected(
        self, block: GuaranteeBlock, curves: Curves, margins: bool, counts: Array = None
    ) -> tuple[Estimates, Array]:
        """The mean flows, and the mean number of contracts in force at the start of each month."""
        case, total, contracts = self.case(self.markets.forward(curves), margins), NOTHING, 0.0
        for paths, weights in self._batches(block, curves):
            (projected,) = block.project(case, [paths], Scaling(count=counts), Recent(_KEPT_BYTES))
            claims, per_policy, guarantee_fees, other_fees, of_fund = (weights @ x for x in projected.flows)
            none, units = np.zeros(len(claims) - 1), projected.fund @ weights
            per_policy = per_policy[:-1] * self.prices.restated(case.scenarios.data.index[0], len(none))
            if _outlasts_its_funds(block):
                units = units + np.cumsum(claims[:0:-1])[::-1]
            contracts = contracts + projected.contracts @ weights
            total = total + Estimates.of(
                premium=in_slots(none, -(guarantee_fees + other_fees)[1:]),
                claim=in_slots(none, claims[1:]),
                expense=in_slots(per_policy, of_fund[1:]),
                coverage_units=in_slots(none, units),
            )
        return total, contracts

    def loaded(self, groups: np.ndarray, curves: Curves, gross: bool = True) -> dict[int, Loaded]:
        blocks = {group: part_of(self.block, groups == group) for group in np.unique(groups).tolist()}
        found = {}
        for group, block in blocks.items():
            (best, expected), (loaded, left) = (self._projected(block, curves, on) for on in (False, True))
            found[group] = Loaded(
                best, loaded, contracts=(expected, left) if _outlasts_its_funds(block) else None
            )
        return found

    def values(self, curves: Curves, weights: np.ndarray, margins: bool, gross: bool = True) -> np.ndarray:
        """The flows are proportional to each row's count, so the gradient to it is the row's value."""

        def value(counts: Array) -> Array:
            return self._mean(self.block, curves, margins, counts).valued(weights).cash

        return grad(value, np.ones(len(self.block.policies.table)))[self.block.policies.rows]


def adverse_choices(projections: list[FundProjection], curves: Curves) -> Choices:
    """Try each choice's options in turn. A plan's lapse margin has one direction in all its years."""
    shared = {name: x for projection in projections for name, x in projection.choices.shared.items()}
    signs = {name: x for projection in projections for name, x in projection.choices.by_scenario.items()}
    best = Choices(shared, signs)

    def value(choices: Choices) -> float:
        each = (FundProjection(x.block, x.markets, choices, x.returns) for x in projections)
        return sum(x._mean(x.block, curves, True).valued(curves.discount).cash for x in each)

    blocks = [projection.block for projection in projections]
    settled = {name for block in blocks for name in settled_choices(block)}
    open_ = {x.name: x for block in blocks for x in block.alternatives() if x.name not in settled}
    trials: list[tuple[dict[str, object], dict[str, np.ndarray]]] = [
        *(
            ({}, _lapses(x, -1.0))
            for x in blocks
            if x.lapse_margin.acts and x.lapse_margin.direction == "auto"
        ),
        *(({name: option}, {}) for name, x in open_.items() for option in x.options[1:]),
    ]
    highest = value(best) if trials else 0.0
    for options, lapses in trials:
        tried = Choices({**best.shared, **options}, {**best.by_scenario, **lapses})
        if (found := value(tried)) > highest:
            best, highest = tried, found
    return best
