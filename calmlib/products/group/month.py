"""Group life and health cover to the next renewal, for a stable membership, with an experience refund."""

from calmlib.core.axes import ByTile, Named
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, total
from calmlib.products.shared.month import plus_expenses, premium_due
from calmlib.runtime.lazy_jax import jnp


def opening(cells: Cells, constant: Named) -> ByTile:
    """Each tile's experience balance: premiums less the retention and claims, since the last refund."""
    return total(cells, "experience", jnp.ones(cells.member["life"].shape))


def month(cells: Cells, balance: ByTile, now: ThisMonth) -> tuple[ByTile, Step]:
    rate, cover = now.rate, cells.tile["cover"]
    covered = (now.month < cover).astype(float)

    # The month starts: premiums and expenses, or at renewal the refund of a contract that is in surplus.
    premiums = total(cells, "premium", premium_due(cells, now, cover))
    policies = total(cells, "count", covered)
    expenses = premiums * rate["of_premium"] + policies * rate["per_policy"] / 12 * rate["index"]
    expenses = plus_expenses(expenses, now, total(cells, "amount", covered))
    refunds = balance * rate["refund"][cells.tile["contract"]] * (now.month == cover)

    # The month ends: death claims and health claims.
    earned = total(cells, "premium", covered) / 12
    death_claims = total(cells, "amount", covered * rate["death"])
    health_claims = earned * rate["loss_ratio"] * rate["cost"][jnp.minimum(now.month, len(rate["cost"]) - 1)]
    claims = death_claims + health_claims

    detail = {
        "in_force": policies,
        "deaths": total(cells, "count", covered * rate["death"]),
        "death_claims": death_claims,
        "health_claims": health_claims,
        "refunds": refunds,
    }
    end = Flows(
        benefits=claims, expenses=plus_expenses(claims * rate["of_claims"], now, claims=detail["deaths"])
    )
    step = Step(Flows(premiums, refunds, expenses), end, detail)
    return balance + earned * (1 - rate["retention"]) - claims, step


GROUP = Product(opening, month)
