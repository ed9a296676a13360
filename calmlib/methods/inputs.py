"""All that a method is given to value one segment."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from calmlib.assets.inputs import AssetInputs
from calmlib.errors import CalculationError
from calmlib.io.paths import Keys
from calmlib.io.store import Store
from calmlib.io.table import Table
from calmlib.market.economy import Economy
from calmlib.market.markets import Markets
from calmlib.methods.ifrs17.balances import Closing, Previous, no_previous
from calmlib.methods.ifrs17.schema import Ifrs17
from calmlib.methods.schema import Segment
from calmlib.products.basis import Basis
from calmlib.products.business import Business
from calmlib.products.imported import ImportedFlows
from calmlib.products.shared.blocks import by_plan
from calmlib.products.shared.policies import Policies
from calmlib.rules.rule_sets import RuleSet
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.precision import Array, traced
from calmlib.runtime.tape import untaped


@dataclass(frozen=True, eq=False)
class SegmentInputs:
    name: str
    segments: Mapping[str, Segment]  # the settings of every segment, since some are valued together
    aggregation: list[list[str]]
    basis: Basis
    markets: Markets
    assets: AssetInputs
    policies: Table | None
    cash_flows: Table | None  # policy cash flows that were projected in another system
    differentiated: Mapping[Keys, Array]  # the assumptions that are being differentiated
    with_numbers: Callable[[Mapping[Keys, Array]], "SegmentInputs"]  # these inputs, with other assumptions
    ifrs17: Ifrs17 | None = None
    previous: Callable[[], Previous | None] = no_previous  # the close that an IFRS 17 period starts from
    unshocked: Mapping[str, Closing] = field(default_factory=dict)  # see `Model.shock_after_recognition`

    @property
    def settings(self) -> Segment:
        return self.segments[self.name]

    @property
    def rules(self) -> RuleSet:
        return self.basis.rules

    @property
    def margins(self) -> frozenset[str]:
        return self.basis.margins

    @property
    def store(self) -> Store:
        return self.basis.store

    @property
    def economy(self) -> Economy:
        """The market of the segment's own currency (SOP 2330.08)."""
        return self.assets.economy

    @property
    def plans(self) -> dict[str, Policies]:
        """The segment's policies by plan, in the order of the valuation file's plans."""
        return by_plan(self.basis, self.policies)

    def where(self, *keys: str | int) -> str:
        """The place of one of the segment's keys in the valuation file, for a message."""
        return self.store.where(("segments", self.name, *keys))

    def business(self) -> Business:
        imported = None if self.cash_flows is None else ImportedFlows(self.cash_flows)
        return Business(self.basis, self.policies, imported, self.settings.ibnr, self.economy.spot)

    def plain(self) -> "SegmentInputs":
        """These inputs, with plain numbers for any assumptions that are being differentiated."""
        values = {keys: plain_value(value) for keys, value in self.differentiated.items()}
        numbers = {keys: value if value.ndim else float(value) for keys, value in values.items()}
        return self.with_numbers(numbers) if numbers else self


def plain_value(value: Array) -> Array:
    """The plain number behind one that is being differentiated."""
    if not isinstance(value, jax.core.Tracer):
        return untaped(value)
    plain = getattr(value, "primal", value)
    if traced(plain):
        raise CalculationError(
            "Flows that follow the portfolio rate have first derivatives only, and none under jit or vmap."
        )
    return np.asarray(plain)
