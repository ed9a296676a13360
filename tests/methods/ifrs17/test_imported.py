"""Curves, choices, opening balances and faults, on imported flows and against closed forms."""

import numpy as np
import pytest
from builders import findings
from periods import Periods, line, marked, market, rows, shows

import calmlib

TERM = rows(premium={0: -900}, claim=[200] * 3, risk_adjustment=[40] * 3, coverage_units=[1] * 3)
LATER = rows(claim=[200] * 2, risk_adjustment=[40] * 2, coverage_units=[1] * 2)


def annuity(years, rate):
    return (1 - (1 + rate) ** -years) / rate


def test_the_curve_takes_its_premium_and_grades_to_the_ultimate_rate(tmp_path):
    discount = {"illiquidity_premium": 0.008, "last_observable": 20, "ultimate": {"rate": 0.05, "term": 70}}
    whole = {"curve": {"file": [{"term": 1, "rate": 0.02}], "kind": "spot", "compounding": "continuous"}}
    own = {
        "liquid": {"groups": ["L"], "illiquidity_premium": 0.002},
        "given": {"groups": ["W"], "discount": whole},
    }
    spots = {"10": 0.038, "45": 0.044, "80": 0.05, "L": 0.041, "W": np.expm1(0.02)}
    terms = {name: int(name) if name.isdigit() else 45 for name in spots}
    flows = [row for name, term in terms.items() for row in rows(name, claim={12 * term: 1000})]
    valuation = calmlib.load(Periods(tmp_path, discount=discount, portfolios=own).write(flows, 0.03))
    values = valuation.value().table("ifrs17_groups").set_index("group")["present_value"]
    assert values.to_dict() == pytest.approx({x: 1000 * (1 + spots[x]) ** -terms[x] for x in spots})
    shifted = valuation.replace({"market.curve_shift": 0.01}).value()
    shows(line(shifted, "groups", "W"), 1e-9, present_value=1000 * (np.exp(0.02) + 0.01) ** -45)


def test_a_change_adjusts_the_margin_at_the_locked_in_rate_and_oci_takes_the_rest(tmp_path):
    close = Periods(tmp_path, oci="locked_in", accounts={"oci": "3900"})
    close.write(TERM)
    result = close(rows(claim=[230] * 2, risk_adjustment=[40] * 2, coverage_units=[1] * 2), 0.02)
    margin = (900 - 200 * annuity(3, 0.05) - 120) * 1.05
    oci = 230 * (annuity(2, 0.02) - annuity(2, 0.05))
    shows(line(result, "groups"), 1e-9, csm=(margin - 30 * annuity(2, 0.05)) * 2 / 3, oci=oci)
    shows(line(result, "results"), 1e-9, finance_expenses=0.05 * 780, oci=-oci)
    assert result.table("ifrs17_journal").query("code == '3900'")["debit"].sum() == pytest.approx(oci)
    assert result.table("ifrs17_curves")["locked_in"].to_numpy() == pytest.approx(0.05)
    release = result.table("ifrs17_csm_release")["released"].to_numpy()
    assert release == pytest.approx(line(result, "groups")["csm"] / 2 * 1.05 ** np.array([1, 2]))
    moved = result.table("ifrs17_sensitivities").set_index("change").loc[0.005]
    shows(moved, 1e-9, fulfilment_cash_flows=230 * (annuity(2, 0.025) - annuity(2, 0.02)), csm=0, profit=0)
    slope = result.gradient("market.curve")["gradient"].sum()
    assert slope == pytest.approx(-230 * (1.02**-2 + 2 * 1.02**-3))


@pytest.mark.parametrize(
    ("choice", "released", "at_once"), [("future", 50 * 1.05 / 3, 0), ("current", 0, 50)]
)
def test_a_higher_premium_relates_to_future_service_or_to_current(tmp_path, choice, released, at_once):
    close = Periods(tmp_path, premium_experience=choice)
    margin = line(close(TERM), "groups")["csm"]
    result = close(LATER, actual=rows(premium={0: -950}, claim=[200]))
    shows(
        line(result, "revenue"), 1e-9, csm_released=margin * 1.05 / 3 + released, premium_experience=at_once
    )


@pytest.mark.parametrize("in_advance", [False, True])
def test_flows_on_the_valuation_date_may_end_one_period_or_start_the_next(tmp_path, in_advance):
    def yearly(months):
        return rows(premium=dict.fromkeys(months, -300), expense=dict.fromkeys(months, 10))

    close, cover = Periods(tmp_path), {"claim": [200] * 3, "coverage_units": [1] * 3}
    margin = line(close(yearly([0, 12, 24]) + rows(**cover)), "groups")["csm"]
    result = close(yearly([0, 12] if in_advance else [12]) + rows(claim=[200] * 2, coverage_units=[1] * 2))
    shows(line(result, "groups"), 1e-9, csm=margin * 1.05 * 2 / 3)
    shows(line(result, "revenue"), 1e-9, expected_claims=210 if in_advance else 220)


