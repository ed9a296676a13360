"""Checks of waiver of premium plans."""

from collections.abc import Iterator

import numpy as np

from calmlib.errors import Finding
from calmlib.products.disability.block import DisabilityBlock
from calmlib.products.disability.checks import benefit_ages
from calmlib.products.files.statuses import IN_FORCE
from calmlib.products.own.block import OwnBlock
from calmlib.products.participating.block import AdjustableBlock
from calmlib.products.shared.block import Block, a_year_earlier
from calmlib.products.shared.due import DueBlock
from calmlib.products.shared.exits import exits, in_years_to_come
from calmlib.products.shared.health_checks import HEALTH_CHECKS
from calmlib.products.shared.treaties import treaties_of
from calmlib.products.universal_life.block import UniversalLifeBlock
from calmlib.products.waiver.block import WaiverBlock


def premiums_waived(block: WaiverBlock) -> Iterator[Finding]:
    for name in dict.fromkeys(x.block.name for x in block.covered if isinstance(x.block, OwnBlock)):
        message = (
            f"Plan {block.name} waives the premium in the policy file on plan {name}, whatever that plan's "
            "product charges in later years."
        )
        yield Finding("2350.14", "note", message)


def _pays_more(block: Block) -> str | None:
    """What a coverage may be projected to pay beyond its stated premium, if anything."""
    if isinstance(block, AdjustableBlock) and block.plan.adjustment.highest > 1:
        return "any rise in that premium"
    if isinstance(block, UniversalLifeBlock):
        uses = [block.plan.premiums, *block.plan.premiums.alternatives.values()]
        if any(use.top_up or (block.by_policy_year(use.paid) > 1).any() for use in uses):
            return "any top-up or larger deposit"
    return None


def premiums_not_waived(block: WaiverBlock) -> Iterator[Finding]:
    """A rider pays the stated premium, so a disabled life is projected to go on paying any more."""
    for covered, rows, _ in block.covered:
        if more := _pays_more(covered):
            why = (
                f"has only its stated premium waived by plan {block.name}, so {more} is still collected "
                "while the life is disabled. If the rider waives that too, give a coverage that is on claim "
                "the status waiver, and allow for it on future claims in the rider's incidence."
            )
            policies = covered.policies
            paying = np.isin(np.arange(len(policies)), rows) & policies.has_status(IN_FORCE)
            yield from policies.findings(paying, "policy_id", why, "2350.14")


def waived_twice(block: WaiverBlock) -> Iterator[Finding]:
    """Disability income stops its own premiums during a claim, which leaves a rider less to pay."""
    for covered, rows, _ in block.covered:
        if isinstance(covered, DisabilityBlock) and covered.plan.waiver:
            why = (
                f"has its premium waived twice during a claim, by plan {covered.name} and by its rider on "
                f"plan {block.name}, so the liability is too high. If the rider pays that premium, give plan "
                f"{covered.name} `waiver: false`."
            )
            policies = covered.policies
            paying = np.isin(np.arange(len(policies)), rows) & policies.has_status(IN_FORCE)
            yield from policies.findings(paying & covered.has_premium(), "policy_id", why, "2350.14")


def open_claims(block: WaiverBlock) -> Iterator[Finding]:
    """Coverages that are on waiver themselves pay no premiums, which leaves their rider nothing to add."""
    policies = block.policies
    why = (
        f"is on waiver, but plan {block.name} values it as a healthy life, so the premiums that it is now "
        "waiving are not provided for. Give its disabled_date."
    )
    undated = block.undated_claims()
    if undated.any():
        undated &= (block.waived[:, : len(policies)] > 0).any(0)
    yield from policies.findings(undated, "status", why, "2350.14", "departure")


def premiums_outlast(block: WaiverBlock) -> Iterator[Finding]:
    """A rider usually ends with the last premium that it could waive (SOP 2320.21)."""
    policies, years = block.policies, np.arange(block.years + 1)[:, None]
    months = np.maximum(12 * years - policies["elapsed"] % 12, 0)
    idle = block.waived[:, : len(policies)] == 0
    paid = (block.premiums_ahead(np.arange(len(policies)), months) * idle).sum(0) * policies["count"]
    why = (
        f"goes on paying premiums under plan {block.name} when it has none left to waive. Such premiums come "
        f"to {paid.sum():,.0f}, before decrements and interest. If they stop, give the plan a premium_term."
    )
    yield from policies.findings(paid > 0, "premium", why, "2320.21")


