"""A segregated fund contract's month, for a few contracts in a batch of return scenarios.

Amounts in the `State` are for one contract in force. A feature that a plan lacks is an absent key or None,
and adds nothing to the run time.
"""

from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from jaxtyping import Bool, Float, Int

from calmlib.core.arrays import at_least, at_most, within
from calmlib.core.axes import Elementwise, Named, OrNone, OrNumber, Scalar
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import Array

ByContract: TypeAlias = Float[Array, "contracts scenarios"]
Chance: TypeAlias = Float[Array, " contracts #scenarios"]
_EMPTY = 1e-30  # replaces an exhausted fund in a denominator


class Ramp(NamedTuple):
    """A function that is linear between its points, and flat outside them."""

    points: Float[Array, " points"]
    values: Float[Array, "points ..."]

    def at(self, x: Elementwise) -> Float[Array, "..."]:
        y = self.values[0]
        for (left, right), (low, high) in zip(pairwise(self.points), pairwise(self.values), strict=True):
            y = y + (high - low) / (right - left) * (within(x, left, right) - left)
        return y


class Contracts(NamedTuple):
    """Contracts run along the last axis."""

    size: dict[str, Float[Array, " contracts"]]  # `count`, `fund`, `deposit`, and the base of each guarantee
    # dates: whole months: `elapsed` since issue, and the others from the valuation date
    dates: dict[str, Int[Array, " contracts"]]
    rates: dict[str, Float[Array, "years contracts"]]  # monthly, by policy year: all but the death rates
    # threshold: the ratio of fund to base above which holders reset, at each of `Terms.reset_points`
    threshold: Float[Array, "points contracts"]


class Terms(NamedTuple):
    """What a plan's contracts share."""

    level: dict[str, Scalar]  # by guarantee: the share of its base that is promised
    ratchet: dict[str, Scalar]  # by guarantee that has one: months between ratchets
    reset: dict[str, Scalar]  # by guarantee that can be reset: months between reset dates
    reset_points: Float[Array, " points"]  # years to maturity
    extension: OrNone[Scalar]  # months from a reset to the new maturity
    renewal: OrNone[Scalar]  # months from a rollover to the new maturity
    rollover: OrNone[Scalar]
    bonus: OrNone[Scalar]
    by_moneyness: Ramp | None
    by_years_left: Ramp | None


class State(NamedTuple):
    in_force: ByContract  # the number of contracts that would be in force if nobody died
    fund: ByContract
    base: dict[str, ByContract]
    maturity: Float[Array, " contracts #scenarios"]  # the month of maturity


class Amounts(NamedTuple):
    """A month's amounts for the contracts that would be in force at its start if nobody had died."""

    contracts: ByContract
    fund: ByContract  # at the month's start, with its deposits
    on_death: ByContract  # the claims if all the holders die in the month
    on_survival: ByContract  # the claims if none of them does
    charges: OrNone[ByContract]  # on surrender, if none of them dies


class Totals(NamedTuple):
    """Sums over the contracts."""

    contracts: Float[Array, "*batch scenarios"]  # in force at the month's start
    fund: Float[Array, "*batch scenarios"]  # at the month's start, with its deposits
    claims: Float[Array, "*batch scenarios"]  # at its end
    charges: OrNone[Float[Array, "*batch scenarios"]]  # on surrender, at its end


ThisMonth: TypeAlias = (
    Named  # the contracts' dates and this month's rates, each [contracts, 1], and `month` from 1
)


def _due(now: ThisMonth, months_apart: Scalar) -> Bool[Array, "contracts 1"]:
    """Whether the month ends a whole number of such periods since issue."""
    return (now["elapsed"] + now["month"]) % months_apart == 0


def _shortfall(terms: Terms, state: State, guarantee: str) -> OrNumber[ByContract]:
    if guarantee not in state.base:
        return 0.0
    return at_least(terms.level[guarantee] * state.base[guarantee] - state.fund, 0.0)


def _years_left(state: State, now: ThisMonth) -> Float[Array, " contracts #scenarios"]:
    return (state.maturity - now["month"]) * (1 / 12)


def deposit(state: State, now: ThisMonth) -> State:
    if "deposit" not in now:
        return state
    due = ((now["elapsed"] + now["month"] - 1) % now["deposit_every"] == 0) & (
        now["month"] <= now["deposits_end"]
    )
    paid = jnp.where(due, now["deposit"], 0.0)
    return state._replace(fund=state.fund + paid, base={name: x + paid for name, x in state.base.items()})


def lifetime_withdrawal(terms: Terms, state: State, now: ThisMonth) -> tuple[State, OrNumber[ByContract]]:
    """The fund pays the income while it can, and the insurer the rest. Other guarantees shrink with it."""
    if "withdrawal" not in state.base:
        return state, 0.0
    income = jnp.where(now["month"] > now["income_from"], terms.level["withdrawal"] / 12, 0.0)
    income = income * state.base["withdrawal"]
    fund = at_least(state.fund - income, 0.0)
    kept = jnp.where(state.fund > _EMPTY, fund / at_least(state.fund, _EMPTY), income == 0)
    base = {name: x if name == "withdrawal" else x * kept for name, x in state.base.items()}
    return state._replace(fund=fund, base=base), at_least(income - state.fund, 0.0)


