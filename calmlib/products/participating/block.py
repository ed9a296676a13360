"""The blocks of participating and adjustable life insurance plans."""

import functools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from calmlib.core import decrements
from calmlib.core.arrays import vector
from calmlib.core.crediting import monthly
from calmlib.core.projection import Rates, merged
from calmlib.errors import Faults
from calmlib.market.case import Case, Choices
from calmlib.market.economy import NO_SCENARIOS
from calmlib.products.mortality.lives import Insured
from calmlib.products.participating.last_dividend import last_dividends
from calmlib.products.participating.month import ADJUSTABLE, LAST_YEAR, PARTICIPATING, single_premiums
from calmlib.products.participating.plan import AdjustablePlan, Experience, ParticipatingPlan
from calmlib.products.schema.base import acts
from calmlib.products.schema.declared import DeclaredRate
from calmlib.products.shared import cliffs
from calmlib.products.shared.accounts import AccountBlock
from calmlib.products.shared.block import a_year_earlier
from calmlib.products.shared.description import Description
from calmlib.products.shared.expenses import entered, expected_expenses
from calmlib.runtime.precision import Array, compiled, namespace

_single_premiums = compiled(single_premiums)


class SharingBlock(AccountBlock):
    """Life insurance that passes a share of its `experience` back to policyholders."""

    past_rate: Array = None  # if given, dividends and rebates have accrued at this, not at today's rate

    @property
    def experience(self) -> Experience:
        raise TypeError(f"{type(self).__name__} must say what experience it shares")

    @property
    def declared(self) -> DeclaredRate:
        return self.experience.interest

    def describe(self, insured: Insured, faults: Faults) -> Description:
        member = {name: self.policies[name].astype(float) for name in ("amount", "premium")}
        return self.described(member, np.minimum(self.cover(), insured.months), faults)

    @cached_property
    def expected_deaths(self) -> Array:
        """Monthly death rates with no margin, on which today's scale is based."""
        mortality = self.standard_mortality
        choices = Choices({choice.name: choice.options[0] for choice in mortality.alternatives()})
        return mortality.monthly(Case(NO_SCENARIOS, choices, frozenset()), self.years)

    def _between_anniversaries(self, last: np.ndarray, coming: np.ndarray) -> np.ndarray:
        return last + (coming - last) * (self.policies["elapsed"] % 12) / 12

    def _unit_values(self) -> np.ndarray:
        """By row, the guaranteed cash value for 1 of amount."""
        scale = self.by_policy_year(self.plan.cash_value) / 1000
        return self._between_anniversaries(self.today(a_year_earlier(scale)), self.today(scale))

    def cash_values(self) -> np.ndarray:
        return self.for_rows(self._unit_values() * self.policies["amount"])

    def claims_at_risk(self) -> Array:
        return self.claims() * (1 - self._unit_values())

    def at_maturity(self) -> Array:
        return self.policies["amount"] * self.plan.maturity

    def may_lapse(self) -> Array:
        cash_value = self.by_policy_year(self.plan.cash_value)
        return decrements.may_lapse(self.paying(), cash_value + a_year_earlier(cash_value))

    def cliffs(self) -> Iterator[cliffs.Cliff]:
        return cliffs.in_cash_values(self)

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        plan, experience = self.plan, self.experience
        cash_value = self.by_policy_year(plan.cash_value) / 1000
        shared = Rates(
            by_life={
                "death": self.mortality.monthly(case, self.years),
                "expected_death": self.expected_deaths,
            },
            by_policy_year={
                "paying": self.paying(waived_too=True),
                "cash_value": cash_value,
                "last_cash_value": a_year_earlier(cash_value),
            },
            by_year={},
            constant={
                "expected_interest": monthly(vector(experience.interest.rate)),
                "maturity": vector(plan.maturity),
                "mortality_share": vector(experience.mortality),
                "expense_share": vector(experience.expense),
            },
        )
        expected = {
            f"expected_{name}": x for name, x in expected_expenses(self).items() if name != "per_lapse"
        }
        expected["expected_per_policy"] = expected["expected_per_policy"] / 12
        margin = case.margin("expense", plan.margins.expense)
        expected["premium_margin"] = vector(expected.pop("expected_of_premium") * margin)
        shared = functools.reduce(merged, [shared, self.premiums_and_expenses(case), entered(expected)])
        if experience.fund is not None:
            fund = self.by_policy_year(experience.fund) / 1000
            shared.by_policy_year.update(fund=fund, last_fund=a_year_earlier(fund))
        credited = self.declared_rates(case)
        by_year = {"index": case.scenarios.data.index, "credited": credited, "interest": monthly(credited)}
        if self.past_rate is not None:
            by_year["past_interest"] = monthly(self.past_rate + 0 * credited)
        response, lapses = self.lapses(case, self.arranged.classes["frequency"])
        return merged(shared, response), merged(Rates({}, {}, by_year, {}), lapses)


