"""The parameters of each index's model: given or fitted, and then perhaps calibrated."""

from typing import Any

import numpy as np

from calmlib.core.arrays import vector
from calmlib.core.returns import Regimes, regimes_of
from calmlib.errors import Faults, InputError, suggestion
from calmlib.io.paths import Keys, fingerprint
from calmlib.io.store import Numbers
from calmlib.market.economy import Economy
from calmlib.market.files.generated import PastReturns, read_levels
from calmlib.market.stochastic.calibration import criteria, smallest_change, with_room
from calmlib.market.stochastic.fitting import Fit, fit_lognormal, fit_regimes
from calmlib.market.stochastic.sample import scenario_count
from calmlib.rules.rule_sets import required
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array, compiled, traced

PARAMETERS = {"lognormal": ("mu", "sigma"), "rsln": ("mu1", "mu2", "sigma1", "sigma2", "p12", "p21")}
_SHOCKED = (*PARAMETERS, "bond")


def derived(economy: Economy, keys: Keys, names: tuple[str, ...], make: Any) -> Array:
    """Compute numbers once, at loading, and store them as inputs so that they have sensitivities too."""
    if keys not in economy.data.numbers:
        economy.data.numbers[keys] = Numbers(np.array(names), make())
    return economy.numbers.get(keys, economy.data.numbers[keys].values)


@compiled
def _cholesky(matrix: Array) -> Array:
    return jnp.linalg.cholesky(matrix)


