"""A second roll-forward: one holding and one year at a time, in plain Python.

Income is added up from what each holding pays, amortizes and realizes, and tax losses are a dated list.
Opening bonds pay yearly, on anniversaries. Tax reserves are given amounts.
"""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace

from plain import in_year
from scipy.optimize import brentq


def spots(par):
    """From par yields by term, for terms 1 to 30."""
    factors = []
    for term in range(1, 31):
        factors.append((1 - par[term] * sum(factors)) / (1 + par[term]))
    return {term: factor ** (-1 / term) - 1 for term, factor in enumerate(factors, 1)}


@dataclass
class Holding:
    name: str  # of its class
    market: float
    book: float
    tax: float
    flows: list = field(default_factory=list)  # of a bond, by year ahead
    rate: float = 0.0  # at which its book value accrues
    asset_id: str = ""

    def part(self, share):
        values = {key: share * getattr(self, key) for key in ("market", "book", "tax")}
        return replace(self, **values, flows=[share * flow for flow in self.flows])


def coupon_flows(par, coupon, term):
    return [par * coupon] * (term - 1) + [par * (1 + coupon)]


def present_value(flows, rate):
    return sum(flow / (1 + rate(term)) ** term for term, flow in enumerate(flows, 1))


def use(entries, wanted):
    """Take up to `wanted` from [year, amount] entries, the oldest first."""
    taken = 0.0
    for entry in entries:
        step = min(entry[1], wanted - taken)
        entry[1], taken = entry[1] - step, taken + step
    return taken


class Taxes:
    def __init__(self, given):
        self.given, self.losses, self.profits, self.credits = given, [], [], []

    def income_tax(self, year, taxable):
        rules = self.given["losses"]
        self.losses = [entry for entry in self.losses if year - entry[0] <= rules["carry_forward"]]
        self.profits = [entry for entry in self.profits if year - entry[0] <= rules["carry_back"]]
        if taxable < 0:
            self.losses.append([year, -taxable])
        assessed = max(taxable, 0) - use(self.losses, max(taxable, 0))
        tax = in_year(self.given["rate"], year - 1) * assessed
        for entry in self.profits:
            back = use(self.losses, use([entry], sum(amount for _, amount in self.losses)))
            tax -= in_year(self.given["rate"], entry[0] - 1) * back
        other = use(self.losses, in_year(rules["recoverable"], year - 1))
        return tax - in_year(self.given["rate"], year - 1) * other

    def alternative_tax(self, year, book, income_tax):
        """It also records the income whose tax a later loss can get back."""
        rules = self.given["alternative_tax"]
        self.credits = [entry for entry in self.credits if year - entry[0] <= rules["carry_forward"]]
        excess = max(income_tax, 0) - rules["rate"] * rules["capital"] * max(book, 0)
        if excess > 0:
            credit = use(self.credits, excess)
            self.profits.append([year, (excess - credit) / in_year(self.given["rate"], year - 1)])
            return -credit
        self.credits.append([year, -excess])
        return -excess


