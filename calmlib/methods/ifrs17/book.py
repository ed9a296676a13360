"""A segment's policies under IFRS 17: their blocks and portfolios, and their contracts as issued."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults, InputError, suggestion
from calmlib.io.paths import fingerprint
from calmlib.io.table import Table
from calmlib.market.case import Choices
from calmlib.methods.ifrs17 import funds, risk
from calmlib.methods.ifrs17.balances import Group
from calmlib.methods.ifrs17.dates import months_before
from calmlib.methods.ifrs17.funds import FundProjection
from calmlib.methods.ifrs17.portfolios import Portfolios
from calmlib.methods.ifrs17.prices import ON_THE_DATE, PriceYear, in_price_year
from calmlib.methods.ifrs17.projection import Markets, PolicyProjection, Projection
from calmlib.methods.ifrs17.scenarios import FundReturns
from calmlib.methods.inputs import SegmentInputs
from calmlib.products.basis import Basis
from calmlib.products.shared import contracts
from calmlib.products.shared.blocks import blocks_for, by_plan
from calmlib.products.shared.due import DueBlock
from calmlib.products.shared.guarantees import GuaranteeBlock, guarantee_plans
from calmlib.runtime.precision import constant, traced


class Issued(NamedTuple):
    """A block of contracts as they stood when they began, all in one month."""

    month: int  # counted from the start of the period, from 0
    block: Any
    rows: np.ndarray  # their positions in the segment's policy file


def blocks_in(basis: Basis, table: Table | None) -> list[Any]:
    of_funds = guarantee_plans(basis)
    others = replace(basis, plans={name: plan for name, plan in basis.plans.items() if name not in of_funds})
    funds_held = {name: policies for name, policies in by_plan(basis, table).items() if name in of_funds}
    return [*blocks_for(others, table), *(of_funds[name](basis, name, x) for name, x in funds_held.items())]


def as_contracts(block: Any) -> Any:
    """The block that describes these policies' contracts, even if all that is left is an amount due."""
    return block.in_force if isinstance(block, DueBlock) else block


def _as_issued(block: Any, rows: np.ndarray) -> Table:
    """It is kept, so that the period can be measured again on other assumptions without laying it out."""
    load = float(constant(contracts.first_load(block.plan)))
    key = (_as_issued, block.policies, fingerprint(block.plan, numbers=False), rows.tobytes(), load)
    return block.basis.store.keep(key, lambda _: contracts.as_issued(as_contracts(block), rows))


