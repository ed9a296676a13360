"""Seeded segregated fund valuations of one shape, and their highest liability by trying everything."""

import itertools

import numpy as np
from funds import LOGNORMAL, MORTALITY, PLAIN, contracts, funds

from calmlib.methods.cte.guarantees.balance import balance
from calmlib.methods.cte.guarantees.projection import Projection
from calmlib.methods.cte.guarantees.term import with_best_term
from calmlib.runtime.precision import float64


def random_plan(rng):
    """Fees are about what the guarantees cost, so that no choice is adverse whatever the others are."""
    return PLAIN | {
        "term": 5,
        "to_age": 70,
        "funds": {"a": 0.2, "b": 0.8},
        "mer": 0.03,
        "guarantee_fee": rng.uniform(0.002, 0.02),
        "maturity_guarantee": rng.uniform(0.9, 1.05),
        "death_guarantee": rng.uniform(0.8, 1.4),
        "lapse": rng.uniform(0.02, 0.25, 4).tolist(),
        "rollover": rng.uniform(0.3, 1),
        "transfers": {"to": {"a": 1.0}, "rate": rng.uniform(0.02, 0.3)},
        "mortality": MORTALITY,
        "margins": {"mortality": 15, "lapse": 0.2},
        "directions": {},
    }


def random_contracts(rng, plan):
    rows = [
        {"issue_date": f"{year}-03-01", "issue_age": age, "fund_value": rng.uniform(7e4, 12e4)}
        for year, age in ((2008, 57), (2011, 58))
    ]
    return contracts(plan, *rows)


def random_funds(build, seed, names="R", **more):
    rng = np.random.default_rng(seed)
    plans = {name: random_plan(rng) for name in names}
    policies = [row for name in names for row in random_contracts(rng, name)]
    indices = {"a": LOGNORMAL | {"mu": rng.uniform(0.003, 0.009)}, "b": LOGNORMAL | {"sigma": 0.015}}
    return funds(build, plans, policies, indices, stochastic={"scenarios": 32, "seed": seed}, **more)


@float64
def highest_by_trial(valuation):
    """Over every combination of the choices, with the lapse margins all up or all down."""
    segment = valuation.model.method("s").segment
    projection, case, choices = (
        Projection(segment, segment.returns.numbers),
        segment.opening_case(),
        segment.alternatives(),
    )
    highest, last = -np.inf, None
    for sign, *options in itertools.product((1, -1), *(choice.options for choice in choices)):
        signs = {
            block.lapse_margin.name: sign + case.choices.by_scenario[block.lapse_margin.name]
            for block in segment.blocks
        }
        shared = {choice.name: option for choice, option in zip(choices, options, strict=True)}
        last = with_best_term(projection, case.choosing(signs, shared), last)
        highest = max(highest, float(balance(segment, last).total))
    return highest
