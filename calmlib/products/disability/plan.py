"""Disability income plans."""

from datetime import date
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import AmountsByYear, NonNegative, Rate, Share, Whole, Years
from calmlib.io.schema.keyed import KeyedTermination
from calmlib.products.schema.base import AMOUNT_IS_NO_CLAIM
from calmlib.products.schema.health import RENEWAL_DATE, HealthTerms, IllnessMargins


class DisabilityMargins(IllnessMargins):
    termination: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on claim terminations, as the share by which the rates are reduced (SOP 2350.17)."""


class DisabilityPlan(HealthTerms):
    """An income of `amount` a year, paid monthly in arrears during disability."""

    claim_note = AMOUNT_IS_NO_CLAIM
    claim_is_for = "a disability"
    ended_note = (
        "leaves the row out, though it has a disabled_date. A claim outlasts its cover, so if this one is "
        "still being paid, give it the status in_force with `derive`."
    )
    columns = (
        RENEWAL_DATE,
        Column(
            "disabled_date", "date", False, aliases=("date_of_disability",), blank_ok=True, day_optional=True
        ),
    )

    kind: Literal["disability"]
    """The kind of plan."""
    elimination: Annotated[Whole, Field(le=60), plausible.ELIMINATION] = 0
    """The elimination period: the months of disability before the income starts."""
    benefit_period: Annotated[Years | None, plausible.years(1, 20, most=59)] = None
    """The maximum number of years for which one claim is paid."""
    benefit_to_age: Annotated[Years | None, plausible.END_AGE] = None
    """The age at which the income ends, on a policy anniversary. With neither this nor `benefit_period`, it
    ends at `to_age`."""
    indexation: Annotated[Rate | None, plausible.INFLATION] = None
    """The increase in the income after each year for which it has been paid."""
    waiver: bool = True
    """Whether premiums stop while the income is paid."""
    incidence_of: Literal["claims", "disabilities"] = "claims"
    """What `incidence` counts. With `claims` it counts only the disabilities that outlast the elimination
    period, so nobody recovers or dies during that period."""
    termination: Annotated[KeyedTermination, plausible.SHARE]
    """The rate at which claims end, by recovery or death: by year from the disability, or a keyed table."""
    termination_per: Literal["year", "month"] = "year"
    """The period that the `termination` rates are for."""
    termination_multiplier: Annotated[NonNegative, plausible.MULTIPLE] = 1.0
    """The expected termination rates, as a multiple of `termination`."""
    termination_cycle: Annotated[AmountsByYear | None, plausible.MULTIPLE] = None
    """Factors on termination rates, by year from the valuation date. Years past the list take 1 (GL 9)."""
    margins: DisabilityMargins = DisabilityMargins.usual()
    """The margins for adverse deviations."""

    @property
    def last_age(self) -> int | None:
        """The age at which every claim's income ends, if there is one."""
        return self.benefit_to_age or (None if self.benefit_period else self.to_age)

    def may_still_pay(self, ended: pd.DataFrame, day: date) -> pd.Series | bool:
        return "disabled_date" in ended and ended["disabled_date"].notna() & (ended["status"] != "died")

    @model_validator(mode="after")
    def _benefits_end(self) -> Self:
        if not (self.benefit_period or self.benefit_to_age or self.to_age):
            raise ValueError("say when the income ends: give benefit_period, benefit_to_age or to_age")
        return self
