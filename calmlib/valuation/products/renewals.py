"""A life plan's renewals, packed for the core: premiums, shock lapses and the term of the liability."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from calmlib.core import renewals
from calmlib.core.arrays import continued, vector
from calmlib.core.precision import Array, compiled
from calmlib.core.projection import Basis
from calmlib.core.scenario import MOST_YEARS
from calmlib.inputs.schema.plans.term import Renewal
from calmlib.valuation.case import Alternative, Case

if TYPE_CHECKING:
    from calmlib.valuation.products.life import LifeBlock

_YEARS = np.arange(MOST_YEARS)  # policy years, from 0


@compiled
def _shocks(whole: Array, annual: Array, margin: Array, signs: Array, band: Array) -> Array:
    """At the start of each policy year, [scenarios, years, classes], with the last year's direction."""
    ending = renewals.shock(whole, annual, margin * jnp.swapaxes(signs[:, band], 1, 2))
    return jnp.concatenate([jnp.zeros_like(ending[:, :1]), ending[:, :-1]], 1)


class Renewals:
    def __init__(self, block: "LifeBlock", renewal: Renewal) -> None:
        self.block, self.renewal = block, renewal
        self.term_name = f"renewals taken in, plan {block.name}"
        self.tested = renewal.liability_term == "tested"
        self.first_unconstrained = renewal.first_unconstrained or 2 * MOST_YEARS

    def _by_renewal(self, values: list[Array], years: np.ndarray) -> Array:
        """From a list by renewal: the value of the latest one in each policy year."""
        return continued(values, MOST_YEARS + 1)[np.maximum(years // self.renewal.every - 1, 0)]

    def term_ends(self, taken: int) -> np.ndarray:
        """By policy: the months to the end of the term, with up to `taken` renewals taken in."""
        elapsed, every = self.block.policies["elapsed"], self.renewal.every
        coming = renewals.next_renewal(elapsed, every)
        last = np.clip(self.first_unconstrained, coming, coming + taken)
        return np.minimum(12 * every * last - elapsed, self.block.arranged.months)

    def alternatives(self) -> list[Alternative]:
        """Each renewal up to the first without constraint (SOP 2320.25). A tie goes to the shorter term."""
        if not self.tested:
            return []
        most = (self.term_ends(MOST_YEARS) - self.term_ends(0)).max() / (12 * self.renewal.every)
        return [Alternative(self.term_name, tuple(range(int(np.ceil(most)) + 1)), thorough=True)]

    def basis(self, case: Case) -> Basis:
        renewal, by_year = self.renewal, {}
        constant = {
            "renewal_every": np.int32(renewal.every),
            "first_unconstrained": np.int32(self.first_unconstrained),
            "renewals_taken": np.int32(case.choices.shared[self.term_name] if self.tested else MOST_YEARS),
        }
        if isinstance(renewal.premium, list):
            by_year["renewal_premium"] = self.block.by_policy_year(self._by_renewal(renewal.premium, _YEARS))
        elif renewal.premium is not None:
            by_year["renewal_premium"] = self.block.by_policy_year(renewal.premium)[
                _YEARS - _YEARS % renewal.every
            ]
        if by_year:
            constant["renewal_fee"] = vector(renewal.fee)
        return Basis({}, {name: rates / 1000 for name, rates in by_year.items()}, {}, constant)

    def shocks(self, annual: Array, may_lapse: Array, margin: Array, signs: Array) -> Array:
        ends_in_renewal = (_YEARS + 1) % self.renewal.every == 0
        whole = (self._by_renewal(self.renewal.lapse, _YEARS + 1) * ends_in_renewal)[:, None]
        return _shocks(whole, annual, margin, signs, self.block.arranged.classes["band"]) * may_lapse
