"""Pools the opening assets into legs. A leg is a group of similar contracts that are priced together."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calmlib.assets.files.kinds import DERIVATIVES, IMPORTED
from calmlib.assets.fixed_income import book, bullets, contracts, imported
from calmlib.core import instruments
from calmlib.core.arrays import padded
from calmlib.core.assets import Promised
from calmlib.core.scenario import horizon_for
from calmlib.errors import InputError
from calmlib.io.table import Table
from calmlib.runtime.lazy_jax import jax
from calmlib.runtime.trees import take

_CHUNK = 32  # loans with options that are priced together
_ROWS = 2048  # contracts whose monthly flows are built at once, which limits the memory used


class Key(NamedTuple):
    """What the assets of a leg share."""

    lot: int
    asset_class: str
    kind: str
    currency: str
    term: float  # in years, with any extension, for looking up the default rate
    fair_value: bool
    optional: bool
    period: int  # of a floating rate, in months
    years: int  # the length of the projection
    asset: int = -1  # its position among the segment's assets, if one asset is priced alone
    recovery: float = 1.0  # under 1 for impaired assets, whose expected loss takes a margin


class Leg(NamedTuple):
    key: Key
    rows: np.ndarray  # its assets' positions among the segment's
    price: Callable[..., Promised]
    terms: list[tuple[Any, ...]]  # the arguments of `price`. The leg is the sum over them.
    paid_in: str  # a forward has a leg in each of two currencies
    deferred: np.ndarray  # the deferred gains by anniversary, which are deducted from a fair value
    by_scenario: Mapping[str, tuple[Any, ...]] = {}  # for imported flows, in place of `terms`

    @property
    def market(self) -> tuple[str, str, int, int]:
        """What the leg's discount factors depend on."""
        return self.key.asset_class, self.paid_in, self.key.years, self.key.asset


class Source(NamedTuple):
    """A segment's assets, and what is needed to project their cash flows."""

    rows: pd.DataFrame
    flows: Table | None
    required: Sequence[str]  # scenarios, the base first
    currency: str


def _loans(rows: pd.DataFrame, kind: str, months: np.ndarray) -> contracts.Loans:
    return (contracts.mortgages if kind == "mortgage" else contracts.bonds)(rows, months)


