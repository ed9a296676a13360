"""A segment that adopts a CTE of its liabilities in stochastic interest scenarios (SOP 2320.51, GL 3)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from calmlib.core.tail import cte, in_tail, tail_weights
from calmlib.errors import Faults, InputError
from calmlib.market.stochastic.interest import InterestScenarios, is_stochastic
from calmlib.methods.aggregation import pro_rata
from calmlib.methods.batch_gradient import summed
from calmlib.methods.calm.directions import (
    Found,
    adverse_directions,
    may_lead,
    with_change_timed_again,
)
from calmlib.methods.calm.method import Calm
from calmlib.methods.calm.search import Searched, search
from calmlib.methods.calm.segment import Segment
from calmlib.methods.combinations import Combinations, Options, Trial
from calmlib.methods.cte.by_scenario import (
    FEWEST,
    Draws,
    batches,
    case_of,
    combinations,
    draw,
    timed_again,
    timed_in,
    timed_on_a_grid,
)
from calmlib.methods.cte.imported import NumberedFlows
from calmlib.methods.cte.level import interest_level, label
from calmlib.methods.inputs import SegmentInputs
from calmlib.methods.method import Method, Progress, Sample, SegmentValue
from calmlib.runtime.parallel import side_by_side
from calmlib.runtime.precision import Array

_DIFFERENTIATED = 48  # scenarios at a time
_ROUNDING = 1e-12  # of the largest liability: a smaller gain is none


def _sample(amounts: np.ndarray) -> np.ndarray:
    """The positions of a few scenarios that span the range of the `amounts`."""
    ranked = np.argsort(amounts, kind="stable")
    return np.unique(ranked[np.linspace(0, len(ranked) - 1, FEWEST).astype(int)])


class Solved(NamedTuple):
    """A segment's value on one set of choices, with what is needed to search for another set."""

    value: SegmentValue
    draws: Draws
    alone: Found  # in the rule set's own scenarios
    tried: Combinations[Draws]
    least: float = -np.inf  # an estimate of the least that can be reported, whatever the CTE


class NumberedSegment(Segment):
    """A segment whose imported cash flows may differ by the number of the stochastic scenario."""

    def __init__(self, inputs: SegmentInputs) -> None:
        super().__init__(inputs)
        if table := inputs.cash_flows:
            self.business.imported = inputs.store.keep(
                (NumberedFlows, id(table)), lambda _: NumberedFlows(table)
            )


