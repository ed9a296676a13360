"""The projection in two stages, for the search for the lapse margin's adverse directions.

In many products a scenario reaches the policies only through the lapse rates and the price index. A month's
net outgo is then the share of the policies that haven't lapsed, times an amount that is linear in each of
those rates. The first stage projects the lives and finds those amounts, once. The second applies one
scenario's rates to them, and is the same for every product.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Int

from calmlib.core.axes import ByCell, ByTile, Flag, Named, OrNone, Whole
from calmlib.core.projection import (
    SUMMED_AT_ONCE,
    Cells,
    Flows,
    Product,
    Rates,
    Step,
    Tables,
    ThisMonth,
    details_by_tile,
)
from calmlib.runtime.lazy_jax import jax, jnp, lax
from calmlib.runtime.precision import Array
from calmlib.runtime.trees import take

# An amount that is linear in each of several rates. For no rate, it is an array. Otherwise it is a pair: the
# amount when the first rate is 0, and its slope in that rate, each of which is linear in the others.
Linear: TypeAlias = Any
Table: TypeAlias = Float[Array, "3 policy_years tiles"]  # by direction, and by policy year from now
ByScenario: TypeAlias = Float[Array, "scenarios tiles"]
_AT_MONTH_END = "lapse"  # the rate that has no effect on the flows at the start of a month
_MONTHS = np.arange(12, dtype=np.int32)


class InForce(NamedTuple):
    """A policy is in force if its life is alive and it hasn't lapsed."""

    alive: ByCell  # the probability of being alive and still covered
    persisting: ByTile  # the probability of not having lapsed


class PerPersister(NamedTuple):
    """Each month's amounts, [years, 12, tiles], if no policy has lapsed before it."""

    start: Linear  # the net outgo at the month's start
    end: Linear
    staying: Linear  # the share that doesn't lapse in the month


def _rates_of(names: tuple[str, ...]) -> PerPersister:
    """The rates in which each of the amounts is linear, given those that have a margin."""
    return PerPersister(("index", *(x for x in names if x != _AT_MONTH_END)), ("index", *names), names)


def _fitted(amount: Callable[[frozenset[str]], Array], names: tuple[str, ...]) -> Linear:
    """`amount` is given the names of the rates that are 1. The others are 0."""
    if not names:
        return amount(frozenset())
    at_0 = _fitted(amount, names[1:])
    at_1 = _fitted(lambda ones: amount(ones | {names[0]}), names[1:])
    return at_0, jax.tree.map(jnp.subtract, at_1, at_0)


def _at(amount: Linear, names: tuple[str, ...], rate: Named) -> Array:
    if not names:
        return amount
    return _at(amount[0], names[1:], rate) + rate[names[0]] * _at(amount[1], names[1:], rate)


def _is_in_force(state: Any) -> bool:
    return isinstance(state, InForce)


def room(years: int, tiles: int, names: tuple[str, ...]) -> PerPersister:
    """Arrays for the first stage to fill, given the `names` of the rates that have a direction."""
    return PerPersister(*(_fitted(lambda _: jnp.zeros((years, 12, tiles)), x) for x in _rates_of(names)))


def per_persister(
    product: Product, tables: Tables, names: tuple[str, ...], cells: Cells, shared: Rates, into: PerPersister
) -> PerPersister:
    """The first stage. `shared` has every rate but the index and the `names` that have a direction."""

    def month(cells: Cells, state: Any, now: ThisMonth) -> tuple[Any, Step]:
        @functools.cache
        def tried(ones: frozenset[str]) -> tuple[Any, PerPersister]:
            rates = {name: float(name in ones) for name in ("index", *names)}
            whole = jax.tree.map(
                lambda x: x._replace(persisting=jnp.ones_like(x.persisting)) if _is_in_force(x) else x,
                state,
                is_leaf=_is_in_force,
            )
            after, step = product.month(cells, whole, now._replace(rate=now.rate | rates))
            staying = next(filter(_is_in_force, jax.tree.leaves(after, _is_in_force))).persisting
            return after, PerPersister(step.start.net, step.end.net, staying)

        amounts = {
            part: _fitted(lambda ones, part=part: getattr(tried(ones)[1], part), rates)  # type: ignore[misc]
            for part, rates in _rates_of(names)._asdict().items()
        }
        return tried(frozenset())[0], Step(Flows(), Flows(), amounts)

    filled = details_by_tile(product._replace(month=month), cells, shared, tables, into._asdict())
    return PerPersister(**filled)


class Chunk(NamedTuple):
    """What the second stage needs of a chunk of policies, whatever the scenario."""

    amounts: PerPersister
    rates: dict[str, Table]
    months_in: Int[Array, " tiles"]  # how far each tile is into its policy year
    years: Whole  # there is no cash flow after this many years


class Group(NamedTuple):
    """A few scenarios, which are projected together."""

    wanted: Flag  # if not, its results are zero
    directions: dict[str, Int[Array, "scenarios policy_years tiles"]]  # by the rate that they act on
    index: Float[Array, "scenarios _"]
    weights: OrNone[Float[Array, "scenarios month_ends"]] = None  # on the net outgo, for its gradient


def _picked(table: Table, directions: Int[Array, "scenarios _ tiles"], year: Whole) -> ByScenario:
    down, none, up = table[:, year]
    return jnp.where(directions[:, year] > 0, up, jnp.where(directions[:, year] < 0, down, none))


