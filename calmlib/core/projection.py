"""The monthly projection of a chunk of policies, whatever their product.

A chunk is a grid of cells, and a cell pools the policies that differ only in size. A column of the grid is
called a tile, and its cells are its members. The members of a tile differ only in the lives insured. So
lapses, which depend on the scenario, are projected once for each tile, and deaths, which don't, are projected
once for the whole batch of scenarios.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from jaxtyping import Bool, Float, Int, Shaped

from calmlib.core.axes import ByCell, ByTile, CellValue, Elementwise, Named, Whole
from calmlib.runtime.lazy_jax import custom_jvp, jax, jnp, lax
from calmlib.runtime.precision import Array
from calmlib.runtime.trees import take

# How the tables `by_life` and `by_policy_year` are given.
# - whole: as `Rates` describes them.
# - life rows: the same, but each year is handed only its own row of the tables by life. That is slower, but a
#   gradient to them then needs no copy of them for every year.
# - laid out: already looked up, by year from now and by cell or tile.
Tables = Literal["whole", "life rows", "laid out"]
STRIP = 128  # tiles whose arrays fit in the processor's fastest cache, if each tile has one member
STRIP_YEARS = "strip years"  # in `Cells.tile` if the chunk is projected strip by strip: each tile's `years`
SUMMED_AT_ONCE = 16  # the XLA compiler can add this many amounts without first storing them


class Cells(NamedTuple):
    # size: totals to which cash flows are proportional: count, amount, premium
    size: dict[str, Float[Array, "members tiles"]]
    member: dict[str, Shaped[Array, "members tiles"]]  # `life`, and whatever else differs between members
    # tile: `elapsed` months, `rate_class`, and whatever else members share
    tile: dict[str, Shaped[Array, " tiles"]]
    years: Whole  # the chunk has no cash flow after this many years


class Rates(NamedTuple):
    """Assumptions, grouped by what they vary with. A product's month looks them up in `ThisMonth.rate`."""

    by_life: dict[str, Shaped[Array, "..."]]  # [years, lives]; or [years, members, tiles] if laid out
    by_policy_year: dict[str, Shaped[Array, "*scenarios policy_years rate_classes"]]
    by_year: dict[str, Shaped[Array, "..."]]  # by projection year, and by any further axes
    constant: Named


class ThisMonth(NamedTuple):
    month: Whole  # months since the valuation date, starting at 0
    policy_month: Int[Array, " tiles"]  # months since issue, starting at 0
    rate: Named


class Flows(NamedTuple):
    """Policy cash flows, each positive in its usual direction."""

    premiums: Elementwise = 0.0
    benefits: Elementwise = 0.0
    expenses: Elementwise = 0.0

    @property
    def net(self) -> Elementwise:
        return self.benefits + self.expenses - self.premiums


class Step(NamedTuple):
    """One month's cash flows for each tile, at the start of the month and at its end."""

    start: Flows
    end: Flows
    detail: Named  # for tracing a policy; computed only on request


class Product(NamedTuple):
    opening: Callable[[Cells, Named], Any]  # the state at the valuation date, given the constant assumptions
    month: Callable[[Cells, Any, ThisMonth], tuple[Any, Step]]
    in_force: Callable[[Any], ByCell] | None = None  # the share in force in a state, for policy loans


@custom_jvp
def _summed_in_parts(amounts: ByCell) -> ByTile:
    return sum(amounts.reshape(-1, SUMMED_AT_ONCE, amounts.shape[1]).sum(1))


# A gradient has no use for the parts, and is several times slower with them.
_summed_in_parts.defjvps(lambda change, *_: change.sum(0))


def total(cells: Cells, size: str, share: CellValue) -> ByTile:
    """For each tile, the sum over its members of their `size` times their `share`."""
    weighted = cells.size[size] * share
    return weighted.sum(0) if len(weighted) <= SUMMED_AT_ONCE else _summed_in_parts(weighted)


def period_starts(
    policy_month: Int[Array, "*#shape"], frequency: Int[Array, "*#shape"]
) -> Bool[Array, " *shape"]:
    return policy_month * frequency % 12 == 0


def _policy_year_rates(
    cells: Cells, basis: Rates, year: Whole, by_life: dict[str, Shaped[Array, " lives"]]
) -> Named:
    """The rates of each policy's `year`-th policy year from now, given that row of the tables `by_life`."""
    policy_year = cells.tile["elapsed"] // 12 + year
    rates = {name: row[cells.member["life"]] for name, row in by_life.items()}
    for name, table in basis.by_policy_year.items():
        rates[name] = table[jnp.minimum(policy_year, len(table) - 1), cells.tile["rate_class"]]
    return rates


def _subtotals(amounts: Elementwise) -> Float[Array, " _"]:
    size = jnp.size(amounts)
    return jnp.reshape(amounts, (-1, size if size % SUMMED_AT_ONCE else SUMMED_AT_ONCE)).sum(1, dtype=float)


