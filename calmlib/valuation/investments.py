"""A segment's assets and strategy, packed for the core's roll-forward."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from calmlib.core import roll_forward
from calmlib.core.arrays import padded, size_for, vector
from calmlib.core.assets import Purchases
from calmlib.core.curves import LONGEST
from calmlib.core.precision import Array, compiled, traced
from calmlib.core.roll_forward import Account, Portfolio, Solution
from calmlib.errors import CalculationError, Faults, suggestion
from calmlib.inputs.schema.assets import RISK_FREE
from calmlib.valuation.case import Alternative, Case
from calmlib.valuation.holdings import OpeningAssets
from calmlib.valuation.parallel import in_batches

if TYPE_CHECKING:
    from calmlib.valuation.model import Model

_solve = compiled(jax.vmap(roll_forward.solve, (None, 0, 0, 0)))
_account = compiled(jax.vmap(roll_forward.account, (None, 0, 0, 0, 0)))
_CONVERGED = 1e-10  # the largest residual, as a share of the problem's scale

Bought = tuple[str, int, Array]  # class, term, share


class Investments:
    def __init__(self, model: "Model", segment: str) -> None:
        self.model, self.segment = model, segment
        self.strategy = model.spec.segments[segment].strategy
        self.opening = OpeningAssets(model, segment)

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
            self.opening.check()
        faults.raise_any()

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
        held = [lot.asset_class for lot in self.opening.pools]
        return list(dict.fromkeys([*held, *(name for mix in self.mixes for name, *_ in mix)]))

    def risks(self) -> set[str]:
        return self.opening.risks()

    def alternatives(self) -> list[Alternative]:
        """Choices on the asset side that are the same in every scenario."""
        return self.opening.alternatives()

    def choose(self, case: Case, net: Array) -> dict[str, np.ndarray]:
        """Choices on the asset side that vary by scenario: the most adverse, for these policy flows."""
        return {}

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
            1.0 * repaid,
            current / current.sum(),
            later / later.sum(),
            self.opening.credit(names, terms, case),
        )

    def portfolio(self, case: Case) -> Portfolio:
        strategy = self.strategy
        return Portfolio(
            self.opening.book(case),
            self._purchases(case),
            sells=np.bool_(strategy.shortfall == "sell"),
            borrowing_spread=vector(strategy.borrowing_spread),
            pro_rata=np.bool_(strategy.balancing == "pro_rata"),
        )

    def _run(self, kernel: Callable[..., Any], case: Case, *by_scenario: Array) -> Any:
        """The opening assets are priced batch by batch too, which bounds the memory."""
        portfolio = self.portfolio(case)

        def run(batch: tuple[Array, ...]) -> Any:
            some = case.take(batch[0])
            return kernel(portfolio, some.scenarios.data, self.opening.lots(some), *batch[1:])

        return in_batches(run, (np.arange(len(case.scenarios)), *by_scenario))

    def solve(self, case: Case, net: Array) -> Solution:
        """The liability in each of the case's scenarios, for net policy outgo [scenarios, months]."""
        solution = self._run(_solve, case, net)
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
        return self._run(_account, case, net, liability)
