"""New York's lapse rates for deferred annuities in the increasing scenarios (NY letter 9)."""

from typing import Annotated, Any

import numpy as np
from pydantic import StrictBool

from calmlib.core.arrays import at_least, vector, within
from calmlib.core.axes import CellValue, Named
from calmlib.core.projection import Rates
from calmlib.io import plausible
from calmlib.io.schema.base import Model, Rate
from calmlib.market.case import Case
from calmlib.products.schema.declared import Term
from calmlib.rules.rule_sets import RuleSet
from calmlib.runtime.lazy_jax import jnp

_USUAL_TERM = 5


class LapseFormula(Model):
    """The competitor's rate in New York's formula for lapse rates."""

    term: Annotated[Term, plausible.years(1, 30)] = _USUAL_TERM
    """The term, in years, of the Treasury rate that competitors follow."""
    spread: Annotated[Rate, plausible.SPREAD] = 0.0
    """What competitors pay over that rate."""
    credible_experience: StrictBool = False
    """Whether credible experience supports the plan's own lapse rates. The formula is then only a
    sensitivity test."""


def competitor(plan: Any) -> Any:
    """The `term` and `spread` of the competitor's rate: as given, or those of the plan's dynamic lapses."""
    return plan.lapse_formula or plan.dynamic_lapse or LapseFormula()


def formula_rates(plan: Any, rules: RuleSet, case: Case) -> tuple[Rates, Rates]:
    """The rates that `with_formula` reads: those common to all scenarios, and those by scenario."""
    if rules.new_york is None or (plan.lapse_formula and plan.lapse_formula.credible_experience):
        return Rates({}, {}, {}, {}), Rates({}, {}, {}, {})
    rule, market, par = rules.new_york.lapse_formula.value, competitor(plan), case.scenarios.data.par
    rising = [name for name, scenario in rules.every_scenario.items() if scenario.value.rises]
    least = plan.renewal.minimum if plan.renewal and plan.renewal.minimum is not None else 0.0
    by_year = {
        "competitor": par[..., market.term]
        + market.spread
        - rule.guarantee_share * (least - rule.guarantee_over),
        "formula_applies": np.isin(case.scenarios.names, rising)[:, None] * np.ones(par.shape[1]),
    }
    constant = {"charge_years": vector(rule.charge_years)}
    for point, (spread, rate) in enumerate(rule.rates.items()):
        constant |= {f"formula_spread {point}": vector(spread), f"formula_lapse {point}": vector(rate)}
    return Rates({}, {}, {}, constant), Rates({}, {}, by_year, {})


def with_formula(own: CellValue, credited: CellValue, rate: Named) -> CellValue:
    """The month's lapse rate, which is never under the plan's `own`.

    The yearly rate runs from the plan's own at a calculated spread of zero through the prescribed points, and
    is level after the last.
    """
    if "competitor" not in rate:
        return own
    spread = rate["competitor"] - credited - rate["surrender_charge"] / rate["charge_years"]
    start, last = 0.0, 1 - (1 - own) ** 12
    yearly = last
    for point in range(sum(name.startswith("formula_spread") for name in rate)):
        end, prescribed = rate[f"formula_spread {point}"], rate[f"formula_lapse {point}"]
        yearly += (prescribed - last) * within((spread - start) / (end - start), 0.0, 1.0)
        start, last = end, prescribed
    applies = (rate["formula_applies"] > 0) & (spread > 0)
    monthly = 1 - at_least(1 - yearly, 1e-100) ** (1 / 12)
    return jnp.where(applies, at_least(monthly, own), own)
