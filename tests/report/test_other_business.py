"""Allocation, traces and comparisons of other products, and with tax, currencies and CTEs."""

import numpy as np
import pytest
from builders import SULT, flat, flows, policy
from small_company import ANNUITANTS, ANNUITY, PLANS, build, causes

from calmlib import InputError
from calmlib.core.precision import float64
from calmlib.valuation.comparison import portions

LIVES = {"mortality": {"table": SULT, "base_year": 2011}, "margins": {}}
RATE = {"rate": 0.045, "follows": "new_money", "term": 5, "spread": 0.008}
GIC = LIVES | {"kind": "deferred_annuity", "term": 20, "period": 5, "lapse": 0.03}
GIC["renewal"] = RATE | {"minimum": 0.045, "share": 0.9}
DEPOSIT = policy(policy_id="D", plan="GIC", issue_date="2008-01-01", fund_value=20_000, credited_rate=0.04)
OTHERS = {
    "GIC": GIC,
    "PAR": LIVES
    | {"kind": "participating", "term": 20, "maturity": 1, "dividends": {"interest": {"rate": 0.045}}}
    | {"cash_value": [45 * year for year in range(1, 21)], "lapse": 0.04},
    "DI": LIVES | {"kind": "disability", "to_age": 65, "incidence": 0.01, "termination": [0.5, 0.2]},
}
ROWS = [
    DEPOSIT,
    DEPOSIT | {"policy_id": "D2", "issue_date": "2010-06-01", "count": 2},
    policy(policy_id="P", plan="PAR", premium=4000),
    policy(policy_id="H", plan="DI", amount=24_000, premium=900, disabled_date="2010-05-10"),
]
NEXT_YEAR = {"valuation_date": "2012-12-31"}


@pytest.fixture(scope="module")
def others():
    """Under a rule set with no margins, so that there are no directions to search for."""
    rows = [{"count": 1} | row for row in ROWS]
    return build({"policies": rows}, plans=OTHERS, standard="new-york-126").value()


@pytest.mark.parametrize("policy_id", ["D", "P", "H"])
def test_a_trace_of_any_product_gives_its_allocated_liability(others, policy_id, tmp_path):
    policies = others.table("policies").set_index("policy_id")["liability"]
    assert policies.sum() == pytest.approx(others.liability, abs=1e-6)
    assert others.explain(policy_id)["present_value"][0] == pytest.approx(policies[policy_id], rel=1e-9)
    assert others.write_trace(tmp_path / "trace.xlsx", policy_id).stat().st_size > 0


@pytest.mark.parametrize("month", [12, 41])
@float64
def test_flows_that_open_a_month_are_told_from_those_that_close_the_last(others, month):
    """A deposit that renews at the date is repaid as the month opens, beside surrenders that close one."""
    valuer = others.model.valuer("s")
    case, block = valuer.case(others.values["s"], "NY1"), valuer.segment.blocks[0]
    steps = [block.trace(case, row) for row in (0, 1)]
    opening = sum(np.array(step.start)[:, month] for step in steps)
    assert opening[1] > 0 and sum(step.end.benefits[month - 1] for step in steps) > 0
    assert portions.in_advance(block, case, month) == pytest.approx(opening)
    second = portions.only(block, np.array([False, True])).flows(case)
    assert second.benefits[0, month] == pytest.approx(
        steps[1].start.benefits[month] + steps[1].end.benefits[month - 1]
    )


def test_the_cost_of_an_interest_guarantee_at_a_cte_stays_with_its_plan():
    rates = [0.001, 0.002, 0.003, *[0.05] * 7]
    paths = [
        {"scenario": n, "year": 1, "term": t, "rate": r} for n, r in enumerate(rates, 1) for t in (0.25, 20)
    ]
    rows = [{"count": 1} | row for row in (DEPOSIT | {"count": 3}, ANNUITANTS[0])]
    plans = {"GIC": GIC, ANNUITY: PLANS[ANNUITY]}
    result = build({"policies": rows}, plans=plans, stochastic={"interest": {"file": paths}}).value()
    free = result.valuation.replace({"plans.GIC.renewal.minimum": None}).value()
    added = result.table("policies")["liability"] - free.table("policies")["liability"]
    assert result.table("allocation")["guarantees"].item() > 0.1 * added.sum() > 1000
    assert abs(added[1]) < 0.02 * added[0]