def _rates_in(chunk: Chunk, group: Group, year: Whole) -> Callable[[Whole], Named]:
    """A function from a month of that `year` to its rates, which change at each tile's anniversary."""
    before, after = (
        {name: _picked(table, group.directions[name], at) for name, table in chunk.rates.items()}
        for at in (year, year + 1)
    )
    index = {"index": group.index[:, year, None]}
    return lambda k: index | {x: jnp.where(chunk.months_in + k >= 12, after[x], before[x]) for x in before}


def _amounts(chunk: Chunk, year: Whole, month: Whole, rate: Named) -> PerPersister:
    pairs = zip(take(chunk.amounts, (year, month)), _rates_of(tuple(sorted(chunk.rates))), strict=True)
    return PerPersister(*(_at(amount, names, rate) for amount, names in pairs))


def _shapes(chunk: Chunk, group: Group) -> tuple[int, int, int]:
    """The most years, and the numbers of scenarios and tiles."""
    return len(jax.tree.leaves(chunk.amounts)[0]), len(group.index), len(chunk.months_in)


def _for_each(function: Callable[[Group], Any], groups: Group) -> Any:
    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, take(groups, 0)))
    return lax.map(lambda group: lax.cond(group.wanted, function, lambda _: nothing, group), groups)


def net_outgo(chunk: Chunk, groups: Group) -> Float[Array, "groups scenarios month_ends"]:
    """The second stage: the chunk's net outgo in each scenario of each group."""

    def of_group(group: Group) -> Array:
        years, count, tiles = _shapes(chunk, group)

        def of_year(year: Whole, carried: Any) -> Any:
            rates = _rates_in(chunk, group, year)

            def month(held: Any, k: Whole) -> Any:
                (persisting, due), now = held, _amounts(chunk, year, k, rates(k))
                outgo = (due + persisting * now.start).reshape(count, -1, SUMMED_AT_ONCE).sum(2)
                return (persisting * now.staying, persisting * now.end), outgo

            held, outgo = lax.scan(month, carried[0], _MONTHS)
            return held, carried[1].at[year].set(outgo.sum(2))

        opening = (jnp.ones((count, tiles)), jnp.zeros((count, tiles))), jnp.zeros((years + 1, 12, count))
        (_, due), outgo = lax.fori_loop(0, chunk.years, of_year, opening)
        return outgo.at[chunk.years, 0].set(due.sum(1)).reshape(-1, count)[: 12 * years + 1].T

    return _for_each(of_group, groups)


class _Ahead(NamedTuple):
    """Looking forward from a month's start, for one policy that hasn't lapsed."""

    value: ByScenario  # of all the later net outgo, with its weights
    staying: ByScenario  # the share that stays to the end of the projection year
    before: Named  # the slopes of `value` to each rate before that year's anniversary
    after: Named


def _a_year_back(chunk: Chunk, group: Group, year: Whole, value: ByScenario) -> _Ahead:
    rates = _rates_in(chunk, group, year)

    def month(ahead: _Ahead, k: Whole) -> tuple[_Ahead, None]:
        def valued(rate: Named) -> tuple[ByScenario, ByScenario]:
            now, (at_start, at_end) = _amounts(chunk, year, k, rate), take(weights, (k, ..., None))
            return at_start * now.start + at_end * now.end + now.staying * ahead.value, now.staying

        value, pull_back, staying = jax.vjp(valued, rates(k), has_aux=True)
        (slope,), passed = pull_back(jnp.ones_like(value)), chunk.months_in + k >= 12
        before = {x: jnp.where(passed, 0, slope[x]) + staying * ahead.before[x] for x in chunk.rates}
        after = {x: jnp.where(passed, slope[x], 0) + staying * ahead.after[x] for x in chunk.rates}
        return _Ahead(value, staying * ahead.staying, before, after), None

    weights = tuple(lax.dynamic_slice_in_dim(group.weights, 12 * year + later, 12, 1).T for later in (0, 1))
    nothing = dict.fromkeys(chunk.rates, jnp.zeros_like(value))
    return lax.scan(month, _Ahead(value, jnp.ones_like(value), nothing, nothing), _MONTHS, reverse=True)[0]


def direction_slopes(
    chunk: Chunk, slopes: dict[str, Table], groups: Group
) -> dict[str, Float[Array, "groups scenarios policy_years tiles"]]:
    """The gradient of the weighted `net_outgo` to the directions, given the `slopes` of the rates to them.

    It is the usual backward recursion for a reserve, with the reserve's slopes carried beside it.
    """

    def of_group(group: Group) -> Named:
        years, *shape = _shapes(chunk, group)

        def back(step: Whole, carried: Any) -> Any:
            (value, kept), year = carried, chunk.years - 1 - step
            ahead = _a_year_back(chunk, group, year, value)
            return ahead.value, jax.tree.map(lambda every, x: every.at[year].set(x), kept, ahead[1:])

        empty = jnp.zeros((years + 1, *shape))
        by_rate, none = dict.fromkeys(slopes, empty), jnp.zeros(shape)
        staying, before, after = lax.fori_loop(0, chunk.years, back, (none, (empty, by_rate, by_rate)))[1]

        def forth(year: Whole, carried: Any) -> Any:
            persisting, begun, found = carried
            on_rate = {x: begun[x] + persisting * before[x][year] for x in slopes}
            on_direction = {x: on_rate[x] * _picked(slopes[x], group.directions[x], year) for x in slopes}
            found = {x: found[x].at[:, year].set(on_direction[x]) for x in slopes}
            return persisting * staying[year], {x: persisting * after[x][year] for x in slopes}, found

        opening = none + 1, dict.fromkeys(slopes, none), dict.fromkeys(slopes, empty.swapaxes(0, 1))
        return lax.fori_loop(0, chunk.years + 1, forth, opening)[2]

    return _for_each(of_group, groups)
