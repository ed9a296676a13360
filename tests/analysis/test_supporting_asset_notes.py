"""The second figures in the notes on tax values, floaters behind guarantees, policy loans and gains kept."""

import re

import numpy as np
import pytest
from breaking_supporting_assets import (
    COST,
    PAR,
    SOLD,
    a_floater_behind_guarantees,
    a_gain_that_is_realized_after_the_last_maturity,
    at_fair_value,
    lending,
    sharing,
)

from calmlib.analysis.checks.floating_rates import floating_rates
from calmlib.analysis.checks.strategy import surplus_loans
from calmlib.analysis.checks.tax import bonds_taxed_at_cost
from calmlib.analysis.checks.unshared_gains import gains_at_the_end, gains_kept
from calmlib.runtime.precision import float64


def notes(check, result):
    return float64(lambda: list(check(result)))()


def second_figure(check, result):
    [finding] = notes(check, result)
    return float(re.search(r"as set, and (-?[\d,]+)", finding.message)[1].replace(",", ""))


def test_a_loss_that_is_not_deducted_until_the_sale_raises_the_liability(build):
    """Each year's tax is on the change in tax value less book value. The first is borrowed for a year."""
    book, cost = PAR / 1.05**10, PAR / (1 + COST) ** 10
    gaps = cost - book, cost * (1 + COST) - PAR / 1.2**9
    left = PAR / 1.2**8 - 0.3 * (gaps[1] - gaps[0]) * 1.2 + 0.3 * gaps[1]
    result = at_fair_value(build).value()
    assert result.adopted["s"].scenario == "high"
    expected = 1e6 / left * (book + 0.3 * gaps[0])
    assert second_figure(bonds_taxed_at_cost, result) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("bond", [{"tax_value": PAR / 1.05**10}, {"carried_at": "amortized_cost"}])
def test_a_bond_whose_tax_and_book_values_move_together_needs_no_note(build, bond):
    assert not notes(bonds_taxed_at_cost, at_fair_value(build, **bond).value())


def test_a_floater_behind_guarantees_is_estimated_at_the_91_day_rate(build):
    """Coupons at 1% a year accumulate at the one-year rate of 2%. The first is already set."""
    result = a_floater_behind_guarantees(build).value()
    coupons = np.append(0.0025, np.full(39, 1.01**0.25 - 1))
    expected = 5e5 / (1 + coupons @ 1.02 ** (np.arange(39, -1, -1) / 4))
    rise = second_figure(floating_rates, result) - result.liability
    assert rise == pytest.approx(expected - result.liability, rel=0.02)


def test_with_everything_ceded_the_whole_gain_on_loans_is_added_back(build):
    result = lending(build, 1).value()
    assert result.liability < -1000
    assert second_figure(surplus_loans, result) == pytest.approx(0, abs=1)


def test_loans_within_the_liability_need_no_note(build):
    assert not notes(surplus_loans, lending(build, 0.1, loan=2000).value())


@pytest.mark.parametrize("passed_on", [1, 0.5])
def test_policyholders_share_of_a_first_year_gain_is_added_back(build, passed_on):
    """The gain earns interest until it is paid, so its present value is its amount."""
    result = sharing(build, [SOLD], passed_on).value()
    rise = second_figure(gains_kept, result) - result.liability
    assert rise == pytest.approx(passed_on * SOLD["deferred_gain"], rel=0.02)


@pytest.mark.parametrize("assets", [[], [SOLD | {"deferred_gain": -3000}]])
def test_a_first_year_with_no_gain_needs_no_note(build, assets):
    result = sharing(build, assets).value()
    assert not notes(gains_kept, result) + notes(gains_at_the_end, result)


def test_with_the_last_gains_passed_on_the_liability_is_near_the_fund(build):
    """The insurer keeps only the first year's coupon over today's rate, 9% of 20,000."""
    result = a_gain_that_is_realized_after_the_last_maturity(build).value()
    fund = 100_000 + 5000 * 11 / 12  # with the dividend that has accrued
    assert result.liability < fund - 4000
    assert second_figure(gains_at_the_end, result) == pytest.approx(fund - 1800 / 1.05, rel=0.005)
