"""Tables of the data that was read, and of the assumptions that apply to it."""

import numpy as np
import pandas as pd

from calmlib.analysis.checks.plans import blocks_of, with_margins
from calmlib.analysis.tables import stacked, table
from calmlib.io.files import Total
from calmlib.market.case import Case
from calmlib.methods.calm.method import Calm
from calmlib.products.files import statuses
from calmlib.products.shared.block import Block
from calmlib.valuation.model import Model
from calmlib.valuation.valuation import Valuation


@table(solved=False)
def control_totals(valuation: Valuation) -> pd.DataFrame:
    """Each file's row count and column sums, beside the control totals that you gave."""
    return pd.DataFrame(valuation.data.totals, columns=Total._fields).drop_duplicates(ignore_index=True)


def _summed(segment: str, values: pd.DataFrame, by: pd.Series) -> pd.DataFrame:
    return (
        values.groupby(by, observed=True).sum().reset_index().astype({by.name: str}).assign(segment=segment)
    )


@table(solved=False, applies=lambda model: bool(model.data.policies))
def in_force(valuation: Valuation) -> pd.DataFrame:
    """For each plan: the rows valued, the policies and riders that they represent, and their total amount.

    `premium` is the annual premium of the policies that pay one.
    """
    frames = []
    for segment, read in valuation.data.policies.items():
        count, rider = read.frame["count"], statuses.is_rider(read)
        totals = read.frame[["amount", "premium"]].mul(count, axis=0)
        totals["premium"] *= statuses.has_status(read, statuses.IN_FORCE)
        totals = totals.assign(rows=read.row_counts, policies=count * ~rider, riders=count * rider)
        frames.append(_summed(segment, totals, read.frame["plan"]))
    return stacked(frames, ["segment", "plan", "rows", "policies", "amount", "premium", "riders"])


@table(solved=False, applies=lambda model: bool(model.data.assets))
def asset_summary(valuation: Valuation) -> pd.DataFrame:
    """By class and currency: the number of assets, and their par and book values as the file gives them."""
    frames = [
        _summed(segment, rows[["par", "book_value"]].assign(assets=1), rows["class"]).assign(currency=code)
        for segment, read in valuation.data.assets.items()
        for code, rows in read.frame.groupby("currency")
    ]
    return stacked(frames, ["segment", "class", "currency", "assets", "par", "book_value"])


def _has_blocks(model: Model) -> bool:
    return any(True for _ in blocks_of(model))


@table(solved=False, applies=lambda model: bool(model.margins and with_margins(model)))
def margins(valuation: Valuation) -> pd.DataFrame:
    """Each plan's margins beside their prescribed ranges, for the assumptions that the plan uses."""
    rows = []
    for block in with_margins(valuation.model):
        given = dict(block.plan.margins)
        for risk, kind in block.ranges().items():
            if rule := valuation.model.rules.margin_range(kind):
                rows.append((block.name, risk, given[risk], rule.value.low, rule.value.high, rule.paragraph))
    columns = ["plan", "risk", "margin", "low", "high", "paragraph"]
    return pd.DataFrame(rows, columns=columns).drop_duplicates(ignore_index=True)


def _largest_policy(block: Block, case: Case) -> pd.DataFrame:
    policies, insured = block.policies, block.arranged.insured
    row = int(np.argmax(policies.sizes()))
    life, elapsed = insured.life[row], policies["elapsed"][row]
    years = np.arange(
        (elapsed % 12 + max(min(block.arranged.months[row], insured.months[row]), 1) + 11) // 12
    )
    cases = {"best_estimate": case.without(*case.margins)}
    cases |= {way: case.choosing(shared={block.mortality.direction_name: way}) for way in ("up", "down")}
    rates = {name: block.mortality.unlimited(basis)[years, life].clip(0, 1) for name, basis in cases.items()}
    return pd.DataFrame(
        {
            "plan": block.label,
            "policy_id": policies["policy_id"][row],
            "year": years,
            "age": policies["issue_age"][row] + elapsed // 12 + years,
            "table": insured.lives.table[years, life],
            **rates,
        }
    )


@table(solved=False, applies=_has_blocks)
def mortality_rates(valuation: Valuation) -> pd.DataFrame:
    """The mortality rates of each plan's largest policy, by policy year from the valuation date.

    It shows the table's rate, the best estimate, and the rate with the margin up and down.
    """
    model, frames = valuation.model, []
    for name in model.spec.segments:
        if isinstance(method := model.method(name), Calm):
            case = method.segment.opening_case(model.economy.scenarios)
            frames += [_largest_policy(block, case).assign(segment=name) for block in method.segment.blocks]
    return stacked(
        frames, ["segment", "plan", "policy_id", "year", "age", "table", "best_estimate", "up", "down"]
    )