def test_a_change_in_the_reinsurers_default_is_no_change_in_the_margin(tmp_path):
    close = Periods(tmp_path, reinsurance={"R": {}})
    first = close(
        rows("R", premium={0: 100}, claim={24: -100}, coverage_units={24: 1}),
        0,
        None,
        {"non_performance": 0.01},
    )
    shows(line(first, "groups", "R"), 1e-9, csm=-100 * (1 - 0.99**2))
    second = close(rows("R", claim={12: -100}, coverage_units={12: 1}), 0, None, {"non_performance": 0.02})
    shows(line(second, "groups", "R"), 1e-9, present_value=-98, csm=-100 * (1 - 0.99**2))
    shows(line(second, "results", "R"), 1e-9, profit=98 - 100 * 0.99**2)


def test_underlying_items_leave_in_profit_only_their_own_income(tmp_path):
    close = Periods(
        tmp_path, portfolios={"p": {"groups": ["G"], "model": "variable_fee", "oci": "underlying_items"}}
    )
    close.write(TERM)
    actual = rows(premium={0: -900}, claim=[200], underlying_return=[70], underlying_income=[45])
    shows(line(close(LATER, actual=actual), "results"), 1e-9, finance_expenses=45, oci=-25)


def test_opening_balances_are_given_or_come_from_fair_values(tmp_path):
    fulfilment = 200 * annuity(2, 0.05) + 80
    opening = [
        {"group": "G", "csm": 90, "unamortized_acquisition": 30},
        {"group": "F", "fair_value": fulfilment - 20},
        {"group": "R", "fair_value": -150},
    ]
    curve = [
        {"group": "G", "date": "2021-12-31", "term": term, "rate": rate}
        for term, rate in ((1, 0.01), (2, 0.02))
    ]
    flows = [*LATER, *marked(LATER, group="F"), *rows("R", claim=[-100] * 2, coverage_units=[1] * 2)]
    close = Periods(tmp_path, reinsurance={"R": {"covers": {"F": 0.5}}})
    first = close(flows, ifrs17={"opening": {"file": opening}, "locked_in": {"file": curve}})
    shows(line(first, "groups", "F"), 1e-9, csm=0, loss_component=20)
    shows(line(first, "groups", "R"), 1e-9, csm=100 * annuity(2, 0.05) - 150, loss_component=-10)
    assert not first.table("ifrs17_results")["profit"].any()
    second = close([row for row in flows if row["month"] == 12])
    shows(line(second, "revenue"), 1e-9, csm_released=45 * 1.02**2 / 1.01, acquisition_recovered=15)


def test_other_rule_sets_leave_out_what_is_no_cash_flow(tmp_path):
    history = dict.fromkeys(["short_60", "short_120", "long_60", "long_120"], 0.05)
    valuation = calmlib.load(
        Periods(tmp_path, bridge="cia-2011").write(TERM, market=market(0.05, history=history))
    )
    calm = valuation.replace({"standard": "cia-2011"})
    assert calm.data.cash_flows["s"].frame["amount"].sum() == -300
    assert not any(name.startswith("ifrs17") for name in calm.table_names)
    assert "scenario_rates" not in valuation.table_names


NOT_IN_PERIOD = {"actual": {"file": rows("N", claim=[1])}}
FAULTS = {
    'Group "G" has vanished': {"flows": marked(LATER, group="N")},
    'has vanished with its segment, "s"': {"segments": {"t": {"cash_flows": LATER}}},
    '"H" is not a group of this valuation or the previous one': {"actual": rows("H", claim=[1])},
    "is first measured at the valuation date": {
        "flows": LATER + marked(TERM, group="N"),
        "ifrs17": NOT_IN_PERIOD,
    },
    "is after the period, which has 12 months": {"actual": rows(claim={13: 1})},
    "had model general at the previous": {
        "ifrs17": {"portfolios": {"G": {"groups": "G", "model": "variable_fee"}}}
    },
    "the previous valuation gives its opening": {"ifrs17": {"opening": {"file": [{"group": "G", "csm": 1}]}}},
    '"H" is not a group of the previous': {"ifrs17": {"ended": ["H"]}},
    '"H" is not a group of imported flows': {"ifrs17": {"reinsurance": {"H": {}}}},
    "no coverage units by which to earn": {
        "flows": rows(claim=[1]),
        "actual": rows(coverage_units=[0], premium={0: -900}),
    },
    "has no use for the kind underlying_return": {"actual": rows(underlying_return=[1])},
    "premiums that are paid out": {"flows": LATER + rows(premium={0: 100})},
    "expenses that are received": {"flows": LATER + rows(expense=[-10])},
    "premiums that were paid out": {"actual": rows(premium={0: 900}, claim=[200])},
    "claims that were received": {"actual": rows(premium={0: -900}, claim=[-200])},
    "is not a kind of cash flow": {"flows": LATER + rows(bonus=[1])},
    "It must end after it starts": {"valuation_date": "2022-12-31"},
    "is in more than one file or segment": {"segments": dict.fromkeys("st", {"cash_flows": LATER})},  # noqa: RUF024
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_period_that_cannot_follow_the_last_is_a_fault(tmp_path, words):
    close = Periods(tmp_path)
    close.write(TERM)
    with pytest.raises(calmlib.InputError, match=words):
        calmlib.load(close.write(**{"flows": LATER} | FAULTS[words]))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"csm": 5}, "give its locked_in_rate"),
        ({"csm": 5, "loss_component": 5, "locked_in_rate": 0.03}, "never both"),
        ({"csm": 5, "fair_value": 5}, "give either"),
        ({"group": "H", "fair_value": 5}, "is not a group of this valuation"),
    ],
)
def test_an_opening_balance_must_be_whole(tmp_path, row, words):
    with pytest.raises(calmlib.InputError, match=words):
        Periods(tmp_path, opening={"file": [{"group": "G"} | row]})(LATER)


