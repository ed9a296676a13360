"""The search finds the highest liability: against every combination, and by properties on seeded cases."""

from itertools import product

import numpy as np
import pytest
from builders import SULT, flows, zero
from deposits import BOND, GIC, MARKET, RENEWAL, ROW, STRATEGY, annuity, deposit, grouped

import calmlib
from calmlib.analysis.checks.adoption import one_scenario
from calmlib.analysis.checks.plan_features import terms_by_policy
from calmlib.core.tail import cte
from calmlib.errors import reopening
from calmlib.methods.cte.by_scenario import draw
from calmlib.runtime.precision import float64

SEEDS = range(2)


def every_combination(segment):
    named = [[(choice.name, option) for option in choice.options] for choice in segment.alternatives()]
    return map(dict, product(*named))


@float64
def highest_of_all(valuation):
    """The lapse direction is fixed, so one run values a combination. A group's segments add by scenario."""
    total = 0
    for name in valuation.spec.segments:
        segment = valuation.model.method(name).segment
        case = segment.opening_case(segment.economy.scenarios)
        runs = [segment.run(case.choosing(shared=options)) for options in every_combination(segment)]
        total += np.max([run.solution.liability for run in runs], axis=0)
    return total[case.scenarios.adoptable].max()


def random_plan(random):
    renewal = RENEWAL | {"spread": random.uniform(0, 0.03), "minimum": random.uniform(0.02, 0.05)}
    shares = random.uniform(size=2)
    return GIC | {"renewal": renewal} | annuity(shares[0], random.uniform(60, 110), other=shares[1])


def random_partner(random):
    bond = BOND | dict.fromkeys(("par", "book_value"), round(random.uniform(1e5, 4e5)))
    return {"cash_flows": flows(y5=round(random.uniform(1e5, 3e5))), "assets": [bond]}


def test_the_term_and_the_take_up_are_tried_together(build):
    """A longer term loses at the best estimate, and more take-up does nothing within the shortest."""
    plan, rows = {"mortality": {"table": SULT}}, [ROW | {"issue_age": 50}]
    result = deposit(build, plan | annuity(0.1, high=0.8), rows).value()
    at_that_take_up = deposit(build, plan | annuity(0.8), rows).value()
    assert result.liability == pytest.approx(at_that_take_up.liability, rel=1e-12)
    assert result.liability == pytest.approx(113_975, abs=0.5)
    assert result.table("liability_terms").query("adopted")["renewals"].item() == 2


def test_a_group_takes_the_term_that_is_adverse_in_its_scenario(build):
    """Alone, the guarantee lengthens the term. Where rates rise, the renewals that it takes in are gains."""
    row = ROW | {"issue_age": 40, "credited_rate": 0.04}
    plan = GIC | {
        "mortality": {"table": SULT},
        "term": 30,
        "renewal": RENEWAL | {"rate": 0.04, "spread": 0.01},
    }
    without = grouped(build, {"A": plan}, [row]).value()
    result = without.valuation.replace({"plans.A.renewal.minimum": 0.045}).value()
    assert result.liability == pytest.approx(highest_of_all(result.valuation), rel=1e-12)
    assert result.liability >= without.liability - 1e-6 and without.liability == pytest.approx(338_667, abs=1)
    terms = result.table("liability_terms")
    assert terms["adopted"].tolist() == (terms["liability"] == terms["liability"].max()).tolist()

    apart = result.valuation.replace({"aggregation": []}).value()
    assert apart.table("liability_terms").query("adopted")["renewals"].item() > terms["adopted"].argmax()
    (saving,) = float64(lambda: list(one_scenario(apart)))()
    assert f"would save {apart.liability - result.liability:,.0f}" in saving.message
    again = apart.valuation.replace({"aggregation": [["s", "t"]]}).value()
    assert again.liability == result.liability


