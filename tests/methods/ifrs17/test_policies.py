"""Policies under IFRS 17, against plain loops over their months."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import findings, policy
from kinds import PLANS, row
from periods import Periods, line, market, shows
from scipy.stats import norm

import calmlib

Q, LAPSE, RATE = 0.004, 0.06, 0.04
TABLE = {"file": [{"age": age, "q": Q if age < 90 else 1} for age in range(30, 91)]}
TERM = {
    "kind": "life",
    "term": 10,
    "mortality": {"table": TABLE, "improvement": "none"},
    "lapse": LAPSE,
    "expense": {"per_policy": 60},
    "commission": [0.5, 0.02],
    "margins": {"lapse": 0.1, "expense": 0.1},
}
OLD = policy(policy_id="old", issue_date="2020-01-01", premium=800, amount=100_000)


def plain(premium, elapsed=0, lapse=LAPSE, expense=60, q=Q, amount=100_000):
    """A term policy's amounts at the start of each month, and its claims at the end."""
    month = np.arange(120 - elapsed)
    in_force = ((1 - q) * (1 - lapse)) ** (month / 12)
    premiums = premium / 12 * in_force
    commission = premiums * np.where(month + elapsed < 12, 0.5, 0.02)
    claims = amount * in_force * (1 - (1 - q) ** (1 / 12))
    start = commission + expense / 12 * in_force - premiums
    value = (start + claims * (1 + RATE) ** (-1 / 12)) @ (1 + RATE) ** (-month / 12)
    return pd.Series({"value": value, "units": in_force, "claims": claims, "commission": commission})


def adjustment(premium, elapsed=0):
    """Lapses lower a profit and lighten a loss, and the margin takes the direction that costs."""
    return plain(premium, elapsed, LAPSE * 1.1, 66).value - plain(premium, elapsed).value


def closing(tmp_path, plan=TERM, **settings):
    close = Periods(tmp_path, **settings)

    def period(*policies, rate=RATE, **changes):
        return close(None, rate, segment={"policies": list(policies)}, plans={"A": plan}, **changes)

    return period


def test_business_in_force_gets_its_fulfilment_cash_flows_and_an_empty_margin(tmp_path):
    volatilities = {
        "volatilities": {"mortality": 0.05, "expense": 0.1},
        "correlations": {"mortality": {"expense": 0.5}},
    }
    result = closing(tmp_path, risk_adjustment=volatilities)(OLD)
    group, value, risk = (
        line(result, "groups", "s/A/2020/transition"),
        plain(800, 36).value,
        adjustment(800, 36),
    )
    shows(group, 1e-6, present_value=value, risk_adjustment=risk, liability=value + risk)
    assert np.isnan(group["csm"]) and "the contractual service margin is empty" in findings(result, "note")
    shows(result.table("ifrs17_contracts").iloc[0], 1e-6, present_value=value, risk_adjustment=risk)
    assert result.explain("old")["present_value"].sum() == pytest.approx(value)

    per_unit = plain(800, 36, LAPSE * 1.1, 67.1).value - plain(800, 36, LAPSE * 1.1, 66).value
    assert result.gradient("plans.A.expense.per_policy")["gradient"].item() == pytest.approx(per_unit)
    moved = result.table("ifrs17_sensitivities").query("risk == 'expense' and change > 0").iloc[0]
    shows(moved, 1e-6, fulfilment_cash_flows=3 * per_unit, equity=-3 * per_unit)

    by_q = 0.05 * (plain(800, 36, q=Q * 1.0001).value - plain(800, 36, q=Q * 0.9999).value) / 0.0002
    by_expense = plain(800, 36, expense=66).value - value
    level = norm.cdf(risk / np.sqrt(by_q**2 + by_expense**2 + by_q * by_expense))
    found = result.table("ifrs17_confidence").iloc[0]
    shows(found, 1e-6, level=level)
    shows(found, 1e-3, revalued_level=level)


