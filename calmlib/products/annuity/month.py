"""Payout annuities: instalments in advance, certain during the guarantee and for life after it."""

from typing import NamedTuple

from jaxtyping import Int

from calmlib.core.arrays import within
from calmlib.core.axes import ByCell, ByTile, CellValue, Named, OrNone
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, period_starts, total
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array


def opening(cells: Cells, constant: Named) -> ByCell:
    return jnp.ones(cells.member["life"].shape)


def month(cells: Cells, alive: ByCell, now: ThisMonth) -> tuple[ByCell, Step]:
    rate, frequency = now.rate, cells.tile["frequency"]
    paid = jnp.where(now.policy_month < 12 * rate["guarantee"], 1.0, alive)
    instalments = total(cells, "amount", paid) * period_starts(now.policy_month, frequency) / frequency
    policies = total(cells, "count", paid)
    expenses = policies * rate["per_policy"] / 12 * rate["index"]

    detail = {"in_force": policies, "deaths": total(cells, "count", alive * rate["death"])}
    return alive * (1 - rate["death"]), Step(Flows(benefits=instalments, expenses=expenses), Flows(), detail)


ANNUITY = Product(opening, month)


class Annuitants(NamedTuple):
    first: ByCell  # the probability that the first life is alive
    second: OrNone[ByCell]  # the same for the second life, if there is one
    vested: ByCell  # the share of the income that was due when it started, and so is guaranteed
    open: ByCell  # the share of policies that were in force then
    level: ByTile  # indexation since the valuation date


def _opening(cells: Cells, constant: Named) -> Annuitants:
    whole = jnp.ones(cells.member["life"].shape)
    first, second = constant["living"][:, cells.member["life"]]
    return Annuitants(first, second if "survivor" in constant else None, whole, whole, whole[0])


def _shares(state: Annuitants, rate: Named) -> tuple[ByCell, ByCell]:
    """The expected share of the income that is due, and the chance that any of it is."""
    if state.second is None:
        return state.first, state.first
    both = state.first * state.second
    first_alone = state.first - both
    reduced = state.second - both + first_alone * rate["either"]
    in_full = both + first_alone * (1 - rate["either"])
    return in_full + rate["survivor"] * reduced, in_full + (rate["survivor"] > 0) * reduced


def _increase(rate: Named, fixed: str, since_first: Int[Array, " tiles"]) -> CellValue:
    """The rate of increase at the month's end, if an anniversary of the first instalment follows."""
    if "increase" not in rate:
        return 0.0
    increase = within(rate[fixed] + rate["inflation"], rate["floor"], rate["cap"])
    return increase * ((since_first + 1) % 12 == 0) * ((since_first >= 0) | rate["in_deferral"])


def _level(state: Annuitants, now: ThisMonth, since_first: Int[Array, " tiles"]) -> ByTile:
    """The indexation to date, including any increase due on the day after the valuation date."""
    rate = now.rate | ({"inflation": now.rate["last_inflation"]} if "last_inflation" in now.rate else {})
    last, this = (_increase(rate, fixed, since_first - 1) for fixed in ("last_increase", "increase"))
    due = (now.month == 0) & (now.policy_month > 0)
    return state.level * (1 + due * jnp.where(now.policy_month % 12 == 0, last, this))


def _month(cells: Cells, state: Annuitants, now: ThisMonth) -> tuple[Annuitants, Step]:
    rate, frequency, length = now.rate, cells.tile["frequency"], cells.member["length"]
    since_start = now.policy_month - cells.tile["start"]
    since_first = since_start - rate["arrears"] * (12 // frequency)
    share, in_force = _shares(state, rate)
    vested = jnp.where(since_start <= 0, share, state.vested)
    opened = jnp.where(since_start <= 0, in_force, state.open)

    level = _level(state, now, since_first)
    due = period_starts(since_first, frequency) * (since_first >= 0) * level / frequency
    paid = jnp.where(since_first < 12 * rate["guarantee"], vested, share) * (since_first < length)
    kept = jnp.where(since_start < 12 * rate["guarantee"], opened, in_force) * (since_start < length)
    policies = total(cells, "count", kept)
    expenses = policies * rate["per_policy"] / 12 * rate["index"]

    first = state.first * (1 - rate["death"])
    second = None if state.second is None else state.second * (1 - rate["second_death"])
    level = level * (1 + _increase(rate, "increase", since_first))
    detail = {"in_force": policies, "deaths": total(cells, "count", state.first - first)}
    if second is not None:
        detail["second_deaths"] = total(cells, "count", state.second - second)
    step = Step(Flows(benefits=total(cells, "amount", paid) * due, expenses=expenses), Flows(), detail)
    return Annuitants(first, second, vested, opened, level), step


# Deferred, temporary, indexed, in arrears or on two lives. `ANNUITY` is the quicker case with none of these.
GENERAL_ANNUITY = Product(_opening, _month)
