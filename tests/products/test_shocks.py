"""A shock to a plan gives the cash flows of the same plan with that assumption changed by hand."""

import numpy as np
import pytest
from builders import SULT, flat
from funds import LOGNORMAL, PLAIN, contract
from kinds import COVER, PLANS, row

import calmlib
from calmlib.methods.cte.guarantees.projection import Projection
from calmlib.products.registry import PRODUCTS
from calmlib.runtime.precision import float64

MARKET = flat(0.05) | {"other_scenarios": False, "indices": {"a": LOGNORMAL}}
FUND = {"mortality": COVER["mortality"], "lapse": 0.06, "margins": COVER["margins"], "death_guarantee": 1}
KINDS = PLANS | {"segfund": PLAIN | FUND, "own": COVER | {"kind": "own", "product": "shocked burial"}}
KINDS["group"] = PLANS["group"] | {"loss_ratio": 0.5}
ANNUITIES = ("annuity", "deferred_annuity")
OWN = """
import calmlib

@calmlib.own_product("shocked burial")
def burial(policy, state, now):
    return state, {"premium": policy.premium * now.premium_due, "death": policy.amount, "expense": now.cost}
"""
# At the valuation date, a policy issued in January 2007 starts its sixth year, and one of April has run 9
# months of its fifth.
JANUARY, APRIL = "2007-01-01", "2007-04-20"


@float64
def flows(valuation, segment="s"):
    """In the base scenario, with every margin."""
    own = valuation.model.method(segment).segment
    if hasattr(own, "business"):
        return np.array(own.flows(own.opening_case(own.economy.scenarios).take([0])))
    return np.array(Projection(own, np.arange(1, 9)).project(own.opening_case())["A"].mean)


def same(one, other):
    return flows(one) == pytest.approx(flows(other), rel=1e-10, abs=1e-9)


def one(build, kind, policy=(), **plan):
    """A valuation of one policy. An own product's expense is its assumption `cost`."""
    if kind == "own":
        plan["assumptions"] = {"cost": plan.pop("expense", {"per_policy": 1})["per_policy"]}
    (products := build.folder / "own.py").write_text(OWN, encoding="utf-8")
    given = {"issue_date": APRIL} | dict(policy)
    segment = {"policies": [contract(**given) if kind == "segfund" else row(kind, **given)]}
    file = build.write(segment, plans={"A": KINDS[kind] | plan}, market=MARKET, stochastic={"scenarios": 8})
    return calmlib.load(file, products=products if kind == "own" else None)


def test_these_are_all_the_kinds():
    assert KINDS.keys() == PRODUCTS.keys()


@pytest.mark.parametrize("kind", KINDS)
def test_lasting_shocks_on_every_kind_of_plan(build, kind):
    valuation = one(build, kind, expense={"per_policy": 40})
    times = {"lapse": 0.5, "incidence": 1.2, "loss_ratio": 1.2, "termination": 0.8}
    by_hand = {key: KINDS[kind][key] * x for key, x in times.items() if key in KINDS[kind]}
    mortality = KINDS[kind]["mortality"] | {"multiplier": 1.1 * (0.7 if kind in ANNUITIES else 1.3)}
    shocked = valuation.shocked(mortality=1.1, expense=1.25, lapse=0.5, morbidity=1.2, termination=0.8)
    shocked = shocked.shocked(insurance_mortality=1.3, annuity_mortality=0.7)
    assert same(shocked, one(build, kind, mortality=mortality, expense={"per_policy": 50}, **by_hand))
    assert not same(shocked, valuation)


@pytest.mark.parametrize("kind", KINDS)
def test_shocks_in_some_years_on_every_kind_of_plan(build, kind):
    """For a policy whose years are the projection's. Its lists by hand start at policy year 1."""

    def by_year(rate, *shocked):
        return [rate] * 5 + [*shocked, rate]

    given, policy = KINDS[kind], {"issue_date": JANUARY}
    valuation = one(build, kind, policy)
    shocked = valuation.shocked(mortality=1.5, lapse=2, morbidity=3, years=[2, 3])
    shocked = shocked.shocked(extra_deaths=4, mass_lapse=0.25)
    by_hand = {
        key: by_year(x := given[key], x, 3 * x, 3 * x) for key in ("incidence", "loss_ratio") if key in given
    }
    if "lapse" in given:
        by_hand["lapse"] = by_year(0.06, 1 - 0.94 * 0.75, 0.12, 0.12)
    multiples = [{"duration": years, "rate": x} for years, x in (("1-6", 1), ("7-8", 1.5), ("9+", 1))]
    by_hand["mortality"] = given["mortality"] | {"multiplier": {"file": multiples}}
    assert same(shocked, one(build, kind, policy | {"flat_extra": 4, "flat_extra_years": 6}, **by_hand))
    assert not same(shocked, valuation)


