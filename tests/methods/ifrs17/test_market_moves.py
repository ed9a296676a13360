"""What markets have already done to the policy file is finance, and leaves the margin alone (B97(a))."""

from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pytest
from builders import findings, policy
from periods import YEAR_ENDS, Periods, line, market, shows

import calmlib

RATE, GROUP = 0.04, "s/A/2020/transition"
OPENING = {"opening": {"file": [{"group": GROUP, "csm": 5000, "locked_in_rate": RATE}]}}
NOBODY_DIES = {
    "table": {"file": [{"age": x, "q": float(x == 90)} for x in range(30, 91)]},
    "improvement": "none",
}
COMMON = {"term": 10, "mortality": NOBODY_DIES, "margins": {}, "directions": {"mortality": "up"}}
UNIVERSAL = COMMON | {
    "kind": "universal_life",
    "cost_of_insurance": {"kind": "yearly", "per_1000": 12},
    "charges": {"of_premium": 0.05, "per_policy": 60},
    "crediting": {"rate": 0.03, "pass_through": 0},
}
QUARTERS = ["2022-12-31", "2023-03-31"]


def two_closes(tmp_path, before, after, dates=YEAR_ENDS, **settings):
    """`before` and `after` each hold a plan, a policy's columns and a market."""
    close = Periods(Path(mkdtemp(dir=tmp_path)), dates)
    for (plan, columns, markets), given in ((before, OPENING), (after, settings)):
        row = policy(issue_date="2020-01-01", issue_age=40) | columns
        path = close.write(segment={"policies": [row]}, plans={"A": plan}, market=markets, ifrs17=given)
    return calmlib.load(path).value()


def adjustment(result):
    return line(result, "movements", GROUP, ["estimates_that_adjust_the_margin"])["csm"]


def account(months, growth, share):
    """An account of 20,000 that is rebalanced each month, with a premium of 100 and a benefit of 100,000."""
    fund = 20_000
    for _ in range(months):
        fund += 95
        fund -= 5 + (100_000 - fund) / 1000
        fund *= (
            1 + (1 - share) * (1.03 ** (1 / 12) - 1) + share * ((1 + growth) ** (1 / months) - 1 - 0.02 / 12)
        )
    return fund


@pytest.mark.parametrize(("share", "own"), [(0.6, {}), (1, {"chosen_share": 1})])
def test_the_return_on_chosen_funds(tmp_path, share, own):
    plan = UNIVERSAL | {"chosen_funds": {"share": 0.6, "growth": 0.05, "fee": 0.02}}
    states = [
        (plan, {"premium": 1200, "fund_value": fund} | own, market(RATE))
        for fund in (20_000, account(12, 0.25, share))
    ]
    assert adjustment(two_closes(tmp_path, *states, fund_returns={"A": 0.25})) == pytest.approx(0, abs=1e-6)
    untold = two_closes(tmp_path, *states)
    assert abs(adjustment(untold)) > 100 and "ifrs17.fund_returns" in findings(untold, "note")
    with pytest.raises(calmlib.InputError, match='"B" is not a plan with chosen_funds'):
        two_closes(tmp_path, *states, fund_returns={"B": 0.25})


@pytest.mark.parametrize(("declared", "chosen"), [(0.05, 0), (0.04, 0), (0.06, 0.01), (0.02, -0.01)])
def test_a_declared_rate_is_finance_as_far_as_it_follows_markets(tmp_path, declared, chosen):
    """Yields rise by 2%. The rest of the change is the insurer's, and adds to the fund for one year."""
    rule = {"follows": "portfolio", "spread": 0.01}
    plan = UNIVERSAL | {"cost_of_insurance": {"kind": "yearly", "per_1000": 0}, "charges": {}}
    before = plan | {"crediting": rule | {"rate": 0.03}}, {"premium": 0, "fund_value": 20_000}, market(RATE)
    after = (
        plan | {"crediting": rule | {"rate": declared}},
        {"premium": 0, "fund_value": 20_600},
        market(0.06),
    )
    result = two_closes(tmp_path, before, after)
    assert adjustment(result) == pytest.approx(-20_600 * chosen * 1.03**5 / 1.04**6, abs=1e-6)
    assert np.isfinite(result.gradient("plans.A.crediting")["gradient"]).all()


