"""The notes on who leaves and who stays are silent once their advice is followed."""

import pytest
from breaking_lapses import TERM, of_plan, with_a_rider
from kinds import PLANS

from calmlib.analysis.checks import registry
from calmlib.runtime.precision import float64

WORDS = ("forfeit", "pays no premium, but", "has no premium, but", "lapses more slowly", "liability may end")
BY_STATUS = {"file": [{"status": "in_force", "rate": 0.06}, {"status": "waiver", "rate": 0.01}]}
PAID_UP_VALUES = [round(1000 * 1.04 ** (year - 15)) for year in range(1, 16)]
RETURNED = {"return_of_premium": {"at_expiry": 1}}
PAID_UP = {"status": "paid_up"}


def noted(valuation):
    messages = [finding.message for finding in float64(registry.of_inputs)(valuation.model)]
    return [message for message in messages if any(words in message for words in WORDS)]


@pytest.mark.parametrize(
    ("plan", "rows"),
    [
        (PLANS["life"], [{}]),
        (TERM | {"cash_value": [0, 10, 20, 10, 0]}, [{}]),
        (TERM | {"cash_value": 100, "term": None}, [{}]),
        (TERM | {"cash_value": 750} | RETURNED, [{"premium": 5000}]),
        (TERM | {"cash_value": 750, "assumed": {"kind": "yrt", "share": 1, "premium": 1}}, [{}]),
        (TERM, [PAID_UP]),
        (PLANS["life"] | {"lapse": BY_STATUS}, [{"status": "waiver"}]),
        (PLANS["participating"] | {"premium_term": 4}, [PAID_UP]),
        (PLANS["participating"] | {"cash_value": PAID_UP_VALUES, "lapse": 0}, [PAID_UP]),
        (PLANS["universal_life"], [PAID_UP]),
    ],
)
def test_a_policy_that_gives_up_nothing_has_no_note(build, plan, rows):
    assert noted(of_plan(build, plan, *rows)) == []


@pytest.mark.parametrize(
    ("base", "rider"),
    [
        ({}, {}),
        ({}, {"lapse": 0.1}),
        ({}, {"lapse": 0, "premium_term": 4}),
        ({"renewal": {"every": 10, "lapse": 0.6}}, {"lapse": [0.06] * 9 + [0.6, 0.06]}),
        ({"renewal": {"every": 10, "lapse": 0.6, "liability_term": "tested"}}, {"term": 10}),
    ],
)
def test_a_rider_that_leaves_with_its_policy_has_no_note(build, base, rider):
    assert noted(with_a_rider(build, base, rider)) == []