def _contracts(rows: pd.DataFrame, kind: str, months: np.ndarray) -> tuple[np.ndarray, ...]:
    """For assets with no option: their fixed flows, their book values and any floating notional."""
    today, nothing = rows["book"].to_numpy(), np.zeros((len(rows), len(months[::12])))
    if kind == "cash":
        return (rows["book"] + rows["deferred_gain"]).to_numpy()[:, None] * (months == 0), nothing
    if kind == "currency_forward":
        return contracts.signs(rows) * contracts.repayment(rows, months), nothing
    if kind == "swap":
        floating = contracts.floating_leg(rows, "floating_rate", "floating_frequency", months)
        coupons = contracts.bonds(rows, months).flows - contracts.repayment(rows, months)
        return (
            contracts.signs(rows) * (coupons - floating.flows),
            nothing,
            -contracts.signs(rows) * floating.balance,
        )
    if kind == "floater":  # its premium or discount amortizes as if today's coupon lasted
        floating = contracts.floating_leg(rows, "coupon", "frequency", months)
        values = bullets.amortized(bullets.of(rows), today, len(months) // 12)
        return floating.flows + contracts.repayment(rows, months), values, floating.balance
    flows = contracts.mortgages(rows, months).flows
    return flows, book.amortized(flows, today)


def _summed(rows: pd.DataFrame, kind: str, months: np.ndarray) -> tuple[np.ndarray, ...]:
    if kind in ("bond", "strip", "real_return"):
        bonds, years = bullets.of(rows), len(months) // 12
        return bullets.flows(bonds, years), bullets.amortized(bonds, rows["book"].to_numpy(), years).sum(0)
    parts = [
        [array.sum(0) for array in _contracts(rows.iloc[start : start + _ROWS], kind, months)]
        for start in range(0, len(rows), _ROWS)
    ]
    return tuple(np.sum(part, 0) for part in zip(*parts, strict=True))


def _chunks(rows: pd.DataFrame, kind: str, months: np.ndarray) -> Iterator[tuple[Any, ...]]:
    for first in range(0, len(rows), _ROWS):
        some = rows.iloc[first : first + _ROWS]
        options = contracts.options(some, _loans(some, kind, months))
        options = options._replace(book=book.amortized_to_worst(options, some["book"].to_numpy()))
        for start in range(0, len(some), _CHUNK):
            yield (jax.tree.map(lambda x: padded(x, _CHUNK), take(options, slice(start, start + _CHUNK))),)


def _imported(source: Source, key: Key, rows: pd.DataFrame) -> dict[str, tuple[Any, ...]]:
    assert source.flows is not None
    found = {}
    for name in dict.fromkeys([*source.required, *imported.named(source.flows)]):
        monthly = imported.monthly(source.flows, source.rows, name, source.required, key.years)
        flows = monthly.loc[rows["asset_id"]].to_numpy()
        if key.kind in DERIVATIVES:
            found[name] = flows.sum(0), np.zeros(key.years + 1)
            continue
        for asset in rows["asset_id"][flows.sum(1) == 0][:1]:
            raise InputError(f"{source.flows.label}: asset {asset} pays nothing in {name}. Give its flows.")
        found[name] = flows.sum(0), book.amortized(flows, rows["book"].to_numpy()).sum(0)
    return found


def _legs_of(source: Source, key: Key, rows: pd.DataFrame) -> Iterator[Leg]:
    months = np.arange(12 * key.years + 1)
    deferred = book.written_off(rows["deferred_gain"].to_numpy(), rows["months"].to_numpy(), key.years)
    leg = Leg(key, rows.index.to_numpy(), instruments.fixed, [], key.currency, deferred.sum(0))
    if key.kind in IMPORTED:
        yield leg._replace(by_scenario=_imported(source, key, rows))
    elif key.optional:
        yield leg._replace(price=instruments.optional, terms=list(_chunks(rows, key.kind, months)))
    elif key.period:
        terms = (*_summed(rows, key.kind, months), np.int64(key.period))
        yield leg._replace(price=instruments.floating, terms=[terms])
    else:
        price = instruments.indexed if key.kind == "real_return" else instruments.fixed
        yield leg._replace(price=price, terms=[_summed(rows, key.kind, months)])
    if key.kind == "currency_forward":
        paid = _summed(rows.assign(par=-rows["par"] * rows["forward_rate"]), key.kind, months)
        yield leg._replace(terms=[paid], paid_in=source.currency, deferred=np.zeros_like(leg.deferred))


def pool(source: Source, term_ranges: Mapping[str, tuple[float, float]]) -> list[Leg]:
    """Group the assets into legs. Assets with no option make only a few legs, however many there are."""
    rows = source.rows
    kind = rows["kind"]
    shortest, longest = (rows["class"].map({n: r[end] for n, r in term_ranges.items()}) for end in (0, 1))
    frequency = rows["floating_frequency"].where(kind == "swap", rows["frequency"])
    ends = np.fmax(rows["months"], rows["extension_month"])
    keys = Key(
        rows["lot"],
        rows["class"],
        kind,
        rows["currency"],
        np.ceil(ends / 12).clip(shortest, longest),
        ((rows["carried_at"] == "fair_value") & (kind != "cash")) | kind.isin(DERIVATIVES),
        contracts.has_option(rows),
        (12 // frequency).where(kind.isin(["floater", "swap"]), 0).astype(int),
        ends.map({end: horizon_for(end) for end in ends.unique()}),
        rows["alone"],
        rows["recovery"],
    )
    legs = (leg for key, group in rows.groupby(list(keys)) for leg in _legs_of(source, Key(*key), group))
    return sorted(legs, key=lambda leg: leg.market)
