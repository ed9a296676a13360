"""A plan's mortality on each basis: the best estimate, and with improvement scenarios and margins (MI)."""

from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from calmlib.core import decrements, status
from calmlib.core.arrays import padded, ratio, vector, within
from calmlib.core.decrements import Lives, Mortality
from calmlib.core.projection import Product, Rates, merged
from calmlib.market.case import Alternative, Case
from calmlib.products.basis import Basis
from calmlib.products.mortality.improvement import ATTAINED, own_scale, prescribed_scale
from calmlib.products.mortality.lives import Insured
from calmlib.products.shared.keyed import picked, rates_of
from calmlib.products.shock_years import ShockYears
from calmlib.runtime.digests import aligned, digest
from calmlib.runtime.parallel import each_recomputed
from calmlib.runtime.precision import Array, compiled, namespace, traced, under_jax, xp
from calmlib.runtime.recent import Recent
from calmlib.runtime.trees import take

SIGNS = {"up": 1.0, "down": -1.0}
_MOST_FACTORS = 16  # the sets of improvement factors that are kept for each scale
_MOST_SHARED = 64  # the tables of monthly rates that are kept for other valuations
_LARGEST_SHARED = 100_000  # rates in one table
_AT_ONCE = 512  # lives, of a plan that has many


def _future(scale: Array, early: Array, late: Array, turn: int) -> Array:
    return xp.take_along_axis(decrements.improvement(scale, early, late, turn), ATTAINED, 1)


def _status(living: Array, monthly: Array, last: bool) -> Array:
    return decrements.per_period(status.yearly_status_rates(living, 1 - (1 - monthly) ** 12, last), 12)


def _monthly(annual: Array) -> Array:
    return decrements.per_period(within(annual, 0.0, 1.0), 12)


def _from_table(years: int, given: tuple[Lives, Mortality]) -> Array:
    (lives, basis), q = given, decrements.current_rates(*given)
    extra = None if basis.extra is None else basis.extra[:years]
    basis = basis._replace(future=basis.future[:years], extra=extra)
    return _monthly(decrements.with_margins(q[:years], _expectation(q)[:years], lives.cohort, basis))


def _in_slices(lives: Lives, basis: Mortality, years: int, used: int) -> Array:
    """The monthly rates of many lives, a few at a time, so that the arrays stay in the processor's cache."""

    def part(first: int) -> tuple[Lives, Mortality]:
        own = np.s_[..., first : first + _AT_ONCE]
        multiplier = basis.multiplier[own] if basis.multiplier.ndim else basis.multiplier
        return take(lives, own), basis._replace(multiplier=multiplier, extra=take(basis.extra, own))

    parts = each_recomputed(partial(_from_table, years), list(map(part, range(0, used, _AT_ONCE))))
    return xp.concatenate([*parts, np.zeros((years, len(lives.rating) - _AT_ONCE * len(parts)))], 1)


_future_factors = compiled(_future, plain=True)
_expectation = compiled(decrements.curtate_expectation)
_status_rates = compiled(_status, static=("last",))


class _Improvement:
    """One scale's future rates, [years, sexes × ages], with the factors that its plans have asked for."""

    def __init__(self, rates: np.ndarray) -> None:
        self.rates, self._known = rates, Recent(_MOST_FACTORS)

    def factors(self, early: Array, late: Array, turn: int, shocks: Array = None) -> Array:
        """[years, cohorts], with the scale times `early` for `turn` years, and times `late` after that.

        `shocks` are further multiples, by year.
        """
        if shocks is not None:
            return _future_factors(self.rates * shocks[:, None], vector(early), vector(late), turn)
        if traced(early, late):
            return _future_factors(self.rates, vector(early), vector(late), turn)
        key = float(early), float(late), turn
        return self._known.get(key, lambda: _future(self.rates, *key))