def test_a_policys_workbook_discounts_its_flows_by_formulas(tmp_path):
    result = closing(tmp_path)(OLD)
    path = result.write_trace(tmp_path / "trace.xlsx", "old")
    values, formulas = (
        dict(openpyxl.load_workbook(path, data_only=x)["Policy"].values) for x in (True, False)
    )
    assert values["Present value of future cash flows"] == pytest.approx(plain(800, 36).value)
    assert values["Fulfilment cash flows"] == pytest.approx(plain(800, 36).value + adjustment(800, 36))
    assert formulas["Claims"].startswith("=SUMPRODUCT(")
    with pytest.raises(calmlib.InputError, match="is not built for IFRS 17"):
        result.write_trace(path, segment="s")


def test_a_policy_is_traced_with_its_riders(tmp_path):
    result = closing(tmp_path)(OLD | {"policy_id": "rider", "premium": 500, "rider_of": "old"}, OLD)
    months, values = result.explain("old"), [plain(premium, 36).value for premium in (800, 500)]
    by_coverage = months.groupby("policy_id", sort=False)["present_value"].sum()
    assert list(by_coverage.index) == ["old", "rider"] and list(by_coverage) == pytest.approx(values)
    assert months.attrs["present_value"] == pytest.approx(sum(values))
    assert "policy_id" not in result.explain("rider")
    book = openpyxl.load_workbook(result.write_trace(tmp_path / "trace.xlsx", "old"), data_only=True)
    assert dict(book["Policy_2"].values)["Present value of future cash flows"] == pytest.approx(values[1])


def test_the_cost_of_capital_and_attributable_expenses(tmp_path):
    plan = TERM | {"margins": {"expense": 0.1}}
    costed = {"method": "cost_of_capital", "rate": 0.06, "capital": 4}
    result = closing(
        tmp_path, plan, risk_adjustment=costed, portfolios={"term": {"plans": "A", "attributable": 0.5}}
    )(OLD)
    margins = 3 / 12 * plain(800, 36).units * (1 + RATE) ** (-np.arange(84) / 12)
    risk = sum(0.06 / 12 * 4 * margins[month:].sum() for month in range(1, 84))
    shows(
        line(result, "groups", "s/term/2020/transition"),
        1e-6,
        present_value=plain(800, 36, expense=30).value,
        risk_adjustment=risk,
    )


def test_new_contracts_are_tested_one_by_one_at_issue_and_then_stay_in_their_groups(tmp_path):
    """The margin is on expenses alone, so that it has one direction for every contract."""
    costs = {"A": {"plans": "A", "acquisition": {"per_policy": 100}}}
    close = closing(tmp_path, TERM | {"margins": {"expense": 0.5}}, portfolios=costs)
    close(
        OLD,
        ifrs17={"opening": {"file": [{"group": "s/A/2020/transition", "csm": 500, "locked_in_rate": 0.02}]}},
    )
    premiums = {"onerous": 450, "remaining": 590, "profitable": 900}
    new = [
        policy(policy_id=kind, issue_date="2023-04-10", premium=premium) for kind, premium in premiums.items()
    ]
    result = close(OLD, *new)
    for kind, premium in premiums.items():
        best, name = plain(premium), f"s/A/2023/{kind}"
        fulfilment = plain(premium, expense=90).value + 100
        at_issue = line(result, "new_business", name)
        shows(at_issue, 1e-6, csm=max(-fulfilment, 0), loss=max(fulfilment, 0))
        shows(
            line(result, "revenue", name),
            1e-6,
            expected_claims=best.claims[:9].sum() + 5 * best.units[:9].sum(),
        )
    # The policy is still in force, though some were expected to leave. That is a change for future service.
    then, now = plain(900, expense=90), plain(900, 9, expense=90)
    margin = -(then.value + 100) * (1 + RATE) ** 0.75
    margin -= now.value * (1 - then.units[9])
    share = then.units[:9].sum() / (then.units[:9].sum() + now.units.sum())
    shows(line(result, "groups", "s/A/2023/profitable"), 1e-6, csm=margin * (1 - share))
    whole = 100 + then.commission[:9].sum() + now.commission.sum()
    shows(line(result, "revenue", "s/A/2023/profitable"), 1e-6, acquisition_recovered=whole * share)

    later = close(OLD, *(own | {"premium": 900} for own in new))
    assert later.table("ifrs17_contracts")["group"].equals(result.table("ifrs17_contracts")["group"])
    with pytest.raises(calmlib.InputError, match=r"s/A/2018/transition.* its opening balance is missing"):
        close(OLD, *new, OLD | {"policy_id": "lost", "issue_date": "2018-01-01"})


