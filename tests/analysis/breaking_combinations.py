"""Inputs that break the checks only where two features meet."""

import numpy as np
from breaking import breaks
from breaking_tails import CTE, DEBT
from builders import PRESCRIBED, flat, flows, zero
from funds import INCOME, PLAIN, contract, contracts, funds, imported
from kinds import DECLARED, PLANS, row
from rolling import CLASSES, mix
from small_inputs import ANNUITY, CLAIM, LIFE, guarantee

EARLIER = {"standard": "cia-2010"}


@breaks("health_checks.certificates", "2320.27", "note", "has rows that renew in different months")
def certificates_that_renew_apart_from_their_contract(build):
    rows = [row("group", policy_id=n, issue_date=f"2010-0{n}-01", group_contract="X") for n in "12"]
    return build({"policies": rows}, plans={"A": PLANS["group"]})


@breaks("waiver.open_claims", "2350.14", "departure", "values it as a healthy life")
def a_waiver_with_no_date(build):
    return build({"policies": [row("waiver", status="waiver")]}, plans={"A": PLANS["waiver"]})


@breaks("waiver.lapses_on_claim", "2350.24", "departure", "is paying its premiums")
def a_policy_that_lapses_while_its_rider_pays(build):
    return with_a_rider_on_claim(build, "life", PLANS["life"] | {"cash_value": 0})


def with_a_rider_on_claim(build, kind, plan, without=()):
    rider = row("waiver", policy_id="2", plan="W", rider_of="1", amount=0, disabled_date="2010-03-01")
    rows = [{key: x for key, x in one.items() if key not in without} for one in (row(kind), rider)]
    return build({"policies": rows}, plans={"A": plan, "W": PLANS["waiver"]})


@breaks("waiver.lapses_on_claim", "2350.24", "departure", "is paying its premiums")
def a_policy_with_tabular_premiums_that_lapses_while_its_rider_pays(build):
    return with_a_rider_on_claim(build, "life", LIFE | {"lapse": 0.06, "premium_rates": 6}, ["premium"])


@breaks("waiver.lapses_on_claim", "2350.24", "departure", "is paying its premiums")
def a_policy_that_fails_to_renew_while_its_rider_pays(build):
    return with_a_rider_on_claim(build, "life", LIFE | {"renewal": {"every": 10, "lapse": 0.6}})


@breaks("waiver.deposits_on_claim", "2350.29", "note", "is credited less than its planned premium")
def deposits_that_stop_while_a_rider_pays_them(build):
    plan = PLANS["universal_life"] | {"premiums": {"alternatives": {"stopped": {"paid": 0}}}}
    return with_a_rider_on_claim(build, "universal_life", plan)


@breaks("waiver.waived_twice", "2350.14", "note", "has its premium waived twice")
def a_waiver_of_a_premium_that_stops_by_itself(build):
    return with_a_rider_on_claim(build, "disability", PLANS["disability"])


@breaks("waiver.premiums_not_waived", "2350.14", "note", "any rise in that premium is still collected")
def a_waiver_of_a_premium_that_may_rise(build):
    return with_a_rider_on_claim(build, "adjustable", PLANS["adjustable"])


@breaks("waiver.premiums_not_waived", "2350.14", "note", "any top-up or larger deposit is still collected")
def a_waiver_of_a_premium_that_is_topped_up(build):
    plan = PLANS["universal_life"] | {"premiums": {"top_up": 0.5}}
    return with_a_rider_on_claim(build, "universal_life", plan)


@breaks("plan_features.treaties", "2320.02", "note", "add 330 a year")
def a_coinsured_waiver_with_tabular_premiums(build):
    """Half of 6 per 1,000 on 100,000, and of a fee of 60."""
    plan = LIFE | {"premium_rates": 6, "policy_fee": 60, "reinsurance": {"kind": "coinsurance", "share": 0.5}}
    return build({"policies": [row("life", premium=0, status="waiver")]}, plans={"A": plan})


