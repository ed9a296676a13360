"""The block of a universal life plan."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from calmlib.core.arrays import vector
from calmlib.core.crediting import monthly
from calmlib.core.projection import Rates, merged
from calmlib.errors import Faults
from calmlib.market.case import Alternative, Case
from calmlib.products.files.statuses import PAID_UP, WAIVER
from calmlib.products.market_moves import MarketMoves, Unmoved
from calmlib.products.mortality.lives import Insured
from calmlib.products.mortality.rates import SIGNS
from calmlib.products.schema.base import acts
from calmlib.products.schema.declared import DeclaredRate
from calmlib.products.shared import cliffs
from calmlib.products.shared.accounts import AccountBlock
from calmlib.products.shared.description import Description, Signs
from calmlib.products.shared.equities import FundMix
from calmlib.products.shared.uses import Use, scaled
from calmlib.products.universal_life.month import UNIVERSAL_LIFE, withdrawn_share
from calmlib.products.universal_life.past_returns import without_excess_return
from calmlib.products.universal_life.plan import Funding, UniversalLifePlan
from calmlib.runtime.precision import Array, compiled, namespace

_withdrawn_share = compiled(withdrawn_share)


class UniversalLifeBlock(AccountBlock):
    product = UNIVERSAL_LIFE
    lapses_monthly = True
    prompts_lapses = "an empty fund"
    lapse_periods = 12
    option_key = "premiums"
    other_exits = (("withdrawals", "rate"),)
    plan: UniversalLifePlan

    @property
    def declared(self) -> DeclaredRate:
        return self.plan.crediting

    def describe(self, insured: Insured, faults: Faults) -> Description:
        policies, cost = self.policies, self.plan.cost_of_insurance
        member = {name: policies[name].astype(float) for name in ("amount", "premium")}
        member["fund"] = self.required(faults, "fund_value")
        if cost.kind == "yearly":
            self.unused(faults, "level_cost", "level cost of insurance")
        else:
            given = self.required(faults, "level_cost") if cost.per_1000 is None else policies["level_cost"]
            member["cost"] = np.nan_to_num(given / 12_000, nan=-1.0)
        if (free := policies.has_status(PAID_UP, WAIVER)).any():
            member["free"] = 1.0 * free
        if self.plan.chosen_funds:
            member["chosen"] = np.nan_to_num(policies["chosen_share"], nan=-1.0)
        else:
            self.unused(faults, "chosen_share", "chosen_funds")
        return self.described(member, np.minimum(self.cover(), insured.months), faults)

    def risks(self) -> set[str]:
        return super().risks() | ({"other"} if self.plan.chosen_funds else set())

    def ranges(self) -> dict[str, str]:
        withdrawals, funds, ranges = self.plan.withdrawals, self.plan.chosen_funds, super().ranges()
        if withdrawals and acts(withdrawals.rate) and acts(withdrawals.amount):
            ranges |= {"withdrawal_rate": "lapse", "withdrawal_amount": "lapse"}
        return ranges | ({"growth": "other"} if funds and funds.growth else {})

    def alternatives(self) -> list[Alternative]:
        found = super().alternatives()
        if self.plan.chosen_funds and self.basis.margins:
            found.append(Alternative(f"growth direction, plan {self.name}", ("down", "up")))
        return found

    def signs(self) -> dict[str, Signs]:
        """The two margins on withdrawals multiply, so they share a direction."""
        signs = super().signs()
        if self.plan.withdrawals:
            signs[f"withdrawal, {self.name}"] = signs[f"lapse, {self.name}"]._replace(risk="withdrawal")
        return signs

    def scaled_use(self, multiple: float) -> dict[str, Any]:
        return {"paid": scaled(self.option.paid, multiple), "top_up": min(multiple * self.option.top_up, 1.0)}

    def uses(self) -> list[Use]:
        """Flexible premiums are only a possible option: the file doesn't say if the contract allows them."""
        return [use._replace(certain=False) for use in super().uses()]

    def cliffs(self) -> Iterator[cliffs.Cliff]:
        charge, by_year = self.plan.surrender_charge, self.by_policy_year
        yield from cliffs.in_bonuses(self, by_year(self.plan.bonus))
        yield from cliffs.in_charges(self, by_year(charge.of_fund), cliffs.OF_FUND)
        yield from cliffs.in_charges(self, by_year(charge.per_1000) / 1000, cliffs.CHARGE_OF_AMOUNT)

    def leaving(self) -> Array:
        if not (taken := self.plan.withdrawals):
            return self.expected_lapses()
        return self.expected_lapses() + self.by_policy_year(taken.rate) * self.by_policy_year(taken.amount)

    @property
    def fund_mix(self) -> FundMix | None:
        funds, keys = self.plan.chosen_funds, ("plans", self.name, "chosen_funds", "non_debt")
        return FundMix(self.basis, keys, funds.non_debt) if funds and funds.non_debt else None

    def _chosen_share(self) -> np.ndarray:
        funds, own = self.plan.chosen_funds, self.policies["chosen_share"]
        return np.nan_to_num(own) + np.isnan(own) * (funds.share if funds else 0.0)

    def fund_values(self) -> np.ndarray:
        return self.for_rows(self.policies["fund_value"])

    def held_apart(self) -> np.ndarray:
        return self._chosen_share() * self.fund_values()

    def claims_at_risk(self) -> np.ndarray:
        """A pending claim's amount is all that is paid, so it includes the fund under either benefit."""
        return self.claims() - self.policies["fund_value"]

    def at_maturity(self) -> Array:
        return self.policies["fund_value"] * (1 - self._chosen_share())

    def cash_values(self) -> np.ndarray:
        """What the insurer's own assets would pay: like the liability, it leaves out the chosen funds."""
        charge, fund = self.plan.surrender_charge, self.policies["fund_value"]
        of_fund, per_1000 = (self.today(self.by_policy_year(x)) for x in (charge.of_fund, charge.per_1000))
        value = fund * (1 - of_fund) - per_1000 * self.policies["amount"] / 1000
        value = value - self._chosen_share() * fund
        return self.for_rows(namespace(value).maximum(value, 0))

    def _cost(self) -> Rates:
        cost = self.plan.cost_of_insurance
        rate = self.by_policy_year([0.0] if cost.per_1000 is None else cost.per_1000) / 12_000
        if cost.kind == "level":
            rate = namespace(rate).broadcast_to(rate[:1], rate.shape)
        table = {} if cost.of_table is None else {"table_cost": cost.of_table * self._table_rates}
        return Rates(table, {"cost": rate}, {}, {})

    @functools.cached_property
    def _table_rates(self) -> Array:
        return self.mortality.table_rates(self.years)

    def _contract(self, case: Case) -> Rates:
        plan, by_year = self.plan, self.by_policy_year
        funding: Funding = self.adopted_use(case)
        # A premium that is waived costs its holder nothing, so all of it is credited (SOP 2350.29).
        waived = self.paying(waived_too=True) - self.paying()
        return Rates(
            by_life={"death": self.mortality.monthly(case, self.years)},
            by_policy_year={
                "paid": self.paying() * by_year(funding.paid) + waived,
                "load": by_year(plan.charges.of_premium),
                "bonus": by_year(plan.bonus),
                "charge_of_fund": by_year(plan.surrender_charge.of_fund),
                "charge_of_amount": by_year(plan.surrender_charge.per_1000) / 1000,
            },
            by_year={},
            constant={
                "level": vector(plan.death_benefit == "level"),
                "fee": vector(plan.charges.per_policy / 12),
                "top_up": vector(funding.top_up),
            },
        )

    def _growth(self, case: Case) -> Array:
        """The chosen funds' monthly return, [scenarios, years]."""
        funds, one_year = self.plan.chosen_funds, case.scenarios.data.par[..., 1]
        assert funds is not None
        sign = SIGNS[case.choices.shared.get(f"growth direction, plan {self.name}", "down")]
        growth = 0.0 if funds.growth is None else funds.growth
        growth = growth * (1 + sign * case.margin("other", self.plan.margins.growth))
        growth = growth + funds.over_risk_free * one_year
        if mix := self.fund_mix:
            growth = growth * (1 - sum(mix.shares.values())) + mix.yearly_return(case, sign)
        return monthly(growth)

    def unmoved(self, moves: MarketMoves) -> Unmoved:
        if not self.plan.chosen_funds or moves.fund_return is None:
            return Unmoved({})
        rates, growth = merged(self._contract(moves.opening), self._cost()), self._growth(moves.opening)
        return without_excess_return(self, rates, growth[0], moves)

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        plan, credited = self.plan, self.declared_rates(case)
        response, own = self.lapses(case, 12)
        shared = functools.reduce(
            merged, [self._contract(case), self._cost(), self.premiums_and_expenses(case), response]
        )
        own.by_year.update(index=case.scenarios.data.index, credited=credited, interest=monthly(credited))
        if funds := plan.chosen_funds:
            shared.constant.update(chosen=vector(funds.share), fund_fee=vector(funds.fee / 12))
            own.by_year["growth"] = self._growth(case)
        if mix := self.fund_mix:
            own.by_year["change"] = mix.changes(case, self.years)
        elif (change := self.basis.fund_changes.get(self.name)) is not None:
            own.by_year["change"] = change * np.tile(np.arange(self.years) == 0, (len(case.scenarios), 1))
        if taken := plan.withdrawals:
            sizes = plan.margins.withdrawal_rate, plan.margins.withdrawal_amount
            signs = case.choices.by_scenario[f"withdrawal, {self.name}"][:, self.arranged.classes["band"]]
            rates = self.by_policy_year(taken.rate), self.by_policy_year(taken.amount)
            margins = vector([case.margin("lapse", size) for size in sizes])
            own.by_policy_year["withdrawal"] = _withdrawn_share(*rates, margins, signs)
        return shared, own
