"""The block of a disability income plan: its active lives and its open claims."""

from functools import cached_property
from typing import Any

import numpy as np

from calmlib.core.arrays import at_most, continued, ratio, vector
from calmlib.core.projection import Rates, merged
from calmlib.errors import Faults
from calmlib.io.paths import Keys, fingerprint
from calmlib.io.schema.keyed import RateTable
from calmlib.market.case import Case
from calmlib.products.disability.month import DISABILITY
from calmlib.products.disability.plan import DisabilityPlan
from calmlib.products.disability.termination import Claims, Terminations, select_months, terminations
from calmlib.products.files.statuses import WAIVER
from calmlib.products.mortality.lives import Insured
from calmlib.products.schema.base import acts
from calmlib.products.shared import keyed
from calmlib.products.shared.description import Description
from calmlib.products.shared.health import FOR_LIFE, HealthBlock, cycle_factors, period_rates
from calmlib.products.shared.policies import Policies
from calmlib.runtime.precision import Array


def _rounded_up(number: float, step: int) -> int:
    return -(-int(number) // step) * step


class DisabilityBlock(HealthBlock):
    class_constants = None
    product = DISABILITY
    shapes = ((1, 32),)  # each policy has a state for every month of claim, so chunks stay small
    plan: DisabilityPlan

    @cached_property
    def claim_months(self) -> np.ndarray:
        """The whole months for which each life has been disabled, or -1 for an active life."""
        policies = self.policies
        return np.where(np.isnat(policies["disabled_date"]), -1, -policies.months_until("disabled_date"))

    def undated_claims(self) -> np.ndarray:
        """Which policies are on waiver but have no date of disability, and so are valued as active lives."""
        return self.policies.has_status(WAIVER) & np.isnat(self.policies["disabled_date"])

    @property
    def _longest_claim(self) -> int:
        plan = self.plan
        return plan.elimination + 12 * plan.benefit_period if plan.benefit_period else FOR_LIFE

    @property
    def _waiting(self) -> int:
        """The number of months at the start of a claim in which it can't end."""
        return self.plan.elimination if self.plan.incidence_of == "claims" else 0

    def needs(self, keys: Keys, source: RateTable, months: np.ndarray) -> keyed.Years:
        """The expense per policy continues during a claim, even after the cover ends."""
        if keys == ("expense", "per_policy"):
            return keyed.during(self.policies, source, months)
        return super().needs(keys, source, months)

    @classmethod
    def ends_now(cls, plan: Any, policies: Policies) -> np.ndarray:
        """An open claim outlasts the cover."""
        return super().ends_now(plan, policies) & np.isnat(policies["disabled_date"])

    def describe(self, insured: Insured, faults: Faults) -> Description:
        plan, policies, claim = self.plan, self.policies, self.claim_months
        disabled = ~np.isnat(policies["disabled_date"])
        to_age = plan.last_age
        benefit = (12 * (to_age - policies["issue_age"]) if to_age else FOR_LIFE) - policies["elapsed"]
        self.check_renewals(faults)
        self.refuse_expired(faults, ~disabled)
        policies.refuse(faults, disabled & (claim < 1), "disabled_date", "is after the valuation date.")
        policies.refuse(faults, claim > policies["elapsed"], "disabled_date", "is before the issue date.")
        why = (
            f"starts a claim whose income under plan {self.name} has ended. Remove the policy, or correct it."
        )
        policies.refuse(
            faults, disabled & ((claim >= self._longest_claim) | (benefit <= 0)), "disabled_date", why
        )
        why = f"gives cover past the benefit_to_age of plan {self.name}. Give the plan a to_age within it."
        policies.refuse(faults, self.cover > np.maximum(benefit, 0), "issue_age", why)
        faults.raise_any()

        last_claim_ends = np.where(self.cover > 0, self.cover, -claim) + self._longest_claim
        months = np.minimum(np.minimum(last_claim_ends, benefit), insured.months)
        months = np.where(disabled | (self.cover > 0), months, 1)
        described = self.described({"claim": claim, "benefit": benefit}, months)
        classes = self._terminations(months).claim_class if self._table else np.zeros(len(policies), int)
        return described._replace(
            tile=described.tile | {"issue_age": policies["issue_age"], "claim_class": classes}
        )

    @property
    def _table(self) -> RateTable | None:
        return self.plan.termination if isinstance(self.plan.termination, RateTable) else None

    def _slots(self, months: np.ndarray) -> int:
        """The number of claim durations to track: each month for which income or termination rates differ."""
        plan = self.plan
        if self._table:
            select = select_months(keyed.read(self.basis, self._table))
        else:
            select = 12 * (len(plan.termination) - 1)  # type: ignore[arg-type]
        if plan.benefit_period:
            return self._longest_claim
        longest = _rounded_up((months + np.maximum(self.claim_months, 0)).max(), 60)
        return 1 + int(min(longest, np.inf if plan.indexation is not None else max(select, plan.elimination)))

    def _terminations(self, months: np.ndarray) -> Terminations:
        policies, table = self.policies, self._table
        assert table is not None

        def age_in(month: Array) -> np.ndarray:
            return policies["issue_age"] + (policies["elapsed"] + month) // 12

        def laid_out(_: object) -> Terminations:
            open_claim = np.where(self.claim_months < 0, -1, age_in(-self.claim_months))
            onsets = np.array([open_claim, age_in(1), np.where(self.cover > 0, age_in(self.cover), -1)])
            claims = Claims(onsets, age_in(months - 1))
            shape = _rounded_up(claims.last_age.max() + 1, 20), self._slots(months)
            read = keyed.read(self.basis, table)
            return terminations(read, policies, claims, shape, self._waiting, not self.plan.benefit_period)

        return self.basis.store.keep(
            (terminations, policies, fingerprint(self.plan, numbers=False)), laid_out
        )

    def _termination_rates(self, margin: Array) -> Array:
        plan, slot = self.plan, np.arange(self._slots(self.arranged.months))
        months = 12 if plan.termination_per == "year" else 1

        def loaded(rates: Array) -> Array:
            """The best estimate is held to 1 first, or its multiplier could make up for the margin."""
            return period_rates(at_most(rates * plan.termination_multiplier, 1.0), vector(1 - margin), months)

        if self._table:
            rates = keyed.rates_of(self.basis, ("plans", self.name, "termination"), self._table)
            return keyed.picked(loaded(rates), self._terminations(self.arranged.months).rows)
        rates = continued(plan.termination, len(slot) // 12 + 1)[slot // 12]  # type: ignore[arg-type]
        return loaded(rates) * (slot >= self._waiting) * np.ones((1, 1, 2, 1))

    def _deaths_spared(self, death: Array, margin: Array) -> Array:
        """The share of the monthly `death` rates that the termination margin takes off, for those on claim.

        Claims end at least as fast as lives die, and that limit would otherwise cancel the margin.
        """
        months = 12 if self.plan.termination_per == "year" else 1
        lowered = period_rates(1 - (1 - death) ** months, vector(1 - margin), months)
        return (1 - ratio(lowered, death, 1.0)) * (death < 1)

    def new_claim_rates(self, policy: int, margin: float) -> np.ndarray:
        """By year of claim, the yearly termination rates of one policy's claim that starts now."""
        rates, months = self._termination_rates(margin), self.arranged.months
        column = self._terminations(months).claim_class[policy] if self._table else 0
        month = np.arange(min(months[policy] - 1, self._longest_claim) // 12 * 12)
        age = self.policies["issue_age"][policy] + (self.policies["elapsed"][policy] + 1) // 12 + month // 12
        monthly = rates[column, age.clip(max=rates.shape[1] - 1), 0, month.clip(max=rates.shape[3] - 1)]
        return 1 - (1 - monthly).reshape(-1, 12).prod(1)

    def ranges(self) -> dict[str, str]:
        return super().ranges() | ({"termination": "termination"} if acts(self.plan.termination) else {})

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        plan, (shared, own) = self.plan, super().rates(case)
        slot = np.arange(self._slots(self.arranged.months))
        paid = slot >= plan.elimination
        growth = 1.0 if plan.indexation is None else 1 + plan.indexation
        margin = case.margin("morbidity", plan.margins.termination)
        by_life = {"deaths_spared": self._deaths_spared(shared.by_life["death"], margin)}
        constant = {
            "termination": self._termination_rates(margin),
            "termination_limit": vector(1 - margin),
            "terminable": 1.0 * (slot >= self._waiting),
            "payable": paid * growth ** (paid * ((slot - plan.elimination) // 12)).astype(float),
            "charged": 1.0 - paid * plan.waiver,
            "kept": 1.0 * (slot == slot[-1]) * (not plan.benefit_period),
        }
        cycle = {"termination_cycle": cycle_factors(plan.termination_cycle)}
        return merged(shared, Rates(by_life, {}, cycle, constant)), own
