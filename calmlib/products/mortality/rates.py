"""A plan's mortality on each basis: the best estimate, and with improvement scenarios and margins (MI)."""

from functools import cached_property
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from calmlib.core import decrements, status
from calmlib.core.arrays import padded, vector
from calmlib.core.decrements import Lives, Mortality
from calmlib.core.projection import Product, Rates, merged
from calmlib.market.case import Alternative, Case
from calmlib.products.basis import Basis
from calmlib.products.mortality.improvement import ATTAINED, own_scale, prescribed_scale
from calmlib.products.mortality.lives import Insured
from calmlib.products.shared.keyed import picked, rates_of
from calmlib.runtime.digests import frozen
from calmlib.runtime.precision import Array, compiled, namespace, traced

SIGNS = {"up": 1.0, "down": -1.0}
_SLAB = 512  # lives, of which every padded size is a multiple


class _Settings(NamedTuple):
    multiplier: Array
    to_date: Array  # [years, cohorts]
    scale: Array  # [years, sexes × ages] future improvement rates
    margins: Array  # the multiples of the scale, early and late; k; the annuity margin
    turn: int  # the years for which the early multiple applies
    extra: Array  # [years, lives] flat extras, or None


def _mortality_parts(settings: _Settings) -> Mortality:
    early, late, k, cut = settings.margins
    factors = decrements.improvement(settings.scale, early, late, settings.turn)
    future = jnp.take_along_axis(factors, ATTAINED, 1)
    return Mortality(settings.multiplier, settings.to_date, future, k, cut, settings.extra)


def _monthly(lives: Lives, settings: _Settings, years: int) -> Array:
    return decrements.per_period(decrements.annual_rates(lives, _mortality_parts(settings))[: years + 1], 12)


def _unlimited(lives: Lives, settings: _Settings) -> Array:
    return decrements.unlimited_rates(lives, _mortality_parts(settings))


def _status(living: Array, monthly: Array, last: bool) -> Array:
    return decrements.per_period(status.yearly_status_rates(living, 1 - (1 - monthly) ** 12, last), 12)


_monthly_rates = compiled(_monthly, static=("years",))
_unlimited_rates = compiled(_unlimited)
_parts = compiled(_mortality_parts)
_status_rates = compiled(_status, static=("last",))


def _in_slabs(insured: Insured, settings: _Settings, years: int) -> Array:
    """Monthly rates, calculated `_SLAB` lives at a time. Columns that are only padding get zeros."""

    def slab(start: int) -> Array:
        lives, multiplier, extra = jax.tree.map(
            lambda x: x[..., start : start + _SLAB] if x.ndim else x,
            (insured.lives, settings.multiplier, settings.extra),
        )
        return _monthly_rates(lives, settings._replace(multiplier=multiplier, extra=extra), years)

    used = int(insured.life.max()) + 1
    slabs = [slab(start) for start in range(0, used, _SLAB)]
    rates = slabs[0] if len(slabs) == 1 else namespace(slabs).concatenate(slabs, 1)
    width = len(insured.lives.rating)
    return rates if rates.shape[1] == width else padded(rates, width, 1)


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
    def _scales(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Improvement to date, which follows the plan's own scale, and the future rates of each scale."""
        assumption, year = self.plan.mortality, self.basis.valuation_date.year
        prescribed = prescribed_scale(self.basis.rules, self.kind == "annuity")
        own = own_scale(self.basis, assumption) or prescribed

        def laid_out(_: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
            future = {"own": own.future(year), "prescribed": prescribed.future(year)}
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

    def _settings(self, case: Case, insured: Insured) -> _Settings:
        """A direction may also be a number between -1 (down) and 1 (up), which gives it a gradient."""
        direction = case.choices.shared[self.direction_name]
        sign = SIGNS[direction] if isinstance(direction, str) else direction
        scale, early, late, turn = self._improvement(case, sign)
        margin = case.margin("mortality", self.plan.margins.mortality)
        k, cut = (sign * margin, 0.0) if self.kind == "life" else (0.0, margin)
        if getattr(
            self.plan, "death_guarantee", None
        ):  # with a lifetime income too, either direction may cost more
            cut = -sign * cut
        multiplier = self.plan.mortality.multiplier
        if insured.multiplier is not None:
            keys = ("plans", self.name, "mortality", "multiplier")
            multiplier = picked(rates_of(self.basis, keys, multiplier), insured.multiplier)
        to_date, future = self._scales
        return _Settings(
            vector(multiplier), to_date, future[scale], vector([early, late, k, cut]), turn, insured.extra
        )

    def of_life(self, case: Case, years: int, second: bool = False) -> Array:
        """One life's monthly death rates at a constant force, [policy years 0 to `years` from now, lives]."""
        insured = (second and self.insured.second) or self.insured
        settings = self._settings(case, insured)
        if traced(insured.lives, settings):
            return _in_slabs(insured, settings, years)
        key = (second, settings.margins.tobytes(), id(settings.scale), settings.turn, years)
        if key not in self._monthly:
            rates = _in_slabs(insured, settings, years)
            self._monthly[key] = rates if traced(rates) else frozen(rates)  # under a caller's jit
        return self._monthly[key]

    def monthly(self, case: Case, years: int) -> Array:
        """Monthly death rates of the life or joint status, [policy years 0 to `years` from now, lives]."""
        first = self.of_life(case, years)
        return self._of_status(first, self.of_life(case, years, True)) if self.plan.mortality.joint else first

    def table_rates(self, years: int) -> Array:
        """As `monthly`, from the table and the rating alone: no assumption or margin moves them."""

        def rated(lives: Lives) -> Array:
            table = lives.table[: years + 1]
            return decrements.per_period(np.where(table < 1, np.minimum(table * lives.rating, 1), 1), 12)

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

    def parts(self, case: Case) -> Mortality:
        """The parts from which the first life's annual rates are made, for an auditor."""
        return _parts(self._settings(case, self.insured))

    def unlimited(self, case: Case) -> np.ndarray:
        """The first life's annual rates before they are held within 0 and 1, [years from now, lives]."""
        return _unlimited_rates(self.insured.lives, self._settings(case, self.insured))
