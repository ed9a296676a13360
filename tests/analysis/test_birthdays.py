"""The notes on incomes that start or end on a policy anniversary, where the file gives birth dates."""

import pytest
from breaking_plans import born

from calmlib.analysis.checks.registry import of_inputs
from calmlib.runtime.precision import float64


@pytest.mark.parametrize(
    ("kind", "basis", "plan", "columns", "notes"),
    [
        ("annuity", "last", {"start_age": 65}, {}, 1),
        ("annuity", "last", {"start_age": 65}, {"income_date": "2016-05-01"}, 0),
        ("annuity", "last", {"start_age": 58}, {}, 0),  # it has started
        ("annuity", "nearest", {"to_age": 65}, {}, 1),
        ("annuity", "last", {"to_age": 65}, {}, 0),
        ("waiver", "nearest", {"to_age": 65}, {}, 1),
        ("disability", "nearest", {"to_age": 65, "benefit_period": 2}, {}, 0),
    ],
)
def test_only_an_income_that_may_be_cut_short_gets_a_note(build, kind, basis, plan, columns, notes):
    valuation = born(build, kind, "1951-05-01", basis, plan, **columns)
    assert sum("the birthday" in x.message for x in float64(of_inputs)(valuation.model)) == notes
