"""Second implementations of the products with accounts: one policy and one month at a time.

`world` gives, by year, the `earned` rate, the price `index` and `yields[year][term]`. Margins apply,
with mortality in the direction `world.mortality`, and lapses and withdrawals in the direction `world.sign`.
"""

from collections import defaultdict

from plain import death_rates, in_year, makeham, months_run


def table(issue_age, year):
    return makeham(issue_age + year)


def by_month(annual):
    return (1 + annual) ** (1 / 12) - 1


def dying(plan, policy, direction):
    """The monthly death rate, by policy year."""
    kind = "annuity" if plan["kind"] == "deferred_annuity" else "life"
    q, first = death_rates(table, plan | {"kind": kind}, policy, direction), months_run(policy) // 12
    return lambda year: 1 - (1 - in_year(q, year - first)) ** (1 / 12)


def declared(rule, world, minimum=True):
    rates = [rule["rate"]]
    for year in range(1, len(world.earned)):
        followed = world.yields[year][rule["term"]] if "term" in rule else world.earned[year]
        share, slow, step = rule.get("pass_through", 1), rule.get("inertia", 0), rule.get("step", 1)
        target = (1 - share) * rule["rate"] + share * (followed - rule.get("spread", 0))
        rate = min(max(slow * rates[-1] + (1 - slow) * target, rates[-1] - step), rates[-1] + step)
        rates.append(min(max(rate, rule.get("minimum", -1) if minimum else -1), rule.get("maximum", 1)))
    return rates


