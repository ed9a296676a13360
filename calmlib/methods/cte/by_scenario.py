"""Values a segment in each stochastic interest scenario, a batch at a time to limit the memory used."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from calmlib.assets.files.kinds import DERIVATIVES, NON_DEBT
from calmlib.assets.non_debt import CHANGE_YEAR
from calmlib.market.case import Case, Choices
from calmlib.market.economy import Scenarios
from calmlib.market.stochastic.interest import InterestScenarios
from calmlib.methods.calm.directions import Found, adverse_directions, with_change_timed_again
from calmlib.methods.calm.segment import Segment
from calmlib.methods.combinations import Combinations, Options
from calmlib.products.shared.block import Block
from calmlib.products.shared.treaties import assumed_share, treaties_of
from calmlib.runtime.parallel import side_by_side
from calmlib.runtime.precision import Array
from calmlib.runtime.trees import concatenate, take

T = TypeVar("T")
# Batches of these sizes run on the kernels that the prescribed scenarios have compiled.
FEWEST, MOST = 16, 240
_CHOICE = "choice "


class Draws(NamedTuple):
    """A segment's results in each stochastic scenario, in the order of the scenarios' numbers."""

    liabilities: np.ndarray
    residuals: np.ndarray
    chosen: dict[str, np.ndarray]  # `Choices.by_scenario`
    earned: np.ndarray | None

    def stored(self) -> dict[str, np.ndarray]:
        """As entries of `SegmentValue.extra`."""
        arrays = {"unfloored": self.liabilities, "residuals": self.residuals, "earned": self.earned}
        chosen = {_CHOICE + name: x for name, x in self.chosen.items()}
        return {name: x for name, x in arrays.items() if x is not None} | chosen

    @classmethod
    def restored(cls, extra: Mapping[str, np.ndarray]) -> "Draws":
        chosen = {name.removeprefix(_CHOICE): x for name, x in extra.items() if name.startswith(_CHOICE)}
        return cls(extra["unfloored"], extra["residuals"], chosen, extra.get("earned"))


def batches(rows: np.ndarray, size: int) -> list[np.ndarray]:
    """Batches of at most about that `size`. All but the last fill the kernels' own batches exactly."""
    size = min(max(size, FEWEST), MOST) // FEWEST * FEWEST
    return np.split(rows, range(size, len(rows), size))


def _small(signs: np.ndarray) -> np.ndarray:
    """Store directions as one-byte integers, which take an eighth of the memory."""
    whole = signs.dtype == float and np.isin(signs, (-1, 0, 1)).all()
    return signs.astype(np.int8) if whole else signs


def _case(segment: Segment, scenarios: Scenarios, shared: Options, held: Draws | None) -> Case:
    if held is None:
        return segment.opening_case(scenarios).choosing(shared=shared)
    chosen = {name: 1.0 * x if x.dtype == np.int8 else x for name, x in held.chosen.items()}
    return Case(scenarios, Choices(shared, chosen), segment.inputs.margins, earned=held.earned)


def case_of(segment: Segment, rows: np.ndarray, shared: Options, held: Draws | None) -> Case:
    """The scenarios at those positions, with the choices that were `held` for them, if any."""
    return _case(segment, InterestScenarios(segment.economy).scenarios(rows + 1), shared, take(held, rows))


def _solved(segment: Segment, case: Case, search: bool) -> Draws:
    return _drawn(adverse_directions(segment, case) if search else Found(case, segment.run(case)))


def _drawn(found: Found) -> Draws:
    case, outcome = found[:2]
    chosen = {name: _small(np.asarray(x)) for name, x in case.choices.by_scenario.items()}
    return Draws(outcome.solution.liability, outcome.solution.residual, chosen, outcome.earned)


def _over_batches(segment: Segment, work: Callable[[Segment, np.ndarray], T]) -> T:
    """The joined results of `work` on each batch's positions, with several batches under way at once.

    A segment remembers the prices in its latest scenarios, so each batch then has a segment of its own.
    """
    rows = InterestScenarios(segment.economy).numbers - 1
    every = batches(rows, segment.inputs.markets.settings.stochastic.chunk)
    if len(every) == 1:
        return work(segment, rows)
    inputs = replace(segment.inputs, assets=segment.inputs.assets._replace(in_bulk=len(rows) > MOST))

    def of_batch(rows: np.ndarray) -> T:
        found = work(own := type(segment)(inputs), rows)
        own.discard()
        return found

    first = of_batch(every[0])  # alone, so that what the batches share is prepared only once
    return concatenate([first, *side_by_side(of_batch, every[1:])])


