"""Policy loans, as rates for the monthly calculation. They are assets, and don't reduce the liability."""

from typing import Any, NamedTuple

import numpy as np

from calmlib.core.arrays import vector
from calmlib.core.crediting import monthly
from calmlib.core.decrements import per_period
from calmlib.core.projection import Flows, Rates
from calmlib.market.case import Case
from calmlib.products.schema.features import Loans
from calmlib.products.shared.policies import Policies
from calmlib.runtime.precision import Array, namespace


class Lending(NamedTuple):
    """By scenario: the loans' part of the policy flows, and their balance at each anniversary."""

    flows: Flows
    balances: Array

    @classmethod
    def of(cls, alone: Flows) -> "Lending":
        """Build it from the cash flows that `loans_alone` gives."""
        interest, lent, repaid = alone
        balances = namespace(lent, repaid).cumsum(lent - repaid, 1)[:, ::12]
        return cls(Flows(interest + repaid, lent, 0 * lent), balances)


def balances(policies: Policies) -> np.ndarray:
    """By row, the loans of all its policies."""
    return policies.optional("loan") * policies["count"]


def projected(plan: Any, policies: Policies) -> bool:
    return getattr(plan, "loans", None) is not None and bool(balances(policies).any())


def loan_rates(terms: Loans, repaid: Array, case: Case, start: Array = None) -> tuple[Rates, Rates]:
    """The loan rates common to all scenarios, and those that vary by scenario. `repaid` is by policy year."""
    one_year = case.scenarios.data.par[..., 1]
    repayment = per_period(repaid, 12)
    shared = Rates({}, {"loan_repayment": repayment}, {}, {})
    if not terms.variable:
        shared.constant["loan_interest"] = monthly(vector(terms.rate))
        return shared, Rates({}, {}, {}, {})
    start = terms.rate if start is None else start
    rates = start + one_year - case.scenarios.data.opening[..., 1]  # floored at 0 on the next line
    return shared, Rates({}, {}, {"loan_interest": monthly(rates * (rates > 0))}, {})
