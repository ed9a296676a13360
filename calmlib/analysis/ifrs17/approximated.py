"""The plans for which the roll-forward under IFRS 17 puts an amount on the wrong line, and what to say."""

from collections.abc import Mapping
from typing import Any

from calmlib.products.schema.declared import DeclaredRate

MARKETS = (
    "Where markets have changed the credited rates or the indexed incomes of {plans} in the period, the "
    "effect adjusts the contractual service margin. Under the general model it is finance: give it as the "
    "financial_change of an investment_component row in ifrs17.actual."
)


def following_markets(plans: Mapping[str, Any]) -> list[str]:
    """Their rows and settings already hold what markets did to them during the period."""

    def follows(plan: Any) -> bool:
        indexed = getattr(getattr(plan, "indexation", None), "of_inflation", 0)
        return bool(indexed) or any(isinstance(part, DeclaredRate) for _, part in plan)

    return [name for name, plan in plans.items() if follows(plan)]
