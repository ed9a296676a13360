"""Where a rate may take everybody, the search still finds the highest of all the patterns of directions."""

from itertools import product

import numpy as np
import pytest
from builders import SULT, policy
from deposits import MARKET, ROW

from calmlib.methods.calm.directions import adverse_directions, searched_margins
from calmlib.runtime.precision import float64

COMMON = {"mortality": {"table": SULT, "improvement": "none"}, "margins": {"lapse": 0.2}}
LIFE = COMMON | {"kind": "life", "term": 8, "directions": {"mortality": "up"}}
DEPOSIT = COMMON | {"kind": "deferred_annuity", "directions": {"mortality": "down"}}
INSURED = policy(issue_date="2007-01-01", frequency=12)  # about to start policy year 6
HOLDER = ROW | {"issue_age": 50}


def segment_of(build, plan, row):
    valuation = build({"policies": [row]}, plans={"A": plan}, market=MARKET, standard="cia-2010")
    return valuation.model.method("s").segment


@float64
def assert_highest(segment, years):
    """In the base scenario, with every renewal taken in. `years` are the policy years that matter, from 0."""
    longest = {choice.name: choice.options[-1] for choice in segment.alternatives()}
    case = segment.opening_case(segment.economy.scenarios).choosing(shared=longest)
    names = searched_margins(segment, case)
    patterns = np.array(list(product((1.0, -1.0), repeat=len(names) * len(years))))
    each = case.take(np.zeros(len(patterns), int))
    signs = {name: np.ones_like(each.choices.by_scenario[name]) for name in names}
    for name, own in zip(names, np.split(patterns, len(names), 1), strict=True):
        signs[name][:, 0, years] = own
    highest = segment.run(each.choosing(signs)).solution.liability.max()
    assert adverse_directions(segment, case).outcome.solution.liability[0] == pytest.approx(
        highest, rel=1e-10
    )


def renewable(at_renewal, **more):
    return LIFE | {"renewal": {"every": 1, "lapse": [0] * 5 + at_renewal}} | more


def test_a_lapse_rate_at_renewal_that_its_margin_takes_to_one(build):
    """With year 7's margin up nobody is left, so no gradient shows which way year 8's should go."""
    plan = renewable([0.78, 0.94], maturity=0.24, lapse=[0] * 7 + [0.25])
    plan |= {"cash_value": [0] * 4 + [10, 110, 160, 50]}
    assert_highest(segment_of(build, plan, INSURED | {"premium": 5000}), [5, 6, 7])


def test_a_rate_of_one_goes_down_where_staying_costs_more_only_on_later_margins(build):
    """Those who stay after year 6 cost more than their cash value only if year 7's margin is up."""
    plan = renewable([1, 0.68], maturity=0.15, lapse=[0] * 6 + [0.2, 0])
    plan |= {"cash_value": [0] * 4 + [190, 30, 190, 60]}
    assert_highest(segment_of(build, plan, INSURED | {"premium": 11_800}), [5, 6, 7])


@pytest.mark.parametrize("rate", [0.062, 0.063])
def test_a_non_renewal_rate_that_its_margin_takes_to_one(build, rate):
    """The renewal is a loss only if few surrender in the year that has a charge."""
    plan = DEPOSIT | {"period": 3, "term": 9, "renewal": {"rate": rate, "minimum": rate, "share": 0.1}}
    plan |= {"lapse": [0] * 6 + [0.4], "surrender_charge": [0] * 7 + [0.1, 0]}
    assert_highest(segment_of(build, plan, HOLDER | {"issue_date": "2006-01-01"}), [6, 7, 8])


def test_an_accounts_monthly_rate_that_its_multiple_takes_to_one(build):
    """Ten times the monthly 13% takes everybody in the last month of year 5."""
    plan = DEPOSIT | {"period": 8, "term": 8, "surrender_charge": [0] * 6 + [0.1, 0]}
    plan |= {"lapse": [0] * 4 + [0.8, 0.05]}
    plan |= {"dynamic_lapse": {"sensitivity": 1000, "reference": 0.01, "cap": 10}}
    row = HOLDER | {"issue_date": "2007-02-01", "credited_rate": 0.064}
    assert_highest(segment_of(build, plan, row), [4, 5, 6, 7])


@pytest.mark.parametrize(
    ("plan", "row"),
    [
        (renewable([0.8, 0.8, 1]), INSURED),  # the last is at the end of the cover
        (DEPOSIT | {"period": 8, "term": 8, "lapse": 0.4, "dynamic_lapse": {"sensitivity": 10}}, HOLDER),
    ],
)
@float64
def test_rates_that_leave_somebody_take_no_more_starts(build, plan, row):
    assert not segment_of(build, plan, row).business.all_may_leave
