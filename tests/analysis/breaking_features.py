"""Inputs in which the features of an extract, or an own product, could understate a liability unsaid."""

import pandas as pd
from breaking import breaks
from breaking_plans import MARKET, one
from funds import LOGNORMAL, PLAIN, contract
from kinds import PLANS, row
from rolling import SHARES

import calmlib

LOANS = {"loans": {"rate": 0.08}}
TERM = {"maturity": 0, "cash_value": [50, 100, 150, 200, 250, 300, 200, 0]}


@breaks("plans.unreported_claims", "2350.01", "departure", "segments.s.ibnr.margin is 0, under")
def unreported_claims_with_no_margin(build):
    return build({"policies": [row("life")], "ibnr": 1000}, plans={"A": PLANS["life"]}, market=MARKET)


@breaks("premiums.flat_extras", "2350.12", "departure", "take no margin and no improvement")
def a_flat_extra_on_an_annuity(build):
    return one(build, "annuity", flat_extra=30)


@breaks("premiums.flat_extras", "2350.07", "note", "is added after the margin")
@breaks("premiums.flat_extras", "2320.02", "note", "the row's premium is valued as level")
def a_flat_extra_that_ends(build):
    return one(build, "life", flat_extra=5, flat_extra_years=6)


@breaks("premiums.flat_extras", "2350.14", "note", "not to its incidence, though premium_rates charge")
@breaks("premiums.premium_steps", "2350.30", "note", "premium_rates rises by half or more in policy year 11")
@breaks("extracts.contradictions", "data", "note", "is valued as paying what plans.A.premium_rates gives")
def priced_health_cover(build):
    rows = [row("life", policy_id=f"P{x}", flat_extra=5, premium=x) for x in (0, 700)]
    plan = PLANS["critical_illness"] | {"premium_rates": [2] * 10 + [12]}
    return build({"policies": rows}, plans={"A": plan}, market=MARKET)


@breaks("premiums.premium_steps", "2350.30", "note", "premium_scale rises by half or more in policy year 6")
def a_step_in_the_premium_scale(build):
    return one(build, "life", {"premium_scale": [1, 2, 2, 2, 2, 12]})


@breaks("plan_features.loan_repayments", "2340.08", "note", "nobody repays a loan early")
@breaks("extracts.policy_loans", "2340.01", "note", "may then have nothing to pay them from")
def a_dear_loan_on_a_value_that_runs_off(build):
    return one(build, "life", LOANS | TERM, loan=1000)


@breaks("extracts.policy_loans", "2340.01", "note", "may then have nothing to pay them from")
def a_loan_on_a_keyed_value_that_runs_off(build):
    values = [{"duration": "1-6", "rate": 300}, {"duration": "7+", "rate": 0}]
    return one(build, "life", LOANS | {"cash_value": {"file": values}}, loan=1000)


@breaks("extracts.policy_loans", "2340.01", "note", "may then have nothing to pay them from")
def a_loan_that_is_over_a_later_death_benefit(build):
    return one(build, "life", LOANS | {"death_benefit": [1] * 8 + [0.1]}, loan=20_000)


@breaks("extracts.policy_loans", "2340.01", "note", "may then have nothing to pay them from")
def a_loan_that_is_over_the_maturity_benefit(build):
    return one(build, "life", LOANS | {"maturity": 0.1}, loan=20_000)


@breaks("premiums.premium_steps", "2350.30", "note", "premium_scale rises by half or more in policy year 13")
def a_step_between_renewals(build):
    """The step in policy year 11 falls at a renewal."""
    return one(build, "life", {"premium_scale": [1] * 10 + [2, 2, 4], "renewal": {"every": 10}})


