"""Inputs that break the checks on stochastic models, the CTE and segregated funds."""

import numpy as np
import pandas as pd
from breaking import breaks
from builders import policy
from funds import LOGNORMAL, PLAIN, RICH, RICH_CONTRACTS, contract, funds, imported
from small_inputs import CLAIM, LIFE, PUT, guarantee, interest_paths, levels, market

FAILING_SEED = 431  # one of the one in a thousand


@breaks("returns.calibration", "2360.01", "departure", "the model misses the calibration criteria")
@breaks("returns.histories", "2360.10", "departure", "is fitted to 59 months")
@breaks("returns.benchmarks", "GL 11", "note", "Its 4.9 years are too few")
@breaks("returns.correlations", "2360.13", "note", "independent shocks: a and b")
@breaks("stochastic.level_formula", "GL 10", "departure", "goes outside")
def a_model_fitted_to_five_calm_years(build):
    indices = {"a": {"model": "lognormal", "history": levels("2007-01", 0.1)}, "b": LOGNORMAL}
    settings = {"cte_formula": {"moneyness": {1: 0.5, 2: 0.8}}}
    return funds(build, {"A": PLAIN}, [contract()], indices, stochastic=settings)


@breaks("returns.correlations", "2360.13", "note", "correlations.a.b is negative")
@breaks("returns.calibration", "2360.11", "note", "updated to a deviation of at least 0.1")
def equities_that_hedge_each_other(build):
    indices = {"a": LOGNORMAL | {"calibrate": True}, "b": LOGNORMAL}
    settings = {
        "correlations": {"a": {"b": -0.9}},
        "calibration": {"deviation": 0.1, "reason": "Calm years."},
    }
    return funds(build, {"A": PLAIN}, [contract()], indices, stochastic=settings)


@breaks("returns.benchmarks", "GL 11", "departure", "over the arithmetic mean")
@breaks("returns.unused_settings", "data", "note", "nothing in this valuation uses stochastic.cte")
@breaks("returns.random_numbers", "2360.03", "departure", "fails the test")
def a_mean_above_history_and_an_unlucky_seed(build):
    index = LOGNORMAL | {"benchmark": levels("1956-01", 0.03)}
    return build(
        CLAIM,
        market=market(indices={"a": index}),
        stochastic={"scenarios": 20, "seed": FAILING_SEED, "cte": 0.7},
    )


@breaks("stochastic.marked_scenarios", "2320.51", "note", "`adopt: true` on low doesn't change its liability")
def a_scenario_to_adopt_beside_a_cte(build):
    marked = market(scenarios={"low": {"times": 0.1, "adopt": True}})
    return build(CLAIM, market=marked, stochastic={"interest": {"file": interest_paths([0.04], [0.05])}})


@breaks("returns.interest_model", "GL 3", "note", "mean reversion only weakly")
def rates_that_wander(build):
    walk = np.random.default_rng(0).normal(0, 0.03, (2, 120)).cumsum(1)
    months = pd.period_range("2002-01", "2011-12", freq="M").astype(str)
    history = pd.DataFrame(
        {"date": months, "V122544": 5 * np.exp(walk[0]), "V122531": 3 * np.exp(walk.sum(0))}
    )
    return build(CLAIM, stochastic={"interest": {"history": {"file": history}}})


@breaks("returns.stochastic_indices", "2360.08", "departure", "index bonds earns the same in every scenario")
@breaks("returns.stochastic_indices", "2360.08", "departure", "index cash earns the same")
@breaks("returns.stochastic_indices", "2360.08", "departure", "index still earns the same")
@breaks("returns.stochastic_indices", "2360.08", "note", "index noisy varies only by its sigma")
@breaks("returns.stochastic_indices", "2320.08.1", "note", "index still is not equity")
def funds_whose_returns_are_certain(build):
    indices = {
        "bonds": {"model": "bond", "duration": 10},
        "noisy": {"model": "bond", "duration": 10, "sigma": 0.01},
        "cash": {"model": "money_market"},
        "still": {"model": "lognormal", "kind": "bond", "mu": 0.01, "sigma": 1e-5},
    }
    indices["a"] = {"model": "mix", "of": dict.fromkeys(indices, 0.25)}
    return funds(build, {"A": PLAIN}, [contract()], indices)


@breaks("stochastic.level", "2320.51", "departure", "CTE(50), outside")
@breaks("stochastic.precision", "2360.05", "departure", "A materiality of 1 needs")
@breaks("stochastic.against_prescribed", "2330.32", "departure", "stochastic liabilities run from")
@breaks("stochastic.against_prescribed", "GL 3", "departure", "Record why")
@breaks("stochastic.range_of_rates", "2320.08", "departure", "miss a prescribed rate in 9 of those years")
@breaks("stochastic.level_as_before", "GL 10", "note", "not set as in the previous")
def paths_that_are_flat_after_one_spike(build):
    rates = {"file": interest_paths([0.005, 0.05], [0.15, 0.05], [0.05, 0.05])}
    before = build.write(CLAIM, stochastic={"interest": rates}, valuation_date="2010-12-31")
    settings = {"interest": rates, "cte": 0.5, "materiality": 1}
    return build(CLAIM, stochastic=settings, reporting={"previous": str(before)})


