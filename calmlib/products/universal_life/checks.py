"""Checks of universal life plans."""

from collections.abc import Iterator

import numpy as np

from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Finding
from calmlib.market.economy import Economy
from calmlib.products.schema.base import acts
from calmlib.products.shared.account_checks import anti_selection, declared_rates
from calmlib.products.shared.anniversaries import rates_due
from calmlib.products.shared.solved import SolvedSegment
from calmlib.products.universal_life.block import UniversalLifeBlock
from calmlib.rules.restated import with_both_figures
from calmlib.rules.rule_sets import required

_FUNDS = "chosen funds as shares"  # the asset class used to restate the liability as if the funds were shares
_LITTLE_AT_RISK = 0.1  # of the fund: a policy with less insurance than this is mostly a deposit


def funds_held_apart(block: UniversalLifeBlock) -> Iterator[Finding]:
    if block.plan.chosen_funds:
        message = (
            f"Plan {block.name}: its chosen funds, and the assets that match them, are outside the "
            "reported liability. The table account_values gives their amount."
        )
        yield Finding("2320.02", "note", message)


def bonuses_due(block: UniversalLifeBlock) -> Iterator[Finding]:
    amounts = rates_due(block, block.by_policy_year(block.plan.bonus)) * block.fund_values()
    why = (
        "has an anniversary in the coming month, whose bonus counts as credited already. Unless fund_value "
        f"includes it, the funds are short by {amounts.sum():,.0f}: add it with `derive`."
    )
    yield from block.policies.findings(amounts > 0, "issue_date", why)


def deposits_in_substance(block: UniversalLifeBlock) -> Iterator[Finding]:
    """Substance comes before form in the term of the liability, and a deposit's term is tested."""
    policies, fund = block.policies, block.policies["fund_value"]
    at_risk = policies["amount"] - fund * (block.plan.death_benefit == "level")
    year = policies["elapsed"] // 12
    paying = block.paying(waived_too=True)[np.minimum(year, MOST_YEARS - 1), block.arranged.rate_class] > 0
    why = (
        f"is nearly all of the death benefit, and the policy has no premium to pay. Plan {block.name} counts "
        "its spread and charges for the whole cover. If it is in substance a deposit, whose rate the insurer "
        "may reset, value it as a deferred_annuity, whose term of the liability is tested."
    )
    deposits = ~paying & (at_risk < _LITTLE_AT_RISK * fund) & bool(block.basis.rules.margins)
    yield from policies.findings(deposits, "fund_value", why, "2320.20")


def chosen_funds(block: UniversalLifeBlock, economy: Economy) -> Iterator[Finding]:
    """Shares and real estate take margins of their own, so the file must say whether the funds have any."""
    funds, key = block.plan.chosen_funds, f"plans.{block.name}.chosen_funds"
    if funds is None or funds.non_debt is not None or not block.basis.margins:
        return
    message = (
        f"{key} doesn't say whether the funds hold shares or real estate, and they take no change in "
        "value. Give the share of each asset class under non_debt, or `non_debt: {}` if there is none."
    )
    growth = (funds.growth or 0.0) + funds.over_risk_free * float(economy.scenarios.data.par[0, 0, 1])
    shock = required(block.basis.rules.non_debt_change).value.diversified
    as_shares = {
        f"asset_classes.{_FUNDS}": {"kind": "equity", "growth": growth, "shock": shock},
        key: {"share": funds.share, "fee": funds.fee, "non_debt": {_FUNDS: 1}},
    }
    basis = "if they are diversified shares whose return is all capital gains"
    yield with_both_figures(Finding("2340.13", "note", message), as_shares, basis)


def fixed_growth(block: UniversalLifeBlock, economy: Economy) -> Iterator[Finding]:
    """Funds of debt investments earn what each scenario's interest rates allow (SOP 2320.06)."""
    funds, key = block.plan.chosen_funds, f"plans.{block.name}.chosen_funds"
    if funds and funds.non_debt is not None and funds.growth is not None and not funds.over_risk_free:
        message = (
            f"{key} earn the same growth in every scenario, whatever its interest rates. Give over_risk_free."
        )
        spread = funds.growth - float(economy.scenarios.data.par[0, 0, 1])
        following = {f"{key}.growth": min(spread, 0.0), f"{key}.over_risk_free": True}
        basis = "if they earn no more than each scenario's one-year rate"
        yield with_both_figures(Finding("2320.06", "note", message), following, basis, "lower")


def lapse_support(block: UniversalLifeBlock, solved: SolvedSegment) -> Iterator[Finding]:
    """Whether the plan gains from its lapses, with the portfolio rates unchanged."""
    if not (acts(block.plan.lapse) and "lapse" in block.basis.margins):
        return
    case, key = solved.shown.case, f"lapse, {block.label}"
    signs = np.ones_like(case.choices.by_scenario[key])
    down, up = (solved.shown.present_value(block, case.choosing({key: sign * signs})) for sign in (-1, 1))
    if down > up:
        message = (
            f"Plan {block.name} is lapse-supported: its margin adds {down - up:,.0f} more downward than "
            "upward. Its ultimate lapse rates may be as low as those of term to 100."
        )
        yield Finding("GL 6", "note", message)


CHECKS = (declared_rates, anti_selection, funds_held_apart, bonuses_due, deposits_in_substance)
MATURITY_CHECKS = (bonuses_due,)
MARKET_CHECKS = (chosen_funds, fixed_growth)
SOLVED_CHECKS = (lapse_support,)
