"""A valuation's scenarios, built from its market data by its rule set."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calmlib.core import scenario as shapes
from calmlib.core.arrays import rows_of, vector
from calmlib.core.curves import Curve, discount_factors, flattened, flattening_needed
from calmlib.core.scenario import Scenario
from calmlib.errors import Faults, InputError, suggestion
from calmlib.io.paths import Keys
from calmlib.market import own, paths
from calmlib.market.data import HOME, MarketData, MarketSettings
from calmlib.market.files.scenario_file import read_scenario_file
from calmlib.market.own import Future
from calmlib.market.schema.market import Inflation
from calmlib.market.schema.scenarios import OwnScenario
from calmlib.market.today import (
    Bounds,
    build_curve,
    fitted_weights,
    fixed_bounds,
    prescribed_bounds,
    shifted_curve,
    term_weights,
)
from calmlib.rules.reading import rule_set, rule_set_names
from calmlib.rules.rule_sets import RuleSet, required
from calmlib.runtime.digests import digest
from calmlib.runtime.precision import Array, compiled, constant, traced
from calmlib.runtime.trees import take

RESERVED = ("all", "best_estimate", "worst")


@dataclass(frozen=True)
class Scenarios:
    """A batch of scenarios with their names. In a valuation's whole set, the base comes first."""

    names: tuple[str, ...]
    adoptable: np.ndarray
    data: Scenario

    def __len__(self) -> int:
        return len(self.names)

    @property
    def stochastic(self) -> bool:
        """Stochastic scenarios are named by their numbers, which no other scenario may be."""
        return bool(self.names) and self.names[0].isdecimal()

    def index(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f'"{name}" is not a scenario. {suggestion(name, self.names)}')
        return self.names.index(name)

    def take(self, rows: Sequence[int] | np.ndarray) -> "Scenarios":
        rows = np.asarray(rows)
        if np.array_equal(rows, np.arange(len(self))):
            return self
        return Scenarios(tuple(self.names[row] for row in rows), self.adoptable[rows], take(self.data, rows))

    @cached_property
    def digest(self) -> Hashable:
        """A hash of the scenarios' rates, to use as a cache key. It is None while JAX is tracing them."""
        return None if traced(self.data) else digest(self.data)


NO_SCENARIOS = Scenarios((), np.zeros(0, bool), Scenario(None, None, None, None))  # for mortality alone


def scenario_names_anywhere() -> set[str]:
    """The scenario names of every rule set. A valuation file may use them and still run under another."""
    return {name for standard in rule_set_names() for name in rule_set(standard).every_scenario}


_price_index = compiled(shapes.price_index, plain=True)
_discount_factors = compiled(discount_factors, plain=True)
_flattening_needed = compiled(flattening_needed, plain=True)


