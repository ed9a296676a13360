"""What a segregated fund segment refuses."""

import numpy as np
import pandas as pd
import pytest
from builders import flows
from funds import INCOME, LOGNORMAL, MORTALITY, PLAIN, contract, funds

from calmlib import InputError
from calmlib.market.case import Case, Choices

pytestmark = pytest.mark.optimized

PUT = {"kind": "put", "index": "a", "notional": 1, "strike": 1, "expiry": "2013-12-31", "book_value": 0}


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (PLAIN | {"maturity_guarantee": None}, "give a maturity_guarantee"),
        (PLAIN | {"term": None}, "maturity_guarantee needs a term"),
        (PLAIN | {"funds": {"aa": 1}}, '"aa" is not in market.indices. Did you mean "a"'),
        (PLAIN | {"mer": {"b": 0.02}}, "one for each of a"),
        (PLAIN | {"guarantee_fee": 0.03}, "part of mer"),
        (PLAIN | {"rollover": 0.5}, "rollover needs a term, and a to_age"),
        (PLAIN | {"resets": {"holders": [{"share": 1, "threshold": 1.1}]}}, "extends_term: false"),
        (PLAIN | {"resets": {"holders": [{"share": 0.4, "threshold": 1.1}]}}, "shares add to 0.4"),
        (PLAIN | {"ratchet": {"applies_to": ["death"]}}, "has no death_guarantee"),
        (INCOME | {"margins": {"mortality": 7.5}}, "share taken off the mortality"),
    ],
)
def test_a_bad_plan(build, plan, words):
    with pytest.raises(InputError, match=words):
        funds(build, {"A": plan}, [contract()])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fund_value": None}, "row 2.*fund_value: the cell is empty"),
        ({"premium": 100}, "has no `deposits`"),
        ({"status": "claim_pending"}, "is not modelled for plan A, whose policies may be in_force, paid_up"),
        ({"death_base": 100}, "has no death_guarantee"),
        ({"maturity_date": "2011-12-15"}, "is not after the valuation date"),
        ({"maturity_date": None, "issue_date": "2001-06-01"}, "it has matured"),
    ],
)
def test_a_bad_contract(build, changes, words):
    with pytest.raises(InputError, match=words):
        funds(build, {"A": PLAIN}, [contract(**changes)])


def factors(*points):
    return {"table": {"file": [{"plan": "A", "moneyness": m, "years": y, "factor": 0.1} for m, y in points]}}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"segment": {"cash_flows": flows(y1=5)}}, "takes no cash_flows"),
        ({"hedges": [PUT | {"expiry": "2011-12-31"}]}, "is not after the valuation date"),
        ({"hedges": [PUT | {"index": "c"}]}, '"c" is not in market.indices'),
        ({"allowance": {"deferred": 5}}, "give both"),
        ({"factors": factors((1, 5), (1, 10), (2, 5))}, "no factor for moneyness 2 and 10 years"),
        ({"factors": factors((1, 1), (1, 5))}, "has years 10, but the factors"),
    ],
)
def test_a_bad_segment(build, settings, words):
    with pytest.raises(InputError, match=words):
        funds(build, {"A": PLAIN}, [contract()], **settings)


def test_other_kinds_of_plan_are_valued_apart(build):
    plans = {"A": PLAIN, "L": {"kind": "life", "mortality": MORTALITY, "margins": {}}}
    with pytest.raises(InputError, match="is not a segfund plan"):
        funds(build, plans, [contract(), contract(policy_id="2", plan="L")])
    with pytest.raises(InputError, match="no policy of a segfund plan"):
        funds(build, plans, [contract(plan="L")])


def test_it_shares_no_scenario_with_other_segments(build):
    valuation = funds(build, {"A": PLAIN}, [contract()])
    with pytest.raises(InputError, match="adopts a CTE"):
        valuation.replace({"segments.t": {}, "aggregation": [["s", "t"]]})


def test_another_currency_is_refused(build):
    valuation = funds(build, {"A": PLAIN}, [contract()])
    foreign = {"spot": 1.2, "curve": valuation.spec.market.curve.model_dump(exclude_unset=True)}
    with pytest.raises(InputError, match="segregated funds are valued in CAD"):
        valuation.replace({"market.currencies.USD": foreign, "segments.s.currency": "USD"})


def said(valuation):
    return "\n".join(f"{f.paragraph} {f.status} {f.message}" for f in valuation.findings)


def test_a_rule_set_with_no_method_for_them_refuses_them(build):
    with pytest.raises(InputError, match="bermuda-2024 has no scenarios for segregated funds"):
        funds(build, {"A": PLAIN}, [contract()]).replace({"standard": "bermuda-2024"})


@pytest.mark.parametrize(("months", "status"), [(239, "departure"), (240, "met")])
def test_a_history_is_twice_as_long_as_the_projection(build, months, status):
    dates = pd.period_range(end="2011-12", periods=months + 1, freq="M").astype(str)
    levels = pd.DataFrame({"date": dates, "level": 100 + 5 * (np.arange(months + 1) % 2)})
    indices = {"a": {"model": "lognormal", "history": {"file": levels}}, "b": LOGNORMAL}
    words = said(funds(build, {"A": PLAIN}, [contract()], indices))
    assert f"2360.10 {status} Index a is fitted to {months} months" in words
    assert "2360.10 note Index b has given parameters" in words


def test_a_maturity_never_ends_a_lifetime_income(build):
    with pytest.raises(InputError, match="a maturity would end the lifetime income"):
        funds(build, {"I": INCOME | {"term": 10}}, [contract(plan="I")])
    with pytest.raises(InputError, match="would end the lifetime income of plan I"):
        funds(build, {"I": INCOME}, [contract(plan="I", maturity_date="2020-01-01")])


@pytest.mark.parametrize(("death_guarantee", "up"), [(1.0, 1.1), (None, 0.9)])
def test_beside_a_death_guarantee_an_incomes_mortality_margin_may_be_added(build, death_guarantee, up):
    plan = INCOME | {"death_guarantee": death_guarantee}
    segment = funds(build, {"I": plan}, [contract(plan="I", maturity_date=None)]).model.method("s").segment
    mortality = segment.blocks[0].mortality

    def first_rate(direction, *margins):
        case = Case(None, Choices({mortality.direction_name: direction}), frozenset(margins))
        return mortality.unlimited(case)[0, 0]

    assert first_rate("up", "mortality") / first_rate("up") == pytest.approx(up)
    assert first_rate("down", "mortality") / first_rate("down") == pytest.approx(0.9)