def test_a_group_that_has_ended_early_releases_all_its_margin(tmp_path):
    close = Periods(tmp_path)
    close.write(TERM)
    result = close(ifrs17={"ended": ["G"]}, actual=rows(premium={0: -900}, claim=[200]))
    assert (result.liability, line(result, "results")["profit"]) == pytest.approx((0, 700))


def test_a_valuation_by_calm_gives_no_opening_balance_and_a_file_cannot_follow_itself(tmp_path):
    close = Periods(tmp_path)
    close.last = close.build.write({"cash_flows": TERM}, valuation_date="2021-12-31")
    with pytest.raises(calmlib.InputError, match="the opening balances of IFRS 17 are missing"):
        close(LATER)
    close.last.write_text(close.last.read_text().replace("v1", "v2"))
    with pytest.raises(calmlib.InputError, match="It must end after it starts"):
        calmlib.load(close.last)


def test_changes_that_the_margin_does_not_bear_are_losses_in_both_columns(tmp_path):
    """Each group's claims rise by 100 and its risk adjustment falls, by 20 or by as much (104(a))."""

    def flows(group, month, claim, risk, **more):
        return rows(
            group, claim={month: claim}, risk_adjustment={month: risk}, coverage_units={month: 1}, **more
        )

    groups = {"onerous": (500, 20), "level": (500, 100), "turns": (720, 20), "stays": (900, 20)}
    close = Periods(tmp_path, reinsurance={"R": {"covers": {"onerous": 0.5}}})
    first = [x for name, (paid, _) in groups.items() for x in flows(name, 24, 600, 100, premium={0: -paid})]
    close.write(first + flows("R", 24, -300, -50, premium={0: 360}), 0)
    second = [x for name, (_, fall) in groups.items() for x in flows(name, 12, 700, 100 - fall)]
    result = close(second + flows("R", 12, -350, -40), 0)
    for group, cash, risk, lost in (
        *(("onerous", 100, -20, 1), ("level", 100, -100, 1), ("turns", 100, -20, 0.75)),
        *(("stays", 100, -20, 0), ("R", -50, 10, 1)),
    ):
        for name, share in (("losses_and_reversals", lost), ("estimates_that_adjust_the_margin", 1 - lost)):
            moved = line(result, "movements", group, name)
            shows(moved, 1e-9, present_value=share * cash, risk_adjustment=share * risk)


def test_one_groups_net_refund_is_noted_and_files_that_follow_the_last_close_are_not(tmp_path):
    close = Periods(tmp_path)
    close.write(TERM + marked(TERM, group="H"))
    result = close(LATER + marked(LATER, group="H"), actual=rows(premium={0: -900}) + rows("H", premium=[5]))
    assert "premiums that were paid out" in findings(result, "note")
    assert set(result.table("checks")["paragraph"]) == {"data", "IFRS 17.119"}


@pytest.mark.parametrize("actual", [None, rows(premium={0: -900}, claim=[200])])
def test_unreported_claims_cost_only_their_change(tmp_path, actual):
    close = Periods(tmp_path)
    close.write(segment={"cash_flows": TERM, "ibnr": 100})
    result = close(segment={"cash_flows": LATER, "ibnr": 110}, actual=actual)
    shows(line(result, "results", "s/unreported claims"), 1e-9, service_expenses=10)


def test_names_that_only_look_the_same_are_refused_and_an_empty_margin_is_noted(tmp_path):
    close, own = Periods(tmp_path), marked(LATER, group="Term 10")
    with pytest.raises(calmlib.InputError, match=r"a group of its own.* only in its spaces"):
        close(own + rows("Term\u00a010", premium={0: -900}))
    close.last = None
    opening = {"group": "Term 10", "csm": None, "loss_component": 0, "locked_in_rate": 0.05}
    result = close(own, ifrs17={"opening": {"file": [opening]}})
    assert "whose margin is then taken to be 0" in findings(result, "note")
    with pytest.raises(calmlib.InputError, match='differs from "Term 10" only in its spaces'):
        close(own, actual=rows("Term\u00a010", claim=[200]))
    with pytest.raises(calmlib.InputError, match='format: "1" is text'):
        close(own, format="1")
