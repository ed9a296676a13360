"""The kinds of plan. A new kind is one class, named here."""

from typing import Annotated

from pydantic import Field

from calmlib.inputs.schema.plans.annuity import AnnuityPlan
from calmlib.inputs.schema.plans.life import LifePlan

Plan = Annotated[LifePlan | AnnuityPlan, Field(discriminator="kind")]
