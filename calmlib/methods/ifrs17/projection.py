"""One block's expected cash flows on a portfolio's curves, by group and by policy."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from calmlib.core.scenario import MOST_YEARS
from calmlib.market.case import Case, Choices
from calmlib.market.economy import Economy
from calmlib.market.schema.market import Inflation
from calmlib.methods.ifrs17.curves import Curves
from calmlib.methods.ifrs17.estimates import NOTHING, Estimates, by_slot, in_slots, only
from calmlib.methods.ifrs17.prices import rising_in_the_year
from calmlib.methods.ifrs17.risk import Loaded, settled_choices
from calmlib.methods.ifrs17.scenarios import Path, forward_path, rate_paths
from calmlib.methods.ifrs17.schema import Rates
from calmlib.methods.ifrs17.worked_back import following
from calmlib.products.by_state import in_several_states, summed_gaps, value_gaps
from calmlib.products.mortality.rates import SIGNS
from calmlib.products.shared.block import Block
from calmlib.products.shared.by_kind import ByKind, Grouped
from calmlib.runtime.digests import digest
from calmlib.runtime.precision import Array, traced

ByGroup = dict[int, Estimates]
_UNITS = only("coverage_units")


def part_of(block: Any, rows: np.ndarray) -> Any:
    """A block of the rows that a mask marks."""
    key = (part_of, block.policies, digest(rows))
    policies = block.basis.store.keep(key, lambda _: block.policies.select(rows))
    return type(block)(block.basis, block.name, policies)


class Markets:
    """The interest scenarios of each set of curves, made once. `inflation` replaces the economy's own."""

    def __init__(self, economy: Economy, rates: Rates | None, inflation: Inflation | None = None) -> None:
        if inflation is not None:
            market = economy.spec.market.model_copy(update={"inflation": inflation})
            economy = Economy(
                economy.spec._replace(market=market), economy.data, economy.rules, economy.numbers
            )
        self.economy, self.rates = economy, rates
        self._made: dict[tuple[int, bool], tuple[Curves, list[Path]]] = {}

    def paths(self, curves: Curves, random: bool = False) -> list[Path]:
        if (key := (id(curves), random)) not in self._made:
            rates = self.rates if random else None
            paths = rate_paths(self.economy, curves, rates) if rates else [forward_path(self.economy, curves)]
            if random:
                return paths  # they are too large to keep
            self._made[key] = curves, paths
        return self._made[key][1]

    def forward(self, curves: Curves) -> Path:
        return self.paths(curves)[0]


class Projection(ABC):
    """`groups` gives each of the block's rows the number of its group."""

    reinsured = False

    def __init__(self, block: Any, markets: Markets, choices: Choices) -> None:
        self.block, self.markets, self.choices = block, markets, choices
        # The block's columns that were worked back on the assumptions, with the gradients that they carry.
        self.worked_back: Mapping[str, Array] = {}

    def case(self, path: Path, margins: bool, gross: bool = True) -> Case:
        risks = self.block.basis.margins if margins else frozenset()
        return Case(path.scenario, self.choices, risks, gross=gross, earned=path.earned)

    @abstractmethod
    def loaded(self, groups: np.ndarray, curves: Curves, gross: bool = True) -> dict[int, Loaded]:
        """The flows and coverage units, without the margins and with them."""

    def expected(self, groups: np.ndarray, curves: Curves, gross: bool, flows: dict[int, Loaded]) -> ByGroup:
        """The best estimates, with the time value of any guarantee. `flows` are those that `loaded` gave."""
        return {group: own.best for group, own in flows.items()}

    @abstractmethod
    def values(self, curves: Curves, weights: np.ndarray, margins: bool, gross: bool = True) -> np.ndarray:
        """By row, the net outgo at the curve's forward rates, weighted by month."""


def _estimates(flows: ByKind) -> Estimates:
    return Estimates.of(
        premium=-in_slots(*flows.premiums),
        claim=in_slots(*flows.claims),
        expense=in_slots(*flows.expenses),
        acquisition=in_slots(*flows.commission),
        investment_component=in_slots(*flows.repayments),
        coverage_units=in_slots(*flows.in_force),
    )


