"""Critical illness plans."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from calmlib.io import plausible
from calmlib.io.schema.base import NonNegative
from calmlib.products.schema.base import CLAIM_MAY_FAIL, acts
from calmlib.products.schema.behaviour import Cliffs
from calmlib.products.schema.health import HealthTerms, IllnessMargins
from calmlib.products.schema.term import ReturnOfPremium


class CriticalIllnessPlan(HealthTerms):
    """Critical illness insurance. The amount is paid once, and the claim ends the policy."""

    claim_note = CLAIM_MAY_FAIL
    claim_is_for = "an illness"
    kind: Literal["critical_illness"]
    """The kind of plan."""
    death_benefit: Annotated[NonNegative, plausible.BENEFIT_SHARE] = 0.0
    """The share of the amount that is paid on death before a claim: 1 for accelerated cover."""
    return_of_premium: ReturnOfPremium | None = None
    """The shares of past premiums that are refunded when a policy ends without a claim."""
    cliffs: Cliffs | None = None
    """Grades lapse rates to zero before a cliff, which is a sudden rise in the policyholder's benefits."""
    margins: IllnessMargins = IllnessMargins.usual()
    """The margins for adverse deviations."""

    @model_validator(mode="after")
    def _features_agree(self) -> Self:
        returned, cliffs = self.return_of_premium, self.cliffs
        if self.renewal and (returned or cliffs):
            raise ValueError("return_of_premium and cliffs are for individual cover: remove them, or renewal")
        at_expiry = (returned and returned.at_expiry) or (cliffs and "expiry" in cliffs.at)
        if at_expiry and not (self.term or self.to_age):
            raise ValueError("a return of premium or a cliff at expiry needs a term or a to_age")
        if cliffs and not acts(self.lapse):
            raise ValueError("cliffs act on the lapse rates: give lapse")
        return self
