"""One policy's fulfilment cash flows under IFRS 17, month by month."""

import numpy as np
import pandas as pd

from calmlib.analysis.audit.finding import find_policy, one_after_another
from calmlib.analysis.ifrs17.groups import methods_of
from calmlib.methods.ifrs17.estimates import KINDS, by_slot
from calmlib.valuation.valuation import Result


def trace(result: Result, policy_id: object, segment: str | None) -> pd.DataFrame:
    """Each coverage's months, the base policy first. If there are several, `policy_id` and `plan` name them.

    The `present_value` and `risk_adjustment` in `attrs` are those of all the coverages.
    """
    segment, rows = find_policy(result.model.data.policies, str(policy_id), segment)
    frames = [coverage(result, segment, row) for row in rows]
    frame = one_after_another(frames)
    totals = {name: sum(x.attrs[name] for x in frames) for name in ("present_value", "risk_adjustment")}
    frame.attrs = frames[0].attrs | totals
    return frame


def coverage(result: Result, segment: str, row: int) -> pd.DataFrame:
    """A row for each month's start and end, before reinsurance. Outgo is positive."""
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
    policy = result.model.data.policies[segment].frame.iloc[row]
    frame.attrs = {"policy_id": policy["policy_id"], "segment": segment, "plan": policy["plan"]}
    frame.attrs |= {"group": balance.group.name}
    frame.attrs |= {"present_value": float(total.cash), "risk_adjustment": float(total.risk_adjustment)}
    return frame
