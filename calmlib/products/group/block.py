"""The block of a group plan, whose experience refunds are settled contract by contract."""

from functools import cached_property

import numpy as np
import pandas as pd

from calmlib.core.arrays import continued, size_for, vector
from calmlib.core.projection import Rates, merged
from calmlib.errors import Faults
from calmlib.io.schema.keyed import RateTable
from calmlib.market.case import Case
from calmlib.products.files.statuses import IN_FORCE, has_status
from calmlib.products.group.month import GROUP
from calmlib.products.group.plan import GroupPlan
from calmlib.products.mortality.lives import Insured
from calmlib.products.schema.base import acts
from calmlib.products.shared.description import Description
from calmlib.products.shared.health import MorbidityBlock
from calmlib.products.shared.policies import Policies
from calmlib.runtime import precision
from calmlib.runtime.precision import Array, namespace

_MONTHS = np.arange(120)  # the longest time between renewals


class GroupBlock(MorbidityBlock):
    class_constants = None
    product = GROUP
    linear = True  # its flows are linear in the amount and the premium, so its rows may be pooled
    plan: GroupPlan

    @cached_property
    def whole(self) -> "GroupBlock":
        """The block of all the plan's rows in force, since a contract's surplus depends on all its rows."""
        table = self.policies.table

        def every_row(_: object) -> Policies:
            return Policies(
                table, np.flatnonzero((table.frame["plan"] == self.name) & has_status(table, IN_FORCE))
            )

        policies = self.basis.store.keep((GroupBlock, id(table), self.name), every_row)
        return self if len(policies) == len(self.policies) else GroupBlock(self.basis, self.name, policies)

    @cached_property
    def contracts(self) -> tuple[np.ndarray, pd.Index]:
        """Each row's contract as a number, and the contracts' names."""
        names = pd.Index(self.whole.policies["group_contract"]).dropna().unique()
        return names.get_indexer(pd.Index(self.policies["group_contract"])), names

    def describe(self, insured: Insured, faults: Faults) -> Description:
        policies, contract = self.policies, np.zeros(len(self.policies), int)
        self.check_renewals(faults)
        if self.plan.refund:
            contract = self.contracts[0]
            why = f"is empty, but the refunds of plan {self.name} are by contract. Name the row's contract."
            policies.refuse(faults, contract < 0, "group_contract", why)
            differs = pd.Series(self.cover).groupby(contract).transform("first").to_numpy() != self.cover
            why = "has rows that renew in different months. Give them one renewal_date."
            policies.refuse(faults, differs & (contract >= 0), "group_contract", why)
        else:
            why = f"has no use, since plan {self.name} has no `refund`. Give it one, or empty the cell."
            policies.refuse(faults, self._experience() != 0, "experience_balance", why)
        size = self.sizes() | {"experience": self._experience()}
        tile = {"frequency": policies["frequency"], "cover": self.cover, "contract": contract}
        tile["premium_shift"] = self.premium_shift
        return Description(size, {}, tile, {}, self.cover + 1)

    def _experience(self) -> np.ndarray:
        return np.nan_to_num(self.policies["experience_balance"]) * self.policies["count"]

    def ranges(self) -> dict[str, str]:
        health = {"incidence": "incidence"} if acts(self.plan.loss_ratio) else {}
        ranges = super().ranges() | health
        return {
            name: kind
            for name, kind in ranges.items()
            if name != "mortality" or self.policies["amount"].any()
        }

    def _cost(self, case: Case) -> Array:
        """The monthly factors on the loss ratio: seasonality, the trend to mid-month and the margin."""
        loading = 1 + case.margin("morbidity", self.plan.margins.incidence)
        return self.season()[_MONTHS % 12] * (1 + self.plan.trend) ** ((_MONTHS + 0.5) / 12) * loading

    def _loss_ratios(self, year: np.ndarray) -> Array:
        if isinstance(self.plan.loss_ratio, RateTable):
            ratios = self.keyed.by_policy(self.plan.loss_ratio, year)
        else:
            ratios = continued(self.plan.loss_ratio, year.max() + 1)[year]
        return self.shock_years.times("morbidity", ratios, self.policies["elapsed"], year)

    def surpluses(self, case: Case) -> Array:
        """Each contract's experience balance at its renewal. Only its sign is used, so it has no gradient."""
        assert self.plan.refund is not None
        size, elapsed, life = self.sizes(), self.policies["elapsed"], self.arranged.insured.life
        death, cost = self.mortality.monthly(case, self.years), self._cost(case)
        before = np.tri(len(_MONTHS) + 1, len(_MONTHS), -1) @ cost  # the cost of the months before each
        balance = self._experience() + size["premium"] * self.cover / 12 * (1 - self.plan.refund.retention)
        for year in range(self.plan.renewal + 1):
            start, end = (np.clip(12 * (year + later) - elapsed % 12, 0, self.cover) for later in (0, 1))
            health = self._loss_ratios(elapsed // 12 + year) * (before[end] - before[start]) / 12
            balance = balance - size["amount"] * death[year, life] * (end - start) - size["premium"] * health
        (contract, names), balance = self.contracts, precision.constant(balance)
        return namespace(balance).bincount(contract, balance, minlength=size_for(len(names), 16))

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        refund = self.plan.refund
        constant = {
            "cost": self._cost(case),
            "retention": vector(refund.retention if refund else 0.0),
            "refund": refund.share * (self.whole.surpluses(case) > 0).astype(float)
            if refund
            else np.zeros(16),
        }
        ratios = self.by_policy_year(self.plan.loss_ratio)
        ratios = self.shock_years.by_class("morbidity", ratios, self.arranged.classes)
        own = Rates({}, {"loss_ratio": ratios}, {}, constant)
        return merged(self.deaths_and_expenses(case), own), Rates(
            {}, {}, {"index": case.scenarios.data.index}, {}
        )