def _year(
    product: Product,
    detail: bool,
    summed: bool,
    cells: Cells,
    basis: Rates,
    state: Any,
    year: Whole,
    *rates: Named,
) -> Any:
    """Project twelve months. Each policy passes one anniversary, with `rates` before and after it."""
    before, after = rates
    shared = {name: path[year] for name, path in basis.by_year.items()} | basis.constant

    def month(state: Any, k: Whole) -> tuple[Any, Step]:
        passed = cells.tile["elapsed"] % 12 + k >= 12
        rate = {name: jnp.where(passed, after[name], before[name]) for name in before} | shared
        now = ThisMonth(12 * year + k, cells.tile["elapsed"] + 12 * year + k, rate)
        state, step = product.month(cells, state, now)
        step = step if detail else step._replace(detail={})
        return state, jax.tree.map(_subtotals, step) if summed else step

    # A gradient works each month out again from its opening state, which is quicker than storing the rest.
    state, steps = lax.scan(jax.checkpoint(month, prevent_cse=False), state, jnp.arange(12, dtype=jnp.int32))
    return state, jax.tree.map(lambda x: x.sum(1), steps) if summed else steps


def _yearly(product: Product, detail: bool, summed: bool, cells: Cells, basis: Rates, tables: Tables) -> Any:
    """What a loop over the years needs: a year's calculation, its opening state, and the tables by year."""
    by_row = {"whole": {}, "life rows": basis.by_life, "laid out": basis.by_life | basis.by_policy_year}[
        tables
    ]

    def rates(year: Whole, rows: Named) -> Named:
        if tables == "laid out":
            return rows
        return _policy_year_rates(cells, basis, year, rows or take(basis.by_life, year))

    def live(carried: Any, year: Whole, rows: Named) -> Any:
        (state, before), after = carried, rates(year + 1, rows)
        state, steps = _year(product, detail, summed, cells, basis, state, year, before, after)
        return (state, after), steps

    return live, (product.opening(cells, basis.constant), rates(0, take(by_row, 0))), by_row


def _strips(cells: Cells) -> Cells:
    """The chunk as several narrower ones, along a new first axis."""
    size, member, tile = jax.tree.map(
        lambda x: jnp.moveaxis(x.reshape(*x.shape[:-1], -1, STRIP), -2, 0), cells[:3]
    )
    return Cells(size, member, tile, tile[STRIP_YEARS].max(1))


def months(
    product: Product, years: int, detail: bool, cells: Cells, basis: Rates, tables: Tables = "whole"
) -> Step:
    """Every month's `Step`, summed over the chunk. Each array in the result has 12 × `years` entries."""
    if len(cells.tile.get(STRIP_YEARS, ())) > STRIP:
        each = lax.map(lambda strip: months(product, years, detail, strip, basis, tables), _strips(cells))
        return jax.tree.map(lambda x: x.sum(0), each)
    live, opening, by_row = _yearly(product, detail, True, cells, basis, tables)
    every = jnp.arange(years, dtype=jnp.int32), take(by_row, slice(1, years + 1))
    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(live, opening, *take(every, 0))[1])

    @jax.checkpoint
    def year(carried: Any, given: Any) -> Any:
        return lax.cond(given[0] < cells.years, live, lambda carried, *_: (carried, nothing), carried, *given)

    return jax.tree.map(jnp.ravel, lax.scan(year, opening, every)[1])


def details_by_tile(product: Product, cells: Cells, basis: Rates, tables: Tables, into: Named) -> Named:
    """The arrays `into`, [years, 12, tiles], with each month's `Step.detail` in the chunk's own years."""
    live, opening, by_row = _yearly(product, True, False, cells, basis, tables)

    def year(year: Whole, carried: Any) -> Any:
        state, steps = live(carried[0], year, take(by_row, year + 1))
        return state, jax.tree.map(lambda every, own: every.at[year].set(own), carried[1], steps.detail)

    return lax.fori_loop(jnp.int32(0), cells.years, year, (opening, into))[1]


def merged(shared: Rates, own: Rates) -> Rates:
    return Rates(*(first | second for first, second in zip(shared, own, strict=True)))


def project(
    product: Product, years: int, cells: Cells, shared: Rates, by_scenario: Rates, tables: Tables = "whole"
) -> Flows:
    """A chunk's cash flows in a batch of scenarios, with a row for each scenario and a column for each month.

    The months run from 0 to 12 × `years`. A valuation is divided into calls of this function.
    """

    def one(own: Rates) -> Flows:
        steps = months(product, years, False, cells, merged(shared, own), tables)
        return jax.tree.map(lambda start, end: jnp.append(start, 0) + jnp.append(0, end), *steps[:2])

    return jax.vmap(one)(by_scenario)