@breaks("participating.paid_up_funds", "2320.35", "note", "they may get no dividend at all")
def paid_up_cover_on_the_fund_of_paying_policies(build):
    dividends = {"interest": DECLARED, "fund": [60 * year for year in range(1, 16)]}
    plan = PLANS["participating"] | {"dividends": dividends, "reduced_paid_up": {"cash_value": 850}}
    return build({"policies": [row("participating", status="reduced_paid_up")]}, plans={"A": plan})


def on_two_lives(build, joint, changes, *rows):
    second = {"second_sex": "F", "second_issue_age": 45}
    policies = [row("life", policy_id=str(n), **second | own) for n, own in enumerate(rows, 1)]
    plan = LIFE | {"mortality": LIFE["mortality"] | {"joint": joint}} | changes
    return build({"policies": policies}, plans={"A": plan})


@breaks("premiums.extras_on_two_lives", "2320.02", "note", 'row 3 (policy 2), flat_extra: "10" is charged')
def a_flat_extra_that_is_assumed_on_the_last_death(build):
    return on_two_lives(build, "last", YRT, {"flat_extra": 0}, {"flat_extra": 10})


@breaks("premiums.extras_on_two_lives", "2320.02", "note", 'row 3 (policy 2), rating: "2" multiplies')
def one_rated_life_of_two_with_tabular_premiums(build):
    return on_two_lives(build, "first", {"premium_rates": 6}, {"rating": 1}, {"rating": 2})


@breaks("life.options_due", "2350.40", "note", "its cost on 10,000 of cover")
def an_option_in_january(build):
    """A fifth of the policies add half of their 100,000."""
    options = {"added_cover": {"rate": [0] * 4 + [0.2, 0], "size": 0.5, "cost": 60}}
    rows = [row("life", issue_date="2007-01-15"), row("life", policy_id="2", issue_date="2007-02-15")]
    return build({"policies": rows}, plans={"A": PLANS["life"] | {"options": options}})


@breaks("life.options_due", "2350.40", "note", "its cost on 20,000 of cover")
def a_conversion_as_the_cover_ends_in_january(build):
    """A fifth of the policies convert their 100,000 at expiry."""
    plan = LIFE | {"term": 10, "options": {"conversion": {"rate": [0] * 9 + [0.2], "cost": 100}}}
    return build({"policies": [row("life", issue_date="2002-01-15")]}, plans={"A": plan})


@breaks("segregated_fund.new_terms", "2350.48", "note", "each reset also puts off the maturity")
@breaks("segregated_fund.new_terms", "2350.44", "note", "its death base then becomes the fund")
def new_terms_that_take_from_a_guarantee(build):
    resets = {"applies_to": ["death"], "holders": [{"share": 1, "threshold": 1.1}]}
    plan = PLAIN | {"term": 5, "to_age": 70, "death_guarantee": 1, "resets": resets, "rollover": 0.5}
    return funds(build, {"A": plan}, contracts("A", {"fund_value": 100_000}), stochastic={"scenarios": 20})


@breaks("segregated_fund.step_ups_due", "2320.02", "note", "are short by up to 50,000")
def a_ratchet_in_january(build):
    given = {"amount": 100_000, "fund_value": 150_000}
    dates = ("2009-01-15", "2009-02-15", "2010-01-15")
    rows = contracts("A", *(given | {"issue_date": day} for day in dates))
    return funds(build, {"A": PLAIN | {"ratchet": {"every": 3}}}, rows)


@breaks("mortality_groups.added_margin", "2350.07", "departure", "margin of its life plans lowers")
@breaks("mortality_groups.group_margins", "2320.53", "departure", "margin of its life plans lowers")
def annuities_beside_insurance_that_gains_from_deaths(build):
    rows = [row("life", premium=0), row("annuity", policy_id="2", plan="B", issue_age=70)]
    endowment = LIFE | {"maturity": 1, "death_benefit": 0}
    return build({"policies": rows}, plans={"A": endowment, "B": ANNUITY | {"term": 15}}, **EARLIER)


