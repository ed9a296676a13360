"""The formulas of a life policy's month, and of a plain annuity's.

Each is written only where it reproduces the valuation's figures. Otherwise the figures stay.
"""

from typing import Any, NamedTuple

import numpy as np

from calmlib.analysis.audit.formulas import IF, INT, MAX, MIN, MOD, ONE, ZERO, Formula
from calmlib.analysis.audit.sheets import MONEY, WHOLE, Sheet
from calmlib.analysis.audit.trace import Coverage
from calmlib.core.projection import Flows
from calmlib.products.life.renewal_month import next_renewal


class Months(NamedTuple):
    terms: Sheet
    sheet: Sheet
    named: dict[str, Formula]  # the policy's terms, its rates and the detail of its months

    def flows(self, amounts: Flows, when: str) -> Flows:
        """Columns for the amounts that aren't all zero."""
        pairs = zip(Flows._fields, amounts, strict=True)
        given = self.sheet.given
        return Flows(
            *(given(f"{k.capitalize()} at the {when}", x, MONEY) if x.any() else ZERO for k, x in pairs)
        )

    def derive(self, name: str, formula: Formula) -> None:
        if name in self.named:
            self.sheet.derive(self.named[name], formula)


def prepare_life(months: Months, trace: Coverage) -> None:
    """Add the terms and rates that a life plan's further features need, ahead of its lives and flows."""
    terms, sheet, x = months
    block: Any = trace.block
    elapsed = int(trace.policy["elapsed"])
    if "premium_scale" in x:
        now = trace.basis.constant["premium_scales"][(elapsed - 1) // 12, trace.rate_class]
        x["scale_now"] = terms.given("Premium scale at the valuation date", now)
    if block.plan.mortality.within_year == "uniform" and not block.plan.mortality.joint:
        q = 1 - (1 - x["death"]) ** 12
        x["death"] = sheet.worked("Death rate, monthly", q / (12 - MOD(x["policy_month"], 12) * q))
    if "lapse_factor" in x:
        annual = MIN(x["lapse"] * x["lapse_factor"], 1)
        for_a_period = 1 - (1 - annual) ** (ONE / x["frequency"])
        x["lapse"] = sheet.worked("Lapse rate for a premium period", MIN(for_a_period, x["lapse_limit"]))
    if block.renewals is None:
        return
    period = x["renewal_every"] * 12
    coming = terms.worked(
        "Month from issue of the next renewal", period * (INT((x["elapsed"] - 1) / period) + 1), WHOLE
    )
    x["renewed"] = sheet.worked("1 from the next renewal on", IF(x["policy_month"] < coming, 0, 1), WHOLE)
    if "renewed_may_leave" in x:
        x["may_leave"] = IF(x["renewed"].equals(1), x["renewed_may_leave"], 1)
    leaving = IF(MOD(x["policy_month"], 12).equals(0), x["shock"] * x.get("may_leave", 1), 0)
    every, taken = block.plan.renewal.every, trace.basis.constant["renewals_taken"][trace.rate_class]
    first = next_renewal(elapsed, every)
    end = 12 * every * np.clip(block.renewals.first_unconstrained, first, first + taken) - elapsed
    if end < block.arranged.months[trace.position]:
        term = terms.given("Months left in the term of the liability (SOP 2320.22)", end, WHOLE)
        leaving = IF(x["month"] < term, leaving, 1)
    x["leaving"] = sheet.worked("Share that leaves at the start of the month", leaving)
    x["opening"] = sheet.given(
        "Policies brought forward", trace.own.detail["in_force"] + trace.own.detail["not_renewed"]
    )


def _yearly_premium(x: dict[str, Formula]) -> Formula:
    def from_rates(rate: str, fee: str) -> Formula:
        return x["amount"] * (x["rating"] * x[rate] + x.get("flat_extra", 0)) + x[fee]

    premium = from_rates("premium_rate", "policy_fee") if "premium_rate" in x else x["premium"]
    if "premium_scale" in x:
        return premium * x["premium_scale"] / x["scale_now"]
    if "renewal_premium" in x:
        return IF(x["renewed"].equals(1), from_rates("renewal_premium", "renewal_fee"), premium)
    return premium


def _returned(x: dict[str, Formula], event: str) -> Formula:
    """The premiums that one policy gets back on an `event` at the month's end."""
    if f"returned_{event}" not in x:
        return ZERO
    instalments = INT(MOD(x["policy_month"], 12) * x["frequency"] / 12) + 1
    years = x["paid_before"] + x["payable"] * instalments / x["frequency"]
    return x["premium"] * years / x.get("scale_now", 1) * x[f"returned_{event}"]


def _option_costs(x: dict[str, Formula], covered: Formula, anniversary: Formula, value: Formula) -> Formula:
    """The cost, beyond the cash `value`, of the options that are taken at the month's end (SOP 2350.40)."""
    benefit = x.get("death_benefit", ONE)
    costs = x.get("conversions", ZERO) * x.get("conversion_cost", 0) * benefit
    if "added_cover" in x:
        costs += IF(anniversary, covered * x["added_cover"] * x["added_cover_cost"] * benefit, 0)
    if "extended_term" in x:
        extra = MAX(MIN(value * x["extended_term_mortality"], benefit) - value, 0)
        costs += x["lapses"] * x["extended_term"] * extra
    return costs * x["amount"]


def life(months: Months, start: Flows, end: Flows) -> None:
    _, sheet, x = months
    conversions, gone = x.get("conversions", ZERO), x.get("not_renewed", ZERO)
    x["left"] = x["in_force"] - x["deaths"] - x["lapses"] - x["expiries"] - conversions
    sheet.derive(x.setdefault("opening", x["in_force"]), x["left"].shifted(-1, x["count"]))
    if "leaving" in x:
        months.derive("not_renewed", x["opening"] * x["leaving"])
        months.derive("in_force", x["opening"] - gone)

    due, period_ends = (MOD((x["policy_month"] + n) * x["frequency"], 12).equals(0) for n in (0, 1))
    survivors, last = (
        x["in_force"] - x["deaths"],
        (x["month"] + 1).equals(x["cover"]) if "cover" in x else ZERO,
    )
    may_leave, staying = x.get("may_leave", ONE), survivors - conversions
    months.derive("deaths", x["in_force"] * x["death"])
    anniversary = MOD(x["policy_month"], 12).equals(11)
    months.derive("conversions", IF(anniversary, survivors * x.get("conversion", 0) * may_leave, 0))
    months.derive("expiries", IF(last, staying, 0))
    months.derive("lapses", IF(period_ends, (staying - x["expiries"]) * x["lapse"] * may_leave, 0))

    before, benefit = x["last_cash_value"], x.get("death_benefit", ONE)
    value = before + (x["cash_value"] - before) * (MOD(x["policy_month"], 12) + 1) / 12
    converted = IF(last, 0, conversions) if "conversions" in x else ZERO
    withdrawn = gone * (
        x["amount"] * before + x.get("returned_before", ZERO) * (x["premium"] / x.get("scale_now", 1))
    )
    months.derive("death_claims", x["deaths"] * (x["amount"] * benefit + _returned(x, "on_death")))
    matured = x["expiries"] + IF(last, conversions, 0) if "conversions" in x else x["expiries"]
    months.derive("maturities", matured * (x["amount"] * x["maturity"] + _returned(x, "at_expiry")))
    surrendered = (x["lapses"] + converted) * (x["amount"] * value + _returned(x, "on_surrender"))
    months.derive("surrenders", surrendered + withdrawn)
    months.derive("option_costs", _option_costs(x, IF(last, 0, survivors), anniversary, value))
    months.derive("at_risk", x["in_force"] * x["amount"] * MAX(benefit - value, 0))

    sheet.derive(
        start.premiums, IF(due, x["in_force"] * _yearly_premium(x) / x["frequency"] * x["paying"], 0)
    )
    sheet.derive(start.benefits, withdrawn)
    yearly = x["per_policy"] + x["amount"] / 1000 * x.get("per_1000", 0)
    running = x["in_force"] * yearly / 12 + gone * x.get("per_lapse", 0)
    sheet.derive(start.expenses, start.premiums * x["of_premium"] + running * x["index"])
    on_exits = x["deaths"] * x.get("per_claim", 0) + x["lapses"] * x.get("per_lapse", 0)
    sheet.derive(end.expenses, on_exits * x["index"])
    paid = x["death_claims"] + x["maturities"] + x["surrenders"] + x.get("option_costs", 0)
    sheet.derive(end.benefits, paid - start.benefits)


def prepare_annuity(months: Months, trace: Coverage) -> None:
    _, sheet, x = months
    living = trace.policy["count"] * np.append(1, np.cumprod(1 - x["death"].values)[:-1])
    if np.allclose(living * x["death"].values, trace.own.detail["deaths"], rtol=1e-9, atol=0):
        x["alive"] = sheet.given("Alive", living)


def annuity(months: Months, start: Flows) -> None:
    _, sheet, x = months
    if alive := x.get("alive"):
        sheet.derive(alive, (alive - x["deaths"]).shifted(-1, x["count"]))
        months.derive("deaths", alive * x["death"])
        months.derive("in_force", IF(x["policy_month"] < x["guarantee"] * 12, x["count"], alive))
    due = MOD(x["policy_month"] * x["frequency"], 12).equals(0)
    sheet.derive(start.benefits, IF(due, x["in_force"] * x["amount"] / x["frequency"], 0))
    sheet.derive(start.expenses, x["in_force"] * x["per_policy"] / 12 * x["index"])


def with_loan(months: Months, trace: Coverage, start: Flows, end: Flows) -> tuple[Flows, Flows]:
    """The loan is paid out at month 0, pays interest, and is repaid from the benefit as a policy ends."""
    terms, sheet, x = months
    each = terms.given("Loan on each", np.nan_to_num(trace.policy["loan"]), MONEY)
    loan, interest, repaid, deducted = (
        sheet.given(name.replace("_", " ").capitalize(), trace.step.detail[name], MONEY)
        for name in ("loan", "loan_interest_paid", "loan_repayments", "loan_deducted")
    )
    sheet.derive(loan, (loan - deducted - repaid).shifted(-1, x["count"] * each))
    sheet.derive(interest, loan * x["loan_interest"])
    sheet.derive(repaid, (loan - deducted) * x["loan_repayment"])
    if "left" in x:
        sheet.derive(deducted, loan * (1 - x["left"] / x["opening"]))
    lent = start._replace(benefits=start.benefits + IF(x["month"].equals(0), loan, 0))
    return lent, Flows(end.premiums + interest + repaid, end.benefits - deducted, end.expenses)
