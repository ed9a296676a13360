"""Tests the equity calibration criteria (EC), either exactly on a model or on a sample of scenarios."""

from typing import Any, NamedTuple

import numpy as np

from calmlib.core.returns import Regimes, monthly_factors, regime_path, regimes_of
from calmlib.errors import InputError
from calmlib.market.schema.stochastic import CriteriaUpdate
from calmlib.market.stochastic import random
from calmlib.rules.values import EquityCalibration
from calmlib.runtime.importing import special

_TOUCHING = 1e-12  # a value this near to its limit meets it
_TRIAL = 20_000  # scenarios, to measure sampling error on


class Criterion(NamedTuple):
    measure: str  # percentile, mean or deviation
    limit: float
    at_most: bool
    years: int = 1  # of accumulation for a percentile; otherwise the year of the projection
    probability: float = np.nan

    @property
    def name(self) -> str:
        if self.measure == "percentile":
            return f"{self.years}-year {100 * self.probability:g}th percentile"
        return f"year {self.years} {self.measure}, at {'most' if self.at_most else 'least'}"

    def room(self, value: Any) -> Any:
        """The amount by which `value` meets the limit, negative if it fails."""
        return self.limit - value if self.at_most else value - self.limit

    def met(self, value: float) -> bool:
        return bool(self.room(value) >= -_TOUCHING)


def criteria(rule: EquityCalibration, update: CriteriaUpdate | None, years: int = 1) -> list[Criterion]:
    """The criteria to test: the percentiles, then the mean and standard deviation of each of `years`."""
    low, high = update.mean if update and update.mean else rule.mean
    least = update.deviation if update and update.deviation is not None else rule.deviation
    yearly = (("mean", low, False), ("mean", high, True), ("deviation", least, False))
    return [
        *(
            Criterion("percentile", limit, True, span, probability)
            for span, limits in rule.percentiles.items()
            for probability, limit in limits.items()
        ),
        *(Criterion(*row, year) for year in range(1, years + 1) for row in yearly),
    ]


class Accumulation:
    """The exact distribution of an accumulation factor: lognormal, given the months in each regime."""

    def __init__(self, model: Regimes, months: int) -> None:
        p12, p21 = model.leaving
        first, second = np.zeros((2, months + 1))  # by months spent in the second regime so far
        first[0], second[1] = model.stationary
        for _ in range(months - 1):
            staying = (p12 * first + (1 - p21) * second)[:-1]
            first, second = (1 - p12) * first + p21 * second, np.append(0, staying)
        spent = np.column_stack([np.arange(months, -1, -1), np.arange(months + 1)])
        self.chances, self.means = first + second, spent @ model.mu
        self.deviations = np.maximum(np.sqrt(spent @ model.sigma**2), 1e-150)

    def percentile(self, probability: float) -> float:
        from scipy.optimize import brentq

        def short_of(log: float) -> float:
            return self.chances @ special().ndtr((log - self.means) / self.deviations) - probability

        each = self.means + self.deviations * special().ndtri(probability)
        return float(np.exp(brentq(short_of, each.min() - 1e-9, each.max() + 1e-9, xtol=1e-15)))

    def moment(self, power: int) -> float:
        return float(self.chances @ np.exp(power * self.means + (power * self.deviations) ** 2 / 2))


def exact(model: Regimes, tests: list[Criterion]) -> np.ndarray:
    """The exact value of each test. The regimes start from their stationary distribution, so every year has
    the same moments."""
    spans = {1, *(test.years for test in tests if test.measure == "percentile")}
    laws = {years: Accumulation(model, 12 * years) for years in spans}
    mean = laws[1].moment(1)
    moments = {"mean": mean, "deviation": max(laws[1].moment(2) - mean**2, 0) ** 0.5}
    return np.array(
        [
            moments[t.measure] if t.measure in moments else laws[t.years].percentile(t.probability)
            for t in tests
        ]
    )


def sampled(yearly: np.ndarray, test: Criterion) -> tuple[float, float]:
    """The test's value on sampled annual accumulation factors [scenarios, years], and its standard error."""
    count = len(yearly)
    if test.measure == "percentile":
        # The least factor that at least that share of the scenarios don't exceed.
        factors, p = np.sort(yearly[:, : test.years].prod(1)), test.probability
        place, reach = int(np.ceil(round(count * p, 9))) - 1, np.sqrt(count * p * (1 - p))
        low, high = max(place - int(np.ceil(2 * reach)), 0), min(place + int(np.ceil(2 * reach)), count - 1)
        return factors[place], reach * (factors[high] - factors[low]) / (high - low)
    factors = yearly[:, test.years - 1]
    mean, deviation = factors.mean(), factors.std(ddof=1)
    if test.measure == "mean":
        return mean, deviation / np.sqrt(count)
    return deviation, ((factors - mean) ** 2).std() / (2 * max(deviation, 1e-12) * np.sqrt(count))


def with_room(tests: list[Criterion], model: Regimes, errors: int, count: int) -> list[Criterion]:
    """The criteria, tightened by `errors` standard errors of a sample of `count` scenarios from the model."""
    if not errors:
        return tests
    numbers, years = np.arange(_TRIAL), max(test.years for test in tests)
    path = regime_path(model.leaving, random.uniforms(0, "room:regimes", numbers, 12 * years))
    factors = monthly_factors(model, path, random.normals(0, "room:returns", numbers, 12 * years))
    yearly = factors.reshape(_TRIAL, years, 12).prod(2)
    rooms = (errors * sampled(yearly, test)[1] * np.sqrt(_TRIAL / count) for test in tests)
    return [t._replace(limit=t.limit + (-x if t.at_most else x)) for t, x in zip(tests, rooms, strict=True)]


def smallest_change(start: np.ndarray, unit: np.ndarray, tests: list[Criterion], where: str) -> np.ndarray:
    """The change of parameters that meets every test and has the least sum of squares, each in its `unit`."""
    from scipy.optimize import minimize

    def room(step: np.ndarray) -> np.ndarray:
        values = exact(regimes_of(start + step * unit), tests)
        return np.array([test.room(value) for test, value in zip(tests, values, strict=True)])

    nothing = np.zeros(len(start))
    if room(nothing).min() >= -_TOUCHING:
        return nothing
    limits = np.repeat([(-0.1, 0.1), (0, 1), (1e-6, 1)], len(start) // 3 or 1, 0)[: len(start)]
    step = minimize(
        lambda x: (x @ x / 2, x),
        nothing,
        jac=True,
        method="SLSQP",
        bounds=(limits - start[:, None]) / unit[:, None],
        constraints={"type": "ineq", "fun": lambda x: 100 * (room(x) - 1e-8)},
        options={"ftol": 1e-10, "maxiter": 200},
    )
    if not room(step.x).min() >= 0:
        raise InputError(
            f"{where}: no parameters were found that meet the criteria. Start from others, or ask for less "
            "calibration_room, or run more scenarios."
        )
    return step.x * unit
