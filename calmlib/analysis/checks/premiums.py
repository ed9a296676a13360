"""Findings on flat extras, and on premiums that rise in steps, for any kind of plan."""

from collections.abc import Iterator

import numpy as np

from calmlib.analysis.checks import check
from calmlib.analysis.checks.plans import blocks_of, with_margins
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Finding
from calmlib.products.files.statuses import IN_FORCE
from calmlib.products.shared.block import Block
from calmlib.products.shared.health import MorbidityBlock
from calmlib.products.shared.policies import Policies
from calmlib.products.shared.treaties import treaties_of
from calmlib.valuation.model import Model

_STEP = 1.5  # a premium that rises to this many times the last year's prompts healthy lives to lapse


def _has_extra(policies: Policies) -> np.ndarray:
    return (policies.optional("flat_extra") > 0) & (_months_of_extra(policies) > 0)


def _months_of_extra(policies: Policies) -> np.ndarray:
    return 12 * policies.optional("flat_extra_years", np.inf) - policies["elapsed"]


@check(solved=False)
def flat_extras(model: Model) -> Iterator[Finding]:
    for block in (block for block in with_margins(model) if block.mortality.insured.extra is not None):
        policies, plan = block.policies, block.plan
        left, extra = _months_of_extra(policies), _has_extra(policies)
        if model.margins and block.mortality.of_annuitants:
            why = (
                f"adds deaths that take no margin and no improvement, which lowers the liability of plan "
                f"{block.name}. Give the extra mortality as a `rating`, or in the plan's table."
            )
            yield from policies.findings(extra, "flat_extra", why, "2350.12", "departure")
        elif model.margins:
            why = (
                "is added after the margin, whose expectation of life leaves it out. "
                "A `rating` would count in both the rate and the expectation."
            )
            yield from policies.findings(extra, "flat_extra", why, "2350.07")
        if not isinstance(block, Block):  # a segregated fund contract has no premium that charges for it
            continue
        if isinstance(block, MorbidityBlock):
            charged = ", though premium_rates charge for it" if block.priced else ""
            why = f"adds to the deaths of plan {block.name}, and not to its incidence{charged}."
            yield from policies.findings(extra, "flat_extra", why, "2350.14")
        if getattr(plan, "premium_rates", None) is None:
            rows = np.flatnonzero(extra & (left < block.arranged.months))
            still_paid = np.zeros(len(policies), bool)
            still_paid[rows] = block.premiums_ahead(rows, left[rows].astype(int)[None])[0] > 0
            if getattr(plan, "renewal", None) and block.priced:  # a renewal sets the premium afresh
                still_paid[rows] &= (left + policies["elapsed"])[rows] % (12 * plan.renewal.every) > 0
            why = (
                "ends before the premiums do, but the row's premium is valued as level. If that includes the "
                f"extra, the liability is too low: give plans.{block.name}.premium_rates."
            )
            yield from policies.findings(still_paid, "flat_extra_years", why, "2320.02")


@check(solved=False)
def extras_on_two_lives(model: Model) -> Iterator[Finding]:
    """The first life's extra is charged as if that life alone were insured, which may be far too much."""
    for block in (block for block in blocks_of(model) if block.plan.mortality.joint):
        policies, assumed = block.policies, treaties_of(block.plan).get("assumed")
        on_yrt = assumed is not None and assumed.kind == "yrt"
        tabular = block.priced & block.has_premium() & policies.has_status(IN_FORCE) & (not on_yrt)
        if block.plan.mortality.joint == "last":
            why = (
                f"is charged in full in the premiums that plan {block.name} receives, though the plan pays "
                "only on the last death, which one life's extra deaths affect much less. If the contract "
                "charges less, the liability is too low: put the extra in a `rating` or in the rates."
            )
            charged = _has_extra(policies) & (tabular | on_yrt)
            yield from policies.findings(charged, "flat_extra", why, "2320.02")
        why = (
            f"multiplies the whole tabular premium of plan {block.name}, but the mortality of only one of "
            "its two lives. If the contract charges less, the liability is too low: key the rates on rating, "
            "and lower them to match."
        )
        yield from policies.findings(tabular & (policies["rating"] > 1), "rating", why, "2320.02")


def _first_step(block: Block, rates: np.ndarray) -> int | None:
    """The first policy year, from 1, that any policy has yet to start with a much higher premium."""
    paid = np.asarray(rates) * block.paying()
    rises = (paid[1:] >= _STEP * paid[:-1]) & (paid[:-1] > 0)
    if renewals := getattr(block, "renewals", None):
        rises[renewals.renewal.every - 1 :: renewals.renewal.every] = False
    steps = np.cumsum(rises, 0)  # up to each year's end
    steps = np.concatenate([np.zeros_like(steps[:1]), steps])
    elapsed, column = block.policies["elapsed"], block.arranged.rate_class
    now = np.minimum(np.maximum(elapsed - 1, 0) // 12, MOST_YEARS - 1)
    last = np.clip((elapsed + block.arranged.months - 1) // 12, now, MOST_YEARS - 1)
    for row in np.flatnonzero(steps[last, column] > steps[now, column])[:1]:
        return int(np.argmax(steps[:, column[row]] > steps[now[row], column[row]])) + 1
    return None


@check(solved=False)
def premium_steps(model: Model) -> Iterator[Finding]:
    """A step at a life plan's `renewal` has a check of its own."""
    for block in blocks_of(model):
        for key in ("premium_rates", "premium_scale"):
            rates = getattr(block.plan, key, None)
            if rates is not None and (year := _first_step(block, block.by_policy_year(rates))):
                message = (
                    f"plans.{block.name}.{key} rises by half or more in policy year {year}, but no "
                    "anti-selection is added. Put the lapses and the worse experience that follow in the "
                    "best estimate, or on a life plan give the step as a `renewal`."
                )
                yield Finding("2350.30", "note", message)
