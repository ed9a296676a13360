"""The stochastic reserve: CTE(70) of each group's scenario reserves (VM-22 3.D, 3.F and 4.B)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from calmlib.core.tail import cte
from calmlib.errors import InputError
from calmlib.market.case import Case
from calmlib.methods.calm.search import Searched
from calmlib.methods.cte.by_scenario import Draws, case_of, draw
from calmlib.methods.cte.interest import InterestCte, Solved
from calmlib.methods.cte.level import interest_level, label
from calmlib.methods.inputs import SegmentInputs
from calmlib.methods.method import Method, Progress, Sample, SegmentValue
from calmlib.methods.vm22.method import Vm22Reserve, higher
from calmlib.methods.vm22.reserves import LONGEVITY, Shared, categories, floor_of, pimr, shared
from calmlib.runtime.precision import Array


class DirectIteration(Vm22Reserve, InterestCte):
    """On imported scenarios, with no floor at a base scenario."""

    @classmethod
    def applies(cls, inputs: SegmentInputs) -> bool:
        return inputs.rules.cte is not None

    def group(self, methods: Mapping[str, Method]) -> list[str]:
        """The segments of one reserving category are added. Payout and accumulation business is added only
        where `aggregation` lists it together, and longevity reinsurance never is (3.F.1-3)."""
        kinds = {name: categories(x.inputs) for name, x in methods.items() if isinstance(x, DirectIteration)}
        interest = self.inputs.markets.settings.stochastic.interest
        if interest and interest.segments is not None and not set(interest.segments) >= set(kinds):
            where, rules = self.inputs.store.where(("stochastic", "interest")), self.inputs.rules
            raise InputError(f"{where}: {rules.name} values every segment stochastically. Remove `segments`.")
        keys: dict[str, object] = {name: own if len(own) == 1 else name for name, own in kinds.items()}
        for number, listed in enumerate(self.inputs.aggregation):
            allowed = [name for name in listed if name in kinds and LONGEVITY not in kinds[name]]
            if len({kind for name in allowed for kind in kinds[name]}) > 1:
                keys |= dict.fromkeys(allowed, number)
        return [name for name in kinds if keys[name] == keys[self.name]]

    def check(self) -> None:
        interest, rules = self.inputs.markets.settings.stochastic.interest, self.inputs.rules
        where = self.inputs.store.where(("stochastic", "interest") if interest else ("standard",))
        if interest is None or interest.file is None:
            raise InputError(
                f"{where}: {rules.name} needs imported scenarios. Give stochastic.interest.file."
            )
        super().check()

    def _least(self, searched: Searched) -> float:
        return -np.inf

    def _floor(self, methods: Sequence[Self]) -> float:
        return float(sum(floor_of(method.segment) + pimr(method.inputs) for method in methods))

    def _total(self, members: Sequence[Solved], floor: float) -> float:
        starting = np.sum([member.draws.liabilities for member in members], axis=0)
        return float(cte(np.maximum(starting, floor), interest_level(self.inputs)))

    def _shared(self, methods: Sequence[Self], draws: Sequence[Draws], gross: bool = False) -> Shared:
        needed = np.array(
            [x.liabilities - pimr(method.inputs) for method, x in zip(methods, draws, strict=True)]
        )
        floors = np.array([floor_of(method.segment, gross) for method in methods], float)
        return shared(needed, floors, interest_level(self.inputs))

    def _following(self, own: Solved, strategy: str) -> Solved:
        """The segment under another investment strategy, with its other choices held."""
        choices = self.following(own.value.choices.shared, strategy)
        return self._with_draws(own.alone, own.tried, choices, own.value.trials, draw(self.segment, choices))

    def _gross(self, own: Solved) -> Draws:
        return (
            draw(self.segment, own.value.choices.shared, own.draws, gross=True)
            if self.reinsured
            else own.draws
        )

    def value_group(self, members: Sequence[Self], progress: Progress) -> list[SegmentValue]:
        options, level = [self._together(members, progress)], interest_level(self.inputs)
        for strategy in self.strategies[1:]:
            progress(f"{self.name}: the {strategy} investment strategy")
            options.append([x._following(own, strategy) for x, own in zip(members, options[0], strict=True)])
        by_strategy = [self._shared(members, [own.draws for own in solved]) for solved in options]
        held = higher([float(found.reserves.sum()) for found in by_strategy])
        solved, net = options[held], by_strategy[held]
        before = [
            self._shared(members, [x._gross(own) for x, own in zip(members, option, strict=True)], True)
            for option in options
        ]
        held_before = higher([float(found.reserves.sum()) for found in before])
        gross = before[held_before]
        needed = np.array(
            [own.draws.liabilities - pimr(x.inputs) for x, own in zip(members, solved, strict=True)]
        )
        numbers, values = np.arange(1, needed.shape[1] + 1), []
        for place, (method, (value, draws, *_)) in enumerate(zip(members, solved, strict=True)):
            floor = floor_of(method.segment)
            found = {
                "unfloored": needed[place],
                "counted": np.where(net.floored, floor, needed[place]),
                "floored": net.floored,
                "others": needed.sum(0) - needed[place],
                "least": sum(floor_of(member.segment) for member in members),
                "together": net.amounts.sum(0),
                "gross together": gross.amounts.sum(0),
                "gross": gross.reserves[place],
                "gross strategy": held_before,
                "standalone": cte(np.maximum(needed[place], floor), level) - value.base,
                "strategies": [each.reserves[place] for each in by_strategy],
            }
            sample = Sample(numbers, net.amounts[place], level, int(value.extra["months"]))
            extra = (
                value.extra | sample.stored() | draws.stored() | {k: np.asarray(x) for k, x in found.items()}
            )
            values.append(
                replace(value, reported=float(net.reserves[place]), adopted=label(level), extra=extra)
            )
        return values

    def _counted(self, value: SegmentValue, rows: np.ndarray, liabilities: Array) -> Array:
        """The scenarios in which the floor is the group's reserve are held, as the tail is."""
        floored = 1.0 * value.extra["floored"][rows]
        return floored * floor_of(self.segment) + (1 - floored) * (liabilities - pimr(self.inputs))

    def without_guarantees(self, value: SegmentValue) -> tuple[np.ndarray, np.ndarray]:
        """In the stochastic scenarios, the segment takes the whole fall in its group's scenario reserve."""
        named, starting = super().without_guarantees(value)
        extra, sample = value.extra, value.sample
        assert sample is not None
        group = np.maximum(starting - pimr(self.inputs) + extra["others"], extra["least"])
        return named, sample.liabilities + group - extra["together"]

    def allocation_case(self, value: SegmentValue, gross: bool = False) -> Case:
        """The scenario whose reserve for the group is nearest to the CTE, but not over it."""
        reserves = value.extra["gross together" if gross else "together"]
        limit = cte(reserves, interest_level(self.inputs)) + 1e-12 * np.abs(reserves).max()
        row = np.where(reserves <= limit, reserves, -np.inf).argmax(0, keepdims=True)
        return replace(
            case_of(self.segment, row, self.held(value, gross), Draws.restored(value.extra)), gross=gross
        )
