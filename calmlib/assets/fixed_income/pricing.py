"""Prices a leg of the opening assets in a batch of scenarios."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from calmlib.assets.fixed_income.legs import Leg
from calmlib.core import instruments
from calmlib.core.assets import Promised
from calmlib.core.scenario import Scenario
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array, compiled


class Yields(NamedTuple):
    """What is added to a scenario's spot rates to discount a leg's cash flows."""

    spread: Array  # its class's, [anniversaries, terms]
    own: Array = None  # one asset's adjustment to that spread
    beyond: Array = None  # [anniversaries, months ahead]: spot rates past 30 years, less the 30-year rate


def _of_batch(scenarios: Scenario, yields: Yields, years: int) -> Array:
    return jax.vmap(lambda scenario: instruments.discounts(scenario, yields.spread, years, *yields[1:]))(
        scenarios
    )


discounts = compiled(_of_batch, static=("years",))


@functools.partial(compiled, static=("price", "axis"))
def _price(
    price: Callable[..., Promised], axis: int | None, scenarios: Scenario, discounts: Array, terms: Any
) -> Promised:
    """`price` in a batch of scenarios. `axis` is 0 if the contracts' terms vary by scenario, or else None."""
    return jax.vmap(price, (0, 0, *[axis] * len(terms)))(scenarios, discounts, *terms)


def priced_together(
    legs: Sequence[Leg], names: Sequence[str], scenarios: Scenario, yields: Yields
) -> list[Promised]:
    """Legs that have the same discount factors."""
    discount = discounts(scenarios, yields, legs[0].key.years)
    return [priced(leg, names, scenarios, discount, yields.beyond) for leg in legs]


def priced(leg: Leg, names: Sequence[str], scenarios: Scenario, discount: Array, beyond: Array) -> Promised:
    """The leg's cash flows and values in the scenarios with these `names`. `beyond` is as in `Yields`."""
    if leg.by_scenario:
        own = [leg.by_scenario.get(name, next(iter(leg.by_scenario.values()))) for name in names]
        parts = [_price(leg.price, 0, scenarios, discount, jax.tree.map(lambda *x: np.stack(x), *own))]
    else:
        more = (beyond,) if leg.key.period and beyond is not None else ()
        parts = [_price(leg.price, None, scenarios, discount, (*terms, *more)) for terms in leg.terms]
    promised = jax.tree.map(lambda first, *others: sum(others, first), *parts)
    return promised._replace(book=promised.market - leg.deferred) if leg.key.fair_value else promised
