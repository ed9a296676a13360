"""Second implementations of annuities and health cover: one policy at a time, in plain Python."""

from collections import defaultdict
from datetime import date

import numpy as np
import plain
from plain import in_year, makeham, months_run

KINDS = ("premiums", "benefits", "expenses")


def block_of(valuation, plan):
    return next(block for block in valuation.model.method("s").segment.blocks if block.name == plan)


def case_of(valuation, direction=None, scenario=None):
    """With margins in that mortality `direction` and lapses up, or with none."""
    segment = valuation.model.method("s").segment
    case = segment.opening_case(segment.economy.scenarios)
    case = case.only(scenario or case.scenarios.names[0])
    if direction is None:
        return case.without(*case.margins)
    signs = {name: np.ones_like(signs) for name, signs in case.choices.by_scenario.items()}
    return case.choosing(signs, {block.mortality.direction_name: direction for block in segment.blocks})


def present_value(valuation, plan, direction=None):
    net = block_of(valuation, plan).flows(case_of(valuation, direction)).net[0]
    return net @ 1.05 ** (-np.arange(len(net)) / 12)


def assert_flows(found, parts):
    """A block's flows in one scenario are the sum of the plain `parts`."""
    assert any(any(part["benefits"].values()) for part in parts)
    for kind in KINDS:
        actual = getattr(found, kind)[0]
        expected = np.zeros(max(len(actual), *(max(part[kind], default=0) + 1 for part in parts)))
        for part in parts:
            for month, amount in part[kind].items():
                expected[month] += amount
        actual = np.pad(actual, (0, len(expected) - len(actual)))
        np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-7, err_msg=kind)


def months_to(text):
    """From 1 January 2012 to the first of a date's month."""
    day = date.fromisoformat(text)
    return 12 * (day.year - 2012) + day.month - 1


