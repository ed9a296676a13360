"""Projects once for all the stochastic interest scenarios in which policyholders behave alike.

Unless a plan has interest-sensitive features, a scenario reaches its cash flows in only two ways. One is the
direction of the lapse margin, and thousands of scenarios have only a few dozen patterns of directions among
them. The other is the price index, which multiplies expenses and nothing else. So each pattern is projected
with three trial indices, and every scenario's flows follow from those exactly.
"""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from calmlib.core.arrays import padded
from calmlib.core.axes import Named
from calmlib.core.projection import Cells, Flows, Product, Rates, Tables, project
from calmlib.io.store import Store
from calmlib.market.economy import Scenarios
from calmlib.products.shared.chunks import Job, project_jobs
from calmlib.runtime.digests import digest
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import side_by_side, summed_over_chunks
from calmlib.runtime.precision import Array, compiled, constant, traced, under_jax, with_gradient
from calmlib.runtime.recent import Recent
from calmlib.runtime.tape import grad
from calmlib.runtime.trees import concatenate, take

_AT_ONCE = 80  # patterns. With their trial indices, they run on the kernel for small batches of scenarios
_JOBS_KEPT, _PATTERNS_KEPT = 16, 128  # for later batches. A pattern's flows take up to 130 KB
_GROUP, _FEWEST_GROUPED = (
    16,
    64,
)  # the scenarios in a call of the gradient's kernel, and in a job that uses it


def _only_prices_and_lapses(own: Rates) -> bool:
    return own.by_year.keys() == {"index"} and not own.by_life and not own.constant


def _patterns(own: Rates) -> list[Hashable]:
    """Each scenario's rates by policy year, as a key."""
    tables = [own.by_policy_year[name] for name in sorted(own.by_policy_year)]
    return [tuple(table[row].tobytes() for table in tables) for row in range(len(own.by_year["index"]))]


def _with_trial_indices(job: Job, rows: Sequence[int]) -> Job:
    """Those scenarios, three times each: with an index of 0, of 1 in even years, and of 1 in odd years.

    The flows at an anniversary include the expenses of two years, which the last two tell apart.
    """
    shared, own = job.rates
    odd = np.arange(own.by_year["index"].shape[1]) % 2
    indices = np.tile([0.0 * odd, 1.0 - odd, 1.0 * odd], (len(rows), 1))
    tables = take(own.by_policy_year, np.repeat(rows, 3))
    return job._replace(rates=(shared, Rates({}, tables, {"index": indices}, {})))


def _trials(job: Job, rows: dict[Hashable, int], known: dict[Hashable, Flows]) -> list[Flows]:
    """Each pattern's flows at the trial indices. `rows` gives a scenario that has the pattern."""
    found = {pattern: known[pattern] for pattern in rows if pattern in known}
    new = [pattern for pattern in rows if pattern not in found]
    for start in range(0, len(new), _AT_ONCE):
        some = new[start : start + _AT_ONCE]
        flows = project_jobs([_with_trial_indices(job, [rows[pattern] for pattern in some])])[0]
        for place, pattern in enumerate(some):
            found[pattern] = take(flows, np.arange(3) + 3 * place)
            if len(known) < _PATTERNS_KEPT:
                known[pattern] = found[pattern]
    return [found[pattern] for pattern in rows]


def _at_own_prices(trials: Flows, pattern: np.ndarray, index: np.ndarray) -> Flows:
    premiums, benefits, expenses = (x.reshape(-1, 3, x.shape[1]) for x in trials)
    year, total = np.arange(expenses.shape[2]) // 12, expenses[pattern, 0]
    for odd in (0, 1):
        latest = (year - (year + odd) % 2).clip(0, index.shape[1] - 1)
        total += (expenses[:, 1 + odd] - expenses[:, 0])[pattern] * index[:, latest]
    return Flows(premiums[pattern, 0], benefits[pattern, 0], total)


def _flows(job: Job, patterns: list[Hashable], recent: Recent) -> Flows:
    shared, own = job.rates
    known = recent.get((job.product, job.horizon, digest((job.chunks, shared))), dict[Hashable, Flows])
    rows = {pattern: row for row, pattern in enumerate(patterns)}
    places = {pattern: place for place, pattern in enumerate(rows)}
    trials = concatenate(_trials(job, rows, known))
    return _at_own_prices(trials, np.array([places[x] for x in patterns]), own.by_year["index"])


