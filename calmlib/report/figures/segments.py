"""Each segment's scenario results, cash flows and supporting assets."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calmlib.report.context import select
from calmlib.report.figures import style
from calmlib.report.figures.style import LINES, NAVY, SKY, by_segment, legend_above, money_unit, named
from calmlib.report.language import marked, tr
from calmlib.report.wording import label, scenario_name

YEARS = marked("Years from the valuation date")
MOST_SCENARIOS = 40
_BAR = 0.375  # half of a bar's width


def adopted(result: Any) -> dict[str, str]:
    """Each segment's adopted scenario, or the base where a CTE is adopted in its place."""
    return {name: result.scenario_of(name) for name in result.values}


def _with_rows(table: pd.DataFrame, axes: dict[str, Axes]) -> Iterator[tuple[str, Axes]]:
    """Yield the panels of the segments that are in the table, and write an explanation in the others."""
    for name, panel in axes.items():
        if (table.segment == name).any():
            yield name, panel
        else:
            style.nothing_to_show(panel, tr("Not rolled forward in a single scenario."))


def _one_legend(figure: Figure) -> None:
    for panel in [panel for panel in figure.axes if panel.lines][:1]:
        legend_above(figure, panel)


def _draw_scenarios(result: Any, name: str, panel: Axes) -> None:
    rows = select(result.table("scenario_liabilities"), segment=name)
    totals = select(result.table("liabilities"), segment=name).iloc[0]
    if len(rows) < 2:
        return style.nothing_to_show(panel, tr("Not valued by deterministic scenarios."))
    rows = rows.loc[rows.liability.nlargest(MOST_SCENARIOS).index].sort_index()
    excess = rows.liability.to_numpy() - totals.base
    divisor, unit = money_unit(result, excess)
    chosen = (rows.scenario == totals.scenario).to_numpy()
    colours = np.where(chosen, NAVY, SKY)
    panel.barh(range(len(rows)), excess / divisor, color=colours, edgecolor=NAVY, linewidth=0.4)
    pairs = zip(rows.scenario.map(scenario_name), chosen, strict=True)
    style.rows_named(panel, [tr("{name} (adopted)", name=name) if mark else name for name, mark in pairs], 30)
    for tick, mark in zip(panel.get_yticklabels(), chosen, strict=True):
        tick.set(fontweight="bold" if mark else "normal", fontsize=7.5)
    panel.axvline(0, color="black", linewidth=0.7)
    panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    panel.set_xlabel(tr("Liability less base ({unit})", unit=unit))
    if not chosen.any():
        panel.axvline((totals.reported - totals.base) / divisor, **LINES[1])
        dashed = tr("Dashed: {measure}, adopted", measure=scenario_name(totals.scenario))
        panel.set_xlabel(f"{panel.get_xlabel()}\n{dashed}")


def _draw_flows(result: Any, name: str, scenario: str | None, figure: Figure, panel: Axes) -> None:
    rows = select(result.table("asset_flows"), segment=name, scenario=scenario or adopted(result)[name])
    if rows.empty:
        return style.nothing_to_show(panel, tr("No cash flows in this scenario."))
    divisor, unit = money_unit(result, rows[["assets", "policies"]])
    edges = np.append(rows.year, rows.year.iloc[-1] + 1) - 0.5
    look: dict[str, Any] = {"facecolor": SKY, "edgecolor": style.GREY, "linewidth": 0.4}
    panel.stairs(rows.assets / divisor, edges, fill=True, label=tr("Opening assets held"), **look)
    dots = "o" if len(rows) < 15 else ""
    panel.plot(rows.year, rows.policies / divisor, marker=dots, label=tr("Net policy outgo"), **LINES[0])
    panel.axhline(0, color="black", linewidth=0.7)
    panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    panel.set(xlabel=tr("Projection year"), ylabel=tr("{unit} a year", unit=unit))
    if not figure.legends:
        legend_above(figure, panel)


def _bars(panel: Axes, heights: pd.Series) -> None:
    """As `Axes.bar`, which is slow for hundreds of bars, since it draws each one apart."""
    corners = [[(x - _BAR, 0), (x - _BAR, y), (x + _BAR, y), (x + _BAR, 0)] for x, y in heights.items()]
    bars = PolyCollection(corners, facecolors=NAVY, linewidths=0)
    bars.sticky_edges.y.append(0)
    panel.add_collection(bars)
    panel.autoscale_view()


def _height(result: Any) -> float:
    counts = result.table("scenario_liabilities").groupby("segment").size()
    return 0.6 + 0.135 * np.clip(counts.max() if len(counts) else 0, 8, MOST_SCENARIOS)


