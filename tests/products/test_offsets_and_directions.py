"""Where two features of a plan meet, a margin or a premium doesn't go astray without a word."""

import numpy as np
import pandas as pd
import pytest
from builders import SULT, flat, policy
from deposits import RENEWAL, ROW, deposit
from kinds import DECLARED, PLANS, row
from plain_lives import block_of, case_of

from calmlib.products.participating.checks import improvement_kept, mortality_offset_twice
from calmlib.products.shared.health_checks import renewals_within_a_month
from calmlib.products.waiver.checks import amounts, retentions


def test_surrenders_and_non_renewals_take_their_own_directions(build):
    """A renewal costs more in commission than it earns, but after that each surrender loses a spread."""

    def valued(lapse, renewing, margin):
        renewal = RENEWAL | {"spread": 0.01, "rate": 0.04, "minimum": 0.001, "commission": 0.08}
        plan = {"renewal": renewal | {"share": renewing}, "lapse": lapse, "term": 10}
        plan |= {"margins": {"lapse": margin}, "directions": {"mortality": "down"}}
        return deposit(build, plan, [ROW | {"issue_date": "2007-01-01"}]).value()

    by_hand = valued(0.12, 0.6, 0).values["s"].base
    assert valued(0.1, 0.5, 0.2).values["s"].base == pytest.approx(by_hand)


@pytest.mark.parametrize(("kind", "key"), [("participating", "dividends"), ("adjustable", "adjustment")])
def test_mortality_that_both_policyholders_and_a_reinsurer_bear(build, kind, key):
    """Half of the excess over 40,000 is 30% of the policy, so 70% of a share of 50% is left to pass on."""
    plan = PLANS[kind] | {key: PLANS[kind][key] | {"interest": DECLARED, "mortality": 0.5}}
    plan["reinsurance"] = {"kind": "yrt", "share": 0.5, "retention": 40_000, "premium": 1}
    (note,) = mortality_offset_twice(block_of(build({"policies": [row(kind)]}, plans={"A": plan}), "A"))
    assert note.restatement.changes == pytest.approx({f"plans.A.{key}.mortality": 0.35})


@pytest.mark.parametrize(
    ("kind", "terms", "improvement", "noted"),
    [
        ("participating", {"mortality": 1, "scale": 10}, "base", True),
        ("participating", {"mortality": 1, "scale": 10}, "none", False),
        ("participating", {"mortality": 0, "scale": 10}, "base", False),
        ("participating", {"mortality": 1}, "base", False),
        ("adjustable", {"mortality": 0.5}, "base", True),
    ],
)
def test_improvement_that_policyholders_would_repay(build, kind, terms, improvement, noted):
    key = "dividends" if kind == "participating" else "adjustment"
    plan = PLANS[kind] | {key: PLANS[kind][key] | terms}
    plan["mortality"] = {"table": SULT, "improvement": improvement}
    block = block_of(build({"policies": [row(kind)]}, plans={"A": plan}, standard="cia-2010"), "A")
    changes = [note.restatement.changes for note in improvement_kept(block)]
    assert changes == [{"plans.A.mortality.improvement": "none"}] * noted


@pytest.mark.parametrize("termination", [0.001, 0.06])
def test_the_termination_margin_is_not_lost_to_the_death_rate(build, termination):
    """Deaths go from 3.3% to 5.2% a year, so they are all of the terminations, or nearly all."""
    plan = {"kind": "disability", "to_age": 65, "benefit_to_age": 85, "incidence": 0.01}
    plan |= {"termination": termination, "mortality": {"table": SULT, "improvement": "none"}}
    claim = policy(issue_date="1982-01-01", issue_age=50, amount=12, disabled_date="1995-05-01")
    valuation = build(
        {"policies": [claim]}, plans={"A": plan | {"margins": {"termination": 0.2}}}, standard="cia-2010"
    )
    deaths = pd.read_csv(SULT, index_col=0).iloc[:, 0].loc[80:84].to_numpy()
    staying = np.repeat(1 - 0.8 * np.maximum(termination, deaths), 12) ** (1 / 12)
    paid = block_of(valuation, "A").flows(case_of(valuation, "up")).benefits
    assert paid.sum() == pytest.approx(staying.cumprod().sum(), rel=1e-9)


@pytest.mark.parametrize(("counted", "months_at_risk"), [("claims", 0), ("disabilities", 12)])
def test_claims_that_outlast_the_elimination_period_are_not_cut_by_deaths_in_it(
    build, counted, months_at_risk
):
    """One month of cover is left, and a claim's first instalment comes 13 months after it starts."""
    plan = {"kind": "disability", "term": 1, "elimination": 12, "benefit_period": 1, "incidence": 0.01}
    plan |= {"incidence_of": counted, "termination": 0, "mortality": {"table": SULT, "improvement": "none"}}
    life = policy(issue_date="2011-02-01", issue_age=79, amount=12)
    valuation = build({"policies": [life]}, plans={"A": plan | {"margins": {}}}, standard="cia-2010")
    p79, p80, p81 = (1 - pd.read_csv(SULT, index_col=0).iloc[:, 0].loc[79:81]) ** (1 / 12)
    paid = block_of(valuation, "A").flows(case_of(valuation, None)).benefits
    assert paid[0, 14] == pytest.approx(p79 * (1 - 0.99 ** (1 / 12)) * p80**months_at_risk * p81, rel=1e-9)


@pytest.mark.parametrize(("day", "notes"), [("01", 0), ("28", 1)])
def test_a_renewal_that_is_counted_from_an_issue_within_a_month(build, day, notes):
    valuation = build({"policies": [row("group", issue_date=f"2010-04-{day}")]}, plans={"A": PLANS["group"]})
    found = renewals_within_a_month(block_of(valuation, "A"))
    assert ["leaves out the claims" in note.message for note in found] == [True] * notes


def test_a_waiver_rider_with_no_amount_under_a_retention(build):
    """One rider gives an amount, so the treaty isn't idle and the plan as a whole gets no note."""
    rows = [row("life", policy_id=name, rider_of="") for name in "PQ"]
    rows += [
        row("waiver", policy_id=f"R{x}", plan="W", rider_of=x, amount=n) for x, n in (("P", 0), ("Q", 7200))
    ]
    waiver = PLANS["waiver"] | {"assumed": {"kind": "coinsurance", "retention": 1000}}
    block = block_of(build({"policies": rows}, plans={"A": PLANS["life"], "W": waiver}), "W")
    (note,) = retentions(block)
    assert "none of this rider is assumed" in note.message
    assert not list(amounts(block))


@pytest.mark.parametrize(
    ("day", "counted", "words"),
    [("01", 0, ""), ("10", 0, "leaves out the claims"), ("20", 1000, "up to 1,000 in all"), ("31", 0, "")],
)
def test_a_renewal_within_a_month(build, day, counted, words):
    """The yearly premium was paid last March, so none is due before the renewal."""
    policy = row("group", issue_date="2010-02-01", premium=12_000, frequency=1, renewal_date=f"2012-03-{day}")
    valuation = build({"policies": [policy]}, plans={"A": PLANS["group"]}, market=flat(0.05))
    block = block_of(valuation, "A")
    assert block.flows(case_of(valuation, None)).premiums.sum() == pytest.approx(counted)
    assert [words in note.message for note in renewals_within_a_month(block)] == [True] * bool(words)
