"""Flows with the wrong sign. Outgo is positive, so contracts issued have negative premiums."""

from collections.abc import Iterator

import pandas as pd

from calmlib.errors import Faults
from calmlib.io.table import Table

_REMEDY = "If it is right, give `insist: [amount]` among the file's settings."
_SIGNS = {  # each kind's usual sign, and what the other one would mean
    "premium": (-1, "premiums that {} paid out"),
    "claim": (1, "claims that {} received"),
    "expense": (1, "expenses that {} received"),
    "risk_adjustment": (1, "a negative risk adjustment"),
}


def _turned(table: Table, held: pd.Series, by: pd.Series, verb: str) -> Iterator[tuple[str, pd.Series, str]]:
    """Each kind, with its rows whose total `by` a key has the wrong sign, and what to say of them."""
    frame = table.frame
    outgo = frame["amount"].where(~held, -frame["amount"])
    totals = outgo.groupby([by, frame["kind"]], observed=True).transform("sum")
    for kind, (sign, words) in _SIGNS.items():
        why = (
            f"gives its group {words.format(verb)}, or the opposite if it is reinsurance held. Outgo is "
            "positive, and groups of reinsurance held are listed under ifrs17.reinsurance."
        )
        # The insurer has expenses of its own on a treaty, and may get allowances too.
        yield kind, (frame["kind"] == kind) & (sign * totals < 0) & ~(held & (kind == "expense")), why


def doubt_estimates(table: Table, held: pd.Series, insisted: bool, faults: Faults) -> None:
    """`held` marks the rows of reinsurance held."""
    for _, wrong, why in _turned(table, held, table.frame["group"], "are"):
        if message := table.fault(wrong, "amount", why):
            faults.doubt(message, _REMEDY, insisted)


def doubt_actual(table: Table, held: pd.Series, insisted: bool, faults: Faults) -> None:
    """A ledger's signs are often the opposite of these.

    One group may have refunded more than it received, so that is only noted unless the total has turned too.
    """
    both = zip(*(_turned(table, held, by, "were") for by in (table.frame["group"], held)), strict=True)
    for (kind, wrong, why), (_, in_total, _) in both:
        if kind != "risk_adjustment":  # one period's release may well be negative
            if message := table.fault(wrong & in_total, "amount", why):
                faults.doubt(message, _REMEDY, insisted)
            table.warn(faults, wrong & ~in_total, "amount", why)