@named
def scenario_liabilities(result: Any, segment: str | None = None) -> Figure:
    """Each scenario's liability against the base, with the adopted one marked."""
    figure, axes = by_segment(result, segment, height=_height(result))
    for name, panel in axes.items():
        _draw_scenarios(result, name, panel)
    return figure


@named
def asset_policy_flows(result: Any, segment: str | None = None, scenario: str | None = None) -> Figure:
    """The opening assets' flows against net policy outgo, by default in the adopted scenario."""
    figure, axes = by_segment(result, segment, height=2.1)
    for name, panel in axes.items():
        _draw_flows(result, name, scenario, figure, panel)
    return figure


@named
def overview(result: Any, segment: str | None = None) -> Figure:
    """One segment's scenario results, beside its asset and policy flows. By default the first segment's."""
    name = style.segments(result, segment)[0]
    figure, (left, right) = style.panels(2, across=2, height=_height(result), width_ratios=[2, 3])
    _draw_scenarios(result, name, left)
    _draw_flows(result, name, None, figure, right)
    return figure


@named
def cash_flows(result: Any, segment: str | None = None, scenario: str = "base") -> Figure:
    """Premiums, benefits and expenses by year."""
    figure, axes = by_segment(result, segment, height=2.1)
    table, columns = (
        select(result.table("cash_flows"), scenario=scenario),
        ["benefits", "premiums", "expenses"],
    )
    for name, panel in axes.items():
        rows = select(table, segment=name)
        yearly = rows[columns].groupby(np.maximum(rows.month - 1, 0) // 12 + 1).sum()
        divisor, unit = money_unit(result, yearly)
        for column, line in zip(columns, LINES, strict=False):
            panel.plot(yearly.index, yearly[column] / divisor, label=label(column), **line)
        panel.set(xlabel=tr("Projection year"), ylabel=tr("{unit} a year", unit=unit))
    legend_above(figure, figure.axes[0])
    return figure


@named
def roll_forward(result: Any, segment: str | None = None, scenario: str | None = None) -> Figure:
    """The supporting assets run off to zero, by default in the adopted scenario."""
    figure, axes = by_segment(result, segment, height=2.1)
    table, chosen = result.table("roll_forward"), adopted(result)
    for name, panel in _with_rows(table, axes):
        rows = select(table, segment=name, scenario=scenario or chosen[name])
        divisor, unit = money_unit(result, rows[["book_value", "market_value"]])
        panel.plot(rows.year, rows.book_value / divisor, label=tr("Book value"), **LINES[0])
        panel.plot(rows.year, rows.market_value / divisor, label=tr("Market value"), **LINES[1])
        panel.axhline(0, color="black", linewidth=0.7)
        panel.set(xlabel=tr(YEARS), ylabel=unit)
    _one_legend(figure)
    return figure


@named
def portfolio_rates(result: Any, segment: str | None = None) -> Figure:
    """What the supporting assets earn on their book value, in the base and the adopted scenario."""
    figure, axes = by_segment(result, segment, height=2.1)
    table, chosen = result.table("roll_forward"), adopted(result)
    for name, panel in _with_rows(table, axes):
        for scenario, words, line in (
            ("base", tr("Base"), LINES[0]),
            (chosen[name], tr("Adopted"), LINES[1]),
        ):
            rows = select(table, segment=name, scenario=scenario)
            rows = rows[rows.book_value.abs() > 0.02 * rows.book_value.abs().max()]  # else the ratio is noise
            panel.plot(rows.year, rows.portfolio_rate, label=words, **line)
        panel.set(xlabel=tr(YEARS), ylabel=tr("Portfolio rate"))
        style.per_cent_axis(panel)
    _one_legend(figure)
    return figure


@named
def exposure(result: Any, segment: str | None = None, scenario: str | None = None) -> Figure:
    """The liability's response to each scenario yield, summed by year and by term."""
    names, table, chosen = style.segments(result, segment), result.table("exposure"), adopted(result)
    names = [name for name in names if (table.segment == name).any()] or names
    figure, axes = style.panels(2 * len(names), across=2, height=1.8, width_ratios=[3, 2])
    for position, name in enumerate(names):
        rows = select(table, segment=name, scenario=scenario or chosen[name])
        for panel, key in zip(axes[2 * position :], ("year", "term"), strict=False):
            sums = rows.groupby(key).gradient.sum() * 1e-4
            divisor, unit = money_unit(result, sums)
            _bars(panel, sums / divisor)
            panel.axhline(0, color="black", linewidth=0.7)
            panel.set_ylabel(tr("{unit}\nfor +1 basis point", unit=unit))
            panel.set_xlabel(
                tr("Scenario year (all terms)") if key == "year" else tr("Term in years (all years)")
            )
        if segment is None:
            style.titled(axes[2 * position], f"{name}, {scenario or chosen[name]}")
    return figure