@partial(compiled, static=("product", "years", "tables"))
def _pull_back_one_pattern(
    product: Product,
    years: int,
    tables: Tables,
    cells: Cells,
    shared: Rates,
    pattern: Named,
    indices: Array,
    weights: Flows,
) -> Named:
    """Each scenario's gradient to the rates of the `pattern`, whose policies in force are projected once."""

    def of_scenario(index: Array, weights: Flows) -> Named:
        def flows(rates: Named) -> Flows:
            own = take(Rates({}, rates, {"index": index}, {}), None)
            return take(project(product, years, cells, shared, own, tables), 0)

        return jax.vjp(flows, pattern)[1](weights)[0]

    return jax.vmap(of_scenario)(indices, weights)


def _groups(patterns: list[Hashable]) -> list[np.ndarray]:
    """Batches of scenarios that share a pattern, if there are enough of them to repay their kernel."""
    rows: dict[Hashable, list[int]] = {}
    for row, pattern in enumerate(patterns):
        rows.setdefault(pattern, []).append(row)
    every = (x for own in rows.values() for x in np.split(own, range(_GROUP, len(own), _GROUP)))
    groups = [group for group in every if 2 * len(group) >= _GROUP]
    return groups if len(patterns) >= _FEWEST_GROUPED else []


def _slopes(job: Job, groups: list[np.ndarray], weights: Flows) -> Named:
    """The gradient to the rates by scenario and policy year, of a job whose flows are known."""
    shared, own = job.rates
    task = partial(_pull_back_one_pattern, job.product, job.horizon, "laid out" if job.laid_out else "whole")

    def of_group(rows: np.ndarray) -> Named:
        filled = np.resize(rows, _GROUP)
        given = take(own.by_policy_year, rows[0]), own.by_year["index"][filled]
        lengthened = Flows(*(padded(x[filled], 12 * job.horizon + 1, 1) for x in weights))
        return take(summed_over_chunks(task, job.chunks, shared, *given, lengthened), slice(len(rows)))

    def of_the_others(tables: Named) -> Array:
        rates = shared, take(own, others)._replace(by_policy_year=tables)
        flows = project_jobs([job._replace(rates=rates, flows=take(job.flows, others))])[0]
        return sum((x * weight[others]).sum() for x, weight in zip(flows, weights, strict=True))

    others = np.setdiff1d(np.arange(len(weights.premiums)), np.concatenate(groups))
    found = side_by_side(of_group, groups)
    found += [grad(of_the_others, take(own.by_policy_year, others))] if len(others) else []
    return take(concatenate(found), np.argsort(np.concatenate([*groups, others])))


def _projected(job: Job, recent: Recent) -> Flows | None:
    """The job's flows, or None if its scenarios differ in more than their patterns and prices."""
    shared, own = job.rates
    if not _only_prices_and_lapses(own) or under_jax(shared, own):
        return None
    plain = job._replace(rates=constant(job.rates))
    patterns = _patterns(plain.rates[1])
    if job.flows is None:
        plain = plain._replace(flows=_flows(plain, patterns, recent))
    if traced(own.by_policy_year) and not traced(shared, own.by_year) and (groups := _groups(patterns)):
        return with_gradient(
            lambda _: (plain.flows, None), lambda _, x: _slopes(plain, groups, x), own.by_policy_year
        )
    return project_jobs([job._replace(flows=plain.flows)])[0]


def project_alike(store: Store, jobs: Sequence[Job], scenarios: Scenarios) -> list[Flows]:
    """As `project_jobs`, for jobs in those `scenarios`.

    Stochastic scenarios go this way however few they are. So their last digits don't depend on which others
    are in their batch.
    """
    if not scenarios.stochastic:
        return project_jobs(jobs)
    recent = store.keep(project_alike, lambda _: Recent(_JOBS_KEPT))
    found = [_projected(job, recent) for job in jobs]
    others = iter(project_jobs([job for job, flows in zip(jobs, found, strict=True) if flows is None]))
    return [next(others) if flows is None else flows for flows in found]
