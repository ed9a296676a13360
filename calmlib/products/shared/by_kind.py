"""A block's cash flows for any grouping of its policies, with their kinds kept apart.

Benefits are split into what is paid only because an insured event occurs, and what the policyholder would
have been repaid in any case. Commission is split from the other expenses.

By default the claims of a product with cash values are those on its amount at risk. A product that has others
gives them all as `insured` in its `Step.detail`, when it finds `by_kind` among its rates.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from calmlib.core import projection
from calmlib.core.arrays import at_most
from calmlib.core.loans import with_loans
from calmlib.core.projection import Cells, Flows, Product, Rates, Step, ThisMonth
from calmlib.core.reinsurance import COLLECTED
from calmlib.market.case import Case
from calmlib.products.schema.base import acts
from calmlib.products.shared.block import Block
from calmlib.products.shared.layout import distinct, lay_out
from calmlib.products.shared.treaties import with_treaties
from calmlib.runtime.lazy_jax import jax, jnp
from calmlib.runtime.parallel import over_chunks
from calmlib.runtime.precision import Array, compiled
from calmlib.runtime.trees import take


class ByKind(NamedTuple):
    """Amounts, [2, months]: at the start of each month, and at its end. Each is positive as it usually is."""

    premiums: Array
    claims: Array  # the benefits beyond `repayments`
    repayments: Array  # of cash values and funds, whether on death, surrender or maturity; and dividends
    expenses: Array
    commission: Array
    in_force: Array  # the policies' weights, counted at the end of each month that they started in force


def has_cash_values(block: Any) -> bool:
    """Whether its policies repay something however they end. Premiums returned on surrender count too."""
    plan = block.plan
    if (returned := getattr(plan, "return_of_premium", None)) and acts(returned.on_surrender):
        return bool(plan.has_amount_at_risk or plan.death_benefit or returned.on_death)
    own = getattr(block, "pays_on_surrender", False)
    return bool(own or acts(getattr(plan, "cash_value", None)) or getattr(plan, "participates", False))


@functools.cache
def _with_claims(product: Product, cash_values: bool) -> Product:
    """Its benefits have two rows, the claims alone and then the whole, so that a treaty shares each."""

    def month(cells: Cells, state: Any, now: ThisMonth) -> tuple[Any, Step]:
        after, step = product.month(cells, state, now)
        shown, start, end = step.detail, step.start.benefits, step.end.benefits
        if cash_values or "fund" in shown:
            start = at_most(shown.get("instalments", 0.0), start)
            at_risk = shown.get("at_risk", jnp.zeros((1, 1)))
            end = shown.get("insured", (at_risk * now.rate["death"]).sum(0)) + shown.get("option_costs", 0.0)

        def both(claims: Array, flows: Flows) -> Flows:
            rows = [jnp.broadcast_to(x, now.policy_month.shape) for x in (claims, flows.benefits)]
            return flows._replace(benefits=jnp.stack(rows))

        commission = shown.get(COLLECTED, step.start.premiums) * now.rate.get("commission_rate", 0.0)
        return after, Step(both(start, step.start), both(end, step.end), {"commission": commission} | shown)

    return product._replace(month=month)


@functools.cache
def _showing_kinds(product: Product) -> Product:
    """`product` is one `_with_claims`, after any treaties."""

    def month(cells: Cells, state: Any, now: ThisMonth) -> tuple[Any, Step]:
        after, step = product.month(cells, state, now)
        weighted = cells._replace(size=cells.size | {"count": cells.size["weight"]})
        start, end = (jnp.broadcast_to(x.benefits, (2, *now.policy_month.shape)) for x in step[:2])
        detail = {
            "start": start[0],
            "end": end[0],
            "commission": step.detail["commission"],
            "in_force": product.month(weighted, state, now)[1].detail["in_force"],
        }
        return after, Step(step.start._replace(benefits=start[1]), step.end._replace(benefits=end[1]), detail)

    return product._replace(month=month)


def _project(product: Product, years: int, cells: Cells, rates: Rates) -> Array:
    start, end, shown = projection.months(product, years, True, cells, rates)
    nothing = jnp.zeros(12 * years)
    # `with_loans` lends the balance again at month 0, to count it as an asset. Here it is already lent.
    lent = shown["loan"] * (jnp.arange(12 * years) == 0) if "loan" in shown else 0.0
    kinds = ByKind(
        premiums=[start.premiums, end.premiums],
        claims=[shown["start"], shown["end"]],
        repayments=[start.benefits - shown["start"] - lent, end.benefits - shown["end"]],
        expenses=[start.expenses - shown["commission"], end.expenses],
        commission=[shown["commission"], nothing],
        in_force=[nothing, shown["in_force"]],
    )
    return jnp.array(kinds)


_kernel = compiled(_project, static=("product", "years"))


class Grouped:
    """A block's policies, laid out so that each chunk holds one group."""

    def __init__(self, block: Block, groups: np.ndarray, weights: np.ndarray) -> None:
        """By row, `groups` has its group's number, and `weights` its measure of service."""
        layout = block.layout
        member, tile = jax.tree.map(lambda *x: np.stack(x), *(chunk[1:3] for chunk in layout.chunks))
        shape = member["life"].shape
        # Rows that share a cell and a group are pooled first, so that little is left to lay out.
        pool, first = distinct([groups, layout.place])
        size = {name: np.bincount(pool, x) for name, x in {**layout.size, "weight": weights}.items()}
        chunk, place, column = np.unravel_index(layout.place[first], shape)
        self.chunks: list[Cells] = []
        self.groups: list[int] = []  # of each chunk
        self.months: dict[int, int] = {}
        cell = np.zeros(len(first), int)
        for group in np.unique(groups[first]).tolist():
            own = np.flatnonzero(groups[first] == group)
            laid = lay_out(
                take(size, own),
                {name: x[chunk[own], place[own], column[own]] for name, x in member.items()},
                {name: x[chunk[own], column[own]] for name, x in tile.items()},
                block.arranged.months[first[own]],
                block.shapes,
            )
            chunks = laid.chunks
            cell[own] = laid.place + sum(x.member["life"].size for x in self.chunks)
            self.chunks += chunks
            self.groups += [group] * len(chunks)
            self.months[group] = 12 * max(1, *(int(chunk.years) for chunk in chunks))
        self.place = cell[pool]  # each row's cell, among all the chunks' cells flattened

    def flows(
        self, block: Block, case: Case, around: Callable[[Product], Product] | None = None
    ) -> dict[int, ByKind]:
        """Each group's flows in a case of one scenario. `block` has these policies, on any basis.

        `around` makes a last change to its product.
        """
        shared, own = block.net_rates(case)
        rates, plan = projection.merged(shared, take(own, 0)), block.plan
        rates = projection.merged(rates, Rates({}, {}, {}, {"by_kind": np.ones(())}))
        if "of_premium" in rates.by_policy_year:
            commission = {"commission_rate": block.by_policy_year(plan.commission)}
            rates = projection.merged(rates, Rates({}, commission, {}, {}))
        product = _showing_kinds(with_treaties(plan, _with_claims(block.product, has_cash_values(block))))
        product = block.mortality.by_month(product)
        product = with_loans(product) if block.has_loans else product
        task = functools.partial(_kernel, around(product) if around else product, block.years)
        found = self.totals(over_chunks(task, self.chunks, rates))
        return {group: ByKind(*flows) for group, flows in found.items()}

    def totals(self, by_chunk: Iterable[Array]) -> dict[int, Array]:
        """Each group's total of its chunks' amounts, whose last axis is the month."""
        found: dict[int, Array] = {}
        for group, amounts in zip(self.groups, by_chunk, strict=True):
            found[group] = found.get(group, 0.0) + amounts[..., : self.months[group]]
        return found
