"""One policy's fulfilment cash flows as a workbook, whose discounting and totals are live formulas."""

from calmlib.analysis.audit.facts import record_sheet
from calmlib.analysis.audit.finding import find_policy
from calmlib.analysis.audit.formulas import added, sum_of_products, total
from calmlib.analysis.audit.sheets import MONEY, RATE, TEXT, WHOLE, Sheet
from calmlib.analysis.ifrs17.trace import coverage
from calmlib.valuation.valuation import Result

_CASH = {
    "premium": "Premiums",
    "acquisition": "Acquisition cash flows",
    "claim": "Claims",
    "expense": "Expenses",
    "investment_component": "Investment components",
}


def policy_sheets(result: Result, policy_id: object, segment: str | None) -> list[Sheet]:
    """The sheets for each of a policy's coverages. A rider's sheets have a number after their names."""
    segment, rows = find_policy(result.model.data.policies, str(policy_id), segment)
    return [x for n, row in enumerate(rows) for x in _sheets(result, segment, row, f"_{n + 1}" if n else "")]


def _sheets(result: Result, segment: str, row: int, number: str) -> list[Sheet]:
    """The cash flows are the valuation's figures, and are not worked out again from the decrements."""
    frame, table = coverage(result, segment, row), result.model.data.policies[segment]
    title = f"Policy {frame.attrs['policy_id']} at {result.model.spec.valuation_date}"
    note = "Before reinsurance. Outgo is positive."

    months = Sheet(f"Months{number}", f"{title}: its expected cash flows", note=note)
    months.given("Month", frame["month"], WHOLE)
    months.given("Paid at its", frame["timing"].to_numpy(), TEXT)
    # A month's start is the end of the month before.
    elapsed = (frame["month"] - (frame["timing"] == "start")).to_numpy()
    elapsed_months = months.given("Months of discount", elapsed, WHOLE)
    flows = {label: months.given(label, frame[kind], MONEY) for kind, label in _CASH.items()}
    outgo = months.worked("Net outgo", added(flows.values()), MONEY)
    risk = months.given("Risk adjustment released", frame["risk_adjustment"], MONEY)
    spots = frame["discount"].to_numpy() ** (-12 / elapsed.clip(1)) - 1
    spot = months.given("Spot rate of the portfolio's curve", spots, RATE)
    discount = months.worked("Discount factor", (1 + spot) ** (-elapsed_months / 12), RATE)
    months.worked("Present value", outgo * discount, MONEY)

    summary = Sheet(f"Policy{number}", title, listed=True, note=note)
    about = {"Company": result.model.spec.company, "Segment": segment, "Plan": frame.attrs["plan"]}
    for label, text in (about | {"Group of contracts": frame.attrs["group"]}).items():
        summary.given(label, text, TEXT)
    summary.heading("Present values")
    values = [summary.worked(label, sum_of_products(x, discount), MONEY) for label, x in flows.items()]
    value = summary.worked("Present value of future cash flows", summary.total_from(values[0]), MONEY)
    adjustment = summary.worked("Risk adjustment", total(risk, 0, len(frame) - 1), MONEY)  # isn't discounted
    summary.worked("Fulfilment cash flows", value + adjustment, MONEY)
    return [
        summary,
        record_sheet(table, row, Sheet(f"Record{number}", f"{title}: its row of the policy file")),
        months,
    ]
