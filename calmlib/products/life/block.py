"""The block of a life insurance plan."""

import functools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from calmlib.core import decrements
from calmlib.core.arrays import vector
from calmlib.core.projection import Rates, merged
from calmlib.errors import Faults
from calmlib.io.paths import Keys
from calmlib.io.schema.keyed import RateTable
from calmlib.market.case import Alternative, Case
from calmlib.products.files.premiums import gives_premiums
from calmlib.products.files.statuses import EXTENDED_TERM
from calmlib.products.life.anti_selection import Persisters
from calmlib.products.life.month import LIFE
from calmlib.products.life.options import PlanOption
from calmlib.products.life.plan import LifePlan
from calmlib.products.life.renewal_month import next_renewal
from calmlib.products.life.renewals import Renewals
from calmlib.products.mortality.lives import Insured
from calmlib.products.mortality.rates import PlanMortality
from calmlib.products.schema.base import acts
from calmlib.products.shared import cliffs, lapse
from calmlib.products.shared.block import EXPIRED, Block, a_year_earlier
from calmlib.products.shared.description import Description, Signs
from calmlib.products.shared.expenses import expense_rates
from calmlib.products.shared.keyed import Years
from calmlib.products.shared.treaties import assumed_share
from calmlib.products.shared.uses import Use
from calmlib.runtime.precision import Array, namespace, traced


