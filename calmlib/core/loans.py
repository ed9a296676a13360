"""Policy loans on any product: they pay interest monthly, and are repaid from the benefit as a policy ends.

The loans are assets that support the liability. So their balance is paid out at month 0, as if it were lent
then, and a loan that earns just what the other assets do leaves the liability as it was.
"""

import functools
from typing import Any

from calmlib.core.axes import ByTile, Named
from calmlib.core.projection import Cells, Flows, Product, Step, ThisMonth, total
from calmlib.runtime.lazy_jax import jnp


@functools.cache
def with_loans(product: Product) -> Product:
    """`product` with policy loans.

    Interest and repayments count as premiums, and loans that are settled from benefits reduce the benefits.
    """
    in_force = product.in_force
    assert in_force is not None

    def opening(cells: Cells, constant: Named) -> tuple[Any, ByTile]:
        return product.opening(cells, constant), jnp.ones(cells.tile["elapsed"].shape)

    def month(cells: Cells, states: tuple[Any, ByTile], now: ThisMonth) -> tuple[tuple[Any, ByTile], Step]:
        before, unpaid = states
        after, step = product.month(cells, before, now)
        balance, staying = (total(cells, "loan", in_force(state)) * unpaid for state in (before, after))
        detail = {
            "loan": balance,
            "loan_interest_paid": balance * now.rate["loan_interest"],
            "loan_repayments": staying * now.rate["loan_repayment"],
            "loan_deducted": balance - staying,
        }
        start = step.start._replace(benefits=step.start.benefits + balance * (now.month == 0))
        end = Flows(
            step.end.premiums + detail["loan_interest_paid"] + detail["loan_repayments"],
            step.end.benefits - detail["loan_deducted"],
            step.end.expenses,
        )
        return (after, unpaid * (1 - now.rate["loan_repayment"])), Step(start, end, step.detail | detail)

    return Product(opening, month)


@functools.cache
def loans_alone(product: Product) -> Product:
    """Only the loan cash flows of a product `with_loans`. The `expenses` field holds the repayments."""

    def month(cells: Cells, states: Any, now: ThisMonth) -> tuple[Any, Step]:
        after, step = product.month(cells, states, now)
        x = step.detail
        start = Flows(0.0, x["loan"] * (now.month == 0), 0.0)
        return after, Step(
            start, Flows(x["loan_interest_paid"], -x["loan_deducted"], x["loan_repayments"]), {}
        )

    return Product(product.opening, month)
