"""A segment of segregated fund guarantees, valued over return scenarios (SOP 2320.01, 2320.51, 2360)."""

import jax
import numpy as np
import pandas as pd

from calmlib.core.precision import Array, float64
from calmlib.core.products.segfund_flows import Streams
from calmlib.core.projection import Flows
from calmlib.valuation.batched import summed
from calmlib.valuation.case import RISKS
from calmlib.valuation.feedback import plain_model
from calmlib.valuation.levels import label
from calmlib.valuation.model import Model
from calmlib.valuation.segfund import explain
from calmlib.valuation.segfund.balance import (
    Batch,
    adopted_balance,
    adopts_factors,
    balance,
    total_weights,
    weighted,
    weighty_batches,
)
from calmlib.valuation.segfund.book import Book
from calmlib.valuation.segfund.run import Outcome, Run
from calmlib.valuation.segfund.search import least_gain, search, tail_flows
from calmlib.valuation.segment import plans_in
from calmlib.valuation.valuers.base import Progress, Sample, SegmentValue, Valuer


def _mean_flows(book: Book, outcome: Outcome) -> Flows:
    """Over the scenarios, and within the term. Fees stand where premiums do."""
    months, total = np.arange(12 * book.years + 1), 0.0
    for group in book.groups:
        mean = Streams(*np.sum([outcome.outgo[block.name].mean for block in group.blocks], 0))
        term, whole = outcome.case.choices.shared[group.term_name], book.whole_contract
        fees, spent = mean.guarantee_fees + whole * mean.other_fees, whole * mean.fund_expenses
        flows = np.array([fees, mean.claims, spent + mean.expenses * (months < term)])
        total = total + flows * (months <= term)
    return Flows(*np.asarray(total))


class Guaranteed(Valuer):
    priority = 20
    stochastic = True

    def __init__(self, model: Model, name: str) -> None:
        super().__init__(model, name)
        self.book = Book(model, name)

    @classmethod
    def applies(cls, model: Model, name: str) -> bool:
        kinds = {model.spec.plans[plan].kind for plan in plans_in(model, name)}
        return "segfund" in kinds or model.spec.segments[name].guarantees is not None

    def check(self) -> None:
        self.book.check()

    @property
    def months(self) -> int:
        return self.book.months

    @property
    def indices(self) -> list[str]:
        return self.book.indices

    @float64
    def value(self, progress: Progress) -> SegmentValue:
        book = self.book
        run = Run(book, book.returns.numbers)
        found, trials = search(run, progress)
        progress(f"{self.name}: provisions")
        provisions, best = self._remove_margins(run, found)
        adopted, every = adopted_balance(book, found), book.returns.every
        unreduced = Run(book, every).value(found.case) if len(every) > len(run.numbers) else None
        sample = Sample(
            run.numbers,
            found.liabilities.sum(0),
            float(book.level),
            book.months,
            None if unreduced is None else unreduced.liabilities.sum(0),
        )
        extra = {
            "liabilities by group": found.liabilities,
            "recovery": found.recovery,
            "mean streams": np.sum([outgo.mean for outgo in found.outgo.values()], 0),
            "mean hedges": run.joined(run.hedges).mean(0),
            "tail flows": tail_flows(run, found),
        }
        return SegmentValue(
            scenarios=found.case.scenarios.names,
            adoptable=np.ones(1, bool),
            liabilities=np.array([balance(book, found, mean=True).total]),
            residuals=np.array([found.residual]),
            flows=Flows(*(x[None] for x in _mean_flows(book, found))),
            choices=found.case.choices,
            best_estimate=float(balance(book, best, mean=True).total),
            best_estimate_flows=_mean_flows(book, best),
            provisions=provisions,
            trials=trials,
            reported=float(adopted.total),
            adopted="factors" if adopts_factors(book) else label(book.level),
            tested_risk="guarantee",
            extra=sample.stored() | extra,
        )

    def _remove_margins(self, run: Run, outcome: Outcome) -> tuple[dict[str, float], Outcome]:
        """One after another, from the mean and with the choices kept, so that the amounts add up."""
        book, provisions = self.book, dict.fromkeys(RISKS, 0.0)
        for risk in (risk for risk in RISKS if risk in book.risks()):
            before, outcome = outcome, run.value(outcome.case.without(risk), outcome)
            fall = float(balance(book, before, mean=True).total - balance(book, outcome, mean=True).total)
            provisions[risk] = fall if abs(fall) > 1e-3 * least_gain(book) else 0.0
        return provisions, outcome

    def run(self, value: SegmentValue) -> Run:
        assert value.sample is not None
        return Run(self.book, value.sample.numbers)

    def stored(self, value: SegmentValue) -> Outcome:
        """The outcome that gave `value`, without its flows."""
        extra = value.extra
        return Outcome(
            self.book.case(value.choices), {}, extra["liabilities by group"], extra["recovery"], 0.0
        )

    @float64
    def liability(self, value: SegmentValue, adopted: str, without: str | None = None) -> Array:
        if without is not None and without not in self.book.risks():
            return value.reported
        plain = plain_model(self.model)
        book = self.book if plain is self.model else Book(plain, self.name)
        numbers = self.run(value).numbers
        outcome = Run(book, numbers).value(book.case(value.choices).without(without or ""))
        total = adopted_balance(self.book, outcome).total
        return total if book is self.book else total + self._tail_slopes(book, numbers, outcome)

    def _tail_slopes(self, plain: Book, numbers: np.ndarray, outcome: Outcome) -> Array:
        """Zero, with the gradient that comes through the scenarios in the tails."""
        case, level, weights = outcome.case, plain.level, total_weights(plain, outcome, adopts_factors(plain))

        def work(model: Model, batch: Batch) -> Array:
            book = Book(model, self.name)
            held = book.case(case.choices).without(*model.margins - case.margins)
            return weighted(Run(book, batch[0]).value(held), batch[1])

        batches = list(weighty_batches(numbers, weights.by_scenario(outcome, level)))
        total = summed(self.model, work, batches) if batches else 0.0
        tails = zip(
            [*weights.groups, -weights.recoverable], [*outcome.liabilities, -outcome.recovery], strict=True
        )
        regimes = sum(
            w * self.book.returns.regime_term(numbers, plain.months, x, level) for w, x in tails if w
        )
        return total - jax.lax.stop_gradient(total) + regimes

    @float64
    def directions(self, value: SegmentValue) -> list[pd.DataFrame]:
        return explain.directions(self.run(value), self.stored(value)) if self.model.margins else []

    @float64
    def contract_shares(self, value: SegmentValue) -> np.ndarray:
        """Each row of the policy file's part of the reported liability."""
        return explain.contract_shares(self.run(value), self.stored(value))

    def cash_values(self) -> np.ndarray:
        """What the general account would pay on surrender: nothing, since the funds are held apart."""
        return np.zeros(len(self.model.data.policies[self.name]))
