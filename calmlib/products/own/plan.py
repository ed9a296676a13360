"""Plans whose monthly calculation is a function that the user supplies."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StrictBool, model_validator

from calmlib.errors import suggestion
from calmlib.io import plausible
from calmlib.io.reading.column import Column
from calmlib.io.schema.base import AmountsByYear, NonNegative, Share
from calmlib.io.schema.keyed import KeyedShares
from calmlib.products.schema.base import AMOUNT_IS_NO_CLAIM
from calmlib.products.schema.behaviour import Cliffs
from calmlib.products.schema.declared import Covered, DeclaredRate, NonDebtMix, check_cliffs
from calmlib.products.schema.insurance import LifeMargins
from calmlib.products.schema.reinsurance import Reinsurable

Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
# The names that every own product's monthly function can read from `policy` and from `now`.
POLICY = ("amount", "premium", "frequency", "issue_age")
NOW = ("month", "policy_month", "premium_due", "anniversary", "death", "lapse", "index", "short", "long")
OF_FUND = ("fund_return", "fund_change")  # in `now`, for a plan with `non_debt`
_NOT_NUMBERS = ("policy_id", "plan", "sex", "smoker", "issue_date", "birth_date", "count", "elapsed")


class OwnMargins(LifeMargins):
    mortality: Annotated[NonNegative, plausible.EITHER_MORTALITY_MARGIN] = 0.0
    """The margin on mortality. For insurance it is k, the deaths per 1,000 that are divided by the curtate
    expectation of life (SOP 2350.07). For an annuity it is the share taken off the rates (SOP 2350.12)."""
    other: Annotated[Share, plausible.MARGIN] = 0.0
    """The margin on each assumption in `margin_on`, as a share of that assumption. It is applied in the
    direction that raises the liability (SOP 2350.01)."""


class OwnPlan(Covered, Reinsurable):
    """A plan for a product registered with `calmlib.own_product`. The valuation file itself runs no code."""

    has_policy_funds = True
    claim_note = AMOUNT_IS_NO_CLAIM
    takes_uniform_deaths: ClassVar[bool] = True
    takes_joint_lives: ClassVar[bool] = True

    kind: Literal["own"]
    product: str
    """The name under which the product was registered."""
    annuity: StrictBool = False
    """Whether the plan takes the mortality margin for annuities in place of the one for insurance."""
    assumptions: Annotated[dict[Name, AmountsByYear], plausible.ANY] = Field(default={})
    """Named numbers or lists by policy year, which the product's monthly function reads from `now`."""
    margin_on: list[str] = Field(default=[])
    """The assumptions that take the margin `other`."""
    policy_columns: list[Name] = Field(default=[])
    """Extra numeric columns of the policy file, which the product's monthly function reads from `policy`."""
    crediting: DeclaredRate | None = None
    """An interest rate that the insurer declares, which the monthly function reads as `now.credited`."""
    lapse: Annotated[KeyedShares, plausible.LAPSE] = Field(default=[0.0])
    """Yearly lapse rates, by policy year. Policies lapse at the end of each premium period."""
    cliffs: Cliffs | None = None
    """Grades lapse rates to zero before the policy years that end in a sudden rise in surrender value."""
    non_debt: NonDebtMix | None = None
    """A fund's share in each equity or real estate class, for `now.fund_return` and `now.fund_change`."""
    margins: OwnMargins = OwnMargins.usual()
    """The margins for adverse deviations. The expense margin loads the `expense` that the product returns."""

    @property
    def columns(self) -> tuple[Column, ...]:
        names = [name for name in self.policy_columns if name != "rating"]
        return tuple(
            Column(name, "number", required=False, blank_ok=True, within=plausible.ANY) for name in names
        )

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        check_cliffs(self)
        for name in self.margin_on:
            if name not in self.assumptions:
                raise ValueError(
                    f'margin_on: "{name}" is not an assumption. {suggestion(name, self.assumptions)}'
                )
        for name in sorted({*NOW, "credited", *(OF_FUND if self.non_debt else ())} & self.assumptions.keys()):
            raise ValueError(f'assumptions: "{name}" is a name that `now` has already. Choose another')
        for name in sorted({*POLICY, *_NOT_NUMBERS} & set(self.policy_columns)):
            raise ValueError(f'policy_columns: "{name}" is a standard column. Remove it')
        if self.annuity and self.margins.mortality > 1:
            raise ValueError("an annuity's mortality margin is a share, such as 0.05")
        return self