def test_a_ceded_share_of_cash_value_is_no_deficiency():
    (name, plan), treaty = (
        next(item for item in PLANS.items() if "cash_value" in item[1]),
        {"kind": "coinsurance", "share": 0.25},
    )
    dear = policy(plan=name, issue_date="2010-12-31", premium=9000)
    result = build({"policies": [dear]}, plans={name: plan | {"reinsurance": treaty}}).value()
    assert result.liability < 0
    assert result.table("policies")["cash_value"].item() == pytest.approx(4875)
    assert result.table("lines")["deficiency"].item() == pytest.approx(0.75 * 4875)


def test_expected_tax_is_a_cause_and_the_rates_reproduce_the_liability_after_the_carve_out():
    def valued(years, reserves, **more):
        tax = {"rate": 0.25, "permanent": 40, "reserves": reserves}
        return build({"cash_flows": flows(**{f"y{years}": 1000}), "tax": tax}, **more).value()

    old, new = valued(3, [800, 880, 950]), valued(2, [880, 950], **NEXT_YEAR)
    scenario = old.adopted["s"].scenario
    years = old.table("roll_forward").set_index(["scenario", "year"]).loc[scenario]
    asset = old.table("tax_flows").set_index(["scenario", "year"]).loc[scenario, "future_tax_asset"]
    found = causes(old, new)
    assert asset[0] > 1 and "assets" not in found and "remainder" not in found
    assert found["expected_interest"] == pytest.approx(years["income"][1])
    assert found["expected_tax"] == pytest.approx(asset[1] - asset[0] - years["tax"][1])
    base_rates = old.table("allocation_rates")["base_rate"]
    assert 1000 / np.prod(1 + base_rates) == pytest.approx(old.values["s"].base)


def test_a_foreign_segments_exchange_rate_is_a_cause_and_its_margin_an_assumption():
    def valued(years, spot, margin=0.05, **more):
        market = flat(0.05) | {
            "currencies": {"USD": {"spot": spot, "curve": flat(0.05)["curve"], "margin": margin}}
        }
        segment = {"cash_flows": flows(**{f"y{years}": 1000}), "currency": "USD"}
        return build(segment, market=market, **more).value()

    old, new = valued(3, 1.0), valued(2, 1.2, 0.1, **NEXT_YEAR)
    found = causes(old, new)
    assert list(found) == ["expected_interest", "exchange", "markets"]
    assert found["exchange"] == pytest.approx(0.2 * 1.05 * old.liability)
    assert "market.currencies.USD.margin" in list(new.compare(old).changes["detail"])


def test_segregated_funds_are_allocated_and_compared_but_not_traced():
    mortality = {
        "table": {"file": [{"age": age, "q": float(age == 76)} for age in range(50, 77)]},
        "base_year": 2011,
    }
    plan = {"kind": "segfund", "term": 10, "funds": {"a": 1}, "mer": 0.02, "maturity_guarantee": 1}
    market = flat(0.04) | {"indices": {"a": {"model": "lognormal", "mu": 0.004, "sigma": 0.055}}}
    first = policy(issue_date="2011-12-01", issue_age=55, amount=100, fund_value=100)

    def valued(*rows, **more):
        plans = {"A": plan | {"mortality": mortality, "margins": {}}}
        return build(
            {"policies": list(rows)}, plans=plans, market=market, stochastic={"scenarios": 200}, **more
        ).value()

    old = valued(first, first | {"policy_id": "2", "amount": 300, "fund_value": 300})
    assert list(old.table("policies")["liability"]) == pytest.approx(
        [old.liability / 4, 3 * old.liability / 4]
    )
    found = causes(old, valued(first | {"fund_value": 80}, **NEXT_YEAR))
    assert list(found) == ["contracts_ended", "funds"]
    assert found["contracts_ended"] == pytest.approx(-3 * old.liability / 4)
    with pytest.raises(InputError, match="no one path"):
        old.explain("1")
