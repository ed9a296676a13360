"""Inputs whose supporting assets may earn less, after tax, than the roll-forward has them earn."""

import numpy as np
from breaking import breaks
from breaking_prices import FLOATER
from builders import flat, flows, zero
from funds import PLAIN, contract, imported
from kinds import PLANS, row

HIGH = {"short": {1: 0.2}, "long": {1: 0.2}, "adopt": True}
PAR, COST = 5e6, 0.04  # of the bond that matures in ten years, and the yield at which it was bought


def at_fair_value(build, tax=None, **bond):
    """A claim in two years, and a long bond that is sold to pay it after rates have risen to 20%."""
    held = zero(PAR, 10, 0.05, carried_at="fair_value", tax_value=PAR / (1 + COST) ** 10) | bond
    segment = {"cash_flows": flows(y2=1e6), "assets": [held], "tax": {"rate": 0.3} | (tax or {})}
    return build(segment, market=flat(0.05) | {"scenarios": {"high": HIGH}})


@breaks("tax.bonds_taxed_at_cost", "2320.46", "note", "taxed at amortized cost")
def a_bond_at_fair_value_with_a_tax_cost(build):
    return at_fair_value(build)


@breaks("tax.gains_on_assets_sold", "2320.14", "note", "deferred gains of 100 on assets sold")
def a_deferred_gain_that_has_been_taxed(build):
    gain = {"asset_id": "G", "class": "risk_free", "kind": "cash", "book_value": 0, "deferred_gain": 100}
    assets = [zero(1000, 10, 0.05, kind="bond", deferred_gain=0), gain | {"tax_value": 0}]
    return build({"cash_flows": flows(y10=1000), "assets": assets, "tax": {"rate": 0.3}})


@breaks("floating_rates.floating_rates", "2340.01", "note", "are reset at forward rates")
def a_floater_behind_guarantees(build):
    """The claim is 500,000 in every scenario. The 91-day rate stays at 1%, and the one-year rate is more."""
    market = flat(0.04) | {"indices": {"a": imported(np.ones((4, 192)))}}
    market["curve"]["file"] = [{"term": 0.25, "rate": 0.01}, *({"term": x, "rate": 0.02} for x in (1, 30))]
    floater = FLOATER | {"frequency": 4, "maturity": "2021-12-31"}
    segment = {"policies": [contract(amount=1e6, fund_value=5e5)], "assets": [floater]}
    settings = {"standard": "cia-2005", "stochastic": {"scenarios": 4, "cte": 0.75}}
    return build(segment, plans={"A": PLAIN | {"mer": 0}}, market=market, **settings)


def lending(build, ceded, loan=20_000):
    treaty = {"reinsurance": {"kind": "coinsurance", "share": ceded}}
    plan = PLANS["life"] | treaty | {"loans": {"rate": 0.08}}
    return build({"policies": [row("life", loan=loan)]}, plans={"A": plan})


@breaks("strategy.surplus_loans", "2320.40", "note", "which is more than its liability")
def loans_on_policies_that_are_mostly_ceded(build):
    return lending(build, 0.9)


@breaks("tax.tax_results", "2320.46", "note", "taken every year until year 3")
def a_deduction_that_outlasts_its_list(build):
    return build({"cash_flows": flows(y3=1000), "tax": {"rate": 0.3, "permanent": [-20, -10]}})


def sharing(build, assets, passed_on=1, issued="2007-01-01"):
    """A fund of 100,000 for three years, with no deaths, whose dividends follow a portfolio that earns 5%."""
    mortality = PLANS["life"]["mortality"] | {"multiplier": 1e-9}
    dividends = {"interest": {"rate": 0.05}, "scale": 50, "payout": passed_on}
    plan = {"kind": "participating", "term": 8, "maturity": 1, "cash_value": 1000, "dividends": dividends}
    plan |= {"mortality": mortality, "directions": {"mortality": "up"}, "margins": {"mortality": 0}}
    policies = [row("participating", issue_date=issued, premium=0)]
    bond = {"asset_id": "B", "class": "risk_free", "kind": "bond", "par": 50_000, "coupon": 0.05}
    bond |= {"frequency": 1, "maturity": "2014-12-31", "book_value": 50_000, "deferred_gain": 0}
    segment = {"policies": policies, "assets": [bond, *assets]}
    return build(segment, plans={"A": plan})


SOLD = {"asset_id": "G", "class": "risk_free", "kind": "cash", "book_value": 0, "deferred_gain": 3000}


@breaks("unshared_gains.gains_kept", "2320.37", "note", "never reach policyholders")
def a_deferred_gain_beside_dividends_that_follow_the_portfolio(build):
    return sharing(build, [SOLD])


@breaks("unshared_gains.gains_at_the_end", "2320.37", "note", "gains on the last sales")
def a_gain_that_is_realized_after_the_last_maturity(build):
    """The policy matures in month 37, and the bond is sold in month 48."""
    bond = SOLD | {"kind": "bond", "par": 20_000, "book_value": 20_000, "deferred_gain": 0}
    bond |= {"coupon": 0.14, "frequency": 1, "maturity": "2021-12-31"}
    return sharing(build, [bond], issued="2007-02-01")