@pytest.mark.parametrize("kind", ["life", "deferred_annuity", "own", "segfund"])
def test_expenses_in_some_years(build, kind):
    """Each of these kinds takes its expenses in its own way. Expenses per policy fall as a month starts."""
    valuation, free = (one(build, kind, {"issue_date": JANUARY}, expense={"per_policy": x}) for x in (40, 0))
    shocked, usual, none = flows(valuation.shocked(expense=3, years="2-3")), flows(valuation), flows(free)
    month = np.arange(usual.shape[-1])
    assert shocked - none == pytest.approx((usual - none) * np.where((month >= 12) & (month < 36), 3, 1))
    assert (usual - none)[..., 12:36].sum() > 0


def test_a_policy_year_takes_its_share_of_the_years_that_it_straddles(build):
    """Policy year 5 ends 3 months into year 1. Year 6 has 3 months of year 2, and year 7 has the other 9."""
    valuation = one(build, "life")
    rates = [{"duration": n, "rate": x} for n, x in (("1-5", 1), (6, 1.15), (7, 1.45), ("8+", 1))]
    by_hand = {"mortality": COVER["mortality"] | {"multiplier": {"file": rates}}}
    by_hand |= {"lapse": [0.06] * 5 + [0.06 * 1.15, 0.06 * 1.45, 0.06]}
    assert same(valuation.shocked(mortality=1.6, lapse=1.6, years=2), one(build, "life", **by_hand))


@pytest.mark.parametrize("frequency", [1, 4, 12])
def test_a_mass_lapse_and_extra_deaths_last_for_twelve_months_whatever_the_month_of_issue(build, frequency):
    rows = [
        row("life", policy_id=n, issue_date=f"2007-{n:02}-01", frequency=frequency) for n in (1, 2, 9, 12)
    ]
    valuation = build({"policies": rows}, plans={"A": PLANS["life"] | {"margins": {}}}, market=MARKET)

    def premiums(case):
        return flows(case)[0, 0, 24:60]

    assert premiums(valuation.shocked(mass_lapse=0.3)) == pytest.approx(0.7 * premiums(valuation))
    assert premiums(valuation.shocked(extra_deaths=10)) == pytest.approx(0.99 * premiums(valuation), rel=5e-5)


def test_two_lives_and_renewals_in_some_years(build):
    second = {"issue_date": JANUARY, "second_sex": "F", "second_issue_age": 50}
    joint = COVER["mortality"] | {"joint": "last"}
    renewal = {"every": 2, "lapse": [0.3], "liability_term": "contract"}
    valuation = one(build, "life", second, mortality=joint, renewal=renewal)
    multiples = {"file": [{"duration": "1-6", "rate": 2}, {"duration": "7+", "rate": 1}]}
    by_hand = {
        "mortality": joint | {"multiplier": multiples},
        "renewal": renewal | {"lapse": [0.3, 0.3, 0.6, 0.3]},
        "lapse": [0.06] * 5 + [0.12, 0.06],
    }
    assert same(valuation.shocked(mortality=2, lapse=2, years=1), one(build, "life", second, **by_hand))


def test_keyed_tables_and_a_rate_that_would_pass_one(build):
    def plan(lapse, times):
        tables = ([{"duration": "1+", "rate": x}] for x in (lapse, 40 * times, times))
        lapses, expenses, multiples = ({"file": rows} for rows in tables)
        return {
            "lapse": lapses,
            "expense": {"per_policy": expenses},
            "mortality": {"table": SULT, "multiplier": multiples},
        }

    shocked = (
        one(build, "life", **plan(0.06, 1)).shocked(lapse=2, expense=1.5).shocked(mortality=1.5, lapse=0.25)
    )
    assert same(shocked, one(build, "life", **plan(0.03, 1.5)))
    assert same(one(build, "life", lapse=0.3).shocked(lapse=4), one(build, "life", lapse=1))


def test_improvement_is_a_scale_multiplied_by_hand(build):
    def improving(*rates):
        """The rates of 2012, 2013 and so on. The last continues."""
        rows = [
            {"age": age, "year": 2012 + n, "rate": x} for age in range(20, 131) for n, x in enumerate(rates)
        ]
        return one(build, "annuity", mortality={"table": SULT, "improvement": {"file": rows}, "foreign": {}})

    valuation = improving(0.01, 0.01)
    assert same(valuation.shocked(improvement=2), improving(0.02, 0.02))
    assert same(valuation.shocked(improvement=3, years="2-3"), improving(0.01, 0.03, 0.03, 0.01))
    assert not same(valuation.shocked(improvement=3, years="2-3"), valuation)