def saver(rate):
    plan = UNIVERSAL | {"cost_of_insurance": {"kind": "yearly", "per_1000": 0}, "charges": {}}
    return plan | {"crediting": {"follows": "portfolio", "spread": 0.01, "rate": rate}}


@pytest.mark.parametrize("declared", [0.05, 0.03])
def test_quarterly_closes_wait_for_the_rate_to_fall_due(tmp_path, declared):
    """The rule gives 5% after a year. Keeping 3% is the insurer's choice, but only once that year is up."""
    close = Periods(tmp_path, [*QUARTERS, "2023-06-30", "2023-09-30", "2023-12-31"])
    for quarter, rate in enumerate([0.03] * 4 + [declared]):
        row = policy(issue_date="2020-01-01", fund_value=20_000 * 1.03 ** (quarter / 4))
        settings = {} if quarter else OPENING
        path = close.write(None, 0.06, None, settings, {"policies": [row]}, plans={"A": saver(rate)})
    result = calmlib.load(path).value()
    chosen = 1.03**0.75 * 1.05**0.25 - (declared + 0.98) ** 0.75 * (1 + declared) ** 0.25
    assert adjustment(result) == pytest.approx(20_600 * chosen * 1.05**5 / 1.04**6, abs=1e-6)


def test_a_new_contract_starts_from_the_rate_at_its_issue(tmp_path):
    close, old = Periods(tmp_path), policy(issue_date="2020-01-01", fund_value=0)
    close.write(None, 0.06, None, OPENING, {"policies": [old]}, plans={"A": saver(0.03)})
    new = policy(policy_id="2", issue_date="2023-01-01", fund_value=20_600, single_premium=20_000)
    result = close(
        None, 0.06, segment={"policies": [old | {"single_premium": None}, new]}, plans={"A": saver(0.05)}
    )
    repaid = 20_600 * 1.05**9 / 1.06**10
    shows(line(result, "new_business", "s/A/2023/profitable"), 1e-6, csm=20_000 - repaid)


@pytest.mark.parametrize("scale", [False, True])
def test_a_dividend_that_has_accrued_at_a_new_rate(tmp_path, scale):
    """The policy is half way through its year. The new scale adds each month's change in interest, at 3%."""

    def state(rate):
        interest = 30 * ((1 + rate) ** (1 / 12) - 1) / (1.03 ** (1 / 12) - 1)
        dividends = {"interest": {"follows": "portfolio", "spread": 0.01, "rate": rate}}
        dividends |= {"fund": [1000]} | ({"scale": [interest]} if scale else {})
        plan = COMMON | {"kind": "participating", "maturity": 1, "dividends": dividends}
        return plan, {"issue_date": "2020-07-01", "premium": 0}, market(rate + 0.01)

    close = Periods(tmp_path, portfolios={"A": {"plans": ["A"], "model": "general"}})
    for (plan, columns, markets), given in ((state(0.03), OPENING), (state(0.05), {})):
        segment = {"policies": [policy(**columns)]}
        path = close.write(segment=segment, plans={"A": plan}, market=markets, ifrs17=given)
    assert adjustment(calmlib.load(path).value()) == pytest.approx(0, abs=1e-6)


def test_a_deposit_that_renewed_at_the_market_rate(tmp_path):
    def state(rate, fund):
        plan = COMMON | {"kind": "deferred_annuity", "period": 1}
        plan |= {"renewal": {"rate": rate - 0.01, "spread": 0.01, "minimum": 0.0}}
        columns = {"issue_date": "2020-07-01", "premium": 0, "fund_value": fund, "credited_rate": rate - 0.01}
        return plan, columns, market(rate)

    result = two_closes(tmp_path, state(RATE, 20_000), state(0.06, 20_000 * np.sqrt(1.03 * 1.05)))
    assert adjustment(result) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("actual", "assumed"), [(0.07, 0.02), (0.02, 0.03)])
