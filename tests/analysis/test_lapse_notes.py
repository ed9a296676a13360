"""The notes on who leaves and who stays are silent once their advice is followed."""

import numpy as np
import pandas as pd
import pytest
from breaking_lapses import (
    ANNUITIZED,
    NONE_ON_WAIVER,
    SMALL_VALUE,
    TERM,
    YEARLY,
    of_plan,
    on_claim,
    with_a_rider,
)
from builders import SULT, by_scenario, flat
from kinds import PLANS, row

from calmlib.analysis.checks import registry
from calmlib.products.deferred_annuity.annuity_cliff import annuity_values
from calmlib.runtime.precision import float64

WORDS = ("forfeit", "pays no premium, but", "has no premium, but", "lapses more slowly", "liability may end")
WORDS += ("is paying its premiums", "That is a cliff")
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
        (SMALL_VALUE | {"lapse": 0, "renewal": {"every": 4, "lapse": [0.6, 0]}}, [PAID_UP]),
        (PLANS["life"] | {"reduced_paid_up": {"lapse": 0.02}}, [{"status": "reduced_paid_up"}]),
        (PLANS["life"], [{"status": "extended_term", "expiry_date": "2018-12-31"}]),
        (ANNUITIZED | {"cliffs": {"at": "expiry"}}, [{}]),
        (ANNUITIZED | {"annuitization": {"per_1000": 50, "share": 0.9}}, [{}]),
        (ANNUITIZED | YEARLY | {"period": 5, "lapse": 0}, [{}]),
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


def test_a_guaranteed_annuity_is_valued_at_its_own_currencys_rates(build):
    """An income of 60 per 1,000 from age 60 is worth less than the fund at 5%, and far more at 1.5%."""
    low = {key: flat(0.015)[key] for key in ("curve", "history")}
    settings = {
        "plans": {"A": ANNUITIZED | {"annuitization": {"per_1000": 60, "share": 0.9}}},
        "market": flat(0.05) | {"currencies": {"USD": low | {"spot": 1}}},
    }
    segment = {"policies": [row("deferred_annuity")]}
    assert noted(build(segment, **settings)) == []
    assert len(noted(build(segment | {"currency": "USD"}, **settings))) == 1


def monthly_survival(age, years):
    """The chance of living through each month, on the table alone."""
    rates = pd.read_csv(SULT).iloc[:, -1].to_numpy()[age - 20 :][:years]
    return np.repeat((1 - rates) ** (1 / 12), 12)


def test_cover_on_waiver_that_nobody_gives_up_costs_all_its_claims(build):
    """Issued at 45 for 15 years, with 10 to run."""
    plan = SMALL_VALUE | {"lapse": NONE_ON_WAIVER, "renewal": {"every": 10, "lapse": NONE_ON_WAIVER}}
    valuation = of_plan(build, plan | {"margins": {}}, {"status": "waiver", "issue_date": "2007-01-01"})
    living = np.cumprod(np.append(1, monthly_survival(50, 10)))
    discount = 1.05 ** (-np.arange(1, 121) / 12)
    claims = 100_000 * -np.diff(living) @ discount + 500 * living[-1] * discount[-1]
    assert noted(valuation) == noted(on_claim(build, plan, status="waiver")) == []
    assert by_scenario(valuation.value())["base"] == pytest.approx(claims, rel=1e-9)


def test_a_guaranteed_annuity_is_valued_as_a_monthly_life_annuity(build):
    """The deposits mature at 60 and at 70."""
    (block,) = of_plan(build, ANNUITIZED, {}, {"issue_age": 55}).model.method("s").segment.blocks
    living = [np.cumprod(np.append(1, monthly_survival(age, 200))) for age in (60, 70)]
    expected = [0.111 / 12 * x @ 1.04 ** (-np.arange(len(x)) / 12) for x in living]
    assert float64(annuity_values)(block, np.full(150, 0.04)) == pytest.approx(expected, rel=1e-9)