def test_the_search_equals_trying_every_combination(build):
    """One plan has 24 combinations, with its mortality direction open. Two in a group have 36 without."""
    random = np.random.default_rng(1)
    plans = {"A": random_plan(random), "B": random_plan(random)}
    rows = [ROW, ROW | {"policy_id": "2", "plan": "B", "sex": "F"}]
    alone = deposit(build, random_plan(random) | {"directions": {"lapse": "up"}})
    for valuation in alone, grouped(build, plans, rows, random_partner(random)):
        assert valuation.value().liability == pytest.approx(highest_of_all(valuation), rel=1e-11)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_guarantee_an_option_or_a_margin_never_lowers_the_total(build, seed):
    random = np.random.default_rng(100 + seed)
    plan = GIC | {"renewal": RENEWAL | {"spread": random.uniform(0, 0.02)}}
    valuation = grouped(build, {"A": plan | {"expense": {"per_policy": 50}}}, other=random_partner(random))
    valuation = valuation if seed % 2 else valuation.replace({"aggregation": []})
    option = annuity(random.uniform(), random.uniform(90, 140), nobody=0)["annuitization"]
    additions = [
        {"plans.A.renewal.minimum": random.uniform(0.03, 0.05)},
        {"plans.A.annuitization": option},
        {"plans.A.annuitization.alternatives.another": {"share": random.uniform()}},
        {"plans.A.margins.expense": 0.1},
    ]
    totals = [valuation.value().liability]
    for change in additions:
        valuation = valuation.replace(change)
        totals.append(valuation.value().liability)
    assert np.diff(totals).min() > -1e-6 and totals[-1] > totals[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_labels_change_nothing_and_an_asset_worth_a_dollar_moves_about_a_dollar(build, seed):
    random = np.random.default_rng(200 + seed)
    plan, other = random_plan(random), random_partner(random)
    total = grouped(build, {"A": plan}, other=other).value().liability

    option = plan["annuitization"]
    swapped = annuity(option["alternatives"]["other"]["share"], option["per_1000"], first=option["share"])
    relabelled = grouped(build, {"Z": plan | swapped}, [ROW | {"plan": "Z"}], other)
    assert relabelled.replace({"aggregation": [["t", "s"]]}).value().liability == pytest.approx(total, 1e-12)

    richer = other | {"assets": [*other["assets"], zero(1.05**7, 7, 0.05, frequency=1)]}
    assert abs(grouped(build, {"A": plan}, other=richer).value().liability - total) < 1


def test_a_stochastic_group_chooses_for_its_own_cte(build):
    paths = [
        {"scenario": number, "year": year, "term": term, "rate": rate}
        for number, later in enumerate(np.linspace(0.01, 0.11, 10), 1)
        for year, rate in enumerate([later] * 33, 1)
        for term in (1, 20)
    ]
    plan = GIC | {"renewal": RENEWAL | {"rate": 0.04, "spread": 0.01, "minimum": 0.055}}
    larger = {"cash_flows": flows(y2=2e6), "assets": [BOND | {"par": 3e6, "book_value": 3e6}]}
    valuation = grouped(
        build, {"A": plan}, other=larger, stochastic={"interest": {"file": paths, "cte": 0.7}}
    )
    result, (own, other) = valuation.value(), (valuation.model.method(name).segment for name in "st")
    every = [float64(draw)(own, options).liabilities for options in every_combination(own)]
    together = [cte(amounts + float64(draw)(other, {}).liabilities, 0.7) for amounts in every]
    assert result.liability == pytest.approx(max(together), rel=1e-11)
    assert together[np.argmax([cte(amounts, 0.7) for amounts in every])] < result.liability - 100


def test_a_guaranteed_annuity_that_no_policy_could_reach_is_refused(build):
    plan = annuity(0.8, all=1) | {"renewal": None}
    with pytest.raises(calmlib.InputError, match=r"annuity is left out for 1 rows.*has no `renewal`"):
        deposit(build, plan)
    with reopening():
        assert any("annuity is left out" in found.message for found in deposit(build, plan).findings)
    in_its_last_period = deposit(build, plan, [ROW | {"issue_date": "2000-01-01"}])
    assert not any("left out" in found.message for found in in_its_last_period.findings)


def test_the_base_under_a_cte_has_its_own_most_adverse_choices(build):
    """The annuity costs more than the fund in P1 but less in the base, where nobody should then take it."""
    plan = {key: value for key, value in GIC.items() if key != "renewal"} | annuity(0.5, 78, fewer=0, more=1)
    plan |= {"term": 5}
    segment = {"policies": [ROW], "cash_flows": flows(y15=400_000), "strategy": STRATEGY}
    rates = [
        {"scenario": n, "year": 1, "term": t, "rate": 0.05 + n / 100} for n in (1, 2) for t in (0.25, 20)
    ]
    result = build(
        segment, plans={"A": plan}, market=MARKET, stochastic={"interest": {"file": rates}}
    ).value()
    assert result.values["s"].choices.shared["annuitization, plan A"] == "fewer"
    # The few who die are paid the fund a little sooner, which adds 9.
    assert result.liability == pytest.approx(103_000 / 1.05 + 400_000 / 1.05**15, abs=10)


@pytest.mark.parametrize(
    ("minimum", "expense", "words", "error"),
    [(0.0, 400, "would add about", 0.01), (0.035, 115, "would then be adopted in place of", 0.2)],
)
def test_terms_by_policy_equal_those_of_separate_plans(build, minimum, expense, words, error):
    """The large deposit's gain on renewing hides the small ones' loss, so every flow ends in a year.

    The small ones lose in every scenario, or only in those where the minimum rate costs something. The
    note's figure is at one set of discount factors, so it is rougher where interest rates swing.
    """
    plan = GIC | {"renewal": RENEWAL | {"minimum": minimum}, "expense": {"per_policy": expense}}
    large = ROW | {"credited_rate": 0.035, "count": 5}
    small = large | {"policy_id": "2", "fund_value": 10_000, "amount": 9000}

    def valued(other):
        segment = {"policies": [large, small | {"plan": other}], "strategy": STRATEGY}
        segment["assets"] = [zero(700_000, 1, 0.05)]
        result = build(segment, plans=dict.fromkeys(["A", other], plan), market=MARKET).value()
        return result.liability, float64(lambda: list(terms_by_policy(result)))()

    (together, (note,)), (apart, found) = valued("A"), valued("B")
    assert words in note.message
    estimate = float(note.message.split("about ")[1].split()[0].replace(",", ""))
    assert estimate == pytest.approx(apart - together, rel=error)
    assert {finding.status for finding in found} == {"met"}
