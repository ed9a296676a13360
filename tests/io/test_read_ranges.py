"""Plausible ranges for the numbers that no ordinary column holds: published rates, and the keys of tables."""

import pytest
from kinds import PLANS, row

from calmlib.errors import InputError

POLICY = "policy_id,plan,sex,issue_date,issue_age,amount,{}\n1,T10,M,2005-01-01,40,100000,5\n"


def xtbml(rates):
    cells = "".join(f'<Y t="{age}">{rate}</Y>' for age, rate in rates.items())
    axis = "<MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData>"
    return f"<XTbML><Table>{axis}<Values><Axis>{cells}</Axis></Values></Table></XTbML>"


def test_published_mortality_has_a_range(desk):
    table = xtbml({79: 0.05, 80: 0.06})
    assert "it should be 6%" in desk.refusal(desk.mortality, table, close=True, unit="per_1000")
    desk.mortality(table, close=True, unit="per_1000", insist=["rate"])
    assert "is far below its plausible range" in desk.notes
    desk.mortality(xtbml({30: 0.8, 31: 0.9, 32: 1}))
    assert "0.8 at age 30 is above its plausible range" in desk.notes


def test_published_improvement_has_a_range(desk):
    assert "0.3 at age 61 is far above" in desk.refusal(desk.improvement, xtbml({60: 0.01, 61: 0.3}))
    desk.improvement("soa:1609")
    assert "is above its plausible range" in desk.notes


def keyed(build, key, *cells, **settings):
    table = {"file": [{key: cell, "rate": 0.05} for cell in cells]} | settings
    valuation = build({"policies": [row("life")]}, plans={"A": PLANS["life"] | {"lapse": table}})
    return " ".join(x.message for x in valuation.findings if "plausible" in x.message)


def test_the_keys_of_a_table_have_ranges(build):
    assert not keyed(build, "age", "0-64", "65-999") + keyed(build, "issue_year", "0-1995", "1996+")
    assert not keyed(build, "amount", "0-99999", "100000+")
    assert "If it is in thousands" in keyed(build, "amount", "0-99", "100-249", "250+")
    with pytest.raises(InputError, match="a year of two digits"):
        keyed(build, "issue_year", "0-95", "96+")
    with pytest.raises(InputError, match="in months, and not years"):
        keyed(build, "duration", "1-239", "240+")
    assert "far above" in keyed(build, "duration", "1-239", "240+", insist=["duration"])


def test_a_flat_extra_in_money_is_doubted(desk):
    assert "flat_extra is per 1,000" in desk.refusal(desk.policies, POLICY.format("Flat Extra ($)"))
    assert desk.policies(POLICY.format("Flat Extra ($)"), insist=["flat_extra"])["flat_extra"][0] == 5
    for header in ("Flat Extra ($ per 1000)", "Flat Extra ($/M)", "Flat Extra"):
        assert desk.policies(POLICY.format(header), columns={"flat_extra": header})["flat_extra"][0] == 5
