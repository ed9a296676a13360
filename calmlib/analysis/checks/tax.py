"""Findings on tax."""

from collections.abc import Iterator

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.adoption import lowering
from calmlib.analysis.checks.rivals import Rivals
from calmlib.analysis.restatement import compared, raised_by, revalued
from calmlib.analysis.tables.assets import Story, stories
from calmlib.assets.holdings import deferring
from calmlib.assets.schema.tax import Tax
from calmlib.assets.tax_cost import liabilities_at_cost, may_be_taxed_at_cost
from calmlib.core.arrays import continued
from calmlib.errors import Faults, Finding
from calmlib.methods.calm.method import Calm
from calmlib.rules.restated import with_both_figures
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Result

# Both are shares of the tax on the temporary differences. A recorded amount within the first agrees with that
# tax. A recorded future tax liability that exceeds it by the second is unsupported.
_AGREES, _UNSUPPORTED = 0.05, 0.25


def on_load(model: Model) -> None:
    faults = Faults()
    for name in model.spec.segments:
        if model.assets_of(name).tax_applied and not isinstance(model.method(name), Calm):
            where = model.data.where(("segments", name, "tax"))
            faults.add(f"{where}: tax is not modelled for segregated fund guarantees. Leave it out.")
    faults.raise_any()


@check(solved=False)
def tax_settings(model: Model) -> Iterator[Finding]:
    for name, segment in model.spec.segments.items():
        tax, assets = model.assets_of(name).tax_applied, model.data.assets.get(name)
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
        taxes = {
            "rate": tax,
            "capital_tax.rate": tax.capital_tax,
            "alternative_tax.rate": tax.alternative_tax,
        }
        rates = {f"segments.{name}.tax.{key}": given.rate for key, given in taxes.items() if given}
        if today := {key: by_year[0] for key, by_year in rates.items() if len(set(by_year)) > 1}:
            message = f"Segment {name}: its tax rate changes, which needs a decision that is all but final."
            yield with_both_figures(Finding("2340.15", "note", message), today, "if today's rates continue")
        else:
            yield Finding("2340.15", "met", f"Segment {name}: one tax rate continues, with no margin.")
        if tax.pre_1996 and not model.method(name).segment.business.before_1996:  # type: ignore[attr-defined]
            yield Finding(
                "2320.44", "note", f"Segment {name} has tax.pre_1996, but no policy issued before 1996."
            )


@check(solved=False)
def gains_on_assets_sold(model: Model) -> Iterator[Finding]:
    """A gain that was taxed on the sale is deducted only as the books amortize it (SOP 2320.14)."""
    for name, assets in model.data.assets.items():
        rows = assets.frame[deferring(assets.frame)]
        if rows.empty or not model.assets_of(name).tax_applied:
            continue
        spots = rows["currency"].map({code: economy.spot for code, economy in model.economies.items()})
        if (taxed := ((rows["tax_value"] - rows["book"]) * spots).clip(lower=0).sum()) >= 0.5:
            message = (
                f"Segment {name}: deferred gains of {taxed:,.0f} on assets sold have been taxed. They are "
                "released in the first year, so that tax is recovered at once. If they are amortized "
                "over longer, the liability is too low by the interest on that tax: give each as the "
                "deferred_gain of a bond that matures when its amortization ends."
            )
            yield Finding("2320.14", "note", message)


@check(solved=False)
def shared_income(model: Model) -> Iterator[Finding]:
    """The company's other income can absorb a loss only once, but each segment is solved alone."""
    taxes = {name: model.assets_of(name).tax_applied for name in model.spec.segments}
    claims = {
        name: x.losses.recoverable
        for name, x in taxes.items()
        if x and x.losses and any(x.losses.recoverable)
    }
    if len(claims) > 1:
        message = (
            f"Segments {', '.join(claims)} each set their losses against tax.losses.recoverable in full. "
            "Confirm that each is given its own part of the company's other income."
        )
        shared = {
            f"segments.{name}.tax.losses.recoverable": [amount / len(claims) for amount in amounts]
            for name, amounts in claims.items()
        }
        yield with_both_figures(
            Finding("2320.48", "note", message), shared, "if they share one income equally"
        )


