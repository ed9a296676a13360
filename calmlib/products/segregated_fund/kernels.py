"""The months of many contracts, projected forwards, and then backwards for a gradient.

Contracts are taken a tile at a time. A tile is a few contracts in a batch of scenarios, and fits a
processor's cache. Deaths don't change what happens to a surviving contract, so one projection serves several
mortality bases. `deaths` holds their monthly rates, [years, bases, contracts].
"""

from typing import Any

from calmlib.products.segregated_fund.month import (
    Contracts,
    State,
    Terms,
    ThisMonth,
    Totals,
    may_reset,
    month,
    opening,
    reset,
    with_deaths,
)
from calmlib.runtime.lazy_jax import jax, jnp, lax
from calmlib.runtime.precision import Array

CONTRACTS = 8  # in a tile


def _row(tree: Any, row: Array) -> Any:
    return jax.tree.map(
        lambda x: lax.dynamic_index_in_dim(x, row, 0, False, allow_negative_indices=False), tree
    )


def _with_row(tree: Any, values: Any, *place: Array) -> Any:
    """The arrays, with `values` at a `place` on their leading axes."""

    def put(x: Array, row: Array) -> Array:
        start = (*place, *[0] * row.ndim)
        return lax.dynamic_update_slice(x, row[(None,) * len(place)], start, allow_negative_indices=False)

    return jax.tree.map(put, tree, values)


def _plus(one: Any, other: Any) -> Any:
    return jax.tree.map(jnp.add, one, other)


def _zeros(tree: Any, *leading: int) -> Any:
    return jax.tree.map(lambda x: jnp.zeros((*leading, *x.shape)), tree)


def _halved(x: Array, axis: int, length: int = 1) -> Array:
    """Sum along an axis, adding its halves until `length` is left. That is quicker than `sum` alone."""
    while x.shape[axis] > length:
        x = jnp.add(*jnp.split(x, 2, axis))
    return x.sum(axis)


def _tile(tree: Any, number: Array) -> Any:
    return jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, CONTRACTS * number, CONTRACTS, -1), tree)


def _by_month(by_year: Any, elapsed: Array) -> Any:
    """Rates by policy year, as rates by month from the valuation date, with a last axis for the scenarios."""

    def spread(x: Array) -> Array:
        passed = (elapsed % 12 + jnp.arange(12)[:, None] >= 12).reshape(12, *[1] * (x.ndim - 2), -1)
        return jnp.where(passed, x[1:, None], x[:-1, None]).reshape(-1, *x.shape[1:], 1)

    return jax.tree.map(spread, by_year)


def _in_month(tile: Contracts, number: Array) -> ThisMonth:
    """The contracts' data, in the month with that `number`, from 1."""
    return {name: x[:, None] for name, x in (tile.size | tile.dates).items()} | {"month": number}


def _after_resets(terms: Terms, tile: Contracts, state: State, gone: Array) -> State:
    """Finish the month numbered `gone` with its resets, if any contract has an opportunity.

    XLA copies an array that is changed after other steps have read it, or in a branch. So the resets wait
    for the start of the next month, and run in a loop of one round or none.
    """
    if not terms.reset:
        return state
    now = _in_month(tile, gone)
    rounds = (may_reset(terms, now).any() & (gone > 0)).astype(int)
    return lax.fori_loop(0, rounds, lambda _, state: reset(terms, tile.threshold, state, now), state)


def _months(tile: Contracts) -> Array:
    return tile.dates["last"].max().astype(int)


def project(
    terms: Terms, contracts: Contracts, deaths: Array, growth: Array, tiles: Array, bases: Array
) -> Totals:
    """The totals, [bases, months, scenarios], of the first so many `tiles` on the first so many `bases`.

    `growth` is the fund's monthly accumulation factor, net of fees: [months, scenarios].
    """

    def add_tile(number: Array, sums: Totals) -> Totals:
        tile, own_deaths = _tile((contracts, deaths), number)
        by_month = _by_month((tile.rates, own_deaths), tile.dates["elapsed"])

        def add_month(gone: Array, carried: Any) -> Any:
            (state, alive, sums), (rates, death) = carried, _row(by_month, gone)
            state = _after_resets(terms, tile, state, gone)
            state, amounts = month(terms, state, _in_month(tile, gone + 1) | rates, _row(growth, gone))

            def add_basis(basis: Array, sums: Totals) -> Totals:
                parts = with_deaths(amounts, *_row((alive, death), basis))
                own = jax.tree.map(lambda x: _halved(x, 0), parts)
                return _with_row(sums, _plus(_row(_row(sums, basis), gone), own), basis, gone)

            return state, alive * (1 - death), lax.fori_loop(0, bases, add_basis, sums)

        start = opening(terms, tile, growth.shape[1]), jnp.ones_like(by_month[1][0]), sums
        return lax.fori_loop(0, _months(tile), add_month, start)[2]

    nothing = _zeros(growth, deaths.shape[1])
    charges = nothing if "charge" in contracts.rates else None
    return lax.fori_loop(0, tiles, add_tile, Totals(nothing, nothing, nothing, charges))


