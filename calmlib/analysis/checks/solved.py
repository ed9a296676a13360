"""A valued segment, as the checks see it. `products/shared/solved.py` says what a product may ask of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calmlib.analysis.restatement import BothFigures
from calmlib.market.case import Case
from calmlib.methods.calm.method import Calm
from calmlib.methods.cte.guarantees.balance import factors_decide
from calmlib.methods.cte.guarantees.method import GuaranteeCte
from calmlib.products.shared.block import Block
from calmlib.valuation.valuation import Result


def fixed_by_factors(method: object) -> bool:
    return isinstance(method, GuaranteeCte) and factors_decide(method.segment)


class InScenario:
    def __init__(self, result: Result, segment: str, scenario: str) -> None:
        result = result.reproduced()
        method, value = result.model.method(segment), result.values[segment]
        assert isinstance(method, Calm)
        row = value.scenarios.index(scenario)
        self.segment, self.case = method.segment, method.case(value, scenario)
        self.liability, self._net = value.liabilities[row], value.flows.net[[row]]

    @cached_property
    def discount(self) -> np.ndarray:
        return self.segment.discount_vectors(self.case, self._net)[0]

    def present_value(self, block: Block, case: Case) -> float:
        return self.segment.flows(case, [block]).net[0] @ self.discount


@dataclass
class SegmentResult:
    result: Result
    name: str

    @cached_property
    def shown(self) -> InScenario:
        return InScenario(self.result, self.name, self.result.scenario_of(self.name))

    @cached_property
    def tested(self) -> InScenario:
        return InScenario(self.result, self.name, self.result.tested_in(self.name))

    @property
    def fixed_by_factors(self) -> bool:
        return fixed_by_factors(self.result.model.method(self.name))

    def behaviour_tests(self, plan: str) -> list[tuple[str, float, float, bool]]:
        if self.fixed_by_factors:
            return []
        rows = self.result.table("guarantee_tests").itertuples(index=False)
        return [row[2:] for row in rows if row[:2] == (self.name, plan)]

    def chosen(self, choice: str) -> object:
        return self.result.values[self.name].choices.shared.get(choice)

    def both_figures(self, change: float, basis: str) -> str:
        return BothFigures(self.result.liability, self.result.liability + change, 0.0).sentence(basis)
