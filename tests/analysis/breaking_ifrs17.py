"""Inputs that break the checks of IFRS 17."""

from breaking import breaks
from builders import flows, policy
from funds import LOGNORMAL, PLAIN
from kinds import COVER, PLANS, row
from periods import Periods, market, rows

import calmlib

DISCOUNT = {"discount": {"illiquidity_premium": 0}}


def under_ifrs17(build, segment, settings=None, **changes):
    return build(segment, standard="ifrs-17", ifrs17=DISCOUNT | (settings or {}), **changes)


@breaks("ifrs17.unused_settings", "cia-2011", "note", "no use for the settings under ifrs17")
def settings_of_ifrs17_under_calm(build):
    return build({"cash_flows": flows(y1=1)}, ifrs17=DISCOUNT)


@breaks("ifrs17.unused_settings", "ifrs-17", "note", "no use for market.history")
@breaks("ifrs17.unused_settings", "ifrs-17", "note", "ifrs17.non_performance has no effect")
@breaks("ifrs17.estimates", "IFRS 17.B119", "note", "no coverage units for B")
@breaks("ifrs17.estimates", "IFRS 17.88", "note", "doesn't apply to A")
@breaks("ifrs17.simplified", "IFRS 17.53", "note", "The cover of A runs for more than a year")
def long_cover_by_premium_allocation(build):
    settings = {"portfolios": {"A": {"groups": "A", "model": "premium_allocation"}}, "oci": "locked_in"}
    given = rows("A", premium={0: -10}, coverage_units=[1, 1]) + rows("B", claim=[1])
    return under_ifrs17(build, {"cash_flows": given}, settings | {"non_performance": 0.001})


@breaks("ifrs17.period", "IFRS 17.105", "note", "taken to have been as expected")
@breaks("ifrs17.openings", "IFRS 17.C3", "note", "no opening balance for all")
@breaks("ifrs17.cohorts", "IFRS 17.22", "departure", "more than a year apart: all")
def one_group_for_many_years(build):
    plan = COVER | {"kind": "life", "term": 10}
    both = [policy(policy_id=year, issue_date=f"{year}-01-01", ifrs17_group="all") for year in (2007, 2009)]
    return under_ifrs17(build, {"policies": both}, {"start": "2010-12-31"}, plans={"A": plan})


@breaks("ifrs17.guarantees", "IFRS 17.B48", "departure", "fail the martingale test")
def too_few_scenarios_for_the_volatility(build):
    return under_ifrs17(
        build,
        {"policies": [policy(issue_date="2011-12-01", issue_age=55, fund_value=90_000)]},
        {"risk_neutral": {"volatilities": {"a": 1}}},
        plans={"A": PLAIN},
        market=market(0.03, indices={"a": LOGNORMAL}),
        stochastic={"scenarios": 8},
    )


@breaks("ifrs17.market_moves", "IFRS 17.B128", "note", "The incomes of B are taken to have been indexed")
@breaks("ifrs17.market_moves", "IFRS 17.B97", "note", "The chosen funds of A are taken to have earned")
@breaks("ifrs17.market_moves", "ifrs-17", "note", "ifrs17.fund_returns.C has no effect")
def a_period_without_its_market_moves(build):
    funds = PLANS["universal_life"] | {"chosen_funds": {"share": 0.5, "growth": 0.05}}
    plans = {"A": funds, "B": PLANS["annuity"] | {"indexation": {"of_inflation": 1}}, "C": funds}
    both = [row("universal_life"), row("annuity", policy_id="2", plan="B", fund_value=None)]
    settings = {"start": "2010-12-31", "fund_returns": {"C": 0.1}}
    return under_ifrs17(build, {"policies": both}, settings, plans=plans)


@breaks("ifrs17.follows_the_last_close", "IFRS 17.28", "note", "premiums of G have grown")
def contracts_added_to_an_imported_group(build):
    close = Periods(build.folder)
    close.build = build
    close.write(rows(premium={0: -100, 12: -100}, claim=[80, 80], coverage_units=[10, 9]))
    return calmlib.load(close.write(rows(premium={0: -150}, claim=[150], coverage_units=[14])))


