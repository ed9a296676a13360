"""Portfolios of plain bonds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from synthetic.draws import random


@dataclass(frozen=True)
class Bonds:
    """A segment's bond portfolio."""

    count: int
    par: float  # in all
    years: tuple[int, int]  # to maturity, from 2011


CLASSES = {"risk_free": (0.25, 0.0), "provincial": (0.4, 0.006), "corporate": (0.35, 0.013)}  # share, spread


def bonds(segment: str, portfolio: Bonds, year: int) -> pd.DataFrame:
    """Bonds bought since 2000 at the yields of their day, and carried at amortized cost."""
    rng, count = random(f"{segment} bonds"), portfolio.count
    names = rng.choice(list(CLASSES), count, p=[share for share, _ in CLASSES.values()])
    bought = rng.integers(2000, 2012, count)
    spread = np.array([CLASSES[name][1] for name in names])
    bought_at = np.interp(bought, [2000, 2011], [0.057, 0.032]) + spread + rng.normal(0, 0.002, count)
    coupon = np.round((bought_at + rng.normal(0, 0.004, count)) / 0.0005) * 0.0005
    maturity = np.datetime64("2012-01") + rng.integers(*(12 * np.array(portfolio.years)), count)
    sizes = rng.lognormal(0, 0.5, count)
    par = np.round(portfolio.par * sizes / sizes.sum(), -4)

    periods = (maturity - np.datetime64(f"{year}-12")).astype(int) / 6
    coupons, rate = np.ceil(periods), bought_at / 2
    at_last_coupon = coupon / 2 * (1 - (1 + rate) ** -coupons) / rate + (1 + rate) ** -coupons
    accrued = par * coupon / 2 * (coupons - periods)
    columns = {
        "asset_id": [f"{segment[0].upper()}B{number:03d}" for number in range(1, count + 1)],
        "class": names,
        "par": par.astype(int),
        "coupon": coupon.round(4),
        "maturity": maturity.astype("datetime64[D]") + 14,
        "book_value": (par * at_last_coupon * (1 + rate) ** (coupons - periods) - accrued).round(2),
        "accrued": accrued.round(2),
    }
    return pd.DataFrame(columns)[bought <= year]
