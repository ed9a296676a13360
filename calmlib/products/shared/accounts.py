"""The base class of blocks with dividends or account values, which track each policy's own balances."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from calmlib.assets import non_debt
from calmlib.core import crediting, projection
from calmlib.core.arrays import vector
from calmlib.core.projection import Rates, merged
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import CalculationError, Faults, InputError
from calmlib.market.case import Alternative, Case
from calmlib.products.basis import Basis
from calmlib.products.files.statuses import WAIVER
from calmlib.products.schema.base import acts
from calmlib.products.schema.declared import BEST_ESTIMATE, DeclaredRate
from calmlib.products.shared import lapse
from calmlib.products.shared.block import EXPIRED, Block
from calmlib.products.shared.description import Description, Signs
from calmlib.products.shared.expenses import entered, loaded_expenses
from calmlib.products.shared.layout import SINGLE
from calmlib.products.shared.policies import Policies
from calmlib.products.shared.treaties import assumed_share
from calmlib.products.shared.uses import WIDER, Use
from calmlib.runtime.parallel import summed_over_chunks
from calmlib.runtime.precision import Array, compiled
from calmlib.runtime.trees import take

_months = compiled(projection.months, static=("product", "years", "detail"))
_declared_rates = compiled(crediting.declared_rates)


def or_else(limit: Array | None, otherwise: float) -> Array:
    return vector(otherwise if limit is None else limit)


class AccountBlock(Block):
    """Amounts are held per policy in `Cells.member`, so only identical policies are pooled."""

    shapes = SINGLE
    shares_experience: ClassVar[bool] = False  # whether policyholders expect a share of its gains
    rate_paragraph: ClassVar[str] = "2320.49"  # the paragraph cited in checks of its declared rate
    prompts_lapses: ClassVar[str] = ""  # the event after which healthy lives may lapse (SOP 2350.30)
    lapse_periods: ClassVar[int | None] = None  # the times a year that it can lapse; by default, as it pays
    option_key: ClassVar[str] = ""  # the plan's key for its policyholder option, if it has one
    under_zero: ClassVar[str] = "takes money out of the funds"  # what a declared rate under zero does
    starting_rate: Array = None  # if given, the declared rates start from this in place of today's rate

    def __init__(self, basis: Basis, name: str, policies: Policies, pool: bool = True) -> None:
        super().__init__(basis, name, policies, pool)
        self.follows_earned_rate = self.declared is not None and self.declared.follows == "portfolio"

    @property
    def declared(self) -> DeclaredRate | None:
        """The interest rate that the insurer sets, if there is one."""
        return None

    @property
    def has_guarantees(self) -> bool:
        """Whether the plan has guarantees that `Case.guarantees` can switch off."""
        return self.declared is not None and self.declared.minimum is not None

    @property
    def credits_a_balance(self) -> bool:
        """Whether policyholders have a balance that a declared rate under zero would shrink."""
        return not self.shares_experience

    def not_passed_on(self) -> str | None:
        """Why no change in the declared rate reaches policyholders, if none does."""
        return None

    def followed(self, case: Case) -> Array:
        """The yield that the declared rate follows, [scenarios, years]."""
        assert self.declared is not None
        rates = case.earned if self.follows_earned_rate else case.scenarios.data.par[..., self.declared.term]
        if rates is None:
            raise CalculationError(f"Plan {self.name} follows the portfolio rate, so run its segment first.")
        return rates[:, : self.years]

    def declared_rates(self, case: Case) -> Array:
        """The yearly declared rates, [scenarios, years]. The product applies any conditional minimum."""
        rule = self.declared
        assert rule is not None
        least = rule.minimum if rule.always_floored and case.guarantees else None
        limits = or_else(rule.step, np.inf), or_else(least, -np.inf), or_else(rule.maximum, np.inf)
        rate = rule.rate if self.starting_rate is None else self.starting_rate
        settings = map(vector, (rate, rule.spread, rule.pass_through, rule.inertia, *limits))
        return _declared_rates(crediting.Policy(*settings), self.followed(case))

    def risks(self) -> set[str]:
        used = {"lapse": True, "other": self.tested_uses, non_debt.RISK: self.fund_mix}
        return super().risks() | {risk for risk, has in used.items() if has}

    def ranges(self) -> dict[str, str]:
        used = {
            "lapse": acts(self.plan.lapse),
            "expense": any(map(acts, dict(getattr(self.plan, "expense", {})).values())),
        }
        return super().ranges() | {name: name for name, has in used.items() if has}

    def signs(self) -> dict[str, Signs]:
        directions = self.plan.directions
        return {
            f"lapse, {self.label}": Signs("lapse", lapse.band_names(directions.lapse_bands), directions.lapse)
        }

    def fund_values(self) -> np.ndarray:
        """The account values of each row's policies at the valuation date, or else their cash values."""
        return self.cash_values()

    def held_apart(self) -> np.ndarray:
        """The part of `fund_values` that is outside the segment's assets, and so outside its liability."""
        return np.zeros(len(self.policies))

    def for_rows(self, values: np.ndarray) -> np.ndarray:
        """Scale amounts per policy by each row's count and, for assumed business, by the share assumed."""
        assumed = self.plan.assumed
        return values * self.policies["count"] * (assumed_share(assumed, self.policies) if assumed else 1)

    def today(self, table: Array) -> np.ndarray:
        """Look up each policy's value for its current policy year in a table by policy year."""
        return table[np.minimum(self.policies["elapsed"] // 12, MOST_YEARS - 1), self.arranged.rate_class]

    def cover(self) -> np.ndarray:
        """Months to each policy's maturity."""
        return self.months_of_cover(self.plan, self.policies)

    def at_maturity(self) -> Array:
        raise InputError(
            f"{self.policies.table.place(self.policies.rows[0])}: it matures at month 0, and plan "
            f"{self.name} can't say what is then due. Give it the status claim_pending, with the sum due as "
            "its amount."
        )

    def required(self, faults: Faults, column: str) -> np.ndarray:
        values = self.policies[column].astype(float)
        why = f"is empty or missing, but plan {self.name} needs it. Give it, even if it is 0."
        self.policies.refuse(faults, np.isnan(values), column, why)
        return values

    def unused(self, faults: Faults, column: str, needs: str) -> None:
        why = f"would be ignored, since plan {self.name} has no {needs}. Add that, or empty the cell."
        self.policies.refuse(faults, np.nan_to_num(self.policies[column]) != 0, column, why)

    def described(self, member: dict[str, np.ndarray], months: np.ndarray, faults: Faults) -> Description:
        """A description with the count, cover, frequency and lapse classes added to `member`."""
        policies, plan, frequency = self.policies, self.plan, self.policies["frequency"]
        policies.refuse(faults, self.cover() <= 0, "issue_date", EXPIRED.format(plan=self.name))
        band = lapse.band_of(policies["issue_age"], plan.directions.lapse_bands)
        classes = {"frequency": frequency, "band": band}
        if plan.cliffs and "expiry" in plan.cliffs.at:
            classes["expiry"] = (self.cover() + policies["elapsed"]) // 12
        member = {"cover": self.cover(), **member} | ({"rated": self.rated_amounts()} if self.priced else {})
        return Description({"count": policies["count"]}, member, {"frequency": frequency}, classes, months)

    def premiums_and_expenses(self, case: Case) -> Rates:
        """`per_policy` is monthly. Waived premiums are credited to the policy, but are not `collected`."""
        rates = loaded_expenses(self, case)
        rates["per_policy"] = rates["per_policy"] / 12
        if self.policies.has_status(WAIVER).any():
            rates["collected"] = 1.0 * (self.paying() == self.paying(waived_too=True))
        return merged(entered(rates), self.premium_table())

    def may_lapse(self) -> Array:
        """Who may lapse, [policy years, classes]: by default all, else those with a premium or cash value."""
        return 1.0

    def expected_lapses(self) -> Array:
        annual = lapse.assumed_lapses(self, periods=self.lapse_periods) * self.may_lapse()
        if cliffs := self.plan.cliffs:
            return annual * lapse.before_cliffs(cliffs, self.arranged.classes.get("expiry"))
        return annual

    def exits(self) -> list[lapse.Exits]:
        multiple = lapse.highest_multiple(getattr(self.plan, "dynamic_lapse", None))
        periods = self.lapse_periods or self.arranged.classes["frequency"]
        return [lapse.Exits(self.expected_lapses(), multiple, periods)]

    def lapses(self, case: Case, periods: Array) -> tuple[Rates, Rates]:
        """The shared and by-scenario rates for lapses in one of `periods` a year, and for dynamic lapses."""
        plan, signs = self.plan, case.choices.by_scenario[f"lapse, {self.label}"]
        rates = {"lapse": lapse.lapse_rates(self, case, periods)(signs)}
        if (dynamic := getattr(plan, "dynamic_lapse", None)) is None:
            return Rates({}, {}, {}, {}), Rates({}, rates, {}, {})
        rates["lapse_limit"] = lapse.lapse_limits(self, case, 1)(signs)  # the multiple is on a period's rate
        given = {name: getattr(dynamic, name) for name in ("sensitivity", "threshold", "reference")}
        constant = {name: vector(x) for name, x in given.items() if x is not None}
        constant |= {"least_lapse": vector(dynamic.floor), "most_lapse": or_else(dynamic.cap, np.inf)}
        market = case.scenarios.data.par[..., dynamic.term] + dynamic.spread
        return Rates({}, {}, {}, constant), Rates({}, rates, {"market": market}, {})

    @property
    def option(self) -> Any:
        """The best estimate of the use of the policyholders' option, with its `alternatives`, or None."""
        return getattr(self.plan, self.option_key, None)

    @property
    def tested_uses(self) -> Alternative | None:
        """The option's best estimate, and the alternatives that are tested (SOP 2350.43)."""
        if not (self.option and self.option.alternatives and self.basis.margins):
            return None
        uses = (BEST_ESTIMATE, *self.option.alternatives)
        return Alternative(f"{self.option_key}, plan {self.name}", uses, thorough=True)

    def alternatives(self) -> list[Alternative]:
        # A rise and a fall can have different worst years, and different lapse directions (SOP 2340.14).
        change = non_debt.DIRECTION._replace(thorough=True) if self.fund_mix and self.basis.margins else None
        return [*super().alternatives(), *filter(None, [self.tested_uses, change])]

    def check(self) -> None:
        super().check()
        if self.fund_mix:
            self.fund_mix.check()

    def scaled_use(self, multiple: float) -> dict[str, Any]:
        """The best estimate use of the option times `multiple`, written as an alternative in the file."""
        raise TypeError(f"{type(self).__name__} has an option, and must scale its use")

    def uses(self) -> list[Use]:
        if not self.option:
            return []
        key, tested = f"plans.{self.name}.{self.option_key}", self.tested_uses
        wider = {f"{key}.alternatives": {name: self.scaled_use(x) for name, x in WIDER.items()}}
        return [Use(key, tested.name if tested else None, bool(self.option.alternatives), wider)]

    def adopted_use(self, case: Case) -> Any:
        """The use of the option in this case. An adopted alternative counts as a margin for `other`."""
        tested = self.tested_uses if "other" in case.margins else None
        name = case.choices.shared[tested.name] if tested else BEST_ESTIMATE
        return self.option if name == BEST_ESTIMATE else self.option.alternatives[name]

    def movements(self, case: Case) -> dict[str, np.ndarray]:
        """Each month's detail for all the policies, before any treaty, in a case of one scenario."""
        shared, own = self.net_rates(case)
        task, chunks = partial(_months, self.net_product, self.years, True), self.arranged.layout.chunks
        return summed_over_chunks(task, chunks, merged(shared, take(own, 0))).detail
