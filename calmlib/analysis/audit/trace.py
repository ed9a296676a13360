"""One policy's monthly calculation, from the mortality table's rate to its share of the liability."""

import copy
from functools import cached_property

import numpy as np
import pandas as pd

from calmlib.analysis.allocation.parts import allocators
from calmlib.analysis.audit.finding import find_policy, one_after_another
from calmlib.core.projection import Flows, Rates, Step, merged
from calmlib.core.status import uniform_month
from calmlib.errors import InputError
from calmlib.market.case import Case
from calmlib.products.shared.due import DueBlock
from calmlib.runtime.trees import take
from calmlib.valuation.valuation import Result


class Coverage:
    """One policy row, projected on the scenario, margins and discount factors of its allocation."""

    def __init__(self, result: Result, segment: str, row: int) -> None:
        self.result, self.segment, self.row = result, segment, row
        self.policy = result.model.data.policies[segment].frame.iloc[row]
        self.policy_id = policy_id = self.policy["policy_id"]
        allocator = result.once(allocators).get(self.segment)
        if allocator is None:
            raise InputError(
                f'Policy "{policy_id}" is in segment {self.segment}, whose method gives it no one '
                "path of monthly cash flows to show. The table policies gives its share."
            )
        self.part, unit, self.block = next(
            (part, unit, unit.block)
            for part in allocator.parts
            for unit in part.units
            if unit.block and self.row in unit.block.policies.rows
        )
        self.case, self.spot = allocator.case, allocator.spot
        self.position = int(np.flatnonzero(self.block.policies.rows == self.row)[0])
        # Then it has one month, with an amount paid at its start.
        self.is_due = isinstance(self.block, DueBlock)
        if isinstance(self.block, DueBlock):
            nothing = np.zeros(1)
            due = Flows(nothing, nothing + self.block.amounts()[self.position], nothing)
            step = Step(due, Flows(nothing, nothing, nothing), {})
        else:
            self.cell = self.block.arranged.layout.alone(self.position)
            self.life = int(self.cell.member["life"][0, 0])
            self.rate_class = int(self.cell.tile["rate_class"][0])
            step = self.block.trace(self.case, self.position)
        last = np.flatnonzero(np.any(np.array([*step.start, *step.end]) != 0, axis=0)).max(initial=0)
        self.month = np.arange(last + 1)
        self.step, self.discount = take(step, self.month), unit.discount[: last + 2]
        self.years_on = (int(self.policy["elapsed"]) % 12 + self.month) // 12
        self.policy_year = int(self.policy["elapsed"]) // 12 + self.years_on + 1

    @cached_property
    def own(self) -> Step:
        """The policy's months before any reinsurance or loan."""
        block = copy.copy(self.block)
        block.net_product = block.mortality.by_month(block.product)
        return take(block.trace(self.case, self.position), self.month)

    def outgo(self, case: Case) -> np.ndarray:
        """The net outgo in another case, at each month from 0. One month's end is the next one's start."""
        if isinstance(self.block, DueBlock):
            return self.step.start.net
        step = self.block.trace(case, self.position)
        return np.append(step.start.net, 0) + np.append(0, step.end.net)

    @cached_property
    def basis(self) -> Rates:
        shared, own = self.block.net_rates(self.case)
        return merged(shared, take(own, 0))

    @cached_property
    def rates(self) -> dict[str, np.ndarray]:
        """The rates that the product's monthly calculation reads: each by month, or as one constant."""
        basis, rate_class = self.basis, self.rate_class
        found = {name: np.asarray(table)[self.years_on, self.life] for name, table in basis.by_life.items()}
        for name, table in basis.by_policy_year.items():
            found[name] = np.asarray(table)[np.minimum(self.policy_year, len(table)) - 1, rate_class]
        found |= {name: np.asarray(path)[self.month // 12] for name, path in basis.by_year.items()}
        constants = {name: np.asarray(x) for name, x in basis.constant.items() if np.ndim(x) == 0}
        return {name: x for name, x in found.items() if x.ndim == 1} | constants

    @cached_property
    def allocated(self) -> float:
        """The policy's liability in the table `policies`."""
        table = self.result.table("policies")
        return float(table.loc[table["segment"] == self.segment, "liability"].iloc[self.row])

    def _ahead(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The value of all remaining cash flows at the start of each month, in the valuation's currency."""
        present = start * self.discount[:-1] + end * self.discount[1:]
        later = self.spot * present[::-1].cumsum()[::-1]
        return np.append(later[0], later[1:] / np.where(self.discount[1:-1] == 0, 1, self.discount[1:-1]))

    def _values(self) -> dict[str, np.ndarray]:
        """The present value and the liability. Any difference between them runs off with the cash flows."""
        start, end = self.step.start.net, self.step.end.net
        value, size = self._ahead(start, end), self._ahead(np.abs(start), np.abs(end))
        left = size / size[0] if size[0] else 1.0
        return {"present_value": value, "liability": value + (self.allocated - value[0]) * left}

    def _decrements(self) -> dict[str, np.ndarray]:
        """The decrement rates, except any that the product works out within its monthly calculation."""
        if self.is_due:
            return {}
        plan, death, insured = self.block.plan, self.rates.get("death"), self.block.arranged.insured
        found = {"table_rate": np.asarray(insured.lives.table)[self.years_on, self.life]}
        if insured.extra is not None:
            found["flat_extra"] = insured.extra[self.years_on, self.life]
        if death is not None:
            found["annual_rate"] = 1 - (1 - death) ** 12
        if death is not None and not plan.mortality.joint:
            uniform = plan.mortality.within_year == "uniform"
            found["monthly_rate"] = (
                uniform_month(death, self.policy["elapsed"] + self.month) if uniform else death
            )
        if (
            "lapse" in self.rates
            and not getattr(plan, "dynamic_lapse", None)
            and not hasattr(self.block, "formulas")
        ):
            found["lapse_rate"] = self.rates["lapse"]
        return found

    def frame(self) -> pd.DataFrame:
        start, end = self.step.start, self.step.end
        columns = {
            "month": self.month,
            "policy_year": self.policy_year,
            "age": int(self.policy["issue_age"]) + self.policy_year - 1,
            **self._decrements(),
            **self.step.detail,
            **{name: first + second for name, first, second in zip(Flows._fields, start, end, strict=True)},
            "outgo_at_start": start.net,
            "outgo_at_end": end.net,
            "discount_at_start": self.discount[:-1],
            "discount_at_end": self.discount[1:],
            **self._values(),
        }
        frame = pd.DataFrame(columns)
        frame.attrs = {"policy_id": self.policy_id, "segment": self.segment, "plan": self.block.name}
        frame.attrs |= {"scenario": self.case.scenarios.names[0], "method": self.part.method}
        frame.attrs |= {"currency": self.result.model.economy_of(self.segment).currency, "spot": self.spot}
        return frame


class Trace:
    """The coverages of the policy with that id or number, the base policy first."""

    def __init__(self, result: Result, policy_id: object, segment: str | None = None) -> None:
        self.segment, rows = find_policy(result.model.data.policies, str(policy_id), segment)
        self.coverages = [Coverage(result, self.segment, row) for row in rows]

    def frame(self) -> pd.DataFrame:
        """Each coverage's months, concatenated. If there are several, `policy_id` and `plan` name them."""
        frames = [coverage.frame() for coverage in self.coverages]
        frame, last = one_after_another(frames), list(frames[0].loc[:, "premiums":])
        frame = frame[[*(name for name in frame if name not in last), *last]]
        frame.attrs = frames[0].attrs
        return frame
