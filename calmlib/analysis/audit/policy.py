"""A policy's trace as sheets of formulas.

The formulas are those of a plain life policy and of a plain annuity. Where they don't reproduce a column,
because the plan has some further feature or is of another kind, that column holds the valuation's figures,
and later formulas refer to those.
"""

from typing import NamedTuple

import numpy as np

from calmlib.analysis.audit.formulas import IF, MAX, MIN, MOD, Formula, formula, total
from calmlib.analysis.audit.sheets import MONEY, RATE, WHOLE, Sheet
from calmlib.analysis.audit.trace import Coverage, Trace
from calmlib.core import decrements
from calmlib.core.projection import Flows

_MONTH = formula(1) / 12
_LABELS = {
    "death": "Death rate, monthly",
    "lapse": "Lapse rate for a premium period, with margin",
    "paying": "1 while premiums are payable",
    "of_premium": "Commission, tax and expense, as a share of premium",
    "cash_value": "Cash value per unit, end of the policy year",
    "last_cash_value": "Cash value per unit, start of the policy year",
    "index": "Price index",
    "per_policy": "Expense a year, with margin",
    "maturity": "Maturity benefit per unit",
    "guarantee": "Years certain",
    "per_1000": "Expense a year per 1,000 of amount, with margin",
    "per_claim": "Expense for a claim, with margin",
    "per_lapse": "Expense for a lapse, with margin",
    "premium_rate": "Premium a year per unit, from the plan's rates",
    "policy_fee": "Policy fee a year",
    "flat_extra": "Flat extra per unit",
    "loan_interest": "Rate of interest on the loan, monthly",
    "loan_repayment": "Share of the loan repaid, monthly",
}
_COUNTS: tuple[str, ...] = (
    "in_force",
    "deaths",
    "lapses",
    "expiries",
    "conversions",
    "not_renewed",
    "matured",
    "exhausted",
)
_COUNTS += ("second_deaths", "disabled", "new_claims", "recoveries", "annuitants")
_LIFE = {"death", "lapse", "paying", "of_premium", "cash_value", "last_cash_value", "index", "per_policy"}
_LIFE |= {
    "maturity",
    "cover",
    "in_force",
    "deaths",
    "lapses",
    "expiries",
    "death_claims",
    "surrenders",
    "maturities",
}
_ANNUITY = {"death", "guarantee", "index", "per_policy", "in_force", "deaths"}


class Months(NamedTuple):
    sheet: Sheet
    named: dict[str, Formula]  # the policy's terms, its rates and the detail of its months
    start: Flows
    end: Flows


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _rate_words(trace: Coverage, name: str) -> str:
    """Other products, and dynamic lapses, give some of the same names other meanings."""
    plan = trace.block.plan
    if name == "death" and (plan.mortality.joint or plan.mortality.within_year == "uniform"):
        return "Death rate, the policy year's average month"
    if name == "lapse" and getattr(plan, "dynamic_lapse", None):
        return "Lapse rate, before its response to the scenario"
    plain = name in ("death", "index") or trace.block.plan.is_traditional
    return _LABELS[name] if plain and name in _LABELS else f"Assumption: {_words(name).lower()}"


def _mortality(trace: Coverage, terms: Sheet, sheet: Sheet) -> Formula:
    """The monthly death rate, by policy years from now (SOP 2350.07, 2350.12, MI)."""
    lives, basis = trace.block.arranged.insured.lives, trace.block.mortality.parts(trace.case)
    q = decrements.current_rates(lives, basis)
    rows = slice(max(int((lives.table[:, trace.life] >= 1).argmax()), int(trace.years_on[-1])) + 1)
    cohort, life = lives.cohort[trace.life], (rows, trace.life)
    multiplier = np.broadcast_to(basis.multiplier, q.shape)
    rating = terms.given("Rating", lives.rating[trace.life])
    k = terms.given("Insurance mortality margin k, with its direction", basis.k)
    cut = terms.given("Annuity mortality margin", basis.cut)

    first_age = trace.policy["issue_age"] + trace.policy["elapsed"] // 12
    sheet.given("Age", first_age + np.arange(len(q[life])), WHOLE)
    table = sheet.given("Table rate", lives.table[life])
    scaled = table * sheet.given("Multiplier", multiplier[life]) * rating
    scaled *= sheet.given("Improvement to the valuation date", basis.to_date[rows, cohort])
    current = sheet.given("Rate at the valuation date", q[life])
    sheet.derive(current, IF(table < 1, MIN(scaled, 1), 1))
    e = sheet.given("Curtate expectation of life", decrements.curtate_expectation(q)[life])
    sheet.derive(e, (1 - current) * (1 + e.shifted(1, 0)))
    future = sheet.given("Future improvement, with margin", basis.future[rows, cohort])
    loaded = current * (1 - cut) * future + k / (e * 1000)
    if basis.extra is not None:
        loaded += sheet.given("Flat extra", basis.extra[life])
    annual = sheet.worked("Annual rate with margins", IF(current < 1, MAX(MIN(loaded, 1), 0), 1))
    return sheet.worked("Monthly rate", 1 - (1 - annual) ** _MONTH)


