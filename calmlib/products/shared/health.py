"""What the blocks with morbidity share."""

from functools import cached_property

import numpy as np
import pandas as pd

from calmlib.core import decrements
from calmlib.core.arrays import continued, vector
from calmlib.core.projection import Rates, merged
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults
from calmlib.io.paths import Keys
from calmlib.io.schema.keyed import RateTable
from calmlib.market.case import Case
from calmlib.products.schema.base import acts
from calmlib.products.shared.block import EXPIRED, Block
from calmlib.products.shared.description import Description, Signs
from calmlib.products.shared.expenses import expense_rates
from calmlib.products.shared.keyed import Years, during
from calmlib.products.shared.lapse import Exits, assumed_lapses, band_names, band_of, lapse_rates
from calmlib.runtime.precision import Array

FOR_LIFE = 24 * MOST_YEARS  # more months than anyone can live


def period_rates(rates: Array, loading: Array, periods: Array) -> Array:
    """Multiply `rates` by `loading`, and convert them from rates for several `periods` to rates for one."""
    return decrements.per_period(decrements.with_margin(rates, loading - 1), periods)


def cycle_factors(factors: list[float] | None) -> Array:
    """By projection year: the `factors`, and then 1."""
    return continued([*(factors or ()), 1.0], MOST_YEARS)


class MorbidityBlock(Block):
    """A block with morbidity. `cover` is the number of months of cover that each policy has left."""

    @cached_property
    def cover(self) -> np.ndarray:
        return np.minimum(self.months_of_cover(self.plan, self.policies), self.to_renewal)

    @cached_property
    def to_renewal(self) -> np.ndarray:
        """Months until the first renewal at or after the valuation date (SOP 2320.22)."""
        policies = self.policies
        if not self.plan.renewal:
            return np.full(len(policies), FOR_LIFE)
        dates = pd.DatetimeIndex(policies["renewal_date"])
        stated = policies.months_until("renewal_date") + (dates.day > 15)  # the nearest start of a month
        return np.where(dates.isna(), -policies["elapsed"] % (12 * self.plan.renewal), stated)

    @cached_property
    def premium_shift(self) -> np.ndarray:
        """A group contract is billed from its renewal, whenever each of its certificates was issued."""
        policies = self.policies
        from_issue = policies["elapsed"] + policies.months_through("renewal_date")
        return np.where(np.isnat(policies["renewal_date"]), 0, -from_issue % (12 // policies["frequency"]))

    def needs(self, keys: Keys, source: RateTable, months: np.ndarray) -> Years:
        """No rate is needed after the cover ends."""
        return during(self.policies, source, np.minimum(months, self.cover))

    def sizes(self) -> dict[str, np.ndarray]:
        count = self.policies["count"]
        sizes = {"count": count} | {name: count * self.policies[name] for name in ("amount", "premium")}
        return sizes | ({"rated": count * self.rated_amounts()} if self.priced else {})

    def check_renewals(self, faults: Faults) -> None:
        policies, years = self.policies, self.plan.renewal
        if not years:
            why = f"has no use, since plan {self.name} has no `renewal`. Give it one, or empty the cell."
            policies.refuse(faults, ~np.isnat(policies["renewal_date"]), "renewal_date", why)
            return
        policies.refuse(faults, self.to_renewal < 0, "renewal_date", "has passed. Give the next renewal.")
        why = f"is further off than the {12 * years} months between the renewals of plan {self.name}."
        policies.refuse(faults, self.to_renewal > 12 * years, "renewal_date", why)

    def risks(self) -> set[str]:
        return super().risks() | {"morbidity"}

    def ranges(self) -> dict[str, str]:
        return super().ranges() | (
            {"expense": "expense"} if any(acts(x) for _, x in self.plan.expense) else {}
        )

    def season(self) -> Array:
        """The seasonal factors, from the month after the valuation date."""
        months = (self.basis.valuation_date.month + np.arange(12)) % 12
        return vector(self.plan.seasonality or [1.0] * 12)[months]

    def deaths_and_expenses(self, case: Case) -> Rates:
        death = self.mortality.monthly(case, self.years)
        return merged(Rates({"death": death}, {}, {}, {}), expense_rates(self, case))


class HealthBlock(MorbidityBlock):
    """A block of health policies, which are subject to both lapse and claim incidence."""

    tabular_decrements = directed_later = True
    linear = True  # its flows are linear in the amount and the premium, so its rows may be pooled

    def described(self, member: dict[str, np.ndarray], months: np.ndarray) -> Description:
        policies = self.policies
        band = band_of(policies["issue_age"], self.plan.directions.lapse_bands)
        mode = {"frequency": policies["frequency"]}
        tile = mode | {"premium_shift": self.premium_shift}
        return Description(self.sizes(), {"cover": self.cover} | member, tile, mode | {"band": band}, months)

    def refuse_expired(self, faults: Faults, among: np.ndarray) -> None:
        why = EXPIRED.format(plan=self.name)
        self.policies.refuse(faults, among & (self.cover <= 0) & (self.to_renewal > 0), "issue_date", why)

    def risks(self) -> set[str]:
        return super().risks() | {"lapse"}

    def ranges(self) -> dict[str, str]:
        used = (name for name in ("incidence", "lapse") if acts(getattr(self.plan, name)))
        return super().ranges() | {name: name for name in used}

    def signs(self) -> dict[str, Signs]:
        directions = self.plan.directions
        if "lapse" not in self.plan.model_fields_set:
            return {}
        return {f"lapse, {self.name}": Signs("lapse", band_names(directions.lapse_bands), directions.lapse)}

    def expected_lapses(self) -> Array:
        """Yearly rates. A paid-up policy has nothing to surrender, so it doesn't lapse (SOP 2350.24)."""
        return assumed_lapses(self) * self.paying()

    def exits(self) -> list[Exits]:
        return [Exits(self.expected_lapses())]

    def expected_incidence(self) -> Array:
        """Yearly rates, [policy years, classes], before the plan's `incidence_multiplier`."""
        rates = self.by_policy_year(self.plan.incidence)
        return self.shock_years.by_class("morbidity", rates, self.arranged.classes)

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        plan, classes = self.plan, self.arranged.classes
        loading = plan.incidence_multiplier * (1 + case.margin("morbidity", plan.margins.incidence))
        rates = {
            "paying": self.paying(),
            "incidence": period_rates(self.expected_incidence(), vector(loading), 12),
        }
        own = {}
        if (signs := case.choices.by_scenario.get(f"lapse, {self.name}")) is not None:
            own["lapse"] = lapse_rates(self, case, classes["frequency"])(signs)
        else:  # with no lapses the states are the same in every scenario, and are projected once
            rates["lapse"] = period_rates(self.expected_lapses(), vector(1.0), classes["frequency"])
        cycle = {"incidence_cycle": cycle_factors(plan.incidence_cycle)}
        shared = merged(self.deaths_and_expenses(case), Rates({}, rates, cycle, {"season": self.season()}))
        return merged(shared, self.premium_table()), Rates({}, own, {"index": case.scenarios.data.index}, {})
