"""The plausible ranges that several keys or columns share, and the means to declare any other.

A key declares its range in its type, as `Annotated[Share, plausible.MARGIN]`, and a column with `within`.
Where 0 is the default, a small value is only ever noted, so that a sensitivity can start from there.
"""

from dataclasses import replace
from math import inf

from calmlib.io import ranges
from calmlib.io.ranges import Range


def rate(low: float, high: float, least: float = -inf, most: float = inf) -> Range:
    """A rate, a share or a multiple, as a decimal."""
    slips = (ranges.PER_CENT, ranges.BASIS_POINTS, ranges.DIVIDED_TWICE)
    return Range(low, high, least, most, slips, per_cent=True)


def years(low: float, high: float, most: float = inf) -> Range:
    return Range(low, high, most=most, slips=(ranges.MONTHS,))


def per_1000(low: float, high: float, least: float = -inf, most: float = inf) -> Range:
    return Range(low, high, least, most, (ranges.PER_UNIT,), or_zero=True, of_largest=True)


def money(high: float, signed: bool = False) -> Range:
    """A range for money. Currencies differ in size, so only amounts over 1,000 times `high` are refused."""
    return Range(-high if signed else 0, high, -1000 * high if signed else -inf, 1000 * high, (ranges.CENTS,))


def unless_zero(given: Range) -> Range:
    return replace(given, or_zero=True)


ANY = Range(-inf, inf)  # a seed, a control total, or a number whose meaning is the user's own
SHARE = rate(0, 1)
MULTIPLE = rate(0.2, 5, most=20)  # of a table, or of today's level
FACTOR = rate(0, 5, most=20)  # a multiple that may fall to nothing

# Time
AGE = Range(0, 120)
END_AGE = Range(15, 130)
TERM = years(0, 100)
BOND_TERM = years(0, 50, most=100)
CALENDAR_YEAR = Range(1940, 2060, 1800, 2200, ranges.TWO_DIGITS)
PROJECTION_MONTH = Range(0, 1560)
PROJECTION_YEAR = years(0, 150)

# Markets
INTEREST = rate(-0.01, 0.15, -0.1, 0.3)
YIELD = rate(-0.02, 0.25, -0.1, 0.5)  # in a file, which may reach back to 1981
SCENARIO_RATE = rate(-0.05, 0.4)
FLOOR = rate(-0.05, 0.1, most=0.3)
CAP = rate(0, 0.25)
SPREAD = rate(-0.01, 0.05, most=0.2)
INFLATION = rate(-0.02, 0.1, -0.3, 0.3)
GROWTH = rate(-0.05, 0.12, -0.5, 0.5)
EXCHANGE_RATE = Range(1e-5, 1e5, 1e-8, 1e8)
INDEX_LEVEL = Range(0, 1e9, most=1e15)
CTE_LEVEL = unless_zero(rate(0.5, 0.99))
SCENARIOS = Range(1, 100_000)
MONTHLY_MEAN = replace(rate(-0.04, 0.025, most=0.05), slips=(ranges.YEARLY,))
MONTHLY_DEVIATION = replace(rate(0, 0.12, most=0.5), slips=(ranges.YEARLY_DEVIATION, ranges.PER_CENT))
MONEYNESS = rate(0, 5, most=20)

# Assets
CREDIT_LOSS = rate(0, 0.02, most=0.1)
COUPON = rate(0, 0.16, most=0.4)
FUND_FEE = rate(0, 0.03, most=0.15)
CAPITAL_TAX = rate(0, 0.03, most=0.2)

# Money
POLICY_MONEY = money(1e9)
AMOUNT = replace(POLICY_MONEY, low=500, slips=(ranges.THOUSANDS, ranges.CENTS), or_zero=True, of_largest=True)
RETENTION = replace(AMOUNT, low=5000, of_largest=False)
TOTAL = money(1e12)
SIGNED_TOTAL = money(1e12, signed=True)
PER_POLICY = Range(1, 2000, most=1e6, slips=(ranges.CENTS,), or_zero=True, of_largest=True)
PER_CLAIM = replace(PER_POLICY, high=10_000, most=1e7)
CASH_VALUE = per_1000(2, 3000, most=20_000)
PRICE = per_1000(0.05, 1000, least=0.01, most=10_000)

# Mortality
IMPROVEMENT = rate(-0.05, 0.08, -0.2, 0.2)
YOUNG_MORTALITY = replace(rate(0, 0.5), slips=(ranges.PER_1000, ranges.PER_CENT))  # at ages 5 to 50
OLD_MORTALITY = replace(
    rate(0.005, 1, least=0.0005), slips=(ranges.PER_UNIT, ranges.DIVIDED_TWICE)
)  # from 75

# Plans
MARGIN = rate(0, 0.5, most=2)
MORTALITY_MARGIN = Range(1, 30, most=300, slips=(ranges.PER_UNIT,), or_zero=True)
EITHER_MORTALITY_MARGIN = Range(0, 30, most=300)  # an insurance's k, or an annuity's share
LAPSE = replace(rate(0.001, 1), or_zero=True, of_largest=True, lasting=rate(0, 0.3))
COMMISSION = replace(rate(0, 2, most=3), lasting=rate(0, 0.3, most=1.5))
PREMIUM_TAX = rate(0, 0.05, most=0.2)
BENEFIT_SHARE = rate(0, 2, most=10)
ALLOWANCE = replace(COMMISSION, lasting=rate(0, 0.5, most=1.5))
GUARANTEE = unless_zero(rate(0.5, 2))
INCIDENCE = replace(rate(0, 0.2), slips=(ranges.PER_1000,))
RENEWAL = years(1, 5, most=11)
ELIMINATION = Range(0, 12, most=29, slips=(ranges.DAYS,))
SENSITIVITY = Range(-100, 100, -1000, 1000)
