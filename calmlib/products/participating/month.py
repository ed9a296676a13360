"""Life insurance that passes experience back: as dividends, or as changes in premium (SOP 2320.35-.39, .49).

Both use the contribution method. A policy's contribution is its opening fund and premium with interest, less
expenses, claims and the closing fund. Amounts are for one policy, and are multiplied by
`cells.size["count"]`.
"""

from typing import NamedTuple

from jaxtyping import Bool, Float, Real

from calmlib.core.arrays import at_least, ratio, within
from calmlib.core.axes import ByCell, ByTile, CellValue, Elementwise, Named, Scalar
from calmlib.core.crediting import computed_once, responding
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, period_starts, total
from calmlib.products.shared.month import plus_expenses, yearly_premium
from calmlib.runtime.lazy_jax import jnp, lax
from calmlib.runtime.precision import Array

LAST_YEAR = "a year earlier, "  # the prefix of the last policy year's rates


class Experience(NamedTuple):
    """What a dividend scale assumes, by month."""

    interest: CellValue
    death: CellValue
    of_premium: CellValue
    per_policy: CellValue  # with the expense on its amount
    per_claim: CellValue


class Exits(NamedTuple):
    """Shares of the policies at the valuation date."""

    deaths: ByCell
    maturities: ByCell
    lapses: ByCell
    staying: ByCell


class Participating(NamedTuple):
    in_force: ByCell
    accrued: ByCell  # the contribution since the last anniversary
    additions: ByCell  # the amount of paid-up additions
    terminal: ByCell


class Adjustable(NamedTuple):
    in_force: ByCell
    accrued: ByCell
    rebate: ByCell  # the reduction in this policy year's premium


def single_premiums(
    death: Float[Array, "years lives"], interest: Scalar, years_left: Real[Array, " lives"], maturity: Scalar
) -> Float[Array, "years lives"]:
    """Single premiums for 1 of paid-up cover as each policy year starts, from monthly `death` rates."""

    def year_before(
        later: Float[Array, " lives"], year: tuple[Float[Array, " lives"], Bool[Array, " lives"]]
    ) -> tuple[Float[Array, " lives"], Float[Array, " lives"]]:
        q, covered = year
        value = jnp.where(covered, (q + (1 - q) * later) / (1 + interest), maturity)
        return value, value

    years = (1 - (1 - death) ** 12, jnp.arange(len(death))[:, None] < years_left)
    return lax.scan(year_before, jnp.full(death.shape[1], maturity), years, reverse=True)[1]


def contribution(
    basis: Experience, funds: tuple[Elementwise, Elementwise], premium: Elementwise, cover: Elementwise
) -> Float[Array, "..."]:
    """The month's contribution, given the opening and closing `funds`."""
    opening, closing = funds
    invested = opening + premium * (1 - basis.of_premium) - basis.per_policy
    return invested * (1 + basis.interest) - basis.death * (cover + basis.per_claim - closing) - closing


def _experience(cells: Cells, now: ThisMonth) -> tuple[Experience, Experience]:
    """The experience assumed by today's dividend scale, and by this month's.

    This month's is today's, plus a share of the difference between the valuation assumptions and today's.
    """
    rate = now.rate

    def expenses(prefix: str) -> tuple[CellValue, CellValue]:
        per_policy = rate[f"{prefix}per_policy"]
        if "per_1000" in rate:
            per_policy = per_policy + cells.member["amount"] * rate[f"{prefix}per_1000"] / 12_000
        return per_policy, rate.get(f"{prefix}per_claim", 0.0)

    of_premium = rate["of_premium"] - rate["premium_margin"]
    today = Experience(rate["expected_interest"], rate["expected_death"], of_premium, *expenses("expected_"))
    mortality, expense, (per_policy, per_claim) = rate["mortality_share"], rate["expense_share"], expenses("")
    return today, Experience(
        rate["interest"],
        today.death + mortality * (rate["death"] - today.death),
        today.of_premium + expense * rate["premium_margin"],
        today.per_policy + expense * (per_policy * rate["index"] - today.per_policy),
        today.per_claim + expense * (per_claim * rate["index"] - today.per_claim),
    )


def _between(now: ThisMonth, name: str, months: Elementwise) -> Float[Array, "..."]:
    """A value that is linear between anniversaries, `months` into the policy year."""
    last = now.rate[f"last_{name}"]
    return last + (now.rate[name] - last) * (months * (1 / 12))


def _fund(now: ThisMonth, months: Elementwise) -> Float[Array, "..."]:
    return _between(now, "fund" if "fund" in now.rate else "cash_value", months)


def _due(cells: Cells, now: ThisMonth) -> ByTile:
    """The share of a year's premium that falls due."""
    frequency = cells.tile["frequency"]
    return period_starts(now.policy_month, frequency) * now.rate["paying"] / frequency


