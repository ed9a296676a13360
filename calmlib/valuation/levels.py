"""The CTE level that a valuation adopts (SOP 2320.51, GL 10)."""

from calmlib.core.arrays import vector
from calmlib.core.precision import Array, namespace
from calmlib.valuation.model import Model


def guarantee_level(model: Model, moneyness: Array) -> Array:
    """For segregated fund guarantees, whose guaranteed amounts are `moneyness` times their funds."""
    stochastic = model.spec.stochastic
    if stochastic.cte_formula is None:
        return stochastic.cte
    points = sorted(stochastic.cte_formula.moneyness)
    levels = vector([stochastic.cte_formula.moneyness[point] for point in points])
    return namespace(levels, moneyness).interp(moneyness, vector(points), levels)


def interest_level(model: Model) -> Array:
    if "cte" in model.rules:
        return model.rules["cte"]
    stochastic = model.spec.stochastic
    own = stochastic.interest.cte if stochastic.interest else None
    return stochastic.cte if own is None else own


def label(level: float) -> str:
    return f"CTE({round(100 * float(level), 2):g})"
