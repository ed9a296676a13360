"""A shock gives the cash flows of the same plan with that assumption multiplied by hand."""

import numpy as np
import pytest
from builders import SULT, flat
from kinds import PLANS, row

import calmlib
from calmlib.runtime.precision import float64

MARKET = flat(0.05) | {"other_scenarios": False}


def flows(valuation):
    """In the base scenario, with every margin."""
    segment = valuation.model.method("s").segment
    return np.array(float64(segment.flows)(segment.opening_case(segment.economy.scenarios).take([0])))


def one(build, kind, **plan):
    return build({"policies": [row(kind)]}, plans={"A": PLANS[kind] | plan}, market=MARKET)


@pytest.mark.parametrize("kind", PLANS)
def test_every_kind_of_plan(build, kind):
    more = {"loss_ratio": 0.5} if kind == "group" else {}
    valuation = one(build, kind, expense={"per_policy": 40}, **more)
    by_hand = {"mortality.multiplier": 1.1, "expense.per_policy": 50} | dict.fromkeys(more, 0.6)
    by_hand |= {
        key: PLANS[kind][key] * x for key, x in (("lapse", 0.5), ("incidence", 1.2)) if key in PLANS[kind]
    }
    shocked = flows(valuation.shocked(mortality=1.1, expense=1.25, lapse=0.5, morbidity=1.2))
    assert shocked == pytest.approx(
        flows(valuation.replace({f"plans.A.{key}": x for key, x in by_hand.items()}))
    )
    assert shocked != pytest.approx(flows(valuation))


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
    assert flows(shocked) == pytest.approx(flows(one(build, "life", **plan(0.03, 1.5))))
    assert flows(one(build, "life", lapse=0.3).shocked(lapse=4)) == pytest.approx(
        flows(one(build, "life", lapse=1))
    )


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


def test_an_unknown_shock_is_refused(build):
    with pytest.raises(calmlib.InputError, match="lapse"):
        one(build, "life").shocked(laps=2)
