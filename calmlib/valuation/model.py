"""A valuation's inputs, made ready for the core."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from calmlib.core.precision import Array
from calmlib.inputs.dataset import Dataset
from calmlib.inputs.paths import Keys, substituted
from calmlib.inputs.schema.valuation import Spec
from calmlib.scenarios.economy import Economy
from calmlib.scenarios.foreign import ForeignEconomy
from calmlib.standards.rules import rule_set
from calmlib.valuation.case import RISKS
from calmlib.valuation.discovery import discover

if TYPE_CHECKING:
    from calmlib.valuation.valuers.base import Valuer

# Further steps of loading, such as reading a part's own files through `model.data.keep`.
ON_LOAD: list[Callable[["Model"], object]] = []
VALUERS: list[type["Valuer"]] = []


class Model:
    """The spec's numbers may be JAX tracers, which is how every assumption gets its gradient.

    So code that packs arrays from a model never calls `float` on an assumption, and never branches on one.
    """

    def __init__(self, spec: Spec, data: Dataset, numbers: Mapping[Keys, Array] | None = None) -> None:
        self.spec, self.data, self.rules = spec, data, rule_set(spec.standard)
        self._changed = numbers or {}
        self._valuers: dict[str, Valuer] = {}

    def with_numbers(self, values: Mapping[Keys, Array]) -> "Model":
        """The same model with other values for some assumptions, from the spec or from `data.numbers`."""
        in_files = {keys: value for keys, value in values.items() if keys in self.numbers}
        in_spec = {keys: value for keys, value in values.items() if keys not in in_files}
        return Model(substituted(self.spec, in_spec), self.data, {**self._changed, **in_files})

    @property
    def numbers(self) -> dict[Keys, Array]:
        """The assumptions that come from files."""
        return {keys: self._changed.get(keys, entry.values) for keys, entry in self.data.numbers.items()}

    @cached_property
    def economy(self) -> Economy:
        return Economy(self.spec, self.data, self.rules, self.numbers)

    @cached_property
    def foreign(self) -> dict[str, ForeignEconomy]:
        return {code: ForeignEconomy(self.economy, code) for code in self.spec.market.currencies}

    @property
    def economies(self) -> dict[str, Economy]:
        """By currency, the valuation's own first."""
        return {self.spec.currency: self.economy, **self.foreign}

    def economy_of(self, segment: str) -> Economy:
        """The market of a segment's own currency (SOP 2330.08)."""
        # A currency that isn't known is a fault already. The home market lets loading find the others.
        return self.economies.get(self.spec.segments[segment].currency or "", self.economy)

    def spot_of(self, segment: str) -> Array:
        """What one unit of a segment's currency is worth in the valuation's."""
        return self.economy_of(segment).spot

    @property
    def margins(self) -> frozenset[str]:
        """The risks that take a margin: all of them, unless the rule set values best estimates."""
        return frozenset(RISKS if "margins" in self.rules else ())

    def valuer(self, segment: str) -> "Valuer":
        if segment not in self._valuers:
            discover("calmlib.valuation.valuers")
            kinds = (kind for kind in VALUERS if kind.applies(self, segment))
            self._valuers[segment] = max(kinds, key=lambda kind: kind.priority)(self, segment)
        return self._valuers[segment]

    def check(self) -> None:
        """Finish loading: whatever can be wrong with the inputs is found now, and all at once."""
        for package in ("valuers", "tables", "checks"):
            discover(f"calmlib.valuation.{package}")
        faults = self.data.faults
        if any((*economy.keys, "curve") not in self.numbers for economy in self.foreign.values()):
            faults.raise_any()
        if ("market", "curve") in self.numbers:
            for economy in self.economies.values():
                with faults.collecting():
                    _ = economy.scenarios
        for segment in self.spec.segments:
            with faults.collecting():
                self.valuer(segment).check()
        faults.raise_any()
        for step in ON_LOAD:
            with faults.collecting():
                step(self)
        faults.raise_any()