@breaks("mortality_groups.group_margins", "2320.53", "departure", "of the group maturities lowers")
def maturity_guarantees_beside_death_guarantees(build):
    dying = PLAIN | {"mortality": PLAIN["mortality"] | {"multiplier": 1}, "margins": {"mortality": 7.5}}
    plans = {"A": dying | {"mortality_group": "maturities"}, "B": dying | {"death_guarantee": 1}}
    rows = [contract(amount=1e5, fund_value=5e4), contract(policy_id="2", plan="B")]
    return funds(build, plans, rows).replace(EARLIER)


@breaks("guarantees.recoverability", "2320.10.2", "departure", "expenses on the funds exceed the fees")
def losses_after_the_allowance_has_ended(build):
    """The surrender charges recover the allowance, and then only the commission is left."""
    plan = PLAIN | {
        "guarantee_fee": 0.015,
        "commission": 0.015,
        "lapse": 0.1,
        "surrender_charge": [0.15, 0.15, 0],
    }
    rows = contracts("A", {"fund_value": 100_000, "maturity_date": "2021-12-31"})
    return funds(build, {"A": plan}, rows, allowance={"deferred": 100, "years": 2})


@breaks("premiums.flat_extras", "2350.12", "departure", "take no margin and no improvement")
def a_flat_extra_on_a_lifetime_income(build):
    return funds(build, {"I": INCOME}, contracts("I", {"issue_age": 60, "flat_extra": 30}))


@breaks("currencies.currencies", "2330.08", "departure", "its rates move with the other currency's")
def an_independent_currency_in_a_cte(build):
    market = flat(0.05)
    market["currencies"] = {"USD": {"spot": 1, "curve": market["curve"], "margin": 0.05, "independent": True}}
    return build(DEBT | {"assets": [zero(1_000_000, 10, 0.05, currency="USD")]}, market=market, **CTE)


@breaks("guarantee_assets.shares_behind_guarantees", "2320.54", "departure", "don't fall when the funds do")
@breaks("guarantee_assets.borrowing_for_guarantees", "2330.14", "note", "may do so for years")
@breaks("guarantee_assets.interest_for_guarantees", "2360.15", "note", "no provision for interest rate risk")
def guarantees_behind_which_are_shares_and_loans(build):
    """The fund is half the guarantee, and its index ends at 0.5 in the worst of the four scenarios."""
    valuation = guarantee(build, policies=[contract(amount=100_000, fund_value=50_000)])
    buying = {"segments.s.strategy.buy": mix(("shares", None, 1)), "segments.s.strategy.shortfall": "borrow"}
    return valuation.replace({"asset_classes.shares": CLASSES["shares"]} | buying)


@breaks("strategy.risk_free_expense", "2350.35", "note", "has no investment expense, though corporate has")
def an_expense_on_all_but_risk_free_bonds(build):
    segment = CLAIM | {"strategy": {"buy": mix(("corporate", 10, 1))}}
    return build(segment, asset_classes={"corporate": {"expense": 0.001, "expense_margin": 0.05}})


@breaks("tax.shared_income", "2320.48", "note", "Segments a, b each set their losses")
def two_claims_on_the_same_income(build):
    segment = {"cash_flows": flows(y10=1000), "tax": {"rate": 0.3, "losses": {"recoverable": 100}}}
    return build(segments={"a": segment, "b": segment})


@breaks("reporting.remainders", "AA 3.4", "note", "no margin makes flat_margin reproduce the liability")
def a_liability_that_no_flat_margin_reproduces(build):
    """The claim is due at once, and the bond that pays it is worth far less than its book value."""
    segment = {"policies": [row("life", status="claim_pending")], "assets": [zero(300_000, 10, 0.02)]}
    return build(segment, plans={"A": PLANS["life"]})


