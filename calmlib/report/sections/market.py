"""Today's curve and the interest rate scenarios."""

import pandas as pd

from calmlib.report.context import Context, select
from calmlib.report.exhibits import Block, Chart, Drawing, Exhibit, Section, rate, text
from calmlib.report.figures import market

YEARS = (0, 1, 2, 5, 10, 20, 40)
BOUNDS = {
    "short_lower": "Short rate, lower bound",
    "short_upper": "Short rate, upper bound",
    "long_lower": "Long rate, lower bound",
    "long_upper": "Long rate, upper bound",
    "ultimate": "Ultimate rate of the base scenario",
}


def section(report: Context) -> Section:
    valuation = report.result.valuation
    blocks: list[Block] = [
        Chart("curve", "The risk-free curve at the valuation date", Drawing(market.curve, valuation)),
        Chart("forwards", "Forward rates implied by that curve", Drawing(market.forwards, valuation)),
    ]
    if report.has("bounds"):
        bounds = report.table("bounds").replace({"name": BOUNDS})
        columns = [text("name", "Rate"), rate("rate", "Annual effective")]
        blocks.append(Exhibit("bounds", "Prescribed ranges of risk-free rates", bounds, columns))
    if report.has("scenario_rates"):
        rates = report.table("scenario_rates")
        count = rates.scenario.nunique()
        note = f"The first {market.MOST_PANELS} of {count:,} scenarios." if count > market.MOST_PANELS else ""
        blocks += [
            Chart(
                "scenario_paths",
                "Risk-free rates in each scenario",
                Drawing(market.scenario_paths, valuation),
                note,
            ),
            _long_rates(rates),
        ]
    return Section("Interest rates and scenarios", blocks)


def _long_rates(rates: pd.DataFrame) -> Exhibit:
    long = select(rates, term=market.LONG)
    table = long[long.year.isin(YEARS)].pivot(index="scenario", columns="year", values="rate")
    table = table.reindex(long.scenario.unique()).rename(columns=lambda year: f"Year {year:g}")
    columns = [text("scenario", "Scenario"), *(rate(name, name) for name in table.columns)]
    title = "The 20-year risk-free par yield in each scenario"
    return Exhibit("long_rates", title, table.reset_index(), columns, "Year 0 is the valuation date.")
