"""Findings on asset classes and investment strategies."""

from collections.abc import Iterator

from calmlib.errors import Finding
from calmlib.inputs.schema.assets import DebtClass
from calmlib.standards.margins import judge_margin
from calmlib.valuation.checks import check
from calmlib.valuation.model import Model


@check(solved=False)
def margins(model: Model) -> Iterator[Finding]:
    for name, asset_class in model.spec.asset_classes.items():
        if not isinstance(asset_class, DebtClass):
            continue
        for kind in ("default", "expense"):
            key, margin = f"asset_classes.{name}.{kind}_margin", getattr(asset_class, f"{kind}_margin")
            if asset_class.has_default if kind == "default" else asset_class.expense:
                yield from judge_margin(model.rules, kind, key, margin, asset_class.considerations.get(kind))
            elif margin or kind in asset_class.considerations:
                yield Finding("2320.53", "note", f"{key} has no effect: the class has no {kind}.")
        if asset_class.has_spread and not asset_class.has_default:
            yield Finding("2340.02", "note", f"Asset class {name} earns a spread, but has no defaults.")
