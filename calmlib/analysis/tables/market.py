"""Tables of the curve and the scenarios."""

import numpy as np
import pandas as pd

from calmlib.analysis.tables import table
from calmlib.core import curves
from calmlib.core.curves import TERMS, Curve
from calmlib.runtime.precision import Array, compiled
from calmlib.valuation.valuation import Valuation

_FORWARD_YEARS, _SCENARIO_YEARS = 50, 100
_forward = compiled(curves.forward, plain=True)


def _today(curve: Curve) -> tuple[Array, Array]:
    spots = curves.spot(curve, TERMS)
    return spots, curves.par_yields(spots)


def grid(**axes: object) -> pd.DataFrame:
    """A row for every combination of the axes, the last changing fastest."""
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


@table(solved=False)
def curve(valuation: Valuation) -> pd.DataFrame:
    """Today's annual effective spot rates and annual-coupon par yields, with the horizon applied."""
    spots, par = _today(valuation.model.economy.curve)
    return pd.DataFrame({"term": TERMS, "spot": spots, "par": par})


@table(solved=False)
def forwards(valuation: Valuation) -> pd.DataFrame:
    """The forward spot rates that today's curve implies."""
    frame = grid(year=range(_FORWARD_YEARS + 1), term=range(1, curves.LONGEST + 1))
    return frame.assign(rate=_forward(valuation.model.economy.curve, *frame.to_numpy(float).T))


@table(solved=False, applies=lambda model: model.rules.ranges is not None)
def bounds(valuation: Valuation) -> pd.DataFrame:
    """The prescribed ranges of short and long rates, and the ultimate rate."""
    found = valuation.model.economy.bounds
    return pd.DataFrame({"name": found._fields, "rate": found}).dropna()


@table(solved=False)
def scenarios(valuation: Valuation) -> pd.DataFrame:
    """Every scenario that is valued, the paragraph or file that defines it, and whether it may be adopted."""
    economy = valuation.model.economy
    rows = [
        (name, future.source, name in economy.prescribed, future.adoptable)
        for name, future in economy.futures.items()
    ]
    return pd.DataFrame(rows, columns=["scenario", "source", "prescribed", "adoptable"])


@table(solved=False)
def scenario_rates(valuation: Valuation) -> pd.DataFrame:
    """Each scenario's 91-day rate and par yields, by anniversary."""
    batch = valuation.model.economy.scenarios
    frame = grid(scenario=batch.names, year=range(_SCENARIO_YEARS + 1), term=TERMS)
    return frame.assign(rate=batch.data.par[:, : _SCENARIO_YEARS + 1].ravel())


@table(solved=False)
def scenario_paths(valuation: Valuation) -> pd.DataFrame:
    """Each scenario's inflation, price index, multiple of today's spreads and share of the ultimate mix."""
    batch = valuation.model.economy.scenarios
    index, spread, ultimate = (
        np.asarray(path)[:, : _SCENARIO_YEARS + 2]
        for path in (batch.data.index, batch.data.spread, batch.data.ultimate)
    )
    return grid(scenario=batch.names, year=range(_SCENARIO_YEARS + 1)).assign(
        inflation=(index[:, 1:] / index[:, :-1] - 1).ravel(),
        price_index=index[:, :-1].ravel(),
        spread_multiple=spread[:, :-1].ravel(),
        ultimate_share=ultimate[:, :-1].ravel(),
    )