def _funds(cells: Cells, now: ThisMonth) -> tuple[ByCell, ByCell]:
    """The fund at the start and the end of the month. At maturity the fund is the benefit."""
    months, last_month = now.policy_month % 12, cells.member["cover"] == now.month + 1
    closing = jnp.where(last_month, now.rate["maturity"], _fund(now, months + 1))
    return cells.member["amount"] * _fund(now, months), cells.member["amount"] * closing


def _exits(cells: Cells, in_force: ByCell, now: ThisMonth) -> Exits:
    deaths = in_force * now.rate["death"]
    maturities = (in_force - deaths) * (cells.member["cover"] == now.month + 1)
    covered = in_force - deaths - maturities
    lapse = responding(now.rate["lapse"], now.rate["credited"], now)
    lapses = covered * period_starts(now.policy_month + 1, cells.tile["frequency"]) * lapse
    return Exits(deaths, maturities, lapses, covered - lapses)


def _guaranteed(cells: Cells, in_force: ByCell, premium: ByCell, exits: Exits, now: ThisMonth) -> Step:
    """The month's cash flows other than dividends."""
    rate, amount = now.rate, cells.member["amount"]
    cash_value = _between(now, "cash_value", now.policy_month % 12 + 1)
    premiums, policies = total(cells, "count", in_force * premium), total(cells, "count", in_force)
    premiums = premiums * rate["collected"] if "collected" in rate else premiums  # not those on waiver
    expenses = premiums * rate["of_premium"] + policies * rate["per_policy"] * rate["index"]
    expenses = plus_expenses(expenses, now, total(cells, "count", in_force * amount))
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
    on_exits = plus_expenses(0.0, now, claims=detail["deaths"], lapses=detail["lapses"])
    return Step(Flows(premiums, expenses=expenses), Flows(0.0, sum(paid.values()), on_exits), detail)


def _additions_value(now: ThisMonth, months: Elementwise) -> Float[Array, "..."]:
    return _between(now, "single", months) if "single" in now.rate else jnp.ones(())


def _of_additions(basis: Experience, now: ThisMonth, months: Elementwise) -> Float[Array, "..."]:
    """The contribution of 1 of paid-up additions, in the month that starts `months` into the policy year."""
    values = _additions_value(now, months), _additions_value(now, months + 1)
    return contribution(basis._replace(per_policy=0.0, per_claim=0.0), values, 0.0, 1.0)


def _accrued_so_far(cells: Cells, additions: ByCell, now: ThisMonth) -> ByCell:
    """The contribution from the last anniversary to the valuation date, on today's scale, with interest.

    Where there is a `past_interest`, the scale is taken to have been adjusted to it.
    """
    today, amount, frequency = _experience(cells, now)[0], cells.member["amount"], cells.tile["frequency"]
    month, run = jnp.arange(12)[:, None, None], now.policy_month % 12
    basis = today._replace(interest=now.rate.get("past_interest", today.interest))
    growth, earned, simple = 1 + basis.interest, jnp.zeros(()), 0.0
    premiums = yearly_premium(cells, now) * now.rate["paying"] * period_starts(month, frequency) / frequency
    policy = (amount * _fund(now, month), amount * _fund(now, month + 1)), premiums, amount
    if "scale" not in now.rate:
        earned = contribution(basis, *policy)
        # In a policy year that has begun, each premium earns simple interest up to the anniversary.
        over_compound = 1 + (growth**12 - 1) * (12 - month) / 12 - growth ** (12.0 - month)
        simple = (
            (premiums * (1 - today.of_premium) * over_compound).sum(0) * growth ** (run - 12.0) * (run > 0)
        )
    elif "past_interest" in now.rate:
        earned = contribution(basis, *policy) - contribution(today, *policy)
    if "single" in now.rate:
        earned = earned + additions * _of_additions(basis, now, month)
    accrued = jnp.where(month < run, earned * growth ** (run - 1.0 - month), 0.0).sum(0)
    return jnp.broadcast_to(now.rate["payout"] * (accrued + simple), amount.shape)


def _earned(cells: Cells, additions: ByCell, premium: ByCell, now: ThisMonth) -> ByCell:
    """What the month adds to the dividend."""
    today, basis = _experience(cells, now)
    policy = (_funds(cells, now), premium, cells.member["amount"])
    earned = contribution(basis, *policy)
    if "scale" in now.rate:
        earned -= contribution(today, *policy)
    if "single" in now.rate:
        earned += additions * _of_additions(basis, now, now.policy_month % 12)
    return now.rate["payout"] * earned


