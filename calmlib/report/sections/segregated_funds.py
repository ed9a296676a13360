"""Segregated fund guarantees, and the allowance for acquisition expense."""

from calmlib.report.context import Context
from calmlib.report.exhibits import (
    Block,
    Chart,
    Drawing,
    Exhibit,
    Heading,
    Paragraph,
    Section,
    money,
    number,
    rate,
    text,
)
from calmlib.report.figures import segfund
from calmlib.report.wording import label

SEGMENT, PLAN = text("segment", "Segment"), text("plan", "Plan")
YES_NO = {True: "Yes", False: "No"}


def section(report: Context) -> Section | None:
    if not report.has("guarantees"):
        return None
    blocks = [*_liability(report), *_tests(report), *_allowance(report)]
    return Section("Segregated fund guarantees", blocks)


def _liability(report: Context) -> list[Block]:
    found, exposure = report.table("guarantees"), report.table("guarantee_exposure")
    words = f"The liability for the guarantees is {report.amount(found.liability.sum())}."
    if report.has("allowance_test"):
        held = report.amount(report.table("allowance_test").allowance.sum())
        words += f" The reported liability is net of an allowance for acquisition expense of {held}."
    words += (
        " In each scenario of returns, the liability is the amount of supporting assets needed to meet the "
        "cash flows (SOP 2360.15). The floor at zero is applied after the CTE (GL 7)."
    )
    return [
        Paragraph(words),
        Exhibit(
            "guarantee_exposure",
            "Guarantees in force",
            exposure.assign(guarantee=exposure.guarantee.map(label)),
            [
                *(SEGMENT, PLAN, text("guarantee", "Guarantee"), number("contracts", "Contracts")),
                *(
                    money("fund_value", "Funds"),
                    money("guaranteed", "Guaranteed"),
                    money("shortfall", "Shortfall"),
                ),
            ],
            "A contract is counted under each of its guarantees. A lifetime income is shown at its benefit "
            "base.",
        ),
        Exhibit(
            "guarantees",
            "The liability for the guarantees",
            found.assign(approach=found.approach.map(label), term=found.term / 12),
            [
                *(
                    SEGMENT,
                    text("group", "Plans"),
                    text("approach", "Approach"),
                    number("term", "Term, years", 1),
                ),
                *(rate("level", "Level", 0), money("mean", "Mean"), money("cte", "CTE")),
                money("liability", "Liability", total=True),
            ],
            "Under the whole contract approach, the allowance is added back to the CTE before the floor.",
        ),
        Chart(
            "guarantee_flows", "The guarantees' cash flows", Drawing(segfund.guarantee_flows, report.result)
        ),
        Chart(
            "guarantee_terms",
            "The CTE by term of the liabilities",
            Drawing(segfund.guarantee_terms, report.result),
        ),
    ]


def _tests(report: Context) -> list[Block]:
    moves = report.table("guarantee_sensitivities")
    blocks: list[Block] = [
        Heading("Sensitivities and tests"),
        Exhibit(
            "guarantee_sensitivities",
            "Change in the CTE for a relative rise of 1%",
            moves.assign(factor=moves.factor.map(label)),
            [
                *(SEGMENT, text("factor", "Rise in"), text("index", "Index")),
                *(money("gradient", "By gradient"), money("difference", "By revaluation")),
            ],
            "The gradient assumes that the resets elected don't change. A change in the fund level doesn't "
            "change the hedges.",
        ),
    ]
    if report.has("guarantee_tests"):
        tests = report.table("guarantee_tests")
        tests = tests.assign(test=tests.test.map(label), assumed=tests.assumed.map(YES_NO))
        columns = [SEGMENT, PLAN, text("test", "Test"), money("without", "Without"), money("with", "With")]
        title = "The segment's liability without and with each behaviour (SOP 2350.44, .46, .47)"
        blocks.append(Exhibit("guarantee_tests", title, tests, [*columns, text("assumed", "Assumed")]))
    if report.has("guarantee_factors"):
        factors = report.table("guarantee_factors")
        columns = [SEGMENT, money("by_factors", "By factors"), money("stochastic", "Stochastic")]
        blocks.append(
            Exhibit(
                "guarantee_factors",
                "The factor-based approximation (SOP 2320.10.1)",
                factors.assign(adopted=factors.adopted.map(YES_NO)),
                [*columns, text("adopted", "Factors adopted")],
            )
        )
    return blocks


def _allowance(report: Context) -> list[Block]:
    if not report.has("allowance_test"):
        return []
    columns = [
        SEGMENT,
        money("brought_forward", "As scheduled", total=True),
        money("deferred", "Newly deferred", total=True),
        money("recoverable", "Recoverable"),
        money("written_down", "Written down", total=True),
        money("allowance", "Allowance", total=True),
    ]
    note = (
        "Recoverability is tested at the guarantees' CTE level, with their margins and directions (AA 2.3)."
    )
    return [
        Heading("Allowance for acquisition expense"),
        Exhibit(
            "allowance_test", "The test of recoverability", report.table("allowance_test"), columns, note
        ),
        Chart("allowance", "The allowance's locked-in schedule", Drawing(segfund.allowance, report.result)),
    ]
