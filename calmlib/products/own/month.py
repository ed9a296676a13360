"""A user's own product: their formulas for one policy's month, with calmlib's deaths and lapses."""

import functools
import hashlib
from collections.abc import Callable, Iterable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from calmlib.core.arrays import at_least
from calmlib.core.axes import ByCell, Named, Scalar
from calmlib.core.decrements import may_lapse
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, period_starts, total
from calmlib.errors import CalculationError
from calmlib.runtime.lazy_jax import jax, jnp
from calmlib.runtime.precision import Array, float64

# The amounts that a month may return for one policy: four paid at its start, then four paid at its end.
AMOUNTS = ("premium", "benefit", "expense", "commission", "death", "surrender", "maturity", "survival")
OUTCOMES = (*AMOUNTS, "lapse")
SHOWN = "shown "  # the prefix of each policy field and rate that is passed to the user's functions
NEXT_YEAR = "next year's "  # the prefix of an assumption's value in the next policy year
FUND_CHANGE = "change"  # by projection year. The functions receive it only in the year's first month
OfPolicy = Callable[[Any], Any]


class Formulas(NamedTuple):
    month: Callable[[Any, Any, Any], tuple[Any, Mapping[str, Scalar]]]
    opening: OfPolicy | None
    cash_value: OfPolicy | None


def _shown(values: Mapping[str, Any]) -> Named:
    return {name.removeprefix(SHOWN): x for name, x in values.items() if name.startswith(SHOWN)}


def _as_floats(tree: Any) -> Any:
    return jax.tree.map(lambda x: jnp.asarray(x, float), tree)


def first_state(formulas: Formulas, policy: Mapping[str, Any]) -> Any:
    return _as_floats(formulas.opening(SimpleNamespace(**policy)) if formulas.opening else None)


def cash_value(formulas: Formulas, policy: Mapping[str, Any]) -> Scalar:
    assert formulas.cash_value is not None
    return jnp.asarray(formulas.cash_value(SimpleNamespace(**policy)), float).reshape(())


def one_month(formulas: Formulas, policy: Mapping[str, Any], state: Any, now: Mapping[str, Any]) -> Any:
    return _as_floats(formulas.month(SimpleNamespace(**policy), state, SimpleNamespace(**now)))


class _Calculation:
    """A record of a function's arithmetic, with the values that outside variables had at the time."""

    def __init__(self, function: Callable[..., Any], *examples: Any) -> None:
        closed, self.shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
        self._steps = closed.jaxpr
        self._numbers = [np.array(x) if isinstance(x, np.ndarray) else x for x in closed.consts]
        self._kinds = [kind.dtype for kind in closed.in_avals]
        program = jax.jit(lambda *given: self(*given), keep_unused=True).lower(*examples).as_text()
        self.text = f"{jax.tree.structure((examples, self.shapes))}{program}"

    def uses(self, place: int) -> bool:
        """Whether the input array at that `place` is used by any step, or is returned as it is."""
        taken = [*self._steps.outvars, *(x for step in self._steps.eqns for x in step.invars)]
        return any(x is self._steps.invars[place] for x in taken)

    def affected(self, places: Iterable[int]) -> Any:
        """For each result, whether any step leads to it from the input arrays at those `places`."""
        reached = {id(self._steps.invars[place]) for place in places}
        for step in self._steps.eqns:
            if any(id(x) in reached for x in step.invars):
                reached.update(map(id, step.outvars))
        flags = [id(x) in reached for x in self._steps.outvars]
        return jax.tree.unflatten(jax.tree.structure(self.shapes), flags)

    def __call__(self, *given: Any) -> Any:
        leaves = (jnp.asarray(x, kind) for x, kind in zip(jax.tree.leaves(given), self._kinds, strict=True))
        found = jax.core.eval_jaxpr(self._steps, self._numbers, *leaves)
        return jax.tree.unflatten(jax.tree.structure(self.shapes), found)