class PlanMortality:
    """`kind` says which margin the plan takes. Life and annuity plans never share a direction."""

    def __init__(self, basis: Basis, name: str, insured: Insured, kind: Literal["life", "annuity"]) -> None:
        self.basis, self.name, self.insured, self.kind = basis, name, insured, kind
        self.plan: Any = basis.plans[name]
        self.family = self.plan.mortality_family or kind
        group = " ".join(filter(None, [self.family, self.plan.mortality_group]))
        self.fixed = self.plan.directions.mortality != "auto"
        self.direction_name = f"mortality direction, {f'plan {name}' if self.fixed else group}"
        # Plans whose best estimate is the base scale are tested together, as their direction is.
        own = self.plan.mortality.improvement != "base" or self.plan.mortality.foreign or self.fixed
        self.improvement_name = f"improvement, {f'plan {name}' if own else group}"
        self._monthly: dict[tuple[Any, ...], Array] = {}  # cached, as the search repeats a few cases
        self._levels: dict[bool, tuple[Array, Array, Array]] = {}
        self._today: dict[bool, tuple[Array, Array]] = {}  # each life's current rates and expectation of life

    def alternatives(self) -> list[Alternative]:
        """The choices of direction and of improvement scale.

        Both directions are valued in full. Prescribed improvement gives only a minimum liability, so the
        plan's own scale is tested too.
        """
        return [
            Alternative(self.direction_name, self._directions(), thorough=True),
            Alternative(self.improvement_name, self._improvements()),
        ]

    def _directions(self) -> tuple[str, ...]:
        return (self.plan.directions.mortality,) if self.fixed else self.open_directions()

    def open_directions(self) -> tuple[str, ...]:
        """The directions that are tested unless the plan fixes one."""
        rules, both = self.basis.rules, ("up", "down") if self.kind == "life" else ("down", "up")
        if self.family == "life" and rules.insurance_mortality is not None:
            return tuple(rules.insurance_mortality.value.directions)
        matters = self.kind == "life" or rules.improvement_scenarios is not None or self._any_foreign
        return both if matters and self.basis.margins else both[:1]

    @property
    def of_annuitants(self) -> bool:
        """Whether its margin is a share off the rate, and not an addition to it."""
        return self.kind == "annuity"

    @property
    def _any_foreign(self) -> bool:
        """Plans that share a direction must offer the same options for it."""
        return any(plan.mortality.foreign for plan in self.basis.plans.values())

    def _improvements(self) -> tuple[str, ...]:
        assumption = self.plan.mortality
        if assumption.foreign or not self.basis.margins:
            return ("own",)
        if self.basis.rules.improvement_scenarios:
            settled = self.fixed and assumption.improvement == "base"
        else:
            settled = assumption.improvement == ("base" if self.kind == "annuity" else "none")
        return ("prescribed",) if settled else ("prescribed", "own")

    @cached_property
    def _scales(self) -> tuple[np.ndarray, dict[str, _Improvement]]:
        """Improvement to date, which follows the plan's own scale, and the future rates of each scale."""
        assumption, year = self.plan.mortality, self.basis.valuation_date.year
        prescribed = prescribed_scale(self.basis.rules, self.kind == "annuity")
        own = own_scale(self.basis, assumption) or prescribed

        def laid_out(_: Any) -> tuple[np.ndarray, dict[str, _Improvement]]:
            future = {
                "own": _Improvement(own.future(year)),
                "prescribed": _Improvement(prescribed.future(year)),
            }
            return own.between(assumption.base_year or year, year), future

        return self.basis.store.keep((own, prescribed, assumption.base_year, year), laid_out)

    def _improvement(self, case: Case, sign: Array) -> tuple[str, Array, Array, int]:
        """Whose scale applies, its early and late multiples, and the year in which they change."""
        assumption, rules, margin = self.plan.mortality, self.basis.rules, "improvement" in case.margins
        if not margin or case.choices.shared[self.improvement_name] == "own":
            moved = sign * assumption.foreign.margin if margin and assumption.foreign else 0.0
            multiple = (assumption.improvement != "none") * (1 - moved)
            return "own", multiple, multiple, 0
        if not rules.improvement_scenarios:
            # Annuities take the prescribed scale (SOP 2350.11), and insurance takes none (SOP 2350.06).
            return "prescribed", float(self.kind == "annuity"), float(self.kind == "annuity"), 0
        scenarios = rules.improvement_scenarios.value
        up, down = scenarios.up, scenarios.down
        pairs = (up.early, down.early), (up.late, down.late)
        early, late = ((high * (1 + sign) + low * (1 - sign)) / 2 for high, low in pairs)
        return "prescribed", early, late, scenarios.years

    def _margins(self, case: Case) -> tuple[str, Array, Array, int, Array, Array]:
        """`_improvement`, then the insurance margin with its sign, and the annuity margin.

        A direction may also be a number between -1 (down) and 1 (up), which gives it a gradient.
        """
        direction = case.choices.shared[self.direction_name]
        sign = SIGNS[direction] if isinstance(direction, str) else direction
        margin = case.margin("mortality", self.plan.margins.mortality)
        k, cut = (sign * margin, 0.0) if self.kind == "life" else (0.0, margin)
        # With both a death guarantee and a lifetime income, either direction may cost more.
        either = getattr(self.plan, "death_guarantee", None)
        scale, early, late, turn = self._improvement(case, sign)
        times = self.basis.shocks.times("improvement", self.name)
        return scale, times * early, times * late, turn, k, -sign * cut if either else cut

    def parts(self, case: Case, second: bool = False) -> Mortality:
        """The parts from which a life's annual rates are made."""
        scale, early, late, turn, k, cut = self._margins(case)
        (to_date, future), (multiplier, extra, shocks) = self._scales, self._level(second)
        factors = future[scale].factors(early, late, turn, shocks)
        if self.basis.added_improvement:
            factors = factors * (1 - self.basis.added_improvement) ** np.arange(len(factors))[:, None]
        return Mortality(multiplier, to_date, factors, vector(k), vector(cut), extra)

    def _level(self, second: bool) -> tuple[Array, Array, Array]:
        """What no case changes: the multiplier, the flat extras, and any shocks to improvement by year."""
        if second in self._levels:
            return self._levels[second]
        insured, multiplier, shocks = self._life(second), self.plan.mortality.multiplier, self.basis.shocks
        if insured.multiplier is not None:
            keys = ("plans", self.name, "mortality", "multiplier")
            multiplier = picked(rates_of(self.basis, keys, multiplier), insured.multiplier)
        multiplier, extra = ShockYears(shocks, self.name).deaths(
            multiplier, insured.extra, self.insured.gone, self.of_annuitants
        )
        self._levels[second] = vector(multiplier), extra, shocks.factors_by_year(["improvement"], self.name)
        return self._levels[second]

    @cached_property
    def _content(self) -> Hashable:
        """All that the first life's rates depend on but `_margins`; or None if they aren't to be shared."""
        lives = self.insured.lives
        if lives.table.size > _LARGEST_SHARED or traced(lives, level := self._level(False)):
            return None
        return digest((lives, level)), self._used, *self._scales[1].values(), self.basis.added_improvement

    def _life(self, second: bool) -> Insured:
        return (second and self.insured.second) or self.insured

    def _unlimited(self, case: Case, second: bool, years: int | None = None) -> Array:
        """The rates of the first `years`, for the lives that aren't only padding."""
        lives, basis, used = self._life(second).lives, self.parts(case, second), np.s_[..., : self._used]
        if second not in self._today:
            if traced(basis.multiplier):  # its kernel is compiled for the padded shape
                q = decrements.current_rates(lives, basis)
                self._today[second] = q[used], _expectation(q)[used]
            else:
                own = basis._replace(multiplier=basis.multiplier[used]) if basis.multiplier.ndim else basis
                q = decrements.current_rates(Lives(*(x[used] for x in lives)), own)
                self._today[second] = q, decrements.curtate_expectation(q)
        q, expectation = (x[:years] for x in self._today[second])
        extra = None if basis.extra is None else basis.extra[:years][used]
        basis = basis._replace(future=basis.future[:years], extra=extra)
        return decrements.with_margins(q, expectation, lives.cohort[used], basis)

    def unlimited(self, case: Case, second: bool = False) -> Array:
        """One life's annual rates before they are held within 0 and 1, [years from now, lives]."""
        return padded(self._unlimited(case, second), len(self.insured.lives.rating), 1)

    def of_life(self, case: Case, years: int, second: bool = False) -> Array:
        """One life's monthly death rates at a constant force, [policy years 0 to `years` from now, lives].

        Columns that are only padding get zeros.
        """

        def calculated() -> Array:
            lives = self._life(second).lives
            if self._used > 2 * _AT_ONCE and not under_jax(given := (lives, self.parts(case, second))):
                return _in_slices(*given, years + 1, self._used)
            return padded(_monthly(self._unlimited(case, second, years + 1)), len(lives.rating), 1)

        margins = self._margins(case)
        if traced(margins, self._today.get(second)):
            return calculated()
        key = (second, years, *(x if isinstance(x, str) else float(x) for x in margins))
        if key not in self._monthly and not second and self._content:
            # A stress test or a what-if leaves the mortality of most plans as it was.
            shared = self.basis.store.keep(PlanMortality, lambda _: Recent(_MOST_SHARED))
            self._monthly[key] = shared.get((self._content, key), lambda: aligned(calculated()))
        elif key not in self._monthly:
            rates = calculated()
            if traced(rates):
                return rates
            self._monthly[key] = aligned(rates)
        return self._monthly[key]

    @cached_property
    def _used(self) -> int:
        return int(self.insured.life.max()) + 1

    def monthly(self, case: Case, years: int) -> Array:
        """Monthly death rates of the life or joint status, [policy years 0 to `years` from now, lives]."""
        first = self.of_life(case, years)
        return self._of_status(first, self.of_life(case, years, True)) if self.plan.mortality.joint else first

    def ratings(self, years: int) -> Array:
        """[years, lives]. That of joint lives is their table rate with their ratings, over that without."""
        if not (self.insured.second and self.plan.mortality.joint):
            return np.tile(self.insured.lives.rating, (years + 1, 1))
        rated, standard = (1 - (1 - self.table_rates(years, flag)) ** 12 for flag in (True, False))
        return ratio(rated, standard, 1.0)

    def table_rates(self, years: int, with_ratings: bool = True) -> Array:
        """As `monthly`, from the table and the rating alone: no assumption or margin moves them."""

        def rated(lives: Lives) -> Array:
            table, rating = lives.table[: years + 1], lives.rating if with_ratings else 1.0
            return decrements.per_period(np.where(table < 1, np.minimum(table * rating, 1), 1), 12)

        first, second = rated(self.insured.lives), self.insured.second
        return self._of_status(first, rated(second.lives)) if second and self.plan.mortality.joint else first

    def _of_status(self, *monthly: Array) -> Array:
        both = namespace(monthly).stack(monthly)
        return _status_rates(self.insured.living, both, self.plan.mortality.joint == "last")

    def by_month(self, product: Product) -> Product:
        """`product` with joint lives and uniform deaths, if the plan has them. It needs `by_month_rates`."""
        joint, uniform = self.plan.mortality.joint, self.plan.mortality.within_year == "uniform"
        return status.by_month(product, joint, uniform) if joint or uniform else product

    def by_month_rates(self, case: Case, years: int, shared: Rates) -> Rates:
        if not self.plan.mortality.joint:
            return shared
        first, second = (self.of_life(case, years, second) for second in (False, True))
        rates = {"first_death": first, "second_death": second, "status_death": self._of_status(first, second)}
        return merged(shared, Rates(rates, {}, {}, {"living": self.insured.living}))
