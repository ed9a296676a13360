"""A segment's opening fixed income assets: what they pay and are worth, in the valuation's currency."""

from collections.abc import Collection, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calmlib.assets.files.kinds import DERIVATIVES, IMPORTED, NON_DEBT
from calmlib.assets.fixed_income import credit, imported, pricing
from calmlib.assets.fixed_income.exchange import Exchange
from calmlib.assets.fixed_income.legs import Leg, Source, pool
from calmlib.assets.inputs import AssetInputs
from calmlib.assets.regimes.registry import treatment_for
from calmlib.assets.regimes.treatment import Item, Treatment
from calmlib.assets.schema.classes import RISK_FREE, DebtClass
from calmlib.assets.schema.strategy import BalancingAsset
from calmlib.core.arrays import size_for, vector
from calmlib.core.assets import Lots, Promised, settle
from calmlib.core.scenario import MOST_YEARS, Scenario
from calmlib.errors import Faults
from calmlib.market.case import Alternative, Case
from calmlib.runtime.digests import digest
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.parallel import in_batches
from calmlib.runtime.precision import Array, compiled, traced
from calmlib.runtime.recent import Recent

_COLUMNS = [
    "asset_id",
    "class",
    "kind",
    "currency",
    "book",
    "tax_value",
    "market_value",
    "limited",
    "encumbered",
]
REMEMBERED = 32  # batches of scenarios whose prices are cached, since a search reuses them many times
_SOLD = "deferred gains on assets sold"  # the name of their lot, where they have one


def deferring(rows: pd.DataFrame) -> pd.Series:
    """The rows that hold a gain or loss deferred on an asset that has been sold (SOP 2320.11)."""
    return (rows["kind"] == "cash") & (rows["deferred_gain"] != 0)


@compiled
def _settle(promised: Promised, one_year: Array, kept: Array, exchange: Array) -> Lots:
    return jax.vmap(settle, (0, 0, None, None))(promised, one_year, kept, exchange)


class Lot(NamedTuple):
    """Assets that are held and sold together."""

    asset_class: str
    saleable: bool = True
    derivative: bool = False
    asset_id: str | None = None  # set if the lot is a single named asset, or is otherwise kept from its class
    encumbered: bool = False

    @property
    def limited(self) -> bool:
        return not self.saleable

    @property
    def item(self) -> Item:
        return Item(self.asset_class, self.limited, self.derivative, self.encumbered)


class Pooled(NamedTuple):
    lots: list[Lot]  # padded to a standard length with empty risk-free lots
    rows: pd.DataFrame
    legs: list[Leg]


