"""Policies that leave, or stay, when their holders would not or could not."""

from breaking import breaks
from kinds import COVER, PLANS, row

TERM = COVER | {"kind": "life"}
RETURNED = {"return_of_premium": {"on_surrender": [0, 0, 0, 0, 0.5, 1], "at_expiry": 0.25}}


def of_plan(build, plan, *rows):
    policies = [row(plan["kind"], policy_id=str(n), **own) for n, own in enumerate(rows or [{}], 1)]
    return build({"policies": policies}, plans={"A": plan})


def with_a_rider(build, base, rider):
    rows = [row("life"), row("life", policy_id="2", plan="R", rider_of="1", premium=150)]
    return build({"policies": rows}, plans={"A": TERM | base, "R": PLANS["accidental_death"] | rider})


@breaks("lapses.values_lost_at_expiry", "2350.29", "note", "forfeit 225,000")
def cash_values_with_no_maturity(build):
    """Three policies could each take 750 per 1,000 of 100,000."""
    return of_plan(build, PLANS["participating"] | {"maturity": 0}, {"count": 3})


@breaks("lapses.values_lost_at_expiry", "2350.29", "note", "forfeit 75,000")
def cash_values_with_no_maturity_in_january(build):
    return of_plan(build, PLANS["life"] | {"maturity": 0}, {"issue_date": "1997-01-15"})


@breaks("lapses.values_lost_at_expiry", "2350.29", "note", "forfeit 7,500")
def premiums_returned_in_full_only_on_surrender(build):
    """Three quarters of ten premiums of 1,000."""
    return of_plan(build, PLANS["critical_illness"] | RETURNED | {"premium_term": 10}, {"premium": 1000})


@breaks("lapses.values_lost_at_expiry", "2350.29", "note", "forfeit 10,500")
def rising_premiums_returned_in_full_only_on_surrender(build):
    """Three quarters of two premiums of 500 and thirteen of 1,000."""
    return of_plan(build, TERM | RETURNED | {"premium_scale": [1, 1, 2]}, {"premium": 1000})


@breaks("lapses.lapses_without_premiums", "2350.19", "note", "row 3 (policy 2)")
def a_paid_up_policy_that_lapses_as_if_it_paid(build):
    return of_plan(build, PLANS["life"], {"status": "in_force"}, {"status": "paid_up"})


@breaks("lapses.lapses_without_premiums", "2350.19", "note", "row 3 (policy 2)")
def a_policy_with_no_premium_among_those_that_pay(build):
    return of_plan(build, PLANS["adjustable"], {}, {"premium": 0})


@breaks("lapses.lapses_without_premiums", "2350.19", "note", "row 3 (policy 2)")
def a_fund_that_is_surrendered_while_on_waiver(build):
    return of_plan(build, PLANS["universal_life"], {"status": "paid_up"}, {"status": "waiver"})


NONE_ON_WAIVER = {"file": [{"status": "in_force", "rate": 0.06}, {"status": "waiver", "rate": 0}]}
SMALL_VALUE = TERM | {"cash_value": 5, "maturity": 0.005}


@breaks("lapses.lapses_without_premiums", "2350.19", "note", "Key the plan's renewal.lapse on status")
def a_policy_on_waiver_that_fails_to_renew(build):
    plan = SMALL_VALUE | {"lapse": NONE_ON_WAIVER, "renewal": {"every": 10, "lapse": 0.6}}
    return of_plan(build, plan, {"status": "waiver"})


@breaks("lapses.lapses_without_premiums", "2350.19", "note", "plan's options.conversion.rate on status")
def a_paid_up_policy_that_converts_as_if_it_paid(build):
    plan = SMALL_VALUE | {"lapse": 0, "options": {"conversion": {"rate": 0.1, "cost": 2}}}
    return of_plan(build, plan, {"status": "paid_up"})


@breaks("lapses.lapses_of_paid_up_cover", "2350.19", "note", "Give plans.A.reduced_paid_up.lapse")
def reduced_paid_up_cover_that_lapses_as_if_it_paid(build):
    plan = PLANS["life"] | {"reduced_paid_up": {"cash_value": 600}}
    return of_plan(build, plan, {"status": "reduced_paid_up"})


