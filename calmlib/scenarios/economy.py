"""A valuation's scenarios, built from its market data by its rule set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np

from calmlib.core import scenario as shapes
from calmlib.core.arrays import take, vector
from calmlib.core.curves import Curve, discount_factors
from calmlib.core.precision import Array, compiled, traced
from calmlib.core.scenario import YEARS, Scenario
from calmlib.errors import InputError, suggestion
from calmlib.inputs.dataset import Dataset
from calmlib.inputs.paths import Keys
from calmlib.inputs.schema.valuation import Spec
from calmlib.scenarios.market import Bounds, build_curve, fitted_weights, prescribed_bounds, term_weights
from calmlib.scenarios.paths import RULES, Start
from calmlib.standards.rules import RuleSet


@dataclass(frozen=True)
class Scenarios:
    """A batch of scenarios with their names. In a valuation's whole set, the base comes first."""

    names: tuple[str, ...]
    adoptable: np.ndarray
    data: Scenario

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f'"{name}" is not a scenario. {suggestion(name, self.names)}')
        return self.names.index(name)

    def take(self, rows: Sequence[int] | np.ndarray) -> "Scenarios":
        rows = np.asarray(rows)
        return Scenarios(tuple(self.names[row] for row in rows), self.adoptable[rows], take(self.data, rows))


def _draw(start: Start, rules: RuleSet) -> Array:
    def rates(rule: str, spread: float = 1, ultimate_mix: bool = False, **settings: Any) -> Array:
        return shapes.from_today(start.today, RULES[rule](start, **settings))

    return jnp.stack([rates(**entry.value) for entry in rules.group("scenarios").values()])


_drawn = compiled(_draw, static=("rules",))
_price_index = compiled(shapes.price_index)
_discount_factors = compiled(discount_factors)


class Economy:
    """The market at the valuation date, and the futures that the valuation tests."""

    def __init__(self, spec: Spec, data: Dataset, rules: RuleSet, numbers: Mapping[Keys, Array]) -> None:
        self.spec, self.data, self.rules, self.numbers = spec, data, rules, numbers

    @cached_property
    def curve(self) -> Curve:
        keys = ("market", "curve")
        source, terms = self.spec.market.curve, self.data.curve.elements
        return build_curve(source, terms, self.numbers[keys], self.rules["horizon"], self.data.where(keys))

    @cached_property
    def bounds(self) -> Bounds:
        """They are rounded, so they have no gradient."""
        if self.data.averages is None:
            raise InputError(
                f"{self.data.where(('market',))}: {self.rules.name} needs a history for its ranges. Give a "
                "file, or the averages short_60, short_120, long_60 and long_120."
            )
        return prescribed_bounds(self.data.averages, self.rules["ranges"])

    @cached_property
    def weights(self) -> Array:
        return term_weights(self.spec.market.term_weights or fitted_weights(self.data.history))

    @cached_property
    def scenarios(self) -> Scenarios:
        listed = {name: entry.value for name, entry in self.rules.group("scenarios").items()}
        par = _drawn(Start(self.curve, self.bounds, self.weights), self.rules)
        spread = np.where(YEARS > 0, np.array([[entry.get("spread", 1.0)] for entry in listed.values()]), 1.0)
        moves = np.array([[entry.get("ultimate_mix", False)] for entry in listed.values()])
        ultimate = moves * shapes.progress(0, self.rules["ultimate_mix"]["year"])
        return self.assemble(tuple(listed), par, spread, ultimate)

    def price_index(self, par: Array) -> Array:
        inflation = self.spec.market.inflation
        follows = inflation.rate is None
        real_rate, floor = (inflation.real_rate, inflation.floor) if follows else (0.0, inflation.rate)
        return _price_index(par, vector(real_rate), vector(floor), follows)

    def assemble(
        self, names: tuple[str, ...], par: Array, spread: Array = None, ultimate: Array = None
    ) -> Scenarios:
        """From rates [scenarios, 153 years, 31 terms]; by default with the base's spreads and mix."""
        if not traced(par):
            self._check_prices(names, par)
        spread = np.ones(par.shape[:2]) if spread is None else spread
        ultimate = np.zeros(par.shape[:2]) if ultimate is None else ultimate
        return Scenarios(
            names, np.ones(len(names), bool), Scenario(par, spread, ultimate, self.price_index(par))
        )

    def _check_prices(self, names: tuple[str, ...], par: np.ndarray) -> None:
        factors = _discount_factors(par)
        for scenario, year, term in np.argwhere(~(np.isfinite(factors) & (factors > 0)))[:1]:
            raise InputError(
                f"Scenario {names[scenario]}, year {year}: its yields give a discount factor of "
                f"{factors[scenario, year, term]:.4g} at term {term + 1}, and no bond can be priced on that. "
                "Check the curve, the term weights and the scenario's rates."
            )