class InterestCte(Calm):
    """Adopts a CTE. The rule set's scenarios are valued too, to give the base and a range for comparison."""

    stochastic = True

    def make_segment(self) -> Segment:
        return NumberedSegment(self.inputs)

    @classmethod
    def applies(cls, inputs: SegmentInputs) -> bool:
        return is_stochastic(inputs.markets.home, inputs.name)

    def group(self, methods: Mapping[str, Method]) -> list[str]:
        """The segments whose liabilities are added, scenario by scenario, before the CTE is taken."""
        group = next((group for group in self.inputs.aggregation if self.name in group), [self.name])
        for other in (
            name for name in group if name in methods and not isinstance(methods[name], InterestCte)
        ):
            raise InputError(
                f'{self.inputs.store.where(("aggregation",))}: "{self.name}" adopts a CTE of interest '
                f"scenarios, and \"{other}\" doesn't, so they can't be one group."
            )
        return group

    def check(self) -> None:
        inputs, currency, faults = self.inputs, self.inputs.markets.settings.currency, Faults()
        with faults.collecting():
            super().check()
        if inputs.settings.currency not in (None, currency):
            out_of = "this valuation" if inputs.rules.cte else "stochastic.interest.segments"
            faults.add(
                f"{inputs.where('currency')}: stochastic interest scenarios are in "
                f"{currency}. Leave this segment out of {out_of}."
            )
        faults.raise_any()
        if inputs.markets.has_curve:
            scenarios = InterestScenarios(self.segment.economy)
            scenarios.check(inputs.segments, [name for name, x in inputs.segments.items() if x.cash_flows])
            if isinstance(imported := self.segment.business.imported, NumberedFlows):
                imported.check_numbers(len(scenarios.numbers), inputs.store.faults)

    def _solve(self, progress: Progress) -> Solved:
        """Value the segment alone. The choices common to all scenarios are those that maximize the CTE."""
        segment = self.segment
        progress(f"{self.name}: scenarios and margin directions")
        searched = search(segment, segment.opening_case(segment.economy.scenarios), progress, each=[0])
        progress(f"{self.name}: {len(InterestScenarios(segment.economy).numbers):,} interest scenarios")
        own = searched.found.case.choices.shared
        tried = combinations(segment, own, lambda choice: progress(f"{self.name}: {choice}, at the CTE"))
        shared, trials = self._highest_cte(tried, own, 0.0)
        progress(f"{self.name}: provisions")
        return self._with_choices(searched.found, tried, shared, trials)._replace(least=self._least(searched))

    def _chosen_in_base(self, own: Solved, progress: Progress) -> Solved:
        """The segment on the choices that are most adverse in the base scenario."""
        segment, scenarios = self.segment, self.segment.economy.scenarios
        found, trials, _ = search(segment, segment.opening_case(scenarios), progress, scenarios.names[0])
        return self._with_choices(own.alone, own.tried, found.case.choices.shared, trials)

    def _with_choices(
        self, alone: Found, tried: Combinations[Draws], shared: Options, trials: list[Trial]
    ) -> Solved:
        draws = timed_again(self.segment, shared, tried.outcome(shared))
        return self._with_draws(alone, tried, shared, trials, draws)

    def _with_draws(
        self, alone: Found, tried: Combinations[Draws], shared: Options, trials: list[Trial], draws: Draws
    ) -> Solved:
        found = alone
        if shared != alone.case.choices.shared:
            found = adverse_directions(self.segment, alone.case.choosing(shared=shared))
            found = with_change_timed_again(self.segment, found)
        months = max(np.flatnonzero(x.outcome.flows.net.any(0)).max(initial=0) for x in (alone, found))
        extra = {"prescribed": alone.outcome.solution.liability, "months": np.asarray(months)}
        value = replace(self.record(found, trials), extra=extra)
        return Solved(value, draws, alone, tried)

    def _least(self, searched: Searched) -> float:
        """The least that can be reported: the base liability, on the choices most adverse in it (GL 3)."""
        return float(searched.highest[0])

    def _floor(self, methods: Sequence[Self]) -> float:
        """The least that the total of a group's liabilities counts as in any scenario."""
        return -np.inf

    def _cte(self, draws: Draws, others: Array, floor: float = -np.inf) -> float:
        return float(cte(np.maximum(draws.liabilities + others, floor), interest_level(self.inputs)))

    def _total(self, members: Sequence[Solved], floor: float) -> float:
        """What the group would report."""
        bases = np.array([x.value.base for x in members])
        amounts = np.array([x.draws.liabilities for x in members])
        return float(self.adopt(bases, amounts, interest_level(self.inputs))[1].sum())

    def _highest_cte(
        self, tried: Combinations[Draws], start: Options, others: Array, floor: float = -np.inf
    ) -> tuple[Options, list[Trial]]:
        """The choices that maximize the CTE of this segment's liabilities plus the `others` in its group."""
        rounding = _ROUNDING * np.abs(tried.outcome(start).liabilities + others).max()

        def amounts(draws: Draws) -> np.ndarray:
            return np.array([self._cte(draws, others, floor)])

        best, trials, _ = tried.highest(start, amounts, rounding)
        level = self._cte(tried.outcome(best), others, floor)

        def behind(draws: Draws) -> float:
            return level - self._cte(draws, others, floor)

        def doubted(options: Options, draws: Draws) -> bool:
            sample = case_of(self.segment, _sample(draws.liabilities + others), options, draws)
            return may_lead(self.segment, sample, behind(draws) + rounding)

        if tried.value_rivals(behind, doubted):
            best, trials, _ = tried.highest(best, amounts, rounding)
        if not (close := self._close_when_timed(tried, best, others, floor)):
            return best, trials
        timed = [(x, timed_again(self.segment, x, tried.outcome(x))) for x in (best, *close)]
        best, draws = max(timed, key=lambda pair: self._cte(pair[1], others, floor))

        def trial(choice: str, option: Any) -> Trial:
            own = draws if option == best[choice] else tried.outcome({**best, choice: option}, False)
            return Trial(choice, option, self._cte(own, others, floor))

        return best, [trial(x.choice, x.option) for x in trials]

    def _close_when_timed(
        self, tried: Combinations[Draws], best: Options, others: Array, floor: float
    ) -> list[Options]:
        """The choices that might overtake the `best`, with the change in shares in its worst year.

        A grid of years can miss that one (SOP 2340.13), so every year is tried on a sample of the scenarios.
        The sample spans their range, since a worse year may bring any of them into the tail.
        """
        if not timed_on_a_grid(self.segment, held := tried.outcome(best)):
            return []
        close, level = [], self._cte(held, others, floor)
        for options, draws in (pair for pair in tried.valued() if pair[0] != best):
            rows = _sample(draws.liabilities + others)
            missed = (
                timed_in(self.segment, rows, options, draws).liabilities - draws.liabilities[rows]
            ).max()
            if self._cte(draws, others, floor) + missed > level + _ROUNDING * np.abs(draws.liabilities).max():
                close.append(options)
        return close

    def _together(self, methods: Sequence[Self], progress: Progress) -> list[Solved]:
        """The group's segments take turns to change their choices, while that raises their total."""
        members: list[Solved] = side_by_side(lambda method: method._solve(progress), methods)
        floor, least = self._floor(methods), sum(x.least for x in members)
        changed = len(members) > 1 or floor > -np.inf
        while changed:
            changed = False
            for place, method in enumerate(methods):
                own, held = members[place], members[place].value.choices.shared
                others = np.sum([x.draws.liabilities for x in members if x is not own], axis=0)
                shared, trials = method._highest_cte(own.tried, held, others, floor)
                if shared != held:
                    other = method._with_choices(own.alone, own.tried, shared, trials)
                    tried = [other if x is own else x for x in members]
                    if self._total(tried, floor) > self._total(members, floor):
                        members, changed = tried, True
        if least > (total := self._total(members, floor)) + _ROUNDING * abs(total):
            in_base = [
                method._chosen_in_base(x, progress) for method, x in zip(methods, members, strict=True)
            ]
            members = in_base if self._total(in_base, floor) > total else members
        return members

    def value(self, progress: Progress) -> SegmentValue:
        return self.value_group([self], progress)[0]

    def value_group(self, members: Sequence[Self], progress: Progress) -> list[SegmentValue]:
        solved, level = self._together(members, progress), interest_level(self.inputs)
        bases, amounts = (
            np.array([x.value.base for x in solved]),
            np.array([x.draws.liabilities for x in solved]),
        )
        adopted, reported, standalone = self.adopt(bases, amounts, level)
        numbers, values = np.arange(1, amounts.shape[1] + 1), []
        for own, (value, draws, *_) in enumerate(solved):
            sample = Sample(numbers, amounts[own], level, int(value.extra["months"]))
            shares = {"together": amounts.sum(0), "standalone": np.asarray(standalone[own])}
            extra = value.extra | sample.stored() | draws.stored() | shares
            values.append(replace(value, reported=float(reported[own]), adopted=adopted, extra=extra))
        return values

    def adopt(
        self, bases: np.ndarray, amounts: np.ndarray, level: float
    ) -> tuple[str, np.ndarray, np.ndarray]:
        """Return what the group adopts, and each segment's reported liability and stand-alone provision.

        The group's liability is never below its base (GL 3), and the provision is shared pro rata (AA 3.3).
        """
        standalone = np.maximum([cte(row, level) for row in amounts] - bases, 0)
        provision = cte(amounts.sum(0), level) - bases.sum()
        if provision <= 1e-12 * np.abs(amounts).max():
            return self.segment.economy.scenarios.names[0], bases, standalone
        return label(level), bases + pro_rata(provision, standalone), standalone

    def liability(self, value: SegmentValue, adopted: str, without: str | None = None) -> Array:
        """The tail is assumed to keep the same scenarios, just as the adopted scenario is held fixed."""
        if adopted in value.scenarios:
            return super().liability(value, adopted, without)
        if without is not None and without not in self.segment.risks():
            return value.reported
        return value.reported + self._rise(value, margins=self.inputs.margins - {without})

    def ceded(self, value: SegmentValue, adopted: str) -> float:
        if adopted in value.scenarios:
            return super().ceded(value, adopted)
        reinsured = any(block.reinsured for block in self.segment.business.all_blocks)
        return float(self._rise(value, gross=True)) if reinsured else 0.0

    def _rise(self, value: SegmentValue, **changes: Any) -> Array:
        """The increase in the tail's mean liability, on these inputs and with `changes` to the case."""
        sample, together, held = value.sample, value.extra["together"], Draws.restored(value.extra)
        assert sample is not None

        def weighted(inputs: SegmentInputs, rows: np.ndarray) -> Array:
            method = self if inputs is self.inputs else type(self)(inputs)
            case = replace(case_of(method.segment, rows, value.choices.shared, held), **changes)
            liabilities = method._counted(value, rows, method.segment.run(case).solution.liability)
            return tail_weights(together, interest_level(inputs))[rows] @ liabilities

        total = summed(self.inputs, weighted, batches(in_tail(together, sample.level), _DIFFERENTIATED))
        return total - tail_weights(together, sample.level) @ value.extra.get("counted", sample.liabilities)

    def _counted(self, value: SegmentValue, rows: np.ndarray, liabilities: Array) -> Array:
        """What the `liabilities` of the scenarios at those positions add to the group's total."""
        return liabilities

    def without_guarantees(self, value: SegmentValue) -> tuple[np.ndarray, np.ndarray]:
        """The liabilities with no minimum rates, in the rule set's scenarios and in the stochastic ones.

        The choices are unchanged.
        """
        named = self.segment.run(replace(self.case(value), guarantees=False)).solution.liability
        draws = draw(self.segment, value.choices.shared, Draws.restored(value.extra), guarantees=False)
        return named, draws.liabilities