@breaks("cliffs.cliffs", "2350.23", "note", "Cliffs don't grade renewal.lapse")
def lapses_at_a_renewal_just_before_a_cliff(build):
    plan = {"cash_value": 0, "maturity": 0, "return_of_premium": {"on_surrender": [0] * 10 + [1]}}
    return one(build, "life", plan | {"cliffs": {"at": 10}, "renewal": {"every": 10, "lapse": 0.6}})


@breaks("disability.open_claims", "2350.14", "departure", "values it as a healthy life")
def disabled_with_no_date(build):
    return one(build, "disability", status="waiver")


@breaks("waiver.amounts", "data", "note", "is taken as the year's premiums that it waives")
def a_waiver_rider_with_no_other_coverage(build):
    return one(build, "waiver")


@breaks("deferred_annuity.term_in_other_regimes", "bermuda-2024", "note", "takes in a renewal only where")
def a_deferred_annuity_in_bermuda(build):
    return one(build, "deferred_annuity").replace({"standard": "bermuda-2024"})


@breaks("extracts.pending_claims", "2350.14", "departure", "is valued at nothing under plan W")
def a_claim_on_a_waiver_rider_alone(build):
    rider = row("waiver", policy_id="R", plan="W", rider_of="P", status="claim_pending")
    rows = [row("life", policy_id="P", rider_of="", status="in_force"), rider]
    return build({"policies": rows}, plans={"A": PLANS["life"], "W": PLANS["waiver"]}, market=MARKET)


@breaks("extracts.pending_claims", "2350.31", "note", "takes no plans.A.expense.per_claim")
def a_pending_claim_that_costs_to_settle(build):
    return one(build, "life", {"expense": {"per_claim": 500}}, status="claim_pending")


@breaks("extracts.pending_claims", "2350.31", "note", "takes no plans.A.expense.of_claims")
def a_pending_claim_whose_expense_is_a_share_of_it(build):
    return one(build, "critical_illness", {"expense": {"of_claims": 0.05}}, status="claim_pending")


@breaks("extracts.paid_up_cover", "data", "note", "is for the row's amount alone")
def additions_on_extended_term(build):
    return one(build, "participating", LOANS, status="extended_term", expiry_date="2015-04-20", loan=900)


@breaks("universal_life.bonuses_due", "data", "note", "the funds are short by 2,000")
def a_bonus_in_january(build):
    return one(build, "universal_life", {"bonus": [0] * 4 + [0.1, 0]}, issue_date="2007-01-31")


@breaks("universal_life.bonuses_due", "data", "note", "the funds are short by 2,000")
def a_bonus_at_maturity_in_january(build):
    return one(build, "universal_life", {"term": 5, "bonus": [0] * 4 + [0.1]}, issue_date="2007-01-31")


@breaks("participating.dividends_due", "data", "note", "whose dividend counts as paid already")
def a_dividend_in_january(build):
    return one(build, "participating", issue_date="2007-01-31")


@calmlib.own_product("blind income")
def blind_income(policy, state, now):
    return state, {"survival": policy.amount / 12, "expense": 5 + 0 * now.fund_return}


@breaks("own.unread_assumptions", "2340.13", "departure", "never reads now.fund_change")
@breaks("own.unread_assumptions", "2350.32", "note", "never reads now.index")
@breaks("own.unread_assumptions", "2350.12", "note", "give `annuity: true`")
@breaks("waiver.premiums_waived", "2350.14", "note", "waives the premium in the policy file on plan A")
def an_own_product_that_reads_too_little(build):
    plan = {key: PLANS["life"][key] for key in ("mortality", "term", "margins")}
    plan |= {"kind": "own", "product": "blind income", "non_debt": {"shares": 1}}
    rows = [row("life", policy_id="P", rider_of=""), row("waiver", policy_id="R", plan="W", rider_of="P")]
    plans = {"A": plan, "W": PLANS["waiver"]}
    return build({"policies": rows}, plans=plans, asset_classes={"shares": SHARES}, market=MARKET)


@calmlib.own_method("undiscounted")
class Undiscounted(calmlib.CashFlowMethod):
    def measure(self, net, scenario):
        return net.sum()