def participating_month(cells: Cells, state: Participating, now: ThisMonth) -> tuple[Participating, Step]:
    rate, amount, months = now.rate, cells.member["amount"], now.policy_month % 12 + 1
    premium, exits = yearly_premium(cells, now) * _due(cells, now), _exits(cells, state.in_force, now)
    step = _guaranteed(cells, state.in_force, premium, exits, now)

    # The dividend to date: those who leave take it now, and the others at the anniversary.
    earned = _earned(cells, state.additions, premium, now)
    so_far = lax.cond(
        now.month == 0, lambda: _accrued_so_far(cells, state.additions, now), lambda: state.accrued
    )
    accrued = computed_once(so_far * (1 + rate["interest"]) + earned)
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
    if "by_kind" in rate:  # additions are insurance too, beyond their cash value
        on_additions = total(cells, "count", exits.deaths * state.additions * at_least(1 - value, 0.0))
        detail["insured"] = (step.detail["at_risk"] * rate["death"]).sum(0) + on_additions
    end = step.end._replace(benefits=step.end.benefits + total(cells, "count", sum(paid.values())))
    additions = state.additions + ratio(spent, value)
    after = Participating(exits.staying, jnp.where(months == 12, 0.0, accrued), additions, terminal + held)
    return after, Step(step.start, end, step.detail | detail)


def _gained_at_past_interest(cells: Cells, now: ThisMonth, months: Elementwise) -> ByCell:
    """What `past_interest` added to the contribution on today's basis, in a policy year's first `months`."""
    today, amount, frequency = _experience(cells, now)[0], cells.member["amount"], cells.tile["frequency"]
    month, past = jnp.arange(12)[:, None, None], now.rate["past_interest"]
    premiums = yearly_premium(cells, now) * now.rate["paying"] * period_starts(month, frequency) / frequency
    invested = amount * _fund(now, month) + premiums * (1 - today.of_premium) - today.per_policy
    gained = invested * (past - today.interest) * (1 + past) ** (months - 1.0 - month)
    return jnp.broadcast_to(jnp.where(month < months, gained, 0.0).sum(0), amount.shape)


def _rebate(accrued: ByCell, stated: ByCell, now: ThisMonth) -> ByCell:
    return within(accrued, (1 - now.rate["highest"]) * stated, (1 - now.rate["lowest"]) * stated)


def _at_past_interest(cells: Cells, state: Adjustable, now: ThisMonth) -> Adjustable:
    """The opening state, had the rate been `past_interest`. Today's premium is the one for today's rate."""
    earlier = {name.removeprefix(LAST_YEAR): x for name, x in now.rate.items() if name.startswith(LAST_YEAR)}
    gained = _gained_at_past_interest(cells, now._replace(rate=now.rate | earlier), 12)
    rebate = _rebate(jnp.where(now.policy_month < 12, 0.0, gained), yearly_premium(cells, now), now)
    return state._replace(accrued=_gained_at_past_interest(cells, now, now.policy_month % 12), rebate=rebate)


def adjustable_month(cells: Cells, state: Adjustable, now: ThisMonth) -> tuple[Adjustable, Step]:
    rate, stated, due = now.rate, yearly_premium(cells, now), _due(cells, now)
    if "past_interest" in rate:
        state = lax.cond(now.month == 0, lambda x: _at_past_interest(cells, x, now), lambda x: x, state)
    exits = _exits(cells, state.in_force, now)
    step = _guaranteed(cells, state.in_force, (stated - state.rebate) * due, exits, now)

    (today, basis), policy = (
        _experience(cells, now),
        (_funds(cells, now), stated * due, cells.member["amount"]),
    )
    change = contribution(basis, *policy) - contribution(today, *policy)
    accrued = computed_once(state.accrued * (1 + rate["interest"]) + change)
    anniversary = now.policy_month % 12 == 11
    rebate = _rebate(accrued, stated, now)
    detail = step.detail | {"premium_rebates": total(cells, "count", state.in_force * state.rebate * due)}
    carried = jnp.where(anniversary, 0.0, accrued), jnp.where(anniversary, rebate, state.rebate)
    return Adjustable(exits.staying, *carried), step._replace(detail=detail)


def _participating(cells: Cells, constant: Named) -> Participating:
    nothing = jnp.zeros(cells.member["life"].shape)
    return Participating(nothing + 1, nothing, cells.member["additions"], cells.member["terminal"])


def _adjustable(cells: Cells, constant: Named) -> Adjustable:
    nothing = jnp.zeros(cells.member["life"].shape)
    return Adjustable(nothing + 1, nothing, nothing)


def _in_force(state: Participating | Adjustable) -> ByCell:
    return state.in_force


PARTICIPATING = Product(_participating, participating_month, _in_force)
ADJUSTABLE = Product(_adjustable, adjustable_month, _in_force)