def _life(months: Months) -> None:
    sheet, x, start, end = months
    left = x["in_force"] - x["deaths"] - x["lapses"] - x["expiries"]
    sheet.derive(x["in_force"], left.shifted(-1, x["count"]))
    due, period_ends = (MOD((x["policy_month"] + n) * x["frequency"], 12).equals(0) for n in (0, 1))
    survivors, last = x["in_force"] - x["deaths"], (x["month"] + 1).equals(x["cover"])
    sheet.derive(x["deaths"], x["in_force"] * x["death"])
    sheet.derive(x["expiries"], IF(last, survivors, 0))
    sheet.derive(x["lapses"], IF(period_ends, (survivors - x["expiries"]) * x["lapse"], 0))
    value = (
        x["last_cash_value"]
        + (x["cash_value"] - x["last_cash_value"]) * (MOD(x["policy_month"], 12) + 1) / 12
    )
    sheet.derive(x["death_claims"], x["deaths"] * x["amount"])
    sheet.derive(x["maturities"], x["expiries"] * x["amount"] * x["maturity"])
    sheet.derive(x["surrenders"], x["lapses"] * x["amount"] * value)
    premium = x["premium"]
    if "premium_rate" in x:
        premium = x["amount"] * (x["rating"] * x["premium_rate"] + x.get("flat_extra", 0)) + x["policy_fee"]
    sheet.derive(start.premiums, IF(due, x["in_force"] * premium / x["frequency"] * x["paying"], 0))
    yearly = x["per_policy"] + x["amount"] / 1000 * x["per_1000"] if "per_1000" in x else x["per_policy"]
    sheet.derive(start.expenses, start.premiums * x["of_premium"] + x["in_force"] * yearly / 12 * x["index"])
    on_exits = x["deaths"] * x.get("per_claim", 0) + x["lapses"] * x.get("per_lapse", 0)
    sheet.derive(end.expenses, on_exits * x["index"])
    benefits = x["death_claims"] + x["maturities"] + x["surrenders"]
    if "loan" in x:
        staying = x["loan"] * left / x["in_force"]
        sheet.derive(x["loan"], (staying - x["loan_repayments"]).shifted(-1, x["count"] * x["opening_loan"]))
        sheet.derive(x["loan_interest_paid"], x["loan"] * x["loan_interest"])
        sheet.derive(x["loan_repayments"], staying * x["loan_repayment"])
        sheet.derive(x["loan_deducted"], x["loan"] - staying)
        sheet.derive(start.benefits, IF(x["month"].equals(0), x["loan"], 0))
        sheet.derive(end.premiums, x["loan_interest_paid"] + x["loan_repayments"])
        benefits -= x["loan_deducted"]
    sheet.derive(end.benefits, benefits)


def _annuity(months: Months, trace: Coverage) -> None:
    sheet, x, start, _ = months
    living = trace.policy["count"] * np.append(1, np.cumprod(1 - x["death"].values)[:-1])
    alive = sheet.given("Alive", living)
    sheet.derive(alive, (alive - x["deaths"]).shifted(-1, x["count"]))
    sheet.derive(x["deaths"], alive * x["death"])
    sheet.derive(x["in_force"], IF(x["policy_month"] < x["guarantee"] * 12, x["count"], alive))
    due = MOD(x["policy_month"] * x["frequency"], 12).equals(0)
    sheet.derive(start.benefits, IF(due, x["in_force"] * x["amount"] / x["frequency"], 0))
    sheet.derive(start.expenses, x["in_force"] * x["per_policy"] / 12 * x["index"])


