"""The list of products. No other list of the kinds of plan exists."""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from calmlib.errors import Finding
from calmlib.io.schema.base import WhenUsed
from calmlib.products.accidental_death.block import AccidentalDeathBlock
from calmlib.products.accidental_death.plan import AccidentalDeathPlan
from calmlib.products.annuity import checks as annuity
from calmlib.products.annuity.block import AnnuityBlock
from calmlib.products.annuity.plan import AnnuityPlan
from calmlib.products.critical_illness.block import CriticalIllnessBlock
from calmlib.products.critical_illness.plan import CriticalIllnessPlan
from calmlib.products.deferred_annuity import checks as deferred_annuity
from calmlib.products.deferred_annuity.block import DeferredAnnuityBlock
from calmlib.products.deferred_annuity.plan import DeferredAnnuityPlan
from calmlib.products.disability import checks as disability
from calmlib.products.disability.block import DisabilityBlock
from calmlib.products.disability.plan import DisabilityPlan
from calmlib.products.group.block import GroupBlock
from calmlib.products.group.plan import GroupPlan
from calmlib.products.life import checks as life
from calmlib.products.life.block import LifeBlock
from calmlib.products.life.plan import LifePlan
from calmlib.products.own import checks as own
from calmlib.products.own.block import OwnBlock
from calmlib.products.own.plan import OwnPlan
from calmlib.products.participating import checks as participating
from calmlib.products.participating.block import AdjustableBlock, ParticipatingBlock
from calmlib.products.participating.plan import AdjustablePlan, ParticipatingPlan
from calmlib.products.schema.base import PlanBase
from calmlib.products.segregated_fund import checks as segregated_fund
from calmlib.products.segregated_fund.block import FundBlock
from calmlib.products.segregated_fund.plan import SegfundPlan
from calmlib.products.shared.health_checks import GROUP_CHECKS, HEALTH_CHECKS
from calmlib.products.universal_life import checks as universal_life
from calmlib.products.universal_life.block import UniversalLifeBlock
from calmlib.products.universal_life.plan import UniversalLifePlan
from calmlib.products.waiver import checks as waiver
from calmlib.products.waiver.block import WaiverBlock
from calmlib.products.waiver.plan import WaiverPlan

Checks = tuple[Callable[..., Iterable[Finding]], ...]


class ProductKind(NamedTuple):
    plan: type[PlanBase]  # its keys in the valuation file
    block: type  # prepares its policies and assumptions for the monthly calculation
    checks: Checks = ()  # each takes a block, and needs no liability
    maturity_checks: Checks = ()  # each takes a block of the policies that mature at the valuation date
    market_checks: Checks = ()  # each takes a block and the `Economy` of its segment's currency
    solved_checks: Checks = ()  # each takes a block and its `SolvedSegment`
    choice_checks: Checks = ()  # as `checks`, but not run where adopted factors fix the whole liability

    @property
    def every_check(self) -> Checks:
        before_valuing = (*self.checks, *self.choice_checks, *self.maturity_checks, *self.market_checks)
        return (*before_valuing, *self.solved_checks)


# By a plan's `kind`.
PRODUCTS = {
    "life": ProductKind(
        LifePlan, LifeBlock, life.CHECKS, life.MATURITY_CHECKS, solved_checks=life.SOLVED_CHECKS
    ),
    "annuity": ProductKind(AnnuityPlan, AnnuityBlock, annuity.CHECKS),
    "participating": ProductKind(ParticipatingPlan, ParticipatingBlock, participating.CHECKS),
    "adjustable": ProductKind(AdjustablePlan, AdjustableBlock, participating.ADJUSTABLE_CHECKS),
    "universal_life": ProductKind(
        UniversalLifePlan,
        UniversalLifeBlock,
        universal_life.CHECKS,
        universal_life.MATURITY_CHECKS,
        universal_life.MARKET_CHECKS,
        universal_life.SOLVED_CHECKS,
    ),
    "deferred_annuity": ProductKind(
        DeferredAnnuityPlan,
        DeferredAnnuityBlock,
        deferred_annuity.CHECKS,
        market_checks=deferred_annuity.MARKET_CHECKS,
    ),
    "segfund": ProductKind(
        SegfundPlan,
        FundBlock,
        segregated_fund.CHECKS,
        solved_checks=segregated_fund.SOLVED_CHECKS,
        choice_checks=segregated_fund.CHOICE_CHECKS,
    ),
    "disability": ProductKind(DisabilityPlan, DisabilityBlock, disability.CHECKS),
    "critical_illness": ProductKind(CriticalIllnessPlan, CriticalIllnessBlock, HEALTH_CHECKS),
    "group": ProductKind(GroupPlan, GroupBlock, GROUP_CHECKS),
    "accidental_death": ProductKind(AccidentalDeathPlan, AccidentalDeathBlock, HEALTH_CHECKS),
    "waiver": ProductKind(WaiverPlan, WaiverBlock, waiver.CHECKS),
    "own": ProductKind(OwnPlan, OwnBlock, own.CHECKS, solved_checks=own.SOLVED_CHECKS),
}
BLOCKS = {kind: product.block for kind, product in PRODUCTS.items()}

if TYPE_CHECKING:
    Plan = Any
else:
    Plan = Annotated[functools.reduce(operator.or_, (x.plan for x in PRODUCTS.values())), WhenUsed()]
