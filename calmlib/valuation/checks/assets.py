"""Findings on asset classes and investment strategies."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from calmlib.errors import Finding
from calmlib.standards.margins import judge_margin
from calmlib.valuation.checks import check
from calmlib.valuation.model import Model

if TYPE_CHECKING:
    pass


@check(solved=False)
def margins(model: Model) -> Iterator[Finding]:
    for name, asset_class in model.spec.asset_classes.items():
        for kind in ("default", "expense"):
            key, margin = f"asset_classes.{name}.{kind}_margin", getattr(asset_class, f"{kind}_margin")
            if getattr(asset_class, kind):
                yield from judge_margin(model.rules, kind, key, margin, asset_class.considerations.get(kind))
            elif margin or kind in asset_class.considerations:
                yield Finding("2320.53", "note", f"{key} has no effect: the class has no {kind}.")
        if asset_class.spread > 0 and not asset_class.default:
            yield Finding("2340.02", "note", f"Asset class {name} earns a spread, but has no defaults.")