class Company:
    """`scenario` has `par` by year and term, and says if the mix `moves` and if shares are `capped`."""

    def __init__(self, classes, segment, scenario, change_year):
        self.classes, self.scenario, self.change_year = classes, scenario, change_year
        self.segment, self.strategy, self.tax = segment, segment["strategy"], segment["tax"]
        self.outgo = {row["month"]: row["amount"] for row in segment["cash_flows"]}
        self.last = -(-max(self.outgo) // 12)
        self.spots = [spots(par) for par in scenario.par[: self.last + 1]]
        self.owned = [self.opening(row) for row in segment["assets"]]
        self.proportion = self.non_debt(self.owned) / sum(max(holding.market, 0) for holding in self.owned)

    def is_bond(self, name):
        return "kind" not in self.classes[name]

    def non_debt(self, holdings):
        return sum(holding.market for holding in holdings if not self.is_bond(holding.name))

    def price(self, name, flows, year):
        return present_value(flows, lambda term: self.spots[year][term] + self.classes[name].get("spread", 0))

    def opening(self, row):
        name, book = row["class"], row["book_value"]
        if not self.is_bond(name):
            return Holding(name, row["market_value"], book, row["tax_value"])
        flows = coupon_flows(row["par"], row["coupon"], int(row["maturity"][:4]) - 2011)
        rate = brentq(lambda rate: present_value(flows, lambda _: rate) - book, -0.5, 1, xtol=1e-15)
        return Holding(name, self.price(name, flows, 0), book, row["tax_value"], flows, rate, row["asset_id"])

    def bought(self, name, term, amount, year):
        if not term:
            return Holding(name, amount, amount, amount)
        coupon = (1 - self.price(name, coupon_flows(1, 0, term), year)) / self.price(name, [1] * term, year)
        return Holding(name, amount, amount, amount, coupon_flows(amount, coupon, term), coupon)

    def supporting(self, book):
        """The holdings with that book value, and the cash."""
        named = self.strategy["balancing"]
        first = next(holding for holding in self.owned if holding.asset_id == named["asset"])
        others = [holding for holding in self.owned if holding is not first]
        rest = book - sum(holding.book for holding in others)
        if rest < 0:
            return [holding.part(book / (book - rest)) for holding in others]
        extra = self.bought(named["class"], named["term"], max(rest - first.book, 0), 0)
        return [*(holding.part(1) for holding in others), first.part(min(rest / first.book, 1)), extra]

    def age(self, holding, year):
        """A year on. Gives its cash, its book income and its taxable income."""
        c, book, tax = self.classes[holding.name], holding.book, holding.tax
        expense = c.get("expense", 0) * (1 + c.get("expense_margin", 0))
        exempt = self.tax["exempt_income"].get(holding.name, 0)
        if self.is_bond(holding.name):
            left = 1 - expense - c.get("default", 0) * (1 + c.get("default_margin", 0))
            cash, *holding.flows = [left * flow for flow in holding.flows] or [0]
            holding.book = present_value(holding.flows, lambda _: holding.rate)
            holding.tax = holding.book + (tax - book) * len(holding.flows) / (len(holding.flows) + 1)
            holding.market = self.price(holding.name, holding.flows, year)
            return cash, cash + holding.book - book, (1 - exempt) * (cash + holding.tax - tax)
        start = holding.market * (1 - c["shock"] * (year == self.change_year + 1))
        income, holding.market = (
            start * c["income"] * (1 - c["income_margin"]),
            start * (1 + 0.8 * c["growth"]),
        )
        holding.book += c.get("to_market", 1) * (holding.market - book)
        holding.tax += self.tax["to_market"].get(holding.name, c.get("to_market", 1)) * (holding.market - tax)
        cash, taxed = income - start * expense, self.taxed_gains(holding.name) * (holding.tax - tax)
        return cash, cash + holding.book - book, cash - exempt * income + taxed

    def taxed_gains(self, name):
        return 1 - self.tax["exempt_income" if self.is_bond(name) else "exempt_gains"].get(name, 0)

    def sell(self, chosen, wanted, row):
        """The same share of each of the `chosen` holdings. Gives what that raises."""
        worth = sum(holding.market for holding in chosen)
        share = min(wanted / worth, 1) if worth > 0 else 0
        for holding in chosen:
            row.income += share * (holding.market - holding.book)
            row.taxable_income += share * (holding.market - holding.tax) * self.taxed_gains(holding.name)
            vars(holding).update(vars(holding.part(1 - share)))
        row.sales += share * worth
        return share * worth

    def mix(self, year):
        """The share of each (class, term)."""
        mixes = [self.strategy["buy"], *(m["buy"] for m in self.strategy["later"] if m["year"] <= year)]
        moved, parts = min(year / 20, 1) * self.scenario.moves, []
        bonds = [p for p in mixes[0 if self.scenario.moves else -1] if "term" in p]
        for p in [*bonds, *(p for p in mixes[-1] if "term" not in p)]:
            term = p.get("term")
            parts += [(p["class"], term, p["share"] * (1 - moved))]
            parts += [("risk_free" if term else p["class"], term and min(term, 20), p["share"] * moved)]
        return parts

    def trade(self, holdings, cash, year, row):
        """Gives what is borrowed."""
        strategy, worth = self.strategy, sum(holding.market for holding in holdings)
        if year == self.last:
            return -cash - self.sell(holdings, 2 * worth, row)
        if cash < 0:
            most = strategy["borrowing_limit"]
            wanted = max(-cash * (1 - strategy["borrowed_share"]), (-cash - most * worth) / (1 - most))
            for names in [*([name] for name in strategy["sell_first"]), self.classes]:
                raised = self.sell([h for h in holdings if h.name in names], wanted, row)
                cash, wanted = cash + raised, wanted - raised
        limit = (
            0 if year >= self.last - strategy["non_debt_exit"] else in_year(strategy["non_debt_limit"], year)
        )
        held, worth, spare = (
            self.non_debt(holdings),
            sum(holding.market for holding in holdings),
            max(cash, 0),
        )

        def over(sale):
            return held - sale - limit * (worth - sale + max(cash + sale, 0))

        if over(0) > 0:
            row.forced_sales = brentq(over, 0, 2 * held, xtol=1e-13)
            cash += self.sell([h for h in holdings if not self.is_bond(h.name)], row.forced_sales, row)
        shares, bonds = ([part for part in self.mix(year) if bool(part[1]) == debt] for debt in (False, True))
        part = sum(share for *_, share in shares)
        amount = min(spare * (min(part, self.proportion) if self.scenario.capped else part), max(-over(0), 0))
        for parts, spent in ((shares, amount), (bonds, max(cash, 0) - amount)):
            whole = sum(share for *_, share in parts)
            holdings += [
                self.bought(n, term, spent * s / whole, year) for n, term, s in parts if spent * s > 0
            ]
        row.purchases = max(cash, 0)
        return max(-cash, 0)

    def roll(self, book):
        """A row for each anniversary. The first year's has the income and outgo of year 0 too."""
        holdings, taxes, rows = self.supporting(book), Taxes(self.tax), []
        borrowed, due, now = 0.0, 0.0, self.outgo.get(0, 0.0)
        row = SimpleNamespace(income=0.0, taxable_income=0.0, outgo=now)
        for year in range(self.last + 1):
            row.sales = row.purchases = row.forced_sales = 0.0
            cash, rate = -now, self.scenario.par[year - 1][1]
            if year:
                flows = [self.outgo.get(12 * year - early, 0.0) for early in range(12)]
                interest = sum(flow * ((1 + rate) ** (early / 12) - 1) for early, flow in enumerate(flows))
                interest += borrowed * (rate + self.strategy["borrowing_spread"]) + due * rate
                paid, income, taxable = map(sum, zip(*(self.age(h, year) for h in holdings), strict=True))
                cash = paid - sum(flows) - interest - borrowed - due
                row.income, row.outgo = row.income + income - interest, row.outgo + sum(flows)
                row.taxable_income += taxable - interest
            row.borrowing = borrowed = self.trade(holdings, cash, year, row)
            if year:
                due = row.tax = self.assess(taxes, year, book, row)
                book = row.book_value = sum(holding.book for holding in holdings) - borrowed - due
                row.market_value = sum(holding.market for holding in holdings) - borrowed - due
                row.non_debt = self.non_debt(holdings)
                rows.append(vars(row))
                row = SimpleNamespace(income=0.0, taxable_income=0.0, outgo=0.0)
        return rows

    def assess(self, taxes, year, book, row):
        given = self.tax
        before, after = (in_year(given["reserves"], y) * (y < self.last) for y in (year - 1, year))
        row.capital_tax = given["capital_tax"]["rate"] * given["capital_tax"]["capital"] * max(book, 0)
        row.taxable_income += (
            before - after - row.outgo - row.capital_tax + in_year(given["permanent"], year - 1)
        )
        row.income_tax = taxes.income_tax(year, row.taxable_income)
        row.alternative_tax = taxes.alternative_tax(year, book, row.income_tax)
        return row.income_tax + row.alternative_tax + row.capital_tax

    def needed(self):
        """The book value that ends at zero."""
        return brentq(lambda book: self.roll(book)[-1]["market_value"], 1, 1e5, xtol=1e-10)
