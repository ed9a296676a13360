"""A segment's shares and real estate, with their margins and their limit (SOP 2330.06, 2340.11-14)."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calmlib.assets.inputs import AssetInputs
from calmlib.assets.regimes.treatment import Item
from calmlib.core.arrays import continued, padded, size_for, vector
from calmlib.core.scenario import YEARS
from calmlib.core.shares import Shares
from calmlib.market.case import Alternative, Case
from calmlib.rules.rule_sets import RuleSet, required
from calmlib.runtime.precision import Array

RISK = "non_fixed_income"
CHANGE_YEAR = "year of the change in non-debt values"  # a choice by scenario
BEFORE_TRADES = -1.0  # as that year: a change at the valuation date, before that day's trades
DIRECTION = Alternative("change in non-debt values", ("fall", "rise"))
_GRID = 6  # intervals between the years that are tried first


class Holding(NamedTuple):
    asset_class: str
    saleable: bool
    encumbered: bool = False

    @property
    def item(self) -> Item:
        return Item(self.asset_class, not self.saleable, encumbered=self.encumbered)


class Returns(NamedTuple):
    """Annual rates, as shares of market value."""

    growth: Array
    income: Array
    expense: Array


def returns(rules: RuleSet, asset_class: Any, case: Case, sign: float = -1.0) -> Returns:
    """The class's returns with the case's margins (SOP 2340.12-.13), which lower them unless `sign` is 1."""
    gains_margin = required(rules.non_debt_gains_margin).value if RISK in case.margins else 0.0
    return Returns(
        asset_class.growth + sign * gains_margin * abs(asset_class.growth),
        asset_class.income * (1 + sign * case.margin(RISK, asset_class.income_margin)),
        asset_class.expense * (1 - sign * case.margin("expense", asset_class.expense_margin)),
    )


def change(asset_class: Any, case: Case) -> Array:
    """The one-time change in market value, negative for a fall (SOP 2340.13-.14)."""
    sign = 1 if case.choices.shared.get(DIRECTION.name) == "rise" else -1
    return sign * case.margin(RISK, asset_class.shock)


def worst_by_trial(
    liabilities: Callable[[np.ndarray], np.ndarray], guess: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """By scenario, the year before `ends` that gives the highest liability: by a grid, then finer steps."""
    best, highest = guess, liabilities(guess)

    def test(years: np.ndarray) -> None:
        nonlocal best, highest
        years = years.clip(0, np.maximum(ends - 1, 0))
        if (years != best).any():
            found = liabilities(years)
            best, highest = np.where(found > highest, years, best), np.maximum(found, highest)

    step = max(-(-int(ends.max() - 1) // _GRID), 1)
    for year in range(0, int(ends.max() - 1) + step, step):
        test(np.full_like(guess, year))
    while step > 1:
        step, centre = -(-step // 2), best
        test(centre - step)
        test(centre + step)
    return best


class NonDebt:
    """The shares and real estate: `rows` are held at the valuation date, and `bought` are classes to buy."""

    def __init__(self, inputs: AssetInputs, rows: pd.DataFrame, bought: Sequence[str]) -> None:
        self.inputs, self.rows = inputs, rows
        marks = zip(rows["class"], rows["limited"], rows["encumbered"], strict=True)
        self._held = [Holding(name, not limited, bool(encumbered)) for name, limited, encumbered in marks]
        self.holdings = list(dict.fromkeys([*self._held, *(Holding(name, True) for name in bought)]))
        self.size = size_for(len(self.holdings), 2, 2) if self.holdings else 0

    def __bool__(self) -> bool:
        return bool(self.holdings)

    @property
    def offered(self) -> list[str | None]:
        """For each position in the portfolio's arrays, the class that may be bought there, or None."""
        names = [
            held.asset_class if held == Holding(held.asset_class, True) else None for held in self.holdings
        ]
        return names + [None] * (self.size - len(names))

    @property
    def limits(self) -> list[Sequence[Array]]:
        """The segment's own limit by year; or without one, each limit that it shares with others."""
        if (own := self.inputs.strategy.non_debt_limit) is not None:
            return [own]
        return [shared.limit for shared in self.inputs.shared_limits]

    @property
    def capped_scenarios(self) -> set[str]:
        """The scenarios in which purchases are capped at the opening proportion (SOP 2330.12). They are the
        rule set's adverse scenarios, and any made from one of them."""
        rules = self.inputs.rules
        if not rules.non_debt_reinvestment or not self.inputs.strategy.cap_at_opening:
            return set()
        capped = {name: place > 0 for place, name in enumerate(rules.scenarios)}
        for name, rule in rules.other_scenarios.items():
            capped[name] = capped.get(getattr(rule.value, "like", ""), True)
        for name, own in self.inputs.markets.settings.market.scenarios.items():
            capped[name] = capped.get(own.like or name, False)
        return {name for name, held in capped.items() if held}

    def by_holding(self, values: Sequence[Any]) -> Array:
        return padded(vector(values), self.size)

    def _total(self, amounts: pd.Series) -> Array:
        places = np.array([self.holdings.index(holding) for holding in self._held], int)
        return self.inputs.spot * np.bincount(places, amounts.to_numpy(float), self.size)

    @property
    def _shocks(self) -> list[Array]:
        """By holding, the share by which a shock changes today's market value."""
        return [self.inputs.value_factors.get(held.asset_class, 1.0) - 1 for held in self.holdings]

    @property
    def market_values(self) -> Array:
        """By holding, in the valuation's currency."""
        return self._total(self.rows["market_value"]) * (1 + self.by_holding(self._shocks))

    def shares(self, case: Case, at_market: bool, tax_to_market: Mapping[str, Array]) -> Shares | None:
        if not self:
            return None
        inputs, rows = self.inputs, self.rows
        classes: list[Any] = [inputs.classes[held.asset_class] for held in self.holdings]
        rates = [returns(inputs.rules, asset_class, case) for asset_class in classes]
        book = rows["market_value" if at_market else "book"].astype(float)
        to_market = [1.0 if at_market else c.to_market for c in classes]
        for_tax = [
            tax_to_market.get(held.asset_class, own)
            for held, own in zip(self.holdings, to_market, strict=True)
        ]
        limits = vector([continued(limit, len(YEARS)) for limit in self.limits or [[1.0]]])
        # A shock moves a book value as far as that follows the market, and leaves a stated tax value alone.
        moved = self.by_holding([x * share for x, share in zip(self._shocks, to_market, strict=True)])
        taxed = rows["tax_value"].astype(float)
        tax_values = self._total(taxed.fillna(book)) + moved * self._total(book * taxed.isna())
        return Shares(
            market=self.market_values,
            carried=vector([self._total(book) * (1 + moved), tax_values]),
            to_market=vector([self.by_holding(to_market), self.by_holding(for_tax)]),
            growth=self.by_holding([rate.growth for rate in rates]),
            income=self.by_holding([rate.income for rate in rates]),
            expense=self.by_holding([rate.expense for rate in rates]),
            change=self.by_holding([change(asset_class, case) for asset_class in classes]),
            limit=limits.min(0),
            exit=np.int64(inputs.strategy.non_debt_exit),
        )
