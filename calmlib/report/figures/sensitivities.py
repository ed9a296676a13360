"""What the liability responds to."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from calmlib.report.context import select
from calmlib.report.figures.style import NAVY, ORANGE, money_unit, named, panels, rows_named


@named
def sensitivities(result: Any, most: int = 15) -> Figure:
    """The assumptions that move the liability most when they rise by a tenth."""
    table = select(result.table("sensitivities"), contractual=False)
    table = table.loc[table["change"].abs().nlargest(most).index]
    divisor, unit = money_unit(result, table["change"])
    figure, (axes,) = panels(height=0.5 + 0.17 * max(len(table), 2))
    axes.barh(range(len(table)), table["change"] / divisor, color=np.where(table["change"] > 0, NAVY, ORANGE))
    rows_named(axes, list(table["parameter"]), width=48)
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set_xlabel(f"Change in the liability ({unit})")
    return figure
