"""Projects several blocks together, and remembers recent flows for a search that changes one at a time."""

import functools
import operator
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Protocol

from calmlib.core.projection import Flows, Product, Rates
from calmlib.io.store import Store
from calmlib.market.case import Case, Choices
from calmlib.products.shared.alike import project_alike
from calmlib.products.shared.chunks import Job
from calmlib.products.shared.directed import ByDirection, Later, are_whole
from calmlib.products.shared.layout import Layout
from calmlib.products.shared.packs import Pack, packed
from calmlib.runtime.digests import digest
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import constant, traced

_MOST_KNOWN = 12  # flows for each pack or large block


class _Arrays(NamedTuple):
    """What is known of the arrays by scenario that a block depends on."""

    digest: Hashable
    traced: bool
    later: bool  # whether they are directions that can be picked from tables


class Known:
    """What has lately been projected on one basis."""

    def __init__(self) -> None:
        self.flows: dict[Hashable, dict[Hashable, Flows]] = {}
        # Each block's latest rates without their directions, after the key that they were made for.
        self.rates: dict[Hashable, tuple[Hashable, tuple[Rates, Rates]]] = {}
        self.laid_out: dict[Pack, tuple[dict[Any, Any], dict[Any, Any]]] = {}
        self.hashed: dict[Hashable, tuple[list[Any], _Arrays]] = {}  # each block's last arrays by scenario


class Projectable(Protocol):
    """What the projection needs of a block."""

    follows_earned_rate: bool
    directed_later: ClassVar[bool]
    forms: dict[bool, Hashable]  # `_form`, with and without guarantees, once it is known

    def __hash__(self) -> int: ...

    @property
    def layout(self) -> Layout: ...

    @property
    def choice_names(self) -> tuple[list[str], list[str]]:
        """The shared choices that its rates depend on, and the choices by scenario."""

    @property
    def class_constants(self) -> Sequence[str] | None:
        """Its constants by rate class; or None if it can't share a pack with other plans."""

    def net_rates(self, case: Case) -> tuple[Rates, Rates]: ...


RatesOf = Callable[[Projectable], tuple[Rates, Rates]]


class Unit(NamedTuple):
    """What one job projects: a pack, with the blocks that have tiles in it, or else one block."""

    product: Product
    blocks: list[Projectable]
    pack: Pack | None = None


def _form(layout: Layout, rates: tuple[Rates, Rates], by_class: Sequence[str]) -> Hashable:
    """A block's horizon, and the names, types and shapes of its arrays, but for their lives and classes.

    Blocks of one form can share packs.
    """
    tables = [(x.by_life, x.by_policy_year) for x in rates]
    paths = [
        (x.by_year, {n: c for n, c in x.constant.items() if n not in (*by_class, "living")}) for x in rates
    ]
    leaves = jax.tree.leaves((layout.chunks[0], paths[0]))
    return (
        layout.years,
        jax.tree.structure((layout.chunks[0], rates)),
        *(x.dtype for x in jax.tree.leaves(tables)),
        *((x.dtype, x.shape) for x in leaves),
        *((x.dtype, x.shape[1:]) for x in jax.tree.leaves(paths[1])),
    )


def units_of(
    store: Store, blocks: Sequence[tuple[Product, Projectable]], case: Case, rates: RatesOf
) -> Iterator[Unit]:
    alike: dict[tuple[Product, Hashable], list[Projectable]] = {}
    for product, block in blocks:
        if block.layout.small and block.class_constants is not None:
            if case.guarantees not in block.forms:
                block.forms[case.guarantees] = _form(block.layout, rates(block), block.class_constants)
            alike.setdefault((product, block.forms[case.guarantees]), []).append(block)
        else:
            yield Unit(product, [block])
    for (product, _), group in alike.items():
        layouts = [block.layout for block in group]
        for pack in store.keep((packed, *layouts), lambda _, layouts=layouts: packed(layouts)):  # type: ignore[misc]
            yield Unit(product, [group[plan] for plan in pack.plans], pack)


def narrowed_for(case: Case, block: Projectable) -> Case:
    """The case with nothing that the block doesn't depend on, so that other plans' choices don't matter."""
    given = case.choices.shared, case.choices.by_scenario
    own = (
        {x: held[x] for x in names if x in held}
        for held, names in zip(given, block.choice_names, strict=True)
    )
    return replace(case, choices=Choices(*own), earned=case.earned if block.follows_earned_rate else None)