def lapsing(plan, world, month, year, periods, credited):
    annual = min(1, in_year(plan.get("lapse", 0), year) * (1 + world.sign * plan["margins"].get("lapse", 0)))
    rate = 1 - (1 - annual) ** (1 / periods)
    if rule := plan.get("dynamic_lapse"):
        gap = (
            world.yields[month // 12][rule["term"]] + rule.get("spread", 0) - rule.get("reference", credited)
        )
        felt = max(abs(gap) - rule["threshold"], 0) * (1 if gap > 0 else -1)
        rate *= min(max(1 + rule["sensitivity"] * felt, rule["floor"]), rule["cap"])
        rate = min(rate, 1 + world.sign * plan["margins"].get("lapse", 0))
    return min(rate, 1)


def months_of(plan, policy):
    """Each month of cover: its number, its policy year, its place in that year, and if it is the last."""
    run = months_run(policy)
    end = 12 * (plan["to_age"] - policy["issue_age"] if "to_age" in plan else plan["term"])
    return [(month - run, month // 12, month % 12, month + 1 == end) for month in range(run, end)]


def on_scale(scale, year, months):
    last = in_year(scale, year - 1) if year else 0
    return (last * (12 - months) + in_year(scale, year) * months) / 12_000


def costs(plan, year, margin):
    """The share of a premium that is spent, and the expense for a month."""
    expense, loading = plan["expense"], 1 + margin * plan["margins"]["expense"]
    share = in_year(plan["commission"], year) + plan["premium_tax"] + expense["of_premium"] * loading
    return share, expense["per_policy"] * loading / 12


def single_premium(plan, policy, year):
    """As a sum over the years of death."""
    q, v = dying(plan, policy, None), 1 / (1 + plan["dividends"]["additions"]["interest"])
    value, alive, discount = 0, 1, 1
    for later in range(year, months_of(plan, policy)[-1][1] + 1):
        survival, discount = (1 - q(later)) ** 12, discount * v
        value, alive = value + alive * (1 - survival) * discount, alive * survival
    return value + alive * discount * plan.get("maturity", 0)


def sharing(plan, policy, world):
    """A participating or an adjustable policy."""
    flows, rule = defaultdict(lambda: defaultdict(float)), plan.get("dividends") or plan["adjustment"]
    q, best, rates = (
        dying(plan, policy, world.mortality),
        dying(plan, policy, None),
        declared(rule["interest"], world),
    )
    amount, frequency, alive = policy["amount"], policy["frequency"], policy["count"]
    additions, terminal = policy.get("additions") or 0, policy.get("terminal_dividend") or 0
    fund, today, pot, rebate = rule.get("fund", plan["cash_value"]), by_month(rates[0]), 0, 0
    payout, bought = rule.get("payout", 1), rule.get("additions", {}).get("share", 0)
    for month, year, k, last in months_of(plan, policy):
        yearly = policy["premium"] * (year < plan.get("premium_term", 200))
        due = (k % (12 // frequency) == 0) / frequency
        paid = (yearly - rebate * (yearly > 0)) * due
        (load, upkeep), (best_load, best_upkeep) = costs(plan, year, True), costs(plan, year, False)
        upkeep *= world.index[month // 12]
        flows["premiums"][month] += alive * paid
        flows["expenses"][month] += alive * (paid * load + upkeep)

        j = by_month(rates[month // 12])
        death = best(year) + rule["mortality"] * (q(year) - best(year))
        spent = yearly * due * best_load + best_upkeep
        shared = spent + rule["expense"] * (yearly * due * load + upkeep - spent)
        start = amount * on_scale(fund, year, k)
        end = amount * (plan.get("maturity", 0) if last else on_scale(fund, year, k + 1))
        gain = (start + yearly * due - shared) * (1 + j) - death * amount - (1 - death) * end
        if "scale" in rule or plan["kind"] == "adjustable":
            gain -= (
                (start + yearly * due - spent) * (1 + today) - best(year) * amount - (1 - best(year)) * end
            )
        elif month == 0 and k:
            net_premium = yearly / frequency * (1 - best_load)
            for n in range(0, 12, 12 // frequency):
                at_anniversary = net_premium * (1 + rates[0] * (12 - n) / 12)
                counted_later = (n >= k) * net_premium * (1 + today) ** (k - n)
                pot += payout * (at_anniversary / (1 + today) ** (12 - k) - counted_later)
            for n in range(k):
                held, needed = (amount * on_scale(fund, year, x) for x in (n, n + 1))
                past = (held - best_upkeep) * (1 + today) - best(year) * amount - (1 - best(year)) * needed
                pot += payout * past * (1 + today) ** (k - 1 - n)
        price = 1
        if "additions" in rule:
            first, second = (single_premium(plan, policy, year + n) for n in (0, 1))
            before, price = (first + (second - first) * n / 12 for n in (k, k + 1))
            gain += additions * (before * (1 + j) - death - (1 - death) * price)
            for n in range(k * (month == 0)):
                held, needed = (first + (second - first) * x / 12 for x in (n, n + 1))
                past = held * (1 + today) - best(year) - (1 - best(year)) * needed
                pot += payout * additions * past * (1 + today) ** (k - 1 - n)
        pot, terminal = pot * (1 + j) + payout * gain, terminal * (1 + j)

        dividend = 0
        if plan["kind"] == "participating":
            dividend = pot + amount * in_year(rule.get("scale", 0), year) * (k + 1) / 12_000
            if rule.get("minimum", 0) is not None:
                dividend = max(dividend, amount * in_year(rule.get("minimum", 0), year) * (k + 1) / 12_000)
        flows["benefits"][month + 1] += alive * q(year) * (amount + additions + dividend + terminal)
        alive *= 1 - q(year)
        ends = (k + 1) % (12 // frequency) == 0
        leaving = alive * (
            1 if last else ends * lapsing(plan, world, month, year, frequency, rates[month // 12])
        )
        value = amount * (plan.get("maturity", 0) if last else on_scale(plan["cash_value"], year, k + 1))
        flows["benefits"][month + 1] += leaving * (value + additions * price + dividend + terminal)
        alive -= leaving
        if k == 11 and plan["kind"] == "adjustable":
            premium = policy["premium"]
            rebate = premium - min(max(premium - pot, rule["lowest"] * premium), rule["highest"] * premium)
        elif k == 11 and not last:
            held = rule.get("terminal", 0) * max(dividend, 0)
            cost = bought * (max(dividend, 0) - held)
            flows["benefits"][month + 1] += alive * (dividend - held - cost)
            terminal, additions = terminal + held, additions + cost / price
        pot *= k != 11
    return flows


def universal_life(plan, policy, world):
    """Those who would top up an empty fund, and those who wouldn't, are two policies."""
    net, willing = defaultdict(float), plan["premiums"]["top_up"]
    for tops_up, share in ((True, willing), (False, 1 - willing)):
        for month, amount in account(plan, policy, world, tops_up).items():
            net[month] += share * amount
    return {"net": net}


def account(plan, policy, world, tops_up):
    """The insurer's net outgo: all that is paid and received, less what the chosen funds provide."""
    net, q, rates = (
        defaultdict(float),
        dying(plan, policy, world.mortality),
        declared(plan["crediting"], world),
    )
    alive, fund, amount = policy["count"], policy["fund_value"], policy["amount"]
    level, cost, margins = plan["death_benefit"] == "level", plan["cost_of_insurance"], plan["margins"]
    chosen = plan.get("chosen_funds", {"share": 0, "growth": 0, "fee": 0})
    apart = chosen["share"] if policy.get("chosen_share") is None else policy["chosen_share"]
    units = apart * alive * fund
    for month, year, k, last in months_of(plan, policy):
        due = k % (12 // policy["frequency"]) == 0 and year < plan.get("premium_term", 200)
        premium = due * policy["premium"] / policy["frequency"] * in_year(plan["premiums"]["paid"], year)
        load, received = in_year(plan["charges"]["of_premium"], year), alive * premium
        fund += premium * (1 - load)
        if cost["kind"] == "level":
            rate = (policy.get("level_cost") or cost["per_1000"]) / 12_000
        else:
            tabular = 1 - (1 - table(policy["issue_age"], year) * policy["rating"]) ** (1 / 12)
            rate = cost["of_table"] * tabular + in_year(cost["per_1000"], year) / 12_000
        charge = plan["charges"]["per_policy"] / 12 + rate * (max(amount - fund, 0) if level else amount)
        if charge > fund:
            unfunded = alive * (1 - fund / charge)
            paying = unfunded * tops_up
            received, alive, fund = received + paying * charge / (1 - load), alive - unfunded + paying, charge
        fund -= charge
        share, upkeep = costs(plan, year, True)
        net[month] += received * (share - 1) + alive * upkeep * world.index[month // 12]
        net[month] += apart * alive * fund - units

        growth = chosen["growth"] * (1 - margins.get("growth", 0))
        growth = by_month(growth + world.yields[month // 12][1] * chosen.get("over_risk_free", 0))
        units = apart * alive * fund * (1 + growth)
        fund *= 1 + apart * (growth - chosen["fee"] / 12) + (1 - apart) * by_month(rates[month // 12])
        paid = alive * q(year) * (max(amount, fund) if level else amount + fund)
        alive *= 1 - q(year)
        fund *= 1 + in_year(plan["bonus"], year) * (k == 11)
        kept = 1 - in_year(plan["surrender_charge"]["of_fund"], year)
        value = max(fund * kept - amount * in_year(plan["surrender_charge"]["per_1000"], year) / 1000, 0)
        leaving = alive * (1 if last else lapsing(plan, world, month, year, 12, rates[month // 12]))
        paid, alive = paid + leaving * (fund if last else value), alive - leaving
        if taken := plan.get("withdrawals"):
            often, much = (
                in_year(taken[x], year) * (1 + world.sign * margins[f"withdrawal_{x}"])
                for x in ("rate", "amount")
            )
            withdrawn = fund * often / 12 * much
            paid, fund = paid + alive * withdrawn * kept, fund - withdrawn
            amount = max(amount - withdrawn * level, 0)
        net[month + 1] += paid - (units - apart * alive * fund)
        units = apart * alive * fund
    return net


def deferred_annuity(plan, policy, world, first_renewal, taken):
    """With `taken` renewals in the term, the first of them `first_renewal` months from now."""
    flows, renewal, option = (
        defaultdict(lambda: defaultdict(float)),
        plan["renewal"],
        plan.get("annuitization"),
    )
    q, offers = dying(plan, policy, world.mortality), declared(renewal, world, minimum=False)
    alive, fund, rate = policy["count"], policy["fund_value"], policy["credited_rate"]
    loading, expense, months = 1 + plan["margins"]["expense"], plan["expense"], months_of(plan, policy)
    dates = list(range(first_renewal, len(months), 12 * plan["period"]))
    for month, year, _, last in months:
        if month in dates:
            bound = year < renewal.get("minimum_years", 200)
            if dates.index(month) == taken or not (bound or option):
                flows["benefits"][month] += alive * fund
                return flows
            leaving = alive * (1 - renewal["share"]) * (1 + world.sign * plan["margins"]["lapse"])
            alive, rate = alive - leaving, max(offers[month // 12], renewal["minimum"] if bound else -1)
            flows["benefits"][month] += leaving * fund
            flows["expenses"][month] += alive * fund * renewal["commission"]
        upkeep = expense["per_policy"] * world.index[month // 12] + expense["of_fund"] * fund
        flows["expenses"][month] += alive * upkeep * loading / 12
        fund *= 1 + by_month(rate)
        flows["benefits"][month + 1] += alive * q(year) * fund
        alive *= 1 - q(year)
        left = min(date for date in [*dates, len(months)] if date > month) - month - 1
        if left and not last:
            value = fund * (1 - in_year(plan["surrender_charge"], year))
            if rule := plan.get("market_value_adjustment"):
                factor = ((1 + rate) / (1 + offers[month // 12] + rule["spread"])) ** (left / 12)
                value *= min(max(factor, 1 - rule["limit"]), 1 + rule["limit"] * rule.get("upward", True))
            leaving = alive * lapsing(plan, world, month, year, 12, rate)
            flows["benefits"][month + 1] += leaving * value
            alive -= leaving
    share = 0
    if option:
        under = option["at_the_money"] - world.yields[month // 12][20]
        share = min(max(option["share"] + option["sensitivity"] * under, 0), 1)
    flows["benefits"][len(months)] += alive * (1 - share) * fund
    alive, month = alive * share, len(months)
    while alive:
        flows["benefits"][month] += alive * fund * option["per_1000"] / 12_000
        flows["expenses"][month] += alive * expense["per_policy"] * loading / 12 * world.index[month // 12]
        alive, month = alive * (1 - q((months_run(policy) + month) // 12)), month + 1
    return flows
