"""Findings on tax."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from calmlib.core.arrays import continued
from calmlib.errors import Faults, Finding
from calmlib.valuation.checks import check
from calmlib.valuation.model import ON_LOAD, Model
from calmlib.valuation.tables.assets import stories
from calmlib.valuation.tax import tax_of
from calmlib.valuation.valuers.deterministic import Deterministic

if TYPE_CHECKING:
    from calmlib.valuation.result import Result


def _load(model: Model) -> None:
    faults = Faults()
    for name in model.spec.segments:
        if tax_of(model, name) and not isinstance(model.valuer(name), Deterministic):
            where = model.data.where(("segments", name, "tax"))
            faults.add(f"{where}: tax is not modelled for segregated fund guarantees. Leave it out.")
    faults.raise_any()


ON_LOAD.append(_load)


@check(solved=False)
def tax_settings(model: Model) -> Iterator[Finding]:
    for name, segment in model.spec.segments.items():
        tax, assets = tax_of(model, name), model.data.assets.get(name)
        if segment.tax and not tax:
            yield Finding(
                model.rules.name,
                "note",
                f"segments.{name}.tax is not used: {model.rules.name} is valued before tax.",
            )
        if not tax:
            if not segment.tax and assets is not None and assets.frame["tax_value"].notna().any():
                yield Finding(
                    "2320.14", "note", f"Segment {name} has no tax, so its assets' tax values are not used."
                )
            continue
        if assets is not None and (count := int(assets.frame["tax_value"].isna().sum())):
            message = f"Segment {name}: {count:,} of its assets have no tax_value, and take their book value."
            yield Finding("2320.14", "note", message)
        if len(set(tax.rate)) > 1:
            message = f"Segment {name}: its tax rate changes, which needs a decision that is all but final."
            yield Finding("2340.15", "note", message)
        else:
            yield Finding("2340.15", "met", f"Segment {name}: one tax rate continues, with no margin.")
        if tax.pre_1996 and not model.valuer(name).segment.investments.taxation.old_blocks:  # type: ignore[attr-defined]
            yield Finding(
                "2320.44", "note", f"Segment {name} has tax.pre_1996, but no policy issued before 1996."
            )


@check(solved=True)
def tax_results(result: "Result") -> Iterator[Finding]:
    for story in result.once(stories):
        name, assessed = story.segment, story.account.path.tax
        if assessed is None or story.scenario != result.scenario_of(name):
            continue
        tax, asset = result.model.spec.segments[name].tax, story.liability - story.account.opening_book
        assert tax is not None
        if tax.carve_out:
            what, way = ("asset", "up") if asset >= 0 else ("liability", "down")
            message = (
                f"Segment {name} is adjusted {way} by its future tax {what}, {abs(asset):,.2f}. "
                "The balance sheet must record that amount."
            )
            yield Finding("2320.47", "met", message)
        else:
            yield Finding(
                "2320.47",
                "note",
                f"Segment {name} has no carve-out, so the balance sheet must record no future tax for it.",
            )
        if tax.losses and tax.carve_out and tax.future_tax_asset is None:
            rates, income = (continued(x, story.years) for x in (tax.rate, tax.losses.recoverable))
            if asset >= result.model.spot_of(name) * (rates @ income) - 1e-9 * abs(story.liability):
                message = (
                    f"Segment {name}: its future tax asset is held to the tax on losses.recoverable, and "
                    "its own later income doesn't count. Give tax.future_tax_asset if more is recorded."
                )
                yield Finding("2320.48", "note", message)
        refunds = -assessed.income_tax.clip(max=0).sum()
        if tax.losses is None and refunds > 1e-9 * abs(story.liability):
            message = (
                f"Segment {name} counts on tax refunds of {refunds:,.2f}, with no limit. "
                "Give tax.losses, or the reason that other income will be enough."
            )
            yield Finding("2320.48", "note", message)
        for key in ("reserves", "pre_1996", "post_1995"):
            amounts = getattr(getattr(tax, key), "amounts", None)
            if amounts and len(amounts) < story.years and amounts[-1]:
                why = f"ends at year {len(amounts)}, and its last amount is held until year {story.years}"
                yield Finding("2320.44", "note", f"segments.{name}.tax.{key} {why}.")
            elif amounts and any(amounts[story.years :]):
                why = f"runs past the last policy flow, in year {story.years}, when it is all released"
                yield Finding("2320.44", "note", f"segments.{name}.tax.{key} {why}.")