@breaks("ifrs17.on_the_valuation_date", "IFRS 17.B124", "note", "where month 0 is -200.00")
def a_premium_at_month_0_that_differs_from_the_one_expected(build):
    close = Periods(build.folder)
    close.build, cover = build, {"coverage_units": [1, 1]}
    close.write(rows(premium={0: -300, 12: -300}, **cover))
    return calmlib.load(close.write(rows(premium={0: -200}, **cover)))


@breaks("ifrs17.follows_the_last_close", "IFRS 17.33", "departure", "outgo of G is the previous valuation's")
@breaks("ifrs17.follows_the_last_close", "IFRS 17.B96", "note", "still to come: G (risk_adjustment)")
@breaks("ifrs17.follows_the_last_close", "IFRS 17.105", "note", "which were expected: G (premium)")
@breaks("ifrs17.follows_the_last_close", "IFRS 17.B119", "note", "of G have moved more than tenfold")
@breaks("ifrs17.follows_the_last_close", "IFRS 17.38", "note", "have no premiums: N")
@breaks("ifrs17.follows_the_last_close", "IFRS 17.66", "note", "covers a new group: R")
@breaks("ifrs17.follows_the_last_close", "IFRS 17.74", "note", "but still have cash flows: G")
def files_that_do_not_follow_from_the_last_close(build):
    close = Periods(build.folder, reinsurance={"R": {}})
    close.build, claims = build, rows(claim=[100, 100])
    first = rows(premium={0: -300}, risk_adjustment=[5, 5], coverage_units=[1000, 1000])
    close.write(claims + first + rows("R", claim=[-10, -10], coverage_units=[1, 1]))
    second = rows(coverage_units=[1]) + rows("N", claim=[5]) + rows("R", claim=[-10], coverage_units=[1])
    covers = {"reinsurance": {"R": {"covers": {"N": 0.5}}}, "ended": ["G"]}
    return calmlib.load(close.write(claims + second, actual=rows(claim=[100]), ifrs17=covers))


@breaks("ifrs17_finance.time_value", "IFRS 17.B97", "note", "time value of plan A's interest guarantees")
def an_interest_guarantee_through_two_years(build):
    plan = PLANS["universal_life"] | {"crediting": {"rate": 0.04, "minimum": 0.03}}
    rates = {"volatility": 0.01, "reversion": 0.05, "scenarios": 2}
    settings = {"start": "2009-12-31", "risk_neutral": {"rates": rates}}
    return under_ifrs17(build, {"policies": [row("universal_life")]}, settings, plans={"A": plan})


@breaks("ifrs17_finance.variable_loans", "IFRS 17.B97", "note", "Plan A has variable policy loans")
def variable_loans_without_the_last_rate(build):
    close = Periods(build.folder)
    close.build = build
    for variable in (False, True):
        plans = {"A": PLANS["life"] | {"loans": {"rate": 0.05, "variable": variable}}}
        path = close.write(
            segment={"policies": [row("life", issue_date="2020-01-01", loan=1000)]}, plans=plans
        )
    return calmlib.load(path)


@breaks("ifrs17_finance.adjustable_premiums", "IFRS 17.B97", "note", "Plan A has a new adjustment rate")
def a_premium_cut_with_the_old_limits(build):
    close = Periods(build.folder)
    close.build = build
    for rate, premium in ((0.03, 7200), (0.05, 6500)):
        terms = {"interest": {"follows": "portfolio", "spread": 0.01, "rate": rate}, "highest": 1}
        policies = [row("adjustable", issue_date="2020-01-01", premium=premium)]
        plans = {"A": PLANS["adjustable"] | {"adjustment": terms}}
        path = close.write(None, rate + 0.01, segment={"policies": policies}, plans=plans)
    return calmlib.load(path)
