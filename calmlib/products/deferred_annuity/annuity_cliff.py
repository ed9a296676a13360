"""A guaranteed annuity that is worth much more than the fund is a cliff at maturity (SOP 2350.23)."""

import numpy as np

from calmlib.market.case import Case, Choices
from calmlib.market.economy import NO_SCENARIOS
from calmlib.products.deferred_annuity.block import DeferredAnnuityBlock
from calmlib.products.shared.layout import distinct


def _last_years(block: DeferredAnnuityBlock) -> np.ndarray:
    """By row, the policy year that ends at maturity, from 0."""
    return (block.policies["elapsed"] + block.cover() - 1) // 12


def annuity_values(block: DeferredAnnuityBlock, interest: np.ndarray) -> np.ndarray:
    """By row, the value at maturity of the annuity that 1 of fund buys, or 0 if it is never offered.

    It is on best-estimate mortality, at the `interest` of the projection year in which the policy matures.
    """
    assert block.plan.annuitization is not None
    arranged, cover, values = block.arranged, block.cover(), np.zeros(len(block.policies))
    if not len(rows := np.flatnonzero(cover < arranged.months)):
        return values
    choices = Choices({choice.name: choice.options[0] for choice in block.mortality.alternatives()})
    deaths = np.asarray(block.mortality.monthly(Case(NO_SCENARIOS, choices, frozenset()), block.years))
    start = (block.policies["elapsed"] % 12 + cover) // 12
    columns = [x[rows] for x in (arranged.insured.life, start, (cover - 1) // 12)]
    alike, first = distinct(columns)
    life, start, year = (x[first] for x in columns)
    paying = np.arange(len(deaths))[:, None] >= start
    a_month_on = np.where(paying, (1 - deaths[:, life]) * (1 + interest[year]) ** (-1 / 12), 1.0)
    at_year_start = np.cumprod(np.vstack([np.ones(len(life)), a_month_on[:-1] ** 12]), 0)
    annuities = (paying * at_year_start * sum(a_month_on**month for month in range(12))).sum(0) / 12
    incomes = np.asarray(block.by_policy_year(block.plan.annuitization.per_1000)) / 1000
    values[rows] = annuities[alike] * incomes[_last_years(block)[rows], arranged.rate_class[rows]]
    return values


def leaves_in_last_year(block: DeferredAnnuityBlock, rows: np.ndarray) -> np.ndarray:
    """For each of `rows`, whether any policies surrender or fail to renew within a year of maturity."""
    lapses = np.asarray(block.expected_lapses())[_last_years(block)[rows], block.arranged.rate_class[rows]]
    renewal, terms = block.plan.renewal, block.renewals
    ahead = (block.cover() - terms.coming)[rows]  # the months from the next renewal to maturity
    renews_late = (ahead > 0) & ((ahead - 1) % terms.period < 12)
    return (lapses > 0) | (renews_late & (renewal is not None and renewal.share < 1))