@breaks("market.own_methods", "2320.01", "departure", 'own method "undiscounted"')
def a_method_of_the_users_own(build):
    return build({"policies": [row("life")], "method": "undiscounted"}, plans={"A": PLANS["life"]})


@breaks("market.own_rule_set", "mine.yaml", "note", "It differs from cia-2011 in horizon.")
def a_rule_set_of_the_users_own(build):
    file = build.write({"policies": [row("life")]}, plans={"A": PLANS["life"]}, standard="mine.yaml")
    file.with_name("mine.yaml").write_text("extends: cia-2011\nhorizon: {paragraph: mine, value: 25}\n")
    return calmlib.load(file)


def with_an_ended_row(build, kind, plan, **columns):
    rows = [row(kind, status="in_force"), row(kind, policy_id="E", **columns)]
    return build({"policies": pd.DataFrame(rows)}, plans={"A": PLANS[kind] | plan}, market=MARKET)


@breaks("extracts.ended_rows", "2320.02", "note", "A claim outlasts its cover")
def an_open_claim_on_cover_that_has_ended(build):
    return with_an_ended_row(build, "disability", {}, status="terminated", disabled_date="2011-03-01")


@breaks("extracts.ended_rows", "2320.02", "note", "instalments may still be guaranteed")
def a_death_within_the_guarantee(build):
    return with_an_ended_row(build, "annuity", {"guarantee": 10}, status="died")


@breaks("extracts.riders_that_outlast", "2320.21", "note", "after its base policy's cover has ended")
@breaks("waiver.premiums_outlast", "2320.21", "note", "Such premiums come to 450,")  # years 7 to 15
def a_waiver_rider_that_outlasts_its_base(build):
    rider = row("waiver", policy_id="R", plan="W", rider_of="P", premium=50, amount=0)
    plans = {"A": PLANS["life"] | {"term": 6}, "W": PLANS["waiver"]}
    return build({"policies": [row("life", policy_id="P", rider_of=""), rider]}, plans=plans, market=MARKET)


@breaks("plan_features.treaties", "2320.02", "note", "add 5,760 a year")
def a_coinsured_policy_on_waiver(build):
    return one(build, "life", {"reinsurance": {"kind": "coinsurance", "share": 0.8}}, status="waiver")


@breaks("extracts.policy_loans", "2320.37", "note", "leaves out the policy loans")
def loans_beside_dividends(build):
    return one(build, "participating", LOANS | {"dividends": {"interest": {"rate": 0.04}}}, loan=900)


@breaks("extracts.paid_up_cover", "2350.27", "note", "those who take extended term are worse risks")
def extended_term_on_standard_mortality(build):
    plan = {"options": {"extended_term": {"rate": 0.3, "mortality": 2}}}
    return one(build, "life", plan, status="extended_term", expiry_date="2015-04-20")


@breaks("universal_life.fixed_growth", "2320.06", "note", "earn the same growth in every scenario")
def bond_funds_at_one_rate(build):
    return one(build, "universal_life", {"chosen_funds": {"share": 1, "non_debt": {}, "growth": 0.08}})


@breaks("segregated_fund.behaviour", "2350.19.1", "note", "its maturity guarantee alone")
@breaks("segregated_fund.behaviour", "2350.19.1", "note", "partial withdrawals don't depend on moneyness")
def two_guarantees_and_withdrawals(build):
    plan = PLAIN | {"maturity_guarantee": 0.75, "death_guarantee": 1, "lapse": 0.05}
    plan |= {"lapse_by_moneyness": {1: 1, 1.3: 0.3}, "partial_withdrawals": {"rate": 0.1, "amount": 0.1}}
    market = MARKET | {"indices": {"a": LOGNORMAL}}
    return build({"policies": [contract(fund_value=90)]}, plans={"A": plan}, market=market)
