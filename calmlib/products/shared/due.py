"""Amounts that are due at month 0: pending claims, and the benefits of policies whose cover ends then."""

from functools import cached_property

import numpy as np

from calmlib.core.projection import Flows
from calmlib.market.case import Alternative, Case
from calmlib.products.basis import Basis
from calmlib.products.shared.block import Block
from calmlib.products.shared.policies import Policies
from calmlib.products.shared.together import Known
from calmlib.products.shared.treaties import over_retention, treaties_of
from calmlib.runtime.precision import Array, namespace


class DueBlock(Block):
    """Nothing is projected, so its policies take no margin and need no mortality."""

    class_constants = None
    has_loans = False  # any loan is repaid out of the amount that is due

    def __init__(self, basis: Basis, name: str, policies: Policies) -> None:
        super().__init__(basis, name, policies)
        self.label = f"{self.label} ({'maturities due' if policies.ending else 'pending claims'})"

    @cached_property
    def in_force(self) -> Block:
        """The same rows as policies in force: in their last month, if their cover is ending."""
        return self.basis.blocks[self.plan.kind](self.basis, self.name, self.policies)

    @cached_property
    def direct(self) -> Array:
        """By row, what the policyholders are owed."""
        return self.policies["count"] * (
            self.in_force.at_maturity() if self.policies.ending else self.in_force.claims()
        )

    def _treaty_part(self, side: str, whole: Array) -> Array:
        """Yearly renewable term pays its share of a claim's amount at risk, and none of a maturity."""
        sides = treaties_of(self.plan)
        if sides[side].kind == "coinsurance":
            return self._share(side) * whole
        if self.policies.ending:
            return 0 * whole
        at_risk = self.policies["count"] * self.in_force.claims_at_risk()
        held = self._share("assumed") if side == "ceded" and "assumed" in sides else 1.0
        return self._share(side) * held * namespace(at_risk).maximum(at_risk, 0)

    def _share(self, side: str) -> Array:
        treaty = treaties_of(self.plan)[side]
        return treaty.share * over_retention(treaty, self.policies)

    def amounts(self, gross: bool = False) -> Array:
        """By row, what this insurer pays."""
        sides = treaties_of(self.plan)
        whole = self._treaty_part("assumed", self.direct) if "assumed" in sides else self.direct
        return whole - self._treaty_part("ceded", whole) if "ceded" in sides and not gross else whole

    def check(self) -> None:
        if self.policies.ending:
            self.in_force.check()
        self.amounts()

    def risks(self) -> set[str]:
        return set()

    def alternatives(self) -> list[Alternative]:
        return []

    def flows(self, case: Case, known: Known | None = None) -> Flows:
        nothing = np.zeros((len(case.scenarios), 1))
        return Flows(nothing, nothing + self.amounts(case.gross).sum(), nothing)

    def present_values(self, case: Case, discount: np.ndarray, only: str | None = None) -> np.ndarray:
        return self.amounts(case.gross) * discount[0] * (only is None)
