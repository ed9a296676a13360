"""Errors are planted in the library, one at a time, and the notebook of that stage must stop on each."""

import dataclasses

import numpy as np
import pytest
from cells import annuitant, folder_of, guarantor, insurer, investor, parts, second_year, work

from calmlib.analysis.allocation import discounts
from calmlib.analysis.tables.registry import TABLES
from calmlib.assets import solving
from calmlib.assets.fixed_income import bullets, credit
from calmlib.assets.investments import Investments
from calmlib.core import curves, decrements, portfolio, scenario, tail
from calmlib.errors import CalculationError
from calmlib.market import today
from calmlib.market.economy import Economy
from calmlib.methods import adoption
from calmlib.methods.calm import directions
from calmlib.methods.calm.method import WorstScenario
from calmlib.products import business
from calmlib.products.annuity.block import AnnuityBlock
from calmlib.products.files import policies
from calmlib.products.life import month
from calmlib.products.mortality.tables import MortalityTable
from calmlib.products.segregated_fund import block as funds
from calmlib.products.shared import chunks, expenses, lapse, treaties
from calmlib.products.shared.block import Block

# The notebooks that each company needs, for the last of them to work.
CHAINS = {
    insurer: (1, 2, 3, 4, 5, 6, 8, 9, 10),
    annuitant: (4,),
    second_year: (5, 6, 8, 9, 10),
    guarantor: (4, 7),
}
PLANTED = {}


def planted(owner, name, company, notebooks, message, kernel=None):
    """The function is given the true one, and then its arguments. `kernel` has the true one compiled in."""

    def register(wrong):
        PLANTED[wrong.__name__] = owner, name, wrong, company, notebooks, message, kernel

    return register


@planted(policies, "months_from", insurer, [1], "months since issue")
def policies_are_a_month_older(true, *given):
    return true(*given) - 1


@planted(policies, "_issue_ages", insurer, [1], "ages at issue")
def ages_are_at_the_last_birthday(true, table, life, plans, *rest):
    return true(table, life, list(plans), *rest)


@planted(curves, "spots_from_par", insurer, [2], "spot rates")
def par_yields_are_taken_as_spot_rates(true, terms, quoted, dates, periods):
    return curves.effective(np.interp(dates, terms, quoted), periods)


@planted(curves, "with_horizon", insurer, [2], "spot rates")
def the_curve_has_no_horizon(true, terms, spots, earliest):
    return true(terms, spots, 150.0)


@planted(today, "_rounded", insurer, [3], "interest rates")
def the_ranges_are_rounded_down(true, rate, unit):
    return true(rate - 0.49 * unit, unit)


@planted(scenario, "cycle", insurer, [3], "P3, the interest rates")
def the_long_rate_turns_a_step_early(true, first, rising, steps):
    return true(first, rising, steps - 1)


@planted(Economy, "price_index", insurer, [3], "inflation")
def inflation_starts_a_year_late(true, economy, par):
    return np.insert(true(economy, par), 0, 1, -1)[..., :-1]


@planted(MortalityTable, "shifted", insurer, [4], "mortality rates")
def the_table_is_moved_the_wrong_way(true, table, older):
    return true(table, not older)


@planted(decrements, "curtate_expectation", insurer, [4], r"mortality rates \(up\)")
def the_margin_takes_the_complete_expectation(true, q):
    return true(q) + 0.5


@planted(decrements, "improvement", insurer, [4], "mortality rates")
def improvement_takes_no_margin(true, rates, early, late, turn):
    return true(rates, 1.0, 1.0, turn)


@planted(month, "cash_value", insurer, [4], "monthly", chunks._project)
def a_lapse_gets_the_cash_value_of_the_year_end(true, now):
    return now.rate["cash_value"]


@planted(lapse, "lapse_rates", insurer, [4], "monthly")
def the_lapse_margin_takes_the_next_years_direction(true, annual, margin, signs, *rest):
    return true(annual, margin, np.roll(signs, -1, -1), *rest)


@planted(expenses, "loaded_expenses", insurer, [4], "monthly")
def commission_is_left_out(true, block, case):
    rates = true(block, case)
    return rates | {"of_premium": rates["of_premium"] - block.by_policy_year(block.plan.commission)}


@planted(treaties, "over_retention", insurer, [4], "monthly")
def the_retention_is_ceded_too(true, treaty, rows):
    return np.ones(len(rows))


@planted(AnnuityBlock, "rates", annuitant, [4], "monthly")
def an_annuity_is_guaranteed_for_a_year_less(true, block, case):
    shared, own = true(block, case)
    return shared._replace(constant=shared.constant | {"guarantee": shared.constant["guarantee"] - 1}), own


