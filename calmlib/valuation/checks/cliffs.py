"""Finding the cliffs in a plan's benefits, and whether its lapses stop before them (SOP 2350.23)."""

from collections.abc import Iterator

import numpy as np

from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Finding
from calmlib.valuation.checks import check
from calmlib.valuation.checks.plans import blocks_of
from calmlib.valuation.model import Model
from calmlib.valuation.products.critical_illness import CriticalIllnessBlock
from calmlib.valuation.products.life import LifeBlock

# A cliff is a year's rise of at least this share of the amount, or of the premiums that are returned,
_CASH_RISE, _RETURNED_RISE = 0.1, 0.25
_STEEPER = 3  # and this many times the year before's


def _sudden(values: np.ndarray, least: float) -> np.ndarray:
    rise = np.diff(values, axis=0, prepend=0)
    return (rise >= least) & (rise > _STEEPER * np.pad(rise[:-1], [(1, 0), (0, 0)]))


def _benefits(block: LifeBlock | CriticalIllnessBlock) -> Iterator[tuple[np.ndarray, float, float]]:
    """Each benefit: on surrender, [policy years, classes]; at expiry; and the least rise that is a cliff."""
    if isinstance(block, LifeBlock):
        yield block.by_policy_year(block.plan.cash_value) / 1000, block.plan.maturity, _CASH_RISE
    if returned := block.plan.return_of_premium:
        yield block.by_policy_year(returned.on_surrender), returned.at_expiry, _RETURNED_RISE


def _ahead(block: LifeBlock | CriticalIllnessBlock) -> dict[str, bool]:
    """Each cliff that some policy has yet to reach, and whether any policy lapses in its year."""
    plan, policies, column = block.plan, block.policies, block.arranged.rate_class
    first = policies["elapsed"] // 12
    last = np.minimum((policies["elapsed"] + block.arranged.months - 1) // 12, MOST_YEARS - 1)
    years = plan.to_age - policies["issue_age"] if plan.to_age else plan.term or 0
    lapsing, found = block.expected_lapses() > 0, dict[str, bool]()
    for surrender, at_expiry, least in _benefits(block):
        sudden = _sudden(surrender, least)
        for year in np.flatnonzero(sudden.any(1)):
            if (facing := sudden[year, column] & (first <= year) & (year <= last)).any():
                found[f"the end of policy year {year + 1}"] = lapsing[year, column[facing]].any()
        if (facing := (years == last + 1) & (at_expiry - surrender[last, column] >= least)).any():
            found["expiry"] = lapsing[last, column][facing].any()
    return found


@check(solved=False)
def cliffs(model: Model) -> Iterator[Finding]:
    for block in blocks_of(model):
        if type(block) in (LifeBlock, CriticalIllnessBlock) and (found := _ahead(block)):  # type: ignore[arg-type]
            rises = f"Plan {block.name}: what a policyholder can take rises suddenly at"
            if lapsing := [place for place, lapses in found.items() if lapses]:
                message = (
                    f"{rises} {', '.join(lapsing)}, but lapses don't grade to zero first. "
                    "Give cliffs, or the experience that supports those lapses."
                )
                yield Finding("2350.23", "note", message)
            else:
                yield Finding("2350.23", "met", f"{rises} {', '.join(found)}, and nobody lapses just before.")
