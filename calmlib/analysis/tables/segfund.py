"""Tables of segregated fund guarantees and of the allowance for acquisition expense."""

import json
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from calmlib.analysis.restatement import revalued
from calmlib.analysis.tables import stacked, table
from calmlib.methods.cte.guarantees.allowance import schedules
from calmlib.methods.cte.guarantees.balance import adopted_balance, allowance_decides, balance, by_factors
from calmlib.methods.cte.guarantees.explain import market_exposure, trace
from calmlib.methods.cte.guarantees.method import GuaranteeCte, guarantee_segments
from calmlib.methods.cte.guarantees.ranking import scores
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment
from calmlib.methods.cte.guarantees.term import by_term, with_best_term
from calmlib.methods.method import SegmentValue
from calmlib.products.shared.guarantees import ASSUMED, LEFT_OUT, FundFlows
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result, Valuation


def guaranteed(result: Result) -> Iterator[tuple[str, GuaranteeCte, SegmentValue]]:
    for name, value in result.values.items():
        if isinstance(method := result.model.method(name), GuaranteeCte):
            yield name, method, value


def _any(test: Callable[[GuaranteeSegment], object] = bool) -> Callable[[Model], bool]:
    return lambda model: any(map(test, guarantee_segments(model.methods)))


@table(solved=False, applies=_any())
def guarantee_exposure(valuation: Valuation) -> pd.DataFrame:
    """Each segregated fund guarantee at the valuation date.

    `shortfall` is the excess of the guaranteed amount over the fund, summed over the contracts that are in
    the money.
    """
    rows = []
    for segment in guarantee_segments(valuation.model.methods):
        for block in segment.blocks:
            funds, count = block.fund_values, block.policies["count"].sum()
            for name, promised in block.guarantees.items():
                amounts = funds.sum(), promised.sum(), np.maximum(promised - funds, 0).sum()
                rows.append((segment.name, block.name, name, count, *amounts))
    columns = ["segment", "plan", "guarantee", "contracts", "fund_value", "guaranteed", "shortfall"]
    return pd.DataFrame(rows, columns=columns)


@table(applies=_any())
def guarantees(result: Result) -> pd.DataFrame:
    """Each group of plans' CTE, and its `liability` for guarantees after the floor at zero.

    Under the whole contract approach the allowance is added back first. `term` is in months.
    """
    rows = []
    for name, method, value in guaranteed(result):
        segment, outcome = method.segment, method.stored(value)
        found = adopted_balance(segment, outcome)
        for group, own, tail, amount in zip(segment.groups, outcome.liabilities, *found[:2], strict=True):
            term = value.choices.shared[group.term_name]
            rows.append(
                (
                    name,
                    group.name,
                    segment.settings.approach,
                    term,
                    float(segment.level),
                    own.mean(),
                    tail,
                    float(amount),
                )
            )
    columns = ["segment", "group", "approach", "term", "level", "mean", "cte", "liability"]
    return pd.DataFrame(rows, columns=columns)


