"""The CTE level that a valuation adopts (SOP 2320.51, GL 10)."""

from calmlib.core.arrays import vector
from calmlib.methods.cte.interpolation import weights_at
from calmlib.methods.inputs import SegmentInputs
from calmlib.runtime.precision import Array


def guarantee_level(inputs: SegmentInputs, moneyness: Array) -> Array:
    """For segregated fund guarantees, whose guaranteed amounts are `moneyness` times their funds."""
    stochastic = inputs.markets.settings.stochastic
    if stochastic.cte_formula is None:
        return stochastic.cte
    points = sorted(stochastic.cte_formula.moneyness)
    levels = vector([stochastic.cte_formula.moneyness[point] for point in points])
    return weights_at(moneyness, vector(points)) @ levels


def interest_level(inputs: SegmentInputs) -> Array:
    if inputs.rules.cte:
        return inputs.rules.cte.value
    stochastic = inputs.markets.settings.stochastic
    own = stochastic.interest.cte if stochastic.interest else None
    return stochastic.cte if own is None else own


def label(level: float) -> str:
    return f"CTE({round(100 * float(level), 2):g})"
