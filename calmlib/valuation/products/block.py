"""A block: the policies of one plan in one segment, with all that its product's core needs."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import jax
import numpy as np

from calmlib.core import projection
from calmlib.core.arrays import continued, padded, size_for, take
from calmlib.core.precision import Array, compiled, namespace
from calmlib.core.projection import Basis, Cells, Flows, Product, Step
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Faults
from calmlib.inputs.paths import fingerprint
from calmlib.inputs.schema.keyed import RateTable
from calmlib.valuation.case import Alternative, Case
from calmlib.valuation.chunks import project_chunks
from calmlib.valuation.layout import TILED, Layout, Shape, distinct, lay_out
from calmlib.valuation.parallel import in_batches, over_chunks
from calmlib.valuation.products.keyed import PlanTables
from calmlib.valuation.products.lives import Insured, insured, read_tables
from calmlib.valuation.products.mortality import PlanMortality
from calmlib.valuation.products.policies import Policies
from calmlib.valuation.products.treaties import excess_sizes, treaties_of, treaty_basis, with_treaties

if TYPE_CHECKING:
    from calmlib.valuation.model import Model

EXPIRED = (
    "means that its cover under plan {plan} has expired, since a policy counts as issued on the first of its "
    "month. Remove the policy, or correct it."
)
BLOCKS: dict[str, type["Block"]] = {}  # by the plan's kind


class Description(NamedTuple):
    """What a product needs to know of each policy, beyond its life and its duration."""

    size: dict[str, np.ndarray]  # see `Cells`
    member: dict[str, np.ndarray]
    tile: dict[str, np.ndarray]
    rate_class: dict[str, np.ndarray]  # what the rates by policy year differ by
    months: np.ndarray  # within which its flows end


class Signs(NamedTuple):
    """A margin whose direction, +1 or -1, is chosen by scenario, band and policy year."""

    risk: str
    bands: Sequence[str]
    direction: str  # auto, up or down
    looks_back: bool = False  # whether a policy year that ends at the valuation date still counts


@dataclass(frozen=True)
class Arranged:
    insured: Insured
    layout: Layout
    classes: Mapping[str, np.ndarray]  # by rate class, padded
    months: np.ndarray  # by policy
    rate_class: np.ndarray  # by policy


def _unit_values(
    product: Product, years: int, cells: Cells, shared: Basis, own: Basis, discount: Flows
) -> Any:
    def flows(size: dict[str, Array]) -> Flows:
        return projection.project(product, years, cells._replace(size=size), shared, own)

    return jax.vjp(flows, cells.size)[1](discount)[0]


_values = compiled(_unit_values, static=("product", "years"))
_months = compiled(projection.months, static=("product", "years", "detail"))


class Block:
    """A subclass names its `kind`, and says how to `describe` its policies and pack its `bases`."""

    kind: ClassVar[str]
    product: Product
    shapes: ClassVar[Sequence[Shape]] = TILED
    mortality_kind: ClassVar[Literal["life", "annuity"]] = "life"
    follows_earned_rate: bool = False  # whether `bases` reads `case.earned`

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            BLOCKS[cls.kind] = cls

    def __init__(self, model: "Model", name: str, policies: Policies, pool: bool = True) -> None:
        self.model, self.name, self.policies, self.pool = model, name, policies, pool
        self.plan: Any = model.spec.plans[name]

    def describe(self, insured: Insured, faults: Faults) -> Description:
        """The outcome is kept while only assumptions change, so it must not depend on their values."""
        raise TypeError(f"{type(self).__name__} must describe its policies")

    def bases(self, case: Case) -> tuple[Basis, Basis]:
        """The assumptions that all of the case's scenarios share, and those with a scenario axis in front."""
        raise TypeError(f"{type(self).__name__} must give its bases")

    def risks(self) -> set[str]:
        """The risks whose margins can change the flows."""
        return {"improvement", "mortality", "expense"}

    def ranges(self) -> dict[str, str]:
        """For each of the plan's margins that has an assumption to act on: its range in the rule set."""
        return {"mortality": "insurance_mortality" if self.mortality_kind == "life" else "annuity_mortality"}

    def alternatives(self) -> list[Alternative]:
        return self.mortality.alternatives()

    def signs(self) -> dict[str, Signs]:
        """By their names in `Choices.by_scenario`, where each is [scenarios, bands, policy years]."""
        return {}

    def cash_values(self) -> np.ndarray:
        """What each row's policies would be paid on surrender at the valuation date."""
        return np.zeros(len(self.policies))

    @cached_property
    def keyed(self) -> PlanTables:
        return PlanTables(self.model, self.name, self.policies)

    @cached_property
    def arranged(self) -> Arranged:
        tables = read_tables(self.model.data, self.plan.mortality)
        key = (self.policies, fingerprint(self.plan, numbers=False), self.pool)
        return self.model.data.keep(key, lambda _: self._arrange(insured(self.policies, tables)))

    def _arrange(self, lives: Insured) -> Arranged:
        faults = Faults()
        size, member, tile, by, months = self.describe(lives, faults)
        too_long = f"has flows for more than {MOST_YEARS - 2} years, which is the longest projection."
        self.policies.refuse(faults, months > 12 * (MOST_YEARS - 2), "plan", too_long)
        by = by | self.keyed.rate_classes(months, faults)
        faults.raise_any()
        rate_class, first = distinct([np.zeros(len(months), int), *by.values()])
        classes = {name: padded(x[first], size_for(len(first), 4), mode="edge") for name, x in by.items()}
        tile = {"elapsed": self.policies["elapsed"], "rate_class": rate_class, **tile}
        size = size | excess_sizes(self.plan, self.policies, size)
        layout = lay_out(size, {"life": lives.life, **member}, tile, months, self.shapes, self.pool)
        return Arranged(lives, layout, classes, months, rate_class)

    @cached_property
    def mortality(self) -> PlanMortality:
        return PlanMortality(self.model, self.name, self.arranged.insured, self.mortality_kind)

    @property
    def standard_mortality(self) -> PlanMortality:
        """`mortality` without any anti-selection: what prices are set on."""
        return self.mortality

    @property
    def years(self) -> int:
        return self.arranged.layout.years

    def by_policy_year(self, values: Sequence[Array] | RateTable) -> Array:
        """A list by policy year, or one of the plan's keyed tables, as an entry of `Basis.by_policy_year`."""
        if isinstance(values, RateTable):
            return self.keyed.by_policy_year(values, self.arranged.classes)
        count = max((len(x) for x in self.arranged.classes.values()), default=4)
        return continued(values, MOST_YEARS)[:, None] * np.ones(count)

    @property
    def reinsured(self) -> bool:
        return "ceded" in treaties_of(self.plan)

    @property
    def net_product(self) -> Product:
        """`product` under the plan's treaties, and with its joint lives and uniform deaths, if it has any."""
        return self.mortality.by_month(with_treaties(self.plan, self.product))

    def net_bases(self, case: Case) -> tuple[Basis, Basis]:
        """`bases`, with what `net_product` needs besides."""
        shared, own = self.bases(case)
        return self.mortality.by_month_basis(case, self.years, treaty_basis(self, case, shared)), own

    def flows(self, case: Case) -> Flows:
        """[scenarios, months 0 to 12 × `years`]"""
        shared, own = self.net_bases(case)
        product, chunks = self.net_product, self.arranged.layout.chunks
        known = None if case.projected is None else case.projected.setdefault(self, {})
        project = functools.partial(project_chunks, product, self.years, chunks, shared, known=known)
        return in_batches(project, own)

    def present_values(self, case: Case, discount: np.ndarray) -> np.ndarray:
        """Each policy's net outgo in a case of one scenario, weighted by a monthly `discount` vector."""
        layout, length = self.arranged.layout, 12 * self.years + 1
        weights = padded(discount[:length], length)[None]
        task = functools.partial(_values, self.net_product, self.years)
        outgo = Flows(-weights, weights, weights)
        units = list(over_chunks(task, layout.chunks, *self.net_bases(case), outgo))
        by_size = (
            x * np.stack([unit[name] for unit in units]).ravel()[layout.place]
            for name, x in layout.size.items()
        )
        return sum(by_size, np.zeros(len(self.policies)))

    def trace(self, case: Case, policy: int) -> Step:
        """Every month of the policy at that position, with its detail, in a case of one scenario."""
        shared, own = self.net_bases(case)
        basis = projection.merged(shared, take(own, 0))
        return _months(self.net_product, self.years, True, self.arranged.layout.alone(policy), basis)


def a_year_earlier(table: Array) -> Array:
    """A table by policy year, moved so that each year shows the one before it, and the first shows 0."""
    return namespace(table).concatenate([0 * table[:1], table[:-1]])
