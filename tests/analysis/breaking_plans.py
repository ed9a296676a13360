"""Inputs that break the checks on plans: margins, directions, terms, options, cliffs and dividends."""

import jax.numpy as jnp
from breaking import breaks
from builders import flat, flows
from deposits import GIC, RENEWAL, ROW, annuity, deposit
from kinds import DECLARED, PLANS, row

import calmlib

MARKET = flat(0.05) | {"other_scenarios": False}


def one(build, kind, plan=None, **columns):
    return build({"policies": [row(kind, **columns)]}, plans={"A": PLANS[kind] | (plan or {})}, market=MARKET)


@breaks("plans.margins", "2350.07", "departure", "margins.mortality is 1, under")
@breaks("plans.margins", "2350.17", "departure", "margins.incidence is 0.01, under")
@breaks("plans.margins", "2350.25", "departure", "margins.lapse is 0, under")
@breaks("plans.margins", "2350.38", "departure", "margins.expense is 0, under")
@breaks("plans.margins", "2320.55", "departure", "under the midpoint")
@breaks("plans.assumptions", "2350.05", "note", "has no mortality.base_year")
@breaks("health_checks.cycles", "GL 9", "departure", "runs to year 6")
@breaks("health_checks.ratings", "2350.14", "note", "and not their incidence")
@breaks("health_checks.renewals", "2320.27", "note", "is valued to its next renewal")
def thin_margins_on_health_cover(build):
    plan = {"margins": {"mortality": 1, "incidence": 0.01}, "expense": {"per_policy": 50}, "renewal": 1}
    plan |= {"considerations": {"incidence": "Little experience."}, "incidence_cycle": [1.1] * 6}
    return one(build, "critical_illness", plan, rating=2)


@breaks("plans.margins", "2350.12", "departure", "margins.mortality is 0.01, under")
def thin_margin_on_annuitants(build):
    return one(build, "annuity", {"margins": {"mortality": 0.01}})


@breaks("plans.premiums_given", "data", "note", "there is no column premium")
@breaks("plan_features.treaties", "data", "note", "nothing is ceded")
def no_premiums_and_nothing_ceded(build):
    policy = {name: value for name, value in row("life").items() if name != "premium"}
    plan = PLANS["life"] | {"reinsurance": {"kind": "coinsurance", "retention": 1_000_000}}
    return build({"policies": [policy]}, plans={"A": plan})


@breaks("plan_features.loan_repayments", "2350.01", "note", "takes no margin")
def loans_that_are_repaid(build):
    return one(build, "life", {"loans": {"rate": 0.06, "repayment": 0.1}}, loan=1000)


@breaks("life.renewals", "2350.27", "note", "adds nothing to mortality")
@breaks("life.renewals", "2320.21", "note", "its term ends by renewal 1")
def nobody_selects_and_the_term_is_cut(build):
    selection = {"method": "vtp2", "selective": 0, "select_ratio": 0.4}
    renewal = {"every": 5, "lapse": 0.5, "anti_selection": selection}
    return one(build, "life", {"renewal": renewal | {"liability_term": "tested", "first_unconstrained": 1}})


@breaks("plans.limited_rates", "2350.07", "note", "is held within 0 and 1")
@breaks("plans.fixed_mortality", "MI", "departure", "as set, and")
@breaks("plans.fixed_directions", "2350.25", "departure", "is fixed up, and lowers the liability")
def directions_fixed_the_cheaper_way(build):
    plan = {"directions": {"mortality": "down", "lapse": "up"}, "margins": {"mortality": 100, "lapse": 0.1}}
    return one(build, "life", plan, premium=100)


@breaks("cliffs.cliffs", "2350.23", "note", "Add that to cliffs.at, which has 7")
@breaks("participating.dividends", "2320.35", "note", "pays no dividends")
@breaks("participating.dividends", "2320.49", "departure", "can be negative")
@breaks("account_checks.declared_rates", "2320.37", "note", "dividends.payout is 0")
@breaks("account_checks.anti_selection", "2350.30", "note", "a fall in dividends")
def no_dividends_and_a_cliff_in_another_year(build):
    dividends = {"interest": DECLARED, "payout": 0, "minimum": None}
    plan = {"dividends": dividends, "cash_value": [0] * 9 + [950], "cliffs": {"at": 7}}
    return one(build, "participating", plan)


@breaks("account_checks.declared_rates", "2320.49", "note", "lowest and highest premiums are the same")
def premiums_that_cannot_be_adjusted(build):
    return one(build, "adjustable", {"adjustment": {"interest": DECLARED, "lowest": 1, "highest": 1}})


@breaks("accounts.participating_funds", "AA 2.2.2", "departure", "participating and other plans (B)")
@breaks("accounts.participating_funds", "AA 2.2.2", "note", "imported cash flows")
def other_business_in_a_participating_segment(build):
    rows = [row("participating"), row("life", policy_id="2", plan="B")]
    plans = {"A": PLANS["participating"], "B": PLANS["life"]}
    return build({"policies": rows, "cash_flows": flows(y1=100)}, plans=plans)


@breaks("universal_life.chosen_funds", "2340.13", "note", "doesn't say whether the funds hold shares")
@breaks("universal_life.funds_held_apart", "2320.02", "note", "its chosen funds")
@breaks("options.alternatives_given", "2350.43", "note", "If policyholders choose what they pay")
def funds_of_an_unstated_kind(build):
    return one(build, "universal_life", {"chosen_funds": {"share": 1, "growth": 0.08, "fee": 0.02}})


