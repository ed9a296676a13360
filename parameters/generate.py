"""Writes the example company's synthetic policies and assets, at 2011-12-31 and a year before.

Run `python parameters/generate.py [FOLDER]`. The seed is fixed, so the files come out the same.
"""

import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

SEED = 2011
YEAR_ENDS = {2011: ".", 2010: "2010"}  # and their folders
PROVINCES = {"ON": 0.4, "QC": 0.25, "BC": 0.15, "AB": 0.12, "Atlantic": 0.08}


@dataclass(frozen=True)
class Sales:
    """How a plan was sold."""

    segment: str
    policies: int
    since: int
    ages: tuple[int, int]
    amount: float  # the median
    term: int = 0  # years of cover, if they are limited
    paying: int = 0  # years of premiums, if there are any
    maturity: float = 0.0
    lapse: float = 0.0


PLANS = {
    "T10": Sales("life", 4200, 2001, (25, 60), 250_000, term=10, paying=10, lapse=0.06),
    "T20": Sales("life", 4200, 1994, (25, 55), 250_000, term=20, paying=20, lapse=0.04),
    "T100": Sales("life", 3200, 1990, (30, 65), 75_000, paying=70, lapse=0.015),
    "WL20": Sales("life", 2600, 1985, (30, 50), 50_000, paying=20, lapse=0.025),
    "E20": Sales("life", 1200, 1992, (25, 50), 25_000, term=20, paying=20, maturity=1, lapse=0.03),
    "SPIA": Sales("annuities", 2300, 1992, (60, 75), 6_000),
    "SPIA10": Sales("annuities", 2700, 1992, (58, 75), 7_000),
}


@dataclass(frozen=True)
class Bonds:
    """A segment's bond portfolio."""

    count: int
    par: float  # in all
    years: tuple[int, int]  # to maturity, from 2011


BONDS = {"life": Bonds(160, 88e6, (4, 30)), "annuities": Bonds(200, 420e6, (0, 28))}
CLASSES = {"risk_free": (0.25, 0.0), "provincial": (0.4, 0.006), "corporate": (0.35, 0.013)}  # share, spread


def random(name: str) -> np.random.Generator:
    """Each plan and portfolio has a stream of its own, so that adding one changes no other."""
    return np.random.default_rng([SEED, zlib.crc32(name.encode())])


def death_rate(age: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """A Makeham curve, close enough to insured lives to set prices by."""
    return np.minimum(risk * (0.0003 + 0.000012 * 1.105**age), 1)


def premium_rate(sales: Sales, age: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """The level premium for 1 of cover at 5%, with a loading."""
    years = np.arange(sales.term or 80)
    q = death_rate(age[:, None] + years, risk[:, None])
    survival = np.cumprod(1 - q, axis=1)
    alive, discount = np.insert(survival[:, :-1], 0, 1, axis=1), 1.05**-years
    cover = (alive * q) @ discount / 1.05 + sales.maturity * survival[:, -1] * discount[-1] / 1.05
    return 1.15 * cover / (alive @ (discount * (years < sales.paying)))


def policies(plan: str, sales: Sales) -> pd.DataFrame:
    """Every policy that was in force at either year-end, and whether it `left` during 2011."""
    rng, count = random(plan), sales.policies
    months = 12 * (2012 - sales.since)
    elapsed = np.ceil(months * (1 - rng.power(1.3, count))).astype(int)
    issued = (np.datetime64("2012-01") - elapsed).astype("datetime64[D]") + rng.integers(0, 28, count)
    age = np.round(rng.triangular(sales.ages[0], np.mean(sales.ages), sales.ages[1], count)).astype(int)
    female, smoker = rng.random(count) < 0.47, rng.random(count) < 0.15
    rating = rng.choice([1, 1.5, 2], count, p=[0.95, 0.035, 0.015]) if sales.paying else np.ones(count)
    risk = np.where(female, 0.7, 1) * np.where(smoker, 2, 1) * rating
    step = 5000 if sales.paying else 120
    amount = step * np.ceil(sales.amount * rng.lognormal(0, 0.6, count) / step).astype(int)
    premium = amount * premium_rate(sales, age, risk) + 60 if sales.paying else np.zeros(count)
    ended = (elapsed >= 12 * sales.term) & (sales.term > 0)
    leaving = rng.random(count) < sales.lapse + death_rate(age + elapsed // 12, risk)
    columns = {
        "policy_id": [f"{plan}-{number:05d}" for number in range(1, count + 1)],
        "plan": plan,
        "sex": np.where(female, "F", "M"),
        "smoker": np.where(smoker, "Y", "N"),
        "issue_date": issued,
        "issue_age": age,
        "amount": amount,
        "premium": premium.round(2),
        "frequency": rng.choice([12, 1], count, p=[0.8, 0.2]),
        "rating": rating,
        "province": rng.choice(list(PROVINCES), count, p=list(PROVINCES.values())),
        "left": ended | leaving,
    }
    return pd.DataFrame(columns)


def in_force(segment: str, year: int) -> pd.DataFrame:
    every = pd.concat([policies(plan, sales) for plan, sales in PLANS.items() if sales.segment == segment])
    kept = ~every["left"] if year == 2011 else every["issue_date"].dt.year <= year
    return every[kept].drop(columns="left")


def bonds(segment: str, year: int) -> pd.DataFrame:
    """Bonds bought since 2000 at the yields of their day, and carried at amortized cost."""
    rng, portfolio = random(f"{segment} bonds"), BONDS[segment]
    count = portfolio.count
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


def write(folder: Path) -> None:
    for year, place in YEAR_ENDS.items():
        (folder / place).mkdir(parents=True, exist_ok=True)
        for segment in dict.fromkeys(sales.segment for sales in PLANS.values()):
            files = {"policies": in_force(segment, year)}
            if segment in BONDS:
                files["assets"] = bonds(segment, year)
            for name, frame in files.items():
                frame.to_csv(folder / place / f"{segment}-{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
