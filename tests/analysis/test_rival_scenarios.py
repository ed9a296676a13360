"""A check speaks where its effect is nothing in the adopted scenario, but lifts another one above it."""

import re

import pytest
from builders import by_scenario, flat, zero
from deposits import GIC, ROW
from kinds import PLANS, row
from rolling import SHARES, share

from calmlib.analysis.checks import adoption, mortality_groups, non_debt, plans, strategy, tax, yrt
from calmlib.runtime.precision import float64

MARKET = flat(0.05) | {"other_scenarios": False}
TERM = PLANS["life"] | {"maturity": 0, "cash_value": 0}


def paid(scenario, month, amount):
    return {"scenario": scenario, "month": month, "amount": amount}


def said(check, result):
    return " ".join(f"{x.status}: {x.message}" for x in float64(lambda: list(check(result)))())


def figure(text, before):
    return float(re.search(before + r" (-?[\d,]*\d(\.\d+)?)", text)[1].replace(",", ""))


def near_tie(valued, adopted, rival):
    """Payments due at once that put one scenario on top, and its rival 1 below it."""
    each = by_scenario(valued([paid("all", 0, 0)]))
    top = each.max() + 50_000
    return [paid("all", 0, 0), paid(adopted, 0, top - each[adopted]), paid(rival, 0, top - 1 - each[rival])]


def test_shares_that_only_another_scenario_sells_at_once(build):
    due = [paid("all", 12, 800), paid("P9", 12, -800), paid("P9", 0, 1000), paid("P9", 12, 0.01)]
    segment = {"cash_flows": due, "assets": [share("shares", 2000)]}
    result = build(segment, asset_classes={"shares": SHARES}, market=MARKET).value()
    text = said(non_debt.adverse_change, result)
    assert result.adopted["s"].scenario != "P9"
    assert "met:" not in text
    assert figure(text, "as set, and") == pytest.approx(1000 / 0.7, abs=1)


def test_tax_refunds_that_only_another_scenario_counts_on(build):
    """In P9 the claim comes a year after its reserve has been released and taxed."""
    due = [paid("all", 12, 1000), paid("P9", 12, -1000), paid("P9", 24, 1000)]
    result = build({"cash_flows": due, "tax": {"rate": 0.3, "reserves": [1200, 0]}}, market=MARKET).value()
    text, assets = said(tax.tax_results, result), 700 / 1.035
    assert "no limit in P9" in text
    assert figure(text, "refunds of") == pytest.approx(0.3 * (1000 - 0.05 * assets), abs=0.01)


def test_a_reinsurer_that_loses_only_if_mortality_goes_the_other_way(build):
    """At the table's own rates the insurer's worst case is that more policies survive to pay them."""

    def valued(term, **directions):
        plan = TERM | {"reinsurance": {"kind": "yrt", "share": 1, "premium": 1}, "term": term}
        plan["directions"] = {"lapse": "up"} | directions
        policies = [row("life", premium=1e-6, issue_date="2007-01-01")]
        return build({"policies": policies}, plans={"A": plan}, market=MARKET).value()

    text = said(yrt.ceded_rates, result := valued(15))
    whole, first_year = (valued(term, mortality="up").table("liabilities").iloc[0] for term in (15, 6))
    required = whole["gross"] - (first_year["gross"] - first_year["reported"])
    assert "with mortality up" in text
    assert figure(text, "the liability is about") == pytest.approx(required - result.liability, abs=1)


def test_assumed_profits_that_only_another_scenario_has(build):
    """Inflation makes the treaty lose in P2. Where it profits, the right term ends within three years."""

    def valued(due, **more):
        plan = TERM | {"assumed": {"kind": "yrt", "share": 1, "premium": 3}, "expense": {"per_policy": 50}}
        segment = {"policies": [row("life", issue_date="2007-01-01", issue_age=25)], "cash_flows": due}
        return build(segment, plans={"A": plan | more}, market=MARKET).value()

    result = valued(due := near_tie(valued, "P2", "P1"))
    required = max(by_scenario(valued(due, term=term))["P1"] for term in (6, 7, 8))
    text = said(yrt.assumed_rates, result)
    assert figure(text, "would be about") == pytest.approx(required - result.liability, abs=1)


