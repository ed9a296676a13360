"""Runs the roll-forward on a batch of rows, in a way that keeps the number of compilations small.

Each row has its policy outgo, and the year of the one-time change in share values. `axis` is 0 if each row
has its own scenario inputs, and None if the rows share one scenario's.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from calmlib.core import roll_forward
from calmlib.core.ledger import Ledger, ledger
from calmlib.core.portfolio import Portfolio, ScenarioInputs
from calmlib.core.roll_forward import Account, Goal, Solution
from calmlib.runtime import clusters
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import side_by_side, width
from calmlib.runtime.precision import Array, compiled, constant, on_host, traced, with_gradient
from calmlib.runtime.rows import RowMemory
from calmlib.runtime.trees import concatenate, take

_IN_TURN = 16  # the most rows that are run one at a time
_FEWEST_IN_THREAD = 3  # rows. Fewer don't repay starting a thread


def _each_row(
    portfolio: Portfolio,
    course: ScenarioInputs,
    rows: Any,
    axis: int | None,
    function: Any,
    settings: tuple[Any, ...],
) -> Any:
    return jax.vmap(lambda own, row: function(portfolio, own, *row, *settings), (axis, 0))(course, rows)


def _row_after_row(
    portfolio: Portfolio, course: ScenarioInputs, rows: Any, function: Any, settings: tuple[Any, ...]
) -> Any:
    return jax.lax.map(lambda own: function(portfolio, own[0], *own[1], *settings), (course, rows))


_kernel = compiled(_each_row, static=("axis", "function", "settings"))
_bulk_kernel = compiled(_row_after_row, static=("function", "settings"))


def _of_row(course: ScenarioInputs, row: int, axis: int | None) -> ScenarioInputs:
    """One row's scenario inputs, as a batch of one."""
    return take(course, None if axis is None else slice(row, row + 1))


def _run(
    function: Callable[..., Any],
    portfolio: Portfolio,
    course: ScenarioInputs,
    rows: Any,
    axis: int | None,
    *settings: Any,
    in_bulk: bool = False,
    memory: RowMemory | None = None,
) -> Any:
    """Run `function` on each row. A kernel takes seconds to compile, so a few rows reuse the one for one.

    Calling that costs as much as running it, so rows that come `in_bulk` have a kernel of their own.
    """
    count = len(rows[0])
    if in_bulk and axis == 0:
        return _bulk_kernel(portfolio, course, rows, function, settings)
    if count > _IN_TURN or traced(portfolio, course, rows):
        return _kernel(portfolio, course, rows, axis, function, settings)

    def one(row: int) -> Any:
        own = _of_row(course, row, axis)
        return _kernel(portfolio, own, take(rows, slice(row, row + 1)), 0, function, settings)

    if memory is None or axis is None:
        known: dict[Any, Any] = {}
        by_row, last = jax.tree.leaves((rows, course if axis == 0 else None)), count - 1
        while last and all(np.array_equal(x[last], x[last - 1]) for x in by_row):
            last -= 1  # a batch is padded with copies of its last row
        keys: list[Any] = [min(row, last) for row in range(count)]
    else:
        keys = [(function, settings, key) for key in memory.keys(portfolio, (course, rows))]
        known = memory.results
    new = list({key: row for row, key in enumerate(keys) if key not in known}.values())
    ways = 1 if clusters.active() else max(min(width(), len(new) // _FEWEST_IN_THREAD), 1)
    side_by_side(lambda first: known.update({keys[row]: one(row) for row in new[first::ways]}), range(ways))
    return concatenate([known[key] for key in keys])


def solve(
    portfolio: Portfolio,
    course: ScenarioInputs,
    rows: Any,
    axis: int | None,
    objective: Goal,
    in_bulk: bool = False,
    memory: RowMemory | None = None,
) -> Solution:
    """Solve for each row's liability. A gradient reuses this solution, and needs one of only two more
    kernels: one for the policy cash flows alone, and one for all the inputs."""
    leaves, structure = jax.tree.flatten((portfolio, course, rows[0]))
    live = [place for place, leaf in enumerate(leaves) if traced(leaf)]
    run = partial(_run, in_bulk=in_bulk, memory=memory)
    if not live:
        return run(roll_forward.solve, portfolio, course, rows, axis, objective)[0]
    last, shared = len(leaves) - 1, len(jax.tree.leaves(portfolio if axis == 0 else (portfolio, course)))
    # The policy cash flows, and the tax reserves and loan balances that depend on them, are the last leaves.
    places = tuple(range(last - len(jax.tree.leaves((course.reserves, course.lent))), last + 1))
    if not set(live) <= set(places):
        places = tuple(place for place, leaf in enumerate(leaves) if leaf.dtype.kind == "f")

    def with_slopes(values: list[Array]) -> tuple[Solution, list[Array]]:
        given = dict(zip(live, values, strict=True))
        held, own, net = jax.tree.unflatten(structure, [given.get(n, leaf) for n, leaf in enumerate(leaves)])
        solution, book = run(roll_forward.solve, held, own, (net, rows[1]), axis, objective)
        slopes = run(roll_forward.slopes, held, own, (net, rows[1], book), axis, objective, places)
        return solution, [slopes[places.index(place)] for place in live]

    def pull_back(slopes: list[Array], weights: Solution) -> list[Array]:
        weighted = ((slope.T * weights.liability).T for slope in on_host(slopes))
        return [x.sum(0) if place < shared else x for place, x in zip(live, weighted, strict=True)]

    solution = with_gradient(with_slopes, pull_back, [leaves[place] for place in live])
    return constant(solution)._replace(liability=solution.liability)


def account(portfolio: Portfolio, course: ScenarioInputs, rows: Any, axis: int | None) -> Account:
    """The year-by-year roll-forward. Each row also holds the liability to start from."""
    return _run(roll_forward.account, portfolio, course, rows, axis)


def by_holding(portfolio: Portfolio, course: ScenarioInputs, rows: Any, axis: int | None) -> Ledger:
    """The roll-forward of each holding. Each row also holds the opening book value and each year's tax."""
    return _run(ledger, portfolio, course, rows, axis)


def worst_years(
    portfolio: Portfolio,
    course: ScenarioInputs,
    rows: Any,
    axis: int | None,
    objective: Goal,
    memory: RowMemory | None = None,
) -> Array:
    """The anniversary at which the change in the value of shares gives the highest liability (SOP 2340.13).

    Year B needs more assets than year A exactly when the assets solved for A fall short with the change in B.
    So solve for the row's starting year, test those assets against every year, move to the year with the
    largest shortfall, and stop when no year has one.
    """
    portfolio, course, (net, start) = constant((portfolio, course, rows))
    years, run = np.array(start), partial(_run, memory=memory)
    for row in range(len(net)):
        own = _of_row(course, row, axis)
        seen = set()
        while years[row] not in seen:
            seen.add(years[row])
            batch = (net[[row]], years[[row]])
            solution, book = run(roll_forward.solve, portfolio, own, batch, 0, objective)
            rest = (*batch, book, solution.scale)
            years[row] = run(roll_forward.shortest_year, portfolio, own, rest, 0, objective)[0]
    return years
