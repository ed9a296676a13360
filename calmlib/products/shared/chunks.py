"""Projects policies one chunk at a time, and calculates gradients in the same way, to limit the memory."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.arrays import linear, padded
from calmlib.core.projection import Cells, Flows, Product, Rates, Tables, project
from calmlib.products.shared.layout import FEW_CHUNKS, TILED
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import (
    batches,
    in_batches,
    over_chunks,
    side_by_side,
    summed,
    summed_over_chunks,
)
from calmlib.runtime.precision import Array, compiled, traced, under_jax, with_gradient
from calmlib.runtime.trees import concatenate, filled, split, take


class Job(NamedTuple):
    """Chunks that take the same rates."""

    product: Product
    horizon: int  # the years that its kernel is compiled for
    chunks: Sequence[Cells]
    rates: tuple[Rates, Rates]  # those that the scenarios share, and those with a leading scenario axis
    laid_out: bool = False
    flows: Flows | None = None  # if they are known already

    @property
    def months(self) -> int:
        """The number of month ends, counting the valuation date, at which it may have a cash flow."""
        return 12 * max(int(chunk.years) for chunk in self.chunks) + 1

    @property
    def is_wide(self) -> bool:
        """Whether it has enough policies to repay the compiler's full optimization."""
        return self.chunks[0].member["life"].shape == TILED[-1]


def _forward(product: Product, years: int, tables: Tables, cells: Cells, shared: Rates, own: Rates) -> Flows:
    return project(product, years, cells, shared, own, tables)


def _backward(
    product: Product,
    years: int,
    tables: Tables,
    sized: bool,
    cells: Cells,
    fixed: Any,
    live: Any,
    weights: Flows,
) -> Any:
    """The gradient to the `live` rates and, if `sized`, to the cells' sizes."""

    def flows(size: Any, live: Any) -> Flows:
        shared, own = filled(fixed, live)
        return project(product, years, cells._replace(size=size or cells.size), shared, own, tables)

    return jax.vjp(flows, cells.size if sized else {}, live)[1](weights)


_project = compiled(_forward, static=("product", "years", "tables"))
_project_wide = compiled(_forward, static=("product", "years", "tables"), heavy=True)
_pull_back = compiled(_backward, static=("product", "years", "tables", "sized"))
_pull_back_wide = compiled(_backward, static=("product", "years", "tables", "sized"), heavy=True)


def _projected(job: Job) -> Flows:
    if job.flows is not None:
        return job.flows
    kernel = _project_wide if job.is_wide else _project
    task = functools.partial(kernel, job.product, job.horizon, "laid out" if job.laid_out else "whole")
    flows = in_batches(functools.partial(summed_over_chunks, task, job.chunks, job.rates[0]), job.rates[1])
    return Flows(*(x[:, : job.months].copy() for x in flows))


def _reverse_pass(job: Job, fixed: Any, live: Any, weights: Flows, sized: bool = False) -> tuple[Any, ...]:
    """The task that gives a chunk's gradient in one batch of scenarios, and then its further arguments.

    A reverse kernel takes far longer to compile than to run on a few chunks. So in a single scenario, these
    are differentiated with respect to everything, and one kernel serves every purpose.
    """
    if len(weights.premiums) == 1 and len(job.chunks) <= FEW_CHUNKS:
        (fixed, live), sized = split(filled(fixed, live), lambda x: x.dtype.kind == "f"), True
    by_life = jax.tree.leaves([rates.by_life for rates in live])
    tables: Tables = "laid out" if job.laid_out else "life rows" if by_life else "whole"
    weights = Flows(*(padded(x, 12 * job.horizon + 1, 1) for x in weights))
    kernel = _pull_back_wide if job.is_wide else _pull_back
    return functools.partial(kernel, job.product, job.horizon, tables, sized), fixed, live, weights


def _slopes(job: Job, live: Any, weights: Flows) -> Any:
    """The gradient to the `live` rates. The job holds the others."""

    def of_batch(rows: np.ndarray) -> Any:
        fixed, part = ((shared, take(own, rows)) for shared, own in (job.rates, live))
        counted = (np.diff(rows, prepend=-1) > 0)[:, None]  # a row that is only padding repeats the last
        task, *given = _reverse_pass(job, fixed, part, Flows(*(x[rows] * counted for x in weights)))
        found = summed_over_chunks(task, job.chunks, *given)[1]
        return jax.tree.map(
            lambda x, slope: None if x is None else slope, live, found, is_leaf=lambda x: x is None
        )

    count = len(weights.premiums)
    shared, own = zip(*_each(of_batch, list(batches(count)), live, weights), strict=True)
    return summed(shared), take(concatenate(own), slice(count))


def _each(function: Any, items: list[Any], *arrays: Any) -> list[Any]:
    """Side by side, unless JAX is tracing the `arrays`, which rules out other threads."""
    return list(map(function, items)) if under_jax(arrays) else side_by_side(function, items)


def project_jobs(jobs: Sequence[Job]) -> list[Flows]:
    """Each job's total cash flows, [scenarios, `months`]."""
    if not traced([job.rates for job in jobs]):
        return side_by_side(_projected, jobs)
    fixed, live = split([job.rates for job in jobs], traced)
    jobs = [job._replace(rates=rates) for job, rates in zip(jobs, fixed, strict=True)]

    def forward(live: Any) -> tuple[list[Flows], Any]:
        whole = [job._replace(rates=filled(job.rates, x)) for job, x in zip(jobs, live, strict=True)]
        return _each(_projected, whole, live), live

    def backward(live: Any, weights: list[Flows]) -> Any:
        every = list(zip(jobs, live, weights, strict=True))
        return _each(lambda x: _slopes(*x) if jax.tree.leaves(x[1]) else x[1], every, live, weights)

    return with_gradient(forward, backward, live)


def unit_values(job: Job, discount: np.ndarray) -> list[dict[str, Array]]:
    """By chunk and size: the net outgo of one unit of each cell, weighted by a monthly `discount` vector."""
    weights = padded(discount[: job.months], job.months)[None]
    fixed, live = split(job.rates, lambda _: False)
    task, *given = _reverse_pass(job, fixed, live, Flows(-weights, weights, weights), sized=True)
    return [sizes for sizes, _ in over_chunks(task, job.chunks, *given)]


def added(parts: Sequence[Flows], shape: tuple[int, int]) -> Flows:
    """The total, [scenarios, months], of flows that end in different months."""

    def total(parts: Sequence[Flows]) -> Flows:
        if under_jax(parts):
            return Flows(
                *(sum((padded(x[k], shape[1], 1) for x in parts), np.zeros(shape)) for k in range(3))
            )
        whole = np.zeros((3, *shape))
        for part in parts:
            for kind, amounts in zip(whole, part, strict=True):
                kind[:, : amounts.shape[1]] += amounts
        return Flows(*whole)

    def to_each(weights: Flows) -> list[Flows]:
        return [Flows(*(x[:, :length] for x, length in zip(weights, own, strict=True))) for own in lengths]

    lengths = [[kind.shape[1] for kind in part] for part in parts]
    return linear(total, to_each, list(parts))