@pytest.mark.parametrize(
    ("check", "risk", "adopted", "rival"),
    [
        (plans.fixed_directions, "lapse", "P2", "P1"),
        (mortality_groups.group_margins, "mortality", "P1", "P2"),
        (adoption.provisions, "mortality", "P1", "P2"),
    ],
)
def test_a_margin_that_lowers_only_another_scenario(build, check, risk, adopted, rival):
    """The insurer gains from a deposit that stays where rates rise, and loses where they fall."""

    def valued(due, margin=0.1):
        plan = {key: x for key, x in GIC.items() if key != "renewal"} | {"period": 15, "lapse": 0.1}
        plan |= {"margins": {risk: margin}, "mortality": GIC["mortality"] | {"multiplier": 0.1}}
        rows = [ROW | {"credited_rate": 0.05}, row("life", policy_id="2", plan="B", amount=1, premium=0)]
        segment = {"policies": rows, "cash_flows": due}
        return build(segment, plans={"A": plan, "B": TERM | {"margins": {}}}, market=MARKET).value()

    result = valued(due := near_tie(valued, adopted, rival))
    text = said(check, result)
    assert result.adopted["s"].scenario == adopted
    fall = valued(due, 0).liability - result.liability
    assert figure(text, "liability by") == pytest.approx(fall, abs=1)
    assert fall > 20


def grouped(build, segment, other, **more):
    segments = {"s": segment, "t": {"cash_flows": [paid("all", 0, 0), *other]}}
    return build(segments=segments, aggregation=[["s", "t"]], market=MARKET, **more).value()


def test_derivatives_that_only_another_scenario_of_the_group_leaves_out(build):
    """The swap pays 8% and receives 5%, on 1,000,000 for ten years. In P9 the segment needs no assets."""
    swap = zero(1_000_000, 10, 0, kind="swap", coupon=0.08, book_value=0, frequency=1)
    swap |= {"direction": "pay_fixed", "floating_rate": 0.05}
    cash = {"asset_id": "C", "class": "risk_free", "kind": "cash", "book_value": 1_000_000}
    due = [paid("all", 0, 0), paid("P8", 0, 2_000_000)]
    result = grouped(build, {"cash_flows": due, "assets": [swap, cash]}, [paid("P9", 0, 2_200_000)])
    text, loss = said(strategy.derivatives_left_out, result), 30_000 * (1 - 1.05**-10) / 0.05
    assert result.adopted["s"].scenario == "P8"
    assert figure(text, "as set, and") == pytest.approx(2_200_000 + loss, abs=1)


def test_a_balancing_bond_that_only_another_scenario_of_the_group_buys(build):
    due = [paid("all", 12, 500), paid("P9", 12, 2000)]
    segment = {"cash_flows": due, "assets": [zero(1000, 1, 0.05)]}
    segment["strategy"] = {"balancing": {"class": "risk_free", "term": 20}}
    result = grouped(build, segment, [paid("P8", 0, 2000)])
    assert result.adopted["s"].scenario == "P8"
    assert "makes up a lack of assets" in said(strategy.balancing_bond, result)


def test_surplus_gains_that_only_another_scenario_of_the_group_draws_in(build):
    """In P9 half of the bond pays the claim, and cash draws in the gain on the other half."""
    segment = {"cash_flows": [paid("all", 120, 500), paid("P8", 120, 600)], "assets": [zero(1000, 10, 0.08)]}
    segment["strategy"] = {"balancing": "cash", "buy": [{"class": "risk_free", "term": 10, "share": 1}]}
    result = grouped(build, segment, [paid("P9", 0, 330)])
    text = said(strategy.surplus_assets, result)
    assert result.adopted["s"].scenario == "P8"
    assert figure(text, "as set, and") == pytest.approx(330 + 500 / 1.08**10, abs=0.01)