def monthly_deaths(plan, policy, direction, months, life=""):
    own = policy | {"issue_age": policy[f"{life}issue_age"], "rating": policy.get(f"{life}rating", 1)}
    q, run = (
        plain.death_rates(lambda age, year: makeham(age + year), plan, own, direction),
        months_run(policy),
    )
    rates = []
    for month in range(run, run + months):
        annual = in_year(q, month // 12 - run // 12)
        if plan["mortality"].get("within_year") == "uniform":
            rates.append(annual / 12 / (1 - annual * (month % 12) / 12))
        else:
            rates.append(1 - (1 - annual) ** (1 / 12))
    return rates


def survival(plan, policy, direction, months, life=""):
    if policy.get(f"{life or 'first_'}alive") == "N":
        return np.zeros(months + 1)
    return np.cumprod([1, *(1 - rate for rate in monthly_deaths(plan, policy, direction, months, life))])


def annuity(plan, policy, direction, index):
    flows, run, months = {kind: defaultdict(float) for kind in KINDS}, months_run(policy), 12 * 90
    x = survival(plan, policy, direction, months)
    y = survival(plan, policy, direction, months, "second_") if "survivor" in plan else 0 * x
    part = plan.get("survivor", 0)
    share, in_force = x + part * (y - x * y), x + (part > 0) * (y - x * y)
    if plan.get("reduces_on") == "either":
        share, in_force = part * (x + y) + (1 - 2 * part) * x * y, x + y - x * y if part else x * y
    years = plan["start_age"] - policy["issue_age"] if "start_age" in plan else plan.get("deferral", 0)
    start = months_to(policy["income_date"]) if policy.get("income_date") else 12 * years - run
    end = (
        12 * (plan["to_age"] - policy["issue_age"]) - run
        if "to_age" in plan
        else start + 12 * plan.get("term", 200)
    )
    certain, step = start + 12 * plan.get("guarantee", 0), 12 // policy["frequency"]
    lag, terms, count = (
        step * (plan.get("timing") == "arrears"),
        plan.get("indexation", {}),
        policy.get("count", 1),
    )
    loading = 1 + bool(direction) * plan["margins"].get("expense", 0)
    level = 1
    for month in range(months):
        period = month - lag  # the start of the period that an instalment now would be for
        if (period - start) % 12 == 0 and (period > start or terms.get("in_deferral")):
            year = max(month - 1, 0) // 12
            rise = in_year(terms.get("rate", 0), (run + month - 1) // 12)
            rise += terms.get("of_inflation", 0) * (index[year + 1] / index[year] - 1)
            level *= 1 + min(max(rise, terms.get("floor", -1)), terms.get("cap", 9))
        if start <= period < end and (period - start) % step == 0:
            chance = share[month] if period >= certain else share[start] if start >= 0 else 1
            flows["benefits"][month] = count * policy["amount"] / policy["frequency"] * level * chance
        if month < end:
            chance = in_force[month] if not start <= month < certain else in_force[start] if start >= 0 else 1
            upkeep = loading * in_year(plan.get("expense", {}).get("per_policy", 0), (run + month) // 12)
            flows["expenses"][month] = count * chance * upkeep / 12 * index[month // 12]
    return flows


class Health:
    """A policy's flows, with what disability, critical illness and group cover share."""

    def __init__(self, plan, policy, direction, index):
        self.plan, self.policy, self.direction, self.index = plan, policy, direction, index
        self.run, self.step = months_run(policy), 12 // policy["frequency"]
        self.billed = self.run  # the months since a premium date
        self.deaths = monthly_deaths(plan, policy, direction, 12 * 40)
        self.flows = {kind: defaultdict(float) for kind in KINDS}
        self.cover = self.until(plan["to_age"]) if "to_age" in plan else 12 * plan.get("term", 200) - self.run
        if policy.get("renewal_date"):
            self.cover = min(self.cover, months_to(policy["renewal_date"]))
            self.billed = -months_to(policy["renewal_date"])
        elif years := plan.get("renewal"):
            self.cover = min(self.cover, next(m for m in range(999) if (self.run + m) % (12 * years) == 0))

    def until(self, age):
        return 12 * (age - self.policy["issue_age"]) - self.run

    def year(self, month):
        return (self.run + month) // 12

    def margin(self, name):
        return self.plan["margins"].get(name, 0) if self.direction else 0

    def expense(self, name, month):
        return in_year(self.plan.get("expense", {}).get(name, 0), self.year(month)) * (
            1 + self.margin("expense")
        )

    def cycle(self, name, month):
        return in_year([*self.plan.get(f"{name}_cycle", []), 1], month // 12)

    def paying(self, month):
        return self.year(month) < self.plan.get("premium_term", 200)

    def start(self, month, payers, policies):
        if (self.billed + month) % self.step == 0 and month < self.cover and self.paying(month):
            premium = payers * self.policy["premium"] * min(self.step, self.cover - month) / 12
            share = in_year(self.plan.get("commission", 0), self.year(month)) + self.plan.get(
                "premium_tax", 0
            )
            self.flows["premiums"][month] += premium
            self.flows["expenses"][month] += premium * (share + self.expense("of_premium", month))
        self.flows["expenses"][month] += (
            policies * self.expense("per_policy", month) / 12 * self.index[month // 12]
        )

    def pay(self, month, claims):
        self.flows["benefits"][month + 1] += claims
        self.flows["expenses"][month + 1] += claims * self.expense("of_claims", month)

    def season(self, month):
        return self.plan.get("seasonality", [1] * 12)[month % 12]

    def incidence(self, month, annual):
        annual *= self.plan.get("incidence_multiplier", 1) * (1 + self.margin("incidence"))
        return (1 - (1 - annual) ** (1 / 12)) * self.season(month) * self.cycle("incidence", month)

    def lapse(self, month):
        annual = in_year(self.plan.get("lapse", 0), self.year(month)) * (1 + self.margin("lapse"))
        if "cliffs" in self.plan:  # at expiry: one year of none, after one of half
            annual *= min((self.year(self.cover - 1) - self.year(month)) / 2, 1)
        may_lapse = self.paying(month) or "on_surrender" in self.plan.get("return_of_premium", {})
        due = (self.billed + month + 1) % self.step == 0 and may_lapse
        return due * (1 - (1 - annual) ** (self.step / 12))

    def returned(self, event, month):
        dates = [m for m in range(-self.run, month + 1, self.step) if self.paying(m)]
        share = in_year(self.plan.get("return_of_premium", {}).get(event, 0), self.year(month))
        return share * len(dates) * self.policy["premium"] / self.policy["frequency"]

    def critical_illness(self, incidence):
        """`incidence(age)` is a yearly rate."""
        lives = self.policy.get("count", 1)
        for month in range(self.cover):
            self.start(month, lives, lives)
            deaths = lives * self.deaths[month]
            claims = (lives - deaths) * self.incidence(
                month, incidence(self.policy["issue_age"] + self.year(month))
            )
            self.pay(month, self.policy["amount"] * (claims + deaths * self.plan.get("death_benefit", 0)))
            lives, last = lives - deaths - claims, month + 1 == self.cover
            leaving = lives * (1 if last else self.lapse(month))
            returned = leaving * self.returned("at_expiry" if last else "on_surrender", month)
            self.flows["benefits"][month + 1] += returned + deaths * self.returned("on_death", month)
            lives -= leaving
        return self.flows

    def disability(self, incidence, termination):
        """Each month's claims are followed apart. `termination(claim month, age at disability, age)`."""
        plan, policy, count = self.plan, self.policy, self.policy.get("count", 1)
        waiting, longest = plan.get("elimination", 0), 12 * plan.get("benefit_period", 200)
        end = self.until(plan.get("benefit_to_age", 200 if "benefit_period" in plan else plan.get("to_age")))
        claims = {months_to(policy["disabled_date"]): count} if policy.get("disabled_date") else {}
        active = 0 if claims else count
        for month in range(min(end, 12 * 40)):
            active *= month < self.cover
            claims = {onset: lives for onset, lives in claims.items() if month - onset < waiting + longest}
            charged = sum(
                n for onset, n in claims.items() if month - onset < waiting or not plan.get("waiver", True)
            )
            self.start(month, active + charged, active + sum(claims.values()))
            death, age, recovered = self.deaths[month], policy["issue_age"] + self.year(month), 0
            for onset, lives in claims.items():
                duration, ending, least = month - onset, 0, float(death >= 1)
                if duration >= waiting or plan.get("incidence_of") == "disabilities":
                    rate = termination(duration + 1, policy["issue_age"] + self.year(onset), age)
                    rate *= plan.get("termination_multiplier", 1) * (1 - self.margin("termination"))
                    ending = rate if plan.get("termination_per") == "month" else 1 - (1 - rate) ** (1 / 12)
                    ending *= self.cycle("termination", month)
                    months = 1 if plan.get("termination_per") == "month" else 12
                    dying = (1 - (1 - death) ** months) * (1 - self.margin("termination"))
                    least = 1 - (1 - dying) ** (1 / months)
                claims[onset] = lives * (1 - max(ending, least))
                recovered += lives * max(ending - death, 0)
                if duration >= waiting:
                    growth = (1 + plan.get("indexation", 0)) ** ((duration - waiting) // 12)
                    self.pay(month, claims[onset] * policy["amount"] / 12 * growth)
            if active:
                claims[month + 1] = active * (1 - death) * self.incidence(month, incidence(age))
                active = (active * (1 - death) - claims[month + 1]) * (1 - self.lapse(month))
            active += recovered
        return self.flows

    def group(self):
        """The flows before any refund, and the row's experience balance at renewal."""
        plan, policy, count = self.plan, self.policy, self.policy.get("count", 1)
        balance = count * policy.get("experience_balance", 0)
        for month in range(self.cover):
            self.start(month, count, count)
            ratio = in_year(plan.get("loss_ratio", 0), self.year(month)) * (1 + self.margin("incidence"))
            ratio *= self.season(month) * (1 + plan.get("trend", 0)) ** ((month + 0.5) / 12)
            claims = count * (policy["amount"] * self.deaths[month] + policy["premium"] / 12 * ratio)
            self.pay(month, claims)
            balance += count * policy["premium"] / 12 * (1 - plan["refund"]["retention"]) - claims
        return self.flows, balance
