"""Policies that are pooled as they are read give the figures of the ordinary reading."""

import numpy as np
import pandas as pd
import pytest
from builders import Builder, findings
from kinds import COVER, PLANS
from pools import as_folder, assert_alike, assert_same_policies, varied

import calmlib
from calmlib import InputError
from calmlib.products.pools import ids
from calmlib.products.registry import PRODUCTS

TERM = {"A": COVER | {"kind": "life"}}
ORDINARY = {"segments.s.policies.pooled": False}


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Bands, keys, a retention, statuses, riders and a split, in files whose ids overlap."""
    folder = tmp_path_factory.mktemp("pools")
    lapse = [
        {"band": band, "REGION": region, "rate": 0.03 * band + (region == "E") / 50}
        for band in (1, 2)
        for region in "EW"
    ]
    multiplier = [{"amount": "0-150000", "rate": 1.1}, {"amount": "150001+", "rate": 0.9}]
    saving = PLANS["life"] | {"lapse": {"file": lapse, "bands": [100_000]}, "expense": {"per_policy": 60}}
    saving |= {"mortality": saving["mortality"] | {"multiplier": {"file": multiplier}}}
    ceded = saving | {"reinsurance": {"kind": "coinsurance", "share": 0.6, "retention": 300_000}}
    rows = pd.concat([varied("life", 300), varied("life", 300, 1, plan="B")], ignore_index=True)
    draw = np.random.default_rng(2)
    rows = rows.assign(
        REGION=draw.choice(["E", "W"], 600),
        channel=draw.choice(["agent", "direct"], 600),
        expiry_date=draw.choice(["", "2022-04-30"], 600),
        agent=np.arange(600),
        status=draw.choice(["in_force", "paid_up", "lapsed", "claim_pending"], 600, p=[0.8, 0.1, 0.08, 0.02]),
        rider_of=rows.policy_id.shift(3).where(rows.index % 12 > 8, ""),
    )
    rows.loc[5, "premium"], rows.loc[6, "count"], rows.loc[[12, 13], "amount"] = 0, 0, [100_000, 150_000]
    totals = {"rows": 600, "amount": rows.amount.sum()}
    source = as_folder(folder / "rows", *(rows[n::3] for n in range(3)), where="agent <> 7", totals=totals)
    pooled = Builder(folder)(
        {"policies": source},
        plans={"A": saving, "B": ceded},
        reporting={"splits": ["channel"], "allocation": {"s": {"blocks": ["plan"]}}},
    )
    return pooled.value(), calmlib.load(pooled.path, ORDINARY).value()


def test_every_table_is_the_same(both):
    pooled, ordinary = both
    assert pooled.table_names == ordinary.table_names
    for name in (
        *("liabilities", "scenario_liabilities", "cash_flows", "provisions", "liability_parts", "treaties"),
        *("in_force", "reconciliation", "control_totals", "lines", "splits", "projected_liabilities"),
    ):
        assert_alike(pooled.table(name), ordinary.table(name))
    assert_alike(*(x.table("mortality_rates").drop(columns="policy_id") for x in both))
    assert ordinary.table("lines")[["negative", "deficiency"]].all(axis=None)


def test_each_policy_is_written_with_its_own_share(both, tmp_path):
    assert_same_policies(*both, tmp_path / "out")
    assert len(list((tmp_path / "out").iterdir())) == 3
    assert_alike(pd.read_parquet(both[1].write_policies(tmp_path / "plain")), both[1].table("policies"))
    with pytest.raises(InputError, match="not an empty folder"):
        both[0].write_policies(tmp_path / "out")


def test_pools_are_shown_as_pools(both):
    pooled, ordinary = both
    table = pooled.table("policies")
    claims = table[~table.policy_id.str.startswith("(pool ")].query("status == 'claim_pending'")
    assert "rows are valued in" in findings(pooled) and "(pool 1, corner 1)" in set(table.policy_id)
    assert pooled.explain("(pool 1, corner 1)").attrs["plan"] == "A"
    assert_alike(*(x.explain(claims.policy_id.iloc[0]) for x in both))
    with pytest.raises(InputError, match=r"are pooled. `write_policies` gives"):
        pooled.explain("A0.0")
    with pytest.raises(InputError, match="matches each policy's id"):
        _ = pooled.compare(ordinary).changes


def first_flows(valuation):
    segment = valuation.model.method("s").segment
    return np.array(segment.flows(segment.opening_case(segment.economy.scenarios).only("base"), None))


@pytest.mark.parametrize("kind", [x for x in PLANS if getattr(PRODUCTS[x].block, "linear", False)])
def test_each_kind_that_pools_has_the_same_cash_flows(build, tmp_path, kind):
    source = as_folder(tmp_path / "rows", varied(kind, 20), varied(kind, 20, 1))
    pooled = build({"policies": source}, plans={"A": PLANS[kind]})
    assert len(pooled.data.policies["s"]) <= 8
    np.testing.assert_allclose(first_flows(pooled), first_flows(pooled.replace(ORDINARY)), rtol=1e-10)


def test_other_kinds_are_kept_whole_with_their_policies_other_coverages(build, tmp_path):
    term, waiver = varied("life", 9), varied("waiver", 1, plan="W", rider_of="A0.4")
    rows = pd.concat([term, waiver, varied("participating", 2, plan="P")])
    plans = TERM | {"W": PLANS["waiver"], "P": PLANS["participating"]}
    frame = build({"policies": as_folder(tmp_path / "rows", rows)}, plans=plans).data.policies["s"].frame
    whole = frame[~frame.policy_id.str.startswith("(pool")].set_index("policy_id")
    assert list(whole.index) == ["A0.4", "W0.0", "P0.0", "P0.1"]
    columns = ["amount", "premium", "count"]
    assert_alike(whole[columns], rows.set_index("policy_id").loc[whole.index, columns])


def loaded(build, tmp_path, *parts, **settings):
    return build({"policies": as_folder(tmp_path / "rows", *parts, **settings)}, plans=TERM)


def test_an_id_in_two_files_is_found_bucket_by_bucket(build, tmp_path, monkeypatch):
    monkeypatch.setattr(ids, "BUCKET", 4)
    rows = varied("life", 12)
    with pytest.raises(
        InputError, match=r'1.parquet, row 7, policy_id: "A0.4" is also in .*0.parquet, row 3'
    ):
        loaded(build, tmp_path, rows[::2], rows.iloc[[1, 3, 5, 7, 9, 11, 4]])


ROWS = varied("life", 6)
COVERAGES = ROWS.assign(number=[1, 1, 2, 2, 3, 3], cover=[1, 2] * 3).drop(columns="policy_id")
BY_COVERAGE = {"columns": {"policy_id": ["number", "cover"]}}


@pytest.mark.parametrize(
    ("parts", "settings", "words"),
    [
        ([ROWS[:3], ROWS[3:].assign(sex="X")], {}, r'1.parquet, row 1 \(policy A0.3\), sex: "X"'),
        ([ROWS[:3], ROWS[3:].assign(more=1)], {}, "different columns: only one has more"),
        ([ROWS[:3], ROWS[3:]], {"totals": {"rows": 7}}, "the number of rows is 6, but"),
        ([ROWS[:3].assign(status="died"), ROWS[3:].assign(status="lapsed")], {}, "no row is in force"),
        ([ROWS[:3], ROWS[3:]], {"where": "amount < 0"}, "no row meets `where`"),
        ([ROWS[:3].assign(rider_of=""), ROWS[3:].assign(rider_of="A0.0")], {}, "in the same file as its"),
        ([COVERAGES[:3], COVERAGES[3:]], BY_COVERAGE, '"2" has other coverages in'),
        ([ROWS.assign(issue_date="1990-01-01")], {}, r"expired before .* \(5 more rows\)"),
    ],
)
def test_faults_are_found_over_the_whole_folder(build, tmp_path, parts, settings, words):
    with pytest.raises(InputError, match=words):
        loaded(build, tmp_path, *parts, **settings)


def test_a_file_may_have_no_rider_or_no_row_to_value(build, tmp_path):
    rows = COVERAGES.assign(number=[1, 1, 2, 3, 4, 5], status=["in_force"] * 4 + ["died", "in_force"])
    parts = rows[2:4], rows[:2], rows[4:5], rows[5:]
    pooled = loaded(build, tmp_path, *parts, where="number < 5", **BY_COVERAGE)
    for name in ("in_force", "reconciliation"):
        assert_alike(pooled.table(name), pooled.replace(ORDINARY).table(name))


def test_what_cannot_be_pooled_is_refused(build, tmp_path):
    with pytest.raises(InputError, match="`pooled` is for a folder"):
        build({"policies": {"file": ROWS, "pooled": True}}, plans=TERM)
    source = as_folder(tmp_path / "rows", ROWS)
    with pytest.raises(InputError, match=r"Remove `pooled`, or reporting.previous"):
        build({"policies": source}, plans=TERM, reporting={"previous": "last.yaml"})


def test_a_file_that_has_changed_is_not_read_again(build, tmp_path):
    result = loaded(build, tmp_path, ROWS).value()
    ROWS[:5].to_parquet(tmp_path / "rows" / "0.parquet")
    with pytest.raises(InputError, match="has changed since"):
        result.write_policies(tmp_path / "out")
