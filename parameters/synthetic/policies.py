"""Life insurance and payout annuities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from synthetic.draws import random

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
    "T10": Sales("life", 4200, 2002, (25, 60), 250_000, term=10, paying=10, lapse=0.06),
    "T20": Sales("life", 4200, 1994, (25, 55), 250_000, term=20, paying=20, lapse=0.04),
    "T100": Sales("life", 3200, 1990, (30, 65), 75_000, paying=70, lapse=0.015),
    "WL20": Sales("life", 2600, 1985, (30, 50), 50_000, paying=20, lapse=0.025),
    "E20": Sales("life", 1200, 1992, (25, 50), 25_000, term=20, paying=20, maturity=1, lapse=0.03),
    "SPIA": Sales("annuities", 2300, 1992, (60, 75), 6_000),
    "SPIA10": Sales("annuities", 2700, 1992, (58, 75), 7_000),
}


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


def drawn(plan: str, sales: Sales) -> pd.DataFrame:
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
    every = pd.concat([drawn(plan, sales) for plan, sales in PLANS.items() if sales.segment == segment])
    kept = ~every["left"] if year == 2011 else every["issue_date"].dt.year <= year
    return every[kept].drop(columns="left")


def files(year: int) -> dict[str, pd.DataFrame]:
    return {f"{segment}-policies": in_force(segment, year) for segment in ("life", "annuities")}
