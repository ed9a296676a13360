"""Life insurance: term, term to 100, whole life, limited pay and endowment."""

from typing import NamedTuple

import jax.numpy as jnp

from calmlib.core.precision import Array
from calmlib.core.projection import Cells, Flows, Now, Product, Step, period_starts, total


class InForce(NamedTuple):
    """A policy is in force if its life is alive and it hasn't lapsed."""

    alive: Array  # [members, tiles] and still covered
    persisting: Array  # [tiles]


def opening(cells: Cells, constant: dict[str, Array]) -> InForce:
    return InForce(jnp.ones(cells.member["life"].shape), jnp.ones(cells.tile["elapsed"].shape))


def cash_value(now: Now) -> Array:
    """At the month's end, for each unit of amount. It is linear between policy anniversaries."""
    last, coming = now.rate["last_cash_value"], now.rate["cash_value"]
    return last + (coming - last) * (now.policy_month % 12 + 1) / 12


def month(cells: Cells, state: InForce, now: Now) -> tuple[InForce, Step]:
    alive, persisting = state
    rate, frequency = now.rate, cells.tile["frequency"]

    # The month starts: premiums and expenses.
    due = period_starts(now.policy_month, frequency) * rate["paying"] / frequency
    premiums = total(cells, "premium", alive) * due * persisting
    policies = total(cells, "count", alive) * persisting
    expenses = premiums * rate["of_premium"] + policies * rate["per_policy"] / 12 * rate["index"]

    # It ends: deaths, then either maturity or, at the end of a premium period, lapses.
    claims = total(cells, "amount", alive * rate["death"]) * persisting
    survivors = alive * (1 - rate["death"])
    last_month = cells.member["cover"] == now.month + 1
    maturities = total(cells, "amount", survivors * last_month) * rate["maturity"] * persisting
    covered = survivors * ~last_month
    lapse = period_starts(now.policy_month + 1, frequency) * rate["lapse"]
    surrenders = total(cells, "amount", covered) * cash_value(now) * lapse * persisting

    detail = {
        "in_force": policies,
        "deaths": total(cells, "count", alive * rate["death"]) * persisting,
        "lapses": total(cells, "count", covered) * lapse * persisting,
        "death_claims": claims,
        "maturities": maturities,
        "surrenders": surrenders,
        "at_risk": cells.size["amount"] * alive * persisting * jnp.maximum(1 - cash_value(now), 0),
    }
    step = Step(Flows(premiums, expenses=expenses), Flows(benefits=claims + maturities + surrenders), detail)
    return InForce(covered, persisting * (1 - lapse)), step


LIFE = Product(opening, month)