class Book:
    def __init__(self, inputs: SegmentInputs, portfolios: Portfolios) -> None:
        self.portfolios, self.settings, self.table = portfolios, portfolios.settings, inputs.policies
        self.portfolio_of = {plan: portfolios.of("plans", plan) for plan in inputs.plans}
        self.names = list(dict.fromkeys(self.portfolio_of.values()))
        plans = dict(contracts.on_market_rates(inputs.basis.plans))
        shares = {
            plan: portfolios[portfolio].attributable
            for plan, portfolio in self.portfolio_of.items()
            if "attributable" in portfolios[portfolio].model_fields_set
        }
        plans |= {plan: contracts.with_share_of_expenses(plans[plan], x) for plan, x in shares.items()}
        changes = contracts.shocks_to_funds(inputs.basis)
        basis = replace(inputs.basis, plans=plans, expense_shares=shares, fund_changes=changes)
        self.inputs = replace(inputs, basis=basis)
        self.markets = Markets(inputs.economy, self.settings.risk_neutral.rates)

    @cached_property
    def blocks(self) -> list[Any]:
        return blocks_in(self.inputs.basis, self.table)

    @cached_property
    def returns(self) -> FundReturns:
        return FundReturns(self.inputs.economy, self.settings.risk_neutral)

    def blocks_of(self, portfolio: str) -> list[Any]:
        return [block for block in self.blocks if self.portfolio_of[block.name] == portfolio]

    def holds_funds(self, portfolio: str) -> bool:
        return any(isinstance(block, GuaranteeBlock) for block in self.blocks_of(portfolio))

    def _usual_models(self, portfolio: str) -> set[str]:
        varies = (isinstance(x, GuaranteeBlock) or x.plan.participates for x in self.blocks_of(portfolio))
        return {"variable_fee" if own else "general" for own in varies}

    def group(self, name: str, portfolio: str, held: bool = False) -> Group:
        return self.portfolios.group(name, portfolio, min(self._usual_models(portfolio)), held)

    def by_row(self, of_block: Any) -> np.ndarray:
        """A whole number for each row of the policy file, from a function of a block."""
        found = np.zeros(len(self.table or ()), int)
        for block in self.blocks:
            found[block.policies.rows] = of_block(block)
        return found

    @cached_property
    def ages(self) -> np.ndarray:
        """By row, the months since its contract began."""
        return self.by_row(lambda block: contracts.months_in_contract(as_contracts(block)))

    def issued(self, new: np.ndarray, months: int) -> Iterator[Issued]:
        """The `new` rows' contracts as they began, in a period of so many `months`."""
        basis = self.inputs.basis
        for block in self.blocks:
            ages = (self.ages * new)[block.policies.rows]
            for age in np.unique(ages[ages > 0]).tolist():
                own = np.flatnonzero(ages == age)
                table = _as_issued(block, own)
                then = replace(basis, valuation_date=months_before(basis.valuation_date, age))
                (at_issue,) = blocks_in(then, table)
                yield Issued(months - age, at_issue, block.policies.rows[own])

    def projection(self, block: Any, choices: Choices, prices: PriceYear = ON_THE_DATE) -> Projection:
        if not traced(rate := self.inputs.economy.inflation.rate) and rate == 0:
            prices = ON_THE_DATE  # they never rise
        if isinstance(block, GuaranteeBlock):
            return FundProjection(block, self.markets, choices, self.returns, prices)
        given = self.portfolios[self.portfolio_of[block.name]]
        units = "premium" if given.model == "premium_allocation" else given.coverage_units or "amount"
        return PolicyProjection(in_price_year(block, prices), self.markets, choices, units)

    def adverse_choices(self, portfolio: str) -> Choices:
        blocks = [block for block in self.blocks_of(portfolio) if not isinstance(block, DueBlock)]
        curves = self.portfolios.curves(portfolio)
        if self.holds_funds(portfolio):
            each = [FundProjection(block, self.markets, Choices(), self.returns) for block in blocks]
            return funds.adverse_choices(each, curves)
        if not blocks:
            return Choices()
        return risk.adverse_choices(self.inputs, blocks, curves.discount, self.markets.forward(curves))

    def lapse_years(self, portfolio: str) -> dict[str, tuple[Sequence[str], np.ndarray]]:
        """For each margin whose direction may vary by policy year: its bands, and the years projected."""
        found: dict[str, tuple[Sequence[str], np.ndarray]] = {}
        for block in self.blocks_of(portfolio):
            if isinstance(block, GuaranteeBlock):
                found[block.lapse_margin.name] = block.lapse_margin.bands, block.lapse_margin.policy_years
            elif signs := block.signs():
                first, last = block.policies["elapsed"], block.policies["elapsed"] + block.arranged.months - 1
                years = np.arange(first.min() // 12, min(max(last.max(), first.min()) // 12 + 1, MOST_YEARS))
                found |= {name: (margin.bands, years) for name, margin in signs.items()}
        return found

    def check(self) -> None:
        faults = Faults()
        if self.table is not None and self.table.pooled:
            raise InputError(
                f"{self.inputs.where('policies')}: IFRS 17 keeps each policy in its group by its id, which "
                "pools don't keep. Remove `pooled`."
            )
        for block in self.blocks:
            with faults.collecting():
                block.check()
                self._check_block(block, faults)
        for portfolio in self.names:
            with faults.collecting():
                self._check_portfolio(portfolio)
        faults.raise_any()

    def _check_block(self, block: Any, faults: Faults) -> None:
        where = self.inputs.store.where(("plans", block.name))
        if isinstance(block, GuaranteeBlock):
            known = self.returns.indices.given
            for name in block.indices.keys() - known.keys():
                raise InputError(f'{where}: "{name}" is not in market.indices. {suggestion(name, known)}')
            self.returns.indices.check()
            for name in block.indices:
                self.returns.surprises(name, 1, 1, 1)
        elif isinstance(block, DueBlock):
            if contracts.insures_a_fund(block.plan):
                why = "is empty, but the fund in a pending claim is no service expense (85). Give the fund."
                block.policies.refuse(faults, np.isnan(block.policies["fund_value"]), "fund_value", why)
        elif block.fund_mix:
            faults.add(
                f"{where}: its funds earn the growth that is expected of shares, which IFRS 17 can't "
                "discount at its curve (B74). Have the product follow the scenario's interest rates."
            )
        why = (
            "means that it has renewed beyond its contract's boundary, and so is a new contract (35). Give "
            "it the date of that renewal as its issue_date, on a plan for renewed policies."
        )
        block.policies.refuse(faults, contracts.past_boundary(block), "issue_date", why)

    def _check_portfolio(self, portfolio: str) -> None:
        given, blocks = self.portfolios[portfolio], self.blocks_of(portfolio)
        model, of_funds = self.group("", portfolio).model, self.holds_funds(portfolio)
        for wrong, why in (
            (
                of_funds and not all(isinstance(block, GuaranteeBlock) for block in blocks),
                "it mixes segregated funds with other plans. Give them a portfolio of their own.",
            ),
            (
                of_funds and (model != "variable_fee" or given.coverage_units),
                "segregated funds take the variable fee approach, with their fund values as coverage units.",
            ),
            (
                given.model is None and len(self._usual_models(portfolio)) > 1,
                "only some of its plans participate. Divide it, or give its model.",
            ),
            (
                model == "variable_fee" and any(getattr(x.plan, "assumed", None) for x in blocks),
                "reinsurance can't have direct participation features (B109). Give it `model: general`.",
            ),
            (
                model == "premium_allocation"
                and not all(map(contracts.earns_evenly, map(as_contracts, blocks))),
                "premium_allocation is built for cover that ends or renews, with a stated premium and no "
                "refund, cash value or claim in payment. Use the general model.",
            ),
            (
                not given.discount_claims and any(getattr(x.plan, "reinsurance", None) for x in blocks),
                "its reinsurance takes the general model, which discounts (36). Remove discount_claims.",
            ),
        ):
            if wrong:
                raise InputError(f"{self.inputs.store.where(('ifrs17', 'portfolios', portfolio))}: {why}")
