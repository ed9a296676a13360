"""A second implementation of life plans with all their features, one policy and one month at a time.

A rate may be a number, a list by policy year, or a function of the policy and the policy year from 0.
"""

from collections import defaultdict

import plain


def at(rate, policy, year):
    return rate(policy, year) if callable(rate) else plain.in_year(rate, year)


def renewal_lapse(renewal, policy, year):
    """Of a policy year that ends in a renewal."""
    given = renewal.get("lapse", 0)
    return at(given, policy, year if callable(given) else year // renewal["every"])


def persisters_table(table, plan, policy):
    """q + S (q - q_select) / D, after each renewal in turn."""
    renewal = plan.get("renewal", {})
    selection, every = renewal.get("anti_selection"), renewal.get("every")

    def raised(age, year):
        q = table(age, year)
        for start in range(every, min(year + 1, plan["term"]), every) if selection and q < 1 else ():
            underlying = selection.get("underlying") or plain.in_year(plan["lapse"], start - 1)
            excess = renewal_lapse(renewal, policy, start - 1) - underlying
            selective = selection["selective"] * excess
            stay = 1 - excess - (underlying if selection["method"] == "dukes_macdonald" else 0)
            if "select_ratio" in selection:
                healthy = table(age, year) * plain.in_year(selection["select_ratio"], year - start)
            else:
                healthy = table(age + start, year - start)
            q += selective * (q - healthy) / stay
        return min(q, 1)

    return raised


def purchase_cost(q, option):
    """The loss on a whole life policy of 1 that is priced on `q` and sold to impaired lives."""

    def values(multiple):
        alive, insurance, annuity = 1, 0, 0
        for t, rate in enumerate(q):
            annuity += alive / (1 + option["interest"]) ** t
            insurance += alive * min(multiple * rate, 1) / (1 + option["interest"]) ** (t + 1)
            alive *= 1 - min(multiple * rate, 1)
        return insurance, annuity

    (insurance, annuity), (claims, premiums) = values(1), values(option["mortality"])
    return claims - insurance / annuity * premiums


class Projection:
    """`flows[name][month]`, net of treaties unless `gross`. `rates` is the scenario's, by year."""

    def __init__(self, table, plan, policy, direction, sign, index, rates, taken=None, gross=False):
        self.table, self.plan, self.policy, self.sign, self.rates = table, plan, policy, sign, rates
        self.run, self.renewal = plain.months_run(policy), plan.get("renewal")
        self.flows = {name: defaultdict(float) for name in ("premiums", "benefits", "expenses")}
        self.standard = plain.death_rates(table, plan, policy, direction)
        self.q = plain.death_rates(persisters_table(table, plan, policy), plan, policy, direction)
        self.years = plan["to_age"] - policy["issue_age"] if "to_age" in plan else plan["term"]
        self.loading, self.index = 1 + (plan["margins"].get("expense", 0) if direction else 0), index
        self.gross, self.in_force, self.term_end = gross, policy.get("count", 1), None
        if taken is not None:
            every, free = 12 * self.renewal["every"], self.renewal.get("first_unconstrained", 999)
            dates = [month for month in range(every, 2400, every) if month >= self.run]
            self.term_end = next(m for n, m in enumerate(dates) if n == taken or m >= free * every)
        for policy_month in range(self.run, 12 * self.years):
            self.month(policy_month)

    def rate(self, name, year, default=0):
        return at(self.plan.get(name, default), self.policy, year)

    def premium(self, year):
        policy, today = self.policy, (self.run - 1) // 12
        if year >= self.plan.get("premium_term", 999):
            return 0
        if self.renewal and "premium" in self.renewal:
            every, given = self.renewal["every"], self.renewal["premium"]
            if year // every > today // every:
                rate = at(given, policy, year // every * every if callable(given) else year // every - 1)
                return rate * policy["amount"] / 1000 * policy.get("rating", 1) + self.renewal.get("fee", 0)
        return policy["premium"] * self.rate("premium_scale", year, 1) / self.rate("premium_scale", today, 1)

    def returned(self, event, policy_month):
        share = at(self.plan.get("return_of_premium", {}).get(event, 0), self.policy, policy_month // 12)
        frequency = self.policy["frequency"]
        dates = range(0, policy_month + 1, 12 // frequency)
        return share and share * sum(self.premium(month // 12) / frequency for month in dates)

    def cash_value(self, policy_month):
        year = policy_month // 12
        start, end = self.rate("cash_value", year - 1) if year else 0, self.rate("cash_value", year)
        return (start + (end - start) * (policy_month % 12 + 1) / 12) * self.policy["amount"] / 1000

    def margined(self, rate, year):
        return rate * (1 + self.sign(year + 1) * self.plan["margins"].get("lapse", 0))

    def lapse(self, year):
        cliffs, share = self.plan.get("cliffs", {"at": []}), 1
        for cliff in (self.years if cliff == "expiry" else cliff for cliff in cliffs["at"]):
            steps = [0] * cliffs["zero"] + [n / (cliffs["grade"] + 1) for n in range(1, cliffs["grade"] + 1)]
            share = min(share, steps[cliff - 1 - year] if 0 <= cliff - 1 - year < len(steps) else 1)
        return self.margined(self.rate("lapse", year) * share, year)

    def dynamic(self, month):
        if not (given := self.plan.get("dynamic_lapse")):
            return 1
        gap = self.rates[month // 12] - given.get("reference", self.rates[0])
        felt = max(abs(gap) - given["threshold"], 0) * (1 if gap > 0 else -1)
        return min(max(1 + given["sensitivity"] * felt, given["floor"]), given["cap"])

    def option(self, name, year):
        """The share who take it, and its cost for 1 of cover."""
        option = self.plan.get("options", {}).get(name)
        if not option or self.policy["issue_age"] + year + 1 > option.get("until_age", 999):
            return 0, 0
        rate = at(option["rate"], self.policy, year) * option.get("size", 1)
        if name == "extended_term":
            return rate, option["mortality"]
        if "cost" in option:
            return rate, at(option["cost"], self.policy, year) / 1000
        return rate, purchase_cost(self.standard[year + 1 - self.run // 12 :], option)

    def month(self, policy_month):
        plan, policy, month, year = self.plan, self.policy, policy_month - self.run, policy_month // 12
        frequency, withdrawn = policy["frequency"], 0
        if self.renewal and policy_month % (12 * self.renewal["every"]) == 0:
            whole = renewal_lapse(self.renewal, policy, year - 1)
            stay = min((1 - min(self.margined(whole, year - 1), 1)) / (1 - self.lapse(year - 1)), 1)
            stay *= policy_month != self.term_end
            value = self.cash_value(policy_month - 1) + self.returned("on_surrender", policy_month - 1)
            withdrawn = self.in_force * (1 - stay) * value
            self.in_force *= stay
        lives, face = self.in_force, policy["amount"] * self.rate("death_benefit", year, 1)
        premium = lives * self.premium(year) / frequency * (policy_month % (12 // frequency) == 0)
        given = plan.get("expense", {})
        per_policy, of_premium = (at(given.get(key, 0), policy, year) for key in ("per_policy", "of_premium"))
        expenses = premium * (self.rate("commission", year) + plan.get("premium_tax", 0))
        expenses += self.loading * (premium * of_premium + lives * per_policy / 12 * self.index(month // 12))

        dying = 1 - (1 - plain.in_year(self.q, year - self.run // 12)) ** (1 / 12)
        benefits = lives * dying * (face + self.returned("on_death", policy_month))
        self.in_force *= 1 - dying
        benefits += self.survivors(policy_month, face)
        at_risk = lives * max(face - self.cash_value(policy_month), 0)
        self.book(month, year, [premium, withdrawn, benefits], expenses, at_risk, dying)

    def survivors(self, policy_month, face):
        year, frequency, anniversary = policy_month // 12, self.policy["frequency"], policy_month % 12 == 11
        converting, cost = self.option("conversion", year) if anniversary else (0, 0)
        paid = self.in_force * converting * cost * face
        if policy_month + 1 == 12 * self.years:
            maturity = self.plan.get("maturity", 0) * self.policy["amount"]
            return paid + self.in_force * (maturity + self.returned("at_expiry", policy_month))
        adding, cost = self.option("added_cover", year) if anniversary else (0, 0)
        paid += self.in_force * adding * cost * face
        annual = min(self.lapse(year) * self.dynamic(policy_month - self.run), 1, self.margined(1, year))
        lapse = (1 - (1 - annual) ** (1 / frequency)) * ((policy_month + 1) % (12 // frequency) == 0)
        converted, lapsed = self.in_force * converting, self.in_force * (1 - converting) * lapse
        value, (extending, multiple) = self.cash_value(policy_month), self.option("extended_term", year)
        paid += (converted + lapsed) * (value + self.returned("on_surrender", policy_month))
        self.in_force -= converted + lapsed
        return paid + lapsed * extending * max(min(value * multiple, face) - value, 0)

    def book(self, month, year, amounts, expenses, at_risk, dying):
        """`amounts` are the premium, and the benefits at the month's start and end."""
        policy = self.policy
        for side in ("assumed",) if self.gross else ("assumed", "reinsurance"):
            if not (treaty := self.plan.get(side)):
                continue
            share = treaty.get("share", 1) * max(1 - treaty.get("retention", 0) / policy["amount"], 0)
            theirs = [share * amount for amount in amounts]
            if treaty["kind"] == "yrt":
                q = min(self.table(policy["issue_age"], year) * policy.get("rating", 1), 1)
                price = at(treaty.get("premium", 0), policy, year) * (1 - (1 - q) ** (1 / 12))
                price += at(treaty.get("rates", 0), policy, year) * policy.get("rating", 1) / 12_000
                theirs = [share * at_risk * price, 0, share * at_risk * dying]
            allowance = theirs[0] * at(treaty.get("allowance", 0), policy, year)
            if side == "assumed":
                amounts, expenses, at_risk = theirs, expenses + allowance, share * at_risk
            else:
                amounts, expenses = (
                    [a - b for a, b in zip(amounts, theirs, strict=True)],
                    expenses - allowance,
                )
        self.flows["premiums"][month] += amounts[0]
        self.flows["benefits"][month] += amounts[1]
        self.flows["benefits"][month + 1] += amounts[2]
        self.flows["expenses"][month] += expenses
