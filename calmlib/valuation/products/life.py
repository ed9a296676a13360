"""The block of a life insurance plan."""

import numpy as np

from calmlib.core.arrays import vector
from calmlib.core.products.life import LIFE
from calmlib.core.projection import Basis
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults
from calmlib.inputs.schema.plans.life import LifePlan
from calmlib.valuation.case import Case
from calmlib.valuation.products.block import Block, Description, Signs, a_year_earlier
from calmlib.valuation.products.lapse import band_names, band_of, lapse_rates
from calmlib.valuation.products.lives import Insured


class LifeBlock(Block):
    kind = "life"
    product = LIFE
    plan: LifePlan

    def describe(self, insured: Insured, faults: Faults) -> Description:
        policies, plan = self.policies, self.plan
        count, issue_age, frequency = policies["count"], policies["issue_age"], policies["frequency"]
        years = plan.to_age - issue_age if plan.to_age else plan.term or 2 * MOST_YEARS
        cover = 12 * years - policies["elapsed"]
        why = f"means that its cover under plan {self.name} has expired. Remove the policy, or correct it."
        policies.refuse(faults, cover <= 0, "issue_date", why)
        return Description(
            size={
                "count": count,
                "amount": count * policies["amount"],
                "premium": count * policies["premium"],
            },
            member={"cover": cover},
            tile={"frequency": frequency},
            rate_class={"frequency": frequency, "band": band_of(issue_age, plan.directions.lapse_bands)},
            months=np.minimum(cover, insured.months),
        )

    def risks(self) -> set[str]:
        return super().risks() | {"lapse"}

    def ranges(self) -> dict[str, str]:
        expense = self.plan.expense
        used = {"lapse": any(self.plan.lapse), "expense": expense.per_policy or expense.of_premium}
        return super().ranges() | {name: name for name, acts in used.items() if acts}

    def signs(self) -> dict[str, Signs]:
        directions = self.plan.directions
        return {f"lapse, {self.name}": Signs("lapse", band_names(directions.lapse_bands), directions.lapse)}

    def cash_values(self) -> np.ndarray:
        scale, policies = [0.0, *self.plan.cash_value], self.policies
        per_1000 = np.interp(policies["elapsed"] / 12, range(len(scale)), scale)
        return per_1000 * policies["count"] * policies["amount"] / 1000

    def bases(self, case: Case) -> tuple[Basis, Basis]:
        plan, classes = self.plan, self.arranged.classes
        loading = 1 + case.margin("expense", plan.margins.expense)
        paying = self.by_policy_year([1.0] * plan.premium_term + [0.0] if plan.premium_term else [1.0])
        cash_value = self.by_policy_year(plan.cash_value) / 1000
        # A paid-up policy with nothing to surrender doesn't lapse (SOP 2350.24).
        annual = self.by_policy_year(plan.lapse) * ((paying > 0) | (cash_value > 0).any(0))
        signs = case.choices.by_scenario[f"lapse, {self.name}"]
        margin = vector(case.margin("lapse", plan.margins.lapse))
        shared = Basis(
            by_life={"death": self.mortality.monthly(case, self.years)},
            by_policy_year={
                "paying": paying,
                "of_premium": self.by_policy_year(plan.commission)
                + plan.premium_tax
                + plan.expense.of_premium * loading,
                "cash_value": cash_value,
                "last_cash_value": a_year_earlier(cash_value),
            },
            by_year={},
            constant={
                "per_policy": vector(plan.expense.per_policy * loading),
                "maturity": vector(plan.maturity),
            },
        )
        lapse = lapse_rates(annual, margin, signs, classes["band"], classes["frequency"])
        return shared, Basis({}, {"lapse": lapse}, {"index": case.scenarios.data.index}, {})
