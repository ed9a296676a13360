"""The search's projection in two stages gives the net outgo and the slopes of the ordinary projection."""

import numpy as np
import pytest
from builders import SULT, flat
from kinds import PLANS, row

from calmlib.assets import solving
from calmlib.methods.calm.directions import adverse_directions
from calmlib.products.shared import layout, two_stages
from calmlib.runtime.precision import float64

MARKET = flat(0.05) | {"other_scenarios": False}
EXPENSE = {"per_policy": 40, "per_claim": 150, "per_lapse": 25, "of_premium": 0.03}
EVERYTHING = {
    "renewal": {"every": 5, "premium": [9, 12], "lapse": 0.3},
    "reinsurance": {"kind": "yrt", "share": 0.5, "retention": 30_000, "premium": 1.1},
    "options": {"conversion": {"rate": 0.04, "cost": 12}},
    "mortality": {"table": SULT, "within_year": "uniform"},
}


def segment_of(build, kind, market=MARKET, **features):
    plan = PLANS[kind] | {"lapse": [0.1, 0.04, 0.06], "expense": EXPENSE, "directions": {"lapse_bands": [40]}}
    rows = [
        row(kind, policy_id=n, plan="AB"[n % 2], issue_age=30 + n, frequency=(1, 12, 4)[n % 3])
        | {"issue_date": f"{2003 + n % 8}-{1 + n % 12:02}-20"}
        for n in range(24)
    ]
    plans = {"A": plan | features, "B": plan | features | {"lapse": 0.02}}
    return build({"policies": rows}, plans=plans, market=market).model.method("s").segment


def with_any_directions(segment, seed=1):
    case, random = segment.opening_case(segment.economy.scenarios), np.random.default_rng(seed)
    return case.choosing(
        {n: random.choice([-1.0, 0, 1], x.shape) for n, x in case.choices.by_scenario.items()}
    )


def assert_agree(segment):
    case = with_any_directions(segment)
    names = list(case.choices.by_scenario)
    ordinary, expected = segment.slopes(case, names)
    with segment.searching(case) as quick:
        assert quick.business.two_stages.blocks == set(segment.blocks)
        staged, slopes = quick.slopes(case, names)
    assert staged.flows.net == pytest.approx(ordinary.flows.net, rel=1e-11, abs=1e-8)
    for name, slope in expected.items():
        assert slope.any() and slopes[name] == pytest.approx(slope, rel=1e-9, abs=1e-8)
        assert np.array_equal(slopes[name] == 0, slope == 0)  # a direction with no effect is "up"


@pytest.mark.parametrize(
    ("kind", "features"),
    [("life", {}), ("life", EVERYTHING), ("critical_illness", {})],
    ids=["plain", "everything", "illness"],
)
@float64
def test_two_stages_give_the_ordinary_flows_and_slopes(build, kind, features):
    assert_agree(segment_of(build, kind, **features))


@float64
def test_so_do_large_blocks_whose_first_stages_are_not_kept(build, monkeypatch):
    monkeypatch.setattr(layout, "FEW_CHUNKS", 0)
    monkeypatch.setattr(two_stages, "_MOST_BYTES", 0)
    assert_agree(segment_of(build, "life"))


@float64
def test_only_the_scenario_whose_directions_changed_is_valued_again(build, monkeypatch):
    segment, calls = segment_of(build, "life"), []
    case = with_any_directions(segment)
    name, signs = next(iter(case.choices.by_scenario.items()))
    changed = case.choosing({name: np.where(np.arange(len(signs))[:, None, None] == 3, -signs, signs)})
    expected = segment.run(changed).solution.liability
    with segment.searching(case) as quick:
        before = quick.run(case).solution.liability
        for module, kernel in ((two_stages, "_per_persister"), (solving, "_kernel")):
            real = getattr(module, kernel)
            monkeypatch.setattr(module, kernel, lambda *x, k=kernel, f=real: calls.append(k) or f(*x))
        after = quick.run(changed).solution.liability
    assert calls == ["_kernel"]
    assert list(np.flatnonzero(after != before)) == [3]
    assert after == pytest.approx(expected, rel=1e-12)


@float64
def test_more_scenarios_than_one_batch_holds_each_find_their_own_directions(build):
    own = {f"up {n}": {"like": "base", "shift": {1: 0.003 * n, 30: 0.003 * n}} for n in range(1, 13)}
    segment = segment_of(build, "life", MARKET | {"scenarios": own})
    case = segment.opening_case(segment.economy.scenarios)
    with segment.searching(case) as quick:
        found = adverse_directions(quick, case).outcome.solution.liability
    assert len(found) == 22
    assert found == pytest.approx(adverse_directions(segment, case).outcome.solution.liability, rel=1e-11)


def test_a_plan_whose_lapses_follow_interest_is_projected_in_one_stage(build):
    segment = segment_of(build, "life", dynamic_lapse={"sensitivity": 5})
    with segment.searching(with_any_directions(segment)) as quick:
        assert not quick.net_only
