"""The block of a deferred annuity or GIC plan."""

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any

import numpy as np

from calmlib.core import decrements
from calmlib.core.arrays import vector
from calmlib.core.curves import LONG
from calmlib.core.projection import Rates, merged
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults
from calmlib.market.case import Alternative, Case
from calmlib.products.deferred_annuity.deposit_terms import DepositTerms
from calmlib.products.deferred_annuity.lapse_formula import formula_rates
from calmlib.products.deferred_annuity.month import DEFERRED_ANNUITY, guaranteed, not_renewing, take_up
from calmlib.products.deferred_annuity.plan import DeferredAnnuityPlan, TakeUp
from calmlib.products.market_moves import MarketMoves, Unmoved, by_markets
from calmlib.products.mortality.lives import Insured
from calmlib.products.schema.base import acts
from calmlib.products.schema.declared import DeclaredRate
from calmlib.products.shared import cliffs
from calmlib.products.shared.accounts import AccountBlock, or_else
from calmlib.products.shared.description import Description, Signs
from calmlib.products.shared.expenses import loaded_expenses
from calmlib.products.shared.lapse import Exits
from calmlib.runtime.precision import Array, compiled, namespace, traced

_guaranteed, _not_renewing, _take_up = compiled(guaranteed), compiled(not_renewing), compiled(take_up)


def _forms(name: str, annual: Array) -> dict[str, Array]:
    return {f"{name}_{form}": x for form, x in _guaranteed(annual)._asdict().items()}


