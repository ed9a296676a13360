"""The assets of the life and annuity segments: bonds, and one or two of every other kind."""

import numpy as np
import pandas as pd

from synthetic.bonds import Bonds, bonds

BONDS = {"life": Bonds(160, 78e6, (4, 30)), "annuities": Bonds(200, 390e6, (0, 28))}
# Shares of the mortgage-backed security that are prepaid each year: more as rates fall.
PREPAID = {"base": 0.12, "P1": 0.14, "P2": 0.08, "P3": 0.09, "P4": 0.09, "P5": 0.09, "P6": 0.09}
PREPAID |= {"P7": 0.14, "P8": 0.1, "P9": 0.15}

Row = dict[str, object]


def months_to(date: str, year: int) -> int:
    return int((np.datetime64(date, "M") - np.datetime64(f"{year}-12")).astype(int))


def bond(
    name: str, asset_class: str, par: float, coupon: float, maturity: str, year: int, **more: object
) -> Row:
    """Bought at par, with coupons twice a year."""
    accrued = round(par * coupon * (-months_to(maturity, year) % 6) / 12, 2)
    row = {"asset_id": name, "class": asset_class, "kind": "bond", "par": par, "coupon": coupon}
    return row | {"frequency": 2, "maturity": maturity, "book_value": par, "accrued": accrued} | more


def strip(name: str, par: float, bought_at: float, maturity: str, year: int) -> Row:
    book = round(par / (1 + bought_at) ** (months_to(maturity, year) / 12), 2)
    row = {"asset_id": name, "class": "provincial", "kind": "strip"}
    return row | {"par": par, "maturity": maturity, "book_value": book}


def mortgage(name: str, lent: float, coupon: float, maturity: str, year: int, **more: object) -> Row:
    """Lent for ten years, with monthly payments that would repay it in 25."""
    left, rate = months_to(maturity, year) + 180, (1 + coupon / 2) ** (1 / 6) - 1
    balance = round(lent * (1 - (1 + rate) ** -left) / (1 - (1 + rate) ** -300), 2)
    terms = {"kind": "mortgage", "frequency": 12, "compounding": 2, "amortization_months": left, "accrued": 0}
    return bond(name, "mortgages", balance, coupon, maturity, year) | terms | more


def life_assets(year: int) -> list[Row]:
    ratio = {2011: 1.17, 2010: 1.14}[year]
    indexed = bond("RRB1", "risk_free", 2e6, 0.02, "2041-12-01", year, kind="real_return", index_ratio=ratio)
    pool = {"asset_id": "MBS1", "class": "mortgages", "kind": "imported"}
    return [
        {"asset_id": "CASH", "class": "risk_free", "kind": "cash", "book_value": 500_000},
        strip("STRIP1", 6e6, 0.048, "2036-06-02", year),
        strip("STRIP2", 6e6, 0.046, "2041-06-02", year),
        indexed | {"book_value": round(2e6 * ratio, 2)},
        mortgage("MTG1", 1.5e6, 0.055, "2017-09-01", year, prepayment_rate=0.03),
        mortgage("MTG2", 1.2e6, 0.058, "2019-04-01", year, prepayment_date="2014-04-01", penalty_months=3),
        mortgage("MTG3", 1e6, 0.05, "2020-06-01", year, extension_date="2025-06-01", penalty=0.005),
        pool | {"book_value": pool_balance(year)},
    ]


def annuity_assets(year: int) -> list[Row]:
    reset = {2011: 0.010, 2010: 0.012}[year]  # the rate that floating coupons were last set at
    floating = {"kind": "floater", "quoted_margin": 0.011}
    swap = {"kind": "swap", "direction": "receive_fixed", "floating_rate": reset, "accrued": 0}
    forward = {"asset_id": "FWD1", "class": "risk_free", "kind": "currency_forward", "currency": "USD"}
    forward |= {"direction": "sell", "par": 8e6, "maturity": "2018-06-15", "forward_rate": 1.04}
    impaired = {"impairment": 400_000, "recovery": 0.6, "accrued": 0}
    extendible = {"extension_date": "2026-09-15", "extension_coupon": 0.05}
    fair = {"carried_at": "fair_value", "book_value": FAIR_VALUES["FV1"][year]}
    return [
        bond("CALL1", "corporate", 5e6, 0.062, "2031-06-15", year, call_date="2016-06-15", call_price=102),
        bond("CALL2", "corporate", 4e6, 0.048, "2035-03-15", year, call_date="2020-03-15", call_price=100),
        bond("EXT1", "corporate", 3e6, 0.045, "2016-09-15", year, **extendible),
        bond("IMP1", "corporate", 1e6, 0.07, "2019-11-15", year, **impaired),
        bond("FV1", "provincial", 4e6, 0.044, "2019-06-02", year, **fair),
        bond("GAIN1", "provincial", 3e6, 0.042, "2021-03-08", year, deferred_gain=10_000 * (2021 - year)),
        # A floating-rate note, swapped to a fixed rate.
        bond("FRN1", "corporate", 6e6, reset + 0.011, "2016-12-15", year, **floating),
        bond("SWAP1", "risk_free", 6e6, 0.025, "2016-12-15", year, **swap)
        | {"book_value": FAIR_VALUES["SWAP1"][year]},
        # A bond in US dollars. Its principal is sold forward, and its coupons are not.
        bond("USD1", "corporate", 8e6, 0.052, "2018-06-15", year, currency="USD"),
        forward | {"book_value": FAIR_VALUES["FWD1"][year]},
    ]


FAIR_VALUES = {
    "FV1": {2011: 4_530_000, 2010: 4_200_000},
    "SWAP1": {2011: 340_000, 2010: 10_000},
    "FWD1": {2011: 0, 2010: 0},
}
OTHER_KINDS = {"life": life_assets, "annuities": annuity_assets}


def portfolio(segment: str, year: int) -> pd.DataFrame:
    """A segment's plain bonds, and then its other assets."""
    others = pd.DataFrame(OTHER_KINDS[segment](year))
    plain = bonds(segment, BONDS[segment], year)
    every = pd.concat([plain.astype({"maturity": str}).assign(kind="bond", frequency=2), others])
    return every.fillna(dict.fromkeys(["accrued", "impairment", "deferred_gain"], 0)).convert_dtypes()


def pool_balance(year: int) -> int:
    return {2011: 1_500_000, 2010: 1_750_000}[year]


def pool_flows(year: int) -> pd.DataFrame:
    """What the mortgage-backed security pays each quarter until 2019, at 4.5% a year."""
    months, frames = np.arange(3, 12 * (2019 - year) + 1, 3), []
    for scenario, prepaid in PREPAID.items():
        before = pool_balance(year) * (1 - prepaid) ** ((months - 3) / 12)
        amount = before * (1 + 0.045 / 4) - np.append(before[1:], 0)
        columns = {"asset_id": "MBS1", "scenario": scenario, "month": months, "amount": amount.round(2)}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames)


def files(year: int) -> dict[str, pd.DataFrame]:
    portfolios = {f"{segment}-assets": portfolio(segment, year) for segment in BONDS}
    return portfolios | {"life-asset-flows": pool_flows(year)}
