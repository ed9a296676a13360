"""Market-consistent scenarios: a curve's forward rates, and risk-neutral paths around them (B48, B74)."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calmlib.core import curves as core
from calmlib.core.arrays import vector
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import InputError
from calmlib.market.economy import Economy, Scenarios
from calmlib.market.stochastic import random
from calmlib.market.stochastic.indices import Indices
from calmlib.market.stochastic.sample import scenario_count
from calmlib.methods.ifrs17.curves import Curves, forward_logs
from calmlib.methods.ifrs17.estimates import MONTHS
from calmlib.methods.ifrs17.schema import Rates, RiskNeutral
from calmlib.runtime.precision import Array

_YEARS = MOST_YEARS + 1
_PAIRS_AT_ONCE = 256


class Path(NamedTuple):
    """One scenario of interest rates."""

    scenario: Scenarios
    earned: Array  # [1, years] what assets earn: the one-year rates of the discount curve
    deflator: Array = None  # by month, the path's discount factor divided by the curve's


def _path(economy: Economy, curves: Curves, moved: Array = 0.0, deflator: Array = None) -> Path:
    """`moved` is added to the logarithms of the forward prices of bonds, [years, terms]."""
    par = core.par_yields(np.expm1(-(forward_logs(curves.risk_free) + moved) / core.TERMS))
    earned = np.expm1(-(forward_logs(curves.discount) + moved)[:, 1])
    return Path(economy.assemble(("base",), par[None]), earned[None], deflator)


def forward_path(economy: Economy, curves: Curves) -> Path:
    return _path(economy, curves)


def _summed_weights(reversion: Array, terms: np.ndarray) -> Array:
    """What a unit move in the one-year rate adds to the rates of the next so many years, in all."""
    lasting = np.cumprod(np.concatenate([np.ones(1), (1 - reversion) * np.ones(_YEARS)]))
    return np.interp(terms, np.arange(_YEARS + 2), np.concatenate([np.zeros(1), np.cumsum(lasting)]))


def rate_moves(rates: Rates, seed: int) -> Iterator[tuple[Array, Array]]:
    """Hull and White's model, with a step each year. Each scenario gives `moved` and `deflator` for a `Path`.

    The one-year rate is its forward, plus a mean-reverting normal move, plus the amount that makes the mean
    deflator 1. Scenarios come in pairs with opposite draws.
    """
    years, volatility = np.arange(_YEARS), rates.volatility

    def loadings(times: np.ndarray) -> Array:
        """How the rates accumulated up to each time depend on the draw at each year's start."""
        return volatility * _summed_weights(rates.reversion, np.maximum(times[..., None] - years[1:], 0))

    by_month = loadings(MONTHS / 12)
    ends, starts = loadings(years[:, None] + core.TERMS), loadings(years[:, None] + 0 * core.TERMS)
    known = 1.0 * (years[1:] <= years[:, None, None])  # the draws that have been made by each year
    exposure = ((ends - starts) * known).reshape(-1, _YEARS - 1)
    convexity = (((ends * ends - starts * starts) * known).sum(-1)) / 2
    variance = (by_month * by_month).sum(-1)
    pairs = -(-rates.scenarios // 2)
    for first in range(1, pairs + 1, _PAIRS_AT_ONCE):
        numbers = np.arange(first, min(first + _PAIRS_AT_ONCE, pairs + 1))
        draws = random.normals(seed, "risk-neutral rates", numbers, _YEARS - 1)
        for prices, accumulated in zip(draws @ exposure.T, draws @ by_month.T, strict=True):
            for sign in (-1, 1):
                yield sign * prices.reshape(_YEARS, -1) - convexity, np.exp(sign * accumulated - variance / 2)


def rate_paths(economy: Economy, curves: Curves, rates: Rates, seed: int | None = None) -> list[Path]:
    seed = economy.spec.stochastic.seed if seed is None else seed
    return [_path(economy, curves, *moves) for moves in rate_moves(rates, seed)]


def continued_paths(
    economy: Economy, curves: Curves, rates: Rates, seed: int, months: int
) -> Iterator[tuple[Path, Path]]:
    """Each scenario of these `curves`, and what is left of it after so many `months`."""
    implied = curves.later(months)
    year, month = (
        np.minimum(np.arange(_YEARS) + months // 12, _YEARS - 1),
        np.minimum(MONTHS + months, MONTHS[-1]),
    )
    for moved, deflator in rate_moves(rates, seed):
        yield _path(economy, curves, moved, deflator), _path(economy, implied, moved[year], deflator[month])


class FundReturns:
    """Lognormal returns on the market indices, as multiples of the curve's forward growth."""

    def __init__(self, economy: Economy, settings: RiskNeutral) -> None:
        self.economy, self.settings, self.indices = economy, settings, Indices(economy)
        self.count = scenario_count(economy)
        self.surprises = functools.lru_cache(64)(self._surprises)

    def volatility(self, name: str) -> Array:
        """The yearly volatility: as it is given, or else that of the index's own model."""
        index = self.indices.given[name]
        if name in self.settings.volatilities:
            return self.settings.volatilities[name]
        if index.model == "imported" or getattr(index, "exchange_rate", None):
            raise InputError(
                f"{self.indices.where(name)}: its risk-neutral returns need a volatility, in the valuation's "
                f"currency. Give ifrs17.risk_neutral.volatilities.{name}."
            )
        if index.model in ("bond", "money_market"):
            return getattr(index, "sigma", 0.0) * 12**0.5
        model = self.indices.model(name)
        spread = model.mu - model.stationary @ model.mu
        return (12 * (model.stationary @ (model.sigma * model.sigma + spread * spread))) ** 0.5

    def is_mix(self, name: str) -> bool:
        return self.indices.given[name].model == "mix" and name not in self.settings.volatilities

    def _draws(self, name: str, numbers: np.ndarray, months: int) -> Array:
        correlated, seed = self.indices.correlated, self.economy.spec.stochastic.seed
        if name not in correlated:
            return random.normals(seed, f"returns:{name}", numbers, months)
        row, loadings = correlated.index(name), self.indices.loadings()
        own = (random.normals(seed, f"returns:{other}", numbers, months) for other in correlated[: row + 1])
        return sum(loadings[row, n] * draws for n, draws in enumerate(own))

    def _surprises(self, name: str, first: int, count: int, months: int) -> Array:
        """Monthly factors whose mean is 1, [scenarios, months], in `count` scenarios from number `first`."""
        if self.is_mix(name):
            parts = self.indices.given[name].of
            shares = vector(list(parts.values()))
            each = (self.surprises(part, first, count, months) for part in parts)
            return sum(shares[n] * factors for n, factors in enumerate(each)) / shares.sum()
        sigma = self.volatility(name) / 12**0.5
        return np.exp(sigma * self._draws(name, np.arange(first, first + count), months) - sigma * sigma / 2)
