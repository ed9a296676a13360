"""Inputs that break the checks on the term of the liability, and on terms that a treaty may have."""

from breaking import breaks
from builders import flat, zero
from funds import LOGNORMAL, PLAIN, contract
from kinds import DECLARED, PLANS, row

TERM = PLANS["life"] | {"maturity": 0, "cash_value": 0}
OFFER = {"rate": 0.07, "follows": "new_money", "term": 5}
RENEWAL = {
    "every": 10,
    "lapse": 0.6,
    "anti_selection": {"method": "vtp2", "selective": 1, "underlying": 0, "select_ratio": [0.2]},
}


def one(build, kind, changes, **columns):
    return build({"policies": [row(kind, **columns)]}, plans={"A": PLANS[kind] | changes})


def on_yrt(build, side, multiple):
    return one(build, "life", TERM | {side: {"kind": "yrt", "share": 1, "premium": multiple}})


@breaks("yrt.assumed_rates", "2320.22", "note", "That counts profits of about")
@breaks("yrt.assumed_premiums", "2320.02", "note", "paid yearly in advance")
def profitable_risks_that_are_assumed(build):
    return on_yrt(build, "assumed", 2.5)


@breaks("yrt.ceded_rates", "2320.02", "note", "the reinsurer loses about")
def risks_that_are_ceded_cheaply(build):
    return on_yrt(build, "reinsurance", 0.6)


def sharing_expenses(build, kind, key, terms):
    changes = {key: terms | {"interest": DECLARED, "expense": 1}, "expense": {"per_policy": 150}}
    return one(build, kind, changes | {"assumed": {"kind": "coinsurance", "share": 0.5}})


@breaks("assumed.expenses_passed_on", "2320.49", "note", "plans.A.dividends.expense has policyholders bear")
def dividends_that_bear_the_reinsurers_expenses(build):
    return sharing_expenses(build, "participating", "dividends", {"scale": 15})


@breaks("assumed.expenses_passed_on", "2320.49", "note", "plans.A.adjustment.expense has policyholders bear")
def premiums_that_bear_the_reinsurers_expenses(build):
    return sharing_expenses(build, "adjustable", "adjustment", {"highest": 1.5})


@breaks("deferred_annuity.slow_rates", "2320.18", "note", "later renewals are constrained too")
def a_deposit_whose_rate_is_slow_to_fall(build):
    return one(build, "deferred_annuity", {"period": 5, "renewal": OFFER | {"inertia": 0.8}})


@breaks("deferred_annuity.slow_rates", "2320.18", "note", "later renewals are constrained too")
def a_fixed_rate_that_outlasts_its_minimum(build):
    renewal = OFFER | {"pass_through": 0, "minimum": 0.01, "minimum_years": 7}
    return one(build, "deferred_annuity", {"period": 5, "renewal": renewal})


def converting(build, rate, mortality):
    conversion = {"rate": rate, "mortality": mortality, "interest": 0.04}
    return one(build, "life", TERM | {"renewal": RENEWAL, "options": {"conversion": conversion}})


@breaks("option_checks.healthy_buyers", "2350.42", "note", "die at up to 2.2 times that rate")
def conversions_by_the_healthiest_of_those_who_renew(build):
    """By VTP2, those who stay die at 1 + 60% / 40% × (1 - 0.2) times the table."""
    return converting(build, 0.05, 1.5)


@breaks("option_checks.healthy_buyers", "2350.42", "note", "extended_term.mortality is 1.1 times")
def extended_term_for_the_healthiest_of_those_who_renew(build):
    return one(
        build, "life", {"renewal": RENEWAL, "options": {"extended_term": {"rate": 0.5, "mortality": 1.1}}}
    )


def converting_at(build, cost):
    return one(
        build, "life", TERM | {"renewal": RENEWAL, "options": {"conversion": {"rate": 0.05, "cost": cost}}}
    )


@breaks("option_checks.cheap_options", "2350.42", "note", "conversion.cost is 20 per 1,000 in policy year 15")
def conversions_at_a_cost_that_ignores_renewals(build):
    return converting_at(build, 20)


@breaks("universal_life.deposits_in_substance", "2320.20", "note", "value it as a deferred_annuity")
def universal_life_that_is_all_fund(build):
    return one(build, "universal_life", {}, amount=21_000, premium=0)


@breaks("currencies.currencies", "2330.08", "note", "are valued in no prescribed scenario")
def guarantees_backed_in_an_independent_currency(build):
    market = flat(0.04) | {"indices": {"a": LOGNORMAL}}
    market["currencies"] = {"USD": {"spot": 1, "curve": market["curve"], "margin": 0.05, "independent": True}}
    segment = {"policies": [contract()], "assets": [zero(200, 10, 0.04, currency="USD")]}
    return build(segment, plans={"A": PLAIN}, market=market)


@breaks("participating.mortality_offset_twice", "2320.49", "note", "the reinsurer bears 50% of it")
def mortality_that_is_passed_on_and_ceded(build):
    dividends = {"dividends": {"interest": DECLARED, "mortality": 0.5}}
    return one(
        build, "participating", dividends | {"reinsurance": {"kind": "yrt", "share": 0.5, "premium": 1}}
    )


@breaks("participating.improvement_kept", "2350.06", "note", "is taken to anticipate the best estimate")
def a_scale_that_anticipates_improvement(build):
    dividends = {"dividends": {"interest": DECLARED, "mortality": 0.5, "scale": 10}}
    mortality = PLANS["participating"]["mortality"] | {"improvement": "base"}
    return one(build, "participating", dividends | {"mortality": mortality})


@breaks("waiver.retentions", "2320.02", "note", "none of this rider is assumed")
def a_rider_with_no_amount_under_a_retention(build):
    rows = [row("life", rider_of=""), row("waiver", policy_id="R", plan="W", rider_of="1", amount=0)]
    waiver = PLANS["waiver"] | {"assumed": {"kind": "coinsurance", "retention": 1000}}
    return build({"policies": rows}, plans={"A": TERM, "W": waiver})


@breaks("health_checks.renewals_within_a_month", "2320.27", "note", "up to 600 in all")
def a_renewal_late_in_a_month(build):
    return one(build, "group", {}, renewal_date="2012-03-20")
