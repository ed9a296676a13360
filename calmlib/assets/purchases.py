"""What a strategy buys, year by year (SOP 2330.04, 2330.17)."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calmlib.assets.schema.classes import RISK_FREE
from calmlib.assets.schema.strategy import BalancingAsset, Purchase, Strategy
from calmlib.core.arrays import at_least, ratio, size_for, vector
from calmlib.core.assets import Credit, Purchases
from calmlib.core.matching import Matching
from calmlib.core.portfolio import Schedule
from calmlib.core.scenario import YEARS
from calmlib.io.paths import Keys
from calmlib.rules.rule_sets import RuleSet
from calmlib.runtime.precision import Array


class Kind(NamedTuple):
    asset_class: str
    term: int | None  # None for shares and real estate
    long: bool = False  # whether duration matching counts it among the long bonds of its mix


BILLS = Kind(RISK_FREE, 1)
_FEWEST_TERMS = 32  # that the arrays have room for. The processor works much faster on rows of 32 than of 30
Mix = list[tuple[Kind, Array]]


def given_mixes(strategy: Strategy) -> Iterator[tuple[Keys, list[Purchase]]]:
    """Each mix of purchases in the strategy, with the keys that locate it in the valuation file."""
    later = [(("later", number, "buy"), mix.buy) for number, mix in enumerate(strategy.later)]
    for keys, mix in [(("buy",), strategy.buy), *later, (("ultimate",), strategy.ultimate)]:
        if mix is not None:
            yield keys, mix


class Buying:
    """`in_bulk` is as in `AssetInputs`. It leaves out the kinds of bond that those scenarios never buy."""

    def __init__(self, rules: RuleSet, strategy: Strategy, in_bulk: bool = False) -> None:
        self.strategy, self.longest, self.in_bulk = strategy, rules.ultimate_mix.value.longest, in_bulk

    def _mix(self, purchases: list[Purchase] | None) -> Mix:
        """A bond counts as long if its term is over the midpoint of the mix's shortest and longest terms."""
        if purchases is None:
            return [(BILLS, 1.0)]
        terms = [p.term for p in purchases if p.term] or [0]
        middle = (min(terms) + max(terms)) / 2 if self.strategy.match_duration else np.inf
        return [(Kind(p.asset_class, p.term, (p.term or 0) > middle), p.share) for p in purchases]

    @cached_property
    def current(self) -> list[Mix]:
        """Today's mix, followed by the later mixes that replace it."""
        return [self._mix(mix) for mix in (self.strategy.buy, *(later.buy for later in self.strategy.later))]

    @cached_property
    def ultimate(self) -> list[Mix]:
        """The ultimate mix of scenarios 1 to 6, for each of `current`. By default only the bonds change."""

        def risk_free(kind: Kind) -> Kind:
            return Kind(RISK_FREE, min(kind.term, self.longest), kind.long) if kind.term else kind

        if self.strategy.ultimate is not None:
            return [self._mix(self.strategy.ultimate)] * len(self.current)
        if self.in_bulk:
            return self.current
        return [[(risk_free(kind), share) for kind, share in mix] for mix in self.current]

    @property
    def balancing(self) -> Kind | None:
        named = self.strategy.balancing
        return (
            Kind(named.asset_class, named.term)
            if isinstance(named, BalancingAsset) and named.asset_class
            else None
        )

    @property
    def _kinds(self) -> list[Kind]:
        return list(dict.fromkeys(kind for mix in (*self.current, *self.ultimate) for kind, _ in mix))

    @property
    def non_debt(self) -> list[str]:
        return [kind.asset_class for kind in self._kinds if not kind.term]

    @cached_property
    def bonds(self) -> list[Kind]:
        """The kinds of bond bought, padded to a standard length with one-year bills (at least one)."""
        kinds = [kind for kind in (*self._kinds, self.balancing, BILLS) if kind and kind.term]
        kinds = list(dict.fromkeys(kinds))
        return kinds if self.in_bulk else kinds + [BILLS] * (size_for(len(kinds), 8, 2) - len(kinds))

    @property
    def terms(self) -> list[int]:
        return [kind.term or 0 for kind in self.bonds]

    def one(self, kind: Kind | None) -> np.ndarray:
        """A vector over `bonds` that is 1 for this kind of bond and 0 for the others."""
        return 1.0 * (np.arange(len(self.bonds)) == (self.bonds.index(kind) if kind else -1))

    def _weights(self, mix: Mix, classes: Sequence[str | None]) -> Array:
        """The mix's weights, divided by their sum so that a gradient to one takes money from the others."""
        columns = [*self.bonds, *(Kind(name, None) if name else None for name in classes)]
        places = np.array([columns.index(kind) for kind, _ in mix])
        shares = vector([share for _, share in mix])
        return shares @ (1.0 * (places[:, None] == np.arange(len(columns)))) / shares.sum()

    def purchases(self, credit: Credit, classes: Sequence[str | None]) -> Purchases:
        longest = size_for(max(self.terms), _FEWEST_TERMS, 2)
        if self.balancing and self.balancing.term == longest:
            longest += 1  # this bond is already held when year 0 moves every flow a year nearer
        repaid = np.array(self.terms)[:, None] == np.arange(1, longest + 1)
        today, ultimate = (
            self._weights(mix[0], classes)[: len(self.bonds)] for mix in (self.current, self.ultimate)
        )
        if any(not purchase.term for purchase in self.strategy.ultimate or ()):
            # An ultimate mix with fewer bonds than today's must not slow the move to risk-free ones.
            ultimate = ratio(ultimate, ultimate.sum(), self.one(BILLS)) * at_least(
                ultimate.sum(), today.sum()
            )
        return Purchases(1.0 * repaid, today, ultimate, credit)

    def schedule(self, classes: Sequence[str | None]) -> Schedule | None:
        """`classes` are the portfolio's shares and real estate, with None for those that can't be bought."""
        if not classes and not self.strategy.later:
            return None
        period = np.searchsorted([later.year for later in self.strategy.later], YEARS, side="right")
        current, ultimate = (
            vector([self._weights(mix, classes) for mix in mixes])[period]
            for mixes in (self.current, self.ultimate)
        )
        return Schedule(current, ultimate, self.one(BILLS))

    @property
    def matching(self) -> Matching | None:
        if (how := self.strategy.match_duration) is None:
            return None
        return Matching(vector([kind.long for kind in self.bonds]), np.bool_(how == "rebalance"))
