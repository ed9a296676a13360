"""Checks of what the holders of segregated funds may do: lapse, reset, roll over, transfer and deposit."""

from collections.abc import Iterable, Iterator

import numpy as np

from calmlib.core.arrays import continued
from calmlib.core.scenario import MOST_YEARS
from calmlib.errors import Finding
from calmlib.products.segregated_fund.block import BEST_ESTIMATE, FundBlock
from calmlib.products.segregated_fund.month import leading
from calmlib.products.shared.solved import SolvedSegment
from calmlib.products.shared.uses import WIDER, WIDER_BASIS
from calmlib.rules.restated import with_both_figures

_PARAGRAPHS = {"rollover": "2350.44", "transfers": "2350.46", "deposits": "2350.47"}
_LAST_YEARS = 0.25  # the period before a maturity in which nobody should lapse
_CHARGE_FALL, _STEEPER = 0.03, 3  # a cliff is a fall in the charge of this much, and this many times the last
_UNREACHED = 2  # a fund this many times its base is so rare that such a threshold all but stops resets
_ILLUSTRATED = [0.5, 1.5]  # multiples of the holders who reset, to measure an untested option with


def _highest(multiples: dict[float, float] | None, low: float, high: float) -> float:
    """The highest of a lapse rate's multiples between two points."""
    if multiples is None:
        return 1.0
    points = sorted(multiples)
    return np.interp(np.clip([low, *points, high], low, high), points, [multiples[x] for x in points]).max()


def _withdrawing(block: FundBlock) -> np.ndarray:
    """By policy year, whether any holder makes a partial withdrawal."""
    partial = block.plan.partial_withdrawals
    return (continued(partial.rate, MOST_YEARS) * partial.amount if partial else np.zeros(MOST_YEARS)) > 0


