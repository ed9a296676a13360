"""The deterministic reserve, for contracts that pass the single scenario test (VM-22 7.E)."""

from dataclasses import replace

import numpy as np

from calmlib.errors import InputError
from calmlib.market.case import Case
from calmlib.methods.calm.directions import adverse_directions
from calmlib.methods.calm.search import search
from calmlib.methods.inputs import SegmentInputs
from calmlib.methods.method import Progress, SegmentValue
from calmlib.methods.vm22.method import Vm22Reserve, higher
from calmlib.methods.vm22.reserves import rules_of
from calmlib.runtime.precision import Array

ADOPTED = "DR"


class DeterministicReserve(Vm22Reserve):
    """The scenario reserve in one prescribed scenario. Each such segment stands alone."""

    @classmethod
    def applies(cls, inputs: SegmentInputs) -> bool:
        return inputs.rules.vm22 is not None and inputs.settings.vm22.reserve == "deterministic"

    def check(self) -> None:
        inputs = self.inputs
        if inputs.assets.regimes.vm22.exclusion_scenarios is None:
            why = "a deterministic reserve needs its scenario. Give vm22.exclusion_scenarios."
            raise InputError(f"{inputs.where('vm22', 'reserve')}: {why}")
        if inputs.settings.currency not in (None, currency := inputs.markets.settings.currency):
            raise InputError(
                f"{inputs.where('currency')}: the scenarios are in {currency}. Leave this segment out."
            )
        super().check()

    @property
    def number(self) -> int:
        return rules_of(self.inputs).exclusion_test.value.deterministic

    def value(self, progress: Progress) -> SegmentValue:
        progress(f"{self.name}: the deterministic reserve")
        segment = self.segment
        found, trials, _ = search(segment, self.test_case({}, self.number), progress)
        options = [self.following(found.case.choices.shared, strategy) for strategy in self.strategies]
        reserves = [float(self.scenario_reserves(self.test_case(x, self.number))[0]) for x in options]
        shared, reported = options[higher(reserves)], reserves[higher(reserves)]
        base = adverse_directions(
            segment, segment.opening_case(segment.economy.scenarios).choosing(shared=shared)
        )
        value = replace(self.record(base, trials), reported=reported, adopted=ADOPTED)
        before = (replace(self.test_case(x, self.number), gross=True) for x in options)
        gross = [float(self.scenario_reserves(case)[0]) for case in before] if self.reinsured else reserves
        extra = {
            "standalone": reported - value.base,
            "gross": gross[higher(gross)],
            "gross strategy": higher(gross),
            "strategies": reserves,
        }
        return replace(value, extra={name: np.asarray(x) for name, x in extra.items()})

    def liability(self, value: SegmentValue, adopted: str, without: str | None = None) -> Array:
        if adopted in value.scenarios:
            return super().liability(value, adopted, without)
        return self.scenario_reserves(self.allocation_case(value))[0] if without is None else value.reported

    def allocation_case(self, value: SegmentValue, gross: bool = False) -> Case:
        return replace(self.test_case(self.held(value, gross), self.number), gross=gross)