@table(applies=_any())
def guarantee_flows(result: Result) -> pd.DataFrame:
    """Each cash flow's mean over the scenarios, and the net outgo in the tail, by year.

    The means cover the whole projection, regardless of the term of the liability.
    """
    frames = []
    for name, method, value in guaranteed(result):
        monthly = FundFlows(*value.extra["mean streams"])._asdict()
        monthly |= {"hedges": value.extra["mean hedges"], "net_in_tail": value.extra["tail flows"]}
        frame = pd.DataFrame(monthly).iloc[: method.months + 1]
        years = pd.Index(np.maximum((frame.index + 11) // 12, 1), name="year")
        frames.append(frame.groupby(years).sum().reset_index().assign(segment=name))
    return stacked(frames, ["segment", "year", *FundFlows._fields, "hedges", "net_in_tail"])


@table(applies=_any())
def guarantee_trace(result: Result) -> pd.DataFrame:
    """The monthly projection of the policy row with the largest claims in the worst scenario.

    It is not cut off at the term of the liability. `contracts`, their `fund` and `expenses` are at the start
    of the month, and the other flows at its end.
    """
    frames = (
        trace(method.projection(value), method.stored(value)).assign(segment=name)
        for name, method, value in guaranteed(result)
    )
    held = ["policy_id", "plan", "scenario", "month", "contracts", "fund", "gross_return"]
    return stacked(frames, ["segment", *held, *FundFlows._fields])


@table(applies=_any())
def guarantee_terms(result: Result) -> pd.DataFrame:
    """The CTE for each possible term of the liability, estimated at the risk-free rates (SOP 2320.22)."""
    frames = []
    for name, method, value in guaranteed(result):
        projection, case = method.projection(value), method.stored(value).case
        outgo = projection.project(case)
        for group in method.segment.groups:
            frame = pd.DataFrame({"cte": by_term(projection, group, case, outgo, implied=False)})
            adopted = frame.index == value.choices.shared[group.term_name]
            frames.append(frame.assign(segment=name, group=group.name, month=frame.index, adopted=adopted))
    return stacked(frames, ["segment", "group", "month", "cte", "adopted"])


@table(applies=_any(lambda segment: any(block.behaviours() for block in segment.blocks)))
def guarantee_tests(result: Result) -> pd.DataFrame:
    """The segment's liability without and with rollover, transfers or deposits (SOP 2350.44, .46, .47)."""
    rows = []
    for name, method, value in guaranteed(result):
        segment, projection, case = method.segment, method.projection(value), method.stored(value).case
        known = {(choice, option): amount for choice, option, amount in value.trials}
        for block in segment.blocks:
            for choice, may in block.behaviours().items():
                if not may:
                    tested = with_best_term(projection, case.choosing(shared={choice: ASSUMED}))
                    known[choice, ASSUMED] = scores(segment, tested)[0]
                    known[choice, LEFT_OUT] = scores(segment, method.stored(value))[0]
                amounts = known[choice, LEFT_OUT], known[choice, ASSUMED]
                assumed = case.choices.shared[choice] == ASSUMED
                rows.append((name, block.name, choice.partition(",")[0], *amounts, assumed))
    return pd.DataFrame(rows, columns=["segment", "plan", "test", "without", "with", "assumed"])


@table(applies=_any())
def guarantee_sensitivities(result: Result) -> pd.DataFrame:
    """The change in the CTE, before its floor, for a 1% rise in every fund or in an index's volatility.

    `gradient` assumes that the same resets are elected. `difference` comes from revaluing 5% up and down,
    which lets the resets change.
    """
    rows = [
        (name, *row)
        for name, method, value in guaranteed(result)
        for row in market_exposure(method.projection(value), method.stored(value))
    ]
    return pd.DataFrame(rows, columns=["segment", "factor", "index", "gradient", "difference"])


def _stochastic_guarantees(result: Result, method: GuaranteeCte, value: SegmentValue) -> list[float]:
    """Choices that were made for the allowance alone may favour the guarantees, so they are made again."""
    if allowance_decides(method.segment):
        other = revalued(result, {f"segments.{method.name}.guarantees.factors.adopt": False})
        assert other is not None
        ((_, method, value),) = guaranteed(other)
    return balance(method.segment, method.stored(value)).guarantees


@table(applies=_any(lambda segment: segment.settings.factors))
def guarantee_factors(result: Result) -> pd.DataFrame:
    """The liability for guarantees from your factors, beside the stochastic liability (SOP 2320.10.1)."""
    rows = []
    for name, method, value in guaranteed(result):
        if factors := method.segment.settings.factors:
            amounts = by_factors(method.segment), _stochastic_guarantees(result, method, value)
            rows.append((name, *(float(sum(x)) for x in amounts), factors.adopt))
    return pd.DataFrame(rows, columns=["segment", "by_factors", "stochastic", "adopted"])


@table(applies=_any(lambda segment: segment.settings.allowance))
def allowance_test(result: Result) -> pd.DataFrame:
    """The allowance for acquisition expense: the scheduled, recoverable and held amounts (GL 7)."""
    rows = []
    for name, method, value in guaranteed(result):
        if settings := method.segment.settings.allowance:
            found, scheduled = balance(method.segment, method.stored(value)), method.segment.scheduled
            new, held = settings.deferred or 0.0, float(found.allowance)
            rows.append((name, scheduled - new, new, float(found.recoverable), scheduled - held, held))
    columns = ["segment", "brought_forward", "deferred", "recoverable", "written_down", "allowance"]
    return pd.DataFrame(rows, columns=columns)


@table(applies=_any(lambda segment: segment.settings.allowance))
def allowance(result: Result) -> pd.DataFrame:
    """The locked-in schedule of the allowance for acquisition expense, by date of first deferral.

    The next valuation reads this table as `brought_forward`.
    """
    frames, today = [], result.model.spec.valuation_date
    for name, method, value in guaranteed(result):
        segment, mean = method.segment, FundFlows(*value.extra["mean streams"])
        if segment.settings.allowance is None:
            continue
        fees = "" if segment.whole_contract else json.dumps({b.name: b.guarantee_fee for b in segment.blocks})
        found = schedules(segment, mean, method.stored(value).recoveries)
        for cohort, balances in (found or {today.isoformat(): np.zeros(1)}).items():
            dates = pd.date_range(today, periods=len(balances), freq="ME").strftime("%Y-%m-%d")
            columns = {"cohort": cohort, "date": dates, "balance": balances, "guarantee_fees": fees}
            frames.append(pd.DataFrame({"segment": name, **columns}))
    return stacked(frames, ["segment", "cohort", "date", "balance", "guarantee_fees"])
