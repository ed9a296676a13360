"""A segment's guarantees in a set of scenarios: their flows, then the assets that they need (SOP 2360.15)."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.arrays import padded
from calmlib.core.roll_forward import Solution
from calmlib.market.case import Case
from calmlib.market.stochastic.interest import InterestScenarios, is_stochastic
from calmlib.methods.cte.guarantees.allowance import deciding_test, recoveries
from calmlib.methods.cte.guarantees.hedges import hedge_payoff, rolled_discount
from calmlib.methods.cte.guarantees.segment import Group, GuaranteeSegment
from calmlib.products.shared.guarantees import SCENARIOS, FundFlows, GuaranteeBlock, MarketPaths, Scaling
from calmlib.products.shared.recent import Recent
from calmlib.runtime.precision import Array, namespace, traced
from calmlib.runtime.trees import concatenate, take

_MOST_BYTES = 2**31  # of the recent projections that are kept
_BYTES_A_MONTH = 32  # that a block keeps for each case and scenario
_CASES_KEPT = 8  # the fewest cases that must fit, for it to be worth projecting any before they are needed
AS_GIVEN = Scaling()


class Outgo(NamedTuple):
    """One plan's net flows, for each batch of scenarios."""

    key: Any  # identifies the choices that the flows depend on
    start: list[Array]  # [scenarios, months from 0] the flows at the start of a month
    end: list[Array]  # the flows at the end of a month
    revenue: list[Array]  # [scenarios] the present value of the net revenue up to each of `recovery_ends`
    mean: FundFlows  # [months from 0] over the scenarios


class Outcome(NamedTuple):
    case: Case
    outgo: dict[str, Outgo]  # by plan
    liabilities: Array  # [groups, scenarios]
    recoveries: Array  # [tests, scenarios] the most that each test lets the allowance be
    deciding: int  # the test that counts
    residual: float  # the largest in any scenario

    @property
    def recovery(self) -> Array:
        return self.recoveries[self.deciding]


def revenue_of(outgo: dict[str, Outgo]) -> list[Array]:
    return [sum(by_plan) for by_plan in zip(*(x.revenue for x in outgo.values()), strict=True)]


