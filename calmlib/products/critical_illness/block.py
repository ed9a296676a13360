"""The block of a critical illness plan."""

from collections.abc import Iterator

import numpy as np

from calmlib.core import decrements
from calmlib.core.arrays import vector
from calmlib.core.projection import Rates, merged
from calmlib.errors import Faults
from calmlib.market.case import Case
from calmlib.products.critical_illness.month import CRITICAL_ILLNESS
from calmlib.products.critical_illness.plan import CriticalIllnessPlan
from calmlib.products.mortality.lives import Insured
from calmlib.products.shared import cliffs
from calmlib.products.shared.block import a_year_earlier
from calmlib.products.shared.description import Description
from calmlib.products.shared.health import HealthBlock
from calmlib.products.shared.lapse import assumed_lapses, before_cliffs
from calmlib.products.shared.treaties import assumed_share
from calmlib.runtime.precision import Array


class CriticalIllnessBlock(HealthBlock):
    product = CRITICAL_ILLNESS
    linear_in_lapses = True
    plan: CriticalIllnessPlan

    def describe(self, insured: Insured, faults: Faults) -> Description:
        plan, policies = self.plan, self.policies
        self.check_renewals(faults)
        self.refuse_expired(faults, np.ones(len(policies), bool))
        if plan.return_of_premium:
            why = "leaves nothing to return. Give the premium a year, even if the policy is paid up."
            policies.refuse(faults, policies["premium"] == 0, "premium", why)
        described = self.described({}, np.clip(self.cover, 1, insured.months))
        if plan.cliffs and "expiry" in plan.cliffs.at:
            described.rate_class["expiry"] = (policies["elapsed"] + self.cover) // 12
        return described

    def expected_lapses(self) -> Array:
        """A paid-up policy lapses only if its plan returns premiums on surrender (SOP 2350.24)."""
        plan, returned = self.plan, self.plan.return_of_premium
        surrender_value = self.by_policy_year(returned.on_surrender) if returned else 0.0
        annual = assumed_lapses(self) * decrements.may_lapse(self.paying(), surrender_value)
        return (
            annual * before_cliffs(plan.cliffs, self.arranged.classes.get("expiry"))
            if plan.cliffs
            else annual
        )

    def cliffs(self) -> Iterator[cliffs.Cliff]:
        return cliffs.in_returned_premiums(self)

    def _contract(self) -> Rates:
        rates = Rates({}, {}, {}, {"death_benefit": vector(self.plan.death_benefit)})
        if returned := self.plan.return_of_premium:
            rates.by_policy_year["payable"] = self.premium_years()
            rates.by_policy_year["paid_before"] = a_year_earlier(self.premium_years().cumsum(0))
            rates.by_policy_year["returned_on_surrender"] = self.by_policy_year(returned.on_surrender)
            rates.constant["returned_at_expiry"] = vector(returned.at_expiry)
            rates.constant["returned_on_death"] = vector(returned.on_death)
        return rates

    def at_maturity(self) -> Array:
        plan, policies = self.plan, self.policies
        years = np.minimum(policies["elapsed"] // 12 + 1, plan.premium_term or np.inf)
        return (
            policies["premium"]
            * years
            * (plan.return_of_premium.at_expiry if plan.return_of_premium else 0.0)
        )

    def cash_values(self) -> np.ndarray:
        plan, policies = self.plan, self.policies
        if not plan.return_of_premium:
            return super().cash_values()
        last, frequency = policies["elapsed"] - 1, policies["frequency"]
        years_paid = np.minimum((last * frequency // 12 + 1) / frequency, plan.premium_term or np.inf)
        share = self.by_policy_year(plan.return_of_premium.on_surrender)[last // 12, 0]
        values = policies["count"] * policies["premium"] * years_paid * share
        return values * (assumed_share(plan.assumed, policies) if plan.assumed else 1)

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        shared, own = super().rates(case)
        return merged(shared, self._contract()), own