class OpeningAssets:
    """The assets that a segment holds at the valuation date. Those named in `apart` get a lot each."""

    def __init__(self, inputs: AssetInputs, apart: Collection[str] = ()) -> None:
        self.inputs, self.segment, self.apart = inputs, inputs.segment, tuple(apart)
        self.table, self.flows = inputs.holdings, inputs.flows
        self._priced, self._lots = Recent(REMEMBERED), Recent(REMEMBERED)
        self.treatment = treatment_for(inputs)

    @property
    def currency(self) -> str:
        return self.inputs.currency

    @property
    def classes(self) -> dict[str, DebtClass]:
        return self.treatment.classes

    @cached_property
    def measured(self) -> Treatment:
        """The treatment, once it has measured the assets that it prices one by one."""
        if any(leg.key.asset >= 0 for leg in self.legs):
            self.treatment.measure(self.rows, self.legs)
        return self.treatment

    @cached_property
    def _pooled(self) -> Pooled:
        ranges = {name: self.treatment.term_range(name) for name in self.classes}
        alone = np.zeros(0, bool) if self.table is None else self.treatment.alone(self.table.frame)
        key = (pool, id(self.table), id(self.flows), self.apart, tuple(ranges.items()), alone.tobytes())
        required = tuple(self.inputs.markets.home.prescribed) if self.flows is not None else ()
        key_with_settings = (*key, required, self.released_class)
        return self.inputs.store.keep(key_with_settings, lambda _: self._pool(ranges, required, alone))

    @property
    def released_class(self) -> str | None:
        """The class that is removed first where the assets exceed the liability, if there is one."""
        named = self.inputs.strategy.balancing
        return named.asset_class if isinstance(named, BalancingAsset) and not named.asset else None

    def _pool(
        self, ranges: dict[str, tuple[float, float]], required: Sequence[str], alone: np.ndarray
    ) -> Pooled:
        if self.table is None or self.table.frame["kind"].isin(NON_DEBT).all():
            return Pooled([Lot(RISK_FREE)] * 4, pd.DataFrame(columns=[*_COLUMNS, "lot"]), [])
        debt = ~self.table.frame["kind"].isin(NON_DEBT).to_numpy()
        rows = self.table.frame[debt].drop(columns=self.table.tags)
        ids = rows["asset_id"]
        staying = deferring(rows) & (rows["class"] == self.released_class)  # not removed with their class
        groups = rows.groupby(
            [
                rows["class"],
                ~rows["limited"],
                rows["kind"].isin(DERIVATIVES),
                ids.where(ids.isin(self.apart), "").mask(staying, _SOLD),
                rows["encumbered"],
            ]
        )
        lots = [
            Lot(name, bool(sold), bool(other), own or None, bool(pledged))
            for name, sold, other, own, pledged in groups.size().index
        ]
        months = rows["months"].mask(rows["kind"].isin(["cash", *IMPORTED]), 0)
        if self.flows is not None:
            last = self.flows.frame["month"].groupby(imported.owners(self.flows, rows)).max()
            months = ids.map(last).fillna(months)
        places = np.where(alone[debt], np.arange(len(rows)), -1)
        rows = rows.assign(lot=groups.ngroup(), months=months, alone=places).reset_index(drop=True)
        legs = pool(Source(rows, self.flows, required, self.currency), ranges)
        return Pooled(lots + [Lot(RISK_FREE)] * (size_for(len(lots), 4) - len(lots)), rows, legs)

    def check(self) -> None:
        markets = self.inputs.markets
        self.treatment.check()
        if self.inputs.unreadable:
            return
        imported.check_assets(self.flows, self.table, f"segments.{self.segment}.asset_flows")
        if self.table is None:
            return
        faults, frame = Faults(), self.table.frame
        risky = [
            name for name, c in self.classes.items() if c.has_spread or c.has_default or c.cyclical_default
        ]
        why = "has a spread or defaults, which are not modelled for a derivative. Use a class with neither."
        self.table.check(faults, frame["kind"].isin(DERIVATIVES) & frame["class"].isin(risky), "class", why)
        if self.flows is not None and markets.has_curve:
            with faults.collecting():
                names, required = markets.home.scenarios.names, markets.home.prescribed
                imported.check_scenarios(self.flows, frame, names, required, self.inputs.store.faults)
        faults.raise_any()
        _ = self.measured if markets.has_curve else self._pooled

    @property
    def pools(self) -> list[Lot]:
        return self._pooled.lots

    def overdrawn(self) -> Array | None:
        """By lot, the negative cash that is pooled with its assets, at spot rates. None if there is none."""
        owed = (self.rows["kind"] == "cash") & (self.rows["book"] < 0)
        return self.by_lot(-self.rows["book"] * owed) if owed.any() else None

    @property
    def legs(self) -> list[Leg]:
        return self._pooled.legs

    @property
    def rows(self) -> pd.DataFrame:
        """The fixed income assets, each with its `lot` and `book`. Amounts are in the row's currency."""
        return self._pooled.rows

    @cached_property
    def non_debt(self) -> pd.DataFrame:
        """The shares and real estate, in the segment's currency."""
        if self.table is None:
            return pd.DataFrame(columns=_COLUMNS)
        frame = self.table.frame
        return self.inputs.store.keep(
            (NON_DEBT, id(self.table)),
            lambda _: frame.loc[frame["kind"].isin(NON_DEBT), _COLUMNS].reset_index(drop=True),
        )

    def by_lot(self, amounts: Any) -> Array:
        """Convert an amount for each of `rows` at the spot exchange rate, and total the amounts by lot."""
        amounts, total = np.asarray(amounts, float), np.zeros(len(self.pools))
        for code, (rows, lots) in self._by_currency.items():
            total = total + self.inputs.markets.economies[code].spot * np.bincount(
                lots, amounts[rows], len(total)
            )
        return total

    @cached_property
    def _by_currency(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        def grouped(_: Any) -> dict[str, tuple[np.ndarray, np.ndarray]]:
            lots, found = self.rows["lot"].to_numpy(int), self.rows.groupby("currency").indices
            return {str(code): (rows, lots[rows]) for code, rows in found.items()}

        return self.inputs.store.keep(("by currency", id(self._pooled)), grouped)

    def book(self, case: Case) -> Array:
        """The book value of each lot at the valuation date, before anything is paid."""
        return self.by_lot(self.rows["book"])

    @cached_property
    def exchange(self) -> Exchange:
        """The currencies that the assets pay in. Cash is converted at once, so it has no currency risk."""
        paid_in = {leg.paid_in for leg in self.legs if leg.key.kind != "cash"}
        return Exchange(self.inputs.markets, self.inputs.margins, self.currency, paid_in)

    def risks(self) -> set[str]:
        return {"default", "expense", *(["currency"] if self.exchange.exposures else [])}

    def alternatives(self) -> list[Alternative]:
        return self.exchange.alternatives()

    def _yields(self, leg: Leg) -> pricing.Yields:
        return self.measured.yields(leg)

    def discounts(self, leg: Leg, scenarios: Scenario) -> Array:
        """The leg's discount factors, for a batch of scenarios of the currency that it pays in."""
        return pricing.discounts(scenarios, self._yields(leg), leg.key.years)

    def promised(self, case: Case) -> list[Promised]:
        """Each leg's contractual cash flows and values in one batch of scenarios, before any margin."""
        if case.scenarios.digest is None:
            return self._promised(case)
        key = (case.scenarios.names, case.scenarios.digest, *self.exchange.pairings(case).items())
        return self._priced.get(key, lambda: self._promised(case))

    @property
    def _shared(self) -> Recent:
        """The latest prices of these legs, in this valuation and in those made from it."""
        return self.inputs.store.keep((Recent, id(self._pooled)), lambda _: Recent(4 * len(self.legs)))

    def _promised(self, case: Case) -> list[Promised]:
        names = case.scenarios.names
        by_currency = {
            code: self.exchange.scenarios(code, case) for code in {leg.paid_in for leg in self.legs}
        }
        found = []
        for _, group in groupby(self.legs, lambda leg: leg.market):
            alike = list(group)
            scenarios, yields = by_currency[alike[0].paid_in], self._yields(alike[0])
            price = partial(pricing.priced_together, alike, names, scenarios, yields)
            if self.inputs.in_bulk or traced(scenarios, yields):
                found += price()
            else:
                found += self._shared.get((alike[0].key, names, digest((scenarios, yields))), price)
        return found

    def _settled(self, case: Case) -> Lots:
        """The lots in one batch of scenarios, after losses and currency conversion. Derivatives lose none."""
        if (scenarios := case.scenarios).digest is None:
            return self._after_losses(case)
        chosen = [case.choices.shared.get(choice.name) for choice in self.alternatives()]
        key = (scenarios.names, scenarios.digest, case.margins & self.risks(), *chosen)
        return self._lots.get(key, lambda: self._after_losses(case))

    def _after_losses(self, case: Case) -> Lots:
        one_year, found = case.scenarios.data.par[..., 1], []
        for leg, promised, kept in zip(
            self.legs, self.promised(case), self.measured.legs_kept(self.legs, case), strict=True
        ):
            kept = np.ones(len(kept)) if leg.key.kind in DERIVATIVES else kept
            if leg.key.recovery < 1:
                promised = credit.impaired(
                    promised, leg.key.recovery, self.classes[leg.key.asset_class], case
                )
            rates = self.exchange.rates(leg.paid_in, case)[: promised.flows.shape[1]]
            found.append(_settle(promised, one_year, kept, rates))
        inside = np.array([leg.key.lot for leg in self.legs])[:, None] == np.arange(len(self.pools))
        by_leg = zip(*found, strict=True)
        return Lots(*(vector(list(parts)).transpose(1, 2, 0) @ (1.0 * inside) for parts in by_leg))

    def lots(self, case: Case) -> Lots:
        """The lots' cash flows and values, as arrays [scenarios, anniversaries, lots]."""
        if not self.legs:
            return Lots(*np.zeros((3, len(case.scenarios), MOST_YEARS + 1, len(self.pools))))
        return in_batches(lambda rows: self._settled(case.take(rows)), np.arange(len(case.scenarios)))
