"""Disability income: lives become disabled, recover and may claim again. Claims are tracked by duration.

Slot d holds the claims that are in their month d + 1. Claims that reach the last slot stay in it, unless the
benefit period ends.
"""

from typing import NamedTuple

from jaxtyping import Float

from calmlib.core.arrays import at_least, at_most
from calmlib.core.axes import ByCell, ByTile, Named
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, total
from calmlib.products.shared.month import (
    incidence,
    plus_expenses,
    premium_due,
    premium_period_ends,
    yearly_premiums,
)
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array


class States(NamedTuple):
    active: ByCell
    disabled: Float[Array, "members tiles slots"]


def opening(cells: Cells, constant: Named) -> States:
    """`claim` is the number of whole months for which a life has been disabled, or -1 if it is not."""
    claim, slots = cells.member["claim"], len(constant["payable"])
    slot = jnp.minimum(claim, slots - 1)[..., None]
    active = (claim < 0) & (cells.member["cover"] > 0)
    return States(active.astype(float), (slot == jnp.arange(slots)).astype(float))


def termination(cells: Cells, now: ThisMonth) -> Float[Array, "tiles slots"]:
    """Claim termination rates by class, attained age and whether a further birthday has passed."""
    table = now.rate["termination"]
    age = jnp.minimum(cells.tile["issue_age"] + now.policy_month // 12, table.shape[1] - 1)
    rates = table[cells.tile["claim_class"], age]
    younger = now.policy_month[:, None] % 12 < jnp.arange(table.shape[-1]) % 12
    in_cycle = jnp.where(younger, rates[:, 1], rates[:, 0]) * now.rate["termination_cycle"]
    return at_most(in_cycle, now.rate["termination_limit"])


def least_termination(now: ThisMonth) -> Float[Array, "members tiles slots"]:
    """The death rate, less the termination margin wherever a termination rate applies (SOP 2350.17)."""
    rate = now.rate
    return rate["death"][..., None] * (1 - rate["deaths_spared"][..., None] * rate["terminable"])


def _waived(cells: Cells, claiming: ByCell, now: ThisMonth) -> ByTile:
    """The premiums that fall due as the month starts, and that a rider pays for those who are `claiming`."""
    year, by_month = now.policy_month // 12 - cells.tile["elapsed"] // 12, cells.member["by_month"]
    column = jnp.where(by_month > 0, by_month + now.policy_month % 12, cells.member["rider"])
    share = jnp.where(by_month > 0, 1.0, premium_due(cells, now, now.month + jnp.full_like(year, 12)))
    return total(cells, "count", claiming * share * now.rate["waived"][year, column])


def month(cells: Cells, state: States, now: ThisMonth) -> tuple[States, Step]:
    active, disabled = state
    rate, cover, death = now.rate, cells.member["cover"], now.rate["death"]

    # The month starts: premiums, from all whose premium isn't waived, and expenses.
    paying = (active + (disabled * rate["charged"]).sum(-1)) * premium_due(cells, now, cover)
    premiums = yearly_premiums(cells, paying, now) * rate["paying"]
    claims = disabled.sum(-1)
    policies = total(cells, "count", active + claims)
    expenses = premiums * rate["of_premium"] + policies * rate["per_policy"] / 12 * rate["index"]
    expenses = plus_expenses(expenses, now, total(cells, "amount", active + claims))
    start = Flows(premiums, expenses=expenses)
    if is_waiver := "waived" in rate:  # a waiver rider pays premiums as they fall due, and no income
        waived = _waived(cells, (disabled * rate["payable"]).sum(-1), now)
        start = Flows(premiums, waived, expenses + waived * rate["of_claims"])

    # The month ends. Claims terminate, by death or else by recovery, and the others are paid.
    ending = at_least(termination(cells, now), least_termination(now))
    staying = disabled * (1 - ending)
    recovering = (disabled * at_least(ending - death[..., None], 0.0)).sum(-1)
    benefits = 0.0 if is_waiver else total(cells, "amount", (staying * rate["payable"]).sum(-1)) / 12
    # Active lives die, then fall ill, then lapse.
    falling = active * (1 - death) * incidence(now)
    healthy = active * (1 - death) - falling
    covered, payable = now.month + 1 < cover, now.month + 1 < cells.member["benefit"]
    lapsing = healthy * covered * premium_period_ends(cells, now) * rate["lapse"]

    older = jnp.concatenate([falling[..., None], staying[..., :-1]], -1) + staying * rate["kept"]
    after = States((healthy + recovering - lapsing) * covered, older * payable[..., None])
    moves = {
        "disabled": claims,
        "new_claims": falling,
        "recoveries": recovering,
        "deaths": active * death + claims - staying.sum(-1) - recovering,
        "lapses": lapsing,
        "expiries": (healthy + recovering) * ~covered
        + older.sum(-1) * ~payable
        + staying[..., -1] * (1 - rate["kept"][-1]),
    }
    detail = {"in_force": policies} | {name: total(cells, "count", share) for name, share in moves.items()}
    on_exits = plus_expenses(
        benefits * rate["of_claims"], now, claims=detail["new_claims"], lapses=detail["lapses"]
    )
    end = Flows(benefits=benefits, expenses=on_exits)
    return after, Step(start, end, detail)


DISABILITY = Product(opening, month)
