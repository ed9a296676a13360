"""Universal life: an account that receives premiums and interest, and pays the cost of insurance each month.

Amounts are for one policy, and are multiplied by `cells.size["count"]`. Funds that policyholders choose are
held separately, so the cash flows are the insurer's own: deposits to those funds are not counted as premiums,
nor payments from them as benefits.
"""

from typing import NamedTuple

from jaxtyping import Float, Real

from calmlib.core.arrays import at_least, ratio
from calmlib.core.axes import ByCell, CellValue, Named
from calmlib.core.crediting import computed_once, responding
from calmlib.core.decrements import may_lapse, with_margin
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, period_starts, total
from calmlib.core.reinsurance import COLLECTED
from calmlib.products.shared.month import plus_expenses, yearly_premium
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array


class Account(NamedTuple):
    in_force: ByCell
    willing: ByCell  # the share in force who would pay the charges if their fund ran out
    fund: ByCell
    amount: ByCell


class Funded(NamedTuple):
    """The position at the start of the month, after premiums and charges."""

    in_force: ByCell  # after those whose fund has run out have lapsed
    fund: ByCell
    premiums: ByCell  # this and the next are for all the policies
    charges: ByCell


def opening(cells: Cells, constant: Named) -> Account:
    in_force = jnp.ones(cells.member["life"].shape)
    # A policy that is paid up or on waiver is `free`: it pays no top-up, and can't lapse for want of one.
    willing = jnp.where(cells.member.get("free", 0.0) > 0, 1.0, constant["top_up"])
    return Account(in_force, in_force * willing, cells.member["fund"], cells.member["amount"])


def at_risk(amount: ByCell, fund: ByCell, now: ThisMonth) -> ByCell:
    """The death benefit less the fund. `level` is 1 for a level benefit, and 0 if the fund is added."""
    return at_least(amount - now.rate["level"] * fund, 0.0)


def withdrawn_share(
    rate: Float[Array, "policy_years rate_classes"],
    amount: Float[Array, "policy_years rate_classes"],
    margins: Float[Array, "2 ..."],
    signs: Real[Array, "scenarios rate_classes #policy_years"],
) -> Float[Array, "scenarios policy_years rate_classes"]:
    """The share of the fund withdrawn in a month, with margins in the direction given by `signs`."""
    direction = jnp.swapaxes(signs, 1, 2)
    return with_margin(rate, margins[0] * direction) / 12 * with_margin(amount, margins[1] * direction)


def _own(cells: Cells, name: str, otherwise: CellValue) -> CellValue:
    """The policy's own value of `name`, or `otherwise` if it has none, which a negative value indicates."""
    return (
        jnp.where(cells.member[name] < 0, otherwise, cells.member[name])
        if name in cells.member
        else otherwise
    )


def _funded(cells: Cells, state: Account, now: ThisMonth) -> Funded:
    """Collect the month's premiums and deduct its charges.

    If the fund can pay only a share of the charges, that share of the policyholders who won't top it up stay
    in force.
    """
    rate, frequency = now.rate, cells.tile["frequency"]
    premium = yearly_premium(cells, now) * (
        period_starts(now.policy_month, frequency) * rate["paid"] / frequency
    )
    available = state.fund + premium * (1 - rate["load"])
    cost = _own(cells, "cost", rate["cost"] + rate.get("table_cost", 0.0))
    charges = computed_once(rate["fee"] + cost * at_risk(state.amount, available, now))
    short = at_least(charges - available, 0.0)
    in_force = state.in_force - (state.in_force - state.willing) * ratio(short, charges)
    premiums = state.in_force * premium + state.willing * short / (1 - rate["load"])
    return Funded(
        in_force, available + short - charges, premiums, in_force * charges + premiums * rate["load"]
    )


