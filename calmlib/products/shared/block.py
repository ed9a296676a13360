"""A block: the policies of one plan in one segment, with the arrays that its monthly calculation needs."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np

from calmlib.assets.non_debt import CHANGE_YEAR
from calmlib.core import projection
from calmlib.core.arrays import continued, padded, size_for, vector
from calmlib.core.loans import loans_alone, with_loans
from calmlib.core.projection import Flows, Product, Rates, Step
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults
from calmlib.io.paths import Keys, fingerprint
from calmlib.io.schema.keyed import RateTable
from calmlib.market.case import Alternative, Case
from calmlib.products.basis import Basis
from calmlib.products.files.statuses import EXTENDED_TERM, IN_FORCE, WAIVER
from calmlib.products.mortality.lives import Insured, insured, read_tables
from calmlib.products.mortality.rates import PlanMortality
from calmlib.products.shared import loans
from calmlib.products.shared.arranged import Arranged
from calmlib.products.shared.chunks import added, unit_values
from calmlib.products.shared.description import Description, Signs
from calmlib.products.shared.equities import FundMix
from calmlib.products.shared.forms import PAID_UP_FORMS, plan_for
from calmlib.products.shared.keyed import PlanTables, Years, during
from calmlib.products.shared.layout import TILED, Layout, Shape, distinct, lay_out
from calmlib.products.shared.policies import Policies
from calmlib.products.shared.together import Known, flows_together, jobs_for
from calmlib.products.shared.treaties import excess_sizes, shares, treaties_of, treaty_rates, with_treaties
from calmlib.products.shared.uses import Cliff, Use
from calmlib.products.shock_years import ShockYears
from calmlib.runtime.precision import Array, compiled, namespace, traced
from calmlib.runtime.trees import take

T = TypeVar("T")
EXPIRED = (
    "means that its cover under plan {plan} expired before the valuation date. Correct it, or leave the "
    "policy out, by its `status` or with `where`."
)
_NOT_PAYING, _PAYING, _WAIVED = range(3)


_months = compiled(projection.months, static=("product", "years", "detail"))


class Block:
    """A subclass supplies `describe`, for its policy data, and `rates`, for its assumptions."""

    product: Product
    shapes: ClassVar[Sequence[Shape]] = TILED
    mortality_kind: ClassVar[Literal["life", "annuity"]] = "life"
    tabular_decrements: ClassVar[bool] = False  # whether the table `decrement_rates` can show its rates
    lapses_monthly: ClassVar[bool] = False  # otherwise policies lapse only as a premium period ends
    other_exits: ClassVar[Sequence[Keys]] = ()  # the plan's keys for ways to leave that cliffs don't grade
    follows_earned_rate: bool = False  # whether `rates` reads `case.earned`
    directed_later: ClassVar[bool] = False  # whether `rates` takes `Later` in place of all its directions
    linear_in_lapses: ClassVar[bool] = False  # whether its state is `InForce`, as `core.persistency` needs
    # Small plans share packs if their month takes each constant by tile. This then names the constants that
    # are by rate class. It is None if the month looks up tables of its own.
    class_constants: ClassVar[Sequence[str] | None] = ()

    def __init__(self, basis: Basis, name: str, policies: Policies, pool: bool = True) -> None:
        self.basis, self.name, self.policies, self.pool = basis, name, policies, pool
        self.plan: Any = plan_for(basis.plans[name], policies.form)
        form = PAID_UP_FORMS.get(policies.form)
        self.label = f"{name} ({form})" if form else name  # its lapse margin has directions of its own
        self.shock_years = ShockYears(basis.shocks, name)
        self.forms: dict[bool, Hashable] = {}  # see `Projectable`
        self._by_margin: dict[tuple[str, str, bool], Any] = {}
        self._latest: tuple[Any, Any] = (None, None)

    def of(self, policies: Policies) -> Self:
        """A block of the same plan, for some of its policies."""
        return type(self)(self.basis, self.name, policies)

    @property
    def kind(self) -> str:
        return self.plan.kind

    @staticmethod
    def months_of_cover(plan: Any, policies: Policies) -> np.ndarray:
        """The months from the valuation date to the end of the `term`, `to_age` or extended term."""
        if policies.form == EXTENDED_TERM:
            return policies.months_through("expiry_date")
        to_age, term = getattr(plan, "to_age", None), getattr(plan, "term", None)
        years = to_age - policies["issue_age"] if to_age else term or 2 * MOST_YEARS
        return 12 * years - policies["elapsed"]

    @classmethod
    def ends_now(cls, plan: Any, policies: Policies) -> np.ndarray:
        """The rows whose cover ends at month 0, which are valued at `at_maturity`."""
        return cls.months_of_cover(plan, policies) == 0

    def at_maturity(self) -> Array:
        """The maturity benefit of one policy of each row, for policies in their last month of cover."""
        return np.zeros(len(self.policies))

    def claims(self) -> Array:
        """What a pending claim on one policy of each row pays."""
        return self.policies["amount"]

    def claims_at_risk(self) -> Array:
        """The part of `claims` that is at risk as the projection counts it, and so is reinsured under YRT."""
        return self.claims()

    def check(self) -> None:
        _ = self.arranged, self.product  # reading `product` freezes a user's own product as it is now

    def describe(self, insured: Insured, faults: Faults) -> Description:
        """Describe the policies. The result is cached, so it must not depend on any assumption's value."""
        raise TypeError(f"{type(self).__name__} must describe its policies")

    def rates(self, case: Case) -> tuple[Rates, Rates]:
        """The rates common to all the case's scenarios, and the rates with a leading scenario axis."""
        raise TypeError(f"{type(self).__name__} must give its rates")

    def unless_known(self, shared_rates: Callable[[Case], Rates], case: Case) -> Rates:
        """Rates that no scenario affects. The last are kept, since the search asks for them many times."""
        chosen = [case.choices.shared.get(name) for name in self.choice_names[0]]
        if traced(chosen):
            return shared_rates(case)
        key, rates = self._latest
        if key != (case.margins, chosen):
            self._latest = (case.margins, chosen), (rates := shared_rates(case))
        return rates

    def by_margin(self, risk: str, case: Case, make: Callable[[], T], name: str = "") -> T:
        """Rates that depend on the case only through the margin on one `risk`. They are made once."""
        key = risk, name, risk in case.margins
        if key not in self._by_margin:
            self._by_margin[key] = make()
        return self._by_margin[key]

    def risks(self) -> set[str]:
        """The risks whose margins can change the flows."""
        return {"improvement", "mortality", "expense"}

    def ranges(self) -> dict[str, str]:
        """For each margin that has an assumption to act on, the name of its range in the rule set."""
        return {"mortality": "insurance_mortality" if self.mortality_kind == "life" else "annuity_mortality"}

    def alternatives(self) -> list[Alternative]:
        return self.mortality.alternatives()

    def signs(self) -> dict[str, Signs]:
        """The margins whose direction varies by scenario, under their names in `Choices.by_scenario`.

        Each array of directions there is [scenarios, bands, policy years]. A block with any gives `exits`.
        """
        return {}

    def uses(self) -> list[Use]:
        """The options that its policyholders have."""
        return []

    def cliffs(self) -> Iterator[Cliff]:
        """The sudden rises in policyholders' benefits. A block that has any must give `expected_lapses`."""
        return iter(())

    def expected_lapses(self) -> Array:
        """The best estimate of the ordinary yearly lapse rates, [policy years, classes]."""
        raise TypeError(f"{type(self).__name__} must give its expected lapses")

    def leaving(self) -> Array:
        """As `expected_lapses`, but with the `other_exits`."""
        return self.expected_lapses()

    @property
    def fund_mix(self) -> FundMix | None:
        """The equities and real estate in the policyholders' funds, if they have any."""
        return None

    def cash_values(self) -> np.ndarray:
        """What each row's policies would be paid on surrender at the valuation date."""
        return np.zeros(len(self.policies))

    def unadjusted_cash_values(self) -> np.ndarray:
        """`cash_values` before any market value adjustment."""
        return self.cash_values()

    @cached_property
    def keyed(self) -> PlanTables:
        return PlanTables(self.basis, self.name, self.policies, self._needs)

    def _needs(self, keys: Keys, source: RateTable, months: np.ndarray) -> Years:
        if keys == ("premium_rates",):
            left = 12 * (self.plan.premium_term or MOST_YEARS) - self.policies["elapsed"]
            months = np.minimum(months, left) * (self._premium_status != _NOT_PAYING)
        return self.needs(keys, source, months)

    def needs(self, keys: Keys, source: RateTable, months: np.ndarray) -> Years:
        """The policy years in which each policy needs a rate of the plan's table at `keys`."""
        return during(self.policies, source, months)

    @property
    def priced(self) -> bool:
        """Whether a policy's premiums can come from the plan's rates, and not only from its row."""
        return getattr(self.plan, "premium_rates", None) is not None

    def has_premium(self) -> np.ndarray:
        """By row, whether there is a premium, be it paid or waived."""
        return (self.policies["premium"] > 0) | self.priced

    @cached_property
    def _premium_status(self) -> np.ndarray:
        policies, due = self.policies, self.has_premium()
        return np.select(
            [due & policies.has_status(IN_FORCE), due & policies.has_status(WAIVER)], [_PAYING, _WAIVED]
        )

    def premium_years(self) -> np.ndarray:
        """[policy years, classes]: 1 within the plan's premium term."""
        term = getattr(self.plan, "premium_term", None)
        return self.by_policy_year([1.0] * term + [0.0] if term else [1.0])

    def paying(self, waived_too: bool = False) -> np.ndarray:
        """[policy years, classes]: 1 where premiums are paid, or with `waived_too`, paid or waived."""
        status = self.arranged.classes["premium_status"]
        due = (status == _PAYING) | (waived_too & (status == _WAIVED))
        return self.premium_years() * due * self._charged()

    def _charged(self) -> Array:
        """[policy years, classes]: 0 where the tabular premium, with its fee, is zero."""
        if (rates := getattr(self.plan, "premium_rates", None)) is None:
            return 1.0
        unlisted = isinstance(rates, RateTable) and self.keyed.unlisted(rates, self.arranged.classes)
        return vector((self.by_policy_year(rates) + vector(self.plan.policy_fee or 0.0) > 0) | unlisted)

    def rated_amounts(self) -> np.ndarray:
        return self.policies["amount"] * self.policies["rating"]

    def premium_table(self) -> Rates:
        if getattr(self.plan, "premium_rates", None) is None:
            return Rates({}, {}, {}, {})
        rates, fee = self.by_policy_year(self.plan.premium_rates) / 1000, vector(self.plan.policy_fee or 0.0)
        return Rates(self.flat_extras(), {"premium_rate": rates}, {}, {"policy_fee": fee})

    def flat_extras(self) -> dict[str, np.ndarray]:
        """The flat extra mortality as an entry of `Rates.by_life`, for premiums that charge for it."""
        extra = self.arranged.insured.extra
        return {} if extra is None else {"flat_extra": extra[: self.years + 1]}

    @property
    def premium_shift(self) -> np.ndarray:
        """By row, the months by which its premium dates come before those counted from its issue date."""
        return np.zeros(len(self.policies), int)

    def premiums_ahead(self, rows: np.ndarray, months: np.ndarray) -> Array:
        """The yearly premium of one policy of each of `rows`, some `months` from now: [times, rows]."""
        elapsed, column = self.policies["elapsed"][rows], self.arranged.rate_class[rows]
        year = np.minimum((elapsed + months) // 12, MOST_YEARS - 1)
        covered = months < self.months_of_cover(self.plan, self.policies)[rows]
        return self.stated_premiums(rows, year) * self.paying()[year, column] * covered

    def stated_premiums(self, rows: np.ndarray, year: np.ndarray) -> Array:
        """The premiums in the given policy years, counted from 0, whether or not they are payable."""
        policies, table = self.policies, self.premium_table()
        if not table.by_policy_year:
            return policies["premium"][rows]
        rates = table.by_policy_year["premium_rate"][year, self.arranged.rate_class[rows]]
        return (
            self.rated_amounts()[rows] * rates
            + self.extra_premiums(rows, year)
            + table.constant["policy_fee"]
        )

    def extra_premiums(self, rows: np.ndarray, year: np.ndarray) -> np.ndarray:
        """The charge for flat extras that is added to tabular premiums in the given policy years."""
        lasts = year < self.policies.optional("flat_extra_years", np.inf)[rows]
        return self.policies["amount"][rows] * self.policies.optional("flat_extra")[rows] * lasts / 1000

    @cached_property
    def has_loans(self) -> bool:
        return loans.projected(self.plan, self.policies)

    @cached_property
    def arranged(self) -> Arranged:
        tables = read_tables(self.basis, self.plan.mortality)
        key = (self.policies, fingerprint(self.plan, numbers=False), self.pool, self.shock_years.apart)
        return self.basis.store.keep(key, lambda _: self._arrange(insured(self.policies, tables)))

    def _arrange(self, lives: Insured) -> Arranged:
        faults, lives = Faults(), self.shock_years.lives(lives, self.policies["elapsed"])
        size, member, tile, by, months = self.describe(lives, faults)
        too_long = f"has flows for more than {MOST_YEARS - 2} years, which is the longest projection."
        self.policies.refuse(faults, months > 12 * (MOST_YEARS - 2), "plan", too_long)
        by = by | self.keyed.rate_classes(months, faults) | {"premium_status": self._premium_status}
        by |= self.shock_years.classes(self.policies["elapsed"])
        faults.raise_any()
        rate_class, first = distinct([np.zeros(len(months), int), *by.values()])
        classes = {name: padded(x[first], size_for(len(first), 4), mode="edge") for name, x in by.items()}
        tile = {"elapsed": self.policies["elapsed"], "rate_class": rate_class, **tile}
        size = size | excess_sizes(self.plan, self.policies, size)
        size |= {"loan": loans.balances(self.policies)} if self.has_loans else {}
        layout = lay_out(size, {"life": lives.life, **member}, tile, months, self.shapes, self.pool)
        return Arranged(lives, layout, classes, months, rate_class)

    @cached_property
    def mortality(self) -> PlanMortality:
        return PlanMortality(self.basis, self.name, self.arranged.insured, self.mortality_kind)

    @property
    def standard_mortality(self) -> PlanMortality:
        """`mortality` without any anti-selection, which is the mortality that prices are based on."""
        return self.mortality

    @property
    def layout(self) -> Layout:
        return self.arranged.layout

    @property
    def years(self) -> int:
        return self.arranged.layout.years

    def by_policy_year(self, values: Sequence[Array] | RateTable) -> Array:
        """A list by policy year, or one of the plan's keyed tables, as an entry of `Rates.by_policy_year`."""
        if isinstance(values, RateTable):
            return self.keyed.by_policy_year(values, self.arranged.classes)
        count = max((len(x) for x in self.arranged.classes.values()), default=4)
        return continued(values, MOST_YEARS)[:, None] * np.ones(count)

    @property
    def reinsured(self) -> bool:
        return "ceded" in treaties_of(self.plan)

    @cached_property
    def net_product(self) -> Product:
        """`product` with the plan's treaties, joint lives, uniform deaths and loans, if it has any."""
        product = self.mortality.by_month(with_treaties(self.plan, self.product))
        return with_loans(product) if self.has_loans else product

    def net_rates(self, case: Case) -> tuple[Rates, Rates]:
        """`rates`, plus the further rates that `net_product` needs."""
        shared, own = self.rates(case)
        if self.has_loans:
            shared, own = map(projection.merged, (shared, own), self.loan_rates(case))
        shared = projection.merged(
            shared, self._treaty_rates._replace(constant=shares(self.plan, case.gross))
        )
        return self.mortality.by_month_rates(case, self.years, shared), own

    starting_loan_rate: Array = None  # in place of the plan's, if that is variable

    def loan_rates(self, case: Case) -> tuple[Rates, Rates]:
        terms = self.plan.loans
        return loans.loan_rates(terms, self.by_policy_year(terms.repayment), case, self.starting_loan_rate)

    @cached_property
    def _treaty_rates(self) -> Rates:
        return treaty_rates(self)

    @cached_property
    def choice_names(self) -> tuple[list[str], list[str]]:
        """The shared choices that `rates` may read, and the choices by scenario. It is given no others."""
        of_funds = [CHANGE_YEAR] if self.fund_mix else []
        return [choice.name for choice in self.alternatives()], [*self.signs(), *of_funds]

    def flows(self, case: Case, known: Known | None = None) -> Flows:
        """The cash flows, [scenarios, months 0 to 12 × `years`]. `known` caches recent results."""
        return self._projected(self.net_product, case, known)

    def loan_flows(self, case: Case, known: Known | None = None) -> Flows:
        """The cash flows of the policy loans alone, for a block that `has_loans`."""
        return self._projected(loans_alone(self.net_product), case, known)

    def _projected(self, product: Product, case: Case, known: Known | None) -> Flows:
        parts = flows_together(self.basis.store, [(product, self)], case, known)
        return added(parts, (len(case.scenarios), 12 * self.years + 1))

    def present_values(self, case: Case, discount: np.ndarray, only: str | None = None) -> np.ndarray:
        """Each policy's net outgo in a case of one scenario, weighted by a monthly `discount` vector.

        With `only`, it is the part that comes from one of the sizes.
        """
        jobs = jobs_for(self.basis.store, self.net_product, self, case)
        units = [unit for job in jobs for unit in unit_values(job, discount)]
        return self.layout.by_policy(units, only)

    def trace(self, case: Case, policy: int) -> Step:
        """The monthly detail of the policy at position `policy`, in a case of one scenario."""
        shared, own = self.net_rates(case)
        rates = projection.merged(shared, take(own, 0))
        return _months(self.net_product, self.years, True, self.arranged.layout.alone(policy), rates)


def a_year_earlier(table: Array) -> Array:
    """A table by policy year, moved so that each year shows the one before it, and the first shows 0."""
    return namespace(table).concatenate([0 * table[:1], table[:-1]])
