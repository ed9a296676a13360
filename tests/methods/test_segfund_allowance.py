"""The allowance for acquisition expense, from one valuation to the next."""

import numpy as np
import pytest
from builders import findings
from funds import PLAIN, contract, funds, imported

from calmlib import InputError
from calmlib.report.context import Context
from calmlib.report.sections import segregated_funds

pytestmark = pytest.mark.optimized

PLAN = PLAIN | {"guarantee_fee": 0.005}
MONTHS = np.arange(1, 61)
REVENUE = (1 - 0.02 / 12) ** (MONTHS - 1) * 0.015 / 12  # on a fund of 1 that earns nothing
DISCOUNT = 1.04 ** (-MONTHS / 12)


def flat_funds(build, fund=1000, plan=PLAN, **guarantees):
    index = {"a": imported(np.ones((2, 120)))}
    return funds(
        build, {"A": plan}, [contract(fund_value=fund)], index, stochastic={"scenarios": 2}, **guarantees
    )


def a_year_on(build, table, **more):
    valuation = flat_funds(build, allowance={"deferred": 0, "years": 1}, **more)
    changes = {"valuation_date": "2012-12-31", "segments.s.guarantees.allowance": {"brought_forward": table}}
    return valuation.replace(changes)


@pytest.fixture
def first(build):
    return flat_funds(build, allowance={"deferred": 50, "years": 5}).value()


def test_the_first_schedule_follows_the_revenue(first):
    test, schedule = first.table("allowance_test").iloc[0], first.table("allowance")
    assert (test.recoverable, test.allowance) == pytest.approx((1000 * REVENUE @ DISCOUNT, 50))
    assert -np.diff(schedule.balance) == pytest.approx(50 * REVENUE / REVENUE.sum())
    assert (schedule.date.iloc[-1], schedule.balance.iloc[-1]) == ("2016-12-31", 0)
    assert first.liability == -50  # the guarantee is floored at zero
    assert first.model.method("s").contract_shares(first.values["s"], "CTE") == pytest.approx([-50])


def test_it_is_locked_in_whatever_the_funds_gain(build, first, tmp_path):
    first.table("allowance").to_csv(tmp_path / "allowance.csv", index=False)
    later = a_year_on(build, str(tmp_path / "allowance.csv"), fund=5000).value()
    assert later.table("allowance").balance.to_numpy() == pytest.approx(first.table("allowance").balance[12:])
    assert "2320.08.2" in findings(later, "met")


def test_a_write_down_is_proportional_and_never_written_back(build, first):
    poor = a_year_on(build, first.table("allowance"), fund=400).value()
    recoverable, scheduled = (
        400 * REVENUE[:48] @ DISCOUNT[:48],
        first.table("allowance").balance.to_numpy()[12:],
    )
    assert poor.table("allowance").balance.to_numpy() == pytest.approx(scheduled * recoverable / scheduled[0])
    assert poor.table("allowance_test").written_down.item() == pytest.approx(scheduled[0] - recoverable)
    assert "is written down" in findings(poor, "note")

    changes = {"segments.s.guarantees.allowance.brought_forward": poor.table("allowance")}
    rich = a_year_on(build, first.table("allowance"), fund=9000).replace(
        changes | {"valuation_date": "2013-12-31"}
    )
    assert rich.value().liability == pytest.approx(-scheduled[12] * recoverable / scheduled[0])


def test_new_expense_is_a_cohort_of_its_own(build, first):
    new = {"segments.s.guarantees.allowance.deferred": 5, "segments.s.guarantees.allowance.years": 2}
    table = a_year_on(build, first.table("allowance")).replace(new).value().table("allowance")
    opening = table.groupby("cohort").balance.first().to_dict()
    assert opening == pytest.approx({"2011-12-31": first.table("allowance").balance[12], "2012-12-31": 5})


