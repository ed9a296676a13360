"""A policy's trace as sheets of formulas."""

import numpy as np

from calmlib.analysis.audit import decrements, facts, months, treaties
from calmlib.analysis.audit.decrements import MONTH
from calmlib.analysis.audit.formulas import ONE, Formula, total
from calmlib.analysis.audit.months import Months
from calmlib.analysis.audit.provisions import provisions
from calmlib.analysis.audit.sheets import MONEY, PLAIN, RATE, TEXT, WHOLE, Sheet
from calmlib.analysis.audit.trace import Coverage, Trace
from calmlib.analysis.audit.words import detail_words, in_order, rate_words
from calmlib.core.projection import Flows
from calmlib.products.shared.expenses import expected_expenses
from calmlib.products.shared.treaties import treaties_of

_EXPENSES = {
    "per_policy": "Expense a year",
    "per_1000": "Expense a year per 1,000 of amount",
    "per_claim": "Expense for a claim",
    "per_lapse": "Expense for a lapse",
    "of_premium": "Expense as a share of premium",
}


def _terms(trace: Coverage, terms: Sheet, sheet: Sheet) -> Months:
    policy = trace.policy
    named = {
        "count": terms.given("Policies", policy["count"], PLAIN),
        "amount": terms.given("Amount of each", policy["amount"], MONEY),
        "premium": terms.given("Premium a year", policy["premium"], MONEY),
        "frequency": terms.given("Payments a year", policy["frequency"], WHOLE),
        "rating": terms.given("Rating", policy["rating"], PLAIN),
        "elapsed": terms.given("Months since issue", policy["elapsed"], WHOLE),
        "month": sheet.given("Month from the valuation date", trace.month, WHOLE),
    }
    named["policy_month"] = sheet.worked("Month from issue", named["month"] + named["elapsed"], WHOLE)
    if not trace.is_due and "cover" in trace.cell.member:
        cover = trace.cell.member["cover"][0, 0]
        if cover <= trace.block.arranged.insured.months[trace.position]:  # or else it is for life
            named["cover"] = terms.given("Months of cover left", cover, WHOLE)
    return Months(terms, sheet, named)


def _loaded_expenses(trace: Coverage, page: Months) -> dict[str, Formula]:
    """The expenses, from their best estimates. Commission and premium tax take no margin."""
    (terms, sheet, _), block, plan = page, trace.block, trace.block.plan

    def given(label: str, values: np.ndarray, style: str = RATE) -> Formula:
        if np.ndim(values):
            return sheet.given(label, values[trace.policy_year - 1, trace.rate_class], style)
        return terms.given(label, values, style)

    loading = 1 + terms.given("Expense margin", trace.case.margin("expense", plan.margins.expense))
    found = {
        name: given(f"{_EXPENSES[name]}, best estimate", x, RATE if name == "of_premium" else MONEY) * loading
        for name, x in expected_expenses(block).items()
        if name in _EXPENSES
    }
    if "of_premium" in found:
        found["of_premium"] += given("Commission", block.by_policy_year(plan.commission))
        found["of_premium"] += given("Premium tax", plan.premium_tax)
    return found


def _rates(trace: Coverage, page: Months, formulas: dict[str, Formula]) -> None:
    for name, values in trace.rates.items():
        if (label := rate_words(trace.block.plan, name)) and name not in page.named:
            sheet = page.sheet if values.ndim else page.terms
            page.named[name] = sheet.given(label[0], values, label[1])
            if name in formulas:
                sheet.derive(page.named[name], formulas[name])


