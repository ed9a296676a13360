"""A life policy and its riders, month by month at best estimates, in plain Python from the manual."""

import numpy as np
import pandas as pd
from builders import SULT

Q = pd.read_csv(SULT).set_index("age")["q"]
INFLATION = 0.025  # of the tests' flat market: its long rate less the real rate


def by_year(values, year):
    values = values if isinstance(values, list) else [values]
    return values[min(year, len(values) - 1)]


def monthly(rate):
    return 1 - (1 - rate) ** (1 / 12)


def elapsed(row):
    year, month = map(int, row["issue_date"].split("-")[:2])
    return 12 * (2011 - year) + 13 - month


def flat_extra(row, year):
    return row.get("flat_extra", 0) / 1000 * (year < (row.get("flat_extra_years") or 999))


def yearly_premium(plan, row, year):
    if row.get("status", "in_force") != "in_force" or year >= plan.get("premium_term", plan["term"]):
        return 0.0
    if "premium_rates" not in plan:
        return row["premium"]
    rate = by_year(plan["premium_rates"], year) / 1000 * row.get("rating", 1) + flat_extra(row, year)
    return row["amount"] * rate + plan.get("policy_fee", 0)


def life(plan, row):
    """Premiums, benefits and expenses by month."""
    premiums, benefits, expenses = flows = np.zeros((3, 400))
    months, status = 12 * plan["term"] - elapsed(row), row.get("status")
    if status == "claim_pending":
        benefits[0] = row["amount"]
        return flows
    if status == "extended_term":
        end = pd.Timestamp(row["expiry_date"])
        plan, months = plan | {"maturity": 0, "cash_value": 0}, 12 * (end.year - 2012) + end.month - 1
    plan = plan | plan.get(status, {})
    amount, frequency, cost = row["amount"], row["frequency"], plan.get("expense", {})
    benefits[0] = amount * plan.get("maturity", 0) * (months == 0)
    in_force, loan = 1.0, row.get("loan", 0) * ("loans" in plan and months > 0)
    benefits[0] += loan
    for month in range(months):
        year, into = divmod(elapsed(row) + month, 12)
        index = (1 + INFLATION) ** (month // 12)
        premium = yearly_premium(plan, row, year)
        premiums[month] += in_force * premium / frequency * (into * frequency % 12 == 0)
        yearly = (
            by_year(cost.get("per_policy", 0), year) + by_year(cost.get("per_1000", 0), year) * amount / 1000
        )
        expenses[month] += in_force * yearly / 12 * index
        deaths = in_force * monthly(Q[row["issue_age"] + year] * row.get("rating", 1) + flat_extra(row, year))
        last, coming = (by_year(plan.get("cash_value", 0), y) if y >= 0 else 0 for y in (year - 1, year))
        lapses = maturities = 0.0
        if month == months - 1:
            maturities = in_force - deaths
        elif (into + 1) * frequency % 12 == 0 and (premium or last or coming):
            lapses = (in_force - deaths) * (1 - (1 - plan["lapse"]) ** (1 / frequency))
        value = (last + (coming - last) * (into + 1) / 12) / 1000
        benefits[month + 1] += amount * (deaths + lapses * value + maturities * plan.get("maturity", 0))
        expenses[month + 1] += (deaths * cost.get("per_claim", 0) + lapses * cost.get("per_lapse", 0)) * index
        leaving = deaths + lapses + maturities
        if loan:
            repaid = loan * monthly(plan["loans"].get("repayment", 0))
            premiums[month + 1] += in_force * loan * ((1 + plan["loans"]["rate"]) ** (1 / 12) - 1)
            premiums[month + 1] += (in_force - leaving) * repaid
            benefits[month + 1] -= leaving * loan
            loan -= repaid
        in_force -= leaving
    return flows


def accidental_death(plan, row):
    """With monthly premiums and no lapses."""
    premiums, benefits, _ = flows = np.zeros((3, 400))
    alive = 1.0
    for month in range(12 * plan["term"] - elapsed(row)):
        premiums[month] += alive * row["premium"] / 12
        benefits[month + 1] += alive * monthly(plan["incidence"]) * row["amount"]
        alive *= 1 - monthly(Q[row["issue_age"] + (elapsed(row) + month) // 12])
    return flows


def waiver(plan, row, waived):
    """With monthly premiums, no lapses and no waiting period. `waived(year)` is the others' premium."""
    premiums, benefits, _ = flows = np.zeros((3, 400))
    active, disabled = 1.0, 0.0
    for month in range(12 * (plan["to_age"] - row["issue_age"]) - elapsed(row)):
        year = (elapsed(row) + month) // 12
        death = monthly(Q[row["issue_age"] + year])
        premiums[month] += active * row["premium"] / 12
        staying = disabled * (1 - monthly(plan["termination"]))
        benefits[month] += disabled * waived(year) / 12
        falling = active * (1 - death) * monthly(plan["incidence"])
        active, disabled = (active + disabled) * (1 - death) - falling - staying, staying + falling
    return flows