class ParticipatingBlock(SharingBlock):
    product = PARTICIPATING
    under_zero = "takes money out of the terminal dividends"
    shares_experience, rate_paragraph, prompts_lapses = True, "2320.37", "a fall in dividends"
    plan: ParticipatingPlan

    def not_passed_on(self) -> str | None:
        return None if self.plan.dividends.payout else "dividends.payout is 0"

    @property
    def experience(self) -> Experience:
        return self.plan.dividends

    @property
    def has_guarantees(self) -> bool:
        return super().has_guarantees or self.plan.dividends.minimum is not None

    @property
    def credits_a_balance(self) -> bool:
        """Annual dividends have their own floor, but terminal dividends accumulate at the declared rate."""
        return acts(self.plan.dividends.terminal) or bool(self._balance("terminal_dividend").any())

    def _balance(self, column: str) -> np.ndarray:
        """Each policy's balance in `column`. An empty cell means zero."""
        return np.nan_to_num(self.policies[column].astype(float))

    def describe(self, insured: Insured, faults: Faults) -> Description:
        if self.plan.dividends.additions is None:
            self.unused(faults, "additions", "dividends.additions")
        description = super().describe(insured, faults)
        description.member.update(
            additions=self._balance("additions"), terminal=self._balance("terminal_dividend")
        )
        return description

    @cached_property
    def _single_premiums(self) -> dict[str, Array]:
        """The single premium per unit of additions, at the start and end of each policy year from now."""
        additions, insured = self.plan.dividends.additions, self.arranged.insured
        if additions is None:
            return {}
        years_left = np.zeros(len(insured.lives.rating), int)
        years_left[insured.life] = (self.policies["elapsed"] % 12 + self.cover()) // 12
        settings = vector(additions.interest), years_left, vector(self.plan.maturity)
        single = _single_premiums(self.expected_deaths, *settings)
        return {"last_single": single, "single": namespace(single).concatenate([single[1:], single[-1:]])}

    def at_maturity(self) -> Array:
        return (
            super().at_maturity()
            + self._balance("additions") * self.plan.maturity
            + self._balance("terminal_dividend")
            + last_dividends(self, self.expected_deaths, self._balance("additions"), self._single_premiums)
        )

    def claims_at_risk(self) -> Array:
        """A pending claim's amount is all that is paid. Its additions and terminal dividend aren't ceded."""
        basic = self.claims() - self._balance("additions") - self._balance("terminal_dividend")
        return np.maximum(basic, 0) * (1 - self._unit_values())

    def _additions_value(self) -> Array:
        singles = [x[0, self.arranged.insured.life] for x in self._single_premiums.values()]
        return self._balance("additions") * (self._between_anniversaries(*singles) if singles else 0.0)

    def additions_at_risk(self) -> Array:
        """What one policy's additions pay on death, beyond their cash value."""
        return self._balance("additions") - self._additions_value()

    def cash_values(self) -> np.ndarray:
        """Cash values including additions and the terminal dividend, but not this year's accrued dividend."""
        values = self._balance("terminal_dividend") + self._additions_value()
        return super().cash_values() + self.for_rows(values)

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        dividends, (shared, own) = self.plan.dividends, super().rates(case)
        scales = {"scale": dividends.scale, "minimum": dividends.minimum if case.guarantees else None}
        by_year = {
            name: self.by_policy_year(scale) / 1000 for name, scale in scales.items() if scale is not None
        }
        shares: dict[str, Any] = {"payout": dividends.payout, "terminal": dividends.terminal}
        shares["additions"] = dividends.additions.share if dividends.additions else 0.0
        constant = {name: vector(share) for name, share in shares.items()}
        return merged(shared, Rates(self._single_premiums, by_year, {}, constant)), own


class AdjustableBlock(SharingBlock):
    product = ADJUSTABLE
    shares_experience, prompts_lapses = True, "a rise in premiums"
    under_zero = "raises premiums by more than all the interest that they assume"
    plan: AdjustablePlan

    @property
    def credits_a_balance(self) -> bool:
        """A loss on the fund is charged to the next premiums, if they can change."""
        return self.not_passed_on() is None

    def not_passed_on(self) -> str | None:
        fixed = self.plan.adjustment.lowest == self.plan.adjustment.highest
        return "its lowest and highest premiums are the same" if fixed else None

    @property
    def experience(self) -> Experience:
        return self.plan.adjustment

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        adjustment, (shared, own) = self.plan.adjustment, super().rates(case)
        limits = {"lowest": vector(adjustment.lowest), "highest": vector(adjustment.highest)}
        tables = shared.by_policy_year if self.past_rate is not None else {}
        earlier = {LAST_YEAR + name: a_year_earlier(x) for name, x in tables.items()}
        return merged(shared, Rates({}, earlier, {}, limits)), own
