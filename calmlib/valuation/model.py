"""A valuation's checked inputs, with its markets, its basis and each segment's method."""

import functools
import itertools
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

from calmlib.assets.holdings import OpeningAssets
from calmlib.assets.inputs import AssetInputs
from calmlib.errors import Faults, InputError
from calmlib.io.paths import Keys, assumptions, fingerprint, substituted
from calmlib.market.case import RISKS
from calmlib.market.curve_level import check_curve_levels
from calmlib.market.economy import Economy
from calmlib.market.foreign import ForeignEconomy
from calmlib.market.markets import Markets
from calmlib.methods.calm.groups import chosen_in_groups
from calmlib.methods.ifrs17.balances import Closing, Previous, no_previous
from calmlib.methods.inputs import SegmentInputs
from calmlib.methods.method import Method, Progress, SegmentValue
from calmlib.methods.registry import method_for
from calmlib.products.basis import Basis
from calmlib.products.registry import BLOCKS
from calmlib.products.shared.blocks import by_plan
from calmlib.products.shared.keyed import check_ranges, note_held_rates
from calmlib.products.shared.policies import Policies
from calmlib.products.shocked import ActiveShocks
from calmlib.products.shocks import Shock
from calmlib.runtime.garbage import seldom_collected
from calmlib.runtime.parallel import side_by_side
from calmlib.runtime.precision import Array, traced
from calmlib.valuation.dataset import Dataset
from calmlib.valuation.schema import Spec
from calmlib.valuation.shock_scope import Exposure, check_scope
from calmlib.valuation.shocked_inputs import (
    OF_MARKETS,
    default_factors,
    shocked_classes,
    shocked_curves,
    shocked_hedges,
    shocked_market,
    value_factors,
)