def _months(trace: Coverage, terms: Sheet, sheet: Sheet) -> Months:
    policy = trace.policy
    named = {
        "count": terms.given("Policies", policy["count"], "General"),
        "amount": terms.given("Amount of each", policy["amount"], MONEY),
        "premium": terms.given("Premium a year", policy["premium"], MONEY),
        "frequency": terms.given("Payments a year", policy["frequency"], WHOLE),
        "month": sheet.given("Month from the valuation date", trace.month, WHOLE),
    }
    if trace.block.priced:
        named["rating"] = terms.given("Rating, for the premium", policy["rating"])
    if trace.block.has_loans:
        named["opening_loan"] = terms.given("Loan on each", np.nan_to_num(policy["loan"]), MONEY)
    if not trace.is_due and "cover" in trace.cell.member:
        named["cover"] = terms.given("Months of cover left", trace.cell.member["cover"][0, 0], WHOLE)
    elapsed = terms.given("Months since issue", policy["elapsed"], WHOLE)
    named["policy_month"] = sheet.worked("Month from issue", named["month"] + elapsed, WHOLE)
    for name, values in () if trace.is_due else trace.rates.items():
        named.setdefault(name, (sheet if values.ndim else terms).given(_rate_words(trace, name), values))
    for name, values in trace.step.detail.items():
        named.setdefault(name, sheet.given(_words(name), values, RATE if name in _COUNTS else MONEY))

    def flows(amounts: Flows, when: str) -> Flows:
        pairs = zip(Flows._fields, amounts, strict=True)
        absent = Formula(np.zeros(len(trace.month)), lambda _: "0")
        return Flows(
            *(
                sheet.given(f"{k.capitalize()} at the {when}", x, MONEY) if x.any() else absent
                for k, x in pairs
            )
        )

    return Months(sheet, named, flows(trace.step.start, "start"), flows(trace.step.end, "end"))


def _present_value(trace: Coverage, months: Months) -> Formula:
    sheet, factors = months.sheet, trace.discount
    growth = np.divide(factors[:-1], factors[1:], out=np.ones(len(trace.month)), where=factors[1:] != 0)
    rate = sheet.given("Allocation rate, annual", growth**12 - 1)
    opening, closing = (
        sheet.given("Discount at the start", factors[:-1]),
        sheet.given("Discount at the end", factors[1:]),
    )
    sheet.derive(opening, closing.shifted(-1, 1))
    sheet.derive(closing, opening / (1 + rate) ** _MONTH)

    def outgo(flows: Flows) -> Formula | None:
        paid = [x for x in (flows.benefits, flows.expenses) if x in sheet.entries]
        net = sum(paid[1:], paid[0]) if paid else None
        return net if flows.premiums not in sheet.entries else (net or 0) - flows.premiums

    parts = [net * d for net, d in ((outgo(months.start), opening), (outgo(months.end), closing)) if net]
    present = sheet.worked(
        "Present value of outgo", sum(parts[1:], parts[0]) if parts else opening * 0, MONEY
    )
    return total(present, 0, len(trace.month) - 1)


def policy_sheets(trace: Trace) -> list[Sheet]:
    """The sheets for each of a policy's coverages. A rider's sheets have a number after their names."""
    return [
        sheet for n, row in enumerate(trace.coverages) for sheet in _sheets(row, f"_{n + 1}" if n else "")
    ]


def _sheets(trace: Coverage, number: str) -> list[Sheet]:
    spec, name = trace.result.model.spec, f"Policy {trace.policy_id}"
    terms = Sheet(f"Policy{number}", f"{name} at {spec.valuation_date}", listed=True)
    mortality, sheet = (
        Sheet(f"Mortality{number}", f"{name}: mortality"),
        Sheet(f"Months{number}", f"{name}: months"),
    )
    facts = {"Company": spec.company, "Segment": trace.segment, "Plan": trace.block.name}
    if "status" in trace.block.policies.table.given:
        facts["Status"] = trace.policy["status"]
    for label, words in (
        facts | {"Scenario": trace.case.scenarios.names[0], "Method": trace.part.method}
    ).items():
        terms.given(label, words, "@")
    months = _months(trace, terms, sheet)
    if "death" in months.named:
        sheet.derive(months.named["death"], _mortality(trace, terms, mortality).at(trace.years_on))
    if trace.block.plan.is_traditional and not trace.block.plan.pays_annuity and months.named.keys() >= _LIFE:
        _life(months)
    elif trace.block.plan.pays_annuity and months.named.keys() >= _ANNUITY:
        _annuity(months, trace)
    spot = terms.given(f"{spec.currency} for one unit of the policy's currency", trace.spot)
    value = terms.worked("Present value of outgo", _present_value(trace, months) * spot, MONEY)
    allocated = terms.given("Liability in the table policies", trace.allocated, MONEY)
    terms.worked(
        "Difference: none, unless the allocation is by values or has a remainder", allocated - value, MONEY
    )
    return [terms, *([mortality] if mortality.entries else []), sheet]
