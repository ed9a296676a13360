"""Findings on policies that are assumed to leave, or to stay, when their holders would not or could not."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from calmlib.analysis.checks import check
from calmlib.analysis.checks.plan_features import terms_of
from calmlib.analysis.checks.plans import blocks_of
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Finding
from calmlib.io.reading.text import fold
from calmlib.io.schema.keyed import RateTable
from calmlib.products.files.statuses import IN_FORCE, PAID_UP, WAIVER
from calmlib.products.shared import keyed
from calmlib.products.shared.block import Block
from calmlib.products.shared.due import DueBlock
from calmlib.products.shared.exits import exits
from calmlib.products.shared.layout import distinct
from calmlib.products.shared.treaties import treaties_of
from calmlib.valuation.model import Model

_OUTSTAYS = 0.02  # the share of today's riders that may outlast their base policies without a note


def _policy_years(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """By row, the first and the last policy year that are projected, from 0."""
    elapsed = block.policies["elapsed"]
    first, last = elapsed // 12, (elapsed + block.arranged.months - 1) // 12
    return np.minimum(first, MOST_YEARS - 1), np.minimum(last, MOST_YEARS - 1)


def _lost_at_expiry(block: Block) -> np.ndarray:
    """By row, one policy's surrender value as its cover ends, less what a survivor is then paid."""
    plan, policies, column = block.plan, block.policies, block.arranged.rate_class
    last, lost = _policy_years(block)[1], np.zeros(len(policies))
    if hasattr(plan, "cash_value"):
        values = block.by_policy_year(plan.cash_value)[last, column] / 1000
        lost = policies["amount"] * (values - plan.maturity)
    if returned := getattr(plan, "return_of_premium", None):
        scale = block.by_policy_year(getattr(plan, "premium_scale", None) or [1.0])
        today = scale[np.maximum(policies["elapsed"] - 1, 0) // 12, column]
        paid = policies["premium"] * np.cumsum(block.premium_years() * scale, 0)[last, column] / today
        lost = lost + paid * (block.by_policy_year(returned.on_surrender)[last, column] - returned.at_expiry)
    return lost * (block.months_of_cover(plan, policies) < block.arranged.insured.months)


@check(solved=False)
def values_lost_at_expiry(model: Model) -> Iterator[Finding]:
    """Nobody waits for a maturity that pays less than a surrender on its eve (SOP 2350.29)."""
    for found in blocks_of(model, due=True):
        if isinstance(found, DueBlock) and not found.policies.ending:
            continue
        block = found.in_force if isinstance(found, DueBlock) else found
        assumed = treaties_of(block.plan).get("assumed")
        if assumed and assumed.kind == "yrt":
            continue
        lost = _lost_at_expiry(block)
        losing = lost >= 0.5
        keys = ["maturity"] * hasattr(block.plan, "maturity")
        keys += ["return_of_premium.at_expiry"] * bool(getattr(block.plan, "return_of_premium", None))
        why = (
            f"is paid less when its cover under plan {block.label} ends than it could take by surrendering "
            f"just before. Such policies forfeit {(lost * block.policies['count'])[losing].sum():,.0f}, "
            "before decrements, interest and reinsurance, which their holders would not let happen. Give "
            f"{' or '.join(keys)} to match, or let the surrender values run off."
        )
        yield from block.policies.findings(losing, "policy_id", why, "2350.29")


def _tells_payers_apart(block: Block, table: Any) -> bool:
    """Whether some of the plan's rates are keyed on a column that shows who pays no premium."""
    keys = keyed.read(block.basis, table).keys if isinstance(table, RateTable) else ()
    return bool({"status", "premium"} & set(map(fold, keys)))


@check(solved=False)
def lapses_without_premiums(model: Model) -> Iterator[Finding]:
    """Within the premium term, a plan's rates of leaving and its cash values are those of policies that pay.

    A fund is the policy's own, so a policy with one gives up something free only if it is on waiver.
    """
    for block in blocks_of(model):
        plan, policies = block.plan, block.policies
        if policies.form or not hasattr(plan, "premium_term"):
            continue
        free, has_premium = policies.has_status(WAIVER), block.has_premium()
        if not plan.has_policy_funds:
            free = free | policies.has_status(PAID_UP)
            free = free | (policies.has_status(IN_FORCE) & ~has_premium & has_premium.any())
        ways = exits(block, block.premium_years()) if free.any() else []
        taken = {x.key: free & x.taken for x in ways if not _tells_payers_apart(block, x.given)}
        if keys := [key for key, rows in taken.items() if rows.any()]:
            why = (
                f"pays no premium, but takes the lapse rates and surrender values of plan {block.name} in "
                "years when its other policies pay. Each such lapse gives up cover that costs its holder "
                f"nothing, so the liability may be too low. Key the plan's {' and '.join(keys)} on status, "
                "or give these policies a plan of their own."
            )
            yield from policies.findings(np.any(list(taken.values()), 0), "policy_id", why, "2350.19")


@check(solved=False)
def lapses_of_paid_up_cover(model: Model) -> Iterator[Finding]:
    """Reduced paid-up and extended term cover take their plan's lapse rates, unless they have their own."""
    for block in (block for block in blocks_of(model) if block.policies.form):
        plan, form = model.spec.plans[block.name], block.policies.form
        terms = getattr(plan, form)
        if (terms and terms.lapse is not None) or _tells_payers_apart(block, plan.lapse):
            continue
        why = (
            f"pays no premium, but takes the lapse rates of plan {block.name} in years when its other "
            "policies pay. Where the cover is worth more than its cash value, the liability may be too low. "
            f"Give plans.{block.name}.{form}.lapse."
        )
        paying = block.by_policy_year([1.0] * plan.premium_term + [0.0] if plan.premium_term else [1.0])
        for way in exits(block, paying):
            yield from block.policies.findings(way.taken, "policy_id", why, "2350.19")


def _ending(block: Block) -> np.ndarray:
    """The yearly rates at which policyholders end their policies, [policy years, classes]."""
    if "lapse" not in block.ranges():
        return block.by_policy_year([0.0])
    return block.expected_lapses() if block.plan.has_policy_funds else block.leaving()  # no withdrawals


def _outstaying(rider: Block, rows: np.ndarray, base: Block, hosts: np.ndarray) -> np.ndarray:
    """Which of a rider's `rows` pay premiums in a year that more of them reach than of their `hosts`."""
    first, last = (x[rows] for x in _policy_years(rider))
    starts = first, rider.arranged.rate_class[rows], _policy_years(base)[0][hosts]
    alike, one = distinct(columns := [*starts, base.arranged.rate_class[hosts], last])
    year, column, base_year, base_column, last = (x[one] for x in columns)
    ahead = np.arange((last - year).max() + 1)[:, None]
    years, base_years = (np.minimum(x + ahead, MOST_YEARS - 1) for x in (year, base_year))
    staying = np.cumprod(1 - _ending(rider)[years, column], 0)
    base_staying = np.cumprod(1 - _ending(base)[base_years, base_column], 0)
    pays = (rider.paying()[years, column] > 0) & (year + ahead <= last)
    return ((staying - base_staying > _OUTSTAYS)[:-1] & pays[1:]).any(0)[alike]


def _past_a_tested_term(rider: Block, rows: np.ndarray, base: Block, hosts: np.ndarray) -> np.ndarray:
    """Which of a rider's `rows` pay premiums after the shortest term that is tested for their `hosts`."""
    renewals = getattr(base, "renewals", None)
    if renewals is None or not renewals.tested or terms_of(rider):
        return np.zeros(len(rows), bool)
    ends = renewals.term_ends(0)[hosts].astype(int)
    paying = (rider.premiums_ahead(rows, ends[None])[0] > 0) & (ends < rider.arranged.months[rows])
    return paying & (ends < base.arranged.months[hosts])


@check(solved=False)
def riders_that_stay(model: Model) -> Iterator[Finding]:
    """A rider ends with its base policy, but is projected on its own plan's lapses and term."""
    for segment, table in model.data.policies.items():
        if "rider_of" not in table.given or table.pooled:
            continue
        blocks = [x for x in model.method(segment).blocks if isinstance(x, Block)]
        owner, place = np.full((2, len(table) + 1), -1)  # the last entry is for a row with no base policy
        for number, block in enumerate(blocks):
            owner[block.policies.rows], place[block.policies.rows] = number, np.arange(len(block.policies))
        base_rows = pd.Index(table.frame["policy_id"]).get_indexer(table.frame["rider_of"])
        for rider in (block for block in blocks if hasattr(block.plan, "lapse")):
            own = base_rows[rider.policies.rows]
            staying, untested = np.zeros((2, len(own)), bool)
            for number in np.unique(owner[own][owner[own] >= 0]):
                rows = np.flatnonzero(owner[own] == number)
                pair = rider, rows, blocks[number], place[own[rows]]
                staying[rows], untested[rows] = _outstaying(*pair), _past_a_tested_term(*pair)
            why = (
                f"lapses more slowly under plan {rider.name} than its base policy does, so it goes on paying "
                "premiums after that policy has lapsed or failed to renew. If the rider is profitable, the "
                "liability is too low: give it lapse rates no lower than its base policy's."
            )
            yield from rider.policies.findings(staying, "policy_id", why, "2350.19")
            why = (
                f"pays premiums under plan {rider.name} after a renewal at which its base policy's term of "
                "the liability may end. If the rider is profitable, the liability is too low: give it a plan "
                "that ends with the term adopted in the table liability_terms."
            )
            yield from rider.policies.findings(untested, "policy_id", why, "2320.22")