@planted(directions, "_best_of", insurer, [5], "adverse directions")
def the_search_keeps_the_lower_liability(true, best, other):
    return min(best, other, key=lambda found: found.outcome.solution.liability.sum())


@planted(portfolio, "accumulated", investor, [5, 6], "liability in scenario", solving._kernel)
def the_roll_forward_pays_nine_tenths_of_claims(true, outgo, one_year):
    return 0.9 * true(outgo, one_year)


@planted(bullets, "of", investor, [5, 6], "liability in scenario")
def coupons_are_a_hundredth_too_high(true, rows):
    return true(rows.assign(coupon=1.01 * rows["coupon"]))


@planted(bullets, "amortized", investor, [5, 6], "yearly income")
def a_premium_is_amortized_a_year_late(true, bonds, book, years):
    return np.column_stack([book, true(bonds, book, years)[:, :-1]])


@planted(credit, "kept", investor, [5, 6], "liability in scenario")
def defaults_take_no_margin(true, asset_class, terms, case):
    return true(asset_class, terms, case.without("default"))


@planted(Investments, "_discounts", investor, [5, 6], "liability in scenario")
def purchases_earn_no_spread(true, investments, scenarios, purchases, years):
    credit = purchases.credit._replace(spread=0 * purchases.credit.spread)
    return true(investments, scenarios, purchases._replace(credit=credit), years)


@planted(business.Business, "unreported", investor, [5, 6], "net outgo")
def unreported_claims_take_no_margin(true, segment, margins):
    return true(segment, frozenset())


@planted(funds.FundBlock, "_terms", guarantor, [7], "monthly")
def the_maturity_guarantee_is_too_low(true, block, case):
    terms = true(block, case)
    return terms._replace(level=terms.level | {"maturity": 0.95 * terms.level["maturity"]})


@planted(tail, "tail_weights", guarantor, [7], "CTE")
def the_tail_has_one_scenario_too_many(true, values, level):
    return true(values, max(level - 1 / len(values), 0))


@planted(adoption, "share", investor, [5, 8], "reported liability")
def a_group_shares_its_provision_equally(true, excess, groups):
    shares = true(excess, groups)
    return shares._replace(allocated=np.full(len(excess), shares.allocated.mean()))


@planted(WorstScenario, "record", investor, [5, 6, 8], "the provisions")
def two_provisions_change_places(true, *given):
    value = true(*given)
    swapped = {"default": value.provisions["expense"], "expense": value.provisions["default"]}
    return dataclasses.replace(value, provisions=value.provisions | swapped)


@planted(WorstScenario, "record", investor, [5, 6, 8], "the best estimate")
def a_provision_is_left_in_the_best_estimate(true, *given):
    value = true(*given)
    kept = value.best_estimate + value.provisions["default"]
    return dataclasses.replace(value, best_estimate=kept, provisions=value.provisions | {"default": 0.0})


@planted(discounts, "discount", investor, [5, 9], "discounted cash flows")
def the_allocation_discounts_for_a_month_too_long(true, rates):
    return true(rates) / (1 + rates[0]) ** (1 / 12)


@planted(Block, "present_values", insurer, [5, 9], "the remainder")
def the_remainder_hides_a_tenth_of_each_policy(true, *given):
    return 0.9 * true(*given)


@planted(TABLES, "earnings", second_year, [5, 10], "sources of earnings")
def a_source_of_earnings_is_left_out(true, result):
    sources = true(result)
    return sources.drop(sources["amount"].abs().idxmax())


@pytest.mark.parametrize("company", CHAINS, ids=lambda company: company.__name__)
def test_without_an_error_every_notebook_passes_and_re_performs_something(company):
    entries = work(folder_of(company), *CHAINS[company])
    assert {int(entry.notebook) for entry in entries if entry.done} == set(CHAINS[company]) - {5}
    assert not [entry for entry in entries if "does not cover" in entry.remark]
    assert ("The year's income" in parts(entries, True)) == (company is second_year)


@pytest.mark.parametrize("error", PLANTED)
def test_the_chain_stops_on(error, monkeypatch):
    owner, name, wrong, company, notebooks, message, kernel = PLANTED[error]
    folder = folder_of(company)
    if owner is TABLES:
        true = TABLES[name].make
        monkeypatch.setitem(TABLES, name, TABLES[name]._replace(make=lambda result: wrong(true, result)))
    else:
        true = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: wrong(true, *given, **named))
    if kernel:  # a stored kernel isn't used, since it is keyed by the code that it reaches
        monkeypatch.setattr(kernel, "_programs", {})
    with pytest.raises(CalculationError, match=message) as stopped:
        work(folder, *notebooks)
    assert stopped.value.__notes__[-1].startswith(f"in {notebooks[-1]:02}_")
