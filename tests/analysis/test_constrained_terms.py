"""What constrains a renewal, and the amounts in the notes on terms that the file can't state."""

import re

import numpy as np
import pandas as pd
import pytest
from breaking_terms import (
    OFFER,
    a_deposit_whose_rate_is_slow_to_fall,
    converting,
    converting_at,
    guarantees_backed_in_an_independent_currency,
    on_yrt,
    one,
)
from builders import SULT, by_scenario, findings
from kinds import PLANS
from small_inputs import both, found

from calmlib.analysis.checks import registry
from calmlib.products.life.option_checks import cheap_options
from calmlib.runtime.precision import float64


def before_valuing(valuation, paragraph):
    return [x.status for x in float64(registry.of_inputs)(valuation.model) if x.paragraph == paragraph]


@pytest.mark.parametrize("minimum", [{}, {"minimum": 0.01, "minimum_years": 5}])
def test_a_limit_on_the_change_in_a_deposits_rate_constrains_its_renewals(build, minimum):
    """The deposit renews now at 7%, and in five years at 7% less five steps of 0.25%. Assets earn 5%."""
    immortal = PLANS["deferred_annuity"]["mortality"] | {"multiplier": 0}
    plan = {"period": 5, "lapse": 0, "mortality": immortal, "renewal": OFFER | {"step": 0.0025} | minimum}
    result = one(build, "deferred_annuity", plan, issue_date="2007-01-01").value()
    assert by_scenario(result)["base"] == pytest.approx(20_000 * 1.07**5 * 1.0575**5 / 1.05**10)


def test_a_slow_rate_is_shown_with_every_renewal_tested(build):
    valuation = a_deposit_whose_rate_is_slow_to_fall(build)
    result, tested = valuation.value(), valuation.replace({"plans.A.renewal.minimum": 0})
    assert tested.value().liability > result.liability
    assert both(result, tested.value().liability) in found(result, "2320.18")[0][1]
    assert not before_valuing(tested, "2320.18")


def test_the_profits_on_assumed_risks_are_those_that_a_term_of_one_year_leaves_out(build):
    """Level premiums of 10 per 1,000 on 100,000 that nobody claims or lapses, for the ten years left."""
    plan = {"maturity": 0, "cash_value": 0, "lapse": 0, "margins": {}}
    plan |= {"mortality": PLANS["life"]["mortality"] | {"multiplier": 0}}
    plan |= {"assumed": {"kind": "yrt", "share": 1, "rates": 10}}
    result = one(build, "life", plan, issue_date="2007-01-01").value()
    first_year = sum(1000 / 12 / 1.05 ** (month / 12) for month in range(12))
    gain = re.search(r"profits of about ([\d,]+)", findings(result))[1].replace(",", "")
    assert float(gain) == pytest.approx(-result.liability - first_year, abs=0.5)


@pytest.mark.parametrize(("side", "multiple"), [("assumed", 0.6), ("reinsurance", 2.5)])
def test_a_treaty_that_adds_to_the_liability_gets_no_note_on_its_rates(build, side, multiple):
    assert "valued as guaranteed" not in findings(on_yrt(build, side, multiple).value())


@pytest.mark.parametrize(("rate", "mortality"), [(0.05, 2.2), ([0.05] * 10 + [0], 1.5)])
def test_conversions_that_are_no_healthier_than_the_lives_in_force_get_no_note(build, rate, mortality):
    assert not before_valuing(converting(build, rate, mortality), "2350.42")


def on_a_cost_of(build, cost):
    calls = (x for x in registry.after_valuing(converting_at(build, cost).value()) if x[0] is cheap_options)
    return [finding.message for call in calls for finding in float64(registry.run)(*call)]


def test_a_given_cost_is_compared_with_that_of_the_lives_who_stayed(build):
    """Those who convert at 60 die at 2.2 times the table for life."""
    q = pd.read_csv(SULT).query("age >= 60")["q"].to_numpy()

    def insurance_and_annuity(rates):
        alive = np.append(1, np.cumprod(1 - rates)[:-1]) / 1.05 ** np.arange(len(rates))
        return alive @ rates / 1.05, alive.sum()

    (insurance, annuity), (impaired, paying) = (insurance_and_annuity((m * q).clip(max=1)) for m in (1, 2.2))
    cost = 1000 * (impaired - insurance / annuity * paying)
    [message] = on_a_cost_of(build, 20)
    assert f"would cost up to {cost:.0f}, at 5.00% interest" in message
    assert not on_a_cost_of(build, [0] * 10 + [round(cost)])


@pytest.mark.parametrize("columns", [{"amount": 21_000}, {"premium": 0}])
def test_universal_life_with_a_premium_or_an_amount_at_risk_is_not_a_deposit(build, columns):
    assert not before_valuing(one(build, "universal_life", {}, **columns), "2320.20")


def test_guarantees_never_meet_the_paragraph_on_independent_rates(build):
    assert before_valuing(guarantees_backed_in_an_independent_currency(build), "2330.08") == ["note"]
