"""Each segment: its assets, its strategy, its liability in each scenario and its cash flows."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from calmlib.assets.schema.strategy import BalancingAsset, Strategy
from calmlib.report.context import Context, select, spread
from calmlib.report.exhibits import (
    Block,
    Chart,
    Drawing,
    Exhibit,
    Heading,
    Paragraph,
    Section,
    money,
    rate,
    text,
    year,
)
from calmlib.report.figures import segments
from calmlib.report.language import marked, tr
from calmlib.report.wording import (
    class_words,
    counted,
    figures,
    labelled,
    listed,
    per_cent,
    plain,
    scenario_name,
    sentences,
    share,
)
from calmlib.rules.rule_sets import RuleSet
from calmlib.valuation.valuation import Result

MOST_DRAWN = 16  # segments: the figures grow with their number


def with_figures(result: Result) -> list[str]:
    """The segments that have a figure of their own."""
    names = [name for name, *_ in result.deterministic()]
    return names if len(names) <= MOST_DRAWN else []


def section(report: Context) -> Section | None:
    names = [name for name, *_ in report.result.deterministic()]
    if not names:
        return None
    blocks: list[Block] = [_scenarios(report, names), _supporting(report, names)]
    pictured = with_figures(report.result)
    drawn, rules = segments.adopted(report.result), report.result.model.rules
    for name in names:
        part = report.spec.segments[name]
        words = [*_outcome(report, name), *_assets(report, name), *_strategy(part.strategy, rules)]
        blocks += [Heading(tr("Segment {name}", name=name)), Paragraph(" ".join(words))]
        if name in pictured:
            title = tr(
                "Segment {name}: its scenarios, and its flows in {scenario}",
                name=name,
                scenario=scenario_name(drawn[name]),
            )
            blocks.append(Chart(f"segment {name}", title, Drawing(segments.overview, report.result, name)))
    return Section(tr("Segments"), blocks)


def _scenarios(report: Context, names: list[str]) -> Exhibit:
    tested = report.table("scenario_liabilities")
    tested = tested[tested["segment"].isin(names)]
    grid = spread(tested, "scenario", "segment", "liability")
    adopted, adoptable = report.result.adopted, tested.groupby("scenario")["adoptable"].any()
    columns = [
        money(f"column {n}", f"{name} ({scenario_name(adopted[name].scenario)})")
        for n, name in enumerate(grid.columns)
    ]
    table = grid.set_axis([column.key for column in columns], axis=1).assign(
        scenario=[scenario_name(name) + " †" * (not adoptable[name]) for name in grid.index]
    )
    residual = figures(tested["residual"].abs().max(), 2)
    note = sentences(
        tr("The adopted scenario or CTE is in brackets."),
        not adoptable.all() and tr("† Shown, but never adopted."),
        tr("The largest residual left in solving for a liability is {residual}.", residual=residual),
    )
    title = tr("Liability by scenario and segment")
    return Exhibit("scenario_liabilities", title, table, [text("scenario", tr("Scenario")), *columns], note)


def _supporting(report: Context, names: list[str]) -> Exhibit:
    table, rows = report.table("roll_forward"), []
    for name in names:
        years = select(table, segment=name, scenario=report.result.scenario_of(name))
        opening, first = years.iloc[0], years.iloc[1]
        rows.append({**opening, "portfolio_rate": first["portfolio_rate"], "year": years["year"].max()})
    columns = [
        text("segment", tr("Segment")),
        text("scenario", tr("Scenario")),
        money("book_value", tr("Book value"), total=True),
        money("market_value", tr("Market value"), total=True),
        rate("portfolio_rate", tr("First year's portfolio rate")),
        year("year", tr("Years projected")),
    ]
    note = tr(
        "In the adopted scenario, or in the base where a CTE is adopted. Values are net of any borrowing."
    )
    return Exhibit(
        "supporting_assets", tr("The assets that support each segment"), pd.DataFrame(rows), columns, note
    )


def _outcome(report: Context, name: str) -> Iterator[str]:
    row = report.table("liabilities", segment=name).iloc[0]
    group = report.table("aggregation", segment=name)["group"].iloc[0]
    values = {key: report.amount(row[key]) for key in ("reported", "base")}
    words = (
        marked("It adopts {scenario} and reports {reported}, against {base} in the base scenario.")
        if group == name
        else marked(
            "It adopts {scenario} as one of the group {group}, and reports {reported}, against {base} in the "
            "base scenario."
        )
    )
    yield tr(words, scenario=scenario_name(row["scenario"]), group=group, **values)
    if (currency := report.spec.segments[name].currency) not in (None, report.spec.currency):
        spot = plain(float(report.result.model.spot_of(name)))
        yield tr("Its policies are in {currency}, converted at {rate}.", currency=currency, rate=spot)


def _assets(report: Context, name: str) -> Iterator[str]:
    def rows(table: str) -> pd.DataFrame:
        return report.table(table, segment=name) if report.has(table) else pd.DataFrame(columns=["class"])

    fixed, held = rows("opening_assets"), rows("asset_summary")
    if fixed.empty and held.empty:
        yield tr("It has no opening assets.")
    if not fixed.empty:
        book = fixed.groupby("class")["book_value"].sum().sort_values(ascending=False)
        count = counted(fixed["assets"].sum(), "fixed income asset", "fixed income assets")
        words = tr("It holds {assets}, booked at {amount}", assets=count, amount=report.amount(book.sum()))
        if book.min() > 0:
            parts = (f"{per_cent(x / book.sum(), 0)} {class_words(kind)}" for kind, x in book.items())
            words = labelled(words, listed(parts))
        yield f"{words}."
    if others := [kind for kind in held["class"] if kind not in set(fixed["class"])]:
        yield tr("Its other assets are: {classes}.", classes=listed(others))


def _bonds(term: int | None, asset_class: str | None) -> str:
    name = class_words(asset_class or "")
    return tr("{term}-year {asset_class}", term=term, asset_class=name) if term else name


def _mix(purchases: list[Any] | None) -> str:
    return listed(f"{share(p.share)} {_bonds(p.term, p.asset_class)}" for p in purchases or ())


def _strategy(strategy: Strategy, rules: RuleSet) -> Iterator[str]:
    yield tr("Spare cash buys {mix}.", mix=_mix(strategy.buy or []) or tr("one-year risk-free bonds"))
    for later in strategy.later:
        yield tr("From year {year} it buys {mix}.", year=later.year, mix=_mix(later.buy))
    if strategy.ultimate and rules.margins is not None:
        yield tr("Scenarios that move to an ultimate mix end by buying {mix}.", mix=_mix(strategy.ultimate))
    if strategy.match_duration == "purchases":
        yield tr("Purchases aim to match the policies' duration.")
    elif strategy.match_duration:
        yield tr("Purchases and sales aim to match the policies' duration.")
    if limit := strategy.non_debt_limit:
        first, last = share(limit[0]), share(limit[-1])
        limits = (
            first if first == last else tr("{first} at first, and {last} in the end", first=first, last=last)
        )
        yield tr("Shares and real estate are limited to {limit}.", limit=limits)
    if strategy.non_debt_exit:
        years = counted(strategy.non_debt_exit, "year", "years")
        yield tr("No shares or real estate are held in the last {years}.", years=years)
    yield from _shortfall(strategy, borrows=not rules.borrowing or rules.borrowing.value)
    yield from _balancing("cash" if rules.as_held else strategy.balancing)


def _shortfall(strategy: Strategy, borrows: bool) -> Iterator[str]:
    means = {
        "never": marked("A shortfall is met by sales at market value, and never by borrowing."),
        "sell": marked("A shortfall is met by sales at market value, and then by borrowing at {rate}."),
        "borrow": marked("A shortfall is met by borrowing at {rate}."),
        "mix": marked(
            "A shortfall is met by sales at market value, and for {share} of it by borrowing at {rate}."
        ),
    }
    cost = tr("the one-year rate")
    if strategy.borrowing_spread:
        cost = tr("the one-year rate plus {spread}", spread=share(strategy.borrowing_spread))
    way = strategy.shortfall if borrows else "never"
    yield tr(means[way], rate=cost, share=share(strategy.borrowed_share or 0))
    if strategy.sell_first and way != "borrow":
        yield tr("It first sells {classes}.", classes=listed(map(class_words, strategy.sell_first)))
    if borrows and strategy.borrowing_limit is not None:
        yield tr("Borrowing is limited to {limit} of the assets.", limit=share(strategy.borrowing_limit))


def _balancing(balancing: str | BalancingAsset) -> Iterator[str]:
    if isinstance(balancing, BalancingAsset):
        varied = balancing.asset or _bonds(balancing.term, balancing.asset_class)
        yield tr("The liability is supported by the assets held, with more or less of {asset}.", asset=varied)
    elif balancing == "cash":
        yield tr("The liability is supported by all the assets and a cash balance.")
    else:
        yield tr(
            "The liability is supported by the same share of every asset, and by cash if they fall short."
        )