class DeferredAnnuityBlock(AccountBlock):
    product = DEFERRED_ANNUITY
    lapses_monthly = True
    mortality_kind = "annuity"
    lapse_periods = 12
    option_key = "annuitization"
    plan: DeferredAnnuityPlan

    @property
    def declared(self) -> DeclaredRate | None:
        return self.plan.renewal

    @property
    def has_guarantees(self) -> bool:
        return super().has_guarantees or self.plan.annuitization is not None

    @cached_property
    def renewals(self) -> DepositTerms:
        return DepositTerms(self)

    def describe(self, insured: Insured, faults: Faults) -> Description:
        policies, first, last = self.policies, self.renewals.coming, self.renewals.first_unconstrained
        why = "is a premium a year, but this plan takes a single deposit. Make it 0."
        policies.refuse(faults, policies["premium"] != 0, "premium", why)
        policies.refuse(faults, first < 0, "renewal_date", "is before the valuation date. Give the next one.")
        why = (
            f"is further off than plan {self.name}'s period of {self.plan.period} years. Correct one of them."
        )
        policies.refuse(faults, first > 12 * self.plan.period, "renewal_date", why)
        member = {
            "fund": self.required(faults, "fund_value"),
            "rate": self.required(faults, "credited_rate"),
            "renewal": first,
            "unconstrained": last,
        }
        paid_out = np.minimum(self.cover(), last + 1)
        annuitized = (self.plan.annuitization is not None) & (self.cover() <= last)
        return self.described(
            member, np.where(annuitized, insured.months, paid_out).clip(max=insured.months), faults
        )

    def check(self) -> None:
        """Query a plan with no `renewal` whose funds are repaid before the guaranteed annuity can start."""
        super().check()
        repaid = self.cover() > self.renewals.coming
        if self.plan.annuitization and not self.plan.renewal and repaid.any():
            store, first = self.basis.store, self.policies.rows[repaid.argmax()]
            store.faults.doubt(
                f"{store.where(('plans', self.name, 'annuitization'))}: the guaranteed annuity is left out "
                f"for {repaid.sum():,} rows, the first at {self.policies.table.place(first)}. It is taken at "
                "maturity, but the plan has no `renewal`, so their funds are repaid before then.",
                "Give the terms on which they renew. If they can't, put them on a plan with no annuity.",
            )

    @property
    def _some_do_not_renew(self) -> bool:
        return bool(self.plan.renewal and self.renewals.constrained and self.plan.renewal.share < 1)

    def ranges(self) -> dict[str, str]:
        return super().ranges() | ({"lapse": "lapse"} if self._some_do_not_renew else {})

    def signs(self) -> dict[str, Signs]:
        """A surrender may bear a charge that leaving at a renewal doesn't, so their directions may differ."""
        signs = super().signs()
        (lapse,) = signs.values()
        if lapse.direction == "auto" and self._some_do_not_renew and acts(self.plan.lapse):
            signs[f"non-renewal, {self.name}"] = lapse._replace(risk="non_renewal")
        return signs

    def exits(self) -> list[Exits]:
        if not (self.plan.renewal and self._some_do_not_renew):
            return super().exits()
        *_, signs = self.signs().values()  # those of lapses, unless non-renewals have their own
        return [*super().exits(), Exits(1 - self.plan.renewal.share, risk=signs.risk)]

    def alternatives(self) -> list[Alternative]:
        return [*self.renewals.terms().values(), *super().alternatives()]

    def scaled_use(self, multiple: float) -> dict[str, Any]:
        option, use = self.option, {"share": min(multiple * self.option.share, 1.0)}
        return use if option.at_the_money is None else use | {"sensitivity": multiple * option.sensitivity}

    def may_lapse(self) -> Array:
        return decrements.may_lapse(0.0, 1 - self.by_policy_year(self.plan.surrender_charge))

    def cliffs(self) -> Iterator[cliffs.Cliff]:
        """A renewal, like maturity, lets the fund be taken with no charge."""
        charges, terms = self.by_policy_year(self.plan.surrender_charge), self.renewals
        end = np.minimum(terms.term_ends(MOST_YEARS), self.cover())
        years = (self.policies["elapsed"] + end - 1) // 12
        for cliff in cliffs.in_charges(self, charges, cliffs.OF_FUND):
            if (within := cliff.year <= years[cliff.rows]).any():
                yield cliffs.Cliff(cliff.place, cliff.rows[within], cliff.year[within])
        for later in range(0, int(end.max()) + 1, terms.period):
            month = terms.coming + later
            rows = np.flatnonzero((month > 0) & (month <= end) & (month < self.cover()))
            year = np.minimum((self.policies["elapsed"] + month - 1) // 12, MOST_YEARS - 1)[rows]
            charged = charges[year, self.arranged.rate_class[rows]] >= cliffs.OF_FUND
            for one in np.unique(year[charged]):
                facing = charged & (year == one)
                yield cliffs.Cliff(f"the end of policy year {one + 1}", rows[facing], year[facing])

    def fund_values(self) -> np.ndarray:
        return self.for_rows(self.policies["fund_value"])

    def at_maturity(self) -> Array:
        """The fund. With a guaranteed annuity, the user must say what is due, so this raises an error."""
        return super().at_maturity() if self.plan.annuitization else self.policies["fund_value"]

    def _adjustment_limits(self) -> dict[str, Array]:
        adjustment = self.plan.market_value_adjustment
        assert adjustment is not None
        limit = or_else(adjustment.limit, np.inf)
        return {
            "least_adjustment": 1 - limit,
            "most_adjustment": 1 + limit if adjustment.upward else vector(1),
        }

    def unadjusted_cash_values(self) -> np.ndarray:
        return self.cash_values(adjusted=False)

    def cash_values(self, adjusted: bool = True) -> np.ndarray:
        plan, left = self.plan, np.minimum(self.renewals.coming, self.cover()) / 12
        value = 1 - self.today(self.by_policy_year(plan.surrender_charge))
        if adjusted and plan.market_value_adjustment and plan.renewal:
            current = plan.renewal.rate + plan.market_value_adjustment.spread
            adjustment = ((1 + self.policies["credited_rate"]) / (1 + current)) ** left
            limits = list(self._adjustment_limits().values())
            value = value * namespace(adjustment, limits).clip(adjustment, *limits)
        return namespace(value).where(left > 0, value, 1) * self.fund_values()

    def unmoved(self, moves: MarketMoves) -> Unmoved:
        """The deposits that renewed in the period, without what markets added to their new rates."""
        policies, terms, since = self.policies, self.plan.renewal, self.renewals.period - self.renewals.coming
        renewed = (since > 0) & (since <= moves.months) & (since < policies["elapsed"])
        if moves.declared is None or terms is None or not renewed.any():
            return Unmoved({})
        binds = policies["elapsed"] - since < 12 * (terms.minimum_years or MOST_YEARS)
        least, rate = np.where(binds, or_else(terms.minimum, -1.0), -1.0), policies["credited_rate"]
        by_year, indicated = moves.declared
        expected = by_year[np.clip(moves.months - since, 0, moves.months) // 12]
        own = rate - renewed * by_markets(rate, np.maximum(expected, least), np.maximum(indicated, least))
        fund = policies["fund_value"] * ((1 + own) / (1 + rate)) ** (since / 12)
        return Unmoved(
            {"credited_rate": own, "fund_value": fund} if traced(own) or (own != rate).any() else {}
        )

    def _renewals(self, case: Case) -> tuple[Rates, Rates]:
        plan, renewal, period = self.plan, self.plan.renewal, 12 * self.plan.period
        offer = self.declared_rates(case) if renewal else np.zeros((len(case.scenarios), self.years))
        by_year, constant = (
            _forms("offer", offer),
            {"commission": vector(renewal.commission if renewal else 0)},
        )
        constant["period"] = np.int32(period)
        constant["months_renewed"] = np.int32(period * case.choices.shared[self.renewals.name])
        if renewal and renewal.minimum is not None and case.guarantees:
            constant |= _forms("minimum", vector(renewal.minimum))
            constant["minimum_months"] = np.int32(12 * (renewal.minimum_years or 2 * MOST_YEARS))
        if plan.market_value_adjustment:
            by_year["current_force"] = _guaranteed(offer + plan.market_value_adjustment.spread).force
            constant |= self._adjustment_limits()
        *_, name = self.signs()  # the direction of lapses, unless non-renewals have their own
        signs = case.choices.by_scenario[name][:, self.arranged.classes["band"]]
        share, margin = (
            vector(renewal.share if renewal else 0),
            vector(case.margin("lapse", plan.margins.lapse)),
        )
        by_policy_year = {"not_renewing": _not_renewing(share, margin, signs)}
        return Rates({}, {}, {}, constant), Rates({}, by_policy_year, by_year, {})

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        plan = self.plan
        parts = self.lapses(case, 12), self._renewals(case), formula_rates(plan, self.basis.rules, case)
        shared, own = (reduce(merged, each) for each in zip(*parts, strict=True))
        shared.by_life["death"] = self.mortality.monthly(case, self.years)
        shared.by_policy_year["surrender_charge"] = self.by_policy_year(plan.surrender_charge)
        for name, rate in loaded_expenses(self, case).items():
            kept = shared.by_policy_year if rate.ndim else shared.constant  # a shock may vary it by year
            kept[name] = rate / 12 if name in ("per_policy", "of_fund") else rate
        own.by_year["index"] = case.scenarios.data.index
        if (option := plan.annuitization) and case.guarantees:
            taken: TakeUp = self.adopted_use(case)
            shared.by_policy_year["income"] = self.by_policy_year(option.per_1000) / 12_000
            under = or_else(option.at_the_money, 0.0) - case.scenarios.data.par[..., LONG]
            own.by_year["take_up"] = _take_up(vector(taken.share), vector(taken.sensitivity), under)
        return shared, own
