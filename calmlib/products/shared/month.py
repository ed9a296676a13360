"""Parts of the month that several products share: tabular premiums, and expenses by amount, claim and lapse.

Each is projected only if the plan has a rate for it.
"""

from jaxtyping import Bool, Float, Real

from calmlib.core.arrays import at_most
from calmlib.core.axes import ByCell, ByTile, CellValue, OrNone
from calmlib.core.projection import Cells, ThisMonth, period_starts, total
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array


def yearly_premiums(cells: Cells, share: CellValue, now: ThisMonth) -> ByTile:
    """A year's premiums from that `share` of the policies, for products whose amounts are in `Cells.size`."""
    rate = now.rate
    if "premium_rate" not in rate:
        return total(cells, "premium", share)
    premiums = (
        total(cells, "rated", share) * rate["premium_rate"]
        + total(cells, "count", share) * rate["policy_fee"]
    )
    return premiums + total(cells, "amount", share * rate["flat_extra"]) if "flat_extra" in rate else premiums


def yearly_premium(cells: Cells, now: ThisMonth) -> ByCell:
    """One policy's annual premium, for products whose amounts are in `Cells.member`."""
    rate, member = now.rate, cells.member
    if "premium_rate" not in rate:
        return member["premium"]
    premium = member["rated"] * rate["premium_rate"] + rate["policy_fee"]
    return premium + member["amount"] * rate["flat_extra"] if "flat_extra" in rate else premium


def plus_expenses(
    expenses: CellValue,
    now: ThisMonth,
    amounts: OrNone[CellValue] = None,
    claims: OrNone[CellValue] = None,
    lapses: OrNone[CellValue] = None,
) -> CellValue:
    """`expenses`, plus a month's expenses on the `amounts` in force and the cost of `claims` and `lapses`."""
    rate = now.rate
    for name, units, share in (
        ("per_1000", amounts, 1 / 12_000),
        ("per_claim", claims, 1),
        ("per_lapse", lapses, 1),
    ):
        if units is not None and name in rate:
            expenses = expenses + units * (rate[name] * share * rate["index"])
    return expenses


def incidence(now: ThisMonth) -> CellValue:
    """The month's rate of new claims, with the factors of its season and of its year in the cycle."""
    rate = now.rate
    return at_most(rate["incidence"] * rate["season"][now.month % 12] * rate["incidence_cycle"], 1.0)


def premium_period_ends(cells: Cells, now: ThisMonth) -> Bool[Array, " tiles"]:
    """Whether a health policy's next premium date is at the end of this month."""
    return period_starts(now.policy_month + cells.tile["premium_shift"] + 1, cells.tile["frequency"])


def premium_due(
    cells: Cells, now: ThisMonth, cover: Real[Array, "*#members tiles"]
) -> Float[Array, "*#members tiles"]:
    """The share of the annual premium now due. The last pays only for the remaining months of `cover`.

    A certificate that is issued between its contract's premium dates pays for the months until the next.
    """
    period = 12 // cells.tile["frequency"]
    gone = (now.policy_month + cells.tile["premium_shift"]) % period
    months = jnp.clip(cover - now.month, 0, period - gone).astype(float)  # int32 would divide in float32
    return ((gone == 0) | (now.policy_month == 0)) * months / 12