def _cliffs_ahead(block: FundBlock) -> dict[str, bool]:
    """Each cliff that some contract has yet to reach, and whether any contract lapses just before it."""
    plan, dates, found = block.plan, block.rows.dates, {}
    withdrawing = _withdrawing(block)
    lapsing = continued(plan.lapse, MOST_YEARS)[:, None] * block.left_before_cliffs() > 0
    first, last = dates["elapsed"] // 12, (dates["elapsed"] + dates["last"] - 1) // 12
    falls = -np.diff(plan.surrender_charge or [0.0])
    for year in np.flatnonzero(
        (falls >= _CHARGE_FALL - 1e-12) & (falls > _STEEPER * np.append(0, falls)[:-1])
    ):
        if (facing := (first <= year) & (year < last)).any():
            found[f"the end of policy year {year + 1}"] = lapsing[year, facing].any() or withdrawing[year]
    if plan.maturity_guarantee and (facing := dates["maturity"] <= dates["last"]).any():
        years = np.minimum((dates["elapsed"] + dates["maturity"] - 1) // 12, MOST_YEARS - 1)
        near, in_the_money = (
            _highest(plan.lapse_by_years_left, 0, _LAST_YEARS),
            _highest(plan.lapse_by_moneyness, 1, 99),
        )
        lapses = lapsing[years, np.arange(len(years))][facing].any() and near * in_the_money > 0
        found["maturity"] = lapses or withdrawing[years[facing]].any()
    return found


def behaviour(block: FundBlock) -> Iterator[Finding]:
    plan, named = block.plan, f"Plan {block.name}"
    if any(plan.lapse) and plan.lapse_by_moneyness is None:
        yield Finding("2350.19.1", "note", f"{named}: lapses don't depend on the guarantee's moneyness.")
    elif any(plan.lapse) and len(plan.levels) > 1:
        message = (
            f"{named}: lapses follow the moneyness of its {leading(plan.levels)} guarantee alone. Holders "
            "whose other guarantee is worth more may lapse less: if so, give them a plan with lower rates."
        )
        yield Finding("2350.19.1", "note", message)
    if _withdrawing(block).any():
        message = (
            f"{named}: partial withdrawals don't depend on moneyness, though they give up the guarantee as "
            "lapses do. Where it is in the money, lower their rate, or count them as lapses."
        )
        yield Finding("2350.19.1", "note", message)
    for key in ("lapse_by_moneyness", "lapse_by_years_left", "cliffs", "surrender_charge"):
        if getattr(plan, key) is not None and not any(plan.lapse):
            yield Finding("2350.19.1", "note", f"plans.{block.name}.{key} has no effect: nobody lapses.")
    if income := plan.withdrawal_guarantee:
        if plan.to_age:
            yield Finding("2320.21", "note", f"{named}: its lifetime income stops at age {plan.to_age}.")
        if (block.rows.dates["income_from"] > 0).any():
            message = f"{named}: every income starts at age {income.from_age}. If holders may choose"
            yield Finding(
                "2350.41", "note", f"{message}, test other ages and adopt one with a high liability."
            )
    for key in ("transfers", "deposits", *(["rollover"] if plan.term else [])):
        if getattr(plan, key) is None:
            yield Finding(_PARAGRAPHS[key], "note", f"{named} has no `{key}`, so their effect isn't tested.")
    if plan.deposits and not block.policies["premium"].any():
        yield Finding("2350.47", "note", f"{named}: no policy has a premium, so nothing is deposited.")


def cliffs(block: FundBlock) -> Iterator[Finding]:
    """A maturity guarantee is a cliff, and so is a sudden fall in the surrender charge (SOP 2350.23)."""
    if (any(block.plan.lapse) or _withdrawing(block).any()) and (found := _cliffs_ahead(block)):
        rises = f"Plan {block.name}: what a contract holder can take rises suddenly at"
        if lapsing := [place for place, lapses in found.items() if lapses]:
            message = (
                f"{rises} {', '.join(lapsing)}, but lapses don't grade to zero first. Give cliffs, or "
                "lapse_by_years_left that reach zero, or the experience that supports those lapses."
            )
            if block.plan.partial_withdrawals:
                message += " Neither grades partial_withdrawals, so lower their rate too."
            yield Finding("2350.23", "note", message)
        else:
            yield Finding("2350.23", "met", f"{rises} {', '.join(found)}, and nobody lapses just before.")


def step_ups_due(block: FundBlock) -> Iterator[Finding]:
    """A step-up on a date in the coming month is treated as having just been made."""
    plan, policies, elapsed = block.plan, block.policies, block.policies["elapsed"]
    fund, age = policies["fund_value"].astype(float), policies["issue_age"] + elapsed / 12

    def due(months_apart: int, until_age: int | None) -> np.ndarray:
        return (elapsed > 0) & (elapsed % months_apart == 0) & (age <= (until_age or np.inf))

    def to_the_fund(guarantees: Iterable[str]) -> np.ndarray:
        return np.max([np.maximum(fund - block.rows.base[name], 0) for name in guarantees], axis=0)

    rises = {}
    if (income := plan.withdrawal_guarantee) and income.bonus:
        rises["bonus"] = due(12, income.from_age) * (fund > 0) * block.rows.base["withdrawal"] * income.bonus
    if ratchet := plan.ratchet:
        rises["ratchet"] = due(12 * ratchet.every, ratchet.until_age) * to_the_fund(
            ratchet.applies_to or plan.levels
        )
    if given := plan.resets:
        rises["reset"] = due(12 // given.per_year, given.until_age) * to_the_fund(
            given.applies_to or plan.levels
        )
    for name, rise in rises.items():
        why = (
            f"has a {name} date in the coming month, which counts as past. Unless the file's guarantee bases "
            f"include it, they are short by up to {rise @ policies['count']:,.0f}: add it with `derive`."
        )
        yield from policies.findings(rise > 0, "issue_date", why, "2320.02")


def new_terms(block: FundBlock) -> Iterator[Finding]:
    """A new term may take from a guarantee that the holder would have kept under the contract."""
    plan, given, dates = block.plan, block.plan.resets, block.rows.dates
    if given and given.extends_term and "extends_term" not in given.model_fields_set:
        key = f"plans.{block.name}.resets"
        if given.applies_to and "maturity" not in given.applies_to:
            message = (
                f"{key} raises only the death guarantee, but by default each reset also puts off the "
                f"maturity, and none is made in the last {plan.term} years before age {plan.to_age}. Give "
                f"{key}.extends_term to say whether the contract does so."
            )
            kept = {f"{key}.extends_term": False}
            yield with_both_figures(Finding("2350.48", "note", message), kept, "if the maturity stays")
    if plan.rollover and plan.death_guarantee and not _changes_nothing(block, "rollover"):
        ends = np.zeros(len(block.policies), bool)
        ends[block.rows.policy] = dates["maturity"] + 12 * (plan.term or 0) <= dates["final"]
        why = (
            f"may roll over under plan {block.name}, and its death base then becomes the fund, even if that "
            "is lower. If the contract keeps the higher base, the liability is too low: value its death "
            "guarantee to the last maturity, in a plan of its own."
        )
        yield from block.policies.findings(ends, "policy_id", why, "2350.44")


def expiry_dates(block: FundBlock) -> Iterator[Finding]:
    """A contract matures on its `maturity_date`, but an extract may give that date under the other name."""
    policies = block.policies
    if "expiry_date" in policies.table.given and (block.plan.term or block.plan.to_age):
        gap = np.abs(policies.months_until("expiry_date") - block.rows.maturity)
        unused = ~np.isnat(policies["expiry_date"]) & np.isnat(policies["maturity_date"]) & (gap > 1)
        why = (
            f"is not when plan {block.name} matures. The plan's own maturity was used: if this is the "
            "contract's, give it as maturity_date."
        )
        yield from policies.findings(unused, "expiry_date", why)


def _may_reset(block: FundBlock) -> bool:
    return block.plan.resets is not None and bool((block.rows.dates["resets_end"] > 0).any())


def _differing(block: FundBlock, multiples: Iterable[float]) -> list[float]:
    """Those of the multiples that change the share of the holders who reset."""
    return [x for x in multiples if not np.allclose(block.holder_shares(x), block.holder_shares(1.0))]


def resets(block: FundBlock) -> Iterator[Finding]:
    """A reset is a policyholder's option, whose provision comes from testing other uses (SOP 2350.43)."""
    if (given := block.plan.resets) is None or not _may_reset(block):
        return
    key = f"plans.{block.name}.resets"
    thresholds = [group.threshold for group in given.holders if group.threshold and group.share]
    lowest = min((min(x.values()) if isinstance(x, dict) else x for x in thresholds), default=np.inf)
    if not thresholds:
        yield Finding("2350.49", "departure", f"{key}: the holders who reset have a share of zero.")
    elif lowest >= _UNREACHED:
        message = f"{key}: nobody resets until the fund is {lowest:g} times its base."
        yield Finding(
            "2350.49", "note", f"{message} Confirm that no holder acts sooner in their own interest."
        )
    if not _differing(block, given.alternatives):
        finding = Finding(
            "2350.43", "departure", f"{key} has no alternatives that differ, and so no provision."
        )
        basis = "with the costlier of half as many holders resetting and half as many again"
        yield with_both_figures(finding, {f"{key}.alternatives": _ILLUSTRATED}, basis)


def tested_resets(block: FundBlock, solved: SolvedSegment) -> Iterator[Finding]:
    """Alternatives that all lie on the cheaper side of the best estimate make no provision."""
    given, key = block.plan.resets, f"plans.{block.name}.resets"
    if given is None or not _may_reset(block):
        return
    if solved.fixed_by_factors:
        message = f"{key} can't change the liability, which the adopted factors fix."
        yield Finding("2350.43", "note", f"{message} Confirm that the factors provide for resets.")
        return
    if not (tested := _differing(block, given.alternatives)):
        return
    untested = [x for x in _differing(block, WIDER.values()) if (x > 1) not in {y > 1 for y in tested}]
    if untested and solved.chosen(block.resets_name) == BEST_ESTIMATE:
        message = (
            f"{key}: no alternative raises the liability, so there is no provision. "
            "Test uses on both sides of the best estimate."
        )
        wider = {f"{key}.alternatives": list(WIDER.values())}
        yield with_both_figures(Finding("2350.43", "note", message), wider, WIDER_BASIS, "lower")
    else:
        yield Finding("2350.43", "met", f"{key}: the use with the highest liability is adopted.")


def _changes_nothing(block: FundBlock, test: str) -> bool:
    plan, dates = block.plan, block.rows.dates
    if test == "rollover":
        return not plan.rollover or not (dates["maturity"] + 12 * (plan.term or 0) <= dates["final"]).any()
    if test == "transfers" and plan.transfers:
        moves = (plan.transfers.to.get(name, 0) - plan.funds.get(name, 0) for name in plan.fund_names)
        return not plan.transfers.rate or not any(moves)
    return not (plan.deposits and plan.deposits.share and block.policies["premium"].any())


def tested_behaviour(block: FundBlock, solved: SolvedSegment) -> Iterator[Finding]:
    for test, without, with_it, assumed in solved.behaviour_tests(block.name) if block.behaviours() else ():
        change, paragraph = with_it - without, _PARAGRAPHS[test]
        stated = f"Plan {block.name}: {test} would change the liability by {change:,.0f}."
        if _changes_nothing(block, test):
            message = f"Plan {block.name}: its `{test}` setting moves no money, so it tests nothing."
            yield Finding(paragraph, "note", message)
        elif not assumed and change > 1e-9 * max(abs(without), 1):
            figures = solved.both_figures(change, "with them")
            yield Finding(paragraph, "note", f"{stated} Not assumed; give the reason. {figures}")
        else:
            yield Finding(paragraph, "met", f"{stated} {'Assumed' if assumed else 'Not assumed'}.")


CHECKS = (behaviour, cliffs, step_ups_due, new_terms, expiry_dates)
CHOICE_CHECKS = (resets,)
SOLVED_CHECKS = (tested_resets, tested_behaviour)
