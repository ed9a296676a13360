"""The reconciliations: their columns, and their balances as assets and liabilities (99(b))."""

import pytest
from periods import Periods, line, marked, rows, shows

from calmlib.report.context import Context
from calmlib.report.sections import ifrs17_movements

BY_COVERAGE = ["remaining_coverage", "loss_component", "incurred_value", "incurred_risk"]
BY_COMPONENT = ["present_value", "risk_adjustment", "csm", "premium_allocation"]


@pytest.fixture(scope="module")
def closes(tmp_path_factory):
    """With no interest, a group carries the premiums received less the revenue earned.

    A turns from an asset of 100 to a liability of 100. B is an asset within a portfolio that is a liability.
    """
    portfolios = {"mixed": {"groups": ["B", "C"]}}
    close = Periods(tmp_path_factory.mktemp("sides"), portfolios=portfolios, reinsurance={"R": {}})
    premiums = {"A": {18: -300}, "B": {30: -300}, "C": {0: -900}, "R": {0: 60}}

    def flows(year):
        return [
            row
            for name, due in premiums.items()
            for row in rows(
                name,
                premium={month - 12 * year: x for month, x in due.items() if month >= 12 * year},
                claim=[-10 if name == "R" else 50] * (3 - year),
                coverage_units=[1] * (3 - year),
            )
        ]

    return [close(flows(year), 0) for year in range(3)]


def test_a_balance_is_split_by_the_sign_of_each_portfolio_at_its_own_date(closes):
    earlier, table = (
        x.table("ifrs17_balances").set_index(["balance", "held", "presented_as"]).sort_index()
        for x in closes[1:]
    )
    assert table.loc["opening"].equals(earlier.loc["closing"])
    assert list(table.loc["opening", "liability"]) == pytest.approx([-100, 500, -40, 0])
    assert list(table.loc["closing", "liability"]) == pytest.approx([0, 200, -20, 0])
    for columns in (BY_COVERAGE, BY_COMPONENT):
        assert list(table[columns].sum(axis=1)) == pytest.approx(list(table["liability"]))
    shows(table.loc["opening", False, "asset"], 1e-9, present_value=-200, csm=100)
    groups = closes[2].table("ifrs17_groups").set_index("group")
    assert list(groups.loc["A", ["opened_as", "closed_as"]]) == ["asset", "liability"]
    assert groups.loc["B", "liability"] < 0 and groups.loc["B", "closed_as"] == "liability"


def test_each_reconciliation_in_the_report_shows_the_split(closes):
    exhibits = {x.name: x for x in ifrs17_movements.section(Context(closes[2])).blocks}
    labels = [
        f"{day} {what}" for day in ("Opening", "Closing") for what in ("assets", "liabilities", "balance")
    ]
    for side, totals in (("issued", [-100, 500, 400, 0, 200, 200]), ("held", [-40, 0, -40, -20, 0, -20])):
        for name in ("coverage", "components"):
            shown = exhibits[f"{name}_{side}"].table.set_index("line")["total"]
            assert list(shown[labels]) == pytest.approx(totals)


@pytest.mark.parametrize("oci", ["locked_in", "effective_yield"])
def test_the_oci_of_incurred_claims_is_in_their_column(tmp_path, oci):
    close = Periods(tmp_path, oci=oci)
    close.write(rows(premium={0: -900}, claim=[200], coverage_units=[1]))
    close.write(marked(rows(claim={24: 200}), incurred="2023-06-30"))
    result = close(marked(rows(claim={12: 200}), incurred="2023-06-30"), 0.02)
    for name, amount in (("oci", 200 / 1.02 - 200 / 1.05), ("finance_expenses", 0.05 * 200 / 1.05**2)):
        shows(line(result, "coverage", name=name), 1e-8, remaining_coverage=0, incurred_value=amount)


@pytest.mark.parametrize("choice", ["locked_in", "effective_yield"])
def test_the_finance_of_a_loss_component_is_split_between_profit_and_oci(tmp_path, choice):
    """A claim of 1,331 in three years is worth 1,000 at 10%. A fifth of it is a loss, and half is ceded."""
    close = Periods(tmp_path, oci=choice, reinsurance={"R": {"covers": {"G": 0.5}}})

    def flows(month):
        claims = rows(claim={month: 1331}, coverage_units={month: 1})
        return claims + rows("R", claim={month: -665.5}, coverage_units={month: 1})

    close(flows(36) + rows(premium={0: -800}) + rows("R", premium={0: 500}), 0.1)
    result = close(flows(24), 0.05)
    for group, share in (("G", 0.2), ("R", -0.1)):
        shows(line(result, "coverage", group, "finance_expenses"), 1e-6, loss_component=share * 100)
        shows(line(result, "coverage", group, "oci"), 1e-6, loss_component=share * (1331 / 1.05**2 - 1100))