def lapse_rate(terms: Terms, state: State, now: ThisMonth) -> ByContract:
    """The lapse rate, which depends on moneyness and the time to maturity (SOP 2350.19.1).

    A contract with nothing to surrender doesn't lapse (SOP 2350.24).
    """
    rate = now["lapse"]
    if terms.by_moneyness is not None:
        name = leading(state.base)
        guaranteed = state.base[name] * (1.0 if name == "withdrawal" else terms.level[name])
        rate = rate * terms.by_moneyness.at(guaranteed / at_least(state.fund, _EMPTY))
    if terms.by_years_left is not None:
        rate = rate * terms.by_years_left.at(_years_left(state, now))
    stays = (state.maturity == now["month"]) | (state.fund <= 0) | (now.get("charge", 0.0) >= 1)
    return jnp.where(stays, 0.0, at_most(rate, now.get("lapse_limit", 1.0)))


def leading(guarantees: Any) -> str:
    """The guarantee that drives the contract holders' behaviour."""
    return next(name for name in ("withdrawal", "maturity", "death") if name in guarantees)


def partial_withdrawal(state: State, now: ThisMonth) -> State:
    if "withdrawn" not in now:
        return state
    kept = jnp.where((state.maturity == now["month"]) | (state.fund <= 0), 1.0, 1 - now["withdrawn"])
    return state._replace(fund=state.fund * kept, base={name: x * kept for name, x in state.base.items()})


def mature(terms: Terms, state: State, now: ThisMonth, top_up: ByContract) -> State:
    """Maturing contracts end, except for the share that renews with the topped-up fund (SOP 2350.44)."""
    due = state.maturity == now["month"]
    if terms.rollover is None:
        return state._replace(in_force=jnp.where(due, 0.0, state.in_force))
    share = jnp.where(now["month"] + terms.renewal <= now["final"], terms.rollover, 0.0)
    fund = state.fund + top_up
    return State(
        jnp.where(due, share * state.in_force, state.in_force),
        fund,
        {name: jnp.where(due, fund, x) for name, x in state.base.items()},
        jnp.where(due, state.maturity + terms.renewal, state.maturity),
    )


def step_up(terms: Terms, state: State, now: ThisMonth) -> State:
    """The bonus and the ratchets, which need no election."""
    base = dict(state.base)
    if terms.bonus is not None:
        earned = _due(now, 12) & (now["month"] <= now["income_from"]) & (state.fund > 0)
        base["withdrawal"] = base["withdrawal"] * jnp.where(earned, 1 + terms.bonus, 1.0)
    for name, months_apart in terms.ratchet.items():
        due = _due(now, months_apart) & (now["month"] <= now["ratchets_end"])
        base[name] = jnp.where(due & (state.fund > base[name]), state.fund, base[name])
    return state._replace(base=base)


def may_reset(terms: Terms, now: ThisMonth) -> Bool[Array, "contracts 1"]:
    """Whether the month ends with an opportunity to reset."""
    return _due(now, terms.reset[leading(terms.reset)]) & (now["month"] <= now["resets_end"])


def reset(terms: Terms, threshold: Float[Array, "points contracts"], state: State, now: ThisMonth) -> State:
    """Holders reset once the fund is far enough above the base (SOP 2350.48, 2350.49)."""
    if not terms.reset:
        return state
    name = leading(terms.reset)
    trigger = Ramp(terms.reset_points, threshold[..., None]).at(_years_left(state, now))
    elects = may_reset(terms, now) & (state.fund > trigger * state.base[name])
    base = {
        n: jnp.where(elects, at_least(x, state.fund), x) if n in terms.reset else x
        for n, x in state.base.items()
    }
    if terms.extension is None:
        return state._replace(base=base)
    later = at_least(state.maturity, now["month"] + terms.extension)
    return state._replace(base=base, maturity=jnp.where(elects, later, state.maturity))


def month(
    terms: Terms, state: State, now: ThisMonth, growth: Float[Array, " scenarios"]
) -> tuple[State, Amounts]:
    """Deposits; the return net of fees; then deaths, income, lapses, withdrawals, maturity and step-ups.

    The month ends with `reset`, which is apart because most months allow none.
    """
    state = deposit(state, now)
    held, funds = state.in_force, state.in_force * state.fund
    state = state._replace(fund=state.fund * growth)
    on_death = _shortfall(terms, state, "death")
    state, income = lifetime_withdrawal(terms, state, now)
    top_up = jnp.where(state.maturity == now["month"], _shortfall(terms, state, "maturity"), 0.0)
    lapse = lapse_rate(terms, state, now)
    charges = held * lapse * state.fund * now["charge"] if "charge" in now else None
    state = partial_withdrawal(state._replace(in_force=held * (1 - lapse)), now)
    state = step_up(terms, mature(terms, state, now, top_up), now)
    return state, Amounts(held, funds, held * on_death, held * (income + top_up), charges)


def with_deaths(amounts: Amounts, alive: OrNumber[Chance], death: Chance) -> Totals:
    """Each contract's part of a month's totals, given the chance of being `alive` at its start."""
    dying, surviving = alive * death, alive * (1 - death)
    return Totals(
        alive * amounts.contracts,
        alive * amounts.fund,
        dying * amounts.on_death + surviving * amounts.on_survival,
        None if amounts.charges is None else surviving * amounts.charges,
    )


def opening(terms: Terms, contracts: Contracts, scenarios: int) -> State:
    def everywhere(x: Float[Array, " contracts"]) -> ByContract:
        return jnp.broadcast_to(x[:, None], (len(x), scenarios))

    size, maturity = contracts.size, contracts.dates["maturity"].astype(float)
    moves = terms.extension is not None or terms.rollover is not None
    base = {name: everywhere(size[name]) for name in terms.level}
    return State(
        everywhere(size["count"]),
        everywhere(size["fund"]),
        base,
        everywhere(maturity) if moves else maturity[:, None],
    )
