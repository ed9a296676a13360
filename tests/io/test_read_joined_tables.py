"""Mortality tables joined at an age give each table's own rates on its side of the join."""

from xml.etree import ElementTree

import numpy as np
import pytest
from builders import Builder, findings, policy

import calmlib
from calmlib.io import soa
from calmlib.workbook.folder import RunFolder
from calmlib.workbook.loading import load_inputs
from calmlib.workbook.snapshot import Snapshot

YOUNG = "age,q\n60,0.010\n61,0.011\n62,0.012\n63,0.013\n"
OLD = "age,q\n61,0.0125\n62,0.014\n63,0.016\n64,0.1\n65,1\n"
SELECT = "age,1,2,ult\n59,.003,.005,.011\n60,.004,.006,.012\n61,.005,.007,.013\n"


def joined(desk, first, later, close=False, **settings):
    names = {age: desk.save(content, f"from{age}.csv") for age, content in later.items()}
    return desk.mortality(first, close, from_age=names, **settings)


def published(number, part):
    table = ElementTree.parse(soa.path(f"soa:{number}")).findall("Table")[part - 1]
    return {int(cell.get("t")): float(cell.text) for cell in table.iter("Y")}


def rp_2014(number, age):
    return {"file": f"soa:{number}", "part": 1, "from_age": {age: {"file": f"soa:{number}", "part": 2}}}


def test_a_first_table_that_stops_short_needs_no_closing(desk):
    table = joined(desk, YOUNG, {62: OLD})
    assert table.rates([60, 63], 6).tolist() == [
        [0.01, 0.011, 0.014, 0.016, 0.1, 1],
        [0.016, 0.1, 1, 1, 1, 1],
    ]
    assert table.last_age == 65 and np.isnan(table.rates([59], 1)).all() and not desk.notes


def test_three_tables_in_any_order_and_only_the_last_is_closed(desk):
    later = {64: "age,q\n64,0.017\n", "61": OLD}
    assert "from64.csv: the table stops at age 64" in desk.refusal(joined, desk, YOUNG, later)
    table = joined(desk, YOUNG, later, close=True)
    assert table.rates([60], 6).tolist() == [[0.01, 0.0125, 0.014, 0.016, 0.017, 1]]
    assert desk.notes.count("was closed") == 1


def test_select_rates_run_from_issue_on_both_sides(desk):
    assert joined(desk, SELECT, {62: OLD}).rates([59, 61], 4).tolist() == [
        [0.003, 0.005, 0.011, 0.014],
        [0.005, 0.014, 0.016, 0.1],
    ]
    assert "the rate of issue age 61 goes from 0.005 at age 61 to 0.014 at age 62" in desk.notes
    later = "age,duration,q\n61,1,.001\n61,2,.002\n61,3,.003\n62,1,.004\n62,2,.005\n62,3,.006\n"
    later += "62,,.014\n63,,.016\n64,,.1\n65,,1\n"
    assert joined(desk, YOUNG, {62: later}).rates([60, 61, 62], 4).tolist() == [
        [0.01, 0.011, 0.014, 0.016],
        [0.011, 0.002, 0.003, 0.1],
        [0.004, 0.005, 0.006, 1],
    ]
    assert "take its ultimate rates from age 62" in desk.notes


@pytest.mark.parametrize(
    ("first", "later", "message"),
    [
        (YOUNG, {65: OLD}, "stops at age 63, which leaves a gap"),
        (YOUNG, {61: OLD.replace("61,0.0125\n", "")}, "has no rate at age 61, which leaves a gap"),
        (OLD, {61: YOUNG}, "none of it would be used"),
        (YOUNG.replace("0.011", "1"), {63: OLD}, "nobody would reach"),
        (YOUNG, {63: "age,q\n60,0.5\n61,1\n"}, "ends at age 61, before its `from_age`"),
        (SELECT.replace(",.005,.011", ",,.011"), {63: OLD}, "no ultimate rate at age 60"),
    ],
)
def test_a_join_that_leaves_lives_without_a_rate_is_refused(desk, first, later, message):
    assert message in desk.refusal(joined, desk, first, later, close=True)


def test_a_scale_is_not_joined(desk):
    refusal = desk.refusal(desk.improvement, "soa:924", from_age={65: "soa:923"})
    assert "`from_age` has no use for an improvement scale" in refusal


@pytest.mark.parametrize("basis", [{}, {"age_basis": "last", "table_age_basis": "nearest"}])
def test_rp_2014_values_as_the_same_rates_typed_in_one_file(tmp_path, basis):
    numbers, build = {"M": 3123, "F": 3124}, Builder(tmp_path)
    lives = [policy(policy_id=sex, sex=sex, issue_age=55, amount=1000) for sex in numbers]

    def valued(tables):
        plan = {"kind": "annuity", "mortality": {"table": tables} | basis, "margins": {"mortality": 0.05}}
        return build({"policies": lives}, plans={"A": plan}).value()

    def typed(number):
        rates = published(number, 2) | {age: q for age, q in published(number, 1).items() if age < 65}
        return {"file": [{"age": age, "q": q} for age, q in rates.items()]}

    result = valued({sex: rp_2014(number, 65) for sex, number in numbers.items()})
    right = valued({sex: typed(number) for sex, number in numbers.items()})
    assert result.liability == pytest.approx(right.liability, rel=1e-13)
    assert f"to {published(3124, 2)[65]} at age 65" in findings(result, "note")


def test_a_run_folder_keeps_every_joined_file(tmp_path):
    old = [{"age": age, "q": 0.02 if age < 90 else 1} for age in range(50, 91)]
    table = {"file": "soa:3123", "part": 1, "from_age": {65: {"file": old}}}
    plan = {"kind": "life", "mortality": {"table": table}, "margins": {"mortality": 7.5}}
    path = Builder(tmp_path).write({"policies": [policy(issue_age=59)]}, plans={"A": plan})
    (tmp_path / "run").mkdir()
    Snapshot(calmlib.load(path)).write(folder := RunFolder(tmp_path / "run"))
    path.parent.rename(tmp_path / "gone")
    rates = load_inputs(folder).table("mortality_rates").set_index("age")["table"]
    assert rates[[64, 65]].tolist() == [published(3123, 1)[64], 0.02]
