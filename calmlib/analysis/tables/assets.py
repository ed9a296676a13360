"""Tables of the assets' roll-forward."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calmlib.analysis.tables import stacked, table
from calmlib.assets.non_debt import CHANGE_YEAR, DIRECTION
from calmlib.assets.schema.shares import NonDebtClass, SharedLimit
from calmlib.core.arrays import continued
from calmlib.core.roll_forward import Account
from calmlib.core.scenario import YEARS
from calmlib.runtime.trees import take
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

KEYS = ["segment", "scenario", "year"]


class Story(NamedTuple):
    """The roll-forward of one segment in one scenario."""

    segment: str
    scenario: str
    account: Account
    net: np.ndarray
    liability: float

    @property
    def years(self) -> int:
        return max(int(self.account.last_year), 1)

    def frame(self, **columns: Any) -> pd.DataFrame:
        """Columns by anniversary, up to the segment's end."""
        keys = {"segment": self.segment, "scenario": self.scenario, "year": np.arange(self.years + 1)}
        return pd.DataFrame(keys | {name: values[: self.years + 1] for name, values in columns.items()})


def stories(result: Result) -> list[Story]:
    """Every segment's roll-forward in every scenario. Call it through `result.once`, which caches it."""
    found = []
    for name, method, value in result.deterministic():
        net, liabilities = value.flows.net, value.liabilities
        accounts = method.segment.investments.whole_account(method.case(value), net, liabilities)
        found += [
            Story(name, scenario, take(accounts, row), net[row], liabilities[row])
            for row, scenario in enumerate(value.scenarios)
        ]
    return found


def in_its_year(amounts: np.ndarray) -> np.ndarray:
    """Amounts by anniversary, with that of year 0 counted in the first year."""
    return np.concatenate([[0.0, amounts[0] + amounts[1]], amounts[2:]])


def _outgo(story: Story) -> np.ndarray:
    return in_its_year(np.append(story.net[0], story.net[1:].reshape(-1, 12).sum(1)))


def _rolled(story: Story) -> pd.DataFrame:
    account, path = story.account, story.account.path
    return story.frame(
        book_value=np.append(account.opening_book, path.book[1:]),
        market_value=np.append(account.opening_market, path.market[1:]),
        income=np.append(0.0, account.income),
        purchases=path.purchases,
        sales=path.sales,
        borrowing=path.borrowing,
        portfolio_rate=np.append(np.nan, account.earned),
        outgo=_outgo(story),
        tax=np.zeros(len(path.book)) if path.tax is None else in_its_year(path.tax.paid),
    )


@table()
def roll_forward(result: Result) -> pd.DataFrame:
    """The supporting assets at each anniversary.

    Book value is the previous year's, plus income, less outgo and tax. Year 0 is the valuation date. Its
    values are before that day's trades and cash flows, which count in the first year.
    """
    columns = ["book_value", "market_value", "income", "purchases", "sales", "borrowing", "portfolio_rate"]
    return stacked(map(_rolled, result.once(stories)), [*KEYS, *columns, "outgo", "tax"])


@table()
def asset_flows(result: Result) -> pd.DataFrame:
    """The yearly cash flows of the supporting fixed income assets if none is sold, and net policy outgo."""
    frames = (
        story.frame(assets=in_its_year(story.account.asset_flows), policies=_outgo(story)).iloc[1:]
        for story in result.once(stories)
    )
    return stacked(frames, [*KEYS, "assets", "policies"])


def _has_non_debt(model: Model) -> bool:
    return any(isinstance(c, NonDebtClass) for c in model.spec.asset_classes.values())


@table(applies=_has_non_debt)
def non_debt(result: Result) -> pd.DataFrame:
    """The market value of shares and real estate after each anniversary's trades, and any forced sales."""
    frames = [
        story.frame(
            market_value=path.non_debt,
            investments=path.investments,
            proportion=path.non_debt / np.where(path.investments > 0, path.investments, np.nan),
            limit=story.account.limit,
            forced_sales=path.forced,
        ).iloc[:-1]
        for story in result.once(stories)
        if (path := story.account.path).non_debt is not None
    ]
    return stacked(frames, [*KEYS, "market_value", "investments", "proportion", "limit", "forced_sales"])


def _shared(result: Result, shared: SharedLimit) -> pd.DataFrame:
    def held(story: Story) -> pd.DataFrame:
        path = story.account.path
        non_debt = np.zeros(len(path.book)) if path.non_debt is None else path.non_debt
        return story.frame(market_value=non_debt, investments=path.investments).iloc[:-1]

    frames = (held(story) for story in result.once(stories) if story.segment in shared.segments)
    rows = stacked(frames, ["scenario", "year", "market_value", "investments"])
    rows = rows.groupby(["scenario", "year"], sort=False, as_index=False).sum()
    return rows.assign(
        segments=", ".join(shared.segments),
        proportion=rows["market_value"] / rows["investments"].where(rows["investments"] > 0),
        limit=continued(shared.limit, len(YEARS))[rows["year"].to_numpy(int)],
    )


@table(applies=lambda model: bool(model.spec.non_debt_limits))
def shared_non_debt(result: Result) -> pd.DataFrame:
    """The market value of shares and real estate, summed over the segments that share a limit on them."""
    frames = (_shared(result, shared) for shared in result.model.spec.non_debt_limits)
    return stacked(
        frames, ["segments", "scenario", "year", "market_value", "investments", "proportion", "limit"]
    )


def _tests(result: Result) -> Iterator[pd.DataFrame]:
    for name, method, value in result.deterministic():
        if CHANGE_YEAR in value.choices.by_scenario:
            scenario = result.scenario_of(name)
            case, net = method.case(value, scenario), value.flows.net[value.scenarios.index(scenario)]
            liabilities = method.segment.by_change_year(case, net)
            years = np.arange(len(liabilities))
            chosen = years == case.choices.by_scenario[CHANGE_YEAR][0]
            columns = {"year": years, "liability": liabilities, "chosen": chosen}
            direction = value.choices.shared[DIRECTION.name]
            yield pd.DataFrame({"segment": name, "scenario": scenario, "direction": direction, **columns})


@table(applies=_has_non_debt)
def non_debt_change(result: Result) -> pd.DataFrame:
    """The adopted scenario's liability for each anniversary at which shares might change in value."""
    return stacked(_tests(result), [*KEYS, "direction", "liability", "chosen"])


@table(applies=lambda model: any(s.strategy.match_duration for s in model.spec.segments.values()))
def duration_matching(result: Result) -> pd.DataFrame:
    """The fall in value of the bonds and of the policy cash flows if rates rise by one basis point.

    Both are measured after each anniversary's trades.
    """
    frames = [
        story.frame(assets=duration / 1e4, policies=story.account.policy_duration / 1e4).iloc[:-1]
        for story in result.once(stories)
        if (duration := story.account.path.duration) is not None
    ]
    return stacked(frames, [*KEYS, "assets", "policies"])