class Recorded:
    """What a product's formulas compute. `digest` is a hash of their arithmetic and of the numbers in it.

    The Python function alone can't identify the product, because it stays the same object when a variable
    that it reads changes.
    """

    @float64
    def __init__(self, formulas: Formulas, policy: Named, now: Named) -> None:
        self.formulas, self.policy, self.now = formulas, policy, now
        self.opening = _Calculation(functools.partial(first_state, formulas), policy)
        self.month = _Calculation(functools.partial(one_month, formulas), policy, self.opening.shapes, now)
        self.cash_value = formulas.cash_value and _Calculation(
            functools.partial(cash_value, formulas), policy
        )
        texts = (part.text for part in (self.opening, self.month, self.cash_value) if part)
        self.digest = hashlib.sha256("".join(texts).encode()).hexdigest()

    def reads(self, name: str) -> bool:
        """Whether the month makes any use of `now.NAME`."""
        return self.month.uses(self._place(name))

    def reads_of_policy(self, name: str) -> bool:
        """Whether the opening or the month makes any use of `policy.NAME`."""
        place = sorted(self.policy).index(name)
        return self.opening.uses(place) or self.month.uses(place)

    def follows_in_state(self, name: str) -> bool:
        """Whether the next month's state may depend on `now.NAME`."""
        return any(jax.tree.leaves(self.month.affected([self._place(name)])[0]))

    def follows(self, amount: str, name: str) -> bool:
        """Whether an amount may depend on `now.NAME`, in the same month or through the state."""
        state = range(len(self.policy), len(jax.tree.leaves((self.policy, self.opening.shapes))))
        places = [self._place(name), *(state if self.follows_in_state(name) else ())]
        return bool(self.month.affected(places)[1][amount])

    def _place(self, name: str) -> int:
        return len(jax.tree.leaves((self.policy, self.opening.shapes))) + sorted(self.now).index(name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recorded) and (self.formulas, self.digest) == (other.formulas, other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return _recorded_again, (self.formulas, self.policy, self.now, self.digest)


def _recorded_again(formulas: Formulas, policy: Named, now: Named, digest: str) -> Recorded:
    """Record the formulas on a cluster's worker, and check that they compute what they did when loaded."""
    recorded = Recorded(formulas, policy, now)
    if recorded.digest != digest:
        raise CalculationError(
            "An own product does not compute on the cluster what it did when the valuation was loaded. Load "
            "the valuation again, and see that the workers have the same version of all that it imports."
        )
    return recorded


def _now(cells: Cells, now: ThisMonth) -> Named:
    """The `now` that the user's month receives. Integers become 64-bit, or they would divide in float32."""
    frequency = cells.tile["frequency"].astype(int)
    shown = _shown(now.rate)
    if FUND_CHANGE in now.rate:
        shown["fund_change"] = now.rate[FUND_CHANGE] * (now.month % 12 == 0)
    return shown | {
        "month": jnp.asarray(now.month, int),
        "policy_month": now.policy_month.astype(int),
        "premium_due": period_starts(now.policy_month, frequency) / frequency,
        "anniversary": now.policy_month % 12 == 11,
        "death": now.rate["death"],
        "lapse": period_starts(now.policy_month + 1, frequency) * now.rate["lapse"],
    }


def _at_next_premium(seen: Named, now: ThisMonth, frequency: Int[Array, " tiles"]) -> Named:
    """What the month will find in `now` a month later, if a premium period then starts."""
    later = {name: seen[name] + 1 for name in ("month", "policy_month")}
    for name in (name for name in seen if NEXT_YEAR + name in now.rate):
        later[name] = jnp.where(seen["anniversary"], now.rate[NEXT_YEAR + name], seen[name])
    due = jnp.broadcast_to(1 / frequency.astype(float), seen["premium_due"].shape)
    return seen | later | {"premium_due": due, "anniversary": later["policy_month"] % 12 == 11}


@functools.cache
def own_product(recorded: Recorded) -> Product:
    def opening(cells: Cells, constant: Named) -> tuple[ByCell, Any]:
        each = jax.vmap(jax.vmap(recorded.opening))
        return jnp.ones(cells.member["life"].shape), each(_shown(cells.member))

    def month(cells: Cells, state: tuple[ByCell, Any], now: ThisMonth) -> tuple[Any, Step]:
        in_force, own = state
        seen = {name: jnp.broadcast_to(x, in_force.shape) for name, x in _now(cells, now).items()}
        each = jax.vmap(jax.vmap(recorded.month))
        moved, given = each(_shown(cells.member), own, seen)
        # Once a policy has ended, its state is frozen and the results of its formulas are ignored.
        covered = now.month < cells.member["cover"]
        own = jax.tree.map(lambda new, old: jnp.where(covered.T, new.T, old.T).T, moved, own)
        amount = {name: jnp.where(covered, given.get(name, 0.0), 0.0) for name in AMOUNTS}
        amount["premium"] *= cells.member["collected"]  # on waiver the policy builds up as if it were paid

        deaths = in_force * now.rate["death"]
        maturities = (in_force - deaths) * (cells.member["cover"] == now.month + 1)
        if "lapse" not in given:
            coming = each(_shown(cells.member), moved, _at_next_premium(seen, now, cells.tile["frequency"]))[
                1
            ]
            premium = coming.get("premium", 0.0) * cells.member["collected"]
            given["lapse"] = seen["lapse"] * may_lapse(premium, amount["surrender"])
        lapse = jnp.where(covered, given["lapse"], 0.0)
        # A lapse rate outside 0 to 1 makes the cash flows NaN, so that it is reported as an error.
        lapses = (in_force - deaths - maturities) * jnp.where((lapse >= 0) & (lapse <= 1), lapse, jnp.nan)
        takers = (in_force,) * 4 + (deaths, lapses, maturities, in_force - deaths)
        paid = {
            name: total(cells, "count", who * amount[name]) for name, who in zip(AMOUNTS, takers, strict=True)
        }
        expenses = paid["expense"] * now.rate["loading"] + paid["commission"]
        end = Flows(benefits=sum(paid[name] for name in AMOUNTS[4:]))
        lives = {"in_force": in_force, "deaths": deaths, "lapses": lapses, "matured": maturities}
        detail = paid | {name: total(cells, "count", x) for name, x in lives.items()}
        if "by_kind" in now.rate:  # a death includes what a surrender would have paid
            beyond = at_least(amount["death"] - amount["surrender"], 0.0)
            detail |= {"instalments": paid["benefit"], "insured": total(cells, "count", deaths * beyond)}
        step = Step(Flows(paid["premium"], paid["benefit"], expenses), end, detail)
        return (in_force - deaths - maturities - lapses, own), step

    return Product(opening, month)
