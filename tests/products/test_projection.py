"""The projection against a plain, loop-by-loop one."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from builders import SULT, findings, policy

from calmlib.products.shared import layout
from calmlib.products.shared.block import Block

SELECT_YEARS = 5
COSTS = {
    "expense": {"per_policy": 60, "of_premium": 0.03},
    "commission": [0.5, 0.1, 0.02],
    "premium_tax": 0.02,
}
MARGINS = {"mortality": 9, "lapse": 0.2, "expense": 0.08}
VALUES = [0, 10, 35, 60, 100, 150, 210, 300]
PLANS = {
    "term": {"term": 20, "lapse": [0.1, 0.07, 0.9, 0.04]},
    "t100": {"to_age": 100, "premium_term": 15, "maturity": 1, "lapse": 0.02},
    "whole": {"cash_value": VALUES, "lapse": [0.08, 0.03]},
    "limited": {"premium_term": 10, "cash_value": VALUES, "lapse": 0.03},
    "endowment": {"term": 18, "maturity": 0.8, "cash_value": VALUES, "lapse": [0.05]},
}


def select_rate(issue_age, year):
    return plain.makeham(issue_age + year) * 0.9 ** max(SELECT_YEARS - year, 0)


def select_table():
    rows = [
        {"age": age, "duration": year + 1, "q": select_rate(age, year)}
        for age in range(20, 81)
        for year in range(SELECT_YEARS)
    ]
    return rows + [{"age": age, "duration": "", "q": plain.makeham(age)} for age in range(20, 131)]


def plans(direction):
    mortality = {"table": {"file": select_table()}, "multiplier": 1.1, "base_year": 2004}
    shared = {"mortality": mortality, "directions": {"mortality": direction}}
    found = {
        name: {"kind": "life", "margins": MARGINS, **COSTS, **shared, **plan} for name, plan in PLANS.items()
    }
    annuity = {
        "kind": "annuity",
        "margins": {"mortality": 0.1, "expense": 0.05},
        "expense": {"per_policy": 45},
    }
    return found | {"income": annuity | shared, "certain": annuity | shared | {"guarantee": 15}}


def policies():
    rng, rows = np.random.default_rng(1), []
    for number, plan in enumerate([*PLANS, "income", "certain"] * 8):
        rows.append(
            policy(
                policy_id=f"P{number}",
                plan=plan,
                issue_date=f"{rng.integers(1996, 2012)}-{rng.integers(1, 13):02d}-{rng.integers(1, 29):02d}",
                issue_age=int(rng.integers(25, 80)),
                amount=int(rng.integers(1, 50)) * 1000,
                premium=int(rng.integers(100, 900)) * (plan in PLANS),
                frequency=int(rng.choice([1, 2, 4, 12])),
                count=int(rng.integers(1, 4)),
                rating=float(rng.choice([1, 1, 2.5])),
            )
        )
    # Twins pool into one cell, and neighbours in age into one tile.
    twins = [row | {"policy_id": f"T{n}", "amount": 7000} for n, row in enumerate(rows[:7])]
    return rows + twins + [rows[0] | {"policy_id": f"N{age}", "issue_age": age} for age in range(30, 40)]


@pytest.mark.parametrize("direction", ["up", "down"])
def test_flows_equal_a_plain_projection(build, direction):
    given, rows = plans(direction), policies()
    result = build({"policies": rows}, plans=given).value()
    signs = result.table("margin_directions").query("scenario == 'P2' and risk == 'lapse'")
    up = signs.set_index(["plan", "policy_year"])["direction"] == "up"
    assert up.any() and not up.all()
    up = up.to_dict()
    long = result.table("scenario_rates").query("term == 20").set_index(["scenario", "year"])["rate"]

    for scenario, rates, basis in (("P2", "P2", direction), ("best_estimate", "base", None)):
        index = np.append(1, np.cumprod(1 + np.maximum(long[rates].to_numpy() - 0.025, 0)))
        found = result.table("cash_flows").query(f"scenario == '{scenario}' and month <= 1200")
        expected = {name: np.zeros(2401) for name in ("premiums", "benefits", "expenses")}
        for row in rows:

            def sign(year, plan=row["plan"], basis=basis):
                return 0 if basis is None else 1 if up.get((plan, year)) else -1

            flows = plain.project(select_rate, given[row["plan"]], row, basis, sign, index.__getitem__)
            for name, by_month in flows.items():
                expected[name][list(by_month)] += list(by_month.values())
        for name, amounts in expected.items():
            assert found[name].to_numpy() == pytest.approx(amounts[: len(found)], rel=1e-10, abs=1e-9)
            assert amounts[len(found) :].sum() < 1e-9


def test_wide_tiles_equal_a_plain_projection(build, monkeypatch):
    """Large files get tiles whose members are added in several groups."""
    monkeypatch.setattr(Block, "shapes", [(32, 4)])
    monkeypatch.setattr(layout, "FEW_CHUNKS", 0)
    given = plans("up")["endowment"]
    rows = [policy(policy_id=age, issue_age=age, amount=100 * age, premium=age) for age in range(25, 65)]
    segment = build({"policies": rows}, plans={"A": given}).model.method("s").segment
    assert [chunk.member["life"].shape for chunk in segment.blocks[0].arranged.layout.chunks] == [(32, 4)]
    found = segment.flows(
        replace(segment.opening_case(segment.economy.scenarios), margins=frozenset()).take([0])
    )
    for name in ("premiums", "benefits"):
        expected = np.zeros(found.net.shape[1])
        for row in rows:
            by_month = plain.project(select_rate, given, row, None, lambda _: 0, lambda _: 1)[name]
            expected[list(by_month)] += list(by_month.values())
        assert expected.any() and getattr(found, name)[0] == pytest.approx(expected, rel=1e-10, abs=1e-9)


def level_table(q, last_age):
    return {"file": [{"age": age, "q": q if age < last_age else 1} for age in range(40, last_age + 1)]}


@pytest.mark.parametrize(("direction", "expected"), [("up", 0.00932220), ("down", 0.00601751)])
def test_margin_after_thirty_years(build, direction, expected):
    """q is 0.01 at age 70, thirty years on, and later rates are set so that e is 15."""
    last = 15 / 0.99 - 15  # the chance of one more year, after fifteen certain ones
    rates = {age: 0 for age in range(40, 85)} | {70: 0.01, 85: 1 - last, 86: 1}
    table = {"file": [{"age": age, "q": q} for age, q in rates.items()]}
    plan = {"kind": "life", "mortality": {"table": table}, "margins": {"mortality": 7.5}}
    row = policy(issue_date="2011-01-01", issue_age=39, amount=1, premium=1, frequency=1)
    table["file"].insert(0, {"age": 39, "q": 0})
    result = build({"policies": [row]}, plans={"A": plan | {"directions": {"mortality": direction}}}).value()
    premiums = result.table("cash_flows").query("scenario == 'base'").set_index("month")["premiums"]
    assert 1 - premiums[372] / premiums[360] == pytest.approx(expected, abs=5e-9)
    assert ("held within 0 and 1" in findings(result)) == (direction == "down")


def test_own_improvement_stands_where_it_costs_more(build):
    plan = {"kind": "life", "term": 20, "mortality": {"table": SULT, "improvement": "none"}}
    row = policy(issue_age=50, amount=1000)
    result = build({"policies": [row]}, plans={"A": plan | {"margins": {}}}).value()
    claims = result.table("cash_flows").query("scenario == 'base'")["benefits"].sum()
    assert claims == pytest.approx(1000 * (1 - np.prod([1 - plain.makeham(age) for age in range(55, 70)])))
    assert result.table("provisions").set_index("risk")["amount"]["improvement"] == 0


def test_a_rate_of_one_ends_the_projection_whatever_multiplies_it(build):
    plan = {"kind": "life", "mortality": {"table": level_table(0.1, 55), "multiplier": 0.5}}
    result = build({"policies": [policy()]}, plans={"A": plan | {"margins": {"mortality": 5}}}).value()
    flows = result.table("cash_flows")
    assert flows.groupby("scenario")["benefits"].sum().to_numpy() == pytest.approx(100_000)
    assert flows["month"].max() == 61