def test_inflation_that_follows_rates_is_finance_and_leaves_the_margin_alone(tmp_path):
    opening = {"opening": {"file": [{"group": "s/A/2020/transition", "csm": 500, "locked_in_rate": RATE}]}}
    margins = []
    for rate in (RATE, 0.07):
        (folder := tmp_path / str(rate)).mkdir()
        close = closing(folder, TERM | {"margins": {}})
        close(OLD, ifrs17=opening, market=market(RATE, inflation={"real_rate": 0.01}))
        result = close(OLD, market=market(rate, inflation={"real_rate": 0.01}))
        margins.append(line(result, "groups", "s/A/2020/transition")["csm"])
        expenses = result.table("ifrs17_cash_flows")["expense"].to_numpy()
        assert expenses[1] / expenses[0] == pytest.approx((1 - Q) * (1 - LAPSE) * (1 + rate - 0.01))
    assert margins[0] == pytest.approx(margins[1])


def test_a_treaty_is_a_group_of_its_own_and_recovers_its_share_of_a_loss(tmp_path):
    plan = TERM | {"reinsurance": {"kind": "coinsurance", "share": 0.4, "allowance": [0.5, 0.02]}}
    result = closing(tmp_path, plan, start="2021-12-31")(policy(issue_date="2022-01-01", premium=400))
    own, ceded = (line(result, "new_business", f"s/A/2022/onerous{end}") for end in ("", "/ceded"))
    assert ceded["loss"] == pytest.approx(-0.4 * own["loss"]) and own["loss"] > 0
    shows(
        line(result, "groups", "s/A/2022/onerous/ceded"),
        1e-6,
        present_value=-0.4 * plain(400, 12, expense=0).value,
    )
    assert result.table("liabilities")["gross"].item() == pytest.approx(
        line(result, "groups", "s/A/2022/onerous")["liability"]
    )


def test_the_boundary_takes_in_every_renewal_that_is_guaranteed(tmp_path):
    """CALM would end this profitable contract at its first renewal."""
    renewal = {"every": 5, "liability_term": "tested", "first_unconstrained": 2}
    plan = TERM | {
        "term": 20,
        "renewal": renewal,
        "margins": {},
        "directions": {"mortality": "up", "lapse": "up"},
    }
    result = closing(tmp_path, plan, start="2021-12-31")(OLD, policy(issue_date="2022-01-01", premium=800))
    shows(line(result, "groups", "s/A/2020/transition"), 1e-6, present_value=plain(800, 36).value)
    shows(line(result, "new_business", "s/A/2022/profitable"), 1e-6, csm=-plain(800).value)


def test_group_business_earns_its_premium_with_time_and_each_renewal_is_a_new_contract(tmp_path):
    plan = {"kind": "group", "mortality": TERM["mortality"], "margins": {}, "directions": {"mortality": "up"}}
    close = closing(tmp_path, plan, portfolios={"A": {"plans": "A", "model": "premium_allocation"}})
    certificate = policy(issue_date="2015-10-01", premium=1200, frequency=1)
    assert close(certificate).liability == pytest.approx(900)
    result = close(certificate)
    revenue = result.table("ifrs17_results").set_index("group")["revenue"].to_dict()
    assert revenue == pytest.approx({"s/A/2022/transition": 900, "s/A/2023/profitable": 300})
    assert result.liability == pytest.approx(900)


