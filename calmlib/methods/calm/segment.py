"""One segment's calculation: its policy flows, then the assets that run off with them (SOP 2320.02)."""

import copy
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from calmlib.assets.investments import Investments
from calmlib.assets.non_debt import CHANGE_YEAR, DIRECTION, RISK, worst_by_trial
from calmlib.core.projection import Flows
from calmlib.core.roll_forward import Solution
from calmlib.errors import Faults
from calmlib.market.case import Alternative, Case
from calmlib.market.economy import Economy, Scenarios
from calmlib.methods.calm import feedback
from calmlib.methods.combinations import Linked, linked
from calmlib.methods.horizon import last_years
from calmlib.methods.inputs import SegmentInputs
from calmlib.products.shared.block import Block
from calmlib.products.shared.loans import Lending
from calmlib.runtime import clusters
from calmlib.runtime.precision import Array, float64
from calmlib.runtime.rows import RowMemory
from calmlib.runtime.tape import grad, value_and_grad


class Outcome(NamedTuple):
    """A segment's cash flows and solved liability in each scenario."""

    flows: Flows
    solution: Solution
    earned: Array = None  # the portfolio rates, if any policy cash flows depend on them


class Segment:
    """Joins the `business`, which projects policy cash flows, to the `investments` that support them."""

    def __init__(self, inputs: SegmentInputs) -> None:
        self.inputs, self.name, self.business = inputs, inputs.name, inputs.business()
        self.investments = Investments(inputs.assets, self)
        self._recent: feedback.Recent | None = None

    def remembering(self, flows: bool = False) -> Self:
        """A copy for valuing similar cases, in which each solve starts from the last one's portfolio rates.

        With `flows` the copy also caches each block's latest cash flows. Called on such a copy, this method
        returns the same copy.
        """
        if self._recent is not None:
            return self
        _ = self.blocks  # so that the copy shares them
        twin = copy.copy(self)
        twin._recent, twin.investments = {}, copy.copy(self.investments)
        twin.business = self.business.remembering() if flows else self.business
        twin.investments.policies = weakref.proxy(twin)  # or each would keep the other in memory
        return twin

    @contextmanager
    def searching(self, case: Case) -> Iterator[Self]:
        """A copy that remembers, for a search that starts at `case`, and that repeats no solve.

        If nothing depends on the cash flows by kind, it may give `net_only` flows, which are quicker.
        """
        twin, tax = self.remembering(flows=True), self.investments.taxation
        if twin is not self and not self.business.followers:
            twin.investments.memory = RowMemory()
            if not (tax and tax.follows_flows) and not clusters.active():
                twin.business = self.business.searching(case)
        try:
            yield twin
        finally:
            if twin.business.two_stages:
                twin.business.two_stages.release()
            twin.business, twin.investments.memory = self.business, None

    def discard(self) -> None:
        """Free the memory of a segment that won't be used again. Its parts would keep one another alive."""
        for part in [*self.business.all_blocks, self]:
            vars(part).clear()

    @property
    def net_only(self) -> bool:
        return self.business.two_stages is not None

    @property
    def economy(self) -> Economy:
        return self.inputs.economy

    @property
    def blocks(self) -> list[Block]:
        """The blocks of policies that are projected."""
        return self.business.blocks

    @cached_property
    def _plain(self) -> "Segment":
        return type(self)(self.inputs.plain())

    def check(self) -> None:
        faults = Faults()
        with faults.collecting():
            self.business.check()
        with faults.collecting():
            self.investments.check()
        if self.business.imported and self.inputs.markets.has_curve:
            with faults.collecting():
                self.business.check_imported(self.economy.scenarios)
        faults.raise_any()

    def risks(self) -> set[str]:
        """The risks whose margins can change the liability."""
        return (self.business.risks() | self.investments.risks()) & self.inputs.margins

    def _asset_choices(self) -> list[Alternative]:
        return self.investments.alternatives(self.shares_changes)

    def alternatives(self) -> list[Alternative]:
        found = [*self.business.alternatives(), *self._asset_choices()]
        return list({choice.name: choice for choice in found}.values())

    def linked_choices(self) -> list[Linked]:
        """The sets of `alternatives` that act on the same policies, or on the same assets."""
        parts = [*(block.alternatives() for block in self.blocks), self._asset_choices()]
        return [one for choices in parts for one in linked(choices)]

    def opening_case(self, scenarios: Scenarios) -> Case:
        """The case that the search starts from: each choice's first option, and undecided margins at zero."""
        shared = {choice.name: choice.options[0] for choice in self.alternatives()}
        return self.business.opening_case(scenarios).choosing(shared=shared)

    @property
    def _shares_in_funds(self) -> bool:
        return any(block.fund_mix for block in self.blocks)

    @property
    def shares_changes(self) -> bool:
        """Whether the policyholders bear part of a change in the value of shares (SOP 2340.14)."""
        return bool(self.business.followers) or self._shares_in_funds

    @float64
    def time_change(self, case: Case, net: Array) -> dict[str, np.ndarray]:
        """By scenario, the most adverse year for the change in the value of shares and real estate."""
        held = self.investments.non_debt
        if not self.shares_changes:
            return self.investments.time_change(case, net)
        if RISK not in case.margins or not (held or self._shares_in_funds):
            return {}
        # Each trial iterates the policy flows again, so the year of a fall is searched for only once.
        if CHANGE_YEAR in case.choices.by_scenario and case.choices.shared[DIRECTION.name] == "fall":
            return {CHANGE_YEAR: case.choices.by_scenario[CHANGE_YEAR]}

        def liabilities(years: np.ndarray) -> np.ndarray:
            return self.run(case.choosing({CHANGE_YEAR: years})).solution.liability

        guess = self.investments.worst_years(case, net) if held else np.zeros(len(net))
        return {CHANGE_YEAR: worst_by_trial(liabilities, guess, last_years(net))}

    def by_change_year(self, case: Case, net: Array) -> np.ndarray:
        """One scenario's liability with that change in each year in turn, from 0.

        `net` is its monthly outgo, which is projected again only if policyholders share in the change.
        """
        years = np.arange(max(last_years(net[None])[0], 1))
        each_year = {CHANGE_YEAR: 1.0 * years}
        if self.shares_changes:
            return self.run(case.take(0 * years).choosing(each_year)).solution.liability
        return self.solve(case.choosing(each_year), np.tile(net, (len(years), 1))).liability

    def flows(self, case: Case, blocks: list[Block] | None = None) -> Flows:
        """As `Business.flows`. Portfolio rates that the case doesn't give are first solved for."""
        return self.business.flows(self._settled(case, self.blocks if blocks is None else blocks), blocks)

    def _settled(self, case: Case, blocks: list[Block]) -> Case:
        if case.earned is None and any(block.follows_earned_rate for block in blocks):
            return replace(case, earned=self.run(case).earned)
        return case

    def lending(self, case: Case, blocks: list[Block] | None = None) -> Lending | None:
        """The policy loans, if any, of the segment or of some `blocks`, projected as in `flows`."""
        chosen = [block for block in (self.blocks if blocks is None else blocks) if block.has_loans]
        return self.business.lending(self._settled(case, chosen), chosen) if chosen else None

    # The next three members implement `PolicySide`, which `Investments` requires.

    @property
    def loans(self) -> float:
        return self.business.loans

    def loan_balances(self, case: Case) -> Array:
        lending = self.lending(case)
        return lending and lending.balances

    def flows_before_loans(self, case: Case, before_1996: bool) -> Flows:
        blocks = self.business.before_1996 if before_1996 else None
        flows, lent = self.flows(case, blocks), self.lending(case, blocks)
        return Flows(*(a - b for a, b in zip(flows, lent.flows, strict=True))) if lent else flows

    def solve(self, case: Case, net: Array) -> Solution:
        """For each row of monthly `net` outgo, the book value of the assets that run off to zero with it."""
        return self.investments.solve(case, net)

    @float64
    def run(self, case: Case, tolerance: float = feedback.EXACT_GRADIENT) -> Outcome:
        """The liability in each of the case's scenarios. It can be differentiated in reverse mode.

        `tolerance` applies to the part of a gradient that comes through the portfolio rate.
        """
        if self.business.followers:
            twin = self._plain if self.inputs.differentiated else self
            recent = {} if self._recent is None else self._recent
            return Outcome(*feedback.follow(self, twin, case, recent, tolerance))
        flows = self.business.flows(case)
        return Outcome(flows, self.solve(case, flows.net))

    @float64
    def slopes(self, case: Case, names: list[str]) -> tuple[Outcome, Mapping[str, np.ndarray]]:
        """The outcome, and each scenario's gradient to the margin directions `names`, in one reverse pass."""

        def total(signs: dict[str, Array]) -> tuple[Array, Outcome]:
            outcome = self.run(case.choosing(signs), feedback.INDICATIVE_GRADIENT)
            return outcome.solution.liability.sum(), outcome

        if not names:
            return self.run(case), {}
        (_, outcome), slopes = value_and_grad(total, {name: case.choices.by_scenario[name] for name in names})
        self.investments.require_convergence(case, outcome.solution)
        return outcome, slopes

    @float64
    def discount_vectors(self, case: Case, net: np.ndarray) -> np.ndarray:
        """The gradient of each liability to its monthly outgo: the discount factors that CALM implies."""
        return grad(lambda flows: self.solve(case, flows).liability.sum(), net)

    def gross(self, case: Case) -> Outcome:
        return self.run(replace(case, gross=True))