def draw(segment: Segment, shared: Options, held: Draws | None = None, **changes: Any) -> Draws:
    """Value every scenario, with its own adverse directions or those `held`. `changes` modify the `Case`."""

    def solved(segment: Segment, rows: np.ndarray) -> Draws:
        return _solved(segment, replace(case_of(segment, rows, shared, held), **changes), held is None)

    return _over_batches(segment, solved)


def timed_on_a_grid(segment: Segment, held: Draws) -> bool:
    """Whether a change in shares reaches policyholders, so that its year was found on a grid."""
    return CHANGE_YEAR in held.chosen and segment.shares_changes


def timed_in(segment: Segment, rows: np.ndarray, shared: Options, held: Draws) -> Draws:
    """The scenarios at those positions, with that change tried in every year."""
    case = case_of(segment, rows, shared, held)
    return _drawn(with_change_timed_again(segment, Found(case, segment.run(case))))


def timed_again(segment: Segment, shared: Options, held: Draws) -> Draws:
    """`held`, with a change in shares that reaches policyholders tried in every year of every scenario."""
    if not timed_on_a_grid(segment, held):
        return held
    return _over_batches(segment, lambda own, rows: timed_in(own, rows, shared, held))


class Wanted(NamedTuple):
    """One combination of choices to value."""

    shared: Options
    like: int | None = None  # the place of an earlier one whose directions it takes; or None to find its own


def _first_round(segment: Segment, start: Options) -> list[Wanted]:
    """The combinations that a search from `start` values, whatever their liabilities turn out to be."""
    wanted: list[Wanted] = []

    def noted(shared: Options, like: int | None = None) -> int:
        wanted.append(Wanted(shared, like))
        return len(wanted) - 1

    Combinations(segment.linked_choices(), noted, noted, lambda _: None).highest(
        start, lambda _: np.zeros(1), 0.0
    )
    return wanted


def combinations(segment: Segment, start: Options, progress: Callable[[str], None]) -> Combinations[Draws]:
    """A search of the segment's choices in the stochastic scenarios, with its first round already valued.

    Each batch of scenarios is drawn, and its assets are priced, once for the whole round.
    """
    wanted = _first_round(segment, start)

    def solved(segment: Segment, rows: np.ndarray) -> list[Draws]:
        scenarios, found = InterestScenarios(segment.economy).scenarios(rows + 1), list[Draws]()
        for shared, like in wanted:
            held = None if like is None else found[like]
            found.append(_solved(segment, _case(segment, scenarios, shared, held), held is None))
        return found

    ready = _over_batches(segment, solved)

    def outcome(shared: Options, held: Draws | None = None) -> Draws:
        for own, draws in zip(wanted, ready, strict=True):
            if (None if own.like is None else ready[own.like]) is held and own.shared == shared:
                return draws
        return draw(segment, shared, held)

    return Combinations(segment.linked_choices(), outcome, outcome, progress)


def stated_cash_value(segment: Segment) -> Array:
    """The cash surrender value of the segment's imported cash flows."""
    interest = segment.inputs.markets.settings.stochastic.interest
    return interest.cash_values.get(segment.name, 0.0) if interest else 0.0


def cash_values_of(block: Block, gross: bool = False, adjusted: bool = True) -> Array:
    """By row, what the insurer would pay on surrender at the valuation date, less any reinsurer's share."""
    treaty = None if gross else treaties_of(block.plan).get("ceded")
    values = block.cash_values() if adjusted else block.unadjusted_cash_values()
    return values * (1 - assumed_share(treaty, block.policies) if treaty else 1.0)


def all_at_market(segment: Segment) -> bool:
    """Whether every asset is at market value. Only then does the floor take a market value adjustment."""
    table = segment.inputs.assets.holdings
    if table is None:
        return False
    at_market = table.frame["kind"].isin(["cash", *DERIVATIVES, *NON_DEBT]) | (
        table.frame["carried_at"] == "fair_value"
    )
    return bool(at_market.all())


def cash_value(segment: Segment, gross: bool = False) -> Array:
    """What the segment would pay if every policy were surrendered at the valuation date (VM-22 4.B.1)."""
    values = (cash_values_of(block, gross, all_at_market(segment)).sum() for block in segment.blocks)
    return sum(values, stated_cash_value(segment))