def _projection(trace: Coverage, page: Months, mortality: Sheet, lapses: Sheet) -> tuple[Flows, Flows]:
    """The rates, the lives and then the cash flows: the policy's own, its reinsurance and its loan."""
    (terms, sheet, x), block = page, trace.block
    is_life, is_annuity = block.plan.kind == "life", block.plan.kind == "annuity"
    deaths = decrements.mortality(trace, terms, mortality, x["rating"])
    formulas = {"death": deaths.valued}
    formulas |= decrements.lapses(trace, terms, lapses, x["frequency"]) if is_life else {}
    _rates(trace, page, formulas | (_loaded_expenses(trace, page) if is_life or is_annuity else {}))
    if is_life or is_annuity:
        (months.prepare_life if is_life else months.prepare_annuity)(page, trace)
    sides = treaties_of(block.plan)
    for name in in_order(trace.own.detail):
        if name != "at_risk" or any(treaty.kind == "yrt" for treaty in sides.values()):
            x[name] = sheet.given(detail_words(name)[0], trace.own.detail[name], detail_words(name)[1])
    others = " and ".join(["reinsurance"] * bool(sides) + ["the loan"] * block.has_loans)
    before = f", before {others}" if others else ""
    start, end = page.flows(trace.own.start, f"start{before}"), page.flows(trace.own.end, f"end{before}")
    if is_life:
        months.life(page, start, end)
    elif is_annuity:
        months.annuity(page, start)
    if not others:
        return start, end
    start, end = treaties.reinsured(page, trace, deaths, start, end)
    if block.has_loans:
        start, end = months.with_loan(page, trace, start, end)
    net = page.flows(trace.step.start, "start"), page.flows(trace.step.end, "end")
    scale = np.abs([*trace.own.start, *trace.own.end]).max()
    for column, formula in zip((*net[0], *net[1]), (*start, *end), strict=True):
        sheet.derive(column, formula, scale)
    return net


def _present_value(trace: Coverage, sheet: Sheet, start: Flows, end: Flows) -> Formula:
    factors = trace.discount
    growth = np.divide(factors[:-1], factors[1:], out=np.ones(len(trace.month)), where=factors[1:] != 0)
    rate = sheet.given("Allocation rate, annual", growth**12 - 1)
    opening, closing = (
        sheet.given("Discount at the start", factors[:-1]),
        sheet.given("Discount at the end", factors[1:]),
    )
    sheet.derive(opening, closing.shifted(-1, 1))
    sheet.derive(closing, opening / (1 + rate) ** MONTH)
    present = sheet.worked("Present value of outgo", start.net * opening + end.net * closing, MONEY)
    return total(present, 0, len(trace.month) - 1)


def policy_sheets(trace: Trace) -> list[Sheet]:
    """The sheets for each of a policy's coverages. A rider's sheets have a number after their names."""
    return [
        sheet for n, row in enumerate(trace.coverages) for sheet in _sheets(row, f"_{n + 1}" if n else "")
    ]


def _sheets(trace: Coverage, number: str) -> list[Sheet]:
    spec, name = trace.result.model.spec, f"Policy {trace.policy_id}"
    summary = Sheet(f"Policy{number}", f"{name} at {spec.valuation_date}", listed=True)
    terms = Sheet(f"Terms{number}", f"{name}: terms and margins", listed=True)
    record, mortality, lapses, sheet, margins = (
        Sheet(f"{tab}{number}", f"{name}: {tab.lower()}")
        for tab in ("Record", "Mortality", "Lapses", "Months", "Provisions")
    )
    for heading, lines in (("The policy", facts.about(trace)), ("Its basis", facts.basis(trace))):
        summary.heading(heading)
        for label, words in lines:
            summary.given(label, words, TEXT)
    page = _terms(trace, terms, sheet)
    if trace.is_due:
        flows = page.flows(trace.step.start, "start"), page.flows(trace.step.end, "end")
    else:
        flows = _projection(trace, page, mortality, lapses)
    spot, currency = ONE, trace.result.model.economy_of(trace.segment).currency
    if currency != spec.currency:
        spot = terms.given(f"{spec.currency} for 1 {currency}", trace.spot)
    summary.heading(f"Its liability, in {spec.currency}, net of reinsurance")
    allocated = provisions(trace, summary, margins, spot)
    summary.heading("The same liability, from the policy's months")
    value = summary.worked("Present value of outgo", _present_value(trace, sheet, *flows) * spot, MONEY)
    summary.worked(
        "Difference: none, unless the allocation is by values or has a remainder", allocated - value, MONEY
    )
    pages = [
        summary,
        facts.record_sheet(trace.block.policies.table, trace.row, record),
        terms,
        mortality,
        lapses,
        sheet,
        margins,
    ]
    return [page for page in pages if page.entries]
