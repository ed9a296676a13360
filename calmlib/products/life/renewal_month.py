"""Renewals: who leaves at one, where the term of the liability ends, and the mortality of those who stay."""

from jaxtyping import Bool, Float, Shaped

from calmlib.core.arrays import at_least, ratio
from calmlib.core.axes import ByTile, Elementwise, Flag
from calmlib.core.decrements import with_margin
from calmlib.core.projection import Cells, ThisMonth
from calmlib.runtime.lazy_jax import jnp, lax
from calmlib.runtime.precision import Array


def next_renewal(elapsed: Elementwise, every: Elementwise) -> Elementwise:
    """The number, from issue, of the first renewal at or after the valuation date."""
    return (elapsed - 1) // (12 * every) + 1 + (elapsed == 0)


def has_renewed(cells: Cells, now: ThisMonth) -> Bool[Array, " tiles"]:
    return now.policy_month >= 12 * now.rate["renewal_every"] * cells.tile["next_renewal"]


def unless_paid_up(cells: Cells, now: ThisMonth, rate: ByTile) -> ByTile:
    """A `rate` of leaving, or 0 once a renewal leaves no premium to pay and no value (SOP 2350.24)."""
    if "renewed_may_leave" not in now.rate:
        return rate
    return rate * jnp.where(has_renewed(cells, now), now.rate["renewed_may_leave"], 1.0)


def leaving(cells: Cells, now: ThisMonth) -> ByTile:
    """The share that leaves at the start of the month.

    It is the shock lapse rate, or 1 where the term of the liability ends (SOP 2320.22).
    """
    rate = now.rate
    coming = cells.tile["next_renewal"]
    last = jnp.clip(
        rate["first_unconstrained"], coming, coming + rate["renewals_taken"][cells.tile["rate_class"]]
    )
    ended = now.policy_month >= 12 * rate["renewal_every"] * last
    return jnp.where(ended, 1.0, unless_paid_up(cells, now, rate["shock"] * (now.policy_month % 12 == 0)))


def shock(whole: Elementwise, ordinary: Elementwise, margin: Elementwise) -> Elementwise:
    """The share of a year's survivors that leaves at its end, to bring its lapses up to `whole`."""
    whole, ordinary = with_margin(whole, margin), with_margin(ordinary, margin)
    return ratio(at_least(whole - ordinary, 0.0), 1 - ordinary)


def selective_weight(
    whole: Elementwise, underlying: Elementwise, selective: Elementwise, after_underlying: Flag
) -> Elementwise:
    """S / D: the selective lapses, divided by the lives over whom the resulting excess deaths are spread.

    VTP2 includes the underlying lapses among those lives. Dukes-MacDonald (`after_underlying`) does not.
    """
    excess = at_least(whole - underlying, 0.0)
    return ratio(selective * excess, 1 - excess - after_underlying * underlying)


def deterioration(
    weights: Float[Array, "renewals cohorts"],
    select: Float[Array, "renewals policy_years cohorts"],
    since: Shaped[Array, "renewals policy_years"],
) -> Float[Array, "policy_years cohorts"]:
    """The ratio of the persisting lives' mortality to the table's, after each renewal in turn.

    `select` is q_select / q, and `since` marks the policy years from each renewal on. Selective lapse never
    improves mortality (SOP 2350.28).
    """

    def renew(
        factor: Float[Array, "policy_years cohorts"],
        renewal: tuple[
            Float[Array, " cohorts"], Float[Array, "policy_years cohorts"], Shaped[Array, " policy_years"]
        ],
    ) -> tuple[Float[Array, "policy_years cohorts"], None]:
        weight, healthy, later = renewal
        return factor + weight * later[:, None] * at_least(factor - healthy, 0.0), None

    return lax.scan(renew, jnp.ones((since.shape[1], weights.shape[1])), (weights, select, since))[0]
