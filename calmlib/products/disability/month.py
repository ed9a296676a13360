"""Disability income: lives become disabled, recover and may claim again. Claims are tracked by duration.

Slot d holds the claims that are in their month d + 1. Claims that reach the last slot stay in it, unless the
benefit period ends.
"""

from typing import NamedTuple

from calmlib.core.arrays import at_least, at_most
from calmlib.core.axes import ByCell, ByTile, Named
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, total
from calmlib.products.disability.slots import BySlot, a_month_older, once, over_slots
from calmlib.products.shared.month import (
    incidence,
    plus_expenses,
    premium_due,
    premium_period_ends,
    yearly_premiums,
)
from calmlib.runtime.lazy_jax import jnp


class States(NamedTuple):
    active: ByCell
    disabled: BySlot


def opening(cells: Cells, constant: Named) -> States:
    """`claim` is the number of whole months for which a life has been disabled, or -1 if it is not."""
    claim, slots = cells.member["claim"], len(constant["payable"])
    slot = jnp.minimum(claim, slots - 1)
    active = (claim < 0) & (cells.member["cover"] > 0)
    return States(active.astype(float), (slot == jnp.arange(slots)[:, None, None]).astype(float))


def termination(cells: Cells, now: ThisMonth) -> BySlot:
    """Claim termination rates by class, attained age and whether a further birthday has passed."""
    table = now.rate["termination"]
    age = jnp.minimum(cells.tile["issue_age"] + now.policy_month // 12, table.shape[1] - 1)
    rates = table[cells.tile["claim_class"], age].T
    younger = now.policy_month % 12 < jnp.arange(table.shape[-1])[:, None] % 12
    in_cycle = jnp.where(younger, rates[:, 1], rates[:, 0]) * now.rate["termination_cycle"]
    return at_most(in_cycle, now.rate["termination_limit"])[:, None]


def least_termination(now: ThisMonth) -> BySlot:
    """The death rate, less the termination margin (SOP 2350.17).

    Claims that were counted as outlasting the elimination period don't end in it, unless the table does.
    """
    rate = now.rate
    may_end = jnp.maximum(rate["terminable"][:, None, None], rate["death"] >= 1)
    return rate["death"] * (1 - rate["deaths_spared"]) * may_end


def _waived(cells: Cells, claiming: ByCell, now: ThisMonth) -> ByTile:
    """The premiums that fall due as the month starts, and that a rider pays for those who are `claiming`."""
    year, by_month = now.policy_month // 12 - cells.tile["elapsed"] // 12, cells.member["by_month"]
    column = jnp.where(by_month > 0, by_month + now.policy_month % 12, cells.member["rider"])
    share = jnp.where(by_month > 0, 1.0, premium_due(cells, now, now.month + jnp.full_like(year, 12)))
    return total(cells, "count", claiming * share * now.rate["waived"][year, column])


def month(cells: Cells, state: States, now: ThisMonth) -> tuple[States, Step]:
    active, disabled = state
    rate, cover, death = now.rate, cells.member["cover"], now.rate["death"]
    charged, paid, kept = (rate[name][:, None, None] for name in ("charged", "payable", "kept"))

    # Claims terminate at the month's end, by death or else by recovery.
    ending = at_least(termination(cells, now), least_termination(now))
    lasting, recovery = once(now, (1 - ending, at_least(ending - death, 0.0)))
    staying = disabled * lasting
    parts = disabled, disabled * charged, disabled * recovery, staying * paid
    claims, unwaived, recovering, on_income = once(now, [over_slots(part) for part in parts])

    # The month starts: premiums, from all whose premium isn't waived, and expenses.
    paying = (active + unwaived) * premium_due(cells, now, cover)
    premiums = yearly_premiums(cells, paying, now) * rate["paying"]
    policies = total(cells, "count", active + claims)
    expenses = premiums * rate["of_premium"] + policies * rate["per_policy"] / 12 * rate["index"]
    expenses = plus_expenses(expenses, now, total(cells, "amount", active + claims))
    start = Flows(premiums, expenses=expenses)
    if is_waiver := "waived" in rate:  # a waiver rider pays premiums as they fall due, and no income
        waived = _waived(cells, over_slots(disabled * paid), now)
        start = Flows(premiums, waived, expenses + waived * rate["of_claims"])

    # The month ends. The claims that haven't terminated are paid.
    benefits = 0.0 if is_waiver else total(cells, "amount", on_income) / 12
    # Active lives die, then fall ill, then lapse.
    falling = active * (1 - death) * incidence(now)
    healthy = active * (1 - death) - falling
    covered, payable = now.month + 1 < cover, now.month + 1 < cells.member["benefit"]
    lapsing = healthy * covered * premium_period_ends(cells, now) * rate["lapse"]

    new, continuing = once(now, (falling, payable.astype(float)))
    older = a_month_older(staying, new) + staying * kept
    after = States((healthy + recovering - lapsing) * covered, older * continuing)
    moves = {
        "disabled": claims,
        "new_claims": falling,
        "recoveries": recovering,
        "deaths": active * death + claims - staying.sum(0) - recovering,
        "lapses": lapsing,
        "expiries": (healthy + recovering) * ~covered
        + older.sum(0) * ~payable
        + staying[-1] * (1 - rate["kept"][-1]),
    }
    detail = {"in_force": policies} | {name: total(cells, "count", share) for name, share in moves.items()}
    on_exits = plus_expenses(
        benefits * rate["of_claims"], now, claims=detail["new_claims"], lapses=detail["lapses"]
    )
    end = Flows(benefits=benefits, expenses=on_exits)
    return after, Step(start, end, detail)


DISABILITY = Product(opening, month)