class Economy:
    """One currency's market at the valuation date, and the interest scenarios that the valuation tests."""

    def __init__(
        self, spec: MarketSettings, data: MarketData, rules: RuleSet, numbers: Mapping[Keys, Array]
    ) -> None:
        self.spec, self.data, self.rules, self.numbers = spec, data, rules, numbers
        self.currency, self.spot = spec.currency, 1.0
        self.keys: Keys = HOME  # its place in the valuation file

    @cached_property
    def curve(self) -> Curve:
        keys, market, horizon = ("market", "curve"), self.spec.market, self.rules.horizon.value
        terms = self.data.curve.elements
        curve = build_curve(market.curve, terms, self.numbers[keys], horizon, self.data.where(keys))
        return curve if market.curve_shift is None else shifted_curve(curve, market.curve_shift, horizon)

    @property
    def needs_history(self) -> bool:
        return self.rules.moving_ranges is not None

    @cached_property
    def bounds(self) -> Bounds:
        """The prescribed ranges and the ultimate rate. They are rounded, so they have no gradient."""
        if not self.needs_history:
            return fixed_bounds(required(self.rules.ranges).value)
        if self.data.averages is None:
            if self.spec.market.history is not None:
                self.data.faults.raise_any()  # its file has a fault already
            raise InputError(
                f"{self.data.where(('market',))}: {self.rules.name} needs a history for its ranges. Give a "
                "file, or the averages short_60, short_120, long_60 and long_120."
            )
        return prescribed_bounds(self.data.averages, self.rules)

    @cached_property
    def weights(self) -> Array:
        history = self.data.history
        return term_weights(
            self.spec.market.term_weights
            or self.data.keep((fitted_weights, history), lambda _: fitted_weights(history))
        )

    @property
    def prescribed(self) -> list[str]:
        """The base, then the scenarios that the rule set requires."""
        return list(self.rules.scenarios)

    @cached_property
    def _drawn(self) -> Array:
        start = paths.Start(self.curve, self.bounds if self.rules.ranges else None, self.weights)
        return vector(
            paths.draw(start._replace(proportionate=np.bool_(self.spec.proportionate_floors)), self.rules)
        )

    @cached_property
    def flattening(self) -> Array:
        """The share by which the curve is flattened, by scenario of the rule set and year; or None if none
        is.

        At very high rates, the term weights can make the par curve so steep that bonds can't be priced. The
        Canadian scenarios prescribe the short and long rates, so only the terms between them are adjusted.
        """
        if not self.rules.ranges:
            return None
        par, weights = constant((self._drawn, self.weights))
        if not traced(par) and ((_discount_factors(par) > 0).all() or weights.min() < 0 or weights.max() > 1):
            return None
        return _flattening_needed(par)

    def _of_rule_set(self) -> dict[str, Future]:
        drawn = self._drawn if self.flattening is None else flattened(self._drawn, self.flattening)
        rules = self.rules.every_scenario
        return {
            name: Future(
                par,
                own.spread_path([rule.value.spread]),
                rule.value.ultimate_mix,
                name in self.prescribed if rule.value.adopt is None else rule.value.adopt,
                rule.paragraph,
            )
            for (name, rule), par in zip(rules.items(), rows_of(drawn), strict=True)
        }

    def _from_file(self, base: Future) -> dict[str, Future]:
        source = self.spec.market.scenario_file
        if source is None:
            return {}
        found = {}
        for name, given in self.data.read(read_scenario_file, source).items():
            self._check_name(name, source.label)
            par = own.from_file(given, base.par[0], self.weights)
            found[name] = base._replace(par=par, adoptable=source.adopt, source=source.label)
        return found

    def _check_name(self, name: str, where: str) -> None:
        if name in self.prescribed:
            raise InputError(
                f'{where}: {self.rules.name} prescribes "{name}", which can\'t be changed. Choose another '
                f"name; `like: {name}` starts from it."
            )
        if name in RESERVED or not name.strip() or name.isdecimal():
            raise InputError(f'{where}: "{name}" has another meaning in the tables. Choose another name.')

    def _own(self, name: str, given: OwnScenario, known: dict[str, Future]) -> Future | None:
        """Build one of `market.scenarios`; or None if it only sets `adopt` on another rule set's scenario."""
        where = self.data.where(("market", "scenarios", name))
        self._check_name(name, where)
        if given.only_marks and name not in known:
            if name in scenario_names_anywhere():
                return None
            others = [other for other in known if other not in self.prescribed]
            raise InputError(
                f'{where}: give the rates of "{name}", or name another. {suggestion(name, others)}'
            )
        like = given.like if given.like is not None else name if name in known else self.prescribed[0]
        if like not in known:
            raise InputError(f'{where}: like "{like}" is not an earlier scenario. {suggestion(like, known)}')
        start = known[like]._replace(adoptable=name in known and known[name].adoptable)
        return own.changed(start, given, self.weights)

    @cached_property
    def futures(self) -> dict[str, Future]:
        """Every scenario that is valued: the rule set's, those of the file, then the actuary's own."""
        market, faults, known = self.spec.market, Faults(), self._of_rule_set()
        imported = self._from_file(known[self.prescribed[0]])
        known |= imported
        for name, given in market.scenarios.items():
            with faults.collecting():
                if future := self._own(name, given, known):
                    known[name] = future
        faults.raise_any()
        wanted = {*self.prescribed, *imported, *market.scenarios}
        return {name: future for name, future in known.items() if market.other_scenarios or name in wanted}

    @cached_property
    def scenarios(self) -> Scenarios:
        par, spread, moves, adoptable, _ = zip(*self.futures.values(), strict=True)
        ultimate = np.array(moves)[:, None] * shapes.progress(0, self.rules.ultimate_mix.value.year)
        batch = self.assemble(tuple(self.futures), vector(par), vector(spread), ultimate)
        return replace(batch, adoptable=np.array(adoptable))

    @property
    def inflation(self) -> Inflation:
        return self.spec.market.inflation

    def price_index(self, par: Array) -> Array:
        inflation = self.inflation
        follows = inflation.rate is None
        real_rate, floor = (inflation.real_rate, inflation.floor) if follows else (0.0, inflation.rate)
        return _price_index(par, vector(real_rate), vector(floor), follows)

    def assemble(
        self, names: tuple[str, ...], par: Array, spread: Array = None, ultimate: Array = None
    ) -> Scenarios:
        """Scenarios from par [scenarios, 153 years, 31 terms], by default with the base's spreads and mix."""
        if not traced(par):
            self._check_prices(names, par)
        spread = np.ones(par.shape[:2]) if spread is None else spread
        ultimate = np.zeros(par.shape[:2]) if ultimate is None else ultimate
        today = self._drawn[0, 0] * np.ones(par.shape) if self.rules.moves_at_once else None
        data = Scenario(par, spread, ultimate, self.price_index(par), today)
        return Scenarios(names, np.ones(len(names), bool), data)

    def _check_prices(self, names: tuple[str, ...], par: np.ndarray) -> None:
        factors = _discount_factors(par)
        for scenario, year, term in np.argwhere(~(np.isfinite(factors) & (factors > 0)))[:1]:
            raise InputError(
                f"Scenario {names[scenario]}, year {year}: its yields give a discount factor of "
                f"{factors[scenario, year, term]:.4g} at term {term + 1}, and no bond can be priced on that. "
                "Check the curve, the term weights and the scenario's rates."
            )
