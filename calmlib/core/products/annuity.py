"""Payout annuities: instalments in advance, certain during the guarantee and for life after it."""

import jax.numpy as jnp

from calmlib.core.precision import Array
from calmlib.core.projection import Cells, Flows, Now, Product, Step, period_starts, total


def opening(cells: Cells, constant: dict[str, Array]) -> Array:
    return jnp.ones(cells.member["life"].shape)


def month(cells: Cells, alive: Array, now: Now) -> tuple[Array, Step]:
    rate, frequency = now.rate, cells.tile["frequency"]
    paid = jnp.where(now.policy_month < 12 * rate["guarantee"], 1.0, alive)
    instalments = total(cells, "amount", paid) * period_starts(now.policy_month, frequency) / frequency
    policies = total(cells, "count", paid)
    expenses = policies * rate["per_policy"] / 12 * rate["index"]

    detail = {"in_force": policies, "deaths": total(cells, "count", alive * rate["death"])}
    return alive * (1 - rate["death"]), Step(Flows(benefits=instalments, expenses=expenses), Flows(), detail)


ANNUITY = Product(opening, month)
