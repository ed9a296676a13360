"""The risk adjustment for non-financial risk (37, B86 to B92), from the plans' margins."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from calmlib.core.arrays import ratio
from calmlib.core.roll_forward import Solution
from calmlib.market.case import Alternative, Case, Choices
from calmlib.methods.calm.directions import adverse_directions
from calmlib.methods.calm.segment import Outcome, Segment
from calmlib.methods.ifrs17.curves import TERMS
from calmlib.methods.ifrs17.estimates import Estimates, by_slot
from calmlib.methods.ifrs17.scenarios import Path
from calmlib.methods.ifrs17.schema import RiskAdjustment
from calmlib.methods.inputs import SegmentInputs
from calmlib.products.by_state import in_several_states
from calmlib.products.shared.block import Block
from calmlib.products.shared.contracts import boundary, renews_as_new, runs_off_by_age
from calmlib.runtime.precision import Array, constant, float64

PARTS = 256  # the most parts that a group is projected in


def settled_choices(block: Block) -> dict[str, object]:
    """What no margin decides: the contract's boundary, and the best estimate of mortality improvement."""
    return boundary(block) | {block.mortality.improvement_name: "own"}


class _Discounted(Segment):
    """One portfolio's policies, valued at a curve with no assets, for the search for adverse directions."""

    def __init__(self, inputs: SegmentInputs, blocks: list[Block], discount: np.ndarray) -> None:
        super().__init__(inputs)
        self.business.all_blocks, self.business.imported, self.business.ibnr = blocks, None, None
        self.discount = discount
        self.settled = {name: option for block in blocks for name, option in settled_choices(block).items()}

    def alternatives(self) -> list[Alternative]:
        return list({x.name: x for x in self.business.alternatives() if x.name not in self.settled}.values())

    def time_change(self, case: Case, net: Array) -> dict[str, np.ndarray]:
        return {}

    def solve(self, case: Case, net: Array) -> Solution:
        size = abs(constant(net)).sum(1)
        return Solution(liability=net @ self.discount[: net.shape[1]], residual=0 * size, scale=size)

    @float64
    def run(self, case: Case, tolerance: float = 0.0) -> Outcome:
        flows = self.business.flows(case)
        return Outcome(flows, self.solve(case, flows.net))


def adverse_choices(inputs: SegmentInputs, blocks: list[Block], discount: np.ndarray, path: Path) -> Choices:
    """The margins' directions that make a portfolio's present value highest, before reinsurance.

    Each choice's options are tried in turn. The lapse margins then follow their gradients, year by year.
    """
    segment = _Discounted(inputs, blocks, discount).remembering(flows=True)
    case = segment.opening_case(path.scenario).choosing(shared=segment.settled)
    case = replace(case, gross=True, earned=path.earned)
    for choice in (choice for choice in segment.alternatives() if len(choice.options) > 1):
        tried = [case.choosing(shared={choice.name: option}) for option in choice.options]
        case = max(tried, key=lambda case: segment.run(case).solution.liability[0])
    found = adverse_directions(segment, case).case.choices
    return Choices(dict(found.shared), dict(found.by_scenario))


def margin_weights(settings: RiskAdjustment, discount: Array, survivors: Array = None) -> Array:
    """By month, what one unit of margin that falls due then adds to today's risk adjustment.

    Under the cost of capital, capital is held against it for each month until then. With `survivors`, these
    are the weights of the flows with margins, from which the best estimates at the usual weights are taken.
    """
    if settings.rate is None or settings.capital is None:
        return discount
    if survivors is not None:
        each = np.concatenate([np.zeros(1), survivors, np.ones(len(TERMS))])[: len(TERMS)]
        return discount * np.cumsum(each) / 12 * (settings.rate * settings.capital)
    return discount * TERMS * (settings.rate * settings.capital)


def _later_sums(amounts: Array) -> Array:
    return np.cumsum(amounts[::-1])[::-1] - amounts


def in_parts(block: Any, groups: np.ndarray) -> np.ndarray:
    """By row, the number of its group times `PARTS`, plus that of its part of the group.

    Margins change the numbers in force of a part's policies in much the same proportion.
    """
    policies = block.policies
    if in_several_states(block):  # each policy's margins are then followed state by state
        return groups * PARTS
    if runs_off_by_age(block):
        return groups * PARTS + (policies["issue_age"] + policies["elapsed"] // 12) // 5
    year = 0 if renews_as_new(block) else policies["issue_date"].astype("datetime64[Y]").astype(int)
    return groups * PARTS + year % PARTS


class Loaded(NamedTuple):
    """The same policies' flows at the forward rates, without their margins and with them."""

    best: Estimates
    loaded: Estimates
    # By slot, what the later flows with margins gain in value by starting from the business that is expected
    # to be in force. It is given where the `survivors` can't show it, since lives are in several states.
    gap: Array = None
    contracts: tuple[Array, Array] | None = None  # in force by month, where coverage units don't show that

    @property
    def survivors(self) -> Array:
        """By month from 0, the business that is expected to be in force, over that with the margins."""
        expected, loaded = self.contracts or (x.by_kind.coverage_units[2::2] for x in self[:2])
        return ratio(expected, loaded, 1.0)

    def margins(self, discount: Array) -> Array:
        """By slot, the amounts whose value at each date is that of the margins on the business then in force.

        Margins on deaths and lapses also change how much business is left. A later valuation starts from the
        business that did stay, so the cash values of the extra surrenders, for one, are never released.
        """
        slots = self.best.slots
        factors = by_slot(discount, slots)
        best, loaded = (x.by_kind.cash * factors for x in self[:2])
        if (gap := self.gap) is None:
            survivors = by_slot(np.concatenate([self.survivors, np.ones(1)]), slots)
            gap = (survivors - 1) * _later_sums(loaded)
        return (loaded - best + np.concatenate([np.zeros(1), gap[:-1]]) - gap) / factors


def risk_released(settings: RiskAdjustment, flows: Loaded, discount: Array) -> Estimates:
    """The risk adjustment, as its fall in each slot.

    Its whole change is release from risk, with no part shown as finance (paragraph 81).
    """
    amounts, slots = flows.margins(discount), flows.best.slots
    valued = amounts * by_slot(margin_weights(settings, discount), slots)
    left = _later_sums(valued) / by_slot(discount, slots)
    if settings.rate is not None and settings.capital is not None:  # less the cost of the time that has gone
        capital = (
            settings.capital * _later_sums(amounts * by_slot(discount, slots)) / by_slot(discount, slots)
        )
        left = left - settings.rate * by_slot(TERMS, slots) * capital
    return Estimates.of(risk_adjustment=np.concatenate([valued.sum().reshape(1), left[:-1]]) - left)