def rates_without_directions(block: Projectable, case: Case) -> tuple[Rates, Rates]:
    """The block's rates, with a `ByDirection` table for each one that depends on a margin's direction."""
    case = narrowed_for(case, block)
    later = {name: Later(name, x.shape[1]) for name, x in case.choices.by_scenario.items()}
    return block.net_rates(case.choosing(later))


def job_for(unit: Unit, rates: RatesOf, latest: dict[Any, Any]) -> Job:
    """`latest` holds each pack's tables as they were last laid out."""
    block, pack = unit.blocks[0], unit.pack
    if pack is None:
        return Job(unit.product, block.layout.years, block.layout.chunks, rates(block))
    by_plan, kept = zip(*map(rates, unit.blocks), strict=True), latest.setdefault(pack, ({}, {}))
    shared, own = (
        pack.laid_out(x, block.class_constants or (), y) for x, y in zip(by_plan, kept, strict=True)
    )
    return Job(unit.product, pack.horizon, [pack.cells], (shared, own), True)


def _job(unit: Unit, rates: RatesOf, case: Case, latest: dict[Any, Any]) -> Job:
    job = job_for(unit, rates, latest)
    return job._replace(rates=(job.rates[0], _directed(job.rates[1], case)))


def _directed(own: Rates, case: Case) -> Rates:
    """Give the case's directions to the rates that were left waiting for them."""
    signs = case.choices.by_scenario
    picked = {
        name: x.chosen([signs[name] for name in x.names]) if isinstance(x, ByDirection) else x
        for name, x in own.by_policy_year.items()
    }
    return own._replace(by_policy_year=picked)


def jobs_for(store: Store, product: Product, block: Projectable, case: Case) -> list[Job]:
    """The jobs that project one block alone. Their chunks have its cells in the places of its layout."""
    rates = functools.cache(lambda _: block.net_rates(case))
    return [_job(unit, rates, case, {}) for unit in units_of(store, [(product, block)], case, rates)]


def flows_together(
    store: Store, blocks: Sequence[tuple[Product, Projectable]], case: Case, known: Known | None = None
) -> list[Flows]:
    """Parts that add up to the cash flows of the blocks, each of which comes with the product to project.

    `known` keeps the latest parts, by all that they depend on but the basis, which must stay the same.
    """
    narrowed = functools.cache(functools.partial(narrowed_for, case))
    rates = functools.cache(lambda block: block.net_rates(narrowed(block)))
    units = list(units_of(store, blocks, case, rates))
    if known is None or case.scenarios.digest is None:
        return project_alike(store, [_job(unit, rates, case, {}) for unit in units], case.scenarios)

    common = case.scenarios.digest, case.margins, case.gross, case.guarantees

    @functools.cache
    def settings(block: Projectable) -> tuple[Hashable, _Arrays]:
        """The block's shared choices, and its arrays by scenario."""
        shared, by_scenario = block.choice_names
        arrays = [*map(case.choices.by_scenario.get, by_scenario)]
        arrays += [case.earned] if block.follows_earned_rate else []
        if block not in known.hashed or not all(map(operator.is_, arrays, known.hashed[block][0])):
            plain = constant(arrays)
            later = block.directed_later and all(map(are_whole, plain))
            known.hashed[block] = arrays, _Arrays(digest(plain), traced(*arrays), later)
        return tuple(map(case.choices.shared.get, shared)), known.hashed[block][1]

    def without_directions(block: Projectable) -> tuple[Rates, Rates]:
        key = common, settings(block)[0]
        if known.rates.get(block, [None])[0] != key:
            known.rates[block] = key, rates_without_directions(block, case)
        return known.rates[block][1]

    def job(unit: Unit) -> Job:
        later = all(settings(block)[1].later for block in unit.blocks)
        return _job(unit, without_directions if later else rates, case, known.laid_out)

    keys = [(common, *((x, arrays.digest) for x, arrays in map(settings, unit.blocks))) for unit in units]
    kept = [known.flows.setdefault((unit.product, unit.pack or unit.blocks[0]), {}) for unit in units]
    parts: list[Any] = [own.pop(key, None) for own, key in zip(kept, keys, strict=True)]
    wanted = [
        place
        for place, unit in enumerate(units)
        if parts[place] is None or any(settings(block)[1].traced for block in unit.blocks)
    ]
    jobs = [job(units[place])._replace(flows=parts[place]) for place in wanted]
    for place, flows in zip(wanted, project_alike(store, jobs, case.scenarios), strict=True):
        parts[place] = flows
    for own, key, flows in zip(kept, keys, parts, strict=True):
        own[key] = constant(flows) if traced(*flows) else flows
        if len(own) > _MOST_KNOWN:
            del own[next(iter(own))]
    return parts
