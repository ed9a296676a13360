"""Payout annuity plans."""

from typing import Literal

from calmlib.inputs.schema.base import Model, NonNegative, Share, Whole
from calmlib.inputs.schema.plans.base import MortalityDirection, PlanBase


class AnnuityExpense(Model):
    per_policy: NonNegative = 0.0
    """A year, at today's prices."""


class AnnuityMargins(Model):
    mortality: Share = 0.0
    """The share taken off the mortality rate (SOP 2350.12)."""
    expense: NonNegative = 0.0
    """As a share of `per_policy` (SOP 2350.38)."""


class AnnuityPlan(PlanBase):
    """Instalments in advance, from issue, for life."""

    kind: Literal["annuity"]
    guarantee: Whole = 0
    """Years from issue during which instalments are certain."""
    expense: AnnuityExpense = AnnuityExpense()
    margins: AnnuityMargins
    directions: MortalityDirection = MortalityDirection()
