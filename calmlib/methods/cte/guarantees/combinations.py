"""Screening combinations of choices, which may raise the liability together though none does alone."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from calmlib.market.case import Alternative, Case
from calmlib.methods.combinations import MOST_DOUBTED
from calmlib.methods.cte.guarantees.balance import allowance_decides, balance
from calmlib.methods.cte.guarantees.projection import AS_GIVEN, Outcome, Outgo, Projection
from calmlib.methods.cte.guarantees.segment import GuaranteeSegment
from calmlib.methods.cte.guarantees.term import by_term, recoverable_of, with_allowance
from calmlib.products.shared.guarantees import GuaranteeBlock

_MOST_VALUED = 3  # how many of the combinations that look costlier than the current choices are valued

Estimator = Callable[[Case, dict[str, Outgo]], tuple[float, float]]


class Estimated(NamedTuple):
    scores: tuple[float, float]  # the liability and, to break ties, its amount before the floor
    case: Case


def _every(choices: list[Alternative]) -> Iterator[dict[str, Any]]:
    for options in itertools.product(*(choice.options for choice in choices)):
        yield {choice.name: option for choice, option in zip(choices, options, strict=True)}


def _candidates(segment: GuaranteeSegment, held: Case, searched: list[str]) -> Iterator[Case]:
    """For each plan, every combination of its own choices; then the same behaviour in all the plans."""

    def with_lapses(case: Case, names: list[str]) -> Iterator[Case]:
        for sign in (1.0, -1.0) if names else ():
            yield case.choosing({name: np.full_like(held.choices.by_scenario[name], sign) for name in names})

    for block in segment.blocks:
        yield from (held.choosing(shared=options) for options in _every(block.alternatives()))
        own = [margin.name for margin in block.lapse_margins if margin.name in searched]
        for options in _every(block.holders_choices()):
            yield from with_lapses(held.choosing(shared=options), own)
    if len(segment.blocks) > 1:
        choices = [choice for block in segment.blocks for choice in block.holders_choices()]
        for end in (0, -1):
            alike = held.choosing(shared={choice.name: choice.options[end] for choice in choices})
            yield from (alike, *with_lapses(alike, searched))


def _estimator(sample: Projection, held: Outcome, like: dict[str, Outgo]) -> Estimator:
    """Estimate the liability and, to break ties, its amount before the floor.

    Only the change from what is `held`, whose flows in the sample are `like`, is estimated, at the risk-free
    rates. So neither the sample nor the assets can put the starting point on the wrong side of a floor.
    """
    segment, known = sample.segment, balance(sample.segment, held)
    more_recovered = known.recoverable - recoverable_of(segment, like)
    shifts = [
        tail - by_term(sample, group, held.case, like, False)[held.case.choices.shared[group.term_name]]
        for group, tail in zip(segment.groups, known.tails, strict=True)
    ]

    def estimate(case: Case, outgo: dict[str, Outgo]) -> tuple[float, float]:
        recoverable, tails = recoverable_of(segment, outgo) + more_recovered, []
        allowance = np.clip(recoverable, 0.0, segment.scheduled)
        if allowance_decides(segment):
            return float(-allowance), float(-recoverable)
        for group, shift in zip(segment.groups, shifts, strict=True):
            terms = with_allowance(
                segment, group, allowance, by_term(sample, group, case, outgo, False) + shift
            )
            tails.append(terms[1:].max() if segment.settings.term == "maximize" else terms[-1])
        return float(np.maximum(tails, 0).sum() - allowance), float(sum(tails) - allowance)

    return estimate


def estimated(sample: Projection, start: Outcome, searched: list[str]) -> list[Estimated]:
    """The choices of `start` and then the other combinations, if any, estimated on a `sample` of scenarios.

    `searched` names the lapse directions that are free to change.
    """
    segment, held = sample.segment, start.case
    if sum(len(choice.options) > 1 for choice in segment.alternatives()) + len(searched) < 2:
        return []
    kept: dict[Any, Outgo] = {}

    def outgo(block: GuaranteeBlock, case: Case) -> Outgo:
        """Cached if policyholders behave as in `held`, since every other plan's combinations reuse it."""
        key = block.name, block.key(case)
        signs = (x.choices.by_scenario[block.lapse_margin.name] for x in (case, held))
        if key not in kept and np.array_equal(*signs):  # the candidates with these signs take every mortality
            sample.anticipate(case, [block])
        found = kept.get(key) or sample.outgo(block, case, AS_GIVEN, key)
        if all(case.choices.shared[x.name] == held.choices.shared[x.name] for x in block.holders_choices()):
            kept[key] = found
        return found

    cases = {
        tuple(b.key(case) for b in segment.blocks): case
        for case in (held, *_candidates(segment, held, searched))
    }
    estimate = _estimator(sample, start, {block.name: outgo(block, held) for block in segment.blocks})
    return [
        Estimated(estimate(case, {block.name: outgo(block, case) for block in segment.blocks}), case)
        for case in cases.values()
    ]


def _costliest_first(estimates: list[Estimated]) -> list[Estimated]:
    return sorted(estimates, key=lambda x: x.scores, reverse=True)


def promising(estimates: list[Estimated]) -> list[Case]:
    """The combinations that look costliest, if costlier than the choices that are held."""
    return [x.case for x in _costliest_first(estimates) if x.scores > estimates[0].scores][:_MOST_VALUED]


def other_behaviours(segment: GuaranteeSegment, estimates: list[Estimated]) -> list[Estimated]:
    """The costliest combination of each of the costliest ways to behave other than the one that is held."""
    choices = [choice.name for block in segment.blocks for choice in block.holders_choices()]
    found: dict[tuple[Any, ...], Estimated] = {}
    for one in (*estimates[:1], *_costliest_first(estimates[1:])):
        found.setdefault(tuple(one.case.choices.shared[name] for name in choices), one)
    return list(found.values())[1 : 1 + MOST_DOUBTED]