class Model:
    """Gives each part of the library the inputs that it needs. Only the analysis sees the whole model."""

    def __init__(self, spec: Spec, data: Dataset, numbers: Mapping[Keys, Array] | None = None) -> None:
        self.spec, self.data, self.rules = spec, data, data.rules
        self.previous: Callable[[], Previous | None] = no_previous  # the close that IFRS 17 starts from
        self.unshocked: dict[str, Closing] = {}  # see `shock_after_recognition`
        self._changed = numbers or {}
        self._methods: dict[str, Method] = {}
        # Segments that the same shocks reach share their markets and their basis.
        self._markets: dict[tuple[int, ...], Markets] = {}
        self._bases: dict[tuple[int, ...], Basis] = {}

    def with_numbers(self, values: Mapping[Keys, Array]) -> "Model":
        """The same model with other values for some assumptions, from the spec or from `data.numbers`."""
        in_files = {keys: value for keys, value in values.items() if keys in self.data.numbers}
        in_spec = {keys: value for keys, value in values.items() if keys not in in_files}
        model = Model(substituted(self.spec, in_spec), self.data, {**self._changed, **in_files})
        model.previous, model.unshocked = self.previous, dict(self.unshocked)
        return model

    def shock_after_recognition(self, base: "Model", values: Mapping[str, SegmentValue]) -> None:
        """Under IFRS 17, keep the groups and first balances of the `values` of a `base` model.

        How this model differs from it is then a change at the valuation date. That isn't so if it differs in
        its period or in what its groups are.
        """
        if self.rules.ifrs17 and base.rules.ifrs17 and self._recognition() == base._recognition():
            self.unshocked.update(
                base.unshocked or {name: x.closing for name, x in values.items() if x.closing}
            )

    def _recognition(self) -> object:
        spec, own = self.spec, self.spec.ifrs17
        assert own is not None
        portfolios = {name: (x.plans, x.groups, x.model, x.oci) for name, x in own.portfolios.items()}
        groups = portfolios, own.oci, own.profitable_after, own.reinsurance, own.opening, own.locked_in
        return fingerprint((spec.valuation_date, spec.reporting.previous, own.start, *groups))

    @property
    def numbers(self) -> dict[Keys, Array]:
        """The assumptions that come from files."""
        return self.data.numbers_with(self._changed)

    @property
    def margins(self) -> frozenset[str]:
        """The risks that take a margin: all of them, unless the rule set values best estimates."""
        if self.rules.ifrs17:  # whose risk adjustment is for non-financial risks alone
            return frozenset(RISKS) - {"default", "non_fixed_income", "currency"}
        return frozenset(RISKS if self.rules.margins else ())

    def shocks_in(self, segment: str | None) -> ActiveShocks:
        """The shocks whose scope has this segment, or for None those that are for the whole company."""
        entries = [x for x in self._shocks if x.segments is None or segment in x.segments]
        return ActiveShocks(entries, self.spec.market.indices)

    @cached_property
    def _shocks(self) -> list[Shock]:
        return list(self.spec.shocks.entries.values())

    def exposure_of(self, segment: str) -> Exposure:
        plans = {name: self.spec.plans[name] for name in self.plans_in(segment)}
        return Exposure(self.spec, self.data, segment, plans)

    def markets_of(self, segment: str | None) -> Markets:
        shocks, settings = self.shocks_in(segment), self.spec.market_settings
        key = tuple(id(x) for x in shocks.entries if not set(x.given).isdisjoint(OF_MARKETS))
        if key not in self._markets:
            numbers = shocked_curves(shocks, settings, self.data, self.numbers)
            self._markets.setdefault(
                key, Markets(shocked_market(shocks, settings), self.data, self.rules, numbers)
            )
        return self._markets[key]

    @property
    def markets(self) -> Markets:
        return self.markets_of(None)

    @property
    def economy(self) -> Economy:
        return self.markets.home

    @property
    def foreign(self) -> dict[str, ForeignEconomy]:
        return self.markets.foreign

    @property
    def economies(self) -> dict[str, Economy]:
        return self.markets.economies

    def economy_of(self, segment: str) -> Economy:
        """The market of a segment's own currency (SOP 2330.08)."""
        return self.markets_of(segment).of(self.spec.segments[segment].currency)

    def spot_of(self, segment: str) -> Array:
        """What one unit of a segment's currency is worth in the valuation's."""
        return self.economy_of(segment).spot

    @property
    def basis(self) -> Basis:
        return self.basis_of(None)

    def basis_of(self, segment: str | None) -> Basis:
        shocks = self.shocks_in(segment)
        if (key := tuple(map(id, shocks.entries))) not in self._bases:
            self._bases.setdefault(key, self._basis(shocks))
        return self._bases[key]

    def _basis(self, shocks: ActiveShocks) -> Basis:
        spec, tables = self.spec, self.data.policies.values()
        return Basis(
            valuation_date=spec.valuation_date,
            plans=shocks.applied_to(spec.plans, BLOCKS),
            shocks=shocks,
            asset_classes=shocked_classes(shocks, spec.asset_classes),
            rules=self.rules,
            margins=self.margins,
            store=self.data,
            changed=self._changed,
            insist=spec.insist,
            policy_columns=sorted({name for x in tables for name in (*x.frame, *x.headers.values())}),
            blocks=BLOCKS,
            own_products=self.data.products,
        )

    def plans_in(self, segment: str) -> dict[str, Policies]:
        """A segment's policies, in the order of the valuation file's plans."""
        return by_plan(self.basis, self.data.policies.get(segment))

    def assets_of(self, segment: str) -> AssetInputs:
        spec, given = self.spec, self.spec.segments[segment]
        holdings, flows = self.data.assets.get(segment), self.data.asset_flows.get(segment)
        named, read = (given.assets, given.asset_flows), (holdings, flows)
        basis = self.basis_of(segment)
        return AssetInputs(
            segment=segment,
            currency=given.currency or spec.currency,
            holdings=holdings,
            flows=flows,
            unreadable=any((x is None) != (y is None) for x, y in zip(named, read, strict=True)),
            strategy=given.strategy,
            tax=given.tax,
            classes=basis.asset_classes,
            value_factors=value_factors(basis.shocks, basis.asset_classes),
            default_factors=default_factors(basis.shocks, basis.asset_classes),
            shared_limits=[shared for shared in spec.non_debt_limits if segment in shared.segments],
            markets=self.markets_of(segment),
            rules=self.rules,
            margins=self.margins,
            store=self.data,
            regimes=spec.regime_settings(segment),
        )

    def holdings(self) -> Iterator[OpeningAssets]:
        """The opening assets of each segment that has fixed income assets."""
        every = (OpeningAssets(self.assets_of(segment)) for segment in self.data.assets)
        return (opening for opening in every if len(opening.rows))

    @cached_property
    def _differentiated(self) -> dict[Keys, Array]:
        return {keys: x for keys, x in [*assumptions(self.spec), *self.numbers.items()] if traced(x)}

    def inputs_of(self, segment: str) -> SegmentInputs:
        basis, segments = self.basis_of(segment), self.spec.segments
        return SegmentInputs(
            name=segment,
            segments=segments | {segment: shocked_hedges(basis.shocks, segments[segment])},
            aggregation=self.spec.aggregation,
            basis=basis,
            markets=self.markets_of(segment),
            assets=self.assets_of(segment),
            policies=self.data.policies.get(segment),
            cash_flows=self.data.cash_flows.get(segment),
            differentiated=self._differentiated,
            with_numbers=functools.partial(self._inputs_with, segment),
            ifrs17=self.spec.ifrs17,
            previous=self.previous,
            unshocked=self.unshocked,
        )

    def _inputs_with(self, segment: str, values: Mapping[Keys, Array]) -> SegmentInputs:
        return self.with_numbers(values).inputs_of(segment)

    def method(self, segment: str) -> Method:
        if segment not in self._methods:
            self._methods[segment] = method_for(self.inputs_of(segment))
        return self._methods[segment]

    @property
    def methods(self) -> dict[str, Method]:
        """Each segment's method, by the segment's name."""
        return {name: self.method(name) for name in self.spec.segments}

    def valued_with(self, segment: str) -> list[str]:
        """The segments that are valued together with this one, including itself."""
        return self.method(segment).group(self.methods)

    @seldom_collected()
    def value(self, known: Mapping[str, SegmentValue], progress: Progress) -> dict[str, SegmentValue]:
        """Value each segment. The stand-alone values in `known` are reused."""
        methods = self.methods
        groups = dict.fromkeys(tuple(self.valued_with(name)) for name in methods if name not in known)

        counted = itertools.count(1)

        def valued(group: tuple[str, ...]) -> dict[str, SegmentValue]:
            members = [methods[name] for name in group]
            values = dict(zip(group, members[0].value_group(members, progress), strict=True))
            progress(f"{', '.join(group)}: valued ({next(counted)} of {len(groups)})")
            return values

        alone = ChainMap(*side_by_side(valued, list(groups)), dict(known))
        return chosen_in_groups(self.spec.aggregation, methods, {x: alone[x] for x in methods}, progress)

    def _check_shocks(self) -> None:
        faults = Faults()
        for place, shock in self.spec.shocks.entries.items():
            check_scope(self.spec, shock, self.data.where, ("shocks", *place), faults)
        for segment in [None, *self.spec.segments] if self._shocks else ():
            with faults.collecting():
                _ = self.markets_of(segment), self.basis_of(segment)
        if faults.messages:
            raise InputError(*self.data.faults.messages, *faults.messages)

    def check(self) -> None:
        """Finish loading by checking the inputs, so that their faults are reported together."""
        faults = self.data.faults
        self._check_shocks()
        if any((*economy.keys, "curve") not in self.data.numbers for economy in self.foreign.values()):
            faults.raise_any()
        if self.markets.has_curve and not self.rules.ifrs17:
            for economy in (x for markets in self._markets.values() for x in markets.economies.values()):
                with faults.collecting():
                    _ = economy.scenarios
        for segment in self.spec.segments:
            with faults.collecting():
                self.method(segment).check()
            with faults.collecting():
                self.valued_with(segment)
        faults.raise_any()
        used = {plan for segment in self.spec.segments for plan in self.plans_in(segment)}
        for step in (note_held_rates, check_ranges):
            with faults.collecting():
                step(self.basis, used)
        check_curve_levels(self.data, self.spec.market)
