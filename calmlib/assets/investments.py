"""A segment's assets, strategy and tax, arranged as the arrays that the roll-forward takes."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from calmlib.assets import solving
from calmlib.assets.holdings import REMEMBERED, OpeningAssets
from calmlib.assets.inputs import AssetInputs
from calmlib.assets.non_debt import CHANGE_YEAR, DIRECTION, RISK, NonDebt
from calmlib.assets.policy_side import PolicySide
from calmlib.assets.purchases import Buying
from calmlib.assets.regimes.treatment import Item, Treatment
from calmlib.assets.schema.strategy import BalancingAsset
from calmlib.assets.strategy_faults import check_strategy
from calmlib.assets.tax import Taxation
from calmlib.core import roll_forward
from calmlib.core.arrays import padded, vector
from calmlib.core.assets import Purchases, purchase_discounts
from calmlib.core.curves import with_spots_moved
from calmlib.core.items import Items, each
from calmlib.core.ledger import Ledger
from calmlib.core.portfolio import Balancing, Portfolio, ScenarioInputs
from calmlib.core.roll_forward import Account, Goal, Solution
from calmlib.core.scenario import Scenario
from calmlib.core.trading import Policy
from calmlib.errors import CalculationError, Faults
from calmlib.market.case import Alternative, Case
from calmlib.runtime.digests import digest
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import in_batches
from calmlib.runtime.precision import Array, compiled, float64, traced
from calmlib.runtime.recent import Recent
from calmlib.runtime.rows import RowMemory
from calmlib.runtime.trees import take

OBJECTIVES: dict[str, Goal] = {
    "ending_surplus": roll_forward.ending_surplus,
    "lowest_surplus": roll_forward.lowest_surplus,
    "lowest_liquidity": roll_forward.lowest_liquidity,
}
_CONVERGED = 1e-10  # the largest residual, as a share of the problem's scale
_DISCOUNTS_SHARED = 8  # batches, of about 3 MB each
_BUMP = 1e-5  # in spot rates, each way, to measure durations
_spots_moved = compiled(with_spots_moved, plain=True)


@compiled
def _with_cash_apart(accounts: Account, net: Array, cash: Array) -> Account:
    return jax.vmap(roll_forward.with_cash_apart, (0, 0, None))(accounts, net, cash)


@partial(compiled, static=("longest", "years"))
def _purchase_discounts(
    scenarios: Scenario, spread: Array, longest: int, years: int, added: list[Array]
) -> Array:
    return jax.vmap(lambda scenario: purchase_discounts(scenario, spread, longest, years, added))(scenarios)


class Investments:
    """Solves for a segment's liability, and rolls its assets forward.

    The methods take `net`, the net policy outgo by month. It has a row for each scenario, or many rows for a
    single scenario.
    """

    def __init__(self, inputs: AssetInputs, policies: PolicySide | None = None, taxed: bool = True) -> None:
        self.inputs, self.policies, self.segment, self.strategy = (
            inputs,
            policies,
            inputs.segment,
            inputs.strategy,
        )
        self.named = self.strategy.balancing if isinstance(self.strategy.balancing, BalancingAsset) else None
        self.opening = OpeningAssets(inputs, [self.named.asset] if self.named and self.named.asset else [])
        self.treatment = self.opening.treatment
        self.buying = Buying(inputs.rules, self.strategy, inputs.in_bulk)
        tax = inputs.tax_applied if taxed else None
        self.taxation = Taxation(tax, inputs.spot, self.opening) if tax else None
        self._searched: tuple[Case | None, Array, Array] = (None, None, None)  # the cache of `worst_years`
        self._discounted = Recent(REMEMBERED)
        self._portfolios = Recent(2)
        self.memory: RowMemory | None = None  # a search's solves, of which many are asked for again

    def treated_by(self, treatment: Treatment) -> Self:
        """A copy in which purchases, shares and real estate follow another `treatment`."""
        twin = copy.copy(self)
        twin.treatment, twin._portfolios, twin._discounted = treatment, Recent(2), Recent(REMEMBERED)
        return twin

    def check(self) -> None:
        faults = Faults()
        with faults.collecting():
            check_strategy(self.inputs)
        with faults.collecting():
            self.opening.check()
        faults.raise_any()

    @property
    def objective(self) -> str:
        """The name of the quantity that is zero when the assets equal the liability."""
        rules = self.inputs.rules
        if rules.objective:
            return rules.objective.value
        return "ending_surplus" if rules.may_borrow else "lowest_liquidity"

    @cached_property
    def non_debt(self) -> NonDebt:
        return NonDebt(self.inputs, self.opening.non_debt, self.buying.non_debt)

    @property
    def classes(self) -> list[str]:
        """The classes that are held or bought."""
        items: list[Any] = [*self.opening.pools, *self.buying.bonds, *self.non_debt.holdings]
        return list(dict.fromkeys(item.asset_class for item in items))

    def risks(self) -> set[str]:
        return self.opening.risks() | ({RISK} if self.non_debt else set())

    def alternatives(self, shared_with_policyholders: bool = False) -> list[Alternative]:
        """Choices on the asset side that are the same in every scenario."""
        if not self.non_debt or RISK not in self.inputs.margins:
            return self.opening.alternatives()
        # If policyholders share in returns, a rise and a fall can have different worst years (SOP 2340.14).
        return [*self.opening.alternatives(), DIRECTION._replace(thorough=shared_with_policyholders)]

    @cached_property
    def items(self) -> tuple[list[Item], list[Item], list[Item]]:
        """All that the portfolio can hold: its opening lots, its purchases of bonds, and its shares."""
        bonds = [Item(kind.asset_class, purchased=True) for kind in self.buying.bonds]
        return [lot.item for lot in self.opening.pools], bonds, [held.item for held in self.non_debt.holdings]

    def by_item(self, value: Callable[[Item], Any]) -> Items:
        lots, bonds, shares = ([value(item) for item in items] for items in self.items)
        return Items(
            vector(lots), vector(bonds), padded(vector(shares), self.non_debt.size) if shares else None
        )

    def _order(self) -> Items | None:
        """The order of sale. Derivatives go with the last group, and unsaleable assets are in no group."""
        first, saleable = self.strategy.sell_first, self.treatment.saleable
        if not first and all(saleable(item) for items in self.items for item in items):
            return None

        def rank(item: Item) -> int:
            listed = item.asset_class in first and not item.derivative
            return -1 if not saleable(item) else first.index(item.asset_class) if listed else len(first)

        return each(lambda ranks: 1.0 * (ranks == np.arange(len(first) + 1)[:, None]), self.by_item(rank))

    def _policy(self) -> Policy:
        strategy, borrows, order = self.strategy, self.inputs.rules.may_borrow, self._order()
        borrowed = {"sell": 0.0, "borrow": 1.0, "mix": strategy.borrowed_share}[strategy.shortfall]
        limit = strategy.borrowing_limit if borrows else None
        return Policy(
            sold_share=1 - vector(borrowed if borrows else 0.0),
            borrowing_limit=None if limit is None else vector(limit),
            order=order,
            matching=self.buying.matching,
        )

    def _balancing(self) -> Balancing | None:
        if (named := self.named) is None or self.inputs.rules.as_held:
            return None
        released = [
            lot.asset_id == named.asset
            if named.asset
            else lot.asset_class == named.asset_class and not (lot.derivative or lot.asset_id)
            for lot in self.opening.pools
        ]
        return Balancing(vector(released), self.buying.one(self.buying.balancing))

    def portfolio(self, case: Case) -> Portfolio:
        """It depends on the case only through the margins and the choices on shares and on purchases."""
        key = case.margins, case.choices.shared.get(DIRECTION.name), self.treatment.choice(case)
        return self._portfolios.get(
            key, lambda: self.treatment.completed(self._portfolio(case), self.by_item)
        )

    def _portfolio(self, case: Case) -> Portfolio:
        buying, offered, tax = self.buying, self.non_debt.offered, self.taxation
        loans = self.policies.loans if self.policies else 0.0
        at_market = self.inputs.rules.asset_values is not None
        credit = self.treatment.purchases([kind.asset_class for kind in buying.bonds], buying.terms, case)
        return Portfolio(
            book=None if at_market else self.opening.book(case),
            purchases=buying.purchases(credit, offered),
            policy=self._policy(),
            borrowing_spread=vector(self.strategy.borrowing_spread),
            pro_rata=np.bool_(self.strategy.balancing != "cash" and not self.inputs.rules.as_held),
            schedule=buying.schedule(offered),
            balancing=self._balancing(),
            shares=self.non_debt.shares(case, at_market, tax.given.to_market if tax else {}),
            tax=tax.pack(self.by_item) if tax else None,
            loans=loans * vector(self.inputs.spot) if loans else None,
            overdrawn=self.opening.overdrawn() if self.buying.non_debt else None,
        )

    @float64
    def _durations(self, case: Case) -> Array:
        """Each lot's dollar duration. It is found by moving the spot rates, so a floater's is short."""
        scenarios = case.scenarios

        def market(rise: Array) -> Array:
            data = scenarios.data._replace(par=_spots_moved(scenarios.data.par, rise))
            return self.opening.lots(replace(case, scenarios=replace(scenarios, data=data))).market

        return (market(vector(-_BUMP)) - market(vector(_BUMP))) / (2 * _BUMP)

    def _course(self, case: Case, purchases: Purchases, years: int) -> ScenarioInputs:
        capped = np.isin(case.scenarios.names, [*self.non_debt.capped_scenarios]) if self.non_debt else None
        durations = self._durations(case) if self.strategy.match_duration else None
        reserves = self.taxation and self.policies and self.taxation.reserves(self.policies, case, years)
        lent, discount = self._lent(case, years), self._discounts(case, purchases, years)
        return ScenarioInputs(
            case.scenarios.data, self.opening.lots(case), discount, capped, durations, reserves, lent
        )

    def _discounts(self, case: Case, purchases: Purchases, years: int) -> Array:
        """The discount factors of the bonds that may be bought. They take longer than the solve itself."""
        longest = purchases.repaid.shape[1]
        given = (
            case.scenarios.data,
            purchases.credit.spread,
            longest,
            years,
            self.treatment.beyond(longest, years),
        )
        if traced(given):
            return _purchase_discounts(*given)
        key = case.scenarios.digest, years, self.treatment.choice(case)
        return self._discounted.get(key, lambda: self._shared_discounts(given))

    def _shared_discounts(self, given: tuple[Any, ...]) -> Array:
        """Other segments, and valuations made from this one, often buy on the same terms."""
        if self.inputs.in_bulk:
            return _purchase_discounts(*given)
        shared = self.inputs.store.keep(_purchase_discounts, lambda _: Recent(_DISCOUNTS_SHARED))
        return shared.get(digest(given), lambda: _purchase_discounts(*given))

    def _lent(self, case: Case, years: int) -> Array:
        """The future balances of policy loans. Only tax and the objective `lowest_surplus` need them."""
        if not (
            self.policies and self.policies.loans and (self.taxation or self.objective == "lowest_surplus")
        ):
            return None
        balances = self.policies.loan_balances(case)
        return None if balances is None else padded(balances[:, : years + 1], years + 1, 1)

    def _run(self, kernel: Callable[..., Any], case: Case, net: Array, *by_row: Array) -> Any:
        """Run `kernel` in batches. The opening assets are priced in the same batches, to limit the memory."""
        portfolio, years = self.portfolio(case), net.shape[1] // 12
        purchases = portfolio.purchases
        # The spreads are in the discount factors already, and are too many to copy for every solve.
        credit = purchases.credit._replace(spread=None)
        portfolio = portfolio._replace(purchases=purchases._replace(credit=credit))
        if len(case.scenarios) == 1 and len(net) > 1:
            course = take(self._course(case, purchases, years), 0)
            return in_batches(lambda rows: kernel(portfolio, course, rows, None), (net, *by_row))

        def run(batch: tuple[Array, ...]) -> Any:
            return kernel(portfolio, self._course(case.take(batch[0]), purchases, years), batch[1:], 0)

        return in_batches(run, (np.arange(len(net)), net, *by_row))

    @float64
    def time_change(self, case: Case, net: Array) -> dict[str, np.ndarray]:
        """`worst_years` as a choice by scenario, if the segment has shares or real estate with a margin."""
        return {CHANGE_YEAR: self.worst_years(case, net)} if RISK in case.margins and self.non_debt else {}

    def worst_years(self, case: Case, net: Array) -> Array:
        """By scenario, the worst year for the one-time change in share values, with policy flows fixed."""
        searched, flows, years = self._searched
        if searched is not case or traced(net) or not np.array_equal(flows, net):
            start = case.choices.by_scenario.get(CHANGE_YEAR, 0.0) * np.ones(len(net))
            kernel = partial(solving.worst_years, objective=OBJECTIVES[self.objective], memory=self.memory)
            years = self._run(kernel, case, net, start)
            self._searched = (None, None, None) if traced(net) else (case, net, years)
        return years

    def _change_years(self, case: Case, net: Array) -> Array:
        """The year of the change in share values, as already chosen or else as found now.

        It isn't searched for while policy cash flows depend on the portfolio yield, since the iteration
        between the two needs a fixed year to converge.
        """
        if not self.non_debt:
            return None
        chosen = case.choices.by_scenario
        if CHANGE_YEAR not in chosen and case.earned is None and RISK in case.margins:
            return self.worst_years(case, net)
        return chosen.get(CHANGE_YEAR, 0.0) * np.ones(len(net))

    def solve(self, case: Case, net: Array, objective: str | None = None) -> Solution:
        """The liability for each row. `objective` names one of `OBJECTIVES`, in place of the rule set's."""
        goal = OBJECTIVES[objective or self.objective]
        kernel = partial(solving.solve, objective=goal, in_bulk=self.inputs.in_bulk, memory=self.memory)
        solution = self._run(kernel, case, net, self._change_years(case, net))
        if not traced(solution):
            self.require_convergence(case, solution)
        apart = self.treatment.held_apart
        return solution if apart is None else solution._replace(liability=solution.liability + apart)

    def require_convergence(self, case: Case, solution: Solution) -> None:
        settled = np.isfinite(solution.liability) & (np.abs(solution.residual) <= _CONVERGED * solution.scale)
        for row in np.flatnonzero(~settled)[:1]:
            names = case.scenarios.names
            name = names[row] if len(names) == len(settled) else f"{names[0]}, row {row + 1}"
            raise CalculationError(
                f"Segment {self.segment}, scenario {name}: no amount of assets "
                f"was found that ends at zero (residual {solution.residual[row]:.6g}). "
                "Check the rates and the strategy."
            )

    def account(self, case: Case, net: Array, liability: Array = None) -> Account:
        """Roll the assets forward from each row's solved `liability`, or else from the assets as held."""
        if liability is not None and (apart := self.treatment.held_apart) is not None:
            liability = liability - apart
        return self._run(solving.account, case, net, self._change_years(case, net), liability)

    def ledger(self, case: Case, net: Array, book: Array, tax: Array) -> Ledger:
        """As `account`, by holding, given each row's opening `book` value and `tax` by anniversary."""
        return self._run(solving.by_holding, case, net, self._change_years(case, net), book, tax)

    def whole_account(self, case: Case, net: Array, liability: Array) -> Account:
        """As `account`, with any part of the liability that is held apart, in cash."""
        account, apart = self.account(case, net, liability), self.treatment.held_apart
        return account if apart is None else _with_cash_apart(account, net, vector(apart))