class Projection:
    """Values the guarantees in batches of scenarios of one size, so no figure depends on their number."""

    def __init__(self, segment: GuaranteeSegment, numbers: np.ndarray, recent: Recent | None = None) -> None:
        self.segment, self.numbers, self.length = segment, numbers, 12 * segment.years + 1
        self.recent = recent or Recent(_MOST_BYTES)
        self.batches = np.resize(numbers, (-(-len(numbers) // SCENARIOS), SCENARIOS))

    @cached_property
    def markets(self) -> list[MarketPaths]:
        return [self._market(batch) for batch in self.batches]

    def _market(self, numbers: np.ndarray) -> MarketPaths:
        segment, economy = self.segment, self.segment.inputs.economy
        paired = is_stochastic(economy, segment.name)
        interest = InterestScenarios(economy).scenarios(numbers) if paired else economy.scenarios.take([0])
        par = interest.data.par
        factors = concatenate(
            [
                segment.returns.factors(
                    segment.indices, numbers[rows], segment.months, par[rows] if paired else None
                )
                for rows in segment.returns.batches(np.arange(SCENARIOS))
            ]
        )
        factors = padded(factors, 12 * segment.years, 1, mode="edge")
        by_name = {name: factors[..., place] for place, name in enumerate(segment.indices)}
        return MarketPaths(interest, by_name, rolled_discount(par[:, : segment.years, 1]))

    def spanning(self, outcome: Outcome) -> "Projection":
        """One batch of the scenarios, at even steps through the order of their liabilities in `outcome`."""
        if len(self.batches) == 1:
            return self
        places = ((np.arange(SCENARIOS) + 0.5) * len(self.numbers) / SCENARIOS).astype(int)
        rows = np.argsort(outcome.liabilities.sum(0), kind="stable")[places]
        return Projection(self.segment, self.numbers[np.sort(rows)], self.recent)

    def joined(self, by_batch: list[Array]) -> Array:
        return concatenate(by_batch)[: len(self.numbers)]

    @cached_property
    def hedges(self) -> list[Array]:
        """The hedges' payoffs for each batch, with the shape [scenarios, months from 0]."""

        def paid(market: MarketPaths) -> Array:
            total = np.zeros((SCENARIOS if self.segment.settings.hedges else 1, self.length))
            for hedge in self.segment.settings.hedges:
                month, terms = self.segment.expiry(hedge), (hedge.strike, hedge.dividend_yield)
                unit = hedge_payoff(market.factors[hedge.index][:, :month], *terms, hedge.kind == "put")
                total = total + hedge.notional * unit[:, None] * (np.arange(self.length) == month)
            return total

        return [paid(market) for market in self.markets]

    def anticipate(self, case: Case, blocks: list[GuaranteeBlock] | None = None) -> None:
        """Project the case on all its mortality bases at once, which costs little more than one of them."""
        bytes_in_a_case = _BYTES_A_MONTH * self.length * self.batches.size * len(self.segment.blocks)
        if _CASES_KEPT * bytes_in_a_case <= self.recent.most_bytes:
            for block in blocks or self.segment.blocks:
                block.anticipate(case, self.markets, self.recent)

    def outgo(self, block: GuaranteeBlock, case: Case, scaling: Scaling, key: Any) -> Outgo:
        segment, start, end = self.segment, [], []
        revenue: dict[int, list[Array]] = {until: [] for until in segment.recovery_ends}
        mean = np.zeros((len(FundFlows._fields), self.length))
        for number, (*_, flows) in enumerate(block.project(case, self.markets, scaling, self.recent)):
            other, guarantee = flows.other_fees - flows.fund_expenses, flows.claims - flows.guarantee_fees
            months = np.arange(other.shape[1])
            start.append(flows.expenses)
            end.append(guarantee - other if segment.whole_contract else guarantee)
            for until, by_batch in revenue.items():
                available = other * (months <= until)
                if segment.whole_contract:
                    available += flows.guarantee_fees * (months <= until) - flows.expenses * (months < until)
                by_batch.append((available * self.markets[number].discount[:, : len(months)]).sum(1))
            if not traced(flows):
                real = len(self.numbers) - number * SCENARIOS
                mean[:, : len(months)] += np.array([x[:real].sum(0) for x in flows]) / len(self.numbers)
        return Outgo(key, start, end, [self.joined(x) for x in revenue.values()], FundFlows(*mean))

    def project(
        self, case: Case, like: Outcome | None = None, scaling: Scaling = AS_GIVEN
    ) -> dict[str, Outgo]:
        """Project each plan's flows, reusing those of `like` where nothing that they depend on differs."""
        found = {}
        for block in self.segment.blocks:
            key = None if scaling is not AS_GIVEN or traced(*vars(case.choices).values()) else block.key(case)
            same = like is not None and key is not None and like.outgo[block.name].key == key
            found[block.name] = (
                like.outgo[block.name] if like and same else self.outgo(block, case, scaling, key)
            )
        return found

    def parts(self, group: Group, outgo: dict[str, Outgo], batch: int) -> tuple[Array, Array]:
        """The contracts' flows at the start of each month, and those at the end."""
        own = [outgo[block.name] for block in group.blocks]
        start = sum(padded(x.start[batch], self.length, 1) for x in own)
        end = sum(padded(x.end[batch], self.length, 1) for x in own)
        return start, end

    def net(self, group: Group, outgo: dict[str, Outgo], batch: int, term: int) -> Array:
        """The contracts' flows within the term, less all that the hedges pay, whenever they expire."""
        (start, end), months = self.parts(group, outgo, batch), np.arange(self.length)
        return start * (months < term) + end * (months <= term) - group.share * self.hedges[batch]

    def solve(self, group: Group, case: Case, batch: int, net: Array) -> Solution:
        """Solve with the group's share of the assets.

        The solve is homogeneous, so we scale the flows instead.
        """
        interest = self.markets[batch].interest
        paired = replace(case.take(np.zeros(len(interest), int)), scenarios=interest)
        solution = self.segment.investments.solve(paired, net / group.share, "ending_surplus")
        hedges = sum(hedge.book_value for hedge in self.segment.settings.hedges)
        return solution._replace(
            liability=group.share * (solution.liability + hedges), residual=group.share * solution.residual
        )

    def supported(self, group: Group, case: Case, outgo: dict[str, Outgo]) -> Solution:
        term = case.choices.shared[group.term_name]
        batches = range(len(self.batches))
        solved = concatenate([self.solve(group, case, n, self.net(group, outgo, n, term)) for n in batches])
        return take(solved, slice(len(self.numbers)))

    def outcome(self, case: Case, outgo: dict[str, Outgo], solved: list[Solution]) -> Outcome:
        liabilities = namespace(solved).stack([solution.liability for solution in solved])
        residual = 0.0 if traced(solved) else max(float(np.abs(x.residual).max()) for x in solved)
        tests = recoveries(self.segment, revenue_of(outgo))
        deciding = deciding_test(self.segment, tests)
        return Outcome(case, outgo, liabilities, namespace(tests).stack(tests), deciding, residual)

    def value(self, case: Case, like: Outcome | None = None, scaling: Scaling = AS_GIVEN) -> Outcome:
        """Value the guarantees on the case's choices. This can be differentiated in reverse mode."""
        outgo = self.project(case, like, scaling)
        return self.outcome(
            case, outgo, [self.supported(group, case, outgo) for group in self.segment.groups]
        )