OLD = {"file": [{"date": "2010-12-31", "balance": 90}, {"date": "2013-12-31", "balance": 0}]}  # 60 today


@pytest.mark.parametrize("deferred", [0, 10, 45])
def test_a_new_cohort_doesnt_lengthen_the_recovery_of_an_old_one(build, deferred):
    """The old cohort has two years left. The new one keeps what the revenue of five years then leaves."""
    result = flat_funds(build, allowance={"brought_forward": OLD, "deferred": deferred, "years": 5}).value()
    old, both = 1000 * REVENUE[:24] @ DISCOUNT[:24], 1000 * REVENUE @ DISCOUNT
    new = min(deferred, both - old)
    assert result.liability == pytest.approx(-old - new)
    opening = result.table("allowance").groupby("cohort").balance.first().to_dict()
    assert opening == pytest.approx({"brought forward": old, "2011-12-31": new})


def test_the_gradient_follows_the_test_that_an_old_cohort_fails(build):
    allowance = {"brought_forward": OLD, "deferred": 10, "years": 5}
    result = flat_funds(build, allowance=allowance).value()
    slopes = result.gradient(["plans.A.guarantee_fee", "segments.s.guarantees.allowance.deferred"])
    assert list(slopes["gradient"]) == pytest.approx([1000 * REVENUE[:24] @ DISCOUNT[:24] / 0.015, -1])


def test_fees_after_a_short_term_dont_recover_a_cohort_that_has_ended(build):
    """The guarantee matures at three years, between the ends of the two schedules."""
    early = contract(amount=1000, fund_value=400, maturity_date="2014-12-31")
    rows = [early, contract(policy_id="2", fund_value=3000)]
    allowance = {"brought_forward": OLD, "deferred": 10, "years": 5}
    settings = {"approach": "whole_contract", "allowance": allowance, "stochastic": {"scenarios": 2}}
    result = funds(build, {"A": PLAN}, rows, {"a": imported(np.ones((2, 120)))}, **settings).value()
    claim = (1000 - 400 * (1 - 0.02 / 12) ** 36) * DISCOUNT[35]
    fees = 3400 * REVENUE[:36] @ DISCOUNT[:36] * 0.02 / 0.015
    assert result.liability == pytest.approx(claim - fees - 10)


def test_a_changed_fee_split_is_a_departure(build, first):
    later = a_year_on(build, first.table("allowance"), plan=PLAN | {"guarantee_fee": 0.007}).value()
    assert "2320.08.2 Plan A: the guarantee's fee is 0.7000%, but was 0.5000%" in findings(later, "departure")


def test_the_whole_contract_takes_credit_for_no_more_than_the_allowance(build):
    valuation = flat_funds(build, approach="whole_contract", allowance={"deferred": 50, "years": 5})
    assert valuation.value().liability == -50
    assert valuation.replace({"segments.s.guarantees.allowance": None}).value().liability == 0


@pytest.mark.parametrize(
    ("maturing", "staying", "deferred"),
    [(700, 3000, 150), (400, 1000, 60), (400, 400, 50)],
    ids=["every CTE is negative", "the short term is costliest", "the allowance outweighs the later fees"],
)
def test_fees_within_a_short_term_dont_also_recover_the_allowance(build, maturing, staying, deferred):
    """A guarantee of 1,000 matures at five years, after the schedule ends. Only fees come after that."""
    early = contract(amount=1000, fund_value=maturing, maturity_date="2016-12-31")
    rows = [early, contract(policy_id="2", fund_value=staying)]
    settings = {"approach": "whole_contract", "allowance": {"deferred": deferred, "years": 4}}
    index = {"a": imported(np.ones((2, 120)))}
    result = funds(build, {"A": PLAN}, rows, index, stochastic={"scenarios": 2}, **settings).value()
    claim = (1000 - maturing * (1 - 0.02 / 12) ** 60) * DISCOUNT[-1]
    fees = (maturing + staying) * REVENUE @ DISCOUNT * 0.02 / 0.015
    assert result.liability == pytest.approx(claim - fees)


