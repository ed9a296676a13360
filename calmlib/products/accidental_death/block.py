"""The block of an accidental death plan."""

import numpy as np

from calmlib.core.arrays import vector
from calmlib.core.projection import Rates, merged
from calmlib.errors import Faults
from calmlib.market.case import Case
from calmlib.products.accidental_death.month import ACCIDENTAL_DEATH
from calmlib.products.mortality.lives import Insured
from calmlib.products.shared.description import Description
from calmlib.products.shared.health import HealthBlock


class AccidentalDeathBlock(HealthBlock):
    product = ACCIDENTAL_DEATH
    linear_in_lapses = True

    def describe(self, insured: Insured, faults: Faults) -> Description:
        self.check_renewals(faults)
        self.refuse_expired(faults, np.ones(len(self.policies), bool))
        return self.described({}, np.clip(self.cover, 1, insured.months))

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        shared, own = super().rates(case)
        return merged(shared, Rates({}, {}, {}, {"death_benefit": vector(0.0)})), own
