"""The policies' liabilities, totalled in the ways that regulatory returns require (AA 3.1)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calmlib.analysis.allocation.characteristics import NOT_GIVEN, by_plan, classes
from calmlib.analysis.allocation.parts import allocators
from calmlib.analysis.allocation.policies import allocated, pools_of, with_remainders
from calmlib.analysis.checks.solved import SegmentResult
from calmlib.analysis.tables import stacked, table
from calmlib.products.pools.members import positive_parts
from calmlib.valuation.reporting import CapitalClasses
from calmlib.valuation.valuation import Result

AMOUNTS = ["policies", "gross", "ceded", "liability", "negative", "cash_value", "deficiency"]
_SUPPORT = {1: "Not lapse-supported", 0: "No lapse margin", -1: "Lapse-supported"}
_UNTESTED = "Segregated funds: not tested"


def _amounts(policies: pd.DataFrame) -> pd.DataFrame:
    """A deficiency is each policy's excess of net cash value over its net liability floored at zero."""
    liability = policies["liability"]
    return policies.assign(
        policies=policies.get("policies", policies["count"]),
        ceded=policies["gross"] - liability,
        negative=liability.clip(upper=0),
        deficiency=(policies["net_cash_value"] - liability.clip(lower=0)).clip(lower=0),
    )[AMOUNTS]


def _shortfalls(amounts: np.ndarray, rates: np.ndarray) -> list[np.ndarray]:
    """The first two give the negative liability and the deficiency. The last shows where they bend."""
    liability, _, _, cash_value = with_remainders(amounts, rates)
    return [-liability, cash_value - np.maximum(liability, 0), amounts[0]]


def _by_row(result: Result) -> pd.DataFrame:
    """The amounts of each row of `policies`. A pool's are the sums of its policies' own."""
    policies = result.table("policies")
    amounts = _amounts(policies)
    for name, pools in pools_of(result).items():
        linear, rates = result.once(allocated)[name].linear
        negative, deficiency, _ = positive_parts(pools, linear, rates, _shortfalls)
        rows = policies.index[policies["segment"] == name][: len(pools)]
        amounts.loc[rows, "negative"], amounts.loc[rows, "deficiency"] = 0.0 - negative, deficiency
    return amounts


@table()
def lines(result: Result) -> pd.DataFrame:
    """Gross and net liabilities, negative liabilities and cash value deficiencies, by line of business."""
    return result.once(_by_row).groupby(result.table("policies")["line"], sort=False).sum().reset_index()


def _lapse_support(result: Result, name: str) -> dict[str, str]:
    """A plan is lapse-supported if more lapses in every year give a lower liability than fewer do.

    The difference is valued at the discount factors that the adopted scenario implies. The allocation's rates
    reproduce only the total, and can give a difference the wrong sign.
    """
    adopted = SegmentResult(result, name).shown
    segment, case = adopted.segment, adopted.case
    effects = dict.fromkeys((block.name for block in segment.business.all_blocks), 0.0)
    for block in segment.blocks:
        if names := [n for n, signs in block.signs().items() if signs.risk in ("lapse", "non_renewal")]:
            held = case.choices.by_scenario
            more, fewer = (case.choosing({n: np.full_like(held[n], way) for n in names}) for way in (1, -1))
            change = segment.flows(more, [block]).net[0] - segment.flows(fewer, [block]).net[0]
            effects[block.name] += change @ adopted.discount if change.any() else 0.0
    return {plan: _SUPPORT[int(np.sign(effect))] for plan, effect in effects.items()}


def _groupings(result: Result, segment: str, plans: pd.Series) -> Iterator[tuple[str, pd.Series]]:
    """Each split's name, and the group of each row of the segment's `policies`."""
    spec, read = result.model.spec, result.model.data.policies.get(segment)

    def column(name: str, own_first: bool) -> pd.Series:
        found = classes(spec, segment, read, name, own_first) if read else pd.Series([], dtype="category")
        found = found.cat.set_categories(list(dict.fromkeys([*found.cat.categories, NOT_GIVEN])))
        return found.reindex(range(len(plans)), fill_value=NOT_GIVEN)  # for a last row with no policy

    yield "plan", plans
    for name in ("cohort", "tax_era"):
        yield name, column(name, own_first=False)
    tested, untested = segment in result.once(allocators), dict.fromkeys(spec.plans, _UNTESTED)
    yield "lapse_support", by_plan(plans, _lapse_support(result, segment) if tested else untested)
    for component in CapitalClasses.model_fields:
        given = {plan: getattr(entry, component) for plan, entry in spec.reporting.capital_classes.items()}
        if any(given.values()):
            yield f"capital_{component}", by_plan(plans, {plan: name for plan, name in given.items() if name})
    for name in spec.reporting.splits:
        taken = name in ("plan", "cohort", "tax_era", "lapse_support") or name.startswith("capital_")
        if not taken or any(name in table.tags for table in result.model.data.policies.values()):
            yield f"{name} (tag)" if taken else name, column(name, own_first=True)


@table()
def splits(result: Result) -> pd.DataFrame:
    """The liability by plan, cohort, tax era, lapse support, capital class and tag.

    Each split adds up to the whole liability.
    """
    frames = []
    for segment, rows in result.table("policies").groupby("segment", sort=False):
        amounts = result.once(_by_row).loc[rows.index].reset_index(drop=True)
        rows = rows.reset_index(drop=True)
        for name, groups in _groupings(result, str(segment), rows["plan"].astype("category")):
            sums = amounts.groupby(groups.rename("group"), observed=True).sum().reset_index()
            frames.append(sums.astype({"group": str}).assign(split=name, segment=segment))
    return stacked(frames, ["split", "segment", "group", *AMOUNTS])