class Indices:
    def __init__(self, economy: Economy) -> None:
        self.economy, self.data = economy, economy.data
        self.given: dict[str, Any] = economy.spec.market.indices
        self.settings = economy.spec.stochastic

    def where(self, name: str, *keys: str) -> str:
        return self.data.where(("market", "indices", name, *keys))

    def of_model(self, *models: str) -> list[str]:
        return [name for name, index in self.given.items() if index.model in models]

    @property
    def equities(self) -> list[str]:
        return [name for name, index in self.given.items() if getattr(index, "kind", None) == "equity"]

    def parts(self, name: str) -> list[str]:
        """The indices whose returns go into this one's."""
        index = self.given[name]
        return (
            list(index.of)
            if index.model == "mix"
            else [*filter(None, [getattr(index, "exchange_rate", None)])]
        )

    def leader(self, name: str) -> str:
        """The index whose regime this index follows, which is itself unless it has `regimes_with`."""
        return getattr(self.given[name], "regimes_with", None) or name

    def past(self, name: str) -> PastReturns:
        return self.data.read(read_levels, self.given[name].history, self.economy.spec.valuation_date)

    def benchmark(self, name: str) -> PastReturns | None:
        index = self.given[name]
        source = getattr(index, "benchmark", None) or getattr(index, "history", None)
        return source and self.data.read(read_levels, source, self.economy.spec.valuation_date)

    def fit(self, name: str) -> Fit:
        index, logs = self.given[name], self.past(name).logs
        if index.model == "lognormal":
            return fit_lognormal(logs)
        return self.data.keep((fit_regimes, logs.tobytes()), lambda _: fit_regimes(logs, index.history.label))

    def stated(self, name: str) -> Array:
        """The parameters before any calibration."""
        index = self.given[name]
        if index.history:
            keys = ("market", "indices", name, "history")
            return derived(self.economy, keys, PARAMETERS[index.model], lambda: self.fit(name).values)
        if index.model == "lognormal":
            return vector([index.mu, index.sigma])
        if index.regimes_with:
            leaving = self.parameters(index.regimes_with)[4:]
            return vector([*index.mu, *index.sigma, leaving[0], leaving[1]])
        return vector([*index.mu, *index.sigma, index.p12, index.p21])

    def change(self, name: str) -> np.ndarray:
        """The smallest change of parameters, measured in their standard errors, that meets the criteria."""
        index, rules, start = self.given[name], self.economy.rules, self.stated(name)
        if not rules.equity_calibration:
            raise InputError(f"{self.where(name, 'calibrate')}: {rules.name} has no criteria. Remove it.")
        unit = self.fit(name).errors if index.history else _usual_errors(start)
        room = index.calibration_room, self.settings.reduce_to or scenario_count(self.economy)

        def find(_: object) -> np.ndarray:
            tests = criteria(required(rules.equity_calibration).value, self.settings.calibration)
            return smallest_change(start, unit, with_room(tests, regimes_of(start), *room), self.where(name))

        key = (start.tobytes(), unit.tobytes(), room, rules.name, fingerprint(self.settings.calibration))
        return self.data.keep((smallest_change, key), find)

    def parameters(self, name: str) -> Array:
        """The parameters in use. Sensitivities assume that the change made by calibration stays the same."""
        index, stated = self.given[name], self.stated(name)
        if not index.calibrate:
            return stated
        keys = ("market", "indices", name, "calibrate")
        return stated + derived(self.economy, keys, PARAMETERS[index.model], lambda: self.change(name))

    def model(self, name: str) -> Regimes:
        return regimes_of(self.parameters(name))

    @property
    def correlated(self) -> list[str]:
        pairs = self.settings.correlations
        named = {name for first, others in pairs.items() for name in (first, *others)}
        return sorted(named)

    def correlation(self, first: str, second: str) -> Array:
        """The correlation between two indices, or None if it isn't given."""
        pairs = self.settings.correlations
        return pairs.get(first, {}).get(second, pairs.get(second, {}).get(first))

    def return_correlation(self, first: str, second: str) -> float:
        """The correlation of two indices' monthly log returns, where each is lognormal or has regimes.

        Only their normal shocks take the given correlation, so regimes that are not shared dilute it.
        """
        a, b = self.model(first), self.model(second)
        shared = self.leader(first) == self.leader(second)
        chances = np.diag(a.stationary) if shared else np.outer(a.stationary, b.stationary)
        gap_a, gap_b = (x.mu - x.stationary @ x.mu for x in (a, b))
        covariance = (self.correlation(first, second) or 0.0) * a.sigma @ chances @ b.sigma
        covariance += gap_a @ chances @ gap_b
        variances = (a.stationary @ (a.sigma**2 + gap_a**2)) * (b.stationary @ (b.sigma**2 + gap_b**2))
        return float(covariance / np.sqrt(variances)) if variances > 0 else 0.0

    def loadings(self) -> Array:
        """The Cholesky factor that turns independent shocks into the `correlated` indices' (SOP 2360.13)."""
        rows = [[1.0 if a == b else self.correlation(a, b) for b in self.correlated] for a in self.correlated]
        matrix = vector([[0.0 if x is None else x for x in row] for row in rows])
        return (_cholesky if traced(matrix) else np.linalg.cholesky)(matrix)

    def check(self) -> None:
        faults = Faults()
        for name in self.given:
            self._check_links(name, faults)
        self._check_correlations(faults)
        faults.raise_any()
        for name in self.given:
            with faults.collecting():
                self._check_circle([name])
                self.benchmark(name)
                if self.given[name].model in PARAMETERS:
                    self.parameters(name)
        faults.raise_any()

    def _check_links(self, name: str, faults: Faults) -> None:
        index = self.given[name]
        rates = [other for other, x in self.given.items() if getattr(x, "kind", None) == "exchange_rate"]
        leaders = [other for other in self.of_model("rsln") if self.leader(other) == other]
        links = (
            ("of", list(self.given), "an index"),
            ("exchange_rate", rates, "an index of kind exchange_rate"),
            ("regimes_with", leaders, "an rsln index with regimes of its own"),
        )
        for key, known, what in links:
            value = getattr(index, key, None) or []
            for other in [value] if isinstance(value, str) else value:
                if other not in known:
                    faults.add(
                        f'{self.where(name, key)}: "{other}" is not {what}. {suggestion(other, known)}'
                    )

    def _check_circle(self, path: list[str]) -> None:
        for part in self.parts(path[-1]):
            if part in path:
                raise InputError(f'{self.where(part)}: "{part}" is made from itself. Break the circle.')
            self._check_circle([*path, part])

    def _check_correlations(self, faults: Faults) -> None:
        pairs, known = self.settings.correlations, self.of_model(*_SHOCKED)
        where, before = self.data.where(("stochastic", "correlations")), len(faults.messages)
        for name in (name for name in self.correlated if name not in known):
            faults.add(f'{where}: "{name}" is not an index with shocks of its own. {suggestion(name, known)}')
        for first, second in ((a, b) for a in pairs for b in pairs[a] if a <= b and a in pairs.get(b, {})):
            faults.add(f'{where}: give "{first}" with "{second}" once, and no index with itself.')
        if pairs and len(faults.messages) == before:
            try:
                self.loadings()
            except np.linalg.LinAlgError:
                faults.add(f"{where}: no shocks can have all of these at once. Move them nearer to zero.")


def _usual_errors(parameters: np.ndarray) -> np.ndarray:
    """Relative standard errors for parameters with no history: those of a fit with the regimes observed."""
    model = regimes_of(parameters)
    share, sigma = np.maximum(model.stationary, 0.01), np.maximum(model.sigma, 0.001)
    chance = np.maximum(model.leaving * (1 - model.leaving), 0.001)
    errors = np.sqrt(np.array([sigma**2, sigma**2 / 2, chance]) / (500 * share))
    return errors[:2, 0] if len(parameters) == 2 else errors.ravel()
