"""The assumptions for lapses, and for the incidence and termination of claims."""

from calmlib.report.context import Context
from calmlib.report.exhibits import Block, Chart, Drawing, Exhibit, Section, rate, text, year
from calmlib.report.figures import decrements
from calmlib.report.wording import label


def section(report: Context) -> Section | None:
    if not report.has("decrement_rates"):
        return None
    rates = report.table("decrement_rates").groupby(["segment", "plan", "assumption"], sort=False)
    table = rates.agg(
        policy_id=("policy_id", "first"),
        year=("year", "first"),
        first=("best_estimate", "first"),
        highest=("best_estimate", "max"),
        last=("best_estimate", "last"),
    ).reset_index()
    columns = [
        text("plan", "Plan"),
        text("policy_id", "Policy"),
        text("assumption", "Rate"),
        year("year", "From year"),
        rate("first", "In that year"),
        rate("highest", "Highest"),
        rate("last", "In the last year"),
    ]
    note = (
        "Yearly best estimates for each plan's largest policy, before seasonal and cyclical adjustments and "
        "the scenario's effect on lapses. Termination rates are by year of claim, for a claim that starts "
        "now."
    )
    shown, figure = table.assign(assumption=table.assumption.map(label)), decrements.decrement_rates
    blocks: list[Block] = [
        Exhibit("decrement_rates", "Lapse and morbidity rates", shown, columns, note),
        Chart(
            "decrement_rates", "Lapse and morbidity rates with their margins", Drawing(figure, report.result)
        ),
    ]
    return Section("Lapses and morbidity", blocks)
