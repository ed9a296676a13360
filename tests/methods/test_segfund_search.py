"""The search finds the highest liability: against trying every combination, and by its properties."""

import numpy as np
import pytest
from builders import findings
from funds import PLAIN, contract, contracts, funds, imported
from random_funds import highest_by_trial, random_funds, random_plan
from small_inputs import PUT, guarantee

pytestmark = pytest.mark.optimized

FEE = {"mer": 0.01, "guarantee_fee": 0.01}


def test_no_combination_of_choices_gives_more(build):
    valuation = random_funds(build, 1)
    highest = highest_by_trial(valuation)
    assert highest > 0 and valuation.value().liability >= highest * (1 - 1e-9)


def test_two_choices_that_each_lower_the_liability_are_adopted_together(build):
    """Index a soars in the first term and crashes in the second, while b earns just the fees.

    Transfers alone remove the first claim, and a rollover alone earns fees. Together they cost much.
    """
    safe, risky = np.full((2, 4, 192), 1 / (1 - 0.03 / 12))
    risky[:, [30, 90]] *= 1.9, 0.3
    plan = random_plan(np.random.default_rng(0)) | {"funds": {"a": 0, "b": 1}, "guarantee_fee": 0.001}
    plan |= {"maturity_guarantee": 1, "death_guarantee": 1, "transfers": {"to": {"a": 1}, "rate": 0.5}}
    rows = contracts("R", {"issue_age": 57, "fund_value": 95_000})
    indices = {"a": imported(risky), "b": imported(safe)}
    valuation = funds(build, {"R": plan}, rows, indices, stochastic={"scenarios": 4}, term="contract")
    result = valuation.value()
    alone = result.table("guarantee_tests").set_index("test")
    neither = valuation.replace({"plans.R.rollover": 0, "plans.R.transfers.rate": 0}).value().liability
    assert alone.assumed.all() and alone["without"].max() < neither < result.liability


def test_lapses_and_withdrawals_take_their_own_directions(build):
    """A lapse saves the expense per policy, and a withdrawal only loses fees."""

    def valued(lapses, withdrawals, margin):
        partial = {"rate": 0.4 * withdrawals, "amount": 0.15 * withdrawals}
        plan = PLAIN | {"lapse": 0.08 * lapses, "partial_withdrawals": partial, "maturity_guarantee": 0.5}
        plan |= {"expense": {"per_policy": 3000}, "margins": {"lapse": margin}}
        rows, level = contracts("A", {"fund_value": 100_000}), {"a": imported(np.ones((4, 192)))}
        settings = {"approach": "whole_contract", "term": "contract", "stochastic": {"scenarios": 4}}
        return funds(build, {"A": plan}, rows, level, **settings).value()

    result = valued(1, 1, 0.2)
    by_trial = {(x, y): valued(x, y, 0).liability for x in (0.8, 1.2) for y in (0.8, 1.2)}
    assert result.liability == pytest.approx(by_trial[0.8, 1.2], rel=1e-10)
    assert result.liability > max(by_trial[0.8, 0.8], by_trial[1.2, 1.2]) + 100


def test_a_rollover_that_leads_only_on_its_own_lapse_directions_is_adopted(build):
    """The second term about breaks even. A lapse brings in a charge in year 3, and loses fees in year 4."""
    factors = np.ones((4, 192))
    factors[:, 34:36] = 1.7

    def liability(third, fourth, margin):
        plan = PLAIN | {"term": 2, "to_age": 60, "rollover": 1, "surrender_charge": [0, 0, 0.1, 0]}
        plan |= {"lapse": [0, 0, 0.3 * third, 0.5 * fourth], "margins": {"lapse": margin}}
        plan |= {"expense": {"per_policy": 5.02}}
        rows, index = [contract(maturity_date="2013-12-31")], {"a": imported(factors)}
        settings = {"approach": "whole_contract", "term": "contract", "stochastic": {"scenarios": 4}}
        return funds(build, {"A": plan}, rows, index, **settings).value().liability

    by_trial = {(x, y): liability(x, y, 0) for x in (0.8, 1.2) for y in (0.8, 1.2)}
    assert liability(1, 1, 0.2) == pytest.approx(max(by_trial.values()), rel=1e-10)
    assert by_trial[0.8, 1.2] > max(by_trial[0.8, 0.8], by_trial[1.2, 1.2]) + 0.01


def test_a_guarantee_an_option_or_a_margin_never_lowers_the_total_and_labels_change_nothing(build):
    valuation = random_funds(build, 1)
    total = valuation.value().liability
    without = {"rollover": 0, "transfers.rate": 0, "margins.lapse": 0}
    for key, nothing in (without | {"death_guarantee": 0.01}).items():
        assert valuation.replace({f"plans.R.{key}": nothing}).value().liability <= total * (1 + 1e-9), key
    assert random_funds(build, 1, "Z").value().liability == pytest.approx(total, rel=1e-12)


def fees(fund, months):
    """Their present value at 4%, at 1% a year of a fund that earns nothing."""
    month = np.arange(1, months + 1)
    return (fund * (1 - 0.01 / 12) ** (month - 1) * 0.01 / 12 * 1.04 ** (-month / 12)).sum()


@pytest.mark.parametrize("strike", [1, 1.5])
def test_a_hedge_brings_in_its_own_flows_and_no_more_fees(build, strike):
    """A claim at year 2 ends the term. Ten years of the other contract's fees would more than pay for it."""
    policies = [contract(fund_value=60, maturity_date="2013-12-31"), contract(policy_id="2", fund_value=1000)]
    unhedged = (100 - 60 * (1 - 0.01 / 12) ** 24) / 1.04**2 - fees(1060, 24)
    put = PUT | {"notional": 1, "strike": strike, "book_value": 0.4}
    result = guarantee(build, [1] * 4, FEE, policies, hedges=[put]).value()
    assert result.liability == pytest.approx(unhedged + 0.4 - (strike - 1) / 1.04**10)


def test_the_costliest_share_of_holders_who_reset_is_adopted(build):
    """The fund doubles in year 1 and then halves, so only a holder who reset has a claim, of 100."""
    resets = {"holders": [{"share": 0.4, "threshold": 1.5}, {"share": 0.6}], "extends_term": False}
    factors = np.ones((4, 192))
    factors[:, [2, 30]] = 2, 0.5
    plan = PLAIN | {"mer": 0, "resets": resets | {"alternatives": [0.5, 1.5]}}
    valuation = funds(build, {"A": plan}, [contract()], {"a": imported(factors)}, stochastic={"scenarios": 4})
    assert valuation.value().liability == pytest.approx(0.6 * 100 / 1.04**10)
    assert valuation.value().table("provisions").set_index("risk").standalone["other"] > 0
    untested = valuation.replace({"plans.A.resets.alternatives": []}).value()
    words = f"{0.4 * 100 / 1.04**10:.2f} as set, and {0.6 * 100 / 1.04**10:.2f} with the costlier"
    assert words in findings(untested, "departure")


@pytest.mark.parametrize(
    ("settings", "years_of_lapses"),
    [({}, 119 / 12), ({"cliffs": {"at": 4, "zero": 2}}, 95 / 12), ({"surrender_charge": [1, 1, 0]}, 96 / 12)],
)
def test_nobody_lapses_just_before_a_cliff_or_with_nothing_to_surrender(build, settings, years_of_lapses):
    """Nobody lapses in the month of maturity either. The contract is a month old."""
    result = guarantee(build, [0.5] * 4, {"mer": 0, "lapse": 0.1} | settings).value()
    assert result.liability == pytest.approx(50 * 0.9**years_of_lapses / 1.04**10)
