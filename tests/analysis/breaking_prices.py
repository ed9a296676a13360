"""Inputs that break the checks on what assets are worth and pay, and on how indices move together."""

from breaking import breaks
from builders import flat, flows
from funds import PLAIN, TSX, contract, funds

BOND = {
    "asset_id": "B",
    "class": "c",
    "par": 2e6,
    "coupon": 0.06,
    "maturity": "2036-12-31",
    "book_value": 2e6,
}
RISKY = {"default": 0.003, "default_margin": 0.5}
FLOATER = BOND | {"class": "risk_free", "kind": "floater", "coupon": 0.01, "quoted_margin": 0}
RISING = {0.25: 0.01, 1: 0.015, 2: 0.02, 5: 0.029, 10: 0.035, 20: 0.04, 30: 0.04}


def holding(build, *assets, **asset_class):
    segment = {"cash_flows": flows(y3=1e6), "assets": list(assets)}
    return build(segment, asset_classes={"c": RISKY | asset_class})


@breaks("assets.missing_spreads", "2330.01", "note", "has defaults but no spread")
def risky_bonds_with_no_spread(build):
    return holding(build, BOND)


@breaks("assets.accrued_income", "2320.12", "note", "about 50,000 of the coming coupons")
def bonds_with_no_accrued_income(build):
    """Five months of 6% on 2,000,000."""
    return holding(build, BOND | {"maturity": "2036-01-31"}, spread=0.01)


@breaks("assets.market_values", "2320.12", "note", "no market_value on 1 of its 2 assets")
def one_bond_with_no_market_value(build):
    return holding(build, BOND | {"market_value": 1.5e6}, BOND | {"asset_id": "C"}, spread=0.01)


def on_a_rising_curve(build, *assets):
    market = flat(0.04)
    market["curve"]["file"] = [{"term": term, "rate": rate} for term, rate in RISING.items()]
    return build({"cash_flows": flows(y10=1e6), "assets": list(assets)}, market=market)


@breaks("floating_rates.floating_rates", "2340.01", "note", "are reset at forward rates")
def a_quarterly_floater_on_a_rising_curve(build):
    return on_a_rising_curve(build, FLOATER | {"frequency": 4, "maturity": "2021-12-31"})


def two_indices(build, second):
    settings = {"correlations": {"a": {"b": 0.8}}}
    return funds(build, {"A": PLAIN}, [contract()], {"a": TSX, "b": second}, stochastic=settings)


@breaks("returns.diluted_correlations", "2360.13", "note", "their monthly returns have only 0.67")
def indices_with_regimes_of_their_own(build):
    return two_indices(build, TSX)
