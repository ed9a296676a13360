"""A segment valued over the rule set's scenarios (SOP 2320.50)."""

from dataclasses import replace

import numpy as np

from calmlib.market.case import RISKS, Alternative, Case
from calmlib.market.economy import Scenarios
from calmlib.methods.calm.directions import Found
from calmlib.methods.calm.screening import can_be_screened, screened
from calmlib.methods.calm.search import search
from calmlib.methods.calm.segment import Outcome, Segment
from calmlib.methods.combinations import Trial
from calmlib.methods.inputs import SegmentInputs
from calmlib.methods.method import Method, Progress, SegmentValue
from calmlib.products.shared.block import Block
from calmlib.runtime.precision import Array
from calmlib.runtime.trees import take


def _adoptable_only(scenarios: Scenarios) -> Scenarios:
    """Each scenario that can't be adopted is replaced by the one before it, which is solved only once."""
    rows = np.maximum.accumulate(np.arange(len(scenarios)) * scenarios.adoptable)
    return replace(scenarios.take(rows), adoptable=scenarios.adoptable)


class WorstScenario(Method):
    """Values each of the rule set's scenarios with the most adverse choices. The highest is adopted."""

    taped = True

    def __init__(self, inputs: SegmentInputs) -> None:
        super().__init__(inputs)
        self.segment = self.make_segment()

    def make_segment(self) -> Segment:
        return Segment(self.inputs)

    @property
    def blocks(self) -> list[Block]:
        return self.segment.blocks

    def alternatives(self) -> list[Alternative]:
        return self.segment.alternatives()

    def check(self) -> None:
        self.segment.check()

    def value(self, progress: Progress) -> SegmentValue:
        return self.value_in(None, progress)

    def value_in(self, scenario: str | None, progress: Progress) -> SegmentValue:
        """Value the segment on the choices most adverse in its group's `scenario`, or alone if None."""
        progress(f"{self.name}: scenarios and margin directions")
        scenarios = self.segment.economy.scenarios
        case = self.segment.opening_case(scenarios if self.finds_provisions else _adoptable_only(scenarios))
        if not (self.finds_provisions or self._in_group) and can_be_screened(self.segment, case):
            return self.record(screened(self.segment, case, progress), [])
        each = np.flatnonzero(scenarios.adoptable).tolist() if self._in_group and scenario is None else []
        found, trials, highest = search(self.segment, case, progress, scenario, self.finds_provisions, each)
        progress(f"{self.name}: provisions")
        return replace(self.record(found, trials), highest=highest, chosen_in=scenario)

    @property
    def _in_group(self) -> bool:
        """Whether other segments have a say in its scenario, so that it needs the liability in each."""
        return any(self.name in group and len(group) > 1 for group in self.inputs.aggregation)

    def record(self, found: Found, trials: list[Trial]) -> SegmentValue:
        """The segment's value, with its provisions, for the choices that were `found`."""
        provisions, best = self._remove_margins(found)
        (flows, solution, earned), scenarios = found.outcome, found.case.scenarios
        return SegmentValue(
            scenarios=scenarios.names,
            adoptable=scenarios.adoptable,
            liabilities=solution.liability,
            residuals=solution.residual,
            flows=flows,
            choices=found.case.choices,
            best_estimate=float(best.solution.liability[0]),
            best_estimate_flows=take(best.flows, 0),
            provisions=provisions,
            trials=list(trials),
            earned=earned,
        )

    def _remove_margins(self, found: Found) -> tuple[dict[str, float], Outcome]:
        """Find the provisions by removing the margins one after another, so that the amounts add up.

        This is done in the base scenario, with its choices unchanged.
        """
        case, outcome = (
            replace(found.case, earned=found.outcome.earned).take([0]),
            take(found.outcome, slice(1)),
        )
        segment, provisions = self.segment.remembering(flows=True), dict.fromkeys(RISKS, 0.0)
        for risk in RISKS:
            case = case.without(risk)
            if self.finds_provisions and risk in self.segment.risks():
                before, outcome = outcome, segment.run(case)
                fall = float(before.solution.liability[0] - outcome.solution.liability[0])
                # A zero margin has a zero provision, though two solves may differ in their last digits.
                if abs(fall) > 1e-13 * outcome.solution.scale[0]:
                    provisions[risk] = fall
                else:
                    outcome = outcome._replace(solution=before.solution)
        return provisions, outcome

    def case(self, value: SegmentValue, scenario: str | None = None) -> Case:
        """The case that gave `value`: in all its scenarios, or in one."""
        case = Case(self.segment.economy.scenarios, value.choices, self.inputs.margins, earned=value.earned)
        return case if scenario is None else case.only(scenario)

    def liability(self, value: SegmentValue, adopted: str, without: str | None = None) -> Array:
        if without is not None and without not in self.segment.risks():
            return value.liabilities[value.scenarios.index(adopted)]
        return self.segment.run(self.case(value, adopted).without(without or "")).solution.liability[0]

    def ceded(self, value: SegmentValue, adopted: str) -> float:
        if not any(block.reinsured for block in self.segment.business.all_blocks):
            return 0.0
        gross = self.segment.gross(self.case(value, adopted)).solution.liability[0]
        return float(gross - value.liabilities[value.scenarios.index(adopted)])


class Calm(WorstScenario):
    """Each scenario's liability is the book value of the assets that run off to zero in it (SOP 2320.02)."""

    @classmethod
    def applies(cls, inputs: SegmentInputs) -> bool:
        return True
