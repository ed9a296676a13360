"""The last dividend of participating policies that mature at month 0 (SOP 2320.35).

Their last policy year has run, so the whole dividend is on today's scale. Arrays are [12 months, rows].
"""

import numpy as np

from calmlib.core.arrays import at_least, vector
from calmlib.core.crediting import monthly
from calmlib.products.participating.month import Experience, contribution
from calmlib.products.shared.accounts import AccountBlock
from calmlib.products.shared.block import a_year_earlier
from calmlib.products.shared.expenses import expected_expenses
from calmlib.runtime.precision import Array

_MONTH = np.arange(12)[:, None]


def _todays_basis(block: AccountBlock, deaths: Array) -> Experience:
    plan = block.plan
    expense = {name: block.today(x) if x.ndim else x for name, x in expected_expenses(block).items()}
    on_premiums = block.today(block.by_policy_year(plan.commission)) + plan.premium_tax
    per_year = expense["per_policy"] + block.policies["amount"] * expense.get("per_1000", 0.0) / 1000
    return Experience(
        monthly(vector(plan.dividends.interest.rate)),
        deaths[0, block.arranged.insured.life],
        expense["of_premium"] + on_premiums,
        per_year / 12,
        expense.get("per_claim", 0.0),
    )


def _through_the_year(opening: Array, closing: Array) -> tuple[Array, Array]:
    """A value that is linear between anniversaries, at the start and the end of each month."""
    return opening + (closing - opening) * _MONTH / 12, opening + (closing - opening) * (_MONTH + 1) / 12


def _at_the_anniversary(basis: Experience, earned: Array) -> Array:
    return (earned * (1 + basis.interest) ** (11.0 - _MONTH)).sum(0)


def _of_the_policy(block: AccountBlock, basis: Experience) -> Array:
    """The year's contribution of the basic policy. Each premium earns simple interest to the anniversary."""
    plan, policies, given = block.plan, block.policies, block.plan.dividends.fund
    amount, frequency = policies["amount"], policies["frequency"]
    fund = block.by_policy_year(plan.cash_value if given is None else given) / 1000
    opening, closing = _through_the_year(block.today(a_year_earlier(fund)), block.today(fund))
    closing = closing * (_MONTH < 11) + plan.maturity * (_MONTH == 11)
    yearly = block.stated_premiums(np.arange(len(policies)), policies["elapsed"] // 12)
    premiums = (
        yearly * block.today(block.paying(waived_too=True)) * (_MONTH % (12 // frequency) == 0) / frequency
    )
    earned = contribution(basis, (amount * opening, amount * closing), premiums, amount)
    growth = 1 + basis.interest
    over_compound = 1 + (growth**12 - 1) * (12 - _MONTH) / 12 - growth ** (12.0 - _MONTH)
    return _at_the_anniversary(basis, earned) + (premiums * (1 - basis.of_premium) * over_compound).sum(0)


def last_dividends(block: AccountBlock, deaths: Array, additions: Array, singles: dict[str, Array]) -> Array:
    """For one policy of each row. `deaths` and the additions' `singles` are by year from now and life."""
    terms, amount, basis = block.plan.dividends, block.policies["amount"], _todays_basis(block, deaths)
    if terms.scale is None:
        dividend = terms.payout * _of_the_policy(block, basis)
    else:
        dividend = amount * block.today(block.by_policy_year(terms.scale)) / 1000
    if singles:
        values = _through_the_year(
            *(singles[x][0, block.arranged.insured.life] for x in ("last_single", "single"))
        )
        earned = contribution(basis._replace(per_policy=0.0, per_claim=0.0), values, 0.0, 1.0)
        dividend = dividend + terms.payout * additions * _at_the_anniversary(basis, earned)
    if terms.minimum is None:
        return dividend
    return at_least(dividend, amount * block.today(block.by_policy_year(terms.minimum)) / 1000)
