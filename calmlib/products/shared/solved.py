"""What a product's check may ask about its block's segment, once that has been valued."""

from typing import Protocol

from calmlib.market.case import Case
from calmlib.products.shared.block import Block


class SolvedScenario(Protocol):
    """One of the segment's interest scenarios."""

    @property
    def case(self) -> Case:
        """The scenario, with the choices that the valuation made."""

    def present_value(self, block: Block, case: Case) -> float:
        """The block's net outgo in another case, at the discount factors that this scenario implies."""


class SolvedSegment(Protocol):
    @property
    def shown(self) -> SolvedScenario:
        """The adopted scenario, or the base where a CTE is adopted."""

    @property
    def tested(self) -> SolvedScenario:
        """The adopted scenario, or the worst where a CTE is adopted."""

    @property
    def fixed_by_factors(self) -> bool:
        """Whether adopted factors fix the whole liability, so that no choice can change it."""

    def behaviour_tests(self, plan: str) -> list[tuple[str, float, float, bool]]:
        """Each tested behaviour, the liability without it and with it, and whether it is assumed."""

    def chosen(self, choice: str) -> object:
        """The option that was adopted for the `Alternative` of that name, or None if there is no such one."""

    def both_figures(self, change: float, basis: str) -> str:
        """A sentence that gives the liability as set, and with the `change` that another `basis` makes."""