@breaks("universal_life.lapse_support", "GL 6", "note", "is lapse-supported")
def cover_that_costs_more_than_its_charges(build):
    plan = {"cost_of_insurance": {"kind": "yearly", "per_1000": 0}, "crediting": DECLARED | {"spread": -0.02}}
    return one(build, "universal_life", plan)


@breaks("deferred_annuity.surrenders_at_book", "2350.26.1", "note", "has no market value adjustment")
def deposits_that_are_surrendered_at_book(build):
    return one(build, "deferred_annuity")


@breaks("deferred_annuity.deposit_terms", "2320.27", "note", "no renewal is taken in")
def renewals_with_no_guarantee(build):
    return deposit(build, {})


@breaks("options.alternatives_given", "2350.43", "departure", "has no alternatives")
def an_annuity_with_one_take_up(build):
    return deposit(build, annuity(0.5))


@breaks("options.provided_for", "2350.43", "note", "no alternative raises the liability")
@breaks("accounts.guarantees", "GL 12", "note", "Stochastic interest may show")
@breaks("plan_features.terms_by_policy", "2320.22", "note", "policy by policy would add")
def only_a_cheaper_take_up_and_unlike_policies(build):
    """The second policy never reaches the annuity's worth, so its renewals are gains."""
    rows = [ROW, ROW | {"policy_id": "2", "issue_age": 110, "fund_value": 1000}]
    return deposit(build, GIC | {"renewal": RENEWAL} | annuity(0.8, 200, fewer=0.4), rows)


@calmlib.own_product("loyalty")
def loyalty(policy, state, now):
    value = jnp.where(now.policy_month >= 120, 0.5, 0.01) * policy.amount
    return state, {"premium": policy.premium * now.premium_due, "surrender": value * now.paid, "lapse": 0.005}


@breaks("own.cliffs", "2350.23", "note", "the end of policy year 10, but lapses don't grade")
@breaks("own.own_code", "data", "note", "keep it with the working papers")
@breaks("own.own_margins", "2350.25", "departure", "gives its own lapse")
@breaks("own.own_margins", "2350.01", "note", "has no margin on paid")
def an_own_product_with_a_cliff_and_no_margins(build):
    plan = {key: PLANS["life"][key] for key in ("mortality", "directions", "term", "margins")}
    plan |= {"kind": "own", "product": "loyalty", "assumptions": {"paid": 1}}
    return build({"policies": [row("life")]}, plans={"A": plan}, market=MARKET)


@breaks("plans.margins", "2350.01", "departure", "margins.growth is 0, under")
def no_margin_on_the_growth_of_funds(build):
    return one(build, "universal_life", {"chosen_funds": {"share": 1, "growth": 0.04, "non_debt": {}}})


@breaks("certain_death.margins_lost", "2350.12", "note", "takes the mortality rate to 1")
def an_annuitant_whose_rating_makes_death_certain(build):
    """Five times the table's rate is 97% at 96, and over 1 at 97."""
    return one(build, "annuity", issue_date="2002-01-01", issue_age=86, rating=5)


@breaks("certain_death.charges_each_month", "2320.02", "note", "earns a whole year's rate in every month")
def a_treaty_priced_at_a_rate_of_one(build):
    mortality = PLANS["life"]["mortality"] | {"multiplier": 0.7}
    plan = {"mortality": mortality, "assumed": {"kind": "yrt", "share": 1, "premium": 0.8}}
    return one(build, "life", plan, issue_date="2002-01-01", issue_age=89, rating=4)


@breaks("assumed.retentions_without_amounts", "2320.02", "note", "premiums and benefits are assumed")
def health_claims_under_a_retention(build):
    plan = {"loss_ratio": 0.8, "assumed": {"kind": "coinsurance", "retention": 50_000}}
    return one(build, "group", plan, amount=0)


@breaks("certain_death.margins_lost", "2350.12", "note", "second_rating")
def a_survivor_whose_rating_makes_death_certain(build):
    second = {"second_sex": "F", "second_issue_age": 86, "second_rating": 5}
    return one(build, "annuity", {"survivor": 1}, issue_date="2002-01-01", issue_age=86, **second)


@breaks("certain_death.margins_lost", "2350.07", "note", "multiplier and anti-selection")
def anti_selection_that_makes_death_certain(build):
    """Three renewals take the table's 10% at age 90 to over 1, and 0.4% of the lives get there."""
    selection = {"method": "vtp2", "selective": 1, "select_ratio": 0.2}
    plan = {"term": 20, "lapse": 0, "directions": {"mortality": "down", "lapse": "up"}}
    plan["renewal"] = {"every": 5, "lapse": 0.6, "anti_selection": selection}
    return one(build, "life", plan, issue_age=75)


def born(build, kind, day, basis, plan, **columns):
    policy = {key: x for key, x in row(kind, birth_date=day, **columns).items() if key != "issue_age"}
    terms = {key: x for key, x in PLANS[kind].items() if key not in ("term", "benefit_period")} | plan
    terms["mortality"] = terms["mortality"] | {"age_basis": basis}
    return build({"policies": [policy]}, plans={"A": terms}, market=MARKET)


@breaks("annuity.income_ages", "2320.02", "note", "up to a year after the birthday")
def a_pension_that_starts_after_the_birthday(build):
    return born(build, "annuity", "1951-05-01", "last", {"start_age": 65})


@breaks("disability.benefit_ages", "2320.02", "note", "up to six months before the birthday")
def a_claim_that_ends_before_the_birthday(build):
    return born(build, "disability", "1947-09-01", "nearest", {"to_age": 65}, disabled_date="2008-02-01")