def imported_with_margins(loaded, best_estimate):
    """One payment at ten years, as each scenario has it and as its best estimate has it."""
    amounts = dict.fromkeys(PRESCRIBED, loaded) | {"best_estimate": best_estimate}
    return [{"month": 120, "amount": amount, "scenario": name} for name, amount in amounts.items()]


@breaks("imported.margins", "2320.06", "note", "no margin is added to its imported cash flows")
def imported_flows_that_show_no_margin(build):
    return build(CLAIM)


@breaks("imported.margins", "2320.06", "note", "so they have no provision")
def imported_flows_at_their_best_estimate(build):
    return build({"cash_flows": imported_with_margins(1_000_000, 1_000_000)})


@breaks("imported.margins", "2320.53", "departure", "lower the base liability by 122,783")
def imported_flows_under_their_best_estimate(build):
    """200,000 at ten years and 5%."""
    return build({"cash_flows": imported_with_margins(1_000_000, 1_200_000)})


@breaks("strategy.derivatives_left_out", "2320.13", "note", "100% of its derivatives")
def a_losing_swap_beside_a_negative_liability(build):
    """The swap pays 8% and receives 5%, on 1,000,000 for ten years."""
    swap = zero(1_000_000, 10, 0, kind="swap", coupon=0.08, book_value=0, frequency=1)
    swap |= {"direction": "pay_fixed", "floating_rate": 0.05}
    cash = {"asset_id": "C", "class": "risk_free", "kind": "cash", "book_value": 3_000_000}
    return build({"cash_flows": flows(y10=-1_000_000), "assets": [swap, cash]})


@breaks("inflation.inflation", "2330.02", "note", "its prices never rise in the base scenario")
def a_foreign_long_rate_under_the_home_real_rate(build):
    low = flat(0.02)
    currencies = {"CHF": {"spot": 1, "margin": 0.05, "curve": low["curve"], "history": low["history"]}}
    segment, plan = {"policies": [row("annuity")], "currency": "CHF"}, PLANS["annuity"]
    market = flat(0.05) | {"currencies": currencies}
    return build(segment, plans={"A": plan | {"indexation": {"of_inflation": 1}}}, market=market)


YRT = {"lapse": 0.08, "assumed": {"kind": "yrt", "share": 1, "premium": 1.5}}


@breaks("assumed.direct_premiums", "2350.22", "note", "row 3 (policy 2), premium")
def assumed_risks_with_no_direct_premium(build):
    """The first policy is said to be paid up, and the last has a premium."""
    rows = [
        row("life", premium=0, status="paid_up"),
        row("life", policy_id="2", premium=0, status="in_force"),
        row("life", policy_id="3", status="in_force"),
    ]
    return build({"policies": rows}, plans={"A": LIFE | YRT})


@breaks(
    "assumed.direct_premiums",
    "2350.22",
    "note",
    "doesn't lapse while it has nothing to surrender and costs no",
)
def assumed_risks_in_a_file_with_no_premiums(build):
    rows = [{key: x for key, x in row("life").items() if key != "premium"}]
    return build({"policies": rows}, plans={"A": LIFE | YRT | {"expense": {"of_premium": 0.02}}})


@breaks("assumed.options_left_out", "2350.41", "note", "its options (conversion) is left with the direct")
def assumed_risks_that_convert(build):
    options = {"conversion": {"rate": 0.02, "cost": 150}}
    return build({"policies": [row("life")]}, plans={"A": LIFE | YRT | {"options": options}})


@breaks("assumed.rates_set_by_others", "2320.49", "note", "plans.A.dividends.interest follows the portfolio")
def dividends_that_follow_the_reinsurers_assets(build):
    changes = {"dividends": {"interest": {"rate": 0.05}}, "assumed": {"kind": "coinsurance", "share": 0.5}}
    return build({"policies": [row("participating")]}, plans={"A": PLANS["participating"] | changes})


