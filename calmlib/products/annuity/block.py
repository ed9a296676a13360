"""The block of a payout annuity plan."""

from functools import cached_property
from typing import Any

import numpy as np

from calmlib.core.arrays import padded, vector, within, without_nan
from calmlib.core.projection import Product, Rates, merged
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults
from calmlib.io.paths import Keys
from calmlib.io.schema.keyed import RateTable
from calmlib.market.case import Case
from calmlib.products.annuity.month import ANNUITY, GENERAL_ANNUITY
from calmlib.products.annuity.plan import AnnuityPlan
from calmlib.products.market_moves import MarketMoves, Unmoved
from calmlib.products.mortality.lives import Insured
from calmlib.products.schema.base import acts
from calmlib.products.shared.block import Block, a_year_earlier
from calmlib.products.shared.description import Description
from calmlib.products.shared.expenses import expense_rates
from calmlib.products.shared.keyed import Years, during
from calmlib.products.shared.policies import Policies

_FOR_LIFE = 24 * MOST_YEARS  # more months than anyone can live


def _from_issue_to_living(policies: Policies) -> bool:
    return bool(np.isnat(policies["income_date"]).all() and policies.alive("first").all())


class AnnuityBlock(Block):
    mortality_kind = "annuity"
    linear = True  # its flows are linear in the amount and the premium, so its rows may be pooled
    plan: AnnuityPlan

    @cached_property
    def _simple(self) -> bool:
        plan, policies = self.plan, self.policies
        terms = (plan.deferral, plan.start_age, plan.term, plan.to_age, plan.indexation, plan.survivor)
        return (
            all(term is None for term in terms)
            and plan.timing == "advance"
            and self.basis.store.keep(
                (_from_issue_to_living, policies), lambda _: _from_issue_to_living(policies)
            )
        )

    @cached_property
    def product(self) -> Product:  # type: ignore[override]
        return ANNUITY if self._simple else GENERAL_ANNUITY

    @classmethod
    def ends_now(cls, plan: Any, policies: Policies) -> np.ndarray:
        """An income that ends at month 0 is projected with the others, and pays nothing."""
        return np.zeros(len(policies), bool)

    def needs(self, keys: Keys, source: RateTable, months: np.ndarray) -> Years:
        """An increase on the day after the valuation date takes the rate of the year that has just ended."""
        years = during(self.policies, source, months)
        last_year = np.maximum(self.policies["elapsed"] - 1, 0) // 12
        return years._replace(first=last_year) if "indexation" in keys else years

    def describe(self, insured: Insured, faults: Faults) -> Description:
        policies = self.policies
        why = "is a premium a year, but a payout annuity has none to come. Make it 0."
        policies.refuse(faults, policies["premium"] != 0, "premium", why)
        simple = Description(
            size={"count": policies["count"], "amount": policies["count"] * policies["amount"]},
            member={},
            tile={"frequency": policies["frequency"]},
            rate_class={},
            months=np.maximum(insured.months, 12 * self.plan.guarantee - policies["elapsed"]),
        )
        return simple if self._simple else self._with_terms(simple, insured, faults)

    def _start(self, faults: Faults) -> np.ndarray:
        """Months from issue to the start of the income."""
        plan, policies = self.plan, self.policies
        years = plan.start_age - policies["issue_age"] if plan.start_age else plan.deferral or 0
        dated = ~np.isnat(policies["income_date"])
        start = np.where(dated, policies["elapsed"] + policies.months_until("income_date"), 12 * years)
        policies.refuse(faults, dated & (start < 0), "income_date", "is before the issue date.")
        why = f"is over the start_age of plan {self.name}. Give the policy an income_date, or another plan."
        policies.refuse(faults, ~dated & (start < 0), "issue_age", why)
        return start

    def _with_terms(self, simple: Description, insured: Insured, faults: Faults) -> Description:
        plan, policies, start = self.plan, self.policies, self._start(faults)
        length = np.full(len(policies), 12 * plan.term if plan.term else _FOR_LIFE)
        if plan.to_age:
            length = 12 * (plan.to_age - policies["issue_age"]) - start
            why = (
                f"leaves too few years of income before the to_age of plan {self.name}, or of its guarantee."
            )
            policies.refuse(faults, length < max(12 * plan.guarantee, 1), "issue_age", why)
            why = "leaves part of an instalment's period before the plan's to_age. Give the plan a term."
            policies.refuse(faults, length * policies["frequency"] % 12 > 0, "income_date", why)
        until_start = start - policies["elapsed"]
        certain, whole = (
            until_start + months + (plan.timing == "arrears") for months in (12 * plan.guarantee, length)
        )
        why = f"means that its income under plan {self.name} has ended. Remove the policy, or correct it."
        policies.refuse(faults, whole < 0, "issue_date", why)
        living = policies.alive("first") | (plan.two_lives & policies.alive("second"))
        why = "leaves nobody alive, and no instalment is certain. Remove the policy."
        policies.refuse(faults, ~living & ((certain <= 0) | (until_start >= 0)), "first_alive", why)
        return simple._replace(
            member={"length": length},
            tile=simple.tile | {"start": start},
            months=np.minimum(np.maximum(insured.months, certain), np.maximum(whole, 1)),
        )

    def ranges(self) -> dict[str, str]:
        certain = self.plan.term == self.plan.guarantee and not (self.plan.deferral or self.plan.start_age)
        on_lives = not certain or not np.isnat(self.policies["income_date"]).all()
        expense = {"expense": "expense"} if acts(self.plan.expense.per_policy) else {}
        return (super().ranges() if on_lives else {}) | expense

    def unmoved(self, moves: MarketMoves) -> Unmoved:
        """The incomes, had the period's increases followed the inflation that was expected."""
        policies, terms = self.policies, self.plan.indexation
        if terms is None or not terms.of_inflation or moves.inflation is None:
            return Unmoved({})
        index, table, share = (
            moves.opening.scenarios.data.index[0],
            self.by_policy_year(terms.rate),
            terms.of_inflation,
        )
        limits = -1.0 if terms.floor is None else terms.floor, np.inf if terms.cap is None else terms.cap
        first = self._start(Faults()) + (self.plan.timing == "arrears") * (12 // policies["frequency"])
        amount = policies["amount"].astype(float)
        for gone in range(moves.months):
            month, year = policies["elapsed"] - moves.months + gone, max(gone - 1, 0) // 12
            due = ((month - first) % 12 == 0) & (month > 0) & ((month > first) | terms.in_deferral)
            fixed = without_nan(table[np.maximum(month - 1, 0) // 12, self.arranged.rate_class])
            expected, actual = (
                1 + within(fixed + share * inflation, *limits)
                for inflation in (index[year + 1] / index[year] - 1, moves.inflation)
            )
            amount = np.where(due, amount * expected / actual, amount)
        return Unmoved({"amount": amount})

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        death, guarantee = self.mortality.monthly(case, self.years), vector(self.plan.guarantee)
        shared = merged(Rates({"death": death}, {}, {}, {"guarantee": guarantee}), expense_rates(self, case))
        own = Rates({}, {}, {"index": case.scenarios.data.index}, {})
        if self._simple:
            return shared, own
        return self._indexed(case, merged(shared, self._lives(case)), own)

    def _lives(self, case: Case) -> Rates:
        plan, insured, by_life = self.plan, self.arranged.insured, {}
        living = np.ones((2, len(insured.lives.rating))) if insured.living is None else insured.living
        constant = {"living": living, "arrears": np.int32(plan.timing == "arrears")}
        if plan.two_lives:
            by_life["second_death"] = self.mortality.of_life(case, self.years, second=True)
            constant |= {"survivor": vector(plan.survivor), "either": vector(plan.reduces_on == "either")}
        return Rates(by_life, {}, {}, constant)

    def _indexed(self, case: Case, shared: Rates, own: Rates) -> tuple[Rates, Rates]:
        terms, index = self.plan.indexation, case.scenarios.data.index
        if terms is None:
            return shared, own
        constant = {
            "floor": vector(-1.0 if terms.floor is None else terms.floor),
            "cap": vector(np.inf if terms.cap is None else terms.cap),
            "in_deferral": np.bool_(terms.in_deferral),
        }
        inflation = padded(index[:, 1:] / index[:, :-1] - 1, index.shape[1], axis=1)
        fixed = self.by_policy_year(terms.rate)
        return (
            merged(
                shared, Rates({}, {"increase": fixed, "last_increase": a_year_earlier(fixed)}, {}, constant)
            ),
            merged(own, Rates({}, {}, {"inflation": terms.of_inflation * inflation}, {})),
        )