class LifeBlock(Block):
    product = LIFE
    linear = True  # its flows are linear in the amount and the premium, so its rows may be pooled
    class_constants = ("premium_scales", "renewals_taken")
    tabular_decrements = directed_later = linear_in_lapses = True
    other_exits = (("renewal", "lapse"), ("options", "conversion", "rate"))
    plan: LifePlan

    @cached_property
    def renewals(self) -> Renewals | None:
        return Renewals(self, self.plan.renewal) if self.plan.renewal else None

    @cached_property
    def options(self) -> list[PlanOption]:
        return [PlanOption(self, name, option) for name, option in self.plan.options if option]

    def needs(self, keys: Keys, source: RateTable, months: np.ndarray) -> Years:
        return (
            self.renewals.needs(keys, source, months)
            if self.renewals
            else super().needs(keys, source, months)
        )

    @property
    def priced(self) -> bool:
        return super().priced or bool(self.plan.renewal and self.plan.renewal.premium is not None)

    def has_premium(self) -> np.ndarray:
        """If the file gives premiums, a policy with none counts as on waiver, and pays none on renewal."""
        if self.plan.premium_rates is None and gives_premiums(self.policies.table):
            return self.policies["premium"] > 0
        return super().has_premium()

    def describe(self, insured: Insured, faults: Faults) -> Description:
        policies, plan = self.policies, self.plan
        count, issue_age, frequency = policies["count"], policies["issue_age"], policies["frequency"]
        cover = self.months_of_cover(plan, policies)
        why = EXPIRED.format(plan=self.name)
        policies.refuse(
            faults, cover <= 0, "expiry_date" if policies.form == EXTENDED_TERM else "issue_date", why
        )
        months = np.minimum(cover, insured.months)

        size = {"count": count, "amount": count * policies["amount"], "premium": count * policies["premium"]}
        classes = {"frequency": frequency, "band": lapse.band_of(issue_age, plan.directions.lapse_bands)}
        if plan.return_of_premium:
            why = "leaves nothing to return. Give the premium a year, even if the policy is paid up."
            policies.refuse(faults, policies["premium"] == 0, "premium", why)
        tile = {"frequency": frequency}
        if self.renewals:
            tile["next_renewal"] = next_renewal(policies["elapsed"], self.renewals.renewal.every)
            if persisters := self._persisters(months):
                with faults.collecting():
                    persisters.check()
            classes["term_band"] = self.renewals.band
        if self.priced:
            size["rated"] = size["amount"] * policies["rating"]
        if plan.cliffs and "expiry" in plan.cliffs.at:
            classes["expiry"] = (cover + policies["elapsed"]) // 12
        if any(option.option.until_age for option in self.options):
            classes["issue_age"] = issue_age
        return Description(size, {"cover": cover}, tile, classes, months)

    def _persisters(self, months: np.ndarray) -> Persisters | None:
        renewal = self.plan.renewal
        return Persisters(self, renewal, months) if renewal and renewal.anti_selection else None

    @cached_property
    def standard_mortality(self) -> PlanMortality:
        return PlanMortality(self.basis, self.name, self.arranged.insured, "life")

    @cached_property
    def mortality(self) -> PlanMortality:
        if persisters := self._persisters(self.arranged.months):
            return PlanMortality(self.basis, self.name, persisters.of(self.arranged.insured), "life")
        return self.standard_mortality

    def risks(self) -> set[str]:
        return super().risks() | {"lapse"} | ({"other"} if self.options else set())

    def ranges(self) -> dict[str, str]:
        plan, shock = self.plan, self.plan.renewal and self.plan.renewal.lapse
        used = {"lapse": (plan.lapse, shock), "expense": dict(plan.expense).values()}
        return super().ranges() | {name: name for name, rates in used.items() if any(map(acts, rates))}

    def alternatives(self) -> list[Alternative]:
        terms = self.renewals.terms().values() if self.renewals else []
        return [*super().alternatives(), *terms, *(option.alternative() for option in self.options)]

    def signs(self) -> dict[str, Signs]:
        directions = self.plan.directions
        bands = lapse.band_names(directions.lapse_bands)
        return {f"lapse, {self.label}": Signs("lapse", bands, directions.lapse, bool(self.renewals))}

    def uses(self) -> list[Use]:
        return [option.use() for option in self.options]

    def cliffs(self) -> Iterator[cliffs.Cliff]:
        yield from cliffs.in_cash_values(self)
        yield from cliffs.in_returned_premiums(self)

    def _last_month(self) -> tuple[np.ndarray, dict[str, Array]]:
        """By row: the month of the policy year, from 0, that ends at the valuation date, and its terms."""
        year, month = np.divmod(self.policies["elapsed"] - 1, 12)
        rates = self._contract.by_policy_year
        return month, {name: x[year, self.arranged.rate_class] for name, x in rates.items()}

    def _premiums_paid(self) -> Array:
        """The premiums paid to date by one policy of each row, under a plan that returns them."""
        (month, now), frequency = self._last_month(), self.policies["frequency"]
        paid = now["paid_before"] + (month * frequency // 12 + 1) / frequency * now["payable"]
        return self.policies["premium"] * paid / now.get("premium_scale", 1)

    def _tabular_values(self) -> Array:
        """The cash value of one policy of each row, without any return of premiums."""
        month, now = self._last_month()
        last = now["last_cash_value"]
        return self.policies["amount"] * (last + (now["cash_value"] - last) * (month + 1) / 12)

    def cash_values(self) -> np.ndarray:
        if not (traced(self._surrender_values) or self._surrender_values.any()):
            return super().cash_values()
        policies, assumed, values = self.policies, self.plan.assumed, self._tabular_values()
        if self.plan.return_of_premium:
            values = values + self._premiums_paid() * self._last_month()[1]["returned_on_surrender"]
        return values * policies["count"] * (assumed_share(assumed, policies) if assumed else 1)

    def _year_of_claim(self) -> np.ndarray:
        policies = self.policies
        since = policies.months_until("status_date") if "status_date" in policies.table.given else 0
        return np.maximum(policies["elapsed"] + np.minimum(since, -1), 0) // 12

    def _death_benefits(self) -> Array:
        """The death benefit in the month of the `status_date`, or else in the month of the valuation date."""
        if self.plan.death_benefit is None:
            return self.policies["amount"]
        shares = self.by_policy_year(self.plan.death_benefit)
        return self.policies["amount"] * shares[self._year_of_claim(), self.arranged.rate_class]

    def claims(self) -> Array:
        benefit, returned = self._death_benefits(), self.plan.return_of_premium
        return benefit + self._premiums_paid() * returned.on_death if returned else benefit

    def claims_at_risk(self) -> Array:
        return self._death_benefits() - self._tabular_values()

    def at_maturity(self) -> Array:
        policies, returned = self.policies, self.plan.return_of_premium
        benefit = policies["amount"] * self.plan.maturity
        if not returned:
            return benefit
        year, rates = policies["elapsed"] // 12, self._contract.by_policy_year
        last = {name: x[year, self.arranged.rate_class] for name, x in rates.items()}
        paid = (last["paid_before"] + last["payable"]) / last.get("premium_scale", 1)
        return benefit + policies["premium"] * paid * returned.at_expiry

    def stated_premiums(self, rows: np.ndarray, year: np.ndarray) -> Array:
        premiums, plan = super().stated_premiums(rows, year), self.plan
        column, elapsed = self.arranged.rate_class[rows], self.policies["elapsed"][rows]
        if plan.premium_scale is not None:
            scale = self.by_policy_year(plan.premium_scale)
            return premiums * scale[year, column] / scale[(elapsed - 1) // 12, column]
        if self.renewals and plan.renewal and plan.renewal.premium is not None:
            renewed = self.rated_amounts()[rows] * self.renewals.premium_rates()[year, column]
            renewed = renewed + self.extra_premiums(rows, year) + plan.renewal.fee
            has_renewed = year >= plan.renewal.every * next_renewal(elapsed, plan.renewal.every)
            return premiums * ~has_renewed + renewed * has_renewed
        return premiums

    @cached_property
    def _contract(self) -> Rates:
        """The contractual terms, which take no margin."""
        plan, by_year = self.plan, self.by_policy_year
        paying = self.paying()
        cash_value = by_year(plan.cash_value) / 1000
        rates = {"paying": paying, "cash_value": cash_value, "last_cash_value": a_year_earlier(cash_value)}
        constant = {"maturity": vector(plan.maturity)}
        if plan.death_benefit is not None:
            rates["death_benefit"] = by_year(plan.death_benefit)
        if plan.premium_scale is not None:
            rates["premium_scale"] = constant["premium_scales"] = by_year(plan.premium_scale)
        if returned := plan.return_of_premium:
            rates["payable"] = payable = self.premium_years() * rates.get("premium_scale", 1.0)
            rates["paid_before"] = a_year_earlier(namespace(payable).cumsum(payable, 0))
            rates["returned_on_surrender"] = by_year(returned.on_surrender)
            if plan.renewal:
                share = a_year_earlier(rates["returned_on_surrender"])
                rates["returned_before"] = share * rates["paid_before"]
            constant["returned_at_expiry"] = vector(returned.at_expiry)
            constant["returned_on_death"] = vector(returned.on_death)
        return Rates({}, rates, {}, constant)

    @property
    def _surrender_values(self) -> Array:
        """[policy years, classes]: above zero where there is something to surrender."""
        contract = self._contract.by_policy_year
        return (
            contract["cash_value"] + contract["last_cash_value"] + contract.get("returned_on_surrender", 0.0)
        )

    @cached_property
    def _expected_lapses(self) -> tuple[Array, Array]:
        """Yearly lapse rates, and who may lapse. Paid-up policies with no value don't (SOP 2350.24)."""
        plan, contract = self.plan, self._contract.by_policy_year
        premiums = contract["paying"] * contract.get("premium_scale", 1.0)
        may_lapse = decrements.may_lapse(premiums, self._surrender_values)
        annual = lapse.assumed_lapses(self) * may_lapse
        if plan.cliffs:
            annual = annual * lapse.before_cliffs(plan.cliffs, self.arranged.classes.get("expiry"))
        return annual, may_lapse

    def expected_lapses(self) -> Array:
        return self._expected_lapses[0]

    def years_without_lapses(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Where nobody may lapse: each row's first policy year to count, and [policy years, classes].

        A renewal's premium counts only from the row's next renewal.
        """
        elapsed, renewal = self.policies["elapsed"], self.plan.renewal
        yield elapsed // 12, ~np.asarray(self._expected_lapses[1])
        if self.renewals and renewal and renewal.premium is not None:
            may_lapse = decrements.may_lapse(
                self.renewals.premium_rates() + renewal.fee, self._surrender_values
            )
            yield renewal.every * next_renewal(elapsed, renewal.every), ~np.asarray(may_lapse)

    def anniversary_exits(self) -> dict[str, tuple[Any, Array]]:
        """By key: its rates as given, and the share who leave as each policy year starts."""
        may_lapse, exits = self._expected_lapses[1], {}
        for option in (x for x in self.options if x.name == "conversion"):
            rates = a_year_earlier(option.expected_use() * may_lapse)
            exits["options.conversion.rate"] = option.option.rate, rates
        if self.renewals:
            rates = a_year_earlier(self.renewals.whole_lapse) * may_lapse
            exits["renewal.lapse"] = self.renewals.renewal.lapse, rates
        return exits

    def exits(self) -> list[lapse.Exits]:
        ordinary = lapse.Exits(self.expected_lapses(), lapse.highest_multiple(self.plan.dynamic_lapse))
        return [ordinary, lapse.Exits(self.renewals.lapses_within_cover())] if self.renewals else [ordinary]

    def leaving(self) -> Array:
        annual, may_lapse = self._expected_lapses
        if converting := self.anniversary_exits().get("options.conversion.rate"):
            annual = np.maximum(annual, converting[1])
        return np.maximum(annual, self.renewals.whole_lapse * may_lapse) if self.renewals else annual

    def _lapses(self, case: Case) -> Rates:
        """The lapse rates with their margin, by scenario."""
        plan, signs = self.plan, case.choices.by_scenario[f"lapse, {self.label}"]
        periods = None if plan.dynamic_lapse else self.arranged.classes["frequency"]
        rates, by_year = {"lapse": lapse.lapse_rates(self, case, periods)(signs)}, {}
        if plan.dynamic_lapse:
            by_year["lapse_factor"] = lapse.lapse_factor(plan.dynamic_lapse, case.scenarios.data)
            rates["lapse_limit"] = lapse.lapse_limits(self, case, self.arranged.classes["frequency"])(signs)
        if self.renewals:
            rates["shock"] = self.renewals.shocks(case, *self._expected_lapses)(signs)
        return Rates({}, rates, by_year, {})

    def _shared_rates(self, case: Case) -> Rates:
        parts = [
            Rates({"death": self.mortality.monthly(case, self.years)}, {}, {}, {}),
            self._contract,
            self.premium_table(),
            expense_rates(self, case),
            *([self.renewals.rates(case, self._surrender_values)] if self.renewals else []),
            *(option.rates(case, self._expected_lapses[1]) for option in self.options),
        ]
        return functools.reduce(merged, parts)

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        prices = Rates({}, {}, {"index": case.scenarios.data.index}, {})
        return self.unless_known(self._shared_rates, case), merged(prices, self._lapses(case))
