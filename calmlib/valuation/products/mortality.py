"""A plan's mortality on each basis: the best estimate, and with improvement scenarios and margins (MI)."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from calmlib.core import decrements
from calmlib.core.arrays import vector
from calmlib.core.decrements import Lives, Mortality
from calmlib.core.precision import Array, compiled, traced
from calmlib.core.scenario import MOST_YEARS
from calmlib.valuation.case import Alternative, Case
from calmlib.valuation.products.lives import AGES, Insured

if TYPE_CHECKING:
    from calmlib.valuation.model import Model

SIGNS = {"up": 1.0, "down": -1.0}
_ATTAINED_AGES = np.arange(MOST_YEARS + 1)[:, None] + np.tile(np.arange(AGES), 2)  # [years, cohorts]


def _basis(rates: Array, settings: Array, turn: int) -> Mortality:
    multiplier, since, early, late, k, cut = settings
    return Mortality(
        multiplier, (1 - rates) ** since, decrements.improvement(rates, early, late, turn), k, cut
    )


def _monthly(lives: Lives, rates: Array, settings: Array, turn: int, years: int) -> Array:
    return decrements.per_period(
        decrements.annual_rates(lives, _basis(rates, settings, turn))[: years + 1], 12
    )


def _unlimited(lives: Lives, rates: Array, settings: Array, turn: int) -> Array:
    return decrements.unlimited_rates(lives, _basis(rates, settings, turn))


_monthly_rates = compiled(_monthly, static=("turn", "years"))
_unlimited_rates = compiled(_unlimited, static=("turn",))


class PlanMortality:
    """`kind` says which margin the plan takes. Life and annuity plans never share a direction."""

    def __init__(self, model: "Model", name: str, insured: Insured, kind: Literal["life", "annuity"]) -> None:
        self.model, self.name, self.insured, self.kind = model, name, insured, kind
        self.plan: Any = model.spec.plans[name]
        group = " ".join(filter(None, [kind, self.plan.mortality_group]))
        self.fixed = self.plan.directions.mortality != "auto"
        self.direction_name = f"mortality direction, {f'plan {name}' if self.fixed else group}"
        # Plans whose best estimate is the base scale are tested together, as their direction is.
        own = self.plan.mortality.improvement != "base" or self.fixed
        self.improvement_name = f"improvement, {f'plan {name}' if own else group}"
        self._monthly: dict[Any, Array] = {}

    def alternatives(self) -> list[Alternative]:
        """Both directions are valued in full. MI's basis is a minimum, so the plan's own is tried too."""
        both = ("up", "down") if self.kind == "life" else ("down", "up")
        directions = (self.plan.directions.mortality,) if self.fixed else both
        as_given = self.fixed and self.plan.mortality.improvement == "base"
        return [
            Alternative(self.direction_name, directions, thorough=True),
            Alternative(self.improvement_name, ("prescribed",) if as_given else ("prescribed", "own")),
        ]

    def _arguments(self, case: Case) -> tuple[Lives, Array, Array, int]:
        """A direction may also be a number between -1 (down) and 1 (up), which gives it a gradient."""
        assumption, rules = self.plan.mortality, self.model.rules
        direction = case.choices.shared[self.direction_name]
        sign = SIGNS[direction] if isinstance(direction, str) else direction
        scenarios, scale = rules["improvement_scenarios"], rules["improvement_rates"]
        early = late = float(assumption.improvement == "base")
        if "improvement" in case.margins and case.choices.shared[self.improvement_name] == "prescribed":
            up, down = scenarios["up"], scenarios["down"]
            early, late = ((up[key] * (1 + sign) + down[key] * (1 - sign)) / 2 for key in ("early", "late"))
        margin = case.margin("mortality", self.plan.margins.mortality)
        k, cut = (sign * margin, 0.0) if self.kind == "life" else (0.0, margin)
        year = self.model.spec.valuation_date.year
        settings = vector([assumption.multiplier, year - (assumption.base_year or year), early, late, k, cut])
        rates = np.interp(_ATTAINED_AGES, scale["ages"], scale["rates"])
        return self.insured.lives, rates, settings, scenarios["years"]

    def monthly(self, case: Case, years: int) -> Array:
        """Monthly death rates, [policy years 0 to `years` from now, lives]."""
        arguments = self._arguments(case)
        if traced(arguments):
            return _monthly_rates(*arguments, years)
        key = (arguments[2].tobytes(), years)
        if key not in self._monthly:
            self._monthly = {key: _monthly_rates(*arguments, years)}
        return self._monthly[key]

    def unlimited(self, case: Case) -> np.ndarray:
        """Annual rates before they are held within 0 and 1, [policy years from now, lives]."""
        return _unlimited_rates(*self._arguments(case))
