"""The risk adjustment of lives that move between states, against a plain recursion over them."""

import numpy as np
import pytest
from builders import policy
from periods import Periods, line, shows

Q, RATE, MONTHS, GROUP = 0.004, 0.04, 48, "s/A/2020/transition"
TABLE = {"file": [{"age": age, "q": Q if age < 90 else 1} for age in range(30, 91)]}
ILLNESS = {
    "kind": "critical_illness",
    "term": 7,
    "mortality": {"table": TABLE, "improvement": "none"},
    "incidence": 0.05,
    "margins": {"incidence": 0.2},
    "directions": {"mortality": "up"},
}
DISABILITY = ILLNESS | {"kind": "disability", "to_age": 47, "term": None, "termination": 0.4}
DISABILITY |= {"margins": {"incidence": 0.2, "termination": 0.25}}
PLANS = {"disability": DISABILITY, "waiver": DISABILITY | {"kind": "waiver"}, "critical_illness": ILLNESS}
ROW = policy(issue_date="2020-01-01", issue_age=40, amount=12_000, premium=600)
V = (1 + RATE) ** (-1 / 12)


def chain(kind, incidence, termination):
    """For an active and a disabled life: the month's moves, and the outgo at its start and at its end."""
    death, falls, ends = (1 - (1 - x) ** (1 / 12) for x in (Q, incidence, termination))
    if kind == "critical_illness":
        moves, end = [[(1 - death) * (1 - falls), 0], [0, 0]], [12_000 * (1 - death) * falls, 0]
    else:
        moves = [[(1 - death) * (1 - falls), (1 - death) * falls], [ends - death, 1 - ends]]
        end = [0, 1000 * (1 - ends)]
    if kind == "waiver":  # it pays each premium as it falls due
        return np.array(moves), np.array([-50.0, 1000]), np.zeros(2)
    return np.array(moves), np.array([-50.0, 0]), np.array(end)


def values(moves, start, end):
    """By month and state, just before the month's first flows."""
    found = [np.zeros(2)]
    for _ in range(MONTHS):
        found.append(start + V * (end + moves @ found[-1]))
    return np.array(found[::-1])


def plain(kind, lives):
    """By month, the lives that are expected in each state, and the value of their margins."""
    best = chain(kind, 0.05, 0.4)
    expected = np.array([lives @ np.linalg.matrix_power(best[0], month) for month in range(MONTHS + 1)])
    return expected, (expected * (values(*chain(kind, 0.06, 0.3)) - values(*best))).sum(1)


def cost(margins):
    return 0.06 * 4 / 12 * margins @ V ** np.arange(len(margins))


@pytest.mark.parametrize("kind", PLANS)
@pytest.mark.parametrize("method", ["margins", "cost_of_capital"])
def test_the_risk_released_leads_to_the_next_risk_adjustment(tmp_path, kind, method):
    costed = {"method": method, "rate": 0.06, "capital": 4} if method != "margins" else {}
    close, opening = Periods(tmp_path, risk_adjustment=costed), np.array([10.0, kind != "critical_illness"])
    lives, margins = plain(kind, opening)
    risk = [cost(margins[month:]) if costed else margins[month] for month in (0, 12)]

    def period(active, disabled, **changes):
        rows = [ROW | {"count": active}]
        if disabled:
            rows = [rows[0] | {"disabled_date": None}]
            rows.append(ROW | {"policy_id": "2", "count": disabled, "disabled_date": "2022-06-01"})
        return close(None, RATE, segment={"policies": rows}, plans={"A": PLANS[kind]}, **changes)

    given = {"opening": {"file": [{"group": GROUP, "csm": 5000, "locked_in_rate": RATE}]}}
    first = period(*opening, ifrs17=given)
    shows(line(first, "groups", GROUP), 1e-6, risk_adjustment=risk[0])
    if costed:
        assert first.table("ifrs17_contracts")["risk_adjustment"].sum() == pytest.approx(risk[0])
    second = period(*lives[12])
    shows(line(second, "movements", GROUP, "risk_released"), 1e-6, risk_adjustment=risk[1] - risk[0])
    shows(line(second, "movements", GROUP, "estimates_that_adjust_the_margin"), 1e-6, csm=0)


@pytest.mark.parametrize("method", ["margins", "cost_of_capital"])
def test_an_annuity_releases_its_margin_on_mortality_during_its_guarantee(tmp_path, method):
    """Two years of its income are still certain, so the annuitants who die in them stay in force."""
    costed = {"method": method, "rate": 0.06, "capital": 4} if method != "margins" else {}
    plan = {"kind": "annuity", "term": 7, "guarantee": 5, "mortality": ILLNESS["mortality"]}
    close, month = Periods(tmp_path, risk_adjustment=costed), np.arange(MONTHS)
    margins = np.zeros(MONTHS)
    for now in month:
        gap = (1 - 0.5 * Q) ** ((month - now) / 12) - (1 - Q) ** ((month - now) / 12)
        margins[now] = (1 - Q) ** (now / 12) * 1000 * (gap * (month >= max(now, 24))) @ V ** (month - now)
    risk = [cost(margins[now:]) if costed else margins[now] for now in (0, 12)]
    changes = {"plans": {"A": plan | {"margins": {"mortality": 0.5}, "directions": {"mortality": "down"}}}}
    row, given = ROW | {"premium": 0}, {"group": GROUP, "csm": 5000, "locked_in_rate": RATE}
    first = close(None, RATE, segment={"policies": [row]}, ifrs17={"opening": {"file": [given]}}, **changes)
    assert first.table("ifrs17_contracts")["risk_adjustment"].item() == pytest.approx(risk[0])
    rows = [
        row | {"count": 1 - Q, "first_alive": "Y"},
        row | {"policy_id": "2", "count": Q, "first_alive": "N"},
    ]
    second = close(None, RATE, segment={"policies": rows}, **changes)
    shows(line(second, "movements", GROUP, "risk_released"), 1e-6, risk_adjustment=risk[1] - risk[0])
    shows(line(second, "movements", GROUP, "estimates_that_adjust_the_margin"), 1e-6, csm=0)


def test_a_last_survivor_policy_releases_its_margin_as_first_deaths_occur(tmp_path):
    """The lives are 43. Terms in the square of the margin are left out."""
    expectancy = np.array([((1 - Q) ** np.arange(1, 91 - age)).sum() for age in range(43, 47)])

    def value(k, months, both):
        q = np.repeat(Q + k / 1000 / expectancy, 12)[-months:]
        alive = np.cumprod([1, *(1 - q) ** (1 / 12)])
        return -12_000 * np.diff(1 - (1 - alive) ** 2 if both else alive) @ V ** np.arange(1, months + 1)

    def margin(months, both):
        return value(15, months, both) - value(0, months, both)

    plan = {"kind": "life", "term": 7, "mortality": ILLNESS["mortality"] | {"joint": "last"}}
    plan |= {"margins": {"mortality": 15}, "directions": {"mortality": "up"}}
    row = ROW | {"premium": 0, "second_sex": "F", "second_issue_age": 40}
    result = Periods(tmp_path)(None, RATE, segment={"policies": [row]}, plans={"A": plan})
    later = (1 - Q) ** 2 * margin(36, True) + 2 * Q * (1 - Q) * margin(36, False)
    released = result.table("ifrs17_cash_flows")["risk_adjustment"]
    assert [released.sum(), released[1:].sum()] == pytest.approx([margin(48, True), later], rel=1e-3)
