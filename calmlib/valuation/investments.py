"""A segment's assets and strategy, packed for the core's roll-forward."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import jax
import numpy as np

from calmlib.core import roll_forward
from calmlib.core.arrays import padded, size_for, vector
from calmlib.core.assets import Credit, Holdings, Purchases
from calmlib.core.curves import LONGEST
from calmlib.core.precision import Array, compiled, traced
from calmlib.core.roll_forward import Account, Portfolio, Solution
from calmlib.errors import CalculationError, Faults, suggestion
from calmlib.inputs.schema.assets import RISK_FREE
from calmlib.valuation.case import Alternative, Case
from calmlib.valuation.holdings import Pools, pool
from calmlib.valuation.parallel import in_batches

if TYPE_CHECKING:
    from calmlib.valuation.model import Model

_solve = compiled(jax.vmap(roll_forward.solve, (None, 0, 0)))
_account = compiled(jax.vmap(roll_forward.account, (None, 0, 0, 0)))
_CONVERGED = 1e-10  # the largest residual, as a share of the problem's scale

Bought = tuple[str, int, Array]  # class, term, share


class Investments:
    def __init__(self, model: "Model", segment: str) -> None:
        self.model, self.segment = model, segment
        self.strategy = model.spec.segments[segment].strategy

    def check(self) -> None:
        faults, classes = Faults(), self.model.spec.asset_classes
        for key in ("buy", "ultimate"):
            for number, purchase in enumerate(getattr(self.strategy, key) or []):
                if (name := purchase.asset_class) not in classes:
                    where = self.model.data.where(
                        ("segments", self.segment, "strategy", key, number, "class")
                    )
                    faults.add(f'{where}: "{name}" is not an asset class. {suggestion(name, classes)}')
        with faults.collecting():
            _ = self.pools
        faults.raise_any()

    @cached_property
    def pools(self) -> Pools:
        assets = self.model.data.assets.get(self.segment)
        return self.model.data.keep((pool, id(assets)), lambda _: pool(assets))

    @property
    def mixes(self) -> tuple[list[Bought], list[Bought]]:
        """What is bought today, and from year 20 of scenarios 1 to 6 (SOP 2330.17)."""
        buy, ultimate = (
            [(p.asset_class, p.term, p.share) for p in mix or []]
            for mix in (self.strategy.buy, self.strategy.ultimate)
        )
        buy, longest = buy or [(RISK_FREE, 1, 1.0)], self.model.rules["ultimate_mix"]["longest"]
        return buy, ultimate or [(RISK_FREE, min(term, longest), share) for _, term, share in buy]

    @property
    def classes(self) -> list[str]:
        """The classes that are held or bought."""
        return list(dict.fromkeys([*self.pools.classes, *(name for mix in self.mixes for name, *_ in mix)]))

    def risks(self) -> set[str]:
        return {"default", "expense"}

    def alternatives(self) -> list[Alternative]:
        """Choices on the asset side that are the same in every scenario."""
        return []

    def choose(self, case: Case, net: Array) -> dict[str, np.ndarray]:
        """Choices on the asset side that vary by scenario: the most adverse, for these policy flows."""
        return {}

    def _credit(self, names: Sequence[str], case: Case) -> Credit:
        classes = [self.model.spec.asset_classes[name] for name in names]
        lost = [
            c.default * (1 + case.margin("default", c.default_margin))
            + c.expense * (1 + case.margin("expense", c.expense_margin))
            for c in classes
        ]
        return Credit(vector([c.spread for c in classes]), 1 - vector(lost))

    def _purchases(self, case: Case) -> Purchases:
        buy, ultimate = self.mixes
        kinds = size_for(len(buy) + len(ultimate), 8, 2)
        names, terms, _ = zip(
            *buy, *ultimate, *[(RISK_FREE, 1, 0)] * (kinds - len(buy) - len(ultimate)), strict=True
        )
        repaid = np.array(terms)[:, None] == np.arange(1, size_for(max(terms), LONGEST, 2) + 1)
        current = padded(vector([share for *_, share in buy]), kinds)
        later = padded(vector([0.0] * len(buy) + [share for *_, share in ultimate]), kinds)
        # Shares are taken over their sum, so that a gradient to one moves money from the others.
        return Purchases(
            1.0 * repaid, current / current.sum(), later / later.sum(), self._credit(names, case)
        )

    def portfolio(self, case: Case) -> Portfolio:
        pools, strategy = self.pools, self.strategy
        return Portfolio(
            Holdings(pools.flows, pools.book, self._credit(pools.classes, case)),
            self._purchases(case),
            sells=np.bool_(strategy.shortfall == "sell"),
            borrowing_spread=vector(strategy.borrowing_spread),
            pro_rata=np.bool_(strategy.balancing == "pro_rata"),
        )

    def solve(self, case: Case, net: Array) -> Solution:
        """The liability in each of the case's scenarios, for net policy outgo [scenarios, months]."""
        portfolio = self.portfolio(case)
        solution = in_batches(lambda batch: _solve(portfolio, *batch), (case.scenarios.data, net))
        if not traced(solution):
            self.require_convergence(case, solution)
        return solution

    def require_convergence(self, case: Case, solution: Solution) -> None:
        settled = np.isfinite(solution.liability) & (np.abs(solution.residual) <= _CONVERGED * solution.scale)
        for row in np.flatnonzero(~settled)[:1]:
            raise CalculationError(
                f"Segment {self.segment}, scenario {case.scenarios.names[row]}: no amount of assets "
                f"was found that ends at zero (residual {solution.residual[row]:.6g}). "
                "Check the rates and the strategy."
            )

    def account(self, case: Case, net: Array, liability: Array) -> Account:
        """The roll-forward of solved scenarios."""
        portfolio = self.portfolio(case)
        return in_batches(lambda batch: _account(portfolio, *batch), (case.scenarios.data, net, liability))