def _lapses_for_nothing(block: Block) -> np.ndarray:
    """By row, whether it has nothing to surrender now, or will lapse in a year when its value has run off."""
    plan, bare = block.plan, block.cash_values() <= 0
    if "lapse" not in block.ranges():
        return np.zeros_like(bare)
    values = []
    if hasattr(plan, "cash_value"):
        values += [table := block.by_policy_year(plan.cash_value), a_year_earlier(table)]
    if returned := getattr(plan, "return_of_premium", None):
        values.append(block.by_policy_year(returned.on_surrender))
    if not values:  # a fund has no table of values
        return bare
    ways = exits(block, (sum(values) == 0) * block.paying())
    return bare | np.any([way.taken for way in ways], 0)


def lapses_on_claim(block: WaiverBlock) -> Iterator[Finding]:
    """A coverage whose premiums are being waived has none to pay (SOP 2350.19, 2350.24)."""
    claiming = ~np.isnat(block.policies["disabled_date"])
    for covered, rows, riders in block.covered if claiming.any() else ():
        if isinstance(covered, DueBlock) or not hasattr(covered.plan, "lapse"):
            continue
        policies = covered.policies
        waived = np.isin(np.arange(len(policies)), rows[claiming[riders]]) & policies.has_status(IN_FORCE)
        waived &= covered.has_premium()
        why = (
            f"is assumed to lapse, though its rider on plan {block.name} is paying its premiums and it has "
            "nothing to surrender, now or in a later year. Give it the status waiver."
        )
        bare = waived & _lapses_for_nothing(covered)
        yield from policies.findings(bare, "policy_id", why, "2350.24", "departure")
        why = (
            f"is given up at the rates of those who pay under plan {covered.name}, though its rider on plan "
            f"{block.name} is paying its premiums. That ends cover that costs its holder nothing, so the "
            "liability may be too low. Give it the status waiver, and key those rates on status."
        )
        leaves = np.any([way.taken for way in exits(covered, covered.paying())], 0)
        yield from policies.findings(waived & ~bare & leaves, "policy_id", why, "2350.19")


def _pays_less(block: UniversalLifeBlock) -> np.ndarray:
    """By row, whether a pattern of premiums pays less than the planned premium in a year still to come."""
    uses = [block.plan.premiums, *block.plan.premiums.alternatives.values()]
    less = np.any([block.by_policy_year(use.paid) < 1 for use in uses], 0) & (block.paying() > 0)
    return in_years_to_come(block, less)


def deposits_on_claim(block: WaiverBlock) -> Iterator[Finding]:
    """A holder whose rider is paying the planned premium has no reason to deposit less (SOP 2350.29)."""
    claiming = ~np.isnat(block.policies["disabled_date"])
    for covered, rows, riders in block.covered if claiming.any() else ():
        if isinstance(covered, UniversalLifeBlock):
            why = (
                f"is credited less than its planned premium under plans.{covered.name}.premiums or an "
                f"alternative, though its rider on plan {block.name} is paying all of it. If its fund then "
                "runs out, or its deposits cost the insurer money, the liability is too low. Give it the "
                "status waiver."
            )
            waived = np.isin(np.arange(len(covered.policies)), rows[claiming[riders]])
            yield from covered.policies.findings(waived & _pays_less(covered), "policy_id", why, "2350.29")


def amounts(block: WaiverBlock) -> Iterator[Finding]:
    why = "is not used: the rider waives the premiums of its policy's other coverages."
    if not any(treaty.retention for treaty in treaties_of(block.plan).values()):
        yield from block.policies.findings(~block.alone & (block.policies["amount"] > 0), "amount", why)
    why = "is taken as the year's premiums that it waives: no other coverage of its policy is valued."
    yield from block.policies.findings(block.alone, "amount", why)


def retentions(block: WaiverBlock) -> Iterator[Finding]:
    """A retention is compared with the row's `amount`, which a rider otherwise doesn't need."""
    for side, treaty in treaties_of(block.plan).items():
        if treaty.retention:
            why = (
                f"is what the retention of plan {block.name} is compared with, so none of this rider is "
                f"{side}, whatever premiums it waives. Give the amount that the retention applies to."
            )
            unstated = ~block.alone & (block.policies["amount"] == 0)
            yield from block.policies.findings(unstated, "amount", why, "2320.02")


CHECKS = (
    benefit_ages,
    *HEALTH_CHECKS,
    premiums_waived,
    premiums_not_waived,
    waived_twice,
    open_claims,
    premiums_outlast,
    lapses_on_claim,
    deposits_on_claim,
    amounts,
    retentions,
)
