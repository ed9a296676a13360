"""What a period's return on chosen funds added to each account, beyond the return that was expected."""

from typing import Any

import numpy as np

from calmlib.core.arrays import at_least, within, without_nan
from calmlib.core.scenario import MOST_YEARS
from calmlib.products.market_moves import MarketMoves, Unmoved
from calmlib.runtime.precision import Array


def without_excess_return(block: Any, rates: Any, growth: Array, moves: MarketMoves) -> Unmoved:
    """`rates` are the contract's, and `growth` the monthly return that was expected in each year.

    Each account is taken back month by month, through its planned premiums and its charges, with the return
    spread evenly. An account that has the plan's share is rebalanced to it, as it is in the projection. One
    that gives a `chosen_share` of its own keeps the whole return in its chosen funds.
    """
    assert moves.fund_return is not None
    policies, funds, column = block.policies, block.plan.chosen_funds, block.arranged.rate_class
    rows, frequency, today = np.arange(len(policies)), policies["frequency"], policies["fund_value"]
    own, by_year, level = ~np.isnan(policies["chosen_share"]), rates.by_policy_year, rates.constant["level"]
    share = np.where(own, policies["chosen_share"], funds.share)
    part, chosen = np.where(own, share, 1.0), np.where(own, 1.0, share)
    credited = moves.declared.expected if moves.declared else np.ones(2) * block.declared.rate
    actual, fee = (1 + moves.fund_return) ** (1 / moves.months) - 1, funds.fee / 12
    of_table = (
        rates.by_life["table_cost"][0, block.arranged.insured.life] if "table_cost" in rates.by_life else 0
    )
    fund, excess, grown = part * today, np.zeros(len(rows)), np.ones(len(rows))
    for back in range(1, moves.months + 1):
        month, of_period = policies["elapsed"] - back, (moves.months - back) // 12
        year = np.clip(month // 12, 0, MOST_YEARS - 1)
        now = {name: without_nan(table[year, column]) for name, table in by_year.items()}
        others = 1 + (1 - chosen) * ((1 + credited[of_period]) ** (1 / 12) - 1) - chosen * fee
        bonus = 1 + now["bonus"] * (month % 12 == 11)
        invested = fund / bonus / (others + chosen * actual)
        excess = excess + (month >= 0) * invested * chosen * (actual - growth[of_period]) * bonus * grown

        cost = policies["level_cost"] / 12_000
        cost = np.where(np.isnan(cost), now["cost"] + of_table, cost)
        at_risk = at_least(policies["amount"] - level * (invested + (1 - part) * today), 0)
        saved = level * cost * (at_risk > 0)  # a greater fund has less at risk
        charges = (rates.constant["fee"] + cost * at_risk) / (1 + saved)
        premium = without_nan(block.stated_premiums(rows, year)) * now["paid"] / frequency
        deposit = premium * (month * frequency % 12 == 0) * (1 - now["load"])
        fund = at_least(invested + part * (charges - deposit), 0)
        grown = grown * (others + chosen * growth[of_period]) * bonus * (1 + saved)

    expected = at_least(today - excess, 0)
    left = within((share * today - excess) / np.where(expected > 0, expected, 1), 0, 1)
    columns = {"fund_value": expected, "chosen_share": np.where(own, left, np.nan)}
    return Unmoved(columns, block.for_rows(~own * (1 - share) * excess))
