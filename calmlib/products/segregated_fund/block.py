"""The contracts of one segregated fund plan: their assumptions, and their flows in return scenarios."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from calmlib.core.arrays import continued, vector
from calmlib.core.decrements import per_period, short_of_certain, with_directed_margin, with_margin
from calmlib.core.scenario import MOST_YEARS
from calmlib.io.paths import Keys, fingerprint
from calmlib.market.case import Alternative, Case
from calmlib.products.mortality.lives import insured, read_tables
from calmlib.products.mortality.rates import PlanMortality
from calmlib.products.segregated_fund.flows import Charges, fund_flows, fund_returns
from calmlib.products.segregated_fund.month import Contracts, Ramp, Terms, leading
from calmlib.products.segregated_fund.plan import SegfundPlan
from calmlib.products.segregated_fund.rows import ContractRows, arrange
from calmlib.products.segregated_fund.tiles import on_bases, project_tiles
from calmlib.products.shared.guarantees import (
    ASSUMED,
    LEFT_OUT,
    GuaranteeBlock,
    LapseMargin,
    MarketPaths,
    Projected,
    Scaling,
    years_for,
)
from calmlib.products.shared.lapse import Exits, band_names, band_of, before_cliffs, may_reach_one
from calmlib.products.shared.recent import Recent
from calmlib.products.shock_years import ShockYears
from calmlib.runtime.precision import Array, constant, namespace, traced

BEST_ESTIMATE = "best estimate"
RISKS = frozenset({"improvement", "mortality", "lapse", "expense", "other"})


def _ramp(values: Mapping[float, Array] | None) -> Ramp | None:
    return (
        None if values is None else Ramp(vector(sorted(values)), vector([values[x] for x in sorted(values)]))
    )


class FundBlock(GuaranteeBlock):
    plan: SegfundPlan

    def check(self) -> None:
        _ = self.rows

    @cached_property
    def rows(self) -> ContractRows:
        store = self.basis.store
        tables = read_tables(self.basis, self.plan.mortality)
        key = (arrange, self.policies, fingerprint(self.plan, numbers=False), self.shock_years.apart[0])

        def arranged(_: object) -> ContractRows:
            lives = self.shock_years.lives(insured(self.policies, tables), self.policies["elapsed"])
            return arrange(self.basis, self.name, self.policies, lives)

        return store.keep(key, arranged)

    @property
    def shock_years(self) -> ShockYears:
        return ShockYears(self.basis.shocks, self.name)

    @cached_property
    def _funds(self) -> Array:
        """The fund of one contract of each row, after any shock to equities."""
        funds, factor = self.policies["fund_value"].astype(float), self.basis.shocks.of_fund(self.plan.funds)
        return funds if factor is None else funds * factor

    @cached_property
    def mortality(self) -> PlanMortality:
        kind: Any = "annuity" if self.plan.withdrawal_guarantee else "life"
        return PlanMortality(self.basis, self.name, self.rows.insured, kind)

    @property
    def years(self) -> int:
        return years_for(self.rows.months)

    @cached_property
    def fund_values(self) -> np.ndarray:
        return self.policies["count"] * self._funds

    @property
    def indices(self) -> dict[str, Keys]:
        funds = self.plan.funds
        return {name: ("funds",) if name in funds else ("transfers", "to") for name in self.plan.fund_names}

    @property
    def months(self) -> int:
        return self.rows.months

    @property
    def months_to_maturity(self) -> np.ndarray:
        return np.minimum(self.rows.maturity, self.rows.insured.months)

    @property
    def guarantee_fee(self) -> Array:
        return self.plan.guarantee_fee

    def _amounts(self, guarantee: str) -> Array:
        level = 1.0 if guarantee == "withdrawal" else self.plan.levels[guarantee]
        return level * self.policies["count"] * self.rows.base[guarantee]

    @property
    def guarantees(self) -> dict[str, Array]:
        return {name: self._amounts(name) for name in self.plan.levels}

    @cached_property
    def guaranteed(self) -> Array:
        return self._amounts(leading(self.plan.levels))

    @cached_property
    def lapse_margin(self) -> LapseMargin:
        plan, elapsed, last = self.plan, self.rows.dates["elapsed"], self.rows.dates["last"]
        return LapseMargin(
            name=self.signs_name,
            bands=band_names(plan.directions.lapse_bands),
            direction=plan.directions.lapse,
            acts=any(plan.lapse)
            or self.shock_years.has("mass_lapse")
            or plan.partial_withdrawals is not None,
            policy_years=np.arange(elapsed.min() // 12, (elapsed + last - 1).max() // 12 + 1),
        )

    @property
    def lapse_margins(self) -> list[LapseMargin]:
        """A lapse saves an expense or brings in a charge where a withdrawal doesn't, so each has its own
        directions (SOP 2350.25)."""
        plan, margin = self.plan, self.lapse_margin
        if margin.direction == "auto" and plan.partial_withdrawals is not None and any(plan.lapse):
            return [margin, margin._replace(name=self.withdrawal_signs_name, risk="withdrawal")]
        return [margin]

    @cached_property
    def all_may_leave(self) -> bool:
        exits = [Exits(self._expected_lapses(), self._highest_multiple(), 12)]
        if partial := self.plan.partial_withdrawals:  # the share who withdraw and the amount must both be 1
            exits.append(Exits(min(max(partial.rate), partial.amount)))
        return bool(may_reach_one(exits, self.plan.margins.lapse).any())

    @property
    def signs_name(self) -> str:
        return f"lapse, {self.name}"

    @property
    def withdrawal_signs_name(self) -> str:
        return f"withdrawal, {self.name}"

    def signs_in(self, case: Case) -> tuple[Array, Array]:
        """The directions for lapses and for withdrawals, which follow the lapses' if the case has none."""
        chosen = case.choices.by_scenario
        return chosen[self.signs_name][0], chosen.get(self.withdrawal_signs_name, chosen[self.signs_name])[0]

    @property
    def resets_name(self) -> str:
        return f"use of resets, plan {self.name}"

    def risks(self) -> set[str]:
        own = {risk for risk, margin in self.plan.margins if traced(margin) or margin}
        return own | {"improvement"} | ({"other"} if len(self.reset_multiples) > 1 else set())

    def ranges(self) -> dict[str, str]:
        expense = self.plan.expense
        used = {"lapse": self.lapse_margin.acts, "expense": expense.per_policy or expense.of_fund}
        mortality = "annuity_mortality" if self.plan.withdrawal_guarantee else "insurance_mortality"
        return {"mortality": mortality} | {name: name for name, acts in used.items() if acts}

    def behaviours(self) -> dict[str, bool]:
        plan = self.plan
        given = {"rollover": plan.rollover, "transfers": plan.transfers, "deposits": plan.deposits}
        return {
            f"{name}, plan {self.name}": getattr(setting, "adopt", True)
            for name, setting in given.items()
            if setting is not None
        }

    @property
    def reset_multiples(self) -> dict[str, Array]:
        """By the name of each use of resets that is tested, the multiple of the holders who reset."""
        given = self.plan.resets.alternatives if self.plan.resets and self.basis.margins else []
        return {BEST_ESTIMATE: 1.0} | {f"alternative {n}": multiple for n, multiple in enumerate(given, 1)}

    def holder_shares(self, multiple: Array = None) -> Array:
        """Each group's share of the contracts. `multiple` scales the share who reset, up to 100%."""
        groups = self.plan.resets.groups if self.plan.resets else []
        shares = vector([group.share for group in groups] or [1.0])
        shares = shares / shares.sum()
        if multiple is None:
            return shares
        xp, resets = namespace(shares, multiple), np.array([group.threshold is not None for group in groups])
        before = shares @ (1.0 * resets)
        after = xp.where(multiple * before <= 1, multiple * before, 1.0)
        # Those who never reset are all alike, so the first such group takes the whole change.
        never = np.arange(len(groups)) == resets.argmin()
        return resets * shares * after / xp.where(before > 0, before, 1.0) + never * (1 - after)

    def holders_choices(self) -> list[Alternative]:
        tested = [
            Alternative(name, (LEFT_OUT, ASSUMED)[: 1 + may]) for name, may in self.behaviours().items()
        ]
        uses = tuple(self.reset_multiples)
        return [*tested, Alternative(self.resets_name, uses)] if len(uses) > 1 else tested

    def _assumed(self, case: Case, behaviour: str) -> float:
        return float(case.choices.shared.get(f"{behaviour}, plan {self.name}") == ASSUMED)

    def _thresholds(self) -> tuple[np.ndarray, Array]:
        """The years to maturity at which any group has a threshold, and the thresholds, [points, groups]."""
        given = [group.threshold for group in self.plan.resets.groups] if self.plan.resets else [None]
        ramps = [x if isinstance(x, dict) else {0.0: 1.0 if x is None else x} for x in given]
        points = np.array(sorted({0.0, *(point for ramp in ramps for point in ramp)}))
        values = [
            sum(np.interp(points, sorted(ramp), np.array(sorted(ramp)) == x) * y for x, y in ramp.items())
            for ramp in ramps
        ]
        return points, namespace(values).stack(values, 1)

    def _terms(self, case: Case) -> Terms:
        plan, ratchet, resets, income = (
            self.plan,
            self.plan.ratchet,
            self.plan.resets,
            self.plan.withdrawal_guarantee,
        )
        term = np.int32(12 * (plan.term or 0))
        return Terms(
            level={name: vector(level) for name, level in plan.levels.items()},
            ratchet=dict.fromkeys(ratchet.applies_to or plan.levels, np.int32(12 * ratchet.every))
            if ratchet
            else {},
            reset=dict.fromkeys(resets.applies_to or plan.levels, np.int32(12 // resets.per_year))
            if resets
            else {},
            reset_points=self._thresholds()[0],
            extension=term if resets and resets.extends_term else None,
            renewal=term,
            rollover=None
            if plan.rollover is None
            else vector(plan.rollover * self._assumed(case, "rollover")),
            bonus=vector(income.bonus) if income and income.bonus is not None else None,
            by_moneyness=_ramp(plan.lapse_by_moneyness),
            by_years_left=_ramp(plan.lapse_by_years_left),
        )

    def _policy_years(self) -> np.ndarray:
        """Each row's policy year, counted from 0, [policy years from now, rows]."""
        return np.minimum(
            self.rows.dates["elapsed"] // 12 + np.arange(self.years + 1)[:, None], MOST_YEARS - 1
        )

    def _expected_lapses(self) -> Array:
        year = self._policy_years()
        return self.shock_years.lapses(
            continued(self.plan.lapse, MOST_YEARS)[year], self.rows.dates, 12, year
        )

    def _highest_multiple(self) -> float:
        ramps = constant([self.plan.lapse_by_moneyness, self.plan.lapse_by_years_left])
        return float(np.prod([max(ramp.values()) for ramp in ramps if ramp]))

    def _multiplied_to_one(self, annual: Array) -> bool:
        """Whether the multiples can take a month's lapse rate over 1, and so make up for a margin off it."""
        return bool(self._highest_multiple() * per_period(np.max(constant(annual)), 12) > 1)

    def _rates(self, case: Case) -> dict[str, Array]:
        plan, rows, partial = self.plan, self.rows, self.plan.partial_withdrawals
        year = self._policy_years()
        band = band_of(self.policies["issue_age"], plan.directions.lapse_bands)[rows.policy]
        margin, (signs, withdrawal_signs) = case.margin("lapse", plan.margins.lapse), self.signs_in(case)
        annual = continued(plan.lapse, MOST_YEARS)
        if plan.cliffs or self.shock_years.has("lapse", "mass_lapse"):
            annual = self._expected_lapses()
            left = np.take_along_axis(self.left_before_cliffs(), year, 0)
            rates = {"lapse": per_period(with_directed_margin(annual, margin, signs[band, year]) * left, 12)}
        else:
            rates = {"lapse": per_period(with_directed_margin(annual, margin, signs), 12)[band, year]}
        if self._multiplied_to_one(annual):
            rates["lapse_limit"] = with_directed_margin(1.0, margin, signs)[band, year]
        if partial:
            rate, amount = continued(partial.rate, MOST_YEARS), vector(partial.amount)
            signed = margin * short_of_certain(rate * amount, withdrawal_signs)
            withdrawn = with_margin(rate, signed) * with_margin(amount, signed)
            rates["withdrawn"] = per_period(withdrawn, 12)[band, year]
        if plan.surrender_charge:
            rates["charge"] = continued(plan.surrender_charge, MOST_YEARS)[year]
        # Rates after a contract's end are left out, so that cases that differ only there share a projection.
        reached = year <= (rows.dates["elapsed"] + rows.dates["last"] - 1) // 12
        return {name: x * reached for name, x in rates.items()}

    def _deaths(self, case: Case) -> Array:
        """The monthly death rates, [policy years from now, rows]."""
        return self.mortality.monthly(case, self.years)[:, self.rows.insured.life[self.rows.policy]]

    def left_before_cliffs(self) -> np.ndarray:
        """The share of the lapse rate that the plan's `cliffs` leave, [policy years, rows]."""
        dates = self.rows.dates
        maturity_year = (dates["elapsed"] + dates["maturity"] + 11) // 12
        left = before_cliffs(self.plan.cliffs, maturity_year) if self.plan.cliffs else 1.0
        return np.broadcast_to(left, (MOST_YEARS, len(maturity_year)))

    def _contracts(self, case: Case, scaling: Scaling) -> Contracts:
        plan, rows, policies = self.plan, self.rows, self.policies
        use = case.choices.shared.get(self.resets_name) if "other" in case.margins else None
        shares = self.holder_shares(None if use in (None, BEST_ESTIMATE) else self.reset_multiples[use])
        size = {
            "count": policies["count"] * (1.0 if scaling.count is None else scaling.count[policies.rows]),
            "fund": self._funds * scaling.fund,
            **rows.base,
        }
        if plan.deposits:
            share = plan.deposits.share * self._assumed(case, "deposits")
            size["deposit"] = policies.premiums() / policies["frequency"] * share
        size = {name: vector(x)[rows.policy] for name, x in size.items()}
        size["count"] = size["count"] * rows.real * shares[rows.group]
        return Contracts(size, rows.dates, self._rates(case), self._thresholds()[1][:, rows.group])

    def _mix(self, case: Case) -> Array:
        """The asset mix, [funds, months]. Shares are scaled to add to 1, so raising one lowers the others."""
        plan, transfers = self.plan, self.plan.transfers
        mixes = (plan.funds, transfers.to if transfers else plan.funds)
        now, later = (
            x / x.sum() for x in (vector([mix.get(name, 0.0) for name in plan.fund_names]) for mix in mixes)
        )
        rate = vector(transfers.rate * self._assumed(case, "transfers") if transfers else 0.0)
        left = (1 - per_period(rate, 12)) ** np.arange(12 * self.years)
        return later[:, None] + (now - later)[:, None] * left

    def key(self, case: Case) -> tuple[Any, ...]:
        chosen = (case.choices.shared[choice.name] for choice in self.alternatives())
        signs = np.asarray(self.signs_in(case))
        return *chosen, signs.tobytes(), case.margins & RISKS

    def _growth(self, case: Case, markets: Iterable[MarketPaths]) -> Iterator[tuple[Array, Array]]:
        """For each batch of scenarios, the fund's monthly accumulation factors before and after fees."""
        plan, mix = self.plan, self._mix(case)
        mer = vector([plan.mer[name] if isinstance(plan.mer, dict) else plan.mer for name in plan.fund_names])
        for market in markets:
            yield fund_returns(
                [market.factors[name][:, : 12 * self.years] for name in plan.fund_names], mix, mer
            )

    def project(
        self, case: Case, markets: Sequence[MarketPaths], scaling: Scaling, recent: Recent
    ) -> Iterator[Projected]:
        plan, loading = self.plan, 1 + case.margin("expense", self.plan.margins.expense)
        terms, contracts, death = self._terms(case), self._contracts(case, scaling), self._deaths(case)
        by_year = monthly = loading
        if (shocks := self.basis.shocks.factors_by_year(["expense"], self.name)) is not None:
            by_year = loading * shocks[: self.years]
            monthly = by_year[np.arange(12 * self.years)[:, None] // 12]
        of_fund = vector(plan.expense.of_fund * monthly + plan.commission)
        for market, (gross, net) in zip(markets, self._growth(case, markets), strict=True):
            per_policy = plan.expense.per_policy * by_year * market.interest.data.index[:, : self.years]
            charges = Charges(vector(plan.guarantee_fee), of_fund, per_policy)
            totals = project_tiles(terms, contracts, death, net, recent)
            yield Projected(totals.contracts, totals.fund, gross, fund_flows(totals, gross, net, charges))

    def anticipate(self, case: Case, markets: Sequence[MarketPaths], recent: Recent) -> None:
        choices = {choice.name: choice.options for choice in self.mortality.alternatives()}
        every = (dict(zip(choices, x, strict=True)) for x in itertools.product(*choices.values()))
        cases = [case.choosing(shared=options) for options in every]
        cases += [case.without("improvement"), case.without("improvement", "mortality")]
        terms, contracts, deaths = (
            self._terms(case),
            self._contracts(case, Scaling()),
            list(map(self._deaths, cases)),
        )
        for _, net in self._growth(case, markets):
            on_bases(terms, contracts, deaths, net, recent)
