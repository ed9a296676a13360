"""What can be wrong with a strategy or a tax position, given the asset classes and the assets."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from calmlib.errors import Faults, suggestion
from calmlib.inputs.paths import Keys
from calmlib.inputs.schema.shares import NonDebtClass
from calmlib.inputs.schema.strategy import BalancingAsset
from calmlib.valuation.purchases import given_mixes

if TYPE_CHECKING:
    from calmlib.valuation.model import Model

Fault = tuple[Keys, str]  # the keys are those under the segment


def classes_named(model: "Model", segment: str) -> Iterator[tuple[Keys, str]]:
    given = model.spec.segments[segment]
    for keys, mix in given_mixes(given.strategy):
        yield from ((("strategy", *keys, n, "class"), p.asset_class) for n, p in enumerate(mix))
    yield from ((("strategy", "sell_first", n), name) for n, name in enumerate(given.strategy.sell_first))
    if isinstance(named := given.strategy.balancing, BalancingAsset) and named.asset_class:
        yield ("strategy", "balancing", "class"), named.asset_class
    for key in ("exempt_income", "exempt_gains", "to_market") if given.tax else ():
        yield from ((("tax", key, name), name) for name in getattr(given.tax, key))


def _wrong_kinds(model: "Model", segment: str) -> Iterator[Fault]:
    given, classes = model.spec.segments[segment], model.spec.asset_classes
    non_debt = {name for name, asset_class in classes.items() if isinstance(asset_class, NonDebtClass)}
    for keys, mix in given_mixes(given.strategy):
        for number, purchase in enumerate(mix):
            name, place = purchase.asset_class, ("strategy", *keys, number)
            if name in non_debt and purchase.term:
                yield (*place, "term"), f'"{name}" is not a class of bonds, so it has no term. Leave it out.'
            elif name in classes and name not in non_debt and not purchase.term:
                yield place, f'"{name}" is a class of bonds. Give the `term` of those that are bought.'
        if given.strategy.match_duration and len({p.term for p in mix if p.term}) < 2:
            yield ("strategy", *keys), "`match_duration` needs bonds of at least two terms in each mix."
    if given.strategy.match_duration and given.strategy.buy is None:
        yield ("strategy", "match_duration"), "it needs a `buy` with bonds of at least two terms."
    for keys, name in classes_named(model, segment):
        if name not in classes:
            yield keys, f'"{name}" is not an asset class. {suggestion(name, classes)}'
        elif keys[1] == "balancing" and name in non_debt:
            yield keys, f'"{name}" is not a class of bonds. Balance with bonds, `pro_rata` or `cash`.'
        elif keys[1] in ("exempt_gains", "to_market") and name not in non_debt:
            yield keys, f'"{name}" is a class of bonds, and this is for shares and real estate.'


def _unknown_asset(model: "Model", segment: str) -> Iterator[Fault]:
    given, table = model.spec.segments[segment], model.data.assets.get(segment)
    named = given.strategy.balancing
    if isinstance(named, BalancingAsset) and named.asset and (table is not None or given.assets is None):
        rows = () if table is None else table.frame[["asset_id", "class"]].to_numpy()
        debt = [id_ for id_, name in rows if not isinstance(model.spec.asset_classes[name], NonDebtClass)]
        if named.asset not in debt:
            why = f'"{named.asset}" is not one of the segment\'s fixed income assets.'
            yield ("strategy", "balancing", "asset"), f"{why} {suggestion(named.asset, debt) if debt else ''}"


def check_strategy(model: "Model", segment: str) -> None:
    faults = Faults()
    for keys, why in (*_wrong_kinds(model, segment), *_unknown_asset(model, segment)):
        faults.add(f"{model.data.where(('segments', segment, *keys))}: {why}".rstrip())
    faults.raise_any()