@breaks("lapses.lapses_of_paid_up_cover", "2350.19", "note", "Give plans.A.extended_term.lapse")
def extended_term_with_a_value_that_lapses_as_if_it_paid(build):
    plan = PLANS["participating"] | {"extended_term": {"cash_value": [10] * 7 + [0]}}
    return of_plan(build, plan, {"status": "extended_term", "expiry_date": "2018-12-31"})


def on_claim(build, plan, **own):
    rider = row("waiver", policy_id="2", plan="W", rider_of="1", amount=0, disabled_date="2010-03-01", **own)
    return build({"policies": [row(plan["kind"], **own), rider]}, plans={"A": plan, "W": PLANS["waiver"]})


@breaks("waiver.lapses_on_claim", "2350.24", "departure", "now or in a later year")
def a_value_that_runs_off_while_a_rider_pays(build):
    return on_claim(build, TERM | {"cash_value": [20] * 6 + [0]})


@breaks("waiver.lapses_on_claim", "2350.19", "note", "given up at the rates of those who pay")
def surrenders_while_a_rider_pays(build):
    return on_claim(build, SMALL_VALUE)


@breaks("waiver.lapses_on_claim", "2350.19", "note", "given up at the rates of those who pay")
def a_fund_that_is_surrendered_while_a_rider_pays(build):
    return on_claim(build, PLANS["universal_life"])


ANNUITIZED = PLANS["deferred_annuity"] | {"annuitization": {"per_1000": 111, "share": 0.9}}
YEARLY = {"period": 1, "renewal": {"rate": 0.03, "follows": "new_money", "term": 1, "share": 0.7}}


@breaks("deferred_annuity.guaranteed_annuities", "2350.23", "note", "That is a cliff")
def surrenders_just_before_a_guaranteed_annuity(build):
    return of_plan(build, ANNUITIZED)


@breaks("deferred_annuity.guaranteed_annuities", "2350.23", "note", "That is a cliff")
def deposits_that_fail_to_renew_just_before_a_guaranteed_annuity(build):
    return of_plan(build, ANNUITIZED | YEARLY | {"cliffs": {"at": "expiry"}})


@breaks("lapses.riders_that_stay", "2350.19", "note", "lapses more slowly under plan R")
def a_rider_that_never_lapses(build):
    return with_a_rider(build, {}, {"lapse": 0})


@breaks("lapses.riders_that_stay", "2350.19", "note", "lapses more slowly under plan R")
def a_rider_that_renews_when_its_policy_does_not(build):
    return with_a_rider(build, {"renewal": {"every": 10, "lapse": 0.6}}, {})


@breaks("lapses.riders_that_stay", "2320.22", "note", "term of the liability may end")
def a_rider_past_a_tested_term(build):
    return with_a_rider(build, {"renewal": {"every": 10, "liability_term": "tested"}}, {})


@breaks("extracts.paid_up_cover", "2320.02", "note", "is valued without the return_of_premium")
def reduced_paid_up_cover_on_a_plan_that_returns_premiums(build):
    return of_plan(build, TERM | RETURNED, {"status": "reduced_paid_up"})


@breaks("participating.funds_without_premiums", "2320.35", "note", "row 3 (policy 2)")
def dividends_of_a_policy_that_is_paid_up_early(build):
    return of_plan(build, PLANS["participating"], {"status": "in_force"}, {"status": "paid_up"})


@breaks("participating.funds_without_premiums", "2320.35", "note", "give a policy on waiver its premium")
def dividends_on_waiver_with_no_premium(build):
    return of_plan(build, PLANS["participating"], {"status": "waiver", "premium": 0})


CONVERTIBLE = TERM | {"options": {"conversion": {"rate": [0] * 14 + [0.3], "cost": 100}}}


@breaks("option_checks.conversions_left_out", "2350.41", "note", "converting any of 300,000 of cover")
def convertible_cover_on_waiver(build):
    return of_plan(build, CONVERTIBLE, {"status": "in_force", "count": 1}, {"status": "waiver", "count": 3})


@breaks("option_checks.conversions_left_out", "2350.41", "note", "converting any of 100,000 of cover")
def convertible_cover_that_outlasts_its_premiums(build):
    return of_plan(build, CONVERTIBLE | {"premium_term": 14})


@breaks("option_checks.conversions_left_out", "2350.41", "note", "converting any of 100,000 of cover")
def convertible_cover_that_renews_at_no_premium(build):
    return of_plan(build, CONVERTIBLE | {"renewal": {"every": 5, "premium": [9, 0]}})