def test_improvement_and_its_gradient(build):
    """With no improvement at all, the scale that a plan names no longer matters."""
    mortality = {"table": SULT, "improvement": "base"}
    improving, level = one(build, "annuity", mortality=mortality), one(build, "annuity").value()
    assert improving.shocked(improvement=0).value().values["s"].best_estimate == pytest.approx(
        level.values["s"].best_estimate, rel=1e-12
    )
    low, high = (improving.shocked(improvement=x).value().liability for x in (0.999, 1.001))
    slope = improving.shocked(improvement=1).gradient("shocks").gradient.item()
    assert slope == pytest.approx((high - low) / 0.002, rel=1e-5) and slope > 0


def test_a_shock_reaches_only_its_segments_and_plans(build):
    def company(*lapses):
        """Plan A is in both segments, unless the second has a copy of it."""
        plans = {name: PLANS["life"] | {"lapse": x} for name, x in zip("ABC", lapses, strict=False)}
        first = [row("life"), row("life", policy_id=2, plan="B")]
        second = [row("life", plan="C" if "C" in plans else "A")]
        return build(
            segments={"s": {"policies": first}, "t": {"policies": second}}, plans=plans, market=MARKET
        )

    shocked = company(0.06, 0.06).shocked(lapse=2, plans="A").shocked(lapse=0.25, segments=["s"])
    for segment in "st":
        assert flows(shocked, segment) == pytest.approx(flows(company(0.03, 0.015, 0.12), segment))
        assert flows(shocked.only(segment), segment) == pytest.approx(flows(shocked, segment))


def test_equities_move_the_share_of_a_segregated_fund_that_holds_them(build):
    indices = {
        "a": LOGNORMAL,
        "b": LOGNORMAL | {"kind": "bond"},
        "c": {"model": "mix", "of": {"a": 0.5, "b": 0.5}},
    }

    def fund(value):
        plans = {"A": KINDS["segfund"] | {"funds": {"a": 0.4, "b": 0.2, "c": 0.4}}}
        segment = {"policies": [contract(fund_value=value)]}
        return build(segment, plans=plans, market=MARKET | {"indices": indices}, stochastic={"scenarios": 8})

    assert same(fund(100).shocked(equity=-0.3), fund(100 * (1 - 0.6 * 0.3)))


def test_equities_move_the_chosen_funds_of_universal_life(build):
    """The account then returns to its fixed mix, so the insurer's part pays for some of the loss at once."""

    def account(value):
        plans = {"A": PLANS["universal_life"] | {"chosen_funds": {"share": 0.5, "non_debt": {"shares": 1}}}}
        classes = {"shares": {"kind": "equity", "growth": 0.05}}
        segment = {"policies": [row("universal_life", fund_value=value)]}
        return build(segment, plans=plans, asset_classes=classes, market=MARKET)

    net = [x[1] + x[2] - x[0] for x in map(flows, (account(20_000).shocked(equity=-0.3), account(17_000)))]
    assert net[0] - net[1] == pytest.approx(1500 * (np.arange(net[0].shape[1]) == 0)[None], abs=1e-7)


@pytest.mark.parametrize(
    ("shock", "words"),
    [
        ({"laps": 2}, "lapse"),
        ({"lapse": -1}, "at least 0"),
        ({"mortality": 110}, "shocks.mortality"),
        ({"equity": -30}, "over -1"),
        ({"lapse": 2, "plans": "B"}, '"B" is not among the plans'),
        ({"lapse": 2, "segments": "t"}, '"t" is not among the segments'),
        ({"spreads": 0.01, "classes": "risk_free"}, "not among the classes"),
        ({"currency": 0.1, "currencies": "USD"}, "not among the currencies"),
        ({"rates": 0.01, "plans": "A"}, "can't be limited to some plans"),
        ({"equity": -0.1, "years": 1}, "can't be limited to some years"),
        ({"lapse": 2, "years": "5-1"}, "a span such as"),
        ({"lapse": 2, "years": 0}, "a year from 1"),
        ({"plans": "A"}, "there is no shock"),
        ({"lapse": 2}, "anti_selection needs"),
    ],
)
def test_a_shock_that_makes_no_sense_is_refused(build, shock, words):
    renewal = {
        "every": 10,
        "lapse": [0.6],
        "anti_selection": {"method": "vtp2", "selective": 0.5, "select_ratio": 0.5},
    }
    with pytest.raises(calmlib.InputError, match=words):
        one(build, "life", renewal=renewal).shocked(**shock)
