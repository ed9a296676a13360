"""Stochastic interest scenarios: drawn from a given or a fitted model, or imported (SOP 2330.32)."""

from collections.abc import Collection
from typing import Any

import numpy as np

from calmlib.core.arrays import vector
from calmlib.core.curves import LONG, SHORT, TERMS
from calmlib.core.rates import RateModel, draw_rates
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults, InputError, suggestion
from calmlib.market import own
from calmlib.market.economy import Economy, Scenarios
from calmlib.market.files.generated import read_rates
from calmlib.market.files.history import read_history
from calmlib.market.files.scenario_file import GivenRates
from calmlib.market.stochastic import random
from calmlib.market.stochastic.fitting import Fit, fit_rates
from calmlib.market.stochastic.indices import derived
from calmlib.market.stochastic.sample import counted, require
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array, compiled
from calmlib.runtime.trees import concatenate

KEYS = ("stochastic", "interest")
PARAMETERS = (
    *(f"{rate}.{name}" for name in ("mean", "speed", "volatility") for rate in ("long", "short")),
    "correlation",
)
STREAMS = ("interest:long", "interest:short")
_BATCH = 16  # a fixed batch size, so that a scenario's last digits don't depend on which others are drawn
_draw = compiled(lambda *given: jax.vmap(draw_rates, (None, None, None, 0))(*given))


def is_stochastic(economy: Economy, segment: str | None) -> bool:
    """Whether a segment, or given None any segment, is valued on stochastic interest scenarios."""
    interest, rules = economy.spec.stochastic.interest, economy.rules
    if interest is None or (not rules.cte_range and not rules.cte):
        return False
    return segment is None or interest.segments is None or segment in interest.segments


class InterestScenarios:
    def __init__(self, economy: Economy) -> None:
        self.economy, self.data = economy, economy.data
        self.settings: Any = economy.spec.stochastic.interest

    @property
    def numbers(self) -> np.ndarray:
        held = {self.settings.file.label: len(self.given.rates)} if self.settings.file else {}
        return np.arange(1, counted(self.economy, held, self.settings.scenarios) + 1)

    @property
    def given(self) -> GivenRates:
        return self.data.read(read_rates, self.settings.file)

    @property
    def fit(self) -> Fit:
        source = self.settings.history
        rates = self.data.read(read_history, source, self.economy.spec.valuation_date, True).monthly
        long, short = (rates[term].to_numpy() for term in TERMS[[LONG, SHORT]])
        return fit_rates(long, short, self.settings.shift, source.label)

    @property
    def parameters(self) -> Array:
        """The parameters, ordered as `PARAMETERS`. The sensitivity to `shift` holds any fitted ones fixed."""
        given = self.settings
        if given.history:
            return derived(self.economy, (*KEYS, "history"), PARAMETERS, lambda: self.fit.values)
        pairs = [
            getattr(x, key) for key in ("mean", "speed", "volatility") for x in (given.long, given.short)
        ]
        return vector([*pairs, 0.0 if given.correlation is None else given.correlation])

    def check(self, segments: Collection[str], imported: Collection[str]) -> None:
        """`segments` are all those of the valuation, and `imported` those with imported cash flows."""
        faults = Faults()
        for name in (name for name in self.settings.segments or [] if name not in segments):
            where = self.data.where((*KEYS, "segments"))
            faults.add(f'{where}: "{name}" is not a segment. {suggestion(name, segments)}')
        for name in (name for name in self.settings.cash_values if name not in imported):
            faults.add(
                f'{self.data.where((*KEYS, "cash_values"))}: "{name}" is not a segment with imported '
                f"cash_flows. {suggestion(name, imported)}"
            )
        with faults.collecting():
            numbers = self.numbers
            if self.settings.file:
                for start in range(0, len(numbers), 256):
                    self.scenarios(numbers[start : start + 256])
            else:
                _ = self.parameters
                lowest = self.economy.scenarios.data.par[0, 0, [SHORT, LONG]].min()
                if lowest <= -self.settings.shift:
                    raise InputError(
                        f"{self.data.where(KEYS)}: today's curve has a rate of {lowest:.2%}. Give a shift "
                        f"over {-lowest:.2%}."
                    )
        faults.raise_any()

    def rates(self, numbers: np.ndarray) -> Array:
        """The par yields of the scenarios with these numbers: [scenarios, years, TERMS]."""
        economy, numbers = self.economy, np.asarray(numbers)
        if self.settings.file:
            require(self.settings.file.label, len(self.given.rates), numbers.max())
            given = self.given._replace(rates=self.given.rates[numbers - 1])
            return own.from_file(given, economy.scenarios.data.par[0, 0], economy.weights)
        x, seed = self.parameters, economy.spec.stochastic.seed
        model = RateModel(x[:2], x[2:4], x[4:6], x[6], vector(self.settings.shift))
        filled = np.resize(numbers, -(-len(numbers) // _BATCH) * _BATCH)
        normals = np.stack([random.normals(seed, name, filled, MOST_YEARS) for name in STREAMS], -1)
        batches = normals.reshape(-1, _BATCH, MOST_YEARS, 2)
        return concatenate([_draw(model, economy.curve, economy.weights, b) for b in batches])[: len(numbers)]

    def scenarios(self, numbers: np.ndarray) -> Scenarios:
        """The numbered scenarios, with the base's credit spreads and purchases, and their own inflation."""
        return self.economy.assemble(tuple(map(str, numbers)), self.rates(numbers))