def test_a_certificates_unearned_premium_runs_to_its_contracts_renewal(tmp_path):
    plan = {"kind": "group", "mortality": TERM["mortality"], "margins": {}, "directions": {"mortality": "up"}}
    close = closing(tmp_path, plan, portfolios={"A": {"plans": "A", "model": "premium_allocation"}})
    certificate = policy(issue_date="2016-02-01", premium=1200, frequency=1, renewal_date="2023-10-01")
    assert close(certificate).liability == pytest.approx(900)


@pytest.mark.parametrize("kind", ["participating", "universal_life", "disability", "annuity"])
def test_each_family_of_plans_is_recognized_and_its_kinds_of_flow_add_up(tmp_path, kind):
    """The table of contracts projects each policy by the kernel that CALM uses, with its flows added."""
    single = {"single_premium": 20_000 if "annuity" in kind else 0}
    new = row(kind, issue_date="2022-07-01") | single
    result = closing(tmp_path, PLANS[kind], start="2021-12-31")(new)
    (group,) = result.table("ifrs17_groups").itertuples()
    contract = result.table("ifrs17_contracts").iloc[0]
    assert (group.present_value, group.risk_adjustment) == pytest.approx(
        (contract.present_value, contract.risk_adjustment)
    )
    assert group.model == ("variable_fee" if kind == "participating" else "general")
    recognized = result.table("ifrs17_new_business").iloc[0]
    assert (recognized["loss"] > 0) == group.group.endswith("onerous") and recognized["premiums"] < 0
    repaid = result.table("ifrs17_cash_flows")["investment_component"].sum()
    assert (repaid > 0) == (kind not in ("disability", "annuity"))


def test_a_death_claim_repays_the_cash_value_and_a_pending_one_is_an_incurred_claim(tmp_path):
    plan = TERM | {"cash_value": 300, "lapse": 0, "loans": {"rate": RATE}}
    pending = OLD | {"policy_id": "dead", "status": "claim_pending", "loan": 0}
    result = closing(tmp_path, plan)(OLD | {"status": "in_force", "loan": 1000}, pending)
    shows(line(result, "groups", "s/A/2020/transition"), 1e-6, incurred_claims=100_000)
    first = result.explain("old").iloc[1]
    deaths = 1 - (1 - Q) ** (1 / 12)
    shows(first, 1e-6, claim=70_000 * deaths, investment_component=29_000 * deaths)
    values = result.table("ifrs17_contracts")["present_value"]
    assert values[0] == pytest.approx(
        plain(800, 36, 0).value - 1000, abs=1
    ) and values.sum() == pytest.approx(result.values["s"].best_estimate)


def test_a_stress_test_starts_from_the_same_opening_balances_and_the_margin_absorbs_it(tmp_path):
    """The rates are locked in at today's, so only the period's share of the extra cost reaches profit."""
    close = closing(tmp_path, TERM | {"margins": {}})
    opening = {"group": "s/A/2020/transition", "csm": 500, "locked_in_rate": RATE}
    close(OLD, ifrs17={"opening": {"file": [opening]}})
    tests = {"dearer": {"shock": {"expense": 1.1}}, "longer lives": {"shock": {"annuity_mortality": 0.9}}}
    found = close(OLD).valuation.stress(tests).set_index("test")
    provided, now = plain(800, 36).units[:12].sum(), plain(800, 48)
    change = (plain(800, 48, expense=66).value - now.value) * provided / (provided + now.units.sum())
    shows(found.loc["dearer"], 1e-6, change=change, estimate=change)
    shows(found.loc["longer lives"], 1e-6, change=0, estimate=0)
