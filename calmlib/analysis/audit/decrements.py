"""A policy's rates of death and lapse, as sheets of formulas that start from the best estimates."""

from typing import Any, NamedTuple

import numpy as np

from calmlib.analysis.audit.formulas import IF, MAX, MIN, ONE, Formula, by_row, formula
from calmlib.analysis.audit.sheets import PLAIN, WHOLE, Sheet
from calmlib.analysis.audit.trace import Coverage
from calmlib.core import decrements
from calmlib.products.life.anti_selection import Persisters

MONTH = formula(1) / 12


class Deaths(NamedTuple):
    """Monthly rates, by month."""

    valued: Formula
    rated: Formula  # from the table and the rating alone, as a reinsurer's premium is


def _anti_selection(trace: Coverage, terms: Sheet, sheet: Sheet, year: Formula) -> Formula:
    """The multiple of the table's rate for those who stay, after each renewal in turn (SOP 2350.27-.30)."""
    block: Any = trace.block
    selection = block.plan.renewal.anti_selection
    persisters = Persisters(block, block.plan.renewal, block.arranged.months)
    cohorts, ratios = persisters.select_ratios()
    cohort = min(cohorts[trace.position], ratios.shape[2] - 1)
    selective = terms.given(
        "Share of the further lapses at a renewal that are healthy lives", selection.selective
    )
    years, factor = np.minimum(year.values.astype(int), ratios.shape[1]) - 1, ONE
    for number, start in enumerate(
        persisters.starts[persisters.starts <= persisters.last_year[trace.position]]
    ):
        name = f"renewal after year {start}"
        ordinary = selection.underlying
        if ordinary is None:
            ordinary = block.by_policy_year(block.plan.lapse)[start - 1, 0]
        whole = terms.given(
            f"All lapses at the {name}", block.renewals.whole_lapse[start - 1, trace.rate_class]
        )
        underlying = terms.given("Of which underlying lapses", ordinary)
        excess = MAX(whole - underlying, 0)
        staying = 1 - excess - (underlying if selection.method == "dukes_macdonald" else 0)
        weight = terms.worked(
            "Healthy lives who leave, per life that bears their deaths", selective * excess / staying
        )
        select = sheet.given(f"Select rate over table rate, {name}", ratios[number, years, cohort])
        raised = factor + by_row(years >= start, weight * MAX(factor - select, 0), 0)
        factor = sheet.worked(f"Multiple after the {name}", raised)
    return factor


def mortality(trace: Coverage, terms: Sheet, sheet: Sheet, rating: Formula) -> Deaths:
    """The sheet has a row for each policy year from now (SOP 2350.07, 2350.12, MI)."""
    block = trace.block
    lives, basis = block.mortality.insured.lives, block.mortality.parts(trace.case)
    q = decrements.current_rates(lives, basis)
    rows = slice(max(int((lives.table[:, trace.life] >= 1).argmax()), int(trace.years_on[-1])) + 1)
    cohort, life = lives.cohort[trace.life], (rows, trace.life)
    multiplier = np.broadcast_to(basis.multiplier, q.shape)
    k = terms.given("Mortality margin k, with its direction", basis.k, PLAIN) if basis.k else formula(0)
    cut = terms.given("Mortality margin, as a share off the rate", basis.cut) if basis.cut else formula(0)

    year = sheet.given("Policy year", trace.policy_year[0] + np.arange(len(q[life])), WHOLE)
    sheet.given("Age", trace.policy["issue_age"] + year.values - 1, WHOLE)
    table = staying = sheet.given("Table rate", block.arranged.insured.lives.table[life])
    if getattr(getattr(block.plan, "renewal", None), "anti_selection", None):
        factor = _anti_selection(trace, terms, sheet, year)
        staying = sheet.given("Rate after anti-selection", lives.table[life])
        sheet.derive(staying, IF(table < 1, table * factor, 1))
    scaled = staying * sheet.given("Multiplier", multiplier[life]) * rating
    scaled *= sheet.given("Improvement to the valuation date", basis.to_date[rows, cohort])
    current = sheet.given("Rate at the valuation date", q[life])
    sheet.derive(current, IF(staying < 1, MIN(scaled, 1), 1))
    e = sheet.given("Curtate expectation of life", decrements.curtate_expectation(q)[life])
    sheet.derive(e, (1 - current) * (1 + e.shifted(1, 0)))
    future = sheet.given("Future improvement, with margin", basis.future[rows, cohort])
    loaded = current * (1 - cut) * future + (k / (e * 1000) if basis.k else 0)
    if basis.extra is not None:
        loaded += sheet.given("Flat extra", basis.extra[life])
    annual = sheet.worked("Annual rate with margins", IF(current < 1, MAX(MIN(loaded, 1), 0), 1))
    monthly = sheet.worked("Monthly rate", 1 - (1 - annual) ** MONTH)
    rated = 1 - (1 - IF(table < 1, MIN(table * rating, 1), 1).at(trace.years_on)) ** MONTH
    return Deaths(monthly.at(trace.years_on), rated)


def lapses(trace: Coverage, terms: Sheet, sheet: Sheet, frequency: Formula) -> dict[str, Formula]:
    """A life plan's `lapse` and, if it renews, its `shock`, by month. The sheet's rows are policy years."""
    block: Any = trace.block
    looks_back = block.renewals is not None and trace.policy_year[0] > 1  # to the year before a renewal
    years = np.arange(trace.policy_year[0] - looks_back, trace.policy_year[-1] + 1)
    own, rows = (years - 1, trace.rate_class), trace.policy_year - years[0]
    signs = trace.case.choices.by_scenario[f"lapse, {block.label}"][0]
    margin = terms.given("Lapse margin", trace.case.margin("lapse", block.plan.margins.lapse))
    sheet.given("Policy year", years, WHOLE)
    expected = sheet.given("Lapse rate a year, best estimate", block.expected_lapses()[own])
    band = block.arranged.classes["band"][trace.rate_class]
    loading = 1 + margin * sheet.given(
        "Direction of the margin: 1 is up, -1 down", signs[band, years - 1], WHOLE
    )
    if block.plan.dynamic_lapse:
        found = {"lapse": sheet.worked("Lapse rate a year, with margin", expected * loading).at(rows)}
        highest = 1 - (1 - MIN(loading, 1)) ** (ONE / frequency)
        found["lapse_limit"] = sheet.worked("A rate of 1 with margin, for one premium period", highest).at(
            rows
        )
        ordinary = MIN(expected * loading, 1)
    else:
        ordinary = sheet.worked("Lapse rate a year, with margin", MIN(expected * loading, 1))
        found = {
            "lapse": sheet.worked("For one premium period", 1 - (1 - ordinary) ** (ONE / frequency)).at(rows)
        }
    if block.renewals is not None:
        whole = sheet.given(
            "All lapses in a year that ends in a renewal, best estimate", block.renewals.whole_lapse[own]
        )
        loaded = sheet.worked("The same, with margin", MIN(whole * loading, 1))
        shock = IF(ordinary < 1, MAX(loaded - ordinary, 0) / (1 - ordinary), 0)
        shock = sheet.worked("Share of the year's survivors that doesn't renew", shock)
        found["shock"] = by_row(rows > 0, shock.at(np.maximum(rows - 1, 0)), 0)
    return found
