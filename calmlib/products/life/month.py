"""Life insurance: term, term to 100, whole life, limited pay and endowment.

A feature is projected only if the plan has a rate for it, so unused features add nothing to the run time.
"""

from calmlib.core.arrays import at_least, at_most
from calmlib.core.axes import ByCell, ByTile, CellValue, Named
from calmlib.core.decrements import per_period
from calmlib.core.persistency import InForce
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, period_starts, total
from calmlib.products.life import renewal_month as renewals
from calmlib.products.shared.month import plus_expenses, yearly_premiums
from calmlib.runtime.lazy_jax import jnp


def opening(cells: Cells, constant: Named) -> InForce:
    return InForce(jnp.ones(cells.member["life"].shape), jnp.ones(cells.tile["elapsed"].shape))


def cash_value(now: ThisMonth) -> ByTile:
    """The cash value per unit of amount at the month's end, interpolated linearly between anniversaries."""
    last, coming = now.rate["last_cash_value"], now.rate["cash_value"]
    return last + (coming - last) * (now.policy_month % 12 + 1) / 12


def _rescaled(cells: Cells, now: ThisMonth, amount: ByTile) -> ByTile:
    """`amount` divided by the premium scale for the policy year that contains the valuation date."""
    if "premium_scales" not in now.rate:
        return amount
    year = jnp.maximum(cells.tile["elapsed"] - 1, 0) // 12
    return amount / now.rate["premium_scales"][year, cells.tile["rate_class"]]


def _yearly_premiums(cells: Cells, alive: ByCell, now: ThisMonth) -> ByTile:
    rate, premiums = now.rate, yearly_premiums(cells, alive, now)
    if "premium_scale" in rate:
        return premiums * _rescaled(cells, now, rate["premium_scale"])
    if "renewal_premium" in rate:
        renewed = total(cells, "rated", alive) * rate["renewal_premium"]
        if "flat_extra" in rate:
            renewed += total(cells, "amount", alive * rate["flat_extra"])
        fees = total(cells, "count", alive) * rate["renewal_fee"]
        return jnp.where(renewals.has_renewed(cells, now), renewed + fees, premiums)
    return premiums