class PolicyProjection(Projection):
    """`units` says what measures a month's service on a policy: its `amount`, `count` or `premium`."""

    block: Block

    def __init__(self, block: Block, markets: Markets, choices: Choices, units: str) -> None:
        """A margin whose direction the portfolio's search didn't meet goes up, unless it is fixed."""
        shared = {choice.name: choice.options[0] for choice in block.alternatives()}
        signs = {
            name: np.full((1, len(margin.bands), MOST_YEARS), SIGNS.get(margin.direction, 1.0))
            for name, margin in block.signs().items()
        }
        own = Choices(
            {**shared, **choices.shared, **settled_choices(block)}, {**signs, **choices.by_scenario}
        )
        super().__init__(block, markets, own)
        self.units, self.reinsured = units, block.reinsured
        self.stochastic = markets.rates is not None and getattr(block, "has_guarantees", False)

    def _grouped(self, groups: np.ndarray) -> Grouped:
        block, policies = self.block, self.block.policies

        def laid_out(_: object) -> Grouped:
            return Grouped(
                block, groups, policies["count"] * (1 if self.units == "count" else policies[self.units])
            )

        grouped = block.basis.store.keep((Grouped, block.layout, digest(groups), self.units), laid_out)
        return following(grouped, block, self.worked_back)

    def _in(self, grouped: Grouped, path: Path, margins: bool, gross: bool) -> ByGroup:
        around = rising_in_the_year if hasattr(self.block, "on_own_dates") else None
        flows = grouped.flows(self.block, self.case(path, margins, gross), around)
        return {group: _estimates(amounts) for group, amounts in flows.items()}

    def _mean(self, grouped: Grouped, curves: Curves, gross: bool) -> ByGroup:
        """The flows whose value at the curve is the mean of the risk-neutral scenarios' values."""
        paths, mean = self.markets.paths(curves, self.stochastic), dict[int, Estimates]()
        for path in paths:
            for group, flows in self._deflated(grouped, path, gross).items():
                mean[group] = mean.get(group, NOTHING) + flows.times(1 / len(paths))
        return mean

    def _deflated(self, grouped: Grouped, path: Path, gross: bool) -> ByGroup:
        found = self._in(grouped, path, False, gross)
        if path.deflator is None:
            return found
        return {n: x.times(_UNITS + (1 - _UNITS) * by_slot(path.deflator, x.slots)) for n, x in found.items()}

    def in_scenario(self, groups: np.ndarray, path: Path, gross: bool) -> ByGroup:
        """The best estimates whose value at the curve is their value in that scenario."""
        return self._deflated(self._grouped(groups), path, gross)

    def loaded(self, groups: np.ndarray, curves: Curves, gross: bool = True) -> dict[int, Loaded]:
        grouped, path = self._grouped(groups), self.markets.forward(curves)
        best, loaded = (self._in(grouped, path, margins, gross) for margins in (False, True))
        gaps = {}
        if in_several_states(self.block):
            cases = self.case(path, False, gross), self.case(path, True, gross)
            for group, gap in value_gaps(grouped, self.block, *cases, curves.discount).items():
                gaps[group] = np.concatenate([gap.T.ravel(), np.zeros(1)])
        return {group: Loaded(flows, loaded[group], gaps.get(group)) for group, flows in best.items()}

    def summed_gaps(self, curves: Curves) -> np.ndarray:
        """By row, the sum of `Loaded.gap` over all months, for lives that are in several states."""
        path = self.markets.forward(curves)
        return summed_gaps(self.block, self.case(path, False), self.case(path, True), curves.discount)

    def expected(self, groups: np.ndarray, curves: Curves, gross: bool, flows: dict[int, Loaded]) -> ByGroup:
        if self.stochastic:
            return self._mean(self._grouped(groups), curves, gross)
        return super().expected(groups, curves, gross, flows)

    def in_other_markets(
        self, groups: np.ndarray, curves: Curves, today: Projection, today_curves: Curves, gross: bool
    ) -> ByGroup | None:
        """The best estimates on these `curves`; or None if they are the same as `today`'s projection."""
        if self.block.policies is today.block.policies:
            cases = (
                (x, x.case(x.markets.forward(y), False, gross))
                for x, y in ((self, curves), (today, today_curves))
            )
            rates = [x.block.net_rates(case)[1] for x, case in cases]
            if not traced(rates) and digest(rates[0]) == digest(rates[1]):
                return None
        return self._mean(self._grouped(groups), curves, gross)

    def values(self, curves: Curves, weights: Array, margins: bool, gross: bool = True) -> np.ndarray:
        case = self.case(self.markets.forward(curves), margins, gross)
        values = self.block.present_values(case, weights)
        if self.block.has_loans:  # `present_values` lends the balance again at month 0
            values = values - weights[0] * self.block.layout.size["loan"]
        return values
