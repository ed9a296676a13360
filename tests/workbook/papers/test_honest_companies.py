"""A feature is either worked by hand or listed as not re-performed. It never stops an honest company."""

import pandas as pd
import pytest
from builders import SULT, Builder, flat, flows, policy
from cells import (
    ANNUITY,
    BOND,
    BUY,
    CLASSES,
    ENDOWMENT,
    MARKET,
    build,
    folder_of,
    insurer,
    investor,
    parts,
    started,
    work,
)
from funds import LOGNORMAL, PLAIN, contract
from kinds import PLANS, row
from pydantic import create_model

from calmlib.errors import CalculationError, InputError
from calmlib.report.context import Context
from calmlib.report.exhibits import Exhibit
from calmlib.report.sections import working_papers
from calmlib.workbook import Step, paper
from calmlib.workbook.samples.reach import out_of_reach

BY_SEX_AND_BAND = {
    "file": [
        {"sex": sex, "band": band, "duration": years, "rate": 0.03 + 0.01 * band + (sex == "F") / 50 + extra}
        for sex in "MF"
        for band in (1, 2)
        for years, extra in (("1-6", 0.02), ("7+", 0))
    ],
    "bands": [150_000],
}
RENEWABLE = ENDOWMENT | {
    "term": 25,
    "maturity": 0,
    "lapse": BY_SEX_AND_BAND,
    "mortality": {"table": {"M": "soa:1454", "F": "soa:1457"}, "multiplier": 0.9, "within_year": "uniform"},
    "expense": {"per_policy": 50, "per_1000": 0.2, "per_claim": 100, "per_lapse": 25},
    "renewal": {
        "every": 5,
        "premium": [4, 7],
        "fee": 60,
        "lapse": [0.4, 0.6],
        "anti_selection": {"method": "vtp2", "selective": 0.7, "underlying": 0.05},
    },
}
REFUNDED = ENDOWMENT | {
    "premium_scale": [1, 1, 1, 1, 1, 1, 1.5],
    "return_of_premium": {"at_expiry": 0.5, "on_death": 1, "on_surrender": 0.2},
    "cliffs": {"at": "expiry", "zero": 2, "grade": 2},
    "dynamic_lapse": {"sensitivity": 10},
    "reinsurance": {"kind": "coinsurance", "share": 0.4, "allowance": 0.1},
}
PENSION = ANNUITY | {
    "start_age": 95,
    "timing": "arrears",
    "survivor": 0.6,
    "indexation": {"of_inflation": 0.5, "cap": 0.01},
    "expense": {"per_policy": 40},
    "mortality": {"table": SULT, "improvement": {"file": [{"age": x, "rate": x / 9000} for x in range(131)]}},
}


@pytest.mark.parametrize("standard", ["cia-2011", "cia-2010"])
def test_the_features_of_life_insurance_and_annuities_are_worked(standard):
    rows = [
        policy(policy_id="1", plan="R", premium=400, rating=1.5, flat_extra=3, flat_extra_years=8),
        policy(policy_id="2", plan="R", premium=700, sex="F", amount=200_000, frequency=4),
        policy(policy_id="3", plan="B", premium=5000, issue_date="2008-08-08", frequency=2),
        policy(policy_id="4", plan="P", issue_age=88, second_sex="F", second_issue_age=86, frequency=4),
    ]
    rows = [{"rating": 1} | each for each in rows]
    plans = {"R": RENEWABLE, "B": REFUNDED, "P": PENSION}
    valuation = build({"policies": rows}, plans=plans, market=MARKET, standard=standard)
    entries = work(started(valuation), 4)
    assert parts(entries, False) == [] and all(
        "4 of the policies of plans R, B and P" in x.remark for x in entries
    )


def test_every_other_kind_of_plan_has_its_mortality_worked_and_its_cash_flows_listed():
    plans = {kind: plan for kind, plan in PLANS.items() if kind != "annuity"}
    plans["life"] = plans["life"] | {"options": {"conversion": {"rate": 0.01, "cost": 20}}}
    rows = pd.DataFrame([row(kind, policy_id=kind, plan=kind) for kind in plans])
    valuation = build({"policies": rows}, plans=plans, market=MARKET)
    entries = work(started(valuation), 4)
    assert parts(entries, True) == ["Mortality rates"]
    assert parts(entries, False) == [f"The cash flows of plan {kind}" for kind in plans]
    assert entries[1].remark == "The notebook's own arithmetic does not cover policyholders' options."
    with pytest.raises(InputError, match='Did you mean "life"'):
        work(started(valuation), 4, plan="lfie")


def test_a_dynamic_lapse_rate_that_is_held_at_one_is_worked():
    plan = PLANS["life"] | {"lapse": 0.4, "dynamic_lapse": {"sensitivity": 100, "reference": 0.01, "cap": 3}}
    entries = work(started(build({"policies": [row("life")]}, plans={"A": plan}, market=MARKET)), 4)
    assert "Policy cash flows" in parts(entries, True)


def test_a_funds_lapse_rate_that_is_held_at_one_is_worked():
    plan = PLAIN | {"lapse": [0, 0.9, 0], "lapse_by_moneyness": {1: 10, 2: 10}, "margins": {"lapse": 0.1}}
    market, segment = MARKET | {"indices": {"a": LOGNORMAL}}, {"policies": [contract(fund_value=40)]}
    entries = work(started(build(segment, plans={"A": plan}, market=market, stochastic={"scenarios": 10})), 7)
    assert "A segregated fund guarantee" in parts(entries, True)