def test_fees_after_a_short_term_recover_the_allowance(build):
    """The guarantee matures at one year, and the other contract's fees go on to the schedule's end."""
    early = contract(amount=1000, fund_value=400, maturity_date="2012-12-31")
    rows = [early, contract(policy_id="2", fund_value=3000)]
    settings = {"approach": "whole_contract", "allowance": {"deferred": 50, "years": 4}}
    index = {"a": imported(np.ones((2, 120)))}
    result = funds(build, {"A": PLAN}, rows, index, stochastic={"scenarios": 2}, **settings).value()
    claim = (1000 - 400 * (1 - 0.02 / 12) ** 12) / 1.04
    fees = 3400 * REVENUE[:12] @ DISCOUNT[:12] * 0.02 / 0.015
    assert result.liability == pytest.approx(claim - fees - 50)


@pytest.mark.parametrize("deferred", [30, 44])
def test_beside_adopted_factors_the_lapse_margin_is_adverse_to_the_allowance(build, deferred):
    """Fewer lapses raise the stochastic guarantee, but that isn't reported. More leave less to recover."""
    grid = [{"plan": "A", "moneyness": m, "years": y, "factor": 0.05} for m in (0, 3) for y in (0, 20)]
    settings = {"factors": {"table": {"file": grid}, "adopt": True}}
    settings |= {"allowance": {"deferred": deferred, "years": 5}}
    plans, rows = (
        {"A": PLAN | {"lapse": 0.15, "margins": {"lapse": 0.2}}},
        [contract(amount=2000, fund_value=1000)],
    )
    index = {"a": imported(np.ones((2, 120)))}
    valuation = funds(build, plans, rows, index, stochastic={"scenarios": 2}, **settings)
    result, recoverable = valuation.value(), 1000 * REVENUE * 0.82 ** ((MONTHS - 1) / 12) @ DISCOUNT
    assert result.table("allowance_test").recoverable.item() == pytest.approx(recoverable)
    assert result.liability == pytest.approx(50 - min(deferred, recoverable))
    stochastic = valuation.replace({"segments.s.guarantees.factors.adopt": False}).value()
    assert result.table("guarantee_factors").stochastic.item() == pytest.approx(
        stochastic.liability + deferred
    )


def test_expenses_that_the_bifurcated_approach_would_miss_are_a_departure(build):
    result = flat_funds(build, plan=PLAN | {"commission": 0.03}).value()
    assert "2320.10.2 Segment s: expenses on the funds exceed" in findings(result, "departure")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("2010-12-31", 9), ("2013-12-31", 1)], "Carry the schedule on to zero"),
        ([("2010-12-31", 9), ("2012-12-31", 10), ("2013-12-31", 0)], "An allowance only falls"),
        ([("2011-12-31", 9), ("2013-12-31", 0)], "Give the last valuation's table"),
        ([("2010-12-31", 9), ("2010-12-15", 9), ("2013-12-31", 0)], "is the second in its month"),
    ],
)
def test_a_bad_schedule_is_refused(build, rows, words):
    file = [{"date": day, "balance": balance} for day, balance in rows]
    with pytest.raises(InputError, match=words):
        flat_funds(build, allowance={"brought_forward": {"file": file}})


def test_the_report_shows_the_guarantees_and_the_allowance(first):
    blocks = segregated_funds.section(Context(first)).blocks
    assert "net of an allowance for acquisition expense of CAD\u00a050.00" in blocks[0].text
    assert {"guarantees", "guarantee_terms", "allowance_test", "allowance"} <= {
        getattr(b, "name", "") for b in blocks
    }


def test_a_change_of_approach_is_noted(build, first):
    later = a_year_on(build, first.table("allowance"), approach="whole_contract")
    assert any("was last valued by the bifurcated one" in finding.message for finding in later.findings)
