"""Critical illness and accidental death insurance: a lump sum on a claim, which ends the policy."""

from calmlib.core.arrays import at_least
from calmlib.core.axes import ByCell, ByTile, Named
from calmlib.core.persistency import InForce
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, total
from calmlib.products.shared.month import (
    incidence,
    plus_expenses,
    premium_due,
    premium_period_ends,
    yearly_premiums,
)
from calmlib.runtime.lazy_jax import jnp


def opening(cells: Cells, constant: Named) -> InForce:
    return InForce((cells.member["cover"] > 0).astype(float), jnp.ones(cells.tile["elapsed"].shape))


def _returned(cells: Cells, now: ThisMonth, leaving: dict[str, ByCell]) -> ByTile:
    """The premiums returned to policyholders who leave without a claim."""
    rate, frequency = now.rate, cells.tile["frequency"]
    this_year = rate["payable"] * (now.policy_month % 12 * frequency // 12 + 1) / frequency
    events = {"deaths": "on_death", "expiries": "at_expiry", "lapses": "on_surrender"}
    shares = sum(leaving[way] * rate[f"returned_{event}"] for way, event in events.items())
    return total(cells, "premium", shares) * (rate["paid_before"] + this_year)


def month(cells: Cells, state: InForce, now: ThisMonth, accidental: bool = False) -> tuple[InForce, Step]:
    healthy, persisting = state
    rate, cover = now.rate, cells.member["cover"]

    # The month starts: premiums and expenses.
    premiums = (
        yearly_premiums(cells, healthy * premium_due(cells, now, cover), now) * rate["paying"] * persisting
    )
    policies = total(cells, "count", healthy) * persisting
    expenses = premiums * rate["of_premium"] + policies * rate["per_policy"] / 12 * rate["index"]
    expenses = plus_expenses(expenses, now, total(cells, "amount", healthy) * persisting)

    # The month ends: deaths, then claims, then either expiry or, at the end of a premium period, lapses.
    dying = healthy * rate["death"]
    claiming = (healthy - dying) * incidence(now)
    if accidental:  # the claims are some of the deaths
        claiming = healthy * incidence(now)
        dying = at_least(dying - claiming, 0.0)
    benefits = total(cells, "amount", claiming + dying * rate["death_benefit"]) * persisting
    expiring = (healthy - dying - claiming) * (cover == now.month + 1)
    covered = healthy - dying - claiming - expiring
    lapse = premium_period_ends(cells, now) * rate["lapse"]

    leaving = {"deaths": dying, "new_claims": claiming, "expiries": expiring, "lapses": covered * lapse}
    detail = {name: total(cells, "count", share) * persisting for name, share in leaving.items()}
    claims = detail["new_claims"] + detail["deaths"] * (rate["death_benefit"] > 0)
    on_exits = plus_expenses(benefits * rate["of_claims"], now, claims=claims, lapses=detail["lapses"])
    end = Flows(benefits=benefits, expenses=on_exits)
    if "paid_before" in rate:
        detail["returned_premiums"] = _returned(cells, now, leaving) * persisting
        end = end._replace(benefits=benefits + detail["returned_premiums"])
        if "by_kind" in rate:  # a death or a claim includes what a surrender would have paid
            nobody = dict.fromkeys(leaving, 0 * dying)
            beyond = _returned(cells, now, nobody | {"deaths": dying, "lapses": -dying - claiming})
            detail["insured"] = at_least(benefits + beyond * persisting, 0.0)
    step = Step(Flows(premiums, expenses=expenses), end, {"in_force": policies} | detail)
    return InForce(covered, persisting * (1 - lapse)), step


CRITICAL_ILLNESS = Product(opening, month)
