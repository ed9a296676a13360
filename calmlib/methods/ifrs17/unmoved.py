"""Today's policies as they would be, had markets followed the opening curves (B97(a), B98, B128).

The policy file and the plans already hold what markets did in the period: to funds, to declared rates and to
indexed incomes. Taking that out again leaves it in the difference between the two projections, as finance.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calmlib.market.case import Case
from calmlib.market.schema.market import Inflation
from calmlib.methods.ifrs17.balances import Closing
from calmlib.methods.ifrs17.book import Book
from calmlib.methods.ifrs17.curves import Curves
from calmlib.methods.ifrs17.loan_rates import LoanRate, has_variable_loans
from calmlib.methods.ifrs17.projection import Markets, PolicyProjection, Projection
from calmlib.methods.ifrs17.scenarios import Path
from calmlib.methods.ifrs17.steps import as_last_projected, market_paths
from calmlib.products.market_moves import Declared, MarketMoves, Unmoved, by_markets
from calmlib.runtime.digests import digest
from calmlib.runtime.precision import Array, constant


def follows_prices(plan: Any) -> bool:
    """Whether its benefits are indexed to inflation, which is then a financial assumption (B128(a))."""
    return bool(getattr(getattr(plan, "indexation", None), "of_inflation", 0))


def _twin(block: Any, columns: Mapping[str, np.ndarray] | None = None) -> Any:
    """A block of the same policies, with other values in some `columns`."""
    policies = block.policies

    def changed(_: object) -> Any:
        table = policies.table.taken(policies.rows)
        for name, values in (columns or {}).items():
            table.frame[name] = values
        return replace(policies, table=table, rows=np.arange(len(policies)))

    twin = block.of(
        block.basis.store.keep((_twin, policies, digest(columns)), changed) if columns else policies
    )
    if has_variable_loans(block):
        twin.starting_loan_rate = block.starting_loan_rate
    return twin


def _spliced(opening: Case, today: Case, year: int) -> Case:
    """The rates that were implied for the years before that `year`, and then today's."""

    def joined(first: Array, then: Array) -> Array:
        return np.concatenate([first[:, :year], then[:, :-year]], 1)

    data = opening.scenarios.data._replace(par=joined(opening.scenarios.data.par, today.scenarios.data.par))
    scenarios = replace(opening.scenarios, data=data)
    return replace(opening, scenarios=scenarios, earned=joined(opening.earned, today.earned))


def _for_a_year(rates: Array, month: int) -> Array:
    """A projection holds its first declared rate for a year, so it takes the mean of those from `month`."""
    year, part = divmod(month, 12)
    growth = ((1 + rates[year + 1]) / (1 + rates[year])) ** (part / 12)
    return rates[year] + (1 + rates[year]) * (growth - 1)