def month(cells: Cells, state: Account, now: ThisMonth) -> tuple[Account, Step]:
    rate, chosen = now.rate, _own(cells, "chosen", now.rate.get("chosen", 0.0))
    # Shares and real estate in the chosen funds change in value as a year starts (SOP 2340.13).
    change = chosen * state.fund * rate["change"] * (now.month % 12 == 0) if "change" in rate else 0.0
    in_force, invested, premiums, charges = _funded(cells, state._replace(fund=state.fund + change), now)
    growth, fund_fee = rate.get("growth", 0.0), rate.get("fund_fee", 0.0)
    fund = computed_once(invested * (1 + (1 - chosen) * rate["interest"] + chosen * (growth - fund_fee)))

    # The month ends: deaths, the anniversary's bonus, and then maturity, or surrenders and withdrawals.
    deaths = in_force * rate["death"]
    survivors, bonus = in_force - deaths, fund * (rate["bonus"] * (now.policy_month % 12 == 11))
    matures, lapse = cells.member["cover"] == now.month + 1, responding(rate["lapse"], rate["credited"], now)
    maturities = survivors * matures
    kept = 1 - rate["charge_of_fund"]
    cash_value = at_least((fund + bonus) * kept - state.amount * rate["charge_of_amount"], 0.0)
    pays = 1 - cells.member.get("free", 0.0)
    paying = (yearly_premium(cells, now) * rate["paid"] + premiums) * pays
    lapse = computed_once(lapse * may_lapse(paying, cash_value))
    lapses = (survivors - maturities) * lapse
    staying = survivors - maturities - lapses
    withdrawn = (fund + bonus) * rate.get("withdrawal", 0.0)
    willing = state.willing * (1 - rate["death"]) * ~matures * (1 - lapse)
    amount = at_least(state.amount - rate["level"] * withdrawn, 0.0) if "withdrawal" in rate else state.amount
    after = Account(staying, willing, fund + bonus - withdrawn, amount)

    risk = at_risk(state.amount, fund, now)
    paid = {
        "death_claims": deaths * (fund + risk),
        "maturities": maturities * (fund + bonus),
        "surrenders": lapses * cash_value,
        "withdrawals": staying * withdrawn * kept,
    }
    collected = premiums * pays
    received, benefits, fees = collected, sum(paid.values()), 0.0
    if "chosen" in rate:
        received -= chosen * (in_force * invested - state.in_force * state.fund) - state.in_force * change
        benefits -= chosen * (in_force * invested * (1 + growth - fund_fee) - staying * after.fund)
        fees = total(cells, "count", chosen * in_force * invested * fund_fee)
    expenses = collected * rate["of_premium"] + in_force * (rate["per_policy"] * rate["index"])
    expenses = plus_expenses(expenses, now, in_force * state.amount, lapses=state.in_force - in_force)
    start = Flows(total(cells, "count", received), expenses=total(cells, "count", expenses))
    on_exits = plus_expenses(
        0.0, now, claims=total(cells, "count", deaths), lapses=total(cells, "count", lapses)
    )
    end = Flows(fees, total(cells, "count", benefits), on_exits)

    shown = paid | {
        "in_force": state.in_force,
        "exhausted": state.in_force - in_force,
        "deaths": deaths,
        "lapses": lapses,
        "matured": maturities,
        "fund": state.in_force * state.fund,
        "held_apart": chosen * state.in_force * state.fund,
        "deposits": premiums,
        "charges": charges,
        "interest": in_force * (fund - invested) + state.in_force * change,
        "bonuses": survivors * bonus,
        "fund_on_death": deaths * fund,
        "surrender_charges": lapses * (fund + bonus - cash_value) + staying * withdrawn * (1 - kept),
    }
    if "chosen" in rate:  # a coinsurer's allowance is on the whole premium, as the commission is
        shown[COLLECTED] = collected
    detail = {name: total(cells, "count", x) for name, x in shown.items()}
    return after, Step(start, end, detail | {"at_risk": cells.size["count"] * in_force * risk})


def _in_force(state: Account) -> ByCell:
    return state.in_force


UNIVERSAL_LIFE = Product(opening, month, _in_force)