def test_indexation_and_a_new_assumption_of_inflation(tmp_path, actual, assumed):
    plan = COMMON | {"kind": "annuity", "indexation": {"of_inflation": 1, "cap": 0.05}}
    columns, amount = {"issue_date": "2020-02-01", "premium": 0}, 12_000 * (1 + min(actual, 0.05))
    before = plan, columns | {"amount": 12_000}, market(RATE, inflation={"rate": 0.02})
    after = plan, columns | {"amount": amount}, market(RATE, inflation={"rate": assumed})
    result = two_closes(tmp_path, before, after, QUARTERS, actual_inflation=actual)
    assert adjustment(result) == pytest.approx(0, abs=1e-6)
    month = np.arange(82)
    value = amount / 12 * (1 + assumed) ** ((month + 2) // 12) @ 1.04 ** (-month / 12)
    expected = 1020 * 1.02 ** ((month + 2) // 12) @ 1.04 ** (-month / 12)
    paid = 1000 + 2040
    opening = 1000 + 1020 * (1.04 ** (-1 / 12) + 1.04 ** (-2 / 12)) + expected / 1.04**0.25
    finance = line(result, "movements", GROUP, "finance_expenses")
    shows(finance, 1e-6, present_value=value + paid - opening)


@pytest.mark.parametrize(
    ("issued", "market_rate", "highest"),
    [("2020-01-01", 0.06, 2), ("2020-07-01", 0.06, 2), ("2020-01-01", RATE, 2), ("2020-01-01", 0.06, 1)],
)
def test_a_cut_in_an_adjustable_premium(tmp_path, issued, market_rate, highest):
    """The rate rises from 3% to 5%, on a fund of 20,000. The cut is finance only if yields rose too."""
    old, new = 1.03 ** (1 / 12), 1.05 ** (1 / 12)
    on_fund, on_premium = 20_000 * (new - old) * 0.03 / (old - 1), (new - old) * old**11
    cut = (on_fund + 2000 * on_premium) / (1 + on_premium)

    def state(rate, premium, yields):
        terms = {
            "interest": {"follows": "portfolio", "spread": 0.01, "rate": rate},
            "fund": [200],
            "highest": highest,
        }
        columns = {"issue_date": issued, "premium": premium, "frequency": 1}
        return COMMON | {"kind": "adjustable", "adjustment": terms}, columns, market(yields)

    result = two_closes(tmp_path, state(0.03, 2000, RATE), state(0.05, 2000 - cut, market_rate))
    # The insurer's own rate falls back after a year, and the premium follows it a year later.
    own = cut * (1 + 1 / 1.04) if market_rate == RATE else 0
    held = cut * (1.04 ** -np.arange(6)).sum() * (highest == 1)  # the premium can't go back to 2,000
    assert adjustment(result) == pytest.approx(-own - held, abs=1e-6)
    notes = findings(result, "note")
    assert f"value by {held:,.2f}." in notes if held else "new adjustment rate" not in notes


def test_expenses_rise_on_the_same_date_at_every_close(tmp_path):
    """All goes as expected. A second policy is sold in the last quarter, before the rise."""
    close = Periods(tmp_path, [*QUARTERS, "2023-06-30", "2023-09-30", "2023-12-31"])
    old = policy(issue_date="2020-01-01", premium=0, ifrs17_group=GROUP)
    new = old | {"policy_id": "2", "issue_date": "2023-11-01", "premium": 2000, "ifrs17_group": "N"}
    for quarter in range(5):
        plan = COMMON | {"kind": "life", "expense": {"per_policy": 1200 * 1.02 ** (quarter // 4)}}
        result = close(
            segment={"policies": [old, new][: 1 + quarter // 4]},
            plans={"A": plan},
            market=market(RATE, inflation={"rate": 0.02}),
            ifrs17={} if quarter else OPENING,
        )
        month = np.arange(3 * quarter, 84)
        value = 100 * 1.02 ** (month // 12) @ 1.04 ** ((month[0] - month) / 12)
        shows(line(result, "groups", GROUP), 1e-6, present_value=value)
        assert not quarter or adjustment(result) == pytest.approx(0, abs=1e-6)
    month = np.arange(120)
    margin = (2000 / 12 - 100 * 1.02 ** ((month + 10) // 12)) @ 1.04 ** (-month / 12)
    shows(line(result, "new_business", "N"), 1e-6, csm=margin)
    shows(line(result, "movements", "N", "estimates_that_adjust_the_margin"), 1e-6, csm=0)


def test_expenses_that_follow_a_sloping_curve(tmp_path):
    """Each close finds the rises from long rates that are three months further on. That is finance."""
    curve = market(0.03)["curve"] | {"file": [{"term": 1, "rate": 0.03}, {"term": 30, "rate": 0.045}]}
    plan = COMMON | {"kind": "life", "expense": {"per_policy": 1200}}
    state = plan, {"premium": 0}, {"curve": curve, "inflation": {"real_rate": 0.02}}
    for dates in (QUARTERS, ["2022-12-31", "2023-09-30"]):
        assert adjustment(two_closes(tmp_path, state, state, dates)) == pytest.approx(0, abs=1e-6)


SLOPING = market(0.03)
SLOPING["curve"]["file"] = [{"term": 1, "rate": 0.02}, {"term": 30, "rate": 0.06}]
SLOPING["inflation"] = {"real_rate": 0.02}
INDEXED = COMMON | {"kind": "annuity", "indexation": {"of_inflation": 1}}
DYNAMIC = COMMON | {"kind": "life", "lapse": 0.05, "dynamic_lapse": {"sensitivity": 10, "term": 5}}


@pytest.mark.parametrize(
    ("plan", "before", "after", "dates", "settings"),
    [
        (
            UNIVERSAL | {"chosen_funds": {"share": 0.6, "growth": 0.05, "fee": 0.02}},
            {"premium": 1200, "fund_value": 20_000},
            {"premium": 1200, "fund_value": account(3, 0.01, 0.6)},
            QUARTERS,
            {"fund_returns": {"A": 0.01}},
        ),
        (INDEXED, {"amount": 12_000}, {"amount": 12_300}, QUARTERS, {"actual_inflation": 0.025}),
        (INDEXED, {"amount": 12_000}, {"amount": 12_300}, YEAR_ENDS, {"actual_inflation": 0.025}),
        (DYNAMIC, {"premium": 1200}, {"premium": 1200, "count": 0.95**0.25}, QUARTERS, {}),
        (DYNAMIC, {"premium": 1200}, {"premium": 1200, "count": 0.95}, YEAR_ENDS, {}),
        (saver(0.03), {"fund_value": 20_000}, {"fund_value": 20_000 * 1.03**0.25}, QUARTERS, {}),
    ],
)
def test_yearly_rates_on_a_sloping_curve(tmp_path, plan, before, after, dates, settings):
    """All but markets goes as expected, so nothing adjusts the margin."""
    result = two_closes(tmp_path, (plan, before, SLOPING), (plan, after, SLOPING), dates, **settings)
    assert adjustment(result) == pytest.approx(0, abs=1e-6)


def test_the_gradient_follows_the_funds_that_are_worked_back(tmp_path):
    """One account is new, and the other has had the period's return. Each check is a whole revaluation."""
    plan = UNIVERSAL | {"chosen_funds": {"share": 0.6, "growth": 0.05, "fee": 0.02}}
    close, old = Periods(tmp_path), policy(issue_date="2020-01-01", premium=1200, fund_value=20_000)
    close.write(None, RATE, None, OPENING, {"policies": [old]}, plans={"A": plan})
    new = old | {"policy_id": "2", "issue_date": "2023-01-01", "single_premium": 20_000}
    rows = [row | {"fund_value": 22_000} for row in (old | {"single_premium": None}, new)]
    result = close(None, RATE, None, {"fund_returns": {"A": 0.25}}, {"policies": rows}, plans={"A": plan})
    values = {
        "plans.A.charges.of_premium": 0.05,
        "plans.A.chosen_funds.share": 0.6,
        "ifrs17.fund_returns.A": 0.25,
    }
    values["plans.A.crediting.rate"] = 0.03
    slopes = result.gradient(list(values)).set_index("parameter")["gradient"]
    for key, value in values.items():
        up, down = (result.valuation.replace({key: value + x}).value().liability for x in (1e-5, -1e-5))
        assert slopes[key] == pytest.approx((up - down) / 2e-5, rel=1e-5)
