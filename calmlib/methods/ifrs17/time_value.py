"""The running off of an interest guarantee's time value is finance (B97(a), B128).

Today's scenarios spread out from today, and the last close's from its own date. So the second projection goes
on in the last close's own scenarios, and only what isn't financial makes it differ from that close.
"""

from typing import Any

import numpy as np

from calmlib.market.economy import Economy
from calmlib.methods.ifrs17.balances import Closing
from calmlib.methods.ifrs17.curves import Curves
from calmlib.methods.ifrs17.estimates import NOTHING
from calmlib.methods.ifrs17.projection import ByGroup, PolicyProjection, Projection
from calmlib.methods.ifrs17.scenarios import continued_paths, rate_paths
from calmlib.methods.ifrs17.schema import Rates
from calmlib.methods.ifrs17.unmoved import UnmovedMarkets


def to_keep(rates: Rates | None, economy: Economy) -> dict[str, Any]:
    """What the next close needs to make the same scenarios again."""
    return dict(rates) | {"seed": economy.spec.stochastic.seed} if rates else {}


def _add(total: ByGroup, part: ByGroup, weight: float = 1.0) -> None:
    for group, flows in part.items():
        total[group] = total.get(group, NOTHING) + flows.times(weight)


class TimeValue:
    def __init__(self, unmoved: UnmovedMarkets) -> None:
        self.unmoved, self.book = unmoved, unmoved.book

    def _model(self, *closings: Closing | None) -> tuple[Rates, int] | None:
        """The settings and the seed of the first of these closes that kept them, or else today's."""
        kept = (x.random_rates for x in closings if x and x.random_rates is not None)
        given = dict(next(kept, to_keep(self.book.markets.rates, self.book.inputs.economy)))
        if not given:
            return None
        seed = given.pop("seed")
        return Rates.model_construct(**given), seed

    def applies(self, block: Any) -> bool:
        """Whether the block's guarantees are valued in random scenarios, or were at the last close."""
        models = self._model(), self._model(self.unmoved.before), self._model(self.unmoved.unshocked)
        return getattr(block, "has_guarantees", False) and any(models)

    def as_last_valued(
        self,
        block: Any,
        forward: PolicyProjection,
        groups: np.ndarray,
        new: np.ndarray,
        sides: tuple[bool, ...],
    ) -> list[ByGroup]:
        """The second projection, before reinsurance and after it. `forward` is that at forward rates.

        The `new` rows have no time value in it, since their scenarios spread out from their own issue.
        """
        unmoved, months, portfolio = self.unmoved, self.unmoved.months, self.book.portfolio_of[block.name]
        model = self._model(unmoved.before or unmoved.unshocked)
        apart = 2 * groups + (new if model else 1)  # odd for the rows that take forward rates
        totals: list[ByGroup] = [{} for _ in sides]

        def add(projection: Projection, path: Any, odd: bool, weight: float) -> None:
            assert isinstance(projection, PolicyProjection)
            for total, gross in zip(totals, sides, strict=True):
                found = projection.in_scenario(apart, path, gross)
                _add(total, {n // 2: x for n, x in found.items() if n % 2 == odd}, weight)

        if (apart % 2).any():
            add(forward, forward.markets.forward(unmoved.opening_curves(portfolio, months)), True, 1.0)
        if model and not new.all():
            weight, curves = (
                1 / (model[0].scenarios + model[0].scenarios % 2),
                unmoved.opening_curves(portfolio),
            )
            for paths in continued_paths(forward.markets.economy, curves, *model, months):
                add(unmoved.projected(block, months, forward.worked_back, paths), paths[1], False, weight)
        return totals

    def at_issue(self, projection: Projection, groups: np.ndarray, curves: Curves) -> list[ByGroup]:
        """The flows that the time value added to new contracts, before reinsurance and after it."""
        assert isinstance(projection, PolicyProjection)
        model = self._model(self.unmoved.unshocked)  # a shock follows their recognition
        paths = rate_paths(projection.markets.economy, curves, *model) if model else []
        sides: list[ByGroup] = [{} for _ in range(1 + projection.reinsured)]
        for total, gross in zip(sides, (True, False), strict=False):
            for path in paths:
                _add(total, projection.in_scenario(groups, path, gross), 1 / len(paths))
            if paths:
                _add(total, projection.in_scenario(groups, projection.markets.forward(curves), gross), -1.0)
        return sides