def split(tree: Any) -> tuple[Any, Any]:
    """The whole numbers, and the floats. Each has None in place of the other's leaves."""
    whole = jax.tree.map(lambda x: None if x.dtype.kind == "f" else x, tree)
    return whole, jax.tree.map(lambda x: x if x.dtype.kind == "f" else None, tree)


def joined(whole: Any, floats: Any) -> Any:
    return jax.tree.map(lambda a, b: b if a is None else a, whole, floats, is_leaf=lambda x: x is None)


def pull_back(
    terms: Terms,
    contracts: Contracts,
    death: Array,
    growth: Array,
    weights: Totals,
    tiles: Array,
    decrements_only: bool,
) -> Any:
    """The gradient of the weighted totals on one mortality basis, to the floats of the first four arguments.

    With `decrements_only`, it is right only for the contracts' counts and for their rates of death, lapse and
    withdrawal. That is several times as quick, and is all that the margins' directions need.
    """
    held = lax.stop_gradient if decrements_only else lambda x: x
    whole_terms, float_terms = split(terms)

    def in_full(tree: Any) -> Any:
        return jax.tree.map(lambda x: jnp.broadcast_to(x, (CONTRACTS, growth.shape[1])), tree)

    def back_through_tile(number: Array, carried: Any) -> Any:
        states, to_terms, to_contracts, to_growth = carried
        tile, own_death = _tile((contracts, death), number)
        whole, floats = split((tile, own_death))

        def prepared(floats: Any) -> Any:
            tile, own_death = joined(whole, floats)
            start = opening(terms, tile, growth.shape[1])
            return (
                start,
                (tile.size, tile.threshold),
                _by_month((tile.rates, own_death), tile.dates["elapsed"]),
            )

        (start, fixed, by_month), to_floats = jax.vjp(prepared, floats)

        def step(gone: Array, state: State, shared: Any, monthly: Any, growth: Array, *, resets: bool) -> Any:
            (rates, death), (own_terms, (size, threshold)) = monthly, held(shared)
            rates = {name: held(x) if name == "charge" else x for name, x in rates.items()}
            if "withdrawn" not in rates:  # no other decrement changes the fund or the guarantees
                state = held(state)._replace(in_force=state.in_force)
            state = state._replace(maturity=lax.stop_gradient(state.maturity))
            own_terms, now = joined(whole_terms, own_terms), _in_month(tile._replace(size=size), gone + 1)
            state, amounts = month(own_terms, state, now | rates, held(growth))
            state = reset(own_terms, threshold, state, now) if resets else state
            # On one basis, deaths can be taken straight from the contracts in force.
            return state._replace(in_force=state.in_force * (1 - death)), with_deaths(amounts, 1.0, death)

        def given(gone: Array) -> Any:
            return (float_terms, fixed), in_full(_row(by_month, gone)), _row(growth, gone)

        def forwards(gone: Array, carried: Any) -> Any:
            state = _after_resets(terms, tile, carried[0], gone)
            return step(gone, state, *given(gone), resets=False)[0], _with_row(carried[1], state, gone)

        months = _months(tile)
        states = lax.fori_loop(0, months, forwards, (start, states))[1]

        def backwards(done: Array, carried: Any) -> Any:
            (to_state, to_shared, to_monthly, to_growth), gone = carried, months - 1 - done
            back = jax.vjp(lambda *x: step(gone, *x, resets=True), _row(states, gone), *given(gone))[1]
            to_state, shared, monthly, grown = back((to_state, in_full(_row(weights, gone))))
            monthly = jax.tree.map(lambda x: _halved(x, 1, 16)[:, None], monthly)
            to_growth = _with_row(to_growth, _row(to_growth, gone) + grown, gone)
            return to_state, _plus(to_shared, shared), _with_row(to_monthly, monthly, gone), to_growth

        end = _zeros(start), (to_terms, _zeros(fixed)), _zeros(by_month), to_growth
        to_start, (to_terms, to_fixed), to_monthly, to_growth = lax.fori_loop(0, months, backwards, end)
        to_contracts = jax.tree.map(
            lambda x, own: lax.dynamic_update_slice_in_dim(x, own, CONTRACTS * number, -1),
            to_contracts,
            to_floats((to_start, to_fixed, to_monthly))[0],
        )
        return states, to_terms, to_contracts, to_growth

    states = _zeros(opening(terms, _tile(contracts, 0), growth.shape[1]), len(growth))
    nothing = _zeros((float_terms, split((contracts, death))[1], growth))
    _, to_terms, to_contracts, to_growth = lax.fori_loop(0, tiles, back_through_tile, (states, *nothing))
    return to_terms, *to_contracts, to_growth
