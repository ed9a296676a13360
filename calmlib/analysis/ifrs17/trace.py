"""One policy's fulfilment cash flows under IFRS 17, month by month."""

import numpy as np
import pandas as pd

from calmlib.analysis.ifrs17.groups import methods_of
from calmlib.errors import InputError
from calmlib.methods.ifrs17.estimates import KINDS, by_slot
from calmlib.valuation.valuation import Result


def find_row(result: Result, policy_id: object, segment: str | None) -> tuple[str, int]:
    files = {name: x for name, x in result.model.data.policies.items() if segment in (None, name)}
    found = [
        (name, int(row))
        for name, x in files.items()
        for row in np.flatnonzero(x.frame["policy_id"] == str(policy_id))
    ]
    if not found:
        raise InputError(f'No policy "{policy_id}" is valued{f" in segment {segment}" if segment else ""}.')
    if len(found) > 1:
        raise InputError(f'Policy "{policy_id}" is in {found[0][0]} and {found[1][0]}. Name its segment.')
    return found[0]


def trace(result: Result, policy_id: object, segment: str | None) -> pd.DataFrame:
    """A row for each month's start and end, before reinsurance. Outgo is positive."""
    segment, row = find_row(result, policy_id, segment)
    method, closing = methods_of(result.model)[segment], result.values[segment].closing
    assert closing is not None
    estimates = method.policy_groups(closing.choices).of_policy(row).trimmed()
    balance = list(closing.groups.values())[closing.policy_groups[row]].balance
    slots, discount = np.arange(estimates.slots), by_slot(balance.discount, estimates.slots)
    frame = pd.DataFrame(
        {
            "month": (slots + 1) // 2,
            "timing": np.where(slots % 2, "start", "end"),
            **dict(zip(KINDS, estimates.amounts + 0.0, strict=True)),
            "discount": discount,
            "present_value": estimates.by_kind.cash * discount,
        }
    )[1:].reset_index(drop=True)
    total = estimates.valued(balance.discount)
    frame.attrs = {"policy_id": str(policy_id), "segment": segment, "group": balance.group.name}
    frame.attrs |= {"present_value": float(total.cash), "risk_adjustment": float(total.risk_adjustment)}
    return frame