def _carve_out(result: Result, story: Story, tax: Tax) -> Finding:
    """Only an amount that the balance sheet records for these policies and assets is carved out."""
    name, asset = story.segment, float(story.liability - story.account.opening_book)
    if not tax.carve_out:
        message = f"Segment {name} has no carve-out, so the balance sheet must record no future tax for it."
        return Finding("2320.47", "note", message)
    what, way = ("asset", "up") if asset >= 0 else ("liability", "down")
    stated = f"Segment {name} is adjusted {way} by its future tax {what}, {abs(asset):,.2f}."
    in_tail = story.scenario != result.adopted[name].scenario
    if in_tail:
        stated += f" That is in {story.scenario}, since each scenario of its CTE has an amount of its own."
    if tax.future_tax_asset is None:
        if abs(asset) < 0.005:
            return Finding(
                "2320.47", "met", f"Segment {name} has no future tax asset or liability to carve out."
            )
        advice = "The balance sheet must record that amount. Give tax.future_tax_asset to have it compared."
        return Finding("2320.47", "note", f"{stated} {advice}")
    other = revalued(result, {f"segments.{name}.tax.future_tax_asset": None})
    assert other is not None
    twin = next(x for x in other.once(stories) if x[:2] == (name, other.tested_in(name)))
    figures, computed = compared(result, other), float(twin.liability - twin.account.opening_book)
    gap = max(abs(asset - computed), abs(figures.as_set - figures.restated) * in_tail)
    if gap <= _AGREES * abs(computed) + max(figures.rounding, 0.005):
        return Finding("2320.47", "met", f"{stated} That agrees with the tax on its temporary differences.")
    message = (
        f"{stated} But the tax on its temporary differences is about {abs(computed):,.0f}, as "
        f"{'a liability' if computed <= -0.5 else 'an asset'}. {figures.sentence('with that amount')} "
        "Check that the tax reserves and the assets' tax values are those behind the recorded amount."
    )
    unsupported = asset < (1 + _UNSUPPORTED) * min(computed, 0)
    return Finding("2320.47", "departure" if unsupported else "note", message)


def _unlimited_refunds(result: Result, name: str, tax: Tax) -> Iterator[Finding]:
    """Without its refunds a scenario needs at most that much more, and the carve-out adds the tax on it."""
    own, rivals = [story for story in result.once(stories) if story.segment == name], Rivals(result, name)
    refunds = np.array([-x.account.path.tax.income_tax.clip(max=0).sum() for x in own if x.account.path.tax])
    refunds *= refunds > 1e-9 * np.abs([story.liability for story in own])
    rise = rivals.rise(refunds / (1 - max(tax.rate) * tax.carve_out))
    row = rivals.tested if refunds[rivals.tested] else rise.row
    if refunds[row]:
        where = f" in {rise.scenario}, which might be adopted without them" * (row != rivals.tested)
        message = (
            f"Segment {name} counts on tax refunds of {refunds[row]:,.2f}, with no limit{where}. "
            "Give tax.losses, or the reason that other income will be enough."
        )
        yield Finding("2320.48", "note", message)


@check(solved=True)
def tax_results(result: Result) -> Iterator[Finding]:
    for story in result.once(stories):
        name, assessed = story.segment, story.account.path.tax
        if assessed is None or story.scenario != result.tested_in(name):
            continue
        tax, asset = result.model.spec.segments[name].tax, story.liability - story.account.opening_book
        assert tax is not None
        yield _carve_out(result, story, tax)
        if tax.losses and tax.carve_out and tax.future_tax_asset is None:
            rates, income = (continued(x, story.years) for x in (tax.rate, tax.losses.recoverable))
            if asset >= result.model.spot_of(name) * (rates @ income) - 1e-9 * abs(story.liability):
                message = (
                    f"Segment {name}: its future tax asset is held to the tax on losses.recoverable, and "
                    "its own later income doesn't count. Give tax.future_tax_asset if more is recorded."
                )
                yield Finding("2320.48", "note", message)
        if tax.losses is None:
            yield from _unlimited_refunds(result, name, tax)
        if tax.permanent[-1] < 0 and len(tax.permanent) < story.years:
            message = (
                f"segments.{name}.tax.permanent ends at year {len(tax.permanent)}, and its last deduction is "
                f"taken every year until year {story.years}, however few policies are left. If it runs off "
                "with them, give each year's amount, and end the list with 0."
            )
            yield Finding("2320.46", "note", message)
        for key in ("reserves", "pre_1996", "post_1995"):
            amounts = getattr(getattr(tax, key), "amounts", None)
            if amounts and len(amounts) < story.years and amounts[-1]:
                why = f"ends at year {len(amounts)}, and its last amount is held until year {story.years}"
                yield Finding("2320.44", "note", f"segments.{name}.tax.{key} {why}.")
            elif amounts and any(amounts[story.years :]):
                why = f"runs past the last policy flow, in year {story.years}, when it is all released"
                yield Finding("2320.44", "note", f"segments.{name}.tax.{key} {why}.")


@check(solved=True)
def bonds_taxed_at_cost(result: Result) -> Iterator[Finding]:
    """Temporary differences that arise after the valuation date count too (SOP 2320.46)."""
    for name, method, value in result.deterministic():
        investments, rows = method.segment.investments, np.flatnonzero(value.adoptable)
        if not (investments.taxation and may_be_taxed_at_cost(investments.opening)):
            continue
        cases = [method.case(value, value.scenarios[row]) for row in rows]
        effects = np.zeros(len(value.scenarios))
        effects[rows] = (
            liabilities_at_cost(investments, cases, value.flows.net[rows]) - value.liabilities[rows]
        )
        if lowering(result, name, rise := Rivals(result, name).rise(effects).amount):
            message = (
                f"Segment {name}: its bonds at fair value have tax values that differ from those, yet their "
                "later changes in market value are taxed as they arise. If the bonds are taxed at amortized "
                "cost, provide for the difference in the segment's cash_flows."
            )
            both = raised_by(result, rise)
            yield Finding("2320.46", "note", f"{message} {both.sentence('(an estimate) on that basis')}")
