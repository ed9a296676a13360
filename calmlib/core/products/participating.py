"""Life insurance that passes experience back: as dividends, or as changes in premium (SOP 2320.35-.39, .49).

Both rest on the contribution: what a policy's fund and premium leave, with interest, after expenses, claims
and the fund that it needs next. Money is for one policy, and `cells.size["count"]` scales it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from calmlib.core.arrays import at_least, ratio, within
from calmlib.core.crediting import computed_once, responding
from calmlib.core.precision import Array
from calmlib.core.projection import Cells, Flows, Now, Product, Step, period_starts, total


class Experience(NamedTuple):
    """What a dividend scale assumes, by month."""

    interest: Array
    death: Array
    of_premium: Array
    per_policy: Array


class Exits(NamedTuple):
    """Shares of the policies at the valuation date."""

    deaths: Array
    maturities: Array
    lapses: Array
    staying: Array


class Participating(NamedTuple):
    in_force: Array
    accrued: Array  # the contribution since the last anniversary
    additions: Array  # their amount of cover
    terminal: Array


class Adjustable(NamedTuple):
    in_force: Array
    accrued: Array
    rebate: Array  # off this policy year's premium


def single_premiums(death: Array, interest: Array, years_left: Array, maturity: Array) -> Array:
    """For 1 of paid-up cover, as each policy year from now starts, from monthly rates [years, lives]."""

    def year_before(later: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        q, covered = year
        value = jnp.where(covered, (q + (1 - q) * later) / (1 + interest), maturity)
        return value, value

    years = (1 - (1 - death) ** 12, jnp.arange(len(death))[:, None] < years_left)
    return lax.scan(year_before, jnp.full(death.shape[1], maturity), years, reverse=True)[1]


def contribution(basis: Experience, funds: Array, premium: Array, cover: Array, months: Array = 1) -> Array:
    """Over `months` between the two `funds`. It is exact for one month, and at simple interest for more."""
    opening, closing = funds
    invested = opening + premium * (1 - basis.of_premium) - months * basis.per_policy
    return invested * (1 + months * basis.interest) - months * basis.death * (cover - closing) - closing


def _experience(now: Now) -> tuple[Experience, Experience]:
    """Today's scale's, and this month's: today's, with a share of how the valuation departs from it."""
    rate = now.rate
    of_premium = rate["of_premium"] - rate["premium_margin"]
    today = Experience(
        rate["expected_interest"], rate["expected_death"], of_premium, rate["expected_expense"]
    )
    mortality, expense = rate["mortality_share"], rate["expense_share"]
    return today, Experience(
        rate["interest"],
        today.death + mortality * (rate["death"] - today.death),
        today.of_premium + expense * rate["premium_margin"],
        today.per_policy + expense * (rate["per_policy"] * rate["index"] - today.per_policy),
    )


def _between(now: Now, name: str, months: Array) -> Array:
    """A value that is linear between anniversaries, `months` into the policy year."""
    last = now.rate[f"last_{name}"]
    return last + (now.rate[name] - last) * (months * (1 / 12))


def _fund(now: Now, months: Array) -> Array:
    return _between(now, "fund" if "fund" in now.rate else "cash_value", months)


def _due(cells: Cells, now: Now) -> Array:
    """The share of a year's premium that falls due."""
    frequency = cells.tile["frequency"]
    return period_starts(now.policy_month, frequency) * now.rate["paying"] / frequency


def _funds(cells: Cells, now: Now) -> tuple[Array, Array]:
    """As the month starts and ends. At maturity the fund is the benefit."""
    months, last_month = now.policy_month % 12, cells.member["cover"] == now.month + 1
    closing = jnp.where(last_month, now.rate["maturity"], _fund(now, months + 1))
    return cells.member["amount"] * _fund(now, months), cells.member["amount"] * closing


def _exits(cells: Cells, in_force: Array, now: Now) -> Exits:
    deaths = in_force * now.rate["death"]
    maturities = (in_force - deaths) * (cells.member["cover"] == now.month + 1)
    covered = in_force - deaths - maturities
    lapse = responding(now.rate["lapse"], now.rate["credited"], now)
    lapses = covered * period_starts(now.policy_month + 1, cells.tile["frequency"]) * lapse
    return Exits(deaths, maturities, lapses, covered - lapses)


def _guaranteed(cells: Cells, in_force: Array, premium: Array, exits: Exits, now: Now) -> Step:
    """The month's flows but for dividends."""
    rate, amount = now.rate, cells.member["amount"]
    cash_value = _between(now, "cash_value", now.policy_month % 12 + 1)
    premiums, policies = total(cells, "count", in_force * premium), total(cells, "count", in_force)
    expenses = premiums * rate["of_premium"] + policies * rate["per_policy"] * rate["index"]
    paid = {
        "death_claims": total(cells, "count", exits.deaths * amount),
        "maturities": total(cells, "count", exits.maturities * amount) * rate["maturity"],
        "surrenders": total(cells, "count", exits.lapses * amount) * cash_value,
    }
    detail = paid | {
        "in_force": policies,
        "deaths": total(cells, "count", exits.deaths),
        "lapses": total(cells, "count", exits.lapses),
        "matured": total(cells, "count", exits.maturities),
        "at_risk": cells.size["count"] * in_force * amount * at_least(1 - cash_value, 0.0),
    }
    return Step(Flows(premiums, expenses=expenses), Flows(benefits=sum(paid.values())), detail)


