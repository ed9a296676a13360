"""The bridge's causes, against closed forms and separate valuations."""

from builders import policy
from kinds import PLANS, row
from periods import Periods, market, shows

TABLE = {"file": [{"age": age, "q": float(age == 90)} for age in range(30, 91)]}
HISTORY = dict.fromkeys(["short_60", "short_120", "long_60", "long_120"], 0.05)


def test_the_boundary_and_flows_that_follow_the_curve(tmp_path):
    """CALM repays the deposit today. Four more years credit 3% on assets of 5%, or 4% on assets of 6%."""
    plan = {"kind": "deferred_annuity", "term": 5, "period": 1, "margins": {}}
    plan |= {"mortality": {"table": TABLE, "improvement": "none"}, "directions": {"mortality": "up"}}
    plan |= {"renewal": {"rate": 0.03, "follows": "portfolio", "spread": 0.02, "minimum": 0.0}}
    deposit = policy(issue_date="2022-01-01", issue_age=40, premium=0, fund_value=100_000, credited_rate=0.03)
    result = Periods(tmp_path, discount={"illiquidity_premium": 0.01}, bridge="cia-2011")(
        segment={"policies": [deposit]},
        plans={"A": plan},
        market=market(0.05, history=HISTORY, other_scenarios=False),
    )
    after = result.table("ifrs17_bridge").set_index("cause")["liability"]
    shows(after, 1e-6, discount_curve=100_000, contract_boundary=100_000 * (1.03 / 1.06) ** 4)
    shows(after, 1e-6, market_consistent_flows=103_000 * 1.04**3 / 1.06**4)


def test_the_margins_on_assets_are_removed_while_those_on_policies_remain(tmp_path):
    bond = {"asset_id": "b", "kind": "bond", "class": "corp", "par": 100_000, "book_value": 100_000}
    bond |= {"coupon": 0.06, "maturity": "2030-12-31"}
    result = Periods(tmp_path, bridge="cia-2011")(
        segment={"policies": [row("annuity", issue_date="2018-01-01", amount=12_000)], "assets": [bond]},
        plans={"A": PLANS["annuity"] | {"directions": {"mortality": "down"}}},
        market=market(0.05, history=HISTORY, other_scenarios=False),
        asset_classes={"corp": {"spread": 0.01, "default": 0.003, "default_margin": 0.5}},
    )
    after = result.table("ifrs17_bridge").set_index("cause")["liability"]
    calm = result.valuation.replace({"standard": "cia-2011"})
    base, without = (
        x.value().values["s"].base for x in (calm, calm.replace({"asset_classes.corp.default_margin": 0}))
    )
    shows(after, 1e-4, scenario_provision=base, asset_margins=without)
