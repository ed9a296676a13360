"""The block of a payout annuity plan."""

import numpy as np

from calmlib.core.arrays import vector
from calmlib.core.products.annuity import ANNUITY
from calmlib.core.projection import Basis
from calmlib.errors import Faults
from calmlib.inputs.schema.plans.annuity import AnnuityPlan
from calmlib.valuation.case import Case
from calmlib.valuation.products.block import Block, Description
from calmlib.valuation.products.lives import Insured


class AnnuityBlock(Block):
    kind = "annuity"
    product = ANNUITY
    mortality_kind = "annuity"
    plan: AnnuityPlan

    def describe(self, insured: Insured, faults: Faults) -> Description:
        policies = self.policies
        why = "is a premium a year, but a payout annuity has none to come. Make it 0."
        policies.refuse(faults, policies["premium"] != 0, "premium", why)
        return Description(
            size={"count": policies["count"], "amount": policies["count"] * policies["amount"]},
            member={},
            tile={"frequency": policies["frequency"]},
            rate_class={},
            months=np.maximum(insured.months, 12 * self.plan.guarantee - policies["elapsed"]),
        )

    def ranges(self) -> dict[str, str]:
        return super().ranges() | ({"expense": "expense"} if self.plan.expense.per_policy else {})

    def bases(self, case: Case) -> tuple[Basis, Basis]:
        plan = self.plan
        per_policy = plan.expense.per_policy * (1 + case.margin("expense", plan.margins.expense))
        constant = {"per_policy": vector(per_policy), "guarantee": vector(plan.guarantee)}
        shared = Basis({"death": self.mortality.monthly(case, self.years)}, {}, {}, constant)
        return shared, Basis({}, {}, {"index": case.scenarios.data.index}, {})