def _accrued_so_far(cells: Cells, today: Experience, now: Now) -> Array:
    """The policy's contribution from its last anniversary to the valuation date, on today's scale."""
    months, frequency, amount = now.policy_month % 12, cells.tile["frequency"], cells.member["amount"]
    paid = cells.member["premium"] * now.rate["paying"] * ((months * frequency + 11) // 12) / frequency
    funds = amount * _fund(now, 0), amount * _fund(now, months)
    return contribution(today, funds, paid, amount, months)


def _additions_value(now: Now, months: Array) -> Array:
    return _between(now, "single", months) if "single" in now.rate else jnp.ones(())


def _earned(cells: Cells, additions: Array, premium: Array, now: Now) -> Array:
    """What the month adds to the dividend. In the first month, the policy year so far is added too."""
    (today, basis), months, first = _experience(now), now.policy_month % 12, now.month == 0
    policy = (_funds(cells, now), premium, cells.member["amount"])
    earned = contribution(basis, *policy)
    if "scale" in now.rate:
        earned -= contribution(today, *policy)
    else:
        earned += first * _accrued_so_far(cells, today, now)
    if "single" in now.rate:
        last, opening, closing = (_additions_value(now, k) for k in (0, months, months + 1))
        so_far = contribution(today._replace(per_policy=0.0), (last, opening), 0.0, 1.0, months)
        month = contribution(basis._replace(per_policy=0.0), (opening, closing), 0.0, 1.0)
        earned += additions * (month + first * so_far)
    return now.rate["payout"] * earned


def participating_month(cells: Cells, state: Participating, now: Now) -> tuple[Participating, Step]:
    rate, amount, months = now.rate, cells.member["amount"], now.policy_month % 12 + 1
    premium, exits = cells.member["premium"] * _due(cells, now), _exits(cells, state.in_force, now)
    step = _guaranteed(cells, state.in_force, premium, exits, now)

    # The dividend to date: those who leave take it now, and the others at the anniversary.
    earned = _earned(cells, state.additions, premium, now)
    accrued = computed_once(state.accrued * (1 + rate["interest"]) + earned)
    dividend = accrued + amount * rate.get("scale", 0.0) * months / 12
    if "minimum" in rate:
        dividend = at_least(dividend, amount * rate["minimum"] * months / 12)
    declared = jnp.where(months == 12, dividend, 0.0)
    held = rate["terminal"] * at_least(declared, 0.0)
    spent = rate["additions"] * (at_least(declared, 0.0) - held)
    terminal, value = state.terminal * (1 + rate["interest"]), _additions_value(now, months)

    leaving = state.in_force - exits.staying
    paid = {
        "dividends": leaving * dividend + exits.staying * (declared - held - spent),
        "terminal_dividends": leaving * terminal,
        "additions_paid": state.additions * (exits.deaths + (leaving - exits.deaths) * value),
    }
    balances = {"additions": state.in_force * state.additions, "additions_bought": exits.staying * spent}
    detail = {name: total(cells, "count", x) for name, x in (paid | balances).items()}
    end = Flows(benefits=step.end.benefits + total(cells, "count", sum(paid.values())))
    additions = state.additions + ratio(spent, value)
    after = Participating(exits.staying, jnp.where(months == 12, 0.0, accrued), additions, terminal + held)
    return after, Step(step.start, end, step.detail | detail)


def adjustable_month(cells: Cells, state: Adjustable, now: Now) -> tuple[Adjustable, Step]:
    rate, stated, due = now.rate, cells.member["premium"], _due(cells, now)
    exits = _exits(cells, state.in_force, now)
    step = _guaranteed(cells, state.in_force, (stated - state.rebate) * due, exits, now)

    (today, basis), policy = _experience(now), (_funds(cells, now), stated * due, cells.member["amount"])
    change = contribution(basis, *policy) - contribution(today, *policy)
    accrued = computed_once(state.accrued * (1 + rate["interest"]) + change)
    anniversary = now.policy_month % 12 == 11
    rebate = within(accrued, (1 - rate["highest"]) * stated, (1 - rate["lowest"]) * stated)
    detail = step.detail | {"premium_rebates": total(cells, "count", state.in_force * state.rebate * due)}
    carried = jnp.where(anniversary, 0.0, accrued), jnp.where(anniversary, rebate, state.rebate)
    return Adjustable(exits.staying, *carried), step._replace(detail=detail)


def _participating(cells: Cells, constant: dict[str, Array]) -> Participating:
    nothing = jnp.zeros(cells.member["life"].shape)
    return Participating(nothing + 1, nothing, cells.member["additions"], cells.member["terminal"])


def _adjustable(cells: Cells, constant: dict[str, Array]) -> Adjustable:
    nothing = jnp.zeros(cells.member["life"].shape)
    return Adjustable(nothing + 1, nothing, nothing)


PARTICIPATING = Product(_participating, participating_month)
ADJUSTABLE = Product(_adjustable, adjustable_month)