def _benefit(cells: Cells, now: ThisMonth, event: str, lives: ByCell, per_amount: CellValue | None) -> ByTile:
    """What `lives` are paid on an `event`: a share of the amount, and any return of their premiums."""
    rate, frequency, amounts = now.rate, cells.tile["frequency"], total(cells, "amount", lives)
    benefit = amounts if per_amount is None else amounts * per_amount
    if f"returned_{event}" not in rate:
        return benefit
    this_year = rate["payable"] * (now.policy_month % 12 * frequency // 12 + 1) / frequency
    paid = total(cells, "premium", lives) * _rescaled(cells, now, rate["paid_before"] + this_year)
    return benefit + paid * rate[f"returned_{event}"]


def _opening_value(cells: Cells, now: ThisMonth, lives: ByCell) -> ByTile:
    """What `lives` are paid on surrender as a policy year starts."""
    rate = now.rate
    value = total(cells, "amount", lives) * rate["last_cash_value"]
    if "returned_before" not in rate:
        return value
    return value + total(cells, "premium", lives) * _rescaled(cells, now, rate["returned_before"])


def _lapse_rate(cells: Cells, now: ThisMonth) -> ByTile:
    """Policies lapse at the end of a premium period. A rate that follows the scenario is still annual."""
    lapse, frequency = now.rate["lapse"], cells.tile["frequency"]
    if "lapse_factor" in now.rate:
        lapse = at_most(now.rate["lapse_limit"], per_period(lapse * now.rate["lapse_factor"], frequency))
    return renewals.unless_paid_up(cells, now, period_starts(now.policy_month + 1, frequency) * lapse)


def _use(cells: Cells, now: ThisMonth, option: str) -> ByTile:
    """The share that takes an option at the month's end, which it may do only on an anniversary."""
    use = now.rate[option] * (now.policy_month % 12 == 11)
    return renewals.unless_paid_up(cells, now, use) if option == "conversion" else use


def _option_costs(cells: Cells, now: ThisMonth, survivors: ByCell, covered: ByCell, lapse: ByTile) -> ByTile:
    """The cost, beyond the cash value, of the options exercised at the month's end (SOP 2350.40)."""
    rate, face, costs = now.rate, now.rate.get("death_benefit", 1.0), 0.0
    for option, lives in (("conversion", survivors), ("added_cover", covered)):
        if option in rate:
            cost = total(cells, "amount", lives * rate[f"{option}_cost"]) * face
            costs += cost * _use(cells, now, option)
    if "extended_term" in rate:
        value = cash_value(now)
        extra = at_least(at_most(value * rate["extended_term_mortality"], face) - value, 0.0)
        costs += total(cells, "amount", covered) * lapse * rate["extended_term"] * extra
    return costs


def month(cells: Cells, state: InForce, now: ThisMonth) -> tuple[InForce, Step]:
    alive, persisting = state
    rate, frequency, detail = now.rate, cells.tile["frequency"], {}

    # The month starts: those who don't renew leave, and the rest pay premiums and cost expenses.
    withdrawn = 0.0
    if "shock" in rate:
        leaving = renewals.leaving(cells, now) * persisting
        withdrawn = _opening_value(cells, now, alive) * leaving
        detail["not_renewed"], persisting = total(cells, "count", alive) * leaving, persisting - leaving
    due = period_starts(now.policy_month, frequency) * rate["paying"] / frequency
    premiums = _yearly_premiums(cells, alive, now) * due * persisting
    policies = total(cells, "count", alive) * persisting
    expenses = premiums * rate["of_premium"] + policies * rate["per_policy"] / 12 * rate["index"]
    amounts = total(cells, "amount", alive) * persisting
    expenses = plus_expenses(expenses, now, amounts, lapses=detail.get("not_renewed"))

    # The month ends: deaths, conversions on an anniversary, then either maturity or lapses.
    claims = _benefit(cells, now, "on_death", alive * rate["death"], rate.get("death_benefit")) * persisting
    survivors = alive * (1 - rate["death"])
    last_month = cells.member["cover"] == now.month + 1
    maturities = _benefit(cells, now, "at_expiry", survivors * last_month, rate["maturity"]) * persisting
    covered = survivors * ~last_month
    converting, lapse = 0.0, _lapse_rate(cells, now)
    leave = lapse
    if "conversion" in rate:
        converting = _use(cells, now, "conversion")
        lapse = (1 - converting) * lapse
        leave = converting + lapse
        detail["conversions"] = total(cells, "count", survivors) * converting * persisting
    surrenders = _benefit(cells, now, "on_surrender", covered, cash_value(now)) * leave * persisting
    benefits = claims + maturities + surrenders
    if rate.keys() & {"conversion", "added_cover", "extended_term"}:
        detail["option_costs"] = _option_costs(cells, now, survivors, covered, lapse) * persisting
        benefits += detail["option_costs"]

    at_risk = at_least(rate.get("death_benefit", 1.0) - cash_value(now), 0.0)
    detail |= {
        "in_force": policies,
        "deaths": total(cells, "count", alive * rate["death"]) * persisting,
        "lapses": total(cells, "count", covered) * lapse * persisting,
        "expiries": total(cells, "count", survivors * last_month) * (1 - converting) * persisting,
        "death_claims": claims,
        "maturities": maturities,
        "surrenders": surrenders + withdrawn,
        "at_risk": cells.size["amount"] * alive * persisting * at_risk,
    }
    if "by_kind" in rate and "returned_on_death" in rate:
        repaid = _benefit(cells, now, "on_surrender", alive * rate["death"], cash_value(now)) * persisting
        detail["insured"] = at_least(claims - repaid, 0.0)
    on_exits = plus_expenses(0.0, now, claims=detail["deaths"], lapses=detail["lapses"])
    step = Step(Flows(premiums, withdrawn, expenses), Flows(0.0, benefits, on_exits), detail)
    return InForce(covered, persisting * (1 - leave)), step


def in_force(state: InForce) -> ByCell:
    return state.alive * state.persisting


LIFE = Product(opening, month, in_force)
