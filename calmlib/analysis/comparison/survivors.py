"""The previous valuation's later cash flows, for other survivors than those that it projected."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calmlib.analysis.comparison import portions
from calmlib.core.arrays import padded
from calmlib.core.scenario import MOST_YEARS
from calmlib.market.case import Case
from calmlib.products.shared.block import Block


class Survival(NamedTuple):
    """For each policy, the probabilities of getting through the period."""

    alive: np.ndarray
    persisting: np.ndarray


class Survivors(NamedTuple):
    """For each policy, the share that is in force at the end: with its life alive, and after its death."""

    alive: np.ndarray
    dead: np.ndarray  # only an annuity's guarantee or survivor's pension is then paid


def lapse_directions(block: Block) -> str | None:
    """The name of its lapse margin's directions, if its policies can lapse."""
    return next((name for name, signs in block.signs().items() if signs.risk == "lapse"), None)


def _persisting(block: Block, case: Case, months: int) -> np.ndarray:
    """Policies lapse as a premium period ends, and at a renewal. The response to rates is left out."""
    left, elapsed = np.ones(len(block.policies)), block.policies["elapsed"]
    if (name := lapse_directions(block)) is None:
        return left
    column, classes = block.arranged.rate_class, block.arranged.classes
    signs = case.choices.by_scenario[name][0, classes["band"]].T
    loading = 1 + case.margin("lapse", block.plan.margins.lapse) * signs
    annual = np.minimum(block.expected_lapses() * loading, 1)
    with_renewal = np.minimum(getattr(getattr(block, "renewals", None), "whole_lapse", 0.0) * loading, 1)
    renewing = np.minimum(_over(1 - with_renewal, 1 - annual), 1)
    periods = 12 if block.lapses_monthly else classes["frequency"][column]
    for month in (elapsed + k for k in range(months)):
        year = np.minimum(month // 12, MOST_YEARS - 1)
        left = left * np.where((month % 12 == 0) & (year > 0), renewing[year - 1, column], 1)
        period_ends = (month + block.premium_shift + 1) * periods % 12 == 0
        left = left * (1 - annual[year, column]) ** (period_ends / periods)
    return left


def _pays_after_death(block: Block) -> bool:
    return block.mortality_kind == "annuity" and lapse_directions(block) is None


def survival(block: Block, case: Case, months: int) -> Survival:
    rates = block.mortality.of_life if _pays_after_death(block) else block.mortality.monthly
    monthly, life, alive = rates(case, block.years), block.arranged.insured.life, 1.0
    for month in range(months):
        year = np.minimum((block.policies["elapsed"] % 12 + month) // 12, block.years)
        alive = alive * (1 - monthly[year, life])
    return Survival(np.asarray(alive), _persisting(block, case, months))


def _over(amounts: np.ndarray, by: np.ndarray) -> np.ndarray:
    return np.divide(amounts, by, out=np.zeros(np.broadcast(amounts, by).shape), where=by > 0)


def _after_death(block: Block) -> Block:
    """The block, if each policy's first life dies at once."""
    insured = block.arranged.insured
    table = np.concatenate([np.ones_like(insured.lives.table[:1]), insured.lives.table[1:]])
    twin = type(block)(block.basis, block.name, block.policies, block.pool)
    twin.arranged = replace(
        block.arranged, insured=replace(insured, lives=insured.lives._replace(table=table))
    )
    return twin


class LaterFlows:
    """Net outgo by month from the end of a period of `months`, in the policies' own currency."""

    def __init__(self, blocks: list[Block], months: int, length: int) -> None:
        self.blocks = [block for block in blocks if months < 12 * block.years]
        self.months, self.length = months, length
        self._dead = {block: _after_death(block) for block in self.blocks if _pays_after_death(block)}

    def _of(self, block: Block, case: Case, weights: np.ndarray) -> np.ndarray:
        if not weights.any():
            return np.zeros(self.length)
        part = portions.only(block, weights)
        premiums, benefits, expenses = portions.in_advance(part, case, self.months)
        later = np.append(benefits + expenses - premiums, part.flows(case).net[0, self.months + 1 :])
        return padded(later[: self.length], self.length)

    def projected(self, case: Case) -> np.ndarray:
        """For the survivors that the case itself projects."""
        each = (self._of(block, case, np.ones(len(block.policies))) for block in self.blocks)
        return sum(each, np.zeros(self.length))

    def given(self, case: Case, survivors: Callable[[Block], Survivors]) -> np.ndarray:
        """For other survivors. A policy's later flows are proportional to its chance of being in force."""
        total = np.zeros(self.length)
        for block in self.blocks:
            projected, wanted = survival(block, case, self.months), survivors(block)
            weights = _over(wanted.alive, projected.alive * projected.persisting)
            total += self._of(block, case, weights)
            if block in self._dead:  # those weights also scale what is paid after a death in the period
                total += self._of(self._dead[block], case, wanted.dead - weights * (1 - projected.alive))
        return total
