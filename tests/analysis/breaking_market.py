"""Inputs that break the checks on the rule set, the market, the scenarios, currencies and adoption."""

from asset_builders import asset, with_dollars
from breaking import breaks
from builders import SULT, flat, flows, policy
from small_inputs import ANNUITY, CLAIM, CORPORATE, LIFE, market, one_plan, rate_history


@breaks("market.dates", "MI", "note", "is for valuations from 2011-10-15")
def before_the_rule_set_applies(build):
    return build(CLAIM, valuation_date="2011-09-30")


@breaks("market.dates", "2300", "note", "Later revisions of the standards are not in it")
def after_the_last_year_known(build):
    return build(CLAIM, valuation_date="2012-01-31")


@breaks("market.dates", "GL", "note", "to 2006-10-14. This one is at 2011-12-31")
@breaks("market.unused", "cia-2005", "note", "has no use for market.history")
@breaks("scenarios.other_scenarios", "GL 3", "note", "lets P1_75 be adopted")
@breaks("scenarios.other_scenarios", "2330.30", "note", "none tests higher rates or lower rates")
def the_2005_rules_with_no_other_scenarios(build):
    return build(CLAIM, standard="cia-2005", market=market(other_scenarios=False))


@breaks("market.grid_points", "2330.24", "note", "within 5 basis points")
@breaks("scenarios.curve_shift", "2330.09.1", "note", "away from the market's curve")
@breaks("scenarios.term_weights", "2330.18", "note", "1-year rate a weight of 1.50")
@breaks("scenarios.home_currency", "2330.16", "note", "applied here to USD")
@breaks("scenarios.other_scenarios", "2330.30", "note", "none tests credit spreads at 200%")
def a_market_that_is_tampered_with(build):
    changes = {"curve_shift": 0.01, "term_weights": {1: 1.5}, "scenarios": {"spreads_200": {"spread": 1.5}}}
    return build(CLAIM, currency="USD", market=market(**changes), asset_classes={"c": CORPORATE})


@breaks("scenarios.term_weights", "2330.18", "note", "One is outside 0 to 1")
def a_history_with_a_hump(build):
    return build(CLAIM, market=market(term_weights=None, history=rate_history(V122540=6.0)))


@breaks("scenarios.flattened_curves", "2330.22", "note", "would have no price")
def rates_of_1981(build):
    return build(CLAIM, market=flat(0.22))


@breaks("inflation.inflation", "2330.02", "departure", "indexed benefits depend on it")
def a_real_rate_that_leaves_no_inflation(build):
    indexed = ANNUITY | {"indexation": {"of_inflation": 1}}
    return one_plan(build, indexed, market=market(inflation={"real_rate": 0.13}))


@breaks("currencies.currencies", "2340.16", "note", "USD is not used")
def a_currency_that_nothing_is_in(build):
    return build(CLAIM, market=with_dollars())


@breaks("currencies.currencies", "2340.19", "departure", "under the minimum of 0.05")
@breaks("currencies.currencies", "2340.18", "note", "Confirm that this reflects")
@breaks("currencies.currencies", "2340.17", "note", "gives 0.8 at 5 years")
@breaks("currencies.currencies", "2330.16", "note", "the actuary's own ranges")
@breaks("currencies.currencies", "2330.08", "note", "as if the two stay correlated")
def dollars_on_favourable_terms(build):
    ranges = {"short_lower": 0.06, "long_lower": 0.08, "ultimate": 0.09}
    dollars = with_dollars(margin=0.01, volatility=0, forwards={5: 0.8}, ranges=ranges)
    return build(CLAIM | {"assets": [asset(currency="USD")]}, market=dollars)


@breaks("currencies.currencies", "GL 8", "departure", "under the minimum of 0.05")
def dollars_with_no_margin_in_2005(build):
    segment = CLAIM | {"assets": [asset(currency="USD")]}
    return build(segment, market=with_dollars(margin=0), standard="cia-2005")


@breaks("adoption.upper_range", "2320.50", "departure", "in the lower half")
def a_far_worse_scenario_that_is_not_adopted(build):
    return build(CLAIM, market=market(scenarios={"low": {"short": {2: 0.001}, "long": {2: 0.005}}}))


@breaks("adoption.one_scenario", "2330.03", "note", "adopt different scenarios")
def segments_with_opposite_risks(build):
    return build(segments={"s": CLAIM, "t": {"cash_flows": flows(y10=-1000)}})


@breaks("adoption.groups", "AA 2.2.2", "departure", "mixes the currencies CAD, USD")
@breaks("adoption.groups", "AA 2.2.2", "note", "needs a reason")
def a_group_in_two_currencies(build):
    segments = {"s": CLAIM, "t": CLAIM | {"currency": "USD"}}
    return build(segments=segments, aggregation=[["s", "t"]], market=with_dollars())


@breaks("adoption.provisions", "2320.53", "departure", "the mortality margin lowers the reported liability")
@breaks("mortality_groups.added_margin", "2350.07", "departure", "plans that gain from deaths")
def an_added_margin_on_insurance_that_gains_from_deaths(build):
    """All that a death ends is an expense far larger than the sum insured."""
    plan = LIFE | {"expense": {"per_policy": 500}, "margins": {"mortality": 15, "expense": 0.05}}
    return build({"policies": [policy(amount=1, count=1000)]}, plans={"A": plan}, standard="cia-2010")


@breaks("mortality.foreign_improvement", "MI", "departure", "less than Canadian rates")
@breaks("mortality.improvement_settings", "MI", "note", "foreign.margin has no effect")
def foreign_annuitants_who_never_improve(build):
    mortality = {"table": SULT, "improvement": "none", "foreign": {"margin": 0.1}}
    return one_plan(build, ANNUITY | {"mortality": mortality})


@breaks("mortality.foreign_improvement", "2350.06", "departure", "in every country")
def foreign_insurance_that_improves_in_2010(build):
    mortality = {"table": SULT, "foreign": {"experience": "Our own study."}}
    return one_plan(build, LIFE | {"mortality": mortality}, standard="cia-2010")


@breaks("mortality.foreign_improvement", "2350.11", "departure", "in the United States")
def american_annuitants_who_never_improve_in_2010(build):
    mortality = {"table": SULT, "improvement": "none", "foreign": {"experience": "Our own study."}}
    plan, segment = ANNUITY | {"mortality": mortality}, {"currency": "USD"}
    return one_plan(build, plan, segment, standard="cia-2010", market=with_dollars())


@breaks("plans.shocks", "2320.06", "departure", "lapse times 0.9")
def a_shocked_basis(build):
    return one_plan(build, LIFE, shocks={"lapse": 0.9})
