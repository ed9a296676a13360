"""Shocks to the basis, which multiply every plan's best estimates before any margin is added."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BaseModel

from calmlib.core.arrays import at_most
from calmlib.io import plausible
from calmlib.io.paths import Keys, assumptions, substituted
from calmlib.io.schema.base import Model, NonNegative
from calmlib.io.schema.keyed import RateTable
from calmlib.runtime.precision import Array, traced

Shock = Annotated[NonNegative | None, plausible.FACTOR]
_FORMS = ((), ("reduced_paid_up",), ("extended_term",))

# The keys of a plan that each shock multiplies, in any plan that has them.
_KEYS: dict[str, list[Keys]] = {
    "mortality": [("mortality", "multiplier")],
    "morbidity": [("incidence_multiplier",), ("loss_ratio",)],
    "lapse": [("renewal", "lapse"), *((*form, "lapse") for form in _FORMS)],
    "expense": [(*form, "expense") for form in _FORMS],
}


def _numbers(node: Any, keys: Keys) -> Iterator[tuple[Keys, Array]]:
    """The numbers that set a rate's level, whether it is one number, a list or a keyed table."""
    if isinstance(node, RateTable):
        yield (*keys, "multiplier"), 1.0 if node.multiplier is None else node.multiplier
    elif isinstance(node, BaseModel):
        for name, part in node:
            yield from _numbers(part, (*keys, name))
    else:
        yield from assumptions(node, keys)


class Shocks(Model):
    """Multiples of every plan's best estimates, for a stress test. Margins are added afterwards."""

    mortality: Shock = None
    """A multiple of the mortality rates, for insured lives and annuitants alike."""
    improvement: Shock = None
    """A multiple of the rates of mortality improvement after the valuation date, the prescribed ones too."""
    morbidity: Shock = None
    """A multiple of the incidence of claims, and of group loss ratios."""
    lapse: Shock = None
    """A multiple of the lapse rates, including those at renewal. No rate is taken past 100%."""
    expense: Shock = None
    """A multiple of the policy expenses. Commission, premium tax and investment expense don't change."""

    def of(self, name: str) -> Array:
        return 1.0 if getattr(self, name) is None else getattr(self, name)

    def _changes(self, plan: Any) -> Iterator[tuple[Keys, Array]]:
        for name, places in _KEYS.items():
            for keys in places if getattr(self, name) is not None else ():
                node = plan
                for key in keys:
                    node = getattr(node, key, None)
                for place, number in _numbers(node, keys):
                    shocked = number * self.of(name)
                    shocked = (
                        at_most(shocked, 1.0) if name == "lapse" and "multiplier" not in place else shocked
                    )
                    yield place, shocked if traced(shocked) else float(shocked)

    def applied_to(self, plans: Mapping[str, Any]) -> Mapping[str, Any]:
        """The plans with their shocked assumptions. Improvement is shocked where its rates are made."""
        changes = {(name, *keys): x for name, plan in plans.items() for keys, x in self._changes(plan)}
        return substituted(plans, changes) if changes else plans