def test_a_shock_is_listed():
    entries = work(started(insurer().replace({"shocks": {"mortality": 1.1}})), 4)
    assert parts(entries, False) == ["The mortality rates of plan A", "The cash flows of plan A"]


@pytest.mark.parametrize("standard", ["cia-2011", "cia-2005"])
@pytest.mark.parametrize("rate", [-0.002, 0.05, 0.13])
def test_the_curve_and_the_scenarios_are_worked_at_any_level_of_rates(standard, rate):
    market = flat(rate) | {"curve_shift": {2: 0.0, 25: 0.004}, "scenarios": {"own": {"times": 1.1}}}
    entries = work(started(build({"cash_flows": flows(y1=1)}, market=market, standard=standard)), 2, 3)
    assert len(parts(entries, True)) == 2 and parts(entries, False)[0].startswith("1 of the ")


def test_other_assets_and_strategies_are_worked_or_listed():
    loan = BOND | {"asset_id": "M", "kind": "mortgage", "amortization_months": 231, "prepayment_rate": 0.1}
    assets = [
        BOND | {"carried_at": "fair_value", "deferred_gain": 9},
        loan | {"deferred_gain": 0},
        {"asset_id": "C", "class": "risk_free", "kind": "cash", "book_value": -30},
    ]
    strategy = BUY | {"shortfall": "mix", "borrowed_share": 0.4, "borrowing_spread": 0.01}
    strategy |= {"later": [{"year": 2, "buy": [{"class": "risk_free", "term": 3, "share": 1}]}]}
    outgo = flows(y2=-100, y4=900, y8=300)
    segments = {
        "worked": {"cash_flows": outgo, "assets": pd.DataFrame(assets), "strategy": strategy},
        "callable": {"cash_flows": outgo, "assets": [BOND | {"call_date": "2014-03-15", "call_price": 100}]},
    }
    valuation = build(segments=segments, asset_classes=CLASSES, market=MARKET)
    entries = work(started(valuation), 5, 6, 8, 10)
    left_out = {entry.part: entry.remark for entry in entries if not entry.done}
    assert "borrowers' options" in left_out["The roll-forward of the assets of segment callable"]
    assert "The best estimate, the provisions and any ceded liability of segment callable" in left_out
    assert "The liability of segment worked, CAD " in entries[-1].remark


def test_a_setting_that_the_notebooks_have_never_seen_is_out_of_reach():
    strategy = type(investor().spec.segments["s"].strategy)
    later = create_model("Strategy", __base__=strategy, dealing_cost=(float, 0.0))
    assert out_of_reach(later()) == [] and out_of_reach(later(dealing_cost=0.01)) == [
        'the setting "dealing cost"'
    ]


def test_a_notebook_alone_says_what_it_lacks():
    entries = work(folder_of(investor), 8, 10)
    assert "The best estimate, the provisions and any ceded liability of segments s and t" in parts(
        entries, False
    )
    assert "The total reported liability" in parts(entries, False)


def test_the_report_lists_both_kinds_of_part_and_the_notebooks_that_were_not_run():
    step = Step("02_curve", str(started(investor())))
    step.match("A rate", [0.05, 0.06], [0.05, 0.06])
    step.reperformed("The curve", "It was worked.")
    step.not_reperformed("The other curve", "It is foreign.")
    blocks = working_papers.section(Context(None, papers=step.papers)).blocks
    done, left = (block.table for block in blocks if isinstance(block, Exhibit))
    assert done[["notebook", "part", "figures"]].to_numpy().tolist() == [["02", "The curve", 2]]
    assert list(left["remark"]) == ["It was not run on these inputs.", "It is foreign."] + 8 * [
        left["remark"].iloc[0]
    ]
    assert "lists no figure as re-performed" in working_papers.section(Context(None)).blocks[0].text


def test_nothing_is_called_re_performed_without_figures_that_agree():
    step = Step("02_curve", str(started(investor())))
    for worked, library in (([1.0], [1.0, 1.0]), (float("nan"), 1.0), (1.0, float("inf")), (1.0, 1.000001)):
        with pytest.raises(CalculationError, match="A figure"):
            step.match("A figure", worked, library)
    with pytest.raises(CalculationError, match="no figure was compared"):
        step.reperformed("A part", "It was worked.")


def test_paths_start_from_the_projects_folder(tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    Builder(tmp_path).write({"cash_flows": flows(y1=1)})
    assert (
        Step("02_curve", "outputs/trial", "v1/valuation.yaml").folder == tmp_path.resolve() / "outputs/trial"
    )
    assert Step("02_curve", "../outputs/b", "../v1/valuation.yaml").folder == tmp_path.resolve() / "outputs/b"


def test_money_is_shown_as_money(monkeypatch):
    shown = []
    monkeypatch.setattr(paper, "_display", lambda _, text: shown.append(text))
    figures = {"liability": [12.3456], "change": [12345.678], "gross": [1234567.8], "rate": [0.0312346]}
    paper.show_table(pd.DataFrame(figures), 1)
    paper.show_table(pd.DataFrame({"left over": [-1e-9]}), 1, money=True)
    assert shown[0].split()[4:] == ["12.35", "12,345.68", "1,234,568", "0.031235"]
    assert shown[1].split()[-1] == "0.00"
