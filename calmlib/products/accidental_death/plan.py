"""Accidental death plans."""

from typing import Literal

from calmlib.products.schema.base import CLAIM_MAY_FAIL
from calmlib.products.schema.health import HealthTerms, IllnessMargins


class AccidentalDeathPlan(HealthTerms):
    """Pays the amount on accidental death. `incidence` is the accidental death rate, and `mortality` is the
    death rate from all causes."""

    claim_note = CLAIM_MAY_FAIL
    kind: Literal["accidental_death"]
    """The kind of plan."""
    margins: IllnessMargins = IllnessMargins.usual()
    """The margins for adverse deviations. `incidence` raises the rate of accidental death."""