class UnmovedMarkets:
    """`before` is the last close. `unshocked` is this one without a stress test's shock, if there is one."""

    def __init__(
        self,
        book: Book,
        projection: Callable[..., Projection],
        opening_curves: Callable[..., Curves],
        months: int,
        before: Closing | None,
        unshocked: Closing | None,
    ) -> None:
        self.book, self.projection, self.opening_curves = book, projection, opening_curves
        self.months, self.before, self.unshocked = months, before, unshocked
        self._declared: dict[str, Declared] = {}
        known = next((x.inflation for x in (before, unshocked) if x and x.inflation), None)
        self.last_prices = Markets(
            book.inputs.economy, None, Inflation.model_construct(**known) if known else None
        )

    def _in_last_prices(
        self, block: Any, month: int = 0, paths: tuple[Path, Path] | None = None
    ) -> Projection:
        projection = self.projection(block, month, paths)
        if follows_prices(block.plan):
            projection.markets = self.last_prices
        return projection

    def _opening(self, block: Any, month: int = 0) -> Case:
        """The markets that the opening curves implied, from a `month` of the period."""
        projection, portfolio = self._in_last_prices(block), self.book.portfolio_of[block.name]
        return projection.case(projection.markets.forward(self.opening_curves(portfolio, month)), False)

    def _expected_paths(
        self, block: Any, declared: Declared | None, month: int, path: Path | None
    ) -> Mapping[str, Array]:
        """The rates of a projection from that `month`, without any change of the insurer's."""
        if declared is not None:
            block = _twin(block)
            block.starting_rate = _for_a_year(declared.expected, month)
        case = self._opening(block, month) if path is None else self.projection(block).case(path, False)
        return market_paths(block, case)

    def declared(self, block: Any) -> Declared | None:
        """It is None unless the plan declares a rate, and did so at the last close too."""
        name, before = block.name, self.before
        if not (getattr(block, "declared", None) and before and name in before.declared):
            return None
        if name not in self._declared:
            last, opening, year = _twin(block), self._opening(block), max(self.months // 12, 1)
            last.starting_rate = before.declared[name]
            if self.unshocked and name in self.unshocked.indicated:  # the rate was declared before the shock
                indicated = self.unshocked.indicated[name]
            else:
                path = self.book.markets.forward(self.book.portfolios.curves(self.book.portfolio_of[name]))
                today = self.projection(block).case(path, False)
                indicated = last.declared_rates(_spliced(opening, today, year))[0, year]
            self._declared[name] = Declared(last.declared_rates(opening)[0], indicated)
        return self._declared[name]

    def indicated(self) -> dict[str, float]:
        """By plan, for the close to keep."""
        return {name: float(declared.indicated) for name, declared in self._declared.items()}

    def since_declared(self, block: Any) -> int:
        """The months since its rate was last declared: when it changed, or on an anniversary of that."""
        before = self.before
        if before is None or before.declared.get(block.name) != float(block.declared.rate):
            return 0
        return (before.since_declared.get(block.name, 0) + self.months) % 12

    def _chosen(self, block: Any, declared: Declared) -> Array:
        """The insurer's own part in today's rate (B98). No change is expected until the rate is next due."""
        assert self.before is not None
        expected = declared.expected[(self.before.since_declared.get(block.name, 0) + self.months) // 12]
        return block.declared.rate - expected - by_markets(block.declared.rate, expected, declared.indicated)

    def _loan_rates(self, block: Any) -> tuple[LoanRate, LoanRate]:
        """The last close's rate and today's. If that close kept none, the rate has moved as was expected."""
        name, rate, markets = block.name, block.plan.loans.rate, self.book.markets
        curves = (
            self.opening_curves(portfolio := self.book.portfolio_of[name]),
            self.book.portfolios.curves(portfolio),
        )
        opening, today = (markets.forward(x).scenario.data.par[0, :, 1] for x in curves)
        move = opening[self.months // 12] - opening[0]
        last, base = (
            LoanRate(*x.loan_rates[name]) if x and name in x.loan_rates else None
            for x in (self.before, self.unshocked)
        )
        if base:  # the shock follows the period's own change
            now = base.then(rate, 0.0, today[0])
        else:
            base = now = last.then(rate, move, today[0]) if last else LoanRate(rate, today[0])
        return last or LoanRate(base.rate - move, base.followed - move), now

    def loan_rates(self) -> dict[str, list[float]]:
        """By plan, for the close to keep."""
        lending = filter(has_variable_loans, self.book.blocks)
        return {block.name: [float(x) for x in self._loan_rates(block)[1]] for block in lending}

    def projected(
        self,
        block: Any,
        month: int,
        columns: Mapping[str, Array] | None = None,
        paths: tuple[Path, Path] | None = None,
    ) -> Projection:
        """From that `month` of the period, with the rates that were expected and the insurer's change.

        `paths` are one of the last close's scenarios, from its own date and from that month. By default they
        are those of its forward rates.
        """
        plain = constant(columns)
        if block.name in block.basis.fund_changes:  # a shock to today's values is a market move too
            block = type(block)(replace(block.basis, fund_changes={}), block.name, block.policies)
        if has_variable_loans(block):  # a change in the spread over the rate followed is the insurer's own
            block, (last, now) = _twin(block), self._loan_rates(block)
            block.starting_loan_rate = now.rate - now.followed + last.followed
        if (declared := self.declared(block)) is not None:
            block, rates = _twin(block, plain), declared.expected + self._chosen(block, declared)
            block.starting_rate = _for_a_year(rates, month)
            block.past_rate = rates[max(month - 1, 0) // 12]
        elif columns:
            block = _twin(block, plain)
        projection = self._in_last_prices(block, month, paths)
        first, then = paths or (None, None)
        projection.worked_back = columns or {}
        by_year = month and isinstance(projection, PolicyProjection)
        if by_year and (opening := self._expected_paths(block, declared, 0, first)):
            implied = self._expected_paths(block, declared, month, then)
            projection.block = as_last_projected(projection.block, opening, implied, month)
        return projection

    def of(self, block: Any) -> tuple[Projection, Array | None]:
        """The block's projection without the period's moves, and any transfers that they caused, by row."""
        found, settings = Unmoved({}), self.book.settings
        if self.months and hasattr(block, "unmoved"):
            given = settings.fund_returns.get(block.name), settings.actual_inflation
            found = block.unmoved(
                MarketMoves(self.months, self._opening(block), self.declared(block), *given)
            )
        return self.projected(block, self.months, found.columns), found.transferred
