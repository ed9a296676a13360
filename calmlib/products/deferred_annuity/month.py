"""Deferred annuities and GICs: a fund that earns a guaranteed rate for one period after another.

Amounts are for one policy, and are multiplied by `cells.size["count"]`. Interest rates are carried as monthly
forces, so that only a market value adjustment needs an exponential.
"""

from typing import NamedTuple

from jaxtyping import Float, Real

from calmlib.core.arrays import at_least, within
from calmlib.core.axes import ByCell, CellValue, Elementwise, Named, OrNone, Scalar
from calmlib.core.crediting import monthly, responding
from calmlib.core.decrements import with_directed_margin
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, total
from calmlib.products.deferred_annuity.lapse_formula import with_formula
from calmlib.products.shared.month import plus_expenses
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array


class Guaranteed(NamedTuple):
    """One rate in the three forms that a month needs."""

    annual: Elementwise
    monthly: Elementwise
    force: Elementwise  # for a month


class Deposit(NamedTuple):
    in_force: ByCell
    fund: ByCell
    rate: Guaranteed
    renewal: Real[Array, "members tiles"]  # the month that starts the next period
    annuitants: ByCell
    income: ByCell  # each annuitant's monthly income


def guaranteed(annual: Elementwise) -> Guaranteed:
    return Guaranteed(annual, monthly(annual), jnp.log1p(annual) / 12)


def opening(cells: Cells, constant: Named) -> Deposit:
    nothing, member = jnp.zeros(cells.member["life"].shape), cells.member
    return Deposit(
        nothing + 1, member["fund"], guaranteed(member["rate"]), member["renewal"], nothing, nothing
    )


def not_renewing(
    share: Scalar,
    margin: Elementwise,
    signs: Real[Array, "scenarios rate_classes #policy_years"],
) -> Float[Array, "scenarios policy_years rate_classes"]:
    """The share that does not renew, with its margin in the direction given by `signs`."""
    return with_directed_margin(1 - share, margin, jnp.swapaxes(signs, 1, 2))


def take_up(share: Elementwise, sensitivity: Elementwise, in_the_money: Elementwise) -> Elementwise:
    """The share who take a guaranteed annuity, given how far the long rate is below its pricing rate."""
    return within(share + sensitivity * in_the_money, 0.0, 1.0)


def surrender_value(adjustment: OrNone[CellValue], rate: Named) -> CellValue:
    """The surrender value per unit of fund. `adjustment` is the logarithm of any market value adjustment."""
    kept = 1 - rate["surrender_charge"]
    if adjustment is None:
        return kept
    return kept * within(jnp.exp(adjustment), rate["least_adjustment"], rate["most_adjustment"])


def _offer(now: ThisMonth) -> Guaranteed:
    """The rate for a period that starts now."""
    offer = Guaranteed(*(now.rate[f"offer_{form}"] for form in Guaranteed._fields))
    if "minimum_annual" not in now.rate:
        return offer
    binds = now.policy_month < now.rate["minimum_months"]
    least = (now.rate[f"minimum_{form}"] for form in Guaranteed._fields)
    return Guaranteed(
        *(jnp.where(binds, at_least(x, floor), x) for x, floor in zip(offer, least, strict=True))
    )


def _renewed(cells: Cells, state: Deposit, now: ThisMonth) -> tuple[Deposit, ByCell]:
    """The state after any renewal at the start of the month, and the share that renews.

    No one renews at the renewal date that ends the term of the liability (SOP 2320.22).
    """
    rate, renews = now.rate, state.renewal == now.month
    final = jnp.minimum(cells.member["renewal"] + rate["months_renewed"], cells.member["unconstrained"])
    renewing = state.in_force * renews * (now.month < final) * (1 - rate["not_renewing"])
    earning = Guaranteed(
        *(jnp.where(renews, new, old) for new, old in zip(_offer(now), state.rate, strict=True))
    )
    renewal = state.renewal + renews * rate["period"]
    in_force = jnp.where(renews, renewing, state.in_force)
    return state._replace(in_force=in_force, rate=earning, renewal=renewal), renewing


def month(cells: Cells, before: Deposit, now: ThisMonth) -> tuple[Deposit, Step]:
    rate, (state, renewing) = now.rate, _renewed(cells, before, now)
    in_force, annuitants = state.in_force, state.annuitants
    first = {"repaid": (before.in_force - in_force) * state.fund, "instalments": annuitants * state.income}
    on_funds = (in_force * rate["of_fund"] + renewing * rate["commission"]) * state.fund
    expenses = (in_force + annuitants) * (rate["per_policy"] * rate["index"]) + on_funds

    # The month ends: deaths, then maturity or surrenders. No one surrenders on the eve of a renewal.
    fund, deaths = state.fund * (1 + state.rate.monthly), in_force * rate["death"]
    matures = cells.member["cover"] == now.month + 1
    left = at_least(jnp.minimum(state.renewal, cells.member["cover"]) - now.month - 1, 0)
    maturities = (in_force - deaths) * matures
    lapse = with_formula(responding(rate["lapse"], state.rate.annual, now), state.rate.annual, rate)
    lapses = (in_force - deaths) * (left > 0) * lapse
    adjustment = (state.rate.force - rate["current_force"]) * left if "current_force" in rate else None
    electing = maturities * rate.get("take_up", 0.0)
    last = {
        "death_claims": deaths * fund,
        "maturities": (maturities - electing) * fund,
        "surrenders": lapses * fund * surrender_value(adjustment, rate),
    }
    after = state._replace(
        in_force=in_force - deaths - maturities - lapses,
        fund=fund,
        annuitants=annuitants * (1 - rate["death"]) + electing,
        income=jnp.where(matures, fund * rate.get("income", 0.0), state.income),
    )

    shown = {
        "in_force": before.in_force + annuitants,
        "annuitants": annuitants,
        "deaths": deaths + annuitants * rate["death"],
        "lapses": lapses + before.in_force - in_force,
        "matured": maturities - electing,
        "fund": before.in_force * state.fund,
        "interest": in_force * (fund - state.fund),
        "surrender_charges": lapses * fund - last["surrenders"],
        "annuitized": electing * fund,
    }
    detail = {name: total(cells, "count", x) for name, x in (first | last | shown).items()}
    start = Flows(0.0, total(cells, "count", sum(first.values())), total(cells, "count", expenses))
    on_exits = plus_expenses(
        0.0, now, claims=total(cells, "count", deaths), lapses=total(cells, "count", lapses)
    )
    return after, Step(start, Flows(0.0, total(cells, "count", sum(last.values())), on_exits), detail)


def _in_force(state: Deposit) -> ByCell:
    return state.in_force


DEFERRED_ANNUITY = Product(opening, month, _in_force)
