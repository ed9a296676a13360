"""A second implementation of segregated funds: one contract, one scenario and one month at a time."""

from collections import defaultdict
from datetime import date

import numpy as np
from plain import months_run


def ramp(points, x):
    return np.interp(x, sorted(points), [points[key] for key in sorted(points)])


def by_year(values, year):
    return values[min(year, len(values) - 1)] if isinstance(values, list) else values


def watched(names):
    return next(name for name in ("withdrawal", "maturity", "death") if name in names)


def fund_mix(plan, assumed, month):
    if "transfers" not in assumed:
        return plan["funds"]
    to, stayed = plan["transfers"]["to"], (1 - plan["transfers"]["rate"]) ** ((month - 1) / 12)
    return {n: stayed * plan["funds"].get(n, 0) + (1 - stayed) * to.get(n, 0) for n in {*to, *plan["funds"]}}


def contract_flows(plan, policy, q, returns, prices, assumed=(), signs=None, loading=0.0):
    """By kind of flow and month. `q` is by policy year from now.

    `signs` has a row for lapses and one for withdrawals, by policy year from issue.
    """
    flows = defaultdict(lambda: np.zeros(193))
    for holders in plan.get("resets", {}).get("holders", [{"share": 1}]):
        _follow(flows, plan, policy, holders, q, returns, prices, assumed, signs, loading)
    return flows


def _follow(flows, plan, policy, holders, q, returns, prices, assumed, signs, loading):
    run, income, resets = months_run(policy), plan.get("withdrawal_guarantee"), plan.get("resets")
    level = {n: plan[f"{n}_guarantee"] for n in ("maturity", "death") if f"{n}_guarantee" in plan}
    level |= {"withdrawal": 1} if income else {}
    base = {name: policy.get(f"{name}_base") or policy["amount"] for name in level}
    term, final = 12 * plan.get("term", 999), 12 * (plan.get("to_age", 999) - policy["issue_age"]) - run
    maturity = min(term - run, final)
    if policy.get("maturity_date"):
        day = date.fromisoformat(policy["maturity_date"])
        maturity = 12 * (day.year - 2012) + day.month
    alive, fund, month = policy.get("count", 1) * holders["share"], policy["fund_value"], 0
    expense = plan.get("expense", {})

    while alive > 0:
        month += 1
        year, since_issue = (run + month - 1) // 12, run + month
        age = policy["issue_age"] + since_issue / 12  # at the month's end
        ways = np.zeros(2) if signs is None else signs[:, year]
        margin, more = 1 + plan["margins"].get("lapse", 0) * ways
        per_policy = expense.get("per_policy", 0) * (1 + loading) * prices[(month - 1) // 12]
        flows["expenses"][month - 1] += alive * per_policy / 12
        due = (since_issue - 1) * policy["frequency"] % 12 == 0
        if "deposits" in assumed and due and month <= 12 * plan["deposits"]["years"]:
            paid = policy["premium"] / policy["frequency"] * plan["deposits"]["share"]
            fund, base = fund + paid, {name: x + paid for name, x in base.items()}

        held = {
            n: fund * share * returns[n][month - 1] for n, share in fund_mix(plan, assumed, month).items()
        }
        mer = plan["mer"] if isinstance(plan["mer"], dict) else dict.fromkeys(held, plan["mer"])
        grown, fees = sum(held.values()), sum(x * mer[name] / 12 for name, x in held.items())
        own_fee = grown * plan.get("guarantee_fee", 0) / 12
        flows["guarantee_fees"][month] += alive * own_fee
        flows["other_fees"][month] += alive * (fees - own_fee)
        spent = expense.get("of_fund", 0) * (1 + loading) + plan.get("commission", 0)
        flows["fund_expenses"][month] += alive * grown * spent / 12
        fund = grown - fees

        deaths = alive * (1 - (1 - q[year - run // 12]) ** (1 / 12))
        if "death" in base:
            flows["claims"][month] += deaths * max(level["death"] * base["death"] - fund, 0)
        alive -= deaths
        if income and age > income["from_age"] + 1e-9:
            drawn = income["rate"] * base["withdrawal"] / 12
            flows["claims"][month] += alive * max(drawn - fund, 0)
            left = max(fund - drawn, 0)
            for name in base.keys() - {"withdrawal"}:
                base[name] *= left / fund if fund else 0
            fund = left

        if month == maturity:
            top_up = max(level["maturity"] * base["maturity"] - fund, 0) if "maturity" in base else 0
            flows["claims"][month] += alive * top_up
            alive *= plan["rollover"] if "rollover" in assumed and month + term <= final else 0
            fund, maturity = fund + top_up, maturity + term
            base = dict.fromkeys(base, fund)
        else:
            lapse = 1 - (1 - by_year(plan.get("lapse", 0), year) * margin) ** (1 / 12) if fund else 0
            if "lapse_by_moneyness" in plan and fund:
                lapse *= ramp(plan["lapse_by_moneyness"], level[watched(base)] * base[watched(base)] / fund)
            if "lapse_by_years_left" in plan:
                lapse *= ramp(plan["lapse_by_years_left"], (maturity - month) / 12)
            flows["other_fees"][month] += (
                alive * lapse * fund * by_year(plan.get("surrender_charge", 0), year)
            )
            alive *= 1 - lapse
            if fund and (partial := plan.get("partial_withdrawals")):
                kept = (1 - by_year(partial["rate"], year) * more * partial["amount"] * more) ** (1 / 12)
                fund, base = fund * kept, {name: x * kept for name, x in base.items()}

        if income and since_issue % 12 == 0 and age <= income["from_age"] and fund:
            base["withdrawal"] *= 1 + income.get("bonus", 0)
        ratchet = plan.get("ratchet")
        if ratchet and since_issue % (12 * ratchet["every"]) == 0 and age <= ratchet.get("until_age", 999):
            for name in ratchet.get("applies_to", level):
                base[name] = max(base[name], fund)
        if "threshold" in holders and since_issue * resets["per_year"] % 12 == 0:
            extends, names = resets.get("extends_term", True), resets.get("applies_to", level)
            trigger = holders["threshold"]
            trigger = ramp(trigger, (maturity - month) / 12) if isinstance(trigger, dict) else trigger
            allowed = age <= resets.get("until_age", 999) and (not extends or month + term <= final)
            if allowed and fund > trigger * base[watched(names)]:
                base |= {name: max(base[name], fund) for name in names}
                maturity = max(maturity, month + term) if extends else maturity


def tail_mean(values, level):
    """Each value is cut into ten, so that a tail of tenths needs no fraction."""
    pieces = np.sort(np.repeat(values, 10))
    return pieces[round(level * len(pieces)) :].mean()
