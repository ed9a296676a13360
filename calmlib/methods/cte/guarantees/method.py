"""A segment of segregated fund guarantees, valued over return scenarios (SOP 2320.01, 2320.51, 2360)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calmlib.core.projection import Flows
from calmlib.market.case import RISKS, Alternative
from calmlib.methods.batch_gradient import summed
from calmlib.methods.cte.guarantees import explain
from calmlib.methods.cte.guarantees.allowance import deciding_test, recoveries
from calmlib.methods.cte.guarantees.balance import (
    Batch,
    adopted_balance,
    adopts_factors,
    balance,
    total_weights,
    weighted,
    weighty_batches,
)
from calmlib.methods.cte.guarantees.projection import Outcome, Projection
from calmlib.methods.cte.guarantees.ranking import least_gain
from calmlib.methods.cte.guarantees.search import search, tail_flows
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment
from calmlib.methods.cte.level import label
from calmlib.methods.inputs import SegmentInputs
from calmlib.methods.method import Method, Progress, Sample, SegmentValue
from calmlib.products.shared.guarantees import FundFlows, GuaranteeBlock, guarantee_plans
from calmlib.runtime.precision import Array, constant, float64


def _mean_flows(segment: GuaranteeSegment, outcome: Outcome) -> Flows:
    """The mean cash flows over the scenarios, within the term. Fees are shown as premiums."""
    months, total = np.arange(12 * segment.years + 1), 0.0
    for group in segment.groups:
        mean = FundFlows(*np.sum([outcome.outgo[block.name].mean for block in group.blocks], 0))
        term, whole = outcome.case.choices.shared[group.term_name], segment.whole_contract
        fees, spent = mean.guarantee_fees + whole * mean.other_fees, whole * mean.fund_expenses
        flows = np.array([fees, mean.claims, spent + mean.expenses * (months < term)])
        total = total + flows * (months <= term)
    return Flows(*np.asarray(total))


class GuaranteeCte(Method):
    stochastic = True
    taped = True

    def __init__(self, inputs: SegmentInputs) -> None:
        super().__init__(inputs)
        self.segment = GuaranteeSegment(inputs)

    @classmethod
    def applies(cls, inputs: SegmentInputs) -> bool:
        funds = bool(inputs.plans.keys() & guarantee_plans(inputs.basis).keys())
        return funds or inputs.settings.guarantees is not None

    @property
    def blocks(self) -> list[GuaranteeBlock]:
        return self.segment.blocks

    def alternatives(self) -> list[Alternative]:
        return self.segment.alternatives()

    def check(self) -> None:
        self.segment.check()

    @property
    def months(self) -> int:
        return self.segment.months

    @property
    def indices(self) -> list[str]:
        return self.segment.indices

    @float64
    def value(self, progress: Progress) -> SegmentValue:
        segment = self.segment
        projection = Projection(segment, segment.returns.numbers)
        found, trials = search(projection, progress)
        progress(f"{self.name}: provisions")
        provisions, best = self._remove_margins(projection, found)
        adopted, every = adopted_balance(segment, found), segment.returns.every
        unreduced = (
            Projection(segment, every).value(found.case) if len(every) > len(projection.numbers) else None
        )
        sample = Sample(
            projection.numbers,
            found.liabilities.sum(0),
            float(segment.level),
            segment.months,
            None if unreduced is None else unreduced.liabilities.sum(0),
        )
        extra = {
            "liabilities by group": found.liabilities,
            "recovery": found.recovery,
            "mean streams": np.sum([outgo.mean for outgo in found.outgo.values()], 0),
            "mean hedges": projection.joined(projection.hedges).mean(0),
            "tail flows": tail_flows(projection, found),
        }
        if len(found.recoveries) > 1:
            extra["recoveries"] = found.recoveries
        return SegmentValue(
            scenarios=found.case.scenarios.names,
            adoptable=np.ones(1, bool),
            liabilities=np.array([balance(segment, found, mean=True).total]),
            residuals=np.array([found.residual]),
            flows=Flows(*(x[None] for x in _mean_flows(segment, found))),
            choices=found.case.choices,
            best_estimate=float(balance(segment, best, mean=True).total),
            best_estimate_flows=_mean_flows(segment, best),
            provisions=provisions,
            trials=trials,
            reported=float(adopted.total),
            adopted="factors" if adopts_factors(segment) else label(segment.level),
            tested_risk="guarantee",
            extra=sample.stored() | extra,
        )

    def _remove_margins(self, projection: Projection, outcome: Outcome) -> tuple[dict[str, float], Outcome]:
        """Find the provisions by removing the margins one after another, so that the amounts add up.

        This is done on the mean of the scenarios, with the choices unchanged.
        """
        segment, provisions = self.segment, dict.fromkeys(RISKS, 0.0)
        for risk in (risk for risk in RISKS if self.finds_provisions and risk in segment.risks()):
            before, outcome = outcome, projection.value(outcome.case.without(risk), outcome)
            fall = float(
                balance(segment, before, mean=True).total - balance(segment, outcome, mean=True).total
            )
            provisions[risk] = fall if abs(fall) > 1e-3 * least_gain(segment) else 0.0
        return provisions, outcome

    def projection(self, value: SegmentValue) -> Projection:
        assert value.sample is not None
        return Projection(self.segment, value.sample.numbers)

    def stored(self, value: SegmentValue) -> Outcome:
        """The outcome that gave `value`, without its flows."""
        segment, extra = self.segment, value.extra
        # Where a run holds only the last test, its revenue stands for that of the earlier ones too.
        revenue = [extra["recovery"]] * len(segment.recovery_ends)
        tests = extra["recoveries"] if "recoveries" in extra else np.array(recoveries(segment, revenue))
        case, deciding = segment.case(value.choices), deciding_test(segment, tests)
        return Outcome(case, {}, extra["liabilities by group"], tests, deciding, 0.0)

    @float64
    def liability(self, value: SegmentValue, adopted: str, without: str | None = None) -> Array:
        if without is not None and without not in self.segment.risks():
            return value.reported
        plain = self.inputs.plain()
        segment = self.segment if plain is self.inputs else GuaranteeSegment(plain)
        numbers = self.projection(value).numbers
        outcome = Projection(segment, numbers).value(segment.case(value.choices).without(without or ""))
        total = adopted_balance(self.segment, outcome).total
        return total if segment is self.segment else total + self._tail_slopes(segment, numbers, outcome)

    def _tail_slopes(self, plain: GuaranteeSegment, numbers: np.ndarray, outcome: Outcome) -> Array:
        """A term whose value is zero, but which carries the gradient from the scenarios in the tails."""
        case, level, weights = outcome.case, plain.level, total_weights(plain, outcome, adopts_factors(plain))

        def work(inputs: SegmentInputs, batch: Batch) -> Array:
            segment = GuaranteeSegment(inputs)
            held = segment.case(case.choices).without(*inputs.margins - case.margins)
            return weighted(Projection(segment, batch[0]).value(held), batch[1])

        batches = list(weighty_batches(numbers, weights.by_scenario(outcome, level)))
        total = summed(self.inputs, work, batches) if batches else 0.0
        tails = zip(
            [*weights.groups, -weights.recoverable], [*outcome.liabilities, -outcome.recovery], strict=True
        )
        regimes = sum(
            w * self.segment.returns.regime_term(numbers, plain.months, x, level) for w, x in tails if w
        )
        return total - constant(total) + regimes

    @float64
    def directions(self, value: SegmentValue) -> list[pd.DataFrame]:
        return explain.directions(self.projection(value), self.stored(value)) if self.inputs.margins else []

    @float64
    def contract_shares(self, value: SegmentValue, adopted: str) -> np.ndarray:
        """The share of the reported liability for each row of the policy file."""
        return explain.contract_shares(self.projection(value), self.stored(value))


def guarantee_segments(methods: Mapping[str, Method]) -> list[GuaranteeSegment]:
    """The segments of guarantees, given the method of each of a valuation's segments."""
    return [method.segment for method in methods.values() if isinstance(method, GuaranteeCte)]