@breaks("accounts.negative_rates", "2320.49", "note", "plans.A.crediting has no minimum, and falls to -")
def a_spread_that_is_wider_than_the_yield(build):
    plan = PLANS["universal_life"] | {"crediting": DECLARED | {"spread": 0.06}}
    return build({"policies": [row("universal_life")]}, plans={"A": plan})


@breaks("accounts.negative_rates", "2320.49", "note", "takes money out of the terminal dividends")
def terminal_dividends_at_a_rate_under_zero(build):
    plan = PLANS["participating"] | {"dividends": {"interest": DECLARED | {"spread": 0.06}}}
    return build({"policies": [row("participating", terminal_dividend=5000)]}, plans={"A": plan})


@breaks("accounts.negative_rates", "2320.49", "note", "raises premiums by more than all the interest")
def premiums_adjusted_at_a_rate_under_zero(build):
    plan = PLANS["adjustable"] | {"adjustment": {"interest": DECLARED | {"spread": 0.06}, "highest": 2}}
    return build({"policies": [row("adjustable")]}, plans={"A": plan})


@breaks("guarantees.taxes_in_fees", "2350.45", "note", "all of its mer counts as the insurer's revenue")
def fees_with_nothing_taken_for_tax(build):
    return guarantee(build, approach="whole_contract")


@breaks("guarantees.fees_in_factors", "2320.10.2", "note", "only for factors that count no fees")
def factors_beside_an_allowance_that_takes_every_fee(build):
    grid = [{"plan": "A", "moneyness": m, "years": y, "factor": 0.05} for m in (0, 3) for y in (0, 20)]
    factors, allowance = {"table": {"file": grid}, "adopt": True}, {"deferred": 5, "years": 5}
    return guarantee(build, approach="whole_contract", factors=factors, allowance=allowance)


@breaks("guarantees.recovery_by_plan", "GL 7", "note", "a further 30 would be written down")
def an_allowance_that_one_plan_recovers_for_another(build):
    """Plan A's commission takes all its fees, so its half of the allowance rests on those of plan B."""
    plans = {"A": PLAIN | {"commission": 0.02}, "B": PLAIN}
    rows = [contract(policy_id=plan, plan=plan, fund_value=1000) for plan in plans]
    settings = {"floor": "plan", "allowance": {"deferred": 60, "years": 5}}
    index = {"a": imported(np.ones((2, 120)))}
    return funds(build, plans, rows, index, stochastic={"scenarios": 2}, **settings)


@breaks("segregated_fund.expiry_dates", "data", "note", 'row 3 (policy A1), expiry_date: "2014-12-31" is not')
def a_maturity_that_is_called_an_expiry(build):
    rows = contracts("A", {"expiry_date": "2021-12-01"}, {"expiry_date": "2014-12-31"})
    return guarantee(build, policies=rows)


@breaks("extracts.contradictions", "data", "note", 'row 3 (policy 2), expiry_date: "2032-04-20" is after')
def an_income_that_outlasts_its_plan(build):
    rows = [row("annuity", expiry_date="2022-04-20"), row("annuity", policy_id="2", expiry_date="2032-04-20")]
    return build({"policies": rows}, plans={"A": PLANS["annuity"]})


@breaks("disability.instalments_due", "2320.02", "note", "leaves out up to 2,100 on plan A")
def a_claim_with_an_instalment_in_january(build):
    """January has the first claim's 19th instalment, of 1,100, and the second's first. The third waits."""
    days = ("2010-03-15", "2011-09-30", "2011-10-01")
    rows = [row("disability", policy_id=day, amount=12_000, disabled_date=day) for day in days]
    plan = PLANS["disability"] | {"elimination": 3, "indexation": 0.1}
    return build({"policies": rows}, plans={"A": plan})
