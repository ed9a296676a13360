"""Scenarios of the market indices' returns: monthly, and gross of fees (SOP 2360.02, 2360.07)."""

import functools
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from calmlib.core import returns, tail
from calmlib.core.arrays import vector
from calmlib.core.curves import SHORT
from calmlib.errors import Faults, InputError
from calmlib.market.economy import Economy
from calmlib.market.files.generated import read_returns
from calmlib.market.stochastic import random
from calmlib.market.stochastic.indices import Indices
from calmlib.market.stochastic.sample import scenario_count
from calmlib.runtime.precision import Array, compiled, constant, namespace, traced

FEWEST_MONTHS = 120  # the longest period of the calibration criteria
_bond_year = compiled(returns.bond_year)


class Returns:
    def __init__(self, economy: Economy) -> None:
        self.economy, self.indices, self.settings = economy, Indices(economy), economy.spec.stochastic

    def check(self, months: int = 0) -> None:
        """Check that every index can give returns for `months`."""
        self.indices.check()
        faults, needed = Faults(), max(months, FEWEST_MONTHS)
        for name in self.indices.of_model("imported"):
            with faults.collecting():
                if (given := self._imported(name).shape[1]) < needed:
                    label = self.indices.given[name].file.label
                    raise InputError(f"{label} has {given} months of returns. Give {needed} or more.")
        faults.raise_any()
        count, fewer = len(self.every), self.settings.reduce_to
        if fewer and (fewer >= count or count % fewer):
            where = self.economy.data.where(("stochastic", "reduce_to"))
            raise InputError(f"{where}: {fewer} must be fewer than the {count} scenarios, and divide them.")

    @property
    def every(self) -> np.ndarray:
        return np.arange(1, scenario_count(self.economy) + 1)

    @cached_property
    def numbers(self) -> np.ndarray:
        """The scenarios in use, by number. A reduced set has a random one from each stratum (SOP 2360.06)."""
        if not self.settings.reduce_to or not self.indices.given:
            return self.every
        names = self.indices.equities or list(self.indices.given)
        funds = (self.factors(names, batch, FEWEST_MONTHS).mean(2) for batch in self.batches(self.every))
        later = np.arange(1, FEWEST_MONTHS + 1)  # guarantees mature at all dates, and most of them late
        growth = np.concatenate([(np.log(fund).cumsum(1) * later).sum(1) for fund in funds])
        strata = self.every[np.argsort(growth, kind="stable")].reshape(self.settings.reduce_to, -1)
        chosen = random.uniforms(self.settings.seed, "strata", np.zeros(1, int), len(strata))[0]
        return np.sort(strata[np.arange(len(strata)), (chosen * strata.shape[1]).astype(int)])

    def mean_factor(self, name: str) -> float:
        """The mean monthly accumulation factor in the index's currency, as modelled or as imported."""
        if self.indices.given[name].model == "imported":
            return float(self._imported(name)[self.numbers - 1].mean())
        model = self.indices.model(name)
        return float(model.stationary @ np.exp(model.mu + model.sigma**2 / 2))

    def batches(self, numbers: np.ndarray) -> list[np.ndarray]:
        size = self.settings.chunk
        return [numbers[start : start + size] for start in range(0, len(numbers), size)]

    def factors(
        self, names: Sequence[str], numbers: np.ndarray, months: int, par: Array = None, local: bool = False
    ) -> Array:
        """[scenarios, months, names]: one plus each month's return; if `local`, in the index's own currency.

        Bond and money market funds follow the rates `par`, or else the base scenario.
        """
        numbers = np.asarray(numbers)
        shock = self._shocks(numbers, months)

        @functools.cache
        def factor(name: str) -> Array:
            index = self.indices.given[name]
            if index.model == "mix":
                shares = vector(list(index.of.values()))
                return sum(shares[n] * factor(part) for n, part in enumerate(index.of)) / shares.sum()
            own = self._own(name, numbers, months, shock, par) * np.ones((len(numbers), 1))
            return own * factor(index.exchange_rate) if self.indices.parts(name) and not local else own

        found = [factor(name) for name in names]
        return namespace(found).stack(found, -1)

    def _own(
        self, name: str, numbers: np.ndarray, months: int, shock: Callable[[str], Array], par: Array
    ) -> Array:
        index = self.indices.given[name]
        if index.model == "imported":
            return self._imported(name)[numbers - 1, :months]
        if index.model in ("lognormal", "rsln"):
            path = self._regimes(self.indices.leader(name), numbers, months) if index.model == "rsln" else 0
            return returns.monthly_factors(self.indices.model(name), path, shock(name))
        par = self.economy.scenarios.data.par[:1] if par is None else par
        if index.model == "money_market":
            return returns.by_month(par[..., SHORT] + index.spread, months)
        noise = namespace(index.sigma, shock(name)).exp(index.sigma * shock(name) - index.sigma**2 / 2)
        return returns.by_month(_bond_year(par, vector(index.duration)) + index.spread, months) * noise

    def _imported(self, name: str) -> np.ndarray:
        return self.economy.data.read(read_returns, self.indices.given[name].file)

    def _shocks(self, numbers: np.ndarray, months: int) -> Callable[[str], Array]:
        correlated = self.indices.correlated
        loadings = self.indices.loadings() if correlated else None

        @functools.cache
        def independent(name: str) -> np.ndarray:
            return random.normals(self.settings.seed, f"returns:{name}", numbers, months)

        @functools.cache
        def shock(name: str) -> Array:
            if loadings is None or name not in correlated:
                return independent(name)
            row = correlated.index(name)
            return sum(loadings[row, n] * independent(correlated[n]) for n in range(row + 1))

        return shock

    def _regimes(self, name: str, numbers: np.ndarray, months: int) -> np.ndarray:
        uniforms = random.uniforms(self.settings.seed, f"regimes:{name}", numbers, months)
        leaving = self.indices.model(name).leaving
        return returns.regime_path(constant(leaving), uniforms)

    def regime_term(self, numbers: np.ndarray, months: int, liabilities: np.ndarray, level: float) -> Array:
        """A term that equals zero, but whose gradient is the CTE's to the regimes' transition probabilities.

        A scenario's regimes change in jumps as those probabilities move, so this gradient is estimated from
        the likelihood of each scenario's path of regimes.
        """
        excess = tail.excess(liabilities, level)
        total: Array = 0.0
        for name in self.indices.of_model("rsln"):
            model = self.indices.model(name)
            if self.indices.leader(name) == name and traced(model.leaving):
                likelihood = returns.path_log_likelihood(model, self._regimes(name, numbers, months))
                total += (excess - excess.mean()) @ likelihood / (len(excess) - 1)
        return total - constant(total) if traced(total) else 0.0