@breaks("stochastic.precision", "2360.05", "note", "too few, or too much alike")
@breaks("guarantees.terms", "GL 7", "note", "so the liability is zero")
def four_scenarios_with_no_claim(build):
    return guarantee(build, [2, 3, 4, 5], {"guarantee_fee": 0.005}, stochastic={"materiality": 1000})


@breaks("guarantees.terms", "2320.22", "departure", "ending before the last contract would add")
def late_fees_that_pay_for_an_early_claim(build):
    policies = [contract(fund_value=60, maturity_date="2013-12-31"), contract(policy_id="2", fund_value=1000)]
    return guarantee(build, [1] * 4, {"guarantee_fee": 0.01}, policies, term="contract")


@breaks("guarantees.hedges", "2320.13.1", "note", "it is worth at least 35")
@breaks("guarantees.recoverability", "2320.24", "note", "is written down")
@breaks("guarantees.recoverability", "2320.10.2", "departure", "expenses on the funds exceed")
@breaks("guarantees.fee_split", "2320.08.2", "departure", "but was 0.1000%")
def a_free_put_and_an_allowance_that_fees_do_not_recover(build):
    fees = '{"A": 0.001}'
    rows = [
        {"date": day, "balance": x, "guarantee_fees": fees}
        for day, x in (("2010-12-31", 9), ("2013-12-31", 0))
    ]
    put, plan = PUT | {"strike": 2, "book_value": 0}, {"commission": 0.03, "guarantee_fee": 0.005}
    return guarantee(build, plan=plan, hedges=[put], allowance={"brought_forward": {"file": rows}})


@breaks("guarantees.methods", "2320.10.1", "departure", "names no regulator")
def factors_that_nobody_approved(build):
    grid = [{"plan": "A", "moneyness": m, "years": y, "factor": 0.01} for m in (1, 2) for y in (0, 20)]
    return guarantee(build, factors={"table": {"file": grid}, "adopt": True})


@breaks("guarantees.fixed_directions", "MI", "departure", "mortality down would add")
@breaks("guarantees.fixed_directions", "2350.25", "departure", "fixed up, and lowers the liability")
@breaks("segregated_fund.behaviour", "2350.19.1", "note", "don't depend on the guarantee's moneyness")
@breaks("segregated_fund.cliffs", "2350.23", "note", "at maturity, but lapses don't grade to zero")
def margins_that_remove_claimants(build):
    plan = {
        "lapse": 0.1,
        "margins": {"mortality": 15, "lapse": 0.2},
        "directions": {"mortality": "up", "lapse": "up"},
    }
    return guarantee(build, plan=plan | {"mortality": PLAIN["mortality"] | {"multiplier": 1}})


@breaks("segregated_fund.resets", "2350.43", "departure", "has no alternatives")
@breaks("segregated_fund.resets", "2350.49", "note", "until the fund is 3 times")
@breaks("segregated_fund.cliffs", "2350.23", "note", "the end of policy year 4")
@breaks("segregated_fund.tested_behaviour", "2350.44", "note", "tests nothing")
@breaks("segregated_fund.tested_behaviour", "2350.46", "note", "tests nothing")
@breaks("segregated_fund.tested_behaviour", "2350.47", "note", "tests nothing")
def holders_who_never_act(build):
    holders = [{"share": 0.3, "threshold": 3}, {"share": 0.2, "threshold": {1: 3, 4: 4}}, {"share": 0.5}]
    plan = RICH | {"rollover": 0, "transfers": {"to": {"a": 1}, "rate": 0}, "deposits": {"share": 0}}
    plan |= {"resets": RICH["resets"] | {"holders": holders}, "surrender_charge": [0.05] * 4 + [0]}
    plan |= {"directions": {"mortality": "up", "lapse": "down"}}
    return funds(build, {"R": plan}, RICH_CONTRACTS)


def resetting(build, alternatives, share=0.5, **settings):
    """A fund of 100,000 doubles in five years and falls back, so each holder who resets claims 100,000."""
    factors = np.repeat([2 ** (1 / 60), 0.5 ** (1 / 60), 1], [60, 60, 72]) * np.ones((4, 1))
    holders = [{"share": share, "threshold": 1.05}, {"share": 1 - share}]
    plan = PLAIN | {
        "mer": 0,
        "resets": {"holders": holders, "extends_term": False, "alternatives": alternatives},
    }
    rows = [contract(issue_date="2011-01-01", amount=1e5, fund_value=1e5)]
    settings["stochastic"] = {"scenarios": 4, "cte": 0.75}
    return funds(build, {"A": plan}, rows, {"a": imported(factors)}, **settings)


@breaks("segregated_fund.tested_resets", "2350.43", "note", "no alternative raises the liability")
def only_fewer_resets_are_tested(build):
    return resetting(build, [0.5])


@breaks("mortality.unused_dates", "data", "note", "no use for the maturity_date")
def a_maturity_date_on_a_life_policy(build):
    return build({"policies": [policy(maturity_date="2021-12-31")]}, plans={"A": LIFE, "B": PLAIN})
