"""The sources of earnings: the release of provisions, new business, experience and changes of basis.

Every item is measured on its own, from the previous valuation, the policy files and the actual cash flows.
None is found as the difference from the income, so that their adding up to it is a test.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calmlib.analysis.allocation.parts import retained
from calmlib.analysis.comparison import portions
from calmlib.analysis.comparison.experience import UNWIND, Carried, Expected, entrants
from calmlib.analysis.comparison.survivors import LaterFlows, Survivors, lapse_directions, survival
from calmlib.errors import InputError
from calmlib.io.reading.checked import REASON
from calmlib.io.table import Table
from calmlib.market.case import RISKS
from calmlib.methods.calm.method import Calm
from calmlib.products.shared.block import Block
from calmlib.valuation.reporting import Actual, NewBusiness
from calmlib.valuation.valuation import Result

TOGETHER = "mortality_and_lapse"  # where the inputs don't tell the two apart
SOURCES = (
    *("expected_profit", "new_business", "mortality", "lapse", TOGETHER),
    *("expense", "investment", "other", "assumption"),
)
ESTIMATED = "estimated"  # the `detail` of new business's premiums, where they were not given
_OF_CAUSE = {
    **dict.fromkeys(("new_business", "segments"), "new_business"),
    **dict.fromkeys(("terminations", "contracts_ended"), TOGETHER),
    **dict.fromkeys(("assets", "markets", "exchange", "funds", "beyond_scenario"), "investment"),
    "assumption": "assumption",
}
_OF_ASSETS = ("default", "expense", "non_fixed_income", "currency")


class Item(NamedTuple):
    source: str
    item: str
    amount: float
    detail: str = ""


def _asset_margins(old: Result, name: str, months: int) -> float:
    """The income that the assets' margins kept out of the period's expected interest."""
    method, value = old.model.method(name), old.values[name]
    if not isinstance(method, Calm) or old.model.margins.isdisjoint(_OF_ASSETS):
        return 0.0
    case, row = method.case(value), value.scenarios.index(old.scenario_of(name))
    held, free = (
        method.segment.investments.account(each, value.flows.net, value.liabilities).income[row]
        for each in (case, case.without(*_OF_ASSETS))
    )
    return float((free - held) @ np.clip(months / 12 - np.arange(len(held)), 0, 1))


def _premiums_since_issue(old: Result, new: Result, name: str, months: int) -> float:
    """The premiums that the new policies have paid, by their annual premium and frequency."""
    method, sold = new.model.method(name), entrants(old, new, name, months)["new_business"]
    total = 0.0
    for block in method.blocks if isinstance(method, Calm) else ():
        rows, policies = np.flatnonzero(sold[block.policies.rows]), block.policies
        elapsed, period = policies["elapsed"][rows], 12 // policies["frequency"][rows]
        years_paid = (elapsed + -(elapsed + block.premium_shift[rows]) % period) / 12
        premiums = block.stated_premiums(rows, np.zeros(len(rows), int)) * years_paid
        total += float(premiums @ (policies["count"] * retained(block))[rows])
    return total * float(new.model.spot_of(name))


def _new_business(old: Result, new: Result, name: str, months: int, unwind: Expected) -> NewBusiness | None:
    """New business's own flows, where they weren't given. It is None if there is no new business."""
    actual = new.model.spec.reporting.actual[name]
    flows = {"premiums": actual.premiums, "benefits": 0.0, "expenses": 0.0}
    if name not in old.values:
        flows |= {"benefits": actual.benefits, "expenses": actual.expenses}
    elif not entrants(old, new, name, months)["new_business"].any():
        return None
    elif unwind.best_estimate.premiums:  # otherwise every premium is a new policy's
        flows["premiums"] = _premiums_since_issue(old, new, name, months)
    return NewBusiness(**flows)


def _expected_surrenders(old: Result, name: str, months: int) -> float:
    method: Any = old.model.method(name)
    case = method.case(old.values[name]).take([0]).without(*RISKS)
    lapsing = (portions.only(x, retained(x)) for x in method.blocks if lapse_directions(x))
    return float(old.model.spot_of(name)) * sum(portions.surrenders(x, case, months) for x in lapsing)


def _benefits(old: Result, new: Result, name: str, months: int, gain: float) -> Iterator[Item]:
    """The `gain` on the benefits of the business in force, by claims and surrenders if that is known."""
    paid = new.model.spec.reporting.actual[name].surrenders
    methods = [each.model.method(name) for each in (old, new) if name in each.values]
    if not all(isinstance(method, Calm) for method in methods):
        yield Item(TOGETHER, "benefits", gain)
    elif paid is not None and name in old.values:
        on_surrenders = _expected_surrenders(old, name, months) - paid
        yield Item("mortality", "claims", gain - on_surrenders)
        yield Item("lapse", "surrenders", on_surrenders)
    elif any(block.cash_values().any() for method in methods for block in method.blocks):
        yield Item(TOGETHER, "benefits", gain)
    else:
        yield Item("mortality", "claims", gain)


class _Exits(NamedTuple):
    """By row of the previous policy file."""

    stayed: np.ndarray  # the share of its policies that are still in force
    died: np.ndarray  # whether it is known to have ended by death
    explained: bool  # whether the deaths are known, so that the other exits are lapses


def _exits(before: Table, now: Table | None, died: list[str] | None, where: str) -> _Exits:
    ids, counts = before.frame["policy_id"], before.frame["count"].to_numpy()
    left = np.zeros(len(ids))
    if now is not None:
        left = ids.map(now.frame.set_index("policy_id")["count"]).fillna(0).to_numpy(float)
    ended = now.left_out.frame if now is not None and now.left_out is not None else None
    ended = None if ended is None else ended[ended[REASON] != "where"]
    if wrong := sorted(set(died or ()) - set(ids[left == 0])):
        raise InputError(
            f'{where}: "{wrong[0]}" is not a policy that was in force at the previous valuation and has '
            "ended since. Correct the id, or leave it out."
        )
    dead = [*(died or ()), *([] if ended is None else ended.loc[ended[REASON] == "died", "policy_id"])]
    if now is not None and "status" in now.given:
        pending = now.frame.loc[now.frame["status"] == "claim_pending", "policy_id"]
        dead, left = [*dead, *pending], np.where(ids.isin(pending), 0.0, left)
    stayed = np.minimum(np.divide(left, counts, out=np.ones(len(ids)), where=counts > 0), 1)
    return _Exits(
        stayed, ids.isin(dead).to_numpy(), died is not None or bool(ended is not None and len(ended))
    )


def _terminations(old: Result, carried: Carried, name: str, months: int, actual: Actual) -> Iterator[Item]:
    """Split the cause `terminations`, by moving the old projection's survivors in steps to the real ones.

    Each step's cash flows are solved for on the new assets, as that cause is.
    """
    was: Any = old.model.method(name)
    case = was.case(old.values[name], old.scenario_of(name))
    data, spot = carried.new.model.data, float(carried.new.model.spot_of(name))
    where = f"reporting.actual.{name}.died"
    exits = _exits(old.model.data.policies[name], data.policies.get(name), actual.died, where)
    later = LaterFlows(was.blocks, months, len(carried.later))
    best = {block: survival(block, case.without(*RISKS), months) for block in later.blocks}

    def expected(block: Block) -> Survivors:
        alive, persisting = best[block]
        return Survivors(alive * persisting, (1 - alive) * persisting)

    def stayed(block: Block) -> Survivors:
        return Survivors(exits.stayed[block.policies.rows], np.zeros(len(block.policies)))

    def not_dead(block: Block) -> Survivors:
        """The actual deaths, and the expected lapses. A policy that died has a negative share.

        Its surrenders were expected too, and so was the liability that they would release.
        """
        if lapse_directions(block) is None:
            return stayed(block)
        alive, persisting = best[block]
        return stayed(block)._replace(alive=~exits.died[block.policies.rows] - alive * (1 - persisting))

    def doubtful(block: Block) -> bool:
        gone = (exits.stayed < 1) & ~exits.died
        return bool(
            lapse_directions(block) and (gone[block.policies.rows] & (block.arranged.months > months)).any()
        )

    others = carried.later - spot * later.projected(case)

    def level(survivors: Any, without: str = "", due: Any = 0.0) -> float:
        return carried.of_later(others + spot * later.given(case.without(without), survivors), due)

    due = carried.due()
    on_best_estimate, on_stayers, with_due = level(expected), level(stayed), level(stayed, due=due)
    yield Item("expected_profit", "decrement_margins", carried.levels["assets"] - on_best_estimate)
    if exits.explained or not any(map(doubtful, later.blocks)):
        after_deaths = level(not_dead)
        yield Item("mortality", "deaths", on_best_estimate - after_deaths)
        yield Item("lapse", "lapses", after_deaths - on_stayers)
    else:
        yield Item(TOGETHER, "terminations", on_best_estimate - on_stayers)
    yield Item("mortality", "claims_due", on_stayers - with_due)
    # Each valuation starts the improvement margin afresh, which releases a period of it in every later year.
    before, now = level(stayed, "improvement", due), carried.of_stayers("improvement")
    yield Item(
        "expected_profit", "improvement_margin", (with_due - before) - (carried.levels["terminations"] - now)
    )
    yield Item("other", "policy_changes", before - now)


def sources(
    old: Result,
    new: Result,
    name: str,
    months: int,
    unwind: Expected,
    carried: Carried | None,
    moves: pd.DataFrame,
) -> list[Item]:
    """One segment's earnings. `moves` are its rows of the table `changes`, and gains are positive."""
    actual, best = new.model.spec.reporting.actual[name], unwind.best_estimate
    on_assets = _asset_margins(old, name, months) if name in old.values else 0.0
    items = [
        Item("expected_profit", "cash_flow_margins", unwind.outgo - best.net),
        Item("expected_profit", "asset_margins", on_assets),
    ]
    sold = actual.new_business or _new_business(old, new, name, months, unwind)
    if sold:
        estimated = ESTIMATED * (actual.new_business is None and name in old.values)
        items += [
            Item("new_business", "new_premiums", sold.premiums, estimated),
            Item("new_business", "new_benefits", -sold.benefits),
            Item("new_business", "new_expenses", -sold.expenses),
        ]
    sold = sold or NewBusiness(premiums=0, benefits=0, expenses=0)
    items += [
        *_benefits(old, new, name, months, best.benefits - actual.benefits + sold.benefits),
        Item("expense", "expenses", best.expenses - actual.expenses + sold.expenses),
        Item("investment", "investment_income", actual.investment_income - unwind.interest - on_assets),
        Item("other", "premiums", actual.premiums - sold.premiums - best.premiums),
    ]
    for move in moves[~moves["cause"].isin(UNWIND)].itertuples():
        if move.cause == "terminations" and carried and name in old.model.data.policies:
            items += _terminations(old, carried, name, months, actual)
        elif move.cause == "terminations":  # imported cash flows have no survivors
            items.append(Item("other", "policy_changes", -move.amount))
        else:
            items.append(Item(_OF_CAUSE.get(move.cause, "other"), move.cause, -move.amount, move.detail))
    return sorted(items, key=lambda item: SOURCES.index(item.source))
